//! A frame from start to end, on any device. Start reading at [`FrameLoop::run_frame`].
//!
//! `waves` traverses and draws, `draws` turns the nodes that it selects into draw calls, `requests` orders the work for
//! the prefetch threads, `in_flight` follows each frame until the device has finished it, and `accounts` says where
//! the memory is. `loading` prepares the first frame.

mod accounts;
mod draws;
mod in_flight;
mod loading;
mod requests;
mod waves;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use catwalk_format::Model;

use crate::culling::traversal::{Needs, QueryLatency};
use crate::culling::visibility::Results;
use crate::device::{Device, Draw, FRAMES_IN_FLIGHT, Skipped};
use crate::lod::control::{Demand, ErrorController, MEMORY_FULL, is_limited};
use crate::lod::effect_pacer::EffectPacer;
use crate::lod::selection::{LodCriteria, RecutPolicy};
use crate::lod::thinning::Pressure;
use crate::paging::pager::Pager;
use crate::paging::prefetch::{Motion, Prefetch, Sweep};
use crate::paging::residency::{Residency, UpdateContext};
use crate::paging::work::{MeshOptions, Update};
use crate::trace::Tracer;
use crate::view::View;
use crate::{Camera, Error, FrameStats, Limit, Settings, platform};
use accounts::Accounts;
use in_flight::{InFlight, PendingQueries, RetiredFrame, SubmittedFrame};
use requests::Fill;
use waves::Waves;

/// Updates beyond this wait for the next frame, so that a sudden move never stalls one.
const UPDATE_BYTES_PER_FRAME: u64 = 3 << 20;
/// The node table may take one part in this many of the RAM budget. It needs at least room for a path to any leaf.
const TABLE_DIVISOR: u64 = 4;
const MIN_TABLE_BYTES: u64 = 700 << 10;
/// A program that never asks for finished frames' statistics has only the last few kept for it.
const MAX_FINISHED_FRAMES: usize = 16;
/// While the view needs more than the budgets hold, only one request in this many is made. Most would be read for
/// nothing, since the error is about to rise.
const REQUESTS_KEPT_ONE_IN: usize = 8;
/// Settling gives up after this many frames; it takes a few for each level of the octree.
const MAX_SETTLING_FRAMES: usize = 250;
/// After this many, cuts that are near enough will do, in case μ and the cuts chase each other.
const MAX_EXACT_FRAMES: usize = 60;
/// Settling ends after this many frames at rest, because what one frame's queries find only shows in the next.
const QUIET_FRAMES: u32 = 2;
/// A cut is kept until its error is this many times the allowed one. The eye cannot tell so small an excess.
const CUT_MAY_BE_COARSER: f64 = 1.12;
/// A cut that is too fine only costs time, so it is kept for longer.
const CUT_MAY_BE_FINER: f64 = 1.3;
/// An effect comes back when the view would take at most this share of what the effect leaves for meshes.
const EFFECT_RETURN_SHARE: f64 = 0.5;

/// What is done about the effects' memory before the next frame.
#[derive(Clone, Copy, PartialEq)]
enum EffectChange {
    GiveUp,
    TakeBack,
}

#[derive(Clone, Copy, PartialEq)]
enum FrameMode {
    /// A frame that the user sees, at a time on the camera's clock.
    Interactive { seconds: f64 },
    /// One of the frames that prepare a still picture. With `exact`, only cuts made for this very view will do.
    Settling { exact: bool },
}

