//! The default builder, after §6.3 of *View-Dependent Simplification of Arbitrary Polygonal Environments*: a vertex
//! folds along the edge that costs least or, where that is cheaper, into a vertex of any part nearby.
//!
//! The thesis runs the two one after the other; here they compete at every level. Vertices wait in one bucket per
//! level of error instead of a heap, and are priced again only when their turn comes.

use catwalk_format::{Bounds, Level};

use super::cost::{Choice, Pricer};
use super::folding::Folding;
use super::neighbours::Neighbours;
use crate::simplify::node_mesh::Patch;

/// A fold can make its neighbours cheaper, so they are priced again within this many levels.
const PATIENCE_LEVELS: u8 = 6;

#[derive(Clone, Copy)]
struct Waiting {
    /// The bucket that holds the vertex; [`Level::NEVER`] if it is locked or gone.
    due: Level,
    /// Its best fold, as long as nothing round it has changed.
    choice: Option<Choice>,
}

pub(super) struct Hybrid {
    pricer: Pricer,
    neighbours: Neighbours,
    waiting: Vec<Waiting>,
    buckets: Vec<Vec<u32>>,
    /// The next level to work on.
    level: Level,
}

impl Hybrid {
    pub fn new(patch: &Patch) -> Self {
        let vertices = &patch.page.vertices;
        let bounds = Bounds::around(vertices.iter().map(|vertex| vertex.position()));
        let mut waiting = vec![Waiting { due: Level::NEVER, choice: None }; vertices.len()];
        let mut buckets = vec![Vec::new(); 256];
        for vertex in (0..vertices.len()).filter(|&vertex| !patch.is_locked(vertex)) {
            waiting[vertex].due = Level::FINEST;
            buckets[usize::from(Level::FINEST.0)].push(vertex as u32);
        }
        let (pricer, neighbours) = (Pricer::new(&patch.page, &bounds), Neighbours::new(vertices, &bounds));
        Self { pricer, neighbours, waiting, buckets, level: Level::FINEST }
    }

    pub fn advance(&mut self, folding: &mut Folding, last: Level) {
        while self.level <= last {
            for vertex in std::mem::take(&mut self.buckets[usize::from(self.level.0)]) {
                if self.waiting[vertex as usize].due == self.level {
                    self.visit(folding, vertex);
                }
            }
            self.level.0 += 1;
        }
    }

    fn visit(&mut self, folding: &mut Folding, vertex: u32) {
        let unfolded = |choice: &Choice| folding.patch.page.vertices[choice.into as usize].level == Level::NEVER;
        let known = self.waiting[vertex as usize].choice.filter(unfolded);
        let Some(choice) = known.or_else(|| self.pricer.cheapest(folding, vertex, &self.neighbours, self.level)) else {
            return self.retire(vertex);
        };
        if choice.level > self.level {
            self.waiting[vertex as usize].choice = Some(choice);
            return self.schedule(vertex, choice.level);
        }

        let soon = Level(self.level.0.saturating_add(PATIENCE_LEVELS).min(Level::COARSEST.0));
        let into = &mut folding.patch.wear[choice.into as usize];
        into.error_steps = into.error_steps.max(choice.wear.error_steps);
        into.lost_area += choice.wear.lost_area;
        folding.fold(vertex, choice.into, self.level);
        self.retire(vertex);
        for neighbour in folding.last_moved().iter().flat_map(|wedge| wedge.others).chain([choice.into]) {
            let waiting = &mut self.waiting[neighbour as usize];
            waiting.choice = None;
            if waiting.due > soon && waiting.due != Level::NEVER {
                self.schedule(neighbour, soon);
            }
        }
    }

    fn schedule(&mut self, vertex: u32, due: Level) {
        self.waiting[vertex as usize].due = due;
        self.buckets[usize::from(due.0)].push(vertex);
    }

    fn retire(&mut self, vertex: u32) {
        self.waiting[vertex as usize].due = Level::NEVER;
        self.neighbours.remove(vertex);
    }
}
