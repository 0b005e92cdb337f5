//! Signals, the desktop, rights and memory on Linux and macOS.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, PermissionsExt};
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

/// Only Windows opens a console for a program that is started from the desktop.
pub fn close_own_console() -> bool {
    false
}

/// Whether standard error goes to a terminal or to another program. A desktop sends it to a log, or nowhere.
pub fn is_stderr_read() -> bool {
    let found = io::stderr().as_fd().try_clone_to_owned().and_then(|stream| File::from(stream).metadata());
    io::stderr().is_terminal() || found.is_ok_and(|found| found.file_type().is_fifo())
}

/// Shows a failure in a dialog, which needs no Vulkan, and waits until it is closed.
#[cfg(feature = "viewer")]
pub fn show_failure(text: &str) {
    if cfg!(target_os = "macos") {
        rfd::MessageDialog::new().set_level(rfd::MessageLevel::Error).set_title("Catwalk").set_description(text).show();
        return;
    }
    // Linux has no dialog of its own, so this uses the first of the desktops' programs that is installed.
    let text = format!("Catwalk: {text}");
    let programs: [(&str, &[&str]); 3] = [
        ("zenity", &["--error", "--no-markup", "--width=480", "--title=Catwalk", "--text"]),
        ("kdialog", &["--title", "Catwalk", "--error"]),
        ("xmessage", &["-center"]),
    ];
    programs.iter().any(|(name, flags)| std::process::Command::new(name).args(*flags).arg(&text).status().is_ok());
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
