//! Triangulates the piece of a curved surface that some rings bound.
//!
//! The rings are unrolled into the plane of the parameters. One that goes right round the surface is joined by a seam
//! to another such ring, or to a pole. The plane is scaled so that a chord of length 1 is just within the tolerance, and
//! a grid of points is laid in it. Their constrained Delaunay triangulation is refined where it still strays. The rings
//! keep their own points, so that neighbouring faces meet.

use glam::{DVec2, DVec3};
use rustc_hash::FxHashSet;

use super::curve::free_segments;
use super::meshing::{Made, Meshing, fault};
use super::polyhedron::Mesh;
use super::surface::{Ends, Surface, on_axis};
use crate::import::delaunay;

/// What the triangulation takes for each point.
const BYTES_PER_POINT: usize = 400;
/// The chords that a surface needs are counted along this many lines each way.
const PROBED_LINES: usize = 5;
/// A point of the grid keeps this many cells away from the rings.
const CLEARANCE: f64 = 0.4;
const MAX_REFINEMENTS: usize = 12;

#[derive(Clone, Copy)]
struct Corner {
    at: DVec2,
    point: DVec3,
    /// Whether the edge to the next corner is ours, and so must still be divided: a seam, a pole, or the surface's rim.
    is_before_seam: bool,
}

struct Ring {
    corners: Vec<Corner>,
    /// How far the parameters have moved after once round. It is zero unless the ring goes round the surface.
    winding: DVec2,
}

impl Ring {
    fn centre(&self) -> DVec2 {
        self.corners.iter().map(|corner| corner.at).sum::<DVec2>() / self.corners.len() as f64
    }

    fn shift(&mut self, step: DVec2) {
        self.corners.iter_mut().for_each(|corner| corner.at += step);
    }

    fn edges(&self) -> impl Iterator<Item = (&Corner, &Corner)> {
        self.corners.iter().zip(self.corners.iter().cycle().skip(1))
    }

    fn area(&self) -> f64 {
        let origin = self.corners[0].at;
        self.edges().map(|(from, to)| (from.at - origin).perp_dot(to.at - origin)).sum::<f64>() / 2.0
    }

    /// Its corners from the one at `start` once round to that one again, where a seam follows.
    fn opened_at(&self, start: usize) -> Vec<Corner> {
        let later = self.corners[..=start].iter().map(|corner| Corner { at: corner.at + self.winding, ..*corner });
        let mut corners = Vec::from_iter(self.corners[start..].iter().copied().chain(later));
        corners[self.corners.len()].is_before_seam = true;
        corners
    }
}

fn nearest_turn(surface: &Surface, at: DVec2, near: DVec2) -> DVec2 {
    DVec2::new(surface.axes[0].nearest_turn(at.x, near.x), surface.axes[1].nearest_turn(at.y, near.y))
}

fn seam_corner(surface: &Surface, at: DVec2) -> Corner {
    Corner { at, point: surface.point(at), is_before_seam: true }
}

/// The side of a ring that runs along `axis` on which its face lies, as a sign of the other parameter.
fn left_of(axis: usize, along: f64) -> f64 {
    if axis == 0 { along.signum() } else { -along.signum() }
}

