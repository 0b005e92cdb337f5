//! What a review needs from the program that runs it.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use catwalk_format::Model;

use super::command::Export;
use super::task::Waker;
use crate::Error;
use crate::pick::PartSet;

/// Writes some parts of a model to a file. It gives up if its last argument returns false.
type Exporter = fn(Export, &Path, &Model, &PartSet, &dyn Fn() -> bool) -> Result<(), Error>;

#[derive(Clone)]
pub struct Host {
    /// The time for flights of the camera and for recorded walks.
    pub clock: Arc<dyn Fn() -> Instant + Send + Sync>,
    /// It is called when there is news for [`Review::update`](super::Review::update).
    pub waker: Waker,
    pub export: Exporter,
}
