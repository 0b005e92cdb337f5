//! Keeping the resident octree up to date between frames: applying updates, freezing, and evicting under the budgets.

use std::time::{Duration, Instant};

use catwalk_format::Node;
use rustc_hash::FxHashSet;

use super::work::{Fault, TaskOutput, Update};
use crate::device::{Device, MeshId};
use crate::lod::octree::{Children, Cut, Geometry, NodeId, Octree, RESIDENT_BYTES};
use crate::lod::request::{Request, Task};
use crate::mesh::Mesh;
use crate::{Error, FrameStats};

/// A cut that has held this many frames is frozen, and so is the one that follows it, from the start.
const STEADY_FRAMES: u64 = 3;
/// After the source has failed to answer, nothing is asked of it for this long.
const OUTAGE_PAUSE: Duration = Duration::from_millis(500);

/// A mesh that could go, and when it was last used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Victim {
    used_frame: u64,
    /// Of two as old, the deeper goes first.
    shallowness: u32,
    is_children: bool,
    id: NodeId,
}

pub(crate) struct Residency {
    pub octree: Octree,
    pub table_budget_bytes: u64,
    pub table_peak_bytes: u64,
    /// Whether something in view did not fit since this was last cleared.
    pub overflowed: bool,
    pub warnings: Vec<String>,
    /// Why pages are missing through no fault of their own.
    pub source_fault: Option<String>,
    live: Vec<NodeId>,
    /// The oldest last, as of the frame that it names.
    victims: (u64, Vec<Victim>),
    /// The offsets of the pages that will not be asked for again.
    lost_pages: FxHashSet<u64>,
    paused_until: Option<Instant>,
}

/// The frame that updates are applied for.
pub(crate) struct UpdateContext<'a, D> {
    pub device: &'a mut D,
    pub stats: &'a mut FrameStats,
    pub frame: u64,
    /// Counts the frames that a user has seen.
    pub shown: u64,
    pub freeze: bool,
}

impl Residency {
    pub fn new(root: Node, table_budget_bytes: u64) -> Self {
        Self {
            octree: Octree::new(root),
            table_budget_bytes,
            table_peak_bytes: 0,
            overflowed: false,
            warnings: Vec::new(),
            source_fault: None,
            live: Vec::new(),
            victims: (0, Vec::new()),
            lost_pages: FxHashSet::default(),
            paused_until: None,
        }
    }

    /// Whether a request for this page stands a chance.
    pub fn may_request(&self, node: &Node) -> bool {
        !self.lost_pages.contains(&node.page.offset) && self.paused_until.is_none_or(|until| Instant::now() >= until)
    }

    #[cfg(test)]
    pub fn end_pause(&mut self) {
        self.paused_until = self.paused_until.map(|_| Instant::now());
    }

    pub fn apply(
        &mut self,
        Update { request, was_read, output }: Update,
        context: &mut UpdateContext<impl Device>,
    ) -> Result<(), Error> {
        let output = match output {
            Ok(output) => output,
            Err(fault) => {
                self.note_fault(&request, fault);
                return Ok(());
            }
        };
        if was_read && self.paused_until.take_if(|until| Instant::now() >= *until).is_some() {
            self.source_fault = None;
        }
        if !self.octree.contains(request.id) {
            return Ok(());
        }
        let resident = &self.octree[request.id];
        let is_cut = matches!(request.task, Task::Cut { .. });
        let changes_often = is_cut
            && resident
                .cut
                .as_ref()
                .is_some_and(|cut| (1..STEADY_FRAMES).contains(&(context.shown - cut.created_frame_shown)));
        let frozen = context.freeze && !changes_often;
        let new_nodes = if resident.children.is_none() { output.children.len() as u64 } else { 0 };
        let Some(mesh) = self.make_room_for(&output.mesh, frozen, new_nodes, context)? else {
            self.overflowed |= request.seen;
            return Ok(());
        };
        // Making room may have evicted the node itself, if it was only prefetched.
        let lost_children = || new_nodes == 0 && !is_cut && self.octree[request.id].children.is_none();
        if !self.octree.contains(request.id) || lost_children() {
            context.device.release(mesh);
            return Ok(());
        }
        context.stats.meshes_uploaded += 1;
        context.stats.uploaded_bytes += output.mesh.bytes();
        let geometry = Geometry { mesh, slice: output.mesh.whole.clone(), frozen, generation: output.generation };
        if let Some(old) = self.install(&request, output, geometry, context) {
            context.device.release(old);
        }
        Ok(())
    }

