//! Finding the clashes of the run before again, although parts may have moved, been renamed or got new identifiers.

use std::ops::ControlFlow;

use catwalk_format::{Bounds, BoxTree};
use rustc_hash::{FxHashMap, FxHashSet};

use super::list::{ACTIVE, Clash, NEW, RESOLVED};
use crate::findings::issue::derived_guid;
use crate::findings::label::Label;

const POINTS_PER_BRANCH: usize = 8;

/// What tells a part from all others, if anything does.
type Identity = for<'a> fn(&'a Label) -> Option<(Option<&'a String>, &'a [String])>;

/// From the surest down.
const IDENTITIES: [Identity; 3] = [
    |label| {
        label
            .global_id
            .as_ref()
            .map_or(label.namesake.is_none(), |_| true)
            .then_some((label.global_id.as_ref(), &label.path))
    },
    |label| Some((Some(label.global_id.as_ref()?), &[])),
    |label| label.namesake.is_none().then_some((None, &label.path)),
];

/// For each clash of this run, the place of its match in the run before.
struct Matches {
    of_new: Vec<Option<usize>>,
    is_taken: Vec<bool>,
}

impl Matches {
    fn offer(&mut self, new: usize, old: usize) {
        if self.of_new[new].is_none() && !std::mem::replace(&mut self.is_taken[old], true) {
            self.of_new[new] = Some(old);
        }
    }

    fn by_identity<'a>(&mut self, clashes: &'a [Clash], previous: &'a [Clash], identity: Identity) {
        let key = |Clash { a, b, .. }: &'a Clash| {
            let [a, b] = [identity(a)?, identity(b)?];
            Some([a.min(b), a.max(b)])
        };
        let mut places = FxHashMap::<_, Vec<usize>>::default();
        for (old, clash) in previous.iter().enumerate().filter(|&(old, _)| !self.is_taken[old]) {
            key(clash).into_iter().for_each(|key| places.entry(key).or_default().push(old));
        }
        for (new, clash) in clashes.iter().enumerate() {
            if let Some(&[old]) = key(clash).and_then(|key| places.get(&key)).map(Vec::as_slice) {
                self.offer(new, old);
            }
        }
    }

    /// A clash within `reach` is the same if its parts have the same names. One in the very same place, with the same depth, is
    /// the same whatever they are called.
    fn by_place(&mut self, clashes: &[Clash], previous: &[Clash], reach: f64, precision: f64) {
        let left = Vec::from_iter((0..previous.len()).filter(|&old| !self.is_taken[old]));
        let points = Vec::from_iter(left.iter().map(|&old| Bounds::around([previous[old].point])));
        let tree = BoxTree::new(&points, POINTS_PER_BRANCH);
        let mut offers = Vec::new();
        for (new, clash) in clashes.iter().enumerate().filter(|&(new, _)| self.of_new[new].is_none()) {
            let mut own = Vec::new();
            _ = tree.touching(&points, &Bounds::around([clash.point]).padded(reach), |place| {
                let old = &previous[left[place]];
                let distance = old.point.distance(clash.point);
                let names = [&clash.a.part, &clash.b.part];
                let has_names = names == [&old.a.part, &old.b.part] || names == [&old.b.part, &old.a.part];
                let is_in_place = distance <= precision && (old.length() - clash.length()).abs() <= precision;
                if has_names || is_in_place && old.kind == clash.kind {
                    own.push((!has_names, distance, new, left[place]));
                }
                ControlFlow::Continue(())
            });
            own.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            offers.extend(own.into_iter().take(POINTS_PER_BRANCH));
        }
        offers.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        for (_, _, new, old) in offers {
            self.offer(new, old);
        }
    }
}

/// Gives `clashes` what has been said of them, and returns those of `previous` that are gone and still worth listing.
pub(super) fn carry(clashes: &mut [Clash], previous: Vec<Clash>, reach: f64, precision: f64) -> Vec<Clash> {
    let mut matches = Matches { of_new: vec![None; clashes.len()], is_taken: vec![false; previous.len()] };
    for identity in IDENTITIES {
        matches.by_identity(clashes, &previous, identity);
    }
    matches.by_place(clashes, &previous, reach, precision);
    let old_ids = FxHashSet::from_iter(previous.iter().map(|old| &old.id));
    for (clash, old) in clashes.iter_mut().zip(&matches.of_new) {
        let Some(old) = old.map(|old| &previous[old]) else {
            // Its parts may have taken over the names of others.
            while old_ids.contains(&clash.id) {
                clash.id = derived_guid(&clash.id);
            }
            continue;
        };
        let status = old.former_status.as_ref().unwrap_or(&old.status);
        clash.status = match &**status {
            "" | NEW | ACTIVE | RESOLVED if old.is_gone() => NEW.into(),
            // What is found again is not resolved, whoever has said so.
            "" | NEW | RESOLVED => ACTIVE.into(),
            _ => status.clone(),
        };
        if !old.id.is_empty() {
            clash.id.clone_from(&old.id);
        }
        clash.comments.clone_from(&old.comments);
        clash.unknown.clone_from(&old.unknown);
    }
    let left = previous.into_iter().zip(matches.is_taken).filter_map(|(old, is_taken)| (!is_taken).then_some(old));
    let resolved = |mut old: Clash| {
        let status = std::mem::replace(&mut old.status, RESOLVED.into());
        old.former_status.get_or_insert(status);
        old
    };
    left.filter(|old| !old.is_gone() || old.is_worked_on()).map(resolved).collect()
}
