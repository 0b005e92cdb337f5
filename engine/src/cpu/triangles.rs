//! Culls and lights the triangles of a mesh, as `lit` in scene.wgsl does.
//!
//! Most triangles face away or cover no sample. A first pass finds the others from their corners alone, so that the
//! second works on full vectors. Each corner is transformed anew for each of its triangles, which costs less than looking
//! it up would.

use std::ops::Range;

use catwalk_shaders::{
    FINISH_ON_TOP, FINISH_SMOOTH, HEADLIGHT, MIN_ON_TOP_COSINE, ON_TOP_STEPS, Placement, VERTEX_WORDS,
};

use super::bin::{BinFull, DETAIL_SHIFT};
use super::colour::painted;
use super::lanes::*;
use super::projection::{Extent, Projection, Snapped, point_of};
use super::set_up::{Outline, Sink};
use super::shapes::{Rules, Shapes};
use crate::mesh::{Indices, Mesh};

/// A job has at most this many triangles.
pub(super) const JOB_TRIANGLES: usize = 1024;
/// A surface on top moves at most this share of the way to the eye.
const MAX_ON_TOP_LEAD: f32 = 0.5;

/// A vertex: its position, its normal, and its colour with its finish.
type VertexWords = [i32; VERTEX_WORDS as usize];

/// The triangles of a job.
pub(super) struct Triangles {
    /// The vertices of each. The last vector is filled up with the first triangle.
    corners: [[u32; 3]; JOB_TRIANGLES],
    /// The numbers of those that have not been culled, with room to write one vector past them.
    kept: [i32; JOB_TRIANGLES + LANES],
    count: usize,
}

impl Default for Triangles {
    fn default() -> Self {
        Self { corners: [[0; 3]; JOB_TRIANGLES], kept: [0; JOB_TRIANGLES + LANES], count: 0 }
    }
}

