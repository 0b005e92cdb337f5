//! Level of detail for one node: whether to refine it, which of its resident meshes to draw, and what to ask for.

use catwalk_format::{Level, Node};

use super::cut::{CutKey, working_distance};
use super::octree::{Geometry, NodeId, ResidentNode};
use super::request::{Request, Task};
use crate::mesh::Mesh;
use crate::view::View;

/// Errors below this many steps all leave a page's triangles about the same, since the lattice is no finer.
const MIN_REACH_STEPS: f64 = 0.25;
/// A cut's triangles grow about as this power of 1 / error. It would be 1 on a smooth surface, but boxes and short
/// pipes soon have no more detail to add.
const TRIANGLE_GROWTH_POWER: f64 = 0.7;

/// How far a resident cut may differ from the wanted one before it is made again.
#[derive(Clone, Copy, Debug)]
pub(crate) enum CutTolerance {
    /// Only the cut that is made for this very view will do.
    Exact,
    /// It may be this much coarser, and this much finer, than wanted.
    Within { coarser: f64, finer: f64 },
    /// It may be this much coarser, and anything finer will do. A guess at a later view must not spoil this one.
    AtMost { coarser: f64 },
}

/// The detail that a frame asks of every node.
#[derive(Clone, Copy)]
pub(crate) struct LodCriteria<'a> {
    pub view: &'a View,
    /// The part of the error that is allowed on silhouettes.
    pub silhouette_share: f64,
    pub cut_tolerance: CutTolerance,
    pub generation: u32,
}

/// How a node is drawn.
pub(crate) struct Choice {
    pub geometry: Geometry,
    pub error_pixels: f64,
    /// Its triangles once the cut that it needs has come.
    pub expected_triangles: f64,
    /// The device memory that it needs beyond its parent's mesh of children.
    pub needed_bytes: u64,
    pub request: Option<Request>,
}

impl LodCriteria<'_> {
    /// The error metric: an error of `level`, projected onto the screen from the nearest point of the node's box.
    pub fn pixels(&self, level: Level, node: &Node) -> f64 {
        level.steps() * self.view.focal_pixels / self.view.distance(&node.bounds)
    }

    /// Whether even the node's finest state is too coarse.
    pub fn needs_children(&self, node: &Node, allowed_pixels: f64) -> bool {
        node.children > 0 && self.pixels(node.level, node) > allowed_pixels * self.silhouette_share
    }

    pub fn children_request(&self, id: NodeId, node: &Node, error_pixels: f64) -> Request {
        Request { id, node: *node, task: Task::LoadChildren, seen: true, error_pixels }
    }

    /// Picks the best of what is resident for a node that is not refined, and marks it as used in `frame`.
    pub fn choose(&self, id: NodeId, resident: &mut ResidentNode, allowed_pixels: f64, frame: u64) -> Option<Choice> {
        let (node, view) = (resident.node, self.view);
        let mut choice = Choice {
            geometry: resident.base.clone()?,
            error_pixels: self.pixels(node.coarse_level, &node),
            expected_triangles: node.coarse_triangles.into(),
            needed_bytes: 0,
            request: None,
        };
        let lacks_children = self.needs_children(&node, allowed_pixels) && resident.children.is_none();
        if choice.error_pixels <= allowed_pixels * self.silhouette_share
            || (node.coarse_level == node.level && !lacks_children && node.triangles == node.coarse_triangles)
        {
            return Some(choice);
        }

        let key = CutKey::new(&node, view, allowed_pixels, self.silhouette_share);
        let reach_steps = allowed_pixels / view.focal_pixels * working_distance(&node.bounds, view);
        let mut fits = false;
        choice.expected_triangles = guess_triangles(&node, reach_steps);
        if let Some(cut) = &mut resident.cut {
            cut.used_frame = frame;
            let error_pixels = cut.error_bound.pixels(view, view.distance(&node.bounds));
            let holds = cut.key == key
                || match self.cut_tolerance {
                    CutTolerance::Exact => false,
                    CutTolerance::AtMost { coarser } => error_pixels <= allowed_pixels * coarser,
                    // A silhouette moves with the eye, so a cut that follows one holds only in its own cell.
                    CutTolerance::Within { coarser, finer } => {
                        self.silhouette_share == 1.0
                            && error_pixels <= allowed_pixels * coarser
                            && reach_steps <= cut.reach_steps * finer
                            && (!view.is_at_eye(&node.bounds) || cut.clearance.will_last(view.eye))
                    }
                };
            fits = holds && cut.geometry.generation == self.generation;
            let growth = if holds {
                1.0
            } else {
                (cut.reach_steps.max(MIN_REACH_STEPS) / reach_steps.max(MIN_REACH_STEPS)).powf(TRIANGLE_GROWTH_POWER)
            };
            let most = f64::from(node.triangles);
            choice.expected_triangles =
                (cut.geometry.slice.triangles() as f64 * growth).min(most).max(node.coarse_triangles.into());
            choice.needed_bytes = cut.bytes;
            (choice.geometry, choice.error_pixels) = (cut.geometry.clone(), error_pixels);
        }
        if fits && !lacks_children {
            return Some(choice);
        }

        let task = if lacks_children { Task::LoadChildren } else { Task::Cut { key, reach_steps } };
        choice.request = Some(Request { id, node, task, seen: true, error_pixels: choice.error_pixels });
        choice.expected_triangles = if lacks_children { node.triangles.into() } else { choice.expected_triangles };
        choice.needed_bytes = Mesh::typical_bytes(choice.expected_triangles as u64).max(choice.needed_bytes);
        // A node that has just taken over from its children goes on showing them until its own cut comes.
        if let Some(children) = resident.children.as_mut().filter(|_| choice.error_pixels > allowed_pixels) {
            children.used_frame = frame;
            (choice.geometry, choice.error_pixels) = (children.geometry.clone(), self.pixels(node.level, &node));
        }
        Some(choice)
    }
}

/// Estimates a cut's triangles by interpolating geometrically between the page's finest and coarsest states.
fn guess_triangles(node: &Node, reach_steps: f64) -> f64 {
    /// A leaf has no error of its own; most of its folds lie within this many levels of the last.
    const LEAF_LEVELS: u8 = 20;
    let finest = node.level.0.max(node.coarse_level.0.saturating_sub(LEAF_LEVELS));
    let share = f64::from(Level::at_most(reach_steps).0.saturating_sub(finest))
        / f64::from(node.coarse_level.0 - finest).max(1.0);
    f64::from(node.triangles).powf(1.0 - share.min(1.0)) * f64::from(node.coarse_triangles.max(1)).powf(share.min(1.0))
}
