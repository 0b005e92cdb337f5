//! Cuts of a page's vertex tree: the page's mesh simplified to some error. Each takes time linear in the page's size.

use crate::{ErrorLevel, Page, Triangle};

const UNKNOWN: u32 = u32::MAX;

impl Page {
    /// For each vertex, its proxy: the first active vertex on its way to the root. A vertex is active if
    /// `unfolded` says so of it or of a descendant, or if it never folds.
    pub fn proxies(&self, mut unfolded: impl FnMut(usize) -> bool) -> Vec<u32> {
        let parent = |vertex: usize| self.vertices[vertex].parent as usize;
        let mut proxies = vec![UNKNOWN; self.vertices.len()];
        for start in 0..proxies.len() {
            if self.vertices[start].level == ErrorLevel::NEVER || unfolded(start) {
                let mut at = start;
                while proxies[at] == UNKNOWN {
                    proxies[at] = at as u32;
                    at = parent(at);
                }
            }
        }
        for start in 0..proxies.len() {
            let mut known = start;
            while proxies[known] == UNKNOWN {
                known = parent(known);
            }
            let mut at = start;
            while at != known {
                proxies[at] = proxies[known];
                at = parent(at);
            }
        }
        proxies
    }

    /// The triangles of the cut that makes every fold of at most `level`.
    pub fn cut_at(&self, level: ErrorLevel) -> Vec<Triangle> {
        self.cut(&self.proxies(|vertex| self.vertices[vertex].level > level), |_| true)
    }

    /// The `wanted` triangles with their corners moved to their proxies, without those that collapse. Of triangles
    /// that coincide, the first of the most opaque stays, two-sided unless all of them show the same side. One that
    /// [is front only](Triangle::is_front_only) gives way only to another such that faces the same way.
    pub fn cut(&self, proxies: &[u32], mut wanted: impl FnMut(&Triangle) -> bool) -> Vec<Triangle> {
        let mut kept: Vec<Triangle> = Vec::with_capacity(self.triangles.len());
        let slot_bits = (self.triangles.len() * 2).next_power_of_two().ilog2().max(1);
        let mut slots = vec![UNKNOWN; 1 << slot_bits];
        for triangle in &self.triangles {
            let corners @ [a, b, c] = triangle.corners.map(|corner| proxies[corner as usize]);
            if a == b || b == c || c == a || !wanted(triangle) {
                continue;
            }
            let key = sorted(corners);
            let hash = (u64::from(key[0]) << 42 ^ u64::from(key[1]) << 21 ^ u64::from(key[2]))
                .wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let mut slot = (hash >> (64 - slot_bits)) as usize;
            let moved = Triangle { corners, ..*triangle };
            let is_twin = |other: &Triangle| sorted(other.corners) == key && shown_side(other) == shown_side(&moved);
            while slots[slot] != UNKNOWN && !is_twin(&kept[slots[slot] as usize]) {
                slot = (slot + 1) & (slots.len() - 1);
            }
            if slots[slot] == UNKNOWN {
                slots[slot] = kept.len() as u32;
                kept.push(moved);
            } else {
                let first = &mut kept[slots[slot] as usize];
                if first.is_translucent() && moved.opacity() > first.opacity() {
                    *first = moved;
                    first.flags &= !Triangle::CLOSED;
                } else if !moved.is(Triangle::CLOSED) || ascends(first.corners) != ascends(corners) {
                    first.flags &= !Triangle::CLOSED;
                }
            }
        }
        kept
    }
}

#[inline]
fn sorted([a, b, c]: [u32; 3]) -> [u32; 3] {
    let (least, most) = (a.min(b).min(c), a.max(b).max(c));
    [least, a ^ b ^ c ^ least ^ most, most]
}

/// Whether the corners are a rotation of their sorted order.
fn ascends([a, b, c]: [u32; 3]) -> bool {
    u8::from(a < b) + u8::from(b < c) + u8::from(c < a) == 2
}

/// Which side of its sorted corners a triangle shows, or `None` for both.
#[inline]
fn shown_side(triangle: &Triangle) -> Option<bool> {
    triangle.is_front_only().then(|| ascends(triangle.corners))
}
