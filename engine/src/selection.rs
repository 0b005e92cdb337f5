//! Level of detail for one node: whether to refine it, which of its resident meshes to draw, and what to ask for.

use catwalk_format::{Level, Node};

use crate::cut::{CutKey, working_distance};
use crate::mesh::Mesh;
use crate::octree::{Geometry, NodeId, Resident};
use crate::view::View;
use crate::work::{Request, Task};

/// How far a cut may drift before it thaws.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Patience {
    /// Only the cut that is made for this very view will do.
    None,
    /// It may be this much coarser, and this much finer, than wanted.
    Within { coarser: f64, finer: f64 },
    /// It may be this much coarser, and anything finer will do. A guess at a later view must not spoil this one.
    AtMost { coarser: f64 },
}

/// What is asked of every node in a frame.
#[derive(Clone, Copy)]
pub(crate) struct Standard<'a> {
    pub view: &'a View,
    /// The part of the error that is allowed on silhouettes.
    pub silhouette_share: f64,
    pub patience: Patience,
    pub edition: u32,
}

/// How a node is drawn.
pub(crate) struct Choice {
    pub geometry: Geometry,
    pub error_pixels: f64,
    /// Its triangles once the cut that it needs has come.
    pub expected_triangles: f64,
    /// The device memory that it needs beyond its parent's family mesh.
    pub needed_bytes: u64,
    pub request: Option<Request>,
}

impl Standard<'_> {
    pub fn pixels(&self, level: Level, node: &Node) -> f64 {
        level.steps() * self.view.focal_pixels / self.view.distance(&node.bounds)
    }

    /// Whether even the node's finest state is too coarse.
    pub fn needs_children(&self, node: &Node, allowed_pixels: f64) -> bool {
        node.children > 0 && self.pixels(node.level, node) > allowed_pixels * self.silhouette_share
    }

    pub fn split_request(&self, id: NodeId, node: &Node, error_pixels: f64) -> Request {
        Request { id, node: *node, task: Task::Split, seen: true, error_pixels }
    }

    /// Picks the best of what is resident for a node that is not refined, and marks it as used in `frame`.
    pub fn choose(&self, id: NodeId, resident: &mut Resident, allowed_pixels: f64, frame: u64) -> Option<Choice> {
        let (node, view) = (resident.node, self.view);
        let mut choice = Choice {
            geometry: resident.base.clone()?,
            error_pixels: self.pixels(node.coarse_level, &node),
            expected_triangles: node.coarse_triangles.into(),
            needed_bytes: 0,
            request: None,
        };
        let unsplit = self.needs_children(&node, allowed_pixels) && resident.family.is_none();
        if choice.error_pixels <= allowed_pixels * self.silhouette_share
            || (node.coarse_level == node.level && !unsplit && node.triangles == node.coarse_triangles)
        {
            return Some(choice);
        }

        let key = CutKey::new(&node, view, allowed_pixels, self.silhouette_share);
        let reach_steps = allowed_pixels / view.focal_pixels * working_distance(&node.bounds, view);
        let mut fits = false;
        choice.expected_triangles = guess_triangles(&node, reach_steps);
        if let Some(cut) = &mut resident.cut {
            cut.used_frame = frame;
            let error_pixels = cut.errors.pixels(view, view.distance(&node.bounds));
            let holds = cut.key == key
                || match self.patience {
                    Patience::None => false,
                    Patience::AtMost { coarser } => error_pixels <= allowed_pixels * coarser,
                    // A silhouette moves with the eye, so a cut that follows one holds only in its own cell.
                    Patience::Within { coarser, finer } => {
                        self.silhouette_share == 1.0
                            && error_pixels <= allowed_pixels * coarser
                            && reach_steps <= cut.reach_steps * finer
                            && (!view.is_at_eye(&node.bounds) || cut.clearance.will_last(view.eye))
                    }
                };
            fits = holds && cut.geometry.edition == self.edition;
            let growth = if holds { 1.0 } else { (cut.reach_steps.max(0.25) / reach_steps.max(0.25)).powf(0.7) };
            let most = f64::from(node.triangles);
            choice.expected_triangles =
                (cut.geometry.slice.triangles() as f64 * growth).min(most).max(node.coarse_triangles.into());
            choice.needed_bytes = cut.bytes;
            (choice.geometry, choice.error_pixels) = (cut.geometry.clone(), error_pixels);
        }
        if fits && !unsplit {
            return Some(choice);
        }

        let task = if unsplit { Task::Split } else { Task::Cut { key, reach_steps } };
        choice.request = Some(Request { id, node, task, seen: true, error_pixels: choice.error_pixels });
        choice.expected_triangles = if unsplit { node.triangles.into() } else { choice.expected_triangles };
        choice.needed_bytes = Mesh::typical_bytes(choice.expected_triangles as u64).max(choice.needed_bytes);
        // A node that has just taken over from its children goes on showing them until its own cut comes.
        if let Some(family) = resident.family.as_mut().filter(|_| choice.error_pixels > allowed_pixels) {
            family.used_frame = frame;
            (choice.geometry, choice.error_pixels) = (family.geometry.clone(), self.pixels(node.level, &node));
        }
        Some(choice)
    }
}

/// Between the page's two states, as a power of the error.
fn guess_triangles(node: &Node, reach_steps: f64) -> f64 {
    /// A leaf has no error of its own; most of its folds lie within this many levels of the last.
    const LEAF_LEVELS: u8 = 20;
    let finest = node.level.0.max(node.coarse_level.0.saturating_sub(LEAF_LEVELS));
    let share = f64::from(Level::at_most(reach_steps).0.saturating_sub(finest))
        / f64::from(node.coarse_level.0 - finest).max(1.0);
    f64::from(node.triangles).powf(1.0 - share.min(1.0)) * f64::from(node.coarse_triangles.max(1)).powf(share.min(1.0))
}
