//! Does the jobs of a submission, in rounds, on all threads.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use catwalk_shaders::Placement;
use fearless_simd::Level;

use super::band::{Band, Brush, Stroke, bands};
use super::bin::{Bin, BinFull, Binned};
use super::clip::Clipper;
use super::figures::Figures;
use super::jobs::{Drawing, Job, Jobs, Source, Target, Work};
use super::lanes::{Simd, dispatch};
use super::meshes::Meshes;
use super::projection::{Projection, sample_offset};
use super::screen;
use super::set_up::Sink;
use super::shapes::{Rules, Shapes};
use super::strands::add_strands;
use super::targets::{SAMPLES, Targets};
use super::threads::Threads;
use super::triangles::Triangles;
use crate::Error;
use crate::backend::{Cost, Stage};

/// A bin holds at least all the pieces that one shape can be clipped into in the largest picture.
const MIN_BIN_BYTES: usize = 128 << 10;
/// A taller band sets up fewer shapes twice, but must stay in a core's own cache, and within what `scan` allows.
const MAX_BAND_CELL_ROWS: usize = 4;
const MAX_BAND_CELLS: usize = 256;
/// With fewer bands for each thread, the last one would keep the others waiting for long.
const MIN_BANDS_PER_THREAD: usize = 6;

/// Times what one thread does, by stage.
#[derive(Default)]
struct Stopwatch {
    running: Option<(Stage, Instant)>,
    times: [Duration; Stage::COUNT],
}

impl Stopwatch {
    /// Goes on with another stage, or stops.
    fn switch_to(&mut self, stage: Option<Stage>) {
        if self.running.map(|(running, _)| running) != stage {
            let now = Instant::now();
            if let Some((ended, start)) = std::mem::replace(&mut self.running, stage.map(|stage| (stage, now))) {
                self.times[ended as usize] += now - start;
            }
        }
    }
}

/// What one thread needs in the first phase.
struct Binner {
    bin: Bin,
    /// The jobs that it has done in this round, by their place in the list.
    done: Vec<(usize, Done)>,
    triangles: Triangles,
    shapes: Shapes,
    clipper: Clipper,
    stopwatch: Stopwatch,
}

#[derive(Clone, Default)]
struct Done {
    binned: Binned,
    vertices: u64,
    filtered_triangles: u64,
}

/// The threads' working memory.
pub(super) struct Workers {
    binners: Vec<Binner>,
    brushes: Vec<(Brush, Stopwatch)>,
}

impl Workers {
    /// The least that [`Self::new`] can be given.
    pub fn least_bytes(threads: usize) -> usize {
        MIN_BIN_BYTES + size_of::<Binner>() + threads * size_of::<(Brush, Stopwatch)>()
    }

    /// They take at most `bytes`. If that is little, fewer threads share the first phase.
    pub fn new(threads: usize, bytes: usize) -> Self {
        let binning_bytes = bytes - threads * size_of::<(Brush, Stopwatch)>();
        let count = threads.min(binning_bytes / (MIN_BIN_BYTES + size_of::<Binner>()));
        let binner = |_| Binner {
            bin: Bin::new(binning_bytes / count - size_of::<Binner>()),
            done: Vec::new(),
            triangles: Triangles::default(),
            shapes: Shapes::default(),
            clipper: Clipper::default(),
            stopwatch: Stopwatch::default(),
        };
        Self { binners: (0..count).map(binner).collect(), brushes: (0..threads).map(|_| Default::default()).collect() }
    }
}

/// What all jobs of a submission read.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub level: Level,
    pub threads: &'a Threads,
    pub projection: &'a Projection,
    pub meshes: &'a Meshes,
    pub triangle_filter: bool,
}

