//! Joining the roots that a model's pages leave, so that one tree remains.
//!
//! A few are the corners of the model's coarsest state. The rest, which can be many, are the points to which whole
//! parts have collapsed; folding them changes no triangle, so any cluster nearby will do.

use std::cmp::Reverse;

use glam::I64Vec3;

use super::cluster::Cluster;
use super::mesh::NONE;
use crate::ErrorLevel;

/// Nearest pairs take cubic time, so only this many roots are left to them.
const MAX_PAIRED: usize = 64;
/// How many clusters on each side along the space-filling curve are tried as a parent.
const CANDIDATES: usize = 8;

/// The coarsest roots fold at `above_root` or later. Parents come before their children in `clusters`.
pub(super) fn join_roots(clusters: &mut [Cluster], above_root: ErrorLevel) {
    let mut roots: Vec<usize> = (0..clusters.len()).filter(|&at| clusters[at].parent == NONE).collect();
    for &root in &roots {
        // A corner of the coarsest state must not fold within it.
        if clusters[root].level.0 + 1 >= above_root.0 {
            clusters[root].level = above_root;
        }
    }
    roots.sort_by_key(|&root| Reverse(clusters[root].level));
    roots.truncate(MAX_PAIRED);
    for &root in &roots {
        clusters[root].level = ErrorLevel::NEVER;
    }
    join_along_curve(clusters);
    join_nearest_pairs(clusters, roots, above_root);
}

fn distance(a: &Cluster, b: &Cluster) -> f64 {
    (a.position - b.position).as_dvec3().length()
}

/// Folds each root that has a level into a cluster that outlasts it and is near it on a Morton curve.
fn join_along_curve(clusters: &mut [Cluster]) {
    let is_loose = |cluster: &Cluster| cluster.parent == NONE && cluster.level != ErrorLevel::NEVER;
    let Some(finest) = clusters.iter().filter(|cluster| is_loose(cluster)).map(|cluster| cluster.level).min() else {
        return;
    };
    let min = clusters.iter().fold(I64Vec3::MAX, |min, cluster| min.min(cluster.position));
    let mut curve: Vec<u32> = (0..clusters.len() as u32).filter(|&at| clusters[at as usize].level >= finest).collect();
    curve.sort_unstable_by(|&a, &b| {
        let [a, b] = [a, b].map(|at| clusters[at as usize].position - min);
        let axis = (0..3).min_by_key(|&axis| (a[axis] ^ b[axis]).leading_zeros()).unwrap_or(0);
        a[axis].cmp(&b[axis])
    });
    // A parent outranks its children, so no cycle can form.
    let rank = |at: u32| (clusters[at as usize].level, Reverse(at));
    let mut parents = vec![(f64::INFINITY, NONE); curve.len()];
    for backwards in [false, true] {
        let mut outranking: Vec<u32> = Vec::new();
        for place in (0..curve.len()).map(|place| if backwards { curve.len() - 1 - place } else { place }) {
            let at = curve[place];
            while outranking.pop_if(|other| rank(*other) < rank(at)).is_some() {}
            for &other in outranking.iter().rev().take(CANDIDATES) {
                let away = distance(&clusters[at as usize], &clusters[other as usize]);
                if away < parents[place].0 {
                    parents[place] = (away, other);
                }
            }
            outranking.push(at);
        }
    }
    for (at, (_, parent)) in curve.into_iter().zip(parents) {
        if is_loose(&clusters[at as usize]) {
            clusters[at as usize].parent = parent;
        }
    }
}

fn join_nearest_pairs(clusters: &mut [Cluster], mut roots: Vec<usize>, mut level: ErrorLevel) {
    loop {
        let pairs = (0..roots.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let measured = pairs.map(|(a, b)| (distance(&clusters[roots[a]], &clusters[roots[b]]), a, b));
        let Some((away, stays, folds)) = measured.min_by(|a, b| a.0.total_cmp(&b.0)) else { return };
        level = level.max(ErrorLevel::at_least(away));
        let parent = roots[stays];
        let child = roots.remove(folds);
        clusters[child].parent = parent as u32;
        clusters[child].level = level;
    }
}
