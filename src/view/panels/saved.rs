//! The buttons for BCF files, screenshots and walks.

use catwalk_engine::review::bcf::Version;
use catwalk_review::session::{Command, Review};
use egui::Ui;

use super::widgets::button;

/// Returns whether the user wants to open a BCF file.
pub fn show(ui: &mut Ui, review: &mut Review) -> bool {
    ui.separator();
    let mut wants_bcf = false;
    ui.horizontal_wrapped(|ui| {
        let menu = ui.menu_button("Write BCF ⏷", |ui| {
            for (version, label, keys) in [
                (None, "In the version that came, or else 2.1", "Ctrl+S"),
                (Some(Version::V2_1), "Version 2.1, which most programs read", ""),
                (Some(Version::V3_0), "Version 3.0", ""),
            ] {
                if ui.add(egui::Button::new(label).shortcut_text(keys)).clicked() {
                    review.enqueue(Command::WriteBcf(version));
                }
            }
        });
        menu.response.on_hover_text("Hand all the findings on, each as a topic with its picture");
        let tip = "List the findings of a BCF file. You can also drop it here";
        wants_bcf = ui.button("Open BCF…").on_hover_text(tip).clicked();
    });
    ui.horizontal_wrapped(|ui| {
        button(ui, review, ("Screenshot", "A PNG of the model and its measurements (F12)"), false, Command::Screenshot);
        let tip = "To a path that `catwalk render --path` films and `catwalk bench` plays (R)";
        button(ui, review, ("Record a walk", tip), review.is_recording(), Command::Record);
        if review.has_walk() {
            button(ui, review, ("Play", "Shift+R"), review.is_playing(), Command::Play);
        }
    });
    wants_bcf
}
