//! What a review keeps in files: viewpoints and walks.

use anyhow::Result;

use super::state::Review;
use crate::view::log::Log;
use crate::view::viewpoints::{self, Viewpoint};

impl Review {
    pub(super) fn save_viewpoint(&mut self, name: &str, log: &mut Log) -> Result<()> {
        let (camera, parts) = (self.navigation.destination(), self.model.header().parts);
        self.viewpoints = viewpoints::edit(&self.files.viewpoints, |saved| {
            let name = if name.is_empty() { format!("Viewpoint {}", saved.len() + 1) } else { name.into() };
            saved.push(Viewpoint::new(name, &camera, &self.cutaway, &self.hidden, parts));
        })?;
        self.viewpoint = self.viewpoints.len().checked_sub(1);
        log.saved("viewpoint", &self.files.viewpoints);
        Ok(())
    }

    pub(super) fn open_viewpoint(&mut self, index: usize, log: &mut Log) {
        let Some(viewpoint) = self.viewpoints.get(index) else {
            return log.say("There are no viewpoints; N saves one.");
        };
        log.say(&viewpoint.name);
        self.navigation.fly_to(viewpoint.camera());
        (self.cutaway, self.viewpoint) = (viewpoint.cutaway(), Some(index));
        self.hidden = viewpoint.hidden(self.model.header().parts).unwrap_or_else(|| {
            log.warn(format!("the model's parts have changed since {:?} was saved, so none is hidden", viewpoint.name));
            Vec::new()
        });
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
