//! View-dependent cuts of one page's vertex tree.
//!
//! A cut is made for a cell of eye positions and a rounded error, not for one eye. It therefore holds while the
//! eye moves a fraction of its distance, and the same view always gives the same triangles.

use catwalk_format::{Bounds, ErrorLevel, Node, Page, PartId, Retreat, Strand, StrandCut, Triangle};
use glam::DVec3;

use super::cones::{Cone, Facing};
use crate::view::View;

/// The eye's cell is at most this share of its distance from the node.
const CELL_FRACTION: f64 = 1.0 / 12.0;
/// A node whose far side is at most this much further away than its near side gets one threshold throughout.
const UNIFORM_DEPTH_RATIO: f64 = 1.2;
/// The allowed error is rounded down to one of this many values in each doubling.
const ERRORS_PER_OCTAVE: f64 = 16.0;
/// How much coarser the hidden side of a closed shell may be.
const HIDDEN_COARSENING: f64 = 4.0;
/// Unfolding one flipped triangle can flip another. After this many rounds hardly any are left.
const MAX_REPAIRS: usize = 4;
/// With the eye inside a node, its triangles are typically about this share of its diagonal away.
const INSIDE_DISTANCE_FRACTION: f64 = 1.0 / 8.0;

/// Everything that decides a cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CutKey {
    /// Every fold up to a level.
    Uniform(ErrorLevel),
    /// Each fold whose error is at most `error_per_distance` times its distance from any eye in `cell`.
    Graded { cell: Bounds, error_per_distance: f64, silhouette_error_per_distance: f64 },
}

pub(crate) struct Cut {
    pub triangles: Vec<Triangle>,
    pub strands: Vec<Strand>,
    pub error: CutError,
}

impl CutKey {
    /// `silhouette_error_ratio` times `error_pixels` is allowed on silhouettes.
    pub fn new(node: &Node, view: &View, error_pixels: f64, silhouette_error_ratio: f64) -> Self {
        let error_per_distance = view.steps_of(error_pixels, 1.0);
        let near = view.distance(&node.bounds);
        let finest = ErrorLevel::at_most(error_per_distance * silhouette_error_ratio * near).min(node.coarse_level);
        let has_one_distance =
            silhouette_error_ratio == 1.0 && node.bounds.farthest(view.eye) <= near * UNIFORM_DEPTH_RATIO;
        if has_one_distance
            || finest == node.coarse_level
            || error_per_distance == 0.0
            || view.orthographic_distance.is_some()
        {
            return Self::Uniform(finest);
        }
        let side = (typical_distance(&node.bounds, view) * CELL_FRACTION).log2().floor().exp2();
        let min = (view.eye / side).floor() * side;
        let rounded = |error_per_distance: f64| {
            ((error_per_distance.log2() * ERRORS_PER_OCTAVE).floor() / ERRORS_PER_OCTAVE).exp2()
        };
        Self::Graded {
            cell: Bounds { min, max: min + side },
            error_per_distance: rounded(error_per_distance),
            silhouette_error_per_distance: rounded(error_per_distance * silhouette_error_ratio),
        }
    }

    /// The error that it allows to a strand, in steps. Every edge of a strand is a silhouette.
    pub fn allowed_steps(&self, strand: &Strand) -> f64 {
        match *self {
            Self::Uniform(level) => level.steps(),
            Self::Graded { cell, silhouette_error_per_distance, .. } => {
                silhouette_error_per_distance * (strand.distance(cell.centre()) - cell.size().length() / 2.0).max(0.0)
            }
        }
    }

    /// The error that it allows to a vertex that is on no silhouette, in steps.
    pub fn allowed_steps_at(&self, position: DVec3) -> f64 {
        match *self {
            Self::Uniform(level) => level.steps(),
            Self::Graded { cell, error_per_distance, .. } => error_per_distance * cell.distance(position),
        }
    }

