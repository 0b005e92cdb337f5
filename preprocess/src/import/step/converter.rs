//! Finds and runs `catwalk-step`, the program that turns STEP into GLB.

use std::env;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use crossbeam::channel::{RecvTimeoutError, bounded};

use crate::import::blob::{Blob, scratch_file};
use crate::import::error::{ReadError, ReadResult};
use crate::import::options::DEFAULT_TOLERANCE;
use crate::import::output::{Output, PATIENCE};

pub(in crate::import) const MISSING: &str = "is a STEP file, which needs the program catwalk-step; in Catwalk's source \
                                             folder, install it with: cargo install --locked --path preprocess/step";

/// Unless the user asks for a coarser model, surfaces are also kept within this share of the largest part's diagonal.
/// The default tolerance alone would suit a hull, but not a part of 10 mm.
const TOLERANCE_SHARE: f64 = 0.001;
/// The converter's exit status when it runs out of memory.
const OUT_OF_MEMORY: i32 = 3;
/// About what the converter takes at most for a byte of the file, to advise a user whose memory was too little.
const MEMORY_BYTES_PER_FILE_BYTE: u64 = 16;
/// WebAssembly has no more than this.
const MAX_MEMORY_BYTES: u64 = 4 << 30;
/// What it takes for the smallest file.
const LEAST_MEMORY_BYTES: u64 = 192 << 20;
/// Starts a line of the converter's that is no error.
const NOTE: &str = "note: ";

/// The program that `CATWALK_STEP` names, or else the one beside this program or on the `PATH`.
pub(in crate::import) fn find() -> Option<PathBuf> {
    if let Some(chosen) = env::var_os("CATWALK_STEP").filter(|path| !path.is_empty()) {
        return std::path::absolute(chosen).ok().filter(|path| path.is_file());
    }
    let beside = env::current_exe().ok().and_then(|program| Some(program.parent()?.to_owned()));
    let path = env::var_os("PATH").unwrap_or_default();
    // A relative entry would run whatever lies in the folder of the models.
    let folders = beside.into_iter().chain(env::split_paths(&path).filter(|folder| folder.is_absolute()));
    folders.map(|folder| folder.join(format!("catwalk-step{}", env::consts::EXE_SUFFIX))).find(|path| path.is_file())
}

/// Ends the converter if the import ends first.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Converts the STEP text in `input`, from its cursor on, and returns the GLB.
pub(super) fn run(program: &Path, input: File, out: &mut Output) -> ReadResult<Blob> {
    let options = out.options;
    let input_bytes = input.metadata()?.len();
    let output = scratch_file(&options.scratch_dir)?;
    let unusable = |error| ReadError::scratch(&options.scratch_dir, error);
    let share = if options.tolerance > DEFAULT_TOLERANCE { 1.0 } else { TOLERANCE_SHARE };
    let mut command = Command::new(program);
    command.args([options.tolerance.to_string(), share.to_string(), options.memory_bytes.to_string()]);
    command.stdin(input).stdout(output.try_clone().map_err(unusable)?).stderr(Stdio::piped());
    #[cfg(windows)]
    {
        // Otherwise a console window flashes up over the viewer.
        const CREATE_NO_WINDOW: u32 = 0x0800_0000;
        std::os::windows::process::CommandExt::creation_flags(&mut command, CREATE_NO_WINDOW);
    }
    let failed = |error| ReadError::new(format!("cannot run {}: {error}", program.display()));
    let mut running = Running(command.spawn().map_err(failed)?);
    let (sender, lines) = bounded(0);
    let messages =
        running.0.stderr.take().into_iter().flat_map(|pipe| BufReader::new(pipe).lines().map_while(Result::ok));
    std::thread::Builder::new().spawn(move || { messages }.try_for_each(|line| sender.send(line))).map_err(failed)?;
    let mut cause = None;
    loop {
        match lines.recv_timeout(PATIENCE) {
            Ok(line) => match line.strip_prefix(NOTE) {
                Some(note) => out.warn_now(note),
                None => cause = cause.or(Some(line).filter(|line| !line.is_empty())),
            },
            Err(RecvTimeoutError::Timeout) => out.progress(0.0)?,
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    let status = running.0.wait().map_err(failed)?;
    match status.code() {
        Some(0) => {
            let bytes = output.metadata()?.len();
            Ok(Blob::in_file(Arc::new(output), 0, bytes))
        }
        Some(OUT_OF_MEMORY) if options.memory_bytes < MAX_MEMORY_BYTES + input_bytes => {
            let needed_bytes =
                (2 * options.memory_bytes).max(LEAST_MEMORY_BYTES + input_bytes * MEMORY_BYTES_PER_FILE_BYTE);
            Err(ReadError::memory("its geometry", needed_bytes.min(MAX_MEMORY_BYTES + 2 * input_bytes)))
        }
        Some(OUT_OF_MEMORY) => Err(ReadError::new(
            "needs more than the 4 GiB that catwalk-step can use; give a larger --tolerance, or export it in pieces",
        )),
        _ => {
            Err(ReadError::new(format!("cannot be converted: {}", cause.unwrap_or(format!("catwalk-step: {status}")))))
        }
    }
}
