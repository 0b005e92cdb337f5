//! Recording one wave: its draws, nearest first, then its query boxes.

use ash::vk;
use catwalk_format::Bounds;
use catwalk_shaders::{BOX_VERTICES, Frame, OUTLINE_VERTICES, Placement, Tally};
use glam::{DMat4, DVec2, DVec4};

use super::command::{Commands, Recording};
use super::filter::Filter;
use super::pipeline::{Pass, Pipelines, STAGES};
use super::run::{Indices, Run};
use super::targets::Targets;
use crate::Error;
use crate::device::{Filtering, Wave};
use crate::view::View;

/// Its alpha of 1 keeps pictures opaque.
const BACKGROUND: [f32; 4] = [0.16, 0.19, 0.24, 1.0];
const OUTLINE_COLOUR: [u8; 4] = [255, 235, 60, 255];
/// A software device is told to start rasterising after about this many triangles.
const RASTER_BATCH_TRIANGLES: u32 = 16_384;
/// About one triangle in this many of a kept list is not hidden.
const KEPT_ONE_IN: u32 = 3;
/// The strength of the directional light along the up axis and the two level ones. They are unequal so that a room's
/// floor and its walls all differ in shade.
const LIGHT_STRENGTHS: [f64; 3] = [0.17, 0.12, 0.05];

pub(super) struct Recorder<'a> {
    pub device: &'a ash::Device,
    pub recording: &'a Recording,
    pub pipelines: &'a mut Pipelines,
    pub commands: &'a mut Commands,
    /// What was last pushed.
    pub placement: Option<Placement>,
}