    /// Makes the cut from the parts that are `wanted`.
    pub fn cut(&self, node: &Node, page: &Page, mut wanted: impl FnMut(PartId) -> bool) -> Cut {
        let allowed = |strand: &Strand| ErrorLevel::at_most(self.allowed_steps(strand));
        let StrandCut { strands, replaces, .. } = page.cut_strands(allowed, |strand| wanted(strand.part));
        let eye = match self {
            Self::Uniform(_) => DVec3::ZERO,
            Self::Graded { cell, .. } => cell.centre(),
        };
        let strand_folds = page.strands.iter().map(|strand| {
            let made = [strand.birth, strand.level].into_iter().filter(|&level| level <= allowed(strand));
            (made.max().unwrap_or_default(), strand.distance(eye).powi(2))
        });
        // A retreat counts as error, so that the cut is made again when the eye comes nearer.
        let retreats = page.vertices.iter().filter(|vertex| vertex.retreat != Retreat::NONE).map(|vertex| {
            let position = vertex.position();
            (
                ErrorLevel::at_most(self.allowed_steps_at(position)).min(node.coarse_level),
                position.distance_squared(eye),
            )
        });
        let (proxies, error) = self.fold(node, page, strand_folds.chain(retreats));
        let is_drawn = |number: usize, triangle: &Triangle| !replaces[number] && wanted(triangle.part);
        Cut { triangles: page.cut_numbered(&proxies, is_drawn, |_| {}), strands, error }
    }

    /// The proxy of each vertex, and the error of those folds together with some `others`. Each of those comes with the
    /// square of its distance from the middle of the eye's cell.
    fn fold(&self, node: &Node, page: &Page, others: impl Iterator<Item = (ErrorLevel, f64)>) -> (Vec<u32>, CutError) {
        let (cell, error_per_distance, silhouette_error_per_distance) = match *self {
            Self::Uniform(level) => {
                let proxies = page.proxies(|vertex| page.vertices[vertex].level > level);
                let folds = page.vertices.iter().map(|vertex| vertex.level).filter(|&fold| fold <= level);
                let error = folds.chain(others.map(|(level, _)| level)).fold(node.level, ErrorLevel::max);
                return (proxies, CutError::uniform(error));
            }
            Self::Graded { cell, error_per_distance, silhouette_error_per_distance } => {
                (cell, error_per_distance, silhouette_error_per_distance)
            }
        };
        let cones = (silhouette_error_per_distance < error_per_distance).then(|| Cone::of_page(page));
        let outside = node.bounds.distance(cell.centre()) > cell.size().length();
        let mut hidden = vec![false; page.vertices.len()];
        let unfolded: Vec<bool> = (page.vertices.iter().enumerate())
            .map(|(index, vertex)| {
                let from_eye = vertex.position() - cell.centre();
                let allowed = match cones.as_ref().map(|cones| cones[index].facing(from_eye, cell.size().length())) {
                    Some(Facing::Silhouette) => silhouette_error_per_distance,
                    Some(Facing::Hidden) if outside => error_per_distance * HIDDEN_COARSENING,
                    _ => error_per_distance,
                };
                hidden[index] = allowed > error_per_distance;
                vertex.level.steps() > allowed * cell.distance(vertex.position())
            })
            .collect();
        let cell_distance = (node.bounds.min - cell.max).max(cell.min - node.bounds.max).max(DVec3::ZERO).length();
        let proxies = without_flips(page, unfolded, ErrorLevel::at_most(silhouette_error_per_distance * cell_distance));
        let visible_folds = (0..proxies.len()).filter(|&vertex| proxies[vertex] != vertex as u32 && !hidden[vertex]);
        let eye = cell.centre();
        let folded = visible_folds.map(|vertex| &page.vertices[vertex]);
        let folds = folded.map(|vertex| (vertex.level, vertex.position().distance_squared(eye)));
        let error = CutError::graded(node, folds.chain(others), eye);
        (proxies, error)
    }
}

/// A typical distance from the eye to a node's triangles. It is above zero even with the eye inside the box.
pub(crate) fn typical_distance(bounds: &Bounds, view: &View) -> f64 {
    view.orthographic_distance
        .unwrap_or_else(|| view.distance(bounds) + bounds.size().length() * INSIDE_DISTANCE_FRACTION)
}

