//! Signals, rights and memory on Linux and macOS.

use std::io;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use tempfile::TempDir;

const STOP_SIGNALS: [i32; 3] = [SIGINT, SIGTERM, SIGHUP];
const ONLY_THIS_USER: u32 = 0o700;

/// A flag that is set when the process is asked to stop. A second Ctrl-C ends the process.
pub fn interrupt_flag() -> io::Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register_conditional_shutdown(SIGINT, 1, interrupted.clone())?;
    for signal in STOP_SIGNALS {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    survive_file_size_limit()?;
    Ok(interrupted)
}

/// Calls `stop` on another thread when the process is asked to stop. A second request ends the process.
pub fn on_interrupt(stop: impl Fn() + Send + 'static) -> io::Result<()> {
    let mut signals = signal_hook::iterator::Signals::new(STOP_SIGNALS)?;
    std::thread::Builder::new().spawn(move || {
        if signals.forever().take(2).inspect(|_| stop()).count() == 2 {
            std::process::exit(1);
        }
    })?;
    survive_file_size_limit()
}

/// With this signal caught, passing a limit on file size is an error with a message.
fn survive_file_size_limit() -> io::Result<()> {
    signal_hook::flag::register(SIGXFSZ, Arc::default()).map(drop)
}

/// Makes a folder, and any above it, that only this user can read.
pub fn create_private_folder(folder: &Path) -> io::Result<()> {
    std::fs::DirBuilder::new().recursive(true).mode(ONLY_THIS_USER).create(folder)
}

/// A temporary folder in `place` that only this user can read.
pub fn private_temporary_folder(place: &Path) -> io::Result<TempDir> {
    tempfile::Builder::new().prefix("catwalk-").permissions(PermissionsExt::from_mode(ONLY_THIS_USER)).tempdir_in(place)
}

/// The most memory that the process has had, as the system counts it. The driver's memory is included.
#[cfg(target_os = "linux")]
pub fn resident_peak_bytes() -> Option<u64> {
    // Linux's `getrusage` would also count what the parent process had when it started this one.
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    kibibytes.parse::<u64>().ok().map(|kibibytes| kibibytes << 10)
}

/// The most memory that the process has had, as the system counts it. The driver's memory is included.
#[cfg(not(target_os = "linux"))]
#[allow(unsafe_code)]
pub fn resident_peak_bytes() -> Option<u64> {
    let unit_bytes = if cfg!(target_os = "macos") { 1 } else { 1024 };
    let mut usage = std::mem::MaybeUninit::<libc::rusage>::uninit();
    // SAFETY: the call writes one `rusage`, which is read only if it succeeded.
    let usage = unsafe { (libc::getrusage(libc::RUSAGE_SELF, usage.as_mut_ptr()) == 0).then(|| usage.assume_init()) };
    Some(usage?.ru_maxrss as u64 * unit_bytes)
}
