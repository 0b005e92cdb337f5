//! Makes the quads of strands, 16 at once. scene.strands.wgsl explains the method, and this keeps its names.

use std::ops::Range;

use catwalk_shaders::*;

use super::bin::{BinFull, DETAIL_SHIFT, Layout};
use super::colour::painted;
use super::lanes::*;
use super::projection::{Projection, point_of};
use super::set_up::Sink;
use super::shapes::{Corners, Shapes};
use crate::mesh::Mesh;

/// The corners round a quad: which side of the strand each is on, and which end.
const SIDES_AND_ENDS: [[f32; 2]; 4] = [[-1.0, -1.0], [-1.0, 1.0], [1.0, 1.0], [1.0, -1.0]];

type StrandWords = [i32; STRAND_WORDS as usize];

/// Adds some of a mesh's strands to `sink`.
#[inline(never)]
pub(super) fn add_strands<S: Simd>(
    simd: S,
    mesh: &Mesh,
    strands: Range<usize>,
    placement: &Placement,
    shapes: &mut Shapes,
    sink: &mut Sink,
) -> Result<(), BinFull> {
    let all: &[StrandWords] = bytemuck::cast_slice(&mesh.vertices[mesh.first_strand as usize..]);
    let projection = sink.rules.projection;
    let is_faint = sink.rules.layout == Layout::FAINT_STRAND;
    vectorised!(simd, {
        for packed in all[strands].chunks(LANES) {
            let strands = Strands::new(simd, packed, placement, projection, is_faint);
            shapes.colour = Words::of_ints(strands.colour);
            for (corners, side_and_end) in shapes.corners.iter_mut().zip(SIDES_AND_ENDS) {
                strands.corner(simd, side_and_end, placement.strand_margin, is_faint, projection, corners);
            }
            sink.add(simd, shapes, first_lanes(packed.len()))?;
        }
        Ok(())
    })
}

/// What the four corners of a strand have in common. All but `centre` and `axes` are along the strand's own axes.
struct Strands<S: Simd> {
    centre: Vectors<S>,
    axes: [Vectors<S>; 3],
    half_sides: Vectors<S>,
    cover: Vectors<S>,
    is_round: Mask<S>,
    colour: Ints<S>,
    /// From the centre.
    to_eye: Vectors<S>,
    /// The centre's w, and how w grows along each axis.
    depth: Floats<S>,
    forward: Vectors<S>,
    light: Vectors<S>,
    sideways: Vectors<S>,
    half_width: Floats<S>,
    to_edge: Vectors<S>,
    /// The size of a pixel along `sideways`, where w is 1.
    pixel_across: Floats<S>,
}

