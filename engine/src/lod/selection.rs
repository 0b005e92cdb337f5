//! Level of detail for one node: whether to refine it, which of its resident meshes to draw, and what to ask for.

use std::cell::LazyCell;

use catwalk_format::{ErrorLevel, Node};

use super::cut::{CutKey, typical_distance};
use super::octree::{Geometry, NodeId, ResidentNode};
use super::request::{Request, Task};
use crate::mesh::Mesh;
use crate::view::View;

/// Errors below this many steps all leave a page's triangles about the same, since the lattice is no finer.
const MIN_ERROR_STEPS: f64 = 0.25;
/// A cut's triangles grow about as this power of 1 / error. It would be 1 on a smooth surface, but boxes and short
/// pipes soon have no more detail to add.
const TRIANGLE_GROWTH_POWER: f64 = 0.7;

/// How far a resident cut may differ from the wanted one before it is made again.
#[derive(Clone, Copy, Debug)]
pub(crate) enum RecutPolicy {
    /// Only the cut that is made for this very view will do.
    Exact,
    /// It may be this much coarser, and this much finer, than wanted.
    Within { coarser: f64, finer: f64 },
    /// It may be this much coarser, and anything finer will do. Prefetching uses it, so that a predicted view
    /// never replaces a finer cut.
    AtMost { coarser: f64 },
}

/// The detail that a frame asks of every node.
#[derive(Clone, Copy)]
pub(crate) struct LodCriteria<'a> {
    pub view: &'a View,
    /// The error allowed on silhouettes, as a ratio to the error allowed elsewhere.
    pub silhouette_error_ratio: f64,
    pub recut_policy: RecutPolicy,
}

/// How a node is drawn.
pub(crate) struct Choice {
    pub geometry: Geometry,
    pub error_pixels: f64,
    /// How many triangles it will have once the requested cut has arrived.
    pub expected_triangles: f64,
    /// The device memory that its own cut needs. Its coarsest state is counted with its parent.
    pub needed_bytes: u64,
    pub request: Option<Request>,
}

