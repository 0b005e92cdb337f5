//! The selection's panel: its groups, what can be done with it, and its properties by their sets.

use std::collections::HashMap;

use catwalk_review::session::{Command, Export, Pick, Review};
use egui::{Label, RichText, Ui};

use super::widgets::{ACCENT, button, name_of};
use crate::cli::describe::point_text;
use crate::cli::lengths::Lengths;
use crate::cli::output::grouped;

/// The names take this share of a table's width.
const NAME_SHARE: f32 = 0.45;
const COLUMN_GAP: f32 = 8.0;

type Rows<'a> = Vec<(&'a str, String)>;

pub fn show(ui: &mut Ui, review: &mut Review) {
    let selection = review.selection().clone();
    let selected = review.presentation().selected.clone();
    let (own, groups) = selection.lineage.split_last().map_or((None, &[][..]), |(own, groups)| (Some(own), groups));
    let title = own.map_or(format!("{} parts", grouped(selected.len())), |own| name_of(own).into());
    ui.add(Label::new(RichText::new(title).size(15.0).strong()).wrap());
    if !selection.origin.is_empty() {
        ui.add(Label::new(RichText::new(&selection.origin).weak()).truncate());
    }
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        for (depth, group) in groups.iter().enumerate() {
            ui.horizontal(|ui| {
                ui.add_space(7.0 * depth.min(10) as f32);
                let link =
                    egui::Button::new(RichText::new(name_of(group)).color(ACCENT)).frame(false).small().truncate();
                if ui.add(link).on_hover_text("Select this group").clicked() {
                    review.enqueue(Command::Select(Pick::Part(group.id)));
                    ui.ctx().request_repaint();
                }
            });
        }
    });
    let attributes = own.map_or(&[][..], |own| &own.part.attributes);
    // Plant exports put the tag's attributes on a group above the shape that is clicked.
    let described = groups.iter().rfind(|group| attributes.is_empty() && !group.part.attributes.is_empty());
    let sets = by_set(described.map_or(attributes, |group| &group.part.attributes));

    ui.horizontal_wrapped(|ui| {
        button(ui, review, ("Fit", "Fly to it (F)"), false, Command::FitSelection);
        let still_shown = selected.without(&review.presentation().hidden);
        if still_shown != selected {
            button(ui, review, ("Show", "It is hidden, or some of it is"), false, Command::SetShown(selected, true));
        }
        if !still_shown.is_empty() {
            button(ui, review, ("Hide", "H"), false, Command::Hide);
        }
        button(ui, review, ("Isolate", "Hide all else (I)"), false, Command::Isolate);
        button(ui, review, ("Box", "Cut away all that is not near it (B)"), false, Command::SectionBox);
        ui.menu_button("Export ⏷", |ui| {
            if !sets.is_empty() && ui.button("Copy the properties").on_hover_text("For a spreadsheet").clicked() {
                ui.ctx().copy_text(as_text(&sets));
            }
            button(ui, review, ("List as CSV", "A row for each part"), false, Command::Export(Export::Csv));
            button(ui, review, ("Shapes as GLB", "In full detail"), false, Command::Export(Export::Glb));
        });
    });
    let point = selection.point.map(|point| ("Point", point_text(point, review.model().header().precision)));
    let size = selection.bounds.map(|bounds| ("Size", Lengths::of(review).size_text(bounds.size())));
    table(ui, &Vec::from_iter(point.into_iter().chain(size)));
    if let Some(group) = described {
        ui.separator();
        ui.add(Label::new(RichText::new(name_of(group)).strong()).wrap());
    }
    for (set, rows) in &sets {
        if set.is_empty() {
            table(ui, rows);
            continue;
        }
        let state =
            egui::collapsing_header::CollapsingState::load_with_default_open(ui.ctx(), egui::Id::new(set), true);
        state
            .show_header(ui, |ui| ui.add(Label::new(RichText::new(*set).strong()).wrap()))
            .body_unindented(|ui| table(ui, rows));
    }
}

/// The attributes called `SET.NAME` by their sets, after those without one. A unit follows its number, and the several
/// values of one attribute are shown only as its list.
fn by_set(attributes: &[(String, String)]) -> Vec<(&str, Rows<'_>)> {
    let values = HashMap::<_, _>::from_iter(attributes.iter().map(|(key, value)| (&**key, value)));
    let mut sets = vec![("", Rows::new())];
    for (key, value) in attributes {
        let is_detail = |&(owner, last): &(&str, &str)| {
            values.contains_key(owner) && (last == "Unit" || last.parse::<u32>().is_ok())
        };
        if key.rsplit_once('.').filter(is_detail).is_some() {
            continue;
        }
        let (set, name) = key.split_once('.').filter(|(_, name)| !name.is_empty()).unwrap_or(("", key));
        let place = sets.iter().rposition(|known| known.0 == set).unwrap_or_else(|| {
            sets.push((set, Rows::new()));
            sets.len() - 1
        });
        let unit = values.get(&*format!("{key}.Unit"));
        sets[place].1.push((name, unit.map_or_else(|| value.clone(), |unit| format!("{value} {unit}"))));
    }
    sets.retain(|(_, rows)| !rows.is_empty());
    sets
}

/// A line for each property, with tabs between its set, its name and its value.
fn as_text(sets: &[(&str, Rows)]) -> String {
    let cell = |text: &str| {
        // A spreadsheet would run such text as a formula.
        let is_formula = text.starts_with(['=', '+', '-', '@'])
            && text.split(' ').next().is_none_or(|it| it.parse::<f64>().is_err());
        format!("{}{}", if is_formula { "'" } else { "" }, text.replace(char::is_control, " "))
    };
    let lines = sets
        .iter()
        .flat_map(|(set, rows)| rows.iter().map(|(name, value)| [*set, name, value].map(cell).join("\t") + "\n"));
    lines.collect()
}

/// Names and values are wrapped, never cut short, and can be selected and copied.
fn table(ui: &mut Ui, rows: &Rows) {
    let width = ui.available_width() - COLUMN_GAP;
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing = egui::vec2(COLUMN_GAP, 2.0);
        ui.spacing_mut().interact_size.y = 0.0;
        for (number, (name, value)) in rows.iter().enumerate() {
            let stripe = if number % 2 == 0 { ui.visuals().faint_bg_color } else { egui::Color32::TRANSPARENT };
            egui::Frame::new().fill(stripe).show(ui, |ui| {
                ui.horizontal_top(|ui| {
                    for (text, share) in
                        [(RichText::new(*name).weak(), NAME_SHARE), (RichText::new(value), 1.0 - NAME_SHARE)]
                    {
                        ui.vertical(|ui| {
                            ui.set_width(width * share);
                            ui.add(Label::new(text).wrap());
                        });
                    }
                });
            });
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn properties_are_grouped_by_set_and_copied_as_text() {
        let attributes = [
            ("Qto.Height", "-2.5"),
            ("Qto.Height.Unit", "m"),
            ("System", "Air, Oil"),
            ("System.1", "Air"),
            ("Pset.No.", "=1+1"),
            ("Qto.Note", "a\tb"),
        ];
        let attributes = attributes.map(|(key, value)| (key.to_owned(), value.to_owned()));
        assert_eq!(
            as_text(&by_set(&attributes)),
            "\tSystem\tAir, Oil\nQto\tHeight\t-2.5 m\nQto\tNote\ta b\nPset\tNo.\t'=1+1\n"
        );
    }
}
