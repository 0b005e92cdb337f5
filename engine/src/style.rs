//! Parts that are hidden or highlighted.

use std::ops::Range;
use std::sync::Arc;

use catwalk_format::{Colour, PartId, Triangle};

const HIGHLIGHT: Colour = [255, 150, 20];

/// Which parts are hidden and which highlighted. Clones are cheap. A change takes a few frames to show everywhere.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PartStyle {
    hidden: Arc<[Range<PartId>]>,
    highlighted: Arc<[Range<PartId>]>,
}

impl PartStyle {
    /// The ranges may overlap and come in any order.
    pub fn new(hidden: Vec<Range<PartId>>, highlighted: Vec<Range<PartId>>) -> Self {
        Self { hidden: merged(hidden), highlighted: merged(highlighted) }
    }

    #[inline]
    pub fn hides(&self, part: PartId) -> bool {
        holds(&self.hidden, part)
    }

    #[inline]
    pub(crate) fn colour(&self, triangle: &Triangle) -> Colour {
        if holds(&self.highlighted, triangle.part) { HIGHLIGHT } else { triangle.colour }
    }
}

fn merged(mut ranges: Vec<Range<PartId>>) -> Arc<[Range<PartId>]> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges.into()
}

#[inline]
fn holds(ranges: &[Range<PartId>], part: PartId) -> bool {
    ranges.get(ranges.partition_point(|range| range.end <= part)).is_some_and(|range| range.start <= part)
}
