//! Finding the parts that run into one another.
//!
//! ```text
//!  neighbours ─▶ pairs of parts ─▶ judge ─▶ thickness of the overlap, for solids ─▶ hard, inside or duplicate
//!                (on all threads)     ├───▶ how far one passes through, for sheets ─▶ hard or inside
//!                                     └───▶ nearest points ─────────────────────────▶ clearance
//! ```
//!
//! - `search` runs the test, and `judge` decides on one pair.
//! - `thickness` and `passing` are the two measures of depth, and `limits` has the lengths that they work to.
//!
//! The list that people work through is in [`findings`](crate::findings).

mod judge;
mod limits;
mod passing;
mod search;
mod thickness;

pub use judge::Kind;
pub use search::{Found, Sets, Test};
