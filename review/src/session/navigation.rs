//! Moving the camera.

use std::time::{Duration, Instant};

use catwalk_format::{Bounds, Header, Up};
use glam::{DQuat, DVec2, DVec3};

use crate::Camera;
use crate::pick::Overview;

/// Short of straight up or down, where the heading would be lost.
const MAX_PITCH_RADIANS: f64 = 1.569;
const FLIGHT_TIME: Duration = Duration::from_millis(450);
/// A notch of the wheel leaves this fraction of the distance.
const ZOOM_PER_NOTCH: f64 = 0.82;
/// Flying covers this fraction of the distance to what is ahead in a second; walking, this many eye heights.
const FLYING_RATE: f64 = 0.7;
const WALKING_RATE: f64 = 1.5;
/// A model of unknown unit that is larger than this is taken to be in millimetres, since hardly any plant is this many
/// metres across.
const MILLIMETRE_EXTENT: f64 = 5000.0;
/// A standing person's eye height, in the two usual units of plant models.
const EYE_HEIGHT_METRES: f64 = 1.7;
const EYE_HEIGHT_MILLIMETRES: f64 = 1700.0;
/// Zooming out stops at this many times the model's diagonal, while the model is still a few pixels wide.
const MAX_ZOOM_OUT_EXTENTS: f64 = 100.0;
/// An orthographic zoom stops at this fraction of the shortest step, before the eye meets the target.
const MIN_ZOOM_IN_STEPS: f64 = 1e-3;
/// The shortest step is a few centimetres, or less in a model that is small next to a person.
const MIN_STEP_EYE_HEIGHTS: f64 = 0.02;
const MIN_STEP_DIAGONALS: f64 = 1e-3;
/// Flying takes what is ahead to be at least this many shortest steps away, so that it does not stall at a wall.
const MIN_FLYING_DISTANCE_STEPS: f64 = 50.0;
/// Moving forwards would not change an orthographic picture, so it zooms at this rate instead.
const ORTHOGRAPHIC_NOTCHES_PER_SECOND: f64 = 4.0;
/// A walker looks at a point this far ahead, which is about the width of a room.
const STANDING_TARGET_EYE_HEIGHTS: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Orbit,
    Fly,
    Walk,
}

