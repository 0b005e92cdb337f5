//! A design review: what is selected, hidden, cut away and measured, and the commands that change that.
//!
//! - `command` lists what can be asked for, `state` defines the review, and `execute` hands each command on.
//! - `questions` reads the model's file on another thread, and applies the answers.
//! - `selecting`, `measuring` and `walking` are the tools.
//! - `saving` keeps viewpoints, screenshots and walks, and `handover` writes the viewpoints as BCF.

mod command;
mod execute;
mod handover;
mod measuring;
mod questions;
mod saving;
mod selecting;
mod state;
mod walking;

pub use command::{Command, Export, Pick, Tool};
pub use state::{Review, Selection};
