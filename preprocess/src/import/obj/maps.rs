//! The textures of an OBJ file: the `map_` statements of its materials, and its texture coordinates.

use glam::{DAffine2, DVec2};

use crate::import::blob::Blob;
use crate::import::error::{ReadResult, quoted};
use crate::import::output::Output;
use crate::import::source::{Location, Source, texture_in};
use crate::import::text::Text;
use crate::import::texture::{Alpha, Coordinates, FROM_BOTTOM_LEFT, Texture, Wrap};

/// The options of a `map_` statement that take one word. All others take up to three numbers.
const WORD_OPTIONS: [&[u8]; 7] = [b"-blendu", b"-blendv", b"-cc", b"-clamp", b"-imfchan", b"-type", b"-colorspace"];

/// A `map_` statement. Its image is read only when a face needs it.
pub(super) struct Map {
    pub file: Option<Location>,
    name: String,
    scale: DVec2,
    offset: DVec2,
    wrap: Wrap,
}

/// The first word of a line, and the rest.
fn split(line: &[u8]) -> (&[u8], &[u8]) {
    let (word, rest) = line.split_at(line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len()));
    (word, rest.trim_ascii_start())
}

impl Map {
    /// Parses what follows the keyword: options, and then a file name that may have spaces in it.
    pub fn parse(line: &[u8], library: &Source) -> Self {
        let mut scale = DVec2::ONE;
        let mut offset = DVec2::ZERO;
        let mut wrap = Wrap::Repeat;
        let mut rest = line.trim_ascii();
        while let (option @ [b'-', ..], after @ [_, ..]) = split(rest) {
            rest = after;
            if WORD_OPTIONS.contains(&option) {
                let word;
                (word, rest) = split(rest);
                wrap = if (option, word) == (b"-clamp", b"on") { Wrap::Clamp } else { wrap };
                continue;
            }
            for axis in 0..3 {
                let (word, after @ [_, ..]) = split(rest) else { break };
                let Ok(number) = fast_float2::parse(word) else { break };
                rest = after;
                match option {
                    b"-s" if axis < 2 => scale[axis] = number,
                    b"-o" if axis < 2 => offset[axis] = number,
                    _ => {}
                }
            }
        }
        let name = Vec::from_iter(rest.iter().copied().filter(|&byte| byte != b'"'));
        Self { file: library.locate(&name), name: String::from_utf8_lossy(&name).into_owned(), scale, offset, wrap }
    }

    pub fn load(&self, alpha: Alpha, out: &mut Output) -> ReadResult<Option<Texture>> {
        Ok(texture_in(self.file.clone(), &self.name, alpha, out)?.map(|mut texture| {
            let placed = DAffine2::from_scale_angle_translation(self.scale, 0.0, self.offset);
            texture.image_from_surface = FROM_BOTTOM_LEFT * placed;
            texture.wrap = [self.wrap; 2];
            texture
        }))
    }
}

/// Reads all the `vt` statements of a file. It is a pass of its own, so that a file without textures pays nothing.
pub(super) fn read_coordinates(blob: &Blob, out: &mut Output) -> ReadResult<Coordinates> {
    let mut text = Text::new(blob, out.options);
    let mut coordinates = Coordinates::new(out.options);
    while text.find_word()? {
        if text.word().eq_ignore_ascii_case(b"vt") {
            let mut pair = [0.0; 2];
            // Exporters write "nan" and worse for a vertex that has no place in the texture.
            coordinates.push(text.numbers(&mut pair).map_or(DVec2::NAN, |_| pair.into()))?;
        }
        text.skip_line();
        out.tick(|| 0.0)?;
    }
    Ok(coordinates)
}

/// Reads a face's corner such as `7/3/5`, and returns its vertex and texture numbers as written. A corner without a
/// texture number has 0.
pub(super) fn corner(text: &mut Text) -> ReadResult<(i64, i64)> {
    let word = text.word();
    let mut numbers = word.split(|&byte| byte == b'/').map(|digits| fast_float2::parse::<f64, _>(digits).ok());
    match (numbers.next().flatten(), numbers.next().flatten()) {
        (Some(vertex), texture) if vertex.fract() == 0.0 => Ok((vertex as i64, texture.unwrap_or(0.0) as i64)),
        _ => {
            let cause = format!("{} is not a whole number", quoted(word));
            Err(text.error(cause))
        }
    }
}
