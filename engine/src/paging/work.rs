//! What the prefetch threads make of a page.

use catwalk_format::{Error, Node, Page, Triangle, Vertex};

use crate::PartStyle;
use crate::lod::cut::{CutError, CutKey};
use crate::lod::request::{Request, Task};
use crate::mesh::{Clearance, Mesh, MeshParts};

/// What reading and cutting take whatever the page's size.
const FIXED_SCRATCH_BYTES: u64 = 16 << 10;
/// Upper bounds on the working memory of a cut, beside its mesh.
const SCRATCH_BYTES_PER_TRIANGLE: u64 = 108;
const SCRATCH_BYTES_PER_VERTEX: u64 = 52;

/// How meshes are compiled.
#[derive(Clone, Debug, Default)]
pub(crate) struct MeshOptions {
    pub style: PartStyle,
    pub cache_order: bool,
}

pub(crate) struct TaskOutput {
    pub mesh: Mesh,
    pub error: CutError,
    pub clearance: Clearance,
    pub children: Vec<Node>,
    /// The parts in the mesh, and those that would be in it if they were not hidden.
    pub parts: MeshParts,
    /// The style that it was made with.
    pub style: PartStyle,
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
        self.output.as_ref().map_or(0, |output| output.mesh.bytes() + output.parts.bytes())
    }
}

impl Task {
    pub fn run(&self, node: &Node, page: &Page, options: &MeshOptions) -> TaskOutput {
        let compile = |groups: &[&[_]]| Mesh::compile(page, &node.bounds, groups, &options.style, options.cache_order);
        let (mut clearance, mut parts) = (Clearance::default(), Vec::with_capacity(page.triangles.len()));
        let mut is_shown = |triangle: &Triangle| {
            parts.push(triangle.part);
            !options.style.hides(triangle.part)
        };
        let (mesh, error, children) = match self {
            Self::Cut { key, .. } => {
                let (mut triangles, error) = key.cut(node, page, is_shown);
                if let CutKey::Graded { cell, .. } = key {
                    clearance = Clearance::make(cell, page, &mut triangles);
                }
                (compile(&[&triangles]), error, Vec::new())
            }
            Self::LoadChildren => {
                parts.extend(page.triangles.iter().map(|triangle| triangle.part));
                let slices: Vec<_> = page.child_slices().map(|(_, slice)| slice).collect();
                (compile(&slices), CutError::default(), page.children.clone())
            }
            Self::LoadRoot => {
                let (triangles, _) = CutKey::Uniform(node.coarse_level).cut(node, page, &mut is_shown);
                (compile(&[&triangles]), CutError::default(), vec![*node])
            }
        };
        TaskOutput { mesh, error, clearance, children, parts: MeshParts::new(parts), style: options.style.clone() }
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
