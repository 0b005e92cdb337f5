//! Finding parts by their names and attributes.

use catwalk_format::{Model, PartRef};

use super::set::{PartSet, add};
use crate::Error;
use crate::style::holds;

/// The key that also stands for a part's own name.
const NAME_KEY: &str = "name";

/// The parts that `query` finds, and all below them.
///
/// A query is text that a part's name or an attribute's value contains, or `KEY=VALUE`, which must fit a whole
/// attribute. The key `Name` also stands for the part's name. `*` stands for any text, and case does not matter.
pub fn select(model: &Model, query: &str, keep_going: &dyn Fn() -> bool) -> Result<PartSet, Error> {
    let mut query = Query::new(query);
    let mut found = Vec::new();
    model.scan_parts(keep_going, |part| {
        // A group comes before all that it holds.
        if part.parent.is_some_and(|parent| holds(&found, parent)) || query.test(&part).is_some() {
            add(&mut found, part.id);
        }
    })?;
    Ok(PartSet::new(found))
}

/// How a part was found, from the best way to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Match {
    WholeName,
    InName,
    InAttribute,
}

pub(super) struct Query {
    text: String,
    /// The text with anything round it. Names hold equals signs too, so every query is also tried in this way.
    within: Pattern,
    attribute: Option<(Pattern, Pattern)>,
    buffer: String,
}

impl Query {
    pub fn new(text: &str) -> Self {
        let mut buffer = String::new();
        let text = lower(text.trim(), &mut buffer).to_owned();
        let attribute = (text.split_once('=').filter(|(key, _)| !key.is_empty()))
            .map(|(key, value)| (Pattern::new(key.trim()), Pattern::new(value.trim())));
        Self { within: Pattern::new(&format!("*{text}*")), attribute, text, buffer }
    }

    pub fn test(&mut self, part: &PartRef) -> Option<Match> {
        let Self { text, within, attribute, buffer } = self;
        let name = lower(part.name, buffer);
        if name == text || attribute.as_ref().is_some_and(|(key, value)| key.is(NAME_KEY) && value.fits(name)) {
            return Some(Match::WholeName);
        }
        if within.fits(name) {
            return Some(Match::InName);
        }
        let is_found = |&(name, value): &(&str, &str)| {
            let value = lower(value.trim(), buffer);
            within.fits(value)
                || (attribute.as_ref().filter(|(_, wanted)| wanted.fits(value)))
                    .is_some_and(|(key, _)| key.fits(lower(name, buffer)))
        };
        part.attributes.iter().any(is_found).then_some(Match::InAttribute)
    }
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
