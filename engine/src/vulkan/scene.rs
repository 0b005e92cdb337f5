//! The pipelines that draw the model, and the frame's constants that they share.

use std::mem::offset_of;
use std::sync::Arc;

use ash::vk::{self, PrimitiveTopology as Topology};
use catwalk_shaders::{self as shaders, Frame, Placement, Vertex};
use gpu_allocator::MemoryLocation;
use rustc_hash::FxHashMap;

use super::command::{Recording, SLOTS};
use super::context::Context;
use super::layout::{Bound, Layout};
use super::pipeline::{ColourOutput, Depth, GRAPHICS_STAGES, Graphics, Input};
use super::resource::Buffer;
use super::targets::{COLOUR_FORMAT, DEPTH_FORMAT, SUMS_FORMAT};
use crate::Error;
use crate::backend::{Effects, Output, Primitive, frame_constants};
use crate::view::View;

/// No device aligns uniform buffers to more than 256 bytes.
const FRAME_STRIDE: usize = size_of::<Frame>().next_multiple_of(256);
pub(super) const PLACEMENT_BINDING: u32 = 1;
const VERTICES: Input = Input {
    binding: 0,
    stride: size_of::<Vertex>(),
    rate: vk::VertexInputRate::VERTEX,
    first_location: 0,
    attributes: &[
        (vk::Format::R32G32B32_SINT, offset_of!(Vertex, position)),
        (vk::Format::R16G16_SNORM, offset_of!(Vertex, normal)),
        (vk::Format::R8G8B8A8_UNORM, offset_of!(Vertex, colour)),
    ],
};
const PLACEMENTS: Input = Input {
    binding: PLACEMENT_BINDING,
    stride: size_of::<Placement>(),
    rate: vk::VertexInputRate::INSTANCE,
    first_location: VERTICES.attributes.len() as u32,
    attributes: &[
        (vk::Format::R32G32B32_SINT, offset_of!(Placement, anchor)),
        (vk::Format::R32_UINT, offset_of!(Placement, tint)),
        (vk::Format::R32G32B32_SFLOAT, offset_of!(Placement, scale)),
        (vk::Format::R32_UINT, offset_of!(Placement, section)),
        (vk::Format::R32G32B32_SFLOAT, offset_of!(Placement, offset)),
        (vk::Format::R32_SFLOAT, offset_of!(Placement, unit_weight_depth)),
        (vk::Format::R32_UINT, offset_of!(Placement, first_vertex)),
        (vk::Format::R32_UINT, offset_of!(Placement, first_index)),
        (vk::Format::R32_UINT, offset_of!(Placement, has_wide_indices)),
        (vk::Format::R32_UINT, offset_of!(Placement, first_strand)),
        (vk::Format::R32_SFLOAT, offset_of!(Placement, strand_margin)),
        (vk::Format::R32_SFLOAT, offset_of!(Placement, rounding)),
    ],
};

/// The most descriptor sets in one submission. Each block of meshes takes one.
const MAX_SETS: u32 = 1024;

/// The shaders and the state for one kind of draw.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Program {
    Surface,
    Overdraw,
    /// Faint strands, over the finished picture.
    Blend,
    Glass,
    Ghost,
    /// Adds up the solids that lie behind a section plane, and then fills the plane where it is inside one.
    CapSums,
    CapFill,
    /// The lines in which the section planes cut triangles.
    CutEdge,
    Query,
    NodeOutline,
}

impl Program {
    /// Only those in this list are compiled ahead of their first use.
    const ALL: [Self; 10] = [
        Self::Surface,
        Self::Overdraw,
        Self::Blend,
        Self::Glass,
        Self::Ghost,
        Self::CapSums,
        Self::CapFill,
        Self::CutEdge,
        Self::Query,
        Self::NodeOutline,
    ];

    fn is_used_with(self, effects: Effects) -> bool {
        match self {
            Self::Overdraw => effects.overdraw,
            Self::Glass => effects.glass,
            Self::Ghost => effects.ghosts,
            Self::CapSums | Self::CapFill | Self::CutEdge => effects.caps,
            Self::Surface | Self::Blend | Self::Query | Self::NodeOutline => true,
        }
    }

    fn draws(self, primitive: Primitive, output: Output) -> bool {
        match (self, primitive) {
            (Self::Blend, _) => primitive == Primitive::FaintStrand,
            (Self::Surface, Primitive::FaintStrand) => output == Output::DepthOnly,
            (Self::Ghost, Primitive::PanelStrand | Primitive::FaintStrand) => false,
            (Self::Surface | Self::Overdraw | Self::Ghost, _) | (_, Primitive::Triangle) => true,
            _ => false,
        }
    }

