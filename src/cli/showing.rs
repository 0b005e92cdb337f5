//! The flags that choose which parts are shown, and how.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use catwalk_engine::Colouring;
use catwalk_format::Model;
use catwalk_review::Presentation;
use catwalk_review::findings::file;
use catwalk_review::pick::{Legend, NamedQueries, PartSet, Query};
use catwalk_review::session::StartingView;

use super::output::Usage;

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

impl ShowFlags {
    /// Looks the queries and the viewpoint up. `default_file` holds the viewpoints unless the flags name another.
    pub fn resolve(&self, model: &Model, colour_key: Option<&str>, default_file: &Path) -> Result<StartingView> {
        let mut start = StartingView::default();
        if let Some(name) = &self.viewpoint {
            let path = self.viewpoints.as_deref().unwrap_or(default_file);
            let viewpoints = file::read(path, model, &mut start.warnings)?;
            let viewpoint = file::named(&viewpoints, name).with_context(|| path.display().to_string())?;
            // Of the file's warnings, only this viewpoint's matter.
            start.warnings.retain(|warning| warning.contains(&format!("{:?}", viewpoint.name)));
            let (presentation, warnings) = viewpoint.presentation(model, &|| true)?;
            start.warnings.extend(warnings);
            start.presentation = presentation;
            start.camera = Some(viewpoint.camera());
        }
        let shown = &mut start.presentation;
        let saved_in = self.viewpoints.as_deref().filter(|named| !file::is_bcf(named)).unwrap_or(default_file);
        let found = |queries: &[String]| {
            let sets = queries
                .iter()
                .map(|query| find_with(model, std::slice::from_ref(query), saved_in))
                .collect::<Result<Vec<_>>>()?;
            anyhow::Ok(sets.into_iter().reduce(|all, more| all.union(&more)))
        };
        for hidden in found(&self.hide)?.into_iter().chain(found(&self.isolate)?.map(|kept| kept.complement())) {
            shown.hidden = shown.hidden.union(&hidden);
        }
        shown.focus = found(&self.focus)?.or(shown.focus.take());
        if let Some(key) = colour_key {
            shown.legend = Some(Arc::new(Legend::of_known_attribute(model, key, &|| true)?));
        }
        Ok(start)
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

/// Adds the changes between two revisions to what the flags have asked for.
pub fn add_changes(shown: &mut Presentation, changes: &Presentation) {
    shown.hidden = shown.hidden.union(&changes.hidden);
    shown.focus = shown.focus.take().or_else(|| changes.focus.clone());
    shown.legend = shown.legend.take().or_else(|| changes.legend.clone());
}

/// The file in which the viewer saves a model's viewpoints and queries, unless it is told another.
pub fn default_file(model: &Model) -> PathBuf {
    format!("{}.viewpoints.json", model.name()).into()
}

/// The file is read only if some of `queries` may need it.
pub fn saved_queries(queries: &[String], saved_in: &Path) -> Result<NamedQueries> {
    let names_any = queries.iter().any(|query| query.contains('@'));
    Ok(if names_any { file::read_saved(saved_in)?.queries } else { NamedQueries::new() })
}

/// The parts that all of some queries find. `@NAME` stands for a query that is saved in `saved_in`.
pub fn select(model: &Model, queries: &[String], saved_in: &Path) -> Result<PartSet> {
    let named = saved_queries(queries, saved_in)?;
    let mut parts = PartSet::default().complement();
    for query in queries {
        parts = parts.without(&Query::new(query, &named)?.select(model, &|| true)?.complement());
    }
    Ok(parts)
}

/// The parts that all of some queries find, which must be some.
pub fn find(model: &Model, queries: &[String]) -> Result<PartSet> {
    find_with(model, queries, &default_file(model))
}

fn find_with(model: &Model, queries: &[String], saved_in: &Path) -> Result<PartSet> {
    let is_any_empty = queries.iter().any(|query| query.trim().is_empty());
    ensure!(!is_any_empty, Usage("a query cannot be empty; * finds every part".into()));
    let parts = select(model, queries, saved_in)?;
    ensure!(
        !parts.is_empty(),
        "{}: no part matches {:?}; `catwalk parts` lists them",
        model.name(),
        queries.join(" && ")
    );
    Ok(parts)
}
