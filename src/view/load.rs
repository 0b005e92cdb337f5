//! Getting from what the user names to an open model, off the frame thread.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, bail};
use catwalk_datasets::{Dataset, Kind};
use catwalk_format::{Model, Up, slod};
use catwalk_preprocess::{Observer, Stage};
use catwalk_review::session::Reporter;

use super::args::Args;
use super::cache::Cache;
use super::files::{shown, url};
use super::load_event::{LoadEvent, Opened};
use super::stream;
use crate::cli::output::{Usage, extension, folder_of};
use crate::cli::{building, open, platform};

/// A build wakes the window this many times.
const PROGRESS_STEPS: f64 = 200.0;

/// The demo is large enough to walk about in, and is made in a few seconds.
const DEMO_TRIANGLES: u64 = 2_000_000;

pub enum Source {
    Model(Box<Model>),
    Stream(PathBuf),
    Files(Vec<PathBuf>),
    /// A generated plant, which is kept in this file.
    Demo(PathBuf),
}

impl Source {
    pub fn of(inputs: &[PathBuf]) -> Result<Self> {
        for input in inputs {
            let mut start = Vec::new();
            if url(input).is_none() {
                let found = input.metadata().with_context(|| format!("{}: cannot open it", input.display()))?;
                if found.is_file() {
                    // What cannot be read is for its importer to report.
                    let _ = File::open(input).and_then(|file| file.take(8).read_to_end(&mut start));
                }
            }
            let kind = extension(&shown(input));
            let is_stream = kind == "slod" || start == slod::SIGNATURE;
            let is_model = !is_stream && (url(input).is_some() || kind == "hlod" || start.starts_with(b"\x89HLOD"));
            match inputs {
                [_] if is_stream => return Ok(Self::Stream(input.clone())),
                [_] if is_model => return Ok(Self::Model(Box::new(open::model(input)?))),
                _ if is_model || url(input).is_some() => {
                    bail!(Usage(format!("{}: a built model or a URL must be opened alone", shown(input).display())))
                }
                _ => {}
            }
        }
        Ok(Self::Files(inputs.into()))
    }

    pub fn load(self, args: &Args, reporter: &Reporter<LoadEvent, anyhow::Error>) -> Result<LoadEvent> {
        let send = |model, built| reporter.send(Opened::event(model, built, None));
        let observer = BuildObserver { reporter, steps: AtomicU32::new(u32::MAX), warnings: Mutex::default() };
        match self {
            Self::Demo(file) if let Ok(model) = Model::open(&file) => send(model, false),
            Self::Demo(file) => {
                let folder = folder_of(&file);
                platform::create_private_folder(folder)
                    .with_context(|| format!("{}: cannot make the cache folder", folder.display()))?;
                let plant = Dataset::new(Kind::Plant, DEMO_TRIANGLES, 1);
                catwalk_preprocess::build(&file, &args.build.options(), &observer, |sink, _| {
                    plant.stream(sink).map(|()| Up::Y)
                })?;
                send(Model::open(&file)?, true);
            }
            Self::Model(model) => send(*model, false),
            Self::Stream(input) => stream::follow(&input, &args.build, reporter)?,
            Self::Files(inputs) => {
                let entry = Cache::open(args.cache_limit)?.entry(&inputs, &args.import, &args.build)?;
                if let Some((model, warnings)) = entry.reuse() {
                    for warning in warnings {
                        reporter.send(Ok(LoadEvent::Warning(warning)));
                    }
                    send(model, false);
                } else {
                    building::from_files(&inputs, &entry.file, &args.import, &args.build.options(), &observer)?;
                    send(entry.keep(&observer.warnings.into_inner().unwrap_or_else(PoisonError::into_inner))?, true);
                }
            }
        }
        Ok(LoadEvent::Done)
    }
}

struct BuildObserver<'a> {
    reporter: &'a Reporter<LoadEvent, anyhow::Error>,
    steps: AtomicU32,
    warnings: Mutex<Vec<String>>,
}

impl Observer for BuildObserver<'_> {
    fn progress(&self, stage: Stage, fraction: f64) {
        let steps = (fraction * PROGRESS_STEPS) as u32;
        if self.steps.swap(steps, Ordering::Relaxed) != steps {
            self.reporter
                .send(Ok(LoadEvent::Progress(format!("{stage:?}. Next time it opens at once."), Some(fraction))));
        }
    }

    fn warn(&self, message: &str) {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).push(message.into());
        self.reporter.send(Ok(LoadEvent::Warning(message.into())));
    }

    fn cancelled(&self) -> bool {
        !self.reporter.is_wanted()
    }
}
