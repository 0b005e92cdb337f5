//! Finding circles and arcs among the edges of a part's surface.
//!
//! A ring starts as two edges that meet at a gentle turn. It grows by the shortest edge that stays on the circle
//! through its corners so far, first at one end and then at the other, until it closes or no edge fits. A circle is
//! then fitted to all its corners, and the ring counts only if each of them lies on that circle.

use glam::DVec3;

use super::part_surface::{Bend, PartSurface, angle};
use crate::geometry::circle::Circle;
use crate::geometry::closest::on_segment;

/// A little over the turn at a corner of a hexagon, which is the coarsest that pipes are drawn.
const MAX_TURN_RADIANS: f64 = 61f64.to_radians();
/// Beyond the lattice's rounding, a corner may miss its circle by this fraction of the shortest side. Sources round
/// their coordinates too.
const SLACK_SIDES: f64 = 0.01;
/// A trail with this many corners no longer needs its start to steady the circle.
const STEADY_CORNERS: usize = 8;
/// Bounds the work on a line that wanders.
const MAX_CORNERS: usize = 4096;

/// Some of a surface's edges, as the neighbours of each point.
pub(super) struct Graph<'a> {
    pub surface: &'a PartSurface,
    pub neighbours: Vec<Vec<usize>>,
}

/// Corners that follow each other along a circle.
pub(super) struct Ring {
    pub circle: Circle,
    pub corners: Vec<usize>,
    pub is_closed: bool,
}

impl<'a> Graph<'a> {
    pub fn of_all_edges(surface: &'a PartSurface) -> Self {
        Self::of(surface, |_| true)
    }

    /// The sharp edges. Those that only a flat edge divides are joined, as where a section crosses a quad's diagonal.
    pub fn of_sharp_edges(surface: &'a PartSurface) -> Self {
        let mut graph = Self::of(surface, |bend| bend == Bend::Sharp);
        let bent = Self::of(surface, |bend| bend != Bend::Flat);
        for (middle, &point) in surface.points.iter().enumerate() {
            if let [a, b] = graph.neighbours[middle][..]
                && bent.neighbours[middle].len() == 2
                && on_segment([surface.points[a], surface.points[b]], point).distance(point) <= surface.rounding
                && !graph.neighbours[a].contains(&b)
            {
                graph.neighbours[middle].clear();
                for (end, other) in [(a, b), (b, a)] {
                    for next in graph.neighbours[end].iter_mut().filter(|next| **next == middle) {
                        *next = other;
                    }
                }
            }
        }
        graph
    }

    fn of(surface: &'a PartSurface, is_wanted: impl Fn(Bend) -> bool) -> Self {
        let mut neighbours = vec![Vec::new(); surface.points.len()];
        for [a, b] in surface.edges.iter().filter(|edge| is_wanted(edge.bend)).map(|edge| edge.ends) {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        Self { surface, neighbours }
    }

    /// The angle by which a line through three points changes its direction.
    pub fn turn(&self, corners: [usize; 3]) -> f64 {
        let [a, b, c] = corners.map(|corner| self.surface.points[corner]);
        angle(b - a, c - b)
    }

    /// The rings that come from `from`, pass through `through` and go on.
    pub fn rings(&self, from: usize, through: usize) -> impl Iterator<Item = Ring> {
        self.onward(from, through).filter_map(move |next| {
            let mut corners = vec![from, through, next];
            let is_closed = self.extend(&mut corners) || {
                corners.reverse();
                self.extend(&mut corners)
            };
            let points = self.points(&corners);
            let circle = Circle::along(&points)?;
            let slack = self.slack(&points);
            points.iter().all(|&point| circle.distance(point) <= slack).then_some(Ring { circle, corners, is_closed })
        })
    }

    fn onward(&self, from: usize, through: usize) -> impl Iterator<Item = usize> {
        self.neighbours[through]
            .iter()
            .copied()
            .filter(move |&next| self.turn([from, through, next]) <= MAX_TURN_RADIANS)
    }

    /// Follows the circle as far as it goes. Returns whether that is back to the start.
    fn extend(&self, corners: &mut Vec<usize>) -> bool {
        while let [first, .., before, last] = corners[..]
            && corners.len() < MAX_CORNERS
        {
            let count = corners.len();
            let anchors = if count < STEADY_CORNERS { [0, count / 2] } else { [count / 3, count * 2 / 3] };
            // The next corner is judged by whether the last lies between it and the anchors, since a circle through
            // rounded points is much surer between them than beyond them.
            let continues = |&next: &usize| {
                let points = self.points(&[corners[anchors[0]], corners[anchors[1]], next]);
                let slack = self.slack(&self.points(&[before, last, next]));
                Circle::along(&points).is_some_and(|circle| circle.distance(self.surface.points[last]) <= slack)
            };
            let side = |next: &usize| self.surface.points[*next].distance(self.surface.points[last]);
            let fitting = self.onward(before, last).filter(|next| *next == first || continues(next));
            match fitting.min_by(|a, b| side(a).total_cmp(&side(b))) {
                Some(next) if next == first => return true,
                Some(next) if !corners.contains(&next) => corners.push(next),
                _ => break,
            }
        }
        false
    }

    fn points(&self, corners: &[usize]) -> Vec<DVec3> {
        corners.iter().map(|&corner| self.surface.points[corner]).collect()
    }

    fn slack(&self, points: &[DVec3]) -> f64 {
        let shortest_side = points.windows(2).map(|pair| pair[0].distance(pair[1])).fold(f64::INFINITY, f64::min);
        self.surface.rounding + SLACK_SIDES * shortest_side
    }
}
