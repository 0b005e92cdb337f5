//! Drawing the measurements and the legend into a finished picture. They are few triangles, so the processor does it.

use catwalk_engine::Camera;
use catwalk_engine::pick::Legend;
use catwalk_engine::review::Presentation;
use catwalk_format::Header;
use egui::epaint::{ColorImage, Primitive, Vertex};
use egui::text::{LayoutJob, TextWrapping};
use egui::{Align2, Color32, FontId, Rect, Vec2, vec2};
use glam::Vec4;

use super::painter::{BACKDROP, Marks};
use crate::cli::lengths::Lengths;

/// The sizes of the legend, in points.
const ROW_HEIGHT: f32 = 17.0;
const SWATCH_SIDE: f32 = 11.0;
const MARGIN: f32 = 8.0;
const MAX_TEXT_WIDTH: f32 = 220.0;
/// The legend takes at most this fraction of the picture's height.
const MAX_LEGEND_HEIGHT: f32 = 0.6;
/// A little off a pixel's centre, so that an edge which two triangles share never passes through the sample.
const SAMPLE: Vec2 = vec2(0.5013, 0.5007);

/// A picture with what it shows.
pub struct Annotation<'a> {
    pub header: &'a Header,
    pub camera: Camera,
    pub presentation: &'a Presentation,
    pub size: [u32; 2],
    pub pixels_per_point: f32,
    pub with_legend: bool,
}

impl Annotation<'_> {
    /// `rgba` has its top row first.
    pub fn draw(&self, rgba: &mut [u8]) {
        let legend = self.presentation.legend.as_ref().filter(|_| self.with_legend);
        if legend.is_none() && self.presentation.measurements.is_empty() {
            return;
        }
        let context = egui::Context::default();
        let mut input = egui::RawInput::default();
        let points = Vec2::from(self.size.map(|side| side as f32)) / self.pixels_per_point;
        input.screen_rect = Some(Rect::from_min_size(egui::Pos2::ZERO, points));
        input.viewports.entry(input.viewport_id).or_default().native_pixels_per_point = Some(self.pixels_per_point);
        context.tessellation_options_mut(|options| options.prerasterized_discs = false);
        let mut output = context.run_ui(input, |root| {
            let mut marks = Marks::new(root.ctx(), self.camera, self.header.up, self.size);
            marks.measurements(&self.presentation.measurements, &Lengths::new(self.header, self.presentation.unit));
            if let Some(legend) = legend {
                draw_legend(&marks, legend);
            }
        });
        output.textures_delta.clear();
        let primitives = context.tessellate(output.shapes, output.pixels_per_point);
        let atlas = context.fonts(|fonts| fonts.image());
        for primitive in primitives {
            let Primitive::Mesh(mesh) = primitive.primitive else { continue };
            for corners in mesh.indices.as_chunks().0 {
                self.fill(rgba, corners.map(|index: u32| mesh.vertices[index as usize]), &atlas);
            }
        }
    }

    fn fill(&self, rgba: &mut [u8], corners: [Vertex; 3], atlas: &ColorImage) {
        let places = corners.map(|corner| corner.pos * self.pixels_per_point);
        let cross = |a: Vec2, b: Vec2| a.x * b.y - a.y * b.x;
        let area = cross(places[1] - places[0], places[2] - places[0]);
        let Rect { min, max } = Rect::from_points(&places);
        let span = |axis: usize| min[axis] as u32..(max[axis].ceil() as u32).min(self.size[axis]);
        for (x, y) in span(1).flat_map(|y| span(0).map(move |x| (x, y))) {
            let [a, b, c] = places.map(|place| place.to_vec2() - vec2(x as f32, y as f32) - SAMPLE);
            let weights = [cross(b, c), cross(c, a), cross(a, b)].map(|weight| weight / area);
            if weights.iter().all(|weight| (0.0..=1.0).contains(weight)) {
                let mut uv = Vec2::ZERO;
                let mut colour = Vec4::ZERO;
                for (corner, weight) in corners.iter().zip(weights) {
                    uv += corner.uv.to_vec2() * weight;
                    colour += Vec4::from_array(corner.color.to_array().map(f32::from)) * weight;
                }
                let [u, v] =
                    [0, 1].map(|axis| ((uv[axis] * atlas.size[axis] as f32) as usize).min(atlas.size[axis] - 1));
                // The colours are premultiplied by their alpha.
                let colour = colour * f32::from(atlas[(u, v)].a()) / 255.0;
                let pixel = &mut rgba[(y as usize * self.size[0] as usize + x as usize) * 4..][..3];
                for (channel, added) in pixel.iter_mut().zip(colour.to_array()) {
                    *channel = (f32::from(*channel) * (1.0 - colour.w / 255.0) + added).round() as u8;
                }
            }
        }
    }
}

/// In the bottom right corner, where the viewer has it.
fn draw_legend(marks: &Marks, legend: &Legend) {
    let painter = &marks.painter;
    let picture = marks.picture();
    let entries = legend.entries();
    let room = ((picture.height() * MAX_LEGEND_HEIGHT / ROW_HEIGHT) as usize).saturating_sub(2).max(1);
    let more = (entries.len() > room).then(|| (format!("and {} more", entries.len() - room), None));
    let rows = entries.iter().take(room).map(|(value, colour)| (value.clone(), Some(*colour))).chain(more);
    let rows = Vec::from_iter([(legend.key().to_owned(), None)].into_iter().chain(rows).map(|(text, colour)| {
        let mut job = LayoutJob::simple_singleline(text, FontId::proportional(13.0), Color32::from_gray(230));
        job.wrap = TextWrapping::truncate_at_width(MAX_TEXT_WIDTH);
        (painter.layout_job(job), colour, if colour.is_some() { ROW_HEIGHT } else { 0.0 })
    }));
    let width = rows.iter().map(|(text, _, indent)| indent + text.size().x).fold(0.0, f32::max);
    let size = vec2(width, rows.len() as f32 * ROW_HEIGHT);
    let place = Align2::RIGHT_BOTTOM.anchor_size(picture.max - Vec2::splat(2.0 * MARGIN), size);
    painter.rect_filled(place.expand(MARGIN), 4.0, BACKDROP);
    for (index, (text, colour, indent)) in rows.into_iter().enumerate() {
        let start = place.min + vec2(0.0, (index as f32 + 0.5) * ROW_HEIGHT);
        if let Some([red, green, blue]) = colour {
            let swatch = Align2::LEFT_CENTER.anchor_size(start, Vec2::splat(SWATCH_SIDE));
            painter.rect_filled(swatch, 2.0, Color32::from_rgb(red, green, blue));
        }
        painter.galley(start + vec2(indent, -text.size().y / 2.0), text, Color32::WHITE);
    }
}