    /// The variant of `sectioned` and `output` that it is compiled for, since not every program depends on them.
    pub fn key(self, primitive: Primitive, sectioned: bool, output: Output) -> Key {
        let clips = matches!(self, Self::Surface | Self::Overdraw | Self::Blend | Self::Glass | Self::Ghost);
        let has_own_targets = matches!(self, Self::Blend | Self::Glass | Self::Ghost | Self::CapSums);
        (self, primitive, sectioned && clips, if has_own_targets { Output::Plain } else { output })
    }
}

pub(super) type Key = (Program, Primitive, bool, Output);

pub(super) fn pipeline((program, primitive, sectioned, output): Key) -> Graphics<'static> {
    use shaders::*;
    let picture = |colour| Some((COLOUR_FORMAT, if output == Output::DepthOnly { ColourOutput::None } else { colour }));
    let sums = Some((SUMS_FORMAT, ColourOutput::Add));
    let surface = Graphics {
        vertex: match primitive {
            Primitive::Triangle => [SURFACE_VERTEX, SECTIONED_VERTEX],
            Primitive::SolidStrand => [STRAND_VERTEX, SECTIONED_STRAND_VERTEX],
            Primitive::PanelStrand | Primitive::FaintStrand => [FAINT_VERTEX, SECTIONED_FAINT_VERTEX],
        }[usize::from(sectioned)],
        fragment: Some(match primitive {
            Primitive::Triangle | Primitive::SolidStrand => SURFACE_FRAGMENT,
            Primitive::PanelStrand if output != Output::DepthOnly => PANEL_FRAGMENT,
            Primitive::PanelStrand | Primitive::FaintStrand => FAINT_DEPTH_FRAGMENT,
        }),
        inputs: if primitive == Primitive::Triangle { &[VERTICES, PLACEMENTS] } else { &[PLACEMENTS] },
        topology: Topology::TRIANGLE_LIST,
        samples: output.samples(),
        colours: [picture(ColourOutput::Replace), None],
        depth_format: DEPTH_FORMAT,
        depth: Depth::TestAndWrite,
    };
    let without_vertices =
        |vertex, fragment, topology| Graphics { vertex, fragment, topology, inputs: &[PLACEMENTS], ..surface };
    match program {
        Program::Surface => surface,
        Program::Overdraw => {
            let (fragment, depth) = match primitive {
                Primitive::PanelStrand | Primitive::FaintStrand => (FAINT_OVERDRAW_FRAGMENT, Depth::Test),
                _ => (OVERDRAW_FRAGMENT, surface.depth),
            };
            Graphics { fragment: Some(fragment), colours: [picture(ColourOutput::Add), None], depth, ..surface }
        }
        Program::Blend => {
            let colours = [picture(ColourOutput::Over), None];
            Graphics { fragment: Some(FAINT_FRAGMENT), colours, depth: Depth::Test, ..surface }
        }
        Program::Glass => {
            let colours = [picture(ColourOutput::Dim), sums];
            Graphics { fragment: Some(GLASS_FRAGMENT), colours, depth: Depth::Test, ..surface }
        }
        Program::Ghost => Graphics { fragment: sectioned.then_some(GHOST_FRAGMENT), colours: [None; 2], ..surface },
        Program::CapSums => Graphics {
            vertex: CAP_SUMS_VERTEX,
            fragment: Some(CAP_SUMS_FRAGMENT),
            colours: [sums, None],
            depth_format: vk::Format::UNDEFINED,
            depth: Depth::Ignore,
            ..surface
        },
        Program::CapFill => without_vertices(CAP_VERTEX, Some(CAP_FRAGMENT), Topology::TRIANGLE_STRIP),
        Program::CutEdge => without_vertices(CUT_EDGE_VERTEX, Some(LINE_FRAGMENT), Topology::LINE_LIST),
        Program::Query => Graphics {
            colours: [picture(ColourOutput::None), None],
            depth: Depth::Test,
            ..without_vertices(BOX_VERTEX, None, Topology::TRIANGLE_STRIP)
        },
        Program::NodeOutline => Graphics {
            depth: Depth::Test,
            ..without_vertices(OUTLINE_VERTEX, Some(LINE_FRAGMENT), Topology::LINE_LIST)
        },
    }
}

