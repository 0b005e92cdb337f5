//! The last stage of a frame: deciding what the prefetch threads do next.

use crate::lod::octree::Octree;
use crate::lod::request::{Request, Task};
use crate::paging::residency::Residency;

/// Prefetching fills the budgets up to this share.
const PREFETCH_FILL: f64 = 0.7;

/// How much of something the view needs, and how much the budget holds.
#[derive(Clone, Copy)]
pub(super) struct Fill {
    pub needed: u64,
    pub capacity: u64,
}

impl Fill {
    pub fn share(self) -> f64 {
        self.needed as f64 / self.capacity.max(1) as f64
    }

    /// What is left for prefetching.
    pub fn spare(self) -> u64 {
        ((self.capacity as f64 * PREFETCH_FILL) as u64).saturating_sub(self.needed)
    }
}

/// Completes a traversal's requests with those that look `ahead`, and sorts them with the most needed first.
pub(super) fn prioritise(
    mut requests: Vec<Request>,
    ahead: Vec<Request>,
    residency: &Residency,
    frame: u64,
) -> Vec<Request> {
    let octree = &residency.octree;
    // A node is drawn before its query is answered, and what turned out hidden needs nothing.
    requests.retain(|request| {
        matches!(request.task, Task::LoadChildren { .. }) && octree[request.id].children.is_some()
            || octree[request.id].visibility.hidden_frame != frame
    });
    requests.extend(stale_root(octree));
    requests.extend(ahead);
    if octree.shown.holds_up_requests() {
        requests.clear();
    }
    requests.retain(|request| residency.may_request(&request.node));
    requests.sort_by(Request::most_needed_first);
    requests
}

/// No traversal visits the sentinel, which holds the root's coarsest state.
fn stale_root(octree: &Octree) -> Option<Request> {
    let id = octree.sentinel;
    let sentinel = &octree[octree.sentinel];
    let is_stale = sentinel.children.as_ref().is_some_and(|root| root.parts.is_stale);
    is_stale.then_some(Request { id, node: sentinel.node, task: Task::LoadRoot, is_visible: true, error_pixels: 0.0 })
}
