//! One frame's traversal of the octree, after Algorithms 1 to 4 of *Coherent Hierarchical Level-of-Detail (HLOD)
//! Refinement Through Hardware Occlusion Queries*.
//!
//! Vulkan gives no query result before a submission, so the paper's loop becomes waves: [`Traversal::descend`] empties
//! the front-to-back queue into draws and queries, and [`Traversal::apply_query_results`] refills it from their results. Under
//! [`QueryLatency::Later`] there is only one wave, and a node that waits for an answer is drawn conditionally instead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::queries::Query;
use super::visibility::{Finding, Results};
use crate::device::FRAMES_IN_FLIGHT;
use crate::lod::octree::{Geometry, NodeId, Octree, Prediction};
use crate::lod::request::{Request, Task};
use crate::lod::selection::LodCriteria;
use crate::lod::thinning::{Pressure, Thinning};
use crate::{Culling, FrameStats, Metric, Settings};

/// After this many waves of queries, what is left is drawn without asking.
const MAX_QUERY_WAVES: u32 = 3;
/// Keeps τ/μ finite when the user sets no visibility floor.
const MIN_WEIGHT: f64 = 1e-6;
/// The μ assumed for a hidden node in the frames before the host learns that it has come into view.
const REVEALED_FRACTION: f64 = 0.25;

/// When the traversal learns what its queries find.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum QueryLatency {
    /// After each wave.
    ThisFrame,
    /// When the device has finished the frame. Until then each node keeps its state.
    Later,
    /// An earlier attempt at this frame has found them, and nothing more is asked.
    Known,
}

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
    /// How many triangles it would have if the requests were met.
    pub triangles: f64,
    /// Those of them that are in nodes whose children have yet to be loaded.
    pub unrefined_triangles: f64,
    /// What it takes of the GPU budget and of the node table.
    pub mesh_bytes: u64,
    pub nodes: u64,
    /// The bytes that thinning saves of that.
    pub thinned_bytes: u64,
    /// What is resident now of the drawn meshes, and of the refined nodes' meshes of children beside those.
    pub drawn_bytes: u64,
    pub stand_in_bytes: u64,
    /// The pages that it is the first to draw from since they were read.
    pub pages_used: u32,
    /// Whether some node's visibility will be known only in a later frame.
    pub awaits_answers: bool,
}

pub(crate) struct Traversal<'a> {
    criteria: LodCriteria<'a>,
    /// τ: the error allowed in a node that is wholly visible.
    allowed_error_pixels: f64,
    settings: &'a Settings,
    frame: u64,
    latency: QueryLatency,
    /// Whether visible nodes are queried even if their last query was recent.
    pub queries_all: bool,
    pub pressure: Pressure,
    /// Nearest first; then s, the place in which each node was scheduled.
    queue: BinaryHeap<Reverse<(u64, u32, NodeId)>>,
    pub scheduled: u32,
    /// S: how many were scheduled in the frame before.
    last_scheduled: u32,
    waves: u32,
    pub selected: Vec<SelectedNode>,
    /// Each is drawn only if the early query for the node beside it finds a pixel.
    pub conditional: Vec<(SelectedNode, NodeId)>,
    pub queries: Vec<Query>,
    pub needs: Needs,
}

impl<'a> Traversal<'a> {
    pub fn new(
        criteria: LodCriteria<'a>,
        settings: &'a Settings,
        allowed_error_pixels: f64,
        frame: u64,
        last_scheduled: u32,
        latency: QueryLatency,
    ) -> Self {
        Self {
            criteria,
            allowed_error_pixels,
            settings,
            frame,
            latency,
            queries_all: false,
            pressure: Pressure::Roomy,
            queue: BinaryHeap::new(),
            scheduled: 0,
            last_scheduled,
            waves: 0,
            selected: Vec::new(),
            conditional: Vec::new(),
            queries: Vec::new(),
            needs: Needs::default(),
        }
    }

    pub fn schedule(&mut self, octree: &Octree, id: NodeId) {
        self.needs.nodes += 1;
        if self.is_in_view(octree, id) {
            let sort_distance = self.criteria.view.sort_distance(&octree[id].node.bounds);
            self.queue.push(Reverse((sort_distance.max(0.0).to_bits(), self.scheduled, id)));
            self.scheduled += 1;
        }
    }

