//! Keeping the resident octree up to date between frames: applying updates, freezing, and evicting under the budgets.

use std::time::{Duration, Instant};

use catwalk_format::{Model, Node};
use rustc_hash::FxHashSet;

use super::work::{Fault, TaskOutput, Update};
use crate::device::{Device, Upload};
use crate::lod::octree::{Children, Cut, Geometry, NodeId, Octree, RESIDENT_BYTES};
use crate::lod::request::{Request, Task};
use crate::mesh::MeshParts;
use crate::{Error, FrameStats, Limit, PartStyle};

/// A cut that has held this many frames is frozen, and so is the one that follows it, from the start.
const STEADY_FRAMES: u64 = 3;
/// The list of the leaves that are shown may take one part in this many of the node table's budget.
const SHOWN_DIVISOR: u64 = 8;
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
    /// The node table's part of the RAM budget.
    pub table_budget_bytes: u64,
    pub table_peak_bytes: u64,
    /// What the meshes' sets of parts take.
    pub(super) part_bytes: u64,
    /// What the meshes themselves take on the device.
    pub mesh_bytes: u64,
    /// The budget in which something in view did not fit, since this was last cleared.
    pub overflow: Option<Limit>,
    pub warnings: Vec<String>,
    /// Why pages are missing through no fault of their own.
    pub source_fault: Option<String>,
    live: Vec<NodeId>,
    /// The meshes that were last used before the frame that this names, the oldest last.
    victims: (u64, Vec<Victim>),
    /// The offsets of the pages that will not be asked for again.
    lost_pages: FxHashSet<u64>,
    /// The files of a project that have been reported as unreadable.
    lost_files: FxHashSet<String>,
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
    pub style: &'a PartStyle,
}

