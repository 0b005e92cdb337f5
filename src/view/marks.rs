//! What the window draws over the model: measurements, what the pointer snaps to, boxes, the pivot and the axes.

use catwalk_engine::measure::Measurement;
use catwalk_review::session::{Review, Tool};
use egui::{Align2, Color32, FontId, Pos2, Rect, Stroke, StrokeKind, Vec2, pos2, vec2};
use glam::DVec3;

use super::panels::{ACCENT, Panel, Panels};
use crate::cli::lengths::Lengths;
use crate::marks::{MEASURE, Marks};

const SELECTION: Color32 = Color32::from_rgb(255, 150, 20);
const AIM: Color32 = Color32::from_rgb(120, 255, 220);
const AXES: [(&str, Color32); 3] = [
    ("X", Color32::from_rgb(255, 110, 100)),
    ("Y", Color32::from_rgb(120, 220, 110)),
    ("Z", Color32::from_rgb(110, 170, 255)),
];

pub fn draw(context: &egui::Context, review: &Review, panels: &Panels, pivot: Option<DVec3>) {
    let up = review.navigation.up;
    let size = review.size;
    let mut marks = Marks::new(context, review.navigation.camera, up, size);
    if let Some(kept) = review.presentation().cutaway.kept.filter(|_| panels.is_open(Panel::Sections)) {
        marks.outline(kept.corners(), ACCENT);
    }
    // The outline shows where the selection is, even when other parts hide it. A part that was clicked is in sight, but
    // stands out little among the colours of a legend.
    let is_plain = review.selection().point.is_some() && review.presentation().legend.is_none();
    let is_in_sight = is_plain || review.presentation().focus.is_some() || review.is_exporting();
    if let Some(bounds) = review.selection().bounds.filter(|_| !is_in_sight) {
        marks.outline(bounds.corners(), SELECTION.gamma_multiply(0.6));
    }
    if let Some(frozen) = review.culling_camera() {
        let corner = |index: usize| {
            let pixel = [0, 1].map(|axis| f64::from(size[axis]) * (index >> axis & 1) as f64);
            let (origin, direction) = frozen.ray(up, size, pixel);
            origin + direction * frozen.eye.distance(frozen.target) * (index >> 2) as f64
        };
        marks.outline(std::array::from_fn(corner), Color32::WHITE);
    }
    marks.drawn_lines(&review.presentation().lines);
    marks.measurements(&review.presentation().measurements, &Lengths::of(review));
    unfinished_measurement(&mut marks, review);
    if let Some(pivot) = pivot {
        marks.dot(pivot, Color32::WHITE);
    }
    triad(&marks, pos2(panels.docked_width() + 44.0, marks.picture().bottom() - 72.0));
}

/// The points clicked so far, and what the next click would add.
fn unfinished_measurement(marks: &mut Marks, review: &Review) {
    let measuring = &review.measuring;
    let lengths = Lengths::of(review);
    let points = Vec::from_iter(measuring.points.iter().copied().chain(measuring.aim.map(|aim| aim.point)));
    // The points that align a model come in pairs.
    for line in points.chunks(if measuring.aligned.is_some() { 2 } else { usize::MAX }) {
        marks.line(line, AIM);
    }
    for &point in &measuring.points {
        marks.dot(point, MEASURE);
    }
    let Some(aim) = measuring.aim else { return };
    let value = match (measuring.tool, &measuring.points[..]) {
        (Tool::Length, &[from]) => Some(Measurement::Length { from, to: aim.point }),
        (Tool::Angle, &[from, corner]) => Some(Measurement::Angle { from, corner, to: aim.point }),
        _ => aim.circle,
    };
    if let Some(circle) = aim.circle.filter(|circle| !review.presentation().measurements.contains(circle)) {
        marks.line(&circle.line(), AIM);
    }
    let Some(at) = marks.place(aim.point) else { return };
    if !aim.name.is_empty() {
        for stroke in [Stroke::new(3.5, Color32::BLACK), Stroke::new(1.5, AIM)] {
            marks.painter.rect_stroke(Rect::from_center_size(at, Vec2::splat(11.0)), 0.0, stroke, StrokeKind::Middle);
        }
    }
    let name = Some(aim.name.to_owned()).filter(|name| !name.is_empty());
    match value.filter(|value| value.value() > 0.0 && !review.presentation().measurements.contains(value)) {
        Some(value) => marks.label(at, Some(lengths.label(&value)), name),
        None if name.is_some() => marks.label(at, None, name),
        None => {}
    }
}

fn triad(Marks { painter, projection, .. }: &Marks, origin: Pos2) {
    painter.circle_filled(origin, 36.0, Color32::from_rgba_unmultiplied(26, 29, 35, 225));
    for (index, (name, colour)) in AXES.into_iter().enumerate() {
        let way = vec2(projection.axes[0][index] as f32, -projection.axes[1][index] as f32);
        painter.line_segment([origin, origin + way * 20.0], Stroke::new(2.0, colour));
        painter.text(origin + way * 28.0, Align2::CENTER_CENTER, name, FontId::proportional(11.0), colour);
    }
}
