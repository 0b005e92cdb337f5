//! Turning a traversal's picks into draws: within the triangle limit, and in the colouring asked for.

use crate::device::Draw;
use crate::octree::{Geometry, Octree};
use crate::selection::Standard;
use crate::traversal::Pick;
use crate::view::View;
use crate::{Colouring, FrameStats};

/// Brings `picks` within `most_triangles` by drawing the nodes that lose least in their coarsest state. Returns
/// whether that was enough.
pub(crate) fn fit(picks: &mut [Pick], most_triangles: u64, octree: &Octree, standard: &Standard) -> bool {
    let mut triangles: u64 = picks.iter().map(|pick| pick.geometry.slice.triangles()).sum();
    if triangles <= most_triangles {
        return true;
    }
    let coarse_pixels = |pick: &Pick| standard.pixels(octree[pick.id].node.coarse_level, &octree[pick.id].node);
    let mut order: Vec<_> = picks.iter_mut().map(|pick| (coarse_pixels(pick) * pick.weight, pick)).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (error_pixels, pick) in order {
        let own = pick.geometry.slice.triangles();
        if let Some(base) = octree[pick.id].base.as_ref().filter(|base| base.slice.triangles() < own) {
            triangles -= own - base.slice.triangles();
            (pick.geometry, pick.error_pixels) = (base.clone(), error_pixels);
        }
        if triangles <= most_triangles {
            return true;
        }
    }
    false
}

/// Cuts `picks` short, for a limit that is below even the root's coarsest state.
pub(crate) fn truncate(picks: &mut [Pick], mut most_triangles: u64) {
    for slice in picks.iter_mut().map(|pick| &mut pick.geometry.slice) {
        for run in [&mut slice.closed, &mut slice.two_sided] {
            let kept = (run.len() as u64 / 3).min(most_triangles);
            run.end = run.start + kept as u32 * 3;
            most_triangles -= kept;
        }
    }
}

pub(crate) fn draw(pick: &Pick, octree: &Octree, view: &View, colouring: Colouring, stats: &mut FrameStats) -> Draw {
    let (resident, triangles) = (&octree[pick.id], pick.geometry.slice.triangles());
    stats.nodes += 1;
    stats.triangles += triangles;
    stats.frozen_triangles += if pick.geometry.frozen { triangles } else { 0 };
    // With the eye inside a coarse node's box the bound has no limit, but nothing is wrong by more than the picture.
    stats.error_pixels = stats.error_pixels.max(pick.error_pixels.min(view.size[1].into()));
    let tint = match colouring {
        Colouring::Parts => [0; 4],
        Colouring::Level => hue(f64::from(resident.depth) * 0.17),
        Colouring::Node => hue(f64::from(resident.node.page.checksum) / f64::from(u32::MAX)),
        Colouring::Frozen => hue(if pick.geometry.frozen { 0.58 } else { 0.08 }),
        Colouring::Visibility => hue(1.0 - pick.share / 3.0),
    };
    let Geometry { mesh, slice, .. } = pick.geometry.clone();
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
