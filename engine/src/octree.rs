//! The resident part of the octree.
//!
//! A node's finest state is its children's coarsest states put together. So when a node is split, its own page gives
//! one mesh with a slice for each child, and every resident node can be drawn at once without a page of its own.

use std::ops::{Index, IndexMut};

use catwalk_format::Node;
use slab::Slab;

use crate::clearance::Clearance;
use crate::cut::{CutKey, Errors};
use crate::device::MeshId;
use crate::mesh::Slice;

/// A slot, and which of its tenants is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId {
    slot: u32,
    tenant: u32,
}

/// Triangles on the device.
#[derive(Clone, Debug)]
pub(crate) struct Geometry {
    pub mesh: MeshId,
    pub slice: Slice,
    pub frozen: bool,
    pub edition: u32,
}

pub(crate) struct Cut {
    pub geometry: Geometry,
    pub bytes: u64,
    pub key: CutKey,
    pub errors: Errors,
    pub clearance: Clearance,
    pub reach_steps: f64,
    /// How many frames the user had seen when it came.
    pub made_shown: u64,
    pub used_frame: u64,
}

pub(crate) struct Family {
    /// All the children's slices.
    pub geometry: Geometry,
    pub bytes: u64,
    pub children: Vec<NodeId>,
    pub used_frame: u64,
}

/// What queries have found, by the number of the frame; 0 is never.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sight {
    pub visible_frame: u64,
    pub hidden_frame: u64,
    /// The frames in a row in which it was found hidden.
    pub hidden_streak: u32,
    /// Until this frame it counts as visible without a query.
    pub trusted_until: u64,
    /// The last measured μ.
    pub share: Option<f64>,
}

pub(crate) struct Resident {
    pub node: Node,
    pub parent: Option<NodeId>,
    pub depth: u32,
    /// Its coarsest state: a slice of its parent's family mesh.
    pub base: Option<Geometry>,
    pub cut: Option<Cut>,
    pub family: Option<Family>,
    pub sight: Sight,
    tenant: u32,
}

/// What one resident node is charged: its slot twice over for the slab's growth, what it holds, and its share of a
/// frame's lists and of the device's table of meshes.
pub(crate) const RESIDENT_BYTES: u64 = (2 * size_of::<Resident>() + 8 * Errors::MOST_FOLDS + 512) as u64;

pub(crate) struct Octree {
    residents: Slab<Resident>,
    tenants: u32,
    /// The root's imaginary parent, whose family is the root alone.
    pub trunk: NodeId,
}

impl Octree {
    pub fn new(root: Node) -> Self {
        let mut octree = Self { residents: Slab::new(), tenants: 0, trunk: NodeId { slot: 0, tenant: 0 } };
        octree.trunk = octree.insert(root, None);
        octree
    }

    pub fn insert(&mut self, node: Node, parent: Option<NodeId>) -> NodeId {
        self.tenants = self.tenants.wrapping_add(1);
        let depth = parent.filter(|&parent| parent != self.trunk).map_or(0, |parent| self[parent].depth + 1);
        // A new node starts from what is known of its parent.
        let sight = parent.map_or(Sight::default(), |parent| Sight { trusted_until: 0, ..self[parent].sight });
        let resident =
            Resident { node, parent, depth, base: None, cut: None, family: None, sight, tenant: self.tenants };
        NodeId { slot: self.residents.insert(resident) as u32, tenant: self.tenants }
    }

    pub fn remove(&mut self, id: NodeId) -> Resident {
        self.residents.remove(id.slot as usize)
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.residents.get(id.slot as usize).is_some_and(|resident| resident.tenant == id.tenant)
    }

    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &Resident)> {
        self.residents.iter().map(|(slot, resident)| (NodeId { slot: slot as u32, tenant: resident.tenant }, resident))
    }

    pub fn root(&self) -> Option<NodeId> {
        self[self.trunk].family.as_ref().map(|family| family.children[0])
    }

    pub fn bytes(&self) -> u64 {
        self.residents.len() as u64 * RESIDENT_BYTES
    }

    /// Marks a node and its ancestors as visible in `frame`.
    pub fn pull_up(&mut self, id: NodeId, frame: u64) {
        let mut next = Some(id);
        while let Some(id) = next.filter(|&id| self[id].sight.visible_frame != frame) {
            (self[id].sight.visible_frame, self[id].sight.hidden_streak) = (frame, 0);
            next = self[id].parent;
        }
    }
}

impl Index<NodeId> for Octree {
    type Output = Resident;

    fn index(&self, id: NodeId) -> &Resident {
        &self.residents[id.slot as usize]
    }
}

impl IndexMut<NodeId> for Octree {
    fn index_mut(&mut self, id: NodeId) -> &mut Resident {
        &mut self.residents[id.slot as usize]
    }
}
