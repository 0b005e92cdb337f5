//! The threads that draw. The caller is one of them, so work begins before any other has woken.

use parking_lot::Mutex;

use crate::Error;

pub(super) struct Threads {
    /// All but the caller.
    pool: Option<rayon::ThreadPool>,
    pub count: usize,
}

impl Threads {
    pub fn new(count: usize) -> Result<Self, Error> {
        let builder =
            rayon::ThreadPoolBuilder::new().num_threads(count - 1).thread_name(|at| format!("draw {}", at + 1));
        let pool = (count > 1).then(|| builder.build()).transpose();
        Ok(Self { pool: pool.map_err(|cause| Error::Thread(std::io::Error::other(cause)))?, count })
    }

    /// Calls `work` once with each of `states`, side by side. There should be no more of them than threads.
    pub fn run<T: Send>(&self, states: &mut [T], work: impl Fn(&mut T) + Sync) {
        match (&self.pool, states) {
            (Some(pool), [own, others @ ..]) if !others.is_empty() => pool.in_place_scope(|scope| {
                for state in others {
                    scope.spawn(|_| work(state));
                }
                work(own);
            }),
            (_, states) => states.iter_mut().for_each(work),
        }
    }

    /// Calls `work` with each item, and with the state of the thread that has taken it.
    pub fn share<T: Send, I: Iterator + Send>(
        &self,
        states: &mut [T],
        items: I,
        work: impl Fn(&mut T, I::Item) + Sync,
    ) {
        let items = Mutex::new(items);
        let next = || items.lock().next();
        self.run(states, |state| {
            while let Some(item) = next() {
                work(state, item);
            }
        });
    }

    pub fn for_each<I: Iterator + Send>(&self, items: I, work: impl Fn(I::Item) + Sync) {
        self.share(&mut vec![(); self.count], items, |(), item| work(item));
    }
}
