//! Standard output, standard error and output files. A closed pipe is no reason to panic.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use catwalk_format::PendingFile;

/// A wrong use of the command that the argument parser cannot see. It exits with status 2.
#[derive(Debug)]
pub struct Usage(pub String);

impl std::fmt::Display for Usage {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// Prints a result on standard output.
pub fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(error).context("cannot write to standard output")
        }
        _ => Ok(()),
    }
}

/// Prints a result that may be too long to hold.
pub fn stream(write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    let is_closed = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    match write(&mut out).and_then(|()| Ok(out.flush()?)) {
        Err(error) if error.downcast_ref().is_some_and(is_closed) => Ok(()),
        outcome => outcome,
    }
}

/// Prints `fields` as one JSON object if `json` is set, and `text` otherwise.
pub fn report(json: bool, fields: &serde_json::Value, text: &str) -> Result<()> {
    if json { print(&fields.to_string()) } else { print(text) }
}

pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{text}");
}

pub fn warn(message: &str) {
    note(&format!("warning: {message}"));
}

/// Writes a file that appears whole or not at all.
pub fn write_file<T>(path: &Path, write: impl FnOnce(&File) -> Result<T>) -> Result<T> {
    PendingFile::write_whole(path, write).with_context(|| format!("{}: not written", path.display()))
}

/// Copies a file that is about to be overwritten, since it holds something that would be lost.
pub fn keep_copy(file: &Path, held: &str) -> Result<()> {
    let mut numbered = (1u64..).map(|number| file.with_extension(format!("old-{number}.{}", extension(file))));
    let copy = numbered.find(|copy| copy.symlink_metadata().is_err()).unwrap_or_default();
    std::fs::copy(file, &copy).with_context(|| format!("{}: not written", copy.display()))?;
    warn(&format!("{} held {held}, which are now in {}", file.display(), copy.display()));
    Ok(())
}

pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// In lower case; empty if there is none.
pub fn extension(file: &Path) -> String {
    file.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// `1234567` as `1,234,567`.
pub fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

pub fn refuse_to_overwrite(inputs: &[PathBuf], output: &Path) -> Result<()> {
    let Ok(written) = output.canonicalize() else { return Ok(()) };
    if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == written)) {
        bail!(Usage(format!("{}: the output would replace an input", output.display())));
    }
    Ok(())
}

/// The name of a JSON field as words: `stand_ins` as `stand-ins`.
pub fn label(name: &str) -> String {
    name.replace('_', "-")
}
