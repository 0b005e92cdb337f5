//! What a frame asks the prefetch threads to do.

use std::cmp::Ordering;

use catwalk_format::Node;

use super::cut::CutKey;
use super::octree::NodeId;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Task {
    /// Makes a cut of the node itself. Its error may be `allowed_error_steps` at the node's typical distance.
    Cut { key: CutKey, allowed_error_steps: f64 },
    /// Loads the records of the node's children and their coarsest states, which are all in the node's own page.
    /// Each bit of `thinned` asks for that child to be simplified further, as far as the node's page allows.
    LoadChildren { thinned: u8 },
    /// Loads the root's coarsest state, as the only child of the octree's sentinel.
    LoadRoot,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub id: NodeId,
    pub node: Node,
    pub task: Task,
    /// Whether the node is in the picture now. Such requests go before those that only look ahead.
    pub is_visible: bool,
    /// The error on screen that the task would remove. The largest goes first.
    pub error_pixels: f64,
}

impl Request {
    pub fn most_needed_first(&self, other: &Self) -> Ordering {
        other.is_visible.cmp(&self.is_visible).then(other.error_pixels.total_cmp(&self.error_pixels))
    }
}
