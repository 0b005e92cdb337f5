//! Which panels are open, and what they remember between turns.

use super::parts;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Panel {
    Parts,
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
    pub(super) browser: parts::Browser,
    pub(super) viewpoint_name: String,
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

    /// Opens the search field and gives it the keys.
    pub fn find(&mut self) {
        (self.side, self.browser.wants_focus) = (Some(Panel::Parts), true);
    }

    pub fn forget_parts(&mut self) {
        self.browser = parts::Browser::default();
    }
}
