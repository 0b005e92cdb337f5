//! Which nodes hold a part that is shown, so that traversal can skip the others.
//!
//! When parts are hidden, a thread looks up the other parts' leaves in the file's location index. A node can hold one
//! of those parts only if its box contains one of those leaves. If they are many, there is little to skip, and the
//! search gives up.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

use catwalk_format::{Bounds, Model};
use crossbeam::channel::{self, Receiver};
use rustc_hash::FxHashMap;

use crate::PartStyle;

/// The most leaves that are kept, however large the budget. Each node is tested against all of them once.
const MAX_LEAVES: usize = 8192;
/// What a leaf takes while it is collected: an entry of a table that grows by doubling, and its place in the list.
const LEAF_BYTES: u64 = 4 * size_of::<Bounds>() as u64;
/// The search also gives up after this many portions, which take a few milliseconds to decode.
const MAX_PORTIONS: usize = 1 << 18;
/// Until the answer has come, nothing new is read, but a slow server holds the picture up for no longer than this.
const PATIENCE: Duration = Duration::from_millis(250);

/// A search that is under way. Dropping it stops it.
struct Search {
    leaves: Receiver<Option<Vec<Bounds>>>,
    begun: Instant,
    is_wanted: Arc<AtomicBool>,
    /// The most that it may take.
    bytes: u64,
}

impl Drop for Search {
    fn drop(&mut self) {
        self.is_wanted.store(false, Ordering::Relaxed);
    }
}

/// What a node remembers of the answer for it: twice the generation, plus 1 if it is shown.
#[derive(Default)]
pub(crate) struct Verdict(AtomicU32);

#[derive(Default)]
pub(crate) struct Shown {
    /// Missing if any node may be shown.
    leaves: Option<Vec<Bounds>>,
    /// Counts the lists of leaves, from 1.
    generation: u32,
    search: Option<Search>,
}

impl Shown {
    /// Forgets what was shown, and starts a search that takes at most `max_bytes`.
    pub fn start(&mut self, model: &Model, style: &PartStyle, max_bytes: u64) {
        self.forget();
        if style.hidden_parts().is_empty() || !model.has_locations() {
            return;
        }
        let max_leaves = MAX_LEAVES.min((max_bytes / LEAF_BYTES) as usize);
        let (sender, leaves) = channel::bounded(1);
        let is_wanted = Arc::new(AtomicBool::new(true));
        let search = Search {
            leaves,
            begun: Instant::now(),
            is_wanted: is_wanted.clone(),
            bytes: max_leaves as u64 * LEAF_BYTES,
        };
        let model = model.clone();
        let style = style.clone();
        let find = move || drop(sender.send(shown_leaves(&model, &style, max_leaves, &is_wanted)));
        // Without a thread, nothing is skipped, and the picture is the same.
        self.search = std::thread::Builder::new().name("shown parts".into()).spawn(find).ok().map(|_| search);
    }

    /// From now on, any node may be shown.
    pub fn forget(&mut self) {
        self.leaves = None;
        self.search = None;
    }

    /// Takes in the answer if it has come or `wait` is set, and returns whether there was one.
    pub fn receive(&mut self, wait: bool) -> bool {
        let Some(search) = self.search.take_if(|search| wait || !search.leaves.is_empty()) else { return false };
        self.leaves = search.leaves.recv().ok().flatten();
        self.generation += 1;
        true
    }

    pub fn is_searching(&self) -> bool {
        self.search.is_some()
    }

    /// Whether pages that are asked for now might turn out to hold nothing that is shown.
    pub fn holds_up_requests(&self) -> bool {
        self.search.as_ref().is_some_and(|search| search.begun.elapsed() < PATIENCE)
    }

    /// What it is charged to the RAM budget.
    pub fn bytes(&self) -> u64 {
        let kept = self.leaves.as_ref().map_or(0, |leaves| size_of_val(&leaves[..]) as u64);
        self.search.as_ref().map_or(kept, |search| search.bytes)
    }

    /// Whether the node with this box may hold a part that is shown.
    #[inline]
    pub fn may_be_in(&self, bounds: &Bounds, verdict: &Verdict) -> bool {
        let Some(leaves) = &self.leaves else { return true };
        let remembered = verdict.0.load(Ordering::Relaxed);
        if remembered / 2 == self.generation {
            return remembered % 2 == 1;
        }
        let is_shown = leaves.iter().any(|leaf| bounds.union(*leaf) == *bounds);
        verdict.0.store(2 * self.generation + u32::from(is_shown), Ordering::Relaxed);
        is_shown
    }
}

/// The boxes of the leaves that hold a part that is shown. `None` if they are too many, or the index cannot be read.
fn shown_leaves(model: &Model, style: &PartStyle, max_leaves: usize, is_wanted: &AtomicBool) -> Option<Vec<Bounds>> {
    let mut leaves = FxHashMap::default();
    let mut portions = 0;
    let is_too_many = Cell::new(false);
    let keep_going = || !is_too_many.get() && is_wanted.load(Ordering::Relaxed);
    let found = model.rough_portions(&style.shown_parts(), &keep_going, |portion| {
        portions += 1;
        is_too_many.set(is_too_many.get() || portions > MAX_PORTIONS || leaves.len() >= max_leaves);
        if !is_too_many.get() {
            leaves.insert(portion.leaf.page.offset, portion.leaf.bounds);
        }
    });
    (found.is_ok() && keep_going()).then(|| leaves.into_values().collect())
}
