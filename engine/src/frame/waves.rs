//! Traverses and draws one frame in waves. A wave is one submission: draws, and then occlusion queries. Whatever its
//! queries find is traversed and drawn in the next wave, until they find nothing new. A frame that does not wait for
//! its queries has one wave, in which the device itself draws what they find.

use std::time::Instant;

use super::draws;
use super::in_flight::PendingQueries;
use crate::culling::queries::QueryBatch;
use crate::culling::traversal::{Needs, QueryLatency, SelectedNode, Traversal};
use crate::device::{Device, Draw, Wave};
use crate::lod::control::ErrorController;
use crate::lod::octree::Octree;
use crate::lod::selection::LodCriteria;
use crate::trace::Tracer;
use crate::{Error, FrameStats, Settings};

/// The first wave leaves this share of a triangle limit for what the queries find.
const TRIANGLE_RESERVE: f64 = 0.02;

/// How an attempt at a picture ended.
#[expect(clippy::large_enum_variant, reason = "it is only returned, and a box would allocate in every frame")]
enum Attempt {
    Done(Needs, PendingQueries),
    Retry(Retry),
}

/// Why a picture must be begun again to stay within the triangle limit.
enum Retry {
    /// Even the first wave was too large, so the error has been raised.
    Coarser,
    /// What the queries found did not fit beside what had been drawn. Their results hold for the next attempt.
    WithResults,
}

pub(super) struct Waves<'a> {
    pub criteria: LodCriteria<'a>,
    pub settings: &'a Settings,
    pub frame: u64,
    /// Whether visible nodes are queried even if their last query was recent.
    pub queries_all: bool,
    pub tracer: &'a Tracer,
    pub last_scheduled: &'a mut u32,
    pub octree: &'a mut Octree,
    pub control: &'a mut ErrorController,
    pub draws: &'a mut Vec<Draw>,
    pub stats: &'a mut FrameStats,
}

impl Waves<'_> {
    pub fn run(
        mut self,
        mut latency: QueryLatency,
        device: &mut impl Device,
    ) -> Result<(Needs, PendingQueries), Error> {
        loop {
            match self.attempt(latency, device)? {
                Attempt::Done(needs, pending) => return Ok((needs, pending)),
                Attempt::Retry(Retry::Coarser) => {}
                Attempt::Retry(Retry::WithResults) => {
                    latency = QueryLatency::Known;
                    self.stats.restart_picture();
                }
            }
        }
    }

    fn attempt(&mut self, latency: QueryLatency, device: &mut impl Device) -> Result<Attempt, Error> {
        let settings = self.settings;
        let mut start = Instant::now();
        let error_pixels = self.control.error_pixels(settings);
        self.stats.target_error_pixels = error_pixels;
        self.stats.limit = self.control.limit(settings);
        self.draws.clear();
        let mut traversal =
            Traversal::new(self.criteria, settings, error_pixels, self.frame, *self.last_scheduled, latency);
        traversal.queries_all = self.queries_all;
        traversal.pressure = self.control.pressure();
        if let Some(root) = self.octree.root() {
            traversal.schedule(self.octree, root);
        }

        let mut first = true;
        let mut pending = PendingQueries::default();
        while first || !traversal.is_done() {
            traversal.descend(self.octree);
            if let Err(retry) = self.limit_triangles(&mut traversal.selected, first, !traversal.queries.is_empty()) {
                self.stats.stages.traverse_ms += self.tracer.end("traverse", start);
                return Ok(Attempt::Retry(retry));
            }
            let first_draw = self.draws.len();
            let asked = self.gather(&mut traversal);
            self.stats.stages.traverse_ms += self.tracer.end("traverse", start);

            let waits = latency != QueryLatency::Later && !asked.batch.runs.is_empty();
            self.record(&asked, first_draw, [first, !waits], device)?;
            let pixels = if waits { Some(device.wait_for_queries(self.stats)?) } else { None };

            first = false;
            start = Instant::now();
            self.stats.waits += u32::from(waits);
            match pixels {
                Some(pixels) => traversal.apply_query_results(self.octree, asked.batch.results(&pixels), self.stats),
                None => pending = asked,
            }
        }
        *self.last_scheduled = traversal.scheduled;
        self.stats.stages.traverse_ms += self.tracer.end("traverse", start);
        Ok(Attempt::Done(traversal.needs, pending))
    }

    /// Takes what the traversal has selected for the next wave. Its plain draws join the frame's.
    fn gather(&mut self, traversal: &mut Traversal) -> PendingQueries {
        let view = self.criteria.view;
        let settings = self.settings;
        let error_pixels = self.stats.target_error_pixels;
        for node in traversal.selected.drain(..) {
            let (draw, counts) = draws::draw(&node, self.octree, view, settings, error_pixels);
            self.draws.push(draw);
            counts.add_to(self.stats);
        }
        let batch = QueryBatch::new(std::mem::take(&mut traversal.queries), self.octree, view);
        self.stats.queries += batch.runs.len() as u32;
        let runs = if traversal.conditional.is_empty() { Default::default() } else { batch.early_run_by_node() };
        let conditional = traversal.conditional.drain(..).map(|(node, queried)| {
            let (draw, counts) = draws::draw(&node, self.octree, view, settings, error_pixels);
            (Draw { query: Some(runs[&queried] as u32), ..draw }, counts)
        });
        let (conditional, counts) = conditional.unzip();
        PendingQueries { batch, conditional, counts }
    }

    fn record(
        &mut self,
        asked: &PendingQueries,
        first_draw: usize,
        [first, last]: [bool; 2],
        device: &mut impl Device,
    ) -> Result<(), Error> {
        let wave = Wave {
            view: self.criteria.view,
            first,
            last,
            draws: &self.draws[first_draw..],
            conditional: &asked.conditional,
            node_boxes: self.settings.node_boxes,
            boxes: &asked.batch.boxes,
            queries: &asked.batch.runs,
            early_queries: asked.batch.early_runs,
        };
        device.record(&wave, self.stats)
    }

    /// Coarsens a wave's nodes until they fit what is left of the triangle limit, if there is one.
    fn limit_triangles(&mut self, selected: &mut [SelectedNode], first: bool, has_queries: bool) -> Result<(), Retry> {
        let Some(limit) = self.settings.max_triangles else { return Ok(()) };
        let reserve = if first && has_queries { (limit as f64 * TRIANGLE_RESERVE) as u64 } else { 0 };
        let left = limit - reserve - self.stats.triangles;
        if draws::fit(selected, left, self.octree, &self.criteria) {
            Ok(())
        } else if !first {
            Err(Retry::WithResults)
        } else if self.control.raise_error(self.settings) {
            Err(Retry::Coarser)
        } else {
            draws::truncate(selected, left);
            Ok(())
        }
    }
}