/// The builder checked each fold against flips, but only in its own order. A graded cut leaves that order, and a fold
/// along a flat surface can then turn a large triangle over and out across a hole (§7.8.2 of *View-Dependent
/// Simplification of Arbitrary Polygonal Environments*). So each triangle
/// is compared with itself in the uniform cut at `flip_free_level`, and its corners are unfolded if it has turned.
fn without_flips(page: &Page, mut unfolded: Vec<bool>, flip_free_level: ErrorLevel) -> Vec<u32> {
    let reference = page.proxies(|vertex| page.vertices[vertex].level > flip_free_level);
    let normal = |corners: [u32; 3]| {
        let [a, b, c] = corners.map(|corner| page.vertices[corner as usize].position());
        (b - a).cross(c - a)
    };
    let mut proxies = page.proxies(|vertex| unfolded[vertex]);
    for _ in 0..MAX_REPAIRS {
        let mut repaired = false;
        for triangle in &page.triangles {
            let now @ [a, b, c] = triangle.corners.map(|corner| proxies[corner as usize]);
            if a == b || b == c || c == a {
                continue;
            }
            let before = triangle.corners.map(|corner| reference[corner as usize]);
            if now == before || normal(now).dot(normal(before)) >= 0.0 {
                continue;
            }
            // One step at a time: the fold nearest to each proxy on the way from the corner.
            for (mut vertex, proxy) in before.into_iter().zip(now).filter(|(before, now)| before != now) {
                while ![proxy, vertex].contains(&page.vertices[vertex as usize].parent) {
                    vertex = page.vertices[vertex as usize].parent;
                }
                repaired |= !std::mem::replace(&mut unfolded[vertex as usize], true);
            }
        }
        if !repaired {
            break;
        }
        proxies = page.proxies(|vertex| unfolded[vertex]);
    }
    proxies
}

/// The nearest fold of some size of error, both in steps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NearestFold {
    error: f32,
    distance: f32,
}

/// Enough of a cut's folds to tell its largest error on screen from any eye: the nearest for a few sizes of error.
#[derive(Clone, Debug, Default)]
pub(crate) struct CutError {
    /// What the distances are measured from.
    eye: DVec3,
    folds: Vec<NearestFold>,
}

impl CutError {
    pub const MAX_FOLDS: usize = 32;

    pub fn uniform(level: ErrorLevel) -> Self {
        Self { eye: DVec3::ZERO, folds: vec![NearestFold { error: level.steps() as f32, distance: 0.0 }] }
    }

    /// Each fold comes with the square of its distance from `eye`.
    fn graded(node: &Node, folded: impl Iterator<Item = (ErrorLevel, f64)>, eye: DVec3) -> Self {
        let mut nearest_squared = [f64::INFINITY; 256];
        for (level, distance_squared) in folded {
            let nearest = &mut nearest_squared[usize::from(level.0)];
            *nearest = nearest.min(distance_squared);
        }
        nearest_squared[usize::from(node.level.0)] = 0.0;
        let mut folds: Vec<NearestFold> = Vec::new();
        for level in (0..=u8::MAX).rev() {
            let distance = nearest_squared[usize::from(level)].sqrt() as f32;
            if distance < folds.last().map_or(f32::INFINITY, |coarser| coarser.distance) {
                let error = ErrorLevel(level).steps() as f32;
                let coarser = if folds.len() == Self::MAX_FOLDS { folds.pop() } else { None };
                folds.push(NearestFold { error: coarser.map_or(error, |coarser| coarser.error), distance });
            }
        }
        Self { eye, folds }
    }

    /// The largest error on screen, given the distance to the node's box.
    pub fn pixels(&self, view: &View, box_distance: f64) -> f64 {
        let moved = if view.orthographic_distance.is_some() { f64::INFINITY } else { self.eye.distance(view.eye) };
        let pixels = |fold: &NearestFold| {
            view.pixels_of(fold.error.into(), (f64::from(fold.distance) - moved).max(box_distance))
        };
        self.folds.iter().map(pixels).fold(0.0, f64::max)
    }
}
