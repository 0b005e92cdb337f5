//! Viewpoints, screenshots and walks.

use egui::Ui;

use super::widgets::button;
use crate::view::review::{Command, Review};

pub fn show(ui: &mut Ui, review: &mut Review, name: &mut String) {
    ui.horizontal(|ui| {
        let field =
            ui.add(egui::TextEdit::singleline(name).hint_text("A name").desired_width(ui.available_width() - 62.0));
        let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter));
        if ui.button("Save").on_hover_text("The camera, the sections and what is hidden (N)").clicked() || is_entered {
            review.enqueue(Command::SaveViewpoint(std::mem::take(name)));
        }
    });
    let mut commands = Vec::new();
    for (index, viewpoint) in review.viewpoints.iter().enumerate() {
        let (opens, deletes) = egui::Sides::new().shrink_left().truncate().show(
            ui,
            |ui| ui.selectable_label(review.viewpoint == Some(index), &viewpoint.name).clicked(),
            |ui| ui.small_button("Delete").clicked(),
        );
        commands.extend(opens.then_some(Command::OpenViewpoint(index)));
        commands.extend(deletes.then_some(Command::DeleteViewpoint(index)));
    }
    commands.into_iter().for_each(|command| review.enqueue(command));
    ui.separator();
    ui.horizontal_wrapped(|ui| {
        button(ui, review, ("Screenshot", "A PNG of the model alone (F12)"), false, Command::Screenshot);
        button(
            ui,
            review,
            ("Record a walk", "To a path that `catwalk bench` plays (R)"),
            review.recording.is_some(),
            Command::Record,
        );
        if review.last_path.is_some() {
            button(ui, review, ("Play", "Shift+R"), review.playback.is_some(), Command::Play);
        }
    });
    ui.horizontal(|ui| {
        let speed = review.navigation.eye_height / 200.0;
        ui.label("Eye height when walking");
        ui.add(egui::DragValue::new(&mut review.navigation.eye_height).range(1e-6..=1e6).speed(speed));
    });
}
