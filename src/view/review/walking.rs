//! Walk mode. Each step is worked out on another thread, and the keys' movement adds up until it is done.

use anyhow::Result;
use catwalk_engine::pick::{self, Ray};
use catwalk_engine::walk::Walker;
use glam::{DVec2, DVec3};

use super::state::{Answer, Review};
use crate::view::navigation::Mode;
use crate::view::task::Task;

/// A smaller move is rounding, and following it would keep the picture from coming to rest.
const MIN_MOVE_EYE_HEIGHTS: f64 = 1e-4;

impl Review {
    /// Looks for a floor to stand on: under a pixel, or else under the eye. A ghost will do.
    pub(super) fn find_floor(&mut self, pixel: Option<DVec2>) -> Result<()> {
        let down = Ray::new(self.navigation.camera.eye, -self.navigation.up.vector());
        let (ray, mut settings) = (pixel.map_or(down, |pixel| self.ray(pixel)), self.view_request().settings);
        settings.style = catwalk_engine::PartStyle::new(self.shown.hidden.ranges().to_vec(), Vec::new());
        self.ask(move |model, _| Ok(Answer::Floor(pick::cast(model, &ray, &settings)?)))
    }

    pub(super) fn walk(&mut self) -> Result<()> {
        let (up, height) = (self.navigation.up.vector(), self.navigation.eye_height);
        if self.navigation.mode != Mode::Walk || self.is_animating_camera() || self.handover.is_some() {
            (self.walking.step, self.walking.walker, self.navigation.way_to_walk) = (None, None, DVec3::ZERO);
            return Ok(());
        }
        if let Some((walker, moved)) = Task::answer(&mut self.walking.step)? {
            if moved.length() > height * MIN_MOVE_EYE_HEIGHTS {
                self.navigation.shift(moved);
            }
            (self.walking.walker, self.walking.place) =
                (Some(walker), Some(self.navigation.camera.eye.reject_from_normalized(up)));
        }
        // A pan moves the eye too, and the floor is then looked for where it has come to.
        let (eye, way) = (self.navigation.camera.eye, self.navigation.way_to_walk);
        let place = Some(eye.reject_from_normalized(up));
        if self.walking.step.is_none() && (way != DVec3::ZERO || place != self.walking.place) {
            (self.walking.place, self.navigation.way_to_walk) = (place, DVec3::ZERO);
            let mut walker = self.walking.walker.take().unwrap_or_else(|| Walker::new(self.model.clone()));
            let (collides, settings) =
                (!self.walking.passes_walls && !self.walking.holds_pass_key, self.view_request().settings);
            self.walking.step = Some(Task::start(&self.waker, move |_| {
                // Where the model cannot be read, the walk goes on level.
                let moved = walker.step(eye, height, way, collides, &settings).map_or(way, |end| end - eye);
                Ok((walker, moved))
            })?);
        }
        Ok(())
    }
}