/// The engine without its device.
pub(crate) struct FrameLoop {
    pub model: Model,
    pub settings: Settings,
    pub residency: Residency,
    pub tracer: Tracer,
    /// The draws of the last frame. Its conditional ones join them when it is retired.
    pub draws: Vec<Draw>,
    /// The completed statistics of the frames that the user has seen, oldest first.
    pub finished: VecDeque<FrameStats>,
    /// Whether another frame from the same camera would be the same.
    pub at_rest: bool,
    control: ErrorController,
    effect_pacer: EffectPacer,
    pager: Pager,
    motion: Motion,
    sweep: Sweep,
    in_flight: InFlight,
    accounts: Accounts,
    /// Counts all frames. It starts at 2, so that 0, which means "never", is not taken for the previous frame.
    frame: u64,
    /// Counts only the frames that a user sees.
    shown: u64,
    /// The last frame in which what is visible may have changed, and the last one whose queries have been answered.
    changed_frame: u64,
    answered_frame: u64,
    /// S in the culling paper: how many nodes the last frame scheduled.
    last_scheduled: u32,
    effect_change: Option<EffectChange>,
    /// Whether other parts are hidden than when the shown ones were last looked for.
    hides_others: bool,
    file_change_reported: bool,
}

/// The node table's part of a RAM budget, and the pager's.
fn ram_shares(budget_bytes: u64) -> (u64, u64) {
    let table_bytes = (budget_bytes / TABLE_DIVISOR).max(MIN_TABLE_BYTES);
    (table_bytes, budget_bytes - table_bytes)
}

impl FrameLoop {
    pub fn min_ram_bytes(model: &Model) -> u64 {
        let pager = Pager::min_bytes(model.header());
        (pager + MIN_TABLE_BYTES).max(pager * TABLE_DIVISOR / (TABLE_DIVISOR - 1) + 1)
    }

    /// It draws nothing until it has been given its root. The budget is at least [`Self::min_ram_bytes`].
    pub fn new(
        model: &Model,
        settings: Settings,
        ram_bytes: u64,
        threads: usize,
        tracer: &Tracer,
    ) -> Result<Self, Error> {
        let (table_bytes, pager_bytes) = ram_shares(ram_bytes);
        Ok(Self {
            model: model.clone(),
            settings,
            residency: Residency::new(model.header().root, table_bytes),
            tracer: tracer.clone(),
            draws: Vec::new(),
            finished: VecDeque::new(),
            at_rest: false,
            control: ErrorController::default(),
            pager: Pager::new(model, threads, pager_bytes, tracer)?,
            effect_pacer: EffectPacer::default(),
            motion: Motion::default(),
            sweep: Sweep::default(),
            in_flight: InFlight::default(),
            accounts: Accounts::default(),
            frame: 2,
            shown: 0,
            changed_frame: 0,
            answered_frame: 0,
            last_scheduled: 0,
            effect_change: None,
            hides_others: true,
            file_change_reported: false,
        })
    }

    fn mesh_options(&self) -> MeshOptions {
        MeshOptions { style: self.settings.style.clone(), cache_order: self.settings.freeze }
    }

    pub fn set_settings(&mut self, settings: Settings) {
        let changed = settings.style.differences(&self.settings.style);
        let refreezes = settings.freeze != self.settings.freeze;
        if refreezes || !changed.is_empty() {
            for parts in self.residency.octree.mesh_parts() {
                parts.note_change(&changed);
                parts.is_stale |= refreezes;
            }
        }
        self.hides_others |= settings.style.hidden_parts() != self.settings.style.hidden_parts();
        if settings != self.settings {
            self.unsettle();
        }
        self.settings = settings;
    }

    /// No frame may be in flight. The budget is at least [`Self::min_ram_bytes`].
    pub fn set_ram_budget(&mut self, ram_bytes: u64, device: &mut impl Device) {
        let (table_bytes, pager_bytes) = ram_shares(ram_bytes);
        self.pager.set_budget(pager_bytes);
        self.residency.table_budget_bytes = table_bytes;
        self.residency.octree.shown = Default::default();
        self.hides_others = true;
        while self.residency.table_bytes() > table_bytes && self.evict_any(device) {}
        self.residency.table_peak_bytes = self.residency.table_bytes();
    }

    /// Drops the mesh that is needed least, even if it is in view, and returns whether there was one. No frame may be
    /// in flight.
    pub fn evict_any(&mut self, device: &mut impl Device) -> bool {
        self.draws.clear();
        self.unsettle();
        // Meshes that came after the last frame are marked with the next one's number.
        self.residency.evict_used_before(self.frame + 2, device, &mut FrameStats::default())
    }

