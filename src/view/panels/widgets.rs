//! The style and the small widgets that all panels share.

use catwalk_review::pick::Listed;
use catwalk_review::session::{Command, Pick, Review};
use egui::{Align2, Color32, Context, Rect, TextStyle, Ui, Vec2, vec2};

use crate::cli::output::grouped;

pub const ACCENT: Color32 = Color32::from_rgb(110, 185, 255);
pub const WARNING: Color32 = Color32::from_rgb(255, 200, 110);
pub const GAP: f32 = 8.0;
pub const SIDE_WIDTH: f32 = 270.0;
const LEAST_WIDTH: f32 = 180.0;
const MAX_WIDTH_SHARE: f32 = 0.4;
const GRIP_WIDTH: f32 = 6.0;
/// A list shows at most this many rows, which keeps a turn short.
pub const MAX_LISTED: usize = 500;

pub fn set_style(context: &Context) {
    context.set_theme(egui::Theme::Dark);
    context.all_styles_mut(|style| {
        // Whatever moves by itself keeps the window from going idle.
        style.animation_time = 0.0;
        style.visuals.text_cursor.blink = false;
        style.visuals.window_fill = Color32::from_rgb(26, 29, 35);
        style.visuals.window_shadow = egui::Shadow::NONE;
        style.visuals.popup_shadow = egui::Shadow::NONE;
        style.visuals.widgets.noninteractive.fg_stroke.color = Color32::from_gray(205);
        style.visuals.widgets.inactive.fg_stroke.color = Color32::from_gray(225);
        style.visuals.widgets.inactive.weak_bg_fill = Color32::from_rgb(52, 57, 67);
        style.visuals.selection.bg_fill = Color32::from_rgb(30, 100, 170);
        style.visuals.selection.stroke.color = Color32::WHITE;
        style.visuals.hyperlink_color = ACCENT;
        style.visuals.weak_text_color = Some(Color32::from_gray(155));
        style.spacing.button_padding = vec2(7.0, 3.0);
        style.spacing.item_spacing = vec2(6.0, 5.0);
        style.spacing.scroll = egui::style::ScrollStyle::thin();
        style.text_styles.insert(TextStyle::Heading, egui::FontId::proportional(15.0));
    });
}

pub fn shown_name(name: &str) -> &str {
    if name.trim().is_empty() { "(no name)" } else { name }
}

pub fn name_of(listed: &Listed) -> &str {
    shown_name(&listed.part.name)
}

/// The width that a panel gets in this window.
pub fn fitted_width(context: &Context, width: f32) -> f32 {
    width.min(context.content_rect().width() * MAX_WIDTH_SHARE)
}

/// A titled panel in a corner, `inset` from the window's edges. It is as high as its content needs, up to the height of
/// `room`. Returns whether the user closed it, and where it is.
pub fn card(
    context: &Context,
    title: &str,
    corner: Align2,
    inset: Vec2,
    room: Vec2,
    content: impl FnOnce(&mut Ui),
) -> (bool, Rect) {
    let area = egui::Area::new(egui::Id::new((title, corner))).anchor(corner, -corner.to_sign() * inset);
    let inside = |ui: &mut Ui| {
        ui.set_width(fitted_width(context, room.x));
        ui.set_max_height(room.y.max(80.0));
        let is_closed = heading(ui, title);
        egui::ScrollArea::vertical().auto_shrink([false, true]).show(ui, content);
        is_closed
    };
    let framed = |ui: &mut Ui| egui::Frame::window(ui.style()).inner_margin(GAP).show(ui, inside).inner;
    let shown = area.fade_in(false).constrain(false).show(context, framed);
    (shown.inner, shown.response.rect)
}

/// A titled panel that fills `place`. Returns whether the user closed it.
pub fn dock(context: &Context, title: &str, place: Rect, content: impl FnOnce(&mut Ui)) -> bool {
    let area = egui::Area::new(egui::Id::new(title)).fixed_pos(place.min).fade_in(false).constrain(false);
    let inside = |ui: &mut Ui| {
        ui.painter().rect_filled(place, 0.0, ui.visuals().window_fill);
        ui.allocate_rect(place, egui::Sense::hover());
        let mut ui = ui.new_child(egui::UiBuilder::new().max_rect(place.shrink(GAP)));
        let is_closed = heading(&mut ui, title);
        content(&mut ui);
        is_closed
    };
    area.show(context, inside).inner
}

