//! Building the submodels of a project within one allowance of memory and threads.
//!
//! A small submodel keeps few threads busy, so several are built side by side, each in a fixed share of the memory.
//! The large ones follow one by one, with all of it. Which of the two a submodel is does not depend on the machine, so
//! neither do its bytes.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::grouping::MAX_GROUP_TRIANGLES;
use super::submodel::Builder;
pub(super) use super::submodel::Outcome;
use crate::import::ImportError;
use crate::{BuildError, BuildOptions, Observer, Stage};

/// Enough for chunks of the full size on two threads.
const SHARE_BYTES: u64 = 256 << 20;
/// Up to this size, a submodel has too few chunks to keep a machine busy.
const MAX_SMALL_TRIANGLES: u64 = 2 * MAX_GROUP_TRIANGLES;
/// The submodels that are ready are announced no sooner than this, so a quick build is shown only once. The pause is
/// also this many times as long as the last announcement took, which bounds what that costs the build.
const MIN_ARRIVAL_PAUSE: Duration = Duration::from_millis(500);
const ARRIVAL_PAUSE_RATIO: u32 = 20;

/// Gets the outcomes so far.
pub(super) type Arrive<'a> = dyn Fn(&[Option<Outcome>]) + Sync + 'a;

struct Run<'a> {
    builder: &'a Builder<'a>,
    observer: &'a dyn Observer,
    total_weight: f64,
    progress: Mutex<Progress>,
    state: Mutex<State>,
}

struct Progress {
    /// For each of the plan's submodels.
    fractions: Vec<f64>,
    done_weight: f64,
}

struct State {
    outcomes: Vec<Option<Outcome>>,
    failures: Vec<(usize, BuildError)>,
    /// Wakes the announcer, which ends when this is dropped.
    news: Option<Sender<()>>,
}

/// Ends the announcer, also after a panic.
struct EndOfNews<'a>(&'a Mutex<State>);

impl Drop for EndOfNews<'_> {
    fn drop(&mut self) {
        self.0.lock().news = None;
    }
}

/// Reports one submodel's progress as part of the whole.
struct Watcher<'a> {
    run: &'a Run<'a>,
    group: usize,
}

impl Observer for Watcher<'_> {
    fn progress(&self, stage: Stage, fraction: f64) {
        let progress = &mut *self.run.progress.lock();
        let gained = (fraction - progress.fractions[self.group]).max(0.0);
        progress.fractions[self.group] += gained;
        progress.done_weight += gained * self.run.builder.plan.weight(self.group) as f64;
        // The stages of several submodels would only flicker.
        let stage = if progress.fractions.len() == 1 { stage } else { Stage::Simplifying };
        self.run.observer.progress(stage, (progress.done_weight / self.run.total_weight).min(1.0));
    }

    fn cancelled(&self) -> bool {
        self.run.observer.cancelled()
    }
}

/// Returns an outcome for each of the plan's submodels that is among `groups`. A broken source does not stop the others,
/// so that one run reports all faults and leaves the next only the mended files to build.
pub(super) fn run(
    builder: &Builder,
    groups: &[usize],
    observer: &dyn Observer,
    arrive: &Arrive,
) -> Result<Vec<Option<Outcome>>, BuildError> {
    let plan = builder.plan;
    let (sender, news) = mpsc::channel();
    let run = Run {
        builder,
        observer,
        total_weight: groups.iter().map(|&group| plan.weight(group) as f64).sum(),
        progress: Mutex::new(Progress { fractions: vec![0.0; plan.groups.len()], done_weight: 0.0 }),
        state: Mutex::new(State { outcomes: vec![None; plan.groups.len()], failures: Vec::new(), news: Some(sender) }),
    };
    let is_small = |group: &usize| !plan.is_bare && plan.weight(*group) <= MAX_SMALL_TRIANGLES;
    let (small, mut large): (Vec<_>, Vec<_>) = groups.iter().copied().partition(is_small);
    std::thread::scope(|scope| {
        // Without this thread, the project is only shown later.
        let _ = std::thread::Builder::new().spawn_scoped(scope, || run.announce(news, arrive));
        let _ending = EndOfNews(&run.state);
        large.extend(run.side_by_side(&small));
        for group in large.into_iter().take_while(|_| run.should_go_on()) {
            run.note(group, run.update(group, builder.building));
        }
    });

    let State { mut outcomes, mut failures, .. } = run.state.into_inner();
    // Two sources with the same content share a submodel, and both count as built.
    let built: HashSet<_> = outcomes.iter().flatten().filter(|it| it.was_built).map(|it| it.key).collect();
    for outcome in outcomes.iter_mut().flatten() {
        outcome.was_built = built.contains(&outcome.key);
    }
    failures.sort_by_key(|&(group, _)| group);
    let mut failures = failures.into_iter().map(|(_, failure)| failure);
    let Some(first) = failures.next() else { return Ok(outcomes) };
    if outcomes.iter().flatten().any(|outcome| outcome.record.model.is_some()) && !observer.cancelled() {
        arrive(&outcomes);
    }
    for failure in failures.filter(|failure| is_of_a_source(failure) && !observer.cancelled()) {
        observer.warn(&failure.to_string());
    }
    Err(first)
}