    /// Notes that the next picture may differ from the last, and that there may be room for a smaller error.
    pub fn unsettle(&mut self) {
        self.at_rest = false;
        self.changed_frame = self.frame + 1;
        self.control.allow_falling();
    }

    /// `seconds` is the time on the camera's clock.
    pub fn frame(&mut self, camera: &Camera, seconds: f64, device: &mut impl Device) -> Result<FrameStats, Error> {
        self.run_frame(camera, FrameMode::Interactive { seconds }, device)
    }

    /// Draws and waits in turn until the picture is the one that this camera calls for.
    pub fn settle(&mut self, camera: &Camera, device: &mut impl Device) -> Result<(), Error> {
        let mut quiet_frames = 0;
        for round in 0..MAX_SETTLING_FRAMES {
            self.run_frame(camera, FrameMode::Settling { exact: round < MAX_EXACT_FRAMES }, device)?;
            self.wait_for_pages(device)?;
            quiet_frames = if self.at_rest { quiet_frames + 1 } else { 0 };
            if quiet_frames == QUIET_FRAMES {
                break;
            }
        }
        self.finish_frames(device)
    }

    /// Applies everything that the last frame asked for.
    pub fn wait_for_pages(&mut self, device: &mut impl Device) -> Result<(), Error> {
        while self.pager.wait() {
            let mut stats = FrameStats::default();
            self.update(self.frame + 1, u64::MAX, true, device, &mut stats)?;
            self.accounts.carry(&stats);
        }
        Ok(())
    }

    /// One frame: update, traverse and draw, request.
    fn run_frame(&mut self, camera: &Camera, mode: FrameMode, device: &mut impl Device) -> Result<FrameStats, Error> {
        camera.check()?;
        let latency = self.latency(mode, device);
        let is_shown = matches!(mode, FrameMode::Interactive { .. });
        let host_begun = platform::thread_time();
        self.wait_for_frame_slot(latency, device)?;
        let skipped = self.skip_effects(device);
        self.frame += 1;
        self.shown += u64::from(is_shown);
        let begun = Instant::now();
        let mut stats = FrameStats { number: self.shown, ..FrameStats::default() };
        let view = View::new(camera, &self.settings, self.model.header());

        let may_wait = !(is_shown && device.has_conditional_draws());
        self.follow_shown_parts(!is_shown, device, &mut stats);
        self.update(self.frame, UPDATE_BYTES_PER_FRAME, may_wait, device, &mut stats)?;
        stats.stages.update_ms = self.tracer.end("update", begun) - stats.stages.finish_wait_ms;

        let (needs, pending) = self.traverse_and_draw(&view, mode, latency, device, &mut stats)?;
        device.end_frame(&view, &mut stats)?;

        let submitted = Instant::now();
        self.pager.refund_updates();
        self.accounts.note_frame(&device.memory(), &needs, self.residency.mesh_bytes, &mut stats);
        self.request(camera, &view, needs, mode, device, &mut stats);
        stats.stages.request_ms = self.tracer.end("request", submitted);

        if is_shown {
            self.report(begun, host_begun, &mut stats);
        } else {
            self.accounts.carry(&stats);
        }
        self.in_flight.push(SubmittedFrame {
            frame: self.frame,
            is_shown,
            view,
            skipped,
            stats,
            pending,
            begun,
            submitted,
        });
        Ok(stats)
    }

    /// A hard limit on triangles needs to know what is drawn before it is drawn, and the paper's own methods are kept
    /// as the paper has them. Otherwise a frame waits for its queries only where waiting is cheap.
    fn latency(&self, mode: FrameMode, device: &impl Device) -> QueryLatency {
        let can_defer = device.has_conditional_draws()
            && self.settings.uses_sparing_queries()
            && self.settings.max_triangles.is_none();
        if can_defer && matches!(mode, FrameMode::Interactive { .. }) {
            QueryLatency::Later
        } else {
            QueryLatency::ThisFrame
        }
    }

