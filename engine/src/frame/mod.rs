//! A frame from start to end, on any device. Start reading at [`FrameLoop::run_frame`].
//!
//! `waves` traverses and draws, and `draws` turns the nodes that it selects into draw calls.

mod draws;
mod waves;

use std::time::Instant;

use catwalk_format::Model;

use crate::culling::traversal::Needs;
use crate::device::{Device, Draw};
use crate::lod::control::{Demand, ErrorController, is_limited};
use crate::lod::cut::CutKey;
use crate::lod::octree::RESIDENT_BYTES;
use crate::lod::request::{Request, Task};
use crate::lod::selection::{CutTolerance, LodCriteria};
use crate::paging::pager::Pager;
use crate::paging::prefetch::{Prefetch, predict};
use crate::paging::residency::{Residency, UpdateContext};
use crate::paging::work::{MeshOptions, Update};
use crate::trace::Tracer;
use crate::view::View;
use crate::{Camera, Error, FrameStats, Settings};
use waves::Waves;

/// Updates beyond this wait for the next frame, so that a sudden move never stalls one.
const UPDATE_BYTES_PER_FRAME: u64 = 3 << 20;
/// The node table may take one part in this many of the RAM budget. It needs at least room for a path to any leaf.
const TABLE_SHARE: u64 = 4;
const MIN_TABLE_BYTES: u64 = 512 * RESIDENT_BYTES;
/// Prefetching fills the budgets up to this share.
const PREFETCH_FILL: f64 = 0.7;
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

#[derive(Clone, Copy, PartialEq, Eq)]
enum FrameMode {
    /// A frame that the user sees.
    Interactive,
    /// One of the frames that prepare a still picture. With `exact`, only cuts made for this very view will do.
    Settling { exact: bool },
}

/// The engine without its device.
pub(crate) struct FrameLoop {
    pub model: Model,
    pub settings: Settings,
    pub residency: Residency,
    pub control: ErrorController,
    pub tracer: Tracer,
    pub ram_budget_bytes: u64,
    /// The draws of the last frame.
    pub draws: Vec<Draw>,
    /// Whether another frame from the same camera would be the same.
    pub at_rest: bool,
    pager: Pager,
    mesh_options: MeshOptions,
    /// Counts all frames. It starts at 2, so that 0, which means "never", is not taken for the previous frame.
    frame: u64,
    /// Counts only the frames that a user sees.
    shown: u64,
    last_camera: Option<Camera>,
    /// S in the culling paper: how many nodes the last frame scheduled.
    last_scheduled: u32,
    change_reported: bool,
}

impl FrameLoop {
    pub fn min_ram_bytes(model: &Model) -> u64 {
        let pager = Pager::min_bytes(model.header());
        (pager + MIN_TABLE_BYTES).max(pager * TABLE_SHARE / (TABLE_SHARE - 1) + 1)
    }

    /// Reads the root, so that there is always something to draw. The budget is at least [`Self::min_ram_bytes`].
    pub fn new(
        model: &Model,
        settings: Settings,
        ram_budget_bytes: u64,
        threads: usize,
        tracer: &Tracer,
        device: &mut impl Device,
    ) -> Result<Self, Error> {
        let root = model.header().root;
        let table_bytes = (ram_budget_bytes / TABLE_SHARE).max(MIN_TABLE_BYTES);
        let mut frames = Self {
            model: model.clone(),
            mesh_options: MeshOptions { style: settings.style.clone(), cache_order: settings.freeze, generation: 0 },
            settings,
            residency: Residency::new(root, table_bytes),
            control: ErrorController::default(),
            tracer: tracer.clone(),
            ram_budget_bytes,
            draws: Vec::new(),
            at_rest: false,
            pager: Pager::new(model, threads, ram_budget_bytes, table_bytes, tracer)?,
            frame: 2,
            shown: 0,
            last_camera: None,
            last_scheduled: 0,
            change_reported: false,
        };
        let (page, stats) = (model.page(&root)?, &mut FrameStats::default());
        let finest = Task::Cut { key: CutKey::Uniform(root.level), reach_steps: root.level.steps() };
        for task in [Task::LoadRoot, finest] {
            let id = frames.residency.octree.root().unwrap_or(frames.residency.octree.sentinel);
            let request = Request { id, node: root, task, seen: true, error_pixels: 0.0 };
            let update = Update { request, was_read: true, output: Ok(task.run(&root, &page, &frames.mesh_options)) };
            let freeze = frames.settings.freeze;
            frames
                .residency
                .apply(update, &mut UpdateContext { device, stats, frame: frames.frame, shown: 0, freeze })?;
            frames.residency.octree.root().ok_or(Error::OutOfMemory)?;
        }
        Ok(frames)
    }

