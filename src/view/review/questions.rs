//! Commands that need to read the model's file, such as picking. Each runs on another thread and returns an `Answer`.

use anyhow::Result;
use catwalk_engine::pick::{self, Hit, Ray};
use catwalk_format::Model;
use glam::DVec2;
use serde_json::json;

use super::state::{Answer, Command, Review};
use crate::cli::describe;
use crate::view::log::Log;
use crate::view::navigation::Mode;
use crate::view::task::Task;

/// A walker steps up or down by at most this fraction of the eye height.
const STEP_FRACTION: f64 = 0.45;
/// A floor's normal is at least this near to upright.
const FLOOR_COSINE: f64 = 0.7;
/// A section plane lies this many lattice steps behind the surface, so that rounding leaves none of the surface.
const SECTION_DEPTH_STEPS: f64 = 4.0;
/// A smaller change in the floor's height is rounding, and following it would keep the picture from coming to rest.
const MIN_RISE_EYE_HEIGHTS: f64 = 1e-3;

impl Review {
    pub(super) fn apply_answer(&mut self, answer: Answer, log: &mut Log) -> Result<()> {
        match answer {
            Answer::Selected(selection) => {
                let (lineage, point) =
                    selection.as_ref().map_or((&[][..], None), |chosen| (&chosen.lineage, chosen.point));
                log.event("selected", describe::part_fields(lineage, point));
                self.selection = selection;
            }
            Answer::Measured(Some(hit)) => {
                self.measured.push(hit.point);
                if let Some(&[from, to]) = self.measured.chunks(2).last() {
                    log.event(
                        "measured",
                        json!({ "from": from.to_array(), "to": to.to_array(), "length": from.distance(to) }),
                    );
                }
            }
            Answer::Section(Some(hit)) => self
                .cutaway
                .add_plane(hit.point - hit.normal * SECTION_DEPTH_STEPS * self.model.header().step, hit.normal)?,
            Answer::Floor(Some(hit)) if hit.normal.dot(self.navigation.up.vector()) > FLOOR_COSINE => {
                self.navigation.stand_on(hit.point)
            }
            Answer::Floor(_) => log.say("Double-click a floor to stand on it."),
            Answer::Measured(None) | Answer::Section(None) => log.say("Nothing is under the pointer."),
            Answer::Located(None, _) => log.say("The selection has no surface."),
            Answer::Located(bounds, then) => {
                self.selection.iter_mut().for_each(|selection| selection.bounds = bounds);
                self.commands.push_front(then);
            }
        }
        Ok(())
    }

    pub(super) fn ray(&self, pixel: DVec2) -> Ray {
        Ray::through(&self.navigation.camera, self.navigation.up, self.settings.size, (pixel.floor() + 0.5).into())
    }

    /// Runs `question` on another thread. Its second argument returns false once the answer is no longer wanted.
    pub(super) fn ask(
        &mut self,
        question: impl FnOnce(&Model, &dyn Fn() -> bool) -> Result<Answer> + Send + 'static,
    ) -> Result<()> {
        let model = self.model.clone();
        self.question = Some(Task::start(&self.waker, move |reporter| question(&model, &|| reporter.is_wanted()))?);
        Ok(())
    }

    /// Casts a ray on another thread, and turns the hit into an `Answer` with `answer`.
    pub(super) fn cast(&mut self, ray: Ray, answer: fn(&Model, Option<Hit>) -> Result<Answer>) -> Result<()> {
        let settings = self.view_request().settings;
        self.ask(move |model, _| answer(model, pick::cast(model, &ray, &settings)?))
    }

    /// Finds the selection's bounds on another thread, and queues `then` once they are known.
    pub(super) fn locate(&mut self, then: Command) -> Result<()> {
        let Some((parts, point)) = self.selection.as_ref().map(|chosen| (chosen.parts.clone(), chosen.point)) else {
            return Ok(());
        };
        self.ask(move |model, keep_going| Ok(Answer::Located(pick::locate(model, &parts, point, keep_going)?, then)))
    }

    /// Keeps a walker's eye at its height over stairs and ramps. Where there is no floor within a step, it stays level.
    pub(super) fn follow_floor(&mut self) -> Result<()> {
        let (up_axis, height) = (self.navigation.up.vector(), self.navigation.eye_height);
        if self.navigation.mode != Mode::Walk || self.is_animating_camera() {
            self.floor = None;
            return Ok(());
        }
        if let Some(Some(hit)) = Task::answer(&mut self.floor)? {
            let rise = (hit.point - self.navigation.camera.eye).dot(up_axis) + height;
            if rise.abs() > height * MIN_RISE_EYE_HEIGHTS {
                self.navigation.shift(up_axis * rise);
            }
        }
        let eye = self.navigation.camera.eye;
        if self.floor.is_none() && eye.reject_from_normalized(up_axis) != self.floor_sought {
            self.floor_sought = eye.reject_from_normalized(up_axis);
            let (mut ray, model, settings) =
                (Ray::new(eye, -up_axis), self.model.clone(), self.view_request().settings);
            ray.span = height * (1.0 - STEP_FRACTION)..height * (1.0 + STEP_FRACTION);
            self.floor = Some(Task::start(&self.waker, move |_| Ok(pick::cast(&model, &ray, &settings)?))?);
        }
        Ok(())
    }
}
