//! Work on another thread. A task wakes the window when it sends a message, and is asked to stop when it is dropped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, anyhow};

/// Asks for a turn of the window, from any thread.
pub type Waker = Arc<dyn Fn() + Send + Sync>;

pub struct Task<T> {
    messages: mpsc::Receiver<Result<T>>,
    wanted: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

/// A task as its own thread sees it.
pub struct Reporter<T> {
    messages: mpsc::Sender<Result<T>>,
    wanted: Arc<AtomicBool>,
    waker: Waker,
}

impl<T> Reporter<T> {
    pub fn is_wanted(&self) -> bool {
        self.wanted.load(Ordering::Relaxed)
    }

    pub fn send(&self, message: Result<T>) {
        if self.messages.send(message).is_ok() {
            (self.waker)();
        }
    }
}

impl<T: Send + 'static> Task<T> {
    /// What `work` returns is its last message.
    pub fn start(waker: &Waker, work: impl FnOnce(&Reporter<T>) -> Result<T> + Send + 'static) -> Result<Self> {
        let ((sender, messages), wanted) = (mpsc::channel(), Arc::new(AtomicBool::new(true)));
        let reporter = Reporter { messages: sender, wanted: wanted.clone(), waker: waker.clone() };
        let thread = thread::Builder::new().spawn(move || reporter.send(work(&reporter)));
        Ok(Self { messages, wanted, thread: Some(thread.context("cannot start a thread")?) })
    }

    pub fn try_receive(&self) -> Option<Result<T>> {
        match self.messages.try_recv() {
            Err(mpsc::TryRecvError::Empty) => None,
            message => Some(message.unwrap_or_else(|_| Err(anyhow!("a background task has ended without an answer")))),
        }
    }

    /// The answer of a task that sends only one. The task is then taken from its place.
    pub fn answer(place: &mut Option<Self>) -> Result<Option<T>> {
        let answer = place.as_ref().and_then(Self::try_receive);
        place.take_if(|_| answer.is_some());
        answer.transpose()
    }

    /// Waits until the work has ended and its last message has come.
    pub fn wait(&mut self) {
        let _ = self.thread.take().map(JoinHandle::join);
    }

    /// Stops the work and waits until it has cleaned up.
    pub fn stop(mut self) {
        self.wanted.store(false, Ordering::Relaxed);
        self.wait();
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.wanted.store(false, Ordering::Relaxed);
    }
}
