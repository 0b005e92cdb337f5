//! The list of keys.

use catwalk_review::session::Side;
use egui::{Context, Key, RichText, Ui};

use super::widgets::{ACCENT, heading};

type Group = (&'static str, &'static [(&'static str, &'static str)]);

const COLUMNS: [&[Group]; 2] = [
    &[
        (
            "Move",
            &[
                ("Drag", "Orbit; when flying or walking, look"),
                ("Ctrl+drag", "The other of the two"),
                ("Right or middle drag", "Pan"),
                ("Wheel", "Zoom to the pointer"),
                ("W A S D, arrows", "Fly or walk; Shift is faster"),
                ("Q, E", "Down, up"),
                ("Space, held", "Walk through walls"),
                ("V", "Orbit, fly or walk"),
                ("F, Home", "Fit the selection; the first view"),
                ("1 to 7", "Standard views"),
                ("O", "Orthographic"),
            ],
        ),
        (
            "Keep",
            &[
                ("N, Shift+N", "Save a viewpoint; with a title"),
                ("Page Down, Page Up", "Next, previous viewpoint or clash"),
                ("L", "List the viewpoints"),
                ("Z, Shift+Z", "List the clashes; test again"),
                ("Ctrl+S", "Write them as BCF"),
                ("F12", "Screenshot"),
                ("R, Shift+R", "Record a walk, play it"),
            ],
        ),
    ],
    &[
        (
            "Review",
            &[
                ("Click", "Select; Esc deselects"),
                ("Ctrl+click", "Add to the selection"),
                ("Double-click", "Go there"),
                ("Backspace", "Select the group"),
                ("/, T", "Search; the tree of parts"),
                ("Ctrl+Z, Ctrl+Y", "Undo, redo"),
                ("H, I, U", "Hide, isolate, show all"),
                ("G", "Focus: make ghosts of all else"),
                ("Y", "Colour by an attribute"),
                ("M, Shift+M", "Measure; the next tool"),
                ("Delete", "Take back a measurement"),
                ("X", "Cut at the surface under the pointer"),
                ("B", "Section box round the selection"),
                ("C", "Adjust the sections"),
                ("Shift+X", "Remove the sections"),
                ("J, Shift+J", "A project's models; align one"),
            ],
        ),
        (
            "Other",
            &[
                ("P", "Performance"),
                ("K", "Freeze the culling camera"),
                ("Ctrl+O, Ctrl+Shift+O", "Open files, a folder"),
                ("F5", "Open the files again"),
                ("Ctrl+plus, minus", "Size of the panels"),
                ("Ctrl+Q", "Quit"),
            ],
        ),
    ],
];

/// Returns whether the user closed it.
pub fn show(context: &Context, wants_check: &mut bool) -> bool {
    let room = context.content_rect().size() - egui::Vec2::splat(60.0);
    let modal = egui::Modal::new(egui::Id::new("keys")).show(context, |ui| {
        ui.set_width(room.x.clamp(100.0, 720.0));
        ui.set_max_height(room.y.max(100.0));
        let is_closed = heading(ui, "Keys");
        ui.horizontal(|ui| {
            ui.label("Does the picture look wrong?");
            *wants_check = ui.button("Check the graphics driver").clicked();
        });
        egui::ScrollArea::both()
            .show(ui, |ui| ui.horizontal_top(|ui| COLUMNS.iter().for_each(|groups| column(ui, groups))));
        is_closed || *wants_check
    });
    modal.inner || modal.backdrop_response.clicked()
}

fn column(ui: &mut Ui, groups: &[Group]) {
    egui::Grid::new(groups[0].0).spacing([14.0, 2.0]).show(ui, |ui| {
        for (title, keys) in groups {
            ui.strong(*title);
            ui.end_row();
            for (key, effect) in *keys {
                ui.label(RichText::new(*key).color(ACCENT));
                ui.label(*effect);
                ui.end_row();
            }
        }
    });
    ui.add_space(12.0);
}

/// The keys of the standard views.
pub const STANDARD_VIEW_KEYS: [(Key, Side); 7] = [
    (Key::Num1, Side::Front),
    (Key::Num2, Side::Back),
    (Key::Num3, Side::Left),
    (Key::Num4, Side::Right),
    (Key::Num5, Side::Top),
    (Key::Num6, Side::Bottom),
    (Key::Num7, Side::Corner),
];
