//! Findings: the viewpoints that save what a review shows, and the BCF files that hand them on.
//!
//! A [`Presentation`](crate::Presentation) names parts by their numbers, and so belongs to one build of a model. A
//! [`Viewpoint`] names them by their paths, and so outlives it.
//!
//! - `viewpoint` and `issue` are what a finding holds. `names`, `matching` and `identity` name its parts and find them again.
//! - `saved` is the JSON, `file` reads and writes it, `edit` changes it, and `text` decodes it.
//! - `clashes` is the list of a clash test, which names each part by a `label`.

pub mod bcf;
#[doc(hidden)]
pub mod clashes;
#[doc(hidden)]
pub mod edit;
#[doc(hidden)]
pub mod file;
mod identity;
pub(crate) mod issue;
mod label;
mod matching;
mod names;
mod saved;
mod text;
mod viewpoint;

#[doc(hidden)]
pub use issue::{Change, Remark};
#[doc(hidden)]
pub use label::Label;
#[doc(hidden)]
pub use saved::Saved;
pub use viewpoint::Viewpoint;
