//! Sending frames to FFmpeg, which makes a film of them.

use std::io::{ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, anyhow, bail};
use tempfile::TempDir;

use super::output::{extension, folder_of};

const MISSING: &str = "a film needs the program ffmpeg on the PATH. Install it with `apt install ffmpeg`, `brew install \
                       ffmpeg` or `winget install ffmpeg`, or give a folder as the output to get one picture for each frame";
/// What players take has half as many colours as pixels each way, and so even sides.
const FOR_PLAYERS: [&str; 4] = ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2", "-pix_fmt", "yuv420p"];

/// The film appears whole or not at all.
pub struct Film {
    encoder: Child,
    messages: std::fs::File,
    /// It holds the film until that is finished.
    folder: TempDir,
    output: PathBuf,
}

impl Film {
    pub fn is_named(output: &Path) -> bool {
        ["mp4", "webm"].contains(&&*extension(output)) && !output.is_dir()
    }

    pub fn start(output: &Path, [width, height]: [u32; 2], fps: f64) -> Result<Self> {
        let unwritten = || format!("{}: not written", output.display());
        let folder = tempfile::tempdir_in(folder_of(output)).with_context(unwritten)?;
        let messages = tempfile::tempfile_in(folder.path()).with_context(unwritten)?;
        let format = extension(output);
        let mut command = Command::new("ffmpeg");
        command.args(["-loglevel", "error", "-f", "rawvideo", "-pixel_format", "rgba"]);
        command.args(["-video_size", &format!("{width}x{height}"), "-framerate", &fps.to_string(), "-i", "-"]);
        command.args(FOR_PLAYERS);
        command.args(if format == "mp4" {
            ["-crf", "18", "-movflags", "+faststart"]
        } else {
            ["-crf", "24", "-b:v", "0"]
        });
        // FFmpeg reads protocols and options into a file's name, so it never gets the user's.
        command.arg(format!("film.{format}")).current_dir(folder.path());
        match command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(messages.try_clone()?).spawn() {
            Ok(encoder) => Ok(Self { encoder, messages, folder, output: output.into() }),
            Err(error) if error.kind() == ErrorKind::NotFound => bail!("{}: {MISSING}", output.display()),
            Err(error) => Err(error).context("cannot start ffmpeg").with_context(unwritten),
        }
    }

    /// `rgba` has its top row first.
    pub fn add(&mut self, rgba: &[u8]) -> Result<()> {
        let sent = self.encoder.stdin.as_mut().is_some_and(|input| input.write_all(rgba).is_ok());
        if sent { Ok(()) } else { Err(self.failure()) }
    }

    pub fn finish(mut self) -> Result<()> {
        if !self.encoder.wait()?.success() {
            return Err(self.failure());
        }
        let film = self.folder.path().join("film").with_extension(extension(&self.output));
        std::fs::rename(film, &self.output).with_context(|| format!("{}: not written", self.output.display()))
    }

    fn failure(&mut self) -> anyhow::Error {
        let mut text = String::new();
        // Without its words, the failure is still reported.
        let _ = self
            .encoder
            .wait()
            .and_then(|_| self.messages.rewind())
            .and_then(|()| self.messages.read_to_string(&mut text));
        anyhow!("{}: not written: ffmpeg failed: {}", self.output.display(), text.trim())
    }
}

impl Drop for Film {
    fn drop(&mut self) {
        let _ = self.encoder.kill();
        let _ = self.encoder.wait();
    }
}
