//! Turns the nodes that a traversal selected into draws, within the triangle limit and in the colouring asked for.

use crate::culling::traversal::SelectedNode;
use crate::device::Draw;
use crate::lod::octree::{Geometry, Octree};
use crate::lod::selection::LodCriteria;
use crate::mesh::{Layer, widest_faint_layer};
use crate::view::View;
use crate::{Colouring, FrameStats, Settings};

/// Debug colours, in turns round the colour wheel from red.
const HUE_PER_LEVEL: f64 = 0.17;
const FROZEN_HUE: f64 = 0.58;
const LIVE_HUE: f64 = 0.08;

/// Brings `selected` within `max_triangles` by drawing the nodes that lose least in their coarsest state. Returns
/// whether that was enough.
pub(crate) fn fit(selected: &mut [SelectedNode], max_triangles: u64, octree: &Octree, criteria: &LodCriteria) -> bool {
    let mut triangles: u64 = selected.iter().map(|node| node.geometry.slice.triangles()).sum();
    if triangles <= max_triangles {
        return true;
    }
    let coarse_pixels =
        |node: &SelectedNode| criteria.projected_error_pixels(octree[node.id].coarsest_level, &octree[node.id].node);
    let mut order: Vec<_> = selected.iter_mut().map(|node| (coarse_pixels(node) * node.weight, node)).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (error_pixels, node) in order {
        let own = node.geometry.slice.triangles();
        if let Some(base) = octree[node.id].coarsest.as_ref().filter(|base| base.slice.triangles() < own) {
            triangles -= own - base.slice.triangles();
            node.geometry = base.clone();
            node.error_pixels = error_pixels;
        }
        if triangles <= max_triangles {
            return true;
        }
    }
    false
}

/// Cuts `selected` short, for a limit that is below even the root's coarsest state.
pub(crate) fn truncate(selected: &mut [SelectedNode], mut max_triangles: u64) {
    for slice in selected.iter_mut().map(|node| &mut node.geometry.slice) {
        for run in &mut slice.runs {
            let kept = (run.len() as u64 / 3).min(max_triangles);
            run.end = run.start + kept as u32 * 3;
            max_triangles -= kept;
        }
    }
}

/// What a draw adds to a frame's statistics.
pub(crate) struct Counts {
    triangles: u64,
    frozen: bool,
    error_pixels: f64,
}

impl Counts {
    pub fn add_to(&self, stats: &mut FrameStats) {
        stats.nodes += 1;
        stats.triangles += self.triangles;
        stats.frozen_triangles += if self.frozen { self.triangles } else { 0 };
        stats.error_pixels = stats.error_pixels.max(self.error_pixels);
    }
}

/// `allowed_pixels` is the error that the frame allows.
pub(crate) fn draw(
    node: &SelectedNode,
    octree: &Octree,
    view: &View,
    settings: &Settings,
    allowed_pixels: f64,
) -> (Draw, Counts) {
    let resident = &octree[node.id];
    let Geometry { mesh, mut slice, .. } = node.geometry.clone();
    if !settings.style.reveals() && !view.is_sectioned(&resident.node.bounds) {
        slice.runs[Layer::EnclosedStrand as usize] = 0..0;
    }
    let counts = Counts {
        triangles: slice.triangles(),
        frozen: node.geometry.frozen,
        // With the eye inside a coarse node's box the bound has no limit, but nothing is wrong by more than the picture.
        error_pixels: node.error_pixels.min(view.size[1].into()),
    };
    let tint = match settings.colouring {
        Colouring::Parts | Colouring::Overdraw => [0; 4],
        Colouring::Level => hue(f64::from(resident.depth) * HUE_PER_LEVEL),
        Colouring::Node => hue(f64::from(resident.node.page.checksum) / f64::from(u32::MAX)),
        Colouring::Frozen => hue(if node.geometry.frozen { FROZEN_HUE } else { LIVE_HUE }),
        Colouring::Visibility => hue(1.0 - node.visible_fraction / 3.0),
    };
    let cut = resident.cut.as_ref().filter(|cut| cut.geometry.mesh == mesh);
    let clearance = cut.map(|cut| cut.clearance).unwrap_or_default();
    // A node that waits for its page keeps the look that it will have.
    let widest_faint_layer = widest_faint_layer(node.error_pixels.min(allowed_pixels) / node.weight);
    let rounding_steps = resident.node.rounding.steps() as f32;
    (
        Draw {
            mesh,
            slice,
            bounds: resident.node.bounds,
            rounding_steps,
            clearance,
            widest_faint_layer,
            tint,
            query: None,
        },
        counts,
    )
}

/// An opaque colour, `turns` round the colour wheel from red.
fn hue(turns: f64) -> [u8; 4] {
    let channel = |centre: f64| {
        let away = ((turns - centre).rem_euclid(1.0) - 0.5).abs() * 6.0 - 1.0;
        (50.0 + 205.0 * away.clamp(0.0, 1.0)) as u8
    };
    [channel(0.0), channel(1.0 / 3.0), channel(2.0 / 3.0), 255]
}