impl LodCriteria<'_> {
    /// An error of `level`, projected onto the screen from the nearest point of the node's box.
    pub fn projected_error_pixels(&self, level: ErrorLevel, node: &Node) -> f64 {
        self.view.pixels_of(level.steps(), self.view.distance(&node.bounds))
    }

    /// Whether even the node's finest state is too coarse.
    pub fn needs_children(&self, node: &Node, allowed_pixels: f64) -> bool {
        node.children > 0
            && self.projected_error_pixels(node.level, node) > allowed_pixels * self.silhouette_error_ratio
    }

    /// The coarsest of a node's resident meshes that is within `allowed_pixels`, or else the finest, with its error.
    /// Unlike [`Self::choose`], it neither asks for anything nor marks anything as used.
    pub fn best_resident(&self, resident: &ResidentNode, allowed_pixels: f64) -> Option<(Geometry, f64)> {
        let node = &resident.node;
        let mut best = (resident.coarsest.as_ref()?, self.projected_error_pixels(resident.coarsest_level, node));
        if let Some(cut) = resident.cut.as_ref().filter(|_| best.1 > allowed_pixels) {
            best = (&cut.geometry, cut.error.pixels(self.view, self.view.distance(&node.bounds)));
        }
        if let Some(children) = resident.children.as_ref().filter(|all| all.thinned == 0 && best.1 > allowed_pixels) {
            best = (&children.geometry, self.projected_error_pixels(node.level, node));
        }
        Some((best.0.clone(), best.1))
    }

    /// Picks the best of what is resident for a node that is not refined, and marks it as used in `frame`.
    pub fn choose(&self, id: NodeId, resident: &mut ResidentNode, allowed_pixels: f64, frame: u64) -> Option<Choice> {
        let node = resident.node;
        let view = self.view;
        let geometry = resident.coarsest.clone()?;
        // The node's own count also has the triangles that strands stand for.
        let coarse_triangles = geometry.slice.triangles() as f64;
        let mut choice = Choice {
            geometry,
            error_pixels: self.projected_error_pixels(resident.coarsest_level, &node),
            expected_triangles: coarse_triangles,
            needed_bytes: 0,
            request: None,
        };
        let lacks_children = self.needs_children(&node, allowed_pixels) && resident.children.is_none();
        if choice.error_pixels <= allowed_pixels * self.silhouette_error_ratio
            || (resident.coarsest_level == node.level && !lacks_children && node.triangles == node.coarse_triangles)
        {
            return Some(choice);
        }

        // It is costly, and seldom needed for a cut that is near enough.
        let key = LazyCell::new(|| CutKey::new(&node, view, allowed_pixels, self.silhouette_error_ratio));
        let allowed_error_steps = view.steps_of(allowed_pixels, typical_distance(&node.bounds, view));
        let mut is_reusable = false;
        if let Some(cut) = &mut resident.cut {
            cut.used_frame = frame;
            let error_pixels = cut.error.pixels(view, view.distance(&node.bounds));
            let is_near_enough = match self.recut_policy {
                RecutPolicy::Exact => false,
                RecutPolicy::AtMost { coarser } => error_pixels <= allowed_pixels * coarser,
                // A silhouette moves with the eye, so a cut that follows one holds only in its own cell.
                RecutPolicy::Within { coarser, finer } => {
                    self.silhouette_error_ratio == 1.0
                        && error_pixels <= allowed_pixels * coarser
                        && allowed_error_steps <= cut.allowed_error_steps * finer
                        && (!view.may_touch_near_plane(&node.bounds) || cut.clearance.will_last(view.eye))
                }
            };
            let has_right_detail = is_near_enough || cut.key == *key;
            is_reusable = has_right_detail && !cut.parts.is_stale;
            let growth = if has_right_detail {
                1.0
            } else {
                (cut.allowed_error_steps.max(MIN_ERROR_STEPS) / allowed_error_steps.max(MIN_ERROR_STEPS))
                    .powf(TRIANGLE_GROWTH_POWER)
            };
            let max_triangles = f64::from(node.triangles);
            choice.expected_triangles =
                (cut.geometry.slice.triangles() as f64 * growth).min(max_triangles).max(coarse_triangles);
            choice.needed_bytes = cut.geometry.bytes;
            choice.geometry = cut.geometry.clone();
            choice.error_pixels = error_pixels;
        } else {
            choice.expected_triangles = guess_triangles(&node, coarse_triangles, allowed_error_steps);
        }
        if is_reusable && !lacks_children {
            return Some(choice);
        }

        let task = if lacks_children {
            Task::LoadChildren { thinned: 0 }
        } else {
            Task::Cut { key: *key, allowed_error_steps }
        };
        choice.request = Some(Request { id, node, task, is_visible: true, error_pixels: choice.error_pixels });
        choice.expected_triangles = if lacks_children { node.triangles.into() } else { choice.expected_triangles };
        choice.needed_bytes = Mesh::typical_bytes(choice.expected_triangles as u64).max(choice.needed_bytes);
        // A node that has just taken over from its children goes on showing them until its own cut comes.
        if let Some(children) =
            resident.children.as_mut().filter(|all| all.thinned == 0 && choice.error_pixels > allowed_pixels)
        {
            children.used_frame = frame;
            (choice.geometry, choice.error_pixels) =
                (children.geometry.clone(), self.projected_error_pixels(node.level, &node));
        }
        Some(choice)
    }
}

/// Estimates a cut's triangles by interpolating geometrically between the page's finest and coarsest states.
fn guess_triangles(node: &Node, coarse_triangles: f64, allowed_error_steps: f64) -> f64 {
    /// A leaf has no error of its own; most of its folds lie within this many levels of the last.
    const LEAF_LEVELS: u8 = 20;
    let finest = node.level.0.max(node.coarse_level.0.saturating_sub(LEAF_LEVELS));
    let share = f64::from(ErrorLevel::at_most(allowed_error_steps).0.saturating_sub(finest))
        / f64::from(node.coarse_level.0 - finest).max(1.0);
    f64::from(node.triangles).powf(1.0 - share.min(1.0)) * coarse_triangles.max(1.0).powf(share.min(1.0))
}
