//! The public paths of `catwalk-preprocess` that `strands.rs` does not have.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use catwalk_format::Unit;
use catwalk_preprocess::import::{CodePage, ImportError, ImportOptions};

has_fields!(ImportOptions { encoding: Option<CodePage>, unit: Option<Unit> });
implements!(CodePage: Copy + Debug + Display + Eq + FromStr<Err = ImportError>);
has_type! {
    catwalk_preprocess::glam::DVec3::ZERO => glam::DVec3;
}
