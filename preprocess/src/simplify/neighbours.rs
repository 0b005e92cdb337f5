//! Vertices or strands that are near in space, whatever the mesh: a linked list in Morton order, from which folded ones
//! drop out. It misses some near pairs, as a grid does, and costs almost nothing to keep up.

use catwalk_format::Bounds;
use glam::DVec3;

const END: u32 = u32::MAX;
/// The last cell of the Morton grid on each axis, which is the largest number of 13 bits.
const LAST_CELL: f64 = 8191.0;

pub(super) struct Neighbours {
    /// Before and after.
    links: Vec<[u32; 2]>,
}

impl Neighbours {
    /// Each point comes with its number, and those rise.
    pub fn new(points: impl Iterator<Item = (u32, DVec3)>, bounds: &Bounds) -> Self {
        // The vertex's number takes the low 24 bits, which leaves 13 for each axis.
        let scale = LAST_CELL / bounds.size().max_element().max(1.0);
        let mut count = 0;
        let mut order: Vec<u64> = points
            .map(|(index, point)| {
                count = index as usize + 1;
                let cell = ((point - bounds.min) * scale).as_uvec3();
                (spread(cell.x) | spread(cell.y) << 1 | spread(cell.z) << 2) << 24 | u64::from(index)
            })
            .collect();
        order.sort_unstable();
        let mut links = vec![[END; 2]; count];
        for pair in order.windows(2) {
            let [before, after] = [pair[0], pair[1]].map(|key| key as u32 & 0xff_ffff);
            links[before as usize][1] = after;
            links[after as usize][0] = before;
        }
        Self { links }
    }

    /// Up to `REACH` vertices on each side.
    #[inline(always)]
    pub fn within<const REACH: usize>(&self, vertex: u32) -> impl Iterator<Item = u32> + use<REACH> {
        let mut found = [[END; REACH]; 2];
        for (side, found) in found.iter_mut().enumerate() {
            let mut at = vertex;
            for slot in found {
                at = self.links.get(at as usize).map_or(END, |links| links[side]);
                *slot = at;
            }
        }
        (0..2 * REACH).map(move |place| found.as_flattened()[place]).filter(|&other| other != END)
    }

    pub fn remove(&mut self, vertex: u32) {
        let [before, after] = std::mem::replace(&mut self.links[vertex as usize], [END; 2]);
        if before != END {
            self.links[before as usize][1] = after;
        }
        if after != END {
            self.links[after as usize][0] = before;
        }
    }
}

/// Moves bit i to bit 3i.
fn spread(value: u32) -> u64 {
    let mut bits = u64::from(value);
    bits = (bits | bits << 16) & 0x0000_ff00_00ff;
    bits = (bits | bits << 8) & 0x00f0_0f00_f00f;
    bits = (bits | bits << 4) & 0x0c30_c30c_30c3;
    (bits | bits << 2) & 0x2492_4924_9249
}
