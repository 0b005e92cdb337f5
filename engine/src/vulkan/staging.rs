//! Copies meshes into host-visible memory on a thread of its own, while the frame thread traverses and records.

use std::sync::Arc;

use crossbeam::channel::Receiver;

use super::helper::Helper;
use crate::Error;
use crate::mesh::Mesh;

/// The address of mapped memory.
struct Mapped(*mut u8);

// SAFETY: mapped memory may be written from any thread.
unsafe impl Send for Mapped {}

impl Mapped {
    /// # Safety
    /// There must be room for the mesh, which nothing else reads or writes meanwhile.
    unsafe fn fill(self, mesh: &Mesh) {
        let vertices: &[u8] = bytemuck::cast_slice(&mesh.vertices);
        let indices = mesh.index_bytes();
        // SAFETY: by this function's contract.
        unsafe {
            self.0.copy_from_nonoverlapping(vertices.as_ptr(), vertices.len());
            self.0.add(vertices.len()).copy_from_nonoverlapping(indices.as_ptr(), indices.len());
        }
    }
}

pub(super) struct Staging {
    helper: Helper,
    /// Tells when the last copy, and so every copy, has been made.
    last: Option<Receiver<()>>,
}

impl Staging {
    pub fn new() -> Result<Self, Error> {
        Ok(Self { helper: Helper::new("staging")?, last: None })
    }

    /// Starts to copy a mesh to `address`. Copies are made in order, so a later one may have the same address.
    ///
    /// # Safety
    /// There must be room for the mesh. Until [`Self::wait`] has returned, that memory must stay mapped, and neither
    /// the device nor another thread may use it.
    pub unsafe fn copy(&mut self, mesh: Arc<Mesh>, address: *mut u8) {
        let mapped = Mapped(address);
        // SAFETY: by this function's contract.
        self.last = Some(self.helper.run(move || unsafe { mapped.fill(&mesh) }));
    }

    pub fn wait(&mut self) {
        if let Some(last) = self.last.take() {
            let _ = last.recv();
        }
    }
}
