//! The kinds of file that the importer tells apart.

use catwalk_format::{Unit, Up};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Gltf,
    Ifc,
    Obj,
    Off,
    Ply,
    Rvm,
    Slod,
    Step,
    BinaryStl,
    TextStl,
    /// A tileset of 3D Tiles.
    Tileset,
    /// The attribute dump of an RVM file.
    Attributes,
    Gzip,
    Zip,
    Utf16 {
        big_endian: bool,
    },
    /// Known but not read, with a message that says what to do.
    Unsupported(&'static str),
    Unknown,
}

impl Format {
    /// The up axis, if the format defines one.
    pub fn up(self) -> Option<Up> {
        match self {
            Self::Gltf => Some(Up::Y),
            Self::Ifc | Self::Rvm | Self::Step | Self::Tileset => Some(Up::Z),
            _ => None,
        }
    }

    /// The unit in which its reader gives lengths, if the format says what they mean.
    pub fn unit(self) -> Option<Unit> {
        matches!(self, Self::Gltf | Self::Ifc | Self::Rvm | Self::Step | Self::Tileset).then_some(Unit::Metre)
    }
}

pub(super) fn gzip(head: &[u8]) -> Option<Format> {
    head.starts_with(b"\x1f\x8b\x08").then_some(Format::Gzip)
}

/// Detects UTF-16 text by its byte-order mark, or by ASCII characters that alternate with zero bytes.
pub(super) fn utf16(head: &[u8]) -> Option<Format> {
    let pairs = &head.as_chunks::<2>().0[..(head.len() / 2).min(128)];
    let plain = |letter: usize| {
        let is_plain = |pair: &&[u8; 2]| pair[1 - letter] == 0 && matches!(pair[letter], b'\t'..=b'~');
        pairs.len() >= 4 && !pairs.contains(&[0, 0]) && pairs.iter().filter(is_plain).count() * 4 >= pairs.len() * 3
    };
    match head {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => None,
        [0xff, 0xfe, ..] => Some(Format::Utf16 { big_endian: false }),
        [0xfe, 0xff, ..] => Some(Format::Utf16 { big_endian: true }),
        _ => (0..2).find(|&letter| plain(letter)).map(|letter| Format::Utf16 { big_endian: letter == 1 }),
    }
}
