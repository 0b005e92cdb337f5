//! Collects the attributes of one part.

use rustc_hash::FxHashMap;

use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::part21::string;
use crate::import::part21::values::items;

/// Far more than any program writes, and few enough that a model can hold 256 such parts in a block.
pub const MAX_ATTRIBUTES: usize = 4000;
/// How deeply lists and typed values are followed into one another.
const MAX_NESTING: u32 = 4;

/// A value as people would write it. It is empty if it is unset, or is a reference.
pub fn text(value: &[u8], out: &mut Output) -> String {
    nested_text(value, MAX_NESTING, out)
}

fn nested_text(value: &[u8], nesting: u32, out: &mut Output) -> String {
    match value {
        [] | [b'$' | b'*' | b'#', ..] => String::new(),
        [b'\'', ..] => string(value, out),
        b".T." => "true".to_owned(),
        b".F." => "false".to_owned(),
        b".U." => "unknown".to_owned(),
        [b'.', word @ .., b'.'] => String::from_utf8_lossy(word).into_owned(),
        // A list, or a value with its type, such as `IFCLABEL('a')`.
        [.., b')'] if nesting > 0 => {
            let mut texts = items(value).map(|item| nested_text(item, nesting - 1, out));
            let first = texts.next().unwrap_or_default();
            texts.fold(first, |all, next| all + ", " + &next)
        }
        _ => match fast_float2::parse::<f64, _>(value).ok().filter(|it| it.is_finite() && value.contains(&b'.')) {
            Some(number) if number != 0.0 && !(1e-6..1e15).contains(&number.abs()) => format!("{number:e}"),
            Some(number) => number.to_string(),
            None => String::from_utf8_lossy(value).into_owned(),
        },
    }
}

/// A value, and what further attributes say of it.
#[derive(Default)]
pub struct Attribute {
    pub text: String,
    /// The several values that the text lists, which become `NAME.1`, `NAME.2` and so on.
    pub members: Vec<String>,
    /// It becomes `NAME.Unit`.
    pub unit: Option<String>,
}

impl Attribute {
    pub fn listing(members: Vec<String>) -> Self {
        Self { text: members.join(", "), members: if members.len() > 1 { members } else { Vec::new() }, unit: None }
    }
}

impl From<String> for Attribute {
    fn from(text: String) -> Self {
        Self { text, ..Self::default() }
    }
}

#[derive(Default)]
pub struct Attributes {
    list: Vec<(String, Attribute)>,
    /// Where each name is in the list.
    places: FxHashMap<String, usize>,
    pub left_out: u64,
}

impl Attributes {
    /// A later value replaces an earlier one.
    pub fn set(&mut self, name: String, value: Attribute) {
        match self.places.get(&name) {
            Some(&place) => self.list[place].1 = value,
            None if self.list.len() == MAX_ATTRIBUTES => self.left_out += 1,
            None => {
                self.places.insert(name.clone(), self.list.len());
                self.list.push((name, value));
            }
        }
    }

    pub fn set_if_any(&mut self, name: &str, value: impl Into<Attribute>) {
        let value = value.into();
        if !value.text.is_empty() {
            self.set(name.to_owned(), value);
        }
    }

    /// Members and units get what room the values leave.
    pub fn finish(mut self, out: &mut Output) -> Vec<(String, String)> {
        let mut room = MAX_ATTRIBUTES - self.list.len();
        let mut all = Vec::with_capacity(self.list.len());
        for (name, Attribute { text, members, unit }) in self.list {
            let members = (1..).zip(members).map(|(number, member)| (format!("{name}.{number}"), member));
            let further = members.chain(unit.map(|unit| (format!("{name}.Unit"), unit)));
            let further = Vec::from_iter(further.filter(|(name, _)| !self.places.contains_key(name)));
            all.push((name, text));
            let kept = further.len().min(room);
            room -= kept;
            self.left_out += (further.len() - kept) as u64;
            all.extend(further.into_iter().take(kept));
        }
        out.note(Note::ExcessProperties, self.left_out);
        all
    }
}
