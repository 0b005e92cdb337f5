//! One frame's walk down the octree, after Algorithms 1 to 4 of *Coherent Hierarchical Level-of-Detail (HLOD)
//! Refinement Through Hardware Occlusion Queries*.
//!
//! Vulkan gives no query result before a submission, so the paper's loop becomes waves: [`Traversal::descend`] empties
//! the front-to-back queue into draws and queries, and [`Traversal::absorb`] refills it from their results.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::octree::{Geometry, NodeId, Octree};
use crate::queries::Query;
use crate::selection::Standard;
use crate::work::Request;
use crate::{Culling, Metric, Queries, Settings};

/// A visible node is queried again after about this many frames.
const TRUST_FRAMES: u64 = 8;
/// After this many waves of queries, what is left is drawn without asking.
const MOST_QUERY_WAVES: u32 = 3;
/// μ is remembered in steps of this ratio, and only once it has moved a whole step, so that cuts hold still.
const SHARE_STEP: f64 = 1.3;

/// A node that will be drawn.
pub(crate) struct Pick {
    pub id: NodeId,
    pub geometry: Geometry,
    /// μ, the factor that the metric makes of it, and the error times that factor.
    pub share: f64,
    pub weight: f64,
    pub error_pixels: f64,
}

/// What the frame needs, by what has been traversed so far.
#[derive(Default)]
pub(crate) struct Needs {
    pub requests: Vec<Request>,
    pub triangles: f64,
    pub unsplit_triangles: f64,
    pub mesh_bytes: u64,
    pub nodes: u64,
}

pub(crate) struct Traversal<'a> {
    pub standard: Standard<'a>,
    pub error_pixels: f64,
    settings: &'a Settings,
    frame: u64,
    /// Whether this repeats a frame whose hidden nodes are known, and asks nothing more.
    informed: bool,
    /// Whether visible nodes are queried even if they were only lately.
    pub asks_all: bool,
    /// Nearest first; then s, the place in which each node was scheduled.
    queue: BinaryHeap<Reverse<(u64, u32, NodeId)>>,
    pub scheduled: u32,
    /// S: how many were scheduled in the frame before.
    last_scheduled: u32,
    waves: u32,
    pub rerefined: u32,
    pub picks: Vec<Pick>,
    pub queries: Vec<Query>,
    pub needs: Needs,
}

impl<'a> Traversal<'a> {
    pub fn new(
        standard: Standard<'a>,
        settings: &'a Settings,
        error_pixels: f64,
        frame: u64,
        last_scheduled: u32,
        informed: bool,
    ) -> Self {
        Self {
            standard,
            error_pixels,
            settings,
            frame,
            informed,
            asks_all: false,
            queue: BinaryHeap::new(),
            scheduled: 0,
            last_scheduled,
            waves: 0,
            rerefined: 0,
            picks: Vec::new(),
            queries: Vec::new(),
            needs: Needs::default(),
        }
    }

    pub fn schedule(&mut self, octree: &Octree, id: NodeId) {
        let (view, bounds) = (self.standard.view, &octree[id].node.bounds);
        self.needs.nodes += 1;
        if !view.is_cut_away(bounds) && (self.settings.culling == Culling::None || view.in_frustum(bounds)) {
            self.queue.push(Reverse((view.nearness(bounds).max(0.0).to_bits(), self.scheduled, id)));
            self.scheduled += 1;
        }
    }

    pub fn is_done(&self) -> bool {
        self.queue.is_empty() && self.picks.is_empty() && self.queries.is_empty()
    }

    /// Algorithm 3, until the queue is empty or stop-and-wait must wait.
    pub fn descend(&mut self, octree: &mut Octree) {
        let occlusion = matches!(self.settings.culling, Culling::Coherent | Culling::StopAndWait);
        while self.settings.culling != Culling::StopAndWait || self.queries.is_empty() {
            let Some(Reverse((_, place, id))) = self.queue.pop() else { break };
            let (node, sight) = (octree[id].node, octree[id].sight);
            if !occlusion || self.standard.view.is_at_eye(&node.bounds) {
                octree.pull_up(id, self.frame);
                self.traverse(octree, id, 1.0);
                continue;
            }
            let predicted = (1.0 - f64::from(place) / f64::from(self.last_scheduled.max(place + 1))).clamp(0.0, 1.0);
            let predicted = if self.last_scheduled == 0 { 1.0 } else { predicted };
            let share =
                if self.settings.is_sparing() || self.informed { sight.share.unwrap_or(1.0) } else { predicted };
            let was_visible = self.settings.culling == Culling::Coherent && sight.visible_frame + 1 >= self.frame;
            // A leaf that has just come into view is most likely visible, and not worth another wave.
            let is_new_leaf = node.children == 0 && sight.hidden_frame + 1 != self.frame;
            let out_of_waves =
                self.settings.is_sparing() && self.waves > 0 && (self.waves >= MOST_QUERY_WAVES || is_new_leaf);
            if self.informed {
                if sight.hidden_frame != self.frame {
                    octree.pull_up(id, self.frame);
                    self.traverse(octree, id, share);
                }
            } else if out_of_waves {
                octree.pull_up(id, self.frame);
                self.traverse(octree, id, share);
            } else if !was_visible {
                self.queries.push(Query::ForHidden {
                    id,
                    streak: if self.settings.is_sparing() { sight.hidden_streak } else { 0 },
                });
            } else {
                self.revisit(octree, id, share);
            }
        }
    }

