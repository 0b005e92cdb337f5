//! Running a clash test on all threads, within a budget of memory.

use catwalk_format::{Model, PartId};
use glam::DVec3;

use super::judge::{Kind, judge};
use super::limits::Limits;
use crate::pick::PartSet;
use crate::solids::{Neighbours, Pairs};
use crate::{CachedModel, Effort, Error};

/// The default tolerance, and the thickness up to which a solid counts as a sheet.
const SHEET_METRES: f64 = 0.002;
/// Rounding moves a corner by at most half the diagonal of the lattice's cube.
const HALF_DIAGONAL: f64 = 0.866_025_403_784_438_7;
/// A thread takes this many neighbouring pairs at a time, which mostly share their pages.
const PAIRS_PER_TURN: usize = 64;
/// The cache of pages and the lists of parts each take one part in this many of the budget. The rest is for the results, for
/// each thread's pair of parts, and for what the allocator holds back.
const BUDGET_DIVISOR: u64 = 4;

/// Which parts are tested against which.
pub enum Sets {
    /// A part that is in both is not tested against itself, and two such parts are tested once.
    Between([PartSet; 2]),
    /// Each source file against all the others.
    Files,
}

/// Its lengths are in the model's unit.
pub struct Test {
    pub sets: Sets,
    pub tolerance: f64,
    pub clearance: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Found {
    pub parts: [PartId; 2],
    pub kind: Kind,
    /// The depth, or the gap of a clearance.
    pub length: f64,
    pub point: DVec3,
    /// Which of the two parts lies inside the other.
    pub inner: Option<usize>,
}

impl Test {
    /// The length of a metre in the model. One whose unit is unknown is taken to be in metres.
    pub fn metre(model: &Model) -> f64 {
        model.header().unit.map_or(1.0, |unit| 1.0 / unit.metres())
    }

    pub fn default_tolerance(model: &Model) -> f64 {
        SHEET_METRES * Self::metre(model)
    }

    /// The thickest overlap that rounding alone can cause anywhere in a model. No tolerance is lower in effect.
    pub fn rounding(model: &Model) -> f64 {
        2.0 * HALF_DIAGONAL * model.families().map(|family| model.precision_of(family.start)).fold(0.0, f64::max)
    }

    /// Returns the clashes in the order of their parts.
    pub fn run(&self, model: &Model, effort: Effort) -> Result<Vec<Found>, Error> {
        let done = std::cell::Cell::new(0.0);
        let keep_going = || (effort.advance)(done.get());
        let all = PartSet::default().complement();
        let (sets, files) = match &self.sets {
            Sets::Between([from, to]) => ([from, to], Vec::new()),
            Sets::Files => ([&all; 2], files(model, &keep_going)?),
        };
        let file_of = |part: PartId| files[files.partition_point(|&(start, _)| start <= part) - 1].1;
        let is_wanted = |[a, b]: [PartId; 2]| match self.sets {
            Sets::Between(_) => a < b || a > b && !(sets[0].contains(b) && sets[1].contains(a)),
            Sets::Files => file_of(a) < file_of(b),
        };
        let memory_bytes = effort.memory_bytes / BUDGET_DIVISOR;
        let model = &CachedModel::new(model.clone(), memory_bytes);
        let reach = self.clearance.unwrap_or(0.0) / model.header().step + 1.0;
        let mut found = Vec::new();
        Neighbours { model, reach, memory_bytes, is_wanted: &is_wanted, keep_going: &keep_going }.visit(
            sets,
            |pairs| {
                let judge_turn = |turn: &&[[u32; 2]], keep_going: &dyn Fn() -> bool| {
                    let judged = turn.iter().map(|&places| self.judge_pair(model, &pairs, places, keep_going));
                    judged.filter_map(Result::transpose).collect::<Result<Vec<_>, _>>()
                };
                let turns = Vec::from_iter(pairs.places.chunks(PAIRS_PER_TURN));
                found.extend(effort.share_out(&turns, pairs.progress, judge_turn)?.into_iter().flatten());
                done.set(pairs.progress[1]);
                Ok(())
            },
        )?;
        found.sort_unstable_by_key(|clash| clash.parts);
        Ok(found)
    }

    fn judge_pair(
        &self,
        model: &CachedModel,
        pairs: &Pairs,
        places: [u32; 2],
        keep_going: &dyn Fn() -> bool,
    ) -> Result<Option<Found>, Error> {
        let step = model.header().step;
        let parts = [0, 1].map(|side| pairs.rosters[side].parts[places[side] as usize]);
        let [a, b] = [0, 1].map(|side| pairs.rosters[side].surface(model, places[side] as usize));
        let rounding = HALF_DIAGONAL * parts.map(|part| model.model().precision_of(part)).iter().sum::<f64>() / step;
        let limits = Limits {
            tolerance: rounding.max(self.tolerance / step),
            rounding,
            sheet: Self::default_tolerance(model.model()) / step,
            clearance: self.clearance.map(|clearance| clearance / step),
            keep_going,
        };
        Ok(judge([&a, &b], &limits)?.map(|verdict| Found {
            parts,
            kind: verdict.kind,
            length: verdict.length * step,
            point: verdict.point * step,
            inner: verdict.inner,
        }))
    }
}

/// The first part of each run of parts that come from one file, with that file's outermost group.
fn files(model: &Model, keep_going: &dyn Fn() -> bool) -> Result<Vec<(PartId, PartId)>, Error> {
    let mut runs = Vec::<(PartId, PartId)>::new();
    if model.project().is_some() && model.families().nth(1).is_some() {
        runs.extend(model.families().map(|family| (family.start, family.start)));
    } else {
        // The group that a project puts round its only model does not count.
        let wrapper = model.group_of(model.entry_of(0).unwrap_or(0));
        model.scan_parts(keep_going, |part| {
            let outermost = |parent: PartId| runs[runs.partition_point(|&(start, _)| start <= parent) - 1].1;
            let file = part.parent.filter(|&parent| Some(parent) != wrapper).map_or(part.id, outermost);
            runs.extend(runs.last().is_none_or(|last| last.1 != file).then_some((part.id, file)));
        })?;
        runs.retain(|run| Some(run.1) != wrapper);
        runs.first_mut().into_iter().for_each(|first| first.0 = 0);
    }
    if runs.len() < 2 && keep_going() {
        let name = model.name();
        return Err(Error::Setting(format!(
            "{name}: it has only one file, so name two sets of parts; * finds every part"
        )));
    }
    Ok(runs)
}
