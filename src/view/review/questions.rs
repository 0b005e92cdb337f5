//! Commands that need to read the model's file, such as picking. Each runs on another thread and returns an `Answer`.

use anyhow::Result;
use catwalk_engine::pick::{self, Hit, Ray};
use catwalk_format::Model;
use glam::DVec2;
use serde_json::json;

use super::state::{Answer, Review};
use crate::cli::describe;
use crate::view::log::Log;
use crate::view::task::Task;

/// A floor's normal is at least this near to upright.
const FLOOR_COSINE: f64 = 0.7;
/// A section plane lies this many lattice steps behind the surface, so that rounding leaves none of the surface.
const SECTION_DEPTH_STEPS: f64 = 4.0;

impl Review {
    pub(super) fn apply_answer(&mut self, answer: Answer, log: &mut Log) -> Result<()> {
        match answer {
            Answer::Selected(parts, selection) => {
                let mut fields = describe::part_fields(&selection.lineage, selection.point);
                fields["parts"] = parts.len().into();
                log.event("selected", fields);
                (self.shown.selected, self.selection) = (parts, selection);
            }
            Answer::Located(None, _) => log.say("The selection has no surface."),
            Answer::Located(bounds, then) => {
                self.selection.bounds = bounds;
                self.commands.push_front(then);
            }
            Answer::Coloured(legend) => {
                let (key, entries) =
                    legend.as_deref().map(|legend| (legend.key(), describe::legend_fields(legend))).unzip();
                log.event("coloured", json!({ "attribute": key, "legend": entries }));
                self.shown.legend = legend;
            }
            Answer::Aimed(Some(aim)) => self.add_point(aim.point, log),
            Answer::Measured(Ok(measurement)) => self.add_measurement(measurement, log),
            Answer::Measured(Err(advice)) => log.say(advice),
            Answer::Section(Some(hit)) => (self.shown.cutaway)
                .add_plane(hit.point - hit.normal * SECTION_DEPTH_STEPS * self.model.header().step, hit.normal)?,
            Answer::Aimed(None) | Answer::Section(None) => log.say("Nothing is under the pointer."),
            Answer::Floor(Some(hit)) if hit.normal.dot(self.navigation.up.vector()) > FLOOR_COSINE => {
                self.navigation.stand_on(hit.point)
            }
            Answer::Floor(_) => log.say("Double-click a floor to stand on it."),
            Answer::Staged(staging, selection) => {
                let staging = *staging;
                staging.warnings.into_iter().for_each(|warning| log.warn(warning));
                if let Some(handover) = &mut self.handover {
                    handover.pose = staging.camera.map(|camera| (camera, staging.presentation));
                } else {
                    staging.camera.into_iter().for_each(|camera| self.navigation.fly_to(camera));
                    (self.shown, self.selection) = (staging.presentation, selection);
                    self.measuring.points.clear();
                }
            }
            Answer::Refused(cause) => self.failure = Some(cause),
            Answer::Edited(saved, is_added) => {
                self.viewpoint = if is_added {
                    saved.len().checked_sub(1)
                } else {
                    self.viewpoint.filter(|_| saved.len() == self.saved.len())
                };
                self.saved = saved;
                if is_added {
                    log.saved("viewpoint", &self.files.viewpoints);
                }
            }
            Answer::Received(viewpoints, warnings) => {
                warnings.into_iter().for_each(|warning| log.warn(warning));
                log.event(
                    "received",
                    json!({ "viewpoints": Vec::from_iter(viewpoints.iter().map(|viewpoint| &viewpoint.name)) }),
                );
                log.say(format!("The BCF file has {} findings. Page Down steps through them.", viewpoints.len()));
                self.received.retain(|known| !viewpoints.contains(known));
                self.viewpoint = self.viewpoints().count().checked_sub(1).filter(|_| self.viewpoint.is_some());
                self.received.extend(viewpoints);
            }
            Answer::Written(what, file) => log.saved(what, &file),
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

    /// The same as [`Review::ask`], for work that neither Escape nor closing the window may cut short.
    pub(super) fn insist(&mut self, work: impl FnOnce(&Model) -> Result<Answer> + Send + 'static) -> Result<()> {
        self.ask(|model, _| work(model))?;
        self.must_finish = true;
        Ok(())
    }

    /// Casts a ray on another thread, and turns the hit into an `Answer` with `answer`.
    pub(super) fn cast(&mut self, ray: Ray, answer: fn(&Model, Option<Hit>) -> Result<Answer>) -> Result<()> {
        let settings = self.view_request().settings;
        self.ask(move |model, _| answer(model, pick::cast(model, &ray, &settings)?))
    }
}
