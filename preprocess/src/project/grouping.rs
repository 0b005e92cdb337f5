//! Which source files share a submodel.
//!
//! The pages of a small file span all that the file spans. Hundreds of such files that overlap therefore cannot be
//! culled, and draw several times as slowly as one model. So where there are many files, neighbours by name are built
//! together.
//!
//! The list is split at its highest boundary until each run is small enough. A boundary's height depends only on the
//! two names beside it, as in the treap of Aragon and Seidel, *Randomized Search Trees* (1989). Adding, removing or
//! resizing a file therefore changes only the runs next to it, and every machine finds the same ones.

use std::cmp::Reverse;
use std::ops::Range;

use catwalk_format::project::file_name;

use super::stamps::Digest;

/// Up to this many files draw as quickly by themselves as together.
pub(super) const MAX_UNGROUPED_FILES: usize = 32;
/// A submodel of this size is built again within a second, and has enough levels to cull well.
pub(super) const MAX_GROUP_TRIANGLES: u64 = 1 << 20;
/// A file's size can say too little of its triangles, as it does where shapes are repeated.
const MAX_GROUP_FILES: usize = 64;

/// Divides files, each with its label and its estimated triangles, into runs.
pub(super) fn runs(files: &[(&str, u64)]) -> Vec<Range<usize>> {
    // Folders are parted before the files within one.
    let height = |pair: &[(&str, u64)]| {
        let shared_folders = pair[0].0.split('/').zip(pair[1].0.split('/')).take_while(|(a, b)| a == b).count();
        let name = file_name(pair[1].0);
        (Reverse(shared_folders), Digest::of(name.as_bytes()).bits())
    };
    let heights = Vec::from_iter(files.windows(2).map(height));
    let mut runs = Vec::new();
    let mut waiting = Vec::from_iter((!files.is_empty()).then_some(0..files.len()));
    while let Some(run) = waiting.pop() {
        let triangles = || files[run.clone()].iter().fold(0u64, |sum, file| sum.saturating_add(file.1));
        let fits = run.len() <= MAX_GROUP_FILES && triangles() <= MAX_GROUP_TRIANGLES;
        // Of equal heights, which files of one name in many folders have, the middle one keeps the work small.
        let rank = |&start: &usize| (heights[start - 1], Reverse(start.abs_diff(run.start.midpoint(run.end))));
        match (run.start + 1..run.end).filter(|_| !fits).max_by_key(rank) {
            Some(start) => waiting.extend([start..run.end, run.start..start]),
            None => runs.push(run),
        }
    }
    runs
}

#[cfg(test)]
mod tests {
    use more_asserts::{assert_le, assert_lt};

    use super::*;

    fn groups(files: &[(String, u64)]) -> Vec<Vec<(String, u64)>> {
        let borrowed = Vec::from_iter(files.iter().map(|(label, triangles)| (label.as_str(), *triangles)));
        runs(&borrowed).into_iter().map(|run| files[run].to_vec()).collect()
    }

    #[test]
    fn groups_hold_every_file_within_the_limits_and_one_change_disturbs_few_of_them() {
        let mut random = fastrand::Rng::with_seed(7);
        let mut rebuilt = 0;
        for round in 0..60 {
            let name = |index: usize| format!("area-{}/line-{round}-{index:04}.ply", index / 150);
            let mut files = Vec::from_iter((0..600).map(|index| (name(index), 1 << random.u32(10..19))));
            let before = groups(&files);
            assert_eq!(before.concat(), files);
            assert_lt!(before.len(), files.len() / 4);
            for group in &before {
                assert_le!(group.iter().map(|file| file.1).sum::<u64>(), MAX_GROUP_TRIANGLES);
            }
            let at = random.usize(..files.len());
            match round % 3 {
                0 => _ = files.remove(at),
                1 => files[at].1 *= 2,
                _ => files.insert(at + 1, (name(at).replace(".ply", "b.ply"), 5000)),
            }
            rebuilt += groups(&files).iter().filter(|group| !before.contains(group)).count();
        }
        assert_le!(rebuilt, 2 * 60, "two groups for each change, in the mean");
    }
}