impl<S: Simd> Strands<S> {
    /// If there are fewer strands than lanes, the last is repeated.
    #[inline(always)]
    fn new(simd: S, packed: &[StrandWords], placement: &Placement, projection: &Projection, is_faint: bool) -> Self {
        let strand = |lane: usize| &packed[lane.min(packed.len() - 1)];
        let [x, y, z, along_x] = gather(simd, |lane| strand(lane));
        let [along_y, along_z, across, sides] = gather(simd, |lane| &strand(lane)[4..]);
        let [_, _, colour, covers] = gather(simd, |lane| &strand(lane)[6..]);
        let centre = point_of(simd, placement, [x, y, z]);
        let along = Vectors::new(along_x.bitcast(), along_y.bitcast(), along_z.bitcast());
        let half_sides = Vectors::new(along.length(), length_of(sides), length_of(sides >> 16));
        let is_round = ((colour >> 24) & STRAND_ROUND as i32).simd_ne(0);
        let is_sparse = ((colour >> 24) & STRAND_SPARSE as i32).simd_ne(0);
        let first = along * (1.0 / half_sides.x);
        let second = Vectors::from_octahedron(across);
        let axes = [first, second, first.cross(second)];

        let zero = floats(simd, 0.0);
        let one = floats(simd, 1.0);
        let to_eye = along_axes(&axes, projection.to_viewer(simd, centre));
        let off_axis = hypotenuse(to_eye.y, to_eye.z);
        let is_end_on = off_axis.simd_le(to_eye.x.abs() * MIN_SIGHT_SINE);
        let per_off_axis = 1.0 / off_axis;
        let sideways = Vectors::new(
            zero,
            is_end_on.select(one, to_eye.z * per_off_axis),
            is_end_on.select(zero, -to_eye.y * per_off_axis),
        );
        let reach = sideways * half_sides;
        let half_width = is_round.select(hypotenuse(reach.y, reach.z), reach.y.abs() + reach.z.abs());
        let per_half_width = 1.0 / half_width;
        let to_edge = Vectors::new(
            zero,
            is_round.select(reach.y * per_half_width, sign_of(simd, reach.y)) * half_sides.y,
            is_round.select(reach.z * per_half_width, sign_of(simd, reach.z)) * half_sides.z,
        );
        let forward = along_axes(&axes, Vectors::splat(simd, &projection.rows[3]));
        let slant = sideways.dot(forward);
        let mut strands = Self {
            centre,
            axes,
            half_sides,
            cover: Vectors::new(cover_of(covers), cover_of(covers >> 8), cover_of(covers >> 16)),
            is_round,
            colour: painted(simd, colour, placement.tint) | (covers & (-1 << DETAIL_SHIFT)),
            to_eye,
            depth: centre.affine(&projection.rows[3]),
            forward,
            light: along_axes(&axes, Vectors::splat(simd, &projection.frame.light)),
            sideways,
            half_width,
            to_edge,
            pixel_across: (1.0 - slant * slant).max(MIN_SLANT_SQUARED).sqrt() * projection.frame.pixel,
        };
        if !is_faint && is_sparse.any_true() {
            let faces = strands.faces(to_eye.normalised());
            let filled = strands.outline_area(faces * strands.cover) / strands.outline_area(faces).max(TINY);
            strands.to_edge = to_edge * is_sparse.select(filled.min(1.0), one);
        }
        strands
    }

    /// The areas that three of the box's faces show along `view`.
    #[inline(always)]
    fn faces(&self, view: Vectors<S>) -> Vectors<S> {
        let Vectors { x, y, z } = self.half_sides;
        view.abs() * Vectors::new(y * z, z * x, x * y)
    }

    /// One corner of the quad, which is `margin` pixels wider on each side, and at least twice that long.
    #[inline(always)]
    fn corner(
        &self,
        simd: S,
        [side, end]: [f32; 2],
        margin: f32,
        is_faint: bool,
        projection: &Projection,
        corners: &mut Corners,
    ) {
        let &Self { half_sides, sideways, half_width, .. } = self;
        let away = floats(simd, -projection.frame.to_viewer[3]);
        let on_box = Vectors::new(half_sides.x * end, self.to_edge.y * side, self.to_edge.z * side);
        let to_eye = on_box.mul_add(away, self.to_eye);
        let view = to_eye.normalised();
        let faces = self.faces(view);
        let outline = self.outline_area(faces).max(TINY);

        let per_half_width = 1.0 / half_width;
        let end_length = faces.x * per_half_width;
        let half_length = half_sides.x.mul_add(hypotenuse(view.y, view.z), end_length);
        let depth = (self.depth + self.forward.dot(on_box)).max(0.0);
        let pad = self.pixel_across * depth * margin;
        let margin_steps = depth * (margin * projection.frame.pixel);
        let stretch = (margin_steps - half_length).max(0.0);
        let setback = margin_steps * SETBACK_MARGINS * (pad * per_half_width * 2.0).min(1.0);
        let lead = half_sides.y.min(half_sides.z).mul_sub(STRAND_LEAD, setback);
        let widened = sideways.mul_add(pad * side, on_box);
        let widened = sideways.cross(view).mul_add((end_length + stretch) * end, widened);
        let towards_eye = widened.mul_add(away, self.to_eye);
        let led = towards_eye.mul_add(lead / towards_eye.length(), widened);
        let [first, second, third] = self.axes;
        let point = first.mul_add(led.x, second.mul_add(led.y, third.mul_add(led.z, self.centre)));
        let place = projection.place(point);
        corners.point = point.store();
        corners.place = place.store();

        let filled = faces * self.cover;
        let normal = self.normal(filled, outline, view, side);
        let sky_light = normal.dot(self.light);
        let headlight = normal.dot(to_eye) * HEADLIGHT;
        if !is_faint {
            corners.varyings[0] = Words::of_floats(sky_light);
            corners.varyings[1] = Words::of_floats(headlight);
            return;
        }
        let headlight = (headlight.abs() / place.w.max(TINY)).min(HEADLIGHT * MAX_HEADLIGHT_COSINE);
        let per_outline = 1.0 / outline;
        let covered = self.outline_area(filled) * per_outline;
        let stacked = self.stacked(simd, filled * per_outline);
        let turned = Vectors::new(stacked.x.copysign(view.x), stacked.y.copysign(view.y), stacked.z.copysign(view.z));
        let is_stretched = stretch.simd_gt(0.0);
        let cover_at_once = covered.min(1.0) * half_length / (half_length + stretch);
        let per_pixel = 1.0 / self.pixel_across;
        corners.varyings = [
            Words::of_floats((sky_light + headlight + AMBIENT_LIGHT).min(MAX_LIGHT)),
            Words::of_floats((half_width + pad) * per_pixel * side),
            Words::of_floats(half_width * per_pixel),
            Words::of_floats(is_stretched.select(cover_at_once, covered - stacked.x - stacked.y - stacked.z)),
            Words::of_floats(is_stretched.select(floats(simd, 0.0), turned.x + turned.y + turned.z)),
        ];
    }

