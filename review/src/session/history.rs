//! The steps that can be undone and redone.

use std::collections::VecDeque;
use std::time::Instant;

use super::event::Selection;
use crate::Presentation;
use crate::findings::Viewpoint;

const MAX_STEPS: usize = 100;

/// What undoing or redoing leads to.
pub(super) enum Step {
    Show(Box<(Presentation, Selection)>),
    /// Whether a finding is in the list, at a place among the saved or the received ones.
    List {
        viewpoint: Box<Viewpoint>,
        place: usize,
        is_saved: bool,
        is_listed: bool,
    },
}

#[derive(Default)]
pub(super) struct History {
    /// What was shown when the last step was noted.
    pub present: (Presentation, Selection),
    pub past: VecDeque<Step>,
    pub future: Vec<Step>,
    pub last_slide: Option<Instant>,
}

impl History {
    pub fn push(&mut self, step: Step) {
        if self.past.len() == MAX_STEPS {
            self.past.pop_front();
        }
        self.past.push_back(step);
        self.future.clear();
    }
}
