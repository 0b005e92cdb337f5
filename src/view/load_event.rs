//! What the thread that loads a model tells the window.

use anyhow::Result;
use catwalk_engine::pick::Overview;
use catwalk_format::Model;
use catwalk_review::Presentation;
use tempfile::TempDir;

pub struct Opened {
    pub model: Model,
    pub overview: Overview,
    /// Holds the file of a model that is not kept.
    _folder: Option<TempDir>,
    pub built: bool,
    /// Whether more of it is still being built.
    pub is_partial: bool,
    /// What shows the changes, if the model holds an earlier revision too.
    pub changes: Option<Presentation>,
}

impl Opened {
    pub fn event(model: Model, built: bool, folder: Option<TempDir>) -> Result<LoadEvent> {
        Ok(LoadEvent::Opened(Self::new(model, built, folder)?))
    }

    pub fn new(model: Model, built: bool, folder: Option<TempDir>) -> Result<Box<Self>> {
        Ok(Box::new(Self {
            overview: Overview::new(&model)?,
            model,
            _folder: folder,
            built,
            is_partial: false,
            changes: None,
        }))
    }
}

pub enum LoadEvent {
    /// What is being done, and the fraction of it if that is known.
    Progress(String, Option<f64>),
    Warning(String),
    /// A stream sends several, each finer than the last, and so does a project while it is built.
    Opened(Box<Opened>),
    Done,
}
