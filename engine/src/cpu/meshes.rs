//! The meshes that the rasteriser holds. They are in ordinary memory, so a frozen one is no different from a live one.

use std::ops::Index;
use std::sync::Arc;

use catwalk_format::MAX_CHILDREN;
use slab::Slab;

use crate::device::MeshId;
use crate::mesh::{Mesh, Slice};

/// The most that a mesh takes beside its vertices and indices, with a guess at the allocator's records.
const OVERHEAD_BYTES: u64 = (size_of::<Mesh>() + MAX_CHILDREN * size_of::<Slice>() + 128) as u64;

#[derive(Default)]
pub(super) struct Meshes {
    stored: Slab<Arc<Mesh>>,
    pub bytes: u64,
}

impl Meshes {
    pub fn charge(mesh: &Mesh) -> u64 {
        mesh.bytes() + OVERHEAD_BYTES
    }

    /// What the present meshes take beyond their own bytes.
    pub fn overhead_bytes(&self) -> u64 {
        self.stored.len() as u64 * OVERHEAD_BYTES
    }

    pub fn insert(&mut self, mesh: &Arc<Mesh>) -> MeshId {
        self.bytes += Self::charge(mesh);
        MeshId(self.stored.insert(mesh.clone()))
    }

    pub fn remove(&mut self, id: MeshId) {
        self.bytes -= Self::charge(&self.stored.remove(id.0));
    }
}

impl Index<MeshId> for Meshes {
    type Output = Mesh;

    fn index(&self, id: MeshId) -> &Mesh {
        &self.stored[id.0]
    }
}
