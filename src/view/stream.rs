//! Showing a smooth LOD stream while it arrives. What has arrived is built into a model each time it has doubled,
//! so all the builds together cost about twice the last.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};
use catwalk_format::Model;
use catwalk_format::remote::Download;
use catwalk_format::slod::Decoder;
use catwalk_preprocess::{BuildError, Observer};
use catwalk_review::session::Reporter;

use super::files::{shown, url};
use super::load_event::{LoadEvent, Opened};
use crate::cli::building::BuildFlags;
use crate::cli::output::grouped;
use crate::cli::{open, platform};

const CHUNK_BYTES: usize = 64 << 10;

struct CancelObserver<'a>(&'a Reporter<LoadEvent, anyhow::Error>);

impl Observer for CancelObserver<'_> {
    fn cancelled(&self) -> bool {
        !self.0.is_wanted()
    }
}

pub fn follow(input: &Path, flags: &BuildFlags, reporter: &Reporter<LoadEvent, anyhow::Error>) -> Result<()> {
    let name = shown(input).display().to_string();
    let warn = |message: String| reporter.send(Ok(LoadEvent::Warning(format!("{name}: {message}"))));
    let opened = match url(input) {
        Some(url) => Download::open(url, &open::remote_options()?).map(|body| Box::new(body) as Box<dyn Read>),
        None => File::open(input).map(|file| Box::new(file) as Box<dyn Read>),
    };
    let mut reader = opened.with_context(|| format!("{name}: cannot open it"))?;
    let mut decoder = Decoder::new(flags.memory);
    let mut chunk = vec![0; CHUNK_BYTES];
    let mut built_triangles = 0;
    let mut any_shown = false;
    let mut stalled = false;
    while reporter.is_wanted() {
        let was_stalled = std::mem::take(&mut stalled);
        let fault = match reader.read(&mut chunk) {
            Ok(0) => Some("the stream is cut short".into()),
            Ok(count) => decoder.push(&chunk[..count]).err().map(|error| error.to_string()),
            Err(error) if error.kind() == ErrorKind::Interrupted => None,
            Err(error) if error.kind() == ErrorKind::TimedOut => {
                stalled = true;
                if !was_stalled {
                    warn(format!("{error}; still trying"));
                }
                None
            }
            Err(error) => Some(error.to_string()),
        };
        let ended = fault.is_some() || decoder.is_complete();
        let triangles = decoder.triangles();
        let all = decoder.header().map_or(0, |header| header.triangles);
        if triangles > built_triangles && (ended || stalled || triangles >= 2 * built_triangles) {
            built_triangles = triangles;
            let doing = format!("Refining: {} of {} triangles", grouped(triangles), grouped(all));
            reporter.send(Ok(LoadEvent::Progress(doing, Some(triangles as f64 / all.max(1) as f64))));
            if let Some(opened) = build(&decoder, flags, reporter)? {
                any_shown = true;
                reporter.send(Ok(opened));
            }
        }
        match fault {
            _ if ended && !any_shown => bail!("{name}: {}", fault.as_deref().unwrap_or("the stream has no surface")),
            Some(fault) => warn(format!("{fault}; showing {} of {} triangles", grouped(triangles), grouped(all))),
            None => {}
        }
        if ended {
            break;
        }
    }
    Ok(())
}

/// `None` while the prefix has no area.
fn build(
    decoder: &Decoder,
    flags: &BuildFlags,
    reporter: &Reporter<LoadEvent, anyhow::Error>,
) -> Result<Option<LoadEvent>> {
    let place = flags.scratch.clone().unwrap_or_else(std::env::temp_dir);
    let folder = platform::private_temporary_folder(&place);
    let folder = folder.with_context(|| format!("{}: cannot make a folder in it", place.display()))?;
    let file = folder.path().join("stream.hlod");
    let up = decoder.header().map(|header| header.up).unwrap_or_default();
    match catwalk_preprocess::build(&file, &flags.options(), &CancelObserver(reporter), |sink, _| {
        decoder.send(sink).map(|()| up)
    }) {
        Err(BuildError::NoSurface { .. }) => Ok(None),
        Err(error) => Err(error.into()),
        Ok(_) => Opened::event(Model::open(&file)?, true, Some(folder)).map(Some),
    }
}
