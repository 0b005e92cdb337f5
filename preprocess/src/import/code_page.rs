//! The legacy code pages that names come in, and the matching of names that different systems spell differently.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use encoding_rs::Encoding;
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use unicode_normalization::UnicodeNormalization;

use super::error::ImportError;

/// The pages in which a reference to a file is tried, since the file that exists shows which one is right.
const USUAL_PAGES: &str = "gbk big5 shift_jis euc-kr euc-jp cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 \
                           cp1258 cp874 koi8-r iso-8859-2 macintosh cp437 cp850 cp852 cp857 cp865 cp866";

/// A code page for names that are not UTF-8. Parse one from a name such as `gbk`, `windows-1251` or `cp850`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodePage(Table);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Table {
    Web(&'static Encoding),
    /// A page of DOS, by number. Windows still uses these for the names in zip archives.
    Dos(u16),
}

impl CodePage {
    pub(super) const WESTERN_DOS: Self = Self(Table::Dos(850));

    pub(super) fn of(encoding: &'static Encoding) -> Self {
        Self(Table::Web(encoding))
    }

    pub(super) fn is_single_byte(self) -> bool {
        match self.0 {
            Table::Web(encoding) => encoding.is_single_byte(),
            Table::Dos(_) => true,
        }
    }

    /// Bytes that the page does not define become the replacement character.
    pub(super) fn decode(self, bytes: &[u8]) -> String {
        match self.0 {
            Table::Web(encoding) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
            Table::Dos(number) => DECODING_TABLE_CP_MAP[&number].decode_string_lossy(bytes),
        }
    }

    pub(super) fn decode_strictly(self, bytes: &[u8]) -> Option<String> {
        Some(self.decode(bytes)).filter(|text| !text.contains(char::REPLACEMENT_CHARACTER))
    }
}

impl FromStr for CodePage {
    type Err = ImportError;

    fn from_str(name: &str) -> Result<Self, ImportError> {
        let lower = name.trim().to_lowercase().replace('_', "-");
        let web = |label: &str| Encoding::for_label(label.as_bytes()).filter(|it| it.is_ascii_compatible());
        let by_number = |number: u16| match number {
            932 => Some(Table::Web(encoding_rs::SHIFT_JIS)),
            936 => Some(Table::Web(encoding_rs::GBK)),
            949 => Some(Table::Web(encoding_rs::EUC_KR)),
            950 => Some(Table::Web(encoding_rs::BIG5)),
            _ => (web(&format!("windows-{number}")).map(Table::Web))
                .or(DECODING_TABLE_CP_MAP.contains_key(&number).then_some(Table::Dos(number))),
        };
        let digits = ["cp", "ibm", "windows", "ms"].iter().find_map(|start| lower.strip_prefix(start));
        (web(name).or_else(|| web(&lower)).or_else(|| web(&lower.replace('-', ""))).map(Table::Web))
            .or_else(|| by_number(digits.unwrap_or(&lower).trim_start_matches('-').parse().ok()?))
            .map(Self)
            .ok_or_else(|| {
                let examples = "gbk, big5, shift_jis, euc-kr, windows-1251 or cp850";
                ImportError::Usage(format!("{name:?} is not a code page that Catwalk knows, such as {examples}"))
            })
    }
}

impl fmt::Display for CodePage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.0 {
            Table::Web(encoding) => formatter.write_str(encoding.name()),
            Table::Dos(number) => write!(formatter, "cp{number}"),
        }
    }
}

/// Joins accents to their letters. macOS keeps them apart in the names of files, and keyboards do not.
pub(super) fn composed(name: &str) -> String {
    name.nfc().collect()
}

/// The form in which names are compared, without regard to case or to how accents are written.
pub(super) fn folded(name: &str) -> String {
    if name.is_ascii() { name.to_ascii_lowercase() } else { composed(&name.to_lowercase()) }
}

/// Every text that `name` may stand for, with UTF-8 first.
pub(super) fn readings(name: &[u8]) -> impl Iterator<Item = Cow<'_, str>> {
    let pages = USUAL_PAGES.split_whitespace().take(if name.is_ascii() { 0 } else { usize::MAX });
    let legacy = pages.filter_map(|page| page.parse::<CodePage>().ok()?.decode_strictly(name));
    std::str::from_utf8(name).ok().map(Cow::Borrowed).into_iter().chain(legacy.map(Cow::Owned))
}
