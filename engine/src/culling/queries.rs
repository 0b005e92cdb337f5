//! Packing a wave's occlusion queries. Nodes that have long been hidden most likely still are, so several share one.

use std::ops::Range;

use catwalk_format::Bounds;

use crate::lod::octree::{NodeId, Octree};
use crate::view::View;

/// A node joins a group after this many hidden frames.
const LONG_HIDDEN_FRAMES: u32 = 4;
const MAX_IN_GROUP: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Query {
    /// The node waits for the answer. It has been hidden for `streak` frames.
    ForHidden { id: NodeId, streak: u32 },
    /// The node has been traversed already.
    ForVisible { id: NodeId, drawn: bool },
    /// As `ForHidden`, with an answer that is shared with others.
    InGroup { id: NodeId },
}

impl Query {
    pub fn id(&self) -> NodeId {
        let (Self::ForHidden { id, .. } | Self::ForVisible { id, .. } | Self::InGroup { id }) = *self;
        id
    }
}

pub(crate) struct QueryBatch {
    queries: Vec<Query>,
    pub boxes: Vec<Bounds>,
    /// The boxes of each query on the device.
    pub runs: Vec<Range<usize>>,
}

impl QueryBatch {
    pub fn new(mut queries: Vec<Query>, octree: &Octree, view: &View) -> Self {
        let long_hidden =
            |query: &Query| matches!(query, Query::ForHidden { streak, .. } if *streak >= LONG_HIDDEN_FRAMES);
        queries.sort_by_key(long_hidden);
        let singles = queries.partition_point(|query| !long_hidden(query));
        let mut runs: Vec<_> = (0..singles).map(|index| index..index + 1).collect();
        runs.extend(
            (singles..queries.len()).step_by(MAX_IN_GROUP).map(|at| at..(at + MAX_IN_GROUP).min(queries.len())),
        );
        for index in runs.iter().filter(|run| run.len() > 1).cloned().flatten() {
            queries[index] = Query::InGroup { id: queries[index].id() };
        }
        let boxes = queries.iter().map(|query| view.query_box(&octree[query.id()].node.bounds)).collect();
        Self { queries, boxes, runs }
    }

    /// Each node's query with the pixels that the device found for its run.
    pub fn results(&self, pixels: &[u64]) -> impl Iterator<Item = (Query, u64)> {
        self.runs
            .iter()
            .zip(pixels)
            .flat_map(|(run, &pixels)| self.queries[run.clone()].iter().map(move |&query| (query, pixels)))
    }
}
