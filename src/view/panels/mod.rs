//! The panels, which float over the picture.
//!
//! This file lays them out. `state` records which are open, and `widgets` holds what they share.
//!
//! - `bars` is the toolbar, the status bar and the notices.
//! - `parts` is the part browser and the selection.
//! - `sections` has the sliders of the section planes.
//! - `saved` lists viewpoints, screenshots and walks.
//! - `performance` shows frame times and their settings.
//! - `keys` lists the keys.

mod bars;
mod keys;
mod parts;
mod performance;
mod saved;
mod sections;
mod state;
mod widgets;

use egui::{Align2, Context};

use super::drawing::Drawing;
use super::log::Log;
use super::review::{Command, Review};
use widgets::{GAP, card};

pub use bars::notices;
pub use keys::STANDARD_VIEW_KEYS;
pub use parts::name_of;
pub use state::{Panel, Panels};
pub use widgets::{ACCENT, WARNING, set_style};

/// Panels end this many points above the bottom edge, clear of the axes and the status bar.
const BOTTOM_CLEARANCE: f32 = 130.0;

impl Panels {
    pub fn show(&mut self, context: &Context, review: &mut Review, drawing: &Drawing, log: &mut Log) {
        let top = bars::toolbar(context, self, review) + GAP;
        bars::status(context, review, drawing);

        let height = context.content_rect().height() - top - BOTTOM_CLEARANCE;
        if let Some(panel) = self.side {
            let is_closed = card(context, &format!("{panel:?}"), Align2::LEFT_TOP, top, height, |ui| match panel {
                Panel::Parts => log.warn_on_error(self.browser.show(ui, review)),
                Panel::Sections => log.warn_on_error(sections::show(ui, review)),
                Panel::Viewpoints => saved::show(ui, review, &mut self.viewpoint_name),
                Panel::Performance | Panel::Keys => performance::show(ui, review, drawing),
            });
            self.side.take_if(|_| is_closed);
        }
        if review.selection.is_some()
            && card(context, "Selection", Align2::RIGHT_TOP, top, height, |ui| parts::selection(ui, review))
        {
            review.enqueue(Command::Deselect);
        }
        self.keys = self.keys && !keys::show(context);
    }
}
