//! Learning from an occlusion query's result: whether the node is visible, and its μ.

use super::queries::Query;
use crate::device::FRAMES_IN_FLIGHT;
use crate::lod::octree::{NodeId, Octree, Prediction, Visibility};
use crate::view::View;
use crate::{FrameStats, Metric, Queries, Settings};

/// A visible node is queried again after about this many frames.
const REQUERY_FRAMES: u64 = 8;
/// μ is remembered in steps of this ratio, and only once it has moved a whole step, so that cuts hold still.
const FRACTION_STEP: f64 = 1.3;

pub(crate) enum Finding {
    Hidden,
    /// With the μ to use.
    Visible(f64),
    /// Some of the node's group is visible, and only a query for each can tell which.
    Unclear,
}

/// Where and when some queries were asked, as far as their results need it.
pub(crate) struct Results<'a> {
    pub view: &'a View,
    pub settings: &'a Settings,
    /// The frame for which the results are taken to hold.
    pub frame: u64,
    pub stats: &'a mut FrameStats,
}

impl Results<'_> {
    /// Records in the octree what a query has found.
    pub fn record(&mut self, octree: &mut Octree, query: Query, pixels: u64) -> Finding {
        let id = query.id();
        let visibility = &mut octree[id].visibility;
        if pixels == 0 {
            let was_hidden = visibility.hidden_frame + 1 >= self.frame;
            visibility.hidden_streak = if was_hidden { visibility.hidden_streak + 1 } else { 1 };
            visibility.hidden_frame = self.frame;
            self.score(visibility.prediction.take(), 0.0);
            Finding::Hidden
        } else if matches!(query, Query::InGroup { .. }) {
            visibility.hidden_streak = 0;
            Finding::Unclear
        } else {
            let visible_fraction = self.measure(octree, id, pixels);
            octree.mark_visible_with_ancestors(id, self.frame);
            Finding::Visible(visible_fraction)
        }
    }

    /// Records the results of an earlier frame, and returns whether any node has come into view.
    pub fn record_late(&mut self, octree: &mut Octree, results: impl Iterator<Item = (Query, u64)>) -> bool {
        let mut revealed = false;
        for (query, pixels) in results.filter(|(query, _)| !matches!(query, Query::Predicate { .. })) {
            if !octree.contains(query.id()) {
                continue;
            }
            // A hidden node is queried before the conditional draws, and a visible one after them. A node behind such a
            // draw is therefore found visible and hidden in turn, and would keep the view from coming to rest. So a node
            // counts as revealed only if it has been hidden for longer than the frames in flight.
            let Visibility { visible_frame, hidden_streak, .. } = octree[query.id()].visibility;
            let was_long_hidden = visible_frame != self.frame && hidden_streak > FRAMES_IN_FLIGHT as u32;
            match self.record(octree, query, pixels) {
                Finding::Hidden => octree[query.id()].visibility.visible_frame = 0,
                Finding::Visible(_) | Finding::Unclear => revealed |= was_long_hidden,
            }
        }
        revealed
    }

    /// Records a visible node's μ: the `pixels` that its box showed, over those that it would cover if nothing hid it
    /// (q/α in the paper). Returns the μ to use.
    fn measure(&mut self, octree: &mut Octree, id: NodeId, pixels: u64) -> f64 {
        let view = self.view;
        let resident = &mut octree[id];
        let measured = match self.settings.metric {
            Metric::Plain => 1.0,
            _ => (pixels as f64 / view.covered_pixels(&view.query_box(&resident.node.bounds)).max(1.0)).min(1.0),
        };
        let visibility = &mut resident.visibility;
        self.score(visibility.prediction.take(), measured);
        // Spread out, so that nodes which appeared together are not all due together.
        let spread = (u64::from(resident.node.page.checksum) + self.frame) % REQUERY_FRAMES;
        visibility.next_query_frame = self.frame + REQUERY_FRAMES / 2 + spread;
        // The remembered μ is rounded up, and holds from half a step above it to one and a half below.
        let holds = |&held: &f64| measured <= held * FRACTION_STEP.sqrt() && measured > held / FRACTION_STEP.powf(1.5);
        let rounded = || FRACTION_STEP.powf(measured.log(FRACTION_STEP).ceil());
        let remembered = visibility.visible_fraction.filter(holds).unwrap_or_else(rounded);
        visibility.visible_fraction = Some(remembered);
        if self.settings.queries == Queries::Paper { measured } else { remembered }
    }

    fn score(&mut self, prediction: Option<Prediction>, measured: f64) {
        if let Some(Prediction { by_order, inherited }) = prediction {
            self.stats.mu_predictions += 1;
            self.stats.mu_error_sum += (f64::from(by_order) - measured).abs();
            self.stats.mu_inherited_error_sum += (f64::from(inherited) - measured).abs();
        }
    }
}
