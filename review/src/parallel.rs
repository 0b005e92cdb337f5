//! Sharing work out among threads, with results in an order that does not depend on them.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::Error;

/// How a long job uses the machine, and reports to whoever waits for it.
#[derive(Clone, Copy)]
pub struct Effort<'a> {
    pub memory_bytes: u64,
    pub threads: usize,
    /// It is told the fraction that is done. If it returns false, the job gives up with what it has.
    pub advance: &'a dyn Fn(f64) -> bool,
}

impl Effort<'_> {
    /// What `work` makes of each turn, in their order. They take the job from one fraction to another.
    pub(crate) fn share_out<T: Sync, R: Send>(
        &self,
        turns: &[T],
        [start, end]: [f64; 2],
        work: impl Fn(&T, &dyn Fn() -> bool) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, Error> {
        let next = AtomicUsize::new(0);
        let is_stopped = AtomicBool::new(false);
        let take_turns = |keep_going: &dyn Fn() -> bool| {
            let numbers = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let own = numbers.take_while(|&number| number < turns.len() && keep_going());
            let results = own.map(|number| Ok((number, work(&turns[number], keep_going)?)));
            results.collect::<Result<Vec<_>, Error>>().inspect_err(|_| is_stopped.store(true, Ordering::Relaxed))
        };
        let is_going = || !is_stopped.load(Ordering::Relaxed);
        let report = || {
            let share = (next.load(Ordering::Relaxed) as f64 / turns.len() as f64).min(1.0);
            is_stopped.fetch_or(!(self.advance)(start + (end - start) * share), Ordering::Relaxed);
            is_going()
        };
        let mut results = std::thread::scope(|scope| {
            // Where no thread can be started, this one does all the work.
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, || take_turns(&is_going)).ok();
            let helpers = Vec::from_iter((1..self.threads.min(turns.len())).filter_map(spawn));
            let mut results = take_turns(&report)?;
            for helper in helpers {
                results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
            }
            Ok::<_, Error>(results)
        })?;
        results.sort_unstable_by_key(|&(number, _)| number);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}