impl Triangles {
    /// Takes some of a mesh's triangles, and culls none.
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, mesh: &Mesh, triangles: Range<usize>) {
        self.count = triangles.len();
        let indices = 3 * triangles.start..3 * triangles.end;
        let corners = self.corners[..self.count].as_flattened_mut();
        match &mesh.indices {
            Indices::Wide(all) => corners.copy_from_slice(&all[indices]),
            Indices::Narrow(all) => {
                for (corner, &index) in corners.iter_mut().zip(&all[indices]) {
                    *corner = index.into();
                }
            }
        }
        let first = self.corners[0];
        let end = self.count.next_multiple_of(LANES);
        self.corners[self.count..end].fill(first);
        for (start, numbers) in (0..).step_by(LANES).zip(self.kept[..end].as_chunks_mut().0) {
            *numbers = (LANE_NUMBERS.ints(simd) + start).into();
        }
    }

    /// Drops the triangles that cannot show, and returns how many those are.
    #[inline(never)]
    pub fn cull<S: Simd>(&mut self, simd: S, mesh: &Mesh, placement: &Placement, rules: &Rules) -> usize {
        let vertices: &[VertexWords] = bytemuck::cast_slice(&mesh.vertices);
        let projection = rules.projection;
        let all = std::mem::take(&mut self.count);
        vectorised!(simd, {
            let zero = floats(simd, 0.0);
            for (start, triangles) in (0..all).step_by(LANES).zip(self.corners.as_chunks::<LANES>().0) {
                let mut extent = Extent::new(simd);
                let mut corners = [Snapped { x: zero, y: zero, inverse_w: zero }; 3];
                for (corner, snapped) in corners.iter_mut().enumerate() {
                    let [x, y, z, _] = gather(simd, |lane| &vertices[triangles[lane][corner] as usize]);
                    *snapped = extent.add(projection, projection.place(point_of(simd, placement, [x, y, z])));
                }
                let area = Outline::new(corners).double_area;
                let is_facing = if rules.culls_backs { area.simd_lt(0.0) } else { area.simd_ne(0.0) };
                let shows = is_facing & extent.holds_sample(projection, rules.spread);
                let may_show = (shows | !extent.is_within_guard(projection)) & !extent.is_out_of_view();
                let numbers = LANE_NUMBERS.ints(simd) + start as i32;
                let is_kept = may_show & numbers.simd_lt(all as i32);
                numbers.compress(is_kept).store_slice(&mut self.kept[self.count..][..LANES]);
                self.count += bits(is_kept).count_ones() as usize;
            }
        });
        self.kept[self.count..][..LANES].fill(0);
        all - self.count
    }

    /// Lights the triangles that are left, and adds them to `sink`.
    #[inline(never)]
    pub fn light<S: Simd>(
        &self,
        simd: S,
        mesh: &Mesh,
        placement: &Placement,
        shapes: &mut Shapes,
        sink: &mut Sink,
    ) -> Result<(), BinFull> {
        let vertices: &[VertexWords] = bytemuck::cast_slice(&mesh.vertices);
        let projection = sink.rules.projection;
        vectorised!(simd, {
            for (start, numbers) in (0..self.count).step_by(LANES).zip(self.kept.as_chunks::<LANES>().0) {
                let vertex = |lane: usize, corner: usize| {
                    &vertices[self.corners[numbers[lane] as usize % JOB_TRIANGLES][corner] as usize]
                };
                let mut colours = Words::default();
                for (lane, colour) in colours.0.iter_mut().enumerate() {
                    *colour = vertex(lane, 0)[4];
                }
                let colours = colours.ints(simd);
                let finish = (colours >> 24) & 0xff;
                let is_smooth = finish.simd_ge(FINISH_SMOOTH as i32);
                let is_on_top = finish.simd_ge(FINISH_ON_TOP as i32) & !is_smooth;
                shapes.colour = Words::of_ints(painted(simd, colours, placement.tint) | (finish << DETAIL_SHIFT));

                let mut first_light = [floats(simd, 0.0); 2];
                for (corner, lit) in shapes.corners[..3].iter_mut().enumerate() {
                    let [x, y, z, normal] = gather(simd, |lane| vertex(lane, corner));
                    let point = point_of(simd, placement, [x, y, z]);
                    let mut place = projection.place(point);
                    let mut light = first_light;
                    if corner == 0 || (is_smooth | is_on_top).any_true() {
                        let normal = Vectors::from_octahedron(normal);
                        let to_viewer = projection.to_viewer(simd, point);
                        let facing = normal.dot(to_viewer);
                        let own = [normal.dot(Vectors::splat(simd, &projection.frame.light)), facing * HEADLIGHT];
                        if corner == 0 {
                            first_light = own;
                        }
                        light = [is_smooth.select(own[0], first_light[0]), is_smooth.select(own[1], first_light[1])];
                        if is_on_top.any_true() {
                            let rank = to_floats(finish - (FINISH_ON_TOP as i32 - 1));
                            let lifted = lifted_z(projection, placement, rank, [place.z, place.w], to_viewer, facing);
                            place.z = is_on_top.select(lifted, place.z);
                        }
                    }
                    lit.point = point.store();
                    lit.place = place.store();
                    lit.varyings[0] = Words::of_floats(light[0]);
                    lit.varyings[1] = Words::of_floats(light[1]);
                }
                sink.add(simd, shapes, first_lanes(self.count - start))?;
            }
            Ok(())
        })
    }
}

/// The z that lifts a corner off its plane, along the line of sight. Its x, y and w stay, so it covers the same pixels.
#[inline(always)]
fn lifted_z<S: Simd>(
    projection: &Projection,
    placement: &Placement,
    rank: Floats<S>,
    [z, w]: [Floats<S>; 2],
    to_viewer: Vectors<S>,
    facing: Floats<S>,
) -> Floats<S> {
    let frame = &projection.frame;
    let lift = rank * w.max(0.0).mul_add(frame.slack_pixels * frame.pixel, ON_TOP_STEPS * placement.rounding);
    let lead = lift / facing.abs().max(to_viewer.length() * MIN_ON_TOP_COSINE);
    let [x_row, y_row, z_row, _] = projection.rows[2];
    let share_of_way = (lead * frame.to_viewer[3]).min(MAX_ON_TOP_LEAD);
    lead.mul_add(to_viewer.affine(&[x_row, y_row, z_row, 0.0]), z) / (1.0 - share_of_way)
}
