//! A record of a build's tasks and what each waited for, in the Trace Event Format that Perfetto reads.
//!
//! A build alternates between work on one thread and tasks side by side. All the time outside tasks is counted as the
//! first kind, so the longest chain is never understated.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::json;

/// A finished task.
#[derive(Clone, Copy)]
pub(crate) struct TaskId(usize);

struct Task {
    name: &'static str,
    /// 0 for the work between tasks.
    thread: usize,
    start: Duration,
    end: Duration,
    after: Vec<usize>,
    /// The longest chain of tasks that ends with this one.
    chain: Duration,
}

pub(crate) struct Trace {
    start: Instant,
    /// The tasks, and the last of them that ran alone. `None` if nothing is recorded.
    recorded: Option<Mutex<(Vec<Task>, Option<usize>)>>,
}

fn push(tasks: &mut Vec<Task>, mut task: Task) -> usize {
    let before = task.after.iter().map(|&earlier| tasks[earlier].chain).max().unwrap_or_default();
    task.chain = before + (task.end - task.start);
    tasks.push(task);
    tasks.len() - 1
}

impl Trace {
    pub fn new(is_wanted: bool) -> Self {
        Self { start: Instant::now(), recorded: is_wanted.then(Mutex::default) }
    }

    /// Names the work that has been done alone since the last task ended. It follows all earlier tasks, and all later
    /// ones follow it.
    pub fn end_serial(&self, name: &'static str) {
        let Some(recorded) = &self.recorded else { return };
        let (tasks, last_serial) = &mut *recorded.lock();
        let after = Vec::from_iter(last_serial.unwrap_or(0)..tasks.len());
        let start = after.iter().map(|&earlier| tasks[earlier].end).max().unwrap_or_default();
        let task = Task { name, thread: 0, start, end: self.start.elapsed(), after, chain: Duration::ZERO };
        *last_serial = Some(push(tasks, task));
    }

    /// Runs a task that needs the last serial work and the tasks in `after`. It must not wait for any other.
    pub fn task<T>(&self, name: &'static str, after: &[TaskId], work: impl FnOnce() -> T) -> (T, TaskId) {
        let Some(recorded) = &self.recorded else { return (work(), TaskId(0)) };
        let start = self.start.elapsed();
        let result = work();
        let end = self.start.elapsed();
        let (tasks, last_serial) = &mut *recorded.lock();
        let after = after.iter().map(|earlier| earlier.0).chain(*last_serial).collect();
        let thread = rayon::current_thread_index().map_or(0, |index| index + 1);
        (result, TaskId(push(tasks, Task { name, thread, start, end, after, chain: Duration::ZERO })))
    }

    /// Each task is a slice, with its number and those of the tasks that it needs. Arrows follow the longest chain.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let Some(recorded) = &self.recorded else { return Ok(()) };
        let tasks = &recorded.lock().0;
        let microseconds = |time: Duration| time.as_secs_f64() * 1e6;
        let work: Duration = tasks.iter().map(|task| task.end - task.start).sum();
        let chain = tasks.last().map_or(Duration::ZERO, |last| last.chain);
        let totals = json!({ "work_seconds": work.as_secs_f64(), "chain_seconds": chain.as_secs_f64() });
        let serial = json!({ "ph": "M", "name": "thread_name", "pid": 1, "tid": 0, "args": { "name": "alone" } });
        write!(out, "{{\"otherData\":{totals},\"traceEvents\":[\n{serial}")?;
        for (id, Task { name, thread, start, end, after, .. }) in tasks.iter().enumerate() {
            let ts = microseconds(*start);
            let dur = microseconds(*end - *start);
            let args = json!({ "id": id, "after": after });
            write!(
                out,
                ",\n{}",
                json!({ "ph": "X", "name": name, "pid": 1, "tid": thread, "ts": ts, "dur": dur, "args": args })
            )?;
        }
        let longest_before = |task: &&Task| task.after.iter().map(|&earlier| &tasks[earlier]).max_by_key(|it| it.chain);
        let longest = Vec::from_iter(std::iter::successors(tasks.last(), longest_before));
        for (id, pair) in longest.windows(2).enumerate() {
            for (phase, task) in [("s", pair[1]), ("f", pair[0])] {
                let tid = task.thread;
                let ts = microseconds((task.start + task.end) / 2);
                let arrow = json!({ "ph": phase, "bp": "e", "cat": "chain", "name": "longest chain", "id": id, "pid": 1, "tid": tid, "ts": ts });
                write!(out, ",\n{arrow}")?;
            }
        }
        writeln!(out, "\n]}}")
    }
}