    fn is_in_view(&self, octree: &Octree, id: NodeId) -> bool {
        let view = self.criteria.view;
        let bounds = &octree[id].node.bounds;
        !view.is_cut_away(bounds)
            && (self.settings.culling == Culling::None || view.in_frustum(bounds))
            && octree.may_show(id)
    }

    pub fn is_done(&self) -> bool {
        self.queue.is_empty() && self.selected.is_empty() && self.queries.is_empty()
    }

    /// Algorithm 3, until the queue is empty or stop-and-wait must wait.
    pub fn descend(&mut self, octree: &mut Octree) {
        while self.settings.culling != Culling::StopAndWait || self.queries.is_empty() {
            let Some(Reverse((_, place, id))) = self.queue.pop() else { break };
            self.visit(octree, id, place);
        }
    }

    fn visit(&mut self, octree: &mut Octree, id: NodeId, place: u32) {
        let culling = self.settings.culling;
        let is_sparing = self.settings.uses_sparing_queries();
        let visibility = octree[id].visibility;
        if !matches!(culling, Culling::Coherent | Culling::StopAndWait)
            || self.criteria.view.may_touch_near_plane(&octree[id].node.bounds)
        {
            return self.accept(octree, id, 1.0);
        }
        let was_visible = culling == Culling::Coherent && visibility.visible_frame + 1 >= self.frame;
        let was_hidden = visibility.hidden_frame + 1 == self.frame;
        let for_hidden = Query::ForHidden { id, streak: if is_sparing { visibility.hidden_streak } else { 0 } };
        // A leaf that has just come into view is most likely visible, and not worth another wave.
        let is_new_leaf = octree[id].node.children == 0 && !was_hidden;
        let is_out_of_waves = is_sparing && self.waves > 0 && (self.waves >= MAX_QUERY_WAVES || is_new_leaf);
        match self.latency {
            QueryLatency::Known if visibility.hidden_frame == self.frame => {}
            _ if self.latency == QueryLatency::Known || is_out_of_waves => {
                let visible_fraction = self.expected_fraction(octree, id, place);
                self.accept(octree, id, visible_fraction);
            }
            _ if was_visible => self.revisit(octree, id, place),
            QueryLatency::Later if was_hidden => {
                octree[id].visibility.hidden_frame = self.frame;
                self.queries.push(for_hidden);
                self.draw_if_revealed(octree, id, id);
            }
            QueryLatency::Later => self.visit_unknown(octree, id, place),
            _ => self.queries.push(for_hidden),
        }
    }

    /// The μ to traverse a node with before its query is answered. Until it has been measured itself, that is
    /// μ̂ = 1 − s/S (§4 of the paper): the later a node is reached, the more is likely to hide it.
    fn expected_fraction(&self, octree: &mut Octree, id: NodeId, place: u32) -> f64 {
        let remembers = self.settings.uses_sparing_queries() || self.latency == QueryLatency::Known;
        if let Some(measured) = octree[id].visibility.visible_fraction.filter(|_| remembers) {
            return measured;
        }
        // s can pass the last frame's S, and the first frame has no S.
        let predicted = match self.last_scheduled {
            0 => 1.0,
            last => 1.0 - f64::from(place) / f64::from(last.max(place + 1)),
        };
        if self.settings.metric == Metric::Visibility {
            let inherited = octree.inherited_fraction(id) as f32;
            octree[id].visibility.prediction = Some(Prediction { by_order: predicted as f32, inherited });
        }
        predicted
    }

    /// Takes a node as visible without asking.
    fn accept(&mut self, octree: &mut Octree, id: NodeId, visible_fraction: f64) {
        octree.mark_visible_with_ancestors(id, self.frame);
        self.traverse(octree, id, visible_fraction);
    }

