//! Turns passes into commands. Passes that follow one another in the same targets share one rendering.

use ash::vk;
use catwalk_shaders::{BOX_VERTICES, OUTLINE_VERTICES, Placement, PredicatedDraw};

use super::command::{Commands, Recording};
use super::context::Context;
use super::meshes::{Binding, Meshes};
use super::pipeline::GRAPHICS_STAGES;
use super::predicates::Predicates;
use super::profile::label;
use super::resource::Image;
use super::scene::{Program, ScenePipelines};
use super::screen::{ScreenPass, ScreenPasses};
use super::targets::Targets;
use crate::Error;
use crate::backend::{Effects, Output, Pass, Primitive, Queries, Run};
use crate::view::View;

pub(super) struct Recorder<'a> {
    pub context: &'a Context,
    pub recording: &'a Recording,
    pub commands: &'a mut Commands,
    pub pipelines: &'a mut ScenePipelines,
    pub screen: &'a mut ScreenPasses,
    pub meshes: &'a mut Meshes,
    pub predicates: Option<&'a mut Predicates>,
    pub targets: &'a Targets,
    pub effects: Effects,
    pub output: Output,
    pub view: &'a View,
    pub state: State,
}

#[derive(Default)]
pub(super) struct State {
    is_rendering: bool,
    /// Whether the next rendering into the output begins by clearing it, and whether it ends by resolving it.
    clears: bool,
    resolves: bool,
    /// What was last pushed.
    placement: Option<Placement>,
}

/// A command that the device has written, in a buffer at an offset.
type Indirect = (vk::Buffer, u64);

/// Whether a pass adds to the rendering into the output that is under way.
fn shares_rendering(pass: &Pass) -> bool {
    matches!(pass, Pass::CutEdges(_) | Pass::Surfaces(_) | Pass::Strands(_) | Pass::Queries(_) | Pass::NodeOutlines(_))
}

