//! View-dependent cuts of one page's vertex tree.
//!
//! A cut is made for a cell of eye positions and a rounded tolerance, not for one eye. It therefore holds while the
//! eye moves a fraction of its distance, and the same view always gives the same triangles.

use catwalk_format::{Bounds, Level, Node, Page, Triangle};
use glam::DVec3;

use super::cones::{Cone, Facing};
use crate::view::View;

/// The eye's cell is at most this share of its distance from the node.
const CELL_SHARE: f64 = 1.0 / 12.0;
/// A node whose far side is at most this much further away than its near side gets one threshold throughout.
const UNIFORM_DEPTH_RATIO: f64 = 1.2;
/// Tolerances are rounded down to this many steps an octave.
const TOLERANCES_PER_OCTAVE: f64 = 16.0;
/// How much coarser the hidden side of a closed shell may be.
const HIDDEN_COARSENING: f64 = 4.0;
/// Unfolding one flipped triangle can flip another. After this many rounds hardly any are left.
const MAX_REPAIRS: usize = 4;
/// With the eye inside a node, its triangles are typically about this share of its diagonal away.
const INSIDE_DISTANCE_SHARE: f64 = 1.0 / 8.0;

/// Everything that decides a cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CutKey {
    /// Every fold up to a level.
    Uniform(Level),
    /// Each fold whose error is at most `tolerance` times its distance from any eye in `cell`.
    Graded { cell: Bounds, tolerance: f64, silhouette_tolerance: f64 },
}

impl CutKey {
    /// `silhouette_share` is the part of `error_pixels` that is allowed on silhouettes.
    pub fn new(node: &Node, view: &View, error_pixels: f64, silhouette_share: f64) -> Self {
        let (tolerance, near) = (error_pixels / view.focal_pixels, view.distance(&node.bounds));
        let finest = Level::at_most(tolerance * silhouette_share * near).min(node.coarse_level);
        let shallow = silhouette_share == 1.0 && node.bounds.farthest(view.eye) <= near * UNIFORM_DEPTH_RATIO;
        if shallow || finest == node.coarse_level || tolerance == 0.0 || view.orthographic_distance.is_some() {
            return Self::Uniform(finest);
        }
        let side = (working_distance(&node.bounds, view) * CELL_SHARE).log2().floor().exp2();
        let min = (view.eye / side).floor() * side;
        let rounded =
            |tolerance: f64| ((tolerance.log2() * TOLERANCES_PER_OCTAVE).floor() / TOLERANCES_PER_OCTAVE).exp2();
        Self::Graded {
            cell: Bounds { min, max: min + side },
            tolerance: rounded(tolerance),
            silhouette_tolerance: rounded(tolerance * silhouette_share),
        }
    }

    pub fn cut(&self, node: &Node, page: &Page, wanted: impl Fn(&Triangle) -> bool) -> (Vec<Triangle>, ErrorBound) {
        let (cell, tolerance, silhouette_tolerance) = match *self {
            Self::Uniform(level) => {
                let proxies = page.proxies(|vertex| page.vertices[vertex].level > level);
                let folds = page.vertices.iter().map(|vertex| vertex.level).filter(|&fold| fold <= level);
                return (page.cut(&proxies, wanted), ErrorBound::uniform(folds.fold(node.level, Level::max)));
            }
            Self::Graded { cell, tolerance, silhouette_tolerance } => (cell, tolerance, silhouette_tolerance),
        };
        let cones = (silhouette_tolerance < tolerance).then(|| Cone::of_page(page));
        let outside = node.bounds.distance(cell.centre()) > cell.size().length();
        let mut hidden = vec![false; page.vertices.len()];
        let unfolded: Vec<bool> = (page.vertices.iter().enumerate())
            .map(|(index, vertex)| {
                let from_eye = vertex.position() - cell.centre();
                let allowed = match cones.as_ref().map(|cones| cones[index].facing(from_eye, cell.size().length())) {
                    Some(Facing::Silhouette) => silhouette_tolerance,
                    Some(Facing::Hidden) if outside => tolerance * HIDDEN_COARSENING,
                    _ => tolerance,
                };
                hidden[index] = allowed > tolerance;
                vertex.level.steps() > allowed * cell.distance(vertex.position())
            })
            .collect();
        let gap = (node.bounds.min - cell.max).max(cell.min - node.bounds.max).max(DVec3::ZERO).length();
        let proxies = without_flips(page, unfolded, Level::at_most(silhouette_tolerance * gap));
        let seen = (0..proxies.len()).filter(|&vertex| proxies[vertex] != vertex as u32 && !hidden[vertex]);
        (page.cut(&proxies, wanted), ErrorBound::graded(node, page, seen, cell.centre()))
    }
}

/// A distance that says how fast a node's cut changes, also with the eye inside it.
pub(crate) fn working_distance(bounds: &Bounds, view: &View) -> f64 {
    view.orthographic_distance.unwrap_or_else(|| view.distance(bounds) + bounds.size().length() * INSIDE_DISTANCE_SHARE)
}

/// The builder checked each fold against flips, but only in its own order. A graded cut leaves that order, and a fold
/// along a flat surface can then turn a large triangle over and out across a hole (§7.8.2 of the thesis). So each
/// triangle is compared with itself in the uniform cut at `safe`, and its corners are unfolded if it has turned.
fn without_flips(page: &Page, mut unfolded: Vec<bool>, safe: Level) -> Vec<u32> {
    let reference = page.proxies(|vertex| page.vertices[vertex].level > safe);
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

/// Enough of a cut's folds to bound its error from any eye: for a few sizes of error, the nearest fold of that size.
#[derive(Clone, Debug, Default)]
pub(crate) struct ErrorBound {
    eye: DVec3,
    /// Errors and distances from `eye`, in steps.
    folds: Vec<(f32, f32)>,
}

impl ErrorBound {
    pub const MAX_FOLDS: usize = 32;

    pub fn uniform(level: Level) -> Self {
        Self { eye: DVec3::ZERO, folds: vec![(level.steps() as f32, 0.0)] }
    }

    fn graded(node: &Node, page: &Page, folded: impl Iterator<Item = usize>, eye: DVec3) -> Self {
        let mut nearest_squared = [f64::INFINITY; 256];
        for vertex in folded.map(|vertex| &page.vertices[vertex]) {
            let nearest = &mut nearest_squared[usize::from(vertex.level.0)];
            *nearest = nearest.min(vertex.position().distance_squared(eye));
        }
        nearest_squared[usize::from(node.level.0)] = 0.0;
        let mut folds: Vec<(f32, f32)> = Vec::new();
        for level in (0..=u8::MAX).rev() {
            let distance = nearest_squared[usize::from(level)].sqrt() as f32;
            if distance < folds.last().map_or(f32::INFINITY, |coarser| coarser.1) {
                let error = Level(level).steps() as f32;
                let coarser = if folds.len() == Self::MAX_FOLDS { folds.pop() } else { None };
                folds.push((coarser.map_or(error, |coarser| coarser.0), distance));
            }
        }
        Self { eye, folds }
    }

    /// The largest error on screen, given the distance to the node's box.
    pub fn pixels(&self, view: &View, box_distance: f64) -> f64 {
        let moved = if view.orthographic_distance.is_some() { f64::INFINITY } else { self.eye.distance(view.eye) };
        let angle =
            |&(error, distance): &(f32, f32)| f64::from(error) / (f64::from(distance) - moved).max(box_distance);
        self.folds.iter().map(angle).fold(0.0, f64::max) * view.focal_pixels
    }
}
