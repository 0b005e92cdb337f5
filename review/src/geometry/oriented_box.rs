//! Boxes that may lie askew, and so stay tight round a sloping pipe or plate.

use catwalk_format::Bounds;
use glam::{DMat3, DVec3};

/// Two axes whose cross product is shorter than this are taken for parallel.
const MIN_CROSSING_SINE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct OrientedBox {
    pub centre: DVec3,
    /// Its rows are the box's axes.
    pub box_from_world: DMat3,
    pub half_size: DVec3,
}

impl From<Bounds> for OrientedBox {
    fn from(bounds: Bounds) -> Self {
        Self { centre: bounds.centre(), box_from_world: DMat3::IDENTITY, half_size: bounds.size() / 2.0 }
    }
}

impl OrientedBox {
    /// The box round the points of some items whose axes suit `samples`, or the upright one if that is smaller.
    pub fn around<const N: usize>(items: impl Iterator<Item = [DVec3; N]>, samples: &[DVec3]) -> Self {
        let origin = samples[0];
        let box_from_world = suiting_axes(samples).unwrap_or(DMat3::IDENTITY);
        let mut upright = Bounds::EMPTY;
        let mut turned = Bounds::EMPTY;
        for item in items {
            for &point in &item {
                let within = box_from_world * (point - origin);
                upright = upright.union(Bounds { min: point, max: point });
                turned = turned.union(Bounds { min: within, max: within });
            }
        }
        if half_area(upright.size()) <= half_area(turned.size()) {
            return upright.into();
        }
        let centre = origin + box_from_world.transpose() * turned.centre();
        Self { centre, box_from_world, half_size: turned.size() / 2.0 }
    }

    pub fn corners(&self) -> [DVec3; 8] {
        let own = Bounds { min: -self.half_size, max: self.half_size };
        own.corners().map(|corner| self.centre + self.box_from_world.transpose() * corner)
    }

    pub fn distance(&self, point: DVec3) -> f64 {
        ((self.box_from_world * (point - self.centre)).abs() - self.half_size).max(DVec3::ZERO).length()
    }

    /// A lower bound on the distance between two boxes, from the axes of each and the line across their longest sides.
    pub fn gap(&self, other: &Self) -> f64 {
        let ours_from_theirs = self.box_from_world * other.box_from_world.transpose();
        let reach = ours_from_theirs.abs();
        let offset = self.box_from_world * (other.centre - self.centre);
        let on_our_axes = offset.abs() - self.half_size - reach * other.half_size;
        let on_their_axes =
            (ours_from_theirs.transpose() * offset).abs() - other.half_size - reach.transpose() * self.half_size;
        let squared =
            on_our_axes.max(DVec3::ZERO).length_squared().max(on_their_axes.max(DVec3::ZERO).length_squared());

        let their_longest = ours_from_theirs.col(other.half_size.max_position());
        let across = DVec3::AXES[self.half_size.max_position()].cross(their_longest);
        let taken =
            self.half_size.dot(across.abs()) + other.half_size.dot((ours_from_theirs.transpose() * across).abs());
        let across_gap = (offset.dot(across).abs() - taken) / across.length().max(MIN_CROSSING_SINE);
        squared.sqrt().max(across_gap)
    }

    /// Whether a segment may come within `margin` of it.
    pub fn meets(&self, [from, to]: [DVec3; 2], margin: f64) -> bool {
        let middle = self.box_from_world * (from.midpoint(to) - self.centre);
        let half = self.box_from_world * (to - from) / 2.0;
        let [size, reach] = [self.half_size + margin, half.abs()];
        let across = DVec3::new(size.y, size.z, size.x) * DVec3::new(reach.z, reach.x, reach.y)
            + DVec3::new(size.z, size.x, size.y) * DVec3::new(reach.y, reach.z, reach.x);
        middle.abs().cmple(size + reach).all() && middle.cross(half).abs().cmple(across).all()
    }
}

fn half_area(size: DVec3) -> f64 {
    size.x * size.y + size.y * size.z + size.z * size.x
}

/// The first axis joins two points that are far apart, and the second leads to the point that is furthest from that line.
fn suiting_axes(points: &[DVec3]) -> Option<DMat3> {
    let start = furthest(points, |point| point.distance_squared(points[0]));
    let along = (furthest(points, |point| point.distance_squared(start)) - start).try_normalize()?;
    let aside = furthest(points, |point| (point - start).cross(along).length_squared()) - start;
    // The second product keeps the axes square where the points lie nearly on a line.
    let second = along.cross(aside).cross(along).try_normalize().unwrap_or_else(|| along.any_orthonormal_vector());
    Some(DMat3::from_cols(along, second, along.cross(second)).transpose())
}

fn furthest(points: &[DVec3], measure: impl Fn(DVec3) -> f64) -> DVec3 {
    let mut best = (0.0, 0);
    for (place, &point) in points.iter().enumerate() {
        let measured = measure(point);
        best = if measured > best.0 { (measured, place) } else { best };
    }
    points[best.1]
}
