//! The form for a finding, and the list of findings with their threads.

use std::collections::BTreeSet;

use catwalk_review::findings::{Change, Viewpoint};
use catwalk_review::session::{Command, Review};
use egui::{Key, Label, Modifiers, RichText, TextEdit, Ui};

use super::widgets::{MAX_LISTED, TextField, WARNING, count_note};

/// A field by which findings are sorted out.
struct Field {
    label: &'static str,
    of: fn(&Viewpoint) -> &str,
    /// What is offered besides the values in use.
    usual: &'static [&'static str],
}

/// The first three can be changed.
const FIELDS: [Field; 4] = [
    Field {
        label: "Status",
        of: |it| if it.status.is_empty() { "Open" } else { &it.status },
        usual: &["Open", "In Progress", "Resolved", "Closed"],
    },
    Field { label: "Priority", of: |it| &it.priority, usual: &["Low", "Normal", "High", "Critical"] },
    Field { label: "Assignee", of: |it| &it.assignee, usual: &[] },
    Field { label: "Author", of: |it| &it.author, usual: &[] },
];

/// What is being typed.
#[derive(Default)]
pub struct Draft {
    pub title: TextField,
    comment: String,
    fields: [String; 3],
    /// The finding whose words are being changed, as it was then. Otherwise they are for a new one.
    editing: Option<Viewpoint>,
    reply: TextField,
    /// The value that each field must have for a finding to be listed.
    filters: [Option<String>; 4],
}

impl Field {
    fn in_use(&self, review: &Review) -> BTreeSet<String> {
        BTreeSet::from_iter(review.findings().all().map(self.of)).into_iter().map(String::from).collect()
    }
}

impl Draft {
    pub fn show(&mut self, ui: &mut Ui, review: &mut Review) {
        if let Some((count, cause)) = review.unsaved() {
            ui.add(Label::new(RichText::new(format!("Not yet saved: {count}. {cause}.")).color(WARNING)).wrap());
        }
        self.form(ui, review);
        if review.findings().all().next().is_some() {
            ui.separator();
            self.filters(ui, review);
            self.list(ui, review);
        }
    }

    /// What has been typed and not saved, which closing the window must not lose.
    pub fn take_unsaved(&mut self, review: &Review) -> Vec<Command> {
        let is_typed = !self.title.text.trim().is_empty() || !self.comment.trim().is_empty();
        let reply = review.findings().open.and_then(|open| self.take_reply(open));
        reply.into_iter().chain(is_typed.then(|| self.take_form(review))).collect()
    }

    fn take_reply(&mut self, index: usize) -> Option<Command> {
        let reply = Some(std::mem::take(&mut self.reply.text)).filter(|reply| !reply.trim().is_empty())?;
        Some(Command::AmendViewpoint(index, Change { reply: Some(reply), ..Change::default() }))
    }

    /// Only the fields that the user has changed are sent, so that a colleague's changes to the others stay.
    fn take_form(&mut self, review: &Review) -> Command {
        let editing = self.editing.take();
        let index = editing.as_ref().and_then(|old| review.findings().all().position(|it| it.key() == old.key()));
        let old = editing.filter(|_| index.is_some()).unwrap_or_default();
        let changed = |typed: &mut String, old: &str| Some(std::mem::take(typed)).filter(|typed| typed != old);
        let [status, priority, assignee] = &mut self.fields;
        let change = Change {
            name: changed(&mut self.title.text, &old.name),
            comment: changed(&mut self.comment, old.description()),
            status: changed(status, &old.status),
            priority: changed(priority, &old.priority),
            assignee: changed(assignee, &old.assignee),
            reply: None,
        };
        match index {
            Some(index) => Command::AmendViewpoint(index, change),
            None => Command::SaveViewpoint(change),
        }
    }

    fn form(&mut self, ui: &mut Ui, review: &mut Review) {
        let mut is_done = ui.input_mut(|input| input.consume_key(Modifiers::COMMAND, Key::Enter));
        is_done |= self.title.show(ui, "Title");
        ui.add(
            TextEdit::multiline(&mut self.comment)
                .hint_text("Description")
                .desired_rows(2)
                .desired_width(f32::INFINITY),
        );
        ui.columns(2, |columns| {
            for (place, (field, text)) in FIELDS.iter().zip(&mut self.fields).enumerate() {
                choice(&mut columns[place % 2], field, text, review);
            }
            let author = TextEdit::singleline(&mut review.author).hint_text("Your name").desired_width(f32::INFINITY);
            columns[1].add(author).on_hover_text("It signs your findings and comments");
        });
        ui.horizontal(|ui| {
            let label = if self.editing.is_some() { "Save the changes" } else { "Save this view" };
            is_done |= ui
                .button(label)
                .on_hover_text("With its sections, parts, colours and measurements (Ctrl+Enter)")
                .clicked();
            if self.editing.is_some() && ui.button("Cancel").clicked() {
                self.take_form(review);
            }
        });
        if is_done {
            let command = self.take_form(review);
            review.enqueue(command);
            ui.memory_mut(|memory| memory.stop_text_input());
            ui.ctx().request_repaint();
        }
    }

