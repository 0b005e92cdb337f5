//! Choosing the attribute to colour by, and the legend.

use anyhow::Result;
use catwalk_engine::pick::{self, Legend};
use catwalk_review::session::{Command, Pick, Review, Task};
use egui::{Color32, Ui, vec2};

use super::widgets::{MAX_LISTED, TextField, count_note, list};

#[derive(Default)]
pub struct Attributes {
    pub filter: TextField,
    /// The commonest first.
    names: Option<Vec<String>>,
    task: Option<Task<Vec<String>>>,
    /// Enter was pressed, perhaps before the names had been read.
    wants_first: bool,
}

impl Attributes {
    /// Returns whether one was chosen with the keyboard, which ends the choosing.
    pub fn show(&mut self, ui: &mut Ui, review: &mut Review) -> Result<bool> {
        self.wants_first |= self.filter.show(ui, "The name of an attribute");
        if self.names.is_none() && self.task.is_none() {
            let model = review.model().clone();
            self.task = Some(Task::start(&review.host.waker, move |reporter| {
                let mut counted = Vec::from_iter(pick::attribute_names(&model, &|| reporter.is_wanted())?);
                counted.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
                Ok(counted.into_iter().map(|(name, _)| name).collect())
            })?);
        }
        let answer = Task::answer(&mut self.task).inspect_err(|_| self.names = Some(Vec::new()))?;
        self.names = answer.or(self.names.take());
        let Some(names) = &self.names else {
            ui.weak("Reading the attributes…");
            return Ok(false);
        };
        let filter = self.filter.text.trim().to_lowercase();
        let mut matching = Vec::from_iter(names.iter().filter(|name| name.to_lowercase().contains(&filter)));
        matching.sort_by_key(|name| name.to_lowercase() != filter);
        ui.weak(if names.is_empty() {
            "This model has no attributes.".into()
        } else {
            count_note(matching.len() as u64, "attribute")
        });
        let entered = matching.first().filter(|_| self.wants_first).copied();
        self.wants_first = false;
        let mut chosen = entered;
        let current = review.presentation().legend.as_ref().map(|legend| legend.key());
        list(ui, |ui| {
            for &name in matching.iter().take(MAX_LISTED) {
                if ui.add(egui::Button::selectable(current == Some(name), name).truncate()).clicked() {
                    chosen = Some(name);
                }
            }
        });
        if let Some(name) = chosen {
            let turns_off = current == Some(name) && entered.is_none();
            review.enqueue(Command::ColourBy((!turns_off).then(|| name.clone())));
            ui.ctx().request_repaint();
        }
        Ok(entered.is_some())
    }
}

pub fn legend(ui: &mut Ui, review: &mut Review, legend: &Legend) {
    let row = |ui: &mut Ui, text: &str, [red, green, blue]: [u8; 3], is_selected: bool| {
        let swatch = egui::Id::new("swatch");
        let atoms = (egui::Atom::custom(swatch, vec2(12.0, 12.0)), text);
        let shown = egui::Button::selectable(is_selected, atoms).truncate().atom_ui(ui);
        if let Some(place) = shown.rect(swatch) {
            ui.painter().rect_filled(place, 2.0, Color32::from_rgb(red, green, blue));
        }
        shown.response
    };
    list(ui, |ui| {
        for (entry, (value, colour)) in legend.entries().iter().enumerate().take(MAX_LISTED) {
            let is_selected =
                review.selection().origin.strip_prefix(legend.key()).and_then(|rest| rest.strip_prefix('='))
                    == Some(value);
            if row(ui, value, *colour, is_selected)
                .on_hover_text("Click to select these parts; Ctrl+click adds them")
                .clicked()
            {
                review.enqueue(super::widgets::selecting(ui, Pick::Legend(entry)));
            }
        }
        ui.add_enabled_ui(false, |ui| row(ui, "No value", Legend::NO_VALUE, false));
    });
    if legend.entries().len() > MAX_LISTED {
        ui.weak(count_note(legend.entries().len() as u64, "value"));
    }
}
