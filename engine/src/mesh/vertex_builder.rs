//! Making as few device vertices as will shade a cut.
//!
//! A triangle takes its colour from its first vertex, and a flat one its normal too. So a flat triangle needs only one
//! vertex to suit it, is turned to put that one first, and shares the other two with any neighbour.

use catwalk_format::{Colour, Normal, Page, Triangle};
use catwalk_shaders::Vertex;
use glam::{DVec3, I64Vec3, Vec2Swizzles, Vec3, Vec3Swizzles};

use super::retreats::Retreats;

/// A vertex's normal serves a triangle within 63° of it, which takes in a pipe folded down to three sides.
const MIN_NORMAL_AGREEMENT: f32 = 0.45;
/// Normals this near on the octahedron count as one: the lattice tilts the triangles of a plane about as much.
const SAME_NORMAL: u16 = 24;
const END: u32 = u32::MAX;
/// The finish of a vertex that only other triangles' second and third corners use so far, so any triangle may claim it.
const UNCLAIMED: u8 = 0;

/// A vertex's normal and colour.
type Attributes = ([i16; 2], [u8; 4]);

pub(crate) struct VertexBuilder<'a> {
    page: &'a Page,
    retreats: &'a Retreats,
    shift: u32,
    /// The device vertices at each of the page's, as linked lists. Only the first can be unclaimed.
    first: Vec<u32>,
    next: Vec<u32>,
    pub vertices: Vec<Vertex>,
}

impl<'a> VertexBuilder<'a> {
    pub fn new(page: &'a Page, retreats: &'a Retreats, shift: u32) -> Self {
        Self { page, retreats, shift, first: vec![END; page.vertices.len()], next: Vec::new(), vertices: Vec::new() }
    }

    #[inline]
    pub fn corners(&mut self, triangle: &Triangle, [red, green, blue]: Colour) -> [u32; 3] {
        let [a, b, c] = self.page.positions(triangle);
        let face = (b - a).cross(c - a).normalize_or(DVec3::Z).as_vec3();
        let flat = (triangle.opacity() * f32::from(Vertex::OPAQUE) + 0.5) as u8;
        if triangle.is(Triangle::SMOOTH) {
            return triangle.corners.map(|corner| {
                let normal = nearest_normal(self.page.vertices[corner as usize].normals, face);
                let attributes = (octahedral(normal), [red, green, blue, flat | Vertex::SMOOTH]);
                self.find(corner, attributes).unwrap_or_else(|| self.claim(corner, attributes))
            });
        }
        if triangle.is_on_top() {
            // Each of its corners is lifted, so it can share none with a neighbour that is not.
            let attributes = (octahedral(face), [red, green, blue, Vertex::ON_TOP + triangle.top_rank() - 1]);
            return triangle
                .corners
                .map(|corner| self.find(corner, attributes).unwrap_or_else(|| self.lifted(corner, attributes)));
        }
        let attributes = (octahedral(face), [red, green, blue, flat]);
        let corners = triangle.corners;
        let (side, first) =
            (0..3).find_map(|side| Some((side, self.find(corners[side], attributes)?))).unwrap_or_else(|| {
                let side = (0..3).find(|&side| self.is_free(corners[side])).unwrap_or(0);
                (side, self.claim(corners[side], attributes))
            });
        [first, self.any(corners[(side + 1) % 3]), self.any(corners[(side + 2) % 3])]
    }

    #[inline]
    fn find(&self, corner: u32, (normal, colour): Attributes) -> Option<u32> {
        let mut at = self.first[corner as usize];
        while let Some(vertex) = self.vertices.get(at as usize) {
            if vertex.colour == colour && (0..2).all(|axis| vertex.normal[axis].abs_diff(normal[axis]) <= SAME_NORMAL) {
                return Some(at);
            }
            at = self.next[at as usize];
        }
        None
    }

    #[inline]
    fn is_free(&self, corner: u32) -> bool {
        self.vertices.get(self.first[corner as usize] as usize).is_none_or(|vertex| vertex.colour[3] == UNCLAIMED)
    }

    #[inline]
    fn claim(&mut self, corner: u32, (normal, colour): Attributes) -> u32 {
        let index = if self.is_free(corner) { self.any(corner) } else { self.add(corner) };
        self.vertices[index as usize].normal = normal;
        self.vertices[index as usize].colour = colour;
        index
    }

    /// A new vertex that comes second in its list, so that no other triangle takes it for any vertex at the corner.
    fn lifted(&mut self, corner: u32, (normal, colour): Attributes) -> u32 {
        let head = self.any(corner) as usize;
        let index = self.vertices.len() as u32;
        let after = std::mem::replace(&mut self.next[head], index);
        self.next.push(after);
        self.vertices.push(Vertex { normal, colour, ..self.vertices[head] });
        index
    }

    #[inline]
    fn any(&mut self, corner: u32) -> u32 {
        match self.first[corner as usize] {
            END => self.add(corner),
            index => index,
        }
    }

    #[inline]
    fn add(&mut self, corner: u32) -> u32 {
        let index = self.vertices.len() as u32;
        let position = self.retreats.position(self.page, corner);
        self.next.push(std::mem::replace(&mut self.first[corner as usize], index));
        self.vertices.push(Vertex {
            position: low_bits(position, self.shift),
            normal: [0; 2],
            colour: [0, 0, 0, UNCLAIMED],
        });
        index
    }
}

/// Whichever of a vertex's normals suits the face, or else the face's own.
#[inline]
fn nearest_normal(normals: [Normal; 2], face: Vec3) -> Vec3 {
    let mut best = face;
    let mut agreement = MIN_NORMAL_AGREEMENT;
    for normal in normals.map(Normal::vector) {
        if normal.dot(face) > agreement {
            best = normal;
            agreement = normal.dot(face);
        }
    }
    best
}

#[inline]
pub(super) fn octahedral(normal: Vec3) -> [i16; 2] {
    let flat = normal.xy() / normal.abs().element_sum();
    let flat = if normal.z < 0.0 { (1.0 - flat.yx().abs()).copysign(flat) } else { flat };
    (flat * f32::from(i16::MAX)).to_array().map(|part| part as i16)
}

/// What the device holds of a lattice position. Differences of under 2^31 survive the wrapping.
#[inline]
pub(crate) fn low_bits(position: DVec3, shift: u32) -> [i32; 3] {
    I64Vec3::to_array(&(position.as_i64vec3() >> shift)).map(|coordinate| coordinate as i32)
}
