//! Searching and browsing the parts, and the selection's own panel.

use anyhow::Result;
use catwalk_engine::pick::{self, Listed, Listing};
use catwalk_format::PartId;
use catwalk_review::session::{Command, Export, Pick, Review, Task};
use egui::{Label, RichText, Ui};

use super::widgets::{ACCENT, MAX_LISTED, TextField, button, count_note, list, selecting};
use crate::cli::describe::point_text;
use crate::cli::lengths::Lengths;
use crate::cli::output::grouped;

#[derive(Clone, PartialEq)]
enum Query {
    Search(String),
    Inside(Option<PartId>),
}

struct Found {
    query: Query,
    /// The lineage of the group that is listed.
    trail: Vec<Listed>,
    listing: Listing,
}

#[derive(Default)]
pub struct Browser {
    pub field: TextField,
    group: Option<PartId>,
    asked: Option<Query>,
    task: Option<Task<Found>>,
    found: Option<Found>,
    /// Enter was pressed, perhaps before the search had ended.
    wants_first: bool,
}

pub fn name_of(listed: &Listed) -> &str {
    if listed.part.name.trim().is_empty() { "(no name)" } else { &listed.part.name }
}

impl Browser {
    pub fn show(&mut self, ui: &mut Ui, review: &mut Review) -> Result<()> {
        let is_entered = self.field.show(ui, "Name, tag, or KEY=VALUE*");
        let with_shift = |event: &egui::Event| matches!(event, egui::Event::Key { key: egui::Key::Enter, modifiers, .. } if modifiers.shift);
        if is_entered && ui.input(|input| input.events.iter().any(with_shift)) {
            self.select_all(ui, review);
        } else {
            self.wants_first |= is_entered;
        }
        self.update_listing(review)?;
        let Some(Found { query, trail, listing }) = &self.found else {
            ui.weak("Reading the names…");
            return Ok(());
        };
        let is_search = matches!(query, Query::Search(_));
        let mut chosen = listing.first.first().filter(|_| self.wants_first && is_search && self.task.is_none());
        self.wants_first &= self.task.is_some();
        if let Some(group) = trail.last()
            && ui
                .add(egui::Button::new(format!("⏴ {}", name_of(group))).truncate())
                .on_hover_text("Up one level")
                .clicked()
        {
            self.group = group.part.parent;
        }
        ui.horizontal(|ui| {
            let tip = "With all below them (Shift+Enter). Ctrl+click adds them to the selection";
            if is_search && listing.total > 0 && ui.button("Select all").on_hover_text(tip).clicked() {
                self.select_all(ui, review);
            }
            ui.weak(if self.task.is_some() { "Searching…".into() } else { count_note(listing.total, "part") });
        });
        list(ui, |ui| {
            for listed in &listing.first {
                let is_selected = review.presentation().selected.contains(listed.id);
                if ui.add(egui::Button::selectable(is_selected, name_of(listed)).truncate()).clicked() {
                    chosen = Some(listed);
                }
            }
        });
        if let Some(listed) = chosen {
            let command = selecting(ui, Pick::Part(listed.id));
            let is_only = matches!(command, Command::Select(_));
            review.enqueue(command);
            if is_only && is_search {
                review.enqueue(Command::FitSelection)
            } else if is_only {
                self.group = Some(listed.id)
            }
        }
        Ok(())
    }

    fn select_all(&self, ui: &Ui, review: &mut Review) {
        if !self.field.text.trim().is_empty() {
            review.enqueue(selecting(ui, Pick::Query(self.field.text.trim().into())));
        }
    }

