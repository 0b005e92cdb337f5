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
use crate::solids::Surface;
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
/// A later direction is taken only if it shows this much more, so that most views are from above.
const PREFERENCE: f64 = 1.3;
/// Directions are judged by this many clashes of a group.
const JUDGED_CLASHES: usize = 4;
/// Rays aim at the middle of each part's box near the clash, and this far towards its corners.
const AIM_SHARE: f64 = 0.6;

/// The two parts of a clash as they are in this build.
struct Met {
    parts: [PartSet; 2],
    boxes: [Option<Bounds>; 2],
    /// The side of the larger part.
    larger: usize,
    point: DVec3,
}

impl Met {
    /// How many rays from an eye meet whichever part shows less.
    fn seen_from(&self, eye: DVec3, margin: f64, model: &CachedModel, scope: &Scope) -> Result<f64, Error> {
        let mut hits = [0.0; 2];
        for bounds in self.boxes.iter().flatten() {
            let near = Bounds { min: bounds.min.max(self.point - margin), max: bounds.max.min(self.point + margin) };
            for aim in
                near.corners().map(|corner| near.centre().lerp(corner, AIM_SHARE)).into_iter().chain([near.centre()])
            {
                let hit = if aim == eye { None } else { pick::cast(model, &Ray::new(eye, aim - eye), scope)? };
                for (count, parts) in hits.iter_mut().zip(&self.parts) {
                    *count += f64::from(hit.is_some_and(|hit| parts.contains(hit.part)));
                }
            }
        }
        Ok(f64::min(hits[0], hits[1]))
    }
}

/// Parts that have gone from the model are left out.
pub fn view_of(
    model: &CachedModel,
    clashes: &[Clash],
    size: [u32; 2],
    keep_going: &dyn Fn() -> bool,
) -> Result<(Camera, Presentation), Error> {
    let mut sides = [Vec::new(), Vec::new()];
    let mut judged = Vec::new();
    let mut ghosts = Vec::new();
    for clash in clashes {
        let parts = [clash.a.find(model.model(), keep_going)?, clash.b.find(model.model(), keep_going)?]
            .map(PartSet::from_iter);
        sides.iter_mut().zip(&parts).for_each(|(side, own)| side.extend_from_slice(own.ranges()));
        // A part that hides the other becomes a ghost.
        ghosts.extend_from_slice(clash.inner.map_or(&[], |inner| parts[usize::from(inner == 'a')].ranges()));
        if judged.len() < JUDGED_CLASHES {
            let locate = |side: usize| pick::locate(model.model(), parts[side].ranges(), None, keep_going);
            let boxes = [locate(0)?, locate(1)?];
            let [a, b] = boxes.map(|bounds| bounds.map_or(0.0, |bounds| bounds.size().length()));
            let larger = usize::from(b > a);
            judged.push(Met { parts, boxes, larger, point: clash.point });
        }
    }
    let [least, most] = MARGIN_METRES.map(|metres| metres * Test::metre(model.model()));
    let sizes = judged.iter().filter_map(|met| Some(met.boxes[1 - met.larger]?.size().length()));
    let margin = sizes.fold(least, f64::max).min(most);
    let shown = Bounds::around(clashes.iter().map(|clash| clash.point)).padded(margin);
    let sides = sides.map(PartSet::new);
    let solid = sides[0].union(&sides[1]);
    let mut presentation = Presentation {
        focus: Some(solid.clone()),
        colours: sides.into_iter().zip(COLOURS).collect(),
        ..Presentation::default()
    };
    presentation.cutaway.set_box(shown.padded(shown.size().max_element() * (SURROUNDINGS - 1.0) / 2.0))?;

    let up = model.header().up;
    let cameras =
        Vec::from_iter(directions(up.vector()).map(|from| Camera::new(from, DVec3::ZERO).fitted(&shown, up, size)));
    let scope = Scope { sections: presentation.cutaway.sections(), style: presentation.style() };
    let mut best = (0.0, cameras[0]);
    let surface = Surface::of_set(model, &solid, keep_going)?;
    for camera in cameras {
        let mut sight = Ray::new(camera.eye, camera.target - camera.eye);
        scope.sections.iter().for_each(|plane| sight.keep_behind(plane.normal, plane.distance));
        // The cut face of a solid in which the view begins would cover all of it.
        if surface.encloses((camera.eye + sight.direction * sight.span.start) / model.header().step)? {
            continue;
        }
        let seen = judged.iter().map(|met| met.seen_from(camera.eye, margin, model, &scope).map(f64::sqrt));
        let score = seen.sum::<Result<f64, _>>()?;
        if score > best.0 * PREFERENCE {
            best = (score, camera);
        }
    }
    for met in judged.iter().filter(|met| best.0 == 0.0 && met.boxes.iter().all(Option::is_some)) {
        ghosts.extend_from_slice(met.parts[met.larger].ranges());
    }
    presentation.focus = Some(solid.without(&PartSet::new(ghosts)));
    Ok((best.1, presentation))
}

fn directions(up: DVec3) -> impl Iterator<Item = DVec3> {
    let radians =
        |heading: u32| FIRST_HEADING_RADIANS + std::f64::consts::TAU * f64::from(heading) / f64::from(HEADINGS);
    let level = (0..HEADINGS).map(move |heading| DQuat::from_axis_angle(up, radians(heading)) * DVec3::X);
    SLOPES.into_iter().flat_map(move |slope| level.clone().map(move |level| level + up * slope))
}

/// The finding of a group, which has been given this view and these words. It has the same identifier in every run for as
/// long as the group's first clash stays the same.
pub fn finding(
    model: &Model,
    clashes: &[Clash],
    (camera, presentation): &(Camera, Presentation),
    words: &Change,
) -> Viewpoint {
    let named = |mut labels: Vec<&Label>| {
        labels.sort_by_key(|label| label.number);
        labels.dedup();
        NamedParts { all_but: false, parts: labels.into_iter().map(Label::name).collect() }
    };
    let sides = [Vec::from_iter(clashes.iter().map(|it| &*it.a)), Vec::from_iter(clashes.iter().map(|it| &*it.b))];
    let mut viewpoint = Viewpoint::by_numbers(model, "", camera, presentation);
    viewpoint.guid = derived_guid(clashes.iter().map(|clash| &*clash.id).min().unwrap_or_default());
    let is_solid = |label: &&Label| presentation.focus.as_ref().is_some_and(|solid| solid.contains(label.number));
    viewpoint.extras.focus_parts =
        Some(named(sides.concat().into_iter().filter(|it| clashes[0].is_gone() || is_solid(it)).collect()));
    viewpoint.colours =
        sides.into_iter().zip(COLOURS).map(|(labels, colour)| Coloured { colour, parts: named(labels) }).collect();
    viewpoint.start(words, &Remark::signature(""));
    viewpoint
}
