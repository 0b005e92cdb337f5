//! Where most of a model is. Real exports hold a stray part at the origin or kilometres away, and a view that
//! takes it in shows nothing else.

use std::collections::VecDeque;

use catwalk_format::{Bounds, Model};
use glam::DVec3;

use crate::Error;

/// The core leaves out this share of the area at each end of each axis.
const TAIL_SHARE: f64 = 0.02;
/// What is within this many of the core's diagonals from it belongs to it, as a mast does to a ship.
const REACH: f64 = 0.75;
const MAX_PAGES: usize = 32;

/// The model's bounds without small strays that lie far from the rest. It reads only a few pages.
pub fn main_bounds(model: &Model) -> Result<Bounds, Error> {
    let (header, page) = (model.header(), model.page(&model.header().root)?);
    let mut corners: Vec<(DVec3, f64)> = Vec::new();
    for [a, b, c] in page.triangles.iter().map(|triangle| page.positions(triangle)) {
        let area = (b - a).cross(c - a).length();
        corners.extend([a, b, c].map(|corner| (corner * header.step, area)));
    }
    let tail = corners.iter().map(|corner| corner.1).sum::<f64>() * TAIL_SHARE;
    let mut least = |axis: DVec3| {
        corners.sort_by(|a, b| a.0.dot(axis).total_cmp(&b.0.dot(axis)));
        let mut passed = 0.0;
        let is_past_tail = |corner: &&(DVec3, f64)| {
            passed += corner.1;
            passed > tail
        };
        corners.iter().find(is_past_tail).map(|corner| corner.0)
    };
    let core = Bounds::around(DVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]).filter_map(&mut least));
    let near = core.padded(core.size().length() * REACH);
    if tail == 0.0 || near.union(header.bounds) == near {
        return Ok(header.bounds);
    }
    Ok(within(model, near.scaled(1.0 / header.step))?.scaled(header.step))
}

/// The box round the vertices in `region`. The root's page will not do: thin things have folded away in it.
fn within(model: &Model, region: Bounds) -> Result<Bounds, Error> {
    let (mut found, mut straddling, mut pages) = (Bounds::EMPTY, VecDeque::from([model.header().root]), 0);
    while let Some(node) = straddling.pop_front() {
        let page = model.page(&node)?;
        let positions = page.vertices.iter().map(|vertex| vertex.position());
        found = found.union(Bounds::around(positions.filter(|&position| region.contains(position))));
        for child in page.children {
            if region.union(child.bounds) == region {
                found = found.union(child.bounds);
            } else if pages < MAX_PAGES
                && child.bounds.min.max(region.min).cmple(child.bounds.max.min(region.max)).all()
            {
                pages += 1;
                straddling.push_back(child);
            }
        }
    }
    Ok(found)
}