    /// Waits until another frame may be in flight, and learns from those that have finished.
    fn wait_for_frame_slot(&mut self, latency: QueryLatency, device: &mut impl Device) -> Result<(), Error> {
        // Late answers must not overwrite newer ones.
        let is_overtaking = latency == QueryLatency::ThisFrame && self.in_flight.has_pending_queries();
        self.retire_frames(if is_overtaking { 0 } else { FRAMES_IN_FLIGHT - 1 }, device)?;
        match self.effect_change.take() {
            Some(EffectChange::GiveUp) => {
                device.give_up_effect()?;
                self.residency.overflow = None;
            }
            Some(EffectChange::TakeBack) => {
                self.finish_frames(device)?;
                device.take_back_effect(&mut |device| self.evict_any(device))?;
            }
            None => {}
        }
        Ok(())
    }

    /// Has the device leave out the effects that there is no time for, and returns those.
    fn skip_effects(&self, device: &mut impl Device) -> Skipped {
        let skipped = self.effect_pacer.skipped(self.settings.target_fps, device.skippable_effects());
        device.skip_effects(skipped);
        skipped
    }

    /// Learns which nodes hold only hidden parts. Unless it may `wait`, that can take some frames.
    fn follow_shown_parts(&mut self, wait: bool, device: &mut impl Device, stats: &mut FrameStats) {
        if std::mem::take(&mut self.hides_others) {
            let Settings { freeze, ref style, .. } = self.settings;
            let context = &mut UpdateContext { device, stats, frame: self.frame, shown: self.shown, freeze, style };
            self.residency.find_shown(&self.model, context);
        }
        if self.residency.octree.shown.receive(wait) {
            self.changed_frame = self.frame;
        }
    }

    /// Waits for every frame in flight.
    pub fn finish_frames(&mut self, device: &mut impl Device) -> Result<(), Error> {
        self.retire_frames(0, device)
    }

    /// Takes in the frames that the device has finished, waiting until at most `keep` are in flight.
    pub fn retire_frames(&mut self, keep: usize, device: &mut impl Device) -> Result<(), Error> {
        while let Some(retired) = self.in_flight.retire(keep, device, &self.tracer)? {
            let RetiredFrame {
                submitted: SubmittedFrame { frame, is_shown, view, skipped, mut stats, pending, .. },
                pixels,
                revealed,
            } = retired;
            let mut results = Results { view: &view, settings: &self.settings, frame: self.frame, stats: &mut stats };
            if results.record_late(&mut self.residency.octree, pending.batch.results(&pixels)) {
                self.at_rest = false;
                self.changed_frame = self.frame + 1;
            }
            self.answered_frame = self.answered_frame.max(frame);
            if frame == self.frame {
                self.draws.extend(revealed);
            }
            if is_shown {
                let observe = |fps| self.effect_pacer.observe(fps, device.skippable_effects(), skipped, &stats);
                let may_coarsen = self.settings.target_fps.is_some_and(observe);
                self.control.pace(&self.settings, &stats, may_coarsen);
                self.residency.warnings.extend(self.control.take_warning());
                self.finished.drain(..(self.finished.len() + 1).saturating_sub(MAX_FINISHED_FRAMES));
                self.finished.push_back(stats);
            }
        }
        Ok(())
    }

    /// Uploads up to about `max_bytes` of finished cuts for `frame`, and freezes those that have held still.
    fn update(
        &mut self,
        frame: u64,
        max_bytes: u64,
        may_wait: bool,
        device: &mut impl Device,
        stats: &mut FrameStats,
    ) -> Result<(), Error> {
        let freeze = self.settings.freeze;
        let style = &self.settings.style;
        let context = &mut UpdateContext { device, stats, frame, shown: self.shown, freeze, style };
        self.pager.apply_updates(|update| match may_wait {
            _ if context.stats.uploaded_bytes >= max_bytes => Ok(Some(update)),
            true => apply_waiting(&mut self.residency, update, context, &self.tracer).map(|()| None),
            false => self.residency.apply(update, context),
        })?;
        if context.stats.meshes_uploaded > 0 {
            self.changed_frame = frame;
        }
        if may_wait {
            // Other frames refund them once they have been submitted.
            context.device.wait_for_staging();
            self.pager.refund_updates();
        }
        self.residency.freeze_steady(context)
    }

