//! From a request to a list of clashes.

use std::sync::Arc;

use catwalk_format::Model;

use super::list::{Clash, ClashList, NEW, Request};
use super::{carrying, grouping};
use crate::clash::{Found, Kind, Sets, Test};
use crate::findings::issue::derived_guid;
use crate::findings::label::Label;
use crate::pick::{NamedQueries, Query};
use crate::{Effort, Error};

/// The clashes of a group lie within this distance of its first, and one that has moved less is still the same clash.
const REACH_METRES: f64 = 1.5;

impl Request {
    fn sets(&self, model: &Model, named: &NamedQueries, keep_going: &dyn Fn() -> bool) -> Result<Sets, Error> {
        let find = |query: &str| match Query::new(query, named)?.select(model, keep_going)? {
            parts if parts.is_empty() && keep_going() => {
                Err(Error::Setting(format!("{}: no part matches {query:?}; `catwalk parts` lists them", model.name())))
            }
            parts => Ok(parts),
        };
        match [&self.from, &self.to].map(|query| query.as_deref().filter(|query| !query.trim().is_empty())) {
            [None, None] => Ok(Sets::Files),
            [Some(from), Some(to)] => Ok(Sets::Between([find(from)?, find(to)?])),
            _ => Err(Error::Setting("a clash test needs two queries, or none; * finds every part".into())),
        }
    }

    /// What the user should know of a test on this model, after `previous`.
    pub fn warnings(&self, model: &Model, previous: Option<&ClashList>) -> Vec<String> {
        let rounding = Test::rounding(model);
        let is_coarse = rounding > self.tolerance;
        let is_other =
            previous.is_some_and(|previous| Self { group_by: self.group_by, ..previous.test.clone() } != *self);
        let warnings = [
            is_coarse.then(|| {
                format!("the model's precision allows a tolerance of {rounding:.2e} at the least; a lower --precision at its build allows less")
            }),
            is_other.then(|| "the previous list is of another test, so what this one does not look for is marked as resolved".into()),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// Runs the test. The list is not [finished](ClashList::finish), and it is an error to give up.
    pub fn run(&self, model: &Model, named: &NamedQueries, effort: Effort) -> Result<ClashList, Error> {
        let keep_going = || (effort.advance)(0.0);
        let test =
            Test { sets: self.sets(model, named, &keep_going)?, tolerance: self.tolerance, clearance: self.clearance };
        let found = test.run(model, effort)?;
        let mut parts = Vec::from_iter(found.iter().flat_map(|clash| clash.parts));
        parts.sort_unstable();
        parts.dedup();
        let labels = Vec::from_iter(Label::of_each(model, &parts, &keep_going)?.into_iter().map(Arc::new));
        if !keep_going() {
            return Err(Error::Command("cancelled".into()));
        }
        let clash = |found: &Found| {
            let [a, b] = found.parts.map(|part| labels[parts.partition_point(|&other| other < part)].clone());
            let is_gap = found.kind == Kind::Clearance;
            Clash {
                id: derived_guid(format!("{:?}", [&a, &b].map(|side| (&side.path, &side.global_id, side.namesake)))),
                a,
                b,
                kind: found.kind,
                depth: Some(found.length).filter(|_| !is_gap),
                gap: Some(found.length).filter(|_| is_gap),
                inner: found.inner.map(|side| ['a', 'b'][side]),
                point: found.point,
                group: 0,
                status: NEW.into(),
                former_status: None,
                comments: Vec::new(),
                unknown: Default::default(),
            }
        };
        let unit = model.header().unit.map(|unit| unit.symbol().into());
        Ok(ClashList { test: self.clone(), unit, clashes: found.iter().map(clash).collect(), ..ClashList::default() })
    }
}

impl ClashList {
    /// Takes over what has been said of the `previous` run's clashes, and puts all into groups.
    pub fn finish(mut self, model: &Model, previous: Option<Self>) -> Self {
        let reach = REACH_METRES * Test::metre(model);
        let mut gone = Vec::new();
        if let Some(previous) = previous {
            gone = carrying::carry(&mut self.clashes, previous.clashes, reach, Test::default_tolerance(model));
            self.unknown = previous.unknown;
        }
        let groups = grouping::sort(&mut self.clashes, self.test.group_by, reach, 0);
        grouping::sort(&mut gone, self.test.group_by, reach, groups);
        self.clashes.append(&mut gone);
        self
    }
}
