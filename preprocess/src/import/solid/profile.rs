//! The cross-sections that are swept into solids and surfaces.

use std::ops::Range;

use glam::{DAffine3, DVec3};

use super::curve::{Curve, SAME_POINT, SMALL_GAP};
use super::meshing::{Made, Meshing, fault};
use crate::import::polygon::area_vector;

#[derive(Clone)]
pub struct Profile {
    /// Each is an outline and then its holes.
    pub regions: Vec<Vec<Curve>>,
    /// Whether it is the area within its curves, and not just the curves.
    pub is_area: bool,
}

/// Which of a section's points make which ring.
pub struct Layout {
    /// Each is an outline, which runs counter-clockwise, and then its holes, which run clockwise.
    pub regions: Vec<Vec<Range<usize>>>,
    pub is_area: bool,
}

impl Layout {
    /// The ends of each edge.
    pub fn edges(&self) -> impl Iterator<Item = [usize; 2]> {
        self.regions.iter().flatten().flat_map(|ring| {
            let closing = self.is_area.then_some([ring.end - 1, ring.start]);
            (ring.start..ring.end - 1).map(|at| [at, at + 1]).chain(closing)
        })
    }
}

impl Profile {
    pub fn area(curves: Vec<Curve>) -> Self {
        Self { regions: vec![curves], is_area: true }
    }

    pub fn open(curve: Curve) -> Self {
        Self { regions: vec![vec![curve]], is_area: false }
    }

    pub fn transformed(self, transform: DAffine3) -> Self {
        let moved = |region: Vec<Curve>| region.into_iter().map(|curve| curve.transformed(transform)).collect();
        Self { regions: self.regions.into_iter().map(moved).collect(), ..self }
    }
}

/// Divides some profiles alike, so that a sweep can join each point of one to the same point of the next.
pub fn divide(profiles: &[&Profile], meshing: Meshing) -> Made<(Layout, Vec<Vec<DVec3>>)> {
    let first = profiles[0];
    let is_alike = |other: &&Profile| other.regions.iter().map(Vec::len).eq(first.regions.iter().map(Vec::len));
    if !profiles.iter().all(is_alike) {
        return fault("its profiles have different numbers of outlines or holes");
    }
    let mut layout = Layout { regions: Vec::new(), is_area: first.is_area };
    let mut sections = vec![Vec::new(); profiles.len()];
    for (region, curves) in first.regions.iter().enumerate() {
        let mut ranges = Vec::new();
        for ring in 0..curves.len() {
            let curves = Vec::from_iter(profiles.iter().map(|profile| &profile.regions[region][ring]));
            let mut rings = divide_curves(&curves, first.is_area, meshing)?;
            if rings[0].len() < 2 + usize::from(first.is_area) {
                return fault("a profile has no size");
            }
            for points in rings.iter_mut().filter(|_| first.is_area) {
                if (area_vector(points).z > 0.0) != (ring == 0) {
                    points[1..].reverse();
                }
            }
            ranges.push(sections[0].len()..sections[0].len() + rings[0].len());
            for (section, points) in sections.iter_mut().zip(rings) {
                section.extend(points);
            }
        }
        layout.regions.push(ranges);
    }
    Ok((layout, sections))
}

/// The same number of points on each curve. The last point of a ring is not its first again.
fn divide_curves(curves: &[&Curve], is_ring: bool, meshing: Meshing) -> Made<Vec<Vec<DVec3>>> {
    let spans = curves[0].spans().len();
    let lines = if curves.iter().all(|curve| curve.spans().len() == spans) {
        let mut segments = vec![1; spans];
        for curve in curves {
            for (most, own) in segments.iter_mut().zip(curve.segments(meshing)?) {
                *most = own.max(*most);
            }
        }
        curves.iter().map(|curve| curve.divided(&segments, meshing)).collect::<Made<Vec<_>>>()?
    } else {
        matched_by_length(curves.iter().map(|curve| curve.points(meshing)).collect::<Made<_>>()?, is_ring, meshing)?
    };
    let are_apart = |a: usize, b: usize, gap: f64| lines.iter().any(|line| line[a].distance(line[b]) > gap);
    let mut kept = Vec::from_iter(0..lines[0].len());
    kept.dedup_by(|a, b| !are_apart(*a, *b, SAME_POINT));
    kept.pop_if(|last| is_ring && !are_apart(0, *last, SMALL_GAP));
    Ok(lines.iter().map(|line| kept.iter().map(|&at| line[at]).collect()).collect())
}

/// Gives each polyline a point wherever another has one at the same share of its length. That joins a circle to a
/// square.
fn matched_by_length(mut lines: Vec<Vec<DVec3>>, is_ring: bool, meshing: Meshing) -> Made<Vec<Vec<DVec3>>> {
    let mut heading = None;
    for ring in lines.iter_mut().filter(|_| is_ring) {
        if ring.len() > 1 && ring[0].distance(ring[ring.len() - 1]) <= SMALL_GAP {
            ring.pop();
        }
        if area_vector(ring).z < 0.0 {
            ring.reverse();
        }
        // The rings start on the same side, or the sweep would twist.
        let centre = ring.iter().sum::<DVec3>() / ring.len() as f64;
        let wanted = *heading.get_or_insert(ring[0] - centre);
        let agreement = |at: &usize| (ring[*at] - centre).normalize_or_zero().dot(wanted);
        let start = (0..ring.len()).max_by(|a, b| agreement(a).total_cmp(&agreement(b))).unwrap_or(0);
        ring.rotate_left(start);
        ring.push(ring[0]);
    }
    let curves = lines.iter().map(|line| Ok(Curve::polyline(line)?.by_length())).collect::<Made<Vec<_>>>()?;
    let mut shares = vec![0.0];
    for curve in &curves {
        shares.extend(curve.spans().iter().map(|span| span.range[1] / curve.range()[1]));
    }
    shares.sort_by(f64::total_cmp);
    meshing.ledger.charge(shares.len() * curves.len(), size_of::<DVec3>())?;
    Ok(curves.iter().map(|curve| shares.iter().map(|share| curve.point(share * curve.range()[1])).collect()).collect())
}
