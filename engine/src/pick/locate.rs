//! Where some parts are. The location index says so exactly. In a file without one, the likeliest pages are read first:
//! parts with neighbouring numbers are mostly neighbours in space, and a node's coarsest state is a sample of its parts.

use std::ops::Range;

use catwalk_format::{Bounds, Model, Node, PartId};
use glam::DVec3;

use super::parts::gap;
use crate::Error;

/// How many pages that show no sign of the parts are still read once something has been found.
const SPARE_PAGES: u32 = 300;

/// The box round `parts`, which are rising ranges, in the source's units; `None` if they have no surface. `hint` is a
/// point known to be on one of them.
///
/// It is exact in a model that [has locations](Model::has_locations), of which it reads no page, and in any other of up
/// to 300 pages. In a larger one it can miss a detached piece that is too small to show in the coarser levels, rather
/// than read the whole file.
pub fn locate(
    model: &Model,
    parts: &[Range<PartId>],
    hint: Option<DVec3>,
    keep_going: &dyn Fn() -> bool,
) -> Result<Option<Bounds>, Error> {
    if !model.has_locations() {
        return search_pages(model, parts, hint, keep_going);
    }
    let mut found = Bounds::EMPTY;
    model.portions(parts, keep_going, |portion| found = found.union(portion.bounds))?;
    Ok((found != Bounds::EMPTY).then(|| found.scaled(model.header().step)))
}

fn search_pages(
    model: &Model,
    parts: &[Range<PartId>],
    hint: Option<DVec3>,
    keep_going: &dyn Fn() -> bool,
) -> Result<Option<Bounds>, Error> {
    let header = model.header();
    let mut found = Bounds::around(hint.map(|point| point / header.step));
    // The lowest priority number is the likeliest, and is kept last.
    let mut waiting: Vec<(u32, Node)> = vec![(0, header.root)];
    let (mut spare_pages, mut any) = (SPARE_PAGES, false);
    for _ in (0..header.nodes).take_while(|_| keep_going()) {
        let Some((priority, node)) = waiting.pop() else { break };
        if any && found.union(node.bounds) == found {
            continue;
        }
        if any && priority > 0 {
            let Some(left) = spare_pages.checked_sub(1) else { break };
            spare_pages = left;
        }
        let (page, before) = (model.page(&node)?, found);
        for (child, sample) in page.child_slices() {
            let nearest = sample.iter().map(|triangle| gap(parts, triangle.part)).min();
            let priority = if touch(&found, &child.bounds) { 0 } else { nearest.unwrap_or(priority.saturating_add(1)) };
            waiting.insert(waiting.partition_point(|other| other.0 >= priority), (priority, *child));
        }
        if page.children.is_empty() {
            for triangle in page.triangles.iter().filter(|triangle| gap(parts, triangle.part) == 0) {
                (found, any) = (found.union(Bounds::around(page.positions(triangle))), true);
            }
        }
        if found != before {
            waiting.iter_mut().filter(|(_, node)| touch(&found, &node.bounds)).for_each(|(priority, _)| *priority = 0);
            waiting.sort_by_key(|(priority, _)| std::cmp::Reverse(*priority));
        }
    }
    Ok(any.then(|| found.scaled(header.step)))
}

fn touch(a: &Bounds, b: &Bounds) -> bool {
    (a.min - 1.0).cmple(b.max).all() && (b.min - 1.0).cmple(a.max).all()
}
