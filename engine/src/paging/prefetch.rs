//! Asking ahead for what a moving camera may see soon: the pages next to the boundary path, what is hidden but in
//! view, and what the camera is heading or turning towards. All of it waits behind what is seen now.
//!
//! A **sweep** goes down the octree breadth first, so that what the budgets cannot hold is the finest. It is spread over
//! the frames of a short time, since the camera's course changes little from one frame to the next.

use catwalk_format::Header;
use glam::DVec3;

use crate::lod::octree::{NodeId, Octree};
use crate::lod::request::Request;
use crate::lod::selection::{LodCriteria, RecutPolicy};
use crate::view::View;
use crate::{Camera, Settings};

/// The camera's speed is averaged over about this long, because a mouse reports less often than a GPU draws.
const SMOOTHING_SECONDS: f64 = 0.1;
/// A jump is no motion to follow, so the predicted eye stays within this share of the model's diagonal.
const MAX_TRAVEL_FRACTION: f64 = 0.1;
/// The predicted turn is at most this chord of the unit sphere, which is about 45 degrees.
const MAX_TURN: f64 = 0.8;
/// The predicted view is this much wider, to allow for an uneven turn, but no wider than the limit that follows.
const FOV_MARGIN: f64 = 1.25;
const MAX_FOV_DEGREES: f64 = 170.0;
/// A cut that is prefetched may drift this much coarser before it is made again, since nobody sees it yet.
const CUT_DRIFT: f64 = 1.6;
/// At full detail, prefetching aims at this error. Otherwise it would read the whole model.
const MIN_ERROR_PIXELS: f64 = 0.25;
/// A partly hidden node may soon be in full view, so it is prefetched as if at least this fraction of it were visible.
const MIN_VISIBLE_FRACTION: f64 = 0.5;
/// How much coarser than wanted a hidden node may be kept: in the view ahead, and anywhere else.
const AHEAD_COARSENING: f64 = 3.0;
const AROUND_COARSENING: f64 = 12.0;
/// A visible node's page is fetched when its error is within this factor of needing it.
const LOAD_EARLY: f64 = 1.25;
/// A sweep looks at no more nodes than this, and a frame at no fewer than the next.
const MAX_VISITS: usize = 2048;
const MIN_FRAME_VISITS: usize = 16;
/// A sweep takes this share of the look-ahead.
const SWEEP_SHARE: f64 = 0.5;

/// Follows the camera, to predict where it will be.
#[derive(Default)]
pub(crate) struct Motion {
    last: Option<(Camera, f64)>,
    /// How far the eye and the direction of view would move within the look-ahead.
    travel: DVec3,
    turn: DVec3,
    /// The share of a sweep that the time since the last frame stands for.
    pub sweep_share: f64,
}

impl Motion {
    /// Notes where the camera is at a time, and returns whether it has moved.
    pub fn observe(&mut self, camera: &Camera, seconds: f64, settings: &Settings, header: &Header) -> bool {
        let Some((before, then)) = self.last.replace((*camera, seconds)) else { return false };
        let elapsed = seconds - then;
        self.sweep_share = elapsed / (SWEEP_SHARE * settings.lookahead_seconds);
        if elapsed > 0.0 {
            let scale = settings.lookahead_seconds / elapsed;
            let blend = (elapsed / SMOOTHING_SECONDS).min(1.0);
            let travel = (camera.eye - before.eye) * scale;
            let turn = (camera.axes(header.up)[2] - before.axes(header.up)[2]) * scale;
            let max_travel = header.bounds.size().length() * MAX_TRAVEL_FRACTION;
            self.travel = self.travel.lerp(travel.clamp_length_max(max_travel), blend);
            self.turn = self.turn.lerp(turn.clamp_length_max(MAX_TURN), blend);
        }
        before != *camera
    }

    /// Puts the camera somewhere without taking that for motion. Returns whether it was elsewhere.
    pub fn jump_to(&mut self, camera: &Camera) -> bool {
        let seconds = self.last.map_or(0.0, |(_, seconds)| seconds);
        self.last.replace((*camera, seconds)).is_some_and(|(before, _)| before != *camera)
    }

    /// What `now` will see after the look-ahead if it goes on as it has, and a little more.
    pub fn predict(&self, now: &Camera, view_now: &View, settings: &Settings, header: &Header) -> View {
        let eye = now.eye + self.travel;
        let forward = view_now.axes[2];
        let target = eye + (forward + self.turn).normalize_or(forward) * now.eye.distance(now.target);
        let fov_degrees = (now.fov_degrees * FOV_MARGIN).min(MAX_FOV_DEGREES);
        let mut ahead = now.moved_to(eye, target);
        ahead.fov_degrees = fov_degrees;
        let mut view = View::new(&ahead, settings, header);
        view.focal_pixels = view_now.focal_pixels;
        view
    }
}

