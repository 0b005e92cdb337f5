//! A thread that does slow work for the frame thread, in the order in which it is given.

use std::thread::JoinHandle;

use crossbeam::channel::{self, Receiver, Sender};

use crate::Error;

type Job = Box<dyn FnOnce() + Send>;

/// Dropping it waits for all its work.
pub(super) struct Helper {
    /// Both are missing only while it is dropped.
    jobs: Option<Sender<Job>>,
    thread: Option<JoinHandle<()>>,
}

impl Helper {
    pub fn new(name: &str) -> Result<Self, Error> {
        let (jobs, queue) = channel::unbounded::<Job>();
        let serve = move || {
            for job in queue {
                job();
            }
        };
        let thread = std::thread::Builder::new().name(name.into()).spawn(serve).map_err(Error::Thread)?;
        Ok(Self { jobs: Some(jobs), thread: Some(thread) })
    }

    /// The result comes through the channel, and need not be taken.
    pub fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Receiver<T> {
        let (sender, result) = channel::bounded(1);
        if let Some(jobs) = &self.jobs {
            // If the thread has gone, so has the sender, and the receiver says so.
            let _ = jobs.send(Box::new(move || drop(sender.send(work()))));
        }
        result
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        self.jobs = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
