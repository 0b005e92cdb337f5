//! What the prefetch threads make of a page.

use std::sync::Arc;

use catwalk_format::{Error, Model, Node, Page, Vertex};

use crate::PartStyle;
use crate::lod::cut::{CutError, CutKey};
use crate::lod::request::{Request, Task};
use crate::lod::thinning;
use crate::mesh::{Clearance, Mesh, MeshParts, PackedStrand, Retreats, faces};

/// What reading and cutting take whatever the page's size.
const FIXED_SCRATCH_BYTES: u64 = 16 << 10;
/// Upper bounds on the working memory of a cut, beside its mesh.
const SCRATCH_BYTES_PER_TRIANGLE: u64 = 108;
const SCRATCH_BYTES_PER_VERTEX: u64 = 52;
const SCRATCH_BYTES_PER_STRAND: u64 = 400;

/// How meshes are compiled.
#[derive(Clone, Debug, Default)]
pub(crate) struct MeshOptions {
    pub style: PartStyle,
    pub cache_order: bool,
}

pub(crate) struct TaskOutput {
    /// Shared, so that a back end in ordinary memory can keep it without a copy.
    pub mesh: Arc<Mesh>,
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
    /// The same for one file of a project, whose other files may be good.
    LostSubmodel { file: String, message: String },
}

impl Fault {
    pub fn new(error: Error, model: &Model) -> Self {
        match &error {
            Error::Read { cause, .. } if cause.kind() == std::io::ErrorKind::TimedOut => {
                Self::Outage(error.to_string())
            }
            Error::Read { file, .. } if model.project().is_some() => {
                Self::LostSubmodel { file: file.clone(), message: error.to_string() }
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
        let style = &options.style;
        let mut parts = Vec::with_capacity(page.triangles.len());
        let shift = Mesh::shift(&node.bounds);
        let mut packed = Vec::new();
        let mut is_shown = |part| {
            parts.push(part);
            !style.hides(part)
        };
        let mut cut = |key: CutKey, error_steps| {
            let cut = key.cut(node, page, &mut is_shown);
            packed.extend(cut.strands.iter().map(|it| PackedStrand::new(it, 0, style, key.allowed_steps(it), shift)));
            let retreats = Retreats::new(page, |position| key.allowed_steps_at(position));
            (faces(page, [&cut.triangles[..]].into_iter(), style, error_steps), retreats, cut.error)
        };
        let ((mut faces, retreats, error), children) = match *self {
            Self::Cut { key, allowed_error_steps } => (cut(key, allowed_error_steps), Vec::new()),
            Self::LoadRoot => (cut(CutKey::Uniform(node.coarse_level), node.coarse_level.steps()), vec![*node]),
            Self::LoadChildren { thinned } => {
                let error_steps = node.level.steps();
                for child in (0..node.children).filter(|_| !page.strands.is_empty()) {
                    let strands = thinning::strands(page, child, thinned, &mut is_shown);
                    packed.extend(
                        strands.iter().map(|strand| PackedStrand::new(strand, child, style, error_steps, shift)),
                    );
                }
                parts.extend(page.triangles.iter().map(|triangle| triangle.part));
                let slices = thinning::slices(page, thinned);
                let faces = faces(page, slices.iter().map(Vec::as_slice), style, error_steps);
                let retreats = Retreats::new(page, |_| error_steps).with_fixed_seams(page);
                ((faces, retreats, CutError::default()), page.children.clone())
            }
        };
        let clearance = match self {
            Self::Cut { key: CutKey::Graded { cell, .. }, .. } => Clearance::make(cell, page, &mut faces),
            _ => Clearance::default(),
        };
        let slices = children.len().max(1) as u8;
        let mesh = Arc::new(Mesh::compile(page, &retreats, shift, (faces, packed), slices, style, options.cache_order));
        TaskOutput { mesh, error, clearance, children, parts: MeshParts::new(parts), style: options.style.clone() }
    }
}

/// The most memory that reading, decoding and any task take for a page of this size, beside the decoded page itself.
/// The stored and the decompressed bytes are gone before the task starts, and are smaller than what it needs.
pub(crate) fn working_bytes(vertices: u32, triangles: u32, strands: u32) -> u64 {
    let vertices = u64::from(vertices);
    let triangles = u64::from(triangles);
    vertices * (SCRATCH_BYTES_PER_VERTEX + size_of::<Vertex>() as u64)
        + triangles * SCRATCH_BYTES_PER_TRIANGLE
        + u64::from(strands) * SCRATCH_BYTES_PER_STRAND
        + Mesh::max_bytes(triangles)
        + FIXED_SCRATCH_BYTES
}
