//! Child processes that end with their test, and waits that end at a deadline.

use std::io::Read;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

/// The longest that one step may take. Only a failing test waits this long, even on a busy machine.
pub const TIMEOUT: Duration = Duration::from_secs(180);

/// The longest that a whole test may take. It exceeds [`TIMEOUT`], so that a step's own deadline comes first.
const TEST_TIMEOUT: Duration = Duration::from_secs(900);

const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// Whether to use Vulkan's validation layer. Wine offers no layers, so its tests set `CATWALK_TEST_VALIDATION=off`.
pub fn validates() -> bool {
    std::env::var_os("CATWALK_TEST_VALIDATION").is_none_or(|value| value != "off")
}

/// The `catwalk` command with these words. `CATWALK_TEST_PROGRAM` names a program to test in its place.
pub fn catwalk(words: &str) -> Command {
    let program = std::env::var_os("CATWALK_TEST_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_catwalk").into());
    let mut command = Command::new(program);
    command.args(words.split_whitespace().filter(|&word| word != "--validate" || validates()));
    command
}

/// Polls until `found` returns something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = found() {
            return value;
        }
        assert!(start.elapsed() < TIMEOUT, "waited {TIMEOUT:?} for {what}");
        thread::sleep(POLL_INTERVAL);
    }
}

/// Makes a blocking call on another thread, so that the test can give up on it.
#[track_caller]
pub fn with_deadline<T: Send + 'static>(what: &str, call: impl FnOnce() -> T + Send + 'static) -> T {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(call()).is_ok());
    receiver.recv_timeout(TIMEOUT).unwrap_or_else(|cause| panic!("waiting for {what}: {cause}"))
}

/// Ends the test program unless it is dropped in time. Nothing else can stop a call into a library that hangs.
pub struct Watchdog(Sender<()>);

impl Watchdog {
    pub fn start() -> Self {
        let ((sender, receiver), test) = (mpsc::channel(), thread::current());
        thread::spawn(move || {
            if receiver.recv_timeout(TEST_TIMEOUT) == Err(RecvTimeoutError::Timeout) {
                // `eprintln!` would be captured, and lost with the process.
                let message = format!("{} has run for {TEST_TIMEOUT:?}\n", test.name().unwrap_or("a test"));
                let _ = std::io::Write::write_all(&mut std::io::stderr(), message.as_bytes());
                std::process::exit(1);
            }
        });
        Self(sender)
    }
}

/// A child process, which is killed when this is dropped.
pub struct Running {
    pub child: Child,
    command: String,
}

impl Running {
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        // Wine fails to start about one process in a thousand, before any of the program's own code has run.
        const ERROR_INTERNAL_ERROR: i32 = 1359;
        let is_wines = |cause: &std::io::Error| cfg!(windows) && cause.raw_os_error() == Some(ERROR_INTERNAL_ERROR);
        let child = command.spawn().or_else(|cause| if is_wines(&cause) { command.spawn() } else { Err(cause) });
        let child = child.unwrap_or_else(|cause| panic!("cannot run {command:?}: {cause}"));
        Self { child, command: format!("{command:?}") }
    }

    /// Starts it with its output kept for [`Self::output`].
    #[track_caller]
    pub fn captured(command: &mut Command) -> Self {
        Self::start(command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()))
    }

    /// Waits until `is_ready`, and fails at once if the process ends first.
    #[track_caller]
    pub fn wait_until(&mut self, what: &str, is_ready: impl Fn() -> bool) {
        wait_for(what, || {
            assert_eq!(self.child.try_wait().unwrap(), None, "{} ended before {what}", self.command);
            is_ready().then_some(())
        });
    }

    /// Sends the signal of this name, such as `INT`.
    pub fn signal(&self, name: &str) {
        let output = Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]).finish();
        assert!(output.status.success(), "{output:?}");
    }

    #[track_caller]
    pub fn status(&mut self) -> ExitStatus {
        wait_for(&format!("the end of {}", self.command), || self.child.try_wait().unwrap())
    }

    #[track_caller]
    pub fn output(mut self) -> Output {
        let readers = [read_to_end(self.child.stdout.take().unwrap()), read_to_end(self.child.stderr.take().unwrap())];
        let status = self.status();
        let [stdout, stderr] = readers.map(|bytes| bytes.recv_timeout(TIMEOUT).expect("the end of its output"));
        Output { status, stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

/// Each pipe is read on its own thread, so that neither fills up and blocks the child.
fn read_to_end(mut pipe: impl Read + Send + 'static) -> mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let mut bytes = Vec::new();
        pipe.read_to_end(&mut bytes).unwrap();
        sender.send(bytes).is_ok()
    });
    receiver
}

pub trait Finish {
    /// As `Command::output`, but with a deadline.
    fn finish(&mut self) -> Output;
}

impl Finish for Command {
    #[track_caller]
    fn finish(&mut self) -> Output {
        Running::captured(self).output()
    }
}
