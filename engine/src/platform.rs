//! What differs between systems: how to ask for the machine's memory, and what to install for Vulkan.
#![allow(unsafe_code)]

pub(crate) const DRIVER_ADVICE: &str = if cfg!(windows) {
    "Install the current driver for your graphics card from NVIDIA, AMD or Intel, which includes Vulkan 1.3. \
     A virtual machine or a remote session needs access to the card"
} else if cfg!(target_os = "macos") {
    "Install MoltenVK and the Vulkan loader, with `brew install molten-vk vulkan-loader` or from the Vulkan SDK"
} else {
    "Install your graphics card's driver; on Debian or Ubuntu, `sudo apt install libvulkan1 mesa-vulkan-drivers` also \
     brings one that needs no card"
};

pub(crate) const VALIDATION_ADVICE: &str = if cfg!(target_os = "linux") {
    "on Debian or Ubuntu, `sudo apt install vulkan-validationlayers`"
} else {
    "it comes with the Vulkan SDK"
};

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

#[cfg(test)]
mod tests {
    #[test]
    fn the_machine_has_a_believable_amount_of_memory() {
        let bytes = super::reported_machine_bytes().unwrap();
        assert!((1 << 28..1 << 46).contains(&bytes), "{bytes}");
    }
}
