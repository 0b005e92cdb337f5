//! Work on another thread. A task wakes its program when it sends a message, and is asked to stop when it is dropped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use crate::Error;

/// Asks for a turn of the program's loop, from any thread.
pub type Waker = Arc<dyn Fn() + Send + Sync>;

/// It sends messages of type `T`, or fails with `E`.
pub struct Task<T, E = Error> {
    messages: mpsc::Receiver<Result<T, E>>,
    wanted: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

/// A task as its own thread sees it.
pub struct Reporter<T, E = Error> {
    messages: mpsc::Sender<Result<T, E>>,
    wanted: Arc<AtomicBool>,
    waker: Waker,
}

impl<T, E> Reporter<T, E> {
    pub fn is_wanted(&self) -> bool {
        self.wanted.load(Ordering::Relaxed)
    }

    pub fn send(&self, message: Result<T, E>) {
        if self.messages.send(message).is_ok() {
            (self.waker)();
        }
    }
}

impl<T: Send + 'static, E: From<Error> + Send + 'static> Task<T, E> {
    /// What `work` returns is its last message.
    pub fn start(
        waker: &Waker,
        work: impl FnOnce(&Reporter<T, E>) -> Result<T, E> + Send + 'static,
    ) -> Result<Self, E> {
        let (sender, messages) = mpsc::channel();
        let wanted = Arc::new(AtomicBool::new(true));
        let reporter = Reporter { messages: sender, wanted: wanted.clone(), waker: waker.clone() };
        let thread = thread::Builder::new().spawn(move || reporter.send(work(&reporter)));
        let thread = thread.map_err(Error::Thread)?;
        Ok(Self { messages, wanted, thread: Some(thread) })
    }

    pub fn try_receive(&self) -> Option<Result<T, E>> {
        match self.messages.try_recv() {
            Err(mpsc::TryRecvError::Empty) => None,
            Err(mpsc::TryRecvError::Disconnected) => {
                Some(Err(Error::Command("a background task has ended without an answer".into()).into()))
            }
            Ok(message) => Some(message),
        }
    }

    /// The answer of a task that sends only one. The task is then taken from its place.
    pub fn answer(place: &mut Option<Self>) -> Result<Option<T>, E> {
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

impl<T, E> Drop for Task<T, E> {
    fn drop(&mut self) {
        self.wanted.store(false, Ordering::Relaxed);
    }
}
