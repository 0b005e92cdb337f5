//! Asking ahead for what a moving camera may see soon: the pages next to the boundary path, what is hidden but in
//! view, and what the camera is heading or turning towards. All of it waits behind what is seen now.

use catwalk_format::Header;

use crate::octree::Octree;
use crate::selection::{Patience, Standard};
use crate::view::View;
use crate::work::Request;
use crate::{Camera, Settings};

/// How far ahead the camera's motion is followed.
const LOOKAHEAD_FRAMES: f64 = 12.0;
/// How much coarser than wanted a hidden node may be kept: in the view ahead, and anywhere else.
const AHEAD_COARSENING: f64 = 3.0;
const AROUND_COARSENING: f64 = 12.0;
/// A visible node's children are fetched when its error is within this factor of needing them.
const SPLIT_EARLY: f64 = 1.25;
/// Bounds the frame thread's time.
const MOST_VISITS: usize = 2048;

/// Where the camera will be if it goes on as it did from `before` to `now`, seeing a little more.
pub(crate) fn predict(before: &Camera, now: &Camera, settings: &Settings, header: &Header) -> View {
    let (forward, earlier) = (now.axes(header.up)[2], before.axes(header.up)[2]);
    // A jump is no motion to follow.
    let reach = header.bounds.size().length() / 10.0;
    let eye = now.eye + ((now.eye - before.eye) * LOOKAHEAD_FRAMES).clamp_length_max(reach);
    let heading = (forward + ((forward - earlier) * LOOKAHEAD_FRAMES).clamp_length_max(0.8)).normalize_or(forward);
    let ahead = Camera { eye, target: eye + heading * now.eye.distance(now.target), ..*now };
    let mut view = View::new(&Camera { fov_degrees: (now.fov_degrees * 1.25).min(170.0), ..ahead }, settings, header);
    view.focal_pixels = View::new(now, settings, header).focal_pixels;
    view
}

pub(crate) struct Prefetch<'a> {
    pub standard: Standard<'a>,
    pub error_pixels: f64,
    pub frame: u64,
    /// What the budgets have left over.
    pub spare_mesh_bytes: u64,
    pub spare_nodes: u64,
}

impl Prefetch<'_> {
    /// Breadth first, so that what the budgets cannot hold is the finest.
    pub fn requests(mut self, octree: &mut Octree) -> Vec<Request> {
        self.standard.patience = Patience::AtMost { coarser: 1.6 };
        self.standard.silhouette_share = 1.0;
        let (mut requests, mut nodes, mut next) = (Vec::new(), Vec::from_iter(octree.root()), 0);
        // Marked as a frame old, so that it can still be evicted for what is seen.
        let used_frame = self.frame - 1;
        while let Some(&id) = nodes.get(next).filter(|_| next < MOST_VISITS) {
            next += 1;
            let resident = &mut octree[id];
            let (node, view) = (resident.node, self.standard.view);
            if view.is_cut_away(&node.bounds) {
                continue;
            }
            let visible = resident.sight.visible_frame == self.frame;
            let coarsening = match visible {
                true => 1.0 / SPLIT_EARLY / resident.sight.share.unwrap_or(1.0).max(0.5),
                false if view.in_frustum(&node.bounds) => AHEAD_COARSENING,
                false => AROUND_COARSENING,
            };
            let allowed_pixels = self.error_pixels.max(0.25) * coarsening;
            let needs_children = self.standard.needs_children(&node, allowed_pixels);
            let (mesh_bytes, new_nodes) = match &mut resident.family {
                Some(family) if needs_children || family.used_frame == self.frame => {
                    nodes.extend(&family.children);
                    let in_use = family.used_frame == self.frame;
                    family.used_frame = family.used_frame.max(used_frame);
                    if in_use { (0, 0) } else { (family.bytes, family.children.len() as u64) }
                }
                _ if visible && !needs_children => (0, 0),
                _ => {
                    let marked = resident.cut.as_ref().map_or(0, |cut| cut.used_frame).max(used_frame);
                    let Some(choice) = self.standard.choose(id, resident, allowed_pixels, marked) else { continue };
                    let request = choice.request.filter(|_| choice.needed_bytes <= self.spare_mesh_bytes);
                    requests.extend(request.map(|request| Request {
                        seen: false,
                        error_pixels: request.error_pixels / coarsening,
                        ..request
                    }));
                    (choice.needed_bytes, if needs_children { node.children.into() } else { 0 })
                }
            };
            match (self.spare_mesh_bytes.checked_sub(mesh_bytes), self.spare_nodes.checked_sub(new_nodes)) {
                (Some(bytes), Some(nodes)) => (self.spare_mesh_bytes, self.spare_nodes) = (bytes, nodes),
                _ => break,
            }
        }
        requests
    }
}
