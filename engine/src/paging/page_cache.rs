//! The RAM budget's ledger, and the decoded pages that fill whatever it has to spare.

use std::collections::BTreeMap;
use std::sync::Arc;

use catwalk_format::{Node, Page};
use rustc_hash::FxHashMap;

struct Entry {
    node: Node,
    page: Arc<Page>,
    last_use: u64,
}

#[derive(Default)]
pub(crate) struct PageCache {
    /// By their offset in the file.
    pages: FxHashMap<u64, Entry>,
    by_last_use: BTreeMap<u64, u64>,
    clock: u64,
    pub budget_bytes: u64,
    pub charged_bytes: u64,
    /// The part of that which the decoded pages take. The rest is work in progress.
    pub page_bytes: u64,
    /// The most that has been charged, and the pages' part of it then.
    pub peak: (u64, u64),
    pub pages_evicted: u64,
}

impl PageCache {
    /// Drops pages to keep within a new budget. Work that has begun may hold more for as long as it lasts.
    pub fn set_budget(&mut self, budget_bytes: u64) {
        self.budget_bytes = budget_bytes;
        self.charge(0);
        self.reset_peak();
    }

    pub fn reset_peak(&mut self) {
        self.peak = (self.charged_bytes, self.page_bytes);
    }

    /// Charges the budget, dropping the pages unused for longest to make room. Fails if even that is not enough.
    pub fn charge(&mut self, bytes: u64) -> bool {
        while self.charged_bytes + bytes > self.budget_bytes {
            // A page that a thread is cutting would stay in memory.
            let idle = self.by_last_use.iter().find(|(_, offset)| Arc::strong_count(&self.pages[offset].page) == 1);
            let Some((&last_use, &offset)) = idle else { return false };
            self.by_last_use.remove(&last_use);
            let bytes = self.pages.remove(&offset).map_or(0, |entry| entry.node.page_memory_bytes());
            self.refund_pages(bytes);
            self.pages_evicted += 1;
        }
        self.charged_bytes += bytes;
        self.peak = self.peak.max((self.charged_bytes, self.page_bytes));
        true
    }

    pub fn refund(&mut self, bytes: u64) {
        self.charged_bytes -= bytes;
    }

    fn refund_pages(&mut self, bytes: u64) {
        self.refund(bytes);
        self.page_bytes -= bytes;
    }

    /// Drops every page.
    pub fn clear(&mut self) {
        self.by_last_use.clear();
        self.pages.clear();
        self.refund_pages(self.page_bytes);
    }

    pub fn holds(&self, node: &Node) -> bool {
        self.pages.get(&node.page.offset).is_some_and(|entry| entry.node == *node)
    }

    pub fn get(&mut self, node: &Node) -> Option<Arc<Page>> {
        let entry = self.pages.get_mut(&node.page.offset).filter(|entry| entry.node == *node)?;
        self.clock += 1;
        self.by_last_use.remove(&std::mem::replace(&mut entry.last_use, self.clock));
        self.by_last_use.insert(self.clock, node.page.offset);
        Some(entry.page.clone())
    }

    /// Takes a page that has been charged already.
    pub fn insert(&mut self, node: Node, page: Arc<Page>) {
        self.clock += 1;
        self.page_bytes += node.page_memory_bytes();
        self.by_last_use.insert(self.clock, node.page.offset);
        if let Some(old) = self.pages.insert(node.page.offset, Entry { node, page, last_use: self.clock }) {
            self.by_last_use.remove(&old.last_use);
            self.refund_pages(old.node.page_memory_bytes());
        }
    }
}
