//! ZBrush's vertex colours, which it writes in comments.
//!
//! A `#MRGB` line has eight hexadecimal digits for each vertex: mask, red, green and blue. The lines follow the
//! vertices that they colour, in the same order.

use crate::import::error::ReadResult;
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::text::Text;
use crate::import::vertices::Vertices;

pub(super) const MARK: &[u8] = b"#MRGB ";

#[derive(Default)]
pub(super) struct Polypaint {
    /// The vertex that the next colour is for.
    next: u64,
    /// How many vertices came before the last face. An object without colours ends there.
    pub before_last_face: u64,
}

impl Polypaint {
    /// Reads a comment, and applies the colours that it may hold.
    #[cold]
    pub fn read_comment(&mut self, text: &mut Text, vertices: &mut Vertices, out: &mut Output) -> ReadResult {
        let Some(digits) = text.comment().strip_prefix(MARK) else { return Ok(()) };
        let (colours, rest) = digits.trim_ascii().as_chunks::<8>();
        let comes_after_its_faces = self.next < self.before_last_face && self.before_last_face == vertices.count();
        if comes_after_its_faces || !rest.is_empty() || !colours.as_flattened().iter().all(u8::is_ascii_hexdigit) {
            out.note(Note::BadPolypaint, 1);
            self.next += if comes_after_its_faces { 0 } else { colours.len() as u64 };
            return Ok(());
        }
        self.next = self.next.max(self.before_last_face);
        for digits in colours {
            let value = digits.iter().fold(0, |value, &digit| value << 4 | char::from(digit).to_digit(16).unwrap_or(0));
            let [_mask, red, green, blue] = value.to_be_bytes();
            vertices.paint(self.next, [red, green, blue])?;
            self.next += 1;
        }
        Ok(())
    }
}
