//! The panel of parts: a query with its results, or else the model's tree.

use anyhow::Result;
use catwalk_review::pick::{self, Listing, Query};
use catwalk_review::session::{Command, Pick, Review, Task};
use egui::{RichText, Ui};

use super::tree::Tree;
use super::widgets::{MAX_LISTED, TextField, count_note, list, name_of, selecting};

const HELP: &str = "Text in a name or a value, KEY=VALUE with * for any text, KEY>NUMBER, or @NAME of a saved query. \
                    Combine them with && (and), || (or) and ! (not)";

#[derive(Default)]
pub struct Browser {
    pub field: TextField,
    tree: Tree,
    asked: String,
    task: Option<Task<Listing>>,
    found: Option<Listing>,
    /// Enter was pressed, perhaps before the search had ended.
    wants_first: bool,
    /// The name under which the query is about to be saved.
    name: Option<TextField>,
}

impl Browser {
    pub fn show(&mut self, ui: &mut Ui, review: &mut Review) -> Result<()> {
        let is_entered = self.field.show(ui, "Find: name, tag, or KEY=VALUE*");
        let with_shift = |event: &egui::Event| matches!(event, egui::Event::Key { key: egui::Key::Enter, modifiers, .. } if modifiers.shift);
        if is_entered && ui.input(|input| input.events.iter().any(with_shift)) {
            self.select_all(ui, review);
        } else {
            self.wants_first |= is_entered;
        }
        if !self.field.text.trim().is_empty() {
            return self.results(ui, review);
        }
        self.wants_first = false;
        self.saved_queries(ui, review);
        self.tree.show(ui, review)
    }

    fn saved_queries(&mut self, ui: &mut Ui, review: &mut Review) {
        let queries = review.findings().queries.clone();
        if queries.is_empty() {
            return;
        }
        ui.menu_button("Saved queries ⏷", |ui| {
            for (name, query) in queries {
                ui.horizontal(|ui| {
                    if ui.small_button("×").on_hover_text("Forget it").clicked() {
                        review.enqueue(Command::NameQuery { name: name.clone(), query: String::new() });
                    }
                    if ui.button(&name).on_hover_text(query).clicked() {
                        self.field.text = format!("@{name}");
                    }
                });
            }
        });
    }

    fn results(&mut self, ui: &mut Ui, review: &mut Review) -> Result<()> {
        self.update_listing(review)?;
        let total = self.found.as_ref().map_or(0, |listing| listing.total);
        ui.horizontal_wrapped(|ui| {
            if ui.button("⏴ Tree").on_hover_text("Clear the query").clicked() {
                self.field.text.clear();
            }
            let tip = "With all below them (Shift+Enter). Ctrl+click adds them to the selection";
            if total > 0 && ui.button("Select all").on_hover_text(tip).clicked() {
                self.select_all(ui, review);
            }
            if ui.button("Save…").on_hover_text("Keep this query under a name").clicked() {
                self.name = Some(TextField { wants_focus: true, ..TextField::default() });
            }
        });
        if let Some(mut field) = self.name.take() {
            let is_entered = field.show(ui, "Its name, and Enter");
            let name = field.text.trim().trim_start_matches('@').to_owned();
            match is_entered {
                true if name.is_empty() => {}
                true => review.enqueue(Command::NameQuery { name, query: self.field.text.trim().into() }),
                false => self.name = Some(field),
            }
        }
        ui.weak(if self.task.is_some() { "Searching…".into() } else { count_note(total, "part") });
        let Some(listing) = &self.found else { return Ok(()) };
        if total == 0 && self.task.is_none() {
            ui.weak(HELP);
        }
        let mut chosen = listing.first.first().filter(|_| self.wants_first && self.task.is_none());
        self.wants_first &= self.task.is_some();
        egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            list(ui, |ui| {
                let shown = review.presentation();
                for listed in &listing.first {
                    let name = RichText::new(name_of(listed));
                    let name = if shown.hidden.contains(listed.id) { name.weak().strikethrough() } else { name };
                    if ui.add(egui::Button::selectable(shown.selected.contains(listed.id), name).truncate()).clicked() {
                        chosen = Some(listed);
                    }
                }
            })
        });
        if let Some(listed) = chosen {
            let command = selecting(ui, Pick::Part(listed.id));
            let is_only = matches!(command, Command::Select(_));
            review.enqueue(command);
            if is_only {
                review.enqueue(Command::FitSelection)
            }
        }
        Ok(())
    }

    fn select_all(&self, ui: &Ui, review: &mut Review) {
        if !self.field.text.trim().is_empty() {
            review.enqueue(selecting(ui, Pick::Query(self.field.text.trim().into())));
        }
    }

    /// Asks for the listing that the field calls for, and takes it when it has come.
    fn update_listing(&mut self, review: &Review) -> Result<()> {
        let text = self.field.text.trim();
        if self.asked != text {
            self.asked = text.into();
            let query = Query::new(text, &review.findings().queries)?;
            let model = review.model().clone();
            self.task = Some(Task::start(&review.host.waker, move |reporter| {
                pick::search_by(&model, query, MAX_LISTED, &|| reporter.is_wanted())
            })?);
        }
        self.found = Task::answer(&mut self.task)?.or(self.found.take());
        Ok(())
    }
}
