//! The flags that choose which parts are shown, and how.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use catwalk_engine::pick::{self, Legend, PartSet};
use catwalk_engine::review::{Presentation, Viewpoint};
use catwalk_engine::{Camera, Colouring};
use catwalk_format::Model;

use super::output::Usage;
use super::viewpoints;

/// A message lists at most this many names.
const MAX_NAMED: usize = 12;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Parts")]
pub struct ShowFlags {
    /// Hides the parts found: by text in a name or a value, or by KEY=VALUE with * for any text; may be repeated
    #[arg(long, value_name = "QUERY", allow_hyphen_values = true)]
    pub hide: Vec<String>,
    /// Hides all but the parts found; may be repeated
    #[arg(long, value_name = "QUERY", allow_hyphen_values = true)]
    pub isolate: Vec<String>,
    /// Draws all but the parts found as ghosts; may be repeated
    #[arg(long, value_name = "QUERY", allow_hyphen_values = true)]
    pub focus: Vec<String>,
    /// A file of viewpoints, .json or .bcf [default: MODEL.viewpoints.json]
    #[arg(long, value_name = "FILE")]
    pub viewpoints: Option<PathBuf>,
    /// Starts from the viewpoint with this title or number, to which the other flags add
    #[arg(long, value_name = "NAME")]
    pub viewpoint: Option<String>,
}

/// The value of `--colour-by`.
#[derive(Clone, Debug)]
pub enum ColourBy {
    Engine(Colouring),
    Attribute(String),
}

impl ColourBy {
    pub fn colouring(&self) -> Colouring {
        if let Self::Engine(colouring) = self { *colouring } else { Colouring::Parts }
    }

    pub fn attribute(&self) -> Option<&str> {
        if let Self::Attribute(key) = self { Some(key) } else { None }
    }
}

/// What the flags come to in one model.
#[derive(Default)]
pub struct Staging {
    pub presentation: Presentation,
    /// The viewpoint's.
    pub camera: Option<Camera>,
    pub warnings: Vec<String>,
}

impl ShowFlags {
    /// Looks the queries and the viewpoint up. `default_file` holds the viewpoints unless the flags name another.
    pub fn stage(&self, model: &Model, colour_key: Option<&str>, default_file: &Path) -> Result<Staging> {
        let mut staging = Staging::default();
        if let Some(name) = &self.viewpoint {
            let file = self.viewpoints.as_deref().unwrap_or(default_file);
            let viewpoints = viewpoints::read(file, model, &mut staging.warnings)?;
            let viewpoint = named(&viewpoints, name).with_context(|| file.display().to_string())?;
            // Of the file's warnings, only this viewpoint's matter.
            staging.warnings.retain(|warning| warning.contains(&format!("{:?}", viewpoint.name)));
            let (presentation, warnings) = viewpoint.presentation(model, &|| true)?;
            staging.warnings.extend(warnings);
            (staging.presentation, staging.camera) = (presentation, Some(viewpoint.camera()));
        }
        let shown = &mut staging.presentation;
        let found = |queries: &[String]| {
            let sets = queries.iter().map(|query| find(model, query)).collect::<Result<Vec<_>>>()?;
            anyhow::Ok(sets.into_iter().reduce(|all, more| all.union(&more)))
        };
        for hidden in found(&self.hide)?.into_iter().chain(found(&self.isolate)?.map(|kept| kept.complement())) {
            shown.hidden = shown.hidden.union(&hidden);
        }
        shown.focus = found(&self.focus)?.or(shown.focus.take());
        if let Some(key) = colour_key {
            shown.legend = Some(Arc::new(legend(model, key, &|| true)?));
        }
        Ok(staging)
    }

    /// For commands without a window, where a file alone would do nothing.
    pub fn check_viewpoint_is_named(&self) -> Result<()> {
        ensure!(
            self.viewpoint.is_some() || self.viewpoints.is_none(),
            Usage("--viewpoints needs --viewpoint NAME".into())
        );
        Ok(())
    }
}

/// The parts that a query finds, which must be some.
pub fn find(model: &Model, query: &str) -> Result<PartSet> {
    ensure!(!query.trim().is_empty(), Usage("a query cannot be empty; * finds every part".into()));
    let parts = pick::select(model, query, &|| true)?;
    ensure!(!parts.is_empty(), "{}: no part matches {query:?}; `catwalk parts` lists them", model.name());
    Ok(parts)
}

/// The legend of an attribute, which some part must have.
pub fn legend(model: &Model, key: &str, keep_going: &dyn Fn() -> bool) -> Result<Legend> {
    let legend = Legend::new(model, key, keep_going)?;
    if legend.entries().is_empty() {
        let mut known = Vec::from_iter(pick::attribute_names(model, keep_going)?);
        known.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        bail!("{}: no part has a value for {key:?}; {}", model.name(), choices(known.iter().map(|known| &*known.0)));
    }
    Ok(legend)
}

fn named<'a>(viewpoints: &'a [Viewpoint], name: &str) -> Result<&'a Viewpoint> {
    (viewpoints.iter().find(|viewpoint| viewpoint.name == name))
        .or_else(|| viewpoints.iter().find(|viewpoint| viewpoint.name.to_lowercase() == name.to_lowercase()))
        .or_else(|| viewpoints.get(name.parse::<usize>().ok()?.checked_sub(1)?))
        .with_context(|| {
            format!("no viewpoint is called {name:?}; {}", choices(viewpoints.iter().map(|viewpoint| &*viewpoint.name)))
        })
}

fn choices<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let count = names.len();
    let first = Vec::from_iter(names.take(MAX_NAMED).map(|name| format!("{name:?}"))).join(", ");
    match count {
        0 => "there are none".into(),
        1..=MAX_NAMED => format!("there is {first}"),
        _ => format!("there is {first} and {} more", count - MAX_NAMED),
    }
}
