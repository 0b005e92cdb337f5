//! The panel that runs a clash test, and steps through its list.

use catwalk_review::clash::Test;
use catwalk_review::findings::clashes::{COLOURS, Clash, Request, STATUSES};
use catwalk_review::session::{Command, Review};
use egui::{Color32, Label, RichText, TextEdit, Ui};

use super::widgets::{TextField, WARNING, button};
use crate::report::clashes::{Words, summary};

/// The list shows this many clashes round the open one.
const ROWS: usize = 40;
const ROWS_BEFORE: usize = 3;
const MILLIMETRE: f64 = 1e-3;

#[derive(Default)]
pub struct Clashes {
    /// The test that the form was last filled from.
    known: Option<Request>,
    queries: [String; 2],
    /// The tolerance and the clearance. A clearance of 0 is none.
    millimetres: [f64; 2],
    comment: TextField,
    is_testing: bool,
}

impl Clashes {
    pub fn show(&mut self, ui: &mut Ui, review: &mut Review) {
        let list = review.clashes.list.clone();
        self.is_testing &= review.is_busy();
        let form = egui::CollapsingHeader::new("Test").open(list.clashes.is_empty().then_some(true));
        form.id_salt(list.clashes.is_empty()).show_unindented(ui, |ui| self.form(ui, review, &list.test));
        if self.is_testing {
            ui.add(egui::ProgressBar::new(review.clashes.progress()).show_percentage());
        }
        if review.clashes.has_unsaved() && !review.is_busy() {
            ui.add(Label::new(RichText::new("Some changes are not yet saved.").color(WARNING)).wrap());
        }
        if list.clashes.is_empty() {
            ui.add(Label::new(RichText::new("No clashes are listed.").weak()).wrap());
            return;
        }
        ui.add(Label::new(summary(&list)).wrap());
        ui.horizontal(|ui| {
            button(ui, review, ("⏴", "The one before (Page Up)"), false, Command::StepClash(false));
            button(ui, review, ("Next ⏵", "Page Down"), false, Command::StepClash(true));
            ui.checkbox(&mut review.clashes.lists_settled, "Settled too")
                .on_hover_text("The approved and the resolved");
        });
        let words = Words::of(review.model());
        if let Some((place, clash)) = review.clashes.open.and_then(|open| Some((open, list.clashes.get(open)?))) {
            ui.separator();
            self.details(ui, review, &words, place, clash);
        }
        ui.separator();
        rows(ui, review, &words);
    }

    /// A comment that has been typed, which closing the window must not lose.
    pub fn take_unsaved(&mut self, review: &Review) -> Option<Command> {
        let comment = Some(std::mem::take(&mut self.comment.text)).filter(|text| !text.trim().is_empty())?;
        Some(Command::NoteClashes { places: vec![review.clashes.open?], status: None, comment: Some(comment) })
    }

    fn form(&mut self, ui: &mut Ui, review: &mut Review, last: &Request) {
        let millimetre = MILLIMETRE * Test::metre(review.model());
        if self.known.replace(last.clone()).as_ref() != Some(last) {
            let tolerance =
                if *last == Request::default() { Test::default_tolerance(review.model()) } else { last.tolerance };
            self.queries = [&last.from, &last.to].map(|query| query.clone().unwrap_or_default());
            self.millimetres = [tolerance, last.clearance.unwrap_or(0.0)].map(|length| length / millimetre);
        }
        for (query, hint) in
            self.queries.iter_mut().zip(["A query, or else each file", "Against a query, or else the others"])
        {
            ui.add(TextEdit::singleline(query).hint_text(hint).desired_width(f32::INFINITY));
        }
        ui.horizontal_wrapped(|ui| {
            for (length, label) in self.millimetres.iter_mut().zip(["Tolerance ", "Clearance "]) {
                ui.add(egui::DragValue::new(length).range(0.0..=1e4).max_decimals(1).prefix(label).suffix(" mm"));
            }
        });
        if ui.button("Run the test").on_hover_text("Statuses and comments are kept (Shift+Z)").clicked() {
            self.run(review);
        }
    }

