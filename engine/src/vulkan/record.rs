//! Turns passes into commands. Passes that follow one another in the same targets share one rendering.
//!
//! A rendering begins with the first batch that needs it. Loading a page of lists and switching its draws can only be
//! done between renderings, so either ends the one under way, and the next batch takes it up again.

use std::ops::Range;

use ash::vk;
use catwalk_shaders::{BOX_VERTICES, CAP_VERTICES, IndirectDraw, OUTLINE_VERTICES, Placement};

use super::barrier::{self, Usage};
use super::command::{Commands, Recording};
use super::context::Context;
use super::layout::Bound;
use super::list_buffer::ListBuffer;
use super::lists::{Batch, DrawState, Lists};
use super::pipelines::{Key, Pipelines};
use super::profile::label;
use super::resource::Image;
use super::scene::{PLACEMENT_BINDING, Program, SceneBindings};
use super::screen::{ScreenPass, ScreenPasses};
use super::targets::Targets;
use crate::Error;
use crate::backend::{Effects, Output, Pass, Primitive, Stage};
use crate::view::View;

pub(super) struct Recorder<'a> {
    pub context: &'a Context,
    pub recording: &'a Recording,
    pub commands: &'a mut Commands,
    pub pipelines: &'a Pipelines,
    pub bindings: &'a mut SceneBindings,
    pub screen: &'a ScreenPasses,
    pub lists: &'a Lists,
    pub list_buffer: &'a ListBuffer,
    pub targets: &'a Targets,
    pub effects: Effects,
    pub output: Output,
    pub view: &'a View,
    pub state: State<'a>,
}

/// Single-sampled targets that a pass has for itself. Each is cleared unless the flag beside it says to keep it.
struct OwnTargets<'a> {
    colours: Vec<(&'a Image, bool)>,
    depth: Option<(&'a Image, bool)>,
}

#[derive(Default)]
pub(super) struct State<'a> {
    is_rendering: bool,
    /// Whether the rendering that is under way ends by resolving the output.
    is_resolving: bool,
    /// What is drawn into in place of the output.
    own_targets: Option<OwnTargets<'a>>,
    /// Whether the next rendering into the output begins by clearing it, and whether only `Resolve` will end it.
    clears: bool,
    resolves: bool,
    /// The page that the device has, and whether its draws have been switched.
    page: Option<usize>,
    is_switched: bool,
    /// What is bound.
    program: Option<(Program, Primitive)>,
    culls_backs: bool,
    indices: Option<(vk::Buffer, vk::IndexType)>,
    read_block: Option<vk::Buffer>,
    draw_calls: u32,
}

/// Whether a pass adds to the rendering into the output that is under way.
fn shares_rendering(pass: &Pass) -> bool {
    matches!(pass, Pass::CutEdges(_) | Pass::Surfaces(_) | Pass::Strands(_) | Pass::Queries(_) | Pass::NodeOutlines(_))
}

impl<'a> Recorder<'a> {
    pub fn record(mut self, passes: &[Pass]) -> Result<(), Error> {
        self.bindings.set_view(self.recording, self.view);
        self.bind_set(None, None)?;
        self.bind_placements(0);
        for (index, pass) in passes.iter().enumerate() {
            let later = &passes[index + 1..];
            let next_break = later.iter().find(|pass| !shares_rendering(pass));
            self.state.resolves = matches!(next_break, Some(Pass::Resolve));
            let context = self.context;
            let batches = &self.lists.batches[index];
            context.labelled(self.recording.buffer, label(pass.stage()), || self.pass(pass, batches))?;
            let stage = self.timed_as(pass);
            if !matches!(pass, Pass::Clear) && later.first().map(|next| self.timed_as(next)) != Some(stage) {
                self.commands.end_stage(self.recording, stage);
            }
        }
        if self.state.clears {
            self.begin();
        }
        self.end();
        self.commands.count_draw_calls(self.recording, self.state.draw_calls);
        Ok(())
    }

    /// Where a timestamp waits for the end of its rendering, the passes that share one are timed together.
    fn timed_as(&self, pass: &Pass) -> Stage {
        if self.context.adapter.defers_timestamps && shares_rendering(pass) { Stage::Surfaces } else { pass.stage() }
    }

