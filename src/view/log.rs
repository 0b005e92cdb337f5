//! What the viewer has to say: notices in the window, and events on standard output.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::{Value, json};

use crate::cli::output;

const NOTICE_TIME: Duration = Duration::from_secs(4);
const WARNING_TIME: Duration = Duration::from_secs(10);
const MAX_NOTICES: usize = 4;

pub struct Notice {
    pub text: String,
    pub is_warning: bool,
    pub until: Instant,
}

pub struct Log {
    pub prints_events: bool,
    pub notices: Vec<Notice>,
}

impl Log {
    pub fn event(&self, name: &str, mut fields: Value) {
        if self.prints_events {
            fields["event"] = name.into();
            // A reader that has gone is no reason to close the window.
            let _ = output::print(&fields.to_string());
        }
    }

    pub fn say(&mut self, text: impl Into<String>) {
        self.show(Notice { text: text.into(), is_warning: false, until: Instant::now() + NOTICE_TIME });
    }

    /// A warning for terminals and scripts, which the caller shows in the window.
    pub fn print_warning(&self, text: &str) {
        output::warn(text);
        self.event("warning", json!({ "message": text }));
    }

    pub fn warn(&mut self, text: String) {
        self.print_warning(&text);
        self.show(Notice { text, is_warning: true, until: Instant::now() + WARNING_TIME });
    }

    pub fn saved(&mut self, what: &str, file: &Path) {
        self.event("saved", json!({ "what": what, "file": file.to_string_lossy() }));
        self.say(format!("Saved the {what} in {}", file.display()));
    }

    /// Turns an error into a warning, for failures that need not close the viewer.
    pub fn warn_on_error(&mut self, outcome: Result<()>) {
        if let Err(error) = outcome {
            self.warn(format!("{error:#}"));
        }
    }

    fn show(&mut self, notice: Notice) {
        self.notices.retain(|old| old.text != notice.text);
        self.notices.push(notice);
        self.notices.drain(..self.notices.len().saturating_sub(MAX_NOTICES));
    }
}
