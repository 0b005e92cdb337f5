//! What the viewer has to say: notices in the window, and events on standard output.

use std::time::{Duration, Instant};

use anyhow::Result;
use catwalk_engine::Engine;
use catwalk_format::project::Entry;
use catwalk_review::session::{Event, Review};
use serde_json::{Value, json};

use crate::cli::lengths::Lengths;
use crate::cli::{describe, output};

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

    pub fn name_back_end(&self, engine: &Engine) {
        output::note(&format!("Drawing on {}.", engine.device_name()));
        self.event("drawing", json!({ "backend": engine.backend_name(), "device": engine.device_name() }));
    }

    pub fn say(&mut self, text: impl Into<String>) {
        self.show(Notice { text: text.into(), is_warning: false, until: Instant::now() + NOTICE_TIME });
    }

    /// For what comes long after it was asked for, and may therefore be missed.
    pub fn say_at_length(&mut self, text: String) {
        output::note(&text);
        self.show(Notice { text, is_warning: false, until: Instant::now() + WARNING_TIME });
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

    /// Passes on what has happened in a review.
    pub fn report(&mut self, review: &mut Review) {
        for event in review.take_events() {
            match event {
                Event::Selected { parts, selection } => {
                    let mut fields = describe::part_fields(&selection.lineage, selection.point);
                    fields["parts"] = parts.into();
                    self.event("selected", fields);
                }
                Event::Coloured(legend) => {
                    let key = legend.as_deref().map(|legend| legend.key());
                    let entries = legend.as_deref().map(describe::legend_fields);
                    self.event("coloured", json!({ "attribute": key, "legend": entries }));
                }
                Event::Measured(measurement) => self.event("measured", Lengths::of(review).fields(&measurement)),
                Event::Placed(entry) => {
                    let Entry { turn_degrees, offset, shown, .. } = entry;
                    let fields = json!({ "model": entry.title(), "turn_degrees": turn_degrees, "offset": offset, "shown": shown });
                    self.event("placed", fields);
                }
                Event::Saved { what, file } => {
                    self.event("saved", json!({ "what": what, "file": file.to_string_lossy() }));
                    self.say(format!("Saved the {what} in {}", file.display()));
                }
                Event::Received(titles) => self.event("received", json!({ "viewpoints": titles })),
                Event::Clash(clash) => self.event("clash", json!(clash)),
                Event::Played => self.event("played", json!({})),
                Event::Notice(text) => self.say(text),
                Event::Warning(text) => self.warn(text),
            }
        }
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
