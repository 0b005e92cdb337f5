//! The toolbar, the status bar, and notices.

use std::time::Instant;

use catwalk_review::session::{Command, Mode, Review};
use egui::{Align2, Area, Context, Frame, Id, InnerResponse, RichText, Ui, vec2};

use super::keys::STANDARD_VIEW_KEYS;
use super::state::{Panel, Panels};
use super::widgets::{GAP, WARNING, button};
use super::{measure, models};
use crate::cli::output::grouped;
use crate::view::drawing::Drawing;
use crate::view::log::Log;

/// A strip along the top or the bottom.
fn bar(context: &Context, edge: Align2, content: impl FnOnce(&mut Ui)) -> InnerResponse<()> {
    Area::new(Id::new(edge)).anchor(edge, [0.0; 2]).fade_in(false).constrain(false).show(context, |ui| {
        Frame::new().fill(ui.visuals().window_fill).inner_margin(vec2(GAP, 4.0)).show(ui, |ui| {
            ui.set_width((context.content_rect().width() - 2.0 * GAP).max(1.0));
            content(ui);
        });
    })
}

/// Shows the toolbar, and returns its height.
pub fn toolbar(context: &Context, panels: &mut Panels, review: &mut Review, shading: &mut bool) -> f32 {
    let mut wants_start = false;
    let mut opener = |ui: &mut Ui, panel, label: &str, tip: &str| {
        if ui.add(egui::Button::new(label).selected(panels.is_open(panel))).on_hover_text(tip).clicked() {
            if matches!(panel, Panel::Parts | Panel::Colours) && !panels.is_open(panel) {
                panels.type_in(panel)
            } else {
                panels.toggle(panel)
            }
        }
    };
    let mut tools = |ui: &mut Ui, review: &mut Review| {
        wants_start = ui.button("Open").on_hover_text("Open another model (Ctrl+O)").clicked();
        opener(ui, Panel::Parts, "Parts", "Find parts (/), and show or hide them in the tree (T)");
        if review.model().project().is_some() {
            opener(ui, Panel::Models, "Models", "Move and switch the project's models (J)");
        }
        ui.add_space(GAP);
        for (mode, text) in [
            (Mode::Orbit, ("Orbit", "Drag to turn about the point under the pointer (V)")),
            (Mode::Fly, ("Fly", "Drag to look round; W A S D to fly (V)")),
            (Mode::Walk, ("Walk", "Follow floors and stairs, and stop at walls (V)")),
        ] {
            button(ui, review, text, review.navigation.mode == mode, Command::SetMode(mode));
        }
        ui.add_space(GAP);
        button(
            ui,
            review,
            ("Fit all", "Show the whole model. Home also turns to the first view"),
            false,
            Command::FitAll,
        );
        ui.menu_button("View ⏷", |ui| view_menu(ui, review, shading));
        ui.add_enabled_ui(review.can_undo(), |ui| button(ui, review, ("Undo", "Ctrl+Z"), false, Command::Undo));
        ui.add_enabled_ui(review.can_redo(), |ui| button(ui, review, ("Redo", "Ctrl+Y"), false, Command::Redo));
        ui.add_space(GAP);
        let is_focused = review.presentation().focus.is_some();
        button(ui, review, ("Focus", "Make ghosts of all but the selection (G)"), is_focused, Command::Focus);
        opener(ui, Panel::Colours, "Colours", "Colour the parts by an attribute (Y)");
        button(
            ui,
            review,
            ("Measure", "Lengths, diameters, angles and gaps (M)"),
            review.measuring.is_on && review.measuring.aligned.is_none(),
            Command::Measure,
        );
        opener(ui, Panel::Sections, "Sections", "Section planes and the section box (C)");
        opener(ui, Panel::Clashes, "Clashes", "Find the parts that run into one another (Z)");
        opener(ui, Panel::Viewpoints, "Viewpoints", "Findings, BCF files, screenshots and walks (L)");
        ui.add_space(GAP);
        opener(ui, Panel::Performance, "Performance", "Frame times, memory and quality (P)");
        opener(ui, Panel::Keys, "?", "The keys (?)");
        ui.add_space(GAP);
        // Each mode that stays on gets a button that turns it off.
        for (is_on, text, command) in [
            (
                !review.presentation().hidden.is_empty() || is_focused || !review.presentation().colours.is_empty(),
                ("Show all", "Parts are hidden or ghosts (U)"),
                Command::ShowAll,
            ),
            (
                !review.presentation().cutaway.sections().is_empty(),
                ("Remove sections", "Shift+X"),
                Command::RemoveSections,
            ),
            (review.culling_camera().is_some(), ("Release culling camera", "K"), Command::FreezeCulling),
            (review.is_recording(), ("Stop recording", "R"), Command::Record),
        ] {
            if is_on {
                button(ui, review, text, true, command);
            }
        }
    };
    let rows = |ui: &mut Ui| {
        ui.horizontal_wrapped(|ui| tools(ui, review));
        if review.measuring.is_on && review.measuring.aligned.is_none() {
            ui.horizontal_wrapped(|ui| measure::tools(ui, review));
        } else if review.navigation.mode == Mode::Walk {
            ui.horizontal_wrapped(|ui| walk_tools(ui, review));
        }
    };
    let height = bar(context, Align2::LEFT_TOP, rows).response.rect.height();
    panels.wants_start |= wants_start;
    height
}

