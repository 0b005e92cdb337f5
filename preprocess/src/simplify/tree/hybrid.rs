//! The default builder, after §6.3 of *View-Dependent Simplification of Arbitrary Polygonal Environments*: a vertex
//! folds along the edge that costs least or, where that is cheaper, into a vertex of any part nearby.
//!
//! The thesis runs the two one after the other; here they compete at every level. Vertices wait in one bucket per
//! level of error instead of a heap, and are evaluated again only when their turn comes.

use catwalk_format::{Bounds, ErrorLevel};

use super::cost::{Choice, CostEvaluator};
use super::folding::FoldingMesh;
use crate::simplify::neighbours::Neighbours;
use crate::simplify::node_mesh::NodeMesh;

/// A fold can make its neighbours cheaper, so they are evaluated again within this many levels.
const REEVALUATION_LEVELS: u8 = 6;

#[derive(Clone, Copy)]
struct Waiting {
    /// The bucket that holds the vertex; [`ErrorLevel::NEVER`] if it is locked or gone.
    due: ErrorLevel,
    /// Its best fold, as long as nothing around it has changed.
    choice: Option<Choice>,
}

pub(super) struct Hybrid {
    evaluator: CostEvaluator,
    neighbours: Neighbours,
    waiting: Vec<Waiting>,
    buckets: Vec<Vec<u32>>,
    /// The next level to work on.
    level: ErrorLevel,
}

impl Hybrid {
    /// No fold has an error below `finest`, which is that of the mesh itself.
    pub fn new(node_mesh: &NodeMesh, finest: ErrorLevel) -> Self {
        let vertices = &node_mesh.page.vertices;
        let bounds = Bounds::around(vertices.iter().map(|vertex| vertex.position()));
        let mut waiting = vec![Waiting { due: ErrorLevel::NEVER, choice: None }; vertices.len()];
        let mut buckets = vec![Vec::new(); 256];
        for vertex in (0..vertices.len()).filter(|&vertex| !node_mesh.is_locked(vertex)) {
            waiting[vertex].due = finest;
            buckets[usize::from(finest.0)].push(vertex as u32);
        }
        let (evaluator, neighbours) = (
            CostEvaluator::new(&node_mesh.page, &bounds),
            Neighbours::new(vertices.iter().map(|vertex| vertex.position()), &bounds),
        );
        Self { evaluator, neighbours, waiting, buckets, level: finest }
    }

    pub fn advance(&mut self, folding: &mut FoldingMesh, last: ErrorLevel) {
        while self.level <= last {
            // In this order, a cut that makes only the first of a level's folds is one that was really passed through.
            let mut bucket = std::mem::take(&mut self.buckets[usize::from(self.level.0)]);
            bucket.sort_unstable();
            for vertex in bucket {
                if self.waiting[vertex as usize].due == self.level {
                    self.visit(folding, vertex);
                }
            }
            self.level.0 += 1;
        }
    }

    fn visit(&mut self, folding: &mut FoldingMesh, vertex: u32) {
        let unfolded =
            |choice: &Choice| folding.node_mesh.page.vertices[choice.into as usize].level == ErrorLevel::NEVER;
        let known = self.waiting[vertex as usize].choice.filter(unfolded);
        let Some(choice) = known.or_else(|| self.evaluator.cheapest(folding, vertex, &self.neighbours, self.level))
        else {
            return self.retire(vertex);
        };
        if choice.level > self.level {
            self.waiting[vertex as usize].choice = Some(choice);
            return self.schedule(vertex, choice.level);
        }

        let soon = ErrorLevel(self.level.0.saturating_add(REEVALUATION_LEVELS).min(ErrorLevel::COARSEST.0));
        let into = &mut folding.node_mesh.fold_error[choice.into as usize];
        into.error_steps = into.error_steps.max(choice.fold_error.error_steps);
        into.lost_area += choice.fold_error.lost_area;
        folding.fold(vertex, choice.into, self.level);
        self.retire(vertex);
        for neighbour in folding.last_moved().iter().flat_map(|incident| incident.others).chain([choice.into]) {
            let waiting = &mut self.waiting[neighbour as usize];
            waiting.choice = None;
            if waiting.due > soon && waiting.due != ErrorLevel::NEVER {
                self.schedule(neighbour, soon);
            }
        }
    }

    fn schedule(&mut self, vertex: u32, due: ErrorLevel) {
        self.waiting[vertex as usize].due = due;
        self.buckets[usize::from(due.0)].push(vertex);
    }

    fn retire(&mut self, vertex: u32) {
        self.waiting[vertex as usize].due = ErrorLevel::NEVER;
        self.neighbours.remove(vertex);
    }
}
