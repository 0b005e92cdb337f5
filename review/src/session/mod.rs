//! A design review without a window: what is selected, hidden, cut away and measured, and the commands that change
//! that.
//!
//! A program queues a [`Command`] for each key or click, and calls [`Review::update`] once in each turn of its loop. A
//! command that must read the model asks a question on another thread, and later commands wait for its answer:
//!
//! ```text
//!  enqueue ─▶ commands ─▶ execute ───────────────────────────────▶ Presentation, camera
//!                            └─▶ question (own thread) ─▶ Answer ─┘        └─▶ Event
//! ```
//!
//! - `command` lists what can be asked for, `event` what is reported, and `host` what the program must provide.
//! - `state` defines the review, `execute` hands each command on, and `questions` applies the answers.
//! - `selecting`, `measuring`, `walking`, `arranging` and `clashing` are the tools.
//! - `saving` keeps viewpoints, screenshots and walks, and `bcf_export` writes the viewpoints as BCF.
//! - `storing` gets edits into the file of findings, and `undoing` goes back and forth in the `history`.
//! - `navigation` moves the camera, `recording` records and plays its path, and `pacing` says when to draw.
//! - `task` runs work on another thread, and `files` names the files that a review writes.

mod arranging;
mod bcf_export;
mod clashing;
mod command;
mod event;
mod execute;
mod files;
mod history;
mod host;
mod measuring;
mod navigation;
mod pacing;
mod questions;
mod recording;
mod saving;
mod selecting;
mod state;
mod storing;
mod task;
mod undoing;
mod walking;

pub use command::{Command, Export, Pick, Tool};
pub use event::{Event, Selection};
pub use files::Files;
pub use host::Host;
pub use navigation::{Mode, Navigation, Side};
pub use pacing::{Pacer, Step};
pub use state::{Aim, Clashes, Findings, Measuring, Review, StartingView, Walking};
pub use task::{Reporter, Task, Waker};
