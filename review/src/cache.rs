//! The one cache of decoded pages that picking, snapping, measuring and walking share.
//!
//! Room is made before a page is decoded, by dropping the entries that were used longest ago. A page that is larger
//! than the whole budget is read for its caller and not kept. The lock is never held during a read, so a slow server
//! delays only the thread that waits for it.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use catwalk_format::{Extent, Header, Model, Node, Page, PartId};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::Error;

/// The cache takes one part in this many of a RAM budget, and drawing takes the rest.
const RAM_BUDGET_DIVISOR: u64 = 8;
/// This holds the pages round a walker together with those of a measurement, so more would buy little.
const MAX_BUDGET_BYTES: u64 = 32 << 20;

/// A model with a cache of its pages. Clones share the cache, and can be used on any thread.
#[derive(Clone)]
pub struct CachedModel {
    model: Model,
    cache: Arc<Mutex<Cache>>,
}

/// How much memory a cache takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheUse {
    pub bytes: u64,
    pub peak_bytes: u64,
    pub budget_bytes: u64,
}

/// Tells one kind of data that is made from pages from every other kind.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Kind(u64);

impl Kind {
    /// About what the cache itself takes for an entry, which matters where entries are small.
    pub const ENTRY_BYTES: u64 = 256;

    /// That of the triangles of one part. No counter reaches it.
    pub fn of_part(part: PartId) -> Self {
        Self(u64::MAX - u64::from(part))
    }
}

/// The decoded pages themselves.
const PAGES: Kind = Kind(0);

type Key = (Extent, Kind);

#[derive(Default)]
struct Cache {
    entries: FxHashMap<Key, Entry>,
    /// The keys by their `last_use`.
    by_age: BTreeMap<u64, Key>,
    /// It counts up, and so gives every use and every kind a number of its own.
    counter: u64,
    /// Its `bytes` include the room that is set aside for reads that have not ended.
    memory: CacheUse,
}

struct Entry {
    value: Arc<dyn Any + Send + Sync>,
    bytes: u64,
    last_use: u64,
}

impl CachedModel {
    pub fn new(model: Model, budget_bytes: u64) -> Self {
        let memory = CacheUse { budget_bytes, ..CacheUse::default() };
        Self { model, cache: Arc::new(Mutex::new(Cache { memory, ..Cache::default() })) }
    }

    /// For a question that reads no page twice.
    pub fn without_cache(model: &Model) -> Self {
        Self::new(model.clone(), 0)
    }

    /// The cache's share of a RAM budget. `None` stands for a budget that is fitted to the machine.
    pub fn share_of(ram_budget_bytes: Option<u64>) -> u64 {
        ram_budget_bytes.map_or(MAX_BUDGET_BYTES, |bytes| (bytes / RAM_BUDGET_DIVISOR).min(MAX_BUDGET_BYTES))
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    pub fn header(&self) -> &Header {
        self.model.header()
    }

    pub fn memory(&self) -> CacheUse {
        self.cache.lock().memory
    }

    /// Drops at once what a lower budget has no room for.
    pub fn set_budget(&self, budget_bytes: u64) {
        let mut cache = self.cache.lock();
        cache.memory.budget_bytes = budget_bytes;
        cache.make_room(0);
    }

    pub(crate) fn page(&self, node: &Node) -> Result<Arc<Page>, Error> {
        let bytes = node.page_memory_bytes();
        self.get_or_make(node, PAGES, bytes, || Ok((self.model.page(node)?, bytes)))
    }

    pub(crate) fn new_kind(&self) -> Kind {
        Kind(self.cache.lock().next_number())
    }

    /// What `make` makes of a node's page, if that is not in the cache already. `make` also says how much
    /// memory that takes, which is at most `max_bytes`.
    pub(crate) fn get_or_make<T: Any + Send + Sync>(
        &self,
        node: &Node,
        kind: Kind,
        max_bytes: u64,
        make: impl FnOnce() -> Result<(T, u64), Error>,
    ) -> Result<Arc<T>, Error> {
        let key = (node.page, kind);
        let mut cache = self.cache.lock();
        if let Some(known) = cache.touch(key).and_then(|value| value.downcast().ok()) {
            return Ok(known);
        }
        let has_room = cache.reserve(max_bytes);
        drop(cache);

        let made = make().map(|(value, bytes)| (Arc::new(value), bytes));
        if has_room {
            let mut cache = self.cache.lock();
            cache.memory.bytes -= max_bytes;
            if let Ok((value, bytes)) = &made {
                cache.insert(key, value.clone(), *bytes);
            }
        }
        made.map(|(value, _)| value)
    }
}

impl Cache {
    fn next_number(&mut self) -> u64 {
        self.counter += 1;
        self.counter
    }

    /// Returns an entry's value, and makes it the last to be dropped.
    fn touch(&mut self, key: Key) -> Option<Arc<dyn Any + Send + Sync>> {
        let now = self.next_number();
        let entry = self.entries.get_mut(&key)?;
        self.by_age.remove(&entry.last_use);
        self.by_age.insert(now, key);
        entry.last_use = now;
        Some(entry.value.clone())
    }

    /// Returns whether the bytes could be set aside.
    fn reserve(&mut self, bytes: u64) -> bool {
        let has_room = bytes <= self.memory.budget_bytes && self.make_room(bytes);
        if has_room {
            self.memory.bytes += bytes;
            self.memory.peak_bytes = self.memory.peak_bytes.max(self.memory.bytes);
        }
        has_room
    }

    /// Returns whether there is room now.
    fn make_room(&mut self, bytes: u64) -> bool {
        while self.memory.bytes + bytes > self.memory.budget_bytes {
            let Some((_, oldest)) = self.by_age.pop_first() else { return false };
            self.memory.bytes -= self.entries.remove(&oldest).map_or(0, |entry| entry.bytes);
        }
        true
    }

    /// Another thread may have read the same page meanwhile, or have lowered the budget.
    fn insert(&mut self, key: Key, value: Arc<dyn Any + Send + Sync>, bytes: u64) {
        if !self.entries.contains_key(&key) && self.reserve(bytes) {
            let last_use = self.next_number();
            self.by_age.insert(last_use, key);
            self.entries.insert(key, Entry { value, bytes, last_use });
        }
    }
}