    /// A node that was visible is traversed at once, and queried only to learn for later.
    fn revisit(&mut self, octree: &mut Octree, id: NodeId, place: u32) {
        let visible_fraction = self.expected_fraction(octree, id, place);
        let drawn = self.traverse(octree, id, visible_fraction);
        if !self.settings.uses_sparing_queries() {
            return self.queries.extend(drawn.then_some(Query::ForVisible { id, drawn }));
        }
        let resident = &octree[id];
        // An inner node is asked too, while a lower μ could spare its children, or while none of them is visible.
        // Otherwise it would be taken for hidden and found again, over and over.
        let mut children = resident.children.iter().flat_map(|children| &children.ids);
        let has_visible_child = children.any(|&child| octree[child].visibility.visible_frame + 1 >= self.frame);
        let is_worth_a_query =
            drawn || !has_visible_child || !self.criteria.needs_children(&resident.node, self.allowed_pixels(0.0));
        let is_recent = self.frame < resident.visibility.next_query_frame && !(self.queries_all && is_worth_a_query);
        let is_queried = is_worth_a_query && !is_recent;
        self.queries.extend(is_queried.then_some(Query::ForVisible { id, drawn }));
        if is_queried && self.latency == QueryLatency::Later {
            octree[id].visibility.next_query_frame = self.frame + FRAMES_IN_FLIGHT as u64;
            self.needs.awaits_answers |= octree[id].visibility.visible_fraction.is_none();
        }
        if is_recent || self.latency == QueryLatency::Later {
            octree.mark_visible_with_ancestors(id, self.frame);
        }
    }

    /// A node of which nothing is known, mostly because it has just entered the frustum. It is refined as far as it
    /// is resident, and asks for no pages until it has been found visible.
    fn visit_unknown(&mut self, octree: &mut Octree, id: NodeId, place: u32) {
        let visible_fraction = self.expected_fraction(octree, id, place);
        let drawn = !self.can_refine(octree, id, visible_fraction);
        self.needs.awaits_answers = true;
        self.queries.push(Query::ForVisible { id, drawn });
        if drawn {
            self.queries.push(Query::Predicate { id });
            self.select_conditionally(octree, id, id, visible_fraction);
        } else {
            self.schedule_children(octree, id);
        }
    }

    /// Selects what stands for a hidden node in the frame in which it comes into view. Little of it shows then, so
    /// it may be coarse.
    fn draw_if_revealed(&mut self, octree: &Octree, id: NodeId, queried: NodeId) {
        let visible_fraction = REVEALED_FRACTION;
        match octree[id].children.as_ref().filter(|_| self.can_refine(octree, id, visible_fraction)) {
            Some(children) => {
                for &child in &children.ids {
                    if self.is_in_view(octree, child) {
                        self.draw_if_revealed(octree, child, queried);
                    }
                }
            }
            None => self.select_conditionally(octree, id, queried, visible_fraction),
        }
    }

    fn select_conditionally(&mut self, octree: &Octree, id: NodeId, queried: NodeId, visible_fraction: f64) {
        let weight = self.weight(visible_fraction);
        let allowed_pixels = self.allowed_pixels(visible_fraction);
        if let Some((geometry, error_pixels)) = self.criteria.best_resident(&octree[id], allowed_pixels) {
            let node = SelectedNode { id, geometry, visible_fraction, weight, error_pixels: error_pixels * weight };
            self.conditional.push((node, queried));
        }
    }

    /// The factor by which the metric scales a node's error: 1 under the plain metric, and otherwise μ, down to its floor.
    fn weight(&self, visible_fraction: f64) -> f64 {
        match self.settings.metric {
            Metric::Plain => 1.0,
            _ => visible_fraction.max(self.settings.visibility_floor).max(MIN_WEIGHT),
        }
    }

    /// ε·μ ≤ τ, so ε may be τ/μ.
    fn allowed_pixels(&self, visible_fraction: f64) -> f64 {
        self.allowed_error_pixels / self.weight(visible_fraction)
    }

    fn can_refine(&self, octree: &Octree, id: NodeId, visible_fraction: f64) -> bool {
        octree[id].children.is_some()
            && self.criteria.needs_children(&octree[id].node, self.allowed_pixels(visible_fraction))
    }

    fn schedule_children(&mut self, octree: &mut Octree, id: NodeId) {
        let Some(children) = &mut octree[id].children else { return };
        children.used_frame = self.frame;
        for &child in octree[id].children.iter().flat_map(|children| &children.ids) {
            self.schedule(octree, child);
        }
    }