impl Mode {
    pub(super) fn next(self) -> Self {
        match self {
            Self::Orbit => Self::Fly,
            Self::Fly => Self::Walk,
            Self::Walk => Self::Orbit,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Front,
    Back,
    Left,
    Right,
    Top,
    Bottom,
    Corner,
}

impl Side {
    pub const ALL: [Self; 7] =
        [Self::Front, Self::Back, Self::Left, Self::Right, Self::Top, Self::Bottom, Self::Corner];

    /// From the model towards the eye.
    pub fn direction(self, up: Up) -> DVec3 {
        let front = DVec3::X.cross(up.vector());
        match self {
            Self::Front => front,
            Self::Back => -front,
            Self::Left => DVec3::NEG_X,
            Self::Right => DVec3::X,
            Self::Top => up.vector(),
            Self::Bottom => -up.vector(),
            Self::Corner => front + DVec3::X + up.vector(),
        }
    }
}

pub struct Navigation {
    pub camera: Camera,
    pub mode: Mode,
    pub up: Up,
    pub eye_height: f64,
    /// The bounds of the model without any stray parts far outside it.
    pub main_bounds: Bounds,
    /// The model's outline, which fits a picture more closely than its bounds do.
    pub overview: Option<Overview>,
    /// How far the keys have asked a walker to go since its last step.
    pub(super) way_to_walk: DVec3,
    /// Of the whole model.
    extent: f64,
    flight: Option<Flight>,
}

#[derive(Clone, Copy)]
struct Flight {
    from: Camera,
    to: Camera,
    /// It starts at the first call of [`Navigation::advance`].
    start: Option<Instant>,
}

impl Navigation {
    pub fn new(camera: Camera, header: &Header, main_bounds: Bounds, eye_height: Option<f64>) -> Self {
        let extent = header.bounds.size().length().max(header.step);
        let eye_height = eye_height.unwrap_or(match header.unit {
            Some(unit) => EYE_HEIGHT_METRES / unit.metres(),
            None if main_bounds.size().length() > MILLIMETRE_EXTENT => EYE_HEIGHT_MILLIMETRES,
            None => EYE_HEIGHT_METRES,
        });
        let mode = Mode::Orbit;
        let way_to_walk = DVec3::ZERO;
        Self { camera, mode, up: header.up, eye_height, main_bounds, overview: None, way_to_walk, extent, flight: None }
    }

    /// Takes the measures of another state of the model, and perhaps its camera.
    pub fn replace_model(&mut self, new: Self, takes_camera: bool) {
        self.up = new.up;
        self.main_bounds = new.main_bounds;
        self.overview = new.overview;
        self.extent = new.extent;
        if takes_camera {
            self.camera = new.camera;
            self.eye_height = new.eye_height;
        }
    }

    /// For a model that has changed its shape, but not its up axis or its unit.
    pub(super) fn set_extent(&mut self, header: &Header, main_bounds: Bounds) {
        self.replace_model(Self::new(self.camera, header, main_bounds, None), false);
    }

    /// Ends any flight. A camera that could not be drawn is ignored.
    pub fn place(&mut self, eye: DVec3, target: DVec3) {
        self.flight = None;
        if (target - eye).try_normalize().is_some() {
            self.camera = self.camera.moved_to(eye, target);
        }
    }

    pub fn shift(&mut self, by: DVec3) {
        self.place(self.camera.eye + by, self.camera.target + by);
    }

    fn forward(&self) -> DVec3 {
        self.camera.axes(self.up)[2]
    }

    /// Moves the target along the view axis until it is as far as `point`. The perspective picture stays the same.
    pub fn focus_on(&mut self, point: DVec3) {
        let distance = (point - self.camera.eye).dot(self.forward());
        if !self.camera.orthographic && distance > 0.0 {
            self.place(self.camera.eye, self.camera.eye + self.forward() * distance.max(self.min_step()));
        }
    }

    /// Turns about `pivot`, to the right and downwards, and keeps the horizon level.
    pub fn turn(&mut self, pivot: DVec3, radians: DVec2) {
        let [right, _, forward] = self.camera.axes(self.up);
        let up_axis = self.up.vector();
        let pitch = forward.dot(up_axis).clamp(-1.0, 1.0).asin();
        let rise = (pitch - radians.y).clamp(-MAX_PITCH_RADIANS, MAX_PITCH_RADIANS) - pitch;
        let turn = DQuat::from_axis_angle(up_axis, -radians.x) * DQuat::from_axis_angle(right, rise);
        self.place(pivot + turn * (self.camera.eye - pivot), pivot + turn * (self.camera.target - pivot));
    }

    /// Slides sideways so that what is as far as the target follows the pointer.
    pub fn pan(&mut self, size: [u32; 2], pixels: DVec2) {
        self.shift(self.point_at(size, DVec2::ZERO) - self.point_at(size, pixels));
    }

    /// The point under a pixel that is as far as the target.
    pub fn point_at(&self, size: [u32; 2], pixel: DVec2) -> DVec3 {
        let (origin, direction) = self.camera.ray(self.up, size, pixel.into());
        origin + direction * self.camera.eye.distance(self.camera.target)
    }

    /// Nears `point`, which keeps its place in the picture. Steps have a least length, so that walls can be passed.
    pub fn zoom(&mut self, point: DVec3, notches: f64) {
        self.focus_on(point);
        let Camera { eye, target, orthographic, .. } = self.camera;
        let distance = eye.distance(target);
        let least = self.min_step();
        let fraction = ZOOM_PER_NOTCH.powf(notches).min((self.extent * MAX_ZOOM_OUT_EXTENTS / distance).max(1.0));
        if !orthographic && distance * fraction.min(1.0) * (1.0 - ZOOM_PER_NOTCH) < least {
            self.shift((point - eye).normalize_or(self.forward()) * least * notches);
        } else if distance * fraction > least * MIN_ZOOM_IN_STEPS {
            self.place(point + (eye - point) * fraction, point + (target - point) * fraction);
        }
    }

    fn min_step(&self) -> f64 {
        (self.eye_height * MIN_STEP_EYE_HEIGHTS).min(self.main_bounds.size().length() * MIN_STEP_DIAGONALS)
    }

    /// Moves right, up and forwards for some seconds. `ahead` is the distance to what is in front, if anything is.
    pub fn travel(&mut self, movement: DVec3, seconds: f64, ahead: Option<f64>) {
        let [right, _, forward] = self.camera.axes(self.up);
        let up_axis = self.up.vector();
        if self.mode == Mode::Walk {
            let way = movement * WALKING_RATE * self.eye_height * seconds;
            self.way_to_walk += right * way.x + up_axis.cross(right) * way.z;
            // Nothing stops a climb, so that ladders and hatches can be used.
            return self.shift(up_axis * way.y);
        }
        let Camera { eye, target, orthographic, .. } = self.camera;
        let room = ahead.filter(|_| !orthographic).unwrap_or(eye.distance(target));
        let speed = FLYING_RATE * room.max(self.min_step() * MIN_FLYING_DISTANCE_STEPS);
        if orthographic {
            self.zoom(target, movement.z * seconds * ORTHOGRAPHIC_NOTCHES_PER_SECOND);
        }
        let onwards = if orthographic { DVec3::ZERO } else { forward * movement.z };
        self.shift((right * movement.x + up_axis * movement.y + onwards) * speed * seconds);
    }

    /// Goes to eye height above `floor`, looking level.
    pub fn stand_on(&mut self, floor: DVec3) {
        let up_axis = self.up.vector();
        let eye = floor + self.up.vector() * self.eye_height;
        let heading = up_axis.cross(self.camera.axes(self.up)[0]);
        self.fly_to(self.camera.moved_to(eye, eye + heading * STANDING_TARGET_EYE_HEIGHTS * self.eye_height));
    }

    /// Where the camera is, or will be when its flight ends.
    pub fn destination(&self) -> Camera {
        self.flight.map_or(self.camera, |flight| flight.to)
    }

    pub(super) fn fitted(&self, bounds: &Bounds, size: [u32; 2]) -> Camera {
        self.destination().fitted(bounds, self.up, size)
    }

    pub fn fit(&mut self, bounds: &Bounds, size: [u32; 2]) {
        self.fly_to(self.fitted(bounds, size));
    }

    pub(super) fn is_at(&self, camera: &Camera) -> bool {
        camera.eye.distance(self.destination().eye) < self.min_step()
    }

    pub fn look_from(&mut self, side: Side, bounds: &Bounds, size: [u32; 2]) {
        let from = side.direction(self.up);
        self.fly_to(self.destination().moved_to(from, DVec3::ZERO).fitted(bounds, self.up, size));
    }

    pub fn set_orthographic(&mut self, orthographic: bool) {
        self.camera.orthographic = orthographic;
        if let Some(flight) = &mut self.flight {
            flight.to.orthographic = orthographic;
        }
    }

    pub fn fly_to(&mut self, to: Camera) {
        self.flight = (to.target - to.eye).try_normalize().map(|_| Flight { from: self.camera, to, start: None });
    }

    pub fn jump_to(&mut self, camera: Camera) {
        self.camera = camera;
        self.flight = None;
    }

    pub fn is_in_flight(&self) -> bool {
        self.flight.is_some()
    }

    /// Moves the camera along its flight. The target goes straight, and the heading, the pitch and the distance change
    /// evenly, so that the horizon stays level.
    pub fn advance(&mut self, now: Instant) {
        let Some(flight) = &mut self.flight else { return };
        let start = *flight.start.get_or_insert(now);
        let Flight { from, to, .. } = *flight;
        let time = now.saturating_duration_since(start).div_duration_f64(FLIGHT_TIME);
        if time >= 1.0 {
            return self.jump_to(to);
        }
        let fraction = time * time * (3.0 - 2.0 * time);
        let up_axis = self.up.vector();
        let [right, _, forward] = from.axes(self.up);
        let [last_right, _, last_forward] = to.axes(self.up);
        let yaw = right.cross(last_right).dot(up_axis).atan2(right.dot(last_right)) * fraction;
        let [pitch, last_pitch] = [forward, last_forward].map(|axis| axis.dot(up_axis).clamp(-1.0, 1.0).asin());
        let (sin, cos) = (pitch + (last_pitch - pitch) * fraction).sin_cos();
        let forward = DQuat::from_axis_angle(up_axis, yaw) * up_axis.cross(right) * cos + up_axis * sin;
        let distance = from.eye.distance(from.target) * (1.0 - fraction) + to.eye.distance(to.target) * fraction;
        let target = from.target.lerp(to.target, fraction);
        self.camera = to.moved_to(target - forward * distance, target);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: [u32; 2] = [800, 600];

    /// The sine of the angle between the ray through `pixel` and the way to `point`.
    fn miss(navigation: &Navigation, pixel: DVec2, point: DVec3) -> f64 {
        let (origin, direction) = navigation.camera.ray(navigation.up, SIZE, pixel.into());
        (point - origin).normalize().cross(direction.normalize()).length()
    }

    #[test]
    fn the_point_under_the_pointer_stays_there() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..200 {
            let mut point = || DVec3::from_array([(); 3].map(|()| random.f64() * 100.0));
            let mut camera = Camera::new(point(), point());
            let up = [Up::Y, Up::Z][round % 2];
            camera.orthographic = round % 3 == 0;
            let mut navigation = Navigation {
                camera,
                mode: Mode::Orbit,
                up,
                eye_height: 1.7,
                main_bounds: Bounds::EMPTY,
                overview: None,
                way_to_walk: DVec3::ZERO,
                extent: 100.0,
                flight: None,
            };
            let pixel = point().truncate() * 6.0;
            let by = point().truncate() - 50.0;
            let (origin, direction) = camera.ray(up, SIZE, pixel.into());
            let held = origin + direction * (5.0 + point().x);
            navigation.turn(held, by / 20.0);
            assert!(miss(&navigation, pixel, held) < 1e-9, "orbit {round}");
            navigation.zoom(held, by.x / 20.0);
            assert!(miss(&navigation, pixel, held) < 1e-9, "zoom {round}");
            navigation.focus_on(held);
            navigation.pan(SIZE, by);
            assert!(miss(&navigation, pixel + by, held) < 1e-9, "pan {round}");
        }
    }
}
