//! The model's tree, with a box to tick for each file, group and part.
//!
//! A family's hierarchy is read once, when it is first opened. Only the rows in sight are laid out, and only their names
//! are read. All reading is on other threads.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use catwalk_format::{Model, PartId};
use catwalk_review::pick::{Hierarchy, PartSet, Share};
use catwalk_review::session::{Command, Pick, Review, Task};
use egui::{Rect, RichText, Sense, Ui, UiBuilder, pos2, vec2};

use super::widgets::{selecting, shown_name};

/// The sizes of the tree, in points.
const ROW_HEIGHT: f32 = 20.0;
const INDENT: f32 = 12.0;
const BAR_WIDTH: f32 = 8.0;
const LEAST_THUMB: f32 = 24.0;
/// Deeper rows stand no further in.
const MAX_INDENTS: u32 = 12;
const MAX_KEPT_NAMES: usize = 4096;

/// A family that has been read, and how much of each of its parts is hidden.
struct Family {
    hierarchy: Arc<Hierarchy>,
    hidden: Option<(PartSet, Vec<Share>)>,
}

#[derive(Default)]
pub struct Tree {
    /// By their first parts.
    families: HashMap<PartId, Family>,
    reading: Option<Task<(PartId, Hierarchy)>>,
    has_failed: bool,
    open: HashSet<PartId>,
    /// Each part that is listed, and its depth. None if they must be listed again.
    rows: Option<Vec<(PartId, u32)>>,
    /// The row at the top. There can be more rows than points that 32 bits tell apart.
    top: f64,
    names: HashMap<PartId, String>,
    naming: Option<Task<Vec<(PartId, String)>>>,
    /// The selected part that has been brought into sight, and the one that is yet to be.
    followed: Option<PartId>,
    sought: Option<PartId>,
}

fn is_closed_model(model: &Model, part: PartId) -> bool {
    model.project().is_some() && model.family_of(part).start == part
}

impl Tree {
    pub fn show(&mut self, ui: &mut Ui, review: &mut Review) -> Result<()> {
        let model = review.model().clone();
        let outcome = self.read(review).inspect_err(|_| self.has_failed = true);
        let rows = self.rows.take().unwrap_or_else(|| self.list(&model));
        let (place, _) = ui.allocate_exact_size(ui.available_size(), Sense::hover());
        let in_sight = self.scroll(ui, place, &rows);
        let mut is_relisted = false;
        for (number, &(part, depth)) in rows[in_sight.clone()].iter().enumerate() {
            let corner = place.min + vec2(INDENT * depth.min(MAX_INDENTS) as f32, ROW_HEIGHT * number as f32);
            let row = Rect::from_min_max(corner, pos2(place.right() - BAR_WIDTH - 2.0, corner.y + ROW_HEIGHT));
            let builder =
                UiBuilder::new().id_salt(part).max_rect(row).layout(egui::Layout::left_to_right(egui::Align::Center));
            is_relisted |= self.row(&mut ui.new_child(builder), review, part);
        }
        if rows.is_empty() && self.reading.is_some() {
            ui.put(place, egui::Label::new(RichText::new("Reading the parts…").weak()));
        }
        let named = self.name(review, rows[in_sight].iter().map(|row| row.0));
        if is_relisted {
            ui.ctx().request_repaint()
        } else {
            self.rows = Some(rows)
        }
        outcome.and(named.inspect_err(|_| self.has_failed = true))
    }

    /// Opens the groups above a new selection, and reads the next family that is open.
    fn read(&mut self, review: &Review) -> Result<()> {
        let model = review.model();
        if let Some((first, hierarchy)) = Task::answer(&mut self.reading)? {
            self.families.insert(first, Family { hierarchy: hierarchy.into(), hidden: None });
            self.rows = None;
        }
        let lineage = &review.selection().lineage;
        let selected = lineage.last().map(|listed| listed.id);
        if std::mem::replace(&mut self.followed, selected) != selected {
            self.open.extend(lineage.iter().filter_map(|listed| listed.part.parent));
            self.sought = selected;
            self.rows = None;
        }
        let is_wanted = |family: &Range<PartId>| model.project().is_none() || self.open.contains(&family.start);
        if self.rows.is_none()
            && self.reading.is_none()
            && !self.has_failed
            && let Some(family) = model.families().filter(is_wanted).find(|it| !self.families.contains_key(&it.start))
        {
            let model = model.clone();
            self.reading = Some(Task::start(&review.host.waker, move |reporter| {
                Ok((family.start, Hierarchy::read(&model, family, &|| reporter.is_wanted())?))
            })?);
        }
        Ok(())
    }

    fn list(&self, model: &Model) -> Vec<(PartId, u32)> {
        let mut rows = Vec::new();
        for family in model.families() {
            let Some(Family { hierarchy, .. }) = self.families.get(&family.start) else {
                rows.extend(is_closed_model(model, family.start).then_some((family.start, 0)));
                continue;
            };
            let mut levels = vec![hierarchy.members(None).iter()];
            while let Some(level) = levels.last_mut() {
                let Some(&part) = level.next() else {
                    levels.pop();
                    continue;
                };
                rows.push((part, levels.len() as u32 - 1));
                let members = hierarchy.members(Some(part));
                if !members.is_empty() && self.open.contains(&part) {
                    levels.push(members.iter());
                }
            }
        }
        rows
    }

