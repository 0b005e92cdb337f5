//! The pointer and the keys, wherever no panel takes them. Events are taken one by one and in order, so a gesture
//! comes out the same however slow the frames are.

use std::f64::consts::PI;
use std::time::Instant;

use anyhow::Result;
use catwalk_engine::window::Screen;
use catwalk_review::session::{Command, Mode, Pick, Review};
use egui::{Event, Key, Modifiers, MouseWheelUnit, PointerButton, Pos2};
use glam::{DVec2, DVec3};

use super::drawing::Drawing;
use super::panels::{self, Panel, Panels, STANDARD_VIEW_KEYS};

/// A press that moves less than this is a click.
const CLICK_POINTS: f64 = 4.0;
const DOUBLE_CLICK_SECONDS: f64 = 0.4;
/// What a touchpad scrolls for one notch of a wheel.
const NOTCH_POINTS: f32 = 40.0;
/// A held key moves the camera for at most this long in one frame, however slow the frame is.
const MAX_STEP_SECONDS: f64 = 0.2;
/// How long a key counts as held in the frame in which it is pressed.
const TAP_SECONDS: f64 = 1.0 / 30.0;
/// Holding Shift multiplies the speed by this.
const SHIFT_SPEED_FACTOR: f64 = 4.0;
/// Converts the logarithm of a pinch to notches of the wheel, so that the picture scales about as the fingers do.
const PINCH_NOTCHES: f64 = 5.0;
/// A drag over the height of the window turns the view by this many fields of view, so few drags turn it right round.
const LOOK_SENSITIVITY: f64 = 1.5;

/// The movement keys and their directions, where X is right, Y is up and Z is forwards.
const TRAVEL: [(&[Key], DVec3); 6] = [
    (&[Key::W, Key::ArrowUp], DVec3::Z),
    (&[Key::S, Key::ArrowDown], DVec3::NEG_Z),
    (&[Key::D, Key::ArrowRight], DVec3::X),
    (&[Key::A, Key::ArrowLeft], DVec3::NEG_X),
    (&[Key::E], DVec3::Y),
    (&[Key::Q], DVec3::NEG_Y),
];

#[derive(Clone, Copy, PartialEq)]
enum Gesture {
    Orbit,
    Look,
    Pan,
}

pub struct Drag {
    button: PointerButton,
    gesture: Gesture,
    /// What was under the pointer at the press.
    anchor: Option<DVec3>,
    last: DVec2,
    has_moved: bool,
    /// Whether Ctrl was held at the press, so that a click adds to the selection.
    adds: bool,
}

#[derive(Default)]
pub struct Input {
    drag: Option<Drag>,
    pointer: Option<Pos2>,
    last_click: Option<(DVec2, Instant)>,
    last_travel: Option<Instant>,
    /// Whether a text field had the keyboard at the end of the last turn. It is remembered because Escape takes the
    /// focus away before this turn could ask.
    pub typing: bool,
}

/// What input acts on.
pub struct Controls<'a> {
    pub review: &'a mut Review,
    pub panels: &'a mut Panels,
    pub drawing: &'a mut Drawing,
    pub screen: &'a mut Screen,
}

impl Input {
    pub fn is_dragging(&self) -> bool {
        self.drag.as_ref().is_some_and(|drag| drag.has_moved)
    }

    pub fn is_travelling(&self) -> bool {
        self.last_travel.is_some()
    }

    pub fn pivot(&self) -> Option<DVec3> {
        self.drag.as_ref().filter(|drag| drag.has_moved && drag.gesture == Gesture::Orbit)?.anchor
    }

