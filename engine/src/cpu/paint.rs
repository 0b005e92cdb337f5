//! What each kind of shape does to the pixels that it covers, as the fragment shaders have it.
//!
//! The kinds that take most of a frame have a painter each, for which `scan` is compiled by itself. The rest share one.

use catwalk_shaders::*;

use super::bin::{BACK_FACE, Batch, DETAIL_SHIFT, Layout, Ramp};
use super::colour::{Channels, FULL, OPAQUE, RGB, UNIT_FACTOR, factor, from_rgb, rgb_of};
use super::lanes::*;
use super::scan::{Fragments, Painter};
use super::targets::{Cell, pixels_in_cell};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Paint {
    Surface,
    /// A faint strand, over the picture.
    Faint,
    /// Counts the fragments of each query.
    Query,
    Other(Other),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Other {
    /// A strand that is a surface where it is all but full.
    Panel,
    /// The depth alone.
    Depth,
    /// The depth alone, in a faint strand's share of the pixels.
    DitheredDepth,
    Glass {
        unit_weight_depth: f32,
    },
    /// Adds the colour of a back face to the sums of a cap, and subtracts that of a front face.
    CapSums,
    /// Where those sums say that the plane is inside a solid.
    CapFill {
        writes_colour: bool,
    },
    /// The shape's own colour.
    Unlit {
        writes_depth: bool,
    },
    Overdraw {
        writes_depth: bool,
    },
}

impl<S: Simd> Fragments<'_, S> {
    /// Those that are nearer than what is there.
    #[inline(always)]
    fn nearer(&self, simd: S) -> Mask<S> {
        self.is_covered & self.depth.simd_gt(self.cell.depth[self.block].floats(simd))
    }

    /// Those that what is there does not hide.
    #[inline(always)]
    fn unhidden(&self, simd: S) -> Mask<S> {
        self.is_covered & self.depth.simd_ge(self.cell.depth[self.block].floats(simd))
    }

    #[inline(always)]
    fn write_depth(&mut self, simd: S, lanes: Mask<S>) {
        let depth = &mut self.cell.depth[self.block];
        *depth = Words::of_floats(lanes.select(self.depth, depth.floats(simd)));
    }

    #[inline(always)]
    fn colour(&self, simd: S) -> Ints<S> {
        self.cell.colour[self.block].ints(simd)
    }

    #[inline(always)]
    fn write_colour(&mut self, simd: S, lanes: Mask<S>, colour: Ints<S>) {
        self.cell.colour[self.block] = Words::of_ints(lanes.select(colour, self.colour(simd)));
    }

    /// The clip position's w, given `Projection::inverse_w`.
    #[inline(always)]
    fn w(&self, [scale, offset]: [f32; 2]) -> Floats<S> {
        self.depth.mul_add(scale, offset).approximate_recip()
    }
}

/// Holds light to its range. Just outside a sliver, a plane can have any value.
#[inline(always)]
fn bounded<S: Simd>(light: Floats<S>) -> Floats<S> {
    light.max(0.0).min(MAX_LIGHT)
}

pub(super) struct Surface<S: Simd> {
    colour: Channels<S>,
    sky_light: Ramp<S>,
    headlight: Ramp<S>,
}

impl<S: Simd> Surface<S> {
    #[inline(always)]
    fn new(simd: S, batch: &Batch, lane: usize, offsets: [Floats<S>; 2]) -> Self {
        Self {
            colour: Channels::of(ints(simd, batch.colour(lane) & RGB)),
            sky_light: batch.varying(simd, 0, lane).in_cell(simd, offsets),
            headlight: batch.varying(simd, 1, lane).in_cell(simd, offsets),
        }
    }

    /// With an alpha of 0.
    #[inline(always)]
    fn lit(&self, fragments: &Fragments<S>, inverse_w: [f32; 2]) -> Ints<S> {
        let headlight = self.headlight.at(fragments.block).abs().min(HEADLIGHT * MAX_HEADLIGHT_COSINE);
        let light = self.sky_light.at(fragments.block).mul_add(fragments.w(inverse_w), headlight + AMBIENT_LIGHT);
        self.colour.times(factor(bounded(light))).packed()
    }
}

