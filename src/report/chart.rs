//! Charts as static SVG. Colours come from the style sheet, so they follow the reader's light or dark theme.

use super::html::escape;

/// How many of the classes `c0`, `c1`, ... the style sheet has.
const COLOURS: usize = 8;
const LEFT: f64 = 52.0;
const RIGHT: f64 = 14.0;
const TOP: f64 = 26.0;
const BOTTOM: f64 = 38.0;
/// About the width of one letter of a label.
const LETTER: f64 = 6.5;

/// Width and height of a chart across the page, and of one in a column.
pub const WIDE: [f64; 2] = [1100.0, 330.0];
pub const HALF: [f64; 2] = [520.0, 240.0];
pub const LOW: [f64; 2] = [520.0, 150.0];
/// The rough distances between grid lines and between numbers on the horizontal axis, which keep labels readable.
const GRID_SPACING: f64 = 48.0;
const TICK_SPACING: f64 = 70.0;
/// Keeps the highest value just below the upper edge.
const TOP_MARGIN: f64 = 1.04;
/// Bars fill this fraction of their slot, which leaves a gap between groups. A lone bar is kept from growing too wide.
const BARS_FILL: f64 = 0.8;
const MAX_BAR_WIDTH: f64 = 56.0;

/// What values are divided by on their way to the page, and the name of the result.
#[derive(Clone, Copy)]
pub struct Unit(pub f64, pub &'static str);

pub const MILLISECONDS: Unit = Unit(1.0, "ms");
pub const MEBIBYTES: Unit = Unit(1_048_576.0, "MiB");
pub const PIXELS: Unit = Unit(1.0, "pixels");
pub const PER_CENT: Unit = Unit(0.01, "per cent");
pub const PAGES: Unit = Unit(1.0, "pages");
pub const MILLIONS: Unit = Unit(1e6, "millions");
pub const THOUSANDS: Unit = Unit(1e3, "thousands");

pub struct Series {
    pub name: String,
    /// One for each slot. NaN is a value that is missing.
    pub values: Vec<f64>,
}

/// A row of equally wide slots, with values that rise from zero.
pub struct Chart {
    size: [f64; 2],
    slots: usize,
    unit: Unit,
    /// The value at the upper edge. Higher ones are cut off there.
    pub top: f64,
    svg: String,
    legend: String,
}

impl Chart {
    pub fn new(size: [f64; 2], slots: usize, highest: f64, unit: Unit) -> Self {
        let highest = if highest > 0.0 && highest.is_finite() { highest / unit.0 } else { 1.0 };
        let step = round_step(highest / (size[1] / GRID_SPACING).round());
        let steps = (highest * TOP_MARGIN / step).ceil();
        let top = steps * step * unit.0;
        let mut chart = Self { size, slots, unit, top, svg: String::new(), legend: String::new() };
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        for value in (0..=steps as usize).map(|tick| tick as f64 * step) {
            let y = chart.y(value * unit.0);
            chart.svg += &format!("<path class=\"grid\" d=\"M{LEFT} {y:.1}H{}\"/>", size[0] - RIGHT);
            chart.text([LEFT - 8.0, y + 4.0], "end", &format!("{value:.decimals$}"));
        }
        chart.text([0.0, 11.0], "start", unit.1);
        chart
    }

    fn x(&self, slot: f64) -> f64 {
        LEFT + slot / self.slots as f64 * (self.size[0] - LEFT - RIGHT)
    }

    fn y(&self, value: f64) -> f64 {
        TOP + (1.0 - (value / self.top).clamp(0.0, 1.0)) * (self.size[1] - TOP - BOTTOM)
    }

    fn slot_width(&self) -> f64 {
        self.x(1.0) - self.x(0.0)
    }

    fn text(&mut self, [x, y]: [f64; 2], class: &str, text: &str) {
        self.svg += &format!("<text class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\">{}</text>", escape(text));
    }

    fn name(&mut self, class: &str, name: &str) {
        if !name.is_empty() {
            self.legend += &format!("<span><i class=\"{class}\"></i>{}</span>", escape(name));
        }
    }

    /// A path that holds each value across its slot.
    fn steps(&self, values: &[f64]) -> String {
        let step = |(slot, &value): (usize, &f64)| format!("V{:.1}H{:.1}", self.y(value), self.x(slot as f64 + 1.0));
        let start = values.first().copied().unwrap_or(0.0);
        format!("M{LEFT} {:.1}{}", self.y(start), values.iter().enumerate().map(step).collect::<String>())
    }

    /// The first series lies at the bottom.
    pub fn stack(&mut self, series: &[Series]) {
        let mut sums = vec![0.0; self.slots];
        let mut areas = Vec::new();
        for (index, layer) in series.iter().enumerate() {
            sums.iter_mut().zip(&layer.values).for_each(|(sum, value)| *sum += value);
            let class = colour(index);
            let outline = self.steps(&sums);
            areas.push(format!("<path class=\"area {class}\" d=\"{outline}V{:.1}H{LEFT}Z\"/>", self.y(0.0)));
            self.name(&class, &layer.name);
        }
        self.svg.extend(areas.into_iter().rev());
    }

    pub fn line(&mut self, series: &Series) {
        self.svg += &format!("<path class=\"line\" d=\"{}\"/>", self.steps(&series.values));
        self.name("line", &series.name);
    }

    /// A bar for each series in each slot.
    pub fn bars(&mut self, series: &[Series]) {
        let width = (BARS_FILL * self.slot_width() / series.len() as f64).min(MAX_BAR_WIDTH);
        for (index, bars) in series.iter().enumerate() {
            let class = colour(index);
            for (slot, &value) in bars.values.iter().enumerate() {
                let middle = self.x(slot as f64 + 0.5) + (index as f64 + 0.5 - series.len() as f64 / 2.0) * width;
                if value.is_nan() {
                    self.text([middle, self.y(0.0) - 5.0], "missing", "×");
                    continue;
                }
                let figure = three_figures(value / self.unit.0);
                let y = self.y(value);
                self.svg += &format!(
                    "<rect class=\"area {class}\" x=\"{:.1}\" y=\"{y:.1}\" width=\"{:.1}\" height=\"{:.1}\">\
                     <title>{}</title></rect>",
                    middle - 0.46 * width,
                    0.92 * width,
                    self.y(0.0) - y,
                    escape(format!("{figure} {}\n{}", self.unit.1, bars.name).trim_end())
                );
                if figure.len() as f64 * LETTER <= width {
                    self.text([middle, y - 5.0], "figure", &figure);
                }
            }
            self.name(&class, &bars.name);
        }
    }

    /// A dot on a value, or an arrow at the upper edge where the value is cut off.
    pub fn mark(&mut self, slot: usize, value: f64) {
        let x = self.x(slot as f64 + 0.5);
        let y = self.y(value);
        self.svg += &if value > self.top {
            format!("<path class=\"mark\" d=\"M{x:.1} {:.1}l4 7h-8Z\"/>", y - 9.0)
        } else {
            format!("<circle class=\"mark\" cx=\"{x:.1}\" cy=\"{:.1}\" r=\"3\"/>", y - 6.0)
        };
    }

    /// What shows when the pointer rests on each slot.
    pub fn tips(&mut self, tips: impl Iterator<Item = String>) {
        let width = self.slot_width();
        let height = self.y(0.0) - TOP;
        for (slot, tip) in tips.enumerate() {
            self.svg += &format!(
                "<rect class=\"tip\" x=\"{:.1}\" y=\"{TOP}\" width=\"{width:.1}\" height=\"{height:.1}\">\
                 <title>{}</title></rect>",
                self.x(slot as f64),
                escape(&tip)
            );
        }
    }

    /// Numbers `count` things from zero, of which each slot holds `count_a_slot`.
    pub fn counted_axis(&mut self, name: &str, count: usize, count_a_slot: usize) {
        let step = round_step(count as f64 * TICK_SPACING / self.size[0]).max(1.0) as usize;
        for number in (0..count).step_by(step) {
            let x = self.x((number as f64 + 0.5) / count_a_slot as f64);
            self.text([x, self.y(0.0) + 16.0], "", &number.to_string());
        }
        self.axis_name(name);
    }

    /// Labels as many slots as there is room for.
    pub fn named_axis(&mut self, name: &str, labels: &[String]) {
        let letters = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0) + 1;
        let step = (letters as f64 * LETTER / self.slot_width()).ceil() as usize;
        for (slot, label) in labels.iter().enumerate().step_by(step) {
            self.text([self.x(slot as f64 + 0.5), self.y(0.0) + 16.0], "", label);
        }
        self.axis_name(name);
    }

    fn axis_name(&mut self, name: &str) {
        self.text([self.x(self.slots as f64 / 2.0), self.size[1] - 4.0], "", name);
    }

    pub fn html(self, description: &str) -> String {
        let [width, height] = self.size;
        let description = escape(description);
        format!(
            "<svg viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"{description}\">{}</svg>\
             <p class=\"legend\">{}</p>",
            self.svg, self.legend
        )
    }
}

