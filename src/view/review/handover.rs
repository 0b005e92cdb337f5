//! Writing the viewpoints as a BCF file. Their pictures are taken in the window itself, one after another, so that they
//! need no second engine and no more memory than the budgets allow.

use anyhow::Result;
use catwalk_engine::review::bcf;

use super::saving::opened;
use super::state::{Answer, Handover, Review};
use crate::cli::viewpoints;
use crate::view::log::Log;

impl Review {
    /// The saved viewpoints go out. Those from a BCF file are already with whoever sent it.
    pub(super) fn start_handover(&mut self, version: bcf::Version, log: &mut Log) {
        if self.saved.is_empty() {
            return log.say("Save a viewpoint first. Each becomes a topic of the BCF file.");
        }
        viewpoints::bcf_warnings(&self.model, version, &self.saved).into_iter().for_each(|warning| log.warn(warning));
        (self.playback, self.frozen) = (None, None);
        self.set_tool(None);
        let before = (self.navigation.destination(), self.shown.clone());
        self.handover =
            Some(Handover { viewpoints: self.saved.clone(), pictures: Vec::new(), version, pose: None, before });
    }

    pub(super) fn continue_handover(&mut self) -> Result<()> {
        let Some(handover) = self.handover.as_mut().filter(|_| self.question.is_none()) else { return Ok(()) };
        if let Some((camera, presentation)) = &handover.pose {
            // In every turn, so that no drag or slider can spoil the picture.
            self.navigation.jump_to(*camera);
            self.shown = presentation.clone();
            return Ok(());
        }
        if let Some(viewpoint) = handover.viewpoints.get(handover.pictures.len()).cloned() {
            let camera = handover.version.camera(&viewpoint.camera());
            return self.ask(move |model, keep_going| opened(model, &viewpoint, Some(camera), keep_going));
        }
        let (list, mut pictures) = (std::mem::take(&mut handover.viewpoints), std::mem::take(&mut handover.pictures));
        let (version, file) = (handover.version, self.files.unused("findings", "bcf"));
        self.end_handover();
        self.insist(move |model| {
            viewpoints::write_bcf(&file, model, version, &list, |index| Ok(std::mem::take(&mut pictures[index])))?;
            Ok(Answer::Written("findings", file))
        })
    }

    /// Goes back to what the reviewer was looking at.
    pub(super) fn end_handover(&mut self) {
        if let Some(Handover { before: (camera, shown), .. }) = self.handover.take() {
            self.navigation.jump_to(camera);
            (self.shown, self.question) = (shown, None);
        }
    }
}
