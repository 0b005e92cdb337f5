//! Colouring parts by the value of an attribute.

use std::collections::BTreeMap;
use std::ops::Range;

use catwalk_format::{Colour, Model, PartId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::query::lower;
use super::set::PartSet;
use crate::error::choices;
use crate::style::HIGHLIGHT;
use crate::{Error, PartStyle};

/// The colours of the first values. They are far from each other, from grey and from the orange of a selection.
const PALETTE: [Colour; 12] = [
    [40, 110, 225],
    [220, 45, 45],
    [45, 175, 65],
    [240, 220, 50],
    [150, 70, 205],
    [40, 205, 215],
    [245, 120, 190],
    [135, 85, 45],
    [170, 225, 110],
    [20, 110, 105],
    [165, 190, 255],
    [135, 25, 85],
];
/// Further hues are this fraction of a turn apart, the golden angle, which keeps any run of them well spread.
const HUE_STEP_TURNS: f64 = 0.381_966_011_25;
/// The lowest and highest channels of further colours, in turn.
const SHADES: [(f64, f64); 3] = [(45.0, 225.0), (25.0, 150.0), (140.0, 250.0)];
/// Odd, so that adding it again and again reaches every colour.
const COLOUR_STRIDE: u32 = 0x01_03_07;

/// A colour for each value of an attribute. A part without the attribute takes the value of the nearest group that has
/// it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Legend {
    key: String,
    entries: Vec<(String, Colour)>,
    /// Rising ranges of parts, each with the index of its entry.
    runs: Vec<(Range<PartId>, usize)>,
    is_of_attribute: bool,
}

impl Legend {
    /// The colour of parts that have no value.
    pub const NO_VALUE: Colour = [150, 150, 150];

    /// The case of `key` does not matter. An empty value counts as none, and so does one of which nothing is drawn.
    pub fn new(model: &Model, key: &str, keep_going: &dyn Fn() -> bool) -> Result<Self, Error> {
        let mut numbers = FxHashMap::<String, usize>::default();
        let mut runs = Vec::<(Range<PartId>, usize)>::new();
        let mut buffer = String::new();
        let wanted = lower(key.trim(), &mut buffer).to_owned();
        model.scan_parts(keep_going, |part| {
            let mut values = part.attributes.iter().filter(|(name, _)| lower(name, &mut buffer) == wanted);
            let number = match values.find_map(|(_, value)| Some(value.trim()).filter(|value| !value.is_empty())) {
                Some(value) => numbers.get(value).copied().or_else(|| {
                    numbers.insert(value.into(), numbers.len());
                    Some(numbers.len() - 1)
                }),
                None => part.parent.and_then(|parent| {
                    let run = runs.get(runs.partition_point(|(range, _)| range.end <= parent))?;
                    (run.0.start <= parent).then_some(run.1)
                }),
            };
            match (runs.last_mut(), number) {
                (Some((range, last)), Some(number)) if range.end == part.id && *last == number => range.end += 1,
                (_, Some(number)) => runs.push((part.id..part.id + 1, number)),
                (_, None) => {}
            }
        })?;
        // A storey's class, say, colours nothing if each element on it has its own.
        let mut is_drawn = vec![!model.has_locations(); numbers.len()];
        if model.has_locations() {
            let valued = PartSet::new(runs.iter().map(|run| run.0.clone()).collect());
            model.rough_portions(valued.ranges(), keep_going, |portion| {
                let run = runs.get(runs.partition_point(|(range, _)| range.end <= portion.part));
                run.into_iter().for_each(|run| is_drawn[run.1] = true);
            })?;
        }
        runs.retain(|run| is_drawn[run.1]);
        let mut values = Vec::from_iter(numbers.into_iter().filter(|&(_, number)| is_drawn[number]));
        values.sort_by_cached_key(|(value, _)| (natural_order(value), value.clone()));
        let mut places = vec![0; is_drawn.len()];
        for (place, &(_, number)) in values.iter().enumerate() {
            places[number] = place;
        }
        for (_, number) in &mut runs {
            *number = places[*number];
        }
        let entries = values.into_iter().map(|(value, _)| value).zip(colours()).collect();
        Ok(Self { key: key.into(), entries, runs, is_of_attribute: true })
    }

    /// Of some sets that have no part in common, each with its name and its colour. Empty ones are left out.
    pub(crate) fn of_sets<'a>(title: &str, sets: impl Iterator<Item = ((&'a str, PartSet), Colour)>) -> Self {
        let mut legend = Self { key: title.into(), entries: Vec::new(), runs: Vec::new(), is_of_attribute: false };
        for ((name, set), colour) in sets.filter(|((_, set), _)| !set.is_empty()) {
            legend.runs.extend(set.ranges().iter().map(|range| (range.clone(), legend.entries.len())));
            legend.entries.push((name.into(), colour));
        }
        legend.runs.sort_by_key(|(range, _)| range.start);
        legend
    }

    /// Whether its key is all that is needed to make it again.
    #[doc(hidden)]
    pub fn is_of_attribute(&self) -> bool {
        self.is_of_attribute
    }

    /// As [`Legend::new`], but if no part has the attribute it fails, and names those that the model has.
    #[doc(hidden)]
    pub fn of_known_attribute(model: &Model, key: &str, keep_going: &dyn Fn() -> bool) -> Result<Self, Error> {
        let legend = Self::new(model, key, keep_going)?;
        if !legend.entries.is_empty() {
            return Ok(legend);
        }
        let mut known = Vec::from_iter(attribute_names(model, keep_going)?);
        known.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        let choices = choices(known.iter().map(|(name, _)| name.as_str()));
        Err(Error::Setting(format!("{}: no part has a value for {key:?}; {choices}", model.name())))
    }

    pub fn key(&self) -> &str {
        &self.key
    }

    /// The values and their colours, in alphabetical order, with numbers by their size.
    pub fn entries(&self) -> &[(String, Colour)] {
        &self.entries
    }

    /// The parts that have the value of the entry with this index.
    pub fn parts(&self, entry: usize) -> PartSet {
        PartSet::new(self.runs.iter().filter(|run| run.1 == entry).map(|run| run.0.clone()).collect())
    }

    /// `style`, in these colours.
    pub fn paint(&self, style: PartStyle) -> PartStyle {
        let colours = self.runs.iter().map(|(range, entry)| (range.clone(), self.entries[*entry].1));
        style.with_colours(colours.collect(), Self::NO_VALUE)
    }
}