/// One bar across its container, split in proportion to `parts`, in the colours of [`Chart::stack`].
pub fn split_bar(parts: impl Iterator<Item = (&'static str, f64)> + Clone) -> String {
    let total = parts.clone().map(|part| part.1).sum::<f64>().max(f64::MIN_POSITIVE);
    let part = |(index, (name, value)): (usize, (&str, f64))| {
        let class = colour(index);
        let per_cent = 100.0 * value / total;
        let name = escape(name);
        format!("<i class=\"{class}\" style=\"width:{per_cent:.2}%\" title=\"{name}: {per_cent:.1}%\"></i>")
    };
    format!("<div class=\"split\">{}</div>", parts.enumerate().map(part).collect::<String>())
}

pub fn highest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().copied().fold(0.0, f64::max)
}

/// `1234.5`, `12.345` and `0.12345` as `1234`, `12.3` and `0.12`.
pub fn three_figures(value: f64) -> String {
    let decimals = [99.95, 9.995].iter().filter(|&&bound| value < bound).count();
    format!("{value:.decimals$}")
}

/// Once the colours run out, they come again paler.
fn colour(index: usize) -> String {
    format!("c{}{}", index % COLOURS, if index / COLOURS % 2 == 1 { " pale" } else { "" })
}

/// The least of 1, 2, 5, 10, 20, ... (or their fractions) that is not below `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|&step| step >= least).unwrap_or(10.0 * power)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_axis_holds_the_highest_value_and_wastes_under_half() {
        for highest in (-40..120).map(|exponent| 1.3f64.powi(exponent)) {
            let top = Chart::new(HALF, 1, highest, MEBIBYTES).top;
            assert!((highest..2.0 * highest).contains(&top), "{highest} under {top}");
        }
        for odd in [0.0, f64::NAN, f64::INFINITY] {
            let html = Chart::new(HALF, 1, odd, PIXELS).html("");
            assert!(!html.contains("NaN"), "{html}");
            assert!(!html.contains("inf"), "{html}");
        }
    }

    #[test]
    fn a_stack_reaches_the_sum_of_its_layers() {
        let mut chart = Chart::new(HALF, 1, 9.5, MILLISECONDS);
        chart.stack(&[4.0, 6.0].map(|value| Series { name: String::new(), values: vec![value] }));
        assert_eq!(chart.top, 10.0);
        assert!(chart.html("").contains(&format!("class=\"area c1\" d=\"M{LEFT} {TOP:.1}")));
    }
}
