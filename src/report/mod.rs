//! The files that `bench`, `sweep`, `check`, `parts` and `clashes` write.
//!
//! `csv` writes tables, `html` writes the parts of a page, and `chart` draws its SVG charts. `thumbnail` makes its
//! pictures, and `distribution` its percentiles. This file checks and opens the output files.

pub mod chart;
pub mod clashes;
pub mod csv;
pub mod distribution;
pub mod html;
pub mod parts;
pub mod thumbnail;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use catwalk_format::PendingFile;

use crate::cli::output::{self, Usage, refuse_to_overwrite};

/// Finds out before a long run that its results could not be written.
pub fn check_outputs(inputs: &[PathBuf], outputs: &[&Option<PathBuf>]) -> Result<()> {
    let mut taken = Vec::new();
    for path in outputs.iter().copied().flatten() {
        refuse_to_overwrite(inputs, path)?;
        if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) {
            continue;
        }
        let place = PendingFile::create(path).and_then(|_| output::folder_of(path).canonicalize());
        let place = (place.with_context(|| format!("{}: cannot be written", path.display()))?, path.file_name());
        if taken.contains(&place) {
            bail!(Usage(format!("{}: named for two outputs", path.display())));
        }
        taken.push(place);
    }
    Ok(())
}

pub fn write(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    output::write_file(path, |file| {
        let mut out = BufWriter::new(file);
        content(&mut out)?;
        Ok(out.flush()?)
    })
}

/// `1 frame`, `2,400 frames`.
pub fn counted(count: usize, noun: &str) -> String {
    let plural = if noun.ends_with("sh") { "es" } else { "s" };
    format!("{} {noun}{}", output::grouped(count as u64), if count == 1 { "" } else { plural })
}

/// `1536` as `1.50 KiB`.
pub fn size(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}
