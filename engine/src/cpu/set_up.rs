//! Turns lit shapes into the snapped corners and the planes that a bin holds.

use super::bin::{BACK_FACE, Bin, BinFull, Layout};
use super::clip::{Clipper, MAX_DOUBLE_AREA};
use super::lanes::*;
use super::projection::{Extent, Places, SUBPIXELS, Snapped};
use super::shapes::{Rules, Shapes};

/// Where the shapes of a job go.
pub(super) struct Sink<'a> {
    pub rules: Rules<'a>,
    pub bin: &'a mut Bin,
    pub clipper: &'a mut Clipper,
}

/// The lanes of some shapes that may show, when some of them cannot be drawn as they are.
struct Unfit {
    shown: u32,
    to_clip: u32,
}

impl Sink<'_> {
    /// Adds the shapes in `lanes`, in their order.
    pub fn add<S: Simd>(&mut self, simd: S, shapes: &Shapes, lanes: u32) -> Result<(), BinFull> {
        let rules = &self.rules;
        let Some(Unfit { shown, to_clip }) = set_up(simd, rules, shapes, lanes, false, self.bin)? else {
            return Ok(());
        };
        let mut add_pieces = |pieces: &Shapes, lanes| set_up(simd, rules, pieces, lanes, true, self.bin).map(drop);
        self.clipper.clip(rules, shapes, shown, to_clip, &mut add_pieces)
    }
}

/// Bins the shapes, unless some must be clipped first. Those that `are_clipped` are taken as they are.
#[inline(never)]
fn set_up<S: Simd>(
    simd: S,
    rules: &Rules,
    shapes: &Shapes,
    lanes: u32,
    are_clipped: bool,
    bin: &mut Bin,
) -> Result<Option<Unfit>, BinFull> {
    vectorised!(simd, {
        match rules.layout.corners {
            3 => set_up_with::<S, 3>(simd, rules, shapes, lanes, are_clipped, bin),
            _ => set_up_with::<S, 4>(simd, rules, shapes, lanes, are_clipped, bin),
        }
    })
}

#[inline(always)]
fn set_up_with<S: Simd, const CORNERS: usize>(
    simd: S,
    rules: &Rules,
    shapes: &Shapes,
    lanes: u32,
    are_clipped: bool,
    bin: &mut Bin,
) -> Result<Option<Unfit>, BinFull> {
    let Rules { projection, layout, spread, .. } = *rules;
    let zero = floats(simd, 0.0);
    let mut extent = Extent::new(simd);
    let mut corners = [Snapped { x: zero, y: zero, inverse_w: zero }; CORNERS];
    for (snapped, corner) in corners.iter_mut().zip(&shapes.corners) {
        *snapped = extent.add(projection, Places::load(simd, &corner.place));
    }
    let outline = Outline::new(corners);
    let is_back = outline.double_area.simd_gt(0.0);
    let is_facing = outline.double_area.simd_lt(0.0) | (is_back & Mask::splat(simd, !rules.culls_backs));
    let mut shown = lanes & bits(is_facing & extent.holds_sample(projection, spread));
    if !are_clipped {
        let (is_whole, is_cut_away) = against_sections::<S, CORNERS>(simd, rules, shapes);
        let is_small = outline.double_area.abs().simd_le(MAX_DOUBLE_AREA);
        let is_fit = extent.is_within_guard(projection) & is_small & outline.is_convex(simd);
        let in_view = lanes & !bits(extent.is_out_of_view() | is_cut_away);
        // What is fit and does not show need not be cut.
        let to_clip = in_view & (!bits(is_fit) | (shown & !bits(is_whole)));
        shown &= in_view;
        if to_clip != 0 {
            return Ok(Some(Unfit { shown: shown | to_clip, to_clip }));
        }
    }
    if shown == 0 {
        return Ok(None);
    }

    let is_shown = Mask::from_bitmask(simd, shown.into());
    let [top, bottom] = extent.pixels(projection, 1, spread);
    let first_rows = is_shown.select(truncated(top), ints(simd, u16::MAX.into()));
    let end_rows = is_shown.select(truncated(bottom) + 1, ints(simd, 0));
    bin.begin_batch(layout, first_rows.reduce_min() as u16..end_rows.reduce_max() as u16)?;
    bin.vectors.push(Words::of_ints(first_rows | (end_rows << 16)));
    bin.vectors.push(Words::of_ints(shapes.colour.ints(simd) | is_back.select(ints(simd, BACK_FACE), ints(simd, 0))));

    let mut values = [zero; CORNERS];
    for (index, value) in values.iter_mut().enumerate() {
        *value = shapes.corners[index].place[2].floats(simd) * corners[index].inverse_w;
    }
    bin.vectors.extend_from_slice(&outline.plane::<true>(values));
    for varying in 0..layout.varyings {
        // Both sides of a surface are lit, so the light from the sky turns over with it.
        let turns_over = varying == 0 && layout != Layout::FAINT_STRAND;
        let sign = (is_back & Mask::splat(simd, turns_over)).select(floats(simd, -1.0), floats(simd, 1.0));
        for (index, value) in values.iter_mut().enumerate() {
            *value = shapes.corners[index].varyings[varying].floats(simd) * corners[index].inverse_w * sign;
        }
        bin.vectors.extend_from_slice(&outline.plane::<false>(values));
    }
    for (index, own) in corners.iter().enumerate() {
        let mirrored = corners[(CORNERS - index) % CORNERS];
        let x = truncated(is_back.select(own.x, mirrored.x));
        let y = truncated(is_back.select(own.y, mirrored.y));
        bin.vectors.extend_from_slice(&[Words::of_ints(x), Words::of_ints(y)]);
    }
    Ok(None)
}