    /// Draws the picture from what is resident, and returns what it would need to be as fine as asked.
    fn traverse_and_draw(
        &mut self,
        view: &View,
        mode: FrameMode,
        latency: QueryLatency,
        device: &mut impl Device,
        stats: &mut FrameStats,
    ) -> Result<(Needs, PendingQueries), Error> {
        let waves = Waves {
            criteria: criteria(view, &self.settings, mode),
            settings: &self.settings,
            frame: self.frame,
            queries_all: matches!(mode, FrameMode::Settling { .. }),
            tracer: &self.tracer,
            last_scheduled: &mut self.last_scheduled,
            octree: &mut self.residency.octree,
            control: &mut self.control,
            draws: &mut self.draws,
            stats,
        };
        let (needs, pending) = waves.run(latency, device)?;
        if pending.batch.runs.is_empty() {
            self.answered_frame = self.frame;
        }
        Ok((needs, pending))
    }

    /// Steers the error by what the frame needed, and tells the prefetch threads what is wanted next.
    fn request(
        &mut self,
        camera: &Camera,
        view: &View,
        needs: Needs,
        mode: FrameMode,
        device: &impl Device,
        stats: &mut FrameStats,
    ) {
        let moved = match mode {
            FrameMode::Interactive { seconds } => {
                self.motion.observe(camera, seconds, &self.settings, self.model.header())
            }
            FrameMode::Settling { .. } => self.motion.jump_to(camera),
        };
        if moved || needs.awaits_answers {
            self.changed_frame = self.frame;
        }
        let meshes = Fill { needed: needs.mesh_bytes, capacity: device.capacity_bytes() };
        let nodes = Fill { needed: needs.nodes, capacity: self.residency.max_nodes() };
        let steered = self.steer(&needs, [meshes, nodes], moved, device);

        let is_over_budget = meshes.share().max(nodes.share()) > 1.0;
        let looks_ahead =
            moved && self.settings.lookahead_seconds > 0.0 && matches!(mode, FrameMode::Interactive { .. });
        let sweep_share = if looks_ahead && !is_over_budget { self.motion.sweep_share } else { 1.0 };
        let mut foreseen = Vec::new();
        if looks_ahead {
            let ahead = self.motion.predict(camera, view, &self.settings, self.model.header());
            let prefetch = Prefetch {
                criteria: LodCriteria { view: &ahead, ..criteria(view, &self.settings, mode) },
                error_pixels: stats.target_error_pixels,
                frame: self.frame,
                spare_mesh_bytes: meshes.spare(),
                spare_nodes: nodes.spare(),
                sweep_share,
            };
            prefetch.advance(&mut self.sweep, &mut self.residency.octree, &mut foreseen);
        } else {
            self.sweep = Sweep::default();
        }
        let mut requests = requests::prioritise(needs.requests, foreseen, &self.residency, self.frame);
        stats.pending = requests.iter().take_while(|request| request.is_visible).count() as u32;
        let is_changing = steered || looks_ahead || self.residency.octree.shown.is_searching();
        self.at_rest = requests.is_empty() && !is_changing && self.answered_frame >= self.changed_frame;
        if is_over_budget {
            requests.truncate(requests.len().div_ceil(REQUESTS_KEPT_ONE_IN));
        }
        stats.pages_late = self.pager.request(requests, sweep_share, &self.mesh_options());
    }

