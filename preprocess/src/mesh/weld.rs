//! Giving equal positions one number.

use glam::DVec3;

const FREE: u32 = u32::MAX;

/// A well-mixed hash. The two zeros of floating point hash alike.
#[inline]
pub(crate) fn hash_position(position: DVec3) -> u64 {
    let [x, y, z] = (position + 0.0).to_array().map(f64::to_bits);
    mix(mix(mix(x) ^ y) ^ z)
}

#[inline]
pub(crate) fn mix(value: u64) -> u64 {
    let product = u128::from(value ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

/// An open-addressed set of positions that holds only their numbers, a sixth the size of a map.
pub(crate) struct Welder {
    slots: Vec<u32>,
    pub positions: Vec<DVec3>,
}

impl Welder {
    /// For at most `capacity` distinct positions.
    pub fn new(capacity: usize) -> Self {
        Self { slots: vec![FREE; (capacity + capacity / 4 + 1).next_power_of_two()], positions: Vec::new() }
    }

    #[inline]
    pub fn weld(&mut self, position: DVec3) -> u32 {
        let mask = self.slots.len() - 1;
        let mut slot = hash_position(position) as usize & mask;
        loop {
            match self.slots[slot] {
                FREE => {
                    self.slots[slot] = self.positions.len() as u32;
                    self.positions.push(position);
                    return self.slots[slot];
                }
                found if self.positions[found as usize] == position => return found,
                _ => slot = (slot + 1) & mask,
            }
        }
    }
}

/// Numbers the vertices of some of a mesh's triangles in the order of first use. One serves many subsets.
pub(crate) struct Renumbering {
    numbers: Vec<u32>,
    /// The old number of each new vertex.
    pub used: Vec<u32>,
}

impl Renumbering {
    pub fn new(vertices: usize) -> Self {
        Self { numbers: vec![FREE; vertices], used: Vec::new() }
    }

    #[inline]
    pub fn number(&mut self, old: u32) -> u32 {
        let number = &mut self.numbers[old as usize];
        if *number == FREE {
            *number = self.used.len() as u32;
            self.used.push(old);
        }
        *number
    }

    pub fn clear(&mut self) {
        self.used.drain(..).for_each(|old| self.numbers[old as usize] = FREE);
    }
}

/// Disjoint sets of numbers. A set is named by its least member.
pub(crate) struct UnionFind(Vec<u32>);

impl UnionFind {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    #[inline]
    pub fn find(&mut self, member: u32) -> u32 {
        // Most numbers are their set's name or point to it, and so take the same branch after this step.
        let mut member = self.0[member as usize];
        while self.0[member as usize] != member {
            self.0[member as usize] = self.0[self.0[member as usize] as usize];
            member = self.0[member as usize];
        }
        member
    }

    /// Makes a set of one member again. Every other member of its old set that is still used must be separated too.
    pub fn separate(&mut self, member: u32) {
        self.0[member as usize] = member;
    }

    #[inline]
    pub fn join(&mut self, a: u32, b: u32) {
        let a = self.find(a);
        let b = self.find(b);
        self.join_roots(a, b);
    }

    /// Joins two sets that are given by their names, and returns the name of the whole.
    #[inline]
    pub fn join_roots(&mut self, a: u32, b: u32) -> u32 {
        self.0[a.max(b) as usize] = a.min(b);
        a.min(b)
    }

    /// The name of each number's set.
    pub fn into_roots(mut self) -> Vec<u32> {
        // A number points to a smaller one, which has its answer already.
        for member in 0..self.0.len() {
            self.0[member] = self.0[self.0[member] as usize];
        }
        self.0
    }
}
