//! Commands that need to read the model's file, such as picking. Each runs on another thread and returns an `Answer`.

use catwalk_format::Model;
use glam::DVec2;

use super::event::{Event, Selection};
use super::state::{Answer, Review, StartingView};
use super::task::Task;
use crate::findings::Viewpoint;
use crate::findings::edit::Edit;
use crate::pick::{self, Ray};
use crate::{CachedModel, Error};

/// A walker is put down only on a surface whose normal is at least this near to upright, which is a slope of 45°.
const MIN_LANDING_COSINE: f64 = 0.7;
/// A section plane lies this many lattice steps behind the surface, so that rounding leaves none of the surface.
const SECTION_DEPTH_STEPS: f64 = 4.0;

impl Review {
    pub(super) fn apply_answer(&mut self, answer: Answer) -> Result<(), Error> {
        match answer {
            Answer::Selected(parts, selection) => self.set_selection(parts, selection),
            Answer::Located(None, _) => self.say("The selection has no surface."),
            Answer::Located(bounds, then) => {
                self.selection.bounds = bounds;
                self.work.commands.push_front(then);
            }
            Answer::Coloured(legend) => {
                self.events.push(Event::Coloured(legend.clone()));
                self.presentation.legend = legend;
            }
            Answer::Aimed(Some(aim)) => self.add_point(aim.point)?,
            Answer::Arranged(arranged) => self.show_arranged(*arranged)?,
            Answer::Measured(Ok(measurement)) => self.add_measurement(measurement),
            Answer::Measured(Err(advice)) => self.say(advice),
            Answer::Section(Some(hit)) => {
                let behind = hit.point - hit.normal * SECTION_DEPTH_STEPS * self.model().precision_of(hit.part);
                self.presentation.cutaway.add_plane(behind, hit.normal)?
            }
            Answer::Aimed(None) | Answer::Section(None) => self.say("Nothing is under the pointer."),
            Answer::Floor(Some(hit)) if hit.normal.dot(self.navigation.up.vector()) > MIN_LANDING_COSINE => {
                self.navigation.stand_on(hit.point)
            }
            Answer::Floor(_) => self.say("Double-click a floor to stand on it."),
            Answer::Resolved(view, selection) => self.show(*view, selection),
            Answer::Made(viewpoint, warning) => {
                self.warn(warning);
                self.edit([Edit::Add { viewpoint, place: None }]);
                self.findings.open = self.findings.saved.len().checked_sub(1);
            }
            Answer::Received(viewpoints, warnings) => {
                self.warn(warnings);
                self.receive(viewpoints);
            }
            Answer::Clashes(list, saved_notes) => self.take_clashes(list, saved_notes),
            Answer::Written(what, file) => self.events.push(Event::Saved { what, file }),
        }
        Ok(())
    }

    fn show(&mut self, view: StartingView, selection: Selection) {
        self.warn(view.warnings);
        self.presentation = view.presentation;
        if let Some(export) = &mut self.findings.export {
            export.camera = view.camera;
            return;
        }
        if let Some(camera) = view.camera {
            self.navigation.fly_to(camera);
        }
        self.selection = selection;
        self.measuring.points.clear();
    }

    fn receive(&mut self, viewpoints: Vec<Viewpoint>) {
        self.events.push(Event::Received(viewpoints.iter().map(|viewpoint| viewpoint.name.clone()).collect()));
        self.say(format!("The BCF file has {} findings. Page Down steps through them.", viewpoints.len()));
        let keys = Vec::from_iter(viewpoints.iter().map(Viewpoint::key));
        self.findings.received.retain(|known| !keys.contains(&known.key()));
        // The next step forwards comes to the first of the new ones.
        self.findings.open = self.findings.open.and(self.findings.all().count().checked_sub(1));
        self.findings.received.extend(viewpoints);
    }

    pub(super) fn ray(&self, pixel: DVec2) -> Ray {
        Ray::through(&self.navigation.camera, self.navigation.up, self.size, (pixel.floor() + 0.5).into())
    }

    pub(super) fn cut_at(&mut self, pixel: DVec2) -> Result<(), Error> {
        let ray = self.ray(pixel);
        let scope = self.scope();
        self.ask(move |model, _| Ok(Answer::Section(pick::cast(model, &ray, &scope)?)))
    }

    /// Runs `question` on another thread. Its second argument returns false once the answer is no longer wanted.
    pub(super) fn ask(
        &mut self,
        question: impl FnOnce(&CachedModel, &dyn Fn() -> bool) -> Result<Answer, Error> + Send + 'static,
    ) -> Result<(), Error> {
        let model = self.model.clone();
        let task = Task::start(&self.host.waker, move |reporter| question(&model, &|| reporter.is_wanted()))?;
        self.work.question = Some(task);
        Ok(())
    }

    /// The same as [`Review::ask`], for work that neither Escape nor closing the review may cut short.
    pub(super) fn run_to_completion(
        &mut self,
        work: impl FnOnce(&Model) -> Result<Answer, Error> + Send + 'static,
    ) -> Result<(), Error> {
        self.ask(|model, _| work(model.model()))?;
        self.work.must_finish = true;
        Ok(())
    }
}
