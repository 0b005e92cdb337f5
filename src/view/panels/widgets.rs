//! The style and the small widgets that all panels share.

use egui::{Align2, Color32, Context, TextStyle, Ui, vec2};

use crate::view::review::{Command, Review};

pub const ACCENT: Color32 = Color32::from_rgb(110, 185, 255);
pub const WARNING: Color32 = Color32::from_rgb(255, 200, 110);
pub const GAP: f32 = 8.0;
const SIDE_WIDTH: f32 = 270.0;

pub fn set_style(context: &Context) {
    context.set_theme(egui::Theme::Dark);
    context.all_styles_mut(|style| {
        // Whatever moves by itself keeps the window from going idle.
        (style.animation_time, style.visuals.text_cursor.blink) = (0.0, false);
        style.visuals.window_fill = Color32::from_rgb(26, 29, 35);
        (style.visuals.window_shadow, style.visuals.popup_shadow) = (egui::Shadow::NONE, egui::Shadow::NONE);
        style.visuals.widgets.noninteractive.fg_stroke.color = Color32::from_gray(205);
        style.visuals.widgets.inactive.fg_stroke.color = Color32::from_gray(225);
        style.visuals.widgets.inactive.weak_bg_fill = Color32::from_rgb(52, 57, 67);
        style.visuals.selection.bg_fill = Color32::from_rgb(30, 100, 170);
        style.visuals.selection.stroke.color = Color32::WHITE;
        style.visuals.hyperlink_color = ACCENT;
        style.visuals.weak_text_color = Some(Color32::from_gray(155));
        (style.spacing.button_padding, style.spacing.item_spacing) = (vec2(7.0, 3.0), vec2(6.0, 5.0));
        style.spacing.scroll = egui::style::ScrollStyle::thin();
        style.text_styles.insert(TextStyle::Heading, egui::FontId::proportional(15.0));
    });
}

/// A titled panel in a top corner, as high as its content needs. Returns whether the user closed it.
pub fn card(
    context: &Context,
    title: &str,
    corner: Align2,
    top: f32,
    max_height: f32,
    content: impl FnOnce(&mut Ui),
) -> bool {
    let offset = vec2(if corner == Align2::LEFT_TOP { GAP } else { -GAP }, top);
    let area = egui::Area::new(egui::Id::new(title)).anchor(corner, offset).fade_in(false).constrain(false);
    let inside = |ui: &mut Ui| {
        ui.set_width(SIDE_WIDTH.min(context.content_rect().width() * 0.4));
        ui.set_max_height(max_height.max(80.0));
        let is_closed = heading(ui, title);
        egui::ScrollArea::vertical().auto_shrink([false, true]).show(ui, content);
        is_closed
    };
    area.show(context, |ui| egui::Frame::window(ui.style()).inner_margin(GAP).show(ui, inside).inner).inner
}

/// Returns whether its cross was clicked.
pub fn heading(ui: &mut Ui, title: &str) -> bool {
    let cross = |ui: &mut Ui| {
        ui.add(egui::Button::new(egui::RichText::new("×").size(18.0)).frame(false).min_size(vec2(18.0, 0.0)))
            .on_hover_text("Close")
            .clicked()
    };
    egui::Sides::new().show(ui, |ui| ui.heading(title), cross).1
}

/// A button that gives a command. It is lit if `is_on`.
pub fn button(ui: &mut Ui, review: &mut Review, (label, tip): (&str, &str), is_on: bool, command: Command) {
    if ui.add(egui::Button::new(label).selected(is_on)).on_hover_text(tip).clicked() {
        review.enqueue(command);
        ui.ctx().request_repaint();
    }
}
