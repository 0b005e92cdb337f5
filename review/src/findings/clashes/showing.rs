//! A view of some clashes: their parts in two colours, and the rest as ghosts.

use catwalk_format::{Bounds, Colour, Model};
use glam::{DQuat, DVec3};

use super::list::Clash;
use crate::clash::Test;
use crate::findings::issue::{Change, Remark, derived_guid};
use crate::findings::label::Label;
use crate::findings::names::NamedParts;
use crate::findings::viewpoint::{Coloured, Viewpoint};
use crate::pick::{self, PartSet, Ray};
use crate::{CachedModel, Camera, Error, Presentation, Scope};

/// Those of `a` and of `b`. People who confuse red and green can tell them apart.
pub const COLOURS: [Colour; 2] = [[230, 55, 45], [35, 150, 225]];
/// A view shows this much round its clashes, as far as the smaller part suggests.
const MARGIN_METRES: [f64; 2] = [0.15, 0.8];
/// Ghosts reach this many times as far as the view is wide. All of a plant would be a fog.
const SURROUNDINGS: f64 = 2.5;
/// The camera tries so many directions round the up axis, from above and from below.
const HEADINGS: u32 = 8;
const FIRST_HEADING_RADIANS: f64 = 0.6;
const SLOPES: [f64; 2] = [0.5, -0.4];
/// Each is judged by a square of this many rays a side.
const RAYS: u32 = 5;
/// A later direction is taken only if it shows this much more, so that most views are from above.
const PREFERENCE: f64 = 1.3;

/// Parts that have gone from the model are left out.
pub fn view_of(
    model: &CachedModel,
    clashes: &[Clash],
    size: [u32; 2],
    keep_going: &dyn Fn() -> bool,
) -> Result<(Camera, Presentation), Error> {
    let mut sides = [PartSet::default(), PartSet::default()];
    let mut solid = PartSet::default();
    let mut first_parts = Vec::new();
    for clash in clashes {
        for (side, (label, other)) in [(&clash.a, 'b'), (&clash.b, 'a')].into_iter().enumerate() {
            let parts = PartSet::from_iter(label.find(model.model(), keep_going)?);
            sides[side] = sides[side].union(&parts);
            // A part that holds the other would hide it.
            if clash.inner != Some(other) {
                solid = solid.union(&parts);
            }
            first_parts.extend((first_parts.len() < 2).then_some(parts));
        }
    }
    let [least, mut margin] = MARGIN_METRES.map(|metres| metres * Test::metre(model.model()));
    for parts in &first_parts {
        let bounds = pick::locate(model.model(), parts.ranges(), None, keep_going)?;
        margin = bounds.map_or(margin, |bounds| margin.min(bounds.size().length())).max(least);
    }
    let shown = Bounds::around(clashes.iter().map(|clash| clash.point)).padded(margin);
    let mut presentation = Presentation {
        focus: Some(solid),
        colours: sides.iter().cloned().zip(COLOURS).collect(),
        ..Presentation::default()
    };
    presentation.cutaway.set_box(shown.padded(shown.size().max_element() * (SURROUNDINGS - 1.0) / 2.0))?;
    let scope = Scope { sections: presentation.cutaway.sections(), style: presentation.style() };
    let focus = clashes.first().map_or(shown.centre(), |clash| clash.point);
    let direction = best_direction(model, focus, margin, &scope, &sides)?;
    Ok((Camera::new(focus + direction, focus).fitted(&shown, model.header().up, size), presentation))
}

/// The direction from which most is seen of whichever side shows less.
fn best_direction(
    model: &CachedModel,
    point: DVec3,
    margin: f64,
    scope: &Scope,
    sides: &[PartSet; 2],
) -> Result<DVec3, Error> {
    let up = model.header().up.vector();
    let mut best = (-1.0, DVec3::X + up);
    for (slope, heading) in SLOPES.into_iter().flat_map(|slope| (0..HEADINGS).map(move |heading| (slope, heading))) {
        let radians = FIRST_HEADING_RADIANS + std::f64::consts::TAU * f64::from(heading) / f64::from(HEADINGS);
        let direction = (DQuat::from_axis_angle(up, radians) * DVec3::X + up * slope).normalize();
        let (right, above) = direction.any_orthonormal_pair();
        let mut hits = [0.0; 2];
        for ray in 0..RAYS * RAYS {
            let [x, y] = [ray % RAYS, ray / RAYS].map(|at| f64::from(at) / f64::from(RAYS - 1) - 0.5);
            let start = point + (direction * 2.0 * SURROUNDINGS + (right * x + above * y) / 2.0) * margin;
            if let Some(hit) = pick::cast(model, &Ray::new(start, -direction), scope)? {
                hits[usize::from(!sides[0].contains(hit.part))] += 1.0;
            }
        }
        let seen = f64::min(hits[0], hits[1]);
        if seen > best.0 * PREFERENCE {
            best = (seen, direction);
        }
    }
    Ok(best.1)
}

/// The finding of a group, which has been given this view and these words. It has the same identifier in every run for as
/// long as the group's first clash stays the same.
pub fn finding(
    model: &Model,
    clashes: &[Clash],
    (camera, presentation): &(Camera, Presentation),
    words: &Change,
) -> Viewpoint {
    let named = |labels: Vec<&Label>| {
        let mut labels = labels;
        labels.sort_by_key(|label| label.number);
        labels.dedup();
        NamedParts { all_but: false, parts: labels.into_iter().map(Label::name).collect() }
    };
    let sides = [Vec::from_iter(clashes.iter().map(|it| &*it.a)), Vec::from_iter(clashes.iter().map(|it| &*it.b))];
    let mut viewpoint = Viewpoint::by_numbers(model, "", camera, presentation);
    viewpoint.guid = derived_guid(clashes.iter().map(|clash| &*clash.id).min().unwrap_or_default());
    viewpoint.extras.focus_parts = Some(named(sides.concat()));
    viewpoint.colours =
        sides.into_iter().zip(COLOURS).map(|(labels, colour)| Coloured { colour, parts: named(labels) }).collect();
    viewpoint.start(words, &Remark::signature(""));
    viewpoint
}