/// The name of every attribute in the model, in order, with the number of times that it is given.
pub fn attribute_names(model: &Model, keep_going: &dyn Fn() -> bool) -> Result<BTreeMap<String, u64>, Error> {
    let mut counts = FxHashMap::<String, u64>::default();
    model.scan_parts(keep_going, |part| {
        for &(name, _) in part.attributes {
            match counts.get_mut(name) {
                Some(count) => *count += 1,
                None => drop(counts.insert(name.into(), 1)),
            }
        }
    })?;
    Ok(counts.into_iter().collect())
}

/// Puts each run of digits after its length, so that DN50 comes before DN100.
fn natural_order(value: &str) -> Vec<u8> {
    let mut key = Vec::new();
    for run in value.to_lowercase().as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() && key.last() != Some(&b'.') {
            key.extend([b'0', run.len().min(u8::MAX.into()) as u8]);
        }
        key.extend(run);
    }
    key
}

/// The palette, and then each time the colour that is farthest from all so far.
fn distinct_colours() -> impl Iterator<Item = Colour> {
    const COUNT: usize = 64;
    /// Shading makes darker colours black.
    const LEVELS: [u8; 6] = [35, 78, 121, 164, 207, 250];
    const LEAST_BRIGHTNESS: u8 = 121;
    /// How much the eye makes of a difference in each channel.
    const WEIGHTS: [u32; 3] = [3, 4, 2];
    let gap =
        |a: Colour, b: Colour| (0..3).map(|at| WEIGHTS[at] * u32::from(a[at].abs_diff(b[at])).pow(2)).sum::<u32>();
    let grid = LEVELS
        .into_iter()
        .flat_map(|red| LEVELS.into_iter().flat_map(move |green| LEVELS.map(|blue| [red, green, blue])));
    let candidates = Vec::from_iter(grid.filter(|colour| colour.iter().any(|&channel| channel >= LEAST_BRIGHTNESS)));
    let mut taken = Vec::from_iter([Legend::NO_VALUE, HIGHLIGHT].into_iter().chain(PALETTE));
    let farthest = move || {
        let next = *candidates.iter().max_by_key(|&&colour| taken.iter().map(|&other| gap(colour, other)).min())?;
        taken.push(next);
        Some(next)
    };
    PALETTE.into_iter().chain(std::iter::from_fn(farthest)).take(COUNT)
}

/// No colour comes twice until half of all colours are used.
fn colours() -> impl Iterator<Item = Colour> {
    let mut used = FxHashSet::from_iter([Legend::NO_VALUE]);
    let further = (0..).map(|index: usize| {
        let hue = index as f64 * HUE_STEP_TURNS;
        let (low, high) = SHADES[index % SHADES.len()];
        let strength = |turns: f64| (((hue + turns).fract() * 6.0 - 3.0).abs() - 1.0).clamp(0.0, 1.0);
        [0.0, 2.0, 1.0].map(|thirds| (low + (high - low) * strength(thirds / 3.0)) as u8)
    });
    distinct_colours().chain(further).enumerate().map(move |(index, mut colour)| {
        // A stride of its own keeps each search short, however many colours are taken.
        let stride = COLOUR_STRIDE.wrapping_mul((index as u32).wrapping_mul(2) | 1);
        while used.len() < 1 << 23 && !used.insert(colour) {
            let number = u32::from_be_bytes([0, colour[0], colour[1], colour[2]]);
            let [_, next @ ..] = number.wrapping_add(stride).to_be_bytes();
            colour = next;
        }
        colour
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_values_share_a_colour() {
        let colours = FxHashSet::from_iter(colours().take(50_000).chain([Legend::NO_VALUE]));
        assert_eq!(colours.len(), 50_001);
    }

    #[test]
    fn the_first_forty_colours_differ_plainly() {
        let first = Vec::from_iter(colours().take(40));
        for (index, a) in first.iter().enumerate() {
            let is_plain = |b: &Colour| (0..3).any(|channel| a[channel].abs_diff(b[channel]) >= 35);
            assert!(first[..index].iter().all(is_plain), "{a:?}");
        }
    }

    #[test]
    fn numbers_are_ordered_by_their_size() {
        let ordered = ["0.25", "0.5", "9", "10", "DN50", "dn100", "Steam"];
        assert!(ordered.is_sorted_by_key(|value| natural_order(value)));
    }
}