/// Whether no section plane cuts anything from a shape, and whether one cuts all of it away.
#[inline(always)]
fn against_sections<S: Simd, const CORNERS: usize>(simd: S, rules: &Rules, shapes: &Shapes) -> (Mask<S>, Mask<S>) {
    let mut is_whole = Mask::splat(simd, true);
    let mut is_cut_away = Mask::splat(simd, false);
    for section in SetLanes(rules.sections) {
        let mut is_beyond = Mask::splat(simd, true);
        for corner in &shapes.corners[..CORNERS] {
            let is_kept = rules.projection.kept_by(section, Vectors::load(simd, &corner.point)).simd_ge(0.0);
            is_whole &= is_kept;
            is_beyond &= !is_kept;
        }
        is_cut_away |= is_beyond;
    }
    (is_whole, is_cut_away)
}

/// Shapes in the picture. A triangle is taken as a quad whose last two corners are one.
pub(super) struct Outline<S: Simd, const CORNERS: usize> {
    corners: [Snapped<S>; CORNERS],
    /// From the first corner to the third, and from the second to the last.
    diagonals: [[Floats<S>; 2]; 2],
    /// In square subpixels, and with the right sign however thin the shape is. It is positive if the shape faces away.
    pub double_area: Floats<S>,
}

impl<S: Simd, const CORNERS: usize> Outline<S, CORNERS> {
    #[inline(always)]
    pub fn new(corners: [Snapped<S>; CORNERS]) -> Self {
        let first = [corners[2].x - corners[0].x, corners[2].y - corners[0].y];
        let second = [corners[CORNERS - 1].x - corners[1].x, corners[CORNERS - 1].y - corners[1].y];
        let double_area = difference_of_products(first[0], second[1], first[1], second[0]);
        Self { corners, diagonals: [first, second], double_area }
    }

    /// A quad is convex if each diagonal has the other two corners on opposite sides.
    #[inline(always)]
    fn is_convex(&self, simd: S) -> Mask<S> {
        let mut is_convex = Mask::splat(simd, true);
        if CORNERS == 4 {
            for (start, [across, down]) in self.diagonals.into_iter().enumerate() {
                let from = self.corners[start];
                let one = self.corners[start + 1];
                let other = self.corners[(start + 3) % CORNERS];
                let one_side = across.mul_sub(one.y - from.y, down * (one.x - from.x));
                let other_side = across.mul_sub(other.y - from.y, down * (other.x - from.x));
                is_convex &= (one_side * other_side).simd_le(0.0);
            }
        }
        is_convex
    }

    /// The plane that has the corners' values: its value at the first corner, and its steps across and down. On a quad
    /// it has their means at the middles of the four sides, which always lie in one plane. A sliver's steps are the small
    /// difference of large products, and keep their precision only if `IS_PRECISE`.
    #[inline(always)]
    fn plane<const IS_PRECISE: bool>(&self, values: [Floats<S>; CORNERS]) -> [Words; 3] {
        let [first, second] = self.diagonals;
        let rises = [values[2] - values[0], values[CORNERS - 1] - values[1]];
        let (across, down) = if IS_PRECISE {
            let across = difference_of_products(rises[0], second[1], rises[1], first[1]);
            (across, difference_of_products(rises[1], first[0], rises[0], second[0]))
        } else {
            (rises[0].mul_sub(second[1], rises[1] * first[1]), rises[1].mul_sub(first[0], rises[0] * second[0]))
        };
        let per_pixel = SUBPIXELS / self.double_area;
        let across = across * per_pixel;
        let down = down * per_pixel;
        let mut start = values[0];
        if CORNERS == 4 {
            let from = self.corners[0];
            let to = self.corners[1];
            let rise = across.mul_add(to.x - from.x, down * (to.y - from.y));
            start = rise.mul_add(-SUBPIXELS.recip(), values[0] + values[1]) * 0.5;
        }
        [Words::of_floats(start), Words::of_floats(across), Words::of_floats(down)]
    }
}
