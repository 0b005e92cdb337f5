//! What is drawn over the model in its own coordinates: measurements, boxes, the pivot and the axes.

use catwalk_engine::Camera;
use catwalk_format::Bounds;
use egui::{Align2, Color32, FontId, Painter, Pos2, Stroke, pos2, vec2};
use glam::DVec3;

use super::panels::{ACCENT, Panel, Panels};
use super::review::Review;
use crate::cli::describe::length_text;

const MEASURE: Color32 = Color32::from_rgb(255, 225, 70);
const SELECTION: Color32 = Color32::from_rgb(255, 150, 20);
const AXES: [(&str, Color32); 3] = [
    ("X", Color32::from_rgb(255, 110, 100)),
    ("Y", Color32::from_rgb(120, 220, 110)),
    ("Z", Color32::from_rgb(110, 170, 255)),
];

struct Marks {
    painter: Painter,
    camera: Camera,
    axes: [DVec3; 3],
    centre: Pos2,
    focal_points: f64,
}

pub fn draw(context: &egui::Context, review: &Review, panels: &Panels, pivot: Option<DVec3>) {
    let (camera, up) = (review.navigation.camera, review.navigation.up);
    let [width, height] = review.settings.size.map(|side| side as f32 / context.pixels_per_point());
    let marks = Marks {
        painter: context.layer_painter(egui::LayerId::background()),
        camera,
        axes: camera.axes(up),
        centre: pos2(width, height) / 2.0,
        focal_points: f64::from(height) / 2.0 / (camera.fov_degrees.to_radians() / 2.0).tan(),
    };
    if let Some(kept) = review.cutaway.kept.filter(|_| panels.is_open(Panel::Sections)) {
        marks.outline(kept.corners(), ACCENT);
    }
    // The outline shows where the selection is, even when other parts hide it.
    if let Some(bounds) = review.selection.as_ref().and_then(|selection| selection.bounds) {
        marks.outline(Bounds::corners(&bounds), SELECTION.gamma_multiply(0.6));
    }
    if let Some(frozen) = review.frozen {
        let corner = |index: usize| {
            let pixel = [0, 1].map(|axis| f64::from(review.settings.size[axis]) * (index >> axis & 1) as f64);
            let (origin, direction) = frozen.ray(up, review.settings.size, pixel);
            origin + direction * frozen.eye.distance(frozen.target) * (index >> 2) as f64
        };
        marks.outline(std::array::from_fn(corner), Color32::WHITE);
    }
    for ends in review.measured.chunks(2) {
        marks.measurement(ends, review.model.header().step);
    }
    pivot.into_iter().for_each(|pivot| marks.dot(pivot, Color32::WHITE));
    marks.triad(pos2(44.0, height - 72.0));
}

impl Marks {
    fn in_camera_space(&self, point: DVec3) -> DVec3 {
        DVec3::from_array(self.axes.map(|axis| axis.dot(point - self.camera.eye)))
    }

    /// The part of a line that is in the picture or near it.
    fn project(&self, ends: [DVec3; 2]) -> Option<[Pos2; 2]> {
        let [mut from, mut to] = ends.map(|end| self.in_camera_space(end));
        if self.camera.orthographic {
            let distance = self.camera.eye.distance(self.camera.target);
            (from.z, to.z) = (distance, distance);
        }
        let slope = f64::from(self.centre.x.max(self.centre.y)) / self.focal_points;
        for outward in [DVec3::X, DVec3::NEG_X, DVec3::Y, DVec3::NEG_Y] {
            let [from_beyond, to_beyond] = [from, to].map(|end| outward.dot(end) - end.z * slope);
            let crossing = from.lerp(to, from_beyond / (from_beyond - to_beyond));
            match (from_beyond > 0.0, to_beyond > 0.0) {
                (true, true) => return None,
                (true, false) => from = crossing,
                (false, true) => to = crossing,
                (false, false) => {}
            }
        }
        let flat = [from, to].map(|end| (end.truncate() * self.focal_points / end.z).as_vec2());
        flat.iter().all(|end| end.is_finite()).then(|| flat.map(|end| self.centre + vec2(end.x, -end.y)))
    }

    fn dot(&self, point: DVec3, colour: Color32) {
        if let Some([at, _]) = self.project([point; 2]) {
            self.painter.circle(at, 3.5, colour, Stroke::new(1.0, Color32::BLACK));
        }
    }

    /// The corners are in the order of [`Bounds::corners`].
    fn outline(&self, corners: [DVec3; 8], colour: Color32) {
        let edges = (0..8).flat_map(|from| [1, 2, 4].map(|bit| (from, from | bit))).filter(|(from, to)| from != to);
        for ends in edges.filter_map(|(from, to)| self.project([corners[from], corners[to]])) {
            self.painter.line_segment(ends, Stroke::new(1.2, colour));
        }
    }

    fn measurement(&self, points: &[DVec3], step: f64) {
        if let &[from, to] = points
            && let Some(ends) = self.project([from, to])
        {
            self.painter.line_segment(ends, Stroke::new(4.0, Color32::from_black_alpha(150)));
            self.painter.line_segment(ends, Stroke::new(2.0, MEASURE));
            let text =
                self.painter.layout_no_wrap(length_text(from.distance(to), step), FontId::proportional(15.0), MEASURE);
            let place = Align2::CENTER_BOTTOM.anchor_size(ends[0].lerp(ends[1], 0.5) - vec2(0.0, 8.0), text.size());
            self.painter.rect_filled(place.expand2(vec2(5.0, 2.0)), 4.0, Color32::from_black_alpha(215));
            self.painter.galley(place.min, text, MEASURE);
        }
        points.iter().for_each(|&point| self.dot(point, MEASURE));
    }

    fn triad(&self, origin: Pos2) {
        self.painter.circle_filled(origin, 36.0, Color32::from_rgba_unmultiplied(26, 29, 35, 225));
        for (index, (name, colour)) in AXES.into_iter().enumerate() {
            let way = vec2(self.axes[0][index] as f32, -self.axes[1][index] as f32);
            self.painter.line_segment([origin, origin + way * 20.0], Stroke::new(2.0, colour));
            self.painter.text(origin + way * 28.0, Align2::CENTER_CENTER, name, FontId::proportional(11.0), colour);
        }
    }
}
