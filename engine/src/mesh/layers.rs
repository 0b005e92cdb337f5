//! Sorting a mesh's triangles by how they are drawn.

use catwalk_format::{Page, Triangle};
use glam::DVec3;

use super::shells::Shells;
use crate::PartStyle;

/// A hole in a shell does no harm while it is no wider than this many times the mesh's error.
const HARMLESS_HOLE_ERRORS: f64 = 3.0;
/// What rounding may leave of a sum of areas that cancel, as a share of the largest of them.
const AREA_ROUNDING: f64 = 1e-12;

/// Layers that are often drawn alike are neighbours, so that one draw call can take several.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Layer {
    /// Of a closed shell that has lost triangles to coinciding ones. Its backs are hidden, but it has no inside.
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
    /// Strands that are wide and full enough to be drawn as surfaces.
    SolidStrand,
    /// Wide strands that are full only from some sides, as a grating is. They are surfaces there, and blended elsewhere.
    PanelStrand,
    /// Strands that are blended over the picture.
    FaintStrand,
    /// Strands within others. They are drawn only where those may be cut open or hidden.
    EnclosedStrand,
    GhostStrand,
}

impl Layer {
    pub const ALL: [Self; 12] = [
        Self::Holed,
        Self::Closed,
        Self::ClosedNearEye,
        Self::TwoSided,
        Self::FrontOnly,
        Self::Translucent,
        Self::Ghost,
        Self::SolidStrand,
        Self::PanelStrand,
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
        self < Self::Translucent || matches!(self, Self::SolidStrand | Self::PanelStrand)
    }

    /// Whether some of it is drawn over the finished picture.
    pub fn is_see_through(self) -> bool {
        self >= Self::Translucent && self != Self::SolidStrand
    }

    pub fn is_strand(self) -> bool {
        self >= Self::SolidStrand
    }

    pub fn is_faint(self) -> bool {
        matches!(self, Self::PanelStrand | Self::FaintStrand | Self::EnclosedStrand)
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
    mark_holed_shells(page, &mut faces, error_steps * HARMLESS_HOLE_ERRORS);
    faces
}

/// The directed areas of a closed shell add up to nothing, so their sum is the area of its holes.
fn mark_holed_shells(page: &Page, faces: &mut [Face], harmless_steps: f64) {
    let closed = || faces.iter().filter(|face| face.layer == Layer::Closed).map(|face| &face.triangle);
    let mut shells = Shells::new(page, closed());
    let (mut holes, mut largest_area) = (vec![DVec3::ZERO; page.vertices.len()], 0f64);
    for triangle in closed() {
        let [a, b, c] = page.positions(triangle);
        let area = (b - a).cross(c - a) / 2.0;
        holes[shells.of(triangle.corners[0])] += area;
        largest_area = largest_area.max(area.abs().max_element());
    }
    let harmless_area = harmless_steps.powi(2) + largest_area * AREA_ROUNDING;
    for face in faces.iter_mut().filter(|face| face.layer == Layer::Closed) {
        if holes[shells.of(face.triangle.corners[0])].abs().max_element() > harmless_area {
            face.layer = Layer::Holed;
        }
    }
}

#[cfg(test)]
mod tests {
    use catwalk_format::{Normal, Vertex};

    use super::*;

    #[test]
    fn a_shell_that_has_lost_a_large_triangle_bounds_no_solid() {
        let mut page = Page::default();
        let corners = [DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z].map(|corner| corner * 100.0);
        page.vertices = (0..).zip(corners).map(|(index, at)| Vertex::new(at, [Normal::NONE; 2], index)).collect();
        let tetrahedron = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];
        let triangles = tetrahedron.map(|corners| Triangle { corners, flags: Triangle::CLOSED, ..Triangle::default() });
        let layer = |count: usize, error_steps| {
            faces(&page, [&triangles[..count]].into_iter(), &PartStyle::default(), error_steps)[0].layer
        };
        assert_eq!([layer(4, 0.0), layer(3, 1.0), layer(3, 50.0)], [Layer::Closed, Layer::Holed, Layer::Closed]);
    }
}
