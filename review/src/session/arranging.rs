//! Moving, turning and switching the models of a project. Each change is saved at once.

use std::path::Path;

use catwalk_format::project::{Entry, Place, Project};
use catwalk_format::{Model, Up};
use glam::DVec3;

use super::command::Tool;
use super::event::Event;
use super::state::{Answer, Arranged, Review};
use crate::Error;
use crate::pick::{self, PartSet};

/// Each of the four points may be off by about this many times the model's precision.
const POINT_ERROR_PRECISIONS: f64 = 2.0;
/// A turn is taken for a right angle if the points cannot tell the two apart, and they differ by no more than this.
const MAX_SNAP_DEGREES: f64 = 0.5;

impl Review {
    fn entry(&self, index: usize) -> Result<&Entry, Error> {
        let entry = self.model().project().and_then(|project| project.models.get(index));
        entry.ok_or_else(|| Error::Command("only the models of a project or of several files can be placed".into()))
    }

    /// The place in the project's list of the model that holds all of the selection.
    pub fn selected_entry(&self) -> Option<usize> {
        let ranges = self.presentation.selected.ranges();
        let first = self.model().entry_of(ranges.first()?.start);
        first.filter(|_| self.model().entry_of(ranges[ranges.len() - 1].end - 1) == first)
    }

    pub(super) fn place_model(&mut self, index: usize, place: Place) -> Result<(), Error> {
        self.arrange(index, move |entry| entry.set_place(place))
    }

    pub(super) fn switch_model(&mut self, index: usize, is_shown: bool) -> Result<(), Error> {
        if let Some(group) = self.model().group_of(index).filter(|_| !is_shown) {
            let gone = PartSet::new(Vec::from([self.model().family_of(group); 1]));
            self.presentation.selected = self.presentation.selected.without(&gone);
            let focus = self.presentation.focus.take().map(|focus| focus.without(&gone));
            self.presentation.focus = focus.filter(|focus| !focus.is_empty());
        }
        self.arrange(index, move |entry| entry.shown = is_shown)
    }

    fn arrange(&mut self, index: usize, change: impl Fn(&mut Entry) + Send + 'static) -> Result<(), Error> {
        self.entry(index)?;
        let file = self.files.placements.clone();
        self.run_to_completion(move |old| {
            let mut project = old.project().cloned().unwrap_or_default();
            change(&mut project.models[index]);
            let entry = project.models[index].clone();
            let model = old.rearranged(project.clone())?;
            let unsaved = match file {
                Some(file) => save(&file, &project, index, change).err().map(|error| error.to_string()),
                None => Some(format!("{} cannot be written, so this lasts only until it is opened again", old.name())),
            };
            Ok(Answer::Arranged(Box::new(Arranged { main_bounds: pick::main_bounds(&model)?, model, entry, unsaved })))
        })
    }

    pub(super) fn show_arranged(&mut self, arranged: Arranged) -> Result<(), Error> {
        let Arranged { model, main_bounds, entry, unsaved } = arranged;
        let known = self.model().warnings().to_vec();
        self.warn(model.warnings().iter().filter(|warning| !known.contains(warning)).cloned().chain(unsaved));
        self.navigation.set_extent(model.header(), main_bounds);
        self.events.push(Event::Placed(entry));
        self.replace_model(model)
    }

    /// Starts to take points for a model, or ends that after the first pair.
    pub(super) fn align(&mut self, index: Option<usize>) -> Result<(), Error> {
        if self.measuring.aligned.is_some() && self.measuring.points.len() >= 2 {
            self.measuring.points.truncate(2);
            return self.finish_aligning();
        }
        let Some(index) = index.or(self.selected_entry()) else {
            self.say("Select a part of the model that is to move.");
            return Ok(());
        };
        self.entry(index)?;
        self.set_tool(Some(Tool::Length));
        self.measuring.aligned = Some(index);
        Ok(())
    }

