//! What a review keeps in files and takes from them: viewpoints, screenshots and walks.

use std::path::PathBuf;

use anyhow::Result;
use catwalk_engine::Camera;
use catwalk_engine::review::Viewpoint;
use catwalk_format::Model;

use super::state::{Answer, Review, Selection};
use crate::cli::annotate::Annotation;
use crate::cli::flags::DrawFlags;
use crate::cli::showing::Staging;
use crate::cli::{image, viewpoints};
use crate::view::log::Log;

impl Review {
    /// Shows what the command line asks for. If the model lacks it, that is a failure if `is_strict`, and otherwise a
    /// warning. The viewpoint's camera is taken only if `moves_camera`.
    pub fn stage(&mut self, flags: &DrawFlags, moves_camera: bool, is_strict: bool) -> Result<()> {
        let bcf = flags.parts.viewpoints.clone().filter(|file| viewpoints::is_bcf(file));
        self.commands.extend(bcf.map(super::command::Command::OpenBcf));
        let (flags, file) = (flags.clone(), self.files.viewpoints.clone());
        self.insist(move |model| {
            let attempt = || {
                let mut staging = flags.parts.stage(model, flags.colour_by.attribute(), &file)?;
                for plane in catwalk_engine::review::Cutaway::of(&flags.section).planes {
                    staging.presentation.cutaway.add_plane(plane.normal * plane.distance, plane.normal)?;
                }
                staging.camera.take_if(|_| !moves_camera);
                staged(model, staging, &|| true)
            };
            attempt().or_else(|cause| if is_strict { Ok(Answer::Refused(cause)) } else { Err(cause) })
        })
    }

    /// Switches to a newer build of the model. Its parts may be numbered differently, so they are found again by their
    /// paths.
    pub fn replace_model(&mut self, model: Model, log: &mut Log) -> Result<()> {
        self.end_handover();
        if self.must_finish {
            self.question.iter_mut().for_each(crate::view::task::Task::wait);
            self.update(log);
        }
        let (old, before) = (std::mem::replace(&mut self.model, model), self.shown.clone());
        (self.shown.hidden, self.shown.selected, self.shown.focus, self.shown.legend) = Default::default();
        (self.selection, self.walking.walker, self.walking.step, self.question) = Default::default();
        if before == self.shown {
            return Ok(());
        }
        let camera = self.navigation.camera;
        self.insist(move |model| {
            // The old file may have been overwritten, and then its parts are lost.
            let viewpoint = Viewpoint::new(&old, "The view", &camera, &before, &|| true)?;
            opened(model, &viewpoint, None, &|| true)
        })
    }

    pub(super) fn save_viewpoint(&mut self, name: String, comment: String) -> Result<()> {
        let (camera, shown, file) = (self.navigation.destination(), self.shown.clone(), self.files.viewpoints.clone());
        self.insist(move |model| {
            let mut viewpoint = Viewpoint::new(model, name.trim(), &camera, &shown, &|| true)?;
            (viewpoint.comment, viewpoint.author) = (comment.trim().into(), viewpoints::author());
            let saved = viewpoints::edit(&file, |saved| {
                if viewpoint.name.is_empty() {
                    viewpoint.name = format!("Viewpoint {}", saved.len() + 1);
                }
                saved.push(viewpoint);
            })?;
            Ok(Answer::Edited(saved, true))
        })
    }

    /// Gives a viewpoint this title and comment, or without them deletes it. One from a BCF file is changed only in the
    /// list.
    pub(super) fn change_viewpoint(&mut self, index: usize, words: Option<(String, String)>) -> Result<()> {
        let Some(old) = self.viewpoints().nth(index).cloned() else { return Ok(()) };
        let change = move |list: &mut Vec<Viewpoint>| match (list.iter().position(|other| *other == old), words) {
            (Some(place), Some((name, comment))) => {
                list[place].name = if name.trim().is_empty() { old.name } else { name.trim().into() };
                list[place].comment = comment.trim().into();
            }
            (Some(place), None) => _ = list.remove(place),
            (None, _) => {}
        };
        if index >= self.saved.len() {
            change(&mut self.received);
            self.viewpoint = None;
            return Ok(());
        }
        let file = self.files.viewpoints.clone();
        self.insist(move |_| Ok(Answer::Edited(viewpoints::edit(&file, change)?, false)))
    }

    pub(super) fn open_viewpoint(&mut self, index: usize, log: &mut Log) -> Result<()> {
        let Some(viewpoint) = self.viewpoints().nth(index).cloned() else {
            log.say("There are no viewpoints; N saves one.");
            return Ok(());
        };
        log.say(&viewpoint.name);
        self.viewpoint = Some(index);
        self.ask(move |model, keep_going| opened(model, &viewpoint, Some(viewpoint.camera()), keep_going))
    }

    pub(super) fn open_bcf(&mut self, file: PathBuf) -> Result<()> {
        self.ask(move |model, _| {
            let mut warnings = Vec::new();
            Ok(Answer::Received(viewpoints::read(&file, model, &mut warnings)?, warnings))
        })
    }

    /// Whether the finished picture is wanted for a file.
    pub fn wants_picture(&self) -> bool {
        self.wants_screenshot || self.handover.as_ref().is_some_and(|handover| handover.pose.is_some())
    }

    /// Takes the finished picture, if it could be read, and draws the measurements and the legend into it.
    pub fn take_picture(&mut self, rgba: Result<Vec<u8>>, pixels_per_point: f32, log: &mut Log) -> Result<()> {
        let (size, wants_screenshot) = (self.settings.size, std::mem::take(&mut self.wants_screenshot));
        let mut rgba = rgba.inspect_err(|_| self.end_handover())?;
        let (header, camera) = (self.model.header(), self.navigation.camera);
        Annotation { header, camera, presentation: &self.shown, size, pixels_per_point, with_legend: true }
            .draw(&mut rgba);
        if let Some(handover) = self.handover.as_mut().filter(|handover| handover.pose.is_some()) {
            let mut png = Vec::new();
            image::encode_png(&mut png, size, &rgba)?;
            handover.pictures.push((size, png));
            handover.pose = None;
            (self.waker)();
        }
        if wants_screenshot {
            let file = self.files.unused("view", "png");
            image::write_png(&file, size, &rgba)?;
            log.saved("screenshot", &file);
        }
        Ok(())
    }

    pub fn stop_recording(&mut self, log: &mut Log) -> Result<()> {
        let Some(mut recording) = self.recording.take() else { return Ok(()) };
        recording.note(&self.navigation.camera);
        let file = self.files.unused("walk", "json");
        self.last_path.insert(recording.finish()?).write(&file)?;
        log.saved("walk", &file);
        Ok(())
    }
}

/// The answer that shows a viewpoint, and moves to `camera` if there is one.
pub(super) fn opened(
    model: &Model,
    viewpoint: &Viewpoint,
    camera: Option<Camera>,
    keep_going: &dyn Fn() -> bool,
) -> Result<Answer> {
    let (presentation, warnings) = viewpoint.presentation(model, keep_going)?;
    staged(model, Staging { presentation, camera, warnings }, keep_going)
}

fn staged(model: &Model, staging: Staging, keep_going: &dyn Fn() -> bool) -> Result<Answer> {
    let selection = Selection::of(model, &staging.presentation.selected, None, keep_going)?;
    Ok(Answer::Staged(Box::new(staging), selection))
}
