//! The public paths of `catwalk-format` that `finishes.rs` and `strands.rs` do not have.

use std::fmt::Debug;
use std::ops::Range;

use catwalk_format::{
    Bounds, Error, ErrorLevel, Level, Model, Node, Part, PartId, PartRef, Portion, Sink, Strand, StrandCut, Triangle,
    Unit,
};

has_fields!(PartRef<'static> { id: PartId, name: &str, parent: Option<PartId>, attributes: &[(&str, &str)] });
has_fields!(Portion { part: PartId, leaf: Node, bounds: Bounds });
implements!(PartRef<'static>: Copy + Debug);
implements!(Portion: Copy + Debug + PartialEq);
implements!(Strand: Clone + Debug + Default + PartialEq);
implements!(StrandCut: Debug + Default);
has_type! {
    catwalk_format::glam::DVec3::ZERO => glam::DVec3;
    ErrorLevel => fn(u8) -> Level;
    Unit::ALL => &[Unit];
    |part| part.to_part() => fn(&PartRef) -> Part;
    Model::has_locations => fn(&Model) -> bool;
    |model, keep_going, visit| model.scan_parts(keep_going, visit)
        => fn(&Model, &dyn Fn() -> bool, &mut dyn FnMut(PartRef)) -> Result<(), Error>;
    |model, parts, keep_going, visit| model.portions(parts, keep_going, visit)
        => fn(&Model, &[Range<PartId>], &dyn Fn() -> bool, &mut dyn FnMut(Portion)) -> Result<(), Error>;
    Model::extract_parts => fn(&Model, &[Range<PartId>], &dyn Fn() -> bool, &mut dyn Sink) -> Result<u64, Error>;
}

#[test]
fn constants_that_callers_may_have_stored_keep_their_values() {
    assert_eq!(Triangle::STRANDED, 4);
    assert_eq!(Unit::ALL[..5], [Unit::Metre, Unit::Millimetre, Unit::Centimetre, Unit::Inch, Unit::Foot]);
}
