//! Drawing the measurements and the legend into a finished picture.

use catwalk_engine::Camera;
use catwalk_engine::pick::Legend;
use catwalk_engine::review::Presentation;
use catwalk_format::Header;
use egui::text::{LayoutJob, TextWrapping};
use egui::{Align2, Color32, FontId, Vec2, vec2};

use super::canvas::Canvas;
use super::painter::{BACKDROP, Marks};
use crate::cli::lengths::Lengths;

/// The sizes of the legend, in points.
const ROW_HEIGHT: f32 = 17.0;
const SWATCH_SIDE: f32 = 11.0;
const MARGIN: f32 = 8.0;
const MAX_TEXT_WIDTH: f32 = 220.0;
/// The legend takes at most this fraction of the picture's height.
const MAX_LEGEND_HEIGHT: f32 = 0.6;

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
        if legend.is_none() && self.presentation.measurements.is_empty() && self.presentation.lines.is_empty() {
            return;
        }
        Canvas { rgba, size: self.size, pixels_per_point: self.pixels_per_point }.paint(|context| {
            let mut marks = Marks::new(context, self.camera, self.header.up, self.size);
            marks.drawn_lines(&self.presentation.lines);
            marks.measurements(&self.presentation.measurements, &Lengths::new(self.header, self.presentation.unit));
            if let Some(legend) = legend {
                draw_legend(&marks, legend);
            }
        });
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
