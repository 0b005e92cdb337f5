//! Keeping the resident octree up to date between frames: applying updates, freezing, and evicting under the budgets.

use std::time::{Duration, Instant};

use catwalk_format::Node;
use rustc_hash::FxHashSet;

use crate::device::{Device, MeshId};
use crate::mesh::Mesh;
use crate::octree::{Cut, Family, Geometry, NodeId, Octree, RESIDENT_BYTES};
use crate::work::{Fault, Product, Request, Task, Update};
use crate::{Error, FrameStats};

/// A cut that has held this many frames is frozen, and so is the one that follows it, from the start.
const STEADY_FRAMES: u64 = 3;
const OUTAGE_PAUSE: Duration = Duration::from_millis(500);

/// A mesh that could go, and when it was last used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Victim {
    used_frame: u64,
    /// Of two as old, the deeper goes first.
    shallowness: u32,
    is_family: bool,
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
pub(crate) struct Occasion<'a, D> {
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
        Update { request, was_read, product }: Update,
        at: &mut Occasion<impl Device>,
    ) -> Result<(), Error> {
        let product = match product {
            Ok(product) => product,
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
        let restless = is_cut
            && resident.cut.as_ref().is_some_and(|cut| (1..STEADY_FRAMES).contains(&(at.shown - cut.made_shown)));
        let frozen = at.freeze && !restless;
        let new_nodes = if resident.family.is_none() { product.children.len() as u64 } else { 0 };
        let Some(mesh) = self.make_room_for(&product.mesh, frozen, new_nodes, at)? else {
            self.overflowed |= request.seen;
            return Ok(());
        };
        // Making room may have evicted the node itself, if it was only prefetched.
        let lost_family = || new_nodes == 0 && !is_cut && self.octree[request.id].family.is_none();
        if !self.octree.contains(request.id) || lost_family() {
            at.device.release(mesh);
            return Ok(());
        }
        at.stats.meshes_uploaded += 1;
        at.stats.uploaded_bytes += product.mesh.bytes();
        let geometry = Geometry { mesh, slice: product.mesh.whole.clone(), frozen, edition: product.edition };
        if let Some(old) = self.install(&request, product, geometry, at) {
            at.device.release(old);
        }
        Ok(())
    }

    /// Returns the mesh that the new one replaces.
    fn install(
        &mut self,
        request: &Request,
        product: Product,
        geometry: Geometry,
        at: &Occasion<impl Device>,
    ) -> Option<MeshId> {
        let (id, bytes, frame) = (request.id, product.mesh.bytes(), at.frame);
        if let Task::Cut { key, reach_steps } = request.task {
            if !geometry.frozen && !self.live.contains(&id) {
                self.live.push(id);
            }
            let cut = Cut {
                geometry,
                bytes,
                key,
                errors: product.errors,
                clearance: product.clearance,
                reach_steps,
                made_shown: at.shown,
                used_frame: frame,
            };
            return self.octree[id].cut.replace(cut).map(|old| old.geometry.mesh);
        }
        let (old, children) = match self.octree[id].family.take() {
            Some(old) => (Some(old.geometry.mesh), old.children),
            None => (None, product.children.iter().map(|&child| self.octree.insert(child, Some(id))).collect()),
        };
        for (&child, slice) in children.iter().zip(product.mesh.slices) {
            self.octree[child].base = Some(Geometry { slice, ..geometry });
        }
        self.octree[id].family = Some(Family { geometry, bytes, children, used_frame: frame });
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
    pub fn freeze_steady(&mut self, at: &mut Occasion<impl Device>) -> Result<(), Error> {
        for id in std::mem::take(&mut self.live) {
            let cut = if self.octree.contains(id) { self.octree[id].cut.as_mut() } else { None };
            if let Some(cut) = cut.filter(|cut| at.freeze && !cut.geometry.frozen) {
                cut.geometry.frozen =
                    at.shown - cut.made_shown >= STEADY_FRAMES && at.device.freeze(cut.geometry.mesh)?;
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
        at: &mut Occasion<impl Device>,
    ) -> Result<Option<MeshId>, Error> {
        while self.octree.bytes() + new_nodes * RESIDENT_BYTES > self.table_budget_bytes {
            if !self.evict_oldest(at) {
                return Ok(None);
            }
        }
        loop {
            if let Some(uploaded) = at.device.upload(mesh, frozen)? {
                return Ok(Some(uploaded));
            }
            if !self.evict_oldest(at) {
                return Ok(None);
            }
        }
    }

    /// Drops the mesh that has gone unused for longest, unless the last frame needed them all.
    fn evict_oldest(&mut self, at: &mut Occasion<impl Device>) -> bool {
        if self.victims.0 != at.frame {
            let mut victims = Vec::new();
            for (id, resident) in self.octree.iter().filter(|(id, _)| *id != self.octree.trunk) {
                let victim = |used_frame, is_family| Victim { used_frame, shallowness: !resident.depth, is_family, id };
                victims.extend(resident.cut.as_ref().map(|cut| victim(cut.used_frame, false)));
                victims.extend(resident.family.as_ref().map(|family| victim(family.used_frame, true)));
            }
            victims.retain(|victim| victim.used_frame + 1 < at.frame);
            victims.sort_unstable_by(|a, b| b.cmp(a));
            self.victims = (at.frame, victims);
        }
        while let Some(Victim { used_frame, is_family, id, .. }) = self.victims.1.pop() {
            if !self.octree.contains(id) {
                continue;
            }
            let resident = &mut self.octree[id];
            let cut = resident.cut.take_if(|cut| !is_family && cut.used_frame == used_frame);
            let family = resident.family.take_if(|family| is_family && family.used_frame == used_frame);
            if cut.is_some() || family.is_some() {
                self.discard(cut, family, at);
                return true;
            }
        }
        false
    }

    fn discard(&mut self, cut: Option<Cut>, family: Option<Family>, at: &mut Occasion<impl Device>) {
        let meshes =
            [cut.map(|cut| (cut.geometry.mesh, cut.bytes)), family.as_ref().map(|all| (all.geometry.mesh, all.bytes))];
        for (mesh, bytes) in meshes.into_iter().flatten() {
            at.device.release(mesh);
            at.stats.meshes_evicted += 1;
            at.stats.evicted_bytes += bytes;
        }
        for child in family.into_iter().flat_map(|family| family.children) {
            let child = self.octree.remove(child);
            self.discard(child.cut, child.family, at);
        }
    }
}
