//! Recording one wave: its draws, nearest first, and then its queries and the draws that depend on them.

use std::ops::Range;

use ash::vk;
use catwalk_format::Bounds;
use catwalk_shaders::{BOX_VERTICES, OUTLINE_VERTICES, Placement};

use super::command::{Commands, Recording};
use super::context::Context;
use super::filter::Filter;
use super::meshes::Meshes;
use super::pipeline::GRAPHICS_STAGES;
use super::predicates::Predicates;
use super::profile::Stage;
use super::run::{Indices, Primitive, Run};
use super::scene::{Pass, ScenePipelines};
use super::targets::{Effects, Output, Targets};
use crate::Error;
use crate::device::{Draw, Filtering, Wave};
use crate::mesh::Layer;

const OUTLINE_COLOUR: [u8; 4] = [255, 235, 60, 255];
/// A software device is told to start rasterising after about this many triangles.
const RASTER_BATCH_TRIANGLES: u32 = 16_384;
/// About one triangle in this many of a kept list is not hidden.
const KEPT_ONE_IN: u32 = 3;
/// A triangle of a strand takes about as long to prepare as this many others.
const STRAND_WORK: u32 = 4;

pub(super) struct Recorder<'a> {
    pub context: &'a Context,
    pub recording: &'a Recording,
    pub commands: &'a mut Commands,
    pub pipelines: &'a mut ScenePipelines,
    pub meshes: &'a mut Meshes,
    pub targets: &'a Targets,
    pub effects: Effects,
    pub output: Output,
    pub wave: &'a Wave<'a>,
    /// What was last pushed.
    pub placement: Option<Placement>,
}

