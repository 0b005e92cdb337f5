//! Searching and browsing the parts, and the selection's own panel.

use anyhow::Result;
use catwalk_engine::pick::{self, Listed, Listing};
use catwalk_format::PartId;
use egui::{Label, RichText, Ui};

use super::widgets::{ACCENT, button};
use crate::cli::describe::point_text;
use crate::cli::output::grouped;
use crate::view::review::{Command, Review};
use crate::view::task::Task;

const MAX_LISTED: usize = 500;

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
    pub wants_focus: bool,
    text: String,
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
        let field =
            egui::TextEdit::singleline(&mut self.text).hint_text("Name, tag or attribute").desired_width(f32::INFINITY);
        let field = ui.add(field);
        // Not in the turn whose keys asked for it, or they would be typed.
        if self.wants_focus && !ui.is_sizing_pass() {
            self.wants_focus = false;
            field.request_focus();
        }
        self.wants_first |= field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter));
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
        ui.weak(match listing.total {
            _ if self.task.is_some() => "Searching…".into(),
            0 => "Nothing matches.".into(),
            1 => "1 part".into(),
            total if total > MAX_LISTED as u64 => format!("The first {MAX_LISTED} of {} parts", grouped(total)),
            total => format!("{total} parts"),
        });
        let selected = review.selection.as_ref().and_then(|selection| selection.lineage.last()).map(|listed| listed.id);
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.with_layout(egui::Layout::top_down_justified(egui::Align::LEFT), |ui| {
            for listed in &listing.first {
                if ui.add(egui::Button::selectable(selected == Some(listed.id), name_of(listed)).truncate()).clicked() {
                    chosen = Some(listed);
                }
            }
        });
        if let Some(listed) = chosen {
            review.enqueue(Command::Select(listed.id));
            if is_search {
                review.enqueue(Command::FitSelection)
            } else {
                self.group = Some(listed.id)
            }
            ui.ctx().request_repaint();
        }
        Ok(())
    }

    /// Asks for the listing that the field and the group call for, and takes it when it has come.
    fn update_listing(&mut self, review: &Review) -> Result<()> {
        let query = match self.text.trim() {
            "" => Query::Inside(self.group),
            text => Query::Search(text.into()),
        };
        if self.asked.replace(query.clone()).as_ref() != Some(&query) {
            let model = review.model.clone();
            self.task = Some(Task::start(&review.waker, move |reporter| {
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
    let Some(selection) = &review.selection else { return };
    let Some((own, groups)) = selection.lineage.split_last() else { return };
    ui.add(Label::new(RichText::new(name_of(own)).size(15.0).strong()).wrap());
    let (step, mut chosen) = (review.model.header().step, None);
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
    let places = [("Point", selection.point), ("Size", selection.bounds.map(|bounds| bounds.size()))];
    let mut rows = Vec::from_iter(
        places.into_iter().filter_map(|(name, place)| Some((name.to_owned(), point_text(place?, step)))),
    );
    rows.extend(own.part.attributes.iter().cloned());
    // Plant exports put the tag's attributes on a group above the shape that is clicked.
    let described =
        groups.iter().rfind(|group| own.part.attributes.is_empty() && !group.part.attributes.is_empty()).cloned();

    ui.horizontal_wrapped(|ui| {
        button(ui, review, ("Fit", "Fly to it (F)"), false, Command::FitSelection);
        button(ui, review, ("Hide", "H"), false, Command::Hide);
        button(ui, review, ("Isolate", "Hide all else (I)"), false, Command::Isolate);
        button(ui, review, ("Box", "Cut away all that is not near it (B)"), false, Command::SectionBox);
    });
    table(ui, "own", &rows);
    if let Some(group) = described {
        ui.separator();
        ui.add(Label::new(RichText::new(name_of(&group)).strong()).truncate());
        table(ui, "group", &group.part.attributes);
    }
    chosen.into_iter().for_each(|group| review.enqueue(Command::Select(group)));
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
