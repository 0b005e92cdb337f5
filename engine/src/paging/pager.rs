//! The prefetch threads. They alone touch the file: each takes the most needed request, reads its page together with
//! any wanted neighbours, checks and decodes it, cuts it, and sends the mesh to the frame thread.
//!
//! Finished work travels over a channel, the update queue. The requests and the RAM budget's accounts are shared under
//! a lock, which is never held while a page is read, decoded or cut.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use catwalk_format::{Header, MAX_CHILDREN, Model, Node, Page, Strand, Triangle, Vertex};
use crossbeam::channel::{self, Receiver, Sender};
use parking_lot::{Condvar, Mutex, MutexGuard};
use rustc_hash::{FxHashMap, FxHashSet};

use super::page_cache::PageCache;
use super::work::{Fault, MeshOptions, Update, working_bytes};
use crate::lod::octree::NodeId;
use crate::lod::request::Request;
use crate::trace::Tracer;
use crate::{Error, FrameStats, platform};

#[derive(Default)]
struct State {
    /// The most needed last. Each frame replaces it, which cancels whatever has gone stale.
    queue: Vec<Request>,
    /// Nodes with a request that is running or on the update queue.
    busy: FxHashSet<NodeId>,
    running: usize,
    mesh_options: MeshOptions,
    cache: PageCache,
    /// Whether a thread is waiting for the budget, which only the frame thread can then free.
    starved: bool,
    pages_read: u64,
    read_bytes: u64,
    change: Option<String>,
    change_checked: Option<Instant>,
    /// Whether work that began under a larger budget still holds more than the present one.
    is_over_budget: bool,
    closing: bool,
}

struct Shared {
    model: Model,
    state: Mutex<State>,
    /// There may be a request to take, or room for one.
    work: Condvar,
    updates: Sender<Update>,
}

pub(crate) struct Pager {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
    updates: Receiver<Update>,
    /// An update that has been received and not yet applied.
    held: Option<Update>,
    /// The offsets of the pages that the last frame wanted and did not have.
    awaited: FxHashSet<u64>,
    /// For each node in the queue, how many sweeps ago it was last asked for.
    ages: FxHashMap<NodeId, f64>,
    /// The updates that have been applied and are still charged, with their bytes.
    applied: Vec<(NodeId, u64)>,
}

/// The pager's part of the RAM budget.
pub(crate) struct PagerMemory {
    pub budget_bytes: u64,
    /// All that is charged, and the decoded pages' part of it: now, and at the peak.
    pub now: (u64, u64),
    pub peak: (u64, u64),
}

/// Requests for pages that lie side by side in the file, or one whose page is in memory.
struct Batch {
    requests: Vec<Request>,
    cached: Option<Arc<Page>>,
    mesh_options: MeshOptions,
}

impl Pager {
    /// The memory that the largest page needs while it is read and cut.
    pub fn min_bytes(header: &Header) -> u64 {
        let (vertices, triangles) = header.largest_page;
        let decoded = vertices as usize * size_of::<Vertex>()
            + triangles as usize * size_of::<Triangle>()
            + header.most_strands as usize * size_of::<Strand>();
        (decoded + MAX_CHILDREN * size_of::<Node>()) as u64 + working_bytes(vertices, triangles, header.most_strands)
    }

    pub fn new(model: &Model, threads: usize, budget_bytes: u64, tracer: &Tracer) -> Result<Self, Error> {
        let mut state = State::default();
        let (sender, updates) = channel::unbounded();
        state.cache.set_budget(budget_bytes);
        let shared = Shared { model: model.clone(), state: Mutex::new(state), work: Condvar::new(), updates: sender };
        let mut pager = Self {
            shared: Arc::new(shared),
            threads: Vec::new(),
            updates,
            held: None,
            awaited: FxHashSet::default(),
            ages: FxHashMap::default(),
            applied: Vec::new(),
        };
        for number in 1..=threads {
            let shared = pager.shared.clone();
            let tracer = tracer.for_thread(number as u32);
            let serve = move || {
                platform::yield_to_frames();
                shared.serve(&tracer);
            };
            let thread = std::thread::Builder::new().name(format!("prefetch {number}")).spawn(serve);
            pager.threads.push(thread.map_err(Error::Thread)?);
        }
        Ok(pager)
    }

