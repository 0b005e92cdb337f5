//! Everything about a review's picture but the camera.

use std::sync::Arc;

use catwalk_format::{Colour, Unit};
use glam::DVec3;

use crate::measure::Measurement;
use crate::pick::{Legend, PartSet};
use crate::{Cutaway, PartStyle};

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Presentation {
    pub cutaway: Cutaway,
    pub hidden: PartSet,
    pub selected: PartSet,
    /// These parts stay solid, and all others are ghosts.
    pub focus: Option<PartSet>,
    pub legend: Option<Arc<Legend>>,
    /// Parts in colours of a finding's own. A legend goes before them.
    #[doc(hidden)]
    pub colours: Vec<(PartSet, Colour)>,
    pub measurements: Vec<Measurement>,
    /// Lines that have been drawn on a finding.
    #[doc(hidden)]
    pub lines: Vec<[DVec3; 2]>,
    /// The unit in which lengths are shown. By default it is the model's.
    pub unit: Option<Unit>,
}

impl Presentation {
    #[cfg(feature = "session")]
    pub(crate) fn has_same_style(&self, other: &Self) -> bool {
        self.hidden == other.hidden
            && self.selected == other.selected
            && self.focus == other.focus
            && self.legend == other.legend
            && self.colours == other.colours
    }

    /// It takes time in proportion to the sets' ranges, so keep the result while they stay the same.
    ///
    /// A selection that is just what is in focus stands out already, and so keeps its own colours.
    pub fn style(&self) -> PartStyle {
        let highlighted = if self.focus.as_ref() == Some(&self.selected) { &[] } else { self.selected.ranges() };
        let mut style = PartStyle::new(self.hidden.ranges().to_vec(), highlighted.to_vec());
        if let Some(focus) = &self.focus {
            style = style.with_focus(focus.union(&self.selected).ranges().to_vec());
        }
        match &self.legend {
            Some(legend) => legend.paint(style),
            None if self.colours.is_empty() => style,
            None => {
                let ranges =
                    self.colours.iter().flat_map(|(set, colour)| set.ranges().iter().map(|it| (it.clone(), *colour)));
                style.with_colours_or(ranges.collect(), None)
            }
        }
    }
}
