//! The pipelines that draw the model, and the frame's constants that they share.

use std::collections::hash_map::Entry;
use std::mem::offset_of;
use std::sync::Arc;

use ash::vk::{self, PrimitiveTopology as Topology};
use catwalk_shaders::{self as shaders, Frame, Placement, Vertex};
use glam::{DMat4, DVec2, DVec4};
use gpu_allocator::MemoryLocation;
use rustc_hash::FxHashMap;

use super::command::{Recording, SLOTS};
use super::context::Context;
use super::layout::{Bound, Layout};
use super::pipeline::{ColourOutput, Depth, GRAPHICS_STAGES, Graphics};
use super::resource::{Buffer, Owned};
use super::targets::{COLOUR_FORMAT, DEPTH_FORMAT, Output};
use crate::Error;
use crate::view::View;

/// No device aligns uniform buffers to more than 256 bytes.
const FRAME_STRIDE: usize = size_of::<Frame>().next_multiple_of(256);
/// The strength of the directional light along the up axis and the two level ones. They are unequal so that a room's
/// floor and its walls all differ in shade.
const LIGHT_STRENGTHS: [f64; 3] = [0.17, 0.12, 0.05];
const VERTEX_ATTRIBUTES: [(vk::Format, usize); 3] = [
    (vk::Format::R32G32B32_SINT, offset_of!(Vertex, position)),
    (vk::Format::R16G16_SNORM, offset_of!(Vertex, normal)),
    (vk::Format::R8G8B8A8_UNORM, offset_of!(Vertex, colour)),
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Pass {
    Surface,
    SectionedSurface,
    Query,
    Outline,
}

impl Pass {
    const ALL: [Self; 4] = [Self::Surface, Self::SectionedSurface, Self::Query, Self::Outline];

    fn pipeline(self, output: Output) -> Graphics<'static> {
        let (vertex, fragment, topology) = match self {
            Self::Surface => (shaders::SURFACE_VERTEX, Some(shaders::SURFACE_FRAGMENT), Topology::TRIANGLE_LIST),
            Self::SectionedSurface => {
                (shaders::SECTIONED_VERTEX, Some(shaders::SURFACE_FRAGMENT), Topology::TRIANGLE_LIST)
            }
            Self::Query => (shaders::BOX_VERTEX, None, Topology::TRIANGLE_STRIP),
            Self::Outline => (shaders::OUTLINE_VERTEX, Some(shaders::OUTLINE_FRAGMENT), Topology::LINE_LIST),
        };
        let is_surface = topology == Topology::TRIANGLE_LIST;
        Graphics {
            vertex,
            fragment,
            input: if is_surface { (size_of::<Vertex>(), &VERTEX_ATTRIBUTES) } else { (0, &[]) },
            topology,
            samples: output.samples(),
            colour_format: COLOUR_FORMAT,
            depth_format: DEPTH_FORMAT,
            colour: if fragment.is_some() && output != Output::DepthOnly {
                ColourOutput::Replace
            } else {
                ColourOutput::None
            },
            depth: if is_surface { Depth::TestAndWrite } else { Depth::Test },
        }
    }
}

pub(super) struct ScenePipelines {
    context: Arc<Context>,
    made: FxHashMap<(Pass, Output), Owned<vk::Pipeline>>,
    pub layout: Layout,
    set: vk::DescriptorSet,
    /// One [`Frame`] for each submission in flight.
    constants: Buffer,
}

impl ScenePipelines {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let (bytes, usage) = ((SLOTS * FRAME_STRIDE) as u64, vk::BufferUsageFlags::UNIFORM_BUFFER);
        let constants = Buffer::new(context, "frame constants", bytes, usage, MemoryLocation::CpuToGpu)?;
        let descriptors = [vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC];
        let layout = Layout::new(context, GRAPHICS_STAGES, &descriptors, size_of::<Placement>(), 1)?;
        let set = layout.new_set()?;
        // SAFETY: the set is new, and the buffer suits its binding.
        unsafe { layout.write(set, &[Bound::Buffer(*constants.handle, size_of::<Frame>() as u64)]) };
        Ok(Self { context: context.clone(), made: FxHashMap::default(), layout, set, constants })
    }

    /// Writes and binds the constants of a submission.
    pub fn bind_view(&mut self, recording: &Recording, view: &View, guard_band: f32) {
        let (frame, offset) = (frame_constants(view, guard_band), recording.slot * FRAME_STRIDE);
        self.constants.mapped()[offset..][..size_of::<Frame>()].copy_from_slice(bytemuck::bytes_of(&frame));
        let (device, point, layout) = (&self.context.device, vk::PipelineBindPoint::GRAPHICS, *self.layout.pipeline);
        // SAFETY: the buffer is recording, and the offset is aligned and within the constants.
        unsafe { device.cmd_bind_descriptor_sets(recording.buffer, point, layout, 0, &[self.set], &[offset as u32]) };
    }

    /// Compiles the pipeline if it is new.
    pub fn get(&mut self, pass: Pass, output: Output) -> Result<vk::Pipeline, Error> {
        Ok(match self.made.entry((pass, output)) {
            Entry::Occupied(made) => **made.get(),
            Entry::Vacant(place) => **place.insert(pass.pipeline(output).create(&self.context, &self.layout)?),
        })
    }

    /// Compiles every pipeline for an output now, so that the first section or outline does not stall a frame.
    pub fn compile_all(&mut self, output: Output) -> Result<(), Error> {
        Pass::ALL.into_iter().try_for_each(|pass| self.get(pass, output).map(drop))
    }
}

fn frame_constants(view: &View, guard_band: f32) -> Frame {
    let shrink = DMat4::from_scale(DVec2::splat(f64::from(guard_band).recip()).extend(1.0));
    let narrow = |vector: DVec4| vector.as_vec4().to_array();
    let (one_way, other_way) = view.world_up.any_orthonormal_pair();
    let light = view.world_up * LIGHT_STRENGTHS[0] + one_way * LIGHT_STRENGTHS[1] + other_way * LIGHT_STRENGTHS[2];
    Frame {
        clip_from_eye: (shrink * view.clip_from_eye()).as_mat4().to_cols_array_2d(),
        sections: std::array::from_fn(|index| narrow(*view.sections.get(index).unwrap_or(&DVec4::W))),
        to_viewer: narrow(if view.orthographic_distance.is_some() { (-view.axes[2]).extend(0.0) } else { DVec4::W }),
        light: narrow(light.extend(0.0)),
    }
}
