//! Triangulates flat or nearly flat polygons in space: convex ones as fans, others by ear clipping or by
//! Delaunay's rule.

use std::ops::Range;

use earcut::Earcut;
use glam::{DVec2, DVec3};
use rustc_hash::FxHashMap;

use super::delaunay;

/// A test point moves this far towards its ring's centre, so that it does not lie exactly on a shared edge.
const INWARD_NUDGE: f64 = 1e-6;
/// The time of ear clipping can grow as the square of the corners, so it is kept for polygons with at most this many.
const MAX_EAR_CORNERS: usize = 1000;

/// Holds its buffers from one polygon to the next.
#[derive(Default)]
pub(super) struct Triangulator {
    earcut: Earcut<f64>,
    flat: Vec<DVec2>,
    triangles: Vec<[u32; 3]>,
}

/// Twice the area, along the normal. Measured from the first corner, so that survey coordinates keep their digits.
pub(super) fn area_vector(ring: &[DVec3]) -> DVec3 {
    ring.windows(2).skip(1).map(|edge| (edge[0] - ring[0]).cross(edge[1] - ring[0])).sum()
}

impl Triangulator {
    /// The last result.
    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }

    /// The triangles of a polygon without holes, wound as it is.
    pub fn simple(&mut self, corners: &[DVec3]) -> &[[u32; 3]] {
        self.one_ring(corners, MAX_EAR_CORNERS)
    }

    fn one_ring(&mut self, corners: &[DVec3], max_ear_corners: usize) -> &[[u32; 3]] {
        self.triangles.clear();
        let count = corners.len();
        let normal = area_vector(corners);
        let turns_left = |at: usize| {
            let [a, b, c] = [at + count - 1, at, at + 1].map(|at| corners[if at < count { at } else { at - count }]);
            (b - a).cross(c - b).dot(normal) > 0.0
        };
        if count == 4 && !(turns_left(1) && turns_left(3)) {
            self.triangles.extend([[1, 2, 3], [1, 3, 0]]);
        } else if count > 4 && !(0..count).all(turns_left) && self.flatten(corners, normal) {
            let ring = 0..count;
            if count <= max_ear_corners || !self.by_delaunay(std::slice::from_ref(&ring)) {
                self.clip_ears(std::slice::from_ref(&ring));
            }
        }
        if self.triangles.is_empty() {
            self.triangles.extend((2..count as u32).map(|corner| [0, corner - 1, corner]));
        }
        &self.triangles
    }

    /// The triangles of the region that `rings` of `corners` bound by the even-odd rule, in whatever order and
    /// direction they come. The triangles are wound as the largest ring is.
    pub fn with_holes(&mut self, corners: &[DVec3], rings: &[Range<usize>]) -> &[[u32; 3]] {
        self.rings(corners, rings, MAX_EAR_CORNERS)
    }

    /// The same without needless slivers, which takes longer.
    pub fn well_shaped(&mut self, corners: &[DVec3], rings: &[Range<usize>]) -> &[[u32; 3]] {
        self.rings(corners, rings, 0)
    }

    fn rings(&mut self, corners: &[DVec3], rings: &[Range<usize>], max_ear_corners: usize) -> &[[u32; 3]] {
        if rings.len() == 1 && rings[0].len() == corners.len() {
            return self.one_ring(corners, max_ear_corners);
        }
        self.triangles.clear();
        let mut by_size: Vec<_> = rings.iter().map(|ring| (area_vector(&corners[ring.clone()]), ring)).collect();
        by_size.retain(|(_, ring)| ring.len() >= 3);
        by_size.sort_by(|a, b| b.0.length_squared().total_cmp(&a.0.length_squared()));
        if !by_size.first().is_some_and(|largest| self.flatten(corners, largest.0)) {
            return &self.triangles;
        }
        if corners.len() > max_ear_corners && self.by_delaunay(rings) {
            return &self.triangles;
        }
        // Each region is an outline and then its holes. Smaller regions come later, and may be islands in holes.
        let mut regions: Vec<Vec<Range<usize>>> = Vec::new();
        for (_, ring) in by_size {
            let within = |other: &Range<usize>| mostly_inside(&self.flat[ring.clone()], &self.flat[other.clone()]);
            match regions.iter_mut().rev().find(|region| within(&region[0])) {
                Some(region) if !region[1..].iter().any(within) => region.push(ring.clone()),
                _ => regions.push(vec![ring.clone()]),
            }
        }
        for region in regions {
            self.clip_ears(&region);
        }
        &self.triangles
    }

    /// Projects along the axis nearest to `normal`, which keeps points that are in line exactly so, and keeps
    /// counter-clockwise as it is. False if there is no plane to speak of.
    fn flatten(&mut self, corners: &[DVec3], normal: DVec3) -> bool {
        let axis = normal.abs().max_position();
        let next = (axis + 1) % 3;
        let last = (axis + 2) % 3;
        let (u, v) = if normal[axis] > 0.0 { (next, last) } else { (last, next) };
        self.flat.clear();
        self.flat.extend(corners.iter().map(|&corner| corner - corners[0]).map(|step| DVec2::new(step[u], step[v])));
        normal.is_finite() && normal != DVec3::ZERO && self.flat.iter().all(|point| point.length_squared().is_finite())
    }

    /// Makes the triangles of all the rings. False if edges cross.
    fn by_delaunay(&mut self, rings: &[Range<usize>]) -> bool {
        let edges_of = |ring: &Range<usize>| ring.clone().zip(ring.clone().cycle().skip(1)).map(<[usize; 2]>::from);
        let edges = Vec::from_iter(rings.iter().filter(|ring| ring.len() >= 3).flat_map(edges_of));
        delaunay::triangulate(&self.flat, &edges).map(|triangles| self.triangles = triangles).is_some()
    }

    /// Adds the triangles of the first ring less the others.
    fn clip_ears(&mut self, rings: &[Range<usize>]) {
        let mut corners: Vec<u32> = Vec::new();
        let mut starts = Vec::new();
        for ring in rings {
            starts.push(corners.len() as u32);
            corners.extend(ring.start as u32..ring.end as u32);
        }
        let mut found: Vec<u32> = Vec::new();
        self.earcut.earcut(
            corners.iter().map(|&corner| self.flat[corner as usize].to_array()),
            &starts[1..],
            &mut found,
        );
        let mut triangles = found.as_chunks::<3>().0.to_vec();
        let twice_area = |triangle: &[u32; 3]| {
            let [a, b, c] = triangle.map(|at| self.flat[corners[at as usize] as usize]);
            (b - a).perp_dot(c - a)
        };
        if triangles.iter().map(twice_area).sum::<f64>() < 0.0 {
            triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
        starts.push(corners.len() as u32);
        restore_skipped(&mut triangles, &starts);
        self.triangles.extend(triangles.iter().map(|triangle| triangle.map(|at| corners[at as usize])));
    }
}

