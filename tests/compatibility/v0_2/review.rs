//! The public paths of `catwalk-engine` for measuring, walking, viewpoints and BCF.

use std::fmt::Debug;
use std::fs::File;
use std::io::Cursor;
use std::sync::Arc;

use catwalk_engine::measure::{self, Circle, Measurement, SNAP_PIXELS, Snap, SnapKind};
use catwalk_engine::pick::{Hit, Legend, PartSet};
use catwalk_engine::review::bcf::{self, Contents, Finding, Version, Writer};
use catwalk_engine::review::{Cutaway, Presentation, Viewpoint};
use catwalk_engine::walk::Walker;
use catwalk_engine::{Camera, Error, PartStyle, Section, Settings};
use catwalk_format::{Bounds, Model, PartId, Unit};
use glam::DVec3;
use serde::Serialize;
use serde::de::DeserializeOwned;

// Measuring and walking.
has_fields!(Circle { centre: DVec3, axis: DVec3, diameter: f64 });
has_fields!(Snap { kind: SnapKind, point: DVec3, part: PartId });
has_variants!(SnapKind: Vertex, Edge, Circle(Circle));
has_variants!(Measurement:
    Length { from: DVec3, to: DVec3 },
    Distance { from: DVec3, to: DVec3 },
    Diameter { centre: DVec3, axis: DVec3, diameter: f64 },
    Angle { from: DVec3, corner: DVec3, to: DVec3 },
);
implements!(Circle, Snap, SnapKind: Copy + Debug + PartialEq);
implements!(Measurement: Copy + Debug + PartialEq + From<Circle> + Serialize + DeserializeOwned);
implements!(Walker: Sized);
has_type! {
    SNAP_PIXELS => u32;
    |circle, sides| circle.outline(sides).collect() => fn(&Circle, u32) -> Vec<DVec3>;
    Measurement::value => fn(&Measurement) -> f64;
    Measurement::line => fn(&Measurement) -> Vec<DVec3>;
    measure::diameter => fn(&Model, &Hit) -> Result<Option<Circle>, Error>;
    measure::distance => fn(&Model, &PartSet, &PartSet, &dyn Fn() -> bool) -> Result<Option<[DVec3; 2]>, Error>;
    measure::snap => fn(&Model, &Camera, [f64; 2], &Settings) -> Result<Option<Snap>, Error>;
    Walker::new => fn(Model) -> Walker;
    Walker::step => fn(&mut Walker, DVec3, f64, DVec3, bool, &Settings) -> Result<DVec3, Error>;
}

// Viewpoints.
has_fields!(Cutaway { planes: Vec<Section>, kept: Option<Bounds> });
has_fields!(Presentation { cutaway: Cutaway, hidden: PartSet, selected: PartSet, focus: Option<PartSet> });
has_fields!(Presentation { legend: Option<Arc<Legend>>, measurements: Vec<Measurement>, unit: Option<Unit> });
has_fields!(Viewpoint { name: String, comment: String, author: String, picture: String });
implements!(Cutaway, Presentation: Clone + Debug + Default + PartialEq);
implements!(Viewpoint: Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned);
has_type! {
    Cutaway::of => fn(&[Section]) -> Cutaway;
    Cutaway::sections => fn(&Cutaway) -> Vec<Section>;
    Cutaway::add_plane => fn(&mut Cutaway, DVec3, DVec3) -> Result<(), Error>;
    Cutaway::set_box => fn(&mut Cutaway, Bounds) -> Result<(), Error>;
    Presentation::style => fn(&Presentation) -> PartStyle;
    Viewpoint::new => fn(&Model, &str, &Camera, &Presentation, &dyn Fn() -> bool) -> Result<Viewpoint, Error>;
    Viewpoint::camera => fn(&Viewpoint) -> Camera;
    Viewpoint::measurements => fn(&Viewpoint) -> &[Measurement];
    Viewpoint::presentation => fn(&Viewpoint, &Model, &dyn Fn() -> bool) -> Result<(Presentation, Vec<String>), Error>;
    Viewpoint::list_from_json => fn(&str) -> Result<Vec<Viewpoint>, Error>;
    Viewpoint::list_to_json => fn(&[Viewpoint]) -> Result<String, Error>;
}

// BCF.
has_fields!(Contents { findings: Vec<Finding>, warnings: Vec<String> });
has_fields!(Finding { viewpoint: Viewpoint, picture: Option<Vec<u8>> });
has_variants!(Version: V2_1, V3_0);
implements!(Contents: Clone + Debug + Default);
implements!(Finding: Clone + Debug);
implements!(Version: Copy + Debug + Default + Eq);
implements!(Writer<File>: Sized);
has_type! {
    bcf::read => fn(File, &Model, bool) -> Result<Contents, Error>;
    bcf::read => fn(Cursor<Vec<u8>>, &Model, bool) -> Result<Contents, Error>;
    Version::camera => fn(Version, &Camera) -> Camera;
    Writer::new => fn(File, &Model, Version) -> Writer<File>;
    Writer::new => fn(Cursor<Vec<u8>>, &Model, Version) -> Writer<Cursor<Vec<u8>>>;
    Writer::add => fn(&mut Writer<File>, &Viewpoint, [u32; 2], &[u8]) -> Result<(), Error>;
    Writer::finish => fn(Writer<File>) -> Result<File, Error>;
}

#[test]
fn defaults_that_callers_may_rely_on_keep_their_values() {
    assert_eq!(Version::default(), Version::V2_1);
    assert_eq!(Legend::NO_VALUE, [150; 3]);
}
