//! The panels, which float over the picture.
//!
//! This file lays them out. `state` records which are open, and `widgets` holds what they share.
//!
//! - `bars` is the toolbar, the status bar and the notices.
//! - `parts` finds parts or shows their `tree`, and `selection` shows the selected ones.
//! - `models` moves and switches the models of a project.
//! - `colours` chooses an attribute to colour by, and shows the legend.
//! - `measure` is the row of measuring tools.
//! - `sections` has the sliders of the section planes.
//! - `findings` writes and lists findings, and `saved` has the buttons for BCF, screenshots and walks.
//! - `clashes` runs a clash test and steps through its list.
//! - `performance` shows frame times and their settings.
//! - `keys` lists the keys.

mod bars;
mod clashes;
mod colours;
mod findings;
mod keys;
mod measure;
mod models;
mod parts;
mod performance;
mod saved;
mod sections;
mod selection;
mod state;
mod tree;
mod widgets;

use catwalk_review::session::{Command, Review};
use egui::{Align2, Context, Rect, vec2};

use super::drawing::Drawing;
use super::log::Log;
use widgets::{GAP, SIDE_WIDTH, card, dock, fitted_width, resized};

pub use bars::notices;
pub use clashes::finding as finding_of_clash;
pub use keys::STANDARD_VIEW_KEYS;
pub use state::{Panel, Panels};
pub use widgets::{ACCENT, WARNING, name_of, set_style};

/// Panels end this many points above the bottom edge, clear of the axes and the status bar.
const BOTTOM_CLEARANCE: f32 = 130.0;
/// The legend stands this many points above the bottom edge, and takes at most this share of the panels' height.
const LEGEND_INSET: f32 = 36.0;
const LEGEND_SHARE: f32 = 0.5;
const LEGEND_WIDTH: f32 = 190.0;
const SELECTION_WIDTH: f32 = 310.0;
/// A narrower window shows either the panel of parts or another on its left.
const WIDE_WINDOW: f32 = 1500.0;

impl Panels {
    pub fn show(&mut self, context: &Context, review: &mut Review, drawing: &mut Drawing, log: &mut Log) {
        let window = context.content_rect();
        self.is_narrow = window.width() < WIDE_WINDOW;
        let toolbar_height = bars::toolbar(context, self, review, &mut drawing.shading);
        let status_height = bars::status(context, review, drawing);
        self.docked_width = 0.0;
        if self.parts {
            let width = self.widths[0].unwrap_or(SIDE_WIDTH + 2.0 * GAP);
            self.docked_width = fitted_width(context, width);
            let place =
                Rect::from_x_y_ranges(0.0..=self.docked_width, toolbar_height..=window.height() - status_height);
            self.parts = !dock(context, "Parts", place, |ui| log.warn_on_error(self.browser.show(ui, review)));
            self.widths[0] = Some(resized(context, place, true, width));
        }

        let top = toolbar_height + GAP;
        let mut room = vec2(SIDE_WIDTH, window.height() - top - BOTTOM_CLEARANCE);
        // Colleagues may have added to the lists.
        match self.side.filter(|_| self.last_side != self.side) {
            Some(Panel::Viewpoints) => review.enqueue(Command::RefreshViewpoints),
            Some(Panel::Clashes) => {
                review.enqueue(Command::ReadClashes);
                context.request_repaint();
            }
            _ => {}
        }
        self.last_side = self.side;
        if let Some(panel) = self.side {
            let mut is_done = false;
            let inset = vec2(self.docked_width + GAP, top);
            let (is_closed, _) =
                card(context, &format!("{panel:?}"), Align2::LEFT_TOP, inset, room, |ui| match panel {
                    Panel::Models => self.models.show(ui, review),
                    Panel::Colours => log.warn_on_error(self.attributes.show(ui, review).map(|chose| is_done = chose)),
                    Panel::Clashes => self.clashes.show(ui, review),
                    Panel::Sections => sections::show(ui, review, &mut drawing.settings.caps),
                    Panel::Viewpoints => {
                        self.draft.show(ui, review);
                        self.wants_bcf |= saved::show(ui, review);
                    }
                    Panel::Performance | Panel::Parts | Panel::Keys => performance::show(ui, review, drawing),
                });
            self.side.take_if(|_| is_closed || is_done);
        }
        if let Some(legend) = review.presentation().legend.clone() {
            let legend_room = vec2(LEGEND_WIDTH, room.y * LEGEND_SHARE);
            let content = |ui: &mut egui::Ui| colours::legend(ui, review, &legend);
            if card(context, legend.key(), Align2::RIGHT_BOTTOM, vec2(GAP, LEGEND_INSET), legend_room, content).0 {
                review.enqueue(Command::ColourBy(None));
            }
            room.y += BOTTOM_CLEARANCE - LEGEND_INSET - legend_room.y - 5.0 * GAP;
        }
        if review.has_selection() && !review.is_exporting() {
            room.x = self.widths[1].unwrap_or(SELECTION_WIDTH);
            let content = |ui: &mut egui::Ui| selection::show(ui, review);
            let (is_closed, place) = card(context, "Selection", Align2::RIGHT_TOP, vec2(GAP, top), room, content);
            self.widths[1] = Some(resized(context, place, false, room.x));
            if is_closed {
                review.enqueue(Command::Deselect);
            }
        }
        self.keys = self.keys && !keys::show(context, &mut self.wants_check);
    }
}