    /// Returns the mesh that the new one replaces.
    fn install(
        &mut self,
        request: &Request,
        output: TaskOutput,
        geometry: Geometry,
        context: &UpdateContext<impl Device>,
    ) -> Option<MeshId> {
        let (id, bytes, frame) = (request.id, output.mesh.bytes(), context.frame);
        if let Task::Cut { key, reach_steps } = request.task {
            if !geometry.frozen && !self.live.contains(&id) {
                self.live.push(id);
            }
            let cut = Cut {
                geometry,
                bytes,
                key,
                error_bound: output.error_bound,
                clearance: output.clearance,
                reach_steps,
                created_frame_shown: context.shown,
                used_frame: frame,
            };
            return self.octree[id].cut.replace(cut).map(|old| old.geometry.mesh);
        }
        let (old, children) = match self.octree[id].children.take() {
            Some(old) => (Some(old.geometry.mesh), old.ids),
            None => (None, output.children.iter().map(|&child| self.octree.insert(child, Some(id))).collect()),
        };
        for (&child, slice) in children.iter().zip(output.mesh.slices) {
            self.octree[child].base = Some(Geometry { slice, ..geometry });
        }
        self.octree[id].children = Some(Children { geometry, bytes, ids: children, used_frame: frame });
        self.table_peak_bytes = self.table_peak_bytes.max(self.octree.bytes());
        old
    }

    fn note_fault(&mut self, request: &Request, fault: Fault) {
        let message = match fault {
            Fault::Damaged(message) => {
                if self.lost_pages.insert(request.node.page.offset) {
                    self.warnings.push(format!("{message}; drawing it coarser"));
                }
                return;
            }
            Fault::Outage(message) => {
                self.paused_until = Some(Instant::now() + OUTAGE_PAUSE);
                message
            }
            Fault::Unreadable(message) => {
                self.lost_pages.insert(request.node.page.offset);
                // It is final, so it outranks an outage and is never cleared.
                if self.paused_until.take().is_some() {
                    self.source_fault = None;
                }
                message
            }
        };
        if self.source_fault.is_none() {
            self.warnings.push(format!("{message}; going on with what is resident"));
            self.source_fault = Some(message);
        }
    }

    /// Freezes the live cuts that have held still.
    pub fn freeze_steady(&mut self, context: &mut UpdateContext<impl Device>) -> Result<(), Error> {
        for id in std::mem::take(&mut self.live) {
            let cut = if self.octree.contains(id) { self.octree[id].cut.as_mut() } else { None };
            if let Some(cut) = cut.filter(|cut| context.freeze && !cut.geometry.frozen) {
                cut.geometry.frozen = context.shown - cut.created_frame_shown >= STEADY_FRAMES
                    && context.device.freeze(cut.geometry.mesh)?;
                self.live.extend((!cut.geometry.frozen).then_some(id));
            }
        }
        Ok(())
    }

    fn make_room_for(
        &mut self,
        mesh: &Mesh,
        frozen: bool,
        new_nodes: u64,
        context: &mut UpdateContext<impl Device>,
    ) -> Result<Option<MeshId>, Error> {
        while self.octree.bytes() + new_nodes * RESIDENT_BYTES > self.table_budget_bytes {
            if !self.evict_oldest(context) {
                return Ok(None);
            }
        }
        loop {
            if let Some(uploaded) = context.device.upload(mesh, frozen)? {
                return Ok(Some(uploaded));
            }
            if !self.evict_oldest(context) {
                return Ok(None);
            }
        }
    }

    /// Drops the mesh that has gone unused for longest, unless the last frame needed them all.
    fn evict_oldest(&mut self, context: &mut UpdateContext<impl Device>) -> bool {
        if self.victims.0 != context.frame {
            let mut victims = Vec::new();
            for (id, resident) in self.octree.iter().filter(|(id, _)| *id != self.octree.sentinel) {
                let victim =
                    |used_frame, is_children| Victim { used_frame, shallowness: !resident.depth, is_children, id };
                victims.extend(resident.cut.as_ref().map(|cut| victim(cut.used_frame, false)));
                victims.extend(resident.children.as_ref().map(|children| victim(children.used_frame, true)));
            }
            victims.retain(|victim| victim.used_frame + 1 < context.frame);
            victims.sort_unstable_by(|a, b| b.cmp(a));
            self.victims = (context.frame, victims);
        }
        while let Some(Victim { used_frame, is_children, id, .. }) = self.victims.1.pop() {
            if !self.octree.contains(id) {
                continue;
            }
            let resident = &mut self.octree[id];
            let cut = resident.cut.take_if(|cut| !is_children && cut.used_frame == used_frame);
            let children = resident.children.take_if(|children| is_children && children.used_frame == used_frame);
            if cut.is_some() || children.is_some() {
                self.discard(cut, children, context);
                return true;
            }
        }
        false
    }

    fn discard(&mut self, cut: Option<Cut>, children: Option<Children>, context: &mut UpdateContext<impl Device>) {
        let meshes = [
            cut.map(|cut| (cut.geometry.mesh, cut.bytes)),
            children.as_ref().map(|all| (all.geometry.mesh, all.bytes)),
        ];
        for (mesh, bytes) in meshes.into_iter().flatten() {
            context.device.release(mesh);
            context.stats.meshes_evicted += 1;
            context.stats.evicted_bytes += bytes;
        }
        for child in children.into_iter().flat_map(|children| children.ids) {
            let child = self.octree.remove(child);
            self.discard(child.cut, child.children, context);
        }
    }
}