/// Lets the user drag the edge of a panel that faces the window's middle. Returns the width that the panel is to have.
pub fn resized(context: &Context, place: Rect, is_on_left: bool, width: f32) -> f32 {
    let edge = if is_on_left { place.right() } else { place.left() };
    let grip = Rect::from_x_y_ranges(edge - GRIP_WIDTH / 2.0..=edge + GRIP_WIDTH / 2.0, place.y_range());
    let area = egui::Area::new(egui::Id::new(("grip", is_on_left))).fixed_pos(grip.min).order(egui::Order::Foreground);
    let dragged =
        area.fade_in(false).constrain(false).show(context, |ui| ui.allocate_rect(grip, egui::Sense::drag())).inner;
    let Some(pointer) = dragged.on_hover_and_drag_cursor(egui::CursorIcon::ResizeHorizontal).interact_pointer_pos()
    else {
        return width;
    };
    let step = if is_on_left { pointer.x - edge } else { edge - pointer.x };
    let new_width = fitted_width(context, (fitted_width(context, width) + step).max(LEAST_WIDTH));
    if new_width != width {
        context.request_repaint();
    }
    new_width
}

/// Returns whether its cross was clicked.
pub fn heading(ui: &mut Ui, title: &str) -> bool {
    let cross = |ui: &mut Ui| {
        ui.add(egui::Button::new(egui::RichText::new("×").size(18.0)).frame(false).min_size(vec2(18.0, 0.0)))
            .on_hover_text("Close")
            .clicked()
    };
    egui::Sides::new().shrink_left().truncate().show(ui, |ui| ui.heading(title), cross).1
}

/// A button that gives a command. It is lit if `is_on`.
pub fn button(ui: &mut Ui, review: &mut Review, (label, tip): (&str, &str), is_on: bool, command: Command) {
    if ui.add(egui::Button::new(label).selected(is_on)).on_hover_text(tip).clicked() {
        review.enqueue(command);
        ui.ctx().request_repaint();
    }
}

/// A line of text that a key can send the typing to.
#[derive(Default)]
pub struct TextField {
    pub text: String,
    pub wants_focus: bool,
}

impl TextField {
    /// Returns whether Enter was pressed in it.
    pub fn show(&mut self, ui: &mut Ui, hint: &str) -> bool {
        let field = ui.add(egui::TextEdit::singleline(&mut self.text).hint_text(hint).desired_width(f32::INFINITY));
        // Not in the turn whose keys asked for it, or they would be typed.
        if self.wants_focus && !ui.is_sizing_pass() {
            self.wants_focus = false;
            field.request_focus();
            // Typing replaces what the field held.
            let mut state = egui::text_edit::TextEditState::load(ui.ctx(), field.id).unwrap_or_default();
            let ends = [0, self.text.chars().count()].map(egui::text::CCursor::new);
            state.cursor.set_char_range(Some(egui::text::CCursorRange::two(ends[0], ends[1])));
            state.store(ui.ctx(), field.id);
        }
        let is_enter = |input: &egui::InputState| input.key_pressed(egui::Key::Enter);
        if field.has_focus() && ui.input(is_enter) {
            field.surrender_focus();
            return true;
        }
        field.lost_focus() && ui.input(is_enter)
    }
}

/// Lays rows out close together, each as wide as the panel.
pub fn list(ui: &mut Ui, rows: impl FnOnce(&mut Ui)) {
    ui.with_layout(egui::Layout::top_down_justified(egui::Align::LEFT), |ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        rows(ui);
    });
}

/// How many of something a list has.
pub fn count_note(count: u64, noun: &str) -> String {
    match count {
        0 => "Nothing matches.".into(),
        1 => format!("1 {noun}"),
        _ if count > MAX_LISTED as u64 => format!("The first {MAX_LISTED} of {} {noun}s", grouped(count)),
        _ => format!("{count} {noun}s"),
    }
}

/// The command for a click on a row, which adds to the selection while Ctrl is held.
pub fn selecting(ui: &Ui, pick: Pick) -> Command {
    ui.ctx().request_repaint();
    if ui.input(|input| input.modifiers.command) { Command::Toggle(pick) } else { Command::Select(pick) }
}
