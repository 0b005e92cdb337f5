//! What a design review needs from a model, without a device: picking, queries, measuring, walking, clashes, revisions and findings.
//!
//! Use it through `catwalk-engine`, which exports its stable parts. The items that are hidden from this documentation
//! are public only for Catwalk's other crates, and may change in any release.
//!
//! # Inside
//!
//! | Module | Job |
//! |---|---|
//! | `session` | The state and the commands of the viewer's review. Start reading here |
//! | `findings` | Viewpoints, BCF and lists of clashes |
//! | `clash`, `revisions` | Which parts run into one another, and which have changed |
//! | `presentation`, `cutaway` | What a review shows, which comes to a `scope` of `section` planes and a `style` |
//! | `pick`, `measure`, `walk` | The tools, which work at full detail |
//! | `solids`, `parallel` | Parts as surfaces that can be set against one another, on all threads |
//! | `descent`, `cache` | The one way down the octree, and the pages that all the tools share |
//! | `geometry`, `projection` | Clipping, circles, closest points, crossings, trees of boxes, and where a point shows in a picture |
//!
//! Imports run leftwards only: `error section style` < `cache camera geometry parallel scope` < `cutaway descent projection`
//! < `pick walk` < `solids` < `clash measure` < `presentation` < `findings revisions` < `session`.

#[doc(hidden)]
pub mod clash;
#[cfg(feature = "findings")]
pub mod findings;
pub mod measure;
pub mod pick;
#[doc(hidden)]
pub mod projection;
#[doc(hidden)]
pub mod revisions;
#[cfg(feature = "session")]
#[doc(hidden)]
pub mod session;
#[doc(hidden)]
pub mod style;
#[doc(hidden)]
pub mod walk;

mod cache;
mod camera;
mod cutaway;
mod descent;
mod error;
mod geometry;
mod parallel;
mod presentation;
mod scope;
mod section;
mod solids;

#[doc(hidden)]
pub use cache::{CacheUse, CachedModel};
pub use camera::Camera;
pub use cutaway::Cutaway;
pub use error::Error;
#[doc(hidden)]
pub use geometry::clip::clip;
#[doc(hidden)]
pub use parallel::Effort;
pub use presentation::Presentation;
#[doc(hidden)]
pub use scope::Scope;
pub use section::{MAX_SECTIONS, Section};
pub use style::PartStyle;
