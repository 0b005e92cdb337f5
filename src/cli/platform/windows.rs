//! The console, rights and memory on Windows.
#![allow(unsafe_code)]

use std::io::{self, IsTerminal};
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use tempfile::TempDir;
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, FreeConsole, GetConsoleProcessList, STD_ERROR_HANDLE, STD_INPUT_HANDLE,
    STD_OUTPUT_HANDLE, SetConsoleCtrlHandler, SetStdHandle,
};
use windows_sys::Win32::System::ProcessStatus::{K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::Threading::GetCurrentProcess;
use windows_sys::core::BOOL;

/// What to call when the process is asked to stop. The first request empties it.
static STOPS: Mutex<Vec<Box<dyn Fn() + Send>>> = Mutex::new(Vec::new());

/// A flag that is set when the process is asked to stop. A second Ctrl-C ends the process.
pub fn interrupt_flag() -> io::Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    let flag = interrupted.clone();
    on_interrupt(move || flag.store(true, Ordering::Relaxed)).map(|()| interrupted)
}

/// Calls `stop` on another thread when the process is asked to stop. A second request ends the process.
pub fn on_interrupt(stop: impl Fn() + Send + 'static) -> io::Result<()> {
    STOPS.lock().unwrap_or_else(PoisonError::into_inner).push(Box::new(stop));
    // SAFETY: the handler is a function that lives as long as the process, and may run on any thread.
    let is_set = unsafe { SetConsoleCtrlHandler(Some(handle_console_event), true.into()) } != 0;
    if is_set { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Windows calls this on a new thread.
extern "system" fn handle_console_event(event: u32) -> BOOL {
    let stops = std::mem::take(&mut *STOPS.lock().unwrap_or_else(PoisonError::into_inner));
    if stops.is_empty() {
        std::process::exit(1);
    }
    stops.iter().for_each(|stop| stop());
    if event == CTRL_C_EVENT || event == CTRL_BREAK_EVENT {
        return true.into();
    }
    // The console is closing. Returning would end the process at once; waiting gives it five seconds to clean up.
    loop {
        std::thread::park();
    }
}

/// Closes the console that Windows opens for a program that is started from the desktop. Returns whether there was one.
pub fn close_own_console() -> bool {
    let mut processes = [0; 2];
    // SAFETY: the call writes at most as many numbers as it is told.
    let is_alone = unsafe { GetConsoleProcessList(processes.as_mut_ptr(), processes.len() as u32) } == 1;
    if !(is_alone && io::stdout().is_terminal() && io::stderr().is_terminal()) {
        return false;
    }
    // Windows may give the closed handles' numbers to files, which would then receive what is printed.
    // SAFETY: the standard library asks for these handles at each use, and takes null to mean that there is none.
    unsafe {
        for stream in [STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE] {
            SetStdHandle(stream, std::ptr::null_mut());
        }
        FreeConsole();
    }
    true
}

/// Whether standard error goes anywhere.
pub fn is_stderr_read() -> bool {
    !io::stderr().as_raw_handle().is_null()
}

/// Shows a failure in a dialog, which needs no Vulkan, and waits until it is closed.
#[cfg(feature = "viewer")]
pub fn show_failure(text: &str) {
    rfd::MessageDialog::new().set_level(rfd::MessageLevel::Error).set_title("Catwalk").set_description(text).show();
}

/// Makes a folder, and any above it. It inherits its rights, which are private in a user's profile.
pub fn create_private_folder(folder: &Path) -> io::Result<()> {
    std::fs::create_dir_all(folder)
}

/// A temporary folder in `place`. It inherits its rights, which are private in a user's profile.
pub fn private_temporary_folder(place: &Path) -> io::Result<TempDir> {
    tempfile::Builder::new().prefix("catwalk-").tempdir_in(place)
}

/// The most memory that the process has had, as the system counts it. The driver's memory is included.
pub fn resident_peak_bytes() -> Option<u64> {
    let mut counters = PROCESS_MEMORY_COUNTERS::default();
    let size = size_of_val(&counters) as u32;
    // SAFETY: the handle stands for this process, and the call writes at most `size` bytes into `counters`.
    let is_known = unsafe { K32GetProcessMemoryInfo(GetCurrentProcess(), &mut counters, size) } != 0;
    is_known.then_some(counters.PeakWorkingSetSize as u64)
}
