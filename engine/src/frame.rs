//! A frame from start to end, on any device.

use std::time::Instant;

use catwalk_format::Model;

use crate::control::{Control, Demand, is_limited};
use crate::device::{Device, Draw, Filtering, Wave};
use crate::octree::RESIDENT_BYTES;
use crate::pager::Pager;
use crate::prefetch::{Prefetch, predict};
use crate::queries::QueryBatch;
use crate::residency::{Occasion, Residency};
use crate::selection::{Patience, Standard};
use crate::trace::Tracer;
use crate::traversal::{Needs, Traversal};
use crate::view::View;
use crate::work::{Recipe, Request, Task, Update};
use crate::{Camera, Error, FrameStats, Settings, picture};

/// Updates beyond this wait for the next frame, so that a sudden move never stalls one.
const UPDATE_BYTES_PER_FRAME: u64 = 3 << 20;
/// The node table may take this share of the RAM budget, and needs at least room for a path to any leaf.
const TABLE_SHARE: u64 = 4;
const LEAST_TABLE_BYTES: u64 = 512 * RESIDENT_BYTES;
/// Prefetching fills the budgets up to this share.
const PREFETCH_FILL: f64 = 0.7;
/// The first wave leaves this share of a triangle limit for what the queries find.
const TRIANGLE_RESERVE: f64 = 0.02;
/// Settling gives up after this many frames; it takes a few for each level of the octree.
const MOST_SETTLING_FRAMES: usize = 250;
/// After this many, cuts that are near enough will do, in case μ and the cuts chase each other.
const MOST_EXACT_FRAMES: usize = 60;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pace {
    Walking,
    /// The camera stands, and time does not count.
    Settling {
        exact: bool,
    },
}

/// The engine without its device.
pub(crate) struct Walk {
    pub model: Model,
    pub settings: Settings,
    pub residency: Residency,
    pub control: Control,
    pub tracer: Tracer,
    pub ram_budget_bytes: u64,
    /// The draws of the last picture.
    pub draws: Vec<Draw>,
    /// Whether another frame from the same camera would be the same.
    pub at_rest: bool,
    pager: Pager,
    recipe: Recipe,
    /// Counts pictures, from 2 so that 0 is before the one before the first.
    frame: u64,
    /// Counts the frames that a user sees; settling takes many pictures for one.
    shown: u64,
    last_camera: Option<Camera>,
    last_scheduled: u32,
    change_reported: bool,
}

impl Walk {
    pub fn least_ram_bytes(model: &Model) -> u64 {
        let pager = Pager::least_bytes(model.header());
        (pager + LEAST_TABLE_BYTES).max(pager * TABLE_SHARE / (TABLE_SHARE - 1) + 1)
    }

