//! Viewpoints, BCF files, screenshots and walks.

use catwalk_engine::review::bcf::Version;
use catwalk_review::session::{Command, Review};
use egui::{Key, Label, Modifiers, TextEdit, Ui};

use super::widgets::{TextField, button};

/// What is being typed.
#[derive(Default)]
pub struct Draft {
    pub title: TextField,
    comment: String,
    /// The viewpoint whose words are being changed. Otherwise they are for a new one.
    editing: Option<usize>,
}

/// Returns whether the user wants to open a BCF file.
pub fn show(ui: &mut Ui, review: &mut Review, draft: &mut Draft) -> bool {
    write(ui, review, draft);
    viewpoints(ui, review, draft);
    ui.separator();
    let mut wants_bcf = false;
    ui.horizontal_wrapped(|ui| {
        let menu = ui.menu_button("Write BCF ⏷", |ui| {
            for (version, label, keys) in
                [(Version::V2_1, "Version 2.1, which most programs read", "Ctrl+S"), (Version::V3_0, "Version 3.0", "")]
            {
                if ui.add(egui::Button::new(label).shortcut_text(keys)).clicked() {
                    review.enqueue(Command::WriteBcf(version));
                }
            }
        });
        menu.response.on_hover_text("Hand the saved viewpoints on, each as a topic with its picture");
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

fn write(ui: &mut Ui, review: &mut Review, draft: &mut Draft) {
    let mut is_done = ui.input_mut(|input| input.consume_key(Modifiers::COMMAND, Key::Enter));
    is_done |= draft.title.show(ui, "Title");
    ui.add(TextEdit::multiline(&mut draft.comment).hint_text("Comment").desired_rows(2).desired_width(f32::INFINITY));
    ui.horizontal(|ui| {
        let label = if draft.editing.is_some() { "Save the changes" } else { "Save this view" };
        is_done |=
            ui.button(label).on_hover_text("With its sections, parts, colours and measurements (Ctrl+Enter)").clicked();
        if draft.editing.is_some() && ui.button("Cancel").clicked() {
            *draft = Draft::default();
        }
    });
    if is_done {
        let name = std::mem::take(&mut draft.title.text);
        let comment = std::mem::take(&mut draft.comment);
        review.enqueue(match draft.editing.take() {
            Some(index) => Command::RewordViewpoint { index, name, comment },
            None => Command::SaveViewpoint { name, comment },
        });
        ui.memory_mut(|memory| memory.stop_text_input());
        ui.ctx().request_repaint();
    }
}

/// The one that is open also shows its comment and its buttons.
fn viewpoints(ui: &mut Ui, review: &mut Review, draft: &mut Draft) {
    let mut commands = Vec::new();
    for (index, viewpoint) in review.findings().all().enumerate() {
        if index == 0 || index == review.findings().saved.len() {
            ui.separator();
        }
        if index == review.findings().saved.len() {
            ui.weak("From BCF");
        }
        let is_open = review.findings().open == Some(index);
        if ui.add(egui::Button::selectable(is_open, &viewpoint.name).truncate()).clicked() {
            commands.push(Command::OpenViewpoint(index));
        }
        if is_open {
            ui.indent(index, |ui| {
                if !viewpoint.comment.is_empty() {
                    ui.add(Label::new(&viewpoint.comment).wrap());
                }
                ui.horizontal(|ui| {
                    if ui.small_button("Edit").on_hover_text("Change its title and comment").clicked() {
                        draft.title.text = viewpoint.name.clone();
                        draft.comment = viewpoint.comment.clone();
                        draft.editing = Some(index);
                    }
                    if ui.small_button("Delete").clicked() {
                        commands.push(Command::DeleteViewpoint(index));
                        draft.editing = None;
                    }
                    ui.add(Label::new(egui::RichText::new(&viewpoint.author).weak()).truncate());
                });
            });
        }
    }
    if !commands.is_empty() {
        ui.ctx().request_repaint();
    }
    for command in commands {
        review.enqueue(command);
    }
}
