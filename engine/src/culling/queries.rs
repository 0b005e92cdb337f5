//! Packing a wave's occlusion queries. Nodes that have long been hidden most likely still are, so several share one.

use std::ops::Range;

use catwalk_format::Bounds;
use rustc_hash::FxHashMap;

use crate::lod::octree::{NodeId, Octree};
use crate::view::View;

/// A node joins a group after this many hidden frames.
const LONG_HIDDEN_FRAMES: u32 = 4;
const MAX_IN_GROUP: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Query {
    /// The node is drawn only if the answer says so. It has been hidden for `streak` frames.
    ForHidden { id: NodeId, streak: u32 },
    /// As `ForHidden`, with an answer that is shared with others.
    InGroup { id: NodeId },
    /// Only switches a conditional draw. Little has been drawn round such a node, so the answer is not remembered.
    Predicate { id: NodeId },
    /// The node has been traversed already.
    ForVisible { id: NodeId, drawn: bool },
}

impl Query {
    pub fn id(&self) -> NodeId {
        let (Self::ForHidden { id, .. } | Self::InGroup { id } | Self::Predicate { id } | Self::ForVisible { id, .. }) =
            *self;
        id
    }
}

/// The order of a wave's queries.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Early,
    Grouped,
    Late,
}

fn turn(query: &Query) -> Turn {
    match query {
        Query::ForVisible { .. } => Turn::Late,
        Query::ForHidden { streak, .. } if *streak >= LONG_HIDDEN_FRAMES => Turn::Grouped,
        _ => Turn::Early,
    }
}

#[derive(Default)]
pub(crate) struct QueryBatch {
    queries: Vec<Query>,
    pub boxes: Vec<Bounds>,
    /// The boxes of each query on the device.
    pub runs: Vec<Range<usize>>,
    /// How many of the runs can switch draws. They come first.
    pub early_runs: usize,
}

impl QueryBatch {
    pub fn new(mut queries: Vec<Query>, octree: &Octree, view: &View) -> Self {
        queries.sort_by_key(turn);
        let [grouped, late] = [Turn::Grouped, Turn::Late].map(|first| queries.partition_point(|it| turn(it) < first));
        let single = |index| index..index + 1;
        let mut runs: Vec<_> = (0..grouped).map(single).collect();
        runs.extend((grouped..late).step_by(MAX_IN_GROUP).map(|first| first..(first + MAX_IN_GROUP).min(late)));
        let early_runs = runs.len();
        runs.extend((late..queries.len()).map(single));
        for index in runs.iter().filter(|run| run.len() > 1).cloned().flatten() {
            queries[index] = Query::InGroup { id: queries[index].id() };
        }
        let boxes = queries.iter().map(|query| view.query_box(&octree[query.id()].node.bounds)).collect();
        Self { queries, boxes, runs, early_runs }
    }

    /// The early run that each node's box is in.
    pub fn early_run_by_node(&self) -> FxHashMap<NodeId, usize> {
        let runs = self.runs[..self.early_runs].iter().enumerate();
        runs.flat_map(|(index, run)| self.queries[run.clone()].iter().map(move |query| (query.id(), index))).collect()
    }

    /// Each node's query with the pixels that the device found for its run.
    pub fn results(&self, pixels: &[u64]) -> impl Iterator<Item = (Query, u64)> {
        self.runs
            .iter()
            .zip(pixels)
            .flat_map(|(run, &pixels)| self.queries[run.clone()].iter().map(move |&query| (query, pixels)))
    }
}
