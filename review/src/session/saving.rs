//! What a review keeps in files and takes from them: viewpoints, screenshots and walks.

use std::io::Write;
use std::path::PathBuf;

use catwalk_format::Model;

use super::event::{Event, Selection};
use super::history::Step;
use super::state::{Answer, BcfExport, Review, StartingView};
use crate::findings::edit::{Edit, views_of_topic};
use crate::findings::{Change, Remark, Viewpoint, file};
use crate::pick::PartSet;
use crate::{CachedModel, Camera, Error};

impl Review {
    /// Shows what `resolve` finds on another thread. Commands wait for it.
    pub fn start_from(
        &mut self,
        resolve: impl FnOnce(&Model) -> Result<StartingView, Error> + Send + 'static,
    ) -> Result<(), Error> {
        self.work.is_start = true;
        self.run_to_completion(|model| resolved(model, resolve(model)?, &|| true))
    }

    /// Switches to a newer build of the model. Its parts may be numbered differently, so they are found again by their
    /// paths.
    pub fn replace_model(&mut self, model: Model) -> Result<(), Error> {
        self.end_bcf_export();
        if self.work.must_finish {
            self.wait_for_answer();
        }
        let old_model = self.model().clone();
        let budget_bytes = self.model.memory().budget_bytes;
        // A task that is still running holds the old cache, which must not take its memory a second time.
        self.model.set_budget(0);
        self.model = CachedModel::new(model, budget_bytes);
        self.walking.step = None;
        // The project's list may have changed.
        if self.measuring.aligned.is_some() {
            self.set_tool(None);
        }
        self.work.question = None;

        let before = self.presentation.clone();
        self.take_selected();
        self.presentation.hidden = PartSet::default();
        self.presentation.focus = None;
        self.presentation.legend = None;
        self.presentation.colours.clear();
        self.forget_steps();
        if before == self.presentation {
            return Ok(());
        }
        let camera = self.navigation.camera;
        self.work.is_start = true;
        self.run_to_completion(move |model| {
            // The old file may have been overwritten, and then its parts are lost.
            let viewpoint = Viewpoint::new(&old_model, "The view", &camera, &before, &|| true)?;
            opened(model, &viewpoint, None, &|| true)
        })
    }

    pub(super) fn save_viewpoint(&mut self, words: Change) -> Result<(), Error> {
        let camera = self.navigation.destination();
        let presentation = self.presentation.clone();
        let signature = Remark::signature(&self.author);
        self.run_to_completion(move |model| {
            // The model's file may have been overwritten. The words and the camera must not be lost for that.
            let (mut viewpoint, warning) = match Viewpoint::new(model, "", &camera, &presentation, &|| true) {
                Ok(viewpoint) => (viewpoint, None),
                Err(error) => {
                    let warning = format!("the finding is saved without the names of its parts: {error}");
                    (Viewpoint::by_numbers(model, "", &camera, &presentation), Some(warning))
                }
            };
            viewpoint.start(&words, &signature);
            Ok(Answer::Made(viewpoint.into(), warning))
        })
    }

    pub(super) fn amend_viewpoint(&mut self, index: usize, change: Change) {
        let Some(viewpoint) = self.findings.all().nth(index).cloned() else { return };
        let mut edits = Vec::new();
        if index >= self.findings.saved.len() {
            let views = Vec::from_iter(views_of_topic(&viewpoint, &self.findings.received).cloned());
            self.findings.received.retain(|received| !views.contains(received));
            edits.extend(views.into_iter().map(|view| Edit::Adopt(view.into())));
        }
        let key = viewpoint.key();
        edits.push(Edit::Amend { key: key.clone(), change: change.into(), signature: Remark::signature(&self.author) });
        self.edit(edits);
        self.findings.open = self.findings.saved.iter().position(|saved| saved.key() == key);
    }