    pub fn handle(&mut self, context: &egui::Context, events: &[Event], controls: &mut Controls) -> Result<()> {
        let scale = f64::from(context.pixels_per_point());
        let pixel = |at: Pos2| DVec2::new(at.x.into(), at.y.into()) * scale;
        let is_over_model =
            |at: &Pos2| context.layer_id_at(*at).is_none_or(|layer| layer.order == egui::Order::Background);
        let mut tapped = Vec::new();
        for event in events {
            let over_model = self.pointer.filter(is_over_model).map(pixel);
            match *event {
                _ if let Some(panel) = field_opened_by(event, self.typing) => controls.panels.type_in(panel),
                Event::PointerMoved(at) => {
                    self.pointer = Some(at);
                    self.drag_to(pixel(at), CLICK_POINTS * scale, controls.review);
                }
                Event::PointerGone => self.pointer = None,
                Event::PointerButton { pos, button, pressed: true, modifiers } if is_over_model(&pos) => {
                    self.typing = false;
                    self.press(pixel(pos), button, modifiers, controls)?;
                }
                Event::PointerButton { button, pressed: false, .. } => {
                    self.release(button, CLICK_POINTS * scale, controls.review)
                }
                Event::MouseWheel { unit, delta, .. } => {
                    let notches = if unit == MouseWheelUnit::Point { delta.y / NOTCH_POINTS } else { delta.y };
                    over_model.map_or(Ok(()), |at| zoom(at, notches.into(), controls))?;
                }
                Event::Zoom(factor) => {
                    over_model.map_or(Ok(()), |at| zoom(at, f64::from(factor).ln() * PINCH_NOTCHES, controls))?
                }
                // By the text, since keyboards put this sign on different keys.
                Event::Text(ref text) if !self.typing && text == "?" => controls.panels.toggle(Panel::Keys),
                Event::Key { key: Key::S, pressed: true, repeat: false, modifiers, .. } if modifiers.command => {
                    controls.review.enqueue(Command::WriteBcf(None))
                }
                Event::Key { key: key @ (Key::Z | Key::Y), pressed: true, modifiers, .. }
                    if modifiers.command && !self.typing =>
                {
                    controls.review.enqueue(if key == Key::Y || modifiers.shift {
                        Command::Redo
                    } else {
                        Command::Undo
                    })
                }
                Event::Key { key, pressed: true, repeat: false, modifiers, .. }
                    if !self.typing && !modifiers.command && !modifiers.alt =>
                {
                    tapped.push(key);
                    // Two clicks with a command between them are not a double click.
                    self.last_click = None;
                    press_key(key, modifiers.shift, over_model, controls)?;
                }
                _ => {}
            }
        }
        let is_aiming = |_: &Pos2| !self.is_dragging() && !self.is_travelling();
        controls.review.measuring.pointer = self.pointer.filter(is_over_model).filter(is_aiming).map(pixel);
        controls.review.walking.holds_pass_key = !self.typing && context.input(|input| input.key_down(Key::Space));
        self.travel(context, &tapped, controls)
    }

    fn press(&mut self, at: DVec2, button: PointerButton, modifiers: Modifiers, controls: &mut Controls) -> Result<()> {
        let gesture = match button {
            PointerButton::Primary if modifiers.shift => Gesture::Pan,
            PointerButton::Primary if modifiers.command == (controls.review.navigation.mode == Mode::Orbit) => {
                Gesture::Look
            }
            PointerButton::Primary => Gesture::Orbit,
            PointerButton::Middle if modifiers.shift => Gesture::Orbit,
            _ => Gesture::Pan,
        };
        self.drag = Some(Drag {
            button,
            gesture,
            anchor: controls.drawing.point_at(controls.screen, at)?,
            last: at,
            has_moved: false,
            adds: modifiers.command,
        });
        Ok(())
    }

    fn drag_to(&mut self, at: DVec2, click_pixels: f64, review: &mut Review) {
        let Some(drag) = self.drag.as_mut().filter(|drag| drag.has_moved || at.distance(drag.last) > click_pixels)
        else {
            return;
        };
        review.stop_playing();
        let navigation = &mut review.navigation;
        let size = review.size;
        let pixels = at - drag.last;
        let height = f64::from(size[1]);
        drag.last = at;
        drag.has_moved = true;
        match drag.gesture {
            Gesture::Orbit => {
                navigation.turn(*drag.anchor.get_or_insert(navigation.camera.target), pixels / height * PI)
            }
            Gesture::Look => navigation.turn(
                navigation.camera.eye,
                pixels / height * navigation.camera.fov_degrees.to_radians() * LOOK_SENSITIVITY,
            ),
            Gesture::Pan => {
                if let Some(anchor) = drag.anchor.take() {
                    navigation.focus_on(anchor);
                }
                navigation.pan(size, pixels);
            }
        }
    }

    fn release(&mut self, button: PointerButton, click_pixels: f64, review: &mut Review) {
        let Some(drag) = self.drag.take_if(|drag| drag.button == button) else { return };
        if drag.has_moved || button != PointerButton::Primary {
            return;
        }
        let is_second = |(at, when): (DVec2, Instant)| {
            at.distance(drag.last) <= click_pixels && when.elapsed().as_secs_f64() < DOUBLE_CLICK_SECONDS
        };
        if drag.adds {
            self.last_click = None;
            review.enqueue(Command::Toggle(Pick::At(drag.last)));
        } else if self.last_click.take().is_some_and(is_second) {
            review.enqueue(Command::Approach(drag.last));
        } else {
            self.last_click = Some((drag.last, Instant::now()));
            review.enqueue(Command::Click(drag.last));
        }
    }

