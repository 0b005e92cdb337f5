//! Sorting a mesh's triangles by how they are drawn.

use catwalk_format::{Page, Triangle};
use glam::Vec3;

use super::shells::Shells;
use crate::PartStyle;

/// A hole in a shell gives a false cap of its own size, even from behind a wall. That is the lesser fault only if the hole
/// is at most this many times the mesh's error across,
const MAX_HOLE_ERRORS: f64 = 3.0;
/// and the shell at least this many times as thick. The cap of a thinner one would be hidden by its outline.
const MIN_THICKNESS_ERRORS: f64 = 3.0;

/// Each triangle or strand of a mesh is in exactly one. Layers that are often drawn alike are neighbours, so that one draw
/// call can take several.
///
/// A new one goes into [`Layer::ALL`] at the same place, and into the methods below that say which passes draw it. All
/// layers of triangles must come before those of strands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Layer {
    /// Of a closed shell that has lost triangles to strands or to coinciding ones. Its backs are hidden, but it has no cap.
    Holed,
    /// Of a closed shell.
    Closed,
    /// Of a closed shell that the eye may be inside.
    ClosedNearEye,
    TwoSided,
    /// One face of a sheet whose other face has another colour.
    FrontOnly,
    Translucent,
    Ghost,
    /// Wide strands that are full only from some sides, as a grating is. They are surfaces there, and blended elsewhere.
    PanelStrand,
    /// Strands that are wide and full enough to be drawn as surfaces.
    SolidStrand,
    /// Faint strands that cover a whole pixel across once the error is a few pixels. A draw then makes them solid.
    BroadStrand,
    /// Strands that are blended over the picture.
    FaintStrand,
    /// Strands within others. They are drawn only where those may be cut open or hidden.
    EnclosedStrand,
    GhostStrand,
}

impl Layer {
    pub const ALL: [Self; 13] = [
        Self::Holed,
        Self::Closed,
        Self::ClosedNearEye,
        Self::TwoSided,
        Self::FrontOnly,
        Self::Translucent,
        Self::Ghost,
        Self::PanelStrand,
        Self::SolidStrand,
        Self::BroadStrand,
        Self::FaintStrand,
        Self::EnclosedStrand,
        Self::GhostStrand,
    ];

    fn of(triangle: &Triangle, style: &PartStyle) -> Self {
        match triangle {
            _ if style.is_ghost(triangle.part) => Self::Ghost,
            _ if triangle.is_translucent() => Self::Translucent,
            _ if triangle.is_front_only() => Self::FrontOnly,
            _ if triangle.is(Triangle::CLOSED) => Self::Closed,
            _ => Self::TwoSided,
        }
    }

    /// Whether its backs can be seen only from inside a shell.
    pub fn is_outward(self) -> bool {
        matches!(self, Self::Holed | Self::Closed)
    }

    /// Whether it bounds a solid, which a section can cap.
    pub fn is_solid(self) -> bool {
        matches!(self, Self::Closed | Self::ClosedNearEye)
    }

    /// Whether some of it is drawn with the surfaces that hide what is behind them.
    pub fn is_opaque(self) -> bool {
        self.is_outward()
            || matches!(
                self,
                Self::ClosedNearEye | Self::TwoSided | Self::FrontOnly | Self::PanelStrand | Self::SolidStrand
            )
    }

    /// Whether some of it is drawn over the finished picture.
    pub fn is_see_through(self) -> bool {
        self == Self::Translucent || self.is_faint() || self.is_ghost()
    }

    pub fn is_strand(self) -> bool {
        self >= Self::PanelStrand
    }

    pub fn is_faint(self) -> bool {
        matches!(self, Self::PanelStrand | Self::BroadStrand | Self::FaintStrand | Self::EnclosedStrand)
    }

    pub fn is_ghost(self) -> bool {
        matches!(self, Self::Ghost | Self::GhostStrand)
    }
}

/// A triangle with its place in a mesh.
#[derive(Clone, Copy)]
pub(crate) struct Face {
    pub triangle: Triangle,
    pub layer: Layer,
    pub slice: u8,
}

/// The triangles of each slice that `style` does not hide. The mesh that they make has an error of `error_steps`.
pub(crate) fn faces<'a>(
    page: &Page,
    slices: impl Iterator<Item = &'a [Triangle]> + Clone,
    style: &PartStyle,
    error_steps: f64,
) -> Vec<Face> {
    let mut faces = Vec::with_capacity(slices.clone().map(<[_]>::len).sum());
    for (slice, triangles) in (0..).zip(slices) {
        let shown = triangles.iter().filter(|triangle| !style.hides(triangle.part));
        faces.extend(shown.map(|&triangle| Face { triangle, layer: Layer::of(&triangle, style), slice }));
    }
    mark_holed_shells(page, &mut faces, error_steps);
    faces
}

