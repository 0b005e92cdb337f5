//! The panels, which float over the picture.
//!
//! This file lays them out. `state` records which are open, and `widgets` holds what they share.
//!
//! - `bars` is the toolbar, the status bar and the notices.
//! - `parts` is the part browser and the selection.
//! - `models` moves and switches the models of a project.
//! - `colours` chooses an attribute to colour by, and shows the legend.
//! - `measure` is the row of measuring tools.
//! - `sections` has the sliders of the section planes.
//! - `saved` lists viewpoints, and has the buttons for BCF, screenshots and walks.
//! - `performance` shows frame times and their settings.
//! - `keys` lists the keys.

mod bars;
mod colours;
mod keys;
mod measure;
mod models;
mod parts;
mod performance;
mod saved;
mod sections;
mod state;
mod widgets;

use catwalk_review::session::{Command, Review};
use egui::{Align2, Context, vec2};

use super::drawing::Drawing;
use super::log::Log;
use widgets::{GAP, SIDE_WIDTH, card};

pub use bars::notices;
pub use keys::STANDARD_VIEW_KEYS;
pub use parts::name_of;
pub use state::{Panel, Panels};
pub use widgets::{ACCENT, WARNING, set_style};

/// Panels end this many points above the bottom edge, clear of the axes and the status bar.
const BOTTOM_CLEARANCE: f32 = 130.0;
/// The legend stands this many points above the bottom edge, and takes at most this share of the panels' height.
const LEGEND_INSET: f32 = 36.0;
const LEGEND_SHARE: f32 = 0.5;
const LEGEND_WIDTH: f32 = 190.0;

impl Panels {
    pub fn show(&mut self, context: &Context, review: &mut Review, drawing: &mut Drawing, log: &mut Log) {
        let top = bars::toolbar(context, self, review, &mut drawing.shading) + GAP;
        bars::status(context, review, drawing);

        let mut room = vec2(SIDE_WIDTH, context.content_rect().height() - top - BOTTOM_CLEARANCE);
        if let Some(panel) = self.side {
            let mut is_done = false;
            let is_closed = card(context, &format!("{panel:?}"), Align2::LEFT_TOP, top, room, |ui| match panel {
                Panel::Parts => log.warn_on_error(self.browser.show(ui, review)),
                Panel::Models => self.models.show(ui, review),
                Panel::Colours => log.warn_on_error(self.attributes.show(ui, review).map(|chose| is_done = chose)),
                Panel::Sections => sections::show(ui, review, &mut drawing.settings.caps),
                Panel::Viewpoints => self.wants_bcf |= saved::show(ui, review, &mut self.draft),
                Panel::Performance | Panel::Keys => performance::show(ui, review, drawing),
            });
            self.side.take_if(|_| is_closed || is_done);
        }
        if let Some(legend) = review.presentation().legend.clone() {
            let legend_room = vec2(LEGEND_WIDTH, room.y * LEGEND_SHARE);
            let content = |ui: &mut egui::Ui| colours::legend(ui, review, &legend);
            if card(context, legend.key(), Align2::RIGHT_BOTTOM, LEGEND_INSET, legend_room, content) {
                review.enqueue(Command::ColourBy(None));
            }
            room.y += BOTTOM_CLEARANCE - LEGEND_INSET - legend_room.y - 5.0 * GAP;
        }
        if review.has_selection()
            && !review.is_exporting()
            && card(context, "Selection", Align2::RIGHT_TOP, top, room, |ui| parts::selection(ui, review))
        {
            review.enqueue(Command::Deselect);
        }
        self.keys = self.keys && !keys::show(context, &mut self.wants_check);
    }
}
