//! Filling egui's shapes into a finished picture. They are few triangles, so the processor does it.

use egui::epaint::{ColorImage, Primitive, Vertex};
use egui::{Align2, Color32, FontId, Rect, Vec2, vec2};
use glam::Vec4;

use super::fonts::Fallbacks;
use super::painter::BACKDROP;

/// A little off a pixel's centre, so that an edge which two triangles share never passes through the sample.
const SAMPLE: Vec2 = vec2(0.5013, 0.5007);
/// The sizes of a caption, in points.
const CAPTION_TEXT: f32 = 12.0;
const CAPTION_MARGIN: f32 = 3.0;

pub struct Canvas<'a> {
    /// Its top row is first.
    pub rgba: &'a mut [u8],
    pub size: [u32; 2],
    pub pixels_per_point: f32,
}

impl Canvas<'_> {
    /// Writes each text below and to the right of its pixel.
    pub fn caption(&mut self, captions: &[([u32; 2], String)]) {
        self.paint(|context| {
            let painter = context.layer_painter(egui::LayerId::background());
            for (pixel, text) in captions {
                let text = painter.layout_no_wrap(text.clone(), FontId::proportional(CAPTION_TEXT), Color32::WHITE);
                let corner = egui::Pos2::from(pixel.map(|along| along as f32)) / context.pixels_per_point();
                let place = Align2::LEFT_TOP.anchor_size(corner + Vec2::splat(CAPTION_MARGIN), text.size());
                painter.rect_filled(place.expand(CAPTION_MARGIN), 0.0, BACKDROP);
                painter.galley(place.min, text, Color32::WHITE);
            }
        });
    }

    pub fn paint(&mut self, mut add_shapes: impl FnMut(&egui::Context)) {
        let context = egui::Context::default();
        let mut input = egui::RawInput::default();
        let points = Vec2::from(self.size.map(|side| side as f32)) / self.pixels_per_point;
        input.screen_rect = Some(Rect::from_min_size(egui::Pos2::ZERO, points));
        input.viewports.entry(input.viewport_id).or_default().native_pixels_per_point = Some(self.pixels_per_point);
        context.tessellation_options_mut(|options| options.prerasterized_discs = false);
        let mut output = context.run_ui(input.clone(), |root| add_shapes(root.ctx()));
        if Fallbacks::default().cover(&context, &output.shapes) {
            output.textures_delta.clear();
            output = context.run_ui(input, |root| add_shapes(root.ctx()));
        }
        output.textures_delta.clear();
        let primitives = context.tessellate(output.shapes, output.pixels_per_point);
        let atlas = context.fonts(|fonts| fonts.image());
        for primitive in primitives {
            let Primitive::Mesh(mesh) = primitive.primitive else { continue };
            for corners in mesh.indices.as_chunks().0 {
                self.fill(corners.map(|index: u32| mesh.vertices[index as usize]), &atlas);
            }
        }
    }

    fn fill(&mut self, corners: [Vertex; 3], atlas: &ColorImage) {
        let places = corners.map(|corner| corner.pos * self.pixels_per_point);
        let cross = |a: Vec2, b: Vec2| a.x * b.y - a.y * b.x;
        let area = cross(places[1] - places[0], places[2] - places[0]);
        let Rect { min, max } = Rect::from_points(&places);
        let size = self.size;
        let span = |axis: usize| min[axis] as u32..(max[axis].ceil() as u32).min(size[axis]);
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
                let pixel = &mut self.rgba[(y as usize * self.size[0] as usize + x as usize) * 4..][..3];
                for (channel, added) in pixel.iter_mut().zip(colour.to_array()) {
                    *channel = (f32::from(*channel) * (1.0 - colour.w / 255.0) + added).round() as u8;
                }
            }
        }
    }
}