fn walk_tools(ui: &mut Ui, review: &mut Review) {
    ui.checkbox(&mut review.walking.passes_walls, "Pass through walls").on_hover_text("Or hold Space");
    ui.add_space(GAP);
    let speed = review.navigation.eye_height / 200.0;
    ui.label("Eye height");
    ui.add(egui::DragValue::new(&mut review.navigation.eye_height).range(1e-6..=1e6).speed(speed));
}

fn view_menu(ui: &mut Ui, review: &mut Review, shading: &mut bool) {
    for (key, side) in STANDARD_VIEW_KEYS {
        if ui.add(egui::Button::new(format!("{side:?}")).shortcut_text(key.name())).clicked() {
            review.enqueue(Command::LookFrom(side));
        }
    }
    ui.separator();
    if ui.checkbox(&mut { review.navigation.camera.orthographic }, "Orthographic (O)").clicked() {
        review.enqueue(Command::Orthographic);
    }
    ui.checkbox(shading, "Edges and ambient shade");
}

/// Shows the status bar, and returns its height.
pub fn status(context: &Context, review: &Review, drawing: &Drawing) -> f32 {
    let hint = match (review.findings().export_progress(), review.navigation.mode) {
        (Some([taken, count]), _) => {
            format!("Taking picture {} of {count} for the BCF file. Esc stops.", count.min(taken + 1))
        }
        _ if review.is_playing() => "Playing a walk. Esc stops it.".into(),
        _ if review.measuring.aligned.is_some() => models::hint(review),
        _ if review.measuring.is_on => measure::hint(review),
        (_, Mode::Orbit) => {
            "Drag: orbit    Right-drag: pan    Wheel: zoom    Click: select    Ctrl+click: add    ?: all keys".into()
        }
        (_, Mode::Fly) => "Drag: look    W A S D: fly    Q E: down, up    Shift: faster".into(),
        (_, Mode::Walk) => {
            "Drag: look    W A S D: walk    Shift: run    Space: through walls    Double-click a floor: stand there"
                .into()
        }
    };
    let stats = drawing.history.back().copied().unwrap_or_default();
    let state = match drawing.engine.source_fault() {
        Some(_) => RichText::new("The model cannot be read; showing what is loaded").color(WARNING),
        None if review.unsaved().is_some() => RichText::new("Some findings are not yet saved").color(WARNING),
        None if review.is_asking() => RichText::new("Looking through the model… Esc stops."),
        None if drawing.is_refining() && stats.pending > 0 => RichText::new("Refining…").weak(),
        None => RichText::new(format!("{} triangles drawn", grouped(stats.triangles))).weak(),
    };
    let shown = bar(context, Align2::LEFT_BOTTOM, |ui| {
        egui::Sides::new().shrink_left().truncate().show(ui, |ui| ui.label(hint), |ui| ui.label(state));
    });
    shown.response.rect.height()
}

/// `loading` is a name, what is being done to it, and the fraction that is done.
pub fn notices(context: &Context, log: &mut Log, loading: Option<(&str, &str, Option<f64>)>, has_model: bool) {
    let now = Instant::now();
    log.notices.retain(|notice| notice.until > now);
    for notice in &log.notices {
        context.request_repaint_after(notice.until - now);
    }
    let is_hovered = context.input(|input| !input.raw.hovered_files.is_empty());
    if !is_hovered && loading.is_none() && log.notices.is_empty() {
        return;
    }
    let (place, offset) = if has_model || loading.is_none() {
        (Align2::CENTER_BOTTOM, [0.0, -40.0])
    } else {
        (Align2::CENTER_CENTER, [0.0; 2])
    };
    let area = Area::new(Id::new("notices")).anchor(place, offset).order(egui::Order::Foreground);
    area.interactable(false).fade_in(false).show(context, |ui| {
        Frame::window(ui.style()).inner_margin(12.0).show(ui, |ui| {
            ui.set_max_width((context.content_rect().width() * 0.8).min(460.0));
            if let Some((name, doing, fraction)) = loading {
                ui.heading(name);
                ui.add(egui::ProgressBar::new(fraction.unwrap_or(0.0) as f32).show_percentage());
                ui.weak(doing);
            } else if is_hovered {
                ui.heading("Drop to open");
            }
            for notice in &log.notices {
                ui.colored_label(if notice.is_warning { WARNING } else { ui.visuals().text_color() }, &notice.text);
            }
        });
    });
}
