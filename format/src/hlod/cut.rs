//! Cuts of a page's vertex tree: the page's mesh simplified to some error. Each takes time linear in the page's size.

use crate::{ErrorLevel, Page, Strand, Triangle};

const UNKNOWN: u32 = u32::MAX;

impl Page {
    /// For each vertex, its proxy: the first active vertex on its way to the root. A vertex is active if
    /// `unfolded` says so of it or of a descendant, or if it never folds.
    pub fn proxies(&self, mut unfolded: impl FnMut(usize) -> bool) -> Vec<u32> {
        let is_active = |vertex: usize| self.vertices[vertex].level == ErrorLevel::NEVER || unfolded(vertex);
        let parent = |vertex: usize| self.vertices[vertex].parent;
        let mut active = Vec::from_iter((0..self.vertices.len()).map(is_active));
        for start in 0..active.len() {
            let mut at = start;
            while active[at] && !std::mem::replace(&mut active[parent(at) as usize], true) {
                at = parent(at) as usize;
            }
        }
        proxies(active.len(), parent, |vertex| active[vertex])
    }

    /// The triangles of the cut that makes every fold of at most `level`.
    pub fn cut_at(&self, level: ErrorLevel) -> Vec<Triangle> {
        self.cut(&self.proxies(|vertex| self.vertices[vertex].level > level), |_| true)
    }

    /// The `wanted` triangles with their corners moved to their proxies, without those that collapse. Of triangles
    /// that coincide, the first of the most opaque stays, unless a later one is drawn on top of it. It is two-sided
    /// unless all of them show the same side. One that [is front only](Triangle::is_front_only) gives way only to another
    /// such that faces the same way.
    pub fn cut(&self, proxies: &[u32], mut wanted: impl FnMut(&Triangle) -> bool) -> Vec<Triangle> {
        self.cut_numbered(proxies, |_, triangle| wanted(triangle), |_| {})
    }

    /// As [`Page::cut`]. `wanted` is also given each triangle's number, and `keeps` is told the numbers of those that
    /// are added to the cut, in rising order.
    pub fn cut_numbered(
        &self,
        proxies: &[u32],
        mut wanted: impl FnMut(usize, &Triangle) -> bool,
        mut keeps: impl FnMut(usize),
    ) -> Vec<Triangle> {
        let mut kept: Vec<Triangle> = Vec::with_capacity(self.triangles.len());
        let slot_bits = (self.triangles.len() * 2).next_power_of_two().ilog2().max(1);
        let mut slots = vec![UNKNOWN; 1 << slot_bits];
        for (number, triangle) in self.triangles.iter().enumerate() {
            let corners @ [a, b, c] = triangle.corners.map(|corner| proxies[corner as usize]);
            if a == b || b == c || c == a || !wanted(number, triangle) {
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
                keeps(number);
            } else {
                let first = &mut kept[slots[slot] as usize];
                if first.is_translucent() && moved.opacity() > first.opacity() || moved.top_rank() > first.top_rank() {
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

/// A cut of a page's strands.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct StrandCut {
    pub strands: Vec<Strand>,
    /// For each of the page's triangles, whether a strand is drawn in its place.
    pub replaces: Vec<bool>,
}

impl Page {
    /// The `wanted` strands that are born and merged as far as the error `allowed` to each permits.
    pub fn cut_strands(
        &self,
        allowed: impl Fn(&Strand) -> ErrorLevel,
        mut wanted: impl FnMut(&Strand) -> bool,
    ) -> StrandCut {
        let allowed = Vec::from_iter(self.strands.iter().map(allowed));
        let is_born = |index: usize| self.strands[index].birth <= allowed[index];
        let merges = |index: usize| {
            let Strand { level, parent, .. } = self.strands[index];
            level != ErrorLevel::NEVER && level <= allowed[index] && is_born(parent as usize)
        };
        let proxies = proxies(allowed.len(), |index| self.strands[index].parent, |index| !merges(index));
        let mut replaces = Vec::from_iter(self.triangles.iter().map(|triangle| triangle.is(Triangle::STRANDED)));
        let mut members = Vec::with_capacity(self.strands.len());
        for (index, strand) in self.strands.iter().enumerate().filter(|&(index, _)| is_born(index)) {
            replaces[strand.triangles.start as usize..strand.triangles.end as usize].fill(true);
            members.extend(wanted(strand).then_some((proxies[index], proxies[index] != index as u32, index)));
        }
        // The proxy comes first in its cluster, so that it gives the axes and the part.
        members.sort_unstable();
        let cluster = |members: &[(u32, bool, usize)]| match members {
            [(.., only)] => self.strands[*only].clone(),
            _ => self.strands[members[0].2].merged(members[1..].iter().map(|member| &self.strands[member.2])),
        };
        StrandCut { strands: members.chunk_by(|a, b| a.0 == b.0).map(cluster).collect(), replaces }
    }
}

/// For each member of a forest, the first active one on its way to the root. Every root must be active.
fn proxies(count: usize, parent: impl Fn(usize) -> u32, is_active: impl Fn(usize) -> bool) -> Vec<u32> {
    let mut proxies = Vec::from_iter((0..count).map(|member| if is_active(member) { member as u32 } else { UNKNOWN }));
    for start in 0..count {
        let mut known = start;
        while proxies[known] == UNKNOWN {
            known = parent(known) as usize;
        }
        let mut at = start;
        while at != known {
            proxies[at] = proxies[known];
            at = parent(at) as usize;
        }
    }
    proxies
}

#[inline]
fn sorted([a, b, c]: [u32; 3]) -> [u32; 3] {
    let least = a.min(b).min(c);
    let most = a.max(b).max(c);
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
