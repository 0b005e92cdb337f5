//! Walking through a model at full detail: stopping at walls, sliding along them, and following floors and stairs.

use catwalk_format::Model;
use catwalk_review::{CachedModel, walk};
use glam::DVec3;

use crate::{Error, Settings};

/// Moves an eye as a person would walk. It reads the file and keeps the pages nearby, so use it off the frame thread,
/// and use the same one for each step. The pages take an eighth of the settings' RAM budget, and at most 32 MiB.
pub struct Walker(CachedModel);

impl Walker {
    pub fn new(model: Model) -> Self {
        Self(CachedModel::new(model, 0))
    }

    /// Where the eye comes to when it tries to move by the level part of `way`, by at most two eye heights.
    ///
    /// What `settings` hide or cut away is not there. Ghosts can be stood on, but stop nobody, and neither does
    /// anything else unless `collides` is set. Where there is no floor within a step, the eye stays level.
    pub fn step(
        &mut self,
        eye: DVec3,
        eye_height: f64,
        way: DVec3,
        collides: bool,
        settings: &Settings,
    ) -> Result<DVec3, Error> {
        self.0.set_budget(CachedModel::share_of(settings.ram_budget_bytes));
        walk::step(&self.0, eye, eye_height, way, collides, &settings.scope())
    }
}