    /// One from a BCF file only leaves the list.
    pub(super) fn delete_viewpoint(&mut self, index: usize) {
        let Some(viewpoint) = self.findings.all().nth(index).cloned() else { return };
        self.say(format!("Deleted {:?}. Ctrl+Z brings it back.", viewpoint.name));
        let received_place = index.checked_sub(self.findings.saved.len());
        let place = received_place.unwrap_or(index);
        let deleting =
            Step::List { viewpoint: viewpoint.into(), place, is_saved: received_place.is_none(), is_listed: false };
        let back = self.take_step(deleting);
        self.history.push(back);
    }

    pub(super) fn open_viewpoint(&mut self, index: usize) -> Result<(), Error> {
        let Some(viewpoint) = self.findings.all().nth(index).cloned() else {
            self.say("There are no viewpoints; N saves one.");
            return Ok(());
        };
        self.say(&viewpoint.name);
        self.findings.open = Some(index);
        self.ask(move |model, keep_going| opened(model.model(), &viewpoint, Some(viewpoint.camera()), keep_going))
    }

    pub(super) fn open_bcf(&mut self, path: PathBuf) -> Result<(), Error> {
        self.ask(move |model, _| {
            let mut warnings = Vec::new();
            Ok(Answer::Received(file::read(&path, model.model(), &mut warnings)?, warnings))
        })
    }

    /// Whether the finished picture is wanted for a file.
    pub fn wants_picture(&self) -> bool {
        self.wants_screenshot || self.findings.export.as_ref().is_some_and(|export| export.camera.is_some())
    }

    /// The size of the wanted picture, which is the middle of the whole.
    pub fn picture_size(&self) -> [u32; 2] {
        let for_bcf = |export: &BcfExport| Some(export.version.picture_size(&export.camera?, self.size));
        self.findings.export.as_ref().and_then(for_bcf).unwrap_or(self.size)
    }

    /// Takes the finished picture as a PNG of [`Review::picture_size`], or the reason why there is none.
    pub fn take_picture(&mut self, png: Result<Vec<u8>, Error>) {
        let size = self.picture_size();
        let wants_screenshot = std::mem::take(&mut self.wants_screenshot);
        let png = match png {
            Ok(png) => png,
            Err(error) => {
                self.end_bcf_export();
                return self.warn([error.to_string()]);
            }
        };
        if wants_screenshot {
            let path = self.files.unused("view", "png");
            match file::write(&path, |mut out| Ok(out.write_all(&png)?)) {
                Ok(()) => self.events.push(Event::Saved { what: "screenshot", file: path }),
                Err(error) => self.warn([error.to_string()]),
            }
        }
        if let Some(export) = &mut self.findings.export
            && export.camera.take().is_some()
        {
            export.pictures.push((size, png));
            (self.host.waker)();
        }
    }

    pub(super) fn stop_recording(&mut self) -> Result<(), Error> {
        let Some(mut recording) = self.walks.recording.take() else { return Ok(()) };
        recording.note(&self.navigation.camera, (self.host.clock)());
        let file = self.files.unused("walk", "json");
        let written = recording.finish().and_then(|path| self.walks.last.insert(path).write(&file));
        written.map_err(|cause| Error::Command(cause.to_string()))?;
        self.events.push(Event::Saved { what: "walk", file });
        Ok(())
    }
}

/// The answer that shows a viewpoint, and moves to `camera` if there is one.
pub(super) fn opened(
    model: &Model,
    viewpoint: &Viewpoint,
    camera: Option<Camera>,
    keep_going: &dyn Fn() -> bool,
) -> Result<Answer, Error> {
    let (presentation, warnings) = viewpoint.presentation(model, keep_going)?;
    resolved(model, StartingView { presentation, camera, warnings }, keep_going)
}

fn resolved(model: &Model, view: StartingView, keep_going: &dyn Fn() -> bool) -> Result<Answer, Error> {
    let selection = Selection::of(model, &view.presentation.selected, None, keep_going)?;
    Ok(Answer::Resolved(Box::new(view), selection))
}