pub(super) struct SurfacePainter {
    pub inverse_w: [f32; 2],
    pub fragments: u64,
}

impl<S: Simd> Painter<S> for SurfacePainter {
    type Shape = Surface<S>;

    #[inline(always)]
    fn writes_depth(&self) -> bool {
        true
    }

    #[inline(always)]
    fn shape(&self, simd: S, batch: &Batch, lane: usize, offsets: [Floats<S>; 2]) -> Surface<S> {
        Surface::new(simd, batch, lane, offsets)
    }

    #[inline(always)]
    fn paint(&mut self, simd: S, surface: &Surface<S>, mut fragments: Fragments<S>) -> Mask<S> {
        let passes = fragments.nearer(simd);
        fragments.write_depth(simd, passes);
        fragments.write_colour(simd, passes, surface.lit(&fragments, self.inverse_w) | OPAQUE);
        passes
    }

    #[inline(always)]
    fn count(&mut self, _: &Batch, _: usize, fragments: u32) {
        self.fragments += u64::from(fragments);
    }
}

pub(super) struct Faint<S: Simd> {
    colour: Channels<S>,
    light: Ramp<S>,
    /// The distance from the middle line and half the width, in pixels.
    across: Ramp<S>,
    half_width: Ramp<S>,
    /// The cover is the first, plus the size of the second.
    covers: [Ramp<S>; 2],
}

impl<S: Simd> Faint<S> {
    #[inline(always)]
    fn new(simd: S, batch: &Batch, lane: usize, offsets: [Floats<S>; 2]) -> Self {
        Self {
            colour: Channels::of(ints(simd, batch.colour(lane) & RGB)),
            light: batch.varying(simd, 0, lane).in_cell(simd, offsets),
            across: batch.varying(simd, 1, lane).in_cell(simd, offsets),
            half_width: batch.varying(simd, 2, lane).in_cell(simd, offsets),
            covers: [
                batch.varying(simd, 3, lane).in_cell(simd, offsets),
                batch.varying(simd, 4, lane).in_cell(simd, offsets),
            ],
        }
    }

    #[inline(always)]
    fn cover(&self, block: usize, w: Floats<S>) -> Floats<S> {
        saturated((self.covers[0].at(block) + self.covers[1].at(block).abs()) * w)
    }

    #[inline(always)]
    fn light(&self, block: usize, w: Floats<S>) -> Floats<S> {
        bounded(self.light.at(block) * w)
    }
}

pub(super) struct FaintPainter {
    pub inverse_w: [f32; 2],
    pub fragments: u64,
}

impl<S: Simd> Painter<S> for FaintPainter {
    type Shape = Faint<S>;

    #[inline(always)]
    fn writes_depth(&self) -> bool {
        false
    }

    #[inline(always)]
    fn shape(&self, simd: S, batch: &Batch, lane: usize, offsets: [Floats<S>; 2]) -> Faint<S> {
        Faint::new(simd, batch, lane, offsets)
    }

    /// Its opacity is the share of the pixel that the strand covers.
    #[inline(always)]
    fn paint(&mut self, simd: S, faint: &Faint<S>, mut fragments: Fragments<S>) -> Mask<S> {
        let passes = fragments.unhidden(simd);
        let block = fragments.block;
        let w = fragments.w(self.inverse_w);
        let half_width = faint.half_width.at(block);
        let overlap = saturated((half_width + 0.5 - faint.across.at(block).abs()).min(half_width + half_width));
        let opacity = factor(overlap * faint.cover(block, w));
        let strength = truncated(faint.light(block, w).mul_add(to_floats(opacity), 0.5));
        let behind = Channels::of(fragments.colour(simd)).times(UNIT_FACTOR - opacity);
        fragments.write_colour(simd, passes, (faint.colour.times(strength) + behind).packed() | OPAQUE);
        passes
    }

    #[inline(always)]
    fn count(&mut self, _: &Batch, _: usize, fragments: u32) {
        self.fragments += u64::from(fragments);
    }
}

pub(super) struct QueryPainter<'a> {
    /// By the number of the query.
    pub samples: &'a mut [u64],
}

