//! Textures become colours: each triangle gets the mean of the texels that it covers, in linear light.
//!
//! `image` decodes an image. This file reduces it to a size that fits in memory, keeps it, and samples it.

mod image;

use glam::{DAffine2, DVec2, DVec4, Vec4};
use rustc_hash::FxHashMap;

use super::blob::Blob;
use super::colour;
use super::error::ReadResult;
use super::options::ImportOptions;
use super::rows::Rows;
use image::{Fault, Layout, Texel};

/// Texels are cached in an eighth of the memory. One image may fill half of that cache.
const CACHE_MEMORY_DIVISOR: u64 = 8;
const COORDINATE_MEMORY_DIVISOR: u64 = 16;
/// The most samples in a triangle. They find the share of holes in a mesh fence to about 1%.
const MAX_SAMPLES: f64 = 1024.0;
/// A triangle that covers a repeating image this many times gets the image's own mean.
const MANY_REPEATS: f64 = 4.0;
/// The steps of the R2 sequence, whose points are evenly spread for any count and line up with no grid.
const R2_STEP: DVec2 = DVec2::new(0.754_877_666_246_692_7, 0.569_840_290_998_053_2);

/// Where an image has its opacity.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Alpha {
    /// It is opaque, whatever its alpha channel says.
    Ignored,
    Blend,
    /// A texel is opaque if its alpha is at least this, and is a hole otherwise.
    Mask(u8),
    /// In its red channel.
    Red,
    /// In its alpha channel, or in its grey if it has none.
    BlendOrGrey,
}

impl Alpha {
    fn of(self, [red, _, _, alpha]: Texel, has_alpha: bool) -> f32 {
        f32::from(match self {
            Self::Ignored => u8::MAX,
            Self::Mask(cutoff) => u8::MAX * u8::from(alpha >= cutoff),
            Self::Red => red,
            Self::BlendOrGrey if !has_alpha => red,
            Self::Blend | Self::BlendOrGrey => alpha,
        }) / 255.0
    }
}

/// What lies beyond an image's edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wrap {
    Repeat,
    Clamp,
    Mirror,
}

impl Wrap {
    #[inline]
    fn texel(self, coordinate: f64, side: usize) -> usize {
        let within = match self {
            // A palette is often read at exactly 1, which means its last texel and not its first.
            _ if (0.0..=1.0).contains(&coordinate) => coordinate,
            Self::Repeat => coordinate.rem_euclid(1.0),
            Self::Clamp => coordinate.clamp(0.0, 1.0),
            Self::Mirror => 1.0 - (coordinate.rem_euclid(2.0) - 1.0).abs(),
        };
        ((within * side as f64) as usize).min(side - 1)
    }
}

/// An image in [`Textures`], and the way that it is laid on a surface.
#[derive(Clone, Copy)]
pub(super) struct Texture {
    /// To the image's own coordinates, which run from 0 at its top left corner to 1.
    pub image_from_surface: DAffine2,
    pub wrap: [Wrap; 2],
    first_texel: u64,
    layout: Layout,
    mean: Vec4,
}

/// To an image's coordinates from those of OBJ and PLY, which start at its bottom left corner.
pub(super) const FROM_BOTTOM_LEFT: DAffine2 = DAffine2::from_cols(DVec2::X, DVec2::NEG_Y, DVec2::Y);

/// Adds up texels. Colours are weighted by their opacity, so that the colour of a hole does not count.
#[derive(Clone, Copy, Default)]
struct Sum {
    weighted: Vec4,
    count: f32,
}

impl Sum {
    /// Keeps the colour of a surface that is all holes.
    const LEAST_WEIGHT: f32 = 1e-5;

    #[inline]
    fn add(&mut self, [red, green, blue, _]: Texel, opacity: f32) {
        let [red, green, blue] = [red, green, blue].map(colour::to_linear);
        self.weighted += Vec4::new(red, green, blue, 1.0) * opacity.max(Self::LEAST_WEIGHT);
        self.count += 1.0;
    }

    fn mean(self) -> Vec4 {
        (self.weighted / self.weighted.w).with_w(self.weighted.w / self.count)
    }
}

/// The images that an import has read, in memory as far as they fit.
pub(super) struct Textures {
    texels: Rows,
    texel_count: u64,
    /// The most texels that one image keeps.
    max_texels: u64,
    /// By the caller's key. None stands for an image that could not be read.
    pub known: FxHashMap<(u64, Alpha), Option<Texture>>,
}

impl Textures {
    pub fn new(options: &ImportOptions) -> Self {
        let cache_bytes = options.memory_bytes / CACHE_MEMORY_DIVISOR;
        Self {
            texels: Rows::in_scratch(&options.scratch_dir, size_of::<Texel>(), cache_bytes),
            texel_count: 0,
            max_texels: (cache_bytes / 2 / size_of::<Texel>() as u64).max(1),
            known: FxHashMap::default(),
        }
    }

    /// Whether it holds more than is worth keeping for the next file, which may use the same images.
    pub fn is_large(&self) -> bool {
        self.texel_count > self.max_texels
    }