    /// Places the model by the points that have been clicked: one on it and where that belongs, once or twice.
    pub(super) fn finish_aligning(&mut self) -> Result<(), Error> {
        let Some(index) = self.measuring.aligned else { return Ok(()) };
        let points = std::mem::take(&mut self.measuring.points);
        self.set_tool(None);
        let model = self.model();
        let error = POINT_ERROR_PRECISIONS * precision_of(model, index);
        let (place, miss) = aligned(self.entry(index)?.place(), &points, model.header().up, error);
        if miss > 2.0 * error {
            let unit = model.header().unit.map_or(String::new(), |unit| format!(" {}", unit.symbol()));
            self.warn([format!("the first pair of points now meets, but the second stays {miss:.4}{unit} apart")]);
        }
        self.place_model(index, place)
    }
}

fn precision_of(model: &Model, index: usize) -> f64 {
    model.group_of(index).map_or(0.0, |group| model.precision_of(group)).max(model.header().precision)
}

/// The place that brings the first point to the second, and turns the third towards the fourth if there are four. It
/// also returns how far apart those two stay. Each point may be off by `error`.
fn aligned(old: Place, points: &[DVec3], up: Up, error: f64) -> (Place, f64) {
    let &[from, to, ref second @ ..] = points else { return (old, 0.0) };
    let (arm, wanted_arm) = match *second {
        [second_from, second_to] => (second_from - from, second_to - to),
        _ => (DVec3::ZERO, DVec3::ZERO),
    };
    let [level_arm, level_wanted] = [arm, wanted_arm].map(|arm| arm.reject_from_normalized(up.vector()));
    let reach = level_arm.length().min(level_wanted.length());
    let mut turn_degrees = old.turn_degrees;
    if reach > 2.0 * error {
        turn_degrees += level_arm.cross(level_wanted).dot(up.vector()).atan2(level_arm.dot(level_wanted)).to_degrees();
        let right_angle = (turn_degrees / 90.0).round() * 90.0;
        if (turn_degrees - right_angle).abs() <= (error / reach).to_degrees().min(MAX_SNAP_DEGREES) {
            turn_degrees = right_angle;
        }
        turn_degrees = turn_degrees.rem_euclid(360.0);
    }
    let turn = Place { turn_degrees: turn_degrees - old.turn_degrees, offset: DVec3::ZERO }.rotation(up);
    (Place { turn_degrees, offset: turn * (old.offset - from) + to }, (turn * arm).distance(wanted_arm))
}

/// Makes the `change` in the file too. That may have been built again since it was opened as `opened`, so the entry is
/// found by its source or its path, and by its place among those that share that.
fn save(file: &Path, opened: &Project, index: usize, change: impl Fn(&mut Entry)) -> Result<(), catwalk_format::Error> {
    let own = &opened.models[index];
    let is_alike = |other: &Entry| other.source == own.source && (own.source.is_some() || other.path == own.path);
    let place = opened.models[..index].iter().filter(|other| is_alike(other)).count();
    Project::edit(file, |stored| {
        if stored.models.is_empty() {
            return stored.clone_from(opened);
        }
        match stored.models.iter_mut().filter(|other| is_alike(other)).nth(place) {
            Some(entry) => change(entry),
            None => stored.models.push(own.clone()),
        }
    })
}

#[cfg(test)]
mod tests {
    use more_asserts::assert_lt;

    use super::*;

    #[test]
    fn two_pairs_of_points_give_back_the_place_that_they_were_taken_from() {
        let mut random = fastrand::Rng::with_seed(11);
        for round in 0..200 {
            let up = [Up::Y, Up::Z][round % 2];
            let mut point = |reach: f64| DVec3::from([(); 3].map(|()| (random.f64() - 0.5) * reach));
            let [old, wanted] = [(); 2].map(|()| Place { turn_degrees: point(720.0).x, offset: point(1e6) });
            let own = [point(50.0), point(50.0)];
            let at = |place: Place, own: DVec3| place.rotation(up) * own + place.offset;
            let points = own.map(|own| [at(old, own), at(wanted, own)]);
            let (found, miss) = aligned(old, points.as_flattened(), up, 1e-9);
            assert_lt!(miss, 1e-6);
            let other = point(50.0);
            assert_lt!(at(found, other).distance(at(wanted, other)), 1e-6);

            let (moved, _) = aligned(old, &points[0], up, 1e-9);
            assert_eq!(moved.turn_degrees, old.turn_degrees);
            assert_lt!(at(moved, own[0]).distance(points[0][1]), 1e-6);
        }
    }
}