    /// Replaces the queue with `requests`. Those in it that only look ahead stay until they are a whole sweep old, and
    /// this frame has made `sweep_share` of one. Returns how many pages have just become late: the picture wants them
    /// now, and they have yet to be read.
    pub fn request(&mut self, mut requests: Vec<Request>, sweep_share: f64, mesh_options: &MeshOptions) -> u32 {
        let mut state = self.shared.state.lock();
        let missing = requests.iter().filter(|request| request.is_visible && !state.cache.holds(&request.node));
        let awaited: FxHashSet<_> = missing.map(|request| request.node.page.offset).collect();
        let late = awaited.difference(&self.awaited).count() as u32;
        self.awaited = awaited;
        let mut ages = FxHashMap::default();
        requests.retain(|request| !state.busy.contains(&request.id) && ages.insert(request.id, 0.0).is_none());
        for old in state.queue.drain(..).filter(|old| !old.is_visible) {
            let age = self.ages.get(&old.id).unwrap_or(&0.0) + sweep_share;
            if age < 1.0 && !ages.contains_key(&old.id) {
                ages.insert(old.id, age);
                requests.push(old);
            }
        }
        self.ages = ages;
        requests.sort_by(Request::most_needed_first);
        requests.reverse();
        state.queue = requests;
        state.mesh_options = mesh_options.clone();
        let any = !state.queue.is_empty();
        drop(state);
        if any {
            self.shared.work.notify_all();
        }
        late
    }

    pub fn set_budget(&self, budget_bytes: u64) {
        let mut state = self.shared.state.lock();
        state.cache.set_budget(budget_bytes);
        state.is_over_budget = true;
        self.shared.work.notify_all();
    }

    /// Hands finished updates to `apply`, oldest first, until it gives one back for later.
    pub fn apply_updates(
        &mut self,
        mut apply: impl FnMut(Update) -> Result<Option<Update>, Error>,
    ) -> Result<(), Error> {
        let mut outcome = Ok(());
        while let Some(update) = self.held.take().or_else(|| self.updates.try_recv().ok()) {
            let charge = (update.request.id, update.bytes());
            outcome = apply(update).map(|postponed| self.held = postponed);
            self.applied.extend(self.held.is_none().then_some(charge));
            if self.held.is_some() || outcome.is_err() {
                break;
            }
        }
        outcome
    }

    /// Frees the memory of the updates that have been applied. The device must be done with their meshes.
    pub fn refund_updates(&mut self) {
        if self.applied.is_empty() {
            return;
        }
        let mut state = self.shared.state.lock();
        for (id, bytes) in self.applied.drain(..) {
            state.busy.remove(&id);
            state.cache.refund(bytes);
        }
        self.shared.wake_starved(&mut state);
    }

    /// Waits until there is an update, and returns false if none will come.
    pub fn wait(&mut self) -> bool {
        // Updates are sent under the lock, so none is missed between these checks.
        let state = self.shared.state.lock();
        let is_coming = state.running > 0 || !state.queue.is_empty() || !self.updates.is_empty();
        drop(state);
        if self.held.is_none() && is_coming {
            self.held = self.updates.recv().ok();
        }
        self.held.is_some()
    }

    /// Fills in what has been read since the last call, and returns the memory in use. A
    /// lowered budget comes into force as the work that was begun before it ends.
    pub fn report(&self, stats: &mut FrameStats) -> PagerMemory {
        let state = &mut *self.shared.state.lock();
        let cache = &mut state.cache;
        if state.is_over_budget {
            state.is_over_budget = !cache.charge(0);
            cache.reset_peak();
        }
        stats.pages_read = std::mem::take(&mut state.pages_read);
        stats.read_bytes = std::mem::take(&mut state.read_bytes);
        stats.pages_evicted = std::mem::take(&mut cache.pages_evicted);
        let budget_bytes = cache.budget_bytes.max(if state.is_over_budget { cache.charged_bytes } else { 0 });
        PagerMemory { budget_bytes, now: (cache.charged_bytes, cache.page_bytes), peak: cache.peak }
    }

    /// What has happened to the file, if a thread has noticed anything.
    pub fn change(&self) -> Option<String> {
        self.shared.state.lock().change.clone()
    }

    /// Frees the pages and lets the threads end by themselves, since one may be in the middle of a slow read.
    pub fn abandon(mut self) {
        self.threads.clear();
    }
}