    /// The area that shows of a box whose faces show these areas.
    #[inline(always)]
    fn outline_area(&self, shown: Vectors<S>) -> Floats<S> {
        shown.x + self.is_round.select(hypotenuse(shown.y, shown.z), shown.y + shown.z)
    }

    /// The mean normal of the faces that show. Faces that hide one another can show no more than the whole outline.
    #[inline(always)]
    fn normal(&self, filled: Vectors<S>, outline: Floats<S>, view: Vectors<S>, side: f32) -> Vectors<S> {
        let shown = Vectors::new(filled.x.min(outline), filled.y.min(outline), filled.z.min(outline));
        let shares = shown * (1.0 / (shown.x + shown.y + shown.z).max(TINY));
        let sideways = self.sideways;
        let round_y = sideways.y.mul_sub(ROUND_TURN * side, sideways.z * ROUND_MEAN_COSINE);
        let round_z = sideways.z.mul_add(ROUND_TURN * side, sideways.y * ROUND_MEAN_COSINE);
        Vectors::new(
            shares.x.copysign(view.x),
            self.is_round.select(round_y * (1.0 - shares.x), shares.y.copysign(view.y)),
            self.is_round.select(round_z * (1.0 - shares.x), shares.z.copysign(view.z)),
        )
    }

    /// Those of the faces' `covers` that lie several deep, as the sides of a grating's bars do.
    #[inline(always)]
    fn stacked(&self, simd: S, covers: Vectors<S>) -> Vectors<S> {
        let Vectors { x, y, z } = self.cover;
        let zero = floats(simd, 0.0);
        Vectors::new(
            (x.simd_gt(y.max(z).max(1.0)) & !self.is_round).select(covers.x, zero),
            (y.simd_gt(z.max(x).max(1.0)) & !self.is_round).select(covers.y, zero),
            (z.simd_gt(x.max(y).max(1.0)) & !self.is_round).select(covers.z, zero),
        )
    }
}

#[inline(always)]
fn along_axes<S: Simd>(axes: &[Vectors<S>; 3], vector: Vectors<S>) -> Vectors<S> {
    Vectors::new(vector.dot(axes[0]), vector.dot(axes[1]), vector.dot(axes[2]))
}

#[inline(always)]
fn hypotenuse<S: Simd>(a: Floats<S>, b: Floats<S>) -> Floats<S> {
    a.mul_add(a, b * b).sqrt()
}

#[inline(always)]
fn sign_of<S: Simd>(simd: S, value: Floats<S>) -> Floats<S> {
    value.simd_lt(0.0).select(floats(simd, -1.0), floats(simd, 1.0))
}

/// From the code in the low half of a word.
#[inline(always)]
fn length_of<S: Simd>(code: Ints<S>) -> Floats<S> {
    exp2((to_floats(code & 0xffff) - LENGTH_CODE_OF_ONE) * LENGTH_CODES_PER_DOUBLING.recip())
}

/// From the code in the low byte of a word.
#[inline(always)]
fn cover_of<S: Simd>(code: Ints<S>) -> Floats<S> {
    exp2((to_floats(code & 0xff) - COVER_CODE_OF_ONE) * COVER_CODES_PER_DOUBLING.recip())
}
