//! Giving a frame loop what it needs before its first frame: the root, and what the model before it had resident.

use catwalk_format::{KeptSubmodel, Page};

use super::{FrameLoop, apply_waiting};
use crate::device::Device;
use crate::lod::cut::CutKey;
use crate::lod::octree::NodeId;
use crate::lod::request::{Request, Task};
use crate::paging::handover::Handover;
use crate::paging::residency::UpdateContext;
use crate::paging::work::Update;
use crate::{Error, FrameStats};

impl FrameLoop {
    /// Takes the place of `old`, and keeps its meshes of the `kept` submodels. It does not wait for `old`'s reads.
    pub fn take_over(&mut self, mut old: Self, kept: &[KeptSubmodel], device: &mut impl Device) -> Handover {
        old.pager.abandon();
        if kept.is_empty() {
            old.residency.clear(device);
            return Handover::default();
        }
        old.residency.table_budget_bytes = self.residency.table_budget_bytes;
        self.residency = old.residency;
        self.control = old.control;
        // No kept mesh then counts as in use, so any of them can make room for the new root.
        self.frame = old.frame + 3;
        self.shown = old.shown;
        self.unsettle();
        Handover::begin(&mut self.residency, kept, self.model.header().root, &self.settings.style, device)
    }

    /// Uploads the root's page. Its coarsest state is never evicted, so there is always something to draw. It also loads
    /// the top nodes above the subtrees in `handover`, so that the next frame shows those as the last one did.
    pub fn load_root(&mut self, page: &Page, mut handover: Handover, device: &mut impl Device) -> Result<(), Error> {
        let outcome = self.load_top(page, &mut handover, device);
        handover.end(&mut self.residency, device);
        outcome
    }

    fn load_top(&mut self, page: &Page, handover: &mut Handover, device: &mut impl Device) -> Result<(), Error> {
        self.load_now(self.residency.octree.sentinel, Task::LoadRoot, page, device)?;
        let root = self.residency.octree.root().ok_or(Error::OutOfMemory)?;
        let level = self.model.header().root.level;
        self.load_now(
            root,
            Task::Cut { key: CutKey::Uniform(level), allowed_error_steps: level.steps() },
            page,
            device,
        )?;
        let mut waiting = vec![root];
        while let Some(id) = waiting.pop() {
            let node = self.residency.octree[id].node;
            if !self.model.is_top_node(&node) {
                handover.fill(&mut self.residency, id, device);
            } else if handover.has_any_within(&self.residency, &node.bounds) {
                self.load_now(id, Task::LoadChildren { thinned: 0 }, &self.model.page(&node)?, device)?;
                waiting.extend(self.residency.octree[id].children.iter().flat_map(|children| &children.ids));
            }
        }
        Ok(())
    }

    /// Does a prefetch thread's work on this thread.
    fn load_now(&mut self, id: NodeId, task: Task, page: &Page, device: &mut impl Device) -> Result<(), Error> {
        let node = self.residency.octree[id].node;
        let request = Request { id, node, task, is_visible: true, error_pixels: 0.0 };
        let update = Update { request, was_read: false, output: Ok(task.run(&node, page, &self.mesh_options())) };
        let stats = &mut FrameStats::default();
        let freeze = self.settings.freeze;
        let style = &self.settings.style;
        let context = &mut UpdateContext { device, stats, frame: self.frame, shown: self.shown, freeze, style };
        apply_waiting(&mut self.residency, update, context, &self.tracer)
    }
}