    /// Decodes an image and keeps it. The inner error says why the image is of no use.
    pub fn add(&mut self, image: &Blob, alpha: Alpha, memory_bytes: u64) -> ReadResult<Result<Texture, String>> {
        let first_texel = self.texel_count;
        let max_texels = self.max_texels;
        let mut reduced = Layout::default();
        let mut sums = Vec::new();
        let mut rows_read = 0;
        let mut total = DVec4::ZERO;
        let decoded = image::decode(image, max_texels, memory_bytes, &mut |layout, row| {
            if rows_read == 0 {
                let shrink = ((layout.width * layout.height) as f64 / max_texels as f64).sqrt().ceil() as usize;
                let width = layout.width.div_ceil(shrink);
                let height = layout.height.div_ceil(shrink);
                reduced = Layout { width, height, ..layout };
                sums = vec![Sum::default(); width];
            }
            let mut start = 0;
            for (column, sum) in (1..).zip(&mut sums) {
                let end = column * layout.width / reduced.width;
                row[start..end].iter().for_each(|&texel| sum.add(texel, alpha.of(texel, layout.has_alpha)));
                start = end;
            }
            rows_read += 1;
            if rows_read * reduced.height / layout.height > (rows_read - 1) * reduced.height / layout.height {
                for sum in &mut sums {
                    total += (sum.weighted / sum.count).as_dvec4();
                    let mean = std::mem::take(sum).mean();
                    let [red, green, blue] = colour::from_linear(mean.truncate().as_dvec3().to_array());
                    let texel = self.texels.row_mut(self.texel_count).map_err(Fault::Import)?;
                    texel.copy_from_slice(&[red, green, blue, (mean.w * 255.0).round() as u8]);
                    self.texel_count += 1;
                }
            }
            Ok(())
        });
        let count = self.texel_count - first_texel;
        match decoded {
            Err(Fault::Import(error)) => Err(error),
            Err(Fault::Image(cause)) => Ok(Err(cause)),
            Ok(()) if count == 0 || count < (reduced.width * reduced.height) as u64 => {
                Ok(Err("is cut short".to_owned()))
            }
            Ok(()) => Ok(Ok(Texture {
                image_from_surface: DAffine2::IDENTITY,
                wrap: [Wrap::Repeat; 2],
                first_texel,
                layout: reduced,
                mean: Sum { weighted: total.as_vec4(), count: count as f32 }.mean(),
            })),
        }
    }

    /// The mean over a triangle with these texture coordinates: red, green and blue in linear light, and opacity.
    pub fn mean(&mut self, texture: &Texture, corners: [DVec2; 3]) -> ReadResult<DVec4> {
        let [a, b, c] = corners.map(|corner| texture.image_from_surface.transform_point2(corner));
        let Layout { width, height, bottom_up, .. } = texture.layout;
        let along = b - a;
        let across = c - a;
        let repeats = along.perp_dot(across).abs() / 2.0;
        if !(a + along + across).is_finite() || (repeats >= MANY_REPEATS && !texture.wrap.contains(&Wrap::Clamp)) {
            return Ok(texture.mean.as_dvec4());
        }
        // Two samples for each texel along the triangle's longer side, which also suits one that is a mere line.
        let texels = (along.abs().max(across.abs()) * DVec2::new(width as f64, height as f64)).max_element();
        let mut sum = Sum::default();
        let mut point = DVec2::splat(1.0 / 3.0);
        for _ in 0..(2.0 * texels).clamp(1.0, MAX_SAMPLES) as u32 {
            // The far half of the unit square folds back onto the triangle.
            let weights = if point.x + point.y > 1.0 { 1.0 - point } else { point };
            let place = a + weights.x * along + weights.y * across;
            let column = texture.wrap[0].texel(place.x, width);
            let row = texture.wrap[1].texel(place.y, height);
            let row = if bottom_up { height - 1 - row } else { row };
            let texel: Texel = self.texels.row(texture.first_texel + (row * width + column) as u64)?.as_chunks().0[0];
            sum.add(texel, f32::from(texel[3]) / 255.0);
            point += R2_STEP;
            point -= DVec2::select(point.cmpge(DVec2::ONE), DVec2::ONE, DVec2::ZERO);
        }
        Ok(sum.mean().as_dvec4())
    }
}

/// The textures of a material of OBJ or PLY.
#[derive(Clone, Copy)]
pub(super) struct Skin {
    /// It replaces any other colour.
    pub colour: Option<Texture>,
    /// It multiplies `opacity`.
    pub alpha: Option<Texture>,
    pub opacity: f32,
}

/// The numbered texture coordinates of an OBJ or PLY file.
pub(super) struct Coordinates {
    rows: Rows,
    count: u64,
}

impl Coordinates {
    pub fn new(options: &ImportOptions) -> Self {
        let cache_bytes = options.memory_bytes / COORDINATE_MEMORY_DIVISOR;
        Self { rows: Rows::in_scratch(&options.scratch_dir, size_of::<[f32; 2]>(), cache_bytes), count: 0 }
    }

    pub fn push(&mut self, pair: DVec2) -> ReadResult {
        self.count += 1;
        self.rows.row_mut(self.count - 1).map(|row| row.copy_from_slice(bytemuck::bytes_of(&pair.as_vec2().to_array())))
    }

    /// Not a number if there is no such pair. A triangle with such a corner gets the mean of its whole texture.
    pub fn get(&mut self, index: u64) -> ReadResult<DVec2> {
        if index >= self.count {
            return Ok(DVec2::NAN);
        }
        Ok(bytemuck::pod_read_unaligned::<[f32; 2]>(self.rows.row(index)?).map(f64::from).into())
    }
}
