//! What a design review needs from a model, without a device: picking, queries, measuring, walking and findings.
//!
//! Use it through `catwalk-engine`, which exports its stable parts. The items that are hidden from this documentation
//! are public only for Catwalk's other crates, and may change in any release.
//!
//! # Inside
//!
//! | Module | Job |
//! |---|---|
//! | `session` | The state and the commands of the viewer's review. Start reading here |
//! | `findings` | Viewpoints and BCF |
//! | `presentation`, `cutaway` | What a review shows, which comes to a `scope` of `section` planes and a `style` |
//! | `pick`, `measure`, `walk` | The tools, which work at full detail |
//! | `descent`, `cache` | The one way down the octree, and the pages that all the tools share |
//! | `geometry`, `projection` | Clipping, circles, closest points, and where a point shows in a picture |
//!
//! Imports run leftwards only: `error section style` < `cache camera geometry scope` < `cutaway descent projection`
//! < `pick walk` < `measure` < `presentation` < `findings` < `session`.

#[cfg(feature = "findings")]
pub mod findings;
pub mod measure;
pub mod pick;
#[doc(hidden)]
pub mod projection;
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
mod presentation;
mod scope;
mod section;

#[doc(hidden)]
pub use cache::{CacheUse, CachedModel};
pub use camera::Camera;
pub use cutaway::Cutaway;
pub use error::Error;
#[doc(hidden)]
pub use geometry::clip::clip;
pub use presentation::Presentation;
#[doc(hidden)]
pub use scope::Scope;
pub use section::{MAX_SECTIONS, Section};
pub use style::PartStyle;
