//! Numbers that are sorted into groups, in two flat lists.

pub(crate) struct Groups {
    /// Those of each group follow one another, in rising order.
    members: Vec<u32>,
    /// Where each group's members begin, and where the last one's end.
    starts: Vec<u32>,
}

impl Groups {
    /// `group_of` gives one of `count` groups to each of the numbers from 0 on.
    #[inline]
    pub fn new(count: usize, group_of: impl Iterator<Item = u32> + Clone) -> Self {
        let mut starts = vec![0u32; count + 2];
        group_of.clone().for_each(|group| starts[group as usize + 2] += 1);
        for group in 1..starts.len() {
            starts[group] += starts[group - 1];
        }
        let mut members = vec![0; starts[count + 1] as usize];
        group_of.enumerate().for_each(|(member, group)| {
            members[starts[group as usize + 1] as usize] = member as u32;
            starts[group as usize + 1] += 1;
        });
        starts.pop();
        Self { members, starts }
    }

    #[inline]
    pub fn of(&self, group: u32) -> &[u32] {
        &self.members[self.starts[group as usize] as usize..self.starts[group as usize + 1] as usize]
    }
}