/// How far the present sweep has come.
#[derive(Default)]
pub(crate) struct Sweep {
    /// Each node, and the visible fraction of the ancestor that is drawn in its place.
    nodes: Vec<(NodeId, Option<f64>)>,
    visited: usize,
    /// What it has claimed so far of what the budgets have left over.
    mesh_bytes: u64,
    new_nodes: u64,
    /// How many nodes the last whole sweep visited, if the camera has moved ever since.
    last_visits: Option<usize>,
}

pub(crate) struct Prefetch<'a> {
    pub criteria: LodCriteria<'a>,
    pub error_pixels: f64,
    pub frame: u64,
    /// What the budgets have left over.
    pub spare_mesh_bytes: u64,
    pub spare_nodes: u64,
    /// The share of a sweep that this frame makes.
    pub sweep_share: f64,
}

impl Prefetch<'_> {
    /// Goes on with the sweep, and adds what it finds to `requests`.
    pub fn advance(mut self, sweep: &mut Sweep, octree: &mut Octree, requests: &mut Vec<Request>) {
        self.criteria.recut_policy = RecutPolicy::AtMost { coarser: CUT_DRIFT };
        self.criteria.silhouette_error_ratio = 1.0;
        if sweep.nodes.is_empty() {
            sweep.nodes.extend(octree.root().map(|root| (root, None)));
        }
        let share_of = |visits: usize| ((visits as f64 * self.sweep_share) as usize).max(MIN_FRAME_VISITS);
        // The first sweep of a move is made at once.
        for _ in 0..sweep.last_visits.filter(|_| self.sweep_share < 1.0).map_or(usize::MAX, share_of) {
            let Some(&(id, inherited_fraction)) = sweep.nodes.get(sweep.visited) else { break };
            sweep.visited += 1;
            if octree.contains(id) && octree.may_show(id) {
                requests.extend(self.visit(id, inherited_fraction, sweep, octree));
            }
            if sweep.visited == MAX_VISITS
                || sweep.mesh_bytes > self.spare_mesh_bytes
                || sweep.new_nodes > self.spare_nodes
            {
                sweep.nodes.truncate(sweep.visited);
            }
        }
        if sweep.visited == sweep.nodes.len() {
            sweep.last_visits = Some(std::mem::take(&mut sweep.visited));
            sweep.nodes.clear();
            sweep.mesh_bytes = 0;
            sweep.new_nodes = 0;
        }
    }

    fn visit(
        &self,
        id: NodeId,
        inherited_fraction: Option<f64>,
        sweep: &mut Sweep,
        octree: &mut Octree,
    ) -> Option<Request> {
        let resident = &mut octree[id];
        let node = resident.node;
        let view = self.criteria.view;
        if view.is_cut_away(&node.bounds) {
            return None;
        }
        // Marked as a frame old, so that it can still be evicted for what is seen.
        let used_frame = self.frame - 1;
        let visible = resident.visibility.visible_frame == self.frame;
        let fraction = if visible { resident.visibility.visible_fraction.or(Some(1.0)) } else { inherited_fraction };
        let coarsening = match fraction {
            Some(fraction) => 1.0 / LOAD_EARLY / fraction.max(MIN_VISIBLE_FRACTION),
            None if view.in_frustum(&node.bounds) => AHEAD_COARSENING,
            None => AROUND_COARSENING,
        };
        let allowed_pixels = self.error_pixels.max(MIN_ERROR_PIXELS) * coarsening;
        let needs_children = self.criteria.needs_children(&node, allowed_pixels);
        match &mut resident.children {
            Some(children) if needs_children || children.used_frame == self.frame => {
                let in_use = children.used_frame == self.frame;
                sweep.nodes.extend(children.ids.iter().map(|&id| (id, fraction.filter(|_| !in_use))));
                children.used_frame = children.used_frame.max(used_frame);
                if !in_use {
                    sweep.mesh_bytes += children.geometry.bytes;
                    sweep.new_nodes += children.ids.len() as u64;
                }
                None
            }
            // Its page has been read, and the traversal chooses its cut.
            _ if visible && !needs_children && resident.cut.is_some() => None,
            _ => {
                let marked = resident.cut.as_ref().map_or(0, |cut| cut.used_frame).max(used_frame);
                let choice = self.criteria.choose(id, resident, allowed_pixels, marked)?;
                sweep.mesh_bytes += choice.needed_bytes;
                sweep.new_nodes += if needs_children { node.children.into() } else { 0 };
                let request = choice.request.filter(|_| sweep.mesh_bytes <= self.spare_mesh_bytes)?;
                Some(Request { is_visible: false, error_pixels: request.error_pixels / coarsening, ..request })
            }
        }
    }
}
