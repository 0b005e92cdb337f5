//! What a review reports to the program that runs it.

use std::path::PathBuf;
use std::sync::Arc;

use catwalk_format::Bounds;
use catwalk_format::project::Entry;
use glam::DVec3;

use crate::findings::clashes::Clash;
use crate::measure::Measurement;
use crate::pick::{Legend, Listed};

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// The selection has changed, and has this many parts now.
    Selected {
        parts: u64,
        selection: Selection,
    },
    Coloured(Option<Arc<Legend>>),
    Measured(Measurement),
    /// A model of the project has been moved or switched, and is now as this says.
    Placed(Entry),
    Saved {
        what: &'static str,
        file: PathBuf,
    },
    /// A BCF file has been read, and its findings have these titles.
    Received(Vec<String>),
    /// This clash is about to be shown.
    Clash(Box<Clash>),
    /// A walk has been played to its end.
    Played,
    /// Advice for the reviewer.
    Notice(String),
    /// Something has failed or has been left out, and the review goes on.
    Warning(String),
}

/// What is known of the selected parts.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selection {
    /// From the outermost group to the part. It is empty if several parts were chosen.
    pub lineage: Vec<Listed>,
    /// How several parts were chosen, such as by a query.
    pub origin: String,
    pub point: Option<DVec3>,
    /// `None` until they have been looked up.
    pub bounds: Option<Bounds>,
}
