//! Clipping convex polygons by planes.

use catwalk_format::Bounds;
use glam::DVec3;

use crate::Section;

/// Keeps what no plane cuts away. Polygons that share an edge get the same bits where it is cut. Two corners stand for
/// a line, whose cut end then comes twice.
pub fn clip(polygon: &mut Vec<DVec3>, planes: &[Section]) {
    for plane in planes {
        let height = |point: DVec3| plane.normal.dot(point) - plane.distance;
        match polygon.iter().filter(|&&corner| height(corner) > 0.0).count() {
            0 => continue,
            beyond if beyond == polygon.len() => return polygon.clear(),
            _ => {}
        }
        let count = polygon.len();
        for index in 0..count {
            let from = polygon[index];
            let to = polygon[(index + 1) % count];
            if height(from) <= 0.0 {
                polygon.push(from);
            }
            let (low, high) = if height(from) < height(to) { (from, to) } else { (to, from) };
            if height(low) < 0.0 && height(high) > 0.0 {
                polygon.push(low.lerp(high, height(low) / (height(low) - height(high))));
            }
        }
        polygon.drain(..count);
    }
}

/// Whether one of the planes cuts away the whole box.
pub fn is_cut_away(bounds: &Bounds, planes: &[Section]) -> bool {
    let centre = bounds.centre();
    let half = bounds.size() / 2.0;
    planes.iter().any(|plane| plane.normal.dot(centre) - plane.normal.abs().dot(half) > plane.distance)
}

/// The planes in coordinates whose zero is at `origin`.
pub fn seen_from(origin: DVec3, planes: &[Section]) -> Vec<Section> {
    planes.iter().map(|plane| Section { distance: plane.distance - plane.normal.dot(origin), ..*plane }).collect()
}