impl<S: Simd> Painter<S> for QueryPainter<'_> {
    type Shape = ();

    #[inline(always)]
    fn writes_depth(&self) -> bool {
        false
    }

    #[inline(always)]
    fn writes_anything(&self) -> bool {
        false
    }

    #[inline(always)]
    fn shape(&self, _: S, _: &Batch, _: usize, _: [Floats<S>; 2]) {}

    #[inline(always)]
    fn paint(&mut self, simd: S, (): &(), fragments: Fragments<S>) -> Mask<S> {
        fragments.unhidden(simd)
    }

    #[inline(always)]
    fn count(&mut self, batch: &Batch, lane: usize, fragments: u32) {
        self.samples[(batch.colour(lane) & RGB) as usize] += u64::from(fragments);
    }
}

pub(super) struct OtherShape<S: Simd> {
    /// As the bin holds it.
    colour: i32,
    surface: Option<Surface<S>>,
    faint: Option<Faint<S>>,
}

impl<S: Simd> OtherShape<S> {
    #[inline(always)]
    fn detail(&self) -> f32 {
        (self.colour as u32 >> DETAIL_SHIFT) as f32
    }
}

pub(super) struct OtherPainter<'a> {
    pub kind: Other,
    pub inverse_w: [f32; 2],
    /// The band's cells of the sums, unless they are what is painted.
    pub sums: &'a mut [Cell],
    pub fragments: u64,
}

impl<S: Simd> Painter<S> for OtherPainter<'_> {
    type Shape = OtherShape<S>;

    #[inline(always)]
    fn writes_depth(&self) -> bool {
        match self.kind {
            Other::Panel | Other::Depth | Other::DitheredDepth | Other::CapFill { .. } => true,
            Other::Glass { .. } | Other::CapSums => false,
            Other::Unlit { writes_depth } | Other::Overdraw { writes_depth } => writes_depth,
        }
    }

    #[inline(always)]
    fn shape(&self, simd: S, batch: &Batch, lane: usize, offsets: [Floats<S>; 2]) -> OtherShape<S> {
        let is_glass = matches!(self.kind, Other::Glass { .. });
        OtherShape {
            colour: batch.colour(lane),
            surface: if is_glass { Some(Surface::new(simd, batch, lane, offsets)) } else { None },
            faint: if batch.layout == Layout::FAINT_STRAND {
                Some(Faint::new(simd, batch, lane, offsets))
            } else {
                None
            },
        }
    }

    #[inline(always)]
    fn paint(&mut self, simd: S, shape: &OtherShape<S>, mut fragments: Fragments<S>) -> Mask<S> {
        let writes_depth = Painter::<S>::writes_depth(self);
        let mut passes = if writes_depth { fragments.nearer(simd) } else { fragments.unhidden(simd) };
        match (self.kind, &shape.surface, &shape.faint) {
            (Other::Panel, _, Some(faint)) => {
                let w = fragments.w(self.inverse_w);
                passes &= faint.cover(fragments.block, w).simd_ge(FULL_PANEL_COVER);
                let colour = faint.colour.times(factor(faint.light(fragments.block, w))).packed();
                fragments.write_colour(simd, passes, colour | OPAQUE);
            }
            (Other::DitheredDepth, _, Some(faint)) => {
                let cover = faint.cover(fragments.block, fragments.w(self.inverse_w));
                passes &= dither(simd, &fragments, shape.detail()).simd_lt(cover);
            }
            (Other::Glass { unit_weight_depth }, Some(surface), _) => {
                let colour = surface.lit(&fragments, self.inverse_w);
                let opacity = shape.detail() / FINISH_OPAQUE as f32;
                let sums = &mut self.sums[fragments.cell_index];
                add_glass(simd, &mut fragments, passes, sums, colour, [opacity, unit_weight_depth]);
            }
            (Other::CapSums, ..) => {
                passes = fragments.is_covered;
                add_to_cap(simd, &mut fragments, shape.colour);
            }
            (Other::CapFill { writes_colour }, ..) => {
                let (is_inside, colour) = cap_of(simd, &self.sums[fragments.cell_index], fragments.block);
                passes &= is_inside;
                fragments.write_colour(simd, passes & Mask::splat(simd, writes_colour), colour | OPAQUE);
            }
            (Other::Unlit { .. }, ..) => fragments.write_colour(simd, passes, ints(simd, shape.colour | OPAQUE)),
            (Other::Overdraw { .. }, ..) => {
                let more = rgb_of(fragments.colour(simd)) + Vectors::splat(simd, &OVERDRAW_STEP);
                fragments.write_colour(simd, passes, from_rgb(more) | OPAQUE);
            }
            (Other::Depth | Other::Panel | Other::DitheredDepth | Other::Glass { .. }, ..) => {}
        }
        if writes_depth {
            fragments.write_depth(simd, passes);
        }
        passes
    }

    #[inline(always)]
    fn count(&mut self, _: &Batch, _: usize, fragments: u32) {
        self.fragments += u64::from(fragments);
    }
}

