//! A design review: what is selected, hidden, cut away and measured, and the commands that change that.
//!
//! - `state` defines the review and its commands.
//! - `execute` carries the commands out.
//! - `questions` reads the model's file for them, on another thread.
//! - `saving` writes viewpoints and walks.

mod execute;
mod questions;
mod saving;
mod state;

pub use state::{Command, Review};