impl Residency {
    pub fn new(root: Node, table_budget_bytes: u64) -> Self {
        Self {
            octree: Octree::new(root),
            table_budget_bytes,
            table_peak_bytes: 0,
            part_bytes: 0,
            mesh_bytes: 0,
            overflow: None,
            warnings: Vec::new(),
            source_fault: None,
            live: Vec::new(),
            victims: (0, Vec::new()),
            lost_pages: FxHashSet::default(),
            lost_files: FxHashSet::default(),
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

    /// The memory that the node table takes.
    pub fn table_bytes(&self) -> u64 {
        self.octree.node_count() * RESIDENT_BYTES + self.part_bytes + self.octree.shown.bytes()
    }

    /// About how many nodes the table has room for.
    pub fn max_nodes(&self) -> u64 {
        let shown_bytes = self.octree.shown.bytes();
        self.table_budget_bytes.saturating_sub(shown_bytes)
            / ((self.table_bytes() - shown_bytes) / self.octree.node_count())
    }

    /// Puts an update's mesh on the device and in the octree. It gives the update back if the device will have room
    /// for it only when its work in flight has finished.
    pub fn apply(&mut self, update: Update, context: &mut UpdateContext<impl Device>) -> Result<Option<Update>, Error> {
        let Update { request, was_read, .. } = update;
        let output = match update.output {
            Ok(output) => output,
            Err(fault) => {
                self.note_fault(&request, fault);
                return Ok(None);
            }
        };
        if was_read && self.paused_until.take_if(|until| Instant::now() >= *until).is_some() {
            self.source_fault = None;
        }
        if !self.octree.contains(request.id) {
            return Ok(None);
        }
        let resident = &self.octree[request.id];
        let is_cut = matches!(request.task, Task::Cut { .. });
        let is_young = |cut: &Cut| (1..STEADY_FRAMES).contains(&(context.shown - cut.created_frame_shown));
        let frozen = context.freeze && !(is_cut && resident.cut.as_ref().is_some_and(is_young));
        let new_nodes = if resident.children.is_none() { output.children.len() as u64 } else { 0 };
        if !self.make_table_room(new_nodes * RESIDENT_BYTES + output.parts.bytes(), context) {
            self.overflow = self.overflow.or(request.is_visible.then_some(Limit::RamBudget));
            return Ok(None);
        }
        let mesh = loop {
            match context.device.upload(&output.mesh, frozen)? {
                Upload::Done(mesh) => break mesh,
                Upload::Full { .. } if self.evict_unused(context) => {}
                Upload::Full { frees_soon: false } => {
                    self.overflow = self.overflow.or(request.is_visible.then_some(Limit::GpuBudget));
                    return Ok(None);
                }
                Upload::Full { .. } | Upload::Busy => {
                    return Ok(Some(Update { request, was_read, output: Ok(output) }));
                }
            }
        };
        // Making room may have evicted the node itself, if it was only prefetched.
        let lost_children = || new_nodes == 0 && !is_cut && self.octree[request.id].children.is_none();
        if !self.octree.contains(request.id) || lost_children() {
            context.device.release(mesh);
            return Ok(None);
        }
        context.stats.meshes_uploaded += 1;
        context.stats.uploaded_bytes += output.mesh.bytes();
        let geometry = Geometry { mesh, slice: output.mesh.whole.clone(), bytes: output.mesh.bytes(), frozen };
        self.part_bytes += output.parts.bytes();
        self.mesh_bytes += geometry.bytes;
        self.octree[request.id].is_page_unused |= was_read;
        if let Some((old, parts)) = self.install(&request, output, geometry, context) {
            self.release(&old, &parts, context.device);
        }
        self.table_peak_bytes = self.table_peak_bytes.max(self.table_bytes());
        Ok(None)
    }

    /// Returns the mesh that the new one replaces.
    fn install(
        &mut self,
        request: &Request,
        output: TaskOutput,
        geometry: Geometry,
        context: &UpdateContext<impl Device>,
    ) -> Option<(Geometry, MeshParts)> {
        let id = request.id;
        let frame = context.frame;
        let mut parts = output.parts;
        // The style may have changed while the mesh was being made.
        parts.note_change(&output.style.differences(context.style));
        if let Task::Cut { key, allowed_error_steps } = request.task {
            if !geometry.frozen && !self.live.contains(&id) {
                self.live.push(id);
            }
            let cut = Cut {
                geometry,
                parts,
                key,
                error: output.error,
                clearance: output.clearance,
                allowed_error_steps,
                created_frame_shown: context.shown,
                used_frame: frame,
            };
            return self.octree[id].cut.replace(cut).map(|old| (old.geometry, old.parts));
        }
        let (old, children) = match self.octree[id].children.take() {
            Some(old) => (Some((old.geometry, old.parts)), old.ids),
            None => (None, output.children.iter().map(|&child| self.octree.insert(child, Some(id))).collect()),
        };
        let thinned = if let Task::LoadChildren { thinned } = request.task { thinned } else { 0 };
        for (index, (&child, slice)) in children.iter().zip(output.mesh.slices.iter().cloned()).enumerate() {
            let bytes = geometry.bytes * slice.triangles() / geometry.slice.triangles().max(1);
            let child = &mut self.octree[child];
            child.coarsest = Some(Geometry { slice, bytes, ..geometry });
            child.coarsest_level = if thinned & 1 << index == 0 { child.node } else { request.node }.coarse_level;
            if old.is_none() {
                // Only a traversal can tell which of the new slices are drawn.
                child.coarsest_drawn_frame = frame - 1;
            }
        }
        self.octree[id].children = Some(Children { geometry, parts, ids: children, thinned, used_frame: frame });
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
            Fault::LostSubmodel { file, message } => {
                self.lost_pages.insert(request.node.page.offset);
                if self.lost_files.insert(file) {
                    self.warnings.push(format!("{message}; drawing that model coarser"));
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

    /// Starts the search for the nodes that hold a part that is shown. It may take a small part of the table's budget.
    pub fn find_shown(&mut self, model: &Model, context: &mut UpdateContext<impl Device>) {
        let wanted_bytes =
            if context.style.hidden_parts().is_empty() { 0 } else { self.table_budget_bytes / SHOWN_DIVISOR };
        let has_room = self.make_table_room(wanted_bytes, context);
        self.octree.shown.start(model, context.style, if has_room { wanted_bytes } else { 0 });
        self.table_peak_bytes = self.table_peak_bytes.max(self.table_bytes());
    }

    /// Returns whether the table then has room for `bytes` more.
    fn make_table_room(&mut self, bytes: u64, context: &mut UpdateContext<impl Device>) -> bool {
        while self.table_bytes() + bytes > self.table_budget_bytes {
            if !self.evict_unused(context) {
                return false;
            }
        }
        true
    }

    /// Drops the mesh that has gone unused for longest, unless the last frame needed them all.
    fn evict_unused(&mut self, context: &mut UpdateContext<impl Device>) -> bool {
        self.evict_used_before(context.frame - 1, context.device, context.stats)
    }

    /// Drops the mesh that has gone unused for longest, if that was before `frame`. The root's coarsest state stays.
    pub fn evict_used_before(&mut self, frame: u64, device: &mut impl Device, stats: &mut FrameStats) -> bool {
        if self.victims.0 != frame {
            let mut victims = Vec::new();
            for (id, resident) in self.octree.iter().filter(|(id, _)| *id != self.octree.sentinel) {
                let victim =
                    |used_frame, is_children| Victim { used_frame, shallowness: !resident.depth, is_children, id };
                victims.extend(resident.cut.as_ref().map(|cut| victim(cut.used_frame, false)));
                victims.extend(resident.children.as_ref().map(|children| victim(children.used_frame, true)));
            }
            victims.retain(|victim| victim.used_frame < frame);
            victims.sort_unstable_by(|a, b| b.cmp(a));
            self.victims = (frame, victims);
        }
        while let Some(Victim { used_frame, is_children, id, .. }) = self.victims.1.pop() {
            if !self.octree.contains(id) {
                continue;
            }
            let resident = &mut self.octree[id];
            let cut = resident.cut.take_if(|cut| !is_children && cut.used_frame == used_frame);
            let children = resident.children.take_if(|children| is_children && children.used_frame == used_frame);
            if cut.is_some() || children.is_some() {
                self.discard(cut, children, device, stats);
                return true;
            }
        }
        false
    }

    /// Releases every mesh.
    pub fn clear(&mut self, device: &mut impl Device) {
        let sentinel = self.octree.sentinel;
        let root = self.octree[sentinel].children.take();
        self.discard(None, root, device, &mut FrameStats::default());
    }

    /// Releases all that hangs below the sentinel, and forgets what it knew of the model's faults and parts.
    pub(super) fn start_again(&mut self, root: Node, device: &mut impl Device) {
        self.clear(device);
        let sentinel = self.octree.sentinel;
        self.octree[sentinel].node = root;
        self.octree.shown.forget();
        self.lost_pages.clear();
        self.lost_files.clear();
        self.paused_until = None;
        self.source_fault = None;
    }

    fn release(&mut self, geometry: &Geometry, parts: &MeshParts, device: &mut impl Device) {
        device.release(geometry.mesh);
        self.part_bytes -= parts.bytes();
        self.mesh_bytes -= geometry.bytes;
    }

    pub(super) fn discard(
        &mut self,
        cut: Option<Cut>,
        children: Option<Children>,
        device: &mut impl Device,
        stats: &mut FrameStats,
    ) {
        let own = cut.as_ref().map(|cut| (&cut.geometry, &cut.parts));
        for (geometry, parts) in own.into_iter().chain(children.as_ref().map(|all| (&all.geometry, &all.parts))) {
            self.release(geometry, parts, device);
            stats.meshes_evicted += 1;
            stats.evicted_bytes += geometry.bytes;
        }
        for child in children.into_iter().flat_map(|children| children.ids) {
            let child = self.octree.remove(child);
            self.discard(child.cut, child.children, device, stats);
        }
    }
}
