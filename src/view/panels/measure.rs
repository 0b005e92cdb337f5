//! The row of measuring tools, which shows under the toolbar while one is on.

use catwalk_review::session::{Command, Review, Tool};
use egui::Ui;

use super::widgets::{GAP, button};
use crate::cli::lengths::{Lengths, UNITS};

const TOOLS: [(Tool, (&str, &str)); 4] = [
    (Tool::Length, ("Length", "Between two points, which snap to corners, edges and centres (Shift+M: next tool)")),
    (Tool::Diameter, ("Diameter", "Of a pipe, a vessel or a hole")),
    (Tool::Angle, ("Angle", "Between three points")),
    (Tool::Gap, ("Gap", "The shortest distance between two parts")),
];

pub fn tools(ui: &mut Ui, review: &mut Review) {
    for (tool, text) in TOOLS {
        button(ui, review, text, review.measuring.tool == tool, Command::SetTool(tool));
    }
    ui.add_space(GAP);
    match Lengths::of(review).unit {
        Some(current) => {
            ui.menu_button(format!("{} ⏷", current.symbol()), |ui| {
                for &(symbol, unit) in UNITS {
                    if ui.selectable_label(unit == current, symbol).clicked() {
                        review.enqueue(Command::SetUnit(unit));
                    }
                }
            });
        }
        None => _ = ui.weak("No unit").on_hover_text("The files state none. Open them with --unit to choose one."),
    }
    ui.add_space(GAP);
    ui.add_enabled_ui(!review.presentation().measurements.is_empty() || !review.measuring.points.is_empty(), |ui| {
        button(ui, review, ("Undo", "Take back the last one (Delete)"), false, Command::UndoMeasurement);
        button(ui, review, ("Clear", "Remove them all (Shift+Delete)"), false, Command::ClearMeasurements);
    });
}

/// What to do next, after the last result.
pub fn hint(review: &Review) -> String {
    let next = match (review.measuring.tool, review.measuring.points.len()) {
        (Tool::Length, 0) => "Click the first point.",
        (Tool::Length, _) => "Click the second point.",
        (Tool::Diameter, _) => "Click the side of a pipe, or a rim.",
        (Tool::Angle, 0) => "Click a point on the first leg.",
        (Tool::Angle, 1) => "Click the corner.",
        (Tool::Angle, _) => "Click a point on the second leg.",
        (Tool::Gap, _) if review.has_selection() => "Click a part, to find how far it is from the selection.",
        (Tool::Gap, _) => "Click the first part.",
    };
    let lengths = Lengths::of(review);
    match review.presentation().measurements.last().filter(|_| review.measuring.points.is_empty()) {
        Some(last) => {
            let components = lengths.components(last).map_or(String::new(), |components| format!("  ({components})"));
            format!("{}{components}    {next}", lengths.label(last))
        }
        None => format!("{next}    Esc stops."),
    }
}
