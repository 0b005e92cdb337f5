//! One frame's traversal of the octree, after Algorithms 1 to 4 of *Coherent Hierarchical Level-of-Detail (HLOD)
//! Refinement Through Hardware Occlusion Queries*.
//!
//! Vulkan gives no query result before a submission, so the paper's loop becomes waves: [`Traversal::descend`] empties
//! the front-to-back queue into draws and queries, and [`Traversal::absorb`] refills it from their results.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::queries::Query;
use crate::lod::octree::{Geometry, NodeId, Octree};
use crate::lod::request::{Request, Task};
use crate::lod::selection::LodCriteria;
use crate::{Culling, Metric, Queries, Settings};

/// A visible node is queried again after about this many frames.
const TRUST_FRAMES: u64 = 8;
/// After this many waves of queries, what is left is drawn without asking.
const MAX_QUERY_WAVES: u32 = 3;
/// μ is remembered in steps of this ratio, and only once it has moved a whole step, so that cuts hold still.
const FRACTION_STEP: f64 = 1.3;
/// Keeps τ/μ finite when the user sets no visibility floor.
const MIN_WEIGHT: f64 = 1e-6;

/// A node that will be drawn.
pub(crate) struct SelectedNode {
    pub id: NodeId,
    pub geometry: Geometry,
    /// μ: the fraction of the pixels of the node's box that are visible.
    pub visible_fraction: f64,
    /// The factor by which the metric scales the node's error: μ within its floor, or 1 under the plain metric.
    pub weight: f64,
    /// The error on screen, times that factor.
    pub error_pixels: f64,
}

/// What the frame needs, by what has been traversed so far.
#[derive(Default)]
pub(crate) struct Needs {
    pub requests: Vec<Request>,
    pub triangles: f64,
    pub unrefined_triangles: f64,
    pub mesh_bytes: u64,
    pub nodes: u64,
}

pub(crate) struct Traversal<'a> {
    pub criteria: LodCriteria<'a>,
    pub error_pixels: f64,
    settings: &'a Settings,
    frame: u64,
    /// Whether this repeats a frame whose hidden nodes are known, and asks nothing more.
    reuses_results: bool,
    /// Whether visible nodes are queried even if they were only lately.
    pub queries_all: bool,
    /// Nearest first; then s, the place in which each node was scheduled.
    queue: BinaryHeap<Reverse<(u64, u32, NodeId)>>,
    pub scheduled: u32,
    /// S: how many were scheduled in the frame before.
    last_scheduled: u32,
    waves: u32,
    pub rerefined: u32,
    pub selected: Vec<SelectedNode>,
    pub queries: Vec<Query>,
    pub needs: Needs,
}

impl<'a> Traversal<'a> {
    pub fn new(
        criteria: LodCriteria<'a>,
        settings: &'a Settings,
        error_pixels: f64,
        frame: u64,
        last_scheduled: u32,
        reuses_results: bool,
    ) -> Self {
        Self {
            criteria,
            error_pixels,
            settings,
            frame,
            reuses_results,
            queries_all: false,
            queue: BinaryHeap::new(),
            scheduled: 0,
            last_scheduled,
            waves: 0,
            rerefined: 0,
            selected: Vec::new(),
            queries: Vec::new(),
            needs: Needs::default(),
        }
    }

    pub fn schedule(&mut self, octree: &Octree, id: NodeId) {
        let (view, bounds) = (self.criteria.view, &octree[id].node.bounds);
        self.needs.nodes += 1;
        if !view.is_cut_away(bounds) && (self.settings.culling == Culling::None || view.in_frustum(bounds)) {
            self.queue.push(Reverse((view.nearness(bounds).max(0.0).to_bits(), self.scheduled, id)));
            self.scheduled += 1;
        }
    }

    pub fn is_done(&self) -> bool {
        self.queue.is_empty() && self.selected.is_empty() && self.queries.is_empty()
    }

    /// Algorithm 3, until the queue is empty or stop-and-wait must wait.
    pub fn descend(&mut self, octree: &mut Octree) {
        let occlusion = matches!(self.settings.culling, Culling::Coherent | Culling::StopAndWait);
        while self.settings.culling != Culling::StopAndWait || self.queries.is_empty() {
            let Some(Reverse((_, place, id))) = self.queue.pop() else { break };
            let (node, visibility) = (octree[id].node, octree[id].visibility);
            if !occlusion || self.criteria.view.is_at_eye(&node.bounds) {
                octree.pull_up(id, self.frame);
                self.traverse(octree, id, 1.0);
                continue;
            }
            let predicted = (1.0 - f64::from(place) / f64::from(self.last_scheduled.max(place + 1))).clamp(0.0, 1.0);
            let predicted = if self.last_scheduled == 0 { 1.0 } else { predicted };
            let visible_fraction = if self.settings.is_sparing() || self.reuses_results {
                visibility.visible_fraction.unwrap_or(1.0)
            } else {
                predicted
            };
            let was_visible = self.settings.culling == Culling::Coherent && visibility.visible_frame + 1 >= self.frame;
            // A leaf that has just come into view is most likely visible, and not worth another wave.
            let is_new_leaf = node.children == 0 && visibility.hidden_frame + 1 != self.frame;
            let out_of_waves =
                self.settings.is_sparing() && self.waves > 0 && (self.waves >= MAX_QUERY_WAVES || is_new_leaf);
            if self.reuses_results {
                if visibility.hidden_frame != self.frame {
                    octree.pull_up(id, self.frame);
                    self.traverse(octree, id, visible_fraction);
                }
            } else if out_of_waves {
                octree.pull_up(id, self.frame);
                self.traverse(octree, id, visible_fraction);
            } else if !was_visible {
                self.queries.push(Query::ForHidden {
                    id,
                    streak: if self.settings.is_sparing() { visibility.hidden_streak } else { 0 },
                });
            } else {
                self.revisit(octree, id, visible_fraction);
            }
        }
    }