/// A ring's parameters, without jumps. At a pole it gets two corners, one for each of its edges there.
fn unroll(surface: &Surface, points: &[DVec3]) -> Option<Ring> {
    let mut near = None;
    let mut located = Vec::from_iter(points.iter().map(|&point| {
        let at = surface.locate(point, near);
        let free_axis = (0..2).find(|&axis| surface.is_pole(axis, at[1 - axis]));
        near = free_axis.is_none().then_some(at);
        (Corner { at, point, is_before_seam: false }, free_axis)
    }));
    located.dedup_by(|a, b| a.1.is_some() && a.1 == b.1 && a.0.at.abs_diff_eq(b.0.at, 0.0));
    // Ending at a pole leaves no doubt about how far round that one the ring goes.
    let pole = located.iter().position(|(_, free_axis)| free_axis.is_some());
    located.rotate_left(pole.map_or(0, |pole| pole + 1));
    let first = located.iter().find(|(_, free_axis)| free_axis.is_none())?.0;
    let mut corners: Vec<Corner> = Vec::new();
    let mut last = first.at;
    for (index, &(corner, free_axis)) in located.iter().enumerate() {
        let Some(axis) = free_axis else {
            last = nearest_turn(surface, corner.at, last);
            corners.push(Corner { at: last, ..corner });
            continue;
        };
        let across = corner.at[1 - axis];
        let onward = match located.get(index + 1) {
            Some((next, _)) if surface.axes[axis].ends == Ends::Periodic => {
                // The face lies to the left, and may reach all the way round.
                const NEARLY_HALF: f64 = 0.5 + 1e-6;
                let sense = -left_of(axis, across - last[1 - axis]);
                let middle = last[axis] + sense * NEARLY_HALF * surface.axes[axis].length();
                surface.axes[axis].nearest_turn(next.at[axis], middle)
            }
            Some((next, _)) => next.at[axis],
            None => first.at[axis],
        };
        corners.push(Corner { at: on_axis(axis, last[axis], across), is_before_seam: true, ..corner });
        last = on_axis(axis, onward, across);
        corners.push(Corner { at: last, ..corner });
    }
    Some(Ring { corners, winding: nearest_turn(surface, first.at, last) - first.at })
}

/// The corner of a ring that goes round `axis` from which a seam keeps furthest from the holes.
fn seam_start(surface: &Surface, ring: &Ring, axis: usize, holes: &[Ring]) -> usize {
    let clearance = |index: &usize| {
        let along = ring.corners[*index].at[axis];
        let gap = |corner: &Corner| (surface.axes[axis].nearest_turn(corner.at[axis], along) - along).abs();
        holes.iter().flat_map(|hole| &hole.corners).map(gap).fold(f64::INFINITY, f64::min)
    };
    (0..ring.corners.len()).max_by(|a, b| clearance(a).total_cmp(&clearance(b))).unwrap_or(0)
}

/// The outline between a ring that goes round the surface and a second one, or else a pole.
fn join(surface: &Surface, ring: &Ring, second: Option<Ring>, holes: &[Ring]) -> Made<Ring> {
    let axis = usize::from(ring.winding.x == 0.0);
    let other = surface.axes[1 - axis];
    let side = left_of(axis, ring.winding[axis]);
    let mut corners = ring.opened_at(seam_start(surface, ring, axis, holes));
    let [start, end] = [corners[0].at, corners[corners.len() - 1].at];
    if let Some(mut second) = second {
        if second.winding.dot(ring.winding) > 0.0 {
            second.corners.reverse();
            second.winding = -second.winding;
        }
        let gap = |index: &usize| {
            (surface.axes[axis].nearest_turn(second.corners[*index].at[axis], end[axis]) - end[axis]).abs()
        };
        let nearest = (0..second.corners.len()).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        let at = second.corners[nearest].at;
        // On a torus, only the rings' directions tell which of the two bands between them is meant.
        let wanted = end + on_axis(axis, 0.0, side * other.length() / 2.0);
        second.shift(nearest_turn(surface, at, wanted) - at);
        corners.extend(second.opened_at(nearest));
    } else {
        let ends = if side > 0.0 { [other.range[1], other.range[0]] } else { other.range };
        let Some(pole) = ends.into_iter().find(|&end| surface.is_pole(axis, end)) else {
            return fault("a face goes round its surface and has no other end");
        };
        corners.extend([end, start].map(|at| seam_corner(surface, on_axis(axis, at[axis], pole))));
    }
    Ok(Ring { corners, winding: DVec2::ZERO })
}

fn rectangle(surface: &Surface, [low, high]: [DVec2; 2]) -> Ring {
    let corners = [low, DVec2::new(high.x, low.y), high, DVec2::new(low.x, high.y)];
    Ring { corners: corners.map(|at| seam_corner(surface, at)).to_vec(), winding: DVec2::ZERO }
}

