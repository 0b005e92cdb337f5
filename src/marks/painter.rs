//! Lines and labels that are drawn over the model in its own coordinates, in the window and in saved pictures alike.

use catwalk_engine::Camera;
use catwalk_engine::measure::Measurement;
use catwalk_format::Up;
use catwalk_review::projection::{Projection, clip_line};
use egui::{Align2, Color32, FontId, Painter, Pos2, Rect, Stroke, Vec2, vec2};
use glam::{DVec3, dvec2};

use crate::cli::lengths::Lengths;

pub const MEASURE: Color32 = Color32::from_rgb(255, 225, 70);
const DRAWN: Color32 = Color32::from_rgb(255, 70, 70);
pub const BACKDROP: Color32 = Color32::from_black_alpha(215);
/// A label stands this many points clear of what it belongs to.
const LABEL_GAP: f32 = 9.0;
/// A label that finds no room beside its anchor moves up or down by at most this many of its heights.
const MAX_LABEL_SHIFTS: u8 = 12;
const ANGLE_ARC_POINTS: f32 = 26.0;

pub struct Marks {
    pub painter: Painter,
    /// Its pixels are egui's points.
    pub projection: Projection,
    eye: DVec3,
    centre: Pos2,
    /// Where labels have been put.
    taken: Vec<Rect>,
}

impl Marks {
    /// For a picture of `size` pixels.
    pub fn new(context: &egui::Context, camera: Camera, up: Up, size: [u32; 2]) -> Self {
        let size = Vec2::from(size.map(|side| side as f32 / context.pixels_per_point()));
        Self {
            painter: context.layer_painter(egui::LayerId::background()),
            projection: Projection::new(&camera, up, size.y.into()),
            eye: camera.eye,
            centre: Pos2::ZERO + size / 2.0,
            taken: Vec::new(),
        }
    }

    pub fn picture(&self) -> Rect {
        Rect::from_center_size(self.centre, self.centre.to_vec2() * 2.0)
    }

    /// The part of a line that is in the picture.
    fn project(&self, ends: [DVec3; 2]) -> Option<[Pos2; 2]> {
        let corner = dvec2(self.centre.x.into(), self.centre.y.into());
        let inside = clip_line(ends.map(|end| end - self.eye), &self.projection.sides(-corner, corner))?;
        let flat = inside.map(|end| self.projection.place(end).as_vec2());
        flat.iter().all(|end| end.is_finite()).then(|| flat.map(|end| self.centre + vec2(end.x, -end.y)))
    }

    /// Where a point is in the picture.
    pub fn place(&self, point: DVec3) -> Option<Pos2> {
        self.project([point; 2]).map(|[at, _]| at)
    }

    pub fn dot(&self, point: DVec3, colour: Color32) {
        if let Some(at) = self.place(point) {
            self.painter.circle(at, 3.5, colour, Stroke::new(1.0, Color32::BLACK));
        }
    }

    /// The corners are in the order of [`catwalk_format::Bounds::corners`].
    pub fn outline(&self, corners: [DVec3; 8], colour: Color32) {
        let edges = (0..8).flat_map(|from| [1, 2, 4].map(|bit| (from, from | bit))).filter(|(from, to)| from != to);
        for ends in edges.filter_map(|(from, to)| self.project([corners[from], corners[to]])) {
            self.painter.line_segment(ends, Stroke::new(1.2, colour));
        }
    }

    /// Draws a line with a dark rim, which shows on any colour. Returns its pieces in the picture.
    pub fn line(&self, points: &[DVec3], colour: Color32) -> Vec<[Pos2; 2]> {
        let pieces = Vec::from_iter(points.array_windows().filter_map(|&ends| self.project(ends)));
        for stroke in [Stroke::new(4.0, Color32::from_black_alpha(150)), Stroke::new(2.0, colour)] {
            for &ends in &pieces {
                self.painter.line_segment(ends, stroke);
            }
        }
        pieces
    }

    /// The lines that someone has drawn on a finding.
    pub fn drawn_lines(&self, lines: &[[DVec3; 2]]) {
        for line in lines {
            self.line(line, DRAWN);
        }
    }

