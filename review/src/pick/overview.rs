//! The first view of a model: centred, filling the picture, and without strays.
//!
//! It is fitted to the model's outline. The corners of a box round a plant are mostly air.

use catwalk_format::{Bounds, Model, Up};
use glam::DVec3;

use super::main_bounds;
use crate::descent::{Candidate, Descent};
use crate::{CachedModel, Camera, Error};

/// The most pages that are read to find what sticks out of the root's coarse surface.
const MAX_PAGES: usize = 16;
/// What sticks out by less than this fraction of the diagonal is within the picture's margin.
const TOLERANCE: f64 = 0.01;
/// The outline is sought along the sides of frustums with these slopes: parallel, and the usual height and width.
const SLOPES: [f64; 3] = [0.0, 0.6, 1.0];

/// What it takes to frame a model. Making one reads a few pages, and using it reads none.
#[derive(Clone, Debug)]
pub struct Overview {
    bounds: Bounds,
    up: Up,
    points: Vec<DVec3>,
}

impl Overview {
    pub fn new(model: &Model) -> Result<Self, Error> {
        let header = model.header();
        let bounds = main_bounds(model)?;
        let region = bounds.scaled(1.0 / header.step).padded(1.0);
        let [right, above, forward] = Camera::from_corner(header.up).axes(header.up);
        let sides = [right, -right, above, -above].map(|side| SLOPES.map(|slope| (side - forward * slope).normalize()));
        // Each direction, and how far along it the points go.
        let mut reaches = Vec::from_iter(sides.as_flattened().iter().map(|&side| (side, f64::NEG_INFINITY)));

        let model = CachedModel::without_cache(model);
        let mut descent = Descent::from_root(&model);
        let mut points = Vec::new();
        for _ in 0..MAX_PAGES {
            // The node that may stick out farthest beyond the points found so far goes first.
            let rank = |node: &Candidate| {
                let min = node.bounds.min.max(region.min);
                let max = node.bounds.max.min(region.max);
                let beyond = reaches.iter().map(|&(side, reach)| (side * min).max(side * max).element_sum() - reach);
                let excess = beyond.fold(0.0, f64::max);
                (min.cmple(max).all() && excess > TOLERANCE * region.size().length()).then_some(-excess)
            };
            // Drawing reports a page that cannot be read.
            let Some(Ok(page)) = descent.next_node(rank).map(|node| descent.open(&node)) else { break };
            let vertices = page.vertices.iter().map(|vertex| vertex.position());
            // Small things have folded away in a coarse page, and only their strands are left.
            let strand_ends =
                page.strands.iter().flat_map(|it| [1.0, -1.0].map(|way| it.centre + way * it.axes[0].as_dvec3()));
            for point in vertices.chain(strand_ends).filter(|&point| region.contains(point)) {
                for (side, reach) in &mut reaches {
                    *reach = reach.max(side.dot(point));
                }
                points.push(point * header.step);
            }
        }
        if points.is_empty() {
            points = bounds.corners().into();
        }
        Ok(Self { bounds, up: header.up, points })
    }

    /// What [`main_bounds()`] gives.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// The median of the model's coarse vertices. A long mast does not move it, as it does the centre of the box.
    #[doc(hidden)]
    pub fn middle(&self) -> DVec3 {
        let mut points = self.points.clone();
        let half = points.len() / 2;
        DVec3::from(
            [0, 1, 2].map(|axis| points.select_nth_unstable_by(half, |a, b| a[axis].total_cmp(&b[axis])).1[axis]),
        )
    }

    /// The view from above one corner, for a picture of `size` pixels.
    pub fn camera(&self, fov_degrees: f64, orthographic: bool, size: [u32; 2]) -> Camera {
        self.framed_by(&Camera { fov_degrees, orthographic, ..Camera::from_corner(self.up) }, size)
    }

    /// The same from the direction of another camera.
    pub(crate) fn framed_by(&self, camera: &Camera, size: [u32; 2]) -> Camera {
        camera.framing(&self.points, self.up, size)
    }
}
