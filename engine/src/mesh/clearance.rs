//! Back-face culling for the nodes whose box holds the eye.
//!
//! Back faces of a closed shell may be culled only while the eye is outside it. The nodes round the eye hold the decks,
//! beams and gratings that fill most of the screen, so it pays to find a region of the box where that is certain.

use catwalk_format::{Bounds, Page, Triangle};
use glam::DVec3;

use crate::view::View;

/// A sphere that lies outside every shell whose back faces are culled. The default one is empty.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clearance {
    centre: DVec3,
    radius_steps: f64,
}

impl Clearance {
    /// Makes the shells that come near `cell` two-sided, and returns the room that the others leave.
    pub fn make(cell: &Bounds, page: &Page, triangles: &mut [Triangle]) -> Self {
        let mut links: Vec<u32> = (0..page.vertices.len() as u32).collect();
        // Through two-sided triangles too: a shell has some where two of its sides have come to coincide.
        for triangle in &*triangles {
            let roots = triangle.corners.map(|corner| root(&mut links, corner));
            let least = roots[0].min(roots[1]).min(roots[2]);
            roots.into_iter().for_each(|root| links[root] = least as u32);
        }
        let mut shells = vec![Bounds::EMPTY; links.len()];
        for (index, vertex) in (0..).zip(&page.vertices) {
            let shell = &mut shells[root(&mut links, index)];
            *shell = shell.union(Bounds::around([vertex.position()]));
        }
        let mut clearance = Self { centre: cell.centre(), radius_steps: f64::INFINITY };
        for triangle in triangles.iter_mut().filter(|triangle| triangle.is(Triangle::CLOSED)) {
            match shells[root(&mut links, triangle.corners[0])].distance(clearance.centre) {
                near if near < cell.size().length() => triangle.flags &= !Triangle::CLOSED,
                far => clearance.radius_steps = clearance.radius_steps.min(far),
            }
        }
        clearance
    }

    /// Whether no back face of a closed shell in this box can be seen.
    pub fn hides_back_faces(&self, view: &View, bounds: &Bounds) -> bool {
        (!view.may_touch_near_plane(bounds) || self.holds(view.eye, view.near_reach())) && !view.is_sectioned(bounds)
    }

    /// Whether it holds everything within `reach_steps` of the eye.
    pub fn holds(&self, eye: DVec3, reach_steps: f64) -> bool {
        self.centre.distance(eye) + reach_steps < self.radius_steps
    }

    /// Whether the eye is so far from its edge that no new cut is needed yet.
    pub fn will_last(&self, eye: DVec3) -> bool {
        self.holds(eye, self.centre.distance(eye) / 2.0)
    }
}

/// The representative of a vertex's shell, by union-find with path halving.
fn root(links: &mut [u32], vertex: u32) -> usize {
    let mut at = vertex as usize;
    while links[at] as usize != at {
        links[at] = links[links[at] as usize];
        at = links[at] as usize;
    }
    at
}