    /// The labels come last, so that no line crosses one.
    pub fn measurements(&mut self, measurements: &[Measurement], lengths: &Lengths) {
        let anchors = Vec::from_iter(measurements.iter().map(|measurement| self.figure(measurement)));
        for (measurement, anchor) in measurements.iter().zip(anchors) {
            if let Some(anchor) = anchor {
                let is_length = matches!(measurement, Measurement::Length { .. });
                self.label(
                    anchor,
                    Some(lengths.label(measurement)),
                    lengths.components(measurement).filter(|_| is_length),
                );
            }
        }
    }

    /// Returns where its label belongs, if it is in the picture.
    fn figure(&mut self, measurement: &Measurement) -> Option<Pos2> {
        let points = measurement.line();
        let pieces = self.line(&points, MEASURE);
        let highest = pieces.iter().flatten().copied().min_by(|a, b| a.y.total_cmp(&b.y))?;
        if let Measurement::Diameter { centre, .. } = *measurement {
            self.dot(centre, MEASURE);
            return Some(highest);
        }
        for &point in &points {
            self.dot(point, MEASURE);
        }
        // No label may cover the end of a line.
        let ends = Vec::from_iter(points.iter().filter_map(|&point| self.place(point)));
        self.taken.extend(ends.into_iter().map(|at| Rect::from_center_size(at, Vec2::splat(LABEL_GAP))));
        match pieces[..] {
            [[from, corner], [start, to]] if corner == start => {
                let first = (from - corner).angle();
                let second = (to - corner).angle();
                let sweep =
                    (second - first + std::f32::consts::PI).rem_euclid(std::f32::consts::TAU) - std::f32::consts::PI;
                let radius = ANGLE_ARC_POINTS.min(corner.distance(from)).min(corner.distance(to));
                let arc = (0..=16u8).map(|step| corner + Vec2::angled(first + sweep * f32::from(step) / 16.0) * radius);
                self.painter.line(arc.collect(), Stroke::new(1.5, MEASURE));
                Some(corner)
            }
            _ => Some(pieces[0][0].lerp(pieces[0][1], 0.5)),
        }
    }

    /// Puts the text on the first side of `anchor` where it covers no other.
    pub fn label(&mut self, anchor: Pos2, value: Option<String>, detail: Option<String>) {
        let lines = [(value, 15.0, MEASURE), (detail, 11.0, Color32::from_gray(225))].into_iter();
        let lines = Vec::from_iter(lines.filter_map(|(text, points, colour)| {
            Some(self.painter.layout_no_wrap(text?, FontId::proportional(points), colour))
        }));
        let padding = vec2(5.0, 2.0);
        let picture = self.picture();
        let size = lines.iter().fold(Vec2::ZERO, |all, line| vec2(all.x.max(line.size().x), all.y + line.size().y))
            + 2.0 * padding;
        let sides =
            [Align2::CENTER_BOTTOM, Align2::LEFT_CENTER, Align2::RIGHT_CENTER, Align2::CENTER_TOP].map(|side| {
                let place = side.anchor_size(anchor - side.to_sign() * LABEL_GAP, size);
                place.translate((picture.min - place.min).max(Vec2::ZERO) + (picture.max - place.max).min(Vec2::ZERO))
            });
        let is_free = |place: &Rect| !self.taken.iter().any(|taken| taken.intersects(*place));
        let shifts =
            (1..=MAX_LABEL_SHIFTS).flat_map(|count| [-1.0, 1.0].map(|way| way * f32::from(count) * (size.y + 1.0)));
        let shifted = shifts.flat_map(|shift| sides.map(|side| side.translate(vec2(0.0, shift))));
        let place =
            sides.into_iter().chain(shifted.filter(|it| picture.contains_rect(*it))).find(is_free).unwrap_or(sides[0]);
        if !sides.contains(&place) {
            self.painter.line_segment([anchor, place.clamp(anchor)], Stroke::new(1.0, MEASURE));
        }
        self.taken.push(place);
        self.painter.rect_filled(place, 4.0, BACKDROP);
        let mut top = place.top() + padding.y;
        for line in lines {
            let corner = Pos2::new(place.center().x - line.size().x / 2.0, top);
            top += line.size().y;
            self.painter.galley(corner, line, MEASURE);
        }
    }
}