    fn pass(&mut self, pass: &Pass, batches: &[Batch]) -> Result<(), Error> {
        let Targets { colour, depth, sums, ghost_depth, .. } = self.targets;
        match pass {
            Pass::Clear => {
                self.end();
                self.state.clears = true;
            }
            Pass::Cap(_) => self.cap(batches)?,
            Pass::CutEdges(_) => self.draw(Program::CutEdge, batches)?,
            Pass::Surfaces(_) | Pass::Strands(_) | Pass::Revealed(_) => {
                self.draw(self.or_overdraw(Program::Surface), batches)?;
            }
            Pass::Queries(_) => self.draw(Program::Query, batches)?,
            Pass::NodeOutlines(_) => self.draw(Program::NodeOutline, batches)?,
            Pass::Resolve => {
                if !self.state.is_resolving {
                    self.end();
                    self.begin_in_output(true);
                }
                self.end();
            }
            Pass::FaintStrands(_) => {
                self.draw_in(&[(colour, true)], Some((depth, true)), self.or_overdraw(Program::Blend), batches)?;
            }
            Pass::Glass(runs) => {
                let Some((sums, first)) = sums.as_ref().zip(runs.first()) else { return Ok(()) };
                self.bindings.unit_weight_depth = first.placement.unit_weight_depth;
                self.draw_in(&[(colour, true), (sums, false)], Some((depth, true)), Program::Glass, batches)?;
                self.screen_pass(ScreenPass::Glass)?;
            }
            Pass::Ghosts(_) => {
                let Some(depth) = ghost_depth else { return Ok(()) };
                self.draw_in(&[], Some((depth, false)), Program::Ghost, batches)?;
                self.screen_pass(ScreenPass::Ghosts)?;
            }
            &Pass::Shade { shading, samples_before } => {
                let is_multisampled = self.output == Output::Multisampled;
                self.screen_pass(ScreenPass::Shade { shading, is_multisampled, samples_before })?;
            }
        }
        Ok(())
    }

    /// Sums the solids, and then draws the square wherever the sums say that it is inside one.
    fn cap(&mut self, batches: &[Batch]) -> Result<(), Error> {
        let Some((sums, (square, solids))) = self.targets.sums.as_ref().zip(batches.split_last()) else {
            return Ok(());
        };
        let device = &self.context.device;
        let buffer = self.recording.buffer;
        self.draw_in(&[(sums, false)], None, Program::CapSums, solids)?;
        self.bind_set(Some(Bound::sampled(sums)), None)?;
        // SAFETY: no rendering is under way, and the sums have just been drawn.
        unsafe { barrier::record(device, buffer, &[], &[sums.barrier(Usage::Attachment, Usage::Sampled)]) };
        self.state.resolves = false;
        self.draw(Program::CapFill, std::slice::from_ref(square))?;
        self.end();
        // SAFETY: the rendering has ended. The sums return to their resting state.
        unsafe { barrier::record(device, buffer, &[], &[sums.barrier(Usage::Sampled, Usage::Attachment)]) };
        self.bind_set(None, None)
    }

    fn or_overdraw(&self, program: Program) -> Program {
        if self.effects.overdraw { Program::Overdraw } else { program }
    }

    fn screen_pass(&mut self, pass: ScreenPass) -> Result<(), Error> {
        self.end();
        let pipeline = self.pipelines.get(Key::Screen(pass.program()))?;
        // SAFETY: no rendering is under way, and the passes before it have drawn and resolved what it reads.
        unsafe { self.screen.record(self.recording.buffer, pass, pipeline, self.targets, self.view) };
        self.state.draw_calls += 1;
        self.bind_set(None, None)
    }

