//! The public paths for opacity and units.

use std::fmt::Debug;
use std::io;

use catwalk_format::export::{GlbWriter, ObjWriter};
use catwalk_format::{Header, Recording, Scene, Sink, SourceTriangle, Summary, Triangle, Unit, Up};

has_variants!(Unit: Metre, Millimetre, Centimetre, Inch, Foot);
has_fields!(Header { unit: Option<Unit>, translucent: bool });
has_fields!(Summary { unit: Option<Unit> });
has_fields!(Recording { scene: Scene, opacities: Vec<f32>, unit: Option<Unit> });
has_fields!(catwalk_engine::pick::Hit { opacity: f32 });
implements!(Unit: Copy + Debug + Eq);
implements!(Recording: Clone + Debug + Default + Sink);
has_type! {
    Unit::metres => fn(Unit) -> f64;
    Unit::symbol => fn(Unit) -> &'static str;
    Triangle::opacity => fn(&Triangle) -> f32;
    Triangle::is_translucent => fn(&Triangle) -> bool;
    Triangle::set_opacity => fn(&mut Triangle, f32);
    Triangle::is_front_only => fn(&Triangle) -> bool;
    Triangle::set_front_only => fn(&mut Triangle);
    Recording::replay => fn(&Recording, &mut dyn Sink) -> io::Result<()>;
    <Scene as Sink>::translucent_triangles => fn(&mut Scene, &[SourceTriangle], f32) -> io::Result<()>;
    <Scene as Sink>::unit => fn(&mut Scene, Unit);
    GlbWriter::with_up => fn(GlbWriter, Up) -> GlbWriter;
    ObjWriter::with_colours => fn(ObjWriter) -> ObjWriter;
}