    fn travel(&mut self, context: &egui::Context, tapped: &[Key], controls: &mut Controls) -> Result<()> {
        let (movement, modifiers) = context.input(|input| {
            let is_held = |keys: &[Key]| keys.iter().any(|key| input.key_down(*key) || tapped.contains(key));
            (
                TRAVEL.iter().filter(|(keys, _)| is_held(keys)).map(|(_, movement)| movement).sum::<DVec3>(),
                input.modifiers,
            )
        });
        let before = self.last_travel.take();
        let Some(movement) = movement.try_normalize().filter(|_| !self.typing && !modifiers.command) else {
            return Ok(());
        };
        let seconds = before.map_or(TAP_SECONDS, |before| before.elapsed().as_secs_f64().min(MAX_STEP_SECONDS));
        self.last_travel = Some(Instant::now());
        controls.review.stop_playing();
        let ahead = controls.drawing.distance_ahead(controls.screen)?;
        controls.review.navigation.travel(
            movement,
            if modifiers.shift { seconds * SHIFT_SPEED_FACTOR } else { seconds },
            ahead,
        );
        Ok(())
    }
}

fn zoom(at: DVec2, notches: f64, controls: &mut Controls) -> Result<()> {
    controls.review.stop_playing();
    let navigation = &mut controls.review.navigation;
    let point = controls
        .drawing
        .point_at(controls.screen, at)?
        .unwrap_or_else(|| navigation.point_at(controls.review.size, at));

    match navigation.mode {
        Mode::Walk => navigation.travel(DVec3::Z, notches * MAX_STEP_SECONDS, None),
        _ => navigation.zoom(point, notches),
    }
    Ok(())
}

/// The panel to whose text field this event sends the keyboard.
pub fn field_opened_by(event: &Event, is_typing: bool) -> Option<Panel> {
    match *event {
        Event::Key { key: Key::F, pressed: true, modifiers, .. } if modifiers.command => Some(Panel::Parts),
        _ if is_typing => None,
        Event::Text(ref text) if text == "/" => Some(Panel::Parts),
        Event::Key { key, pressed: true, repeat: false, modifiers, .. } if !modifiers.command && !modifiers.alt => {
            match key {
                Key::Y => Some(Panel::Colours),
                Key::N if modifiers.shift => Some(Panel::Viewpoints),
                _ => None,
            }
        }
        _ => None,
    }
}

fn press_key(key: Key, shift: bool, pointer: Option<DVec2>, controls: &mut Controls) -> Result<()> {
    let panel = match key {
        Key::T => Some(Panel::Parts),
        Key::C => Some(Panel::Sections),
        Key::J if !shift => Some(Panel::Models),
        Key::L => Some(Panel::Viewpoints),
        Key::Z if !shift => Some(Panel::Clashes),
        Key::P => Some(Panel::Performance),
        Key::F1 => Some(Panel::Keys),
        Key::Escape => Some(Panel::Keys).filter(|&keys| controls.panels.is_open(keys)),
        _ => None,
    };
    if let Some(panel) = panel {
        controls.panels.toggle(panel);
        return Ok(());
    }
    let is_at_clashes = controls.panels.is_open(Panel::Clashes);
    let command = match key {
        Key::Z => {
            controls.panels.run_clashes(controls.review);
            return Ok(());
        }
        Key::N if is_at_clashes => panels::finding_of_clash(controls.review),
        Key::PageDown | Key::PageUp if is_at_clashes => Command::StepClash(key == Key::PageDown),
        Key::Escape => Command::Cancel,
        Key::F => Command::FitSelection,
        Key::Home => Command::Home,
        Key::Backspace => Command::SelectGroup,
        Key::H => Command::Hide,
        Key::I => Command::Isolate,
        Key::U => Command::ShowAll,
        Key::G => Command::Focus,
        Key::M if shift => Command::NextTool,
        Key::M => Command::Measure,
        Key::Delete if shift => Command::ClearMeasurements,
        Key::Delete => Command::UndoMeasurement,
        Key::B => Command::SectionBox,
        Key::X if shift => Command::RemoveSections,
        Key::X if let Some(pointer) = pointer => Command::SectionAt(pointer),
        Key::V => Command::NextMode,
        Key::O => Command::Orthographic,
        Key::J => Command::Align(None),
        Key::K => Command::FreezeCulling,
        Key::N => Command::SaveViewpoint(Default::default()),
        Key::PageDown => Command::StepViewpoint(1),
        Key::PageUp => Command::StepViewpoint(-1),
        Key::F12 => Command::Screenshot,
        Key::R if shift => Command::Play,
        Key::R => Command::Record,
        _ if let Some(&(_, side)) = STANDARD_VIEW_KEYS.iter().find(|side| side.0 == key) => Command::LookFrom(side),
        _ => return Ok(()),
    };
    controls.review.enqueue(command);
    Ok(())
}
