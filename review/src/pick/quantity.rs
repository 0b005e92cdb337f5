//! Reading an attribute as a number, with lengths, areas and volumes in metres.

/// The words for each unit of length, and its size in metres.
const LENGTHS: [(&str, f64); 9] = [
    ("m metre meter", 1.0),
    ("mm millimetre millimeter", 1e-3),
    ("cm centimetre centimeter", 1e-2),
    ("dm decimetre decimeter", 0.1),
    ("km kilometre kilometer", 1e3),
    ("µm", 1e-6),
    ("in inch inches", 0.0254),
    ("ft foot feet", 0.3048),
    ("yd yard", 0.9144),
];
const POWERS: [(&str, &str, i32); 6] =
    [("", "²", 2), ("", "³", 3), ("", "2", 2), ("", "3", 3), ("square", "", 2), ("cubic", "", 3)];

/// What a number in this unit is multiplied by. Units of other kinds stay as they are.
fn factor(unit: &str) -> f64 {
    let unit = unit.trim().to_lowercase();
    let unit = if ["l", "litre", "liter"].contains(&&*unit) { "dm³" } else { &unit };
    let powered =
        POWERS.iter().find_map(|&(start, end, power)| Some((unit.strip_prefix(start)?.strip_suffix(end)?, power)));
    let (length, power) = powered.unwrap_or((unit, 1));
    let length = length.trim_matches([' ', '_']);
    let known = LENGTHS.iter().find(|(words, _)| words.split(' ').any(|word| word == length));
    known.map_or(1.0, |(_, metres)| metres.powi(power))
}

/// The number in a text such as `2.5` or `150mm`. `unit` gives the unit of one that names none.
pub(super) fn number<'a>(text: &str, unit: impl FnOnce() -> Option<&'a str>) -> Option<f64> {
    let text = text.trim();
    if let Ok(number) = text.parse::<f64>() {
        return number.is_finite().then(|| number * unit().map_or(1.0, factor));
    }
    let (digits, own_unit) = text.split_at(text.find(char::is_alphabetic)?);
    let is_unit = own_unit.trim_end_matches(['2', '3']).chars().all(|letter| !letter.is_ascii_digit() && letter != ' ');
    Some(digits.trim().parse::<f64>().ok().filter(|_| is_unit)? * factor(own_unit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_areas_and_volumes_come_out_in_metres() {
        for (text, unit, wanted) in [
            ("2500", Some("mm"), Some(2.5)),
            ("150mm", None, Some(0.15)),
            ("10", Some("square foot"), Some(0.929_030_4)),
            ("2e6", Some("mm²"), Some(2.0)),
            ("500 l", None, Some(0.5)),
            ("7.5", Some("kW"), Some(7.5)),
            ("10-P-1001", None, None),
            ("DN50", None, None),
            ("nan", None, None),
        ] {
            let rounded = |number: f64| (number * 1e9).round();
            assert_eq!(number(text, || unit).map(rounded), wanted.map(rounded), "{text}");
        }
    }
}