impl Recorder<'_> {
    pub fn record(mut self, filter: Option<&mut Filter>, predicates: Option<&mut Predicates>) -> Result<(), Error> {
        let wave = self.wave;
        // A picture of depth has the nearest surface that is really there, whether or not one can see through it.
        let wanted = if self.output == Output::DepthOnly { |layer: Layer| !layer.is_ghost() } else { Layer::is_opaque };
        let conditional_runs = self.runs(wave.conditional.iter().map(|conditional| &conditional.draw), wanted);
        let mut runs = self.runs(wave.draws.iter(), wanted);
        let drawn = runs.len();
        let filter = filter.filter(|_| wave.first);
        // Faint strands are filtered with the rest, although they wait for the picture's end.
        if filter.is_some() && self.output != Output::DepthOnly {
            runs.extend(self.runs(wave.draws.iter(), |layer| layer.is_faint() && !layer.is_opaque()));
        }
        let filter = filter.and_then(|filter| filter.begin_frame(wave, &runs));
        let predicates = predicates.filter(|_| !conditional_runs.is_empty());

        self.bind_view()?;
        let has_caps = self.effects.caps && self.stage(Stage::Caps, Self::caps)?;
        self.begin(wave.first && !has_caps, wave.last && predicates.is_none());
        self.filtered_surfaces(&runs, drawn, filter)?;
        let mut queries = wave.queries;
        if let Some(predicates) = predicates {
            let early;
            (early, queries) = queries.split_at(wave.early_queries);
            let indices = self.stage(Stage::Queries, |this| {
                this.queries(early)?;
                this.end();
                // SAFETY: the rendering has ended, and conditional draws name only early queries.
                unsafe { predicates.record(this.commands, this.recording, wave.conditional, &conditional_runs) }
            })?;
            self.begin(false, wave.last);
            self.stage(Stage::Revealed, |this| this.surfaces(conditional_runs.iter().zip(indices)))?;
        }
        if wave.outline_boxes {
            self.node_outlines()?;
        }
        if !queries.is_empty() {
            self.stage(Stage::Queries, |this| this.queries(queries))?;
        }
        self.end();
        if self.output == Output::Multisampled {
            self.commands.end_stage(self.recording, Stage::Resolve);
        }
        Ok(())
    }

    pub fn bind_view(&mut self) -> Result<(), Error> {
        self.placement = None;
        self.pipelines.set_view(self.recording, self.wave.view, self.targets.guard_band);
        self.pipelines.bind(self.recording, None)
    }

    pub fn runs<'d>(&mut self, draws: impl Iterator<Item = &'d Draw>, wanted: fn(Layer) -> bool) -> Vec<Run> {
        Run::of_draws(draws, wanted, self.wave.view, self.meshes, self.commands.next())
    }

    /// Runs `record` as a stage, which is timed and has its name in captures.
    pub fn stage<T>(&mut self, stage: Stage, record: impl FnOnce(&mut Self) -> T) -> T {
        let (context, recording) = (self.context, self.recording);
        let recorded = context.labelled(recording.buffer, stage.label(), || record(self));
        self.commands.end_stage(recording, stage);
        recorded
    }

    pub fn begin(&mut self, clear: bool, resolve: bool) {
        // Compute shaders between two renderings push constants of their own.
        self.placement = None;
        // SAFETY: no rendering is under way, and a picture's first rendering clears.
        unsafe { self.targets.begin(&self.context.device, self.recording.buffer, self.output, clear, resolve) };
    }

    pub fn end(&self) {
        // SAFETY: every caller has begun a rendering.
        unsafe { self.context.device.cmd_end_rendering(self.recording.buffer) };
    }

    pub fn bind(&mut self, pass: Pass, culled: vk::CullModeFlags) -> Result<(), Error> {
        self.bind_for(pass, Primitive::Triangle, culled)
    }

    fn bind_for(&mut self, pass: Pass, primitive: Primitive, culled: vk::CullModeFlags) -> Result<(), Error> {
        let pipeline = self.pipelines.get(pass, primitive, !self.wave.view.sections.is_empty(), self.output)?;
        // SAFETY: the buffer is recording, and the pipeline lives as long as the renderer.
        unsafe {
            self.context.device.cmd_bind_pipeline(self.recording.buffer, vk::PipelineBindPoint::GRAPHICS, pipeline);
            self.context.device.cmd_set_cull_mode(self.recording.buffer, culled);
        }
        Ok(())
    }

    /// Filters all the runs, and draws the first `drawn` of them.
    fn filtered_surfaces(&mut self, runs: &[Run], drawn: usize, mut filter: Option<&mut Filter>) -> Result<(), Error> {
        let plan = filter.as_mut().filter(|_| self.wave.filtering == Filtering::Test).map(|filter| filter.plan(runs));
        let filter = filter.as_deref();
        let kept = |index: usize| match (&plan, filter) {
            (Some(plan), _) => (&runs[index], plan.kept[index]),
            (None, Some(filter)) => (&runs[index], filter.shown(&runs[index])),
            (None, None) => (&runs[index], Indices::Own),
        };
        let first_strands = runs.partition_point(|run| run.primitive == Primitive::Triangle);
        self.stage(Stage::Surfaces, |this| this.surfaces((0..first_strands).map(kept)))?;
        if let Some((plan, filter)) = plan.as_ref().zip(filter) {
            self.end();
            self.stage(Stage::Filter, |this| {
                filter.record(this.recording.buffer, plan, &this.targets.depth, this.wave.view)
            })?;
            // The filter works only with one sample a pixel, so there is nothing to resolve.
            self.begin(false, false);
            let found = runs.iter().zip(&plan.found).filter_map(|(run, &found)| Some((run, found?)));
            self.stage(Stage::Revealed, |this| this.surfaces(found))?;
        }
        if first_strands < drawn {
            self.stage(Stage::Strands, |this| this.surfaces((first_strands..drawn).map(kept)))?;
        }
        Ok(())
    }

    fn surfaces<'r>(&mut self, runs: impl Iterator<Item = (&'r Run, Indices)>) -> Result<(), Error> {
        self.triangles(if self.effects.overdraw { Pass::Overdraw } else { Pass::Surface }, runs)
    }

    pub fn triangles<'r>(&mut self, pass: Pass, runs: impl Iterator<Item = (&'r Run, Indices)>) -> Result<(), Error> {
        let (device, buffer) = (&self.context.device, self.recording.buffer);
        let (mut state, mut bound_vertices, mut bound_indices, mut readable, mut unstarted) =
            (None, None, None, None, 0);
        for (run @ Run { mesh, .. }, indices) in runs {
            if state.replace((run.primitive, run.culls_backs)) != Some((run.primitive, run.culls_backs)) {
                let culled = if run.culls_backs { vk::CullModeFlags::BACK } else { vk::CullModeFlags::NONE };
                self.bind_for(pass, run.primitive, culled)?;
            }
            if let Some(block) = mesh.readable.filter(|_| run.primitive != Primitive::Triangle)
                && readable.replace(block) != Some(block)
            {
                self.pipelines.bind_meshes(self.recording, block)?;
            }
            if unstarted > RASTER_BATCH_TRIANGLES && self.context.is_tuned_for_software() {
                self.commands.start_rasterising(self.recording);
                unstarted = 0;
            }
            self.push(run.placement);
            let source = match indices {
                Indices::Own | Indices::Indirect { lists: None, .. } => (mesh.buffer, mesh.index_type),
                Indices::Kept { lists, .. } | Indices::Indirect { lists: Some(lists), .. } => {
                    (lists, vk::IndexType::UINT32)
                }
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
                    Indices::Indirect { commands, offset, .. } => {
                        let stride = size_of::<vk::DrawIndexedIndirectCommand>() as u32;
                        device.cmd_draw_indexed_indirect(buffer, commands, offset, 1, stride);
                        continue;
                    }
                };
                device.cmd_draw_indexed(buffer, run.indices.len() as u32, 1, first, mesh.first_vertex, 0);
            }
            let kept = run.triangles() / if matches!(indices, Indices::Own) { 1 } else { KEPT_ONE_IN };
            unstarted += kept * if run.primitive == Primitive::Triangle { 1 } else { STRAND_WORK };
        }
        Ok(())
    }

    fn node_outlines(&mut self) -> Result<(), Error> {
        self.bind(Pass::NodeOutline, vk::CullModeFlags::NONE)?;
        for draw in self.wave.draws {
            self.draw_box(&draw.bounds, if draw.tint[3] == 0 { OUTLINE_COLOUR } else { draw.tint }, OUTLINE_VERTICES);
        }
        Ok(())
    }

    /// Issues one query for each run of the wave's boxes.
    fn queries(&mut self, runs: &[Range<usize>]) -> Result<(), Error> {
        let (device, buffer, boxes) = (&self.context.device, self.recording.buffer, self.wave.boxes);
        if !runs.is_empty() {
            self.bind(Pass::Query, vk::CullModeFlags::BACK)?;
        }
        let precise = self.context.adapter.precise_queries;
        let flags = if precise { vk::QueryControlFlags::PRECISE } else { vk::QueryControlFlags::empty() };
        for run in runs {
            let (pool, query) = self.commands.next_occlusion_query(self.recording)?;
            // SAFETY: the query was reset when its slot was begun, and no other is active.
            unsafe { device.cmd_begin_query(buffer, pool, query, flags) };
            boxes[run.clone()].iter().for_each(|bounds| self.draw_box(bounds, [0; 4], BOX_VERTICES));
            // SAFETY: this query is the active one.
            unsafe { device.cmd_end_query(buffer, pool, query) };
        }
        Ok(())
    }

    fn draw_box(&mut self, bounds: &Bounds, tint: [u8; 4], vertices: u32) {
        let (scale, offset) = (bounds.size().as_vec3().into(), (bounds.min - self.wave.view.eye).as_vec3().into());
        self.push(Placement { scale, offset, tint: u32::from_le_bytes(tint), ..Placement::default() });
        // SAFETY: the bound pipeline makes its vertices from their numbers alone.
        unsafe { self.context.device.cmd_draw(self.recording.buffer, vertices, 1, 0, 0) };
    }

    pub fn push(&mut self, placement: Placement) {
        if self.placement.replace(placement) != Some(placement) {
            let (layout, bytes) = (*self.pipelines.layout().pipeline, bytemuck::bytes_of(&placement));
            // SAFETY: the layout has this one range, for these stages.
            unsafe { self.context.device.cmd_push_constants(self.recording.buffer, layout, GRAPHICS_STAGES, 0, bytes) };
        }
    }
}