/// Every pipeline that frames with some effects may need. One may come more than once.
pub(super) fn keys(effects: Effects, output: Output) -> impl Iterator<Item = Key> {
    use Primitive::*;
    Program::ALL.into_iter().filter(move |program| program.is_used_with(effects)).flat_map(move |program| {
        let primitives = [Triangle, SolidStrand, PanelStrand, FaintStrand].into_iter();
        let drawn = primitives.filter(move |&primitive| program.draws(primitive, output));
        drawn.flat_map(move |primitive| [false, true].map(|sectioned| program.key(primitive, sectioned, output)))
    })
}

/// Its one push constant is for glass.
pub(super) fn layout(context: &Arc<Context>) -> Result<Layout, Error> {
    use vk::DescriptorType as Kind;
    let descriptors = [Kind::UNIFORM_BUFFER_DYNAMIC, Kind::SAMPLED_IMAGE, Kind::STORAGE_BUFFER];
    Layout::new(context, GRAPHICS_STAGES, &descriptors, size_of::<f32>(), MAX_SETS)
}

/// The descriptor sets of one submission in flight.
struct Sets {
    layout: Layout,
    /// The recording that they are for.
    serial: u64,
    /// Those that let shaders read a block of meshes.
    blocks: FxHashMap<Bound, vk::DescriptorSet>,
}

/// What those pipelines read beside their vertices and placements.
pub(super) struct SceneBindings {
    context: Arc<Context>,
    /// One for each submission in flight. Their layouts are all alike, so any pipeline suits any of them.
    sets: Vec<Sets>,
    /// One [`Frame`] for each submission in flight.
    constants: Buffer,
    /// As in the placements of the pass for glass.
    pub unit_weight_depth: f32,
}

impl SceneBindings {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let bytes = (SLOTS * FRAME_STRIDE) as u64;
        let usage = vk::BufferUsageFlags::UNIFORM_BUFFER;
        let constants = Buffer::new(context, "frame constants", bytes, usage, MemoryLocation::CpuToGpu)?;
        let sets = (0..SLOTS)
            .map(|_| Ok(Sets { layout: layout(context)?, serial: 0, blocks: FxHashMap::default() }))
            .collect::<Result<_, Error>>()?;
        Ok(Self { context: context.clone(), sets, constants, unit_weight_depth: 0.0 })
    }

    pub fn push_glass_constants(&self, recording: &Recording) {
        let layout = *self.sets[recording.slot].layout.pipeline;
        let bytes = bytemuck::bytes_of(&self.unit_weight_depth);
        // SAFETY: the buffer is recording, and the layout has this one range, for these stages.
        unsafe { self.context.device.cmd_push_constants(recording.buffer, layout, GRAPHICS_STAGES, 0, bytes) };
    }

    /// Writes the constants of a submission.
    pub fn set_view(&mut self, recording: &Recording, view: &View) {
        let frame = frame_constants(view, self.context.adapter.subpixel_bits);
        let offset = recording.slot * FRAME_STRIDE;
        self.constants.mapped()[offset..][..size_of::<Frame>()].copy_from_slice(bytemuck::bytes_of(&frame));
    }

    /// Binds those constants, with the sums of caps or a block of meshes if a pass reads one.
    pub fn bind(&mut self, recording: &Recording, sums: Option<Bound>, block: Option<Bound>) -> Result<(), Error> {
        let Sets { layout, serial, blocks } = &mut self.sets[recording.slot];
        let constants = Bound::Buffer(*self.constants.handle, size_of::<Frame>() as u64);
        let point = vk::PipelineBindPoint::GRAPHICS;
        let offsets = [(recording.slot * FRAME_STRIDE) as u32];
        // SAFETY: a slot is recorded again only when its last submission has finished. Only a new set is written, each
        // input suits its binding, and the offset is aligned and within the constants.
        unsafe {
            if std::mem::replace(serial, recording.serial) != recording.serial {
                blocks.clear();
                layout.free_sets()?;
            }
            let set = match block.and_then(|block| blocks.get(&block)) {
                Some(&set) => set,
                None => {
                    let set = layout.new_set()?;
                    layout.write_some(set, [Some(constants), sums, block]);
                    blocks.extend(block.map(|block| (block, set)));
                    set
                }
            };
            let device = &self.context.device;
            device.cmd_bind_descriptor_sets(recording.buffer, point, *layout.pipeline, 0, &[set], &offsets);
        }
        Ok(())
    }
}