fn import_error(error: &BuildError) -> Option<&ImportError> {
    if let BuildError::Source(cause) = error { cause.downcast_ref() } else { None }
}

/// Any other failure, such as a full disk, would only come again.
fn is_of_a_source(error: &BuildError) -> bool {
    matches!(import_error(error), Some(ImportError::Input { .. } | ImportError::Memory { .. }))
}

impl Run<'_> {
    fn should_go_on(&self) -> bool {
        !self.observer.cancelled() && self.state.lock().failures.iter().all(|(_, failure)| is_of_a_source(failure))
    }

    fn update(&self, group: usize, building: &BuildOptions) -> Result<Outcome, BuildError> {
        let watcher = Watcher { run: self, group };
        let outcome = self.builder.update(group, building, &watcher)?;
        watcher.progress(Stage::Simplifying, 1.0);
        Ok(outcome)
    }

    /// Returns the submodels that need more memory than a share.
    fn side_by_side(&self, groups: &[usize]) -> Vec<usize> {
        let whole = self.builder.building;
        let threads = whole.threads.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
        let memory_bytes = whole.memory_bytes.min(SHARE_BYTES);
        let workers = ((whole.memory_bytes / SHARE_BYTES) as usize).min(threads).max(1);
        // Where few submodels have changed, the other workers soon have nothing to do. So each has a thread to spare.
        let threads_each = NonZeroUsize::new((threads / workers + 1).min(threads));
        let share = BuildOptions { memory_bytes, threads: threads_each, ..whole.clone() };
        let next = AtomicUsize::new(0);
        let too_large = Mutex::new(Vec::new());
        let work = || {
            while let Some(&group) = groups.get(next.fetch_add(1, Ordering::Relaxed)).filter(|_| self.should_go_on()) {
                match self.update(group, &share) {
                    Err(error) if matches!(import_error(&error), Some(ImportError::Memory { .. })) => {
                        too_large.lock().push(group)
                    }
                    outcome => self.note(group, outcome),
                }
            }
        };
        std::thread::scope(|scope| {
            for _ in 1..workers.min(groups.len()) {
                // Without another thread, this one does the work.
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        too_large.into_inner()
    }

    fn announce(&self, news: Receiver<()>, arrive: &Arrive) {
        let mut next = Instant::now() + MIN_ARRIVAL_PAUSE;
        while news.recv().is_ok() {
            loop {
                match news.recv_timeout(next.saturating_duration_since(Instant::now())) {
                    Ok(()) => {}
                    Err(RecvTimeoutError::Timeout) => break,
                    Err(RecvTimeoutError::Disconnected) => return,
                }
            }
            let start = Instant::now();
            let outcomes = self.state.lock().outcomes.clone();
            arrive(&outcomes);
            next = Instant::now() + MIN_ARRIVAL_PAUSE.max(start.elapsed() * ARRIVAL_PAUSE_RATIO);
        }
    }

    fn note(&self, group: usize, outcome: Result<Outcome, BuildError>) {
        let state = &mut *self.state.lock();
        match outcome {
            Ok(outcome) => {
                for warning in &outcome.record.warnings {
                    self.observer.warn(warning);
                }
                if let Some(news) = state.news.as_ref().filter(|_| outcome.record.model.is_some()) {
                    let _ = news.send(());
                }
                state.outcomes[group] = Some(outcome);
            }
            Err(failure) => state.failures.push((group, failure)),
        }
    }
}
