//! What the prefetch threads make of a page.

use catwalk_format::{Error, Node, Page, Vertex};

use crate::PartStyle;
use crate::clearance::Clearance;
use crate::cut::{CutKey, Errors};
use crate::mesh::Mesh;
use crate::octree::NodeId;

/// Upper bounds on the working memory of a cut, beside its mesh.
const SCRATCH_BYTES_PER_TRIANGLE: u64 = 104;
const SCRATCH_BYTES_PER_VERTEX: u64 = 52;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Task {
    /// A cut of the node itself. `reach_steps` is the error that it allows at the node's working distance.
    Cut { key: CutKey, reach_steps: f64 },
    /// The node's children: their records, and their coarsest states, which are all in this page.
    Split,
    /// The same for the root's imaginary parent.
    Trunk,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub id: NodeId,
    pub node: Node,
    pub task: Task,
    /// What is seen goes before what may be seen soon.
    pub seen: bool,
    /// The error that it would mend; the largest goes first.
    pub error_pixels: f64,
}

/// How meshes are compiled. One from an earlier `edition` is out of date.
#[derive(Clone, Debug, Default)]
pub(crate) struct Recipe {
    pub style: PartStyle,
    pub cache_order: bool,
    pub edition: u32,
}

pub(crate) struct Product {
    pub mesh: Mesh,
    pub errors: Errors,
    pub clearance: Clearance,
    pub children: Vec<Node>,
    pub edition: u32,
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
    pub product: Result<Product, Fault>,
}

impl Update {
    pub fn bytes(&self) -> u64 {
        self.product.as_ref().map_or(0, |product| product.mesh.bytes())
    }
}

impl Task {
    pub fn run(&self, node: &Node, page: &Page, recipe: &Recipe) -> Product {
        let compile = |groups: &[&[_]]| Mesh::compile(page, &node.bounds, groups, &recipe.style, recipe.cache_order);
        let mut clearance = Clearance::default();
        let (mesh, errors, children) = match self {
            Self::Cut { key, .. } => {
                let (mut triangles, errors) = key.cut(node, page, |triangle| !recipe.style.hides(triangle.part));
                if let CutKey::Graded { cell, .. } = key {
                    clearance = Clearance::make(cell, page, &mut triangles);
                }
                (compile(&[&triangles]), errors, Vec::new())
            }
            Self::Split => {
                let slices: Vec<_> = page.child_slices().map(|(_, slice)| slice).collect();
                (compile(&slices), Errors::default(), page.children.clone())
            }
            Self::Trunk => (compile(&[&page.cut_at(node.coarse_level)]), Errors::default(), vec![*node]),
        };
        Product { mesh, errors, clearance, children, edition: recipe.edition }
    }
}

/// The most memory that reading, decoding and any task take for a page of this size, beside the decoded page itself.
/// The stored and the decompressed bytes are gone before the task starts, and are smaller than what it needs.
pub(crate) fn working_bytes(vertices: u32, triangles: u32) -> u64 {
    let (vertices, triangles) = (u64::from(vertices), u64::from(triangles));
    vertices * (SCRATCH_BYTES_PER_VERTEX + size_of::<Vertex>() as u64)
        + triangles * SCRATCH_BYTES_PER_TRIANGLE
        + Mesh::most_bytes(triangles)
        + (16 << 10)
}
