//! Turns the nodes that a traversal selected into draws, within the triangle limit and in the colouring asked for.

use crate::culling::traversal::SelectedNode;
use crate::device::Draw;
use crate::lod::octree::{Geometry, Octree};
use crate::lod::selection::LodCriteria;
use crate::view::View;
use crate::{Colouring, FrameStats};

/// Debug colours, in turns round the colour wheel from red.
const HUE_PER_LEVEL: f64 = 0.17;
const FROZEN_HUE: f64 = 0.58;
const LIVE_HUE: f64 = 0.08;

/// Brings `selected` within `max_triangles` by drawing the nodes that lose least in their coarsest state. Returns
/// whether that was enough.
pub(crate) fn fit(selected: &mut [SelectedNode], max_triangles: u64, octree: &Octree, criteria: &LodCriteria) -> bool {
    let mut triangles: u64 = selected.iter().map(|selected_node| selected_node.geometry.slice.triangles()).sum();
    if triangles <= max_triangles {
        return true;
    }
    let coarse_pixels = |selected_node: &SelectedNode| {
        criteria.pixels(octree[selected_node.id].node.coarse_level, &octree[selected_node.id].node)
    };
    let mut order: Vec<_> = selected
        .iter_mut()
        .map(|selected_node| (coarse_pixels(selected_node) * selected_node.weight, selected_node))
        .collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (error_pixels, selected_node) in order {
        let own = selected_node.geometry.slice.triangles();
        if let Some(base) = octree[selected_node.id].base.as_ref().filter(|base| base.slice.triangles() < own) {
            triangles -= own - base.slice.triangles();
            (selected_node.geometry, selected_node.error_pixels) = (base.clone(), error_pixels);
        }
        if triangles <= max_triangles {
            return true;
        }
    }
    false
}

/// Cuts `selected` short, for a limit that is below even the root's coarsest state.
pub(crate) fn truncate(selected: &mut [SelectedNode], mut max_triangles: u64) {
    for slice in selected.iter_mut().map(|selected_node| &mut selected_node.geometry.slice) {
        for run in [&mut slice.closed, &mut slice.two_sided] {
            let kept = (run.len() as u64 / 3).min(max_triangles);
            run.end = run.start + kept as u32 * 3;
            max_triangles -= kept;
        }
    }
}

pub(crate) fn draw(
    selected_node: &SelectedNode,
    octree: &Octree,
    view: &View,
    colouring: Colouring,
    stats: &mut FrameStats,
) -> Draw {
    let (resident, triangles) = (&octree[selected_node.id], selected_node.geometry.slice.triangles());
    stats.nodes += 1;
    stats.triangles += triangles;
    stats.frozen_triangles += if selected_node.geometry.frozen { triangles } else { 0 };
    // With the eye inside a coarse node's box the bound has no limit, but nothing is wrong by more than the picture.
    stats.error_pixels = stats.error_pixels.max(selected_node.error_pixels.min(view.size[1].into()));
    let tint = match colouring {
        Colouring::Parts => [0; 4],
        Colouring::Level => hue(f64::from(resident.depth) * HUE_PER_LEVEL),
        Colouring::Node => hue(f64::from(resident.node.page.checksum) / f64::from(u32::MAX)),
        Colouring::Frozen => hue(if selected_node.geometry.frozen { FROZEN_HUE } else { LIVE_HUE }),
        Colouring::Visibility => hue(1.0 - selected_node.visible_fraction / 3.0),
    };
    let Geometry { mesh, slice, .. } = selected_node.geometry.clone();
    let cut = resident.cut.as_ref().filter(|cut| cut.geometry.mesh == mesh);
    Draw {
        mesh,
        slice,
        bounds: resident.node.bounds,
        clearance: cut.map(|cut| cut.clearance).unwrap_or_default(),
        tint,
    }
}

/// An opaque colour, `turns` round the colour wheel from red.
fn hue(turns: f64) -> [u8; 4] {
    let channel = |centre: f64| {
        let away = ((turns - centre).rem_euclid(1.0) - 0.5).abs() * 6.0 - 1.0;
        (50.0 + 205.0 * away.clamp(0.0, 1.0)) as u8
    };
    [channel(0.0), channel(1.0 / 3.0), channel(2.0 / 3.0), 255]
}