impl Recorder<'_> {
    pub fn wave(
        mut self,
        wave: &Wave,
        targets: &Targets,
        runs: &[Run],
        filter: Option<&mut Filter>,
        precise: bool,
    ) -> Result<(), Error> {
        let (device, buffer, view) = (self.device, self.recording.buffer, wave.view);
        self.pipelines.bind_frame(buffer, self.recording.slot, &frame_constants(view, targets.guard_band));
        self.begin(targets, wave.first);
        match filter {
            None => self.surfaces(view, runs.iter().map(|run| (run, Indices::Own)))?,
            Some(filter) if wave.filtering == Filtering::Repeat => {
                self.surfaces(view, runs.iter().map(|run| (run, filter.shown(run))))?
            }
            Some(filter) => {
                let plan = filter.plan(runs);
                self.surfaces(view, runs.iter().zip(plan.kept.iter().copied()))?;
                // SAFETY: `begin` began the rendering.
                unsafe { device.cmd_end_rendering(buffer) };
                filter.record(buffer, &plan, &targets.depth, view)?;
                // The filter has pushed constants of its own.
                self.placement = None;
                self.begin(targets, false);
                self.surfaces(view, runs.iter().zip(&plan.found).filter_map(|(run, &found)| Some((run, found?))))?;
            }
        }
        if wave.outline_boxes {
            self.bind(Pass::Outline, vk::CullModeFlags::NONE)?;
            for draw in wave.draws {
                self.draw_box(
                    &draw.bounds,
                    wave.view,
                    if draw.tint[3] == 0 { OUTLINE_COLOUR } else { draw.tint },
                    OUTLINE_VERTICES,
                );
            }
        }
        if !wave.queries.is_empty() {
            self.bind(Pass::Query, vk::CullModeFlags::BACK)?;
        }
        let flags = if precise { vk::QueryControlFlags::PRECISE } else { vk::QueryControlFlags::empty() };
        for (index, run) in (0..).zip(wave.queries) {
            let (pool, query) = self.commands.occlusion_query(index)?;
            // SAFETY: the query was reset when it was last read, and no other is active.
            unsafe { device.cmd_begin_query(buffer, pool, query, flags) };
            wave.boxes[run.clone()].iter().for_each(|bounds| self.draw_box(bounds, wave.view, [0; 4], BOX_VERTICES));
            // SAFETY: this query is the active one.
            unsafe { device.cmd_end_query(buffer, pool, query) };
        }
        // SAFETY: `begin` began the rendering.
        unsafe { device.cmd_end_rendering(buffer) };
        Ok(())
    }

    fn begin(&self, targets: &Targets, clear: bool) {
        let (buffer, layout) = (self.recording.buffer, vk::ImageLayout::ATTACHMENT_OPTIMAL);
        let (from, load) = if clear {
            (vk::ImageLayout::UNDEFINED, vk::AttachmentLoadOp::CLEAR)
        } else {
            (layout, vk::AttachmentLoadOp::LOAD)
        };
        let barriers = [targets.colour.barrier(from, layout), targets.depth.barrier(from, layout)];
        let attachment =
            |view| vk::RenderingAttachmentInfo::default().image_view(view).image_layout(layout).load_op(load);
        let colours = [attachment(*targets.colour.view)
            .clear_value(vk::ClearValue { color: vk::ClearColorValue { float32: BACKGROUND } })];
        let depth = attachment(*targets.depth.view);
        let [width, height] = targets.size;
        let area = vk::Rect2D::from(vk::Extent2D { width, height });
        let info = vk::RenderingInfo::default()
            .render_area(area)
            .layer_count(1)
            .color_attachments(&colours)
            .depth_attachment(&depth);
        let [x, y] = targets.size.map(|side| side as f32 * (1.0 - targets.guard_band) / 2.0);
        let [width, height] = targets.size.map(|side| side as f32 * targets.guard_band);
        let viewport = vk::Viewport { x, y, width, height, min_depth: 0.0, max_depth: 1.0 };
        // SAFETY: the buffer is recording, and the targets rest in this layout between submissions.
        unsafe {
            self.device.cmd_pipeline_barrier2(buffer, &vk::DependencyInfo::default().image_memory_barriers(&barriers));
            self.device.cmd_begin_rendering(buffer, &info);
            self.device.cmd_set_viewport(buffer, 0, &[viewport]);
            self.device.cmd_set_scissor(buffer, 0, &[area]);
        }
    }

    fn bind(&mut self, pass: Pass, culled: vk::CullModeFlags) -> Result<(), Error> {
        let pipeline = self.pipelines.get(pass)?;
        // SAFETY: the buffer is recording, and the pipeline lives as long as the renderer.
        unsafe {
            self.device.cmd_bind_pipeline(self.recording.buffer, vk::PipelineBindPoint::GRAPHICS, pipeline);
            self.device.cmd_set_cull_mode(self.recording.buffer, culled);
        }
        Ok(())
    }

    fn surfaces<'a>(&mut self, view: &View, runs: impl Iterator<Item = (&'a Run, Indices)>) -> Result<(), Error> {
        let (device, buffer) = (self.device, self.recording.buffer);
        let pass = if view.sections.is_empty() { Pass::Surface } else { Pass::SectionedSurface };
        let (mut culls_backs, mut bound_vertices, mut bound_indices, mut unstarted) = (None, None, None, 0);
        for (run @ Run { mesh, .. }, indices) in runs {
            if culls_backs.replace(run.culls_backs) != Some(run.culls_backs) {
                self.bind(pass, if run.culls_backs { vk::CullModeFlags::BACK } else { vk::CullModeFlags::NONE })?;
            }
            if unstarted > RASTER_BATCH_TRIANGLES {
                self.commands.start_rasterising(self.recording);
                unstarted = 0;
            }
            self.push(run.placement);
            let source = match indices {
                Indices::Own => (mesh.buffer, mesh.index_type),
                Indices::Kept { lists, .. } | Indices::Found { lists, .. } => (lists, vk::IndexType::UINT32),
            };
            // SAFETY: the run lies within the mesh's indices or the filter's copy of them, which all name the mesh's
            // own vertices, and neither place is reused before this submission is done with it.
            unsafe {
                if bound_vertices.replace(mesh.buffer) != Some(mesh.buffer) {
                    device.cmd_bind_vertex_buffers(buffer, 0, &[mesh.buffer], &[0]);
                }
                if bound_indices.replace(source) != Some(source) {
                    device.cmd_bind_index_buffer(buffer, source.0, 0, source.1);
                }
                let first = match indices {
                    Indices::Own => mesh.first_index + run.indices.start,
                    Indices::Kept { first, .. } => first,
                    Indices::Found { commands, offset, .. } => {
                        device.cmd_draw_indexed_indirect(buffer, commands, offset, 1, size_of::<Tally>() as u32);
                        continue;
                    }
                };
                device.cmd_draw_indexed(buffer, run.indices.len() as u32, 1, first, mesh.first_vertex, 0);
            }
            unstarted += run.triangles() / if matches!(indices, Indices::Own) { 1 } else { KEPT_ONE_IN };
        }
        Ok(())
    }

    fn draw_box(&mut self, bounds: &Bounds, view: &View, tint: [u8; 4], vertices: u32) {
        let (scale, offset) = (bounds.size().as_vec3().into(), (bounds.min - view.eye).as_vec3().into());
        self.push(Placement { scale, offset, tint: u32::from_le_bytes(tint), ..Placement::default() });
        // SAFETY: the bound pipeline makes its vertices from their numbers alone.
        unsafe { self.device.cmd_draw(self.recording.buffer, vertices, 1, 0, 0) };
    }

    fn push(&mut self, placement: Placement) {
        if self.placement.replace(placement) != Some(placement) {
            let bytes = bytemuck::bytes_of(&placement);
            // SAFETY: the layout has this one range, for these stages.
            unsafe {
                self.device.cmd_push_constants(self.recording.buffer, *self.pipelines.layout.pipeline, STAGES, 0, bytes)
            };
        }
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
