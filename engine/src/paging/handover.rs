//! Keeping the meshes of the submodels that a new state of a project has in common with the last.
//!
//! The kept subtrees are cut off the old octree, and the rest of it is released. Each is then put in the place of the
//! new octree's record of the same root, once that is loaded.

use catwalk_format::{Bounds, KeptSubmodel, Node, PartId};
use rustc_hash::FxHashMap;

use super::residency::Residency;
use crate::device::Device;
use crate::lod::octree::NodeId;
use crate::{FrameStats, PartStyle};

/// The subtrees that wait for their places, by the addresses of their roots.
#[derive(Default)]
pub(crate) struct Handover(FxHashMap<u64, NodeId>);

impl Handover {
    /// Leaves nothing in `residency` but the `kept` submodels, and a sentinel for the new `root`. The meshes were made
    /// with `style`.
    pub fn begin(
        residency: &mut Residency,
        kept: &[KeptSubmodel],
        root: Node,
        style: &PartStyle,
        device: &mut impl Device,
    ) -> Self {
        let by_old_address = FxHashMap::from_iter(kept.iter().map(|kept| (kept.old_root.page.offset, kept)));
        let octree = &mut residency.octree;
        let residents = octree.iter().filter(|&(id, _)| id != octree.sentinel);
        let found = residents.filter_map(|(id, it)| Some((id, *by_old_address.get(&it.node.page.offset)?)));
        let mut handover = Self::default();
        for (id, kept) in Vec::from_iter(found) {
            let octree = &mut residency.octree;
            if let Some(siblings) = octree[id].parent.take().and_then(|parent| octree[parent].children.as_mut()) {
                siblings.ids.retain(|&sibling| sibling != id);
            }
            octree[id].coarsest = None;
            renumber(residency, id, kept, style);
            handover.0.insert(kept.root.page.offset, id);
        }
        residency.start_again(root, device);
        handover
    }

    /// Whether a subtree that still waits may belong below a node with this box.
    pub fn has_any_within(&self, residency: &Residency, bounds: &Bounds) -> bool {
        self.0.values().any(|&id| bounds.union(residency.octree[id].node.bounds) == *bounds)
    }

    /// If a subtree waits for the place of a new node, it takes that place.
    pub fn fill(&mut self, residency: &mut Residency, new: NodeId, device: &mut impl Device) {
        let Some(kept) = self.0.remove(&residency.octree[new].node.page.offset) else { return };
        let octree = &mut residency.octree;
        let fresh = octree.remove(new);
        let siblings = fresh.parent.and_then(|parent| octree[parent].children.as_mut());
        if let Some(place) = siblings.and_then(|siblings| siblings.ids.iter_mut().find(|id| **id == new)) {
            *place = kept;
        }
        let old_depth = octree[kept].depth;
        for id in octree.subtree(kept) {
            octree[id].depth = octree[id].depth - old_depth + fresh.depth;
        }
        let resident = &mut octree[kept];
        resident.node = fresh.node;
        resident.parent = fresh.parent;
        resident.coarsest = fresh.coarsest;
        resident.coarsest_level = fresh.coarsest_level;
        residency.discard(fresh.cut, fresh.children, device, &mut FrameStats::default());
    }

    /// Releases the subtrees that have found no place.
    pub fn end(self, residency: &mut Residency, device: &mut impl Device) {
        for id in self.0.into_values() {
            let resident = residency.octree.remove(id);
            residency.discard(resident.cut, resident.children, device, &mut FrameStats::default());
        }
    }
}

/// Gives a subtree the addresses and the numbers of parts that it has in the new project.
fn renumber(residency: &mut Residency, root: NodeId, kept: &KeptSubmodel, style: &PartStyle) {
    let address_shift = kept.root.page.offset.wrapping_sub(kept.old_root.page.offset);
    let styled = style.differences(&PartStyle::default());
    let shift: PartId = kept.part_shift;
    for id in residency.octree.subtree(root) {
        let resident = &mut residency.octree[id];
        resident.node.page.offset = resident.node.page.offset.wrapping_add(address_shift);
        for parts in resident.mesh_parts().filter(|_| shift != 0) {
            residency.part_bytes -= parts.bytes();
            // The style still speaks of the same numbers, which now mean other parts.
            parts.note_change(&styled);
            parts.shift(shift);
            parts.note_change(&styled);
            residency.part_bytes += parts.bytes();
        }
    }
}
