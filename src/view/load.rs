//! Getting from what the user names to an open model, off the frame thread.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};

use anyhow::{Context, Result, bail};
use catwalk_datasets::{Dataset, Kind};
use catwalk_format::project::Project;
use catwalk_format::{Model, Up, slod};
use catwalk_preprocess::{Observer, Stage};
use catwalk_review::revisions::compare;
use catwalk_review::session::Reporter;

use super::args::Args;
use super::files::{shown, url};
use super::load_event::{LoadEvent, Opened};
use super::stream;
use crate::cli::effort::EffortFlags;
use crate::cli::output::{Usage, extension, folder_of};
use crate::cli::{cache, open, platform};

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
            let is_built = kind == "hlod" || Project::is_named(input) || start.starts_with(b"\x89HLOD");
            let is_model = !is_stream && (url(input).is_some() || is_built && !input.is_dir());
            match inputs {
                [_] if is_stream => return Ok(Self::Stream(input.clone())),
                [_] if is_model => return Ok(Self::Model(Box::new(open::built_model(input)?))),
                _ if is_model || url(input).is_some() => {
                    bail!(Usage(format!(
                        "{}: a built model or a URL must be opened alone; `catwalk join` makes a project of several",
                        shown(input).display()
                    )))
                }
                _ => {}
            }
        }
        Ok(Self::Files(inputs.into()))
    }

    /// `before` is the model that the window shows of the same inputs, if it does.
    pub fn load(
        self,
        args: &Args,
        before: Option<Model>,
        reporter: &Reporter<LoadEvent, anyhow::Error>,
    ) -> Result<LoadEvent> {
        let send = |model: Model, built| {
            for warning in model.warnings() {
                reporter.send(Ok(LoadEvent::Warning(warning.clone())));
            }
            reporter.send(match &args.against {
                Some(old) => compared(old, &model, built, args, reporter),
                None => Opened::event(model, built, None),
            });
        };
        let observer = BuildObserver { reporter, steps: AtomicU32::new(u32::MAX) };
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
                let show = |open: &dyn Fn() -> Result<Model>| show_partial(open, reporter);
                // Flags may name parts that have yet to arrive, and a walk would begin in an empty plant.
                let needs_all =
                    before.is_some() || args.path.is_some() || args.against.is_some() || args.draw.names_parts();
                let request = cache::Request {
                    verifies: before.is_some_and(|model| model.has_met_damage()),
                    on_arrival: if needs_all { None } else { Some(&show) },
                    ..request(&inputs, args)
                };
                let (model, built) = request.open(&observer)?;
                send(model, built);
            }
        }
        Ok(LoadEvent::Done)
    }
}

/// Opens `model` together with an earlier revision of it.
fn compared(
    old: &Path,
    model: &Model,
    built: bool,
    args: &Args,
    reporter: &Reporter<LoadEvent, anyhow::Error>,
) -> Result<LoadEvent> {
    let observer = BuildObserver { reporter, steps: AtomicU32::new(u32::MAX) };
    let old = match Source::of(&[old.to_owned()])? {
        Source::Model(old) => *old,
        Source::Files(inputs) => request(&inputs, args).open(&observer)?.0,
        Source::Stream(file) | Source::Demo(file) => {
            bail!("{}: a stream has no parts to compare", shown(&file).display())
        }
    };
    old.warnings().iter().for_each(|warning| observer.warn(warning));
    let advance = |fraction| {
        observer.report(fraction, || "Comparing".into());
        reporter.is_wanted()
    };
    let changes = compare(&old, model, 0.0, EffortFlags::within(args.draw.ram_budget).effort(&advance))?;
    let (both, presentation) = changes.shown(&old, model)?;
    let mut opened = Opened::new(both, built, None)?;
    opened.changes = Some(presentation);
    Ok(LoadEvent::Opened(opened))
}

fn request<'a>(inputs: &'a [PathBuf], args: &Args) -> cache::Request<'a> {
    cache::Request {
        inputs,
        reading: args.import.options(),
        building: args.build.options(),
        limit_bytes: args.cache_limit,
        verifies: false,
        on_arrival: None,
    }
}

/// Shows a project while it is built. The finished project reports any fault.
fn show_partial(open: &dyn Fn() -> Result<Model>, reporter: &Reporter<LoadEvent, anyhow::Error>) {
    if let Ok(mut opened) = open().and_then(|model| Opened::new(model, true, None)) {
        opened.is_partial = true;
        reporter.send(Ok(LoadEvent::Opened(opened)));
    }
}

struct BuildObserver<'a> {
    reporter: &'a Reporter<LoadEvent, anyhow::Error>,
    steps: AtomicU32,
}

impl BuildObserver<'_> {
    fn report(&self, fraction: f64, doing: impl FnOnce() -> String) {
        let steps = (fraction * PROGRESS_STEPS) as u32;
        if self.steps.swap(steps, Ordering::Relaxed) != steps {
            self.reporter.send(Ok(LoadEvent::Progress(doing(), Some(fraction))));
        }
    }
}

impl Observer for BuildObserver<'_> {
    fn progress(&self, stage: Stage, fraction: f64) {
        self.report(fraction, || format!("{stage:?}. Next time it opens at once."));
    }

    fn warn(&self, message: &str) {
        self.reporter.send(Ok(LoadEvent::Warning(message.into())));
    }

    fn cancelled(&self) -> bool {
        !self.reporter.is_wanted()
    }
}
