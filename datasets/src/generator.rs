//! What each kind of data set provides: its triangles, a walk and some standard views.

use std::io;

use catwalk_format::Sink;
use glam::DVec3;

use crate::path::CameraPath;

/// A named camera, for a vertical field of view of 60 degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    pub name: &'static str,
    pub eye: DVec3,
    pub target: DVec3,
}

impl View {
    /// The views `outside` and `far` of a box, from a direction, at `distance` and at ten times its longest side.
    pub(crate) fn outside_and_far(min: DVec3, max: DVec3, from: DVec3, distance: f64) -> [Self; 2] {
        let target = (min + max) / 2.0;
        let from = from.normalize();
        let far = 10.0 * (max - min).max_element();
        [("outside", distance), ("far", far)].map(|(name, away)| Self { name, eye: target + from * away, target })
    }
}

/// What each kind of data set provides.
pub(crate) trait Generator {
    fn stream(&self, sink: &mut dyn Sink) -> io::Result<()>;
    fn walk(&self) -> CameraPath;
    fn views(&self) -> Vec<View>;
}
