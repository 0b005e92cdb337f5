//! One term of a query, which finds parts by their names and attributes.

use catwalk_format::PartRef;
use catwalk_format::ifc_classes::Class;

use super::quantity::number;

/// The key that also stands for a part's own name.
const NAME_KEY: &str = "name";
const CLASS_KEY: &str = "Class";
/// Its values may differ in nothing but case.
const GLOBAL_ID_KEY: &str = "GlobalId";

/// How a part was found, from the best way to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Match {
    WholeName,
    InName,
    InAttribute,
}

pub(super) struct Term {
    text: String,
    /// The text with anything round it. Names hold equals signs too, so every query is also tried in this way.
    within: Pattern,
    attribute: Option<(Pattern, Pattern)>,
    /// The same two patterns for values, in the case that they were given in.
    exact_within: Pattern,
    exact_value: Option<Pattern>,
    class: Option<Class>,
    comparison: Option<Comparison>,
    buffer: String,
}

impl Term {
    pub fn new(text: &str) -> Self {
        let mut buffer = String::new();
        let given = text.trim();
        let text = lower(given, &mut buffer).to_owned();
        let attribute = halves(&text).map(|(key, value)| (Pattern::new(key), Pattern::new(value)));
        let class = halves(given).filter(|(key, _)| key.eq_ignore_ascii_case(CLASS_KEY));
        Self {
            within: Pattern::new(&format!("*{text}*")),
            attribute,
            exact_within: Pattern::new(&format!("*{given}*")),
            exact_value: halves(given).map(|(_, value)| Pattern::new(value)),
            comparison: Comparison::new(&text),
            class: class.and_then(|(_, name)| Class::named(name.as_bytes())),
            text,
            buffer,
        }
    }

    pub fn test(&mut self, part: &PartRef) -> Option<Match> {
        let Self { text, within, attribute, exact_within, exact_value, class, comparison, buffer } = self;
        let name = lower(part.name, buffer);
        if name == text || attribute.as_ref().is_some_and(|(key, value)| key.is(NAME_KEY) && value.fits(name)) {
            return Some(Match::WholeName);
        }
        if within.fits(name) {
            return Some(Match::InName);
        }
        let is_found = |&(name, value): &(&str, &str)| {
            if let Some(class) = class.filter(|_| name == CLASS_KEY)
                && Class::named(value.as_bytes()).is_some_and(|own| own.lineage().contains(&class))
            {
                return true;
            }
            if let Some(comparison) = comparison.as_ref().filter(|it| it.key.fits_key(lower(name, buffer)))
                && number(value, || unit_of(part, name)).is_some_and(|number| comparison.holds(number))
            {
                return true;
            }
            let (value, within, wanted) = match name {
                GLOBAL_ID_KEY => (value.trim(), &*exact_within, exact_value.as_ref()),
                _ => (lower(value.trim(), buffer), &*within, attribute.as_ref().map(|(_, wanted)| wanted)),
            };
            within.fits(value)
                || (attribute.as_ref().filter(|_| wanted.is_some_and(|wanted| wanted.fits(value))))
                    .is_some_and(|(key, _)| key.fits_key(lower(name, buffer)))
        };
        part.attributes.iter().any(is_found).then_some(Match::InAttribute)
    }
}

/// `KEY>N`, `KEY<N`, `KEY>=N` or `KEY<=N`.
struct Comparison {
    key: Pattern,
    limit: f64,
    is_greater: bool,
    may_equal: bool,
}

impl Comparison {
    fn new(text: &str) -> Option<Self> {
        let sign = text.rfind(['<', '>']).filter(|&sign| sign > 0)?;
        let limit = &text[sign + 1..];
        Some(Self {
            key: Pattern::new(text[..sign].trim()),
            limit: number(limit.trim_start_matches('='), || None)?,
            is_greater: text[sign..].starts_with('>'),
            may_equal: limit.starts_with('='),
        })
    }

    fn holds(&self, number: f64) -> bool {
        /// Converting a unit rounds.
        const SLACK: f64 = 1e-12;
        let is_equal = (number - self.limit).abs() <= SLACK * self.limit.abs();
        if is_equal { self.may_equal } else { (number > self.limit) == self.is_greater }
    }
}

/// The value of the attribute `KEY.Unit`.
fn unit_of<'a>(part: &PartRef<'a>, key: &str) -> Option<&'a str> {
    let is_unit = |name: &str| name.strip_suffix(".Unit").is_some_and(|own| own == key || own == without_number(key));
    part.attributes.iter().find(|(name, _)| is_unit(name)).map(|&(_, unit)| unit)
}

/// The key and the value of `KEY=VALUE`.
fn halves(text: &str) -> Option<(&str, &str)> {
    text.split_once('=').filter(|(key, _)| !key.is_empty()).map(|(key, value)| (key.trim(), value.trim()))
}

/// `System.2` is one of the values of `System`.
fn without_number(key: &str) -> &str {
    let is_number = |last: &str| !last.is_empty() && last.bytes().all(|byte| byte.is_ascii_digit());
    key.rsplit_once('.').filter(|(_, last)| is_number(last)).map_or(key, |(rest, _)| rest)
}

/// Letter by letter, so that a piece of a word is lowered as it is within the word.
pub(super) fn lower<'a>(text: &str, buffer: &'a mut String) -> &'a str {
    buffer.clear();
    if text.is_ascii() {
        buffer.push_str(text);
        buffer.make_ascii_lowercase();
    } else {
        buffer.extend(text.chars().flat_map(char::to_lowercase).map(|letter| if letter == 'ς' { 'σ' } else { letter }));
    }
    buffer
}

/// The pieces of text between the stars.
struct Pattern(Vec<String>);

impl Pattern {
    fn new(text: &str) -> Self {
        Self(text.split('*').map(String::from).collect())
    }

    fn is(&self, text: &str) -> bool {
        self.0 == [text]
    }

    /// A property may be named without its set, and one of several values without its number.
    fn fits_key(&self, key: &str) -> bool {
        let fits_end = |key: &str| self.fits(key) || key.match_indices('.').any(|(dot, _)| self.fits(&key[dot + 1..]));
        fits_end(key) || fits_end(without_number(key))
    }

    fn fits(&self, text: &str) -> bool {
        let [first, middle @ .., last] = &self.0[..] else { return self.is(text) };
        let Some(mut rest) = text.strip_prefix(first).and_then(|rest| rest.strip_suffix(last)) else { return false };
        // Most texts fail, and `contains` says so much sooner than `find` does.
        middle
            .iter()
            .all(|piece| rest.contains(piece) && rest.split_once(piece).map(|(_, after)| rest = after).is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fits_by_trial(pattern: &[u8], text: &[u8]) -> bool {
        match pattern {
            [] => text.is_empty(),
            [b'*', rest @ ..] => (0..=text.len()).any(|skipped| fits_by_trial(rest, &text[skipped..])),
            [letter, rest @ ..] => text.first() == Some(letter) && fits_by_trial(rest, &text[1..]),
        }
    }

    #[test]
    fn a_star_stands_for_any_text() {
        let mut random = fastrand::Rng::with_seed(4);
        let mut word =
            |letters: &[char]| String::from_iter((0..random.u8(..7)).map(|_| random.choice(letters).unwrap()));
        for _ in 0..5000 {
            let pattern = word(&['a', 'b', '*']);
            let text = word(&['a', 'b']);
            let expected = fits_by_trial(pattern.as_bytes(), text.as_bytes());
            assert_eq!(Pattern::new(&pattern).fits(&text), expected, "{pattern} and {text}");
        }
    }
}