    pub fn run(&mut self, review: &mut Review) {
        let last = review.clashes.list.test.clone();
        let millimetre = MILLIMETRE * Test::metre(review.model());
        let [from, to] = self.queries.each_ref().map(|query| Some(query.trim().to_owned()).filter(|it| !it.is_empty()));
        let [tolerance, clearance] = self.millimetres.map(|length| length * millimetre);
        let typed = Request { from, to, tolerance, clearance: Some(clearance).filter(|&it| it > 0.0), ..last };
        review.enqueue(Command::RunClashes(self.known.as_ref().map(|_| typed)));
        self.is_testing = true;
        (review.host.waker)();
    }

    fn details(&mut self, ui: &mut Ui, review: &mut Review, words: &Words, place: usize, clash: &Clash) {
        ui.strong(format!("Group {}: {}", clash.group, words.measure(clash)));
        for (label, [red, green, blue]) in [&clash.a, &clash.b].into_iter().zip(COLOURS) {
            ui.horizontal(|ui| {
                ui.colored_label(Color32::from_rgb(red, green, blue), "⏺");
                ui.add(Label::new(&label.part).wrap()).on_hover_text(label.path.join(" > "));
            });
        }
        let mut commands = Vec::new();
        ui.horizontal_wrapped(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            ui.spacing_mut().button_padding.x = 3.0;
            for status in STATUSES {
                let chosen = ui
                    .selectable_label(clash.status == status, RichText::new(status).size(12.0))
                    .on_hover_text("Shift+click for the whole group");
                if chosen.clicked() {
                    let all = &review.clashes.list.clashes;
                    let group = (0..all.len()).filter(|&other| all[other].group == clash.group);
                    let places = if ui.input(|input| input.modifiers.shift) { group.collect() } else { vec![place] };
                    commands.push(Command::NoteClashes { places, status: Some(status.into()), comment: None });
                }
            }
        });
        for comment in &clash.comments {
            ui.add(Label::new(comment.to_string()).wrap());
        }
        if self.comment.show(ui, "Add a comment, and Enter") {
            commands.extend(self.take_unsaved(review));
        }
        if ui.button("Make a finding").on_hover_text("Save this view with the clash's words (N)").clicked() {
            commands.push(finding(review));
        }
        for command in commands {
            review.enqueue(command);
            ui.ctx().request_repaint();
        }
    }
}

/// The command that saves the view, with the words of the open clash if there is one.
pub fn finding(review: &Review) -> Command {
    let open = review.clashes.open.and_then(|open| review.clashes.list.clashes.get(open..=open));
    Command::SaveViewpoint(open.map(|clash| Words::of(review.model()).topic(clash)).unwrap_or_default())
}

fn rows(ui: &mut Ui, review: &mut Review, words: &Words) {
    let state = &review.clashes;
    let is_listed = |place: &usize| state.is_listed(*place) || state.open == Some(*place);
    let first =
        (0..state.open.unwrap_or(0)).rev().filter(is_listed).take(ROWS_BEFORE).last().or(state.open).unwrap_or(0);
    let mut group = None;
    let mut chosen = None;
    ui.spacing_mut().item_spacing.y = 1.0;
    for place in (first..state.list.clashes.len()).filter(is_listed).take(ROWS) {
        let clash = &state.list.clashes[place];
        if group.replace(clash.group) != Some(clash.group) {
            ui.label(RichText::new(format!("Group {}", clash.group)).weak().size(11.0));
        }
        let row = egui::Button::selectable(state.open == Some(place), clash.title()).truncate();
        let row = row.right_text(RichText::new(&clash.status).weak().size(11.0));
        if ui.add(row.min_size(egui::vec2(ui.available_width(), 0.0))).on_hover_text(words.measure(clash)).clicked() {
            chosen = Some(place);
        }
    }
    if let Some(place) = chosen {
        review.enqueue(Command::OpenClash(place));
        ui.ctx().request_repaint();
    }
}
