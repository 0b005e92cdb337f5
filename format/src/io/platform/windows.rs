//! Files on Windows.
#![allow(unsafe_code)]

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::windows::fs::{FileExt as _, OpenOptionsExt};
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::Path;
use std::time::{Duration, SystemTime};

use same_file::Handle;
use windows_sys::Win32::Foundation::{ERROR_SHARING_VIOLATION, GENERIC_READ, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_NO_BUFFERING, FILE_FLAG_OPEN_REPARSE_POINT, FILE_SHARE_DELETE, FILE_SHARE_READ, FILE_SHARE_WRITE,
    ReOpenFile,
};

/// Virus scanners and indexers hold a new file for a moment, so a rename is tried this often, with pauses.
const RENAME_TRIES: u32 = 20;
const RENAME_PAUSE: Duration = Duration::from_millis(100);

/// Whole reads and writes at an offset, as Unix has them. Here they also move the file's cursor.
pub trait FileExt {
    fn read_exact_at(&self, out: &mut [u8], offset: u64) -> io::Result<()>;
    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
}

impl FileExt for File {
    fn read_exact_at(&self, out: &mut [u8], offset: u64) -> io::Result<()> {
        io::Read::read_exact(&mut Cursor { file: self, offset }, out)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        io::Write::write_all(&mut Cursor { file: self, offset }, bytes)
    }
}

/// A place in a file that other threads cannot move.
struct Cursor<'a> {
    file: &'a File,
    offset: u64,
}

impl io::Read for Cursor<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.file.seek_read(out, self.offset).inspect(|&count| self.offset += count as u64)
    }
}

impl io::Write for Cursor<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.seek_write(bytes, self.offset).inspect(|&count| self.offset += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether `path` still names the open `file`.
pub fn is_same_file(path: &Path, file: &File) -> io::Result<bool> {
    Ok(Handle::from_path(path)? == Handle::from_file(file.try_clone()?)?)
}

fn reopened(file: &File, flags: u32) -> io::Result<File> {
    let share_mode = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    // SAFETY: the handle is open, and the call touches no memory of this process.
    let handle = unsafe { ReOpenFile(file.as_raw_handle(), GENERIC_READ, share_mode, flags) };
    if handle == INVALID_HANDLE_VALUE {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the handle is new and valid, and nothing else owns it.
    Ok(unsafe { File::from_raw_handle(handle) })
}

/// Another handle to the same file, since the reads of one that is not overlapped wait for one another.
pub fn handle_for_one_read(file: &File) -> Option<File> {
    reopened(file, 0).ok()
}

/// Opens or creates a file, and does not follow a link that someone has put in its place.
fn open_read_write(path: &Path, share_mode: u32) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true).truncate(false);
    let file = options.share_mode(share_mode).custom_flags(FILE_FLAG_OPEN_REPARSE_POINT).open(path)?;
    if file.metadata()?.is_symlink() { Err(io::Error::other("it is a link")) } else { Ok(file) }
}

fn is_sharing_violation(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32)
}

/// Opens or creates a file as its only writer. `None` if it has another.
pub fn open_as_only_writer(path: &Path) -> io::Result<Option<File>> {
    // A lock would keep readers out as well.
    match open_read_write(path, FILE_SHARE_READ | FILE_SHARE_DELETE) {
        Err(error) if is_sharing_violation(&error) => Ok(None),
        opened => opened.map(Some),
    }
}

/// Windows has no limit on open files that a project could reach.
pub fn allow_many_open_files() {}

/// Renames `new` to `destination`. Those who have the old file open go on reading it.
pub fn replace(new: &Path, destination: &Path) -> io::Result<()> {
    for _ in 1..RENAME_TRIES {
        match replace_once(new, destination) {
            Err(error) if is_sharing_violation(&error) => std::thread::sleep(RENAME_PAUSE),
            outcome => return outcome,
        }
    }
    replace_once(new, destination)
}

/// NTFS replaces an open file in one step. Network shares and FAT refuse that, but let the open file be moved aside.
fn replace_once(new: &Path, destination: &Path) -> io::Result<()> {
    let is_writable = || destination.metadata().is_ok_and(|found| !found.permissions().readonly());
    match fs::rename(new, destination) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied && is_writable() => {}
        outcome => return outcome,
    }
    // A deleted file keeps its name until its last reader closes it, so each needs a name of its own.
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let aside = destination.with_added_extension(format!("{:x}.old", now.as_micros()));
    fs::rename(destination, &aside)?;
    let outcome = fs::rename(new, destination);
    let _ = if outcome.is_ok() { fs::remove_file(&aside) } else { fs::rename(&aside, destination) };
    outcome
}

/// Opens or creates a sparse file, and its folder. They inherit their rights, which are private in a user's profile.
#[cfg(feature = "remote")]
pub fn open_private_sparse_file(folder: &Path, name: &str) -> io::Result<File> {
    use std::ptr::{null, null_mut};

    use windows_sys::Win32::System::IO::DeviceIoControl;
    use windows_sys::Win32::System::Ioctl::FSCTL_SET_SPARSE;

    fs::create_dir_all(folder)?;
    let file = open_read_write(&folder.join(name), FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE)?;
    // Where this fails, the file system stores the gaps too, which only takes space.
    // SAFETY: the handle is open and synchronous, no buffers are passed, and the count outlives the call.
    unsafe { DeviceIoControl(file.as_raw_handle(), FSCTL_SET_SPARSE, null(), 0, null_mut(), 0, &mut 0, null_mut()) };
    Ok(file)
}

/// Where this system keeps the user's caches.
#[cfg(feature = "remote")]
pub fn user_cache_folder() -> Option<std::path::PathBuf> {
    std::env::var_os("LOCALAPPDATA").map(Into::into)
}

/// Windows drops a file's cached pages when it is opened unbuffered while it has no buffered handle. So the first
/// reopening closes this handle, the second drops the pages, and the third gives an ordinary handle again.
pub fn evict_from_system_cache(file: &mut File) -> io::Result<()> {
    for flags in [FILE_FLAG_NO_BUFFERING, FILE_FLAG_NO_BUFFERING, 0] {
        *file = reopened(file, flags)?;
    }
    Ok(())
}