    /// Draws in a rendering of its own.
    fn draw_in(
        &mut self,
        colours: &[(&'a Image, bool)],
        depth: Option<(&'a Image, bool)>,
        program: Program,
        batches: &[Batch],
    ) -> Result<(), Error> {
        self.end();
        self.state.own_targets = Some(OwnTargets { colours: colours.into(), depth });
        self.draw(program, batches)?;
        // They are cleared even if nothing is drawn.
        self.begin();
        self.end();
        self.state.own_targets = None;
        Ok(())
    }

    fn draw(&mut self, program: Program, batches: &[Batch]) -> Result<(), Error> {
        for batch in batches {
            self.prepare(batch)?;
            self.begin();
            match batch {
                Batch::Draws { page, state, draws, .. } => self.draw_meshes(program, state, *page, draws.clone())?,
                Batch::Figures { placements, .. } => self.draw_figures(program, placements.clone())?,
            }
        }
        Ok(())
    }

    /// Gives the device a batch's page, with its draws switched if the batch has any such.
    fn prepare(&mut self, batch: &Batch) -> Result<(), Error> {
        let page = &self.lists.pages[batch.page()];
        if self.state.page.replace(batch.page()) != Some(batch.page()) {
            self.end();
            self.state.is_switched = false;
            // SAFETY: no rendering is under way, and the lists were made for this buffer.
            unsafe { self.list_buffer.load(self.recording.buffer, page) };
        }
        if matches!(batch, Batch::Draws { is_conditional: true, .. }) && !self.state.is_switched {
            self.end();
            self.state.is_switched = true;
            let kernel = self.pipelines.get(Key::Predicates)?;
            // SAFETY: no rendering is under way, and all queries that switch draws come before the first such draw.
            unsafe { self.list_buffer.switch(self.commands, self.recording, kernel, page) };
        }
        Ok(())
    }

    /// Begins a rendering, unless one is under way.
    fn begin(&mut self) {
        if self.state.is_rendering {
            return;
        }
        let Some(OwnTargets { colours, depth }) = &mut self.state.own_targets else {
            // Resolving drops the samples, so it must wait for a rendering that nothing will interrupt.
            let last = self.lists.pages.len() - 1;
            let is_final =
                self.state.page == Some(last) && (self.state.is_switched || self.lists.pages[last].queries == 0);
            return self.begin_in_output(self.state.resolves && is_final);
        };
        // SAFETY: no rendering is under way, and the passes that keep a target come after the picture is resolved.
        unsafe { self.targets.begin_in(&self.context.device, self.recording.buffer, colours, *depth) };
        for (_, keep) in colours.iter_mut().chain(depth) {
            *keep = true;
        }
        self.state.is_rendering = true;
    }

    /// No rendering may be under way.
    fn begin_in_output(&mut self, resolves: bool) {
        let clears = std::mem::take(&mut self.state.clears);
        // SAFETY: no rendering is under way, and a picture's first pass clears.
        unsafe { self.targets.begin(&self.context.device, self.recording.buffer, self.output, clears, resolves) };
        self.state.is_rendering = true;
        self.state.is_resolving = resolves;
    }

    /// Ends the rendering, if one is under way.
    fn end(&mut self) {
        if std::mem::take(&mut self.state.is_rendering) {
            // SAFETY: it has been begun.
            unsafe { self.context.device.cmd_end_rendering(self.recording.buffer) };
        }
        self.state.is_resolving = false;
        // Another pipeline may be bound before the next rendering, which begins with no faces culled.
        self.state.program = None;
        self.state.culls_backs = false;
    }

    fn bind_set(&mut self, sums: Option<Bound>, block: Option<vk::Buffer>) -> Result<(), Error> {
        self.state.read_block = block;
        self.bindings.bind(self.recording, sums, block.map(Bound::whole))
    }

    /// Makes this placement the first instance.
    fn bind_placements(&self, first: u32) {
        let offset = u64::from(first) * size_of::<Placement>() as u64;
        let lists = *self.list_buffer.buffer.handle;
        // SAFETY: the buffer is recording, and a page's placements lie at the start of the lists.
        unsafe {
            self.context.device.cmd_bind_vertex_buffers(self.recording.buffer, PLACEMENT_BINDING, &[lists], &[offset])
        };
    }

    fn bind_program(&mut self, program: Program, primitive: Primitive, culls_backs: bool) -> Result<(), Error> {
        let device = &self.context.device;
        let buffer = self.recording.buffer;
        if self.state.program.replace((program, primitive)) != Some((program, primitive)) {
            let key = program.key(primitive, !self.view.sections.is_empty(), self.output);
            let pipeline = self.pipelines.get(Key::Scene(key))?;
            // SAFETY: the buffer is recording, and the pipeline lives as long as the device.
            unsafe { device.cmd_bind_pipeline(buffer, vk::PipelineBindPoint::GRAPHICS, pipeline) };
            if program == Program::Glass {
                self.bindings.push_glass_constants(self.recording);
            }
        }
        if std::mem::replace(&mut self.state.culls_backs, culls_backs) != culls_backs {
            let culled = if culls_backs { vk::CullModeFlags::BACK } else { vk::CullModeFlags::NONE };
            // SAFETY: the buffer is recording.
            unsafe { device.cmd_set_cull_mode(buffer, culled) };
        }
        Ok(())
    }

    fn draw_meshes(
        &mut self,
        program: Program,
        state: &DrawState,
        page: usize,
        draws: Range<u32>,
    ) -> Result<(), Error> {
        let device = &self.context.device;
        let buffer = self.recording.buffer;
        let reads_block = state.primitive != Primitive::Triangle || state.index_type.is_none();
        if reads_block && self.state.read_block != Some(state.block) {
            self.bind_set(None, Some(state.block))?;
        }
        self.bind_program(program, state.primitive, state.culls_backs)?;
        if let Some(index_type) = state.index_type
            && self.state.indices.replace((state.block, index_type)) != Some((state.block, index_type))
        {
            // SAFETY: the buffer is recording, and a block holds both vertices and indices.
            unsafe {
                device.cmd_bind_vertex_buffers(buffer, 0, &[state.block], &[0]);
                device.cmd_bind_index_buffer(buffer, state.block, 0, index_type);
            }
        }
        if self.list_buffer.limits.multi_draw {
            self.draw_indirect(state, page, draws);
            return Ok(());
        }
        for draw in draws {
            self.bind_placements(self.lists.pages[page].placed[draw as usize]);
            self.draw_indirect(state, page, draw..draw + 1);
        }
        self.bind_placements(0);
        Ok(())
    }

    fn draw_indirect(&mut self, state: &DrawState, page: usize, draws: Range<u32>) {
        const STRIDE: u32 = size_of::<IndirectDraw>() as u32;
        let device = &self.context.device;
        let buffer = self.recording.buffer;
        let lists = *self.list_buffer.buffer.handle;
        let offset = self.lists.pages[page].draws_offset() as u64 + u64::from(draws.start * STRIDE);
        // SAFETY: the page has been loaded. Each of its draws lies within its mesh's indices, which all name the mesh's
        // own vertices, and that mesh's place is not reused before this submission is done with it.
        unsafe {
            match state.index_type {
                Some(_) => device.cmd_draw_indexed_indirect(buffer, lists, offset, draws.len() as u32, STRIDE),
                None => device.cmd_draw_indirect(buffer, lists, offset, draws.len() as u32, STRIDE),
            }
        }
        self.state.draw_calls += 1;
    }

    /// Boxes are drawn within an occlusion query of their own.
    fn draw_figures(&mut self, program: Program, placements: Range<u32>) -> Result<(), Error> {
        let device = &self.context.device;
        let buffer = self.recording.buffer;
        let vertices = match program {
            Program::Query => BOX_VERTICES,
            Program::CapFill => CAP_VERTICES,
            _ => OUTLINE_VERTICES,
        };
        let is_query = program == Program::Query;
        self.bind_program(program, Primitive::Triangle, is_query)?;
        let query = is_query.then(|| self.commands.next_occlusion_query(self.recording)).transpose()?;
        let precise = self.context.adapter.precise_queries;
        let flags = if precise { vk::QueryControlFlags::PRECISE } else { vk::QueryControlFlags::empty() };
        // SAFETY: a rendering is under way, and the pipeline reads only these placements, which have been loaded. The
        // query was reset when its slot was begun, and no other is active.
        unsafe {
            if let Some((pool, query)) = query {
                device.cmd_begin_query(buffer, pool, query, flags);
            }
            device.cmd_draw(buffer, vertices, placements.len() as u32, 0, placements.start);
            if let Some((pool, query)) = query {
                device.cmd_end_query(buffer, pool, query);
            }
        }
        self.state.draw_calls += 1;
        Ok(())
    }
}
