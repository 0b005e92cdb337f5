//! Choosing a model without a terminal. The empty window shows a card with the choices, and Open brings it back.
//!
//! - `card` lays the card out.
//! - `dialog` asks the system's file dialog.
//! - `recent` keeps the list of recent models.

mod card;
mod dialog;
mod recent;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context as _, Result};
use catwalk_format::remote::RemoteOptions;
use catwalk_review::session::{Task, Waker};
use egui::{Context, Event, Key};
use winit::window::Window;

use super::log::Log;
use card::Action;
pub use dialog::Wanted;

pub enum Choice {
    Inputs(Vec<PathBuf>),
    /// The demo, and the file in which it is kept.
    Demo(PathBuf),
}

pub struct Start {
    /// Whether the card has been asked for. An empty window always shows it.
    is_open: bool,
    /// Why the last choice did not open. It stays until the next one.
    failure: Option<String>,
    /// Read when the card appears, since other windows add to the list too.
    recent: Option<Vec<Vec<PathBuf>>>,
    dialog: Option<Task<Vec<PathBuf>, anyhow::Error>>,
    window: Arc<Window>,
    waker: Waker,
}

impl Start {
    pub fn new(window: Arc<Window>, waker: Waker) -> Self {
        Self { is_open: false, failure: None, recent: None, dialog: None, window, waker }
    }

    pub fn open(&mut self) {
        self.is_open = true;
    }

    pub fn close(&mut self) {
        self.is_open = false;
        self.failure = None;
        self.recent = None;
    }

    pub fn fail(&mut self, text: String, log: &Log) {
        log.print_warning(&text);
        self.is_open = true;
        self.failure = Some(text);
    }

    /// Shows the card if it is wanted, and returns what the user has chosen.
    pub fn show(&mut self, context: &Context, events: &[Event], is_empty: bool, log: &mut Log) -> Option<Choice> {
        let mut action = events.iter().find_map(|event| match *event {
            Event::Key { key: Key::O, pressed: true, repeat: false, modifiers, .. } if modifiers.command => {
                Some(Action::Browse(if modifiers.shift { Wanted::Folder } else { Wanted::Files }))
            }
            _ => None,
        });
        if is_empty || self.is_open {
            let recent = self.recent.get_or_insert_with(recent::read);
            action = card::show(context, recent, self.failure.as_deref(), is_empty).or(action);
        }
        if action.is_some() {
            context.request_repaint();
        }
        self.act(action).unwrap_or_else(|error| {
            self.fail(format!("{error:#}"), log);
            context.request_repaint();
            None
        })
    }

    /// Opens the system's dialog, unless it is open already. What is chosen comes from [`Start::show`].
    pub fn browse(&mut self, wanted: Wanted) -> Result<()> {
        if self.dialog.is_none() {
            self.dialog = Some(dialog::ask(wanted, &self.window, &self.waker)?);
        }
        Ok(())
    }

    fn act(&mut self, action: Option<Action>) -> Result<Option<Choice>> {
        match action {
            Some(Action::Browse(wanted)) => self.browse(wanted)?,
            Some(Action::Reopen(inputs)) => return Ok(Some(Choice::Inputs(inputs))),
            Some(Action::Demo) => return Ok(Some(Choice::Demo(demo_file()?))),
            Some(Action::ForgetRecent) => {
                self.recent = None;
                recent::write(&[])?;
            }
            Some(Action::Close) => self.close(),
            None => {}
        }
        Ok(Task::answer(&mut self.dialog)?.map(Choice::Inputs))
    }
}

/// Each release makes its own, since the generator may change.
fn demo_file() -> Result<PathBuf> {
    let caches = RemoteOptions::default().cache_dir.context("there is no cache folder; set XDG_CACHE_HOME")?;
    Ok(caches.join(concat!("demo-", env!("CARGO_PKG_VERSION"))).join("Demo plant.hlod"))
}

/// Puts inputs that have opened at the top of the recent models. The demo has its own button.
pub fn remember(inputs: &[PathBuf]) {
    if !demo_file().is_ok_and(|demo| inputs == [demo]) {
        // A list that cannot be written is no reason to trouble the review.
        let _ = recent::add(inputs);
    }
}
