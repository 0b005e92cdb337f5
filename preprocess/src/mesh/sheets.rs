//! Finding the sheets that have a different colour on each side: pairs of opaque triangles with the same corners,
//! opposite windings and different colours. Both triangles of a pair are marked as front only.

use catwalk_format::Triangle;
use rustc_hash::FxHashMap;

use super::indexed::IndexedMesh;

/// Marks the pairs within each part of a chunk, and moves the second of each pair next to the first. The two sides
/// then go to the same leaves, where they can fold together.
pub(crate) fn mark_two_faced_parts(mesh: &mut IndexedMesh) {
    let is_mixed = mixed_vertices(mesh);
    for part in mesh.triangles.chunk_by_mut(|a, b| a.part == b.part) {
        let pairs = mark_pairs(part, &is_mixed);
        if !pairs.is_empty() {
            let mut placed = Vec::from_iter((0..).zip(part.iter().copied()));
            pairs.into_iter().for_each(|[first, second]| placed[second as usize].0 = first);
            placed.sort_by_key(|&(place, _)| place);
            part.iter_mut().zip(placed).for_each(|(slot, (_, triangle))| *slot = triangle);
        }
    }
}

/// Marks the pairs in any parts. After [`mark_closed`](super::shells::mark_closed), it leaves alone the faces where two
/// solids touch.
pub(crate) fn mark_two_faced(mesh: &mut IndexedMesh) {
    let is_mixed = mixed_vertices(mesh);
    mark_pairs(&mut mesh.triangles, &is_mixed);
}

/// For each vertex, whether triangles of different colours meet at it. They do at every corner of a pair.
fn mixed_vertices(mesh: &IndexedMesh) -> Vec<bool> {
    // The bits that some colour at the vertex has, and above them those that some colour lacks.
    let mut seen = vec![0u64; mesh.positions.len()];
    for triangle in &mesh.triangles {
        let [red, green, blue] = triangle.colour;
        let bits = u32::from_le_bytes([red, green, blue, 0]);
        for corner in triangle.corners {
            seen[corner as usize] |= u64::from(bits) | u64::from(!bits) << u32::BITS;
        }
    }
    seen.into_iter().map(|bits| bits & bits >> u32::BITS != 0).collect()
}

fn mark_pairs(triangles: &mut [Triangle], is_mixed: &[bool]) -> Vec<[u32; 2]> {
    let mut pairs = Vec::new();
    if triangles.windows(2).all(|pair| pair[0].colour == pair[1].colour) {
        return pairs;
    }
    let mut unpaired = FxHashMap::default();
    for index in 0..triangles.len() {
        let triangle = triangles[index];
        let may_pair = triangle.corners.iter().all(|&corner| is_mixed[corner as usize]);
        if !may_pair || triangle.is_translucent() || triangle.is(Triangle::CLOSED) {
            continue;
        }
        let mut corners = triangle.corners;
        corners.rotate_left((0..3).min_by_key(|&side| triangle.corners[side]).unwrap_or(0));
        match unpaired.remove(&[corners[0], corners[2], corners[1]]) {
            None => drop(unpaired.insert(corners, index as u32)),
            Some(reverse) if triangles[reverse as usize].colour == triangle.colour => {}
            Some(reverse) => pairs.push([reverse, index as u32]),
        }
    }
    pairs.as_flattened().iter().for_each(|&face| triangles[face as usize].set_front_only());
    pairs
}