/// Returns what the jobs cost, and the samples that their queries counted.
pub(super) fn run(
    scene: Scene,
    jobs: &mut Jobs,
    targets: &mut Targets,
    workers: &mut Workers,
) -> Result<(Cost, Vec<u64>), Error> {
    for (brush, _) in &mut workers.brushes {
        brush.samples.clear();
        brush.samples.resize(jobs.queries, 0);
        brush.fragments = 0;
    }
    let mut rounds = Rounds { scene, targets, workers, cost: Cost::default(), vertices: 0 };
    let mut next = 0;
    while let Some(job) = jobs.list.get(next) {
        if job.reads_neighbours() {
            rounds.screen_pass(job);
            next += 1;
            continue;
        }
        let count = jobs.list[next..].iter().take_while(|job| !job.reads_neighbours()).count();
        match rounds.round(&jobs.list[next..][..count], &jobs.cubes) {
            0 => {
                // Clipping has made more of the first job than a whole bin holds.
                let second_half = jobs.list[next].split().ok_or(Error::OutOfMemory)?;
                jobs.list.insert(next + 1, second_half);
            }
            done => next += done,
        }
    }
    let Rounds { mut cost, vertices, .. } = rounds;
    let brushes = || workers.brushes.iter().map(|(brush, _)| brush);
    cost.device_ms = Some(cost.stages_ms.iter().sum());
    cost.invocations = Some([vertices, brushes().map(|brush| brush.fragments).sum()]);
    Ok((cost, (0..jobs.queries).map(|query| brushes().map(|brush| brush.samples[query]).sum()).collect()))
}

struct Rounds<'a> {
    scene: Scene<'a>,
    targets: &'a mut Targets,
    workers: &'a mut Workers,
    cost: Cost,
    vertices: u64,
}

impl Rounds<'_> {
    /// Does as many of the first `jobs` as the bins hold, and returns how many those are.
    fn round(&mut self, jobs: &[Job], cubes: &[(Placement, usize)]) -> usize {
        let Scene { level, threads, .. } = self.scene;
        let scene = &self.scene;
        let Workers { binners, brushes } = &mut *self.workers;

        let start = Instant::now();
        let next = AtomicUsize::new(0);
        let end = AtomicUsize::new(jobs.len());
        threads.run(binners, |binner| {
            binner.bin.clear();
            binner.done.clear();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                if index >= end.load(Ordering::Relaxed) {
                    break;
                }
                let Job { stage, work: Work::Draw(drawing) } = &jobs[index] else { continue };
                match dispatch!(level, simd => binner.bin_job(simd, scene, *stage, drawing, cubes)) {
                    Ok(done) => binner.done.push((index, done)),
                    Err(BinFull) => drop(end.fetch_min(index, Ordering::Relaxed)),
                }
            }
            binner.stopwatch.switch_to(None);
        });
        let jobs = &jobs[..end.into_inner()];
        let mut found = vec![None; jobs.len()];
        for binner in binners.iter() {
            for (index, done) in binner.done.iter().filter(|(index, _)| *index < jobs.len()) {
                found[*index] = Some((&binner.bin, &done.binned));
                self.vertices += done.vertices;
                self.cost.filtered_triangles += done.filtered_triangles;
            }
        }

        let grid = self.targets.grid;
        let cell_rows = (grid.rows / (MIN_BANDS_PER_THREAD * threads.count)).min(MAX_BAND_CELLS / grid.columns);
        let bands = bands(self.targets, cell_rows.clamp(1, MAX_BAND_CELL_ROWS));
        threads.share(brushes, bands, |(brush, stopwatch), mut band| {
            dispatch!(level, simd => paint_band(simd, scene, jobs, &found, &mut band, brush, stopwatch));
            stopwatch.switch_to(None);
        });

        let stopwatches = binners.iter_mut().map(|binner| &mut binner.stopwatch);
        let stopwatches = stopwatches.chain(brushes.iter_mut().map(|(_, stopwatch)| stopwatch));
        share_out_time(start.elapsed(), stopwatches, &mut self.cost);
        jobs.len()
    }

    fn screen_pass(&mut self, job: &Job) {
        let Scene { level, threads, projection, .. } = self.scene;
        let start = Instant::now();
        match job.work {
            Work::Shade { shading, is_multisampled, samples_before } => {
                screen::shade(
                    level,
                    threads,
                    self.targets,
                    &projection.screen,
                    shading,
                    is_multisampled,
                    samples_before,
                );
            }
            _ => screen::blend_ghosts(level, threads, self.targets, &projection.screen),
        }
        self.cost.stages_ms[job.stage as usize] += start.elapsed().as_secs_f64() * 1e3;
    }
}

