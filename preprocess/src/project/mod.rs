//! Building a project, in which only the submodels whose sources have changed are built.
//!
//! A submodel's file is named by a hash of its sources' content and of the flags. It is therefore up to date if it
//! exists, any machine can build it, and no file is ever changed. The project file is replaced last, so a build that
//! stops early leaves the last good project whole.
//!
//! ```text
//!  sources ─▶ survey ─▶ group ─▶ hash ─▶ in the folder? ─ no ─▶ build ─▶ project file ─▶ remove the unused
//!                └─── stamps ────┘             └─────── yes ──────────────▶┘
//! ```
//!
//! - `stamps` remembers what was learnt of each source, for as long as its size and date stay.
//! - `plan` lists the sources, and `grouping` decides which share a submodel.
//! - `store` is the folder of submodels, and `submodel` builds one of them.
//! - `schedule` builds them side by side, and `entries` makes the project's list.
//! - `placements` reads and writes that list, so that what the user has done to it stays.

mod entries;
mod grouping;
mod placements;
mod plan;
mod schedule;
mod stamps;
mod store;
mod submodel;

use std::path::{Path, PathBuf};

use catwalk_format::project::Project;
use catwalk_format::{Model, Scene};

use crate::import::{self, ImportOptions};
use crate::{BuildError, BuildOptions, Observer};
use plan::Plan;
pub use plan::Shard;
use schedule::Outcome;
use stamps::Stamps;
use store::Store;
pub use store::{folder_of_models, is_being_built, remove_abandoned_files};
use submodel::Builder;

/// Is told from time to time that more submodels are ready, with a way to get the project as far as it has come.
pub type Arrival<'a> = dyn Fn(&dyn Fn() -> Project) + Sync + 'a;

#[derive(Default)]
pub struct ProjectOptions<'a> {
    /// Builds only a share of the submodels, and no project file.
    pub shard: Option<Shard>,
    /// The file that says where the user has put the models, if that is not the project file itself. It need not
    /// exist, and keeps the places of sources that are not among the inputs.
    pub placements: Option<&'a Path>,
    /// Whether a source that is the only one is built as [`build_files`](crate::build_files) would build it.
    pub keeps_lone_source_bare: bool,
    /// Whether to check the bytes of every submodel that exists, because one is known to be damaged.
    pub verifies: bool,
    pub on_arrival: Option<&'a Arrival<'a>>,
}

pub struct Built {
    /// Missing for a shard.
    pub model: Option<Model>,
    /// Numbers of source files.
    pub built: usize,
    pub reused: usize,
}

/// Brings the project `output` up to date with some files and folders.
pub fn build(
    inputs: &[PathBuf],
    output: &Path,
    reading: &ImportOptions,
    building: &BuildOptions,
    options: &ProjectOptions,
    observer: &dyn Observer,
) -> Result<Built, BuildError> {
    let unusable = |error: catwalk_format::Error| BuildError::Source(error.into());
    let unwritable = |cause| BuildError::Output { output: output.to_owned(), cause };
    let earlier = || placements::earlier(output, options.placements);
    let placements = earlier().map_err(unusable)?;
    let folder = folder_of_models(output);
    let stamps = Stamps::read(&folder);
    let plan = Plan::new(inputs, &folder, reading, &stamps, &placements, options.keeps_lone_source_bare, observer)?;
    let store = Store::open(folder, options.verifies).map_err(unwritable)?;
    let builder = Builder { plan: &plan, store: &store, stamps: &stamps, reading, building };
    let arrive = |outcomes: &[Option<Outcome>]| {
        if let Some(on_arrival) = options.on_arrival {
            let latest = || earlier().unwrap_or_else(|_| placements.clone());
            on_arrival(&|| entries::update(&latest(), &plan, outcomes, &store, building.up).0);
        }
    };
    let outcomes = schedule::run(&builder, &plan.share(options.shard), observer, &arrive);
    // Without the stamps the next build only reads more.
    let _ = stamps.write(store.folder(), options.shard.map(|shard| format!("{}-of-{}", shard.number, shard.count)));
    if observer.cancelled() {
        return Err(BuildError::Cancelled { output: output.to_owned() });
    }
    let outcomes = outcomes?;
    let count = |was_built: bool| {
        let done = plan.groups.iter().zip(&outcomes).filter_map(|(group, outcome)| Some((group, outcome.as_ref()?)));
        done.filter(|(_, outcome)| outcome.was_built == was_built).map(|(group, _)| group.len()).sum()
    };
    let mut built = Built { model: None, built: count(true), reused: count(false) };
    if options.shard.is_some() {
        return Ok(built);
    }
    if outcomes.iter().flatten().all(|outcome| outcome.record.model.is_none()) {
        // An ordinary import says best what the files hold instead.
        let cause = import::import(inputs, reading, &mut Scene::default()).err();
        return Err(
            cause.map_or(BuildError::NoSurface { output: output.to_owned() }, |it| BuildError::Source(it.into()))
        );
    }

    let update = |earlier: &Project| entries::update(earlier, &plan, &outcomes, &store, building.up);
    let (project, warnings) = placements::write(output, options.placements, update).map_err(unusable)?;
    for warning in warnings.into_iter().chain(entries::unit_warning(&plan, &outcomes)) {
        observer.warn(&warning);
    }
    let model = match outcomes.first().and_then(Option::as_ref).filter(|_| plan.is_bare) {
        Some(only) => Model::open(&store.model_file(only.key)),
        None => Model::of_project(&output.display().to_string(), project, output),
    };
    built.model = Some(model.map_err(unusable)?);
    store.remove_all_but(output, outcomes.iter().flatten().map(|outcome| outcome.key));
    Ok(built)
}