/// Ear clipping leaves out corners that lie on a straight edge. The neighbouring face has them, so leaving them
/// out would open a seam: this splits the triangle on that edge at each. `bounds` are where the rings start and end.
fn restore_skipped(triangles: &mut Vec<[u32; 3]>, bounds: &[u32]) {
    let mut used = vec![false; bounds[bounds.len() - 1] as usize];
    triangles.iter().flatten().for_each(|&corner| used[corner as usize] = true);
    if !used.contains(&false) {
        return;
    }
    let edges = |[a, b, c]: [u32; 3], index: usize| [((a, b), (c, index)), ((b, c), (a, index)), ((c, a), (b, index))];
    let mut across: FxHashMap<_, _> =
        triangles.iter().enumerate().flat_map(|(index, &triangle)| edges(triangle, index)).collect();
    for ring in bounds.windows(2) {
        let Some(first) = (ring[0]..ring[1]).find(|&corner| used[corner as usize]) else { continue };
        let mut run = vec![first];
        for corner in (first + 1..ring[1]).chain(ring[0]..=first) {
            run.push(corner);
            if !used[corner as usize] {
                continue;
            }
            if !across.contains_key(&(run[0], corner)) {
                run.reverse();
            }
            if let Some(&(apex, index)) = across.get(&(run[0], run[run.len() - 1])).filter(|_| run.len() > 2) {
                for (step, edge) in run.windows(2).enumerate() {
                    let triangle = [edge[0], edge[1], apex];
                    across.extend(edges(triangle, if step == 0 { index } else { triangles.len() }));
                    if step == 0 { triangles[index] = triangle } else { triangles.push(triangle) }
                }
            }
            run = vec![corner];
        }
    }
}

/// Whether `ring` lies in `outline`. Three of its edges vote, since a hole may touch its outline.
fn mostly_inside(ring: &[DVec2], outline: &[DVec2]) -> bool {
    let centre = ring.iter().sum::<DVec2>() / ring.len() as f64;
    let inside = |vote: &usize| {
        let at = vote * ring.len() / 3;
        let point = ring[at].midpoint(ring[(at + 1) % ring.len()]).lerp(centre, INWARD_NUDGE);
        let crosses = |&(a, b): &(&DVec2, &DVec2)| {
            (a.y > point.y) != (b.y > point.y) && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x)
        };
        outline.iter().zip(outline.iter().cycle().skip(1)).filter(crosses).count() % 2 == 1
    };
    (0..3).filter(inside).count() >= 2
}

/// The unit vector at an angle. It uses `libm`, whose results are the same on every system.
pub(super) fn direction(radians: f64) -> glam::DVec2 {
    glam::DVec2::new(libm::cos(radians), libm::sin(radians))
}

/// Whether two of a source's normals are the same but for rounding. Zero normals are not.
#[inline]
pub(super) fn is_same_normal(a: DVec3, b: DVec3) -> bool {
    /// The square of a tenth of a degree.
    const MAX_ANGLE_SQUARED: f64 = 3e-6;
    a.distance_squared(b) < MAX_ANGLE_SQUARED * a.length_squared()
}
