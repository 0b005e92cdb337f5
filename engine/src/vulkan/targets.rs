//! The render targets of the picture.

use std::sync::Arc;

use ash::vk::{self, ImageUsageFlags as ImageUsage};
use catwalk_shaders::MULTISAMPLES;

use super::barrier::{self, Usage};
use super::context::Context;
use super::pipeline::{attachment, begin_rendering};
use super::resource::{Image, ImageSpec};
use crate::Error;
use crate::backend::{Effects, Output};

pub(super) const COLOUR_FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
pub(super) const DEPTH_FORMAT: vk::Format = vk::Format::D32_SFLOAT;
/// Every device can blend this, and it adds whole numbers exactly up to 2,048.
pub(super) const SUMS_FORMAT: vk::Format = vk::Format::R16G16B16A16_SFLOAT;
/// The size of a pixel in that format, and in the other two.
const SUMS_PIXEL_BYTES: u64 = 8;
pub(super) const PIXEL_BYTES: u64 = 4;
/// Drivers pad images to whole tiles of up to this many pixels a side.
const TILE_PIXELS: u32 = 128;

pub(super) struct Targets {
    /// One sample a pixel. They are drawn into, or else resolved into from `multisampled`.
    pub colour: Image,
    pub depth: Image,
    /// Colour and depth.
    pub multisampled: Option<[Image; 2]>,
    /// The picture with edges and ambient shade, or the mean of several such pictures.
    pub shaded: Option<Image>,
    /// Weighted sums of the colours of translucent surfaces, or of the solids that a section cuts.
    pub sums: Option<Image>,
    /// The depth of the nearest ghost.
    pub ghost_depth: Option<Image>,
    background: [f32; 4],
    pub size: [u32; 2],
}

/// The images in the order of the fields of [`Targets`].
fn specs(size: [u32; 2], effects: Effects) -> [Option<ImageSpec>; 7] {
    let read = ImageUsage::SAMPLED | ImageUsage::TRANSFER_SRC;
    let colour = |name, samples, usage| ImageSpec {
        name,
        size,
        format: COLOUR_FORMAT,
        samples,
        usage: usage | ImageUsage::COLOR_ATTACHMENT,
    };
    let depth = |name, samples, usage| ImageSpec {
        name,
        size,
        format: DEPTH_FORMAT,
        samples,
        usage: usage | ImageUsage::DEPTH_STENCIL_ATTACHMENT,
    };
    [
        Some(colour("colour", 1, read)),
        Some(depth("depth", 1, read)),
        effects.multisampling.then(|| colour("multisampled colour", MULTISAMPLES, ImageUsage::empty())),
        effects.multisampling.then(|| depth("multisampled depth", MULTISAMPLES, ImageUsage::SAMPLED)),
        effects.has_shaded_target().then(|| colour("shaded colour", 1, read)),
        effects.has_sums_target().then(|| ImageSpec { format: SUMS_FORMAT, ..colour("sums", 1, ImageUsage::SAMPLED) }),
        effects.ghosts.then(|| depth("ghost depth", 1, ImageUsage::SAMPLED)),
    ]
}

impl Targets {
    /// What they would be charged to the budget.
    pub fn bytes(context: &Arc<Context>, size: [u32; 2], effects: Effects) -> Result<u64, Error> {
        specs(size, effects).iter().flatten().map(|spec| spec.bytes(context)).sum()
    }

    /// At least as much as those take that cannot be given up, on any driver.
    pub fn least_bytes(size: [u32; 2], effects: Effects) -> u64 {
        let pixels: u64 = size.iter().map(|side| u64::from(side.next_multiple_of(TILE_PIXELS))).product();
        let specs = specs(size, effects.least());
        let pixel_bytes = |spec: &ImageSpec| if spec.format == SUMS_FORMAT { SUMS_PIXEL_BYTES } else { PIXEL_BYTES };
        pixels * specs.iter().flatten().map(pixel_bytes).sum::<u64>()
    }

    pub fn new(context: &Arc<Context>, size: [u32; 2], effects: Effects) -> Result<Self, Error> {
        let [colour, depth, many_colours, many_depths, shaded, sums, ghost_depth] =
            specs(size, effects).map(|spec| spec.map(|spec| Image::new(context, &spec)).transpose());
        let (colour, depth) = colour?.zip(depth?).ok_or(Error::OutOfMemory)?;
        Ok(Self {
            colour,
            depth,
            multisampled: many_colours?.zip(many_depths?).map(Into::into),
            shaded: shaded?,
            sums: sums?,
            ghost_depth: ghost_depth?,
            background: effects.background(),
            size,
        })
    }

    /// The finished picture.
    pub fn picture(&self, is_shaded: bool) -> &Image {
        self.shaded.as_ref().filter(|_| is_shaded).unwrap_or(&self.colour)
    }

    /// Begins a rendering that starts afresh if `clear`, and leaves one sample a pixel at its end if `resolve`.
    ///
    /// # Safety
    /// `commands` must be recording, outside any rendering. Unless `clear`, `output` must have been drawn into before.
    pub unsafe fn begin(
        &self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        output: Output,
        clear: bool,
        resolve: bool,
    ) {
        let plain = [&self.colour, &self.depth];
        let many = self.multisampled.as_ref().filter(|_| output == Output::Multisampled).map(<[_; 2]>::each_ref);
        let [colour, depth] = many.unwrap_or(plain);
        let clears_colour = clear && output != Output::DepthOnly;
        let mut barriers =
            vec![colour.reuse(Usage::Attachment, !clears_colour), depth.reuse(Usage::Attachment, !clear)];
        let mut colour = attachment(*colour.view, clears_colour.then_some(self.background));
        let mut depth = attachment(*depth.view, clear.then_some([0.0; 4]));
        if resolve && many.is_some() {
            barriers.extend(plain.map(|image| image.reuse(Usage::Attachment, false)));
            let into = |from: vk::RenderingAttachmentInfo<'static>, image: &Image, mode| {
                from.resolve_mode(mode).resolve_image_view(*image.view).resolve_image_layout(from.image_layout)
            };
            colour =
                into(colour, &self.colour, vk::ResolveModeFlags::AVERAGE).store_op(vk::AttachmentStoreOp::DONT_CARE);
            // The only way to resolve depth that every device has.
            depth = into(depth, &self.depth, vk::ResolveModeFlags::SAMPLE_ZERO);
        }
        // SAFETY: by this function's contract. The targets rest as attachments between passes.
        unsafe {
            barrier::record(device, commands, &[], &barriers);
            begin_rendering(device, commands, self.size, &[colour], Some(&depth));
        }
    }

    /// Begins a rendering of the scene into some of the single-sampled targets. Each is cleared to zero unless the
    /// flag beside it says to keep it.
    ///
    /// # Safety
    /// `commands` must be recording, outside any rendering. A target that is kept must have been drawn into before.
    pub unsafe fn begin_in(
        &self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        colours: &[(&Image, bool)],
        depth: Option<(&Image, bool)>,
    ) {
        let barriers = colours.iter().chain(&depth).map(|(image, keep)| image.reuse(Usage::Attachment, *keep));
        let attached = |&(image, keep): &(&Image, bool)| attachment(*image.view, (!keep).then_some([0.0; 4]));
        let attached_colours = Vec::from_iter(colours.iter().map(attached));
        let attached_depth = depth.as_ref().map(attached);
        // SAFETY: by this function's contract.
        unsafe {
            barrier::record(device, commands, &[], &Vec::from_iter(barriers));
            begin_rendering(device, commands, self.size, &attached_colours, attached_depth.as_ref());
        }
    }
}
