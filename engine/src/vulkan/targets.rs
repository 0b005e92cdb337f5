//! The render targets of the picture.

use std::sync::Arc;

use ash::vk::{self, ImageUsageFlags as ImageUsage};

use super::barrier::{self, Usage};
use super::context::Context;
use super::pipeline::{attachment, begin_rendering};
use super::resource::{Image, ImageSpec};
use crate::Error;

pub(super) const COLOUR_FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
pub(super) const DEPTH_FORMAT: vk::Format = vk::Format::D32_SFLOAT;
/// Every device can blend this, and it adds whole numbers exactly up to 2,048.
pub(super) const SUMS_FORMAT: vk::Format = vk::Format::R16G16B16A16_SFLOAT;
/// The size of a pixel in that format, and in the other two.
const SUMS_PIXEL_BYTES: u64 = 8;
pub(super) const PIXEL_BYTES: u64 = 4;
/// Every device can draw with this many samples a pixel, and read them in a shader.
const MULTISAMPLES: u32 = 4;
/// While a picture is drawn, its alpha is the share of the light that glass lets through.
pub(super) const BACKGROUND: [f32; 4] = [0.16, 0.19, 0.24, 1.0];
const OVERDRAW_BACKGROUND: [f32; 4] = [0.0, 0.0, 0.0, 1.0];
/// GPUs clip only what is far outside the picture. Lavapipe clips at the viewport, and one vertex outside sends all its
/// neighbours down a slow path, so it gets a viewport this many times as wide and high.
const SOFTWARE_GUARD_BAND: u32 = 3;

/// What a picture has beyond plain, opaque surfaces. Most of it takes render targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effects {
    pub multisampling: bool,
    /// Edges and ambient shade in every frame.
    pub shading: bool,
    /// Room to polish a picture. It shares its target with `shading`, and is never given up.
    pub polishing: bool,
    /// Translucent surfaces and section caps, which share a target.
    pub glass: bool,
    pub caps: bool,
    pub ghosts: bool,
    /// Whether surfaces add to a pixel's colour instead of replacing it.
    pub overdraw: bool,
}

impl Effects {
    /// The bytes a pixel of the targets that cannot be given up.
    pub(super) fn least_pixel_bytes(self) -> u64 {
        let plain_targets = 2 + u64::from(self.polishing) + u64::from(self.ghosts);
        PIXEL_BYTES * plain_targets + SUMS_PIXEL_BYTES * u64::from(self.glass)
    }

    /// The same with the costliest effect given up, and that effect's name. `None` if none would free any memory.
    pub fn reduced(self) -> Option<(Self, &'static str)> {
        if self.multisampling {
            Some((Self { multisampling: false, ..self }, "multisampling"))
        } else if self.shading && !self.polishing {
            Some((Self { shading: false, ..self }, "edges and ambient shade"))
        } else {
            None
        }
    }
}

/// What a wave draws into.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Output {
    Plain,
    Multisampled,
    /// The plain depth alone. It leaves the picture's colours as they are.
    DepthOnly,
}

impl Output {
    pub fn samples(self) -> u32 {
        if self == Self::Multisampled { MULTISAMPLES } else { 1 }
    }
}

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
    /// The viewport is this many times the picture each way.
    pub guard_band: f32,
    /// Whether `colour` and `depth` hold all that has been drawn, and whether `shaded` does.
    pub is_resolved: bool,
    pub is_shaded: bool,
    /// How many jittered pictures `shaded` is the mean of.
    pub polished_samples: u32,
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
        (effects.shading || effects.polishing).then(|| colour("shaded colour", 1, read)),
        (effects.glass || effects.caps)
            .then(|| ImageSpec { format: SUMS_FORMAT, ..colour("sums", 1, ImageUsage::SAMPLED) }),
        effects.ghosts.then(|| depth("ghost depth", 1, ImageUsage::SAMPLED)),
    ]
}

impl Targets {
    /// What they would be charged to the budget.
    pub fn bytes(context: &Arc<Context>, size: [u32; 2], effects: Effects) -> Result<u64, Error> {
        specs(size, effects).iter().flatten().map(|spec| spec.bytes(context)).sum()
    }

    pub fn new(context: &Arc<Context>, size: [u32; 2], effects: Effects) -> Result<Self, Error> {
        let [colour, depth, many_colours, many_depths, shaded, sums, ghost_depth] =
            specs(size, effects).map(|spec| spec.map(|spec| Image::new(context, &spec)).transpose());
        let has_room = size.iter().all(|&side| side <= context.adapter.largest_viewport / SOFTWARE_GUARD_BAND);
        let (colour, depth) = colour?.zip(depth?).ok_or(Error::OutOfMemory)?;
        Ok(Self {
            colour,
            depth,
            multisampled: many_colours?.zip(many_depths?).map(Into::into),
            shaded: shaded?,
            sums: sums?,
            ghost_depth: ghost_depth?,
            background: if effects.overdraw { OVERDRAW_BACKGROUND } else { BACKGROUND },
            size,
            guard_band: if context.is_tuned_for_software() && has_room { SOFTWARE_GUARD_BAND as f32 } else { 1.0 },
            is_resolved: false,
            is_shaded: false,
            polished_samples: 0,
        })
    }

    /// What frames draw into.
    pub fn output(&self) -> Output {
        if self.multisampled.is_some() { Output::Multisampled } else { Output::Plain }
    }

    /// The finished picture.
    pub fn picture(&self) -> &Image {
        self.shaded.as_ref().filter(|_| self.is_shaded).unwrap_or(&self.colour)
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
            begin_rendering(device, commands, self.size, self.guard_band, &[colour], Some(&depth));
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
        let (attached_colours, attached_depth) =
            (Vec::from_iter(colours.iter().map(attached)), depth.as_ref().map(attached));
        // SAFETY: by this function's contract.
        unsafe {
            barrier::record(device, commands, &[], &Vec::from_iter(barriers));
            begin_rendering(device, commands, self.size, self.guard_band, &attached_colours, attached_depth.as_ref());
        }
    }
}