    /// Follows the wheel, the bar and the selection, and returns the rows in sight.
    fn scroll(&mut self, ui: &Ui, place: Rect, rows: &[(PartId, u32)]) -> Range<usize> {
        let room = f64::from((place.height() / ROW_HEIGHT).floor().max(1.0));
        let last_top = (rows.len() as f64 - room).max(0.0);
        if let Some(found) = self.sought.and_then(|sought| rows.iter().position(|row| row.0 == sought)) {
            self.sought = None;
            if !(self.top..self.top + room - 1.0).contains(&(found as f64)) {
                self.top = found as f64 - (room / 2.0).floor();
            }
        }
        if ui.rect_contains_pointer(place) {
            self.top -= f64::from(ui.input(|input| input.smooth_scroll_delta.y) / ROW_HEIGHT);
        }
        if last_top > 0.0 {
            let bar = place.with_min_x(place.right() - BAR_WIDTH);
            let length = (bar.height() * (room / rows.len() as f64) as f32).max(LEAST_THUMB);
            let travel = (bar.height() - length).max(1.0);
            let dragged = ui.interact(bar, ui.id().with("bar"), Sense::click_and_drag());
            if let Some(pointer) = dragged.interact_pointer_pos() {
                self.top = f64::from((pointer.y - bar.top() - length / 2.0) / travel) * last_top;
            }
            let start = bar.top() + travel * (self.top / last_top).clamp(0.0, 1.0) as f32;
            let thumb = Rect::from_x_y_ranges(bar.x_range(), start..=start + length);
            ui.painter().rect_filled(thumb, BAR_WIDTH / 2.0, ui.style().interact(&dragged).bg_fill);
        }
        self.top = self.top.clamp(0.0, last_top);
        self.top as usize..rows.len().min((self.top + room) as usize)
    }

    fn hidden_share(&mut self, review: &Review, part: PartId) -> Share {
        let hidden = &review.presentation().hidden;
        let parts = review.model().family_of(part);
        match self.families.get_mut(&parts.start) {
            _ if hidden.is_empty() => Share::None,
            Some(family) => {
                family.hidden.take_if(|(known, _)| known != hidden);
                let (_, shares) =
                    family.hidden.get_or_insert_with(|| (hidden.clone(), family.hierarchy.shares(hidden)));
                shares.get((part - parts.start) as usize).copied().unwrap_or(Share::None)
            }
            None => match hidden.count_in(&parts) {
                0 => Share::None,
                count if count + 1 >= parts.len() => Share::All,
                _ => Share::Some,
            },
        }
    }

    /// Returns whether it was opened or closed.
    fn row(&mut self, ui: &mut Ui, review: &mut Review, part: PartId) -> bool {
        ui.spacing_mut().item_spacing.x = 2.0;
        ui.spacing_mut().button_padding = vec2(3.0, 1.0);
        let family = review.model().family_of(part);
        let hierarchy = self.families.get(&family.start).map(|family| family.hierarchy.clone());
        let subtree = || match hierarchy.as_ref().filter(|_| !is_closed_model(review.model(), part)) {
            Some(hierarchy) => hierarchy.subtree(part),
            None => PartSet::new(vec![family.clone()]),
        };
        let has_members = hierarchy.as_ref().is_none_or(|hierarchy| !hierarchy.members(Some(part)).is_empty());
        let is_open = self.open.contains(&part);
        let arrow = egui::Button::new(if is_open { "⏷" } else { "⏵" }).frame(false).min_size(vec2(INDENT + 2.0, 0.0));
        let is_toggled = ui.add_visible(has_members, arrow).clicked();
        if is_toggled && !self.open.remove(&part) {
            self.open.insert(part);
        }

        let hidden = self.hidden_share(review, part);
        let mut commands = Vec::new();
        let mut is_shown = hidden == Share::None;
        if ui.add(egui::Checkbox::without_text(&mut is_shown).indeterminate(hidden == Share::Some)).clicked() {
            commands.push(Command::SetShown(subtree(), hidden != Share::None));
        }
        let name = RichText::new(self.names.get(&part).map_or("…", |name| shown_name(name)));
        let name = if hidden == Share::All { name.weak() } else { name };
        let label = ui.add(egui::Button::selectable(review.presentation().selected.contains(part), name).truncate());
        if label.double_clicked() {
            commands.push(Command::FitSelection);
        } else if label.clicked() {
            commands.push(selecting(ui, Pick::Subtree(part, subtree())));
        }
        for command in commands {
            review.enqueue(command);
            ui.ctx().request_repaint();
        }
        is_toggled
    }

    /// Reads the names that some rows lack.
    fn name(&mut self, review: &Review, parts: impl Iterator<Item = PartId>) -> Result<()> {
        if let Some(names) = Task::answer(&mut self.naming)? {
            self.names.extend(names);
            (review.host.waker)();
        }
        if self.names.len() > MAX_KEPT_NAMES {
            self.names.clear();
        }
        let unnamed = PartSet::from_iter(parts.filter(|part| !self.names.contains_key(part)));
        if self.naming.is_none() && !unnamed.is_empty() && !self.has_failed {
            let model = review.model().clone();
            self.naming = Some(Task::start(&review.host.waker, move |_| {
                let mut names = Vec::new();
                for range in unnamed.ranges() {
                    model.scan_parts_in(range.clone(), &|| true, |part| names.push((part.id, part.name.to_owned())))?;
                }
                Ok(names)
            })?);
        }
        Ok(())
    }
}
