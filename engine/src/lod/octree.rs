//! The resident part of the octree.
//!
//! A node's finest state is its children's coarsest states put together. So when a node is refined, its own page gives
//! one mesh with a slice for each child, and every resident node can be drawn at once without a page of its own.

use std::ops::{Index, IndexMut};

use catwalk_format::{ErrorLevel, Node};
use slab::Slab;

use super::cut::{CutError, CutKey, NearestFold};
use super::shown::{Shown, Verdict};
use crate::device::MeshId;
use crate::mesh::{Clearance, MeshParts, Slice};

/// A slot of the node table, with a serial number that tells this node from earlier ones in the same slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId {
    slot: u32,
    serial: u32,
}

/// Triangles on the device.
#[derive(Clone, Debug)]
pub(crate) struct Geometry {
    pub mesh: MeshId,
    pub slice: Slice,
    /// The slice's share of the mesh.
    pub bytes: u64,
    pub frozen: bool,
}

/// A node's own mesh: one cut of its vertex tree.
pub(crate) struct Cut {
    pub geometry: Geometry,
    pub parts: MeshParts,
    pub key: CutKey,
    pub error: CutError,
    pub clearance: Clearance,
    pub allowed_error_steps: f64,
    /// How many frames the user had seen when it came.
    pub created_frame_shown: u64,
    pub used_frame: u64,
}

/// A node's loaded children, and the one mesh that holds the coarsest state of each.
pub(crate) struct Children {
    /// All the children's slices.
    pub geometry: Geometry,
    pub parts: MeshParts,
    pub ids: Vec<NodeId>,
    /// A bit for each child whose slice is [thinned](super::thinning).
    pub thinned: u8,
    pub used_frame: u64,
}

/// What occlusion queries have found out about a node. Frames are given by number, and 0 means never.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Visibility {
    pub visible_frame: u64,
    pub hidden_frame: u64,
    /// The frames in a row in which it was found hidden.
    pub hidden_streak: u32,
    /// While it is visible, it is not queried again before this frame.
    pub next_query_frame: u64,
    /// μ as last measured: the fraction of the pixels of the node's box that were visible.
    pub visible_fraction: Option<f64>,
    /// What μ was taken to be, kept until a query shows how good that was.
    pub prediction: Option<Prediction>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    /// μ̂, from the order of the traversal. This is the one that is used.
    pub by_order: f32,
    /// The μ of the nearest ancestor that has one, for comparison.
    pub inherited: f32,
}

pub(crate) struct ResidentNode {
    pub node: Node,
    pub parent: Option<NodeId>,
    pub depth: u32,
    /// Its coarsest state: a slice of its parent's mesh of children.
    pub coarsest: Option<Geometry>,
    /// The error of that slice, which is above the node's own coarse level if the slice is thinned.
    pub coarsest_level: ErrorLevel,
    pub coarsest_drawn_frame: u64,
    /// Whether its page has been read, and nothing that was made of it has been drawn since.
    pub is_page_unused: bool,
    pub cut: Option<Cut>,
    pub children: Option<Children>,
    pub visibility: Visibility,
    shown: Verdict,
    serial: u32,
}

impl ResidentNode {
    /// The part sets of its meshes.
    pub fn mesh_parts(&mut self) -> impl Iterator<Item = &mut MeshParts> {
        let of_children = self.children.iter_mut().map(|children| &mut children.parts);
        self.cut.iter_mut().map(|cut| &mut cut.parts).chain(of_children)
    }
}

/// A node's share of a frame's lists and of the device's table of meshes.
const LIST_BYTES_PER_NODE: usize = 512;
/// What one resident node is charged to the RAM budget, beside its meshes' sets of parts. Its slot counts twice,
/// because the slab grows by doubling.
pub(crate) const RESIDENT_BYTES: u64 =
    (2 * size_of::<ResidentNode>() + size_of::<[NearestFold; CutError::MAX_FOLDS]>() + LIST_BYTES_PER_NODE) as u64;