    /// A node that was visible is traversed at once, and queried only to learn for later.
    fn revisit(&mut self, octree: &mut Octree, id: NodeId, visible_fraction: f64) {
        let drawn = self.traverse(octree, id, visible_fraction);
        let resident = &octree[id];
        // An inner node is asked too, while a lower μ could spare its children, or while none of them vouches for it.
        // Otherwise it would be taken for hidden and found again, over and over.
        let mut children = resident.children.iter().flat_map(|children| &children.ids);
        let is_vouched_for = children.any(|&child| octree[child].visibility.visible_frame + 1 >= self.frame);
        let asks = drawn || !is_vouched_for || !self.criteria.needs_children(&resident.node, self.allowed_pixels(0.0));
        if !self.settings.is_sparing() {
            self.queries.extend(drawn.then_some(Query::ForVisible { id, drawn }));
        } else if self.frame < resident.visibility.trusted_until && !(self.queries_all && asks) {
            octree.pull_up(id, self.frame);
        } else if asks {
            self.queries.push(Query::ForVisible { id, drawn });
        }
    }

    fn weight(&self, visible_fraction: f64) -> f64 {
        if self.settings.metric == Metric::Plain {
            1.0
        } else {
            visible_fraction.max(self.settings.visibility_floor).max(MIN_WEIGHT)
        }
    }

    /// ε·μ ≤ τ, so ε may be τ/μ.
    fn allowed_pixels(&self, visible_fraction: f64) -> f64 {
        self.error_pixels / self.weight(visible_fraction)
    }

    fn can_refine(&self, octree: &Octree, id: NodeId, visible_fraction: f64) -> bool {
        octree[id].children.is_some()
            && self.criteria.needs_children(&octree[id].node, self.allowed_pixels(visible_fraction))
    }

    /// Algorithm 4: schedules the node's children or draws it. Returns whether it is drawn.
    fn traverse(&mut self, octree: &mut Octree, id: NodeId, visible_fraction: f64) -> bool {
        let (node, refine) = (octree[id].node, self.can_refine(octree, id, visible_fraction));
        if let Some(children) = octree[id].children.as_mut().filter(|_| refine) {
            children.used_frame = self.frame;
            self.needs.mesh_bytes += children.bytes;
            if children.geometry.generation != self.criteria.generation {
                self.needs.requests.push(self.criteria.children_request(id, &node, self.error_pixels));
            }
            for index in 0..children.ids.len() {
                let child = octree[id].children.as_ref().map_or(id, |children| children.ids[index]);
                self.schedule(octree, child);
            }
            return false;
        }
        let (weight, allowed_pixels) = (self.weight(visible_fraction), self.allowed_pixels(visible_fraction));
        if let Some(choice) = self.criteria.choose(id, &mut octree[id], allowed_pixels, self.frame) {
            self.needs.triangles += choice.expected_triangles;
            self.needs.mesh_bytes += choice.needed_bytes;
            if let Some(request) = choice.request {
                if request.task == Task::LoadChildren {
                    self.needs.unrefined_triangles += choice.expected_triangles;
                    self.needs.nodes += u64::from(node.children);
                }
                self.needs.requests.push(Request { error_pixels: request.error_pixels * weight, ..request });
            }
            self.selected.push(SelectedNode {
                id,
                geometry: choice.geometry,
                visible_fraction,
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
            let visibility = &mut octree[id].visibility;
            if pixels == 0 {
                visibility.hidden_streak =
                    if visibility.hidden_frame + 1 == self.frame { visibility.hidden_streak + 1 } else { 1 };
                visibility.hidden_frame = self.frame;
                continue;
            }
            if let Query::InGroup { id } = query {
                // Some of the group is visible, and only a query for each can tell which.
                visibility.hidden_streak = 0;
                self.queries.push(Query::ForHidden { id, streak: 0 });
                continue;
            }
            let visible_fraction = self.measure(octree, id, pixels);
            octree.pull_up(id, self.frame);
            match query {
                Query::ForHidden { .. } => drop(self.traverse(octree, id, visible_fraction)),
                Query::ForVisible { drawn: true, .. }
                    if !self.settings.is_sparing() && self.can_refine(octree, id, visible_fraction) =>
                {
                    self.rerefined += 1;
                    self.traverse(octree, id, visible_fraction);
                }
                _ => {}
            }
        }
    }

    /// Records μ = q/α for a visible node, and returns the μ to use.
    fn measure(&self, octree: &mut Octree, id: NodeId, pixels: u64) -> f64 {
        let (view, resident) = (self.criteria.view, &mut octree[id]);
        let measured = match self.settings.metric {
            Metric::Plain => 1.0,
            _ => (pixels as f64 / view.covered_pixels(&view.query_box(&resident.node.bounds)).max(1.0)).min(1.0),
        };
        let visibility = &mut resident.visibility;
        // Spread out, so that nodes which appeared together are not all due together.
        visibility.trusted_until =
            self.frame + TRUST_FRAMES / 2 + (resident.node.page.checksum as u64 + self.frame) % TRUST_FRAMES;
        let held = visibility
            .visible_fraction
            .filter(|&held| measured <= held * FRACTION_STEP.sqrt() && measured > held / FRACTION_STEP.powf(1.5));
        let visible_fraction = *visibility
            .visible_fraction
            .insert(held.unwrap_or_else(|| FRACTION_STEP.powf(measured.log(FRACTION_STEP).ceil())));
        if self.settings.queries == Queries::Paper { measured } else { visible_fraction }
    }
}
