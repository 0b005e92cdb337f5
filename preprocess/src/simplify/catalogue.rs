//! The shapes that the chunks so far have had, with which the islands of the next chunk are compared.
//!
//! It passes from chunk to chunk in their order, so what it holds does not depend on the threads.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::shape::{Repeat, Shape};
use crate::mesh::indexed::IndexedMesh;
use crate::mesh::islands::{Candidate, Islands, Pattern, Pose};

/// Bounds the work among many shapes of one size.
const MAX_COMPARISONS: usize = 4;

struct Entry {
    shape: Arc<Shape>,
    /// When an island last had this shape, by the catalogue's clock.
    last_seen: u64,
}

pub(super) struct Catalogue {
    /// By the hash and the radius of a [`Candidate`], with the newest last.
    entries: FxHashMap<(u64, u64), Vec<Entry>>,
    /// Counts the islands that have been compared.
    clock: u64,
    bytes: u64,
    max_bytes: u64,
}

impl Catalogue {
    pub fn new(max_bytes: u64) -> Self {
        Self { entries: FxHashMap::default(), clock: 0, bytes: 0, max_bytes }
    }

    /// Returns the islands of a chunk whose shape is known already, or occurs again within the chunk.
    pub fn repeats(&mut self, mesh: &IndexedMesh, islands: &Islands, candidates: &[Candidate]) -> Vec<Repeat> {
        let mut repeats = Vec::with_capacity(candidates.len());
        let mut copied = FxHashSet::default();
        for candidate in candidates {
            self.clock += 1;
            let known = self.find(mesh, islands, candidate);
            copied.extend(known.as_ref().map(|(shape, _)| Arc::as_ptr(shape)));
            let (shape, pose) = known.unwrap_or_else(|| (self.add(mesh, islands, candidate), Pose::SAME));
            repeats.push(Repeat { island: candidate.island, shape, centre: candidate.centre, pose });
        }
        repeats.retain(|repeat| copied.contains(&Arc::as_ptr(&repeat.shape)));
        if self.bytes > self.max_bytes {
            self.forget_oldest();
        }
        repeats
    }

    fn find(&mut self, mesh: &IndexedMesh, islands: &Islands, candidate: &Candidate) -> Option<(Arc<Shape>, Pose)> {
        let &Candidate { hash, radius_steps, .. } = candidate;
        // The lattice can take the radius of a copy across a whole number.
        [radius_steps, radius_steps.wrapping_sub(1), radius_steps.wrapping_add(1)].into_iter().find_map(|radius| {
            self.entries.get_mut(&(hash, radius))?.iter_mut().rev().take(MAX_COMPARISONS).find_map(|entry| {
                let pose = entry.shape.pattern.pose_on(mesh, islands, candidate)?;
                entry.last_seen = self.clock;
                Some((entry.shape.clone(), pose))
            })
        })
    }

    fn add(&mut self, mesh: &IndexedMesh, islands: &Islands, candidate: &Candidate) -> Arc<Shape> {
        let shape = Arc::new(Shape::new(Pattern::new(mesh, islands, candidate)));
        self.bytes += shape.bytes();
        let entry = Entry { shape: shape.clone(), last_seen: self.clock };
        self.entries.entry((candidate.hash, candidate.radius_steps)).or_default().push(entry);
        shape
    }

    /// Drops the shapes that have not been seen for longest, until the rest fit.
    fn forget_oldest(&mut self) {
        let mut ages = Vec::from_iter(self.entries.values().flatten().map(|it| (it.last_seen, it.shape.bytes())));
        ages.sort_unstable();
        let mut forgotten_until = 0;
        for (last_seen, bytes) in ages {
            if self.bytes > self.max_bytes {
                self.bytes -= bytes;
                forgotten_until = last_seen;
            }
        }
        self.entries.retain(|_, entries| {
            entries.retain(|entry| entry.last_seen > forgotten_until);
            !entries.is_empty()
        });
    }
}

#[cfg(test)]
mod tests {
    use catwalk_format::Triangle;
    use glam::{DVec3, dvec3};

    use super::*;

    /// Gives the catalogue a chunk with a fan of each length, and returns which of them are repeats.
    fn repeated(catalogue: &mut Catalogue, lengths: &[f64]) -> Vec<u32> {
        const BLADES: u32 = 8;
        let mut mesh = IndexedMesh::default();
        for &length in lengths {
            let hub = mesh.positions.len() as u32;
            let origin = DVec3::Z * f64::from(hub);
            mesh.positions.push(origin);
            mesh.positions.extend((0..=BLADES).map(|tip| origin + dvec3(length, f64::from(tip) * 100.0, 0.0)));
            let blade = |tip: u32| Triangle { corners: [hub, hub + tip, hub + tip + 1], ..Triangle::default() };
            mesh.triangles.extend((1..=BLADES).map(blade));
        }
        let (islands, candidates) = Islands::find(&mesh);
        catalogue.repeats(&mesh, &islands, &candidates).iter().map(|repeat| repeat.island).collect()
    }

    #[test]
    fn a_shape_is_a_repeat_from_the_chunk_of_its_first_copy_on() {
        let mut catalogue = Catalogue::new(u64::MAX);
        assert_eq!(repeated(&mut catalogue, &[100.0, 200.0, 100.0]), [0, 2]);
        assert_eq!(repeated(&mut catalogue, &[300.0, 200.0, 100.0]), [1, 2]);
    }

    #[test]
    fn a_full_catalogue_forgets_what_it_has_not_seen_for_longest() {
        let mut catalogue = Catalogue::new(u64::MAX);
        repeated(&mut catalogue, &[100.0, 200.0]);
        catalogue.max_bytes = catalogue.bytes;
        assert_eq!(repeated(&mut catalogue, &[100.0, 300.0]), [0]);
        assert_eq!(catalogue.bytes, catalogue.max_bytes);
        assert_eq!(repeated(&mut catalogue, &[100.0, 200.0, 300.0]), [0, 2]);
    }
}
