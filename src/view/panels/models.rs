//! The models of a project: switching each on and off, and moving and turning it.

use catwalk_format::project::{Entry, Place};
use catwalk_review::session::{Command, Pick, Review};
use egui::{DragValue, Label, RichText, Ui};

use super::widgets::{MAX_LISTED, TextField, WARNING, button, count_note, list};

/// Up to this many models need no field to search them.
const FEW_MODELS: usize = 12;

#[derive(Default)]
pub struct Models {
    filter: TextField,
    /// The entry whose place is being typed, the place that it had, and what has been typed.
    draft: Option<(usize, Place, Place)>,
}

impl Models {
    pub fn show(&mut self, ui: &mut Ui, review: &mut Review) {
        let model = review.model().clone();
        let Some(project) = model.project() else {
            ui.label("This is one model. Open a project, a folder or several files to move and switch their models.");
            return;
        };
        let chosen = review.measuring.aligned.or(review.selected_entry());
        match chosen {
            Some(index) => self.placing(ui, review, index, &project.models[index]),
            None => _ = ui.weak("Select a model, or a part of it, to move it."),
        }
        ui.separator();
        if project.models.len() > FEW_MODELS {
            self.filter.show(ui, "Name");
        }
        let wanted = self.filter.text.trim().to_lowercase();
        let is_wanted =
            |(_, entry): &(usize, &Entry)| wanted.is_empty() || entry.title().to_lowercase().contains(&wanted);
        let entries = Vec::from_iter(project.models.iter().enumerate().filter(is_wanted));
        ui.weak(count_note(entries.len() as u64, "model"));
        list(ui, |ui| {
            for &(index, entry) in entries.iter().take(MAX_LISTED) {
                ui.horizontal(|ui| row(ui, review, index, entry, chosen == Some(index)));
            }
        });
    }

    fn placing(&mut self, ui: &mut Ui, review: &mut Review, index: usize, entry: &Entry) {
        let place = entry.place();
        self.draft.take_if(|&mut (drafted, from, _)| (drafted, from) != (index, place));
        let (.., draft) = self.draft.get_or_insert((index, place, place));
        ui.add(Label::new(RichText::new(entry.title()).strong()).truncate());
        let header = review.model().header();
        let unit = header.unit.map_or(String::new(), |unit| format!(" {}", unit.symbol()));
        let speed = header.bounds.size().length() / 2000.0;
        egui::Grid::new("place").num_columns(2).show(ui, |ui| {
            let mut field = |label: &str, value: &mut f64, speed: f64, suffix: &str| {
                ui.label(label);
                // Without this, showing a number would round it.
                let mut shown = *value;
                if ui.add(DragValue::new(&mut shown).speed(speed).max_decimals(4).suffix(suffix)).changed() {
                    *value = shown;
                }
                ui.end_row();
            };
            field("Turn", &mut draft.turn_degrees, 0.5, "°");
            for (axis, label) in ["Move X", "Move Y", "Move Z"].into_iter().enumerate() {
                field(label, &mut draft.offset[axis], speed, &unit);
            }
        });
        let draft = *draft;
        ui.horizontal_wrapped(|ui| {
            ui.add_enabled_ui(draft != place, |ui| {
                button(ui, review, ("Apply", "Move it, and save that"), false, Command::PlaceModel(index, draft));
            });
            let is_aligning = review.measuring.aligned.is_some();
            button(
                ui,
                review,
                ("Align", "Place it by two pairs of points (Shift+J)"),
                is_aligning,
                Command::Align(Some(index)),
            );
            ui.add_enabled_ui(place != Place::default(), |ui| {
                button(
                    ui,
                    review,
                    ("Reset", "Put it where its file has it"),
                    false,
                    Command::PlaceModel(index, Place::default()),
                );
            });
        });
    }
}

fn row(ui: &mut Ui, review: &mut Review, index: usize, entry: &Entry, is_chosen: bool) {
    if ui.checkbox(&mut { entry.shown }, "").on_hover_text("A model that is off is not read").clicked() {
        review.enqueue(Command::SwitchModel(index, !entry.shown));
        ui.ctx().request_repaint();
    }
    let title =
        if entry.place() == Place::default() { entry.title().into() } else { format!("{} (moved)", entry.title()) };
    match review.model().group_of(index) {
        Some(group) if ui.add(egui::Button::selectable(is_chosen, &title).truncate()).clicked() => {
            review.enqueue(Command::Select(Pick::Part(group)));
            ui.ctx().request_repaint();
        }
        Some(_) => {}
        None if entry.shown => {
            _ = ui.add(Label::new(RichText::new(format!("{title} (cannot be opened)")).color(WARNING)).truncate())
        }
        None => _ = ui.add(Label::new(RichText::new(title).weak()).truncate()),
    }
}

/// What to click next while a model is being aligned.
pub fn hint(review: &Review) -> String {
    match review.measuring.points.len() {
        0 => "Click a point on the model that is to move. Esc stops.",
        1 => "Click where that point belongs.",
        2 => "Click a second point on the model, to turn it too. Shift+J only moves it.",
        _ => "Click where the second point belongs.",
    }
    .into()
}
