//! What the prefetch threads make of a page.

use catwalk_format::{Error, Node, Page, Vertex};

use crate::PartStyle;
use crate::lod::cut::{CutKey, ErrorBound};
use crate::lod::request::{Request, Task};
use crate::mesh::Clearance;
use crate::mesh::Mesh;

/// What reading and cutting take whatever the page's size.
const FIXED_SCRATCH_BYTES: u64 = 16 << 10;
/// Upper bounds on the working memory of a cut, beside its mesh.
const SCRATCH_BYTES_PER_TRIANGLE: u64 = 104;
const SCRATCH_BYTES_PER_VERTEX: u64 = 52;

/// How meshes are compiled. One from an earlier `generation` is out of date.
#[derive(Clone, Debug, Default)]
pub(crate) struct MeshOptions {
    pub style: PartStyle,
    pub cache_order: bool,
    pub generation: u32,
}

pub(crate) struct TaskOutput {
    pub mesh: Mesh,
    pub error_bound: ErrorBound,
    pub clearance: Clearance,
    pub children: Vec<Node>,
    pub generation: u32,
}

/// Why a page did not come.
#[derive(Clone, Debug)]
pub(crate) enum Fault {
    /// This page is bad; others may be good.
    Damaged(String),
    /// The source does not answer for now.
    Outage(String),
    /// The source failed, or is no longer the file that was opened.
    Unreadable(String),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match &error {
            Error::Read { cause, .. } if cause.kind() == std::io::ErrorKind::TimedOut => {
                Self::Outage(error.to_string())
            }
            Error::Read { .. } => Self::Unreadable(error.to_string()),
            _ => Self::Damaged(error.to_string()),
        }
    }
}

/// An entry of the update queue.
pub(crate) struct Update {
    pub request: Request,
    /// Whether its page came from the source rather than from memory.
    pub was_read: bool,
    pub output: Result<TaskOutput, Fault>,
}

impl Update {
    pub fn bytes(&self) -> u64 {
        self.output.as_ref().map_or(0, |output| output.mesh.bytes())
    }
}

impl Task {
    pub fn run(&self, node: &Node, page: &Page, mesh_options: &MeshOptions) -> TaskOutput {
        let compile =
            |groups: &[&[_]]| Mesh::compile(page, &node.bounds, groups, &mesh_options.style, mesh_options.cache_order);
        let mut clearance = Clearance::default();
        let (mesh, error_bound, children) = match self {
            Self::Cut { key, .. } => {
                let (mut triangles, error_bound) =
                    key.cut(node, page, |triangle| !mesh_options.style.hides(triangle.part));
                if let CutKey::Graded { cell, .. } = key {
                    clearance = Clearance::make(cell, page, &mut triangles);
                }
                (compile(&[&triangles]), error_bound, Vec::new())
            }
            Self::LoadChildren => {
                let slices: Vec<_> = page.child_slices().map(|(_, slice)| slice).collect();
                (compile(&slices), ErrorBound::default(), page.children.clone())
            }
            Self::LoadRoot => (compile(&[&page.cut_at(node.coarse_level)]), ErrorBound::default(), vec![*node]),
        };
        TaskOutput { mesh, error_bound, clearance, children, generation: mesh_options.generation }
    }
}

/// The most memory that reading, decoding and any task take for a page of this size, beside the decoded page itself.
/// The stored and the decompressed bytes are gone before the task starts, and are smaller than what it needs.
pub(crate) fn working_bytes(vertices: u32, triangles: u32) -> u64 {
    let (vertices, triangles) = (u64::from(vertices), u64::from(triangles));
    vertices * (SCRATCH_BYTES_PER_VERTEX + size_of::<Vertex>() as u64)
        + triangles * SCRATCH_BYTES_PER_TRIANGLE
        + Mesh::max_bytes(triangles)
        + FIXED_SCRATCH_BYTES
}
