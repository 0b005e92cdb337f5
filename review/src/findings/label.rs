//! Naming single parts in lists that outlive a build of the model.

use catwalk_format::{Model, PartId};
use serde::{Deserialize, Serialize};

use super::matching::{self, PartName};
use super::names::describe;
use crate::Error;
use crate::pick::lineage;

/// So many are named at a time, which bounds the memory that naming takes besides its result.
const PARTS_PER_PASS: usize = 1 << 16;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Label {
    /// Its own name.
    pub part: String,
    pub path: Vec<String>,
    pub global_id: Option<String>,
    /// Where several parts have this path: which of them it is, from 1, and how many there are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub namesake: Option<[usize; 2]>,
    /// Its number in the build that it was named in.
    pub number: PartId,
}

impl Label {
    /// `parts` are rising.
    pub fn of_each(model: &Model, parts: &[PartId], keep_going: &dyn Fn() -> bool) -> Result<Vec<Self>, Error> {
        let mut labels = Vec::with_capacity(parts.len());
        let families = parts.chunk_by(|&a, &b| model.family_of(a) == model.family_of(b));
        for ids in families.flat_map(|family| family.chunks(PARTS_PER_PASS)) {
            let names = describe(model, ids, keep_going)?;
            let namesakes = matching::namesakes(model, &names, keep_going)?;
            for (index, (name, &number)) in names.iter().zip(ids).enumerate() {
                let alike = namesakes.of(index);
                labels.push(Self {
                    part: name.path.last().cloned().unwrap_or_default(),
                    path: name.path.clone(),
                    global_id: name.element.clone().or_else(|| name.global_id.clone()),
                    namesake: alike
                        .binary_search(&number)
                        .ok()
                        .filter(|_| alike.len() > 1)
                        .map(|at| [at + 1, alike.len()]),
                    number,
                });
            }
        }
        Ok(labels)
    }

    pub(super) fn name(&self) -> PartName {
        let Self { path, global_id, namesake, .. } = self.clone();
        PartName { path, global_id, namesake, alone: false, element: None }
    }

    /// The parts that it means in this build, which are none if they have gone.
    pub(super) fn find(&self, model: &Model, keep_going: &dyn Fn() -> bool) -> Result<Vec<PartId>, Error> {
        let line =
            if u64::from(self.number) < model.header().parts { lineage(model, self.number)? } else { Vec::new() };
        let has_id = |id: &String| line.iter().flat_map(|it| &it.part.attributes).any(|(_, value)| value == id);
        if line.iter().map(|listed| &listed.part.name).eq(&self.path) && self.global_id.as_ref().is_none_or(has_id) {
            return Ok(vec![self.number]);
        }
        Ok(matching::find(model, &[self.name()], keep_going)?.into_iter().flat_map(|meant| meant.parts).collect())
    }
}