    /// Returns whether the next frame will have another error or more room. Thinning comes first, then effects
    /// go, and only then does the error rise.
    fn steer(&mut self, needs: &Needs, [meshes, nodes]: [Fill; 2], moved: bool, device: &impl Device) -> bool {
        let overflow = self.residency.overflow.take();
        let is_full = meshes.share() > MEMORY_FULL || overflow == Some(Limit::GpuBudget);
        let is_roomy = self.control.pressure() == Pressure::Roomy;
        let has_room = |capacity| Fill { capacity, ..meshes }.share() <= EFFECT_RETURN_SHARE;
        let is_as_fine_as_wanted = needs.unrefined_triangles == 0.0 && !self.control.is_short_of_memory(&self.settings);
        if is_full && !is_roomy && device.has_optional_effect() {
            self.effect_change = Some(EffectChange::GiveUp);
        } else if is_roomy && is_as_fine_as_wanted && device.capacity_with_effect().is_some_and(has_room) {
            self.effect_change = Some(EffectChange::TakeBack);
        }
        let demand = Demand {
            triangles: needs.triangles,
            unrefined_triangles: needs.unrefined_triangles,
            memory_share: meshes.share().max(nodes.share()),
            unthinned_share: Fill { needed: meshes.needed + needs.thinned_bytes, ..meshes }.share(),
            ram_is_tighter: overflow.map_or(nodes.share() > meshes.share(), |limit| limit == Limit::RamBudget),
            overflowed: overflow.is_some(),
            moved,
        };
        self.effect_change.is_some() || self.control.adjust(&self.settings, &demand)
    }

    /// The frame has `begun` at one time on the wall's clock, and at another on that of the thread.
    fn report(&mut self, begun: Instant, host_begun: Option<Duration>, stats: &mut FrameStats) {
        let pager = self.pager.report(stats);
        self.accounts.report(&pager, &self.residency, stats);
        if let Some(change) =
            self.pager.change().filter(|_| !self.file_change_reported && self.residency.source_fault.is_none())
        {
            self.file_change_reported = true;
            self.residency.warnings.push(format!("{}: {change}", self.model.name()));
        }
        stats.frame_ms = begun.elapsed().as_secs_f64() * 1e3;
        stats.frame_thread_ms = stats.frame_ms - stats.stages.query_wait_ms - stats.stages.finish_wait_ms;
        let host_time = platform::thread_time().zip(host_begun).map(|(now, begun)| now - begun);
        stats.host_ms = host_time.map_or(stats.frame_thread_ms, |time| time.as_secs_f64() * 1e3);
    }
}

/// Applies an update, waiting for the device if only that will make room.
fn apply_waiting(
    residency: &mut Residency,
    mut update: Update,
    context: &mut UpdateContext<impl Device>,
    tracer: &Tracer,
) -> Result<(), Error> {
    while let Some(postponed) = residency.apply(update, context)? {
        let start = Instant::now();
        context.device.wait_for_room()?;
        context.stats.stages.finish_wait_ms += tracer.end("wait for room", start);
        context.stats.waits += 1;
        context.stats.submits += 1;
        update = postponed;
    }
    Ok(())
}

fn criteria<'a>(view: &'a View, settings: &Settings, mode: FrameMode) -> LodCriteria<'a> {
    let recut_policy = match mode {
        FrameMode::Settling { exact: true } => RecutPolicy::Exact,
        // A triangle limit is only used well if cuts follow the error closely in both directions.
        _ if is_limited(settings) => RecutPolicy::Within { coarser: CUT_MAY_BE_COARSER, finer: CUT_MAY_BE_COARSER },
        _ => RecutPolicy::Within { coarser: CUT_MAY_BE_COARSER, finer: CUT_MAY_BE_FINER },
    };
    let tighter = settings.silhouette_error_pixels.filter(|&pixels| pixels < settings.error_pixels);
    let silhouette_error_ratio = tighter.map_or(1.0, |pixels| pixels / settings.error_pixels);
    LodCriteria { view, silhouette_error_ratio, recut_policy }
}
