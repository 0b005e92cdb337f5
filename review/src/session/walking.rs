//! Walk mode. Each step is worked out on another thread, and the keys' movement adds up until it is done.

use glam::{DVec2, DVec3};

use super::navigation::Mode;
use super::state::{Answer, Review};
use super::task::Task;
use crate::pick::{self, Ray};
use crate::{Error, PartStyle, Scope, walk};

/// A smaller move is rounding, and following it would keep the picture from coming to rest.
const MIN_MOVE_EYE_HEIGHTS: f64 = 1e-4;

impl Review {
    /// Looks for a floor to stand on: under a pixel, or else under the eye. A ghost will do.
    pub(super) fn find_floor(&mut self, pixel: Option<DVec2>) -> Result<(), Error> {
        let down = Ray::new(self.navigation.camera.eye, -self.navigation.up.vector());
        let ray = pixel.map_or(down, |pixel| self.ray(pixel));
        let style = PartStyle::new(self.presentation.hidden.ranges().to_vec(), Vec::new());
        let scope = Scope { sections: self.presentation.cutaway.sections(), style };
        self.ask(move |model, _| Ok(Answer::Floor(pick::cast(model, &ray, &scope)?)))
    }

    pub(super) fn walk(&mut self) -> Result<(), Error> {
        if self.navigation.mode != Mode::Walk || self.is_animating_camera() || self.is_exporting() {
            self.walking.step = None;
            self.navigation.way_to_walk = DVec3::ZERO;
            return Ok(());
        }
        let eye_height = self.navigation.eye_height;
        if let Some(moved) = Task::answer(&mut self.walking.step)? {
            if moved.length() > eye_height * MIN_MOVE_EYE_HEIGHTS {
                self.navigation.shift(moved);
            }
            self.walking.place = Some(self.place_from_above());
        }
        // A pan moves the eye too, and the floor is then looked for where it has come to.
        let place = Some(self.place_from_above());
        if self.walking.step.is_some() || (self.navigation.way_to_walk == DVec3::ZERO && place == self.walking.place) {
            return Ok(());
        }
        self.walking.place = place;
        let eye = self.navigation.camera.eye;
        let way = std::mem::take(&mut self.navigation.way_to_walk);
        let collides = !self.walking.passes_walls && !self.walking.holds_pass_key;
        let scope = self.scope();
        let model = self.model.clone();
        // Where the model cannot be read, the walk goes on level.
        let step = move || walk::step(&model, eye, eye_height, way, collides, &scope).map_or(way, |end| end - eye);
        self.walking.step = Some(Task::start(&self.host.waker, move |_| Ok(step()))?);
        Ok(())
    }

    fn place_from_above(&self) -> DVec3 {
        self.navigation.camera.eye.reject_from_normalized(self.navigation.up.vector())
    }
}