    pub fn set_settings(&mut self, settings: Settings) {
        if (&settings.style, settings.freeze) != (&self.settings.style, self.settings.freeze) {
            self.mesh_options = MeshOptions {
                style: settings.style.clone(),
                cache_order: settings.freeze,
                generation: self.mesh_options.generation + 1,
            };
        }
        if settings != self.settings {
            self.at_rest = false;
            self.control.allow_falling();
        }
        self.settings = settings;
    }

    /// For when the device is about to drop all meshes at once. Nothing is drawn afterwards.
    pub fn forget_meshes(&mut self) {
        self.pager.close();
        self.residency = Residency::new(self.model.header().root, 0);
        self.draws.clear();
    }

    pub fn frame(&mut self, camera: &Camera, device: &mut impl Device) -> Result<FrameStats, Error> {
        self.shown += 1;
        let mut stats = self.run_frame(camera, FrameMode::Interactive, device)?;
        self.report(&mut stats);
        Ok(stats)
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
        Ok(())
    }

    /// Applies everything that the last frame asked for.
    pub fn wait_for_pages(&mut self, device: &mut impl Device) -> Result<(), Error> {
        while self.pager.wait() {
            self.update(device, &mut FrameStats::default(), u64::MAX, self.frame + 1)?;
        }
        Ok(())
    }

    /// One frame: update, traverse and draw, request.
    fn run_frame(&mut self, camera: &Camera, mode: FrameMode, device: &mut impl Device) -> Result<FrameStats, Error> {
        camera.check()?;
        self.frame += 1;
        let mut stats = FrameStats::default();
        let view = View::new(camera, &self.settings, self.model.header());

        let start = Instant::now();
        self.update(device, &mut stats, UPDATE_BYTES_PER_FRAME, self.frame)?;
        stats.stages.update_ms = self.tracer.end("update", start);

        let needs = self.traverse_and_draw(&view, mode, device, &mut stats)?;

        let start = Instant::now();
        self.request(camera, &view, needs, mode, device.capacity_bytes(), &mut stats);
        stats.stages.request_ms = self.tracer.end("request", start);
        Ok(stats)
    }

    /// Uploads finished cuts from the update queue, and freezes those that have held still.
    fn update(
        &mut self,
        device: &mut impl Device,
        stats: &mut FrameStats,
        max_bytes: u64,
        frame: u64,
    ) -> Result<(), Error> {
        let context = &mut UpdateContext { device, stats, frame, shown: self.shown, freeze: self.settings.freeze };
        while context.stats.uploaded_bytes < max_bytes {
            let Some(applied) = self.pager.apply_next(|update| self.residency.apply(update, context)) else { break };
            applied?;
        }
        self.residency.freeze_steady(context)
    }

    /// Draws the picture from what is resident, and returns what it would need to be as fine as asked.
    fn traverse_and_draw(
        &mut self,
        view: &View,
        mode: FrameMode,
        device: &mut impl Device,
        stats: &mut FrameStats,
    ) -> Result<Needs, Error> {
        let waves = Waves {
            criteria: criteria(view, &self.settings, mode, self.mesh_options.generation),
            settings: &self.settings,
            frame: self.frame,
            queries_all: mode != FrameMode::Interactive,
            tracer: &self.tracer,
            last_scheduled: &mut self.last_scheduled,
            octree: &mut self.residency.octree,
            control: &mut self.control,
            draws: &mut self.draws,
            stats,
        };
        waves.run(device)
    }

