//! The meshes that the rasteriser holds. They are in ordinary memory, so a frozen one is no different from a live one.

use std::ops::Index;

use slab::Slab;

use crate::device::MeshId;
use crate::mesh::Mesh;

/// What a mesh takes beside its vertices and indices: its entry, a spare one, and the allocator's records.
const OVERHEAD_BYTES: u64 = 2 * size_of::<Mesh>() as u64 + 64;

#[derive(Default)]
pub(super) struct Meshes {
    stored: Slab<Mesh>,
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

    pub fn insert(&mut self, mesh: &Mesh) -> MeshId {
        self.bytes += Self::charge(mesh);
        let (vertices, indices) = (mesh.vertices.clone(), mesh.indices.clone());
        MeshId(self.stored.insert(Mesh { vertices, indices, slices: Vec::new(), whole: mesh.whole.clone(), ..*mesh }))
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