/// The corners of the whole surface's parameters. Any period has `centre` in its middle.
pub fn domain(surface: &Surface, centre: Option<DVec2>) -> [DVec2; 2] {
    [0.0, 1.0].map(|fraction| {
        DVec2::from([0, 1].map(|index| match (surface.axes[index], centre) {
            (axis, Some(centre)) if axis.ends == Ends::Periodic => centre[index] + (fraction - 0.5) * axis.length(),
            (axis, _) => axis.at(fraction),
        }))
    })
}

/// The piece between two corners in the plane of the parameters. Its triangles face along the surface's normal.
pub fn between(surface: &Surface, corners: [DVec2; 2], meshing: Meshing) -> Made<Mesh> {
    triangulate(surface, vec![rectangle(surface, corners)], meshing)
}

/// The piece to the left of `rings`. Unless the file says that one of them is the outline, all may be holes in a closed
/// surface.
pub fn within(surface: &Surface, rings: &[Vec<DVec3>], has_outline: bool, meshing: Meshing) -> Made<Mesh> {
    let unrolled = rings.iter().filter_map(|ring| unroll(surface, ring));
    let (mut round, mut rings): (Vec<_>, Vec<_>) = unrolled.partition(|ring| ring.winding != DVec2::ZERO);
    rings.sort_by(|a, b| b.area().abs().total_cmp(&a.area().abs()));
    let is_closed = (0..2).all(|index| {
        let axis = surface.axes[index];
        axis.ends == Ends::Periodic || axis.range.iter().all(|&end| surface.is_pole(1 - index, end))
    });
    if round.len() > 2 {
        return fault("more than two bounds of a face go round its surface");
    } else if let Some(last) = round.pop() {
        rings.insert(0, join(surface, &last, round.pop(), &rings)?);
    } else if is_closed && rings.first().is_none_or(|largest| !has_outline && largest.area() < 0.0) {
        rings.insert(0, rectangle(surface, domain(surface, rings.first().map(Ring::centre))));
    }
    let Some((outline, holes)) = rings.split_first_mut() else { return fault("a face has no bounds") };
    let [low, high] = extent(outline);
    for hole in holes {
        hole.shift(nearest_turn(surface, hole.centre(), low.midpoint(high)) - hole.centre());
    }
    triangulate(surface, rings, meshing)
}

fn extent(ring: &Ring) -> [DVec2; 2] {
    let start = [DVec2::INFINITY, DVec2::NEG_INFINITY];
    ring.corners.iter().fold(start, |[low, high], corner| [low.min(corner.at), high.max(corner.at)])
}

/// How many cells the grid between two corners needs each way.
fn cells(surface: &Surface, [low, high]: [DVec2; 2], meshing: Meshing) -> Made<[usize; 2]> {
    let mut cells = [1; 2];
    for (axis, most) in cells.iter_mut().enumerate() {
        for line in 0..PROBED_LINES {
            let across = line as f64 / (PROBED_LINES - 1) as f64;
            let point = |along: f64| surface.point(low + (high - low) * on_axis(axis, along, across));
            *most = free_segments(point, meshing.halved())?.max(*most);
        }
    }
    Ok(cells)
}

/// Points in the scaled plane, with their places in space.
#[derive(Default)]
struct Layout {
    flat: Vec<DVec2>,
    points: Vec<DVec3>,
    edges: Vec<[usize; 2]>,
}

impl Layout {
    fn add(&mut self, flat: DVec2, point: DVec3) {
        self.flat.push(flat);
        self.points.push(point);
    }

    /// The points of the grid that lie too near an edge.
    fn crowded(&self) -> FxHashSet<[i64; 2]> {
        const PROBES_PER_CELL: f64 = 8.0;
        let mut crowded = FxHashSet::default();
        for [from, to] in self.edges.iter().map(|edge| edge.map(|end| self.flat[end])) {
            let probes = (from.distance(to) * PROBES_PER_CELL).ceil().max(1.0);
            let along = (0..=probes as usize).map(|probe| from.lerp(to, probe as f64 / probes));
            crowded.extend(
                along.filter(|at| at.distance(at.round()) < CLEARANCE).map(|at| at.round().as_i64vec2().to_array()),
            );
        }
        crowded
    }
}

