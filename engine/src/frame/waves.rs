//! Traverses and draws one frame in waves. A wave is one submission: draws, and then occlusion queries. Whatever its
//! queries find is traversed and drawn in the next wave, until they find nothing new.

use std::time::Instant;

use super::draws;
use crate::culling::queries::QueryBatch;
use crate::culling::traversal::{Needs, SelectedNode, Traversal};
use crate::device::{Device, Draw, Filtering, Wave};
use crate::lod::control::ErrorController;
use crate::lod::octree::Octree;
use crate::lod::selection::LodCriteria;
use crate::trace::Tracer;
use crate::{Error, FrameStats, Settings};

/// The first wave leaves this share of a triangle limit for what the queries find.
const TRIANGLE_RESERVE: f64 = 0.02;

/// How an attempt at a picture ended.
enum Attempt {
    Done(Needs),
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
    /// Whether visible nodes are queried even if they were only lately.
    pub queries_all: bool,
    pub tracer: &'a Tracer,
    pub last_scheduled: &'a mut u32,
    pub octree: &'a mut Octree,
    pub control: &'a mut ErrorController,
    pub draws: &'a mut Vec<Draw>,
    pub stats: &'a mut FrameStats,
}

impl Waves<'_> {
    pub fn run(mut self, device: &mut impl Device) -> Result<Needs, Error> {
        let mut reuses_results = false;
        loop {
            match self.attempt(reuses_results, device)? {
                Attempt::Done(needs) => return Ok(needs),
                Attempt::Retry(Retry::Coarser) => {}
                Attempt::Retry(Retry::WithResults) => {
                    reuses_results = true;
                    self.stats.restart_picture();
                }
            }
        }
    }

    fn attempt(&mut self, reuses_results: bool, device: &mut impl Device) -> Result<Attempt, Error> {
        let (settings, view, mut start) = (self.settings, self.criteria.view, Instant::now());
        let error_pixels = self.control.error_pixels(settings);
        self.stats.target_error_pixels = error_pixels;
        self.draws.clear();
        let mut traversal =
            Traversal::new(self.criteria, settings, error_pixels, self.frame, *self.last_scheduled, reuses_results);
        traversal.queries_all = self.queries_all;
        self.octree.root().into_iter().for_each(|root| traversal.schedule(self.octree, root));

        let mut first = true;
        while first || !traversal.is_done() {
            traversal.descend(self.octree);
            let mut selected = std::mem::take(&mut traversal.selected);
            if let Err(retry) = self.limit_triangles(&mut selected, first, !traversal.queries.is_empty()) {
                self.stats.stages.traverse_ms += self.tracer.end("traverse", start);
                return Ok(Attempt::Retry(retry));
            }
            let drawn = self.draws.len();
            let draw = |node| draws::draw(node, self.octree, view, settings.colouring, self.stats);
            self.draws.extend(selected.iter().map(draw));
            let batch = QueryBatch::new(std::mem::take(&mut traversal.queries), self.octree, view);
            self.stats.queries += batch.runs.len() as u32;
            self.stats.stages.traverse_ms += self.tracer.end("traverse", start);

            let wave = Wave {
                view,
                first,
                draws: &self.draws[drawn..],
                filtering: if first && settings.is_sparing() { Filtering::Test } else { Filtering::Off },
                outline_boxes: settings.node_boxes,
                boxes: &batch.boxes,
                queries: &batch.runs,
            };
            let pixels = device.wave(&wave, self.stats)?;

            (first, start) = (false, Instant::now());
            traversal.absorb(self.octree, batch.results(&pixels));
        }
        (*self.last_scheduled, self.stats.rerefined) = (traversal.scheduled, traversal.rerefined);
        self.stats.stages.traverse_ms += self.tracer.end("traverse", start);
        Ok(Attempt::Done(traversal.needs))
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
