//! Back-face culling for the nodes whose box holds the eye.
//!
//! Back faces of a closed shell may be culled only while the eye is outside it. The nodes round the eye hold the decks,
//! beams and gratings that fill most of the screen, so it pays to find a region of the box where that is certain.

use catwalk_format::{Bounds, Page};
use glam::DVec3;

use super::layers::{Face, Layer};
use super::shells::Shells;
use crate::view::View;

/// A sphere that lies outside every shell whose back faces are culled. The default one is empty.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clearance {
    centre: DVec3,
    radius_steps: f64,
}

impl Clearance {
    /// Makes the shells that come near `cell` two-sided, and returns the room that the others leave.
    pub fn make(cell: &Bounds, page: &Page, faces: &mut [Face]) -> Self {
        // Through two-sided triangles too: a shell has some where two of its sides have come to coincide.
        let mut shells = Shells::new(page, faces.iter().map(|face| &face.triangle));
        let mut boxes = vec![Bounds::EMPTY; page.vertices.len()];
        for (index, vertex) in (0..).zip(&page.vertices) {
            let bounds = &mut boxes[shells.of(index)];
            *bounds = bounds.union(Bounds::around([vertex.position()]));
        }
        let mut clearance = Self { centre: cell.centre(), radius_steps: f64::INFINITY };
        for face in faces.iter_mut().filter(|face| face.layer.is_outward()) {
            let distance = boxes[shells.of(face.triangle.corners[0])].distance(clearance.centre);
            if distance < cell.size().length() {
                face.layer = if face.layer.is_solid() { Layer::ClosedNearEye } else { Layer::TwoSided };
            } else {
                clearance.radius_steps = clearance.radius_steps.min(distance);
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