/// The first ring is the outline.
fn triangulate(surface: &Surface, rings: Vec<Ring>, meshing: Meshing) -> Made<Mesh> {
    let [low, high] = extent(&rings[0]);
    let cells = cells(surface, [low, high], meshing)?;
    let cell = (high - low) / DVec2::from(cells.map(|count| count as f64));
    let is_inside = |corner: &Corner| corner.at.clamp(low - (high - low), high + (high - low)) == corner.at;
    if !cell.cmpgt(DVec2::ZERO).all() || !rings.iter().flat_map(|ring| &ring.corners).all(is_inside) {
        return fault("a face's bounds enclose no part of its surface");
    }
    meshing.ledger.charge((cells[0] + 1) * (cells[1] + 1), BYTES_PER_POINT)?;
    let point_at = |flat: DVec2| surface.point(low + flat * cell);
    let mut layout = Layout::default();
    for ring in &rings {
        let first = layout.flat.len();
        for (from, to) in ring.edges() {
            let [start, end] = [from, to].map(|corner| (corner.at - low) / cell);
            layout.add(start, from.point);
            // Rounding must not give the two sides of a seam different numbers of steps.
            const SLACK: f64 = 1e-6;
            let steps = if from.is_before_seam { ((end - start).abs().max_element() - SLACK).ceil() } else { 1.0 };
            let is_pole =
                (0..2).any(|axis| from.at[1 - axis] == to.at[1 - axis] && surface.is_pole(axis, from.at[1 - axis]));
            for flat in (1..steps as usize).map(|step| start.lerp(end, step as f64 / steps)) {
                layout.add(flat, if is_pole { from.point } else { point_at(flat) });
            }
        }
        let end = layout.flat.len();
        layout.edges.extend((first..end).map(|at| [at, if at + 1 == end { first } else { at + 1 }]));
    }
    let crowded = layout.crowded();
    let grid = (1..cells[0] as i64).flat_map(|u| (1..cells[1] as i64).map(move |v| [u, v]));
    for flat in grid.filter(|place| !crowded.contains(place)).map(|[u, v]| DVec2::new(u as f64, v as f64)) {
        layout.add(flat, point_at(flat));
    }
    refine(layout, &point_at, meshing)
}

fn refine(mut layout: Layout, point_at: &dyn Fn(DVec2) -> DVec3, meshing: Meshing) -> Made<Mesh> {
    let ordered = |[a, b]: [usize; 2]| [a.min(b), a.max(b)];
    let fixed = FxHashSet::from_iter(layout.edges.iter().copied().map(ordered));
    let mut rounds = 0;
    loop {
        let Some(triangles) = delaunay::triangulate(&layout.flat, &layout.edges) else {
            return fault("a face's bounds cross one another");
        };
        let mut strays = Vec::new();
        for corners in triangles.iter().map(|triangle| triangle.map(|corner| corner as usize)) {
            let [a, b, c] = corners.map(|corner| layout.points[corner]);
            let normal = (b - a).cross(c - a).normalize_or_zero();
            let edges = [0, 1, 2].map(|side| ordered([corners[side], corners[(side + 1) % 3]]));
            let middles = edges.iter().filter(|edge| !fixed.contains(*edge));
            let middles = middles.map(|&[from, to]| layout.flat[from].midpoint(layout.flat[to]));
            let centre = corners.iter().map(|&corner| layout.flat[corner]).sum::<DVec2>() / 3.0;
            let probes = middles.chain([centre]).map(|flat| (normal.dot(point_at(flat) - a).abs(), flat));
            let worst = probes.max_by(|a, b| a.0.total_cmp(&b.0));
            strays.extend(worst.filter(|(distance, _)| *distance > meshing.tolerance).map(|(_, flat)| flat));
        }
        rounds += 1;
        if strays.is_empty() || rounds > MAX_REFINEMENTS {
            if !strays.is_empty() {
                meshing.ledger.doubt("a curved face could not be brought within the tolerance".into());
            }
            return Ok(Mesh { points: layout.points, triangles: triangles.into_iter().map(|it| (it, 0)).collect() });
        }
        meshing.ledger.charge(strays.len(), BYTES_PER_POINT)?;
        for flat in strays {
            layout.add(flat, point_at(flat));
        }
    }
}
