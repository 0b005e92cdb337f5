//! What is there for a ray, a snap or a walker to meet.

use crate::{PartStyle, Section};

/// A model without what these planes cut away and this style hides. Clones are cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scope {
    pub sections: Vec<Section>,
    pub style: PartStyle,
}