pub(crate) struct Octree {
    residents: Slab<ResidentNode>,
    last_serial: u32,
    /// An imaginary parent of the root. It holds the root's coarsest state, as every parent does for its children.
    pub sentinel: NodeId,
    pub shown: Shown,
}

impl Octree {
    pub fn new(root: Node) -> Self {
        let mut octree = Self {
            residents: Slab::new(),
            last_serial: 0,
            sentinel: NodeId { slot: 0, serial: 0 },
            shown: Shown::default(),
        };
        octree.sentinel = octree.insert(root, None);
        octree
    }

    pub fn insert(&mut self, node: Node, parent: Option<NodeId>) -> NodeId {
        self.last_serial = self.last_serial.wrapping_add(1);
        let depth = parent.filter(|&parent| parent != self.sentinel).map_or(0, |parent| self[parent].depth + 1);
        // A new node is as visible as its parent, but has had no query of its own.
        let visibility = parent.map_or(Visibility::default(), |parent| Visibility {
            next_query_frame: 0,
            visible_fraction: None,
            prediction: None,
            ..self[parent].visibility
        });
        let resident = ResidentNode {
            node,
            parent,
            depth,
            coarsest: None,
            coarsest_level: node.coarse_level,
            coarsest_drawn_frame: 0,
            is_page_unused: false,
            cut: None,
            children: None,
            visibility,
            shown: Verdict::default(),
            serial: self.last_serial,
        };
        NodeId { slot: self.residents.insert(resident) as u32, serial: self.last_serial }
    }

    pub fn remove(&mut self, id: NodeId) -> ResidentNode {
        self.residents.remove(id.slot as usize)
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.residents.get(id.slot as usize).is_some_and(|resident| resident.serial == id.serial)
    }

    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &ResidentNode)> {
        self.residents.iter().map(|(slot, resident)| (NodeId { slot: slot as u32, serial: resident.serial }, resident))
    }

    /// The part sets of every resident mesh.
    pub fn mesh_parts(&mut self) -> impl Iterator<Item = &mut MeshParts> {
        self.residents.iter_mut().flat_map(|(_, resident)| resident.mesh_parts())
    }

    /// A node and all that is resident below it.
    pub fn subtree(&self, root: NodeId) -> Vec<NodeId> {
        let mut ids = vec![root];
        let mut visited = 0;
        while let Some(&id) = ids.get(visited) {
            ids.extend(self[id].children.iter().flat_map(|children| &children.ids));
            visited += 1;
        }
        ids
    }

    pub fn root(&self) -> Option<NodeId> {
        self[self.sentinel].children.as_ref().map(|children| children.ids[0])
    }

    /// Whether the node may hold a part that is not hidden.
    #[inline]
    pub fn may_show(&self, id: NodeId) -> bool {
        self.shown.may_be_in(&self[id].node.bounds, &self[id].shown)
    }

    pub fn node_count(&self) -> u64 {
        self.residents.len() as u64
    }

    /// The μ of the nearest ancestor that has had it measured.
    pub fn inherited_fraction(&self, id: NodeId) -> f64 {
        let mut ancestors = std::iter::successors(self[id].parent, |&ancestor| self[ancestor].parent);
        ancestors.find_map(|ancestor| self[ancestor].visibility.visible_fraction).unwrap_or(1.0)
    }

    /// Marks a node and its ancestors as visible in `frame`.
    pub fn mark_visible_with_ancestors(&mut self, id: NodeId, frame: u64) {
        let mut next = Some(id);
        while let Some(id) = next.filter(|&id| self[id].visibility.visible_frame != frame) {
            self[id].visibility.visible_frame = frame;
            self[id].visibility.hidden_streak = 0;
            next = self[id].parent;
        }
    }
}

impl Index<NodeId> for Octree {
    type Output = ResidentNode;

    fn index(&self, id: NodeId) -> &ResidentNode {
        &self.residents[id.slot as usize]
    }
}

impl IndexMut<NodeId> for Octree {
    fn index_mut(&mut self, id: NodeId) -> &mut ResidentNode {
        &mut self.residents[id.slot as usize]
    }
}