/// From 0 to 1. The strand's `phase` is the top seven bits of a byte.
#[inline(always)]
fn dither<S: Simd>(simd: S, fragments: &Fragments<S>, phase: f32) -> Floats<S> {
    let [x, y] = pixels_in_cell(simd, fragments.block);
    let x = to_floats(x + fragments.cell_corner[0]) + 0.5;
    let y = to_floats(y + fragments.cell_corner[1]) + 0.5;
    let turns = x.mul_add(DITHER_STEPS[0], y.mul_add(DITHER_STEPS[1], (2.0 * phase + 0.5) / FULL));
    turns - turns.floor()
}

/// Dims the picture, and moves the mean colour of the glass towards this one by its share of the weight so far.
#[inline(always)]
fn add_glass<S: Simd>(
    simd: S,
    fragments: &mut Fragments<S>,
    passes: Mask<S>,
    sums: &mut Cell,
    colour: Ints<S>,
    [opacity, unit_weight_depth]: [f32; 2],
) {
    let dimmed = Channels::of(fragments.colour(simd)).times(factor(floats(simd, 1.0 - opacity))).packed();
    fragments.write_colour(simd, passes, dimmed);

    let block = fragments.block;
    let nearness = fragments.depth * unit_weight_depth.recip();
    let weight = (nearness * nearness * nearness).max(GLASS_WEIGHTS[0]).min(GLASS_WEIGHTS[1]) * opacity;
    let total = sums.depth[block].floats(simd) + passes.select(weight, floats(simd, 0.0));
    let share = factor(weight / total.max(TINY));
    let mean = sums.colour[block].ints(simd);
    let moved = (Channels::of(colour).times(share) + Channels::of(mean).times(UNIT_FACTOR - share)).packed();
    sums.depth[block] = Words::of_floats(total);
    sums.colour[block] = Words::of_ints(passes.select(moved, mean));
    sums.is_blank = 0;
}

/// A cap's sums wrap, so they cancel exactly. Red and green are in the place of the depth, and blue and the count of
/// solids in that of the colour.
#[inline(always)]
fn add_to_cap<S: Simd>(simd: S, fragments: &mut Fragments<S>, colour: i32) {
    let [red, green, blue, _] = colour.to_le_bytes().map(i32::from);
    let sign = if colour & BACK_FACE == 0 { -1 } else { 1 };
    let Cell { depth, colour, .. } = &mut *fragments.cell;
    for (plane, added) in [(depth, red | green << 16), (colour, blue | 1 << 16)] {
        let sums = plane[fragments.block].ints(simd);
        plane[fragments.block] = Words::of_ints(fragments.is_covered.select(sums + sign * added, sums));
    }
}

/// Where a block is inside a solid, and the colour of its cap there.
#[inline(always)]
fn cap_of<S: Simd>(simd: S, sums: &Cell, block: usize) -> (Mask<S>, Ints<S>) {
    let [red, green] = signed_halves(sums.depth[block].ints(simd));
    let [blue, solids] = signed_halves(sums.colour[block].ints(simd));
    let mean = Vectors::new(red, green, blue) * (1.0 / solids);
    let mean = Vectors::new(mean.x.min(FULL), mean.y.min(FULL), mean.z.min(FULL));
    (solids.simd_gt(0.0), from_rgb(mean * floats(simd, CAP_SHADE)))
}

#[inline(always)]
fn signed_halves<S: Simd>(sums: Ints<S>) -> [Floats<S>; 2] {
    let low = (sums << 16) >> 16;
    [to_floats(low), to_floats((sums - low) >> 16)]
}
