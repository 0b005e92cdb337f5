//! Which panels are open, and what they remember between turns.

use super::{colours, models, parts, saved};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Panel {
    Parts,
    Models,
    Colours,
    Sections,
    Viewpoints,
    Performance,
    Keys,
}

#[derive(Default)]
pub struct Panels {
    /// The one on the left. The right is the selection's.
    pub(super) side: Option<Panel>,
    pub(super) keys: bool,
    /// Whether Open has been clicked.
    pub wants_start: bool,
    /// The same for Open BCF.
    pub wants_bcf: bool,
    /// The same for the check of the graphics driver.
    pub wants_check: bool,
    pub(super) browser: parts::Browser,
    pub(super) attributes: colours::Attributes,
    pub(super) models: models::Models,
    pub(super) draft: saved::Draft,
}

impl Panels {
    pub fn is_open(&self, panel: Panel) -> bool {
        if panel == Panel::Keys { self.keys } else { self.side == Some(panel) }
    }

    pub fn toggle(&mut self, panel: Panel) {
        match panel {
            Panel::Keys => self.keys = !self.keys,
            _ => self.side = (!self.is_open(panel)).then_some(panel),
        }
    }

    pub fn open(&mut self, panel: Panel) {
        self.side = Some(panel);
    }

    /// Opens a panel, and gives the keys to its first field if it has one.
    pub fn type_in(&mut self, panel: Panel) {
        self.open(panel);
        match panel {
            Panel::Parts => self.browser.field.wants_focus = true,
            Panel::Colours => self.attributes.filter.wants_focus = true,
            Panel::Viewpoints => self.draft.title.wants_focus = true,
            _ => {}
        }
    }

    pub fn forget_parts(&mut self) {
        self.browser = parts::Browser::default();
        self.attributes = colours::Attributes::default();
    }
}
