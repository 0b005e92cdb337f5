//! The largest triangles of each chunk, which other chunks need in order to find what lies flush in them.

use catwalk_format::Bounds;

use crate::mesh::flush::{FLUSH_STEPS, Foreign, Surface};
use crate::mesh::indexed::IndexedMesh;

/// All chunks together keep at most this many, which take 6 MiB.
const MAX_LANDMARKS: usize = 1 << 16;
/// Each chunk tests every landmark near it, so more than this would cost time.
const MAX_PER_CHUNK: usize = 512;

/// Those of one chunk.
pub(super) struct Landmarks {
    /// Each with the square of twice its area.
    largest: Vec<(f64, Foreign)>,
    room: usize,
    /// Nothing that is smaller can be among the largest any more.
    least: f64,
    bounds: Bounds,
}

impl Landmarks {
    pub fn new(chunks: usize) -> Self {
        let room = if chunks > 1 { (MAX_LANDMARKS / chunks).min(MAX_PER_CHUNK) } else { 0 };
        Self { largest: Vec::new(), room, least: 0.0, bounds: Bounds::EMPTY }
    }

    pub fn add(&mut self, block: &IndexedMesh) {
        if self.room == 0 {
            return;
        }
        for triangle in &block.triangles {
            let corners @ [a, b, c] = block.corners(triangle);
            let size = (b - a).cross(c - a).length_squared();
            if size >= self.least && !triangle.is_translucent() {
                self.largest.push((size, Foreign { corners, part: triangle.part, colour: triangle.colour }));
                if self.largest.len() == 2 * self.room {
                    self.keep_largest();
                }
            }
        }
    }

    /// The result does not depend on the order of the blocks, which the threads decide.
    fn keep_largest(&mut self) {
        let key = |it: &Foreign| (it.corners.map(|corner| corner.to_array().map(f64::to_bits)), it.part, it.colour);
        self.largest.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then_with(|| key(&a.1).cmp(&key(&b.1))));
        if self.largest.len() > self.room {
            self.largest.truncate(self.room);
            self.least = self.largest[self.room - 1].0;
        }
    }

    pub fn finished(mut self) -> Self {
        self.keep_largest();
        self.largest.shrink_to_fit();
        self.bounds = Bounds::around(self.largest.iter().flat_map(|(_, triangle)| triangle.corners));
        self
    }

    /// The surface of each, and twice its area.
    pub fn areas(&self) -> impl Iterator<Item = (Surface, f64)> {
        self.largest.iter().map(|(size, triangle)| ((triangle.part, triangle.colour), size.sqrt()))
    }

    pub fn touching(&self, bounds: &Bounds) -> impl Iterator<Item = Foreign> + use<'_> {
        let reach = bounds.padded(FLUSH_STEPS);
        let near = if self.bounds.touches(&reach) { &self.largest[..] } else { &[] };
        near.iter().map(|&(_, triangle)| triangle).filter(move |it| Bounds::around(it.corners).touches(&reach))
    }
}
