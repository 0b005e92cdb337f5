//! The card that offers something to open.

use std::path::PathBuf;

use egui::{Button, Color32, Context, Id, Label, Modal, RichText, Ui, vec2};

use super::dialog::Wanted;
use crate::view::panels::WARNING;

const WIDTH: f32 = 460.0;
/// What the card leaves free of the window's width and height, its own frame included.
const MARGIN: f32 = 56.0;

pub enum Action {
    Browse(Wanted),
    Reopen(Vec<PathBuf>),
    Demo,
    ForgetRecent,
    Close,
}

/// The card cannot be closed while the window `is_empty`.
pub fn show(context: &Context, recent: &[Vec<PathBuf>], failure: Option<&str>, is_empty: bool) -> Option<Action> {
    let room = (context.content_rect().size() - vec2(MARGIN, MARGIN)).max(vec2(1.0, 1.0));
    let frame = egui::Frame::window(&context.global_style()).inner_margin(18.0);
    let backdrop = Color32::from_black_alpha(if is_empty { 0 } else { 100 });
    let card = Modal::new(Id::new("start")).frame(frame).backdrop_color(backdrop).show(context, |ui| {
        ui.set_width(WIDTH.min(room.x));
        ui.set_max_height(room.y);
        egui::ScrollArea::vertical().show(ui, |ui| content(ui, recent, failure)).inner
    });
    if !is_empty && card.should_close() { Some(Action::Close) } else { card.inner }
}

fn content(ui: &mut Ui, recent: &[Vec<PathBuf>], failure: Option<&str>) -> Option<Action> {
    let mut action = None;
    ui.label(RichText::new("Open a model").size(20.0).strong());
    ui.weak(
        "RVM, IFC, STEP, glTF, OBJ, PLY, STL or OFF files, or a built .hlod, .catwalk or .slod. A folder opens as a project.",
    );
    if let Some(failure) = failure {
        ui.add_space(6.0);
        ui.colored_label(WARNING, failure);
    }
    ui.add_space(8.0);
    ui.horizontal_wrapped(|ui| {
        ui.spacing_mut().button_padding = vec2(12.0, 7.0);
        for (label, tip, its_action) in [
            ("Open files…", "Ctrl+O", Action::Browse(Wanted::Files)),
            ("Open a folder…", "Ctrl+Shift+O", Action::Browse(Wanted::Folder)),
            ("Demo plant", "Generates a plant to try the viewer on", Action::Demo),
        ] {
            if ui.button(label).on_hover_text(tip).clicked() {
                action = Some(its_action);
            }
        }
    });
    if !recent.is_empty() {
        ui.add_space(8.0);
        ui.separator();
        ui.heading("Recent");
        for inputs in recent {
            if recent_row(ui, inputs) {
                action = Some(Action::Reopen(inputs.clone()));
            }
        }
        if ui.add(Button::new(RichText::new("Clear the list").weak()).frame_when_inactive(false)).clicked() {
            action = Some(Action::ForgetRecent);
        }
    }
    action
}

/// A model's name and folder. Returns whether it was clicked.
fn recent_row(ui: &mut Ui, inputs: &[PathBuf]) -> bool {
    let [first, others @ ..] = inputs else { return false };
    let name = first.file_name().unwrap_or(first.as_os_str()).to_string_lossy();
    let name = if others.is_empty() { name.into() } else { format!("{name} and {} more", others.len()) };
    let row = ui.horizontal(|ui| {
        let is_clicked = ui.add(Button::new(name).truncate()).clicked();
        let folder = first.parent().unwrap_or(first).to_string_lossy();
        ui.add(Label::new(RichText::new(folder).weak()).truncate().selectable(false));
        is_clicked
    });
    row.inner
}
