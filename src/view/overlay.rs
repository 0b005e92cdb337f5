//! Between egui and the window: input in, and plain meshes, the font atlas and the clipboard out.

use std::sync::Arc;
use std::time::Duration;

use catwalk_engine::window::{ATLAS_SIDE, OverlayMesh, OverlayVertex, Screen};
use egui::epaint::{ImageData, Primitive};
use egui::{ClippedPrimitive, OutputCommand, ViewportId};
use winit::event::WindowEvent;
use winit::window::Window;

use super::type_ahead::TypeAhead;
use crate::marks::Fallbacks;

pub struct Overlay {
    pub meshes: Vec<OverlayMesh>,
    state: egui_winit::State,
    type_ahead: TypeAhead,
    fonts: Fallbacks,
    clipboard: Option<arboard::Clipboard>,
    atlas_size: [f32; 2],
    window: Arc<Window>,
}

impl Overlay {
    pub fn new(window: Arc<Window>) -> Self {
        let context = egui::Context::default();
        // The atlas is read texel by texel, which suits text but not scaled pictures of discs.
        context.tessellation_options_mut(|options| options.prerasterized_discs = false);
        super::panels::set_style(&context);
        let scale = Some(window.scale_factor() as f32);
        let state = egui_winit::State::new(context, ViewportId::ROOT, &window, scale, None, Some(ATLAS_SIDE));
        Self {
            meshes: Vec::new(),
            state,
            type_ahead: TypeAhead::default(),
            fonts: Fallbacks::default(),
            clipboard: arboard::Clipboard::new().ok(),
            atlas_size: [0.0; 2],
            window,
        }
    }

    /// Returns whether the event calls for a turn.
    pub fn take(&mut self, event: &WindowEvent) -> bool {
        let may_paste = matches!(event, WindowEvent::ModifiersChanged(held) if held.state().control_key() || held.state().super_key());
        if may_paste
            && self.state.egui_ctx().text_edit_focused()
            && let Some(text) = self.clipboard.as_mut().and_then(|clipboard| clipboard.get_text().ok())
        {
            self.state.set_clipboard_text(text);
        }
        self.state.on_window_event(&self.window, event).repaint
    }

    /// Whether there are events that no turn has been given yet.
    pub fn holds_input(&self) -> bool {
        !self.state.egui_input().events.is_empty() || self.type_ahead.wants_turn()
    }

    /// Lays out the panels. `ui` may be called twice, and is given the turn's events only once.
    pub fn run(&mut self, mut ui: impl FnMut(&egui::Context, &[egui::Event])) -> egui::FullOutput {
        let mut input = self.state.take_egui_input(&self.window);
        input.events = self.type_ahead.admit(input.events, self.state.egui_ctx().text_edit_focused());
        let mut events = input.events.clone();
        self.state.egui_ctx().run_ui(input, |root| ui(root.ctx(), &std::mem::take(&mut events)))
    }

    /// Makes the meshes. Returns how soon the panels want another turn, if at all.
    pub fn paint(&mut self, mut output: egui::FullOutput, screen: &mut Screen) -> Option<Duration> {
        for command in &output.platform_output.commands {
            if let (OutputCommand::CopyText(text), Some(clipboard)) = (command, &mut self.clipboard) {
                let _ = clipboard.set_text(text);
            }
        }
        self.state.handle_platform_output(&self.window, output.platform_output);
        // The font atlas is the only texture.
        for delta in output.textures_delta.set.values().flatten() {
            let ImageData::Color(image) = &delta.image;
            if delta.pos.is_none() {
                self.atlas_size = image.size.map(|side| side as f32);
            }
            let coverage = Vec::from_iter(image.pixels.iter().map(|pixel| pixel.a()));
            screen.write_atlas(delta.pos.unwrap_or_default(), image.size[0], &coverage);
        }
        output.textures_delta.clear();
        let has_new_font = self.fonts.cover(self.state.egui_ctx(), &output.shapes);
        let primitives = self.state.egui_ctx().tessellate(output.shapes, output.pixels_per_point);
        self.meshes = Vec::from_iter(
            primitives.into_iter().filter_map(|primitive| self.mesh(primitive, output.pixels_per_point)),
        );
        let delay = output.viewport_output.get(&ViewportId::ROOT).map(|viewport| viewport.repaint_delay);
        (has_new_font || self.type_ahead.wants_turn())
            .then_some(Duration::ZERO)
            .or(delay.filter(|&delay| delay != Duration::MAX))
    }

    fn mesh(&self, ClippedPrimitive { clip_rect, primitive }: ClippedPrimitive, scale: f32) -> Option<OverlayMesh> {
        let Primitive::Mesh(mesh) = primitive else { return None };
        let vertex = |vertex: &egui::epaint::Vertex| OverlayVertex {
            pixel: (vertex.pos * scale).into(),
            texel: [vertex.uv.x * self.atlas_size[0], vertex.uv.y * self.atlas_size[1]],
            colour: vertex.color.to_array(),
        };
        let clip =
            [clip_rect.min.x, clip_rect.min.y, clip_rect.max.x, clip_rect.max.y].map(|at| (at * scale).round() as u32);
        Some(OverlayMesh { vertices: mesh.vertices.iter().map(vertex).collect(), indices: mesh.indices, clip })
    }
}
