//! Undoing and redoing what is hidden, selected, cut, coloured and measured, and the deleting of a finding.

use std::time::Duration;

use super::event::Selection;
use super::history::Step;
use super::state::Review;
use crate::Presentation;
use crate::findings::edit::Edit;

/// The moves of a slider that follow one another within this time are one step.
const SLIDING_PAUSE: Duration = Duration::from_millis(700);

impl Review {
    pub fn can_undo(&self) -> bool {
        !self.history.past.is_empty() || !self.measuring.points.is_empty()
    }

    pub fn can_redo(&self) -> bool {
        !self.history.future.is_empty()
    }

    fn shown_now(&self) -> (Presentation, Selection) {
        (self.presentation.clone(), self.selection.clone())
    }

    /// Makes a step of any change since the last.
    pub(super) fn note_step(&mut self, is_slide: bool) {
        if self.is_exporting() || self.presentation == self.history.present.0 {
            return;
        }
        let now = (self.host.clock)();
        let last_slide = std::mem::replace(&mut self.history.last_slide, is_slide.then_some(now));
        let present = self.shown_now();
        let before = std::mem::replace(&mut self.history.present, present);
        if !(is_slide && last_slide.is_some_and(|last| now - last < SLIDING_PAUSE)) {
            self.history.push(Step::Show(before.into()));
        }
    }

    /// For a start, or a model whose parts have other numbers.
    pub(super) fn forget_steps(&mut self) {
        self.history.present = self.shown_now();
        self.history.past.retain(|step| matches!(step, Step::List { .. }));
        self.history.future.clear();
    }

    pub(super) fn undo(&mut self) {
        if self.measuring.points.pop().is_some() {
            return;
        }
        match self.history.past.pop_back().map(|step| self.take_step(step)) {
            Some(back) => self.history.future.push(back),
            None => self.say("There is nothing to undo."),
        }
    }

    pub(super) fn redo(&mut self) {
        match self.history.future.pop().map(|step| self.take_step(step)) {
            Some(back) => self.history.past.push_back(back),
            None => self.say("There is nothing to redo."),
        }
    }

    /// For a program that cannot draw what is now asked for. The last change of the picture is taken back for good.
    pub fn refuse_last_step(&mut self) {
        let last = self.history.past.iter().rposition(|step| matches!(step, Step::Show(_)));
        let step = last.and_then(|last| self.history.past.remove(last));
        self.take_step(step.unwrap_or_else(|| Step::Show(Box::default())));
    }

    /// Returns the step that leads back.
    pub(super) fn take_step(&mut self, step: Step) -> Step {
        self.history.last_slide = None;
        match step {
            Step::Show(shown) => {
                let back = Step::Show(self.shown_now().into());
                let (presentation, selection) = *shown;
                if presentation.selected != self.presentation.selected {
                    self.set_selection(presentation.selected.clone(), selection);
                }
                self.presentation = presentation;
                self.history.present = self.shown_now();
                back
            }
            Step::List { viewpoint, place, is_saved, is_listed } => {
                let received = &mut self.findings.received;
                match (is_saved, is_listed) {
                    (true, true) => self.edit([Edit::Add { viewpoint: viewpoint.clone(), place: Some(place) }]),
                    (true, false) => self.edit([Edit::Delete(viewpoint.key())]),
                    (false, true) => received.insert(place.min(received.len()), *viewpoint.clone()),
                    (false, false) => received.retain(|other| *other != *viewpoint),
                }
                self.findings.open = None;
                Step::List { viewpoint, place, is_saved, is_listed: !is_listed }
            }
        }
    }
}
