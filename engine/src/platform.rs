//! What differs between systems: the machine's memory, and the time and the priority of threads.
#![allow(unsafe_code)]

use std::time::Duration;

/// The machine's physical memory, or a modest guess if the system does not say.
pub(crate) fn machine_bytes() -> u64 {
    const GUESSED_BYTES: u64 = 4 << 30;
    reported_machine_bytes().unwrap_or(GUESSED_BYTES)
}

#[cfg(unix)]
fn reported_machine_bytes() -> Option<u64> {
    // SAFETY: the call only reads a setting. It returns -1 for one that it does not know.
    let setting = |name| u64::try_from(unsafe { libc::sysconf(name) }).ok();
    setting(libc::_SC_PHYS_PAGES)?.checked_mul(setting(libc::_SC_PAGESIZE)?)
}

#[cfg(windows)]
fn reported_machine_bytes() -> Option<u64> {
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

    let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the call fills in the struct, whose size it is told.
    (unsafe { GlobalMemoryStatusEx(&mut status) } != 0).then_some(status.ullTotalPhys)
}

/// The processor time that the calling thread has had, where the system counts it finely enough to time a frame.
#[cfg(unix)]
pub(crate) fn thread_time() -> Option<Duration> {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes one `timespec`.
    let is_known = unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) } == 0;
    is_known.then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

/// Windows counts a thread's time in ticks of about 16 ms.
#[cfg(windows)]
pub(crate) fn thread_time() -> Option<Duration> {
    None
}

/// Gives the calling thread about a quarter of a core when a thread that draws wants that core too.
///
/// Only Linux has such shares for single threads. On Windows a lower priority would get no time at all while frames are
/// drawn on every core.
pub(crate) fn yield_to_frames() {
    #[cfg(target_os = "linux")]
    {
        const NICENESS: i32 = 5;
        // SAFETY: the call only lowers this thread's priority. If that is refused, nothing changes.
        unsafe { libc::nice(NICENESS) };
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_machine_has_a_believable_amount_of_memory() {
        let bytes = super::reported_machine_bytes().unwrap();
        assert!((1 << 28..1 << 46).contains(&bytes), "{bytes}");
    }
}