    /// Steers the error by what the frame needed, and tells the prefetch threads what is wanted next.
    fn request(
        &mut self,
        camera: &Camera,
        view: &View,
        needs: Needs,
        mode: FrameMode,
        capacity_bytes: u64,
        stats: &mut FrameStats,
    ) {
        let Needs { mut requests, triangles, unrefined_triangles, mesh_bytes, nodes } = needs;
        let max_nodes = self.residency.table_budget_bytes / RESIDENT_BYTES;
        let memory_share = (mesh_bytes as f64 / capacity_bytes as f64).max(nodes as f64 / max_nodes as f64);
        let before = self.last_camera.replace(*camera).filter(|before| before != camera);
        let overflowed = std::mem::take(&mut self.residency.overflowed);
        let demand = Demand { triangles, unrefined_triangles, memory_share, overflowed, moved: before.is_some() };
        let steered = self.control.adjust(&self.settings, &demand);

        let (octree, generation) = (&mut self.residency.octree, self.mesh_options.generation);
        // A node is drawn before its query is answered, and what turned out hidden needs nothing.
        requests.retain(|request| {
            request.task == Task::LoadChildren && octree[request.id].children.is_some()
                || octree[request.id].visibility.hidden_frame != self.frame
        });
        if octree[octree.sentinel].children.as_ref().is_some_and(|root| root.geometry.generation != generation) {
            let node = self.model.header().root;
            requests.push(Request { id: octree.sentinel, node, task: Task::LoadRoot, seen: true, error_pixels: 0.0 });
        }
        if let Some(before) = before.filter(|_| mode == FrameMode::Interactive) {
            let ahead = predict(&before, camera, &self.settings, self.model.header());
            let spare = |capacity: u64, used: u64| ((capacity as f64 * PREFETCH_FILL) as u64).saturating_sub(used);
            let prefetch = Prefetch {
                criteria: LodCriteria { view: &ahead, ..criteria(view, &self.settings, mode, generation) },
                error_pixels: stats.target_error_pixels,
                frame: self.frame,
                spare_mesh_bytes: spare(capacity_bytes, mesh_bytes),
                spare_nodes: spare(max_nodes, nodes),
            };
            requests.extend(prefetch.requests(octree));
        }
        requests.retain(|request| self.residency.may_request(&request.node));
        requests.sort_by(|a, b| b.seen.cmp(&a.seen).then(b.error_pixels.total_cmp(&a.error_pixels)));
        stats.pending = requests.iter().take_while(|request| request.seen).count() as u32;
        self.at_rest = requests.is_empty() && !steered;
        if memory_share > 1.0 {
            requests.truncate(requests.len().div_ceil(REQUESTS_KEPT_ONE_IN));
        }
        self.pager.request(requests, &self.mesh_options);
    }

    fn report(&mut self, stats: &mut FrameStats) {
        self.pager.report(stats);
        stats.ram_bytes += self.residency.octree.bytes();
        stats.ram_peak_bytes += self.residency.table_peak_bytes;
        stats.ram_budget_bytes = self.ram_budget_bytes;
        if let Some(change) =
            self.pager.change().filter(|_| !self.change_reported && self.residency.source_fault.is_none())
        {
            self.change_reported = true;
            self.residency.warnings.push(format!("{}: {change}", self.model.name()));
        }
    }
}

fn criteria<'a>(view: &'a View, settings: &Settings, mode: FrameMode, generation: u32) -> LodCriteria<'a> {
    let cut_tolerance = match mode {
        FrameMode::Settling { exact: true } => CutTolerance::Exact,
        // A triangle limit is only used well if cuts follow the error closely in both directions.
        _ if is_limited(settings) => CutTolerance::Within { coarser: CUT_MAY_BE_COARSER, finer: CUT_MAY_BE_COARSER },
        _ => CutTolerance::Within { coarser: CUT_MAY_BE_COARSER, finer: CUT_MAY_BE_FINER },
    };
    let tighter = settings.silhouette_error_pixels.filter(|&pixels| pixels < settings.error_pixels);
    let silhouette_share = tighter.map_or(1.0, |pixels| pixels / settings.error_pixels);
    LodCriteria { view, silhouette_share, cut_tolerance, generation }
}
