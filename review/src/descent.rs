//! The one way down the octree: best first, with the pages taken from the cache.
//!
//! The caller ranks the waiting nodes, and the one of lowest rank is opened next. A search that has found something
//! usually wants less than it did, so a node is ranked once when it is found and again when its turn comes:
//!
//! ```text
//!  found ── rank ──▶ queue ── lowest ── rank again ──▶ open its page ──▶ its children are found
//!             │        ▲                   │    │
//!             ▼        └── it has risen ───┘    ▼
//!          dropped                           dropped
//! ```
//!
//! The order is exact as long as ranks only rise. A caller whose ranks fall calls [`Descent::rank_again`]. Of nodes
//! with equal ranks, the one found last goes first, so a constant rank walks depth first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

use catwalk_format::{Bounds, Node, Page};

use crate::{CachedModel, Error};

pub(crate) struct Descent<'a> {
    model: &'a CachedModel,
    unranked: Vec<Candidate>,
    queue: BinaryHeap<Ranked>,
    nodes_found: u64,
    /// No sound octree has more nodes than its header says, so a damaged one cannot lead round in a circle.
    turns_left: u64,
}

/// A node that waits for its turn.
pub(crate) struct Candidate {
    pub node: Node,
    /// A box round what matters in the node, in lattice steps. It is the node's own unless the caller gave another.
    pub bounds: Bounds,
    /// How many nodes were found before it.
    pub number: u64,
}

struct Ranked(f64, Candidate);

impl<'a> Descent<'a> {
    pub fn from_root(model: &'a CachedModel) -> Self {
        let root = model.header().root;
        Self::from_nodes(model, [(root, root.bounds)])
    }

    pub fn from_nodes(model: &'a CachedModel, nodes: impl IntoIterator<Item = (Node, Bounds)>) -> Self {
        let turns_left = model.header().nodes;
        let mut descent = Self { model, unranked: Vec::new(), queue: BinaryHeap::new(), nodes_found: 0, turns_left };
        for (node, bounds) in nodes {
            descent.add(node, bounds);
        }
        descent
    }

    fn add(&mut self, node: Node, bounds: Bounds) {
        self.unranked.push(Candidate { node, bounds, number: self.nodes_found });
        self.nodes_found += 1;
    }

    /// Takes out the node of lowest rank. A node whose rank is `None` is dropped, with all that is below it.
    pub fn next_node(&mut self, rank: impl Fn(&Candidate) -> Option<f64>) -> Option<Node> {
        self.turns_left = self.turns_left.checked_sub(1)?;
        self.queue.extend(self.unranked.drain(..).filter_map(|found| Some(Ranked(rank(&found)?, found))));
        loop {
            let Ranked(old_rank, candidate) = self.queue.pop()?;
            match rank(&candidate) {
                Some(new_rank) if new_rank > old_rank => self.queue.push(Ranked(new_rank, candidate)),
                Some(_) => return Some(candidate.node),
                None => {}
            }
        }
    }

    /// Reads a node's page, and lets its children wait for their turns.
    pub fn open(&mut self, node: &Node) -> Result<Arc<Page>, Error> {
        let page = self.model.page(node)?;
        for child in &page.children {
            self.add(*child, child.bounds);
        }
        Ok(page)
    }

    /// Opens nodes in their order until one is a leaf, whose page holds the source's own triangles.
    pub fn next_leaf(&mut self, rank: impl Fn(&Candidate) -> Option<f64>) -> Result<Option<Arc<Page>>, Error> {
        while let Some(node) = self.next_node(&rank) {
            let page = self.open(&node)?;
            if page.children.is_empty() {
                return Ok(Some(page));
            }
        }
        Ok(None)
    }

    /// Forgets the ranks of all waiting nodes.
    pub fn rank_again(&mut self) {
        self.unranked.extend(self.queue.drain().map(|Ranked(_, candidate)| candidate));
    }
}

/// The greatest is the one whose turn is next.
impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.total_cmp(&self.0).then(self.1.number.cmp(&other.1.number))
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Ranked {}