    /// Algorithm 4: schedules the node's children or draws it. Returns whether it is drawn.
    fn traverse(&mut self, octree: &mut Octree, id: NodeId, visible_fraction: f64) -> bool {
        if self.can_refine(octree, id, visible_fraction) {
            self.refine(octree, id);
            return false;
        }
        let weight = self.weight(visible_fraction);
        let allowed_pixels = self.allowed_pixels(visible_fraction);
        let resident = &mut octree[id];
        let Some(choice) = self.criteria.choose(id, resident, allowed_pixels, self.frame) else { return true };
        self.needs.mesh_bytes += choice.needed_bytes;
        if let Some(request) = choice.request {
            if matches!(request.task, Task::LoadChildren { .. }) {
                self.needs.unrefined_triangles += choice.expected_triangles;
                self.needs.nodes += u64::from(resident.node.children);
            }
            self.needs.requests.push(Request { error_pixels: request.error_pixels * weight, ..request });
        }
        // Thinned children cannot stand for their parent, so they stay in use until its own cut has come.
        let was_refined =
            resident.children.as_ref().is_some_and(|all| all.thinned != 0 && all.used_frame + 1 == self.frame);
        if was_refined && choice.request.is_some() && resident.cut.is_none() && self.pressure < Pressure::Full {
            self.refine(octree, id);
            return false;
        }
        self.needs.triangles += choice.expected_triangles;
        self.needs.drawn_bytes += choice.geometry.bytes;
        if resident.coarsest.as_ref().is_some_and(|coarsest| coarsest.mesh == choice.geometry.mesh) {
            resident.coarsest_drawn_frame = self.frame;
            self.needs.stand_in_bytes = self.needs.stand_in_bytes.saturating_sub(choice.geometry.bytes);
        } else {
            self.needs.pages_used += u32::from(std::mem::take(&mut resident.is_page_unused));
        }
        let geometry = choice.geometry;
        let error_pixels = choice.error_pixels * weight;
        self.selected.push(SelectedNode { id, geometry, visible_fraction, weight, error_pixels });
        true
    }

    /// Schedules a node's children, and asks for their mesh again if it should be another.
    fn refine(&mut self, octree: &mut Octree, id: NodeId) {
        let thinning = Thinning::of(octree, id, self.pressure, self.frame);
        let resident = &mut octree[id];
        let Some((children, thinning)) = resident.children.as_ref().zip(thinning) else { return };
        self.needs.mesh_bytes += thinning.bytes;
        self.needs.thinned_bytes += thinning.whole_bytes - thinning.bytes;
        self.needs.stand_in_bytes += children.geometry.bytes;
        if children.parts.is_stale || children.thinned != thinning.thinned {
            // Thinning makes room for all the other requests, so it goes first. Undoing it can wait.
            let thins = thinning.thinned > children.thinned;
            self.needs.requests.push(Request {
                id,
                node: resident.node,
                task: Task::LoadChildren { thinned: thinning.thinned },
                is_visible: thins || children.parts.is_stale,
                error_pixels: if thins { f64::INFINITY } else { self.allowed_error_pixels },
            });
        }
        self.needs.pages_used += u32::from(std::mem::take(&mut resident.is_page_unused));
        self.schedule_children(octree, id);
    }

    /// Algorithm 2, for the queries of one wave, each with the pixels that it found.
    pub fn apply_query_results(
        &mut self,
        octree: &mut Octree,
        answers: impl Iterator<Item = (Query, u64)>,
        stats: &mut FrameStats,
    ) {
        self.waves += 1;
        let mut results = Results { view: self.criteria.view, settings: self.settings, frame: self.frame, stats };
        for (query, pixels) in answers {
            match (results.record(octree, query, pixels), query) {
                (Finding::Unclear, _) => self.queries.push(Query::ForHidden { id: query.id(), streak: 0 }),
                (Finding::Visible(fraction), Query::ForHidden { id, .. }) => drop(self.traverse(octree, id, fraction)),
                (Finding::Visible(fraction), Query::ForVisible { id, drawn: true })
                    if !self.settings.uses_sparing_queries() && self.can_refine(octree, id, fraction) =>
                {
                    results.stats.rerefined += 1;
                    self.traverse(octree, id, fraction);
                }
                _ => {}
            }
        }
    }
}
