//! The default builder, after §6.3 of *View-Dependent Simplification of Arbitrary Polygonal Environments*: a vertex
//! folds along the edge that costs least or, where that is cheaper, into a vertex of any part nearby.
//!
//! The thesis runs the two one after the other; here they compete at every level. Vertices wait in one bucket per
//! level of error instead of a heap, and are evaluated again only when their turn comes.

use catwalk_format::{Bounds, ErrorLevel};
use fearless_simd::Level;

use super::cost::{Choice, CostEvaluator};
use super::folding::FoldingMesh;
use crate::simplify::neighbours::Neighbours;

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
    pub fn new(folding: &FoldingMesh, instructions: Level) -> Self {
        let node_mesh = &folding.node_mesh;
        let finest = folding.finest_level;
        let vertices = &node_mesh.page.vertices;
        let used = (0..vertices.len() as u32).filter(|&vertex| folding.is_used(vertex));
        let bounds = Bounds::around(vertices.iter().map(|vertex| vertex.position()));
        let mut waiting = vec![Waiting { due: ErrorLevel::NEVER, choice: None }; vertices.len()];
        let mut buckets = vec![Vec::new(); 256];
        for vertex in used.clone().filter(|&vertex| !node_mesh.is_locked(vertex as usize)) {
            waiting[vertex as usize].due = finest;
            buckets[usize::from(finest.0)].push(vertex);
        }
        let evaluator = CostEvaluator::new(&node_mesh.page, &bounds, instructions);
        let neighbours = Neighbours::new(used.map(|vertex| (vertex, vertices[vertex as usize].position())), &bounds);
        Self { evaluator, neighbours, waiting, buckets, level: finest }
    }

    pub fn advance(&mut self, folding: &mut FoldingMesh, last: ErrorLevel) {
        while self.level <= last && folding.live_triangles > 0 {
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

#[cfg(test)]
mod tests {
    use catwalk_format::{Normal, Page, Triangle, Vertex};
    use glam::dvec3;

    use super::*;
    use crate::simplify::node_mesh::{FoldError, LeafRange, NodeMesh};

    /// A rough sheet in patches of colour, with stray triangles that make borders, fins and stars of every size.
    fn rough_sheet(seed: u64) -> NodeMesh {
        const SIDE: u32 = 24;
        let mut random = fastrand::Rng::with_seed(seed);
        let mut page = Page::default();
        for index in 0..SIDE * SIDE {
            let position = dvec3((index % SIDE * 100).into(), random.u8(..).into(), (index / SIDE * 100).into());
            page.vertices.push(Vertex::new(position, [Normal::NONE; 2], index));
        }
        let cells = (0..SIDE * (SIDE - 1)).filter(|cell| cell % SIDE != SIDE - 1);
        let sheet = cells.flat_map(|at| [[at, at + SIDE, at + 1], [at + 1, at + SIDE, at + SIDE + 1]]);
        let strays = (0..60).map(|_| [random.u32(..2), random.u32(2..200), random.u32(200..SIDE * SIDE)]);
        let coloured = |corners: [u32; 3]| Triangle { corners, part: 0, colour: [(corners[0] / 5) as u8; 3], flags: 0 };
        page.triangles = sheet.chain(strays).map(coloured).collect();
        let leaf_range = LeafRange::leaf(0, 0);
        let count = page.vertices.len();
        let users = vec![leaf_range; count];
        let fold_error = vec![FoldError::default(); count];
        NodeMesh { page, leaf_range, users, fold_error, ..NodeMesh::default() }
    }

    #[test]
    fn vector_instructions_change_no_bit_of_a_tree() {
        for seed in 0..10 {
            let [plain, widest] = [Level::baseline(), Level::new()].map(|instructions| {
                let mut folding = FoldingMesh::new(rough_sheet(seed));
                let mut hybrid = Hybrid::new(&folding, instructions);
                hybrid.advance(&mut folding, ErrorLevel::COARSEST);
                assert_eq!(folding.live_triangles, 0);
                let NodeMesh { page, fold_error, .. } = folding.node_mesh;
                let errors = fold_error.iter().map(|error| [error.error_steps, error.lost_area].map(f32::to_bits));
                Vec::from_iter(page.vertices.iter().map(|vertex| (vertex.parent, vertex.level)).zip(errors))
            });
            assert_eq!(plain, widest, "seed {seed}");
        }
    }
}