/// Threads work on different stages at once, so each stage gets the share of the wall time that it had of their time.
fn share_out_time<'a>(wall_time: Duration, stopwatches: impl Iterator<Item = &'a mut Stopwatch>, cost: &mut Cost) {
    let mut seconds = [0.0; Stage::COUNT];
    for stopwatch in stopwatches {
        for (sum, time) in seconds.iter_mut().zip(std::mem::take(&mut stopwatch.times)) {
            *sum += time.as_secs_f64();
        }
    }
    let total: f64 = seconds.iter().sum();
    for (ms, seconds) in cost.stages_ms.iter_mut().zip(seconds).filter(|&(_, seconds)| seconds > 0.0) {
        *ms += wall_time.as_secs_f64() * 1e3 * seconds / total;
    }
}

impl Binner {
    #[inline(always)]
    fn bin_job<S: Simd>(
        &mut self,
        simd: S,
        scene: &Scene,
        stage: Stage,
        drawing: &Drawing,
        cubes: &[(Placement, usize)],
    ) -> Result<Done, BinFull> {
        let Drawing { source, ref items, ref placement, layout, culls_backs, sections, target, .. } = *drawing;
        let farthest_sample = (0..SAMPLES).flat_map(sample_offset).map(i32::abs).max().unwrap_or(0);
        let spread = if target == Target::Samples { farthest_sample as f32 } else { 0.0 };
        let rules = Rules { projection: scene.projection, layout, culls_backs, sections, spread };
        let mut filtered = 0;
        if let Source::Triangles(mesh) = source {
            self.stopwatch.switch_to(Some(if scene.triangle_filter { Stage::Filter } else { stage }));
            self.triangles.load(simd, &scene.meshes[mesh], items.clone());
            if scene.triangle_filter {
                filtered = self.triangles.cull(simd, &scene.meshes[mesh], placement, &rules);
            }
        }
        self.stopwatch.switch_to(Some(stage));
        let Self { bin, triangles, shapes, clipper, .. } = self;
        let binned = bin.fill(|bin| {
            let sink = &mut Sink { rules, bin, clipper };
            match source {
                Source::Triangles(mesh) => triangles.light(simd, &scene.meshes[mesh], placement, shapes, sink),
                Source::Strands(mesh) => add_strands(simd, &scene.meshes[mesh], items.clone(), placement, shapes, sink),
                _ => Figures::add(simd, shapes, sink, |figures| add_figures(figures, drawing, scene.meshes, cubes)),
            }
        })?;
        // The solids of a cap are drawn again as surfaces, and count there.
        let filtered_triangles = if stage == Stage::Caps { 0 } else { filtered as u64 };
        Ok(Done { binned, vertices: (items.len() * layout.corners) as u64, filtered_triangles })
    }
}

fn add_figures<S: Simd>(
    figures: &mut Figures<S>,
    drawing: &Drawing,
    meshes: &Meshes,
    cubes: &[(Placement, usize)],
) -> Result<(), BinFull> {
    let items = drawing.items.clone();
    match drawing.source {
        Source::CutEdges(mesh) => figures.cut_edges(&meshes[mesh], items, &drawing.placement),
        Source::QueryBoxes => cubes[items].iter().try_for_each(|(cube, query)| figures.query_box(cube, *query)),
        Source::CubeEdges => cubes[items].iter().try_for_each(|(cube, _)| figures.cube_edges(cube)),
        _ => figures.cap_square(&drawing.placement),
    }
}

fn paint_band<S: Simd>(
    simd: S,
    scene: &Scene,
    jobs: &[Job],
    found: &[Option<(&Bin, &Binned)>],
    band: &mut Band,
    brush: &mut Brush,
    stopwatch: &mut Stopwatch,
) {
    let overlap = |a: &Range<i32>, b: &Range<i32>| a.start < b.end && b.start < a.end;
    for (job, found) in jobs.iter().zip(found) {
        if found.is_some_and(|(_, binned)| !overlap(&binned.rows, &band.rows)) {
            continue;
        }
        stopwatch.switch_to(Some(job.stage));
        match (&job.work, *found) {
            (Work::Draw(drawing), Some((bin, binned))) => {
                let Scene { projection, triangle_filter: skips_hidden, .. } = *scene;
                band.paint(simd, &Stroke { drawing, bin, binned, projection, skips_hidden }, brush);
            }
            (&Work::Clear(target, colour), _) => band.clear(simd, target, colour),
            (Work::Resolve, _) => band.resolve(simd),
            (Work::BlendGlass, _) => band.blend_glass(simd),
            (Work::Draw(_) | Work::BlendGhosts | Work::Shade { .. }, _) => {}
        }
    }
}