    /// Reads the root, so that there is always something to draw. The budget is at least [`Walk::least_ram_bytes`].
    pub fn new(
        model: &Model,
        settings: Settings,
        ram_budget_bytes: u64,
        threads: usize,
        tracer: &Tracer,
        device: &mut impl Device,
    ) -> Result<Self, Error> {
        let root = model.header().root;
        let table_bytes = (ram_budget_bytes / TABLE_SHARE).max(LEAST_TABLE_BYTES);
        let mut walk = Self {
            model: model.clone(),
            recipe: Recipe { style: settings.style.clone(), cache_order: settings.freeze, edition: 0 },
            settings,
            residency: Residency::new(root, table_bytes),
            control: Control::default(),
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
        let finest = Task::Cut { key: crate::cut::CutKey::Uniform(root.level), reach_steps: root.level.steps() };
        for task in [Task::Trunk, finest] {
            let id = walk.residency.octree.root().unwrap_or(walk.residency.octree.trunk);
            let request = Request { id, node: root, task, seen: true, error_pixels: 0.0 };
            let update = Update { request, was_read: true, product: Ok(task.run(&root, &page, &walk.recipe)) };
            let at = &mut Occasion { device, stats, frame: walk.frame, shown: 0, freeze: walk.settings.freeze };
            walk.residency.apply(update, at)?;
            walk.residency.octree.root().ok_or(Error::OutOfMemory)?;
        }
        Ok(walk)
    }

    pub fn set_settings(&mut self, settings: Settings) {
        if (&settings.style, settings.freeze) != (&self.settings.style, self.settings.freeze) {
            self.recipe = Recipe {
                style: settings.style.clone(),
                cache_order: settings.freeze,
                edition: self.recipe.edition + 1,
            };
        }
        if settings != self.settings {
            self.at_rest = false;
            self.control.reconsider();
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
        let mut stats = self.picture(camera, Pace::Walking, device)?;
        self.report(&mut stats);
        Ok(stats)
    }

    /// Draws and waits in turn until the picture is the one that this camera calls for.
    pub fn settle(&mut self, camera: &Camera, device: &mut impl Device) -> Result<(), Error> {
        let mut quiet_frames = 0;
        for round in 0..MOST_SETTLING_FRAMES {
            self.picture(camera, Pace::Settling { exact: round < MOST_EXACT_FRAMES }, device)?;
            self.wait_for_pages(device)?;
            // What one picture's queries find only shows in the next.
            quiet_frames = if self.at_rest { quiet_frames + 1 } else { 0 };
            if quiet_frames == 2 {
                break;
            }
        }
        Ok(())
    }

    /// Applies everything that the last picture asked for.
    pub fn wait_for_pages(&mut self, device: &mut impl Device) -> Result<(), Error> {
        while self.pager.wait() {
            self.update(device, &mut FrameStats::default(), u64::MAX, self.frame + 1)?;
        }
        Ok(())
    }

    fn picture(&mut self, camera: &Camera, pace: Pace, device: &mut impl Device) -> Result<FrameStats, Error> {
        camera.check()?;
        self.frame += 1;
        let mut stats = FrameStats::default();
        let view = View::new(camera, &self.settings, self.model.header());

        let start = Instant::now();
        self.update(device, &mut stats, UPDATE_BYTES_PER_FRAME, self.frame)?;
        stats.stages.update_ms = self.tracer.end("update", start);

        let needs = self.draw(&view, pace, device, &mut stats)?;

        let start = Instant::now();
        self.request(camera, &view, needs, pace, device.capacity_bytes(), &mut stats);
        stats.stages.request_ms = self.tracer.end("request", start);
        Ok(stats)
    }

    /// Applies finished cuts from the update queue, and freezes those that have held still.
    fn update(
        &mut self,
        device: &mut impl Device,
        stats: &mut FrameStats,
        most_bytes: u64,
        frame: u64,
    ) -> Result<(), Error> {
        let at = &mut Occasion { device, stats, frame, shown: self.shown, freeze: self.settings.freeze };
        while at.stats.uploaded_bytes < most_bytes {
            let Some(applied) = self.pager.apply_next(|update| self.residency.apply(update, at)) else { break };
            applied?;
        }
        self.residency.freeze_steady(at)
    }

    /// Traverses and draws in waves, until no query has found anything new.
    fn draw(
        &mut self,
        view: &View,
        pace: Pace,
        device: &mut impl Device,
        stats: &mut FrameStats,
    ) -> Result<Needs, Error> {
        let (settings, octree) = (&self.settings, &mut self.residency.octree);
        let standard = standard(view, settings, pace, self.recipe.edition);
        let (mut informed, mut start) = (false, Instant::now());
        'picture: loop {
            stats.target_error_pixels = self.control.error_pixels(settings);
            let mut traversal = Traversal::new(
                standard,
                settings,
                stats.target_error_pixels,
                self.frame,
                self.last_scheduled,
                informed,
            );
            traversal.asks_all = pace != Pace::Walking;
            octree.root().into_iter().for_each(|root| traversal.schedule(octree, root));
            self.draws.clear();
            let mut first = true;
            while first || !traversal.is_done() {
                traversal.descend(octree);
                let mut picks = std::mem::take(&mut traversal.picks);
                if let Some(most) = settings.max_triangles {
                    let reserve = if first && !traversal.queries.is_empty() {
                        (most as f64 * TRIANGLE_RESERVE) as u64
                    } else {
                        0
                    };
                    let left = most - reserve - stats.triangles;
                    if !picture::fit(&mut picks, left, octree, &standard) {
                        if !first {
                            (informed, stats.restarts) = (true, stats.restarts + 1);
                            (stats.nodes, stats.triangles, stats.frozen_triangles, stats.error_pixels) = (0, 0, 0, 0.0);
                            continue 'picture;
                        }
                        if self.control.give_way(settings) {
                            continue 'picture;
                        }
                        picture::truncate(&mut picks, left);
                    }
                }
                let drawn = self.draws.len();
                self.draws
                    .extend(picks.iter().map(|pick| picture::draw(pick, octree, view, settings.colouring, stats)));
                let batch = QueryBatch::new(std::mem::take(&mut traversal.queries), octree, view);
                stats.queries += batch.runs.len() as u32;
                stats.stages.traverse_ms += self.tracer.end("traverse", start);

                let wave = Wave {
                    view,
                    first,
                    draws: &self.draws[drawn..],
                    filtering: if first && settings.is_sparing() { Filtering::Test } else { Filtering::Off },
                    outline_boxes: settings.node_boxes,
                    boxes: &batch.boxes,
                    queries: &batch.runs,
                };
                let pixels = device.wave(&wave, stats)?;

                (first, start) = (false, Instant::now());
                traversal.absorb(octree, batch.results(&pixels));
            }
            (self.last_scheduled, stats.rerefined) = (traversal.scheduled, traversal.rerefined);
            stats.stages.traverse_ms += self.tracer.end("traverse", start);
            return Ok(traversal.needs);
        }
    }

    /// Steers the error by what the frame needed, and tells the prefetch threads what is wanted next.
    fn request(
        &mut self,
        camera: &Camera,
        view: &View,
        needs: Needs,
        pace: Pace,
        capacity_bytes: u64,
        stats: &mut FrameStats,
    ) {
        let Needs { mut requests, triangles, unsplit_triangles, mesh_bytes, nodes } = needs;
        let most_nodes = self.residency.table_budget_bytes / RESIDENT_BYTES;
        let memory_share = (mesh_bytes as f64 / capacity_bytes as f64).max(nodes as f64 / most_nodes as f64);
        let before = self.last_camera.replace(*camera).filter(|before| before != camera);
        let overflowed = std::mem::take(&mut self.residency.overflowed);
        let demand = Demand { triangles, unsplit_triangles, memory_share, overflowed, moved: before.is_some() };
        let steered = self.control.adjust(&self.settings, &demand);

        let octree = &mut self.residency.octree;
        // A node is drawn before its query is answered, and what turned out hidden needs nothing.
        requests.retain(|request| {
            request.task == Task::Split && octree[request.id].family.is_some()
                || octree[request.id].sight.hidden_frame != self.frame
        });
        if octree[octree.trunk].family.as_ref().is_some_and(|family| family.geometry.edition != self.recipe.edition) {
            let node = self.model.header().root;
            requests.push(Request { id: octree.trunk, node, task: Task::Trunk, seen: true, error_pixels: 0.0 });
        }
        if let Some(before) = before.filter(|_| pace == Pace::Walking) {
            let ahead = predict(&before, camera, &self.settings, self.model.header());
            let spare = |capacity: u64, used: u64| ((capacity as f64 * PREFETCH_FILL) as u64).saturating_sub(used);
            let prefetch = Prefetch {
                standard: Standard { view: &ahead, ..standard(view, &self.settings, pace, self.recipe.edition) },
                error_pixels: stats.target_error_pixels,
                frame: self.frame,
                spare_mesh_bytes: spare(capacity_bytes, mesh_bytes),
                spare_nodes: spare(most_nodes, nodes),
            };
            requests.extend(prefetch.requests(octree));
        }
        requests.retain(|request| self.residency.may_request(&request.node));
        requests.sort_by(|a, b| b.seen.cmp(&a.seen).then(b.error_pixels.total_cmp(&a.error_pixels)));
        stats.pending = requests.iter().take_while(|request| request.seen).count() as u32;
        self.at_rest = requests.is_empty() && !steered;
        if memory_share > 1.0 {
            // Most of it would be read for nothing; the error is rising, and the worst still gets its turn.
            requests.truncate(requests.len().div_ceil(8));
        }
        self.pager.request(requests, &self.recipe);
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

fn standard<'a>(view: &'a View, settings: &Settings, pace: Pace, edition: u32) -> Standard<'a> {
    let patience = match pace {
        Pace::Settling { exact: true } => Patience::None,
        // A triangle limit is only used well if cuts follow the error closely.
        _ if is_limited(settings) => Patience::Within { coarser: 1.12, finer: 1.12 },
        _ => Patience::Within { coarser: 1.12, finer: 1.3 },
    };
    let tighter = settings.silhouette_error_pixels.filter(|&pixels| pixels < settings.error_pixels);
    Standard { view, silhouette_share: tighter.map_or(1.0, |pixels| pixels / settings.error_pixels), patience, edition }
}
