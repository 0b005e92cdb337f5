//! Cuts the few shapes that cannot be drawn as they are into triangles that can, one shape at a time.
//!
//! The method is Sutherland and Hodgman's, *Reentrant Polygon Clipping* (1974), in 64 bits. An edge is always cut from its
//! inner end, and by the planes in one order. Two shapes that share an edge therefore get the same new corners on it.

use super::bin::{BinFull, MAX_VARYINGS};
use super::lanes::{LANES, SetLanes, first_lanes};
use super::projection::{GUARD_PIXELS, SUBPIXELS};
use super::shapes::{Rules, Shapes};

/// `scan` measures the distance from an edge in 32 bits, which is enough for a shape of half this many square subpixels.
pub(super) const MAX_DOUBLE_AREA: f32 = 4e6 * SUBPIXELS * SUBPIXELS;
/// The planes lie this much beyond the guard, so that they never cut an edge of a shape that was found to be within it.
const GUARD_SLACK_PIXELS: f32 = 1.0;
/// A quad becomes the two triangles that Vulkan draws for a strand.
const HALVES_OF_QUAD: [[usize; 3]; 2] = [[0, 1, 3], [3, 1, 2]];

/// A corner's place, then its varyings, then its point.
type Corner = [f64; FIRST_POINT + 3];
const FIRST_VARYING: usize = 4;
const FIRST_POINT: usize = FIRST_VARYING + MAX_VARYINGS;

/// Takes some lanes of shapes that need no more clipping.
type AddPieces<'a> = dyn FnMut(&Shapes, u32) -> Result<(), BinFull> + 'a;

#[derive(Default)]
pub(super) struct Clipper {
    pieces: Shapes,
    /// How many lanes of `pieces` are filled.
    count: usize,
    polygon: Vec<Corner>,
    spare: Vec<Corner>,
}

impl Clipper {
    /// Passes on the shapes in the lanes `shown`, in their order, but clips those in `to_clip` first.
    pub fn clip(
        &mut self,
        rules: &Rules,
        shapes: &Shapes,
        shown: u32,
        to_clip: u32,
        add: &mut AddPieces,
    ) -> Result<(), BinFull> {
        self.count = 0;
        for lane in SetLanes(shown) {
            let colour = shapes.colour.int(lane);
            let corners: [Corner; 4] = std::array::from_fn(|corner| read_corner(shapes, corner, lane));
            if to_clip & 1 << lane == 0 {
                self.push(rules, &corners, colour, add)?;
                continue;
            }
            let triangles = if rules.layout.corners == 3 { &[[0, 1, 2]][..] } else { &HALVES_OF_QUAD };
            for triangle in triangles {
                self.polygon.clear();
                self.polygon.extend(triangle.map(|corner| corners[corner]));
                self.clip_polygon(rules);
                for last in 2..self.polygon.len() {
                    self.push_triangle(rules, [0, last - 1, last].map(|corner| self.polygon[corner]), colour, add)?;
                }
            }
        }
        self.flush(add)
    }

    fn clip_polygon(&mut self, rules: &Rules) {
        let projection = rules.projection;
        for section in SetLanes(rules.sections) {
            let [x, y, z, distance] = projection.frame.sections[section].map(f64::from);
            self.keep_where(|at| distance - x * at[FIRST_POINT] - y * at[FIRST_POINT + 1] - z * at[FIRST_POINT + 2]);
        }
        self.keep_where(|&[_, _, z, w, ..]| w - z);
        self.keep_where(|&[_, _, z, ..]| z);
        for (axis, side) in projection.size.into_iter().enumerate() {
            let before = f64::from((GUARD_PIXELS + GUARD_SLACK_PIXELS) * SUBPIXELS);
            let after = before + f64::from(side * SUBPIXELS);
            self.keep_where(|at| at[axis] + before * at[3]);
            self.keep_where(|at| after * at[3] - at[axis]);
        }
    }

    /// Leaves the part of the polygon in which `height` is not negative.
    fn keep_where(&mut self, height: impl Fn(&Corner) -> f64) {
        if self.polygon.iter().all(|corner| height(corner) >= 0.0) {
            return;
        }
        self.spare.clear();
        for (from, to) in self.polygon.iter().zip(self.polygon.iter().cycle().skip(1)) {
            let is_kept = height(from) >= 0.0;
            if is_kept {
                self.spare.push(*from);
            }
            if is_kept != (height(to) >= 0.0) {
                let (inner, outer) = if is_kept { (from, to) } else { (to, from) };
                let share = height(inner) / (height(inner) - height(outer));
                self.spare.push(std::array::from_fn(|index| inner[index] + (outer[index] - inner[index]) * share));
            }
        }
        std::mem::swap(&mut self.polygon, &mut self.spare);
    }

    /// A triangle that is too large is divided at its middle, which leaves its edges as they are.
    fn push_triangle(
        &mut self,
        rules: &Rules,
        [a, b, c]: [Corner; 3],
        colour: i32,
        add: &mut AddPieces,
    ) -> Result<(), BinFull> {
        let [seen_a, seen_b, seen_c] = [a, b, c].map(|[x, y, _, w, ..]| glam::dvec2(x, y) / w);
        let double_area = (seen_b - seen_a).perp_dot(seen_c - seen_a).abs();
        if !double_area.is_finite() {
            return Ok(());
        }
        if double_area <= f64::from(MAX_DOUBLE_AREA) {
            return self.push(rules, &[a, b, c, c], colour, add);
        }
        let total = a[3].recip() + b[3].recip() + c[3].recip();
        let middle = std::array::from_fn(|index| (a[index] / a[3] + b[index] / b[3] + c[index] / c[3]) / total);
        for third in [[a, b, middle], [b, c, middle], [c, a, middle]] {
            self.push_triangle(rules, third, colour, add)?;
        }
        Ok(())
    }

    fn push(&mut self, rules: &Rules, corners: &[Corner; 4], colour: i32, add: &mut AddPieces) -> Result<(), BinFull> {
        for (written, corner) in self.pieces.corners.iter_mut().zip(&corners[..rules.layout.corners]) {
            for (words, &value) in written.place.iter_mut().chain(&mut written.varyings).zip(corner) {
                words.set_float(self.count, value as f32);
            }
        }
        self.pieces.colour.0[self.count] = colour;
        self.count += 1;
        if self.count == LANES { self.flush(add) } else { Ok(()) }
    }

    fn flush(&mut self, add: &mut AddPieces) -> Result<(), BinFull> {
        match std::mem::take(&mut self.count) {
            0 => Ok(()),
            count => add(&self.pieces, first_lanes(count)),
        }
    }
}

fn read_corner(shapes: &Shapes, corner: usize, lane: usize) -> Corner {
    let corners = &shapes.corners[corner];
    std::array::from_fn(|index| {
        let words = match index {
            ..FIRST_VARYING => &corners.place[index],
            FIRST_VARYING..FIRST_POINT => &corners.varyings[index - FIRST_VARYING],
            _ => &corners.point[index - FIRST_POINT],
        };
        words.float(lane).into()
    })
}
