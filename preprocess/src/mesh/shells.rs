//! Finding shells, and proving them closed so that their back faces need not be drawn.

use catwalk_format::Triangle;

use super::indexed::IndexedMesh;
use super::weld::UnionFind;

const NONE: u32 = u32::MAX;
/// A closed shell that is no thicker than this on average is a sheet with a face on each side.
const SHEET_THICKNESS_STEPS: f64 = 1.0;

/// How a mesh's triangles join along their edges.
pub(crate) struct Shells {
    /// For each corner (three times the triangle, plus the place in it), the corner at which the edge that leaves it
    /// comes back, or [`NONE`].
    twins: Vec<u32>,
    /// For each triangle, the first triangle of its shell.
    pub first: Vec<u32>,
}

impl Shells {
    /// An edge pairs with its reverse within one part. Where solids touch along an edge, each edge pairs with the latest
    /// one still open, so solids that follow one another in the source stay apart.
    pub fn new(mesh: &IndexedMesh) -> Self {
        let count = mesh.triangles.len();
        let mut shells = UnionFind::new(count);
        let mut twins = vec![NONE; count * 3];
        // The unpaired edges that leave each vertex, as linked lists of corners.
        let mut open = vec![NONE; mesh.positions.len()];
        let mut next = vec![NONE; count * 3];
        for (index, triangle) in (0..).zip(&mesh.triangles) {
            for side in 0..3 {
                let from = triangle.corners[side];
                let to = triangle.corners[(side + 1) % 3];
                let mut before = NONE;
                let mut at = open[to as usize];
                while at != NONE {
                    let other = &mesh.triangles[at as usize / 3];
                    if other.corners[(at as usize + 1) % 3] == from && other.part == triangle.part {
                        break;
                    }
                    before = at;
                    at = next[at as usize];
                }
                let corner = index * 3 + side as u32;
                if at == NONE {
                    next[corner as usize] = std::mem::replace(&mut open[from as usize], corner);
                } else {
                    let after = next[at as usize];
                    *if before == NONE { &mut open[to as usize] } else { &mut next[before as usize] } = after;
                    twins[corner as usize] = at;
                    twins[at as usize] = corner;
                    shells.join(index, at / 3);
                }
            }
        }
        Self { twins, first: shells.into_roots() }
    }

    /// The triangle beyond a side of another, and which of its own sides that is.
    #[inline]
    pub fn beyond(&self, triangle: u32, side: u32) -> Option<(u32, u32)> {
        let twin = self.twins[(triangle * 3 + side) as usize];
        (twin != NONE).then_some((twin / 3, twin % 3))
    }
}

/// Marks the triangles of each shell that has no border and encloses a positive volume. A shell with a translucent
/// triangle is not marked, since its inside can be seen. A shell of several colours and no thickness is marked front
/// only, or its sides would fight.
pub(crate) fn mark_closed(mesh: &mut IndexedMesh, shells: &Shells) {
    let count = mesh.triangles.len();
    // Six times each shell's volume, and twice its area if it has several colours.
    let mut volumes = vec![0.0; count];
    let mut areas = vec![0.0; count];
    let mut coloured = vec![false; count];
    for (corner, _) in shells.twins.iter().enumerate().filter(|&(_, &twin)| twin == NONE) {
        volumes[shells.first[corner / 3] as usize] = f64::NEG_INFINITY;
    }
    for (index, triangle) in (0..).zip(&mesh.triangles) {
        let shell = shells.first[index] as usize;
        let apex = mesh.positions[mesh.triangles[shell].corners[0] as usize];
        let [a, b, c] = mesh.corners(triangle).map(|corner| corner - apex);
        volumes[shell] += if triangle.is_translucent() { f64::NEG_INFINITY } else { a.cross(b).dot(c) };
        coloured[shell] |= triangle.colour != mesh.triangles[shell].colour;
    }
    for (index, triangle) in (0..).zip(&mesh.triangles) {
        let shell = shells.first[index] as usize;
        if coloured[shell] && volumes[shell].is_finite() {
            let [a, b, c] = mesh.corners(triangle);
            areas[shell] += (b - a).cross(c - a).length();
        }
    }
    for (index, triangle) in (0..).zip(&mut mesh.triangles) {
        let shell = shells.first[index] as usize;
        // The thickness is the volume over the area of one side.
        if volumes[shell].abs() / 6.0 < SHEET_THICKNESS_STEPS * areas[shell] / 4.0 {
            triangle.set_front_only();
        } else if volumes[shell] > 0.0 {
            triangle.flags |= Triangle::CLOSED;
        }
    }
}