impl Drop for Pager {
    fn drop(&mut self) {
        let mut state = self.shared.state.lock();
        state.closing = true;
        state.cache.clear();
        drop(state);
        self.shared.work.notify_all();
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

fn charge_of(node: &Node, cached: bool) -> u64 {
    working_bytes(node.vertices, node.triangles, node.max_strands()) + if cached { 0 } else { node.page_memory_bytes() }
}

impl Shared {
    fn serve(&self, tracer: &Tracer) {
        let mut state = self.state.lock();
        while !state.closing {
            match self.take_batch(&mut state) {
                Some(batch) => MutexGuard::unlocked(&mut state, || self.run(batch, tracer)),
                None => self.work.wait(&mut state),
            }
        }
    }

    fn wake_starved(&self, state: &mut State) {
        if std::mem::take(&mut state.starved) {
            self.work.notify_all();
        }
    }

    /// Sending fails only once the pager is gone, and then nobody wants the update.
    fn send(&self, update: Update) {
        let _ = self.updates.send(update);
    }

    fn take_batch(&self, state: &mut State) -> Option<Batch> {
        let first = *state.queue.last()?;
        let cached = state.cache.get(&first.node);
        if !state.cache.charge(charge_of(&first.node, cached.is_some())) {
            state.starved = true;
            if state.running == 0 && state.busy.is_empty() {
                // Nothing will ever be freed: the page is larger than the header allows any to be.
                let cause = std::io::Error::other("it is too large for the RAM budget");
                let file = self.model.name().into();
                let offset = first.node.page.offset;
                let output =
                    Err(Fault::new(catwalk_format::Error::Read { file, what: "the page", offset, cause }, &self.model));
                state.busy.extend(state.queue.pop().map(|request| request.id));
                self.send(Update { request: first, was_read: false, output });
            }
            return None;
        }
        state.queue.pop();
        let mut requests = vec![first];
        while cached.is_none() && requests.len() < MAX_CHILDREN {
            let start = requests[0].node.page.offset;
            let end = requests[requests.len() - 1].node.page.end();
            let beside = state.queue.iter().position(|other| {
                let touches = other.node.page.end() == start || other.node.page.offset == end;
                touches && other.is_visible == first.is_visible && !state.cache.holds(&other.node)
            });
            let Some(index) = beside.filter(|&index| state.cache.charge(charge_of(&state.queue[index].node, false)))
            else {
                break;
            };
            requests.push(state.queue.remove(index));
            requests.sort_by_key(|request| request.node.page.offset);
        }
        state.busy.extend(requests.iter().map(|request| request.id));
        state.running += requests.len();
        Some(Batch { requests, cached, mesh_options: state.mesh_options.clone() })
    }

    fn run(&self, Batch { requests, cached, mesh_options }: Batch, tracer: &Tracer) {
        let was_cached = cached.is_some();
        let pages = cached.map_or_else(|| self.load(&requests, tracer), |page| vec![Ok(page)]);
        for (request, page) in requests.into_iter().zip(pages) {
            let start = Instant::now();
            let (page, output) = match page {
                Ok(page) => (Some(page.clone()), Ok(request.task.run(&request.node, &page, &mesh_options))),
                Err(error) => (None, Err(error)),
            };
            tracer.end("cut", start);
            let update = Update { request, was_read: !was_cached, output };
            let mut state = self.state.lock();
            let mut kept_bytes = update.bytes();
            if let Some(page) = page.filter(|_| !was_cached) {
                kept_bytes += request.node.page_memory_bytes();
                state.cache.insert(request.node, page);
            }
            state.cache.refund(charge_of(&request.node, was_cached) - kept_bytes);
            state.running -= 1;
            self.send(update);
            self.wake_starved(&mut state);
        }
    }

    fn look_for_change(&self, now: Instant) {
        /// On a network share, asking costs as much as a read.
        const INTERVAL: Duration = Duration::from_secs(1);
        let mut state = self.state.lock();
        if state.change_checked.is_none_or(|checked| now.duration_since(checked) >= INTERVAL) {
            state.change_checked = Some(now);
            state.change = MutexGuard::unlocked(&mut state, || self.model.source().change());
        }
    }

    /// One read for all; a failure is reported for each page.
    fn load(&self, requests: &[Request], tracer: &Tracer) -> Vec<Result<Arc<Page>, Fault>> {
        let extents = || requests.iter().map(|request| request.node.page);
        let range =
            extents().next().map_or(0, |first| first.offset)..extents().next_back().map_or(0, |last| last.end());
        let start = Instant::now();
        let stored = self.model.read_pages(range.clone());
        self.look_for_change(start);
        tracer.end("read", start);
        let stored = match stored {
            Ok(stored) => stored,
            Err(error) => return vec![Err(Fault::new(error, &self.model)); requests.len()],
        };
        {
            let mut state = self.state.lock();
            state.pages_read += requests.len() as u64;
            state.read_bytes += stored.len() as u64;
        }
        let start = Instant::now();
        let decode = |request: &Request| {
            let within = (request.node.page.offset - range.start) as usize;
            let page = self.model.decode_page(&request.node, &stored[within..][..request.node.page.bytes as usize]);
            page.map(Arc::new).map_err(|error| Fault::new(error, &self.model))
        };
        let pages = requests.iter().map(decode).collect();
        tracer.end("decode", start);
        pages
    }
}
