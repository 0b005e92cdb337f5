//! Recording one wave: its draws, nearest first, then its query boxes.

use ash::vk;
use catwalk_format::Bounds;
use catwalk_shaders::{BOX_VERTICES, Frame, OUTLINE_VERTICES, Placement};
use glam::DVec4;

use super::command::{Commands, Recording};
use super::meshes::Meshes;
use super::pipeline::{Pass, Pipelines, STAGES};
use super::renderer::Targets;
use crate::Error;
use crate::device::{Draw, Wave};
use crate::mesh::low_bits;
use crate::view::View;

/// Its alpha of 1 keeps pictures opaque.
const BACKGROUND: [f32; 4] = [0.16, 0.19, 0.24, 1.0];
const OUTLINE_COLOUR: [u8; 4] = [255, 235, 60, 255];
/// A software device is told to start rasterising after about this many triangles.
const RASTER_BATCH_TRIANGLES: usize = 16_384;
/// Vertices within this many steps of the eye are placed from the eye's own lattice point.
const NEAR_STEPS: f64 = (1 << 30) as f64;

pub(super) struct Recorder<'a> {
    pub device: &'a ash::Device,
    pub recording: &'a Recording,
    pub pipelines: &'a mut Pipelines,
    /// What was last pushed.
    pub placement: Option<Placement>,
}

impl Recorder<'_> {
    pub fn wave(
        mut self,
        wave: &Wave,
        targets: &Targets,
        meshes: &Meshes,
        commands: &mut Commands,
        precise: bool,
    ) -> Result<(), Error> {
        let (device, buffer) = (self.device, self.recording.buffer);
        self.pipelines.bind_frame(buffer, self.recording.slot, &frame_constants(wave.view));
        self.begin(targets, wave.first);
        if !wave.draws.is_empty() {
            self.surfaces(wave, meshes, commands)?;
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
            let (pool, query) = commands.occlusion_query(index)?;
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
        let viewport =
            vk::Viewport { width: width as f32, height: height as f32, max_depth: 1.0, ..Default::default() };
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

    /// Two runs, so that the state changes only once. Solids go first, because they hide the most.
    fn surfaces(&mut self, wave: &Wave, meshes: &Meshes, commands: &mut Commands) -> Result<(), Error> {
        let (device, buffer) = (self.device, self.recording.buffer);
        let pass = if wave.view.sections.is_empty() { Pass::Surface } else { Pass::SectionedSurface };
        let (mut bound, mut unstarted) = (None, 0);
        let culls: Vec<_> =
            wave.draws.iter().map(|draw| wave.view.hides_back_faces(&draw.bounds, &draw.clearance)).collect();
        for culled in [true, false] {
            self.bind(pass, if culled { vk::CullModeFlags::BACK } else { vk::CullModeFlags::NONE })?;
            for (draw, &culls) in wave.draws.iter().zip(&culls) {
                let runs = [(&draw.slice.closed, culls), (&draw.slice.two_sided, false)];
                for (run, _) in runs.into_iter().filter(|(run, cull)| *cull == culled && !run.is_empty()) {
                    if unstarted > RASTER_BATCH_TRIANGLES {
                        commands.start_rasterising(self.recording);
                        unstarted = 0;
                    }
                    unstarted += run.len() / 3;
                    let mesh = meshes.binding(draw.mesh);
                    self.push(place(draw, mesh.shift, wave.view));
                    // SAFETY: the run lies within the mesh's indices, which all name its own vertices, and the mesh's
                    // place is not reused before this submission has finished.
                    unsafe {
                        if bound.replace((mesh.buffer, mesh.index_type)) != Some((mesh.buffer, mesh.index_type)) {
                            device.cmd_bind_vertex_buffers(buffer, 0, &[mesh.buffer], &[0]);
                            device.cmd_bind_index_buffer(buffer, mesh.buffer, 0, mesh.index_type);
                        }
                        device.cmd_draw_indexed(
                            buffer,
                            run.len() as u32,
                            1,
                            mesh.first_index + run.start,
                            mesh.first_vertex,
                            0,
                        );
                    }
                }
            }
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
            unsafe { self.device.cmd_push_constants(self.recording.buffer, *self.pipelines.layout, STAGES, 0, bytes) };
        }
    }
}

fn place(draw: &Draw, shift: u32, view: &View) -> Placement {
    let unit = f64::from(shift).exp2();
    let near = draw.bounds.farthest(view.eye) < NEAR_STEPS * unit;
    let anchor = (if near { view.eye } else { draw.bounds.min } / unit).floor() * unit;
    Placement {
        anchor: low_bits(anchor, shift),
        tint: u32::from_le_bytes(draw.tint),
        scale: [unit as f32; 3],
        offset: (anchor - view.eye).as_vec3().into(),
        ..Placement::default()
    }
}

fn frame_constants(view: &View) -> Frame {
    let narrow = |vector: DVec4| vector.as_vec4().to_array();
    // Unequal on the three axes, so that the walls of a room differ.
    let (one_way, other_way) = view.sky.any_orthonormal_pair();
    let light = view.sky * 0.17 + one_way * 0.12 + other_way * 0.05;
    Frame {
        clip_from_eye: view.clip_from_eye().as_mat4().to_cols_array_2d(),
        sections: std::array::from_fn(|index| narrow(*view.sections.get(index).unwrap_or(&DVec4::W))),
        to_viewer: narrow(if view.flat_distance.is_some() { (-view.axes[2]).extend(0.0) } else { DVec4::W }),
        light: narrow(light.extend(0.0)),
    }
}