impl Recorder<'_> {
    pub fn record(mut self, passes: &[Pass]) -> Result<(), Error> {
        self.pipelines.set_view(self.recording, self.view);
        self.pipelines.bind(self.recording, None)?;
        for (index, pass) in passes.iter().enumerate() {
            let later = &passes[index + 1..];
            let next_break = later.iter().find(|pass| !shares_rendering(pass));
            self.state.resolves = matches!(pass, Pass::Resolve) || matches!(next_break, Some(Pass::Resolve));
            let context = self.context;
            let recording = self.recording;
            context.labelled(recording.buffer, label(pass.stage()), || self.pass(pass))?;
            if !matches!(pass, Pass::Clear) && later.first().map(Pass::stage) != Some(pass.stage()) {
                self.commands.end_stage(recording, pass.stage());
            }
        }
        if self.state.clears {
            self.begin_in_output();
        }
        self.end();
        Ok(())
    }

    fn pass(&mut self, pass: &Pass) -> Result<(), Error> {
        if shares_rendering(pass) {
            self.begin_in_output();
        }
        match pass {
            Pass::Clear => {
                self.end();
                self.state.clears = true;
            }
            Pass::Cap(cap) => self.cap(cap)?,
            Pass::CutEdges(runs) => self.cut_edges(runs)?,
            Pass::Surfaces(runs) | Pass::Strands(runs) => self.runs(self.or_overdraw(Program::Surface), runs)?,
            Pass::Queries(queries) => self.queries(queries)?,
            Pass::Revealed(runs) => self.revealed(runs)?,
            Pass::NodeOutlines(boxes) => {
                self.bind(Program::NodeOutline, Primitive::Triangle, false)?;
                for &placement in boxes {
                    self.draw_without_mesh(placement, OUTLINE_VERTICES);
                }
            }
            Pass::Resolve => {
                self.begin_in_output();
                self.end();
            }
            Pass::FaintStrands(runs) => {
                let Targets { colour, depth, .. } = self.targets;
                self.runs_in(&[(colour, true)], Some((depth, true)), self.or_overdraw(Program::Blend), runs)?;
            }
            Pass::Glass(runs) => {
                let Targets { colour, depth, sums: Some(sums), .. } = self.targets else { return Ok(()) };
                self.runs_in(&[(colour, true), (sums, false)], Some((depth, true)), Program::Glass, runs)?;
                self.screen_pass(ScreenPass::Glass)?;
            }
            Pass::Ghosts(runs) => {
                let Some(depth) = &self.targets.ghost_depth else { return Ok(()) };
                self.runs_in(&[], Some((depth, false)), Program::Ghost, runs)?;
                self.screen_pass(ScreenPass::Ghosts)?;
            }
            &Pass::Shade { shading, samples_before } => {
                self.screen_pass(ScreenPass::Shade { shading, samples_before })?
            }
        }
        Ok(())
    }

    fn or_overdraw(&self, program: Program) -> Program {
        if self.effects.overdraw { Program::Overdraw } else { program }
    }

    /// Begins a rendering into the output, unless one is under way.
    pub fn begin_in_output(&mut self) {
        if !std::mem::replace(&mut self.state.is_rendering, true) {
            let device = &self.context.device;
            let buffer = self.recording.buffer;
            let clears = std::mem::take(&mut self.state.clears);
            // SAFETY: no rendering is under way, and a picture's first pass clears.
            unsafe { self.targets.begin(device, buffer, self.output, clears, self.state.resolves) };
        }
    }

    /// Ends the rendering, if one is under way.
    pub fn end(&mut self) {
        if std::mem::take(&mut self.state.is_rendering) {
            // SAFETY: it has been begun.
            unsafe { self.context.device.cmd_end_rendering(self.recording.buffer) };
        }
        // What comes between two renderings may push constants of its own.
        self.state.placement = None;
    }

    /// Draws runs in a rendering of their own, into single-sampled targets. Each is cleared unless the flag beside it
    /// says to keep it.
    pub fn runs_in(
        &mut self,
        colours: &[(&Image, bool)],
        depth: Option<(&Image, bool)>,
        program: Program,
        runs: &[Run],
    ) -> Result<(), Error> {
        self.end();
        // SAFETY: no rendering is under way, and the passes that keep a target come after the picture is resolved.
        unsafe { self.targets.begin_in(&self.context.device, self.recording.buffer, colours, depth) };
        self.state.is_rendering = true;
        let output = std::mem::replace(&mut self.output, Output::Plain);
        let drawn = self.runs(program, runs);
        self.output = output;
        self.end();
        drawn
    }

    fn screen_pass(&mut self, pass: ScreenPass) -> Result<(), Error> {
        self.end();
        // SAFETY: no rendering is under way, and the passes before it have drawn and resolved what it reads.
        unsafe { self.screen.record(self.recording.buffer, pass, self.targets, self.view) }?;
        self.pipelines.bind(self.recording, None)
    }

    pub fn bind(&mut self, program: Program, primitive: Primitive, culls_backs: bool) -> Result<(), Error> {
        let pipeline = self.pipelines.get(program, primitive, !self.view.sections.is_empty(), self.output)?;
        let culled = if culls_backs { vk::CullModeFlags::BACK } else { vk::CullModeFlags::NONE };
        // SAFETY: the buffer is recording, and the pipeline lives as long as the device.
        unsafe {
            self.context.device.cmd_bind_pipeline(self.recording.buffer, vk::PipelineBindPoint::GRAPHICS, pipeline);
            self.context.device.cmd_set_cull_mode(self.recording.buffer, culled);
        }
        Ok(())
    }

    /// Where a run's mesh is, and the run's placement with that.
    pub fn locate(&mut self, run: &Run) -> (Binding, Placement) {
        let mesh = self.meshes.bind(run.mesh, self.commands.next());
        (mesh, Placement { first_vertex: mesh.first_vertex as u32, first_strand: mesh.first_strand, ..run.placement })
    }

    fn runs(&mut self, program: Program, runs: &[Run]) -> Result<(), Error> {
        self.draw(program, runs.iter().map(|run| (run, None)))
    }

    fn revealed(&mut self, runs: &[(Run, usize)]) -> Result<(), Error> {
        self.end();
        let predicates = self.predicates.as_mut().ok_or(Error::OutOfMemory)?;
        let submission = self.commands.next();
        let draws = runs.iter().map(|(run, query)| {
            let mesh = self.meshes.bind(run.mesh, submission);
            PredicatedDraw {
                indices: run.indices.len() as u32,
                first_index: mesh.first_index + run.indices.start,
                first_vertex: mesh.first_vertex,
                query: *query as u32,
                ..PredicatedDraw::default()
            }
        });
        // SAFETY: the rendering has ended, and these runs name only queries that came before it.
        let (buffer, offsets) = unsafe { predicates.record(self.commands, self.recording, draws) }?;
        self.begin_in_output();
        let draws = runs.iter().zip(offsets).map(|((run, _), offset)| (run, offset.map(|offset| (buffer, offset))));
        self.draw(self.or_overdraw(Program::Surface), draws)
    }

    fn draw<'r>(
        &mut self,
        program: Program,
        runs: impl Iterator<Item = (&'r Run, Option<Indirect>)>,
    ) -> Result<(), Error> {
        let device = &self.context.device;
        let buffer = self.recording.buffer;
        let mut bound_state = None;
        let mut bound_vertices = None;
        let mut bound_indices = None;
        let mut bound_block = None;
        for (run, indirect) in runs {
            let (mesh, placement) = self.locate(run);
            if run.primitive != Primitive::Triangle {
                let Some(block) = mesh.readable else { continue };
                if bound_block.replace(block) != Some(block) {
                    self.pipelines.bind_meshes(self.recording, block)?;
                }
            }
            if bound_state.replace((run.primitive, run.culls_backs)) != Some((run.primitive, run.culls_backs)) {
                self.bind(program, run.primitive, run.culls_backs)?;
            }
            self.push(placement);
            // SAFETY: the run lies within the mesh's indices, which all name the mesh's own vertices, and its place is
            // not reused before this submission is done with it.
            unsafe {
                if bound_vertices.replace(mesh.buffer) != Some(mesh.buffer) {
                    device.cmd_bind_vertex_buffers(buffer, 0, &[mesh.buffer], &[0]);
                }
                if bound_indices.replace((mesh.buffer, mesh.index_type)) != Some((mesh.buffer, mesh.index_type)) {
                    device.cmd_bind_index_buffer(buffer, mesh.buffer, 0, mesh.index_type);
                }
                if let Some((commands, offset)) = indirect {
                    let stride = size_of::<vk::DrawIndexedIndirectCommand>() as u32;
                    device.cmd_draw_indexed_indirect(buffer, commands, offset, 1, stride);
                } else {
                    let first = mesh.first_index + run.indices.start;
                    device.cmd_draw_indexed(buffer, run.indices.len() as u32, 1, first, mesh.first_vertex, 0);
                }
            }
        }
        Ok(())
    }

    fn queries(&mut self, queries: &Queries) -> Result<(), Error> {
        let device = &self.context.device;
        let buffer = self.recording.buffer;
        self.bind(Program::Query, Primitive::Triangle, true)?;
        let precise = self.context.adapter.precise_queries;
        let flags = if precise { vk::QueryControlFlags::PRECISE } else { vk::QueryControlFlags::empty() };
        for group in &queries.groups {
            let (pool, query) = self.commands.next_occlusion_query(self.recording)?;
            // SAFETY: the query was reset when its slot was begun, and no other is active.
            unsafe { device.cmd_begin_query(buffer, pool, query, flags) };
            for &placement in &queries.boxes[group.clone()] {
                self.draw_without_mesh(placement, BOX_VERTICES);
            }
            // SAFETY: this query is the active one.
            unsafe { device.cmd_end_query(buffer, pool, query) };
        }
        Ok(())
    }

    /// For a pipeline that makes its vertices from their numbers alone.
    pub fn draw_without_mesh(&mut self, placement: Placement, vertices: u32) {
        self.push(placement);
        // SAFETY: a rendering is under way, and the bound pipeline reads no vertex buffer.
        unsafe { self.context.device.cmd_draw(self.recording.buffer, vertices, 1, 0, 0) };
    }

    pub fn push(&mut self, placement: Placement) {
        if self.state.placement.replace(placement) != Some(placement) {
            let layout = *self.pipelines.layout().pipeline;
            let bytes = bytemuck::bytes_of(&placement);
            // SAFETY: the layout has this one range, for these stages.
            unsafe { self.context.device.cmd_push_constants(self.recording.buffer, layout, GRAPHICS_STAGES, 0, bytes) };
        }
    }
}
