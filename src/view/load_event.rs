//! What the thread that loads a model tells the window.

use anyhow::Result;
use catwalk_engine::pick;
use catwalk_format::{Bounds, Model};
use tempfile::TempDir;

pub struct Opened {
    pub model: Model,
    /// The model without its strays.
    pub bulk: Bounds,
    /// Holds the file of a model that is not kept.
    _folder: Option<TempDir>,
    pub built: bool,
}

impl Opened {
    pub fn news(model: Model, built: bool, folder: Option<TempDir>) -> Result<News> {
        Ok(News::Opened(Box::new(Self { bulk: pick::bulk(&model)?, model, _folder: folder, built })))
    }
}

pub enum News {
    /// What is being done, and the share of it if that is known.
    Progress(String, Option<f64>),
    Warning(String),
    /// A stream sends several, each finer than the last.
    Opened(Box<Opened>),
    Done,
}