    /// A node that was visible is traversed at once, and queried only to learn for later.
    fn revisit(&mut self, octree: &mut Octree, id: NodeId, share: f64) {
        let drawn = self.traverse(octree, id, share);
        let resident = &octree[id];
        // An inner node is asked too, while a lower μ could spare its children, or while none of them vouches for it.
        // Otherwise it would be taken for hidden and found again, over and over.
        let mut children = resident.family.iter().flat_map(|family| &family.children);
        let is_vouched_for = children.any(|&child| octree[child].sight.visible_frame + 1 >= self.frame);
        let asks = drawn || !is_vouched_for || !self.standard.needs_children(&resident.node, self.allowed_pixels(0.0));
        if !self.settings.is_sparing() {
            self.queries.extend(drawn.then_some(Query::ForVisible { id, drawn }));
        } else if self.frame < resident.sight.trusted_until && !(self.asks_all && asks) {
            octree.pull_up(id, self.frame);
        } else if asks {
            self.queries.push(Query::ForVisible { id, drawn });
        }
    }

    fn weight(&self, share: f64) -> f64 {
        if self.settings.metric == Metric::Plain { 1.0 } else { share.max(self.settings.visibility_floor).max(1e-6) }
    }

    /// ε·μ ≤ τ, so ε may be τ/μ.
    fn allowed_pixels(&self, share: f64) -> f64 {
        self.error_pixels / self.weight(share)
    }

    fn can_refine(&self, octree: &Octree, id: NodeId, share: f64) -> bool {
        octree[id].family.is_some() && self.standard.needs_children(&octree[id].node, self.allowed_pixels(share))
    }

    /// Algorithm 4: schedules the node's children or draws it. Returns whether it is drawn.
    fn traverse(&mut self, octree: &mut Octree, id: NodeId, share: f64) -> bool {
        let (node, refine) = (octree[id].node, self.can_refine(octree, id, share));
        if let Some(family) = octree[id].family.as_mut().filter(|_| refine) {
            family.used_frame = self.frame;
            self.needs.mesh_bytes += family.bytes;
            if family.geometry.edition != self.standard.edition {
                self.needs.requests.push(self.standard.split_request(id, &node, self.error_pixels));
            }
            for index in 0..family.children.len() {
                let child = octree[id].family.as_ref().map_or(id, |family| family.children[index]);
                self.schedule(octree, child);
            }
            return false;
        }
        let (weight, allowed_pixels) = (self.weight(share), self.allowed_pixels(share));
        if let Some(choice) = self.standard.choose(id, &mut octree[id], allowed_pixels, self.frame) {
            self.needs.triangles += choice.expected_triangles;
            self.needs.mesh_bytes += choice.needed_bytes;
            if let Some(request) = choice.request {
                if request.task == crate::work::Task::Split {
                    self.needs.unsplit_triangles += choice.expected_triangles;
                    self.needs.nodes += u64::from(node.children);
                }
                self.needs.requests.push(Request { error_pixels: request.error_pixels * weight, ..request });
            }
            self.picks.push(Pick {
                id,
                geometry: choice.geometry,
                share,
                weight,
                error_pixels: choice.error_pixels * weight,
            });
        }
        true
    }

    /// Algorithm 2, for the queries of one wave, each with the pixels that it found.
    pub fn absorb(&mut self, octree: &mut Octree, results: impl Iterator<Item = (Query, u64)>) {
        self.waves += 1;
        for (query, pixels) in results {
            let id = query.id();
            let sight = &mut octree[id].sight;
            if pixels == 0 {
                sight.hidden_streak = if sight.hidden_frame + 1 == self.frame { sight.hidden_streak + 1 } else { 1 };
                sight.hidden_frame = self.frame;
                continue;
            }
            if let Query::InGroup { id } = query {
                // Some of the group is visible, and only a query for each can tell which.
                sight.hidden_streak = 0;
                self.queries.push(Query::ForHidden { id, streak: 0 });
                continue;
            }
            let share = self.measure(octree, id, pixels);
            octree.pull_up(id, self.frame);
            match query {
                Query::ForHidden { .. } => drop(self.traverse(octree, id, share)),
                Query::ForVisible { drawn: true, .. }
                    if !self.settings.is_sparing() && self.can_refine(octree, id, share) =>
                {
                    self.rerefined += 1;
                    self.traverse(octree, id, share);
                }
                _ => {}
            }
        }
    }

    /// Records μ = q/α for a visible node, and returns the μ to use.
    fn measure(&self, octree: &mut Octree, id: NodeId, pixels: u64) -> f64 {
        let (view, resident) = (self.standard.view, &mut octree[id]);
        let measured = match self.settings.metric {
            Metric::Plain => 1.0,
            _ => (pixels as f64 / view.covered_pixels(&view.query_box(&resident.node.bounds)).max(1.0)).min(1.0),
        };
        let sight = &mut resident.sight;
        // Spread out, so that nodes which appeared together are not all due together.
        sight.trusted_until =
            self.frame + TRUST_FRAMES / 2 + (resident.node.page.checksum as u64 + self.frame) % TRUST_FRAMES;
        let held =
            sight.share.filter(|&held| measured <= held * SHARE_STEP.sqrt() && measured > held / SHARE_STEP.powf(1.5));
        let share = *sight.share.insert(held.unwrap_or_else(|| SHARE_STEP.powf(measured.log(SHARE_STEP).ceil())));
        if self.settings.queries == Queries::Paper { measured } else { share }
    }
}