    /// Asks for the listing that the field and the group call for, and takes it when it has come.
    fn update_listing(&mut self, review: &Review) -> Result<()> {
        let query = match self.field.text.trim() {
            "" => Query::Inside(self.group),
            text => Query::Search(text.into()),
        };
        if self.asked.replace(query.clone()).as_ref() != Some(&query) {
            let model = review.model().clone();
            self.task = Some(Task::start(&review.host.waker, move |reporter| {
                let keep_going = &|| reporter.is_wanted();
                let (trail, listing) = match query {
                    Query::Search(ref text) => (None, pick::search(&model, text, MAX_LISTED, keep_going)?),
                    Query::Inside(group) => (group, pick::children(&model, group, MAX_LISTED, keep_going)?),
                };
                let trail = trail.map_or(Ok(Vec::new()), |group| pick::lineage(&model, group))?;
                Ok(Found { query, trail, listing })
            })?);
        }
        match Task::answer(&mut self.task)? {
            // A part that holds nothing is shown among its siblings.
            Some(Found { trail, listing, .. }) if listing.total == 0 && !trail.is_empty() => {
                self.group = trail.last().and_then(|part| part.part.parent);
                return self.update_listing(review);
            }
            Some(found) => self.found = Some(found),
            None => {}
        }
        Ok(())
    }
}

pub fn selection(ui: &mut Ui, review: &mut Review) {
    let selection = review.selection().clone();
    let (own, groups) = selection.lineage.split_last().map_or((None, &[][..]), |(own, groups)| (Some(own), groups));
    let title =
        own.map_or(format!("{} parts", grouped(review.presentation().selected.len())), |own| name_of(own).into());
    ui.add(Label::new(RichText::new(title).size(15.0).strong()).wrap());
    if !selection.origin.is_empty() {
        ui.add(Label::new(RichText::new(&selection.origin).weak()).truncate());
    }
    let step = review.model().header().precision;
    let mut chosen = None;
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        for (depth, group) in groups.iter().enumerate() {
            ui.horizontal(|ui| {
                ui.add_space(7.0 * depth.min(10) as f32);
                let link =
                    egui::Button::new(RichText::new(name_of(group)).color(ACCENT)).frame(false).small().truncate();
                if ui.add(link).on_hover_text("Select this group").clicked() {
                    chosen = Some(group.id);
                }
            });
        }
    });
    let point = selection.point.map(|point| ("Point".to_owned(), point_text(point, step)));
    let size = selection.bounds.map(|bounds| ("Size".to_owned(), Lengths::of(review).size_text(bounds.size())));
    let attributes = own.map_or(&[][..], |own| &own.part.attributes);
    let rows = Vec::from_iter(point.into_iter().chain(size).chain(attributes.iter().cloned()));
    // Plant exports put the tag's attributes on a group above the shape that is clicked.
    let described = groups.iter().rfind(|group| attributes.is_empty() && !group.part.attributes.is_empty());

    ui.horizontal_wrapped(|ui| {
        button(ui, review, ("Fit", "Fly to it (F)"), false, Command::FitSelection);
        button(ui, review, ("Hide", "H"), false, Command::Hide);
        button(ui, review, ("Isolate", "Hide all else (I)"), false, Command::Isolate);
        button(ui, review, ("Box", "Cut away all that is not near it (B)"), false, Command::SectionBox);
        ui.menu_button("Export ⏷", |ui| {
            button(ui, review, ("List as CSV", "A row for each part"), false, Command::Export(Export::Csv));
            button(ui, review, ("Shapes as GLB", "In full detail"), false, Command::Export(Export::Glb));
        });
    });
    table(ui, "own", &rows);
    if let Some(group) = described {
        ui.separator();
        ui.add(Label::new(RichText::new(name_of(group)).strong()).truncate());
        table(ui, "group", &group.part.attributes);
    }
    if let Some(group) = chosen {
        review.enqueue(Command::Select(Pick::Part(group)));
    }
}

fn table(ui: &mut Ui, id: &str, rows: &[(String, String)]) {
    let name_width = ui.available_width() * 0.42;
    egui::Grid::new(id).num_columns(2).striped(true).spacing([10.0, 2.0]).show(ui, |ui| {
        for (name, value) in rows {
            ui.scope(|ui| {
                let natural = ui.painter().layout_no_wrap(
                    name.clone(),
                    egui::TextStyle::Body.resolve(ui.style()),
                    egui::Color32::WHITE,
                );
                ui.set_width(name_width.min(natural.size().x + 1.0));
                ui.add(Label::new(RichText::new(name).weak()).truncate());
            });
            ui.add(Label::new(value).wrap());
            ui.end_row();
        }
    });
}
