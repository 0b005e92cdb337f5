//! The public paths that release 0.3.0 adds.
#![allow(clippy::type_complexity, reason = "signatures are written out in full")]

mod stored_files;

use std::num::NonZeroUsize;

use catwalk_engine::window::Screen;
use catwalk_engine::{DeviceOptions, Engine, Error, FrameStats};
use catwalk_format::Model;

has_fields!(DeviceOptions { draw_threads: Option<NonZeroUsize> });
has_fields!(FrameStats { host_ms: f64, draw_calls: u32 });
has_type! {
    Model::warnings => fn(&Model) -> &[String];
    Engine::backend_name => fn(&Engine) -> &'static str;
    Screen::recover => fn(&mut Screen, &Error, Option<&mut Engine>) -> Result<bool, Error>;
}
