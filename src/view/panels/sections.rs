//! Sliders for the section planes and the section box.

use catwalk_engine::Section;
use catwalk_format::Bounds;
use catwalk_review::session::{Command, Review, Selection};
use egui::{Slider, Ui};
use glam::DVec3;

use super::widgets::button;

const AXES: [&str; 3] = ["X", "Y", "Z"];
/// The Grow button moves each side out by this fraction of the box's longest edge.
const BOX_GROWTH: f64 = 0.25;

pub fn show(ui: &mut Ui, review: &mut Review, has_caps: &mut bool) {
    let header = review.model().header();
    let whole = header.bounds.padded(header.precision);
    let Selection { point, bounds, .. } = *review.selection();
    let middle = point.unwrap_or(bounds.unwrap_or(review.navigation.main_bounds).centre());
    ui.horizontal_wrapped(|ui| {
        ui.label("Add");
        for (axis, name) in DVec3::AXES.into_iter().zip(AXES) {
            // The near side goes, so that the cut can be seen.
            let normal = if axis.dot(review.navigation.camera.eye - middle) < 0.0 { -axis } else { axis };
            button(ui, review, (name, "A plane across this axis"), false, Command::AddPlane { point: middle, normal });
        }
        button(ui, review, ("Box", "Round the selection, or round all (B)"), false, Command::SectionBox);
    });
    ui.weak("Or point at a surface and press X.");
    ui.checkbox(has_caps, "Fill and outline the cuts");
    ui.spacing_mut().slider_width = (ui.available_width() - 115.0).max(40.0);
    let mut cutaway = review.presentation().cutaway.clone();
    cutaway.planes.retain_mut(|section| !plane(ui, section, &whole));
    cutaway.kept.take_if(|kept| section_box(ui, kept, &whole));
    if cutaway != review.presentation().cutaway {
        review.enqueue(Command::SetCutaway(cutaway));
    }
}

fn slider(value: &mut f64, range: std::ops::RangeInclusive<f64>) -> Slider<'_> {
    // Only a change by hand may clamp or round the value.
    Slider::new(value, range)
        .clamping(egui::SliderClamping::Never)
        .smart_aim(false)
        .custom_formatter(|value, _| format!("{value:.3}"))
}

/// Returns whether it is to be removed.
fn plane(ui: &mut Ui, section: &mut Section, whole: &Bounds) -> bool {
    ui.separator();
    let axis = section.normal.abs().max_position();
    let name = if section.normal[axis].abs() > 1.0 - 1e-9 {
        format!("Plane across {}", AXES[axis])
    } else {
        "Slanted plane".into()
    };
    let (flips, is_removed) = egui::Sides::new()
        .show(
            ui,
            |ui| ui.label(name),
            |ui| {
                let is_removed = ui.small_button("Remove").clicked();
                (ui.small_button("Flip").clicked(), is_removed)
            },
        )
        .1;
    if flips {
        *section = Section { normal: -section.normal, distance: -section.distance };
    }
    // Shown as a coordinate, whichever way the plane faces.
    let sign = section.normal[axis].signum();
    let middle = whole.centre().dot(section.normal) * sign;
    let reach = whole.size().dot(section.normal.abs()) / 2.0;
    let mut place = section.distance * sign;
    ui.add(slider(&mut place, middle - reach..=middle + reach));
    section.distance = if place.is_finite() { place * sign } else { section.distance };
    is_removed
}

/// Returns whether it is to be removed.
fn section_box(ui: &mut Ui, kept: &mut Bounds, whole: &Bounds) -> bool {
    ui.separator();
    let (grows, is_removed) = egui::Sides::new()
        .show(
            ui,
            |ui| ui.label("Box"),
            |ui| {
                let is_removed = ui.small_button("Remove").clicked();
                (ui.small_button("Grow").clicked(), is_removed)
            },
        )
        .1;
    let mut new = if grows { kept.padded(kept.size().max_element() * BOX_GROWTH) } else { *kept };
    for (axis, name) in AXES.into_iter().enumerate() {
        let range = whole.min[axis]..=whole.max[axis];
        if ui.add(slider(&mut new.min[axis], range.clone()).text(format!("{name} from"))).changed() {
            new.max = new.max.max(new.min);
        }
        if ui.add(slider(&mut new.max[axis], range).text("to")).changed() {
            new.min = new.min.min(new.max);
        }
    }
    if new.size().is_finite() {
        *kept = new;
    }
    is_removed
}