    fn filters(&mut self, ui: &mut Ui, review: &Review) {
        let shown = |value: &str| if value.is_empty() { "(none)".to_owned() } else { value.to_owned() };
        ui.horizontal_wrapped(|ui| {
            ui.spacing_mut().button_padding.x = 3.0;
            ui.spacing_mut().item_spacing.x = 3.0;
            for (field, filter) in FIELDS.iter().zip(&mut self.filters) {
                let label = format!("{} ⏷", filter.as_deref().map_or(field.label.into(), shown));
                let button = egui::Button::new(RichText::new(label).size(11.5)).selected(filter.is_some());
                egui::containers::menu::MenuButton::from_button(button).ui(ui, |ui| {
                    ui.selectable_value(filter, None, "Any");
                    for value in field.in_use(review) {
                        ui.selectable_value(filter, Some(value.clone()), shown(&value));
                    }
                });
            }
        });
    }

    fn passes(&self, viewpoint: &Viewpoint) -> bool {
        FIELDS
            .iter()
            .zip(&self.filters)
            .all(|(field, filter)| filter.as_ref().is_none_or(|it| it == (field.of)(viewpoint)))
    }

    /// The one that is open also shows its words, its thread and its buttons.
    fn list(&mut self, ui: &mut Ui, review: &mut Review) {
        let findings = review.findings();
        let listed = Vec::from_iter(findings.all().enumerate().filter(|(_, viewpoint)| self.passes(viewpoint)));
        let open = listed.iter().position(|&(index, _)| findings.open == Some(index));
        let first = open.map_or(0, |open| open / MAX_LISTED * MAX_LISTED);
        let mut commands = Vec::new();
        let mut has_heading = false;
        for &(index, viewpoint) in listed[first..].iter().take(MAX_LISTED) {
            if index >= findings.saved.len() && !std::mem::replace(&mut has_heading, true) {
                ui.weak("From BCF");
            }
            let is_open = findings.open == Some(index);
            let row = egui::Button::selectable(is_open, &viewpoint.name).truncate();
            let row = row.right_text(RichText::new((FIELDS[0].of)(viewpoint)).weak().size(11.0));
            if ui.add(row.min_size(egui::vec2(ui.available_width(), 0.0))).clicked() {
                commands.push(Command::OpenViewpoint(index));
            }
            if is_open {
                ui.indent(index, |ui| commands.extend(self.details(ui, index, viewpoint)));
            }
        }
        if listed.is_empty() || listed.len() > MAX_LISTED {
            ui.weak(count_note(listed.len() as u64, "finding"));
        }
        for command in commands {
            review.enqueue(command);
            ui.ctx().request_repaint();
        }
    }

    fn details(&mut self, ui: &mut Ui, index: usize, viewpoint: &Viewpoint) -> Option<Command> {
        let small = |ui: &mut Ui, words: &[&str]| {
            let text = Vec::from_iter(words.iter().copied().filter(|word| !word.is_empty())).join(" · ");
            ui.add(Label::new(RichText::new(text).weak().size(11.0)).wrap());
        };
        let day = |date: &str| date.split('T').next().unwrap_or_default().to_owned();
        let assignee =
            if viewpoint.assignee.is_empty() { String::new() } else { format!("for {}", viewpoint.assignee) };
        small(ui, &[&viewpoint.author, &day(&viewpoint.date), &viewpoint.priority, &assignee]);
        if !viewpoint.description().is_empty() {
            ui.add(Label::new(viewpoint.description()).wrap());
        }
        for remark in &viewpoint.thread {
            small(ui, &[&remark.author, &day(&remark.date)]);
            ui.add(Label::new(&remark.text).wrap());
        }
        let mut command = self.reply.show(ui, "Add a comment, and Enter").then(|| self.take_reply(index)).flatten();
        ui.horizontal(|ui| {
            if ui.small_button("Edit").on_hover_text("Change its words, status, priority or assignee").clicked() {
                self.title.text = viewpoint.name.clone();
                self.comment = viewpoint.description().into();
                self.fields = [&viewpoint.status, &viewpoint.priority, &viewpoint.assignee].map(String::clone);
                self.editing = Some(viewpoint.clone());
            }
            if ui.small_button("Delete").clicked() {
                command = Some(Command::DeleteViewpoint(index));
            }
        });
        command
    }
}

/// A field for any text, with a menu of the values in use and the usual ones.
fn choice(ui: &mut Ui, field: &Field, text: &mut String, review: &Review) {
    ui.with_layout(egui::Layout::right_to_left(egui::Align::Min), |ui| {
        ui.spacing_mut().item_spacing.x = 1.0;
        ui.spacing_mut().button_padding = egui::vec2(3.0, 1.0);
        ui.menu_button("⏷", |ui| {
            let others = field.in_use(review).into_iter().filter(|it| !it.is_empty() && !field.usual.contains(&&**it));
            for value in field.usual.iter().map(|&usual| usual.to_owned()).chain(others) {
                ui.selectable_value(text, value.clone(), value);
            }
        });
        ui.add(TextEdit::singleline(text).hint_text(field.label).desired_width(f32::INFINITY));
    });
}