/// Sums over the triangles of a shell.
#[derive(Clone, Copy, Default)]
struct ShellSums {
    /// Each edge adds a hash and its reverse takes that away, so a shell without holes leaves 0.
    imbalance: u32,
    /// The directed areas of a closed shell add up to nothing, so their sum is the area of its holes.
    holes: Vec3,
    area: f32,
    volume: f32,
}

impl ShellSums {
    fn has_cap(&self, error_steps: f64) -> bool {
        let hole_area = self.holes.abs().max_element();
        let thickness = 2.0 * self.volume / self.area;
        self.imbalance == 0
            || f64::from(hole_area) <= (MAX_HOLE_ERRORS * error_steps).powi(2)
                && f64::from(thickness) >= MIN_THICKNESS_ERRORS * error_steps
                && error_steps > 0.0
    }
}

/// Scatters the bits of a vertex's number, so that two holes of one shape do not cancel.
fn scattered(vertex: u32) -> u32 {
    const GOLDEN_RATIO: u32 = 0x9e37_79b9;
    let product = vertex.wrapping_add(1).wrapping_mul(GOLDEN_RATIO);
    (product ^ product >> 15).wrapping_mul(GOLDEN_RATIO)
}

fn mark_holed_shells(page: &Page, faces: &mut [Face], error_steps: f64) {
    let closed = || faces.iter().filter(|face| face.layer == Layer::Closed).map(|face| &face.triangle);
    let mut shells = Shells::new(page, closed());
    let mut sums = vec![ShellSums::default(); page.vertices.len()];
    for triangle in closed() {
        let shell = shells.of(triangle.corners[0]);
        let [a, b, c] = page.positions(triangle).map(|corner| corner - page.vertices[shell].position());
        let sums = &mut sums[shell];
        let area = (b - a).cross(c - a) / 2.0;
        let keys = triangle.corners.map(scattered);
        for (from, to) in [(keys[0], keys[1]), (keys[1], keys[2]), (keys[2], keys[0])] {
            let edge = from.wrapping_mul(to.swap_bytes()).wrapping_sub(to.wrapping_mul(from.swap_bytes()));
            sums.imbalance = sums.imbalance.wrapping_add(edge);
        }
        sums.holes += area.as_vec3();
        sums.area += area.length() as f32;
        sums.volume += (area.dot(a) / 3.0) as f32;
    }
    for face in faces.iter_mut().filter(|face| face.layer == Layer::Closed) {
        if !sums[shells.of(face.triangle.corners[0])].has_cap(error_steps) {
            face.layer = Layer::Holed;
        }
    }
}

#[cfg(test)]
mod tests {
    use catwalk_format::{Bounds, Normal, Vertex};
    use glam::{DVec3, dvec3};

    use super::*;

    #[test]
    fn all_layers_are_listed_in_their_order() {
        assert_eq!(Layer::ALL.map(|layer| layer as usize), std::array::from_fn(|place| place));
    }

    /// The layer of a box that has lost `holes` of its two ends, which face along x.
    fn layer(size: DVec3, holes: usize, error_steps: f64) -> Layer {
        let mut page = Page::default();
        let corners = Bounds { min: DVec3::ZERO, max: size }.corners();
        page.vertices = (0..).zip(corners).map(|(index, at)| Vertex::new(at, [Normal::NONE; 2], index)).collect();
        let sides = [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]];
        let halves = sides[holes..].iter().flat_map(|&[a, b, c, d]| [[a, b, c], [a, c, d]]);
        let triangles =
            Vec::from_iter(halves.map(|corners| Triangle { corners, flags: Triangle::CLOSED, ..Triangle::default() }));
        faces(&page, [&triangles[..]].into_iter(), &PartStyle::default(), error_steps)[0].layer
    }

    #[test]
    fn a_shell_without_holes_has_a_cap_however_thin_it_is() {
        assert_eq!([0.0, 50.0].map(|error| layer(dvec3(1000.0, 100.0, 1.0), 0, error)), [Layer::Closed; 2]);
    }

    #[test]
    fn a_shell_with_holes_has_a_cap_only_if_it_is_thick_and_they_are_small() {
        let pipe = dvec3(1000.0, 100.0, 100.0);
        assert_eq!(layer(pipe, 1, 1.0), Layer::Holed);
        assert_eq!(layer(pipe, 1, 50.0), Layer::Holed);
        // The areas of two opposite holes cancel.
        assert_eq!([0.0, 50.0].map(|error| layer(pipe, 2, error)), [Layer::Holed; 2]);
        assert_eq!(layer(pipe, 2, 5.0), Layer::Closed);
    }
}
