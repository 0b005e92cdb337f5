//! Writing the viewpoints as a BCF file. The review shows them one after another, and its program takes their pictures,
//! so that they need no second engine and no more memory than the budgets allow.

use super::saving::opened;
use super::state::{Answer, BcfExport, Review};
use crate::Error;
use crate::findings::edit::outgoing;
use crate::findings::{Viewpoint, bcf, file};

impl Review {
    /// The saved viewpoints go out, and the received ones go back.
    pub(super) fn start_bcf_export(&mut self, version: Option<bcf::Version>) {
        let viewpoints = outgoing(&self.findings.saved, &self.findings.received);
        let version = version.unwrap_or_else(|| bcf::Version::suiting(&viewpoints));
        if viewpoints.is_empty() {
            return self.say("Save a viewpoint first. Each becomes a topic of the BCF file.");
        }
        self.warn(file::bcf_warnings(self.model(), version, &viewpoints));
        self.stop_playing();
        self.culling_camera = None;
        self.set_tool(None);
        let before = (self.navigation.destination(), self.presentation.clone());
        let unpictured = (0..viewpoints.len()).filter(|&place| !viewpoints[place].has_original()).collect();
        self.findings.export =
            Some(BcfExport { viewpoints, unpictured, pictures: Vec::new(), version, camera: None, before });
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
        if let Some(viewpoint) = export.unpictured.get(export.pictures.len()).map(|&it| export.viewpoints[it].clone()) {
            let camera = export.version.camera(&viewpoint.camera());
            return self.ask(move |model, keep_going| opened(model.model(), &viewpoint, Some(camera), keep_going));
        }
        let viewpoints = std::mem::take(&mut export.viewpoints);
        let mut pictures = std::mem::take(&mut export.pictures).into_iter();
        let version = export.version;
        let path = self.files.unused("findings", "bcf");
        self.end_bcf_export();
        self.run_to_completion(move |model| {
            let picture = |_: &Viewpoint| pictures.next().ok_or_else(|| "a received BCF file has gone".into());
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
