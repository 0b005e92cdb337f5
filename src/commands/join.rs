//! `catwalk join`.

use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use catwalk_format::project::{Entry, Place, Project};
use catwalk_format::{Header, Up, remote};

use crate::cli::output::{self, Usage, folder_of};
use crate::cli::{describe, open, wildcards};

/// Writes a project of models that have been built
#[derive(clap::Args)]
#[command(after_help = "Example:\n  catwalk join steel.hlod piping.hlod skid.hlod -o plant.catwalk")]
pub struct Args {
    /// .hlod files, or their URLs
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,
    /// If it exists, the models that it has already keep their names and places
    #[arg(short, long, value_name = "P.catwalk")]
    output: PathBuf,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    ensure!(
        Project::is_named(&args.output),
        Usage(format!("{}: the output must end in .catwalk", args.output.display()))
    );
    let folder = folder_of(&args.output).canonicalize();
    let folder = folder.with_context(|| format!("{}: not written", args.output.display()))?;
    let mut joined = Vec::new();
    for name in wildcards::expand(&args.models)? {
        let model = open::built_model(&name)?;
        if model.project().is_some() {
            bail!(Usage(format!("{}: a project cannot hold another; join its models instead", model.name())));
        }
        joined.push((Entry::new(path_from(&folder, &name)?), model.header().clone()));
    }
    stand_upright(&mut joined);
    let dropped = Project::edit(&args.output, |project| {
        let mut earlier = std::mem::take(&mut project.models);
        for (entry, _) in joined {
            let kept = Vec::from_iter(earlier.extract_if(.., |old| old.path == entry.path));
            project.models.extend(if kept.is_empty() { vec![entry] } else { kept });
        }
        earlier
    })?;
    for entry in dropped.iter().filter(|entry| entry.place() != Place::default()) {
        output::warn(&entry.loss_of_place());
    }
    let model = open::model(&args.output)?;
    output::report(
        args.json,
        &describe::model_fields(&model),
        &format!("{}\n{}", model.name(), describe::model_text(&model)),
    )
}

/// Beside models with Z up, those that are known to have Y up are turned. Only sources that state a unit state that.
fn stand_upright(joined: &mut [(Entry, Header)]) {
    if joined.iter().any(|(_, header)| header.up == Up::Z) {
        for (entry, header) in joined.iter_mut().filter(|(_, header)| header.up == Up::Y) {
            entry.y_to_z = header.unit.is_some();
            if !entry.y_to_z {
                let title = entry.title();
                output::warn(&format!("the project has Z up; if {title} lies on its side, give it \"y_to_z\": true"));
            }
        }
    }
}

/// How a project in `folder`, which has no links in it, names a model.
fn path_from(folder: &Path, model: &Path) -> Result<String> {
    if let Some(url) = model.to_str().filter(|name| remote::is_url(name)) {
        return Ok(url.into());
    }
    // The model itself may be a link, which its owner points at each new revision.
    let whole = folder_of(model).canonicalize()?.join(model.file_name().unwrap_or_default());
    let shared = folder.components().zip(whole.components()).take_while(|(a, b)| a == b).count();
    let not_text = || format!("{}: a project can name only files whose paths are Unicode", model.display());
    if shared == 0 {
        // It is on another drive.
        return Ok(std::path::absolute(model)?.to_str().with_context(not_text)?.into());
    }
    let steps = folder.components().skip(shared).map(|_| Component::ParentDir).chain(whole.components().skip(shared));
    let steps: Option<Vec<_>> = steps.map(|step| step.as_os_str().to_str()).collect();
    Ok(steps.with_context(not_text)?.join("/"))
}
