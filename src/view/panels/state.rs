//! Which panels are open, and what they remember between turns.

use catwalk_review::session::{Command, Review};

use super::{clashes, colours, findings, models, parts};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Panel {
    Parts,
    Models,
    Colours,
    Sections,
    Viewpoints,
    Clashes,
    Performance,
    Keys,
}

#[derive(Default)]
pub struct Panels {
    /// The one on the left. The right is the selection's.
    pub(super) side: Option<Panel>,
    /// The same in the last turn.
    pub(super) last_side: Option<Panel>,
    /// Whether the panel of parts is open. It is docked, and the other stands beside it.
    pub(super) parts: bool,
    /// Whether the window has room for only one of those two.
    pub(super) is_narrow: bool,
    /// The widths that the user has given the panel of parts and that of the selection.
    pub(super) widths: [Option<f32>; 2],
    pub(super) docked_width: f32,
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
    pub(super) draft: findings::Draft,
    pub(super) clashes: clashes::Clashes,
}

impl Panels {
    pub fn is_open(&self, panel: Panel) -> bool {
        match panel {
            Panel::Keys => self.keys,
            Panel::Parts => self.parts,
            _ => self.side == Some(panel),
        }
    }

    pub fn toggle(&mut self, panel: Panel) {
        match panel {
            _ if !self.is_open(panel) => self.open(panel),
            Panel::Keys => self.keys = false,
            Panel::Parts => self.parts = false,
            _ => self.side = None,
        }
    }

    pub fn open(&mut self, panel: Panel) {
        match panel {
            Panel::Keys => self.keys = true,
            Panel::Parts => {
                self.parts = true;
                self.side.take_if(|_| self.is_narrow);
            }
            _ => {
                self.side = Some(panel);
                self.parts &= !self.is_narrow;
            }
        }
    }

    /// How much of the picture's left side is covered.
    pub fn docked_width(&self) -> f32 {
        self.docked_width
    }

    /// The commands that save what has been typed.
    pub fn take_unsaved(&mut self, review: &Review) -> Vec<Command> {
        self.draft.take_unsaved(review).into_iter().chain(self.clashes.take_unsaved(review)).collect()
    }

    pub fn run_clashes(&mut self, review: &mut Review) {
        if !self.is_open(Panel::Clashes) {
            review.enqueue(Command::ReadClashes);
        }
        self.open(Panel::Clashes);
        self.last_side = self.side;
        self.clashes.run(review);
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
