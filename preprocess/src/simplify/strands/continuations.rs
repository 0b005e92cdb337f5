//! Which strands go on from the ends of others, as the lengths of a rail do. Their centres may be far apart, so they
//! need not be neighbours in any order of those.

use catwalk_format::{Bounds, Strand};
use glam::DVec3;

use crate::simplify::neighbours::Neighbours;

/// How many ends on each side, in Morton order, are compared.
const REACH: usize = 2;
/// Two strands are in line within 8°.
const IN_LINE_COSINE: f32 = 0.99;

/// For each end of each strand, the strand that goes on from there, or else the strand itself.
pub(super) fn continuations(strands: &[Strand]) -> Vec<[u32; 2]> {
    let ends = strands.iter().flat_map(|strand| [-1.0, 1.0].map(|way| strand.centre + strand.axes[0].as_dvec3() * way));
    let ends: Vec<DVec3> = ends.collect();
    let neighbours = Neighbours::new((0..).zip(ends.iter().copied()), &Bounds::around(ends.iter().copied()));
    let mut links = Vec::from_iter((0..strands.len() as u32).map(|own| [own; 2]));
    for (end, link) in links.as_flattened_mut().iter_mut().enumerate() {
        let own = &strands[end / 2];
        let mut least_gap_squared = f64::from(own.axes[1].length_squared());
        for other_end in neighbours.within::<REACH>(end as u32) {
            let other = other_end as usize / 2;
            let gap_squared = ends[end].distance_squared(ends[other_end as usize]);
            let cosine = || own.axes[0].normalize().dot(strands[other].axes[0].normalize());
            if gap_squared < least_gap_squared && other != end / 2 && cosine().abs() > IN_LINE_COSINE {
                least_gap_squared = gap_squared;
                *link = other as u32;
            }
        }
    }
    links
}
