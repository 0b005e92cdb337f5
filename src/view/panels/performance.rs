//! What the frames cost, and the settings that change it.

use catwalk_engine::FrameStats;
use catwalk_review::session::{Command, Review};
use egui::{Align2, Color32, ComboBox, FontId, Rect, Slider, Stroke, Ui, pos2, vec2};
use indicatif::HumanBytes;

use super::widgets::ACCENT;
use crate::cli::flags::{COLOURINGS, CULLINGS, METRICS};
use crate::cli::output::{grouped, label};
use crate::view::drawing::{Drawing, HISTORY_FRAMES};

/// A pass that takes less is not listed.
const LEAST_PASS_MS: f64 = 0.05;
const MIB: u64 = 1 << 20;
const BUDGETS: &[(&str, Option<u64>)] = &[
    ("fitted", None),
    ("16 MiB", Some(16 * MIB)),
    ("32 MiB", Some(32 * MIB)),
    ("64 MiB", Some(64 * MIB)),
    ("128 MiB", Some(128 * MIB)),
    ("256 MiB", Some(256 * MIB)),
    ("512 MiB", Some(512 * MIB)),
    ("1 GiB", Some(1024 * MIB)),
    ("4 GiB", Some(4096 * MIB)),
];
const RATES: &[(&str, Option<f64>)] = &[
    ("no target", None),
    ("5 fps", Some(5.0)),
    ("10 fps", Some(10.0)),
    ("15 fps", Some(15.0)),
    ("30 fps", Some(30.0)),
    ("60 fps", Some(60.0)),
    ("120 fps", Some(120.0)),
];

pub fn show(ui: &mut Ui, review: &mut Review, drawing: &mut Drawing) {
    let stats = drawing.stats(review);
    let cache = ("review_pages", review.cache().memory().bytes);
    ui.spacing_mut().item_spacing.y = 3.0;
    ui.add(egui::Label::new(egui::RichText::new(drawing.engine.device_name()).weak()).truncate());
    graph(ui, drawing, drawing.settings.target_fps);
    for (name, used, budget, uses, more) in [
        ("RAM", stats.ram_bytes, stats.ram_budget_bytes, stats.ram_uses, Some(cache)),
        ("GPU", stats.gpu_bytes, stats.gpu_budget_bytes, stats.gpu_uses, None),
    ] {
        let uses = Vec::from_iter(
            uses.iter().chain(more).map(|(name, bytes)| format!("{}: {}", label(name), HumanBytes(bytes))),
        );
        let text = format!("{name}  {} of {}", HumanBytes(used), HumanBytes(budget));
        ui.add(egui::ProgressBar::new(used as f32 / budget.max(1) as f32).corner_radius(3).text(text))
            .on_hover_text(uses.join("\n"));
    }
    ui.separator();
    let settings = &mut drawing.settings;
    egui::Grid::new("settings").num_columns(2).show(ui, |ui| {
        ui.label("Error, pixels");
        ui.spacing_mut().slider_width = 100.0;
        let error = Slider::new(&mut settings.error_pixels, 0.0..=32.0).clamping(egui::SliderClamping::Edits);
        ui.add(error.logarithmic(true).smallest_positive(0.1));
        ui.end_row();
        choice(ui, "While moving", &mut settings.target_fps, RATES);
        choice(ui, "RAM budget", &mut settings.ram_budget_bytes, BUDGETS);
        choice(ui, "GPU budget", &mut settings.gpu_budget_bytes, BUDGETS);
        choice(ui, "Culling", &mut settings.culling, CULLINGS);
        choice(ui, "Metric", &mut settings.metric, METRICS);
        choice(ui, "Colour by", &mut settings.colouring, COLOURINGS);
    });
    ui.horizontal(|ui| {
        ui.checkbox(&mut settings.node_boxes, "Node boxes");
        ui.checkbox(&mut settings.freeze, "Frozen buffers");
    });
    if ui.checkbox(&mut review.culling_camera().is_some(), "Freeze the culling camera (K)").clicked() {
        review.enqueue(Command::FreezeCulling);
    }
    // They come last, because their height changes from frame to frame.
    ui.separator();
    figures(ui, &stats);
}

fn choice<T: Copy + PartialEq>(ui: &mut Ui, label: &str, value: &mut T, table: &[(&str, T)]) {
    let name = table.iter().find(|entry| entry.1 == *value).map_or("as given", |entry| entry.0);
    ui.label(label);
    ComboBox::from_id_salt(label).selected_text(name).width(150.0).show_ui(ui, |ui| {
        for &(name, option) in table {
            ui.selectable_value(value, option, name);
        }
    });
    ui.end_row();
}

fn figures(ui: &mut Ui, stats: &FrameStats) {
    let frozen_percent = 100 * stats.frozen_triangles / stats.triangles.max(1);
    let mut passes = Vec::from_iter(stats.device_stages_ms.iter().filter(|pass| pass.1 >= LEAST_PASS_MS));
    passes.sort_by(|a, b| b.1.total_cmp(&a.1));
    let passes = Vec::from_iter(passes.iter().map(|(name, ms)| format!("{ms:.1} ms {name}")));
    let counts = [("Vertices", stats.vertices), ("Fragments", stats.fragments)];
    let device = counts.into_iter().filter_map(|(name, count)| Some((name, grouped(count?))));
    let device = device.chain((!passes.is_empty()).then(|| ("Device", passes.join("\n"))));
    egui::Grid::new("figures").spacing([14.0, 0.0]).show(ui, |ui| {
        for (name, value) in [
            ("Triangles", format!("{}, {frozen_percent}% frozen", grouped(stats.triangles))),
            ("Nodes", format!("{}, {} queries", stats.nodes, stats.queries)),
            ("Error reached", format!("{:.2} pixels", stats.error_pixels)),
            ("Pages pending", stats.pending.to_string()),
        ]
        .into_iter()
        .chain(device)
        {
            ui.weak(name);
            ui.label(value);
            ui.end_row();
        }
    });
}

/// A bar a frame, the newest on the right, and a line at the time that the frame rate allows.
fn graph(ui: &mut Ui, drawing: &Drawing, fps: Option<f64>) {
    let (response, painter) = ui.allocate_painter(vec2(ui.available_width(), 56.0), egui::Sense::hover());
    let rect = response.rect;
    let aim_ms = fps.map(|fps| 1e3 / fps);
    let times = drawing.history.iter().rev().map(|stats| stats.frame_ms);
    let max_ms = times.clone().chain(aim_ms).fold(1.0, f64::max);
    let level = |ms: f64| rect.bottom() - (rect.height() - 14.0) * (ms / max_ms) as f32;
    painter.rect_filled(rect, 3.0, ui.visuals().extreme_bg_color);
    let width = rect.width() / HISTORY_FRAMES as f32;
    for (age, ms) in times.clone().enumerate() {
        let right = rect.right() - age as f32 * width;
        painter.rect_filled(
            Rect::from_min_max(pos2(right - width, level(ms)), pos2(right, rect.bottom())),
            0.0,
            ACCENT,
        );
    }
    if let Some(ms) = aim_ms {
        painter.hline(rect.x_range(), level(ms), Stroke::new(1.0, Color32::from_white_alpha(120)));
    }
    let text =
        format!("{:.1} ms a frame, at most {:.1}", times.clone().next().unwrap_or(0.0), times.fold(0.0, f64::max));
    painter.text(
        rect.min + vec2(4.0, 1.0),
        Align2::LEFT_TOP,
        text,
        FontId::proportional(11.0),
        ui.visuals().text_color(),
    );
}
