//! Writing the viewpoints as a BCF file. The review shows them one after another, and its program takes their pictures,
//! so that they need no second engine and no more memory than the budgets allow.

use super::saving::opened;
use super::state::{Answer, BcfExport, Review};
use crate::Error;
use crate::findings::{bcf, file};

impl Review {
    /// The saved viewpoints go out. Those from a BCF file are already with whoever sent it.
    pub(super) fn start_bcf_export(&mut self, version: bcf::Version) {
        let viewpoints = self.findings.saved.clone();
        if viewpoints.is_empty() {
            return self.say("Save a viewpoint first. Each becomes a topic of the BCF file.");
        }
        self.warn(file::bcf_warnings(self.model(), version, &viewpoints));
        self.stop_playing();
        self.culling_camera = None;
        self.set_tool(None);
        let before = (self.navigation.destination(), self.presentation.clone());
        self.findings.export = Some(BcfExport { viewpoints, pictures: Vec::new(), version, camera: None, before });
    }

    pub(super) fn continue_bcf_export(&mut self) -> Result<(), Error> {
        let Some(export) = self.findings.export.as_mut().filter(|_| self.work.question.is_none()) else {
            return Ok(());
        };
        if let Some(camera) = export.camera {
            // In every turn, so that no drag can spoil the picture.
            self.navigation.jump_to(camera);
            return Ok(());
        }
        if let Some(viewpoint) = export.viewpoints.get(export.pictures.len()).cloned() {
            let camera = export.version.camera(&viewpoint.camera());
            return self.ask(move |model, keep_going| opened(model.model(), &viewpoint, Some(camera), keep_going));
        }
        let viewpoints = std::mem::take(&mut export.viewpoints);
        let mut pictures = std::mem::take(&mut export.pictures);
        let version = export.version;
        let path = self.files.unused("findings", "bcf");
        self.end_bcf_export();
        self.run_to_completion(move |model| {
            let picture = |index: usize| Ok(std::mem::take(&mut pictures[index]));
            file::write(&path, |out| file::write_bcf(out, model, version, &viewpoints, picture))?;
            Ok(Answer::Written("findings", path))
        })
    }

    /// Goes back to what the reviewer was looking at.
    pub(super) fn end_bcf_export(&mut self) {
        if let Some(BcfExport { before: (camera, presentation), .. }) = self.findings.export.take() {
            self.navigation.jump_to(camera);
            self.presentation = presentation;
            self.work.question = None;
        }
    }
}
