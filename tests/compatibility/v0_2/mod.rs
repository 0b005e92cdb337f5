//! What the release after 0.1.0 adds.
#![allow(clippy::type_complexity, reason = "signatures are written out in full")]

mod finishes;
mod strands;
