//! How parts are drawn: hidden, highlighted, as ghosts, or in other colours than their own.

use std::ops::Range;
use std::sync::Arc;

use catwalk_format::{Colour, PartId};

pub(crate) const HIGHLIGHT: Colour = [255, 150, 20];
const ALL_PARTS: Range<PartId> = 0..PartId::MAX;

/// Which parts are hidden, highlighted, ghosts or recoloured. Clones are cheap. A change takes a few frames to show,
/// and remakes only the meshes that hold a changed part.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PartStyle {
    hidden: Arc<[Range<PartId>]>,
    highlighted: Arc<[Range<PartId>]>,
    ghosts: Arc<[Range<PartId>]>,
    colours: Option<Arc<PartColours>>,
}

#[derive(Debug, PartialEq, Eq)]
struct PartColours {
    /// Rising, and without overlaps.
    listed: Vec<(Range<PartId>, Colour)>,
    /// Without it, they keep their own.
    others: Option<Colour>,
}

impl PartStyle {
    /// The ranges may overlap and come in any order.
    pub fn new(hidden: Vec<Range<PartId>>, highlighted: Vec<Range<PartId>>) -> Self {
        Self { hidden: merged(hidden), highlighted: merged(highlighted), ..Self::default() }
    }

    /// Keeps these parts solid, and makes all others ghosts: faint, and hiding nothing.
    pub fn with_focus(self, solid: Vec<Range<PartId>>) -> Self {
        Self { ghosts: merged(in_only_one(&merged(solid), &[ALL_PARTS])), ..self }
    }

    /// Draws each range of parts in the colour beside it, and all other parts in `others`. Where ranges overlap, the
    /// one that starts first has its way.
    pub fn with_colours(self, colours: Vec<(Range<PartId>, Colour)>, others: Colour) -> Self {
        self.with_colours_or(colours, Some(others))
    }

    pub(crate) fn with_colours_or(self, mut colours: Vec<(Range<PartId>, Colour)>, others: Option<Colour>) -> Self {
        colours.sort_by_key(|(range, _)| range.start);
        let mut end = 0;
        colours.retain_mut(|(range, _)| {
            range.start = range.start.max(end);
            end = end.max(range.end);
            range.start < range.end
        });
        Self { colours: Some(Arc::new(PartColours { listed: colours, others })), ..self }
    }

    #[inline]
    pub fn hides(&self, part: PartId) -> bool {
        holds(&self.hidden, part)
    }

    #[inline]
    pub fn is_ghost(&self, part: PartId) -> bool {
        holds(&self.ghosts, part)
    }

    /// As rising ranges.
    #[doc(hidden)]
    pub fn hidden_parts(&self) -> &[Range<PartId>] {
        &self.hidden
    }

    /// All the others, ghosts included.
    #[doc(hidden)]
    pub fn shown_parts(&self) -> Arc<[Range<PartId>]> {
        merged(in_only_one(&self.hidden, &[ALL_PARTS]))
    }

    /// Whether it lets one see what some part would hide.
    #[doc(hidden)]
    pub fn reveals(&self) -> bool {
        !self.hidden.is_empty() || self.has_ghosts()
    }

    #[doc(hidden)]
    pub fn has_ghosts(&self) -> bool {
        !self.ghosts.is_empty()
    }

    /// Clicks pass through ghosts, as they do through what is hidden.
    #[inline]
    pub(crate) fn is_pickable(&self, part: PartId) -> bool {
        !self.hides(part) && !self.is_ghost(part)
    }

    /// The parts that the two styles may draw differently, as rising ranges.
    #[doc(hidden)]
    pub fn differences(&self, other: &Self) -> Arc<[Range<PartId>]> {
        if self.colours != other.colours {
            return Arc::new([ALL_PARTS]);
        }
        let lists =
            [(&self.hidden, &other.hidden), (&self.highlighted, &other.highlighted), (&self.ghosts, &other.ghosts)];
        let changed = lists.into_iter().filter(|(a, b)| !Arc::ptr_eq(a, b));
        merged(changed.flat_map(|(a, b)| in_only_one(a, b)).collect())
    }

    #[inline]
    #[doc(hidden)]
    pub fn colour(&self, part: PartId, own: Colour) -> Colour {
        let listed = self.colours.as_ref().and_then(|colours| {
            let next = colours.listed.get(colours.listed.partition_point(|(range, _)| range.end <= part));
            next.filter(|(range, _)| range.start <= part).map(|&(_, colour)| colour)
        });
        match (holds(&self.highlighted, part), listed) {
            // A colour that means something keeps its hue, and turns pale.
            (true, Some(colour)) => colour.map(|channel| channel.midpoint(u8::MAX)),
            (true, None) => HIGHLIGHT,
            (false, _) => listed.or_else(|| self.colours.as_ref()?.others).unwrap_or(own),
        }
    }
}

/// The same parts as rising ranges that do not touch.
pub fn merged(mut ranges: Vec<Range<PartId>>) -> Arc<[Range<PartId>]> {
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

/// The parts that are in just one of two lists of rising ranges. That changes at the start and at the end of every
/// range, so the sorted ends pair up into the answer.
fn in_only_one(a: &[Range<PartId>], b: &[Range<PartId>]) -> Vec<Range<PartId>> {
    let mut ends: Vec<_> = a.iter().chain(b).flat_map(|range| [range.start, range.end]).collect();
    ends.sort_unstable();
    ends.chunks_exact(2).map(|pair| pair[0]..pair[1]).collect()
}

/// Whether some rising ranges hold a part.
#[inline]
pub fn holds(ranges: &[Range<PartId>], part: PartId) -> bool {
    ranges.get(ranges.partition_point(|range| range.end <= part)).is_some_and(|range| range.start <= part)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_differences_are_the_parts_that_the_two_styles_treat_differently() {
        let mut random = fastrand::Rng::with_seed(5);
        let mut ranges = || Vec::from_iter((0..random.u32(..4)).map(|_| random.u32(..30)..random.u32(..30)));
        for _ in 0..300 {
            let (a, b) = [(); 2].map(|()| PartStyle::new(ranges(), ranges()).with_focus(ranges())).into();
            let look =
                |style: &PartStyle, part| (style.hides(part), holds(&style.highlighted, part), style.is_ghost(part));
            for part in 0..30 {
                assert_eq!(holds(&a.differences(&b), part), look(&a, part) != look(&b, part), "{part}: {a:?} {b:?}");
            }
        }
    }
}
