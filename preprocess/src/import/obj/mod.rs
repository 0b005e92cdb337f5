//! Wavefront OBJ, in one pass on one thread.
//!
//! This file reads the geometry, and `materials` reads the colours in the MTL files.

mod materials;

use catwalk_format::{Colour, DEFAULT_COLOUR, Part, PartId};

use super::colour;
use super::error::{ReadResult, quoted};
use super::notes::Note;
use super::options::ImportOptions;
use super::output::Output;
use super::rows::{SpillMap, key_of};
use super::source::Source;
use super::text::{self, Text};
use super::vertices::{self, ColourSource, Vertices};
use materials::Materials;

/// How far into a file `side_files` looks. Exporters name the material file at the top.
const SEARCHED_BYTES: u64 = 1 << 20;
/// The map of part names is cached in an eighth of the memory. The vertices take half.
const PART_MAP_MEMORY_DIVISOR: u64 = 8;

/// Statements of the specification that have no bearing on polygons.
const IGNORED: &str = "bevel bmat c_interp con cstype ctech curv2 d_interp deg end hole lod maplib mg parm scrv \
                       shadow_obj sp stech step trace_obj trim usemap vc";

struct Obj<'a> {
    source: &'a Source,
    text: Text,
    vertices: Vertices,
    /// The vertices passed so far, which negative indices count back from.
    passed: u64,
    /// Whether `vertices` already holds those still to come.
    read_ahead: bool,
    materials: Materials,
    material: Option<String>,
    object: String,
    group: String,
    /// Parts by their names, since a file may return to a group.
    parts: SpillMap,
    /// The part and colour for faces, once a face has needed them.
    style: Option<(PartId, Colour)>,
    indices: Vec<u64>,
}

pub(super) fn read(source: &Source, out: &mut Output) -> ReadResult {
    let options = out.options;
    let mut obj = Obj {
        source,
        text: Text::new(&source.blob, options),
        vertices: Vertices::new(options),
        passed: 0,
        read_ahead: false,
        materials: Materials::new(options),
        material: None,
        object: String::new(),
        group: String::new(),
        parts: SpillMap::new(&options.scratch_dir, options.memory_bytes / PART_MAP_MEMORY_DIVISOR),
        style: None,
        indices: Vec::new(),
    };
    let mut has_elements = false;
    let mut keyword_buffer = [0; 16];
    while obj.text.find_word()? {
        match obj.text.keyword(&mut keyword_buffer) {
            b"v" => {
                obj.passed += 1;
                if obj.read_ahead { obj.text.skip_statement() } else { read_vertex(&mut obj.text, &mut obj.vertices)? }
            }
            b"f" | b"fo" => {
                has_elements = true;
                obj.face(out)?;
            }
            b"vt" | b"vn" | b"vp" | b"s" => obj.text.skip_statement(),
            keyword => {
                has_elements |= matches!(keyword, b"p" | b"l");
                obj.rare_statement(keyword, out)?;
            }
        }
        out.tick(|| obj.text.fraction())?;
    }
    out.note(Note::Points, if has_elements { 0 } else { obj.passed });
    obj.text.check_commas()
}

/// The names that the start of the file gives for material files.
pub(super) fn side_files(source: &Source) -> ReadResult<Vec<String>> {
    let mut text = Text::new(&source.blob, &ImportOptions::default());
    let mut names = Vec::new();
    while text.offset() < SEARCHED_BYTES && text.find_word()? {
        if text.word().eq_ignore_ascii_case(b"mtllib") {
            names.extend(materials::file_names(source, &text::decode(&text.rest_of_line())));
        }
        text.skip_line();
    }
    Ok(names)
}

#[inline(always)]
fn read_vertex(text: &mut Text, vertices: &mut Vertices) -> ReadResult {
    let position = [text.number()?, text.number()?, text.number()?];
    let mut extra = [0.0; 4];
    // One more number is a weight for free-form curves. Three are a colour, which may be followed by its alpha.
    let colour = match text.numbers(&mut extra)? {
        0 | 1 => None,
        2 => return Err(text.error("a vertex has five numbers; it needs three, or six with a colour")),
        _ => colour::from_either_scale([extra[0], extra[1], extra[2]]),
    };
    text.skip_line();
    vertices.push(position, colour)
}

impl Obj<'_> {
    #[inline(always)]
    fn face(&mut self, out: &mut Output) -> ReadResult {
        self.indices.clear();
        while !self.text.line_is_done() {
            let written = self.text.index()?;
            let index = if written < 0 { self.passed as i64 + written } else { written - 1 } as u64;
            if index >= self.vertices.count() {
                self.look_ahead_for(written, out)?;
            }
            self.indices.push(index);
        }
        let (part, colour) = match self.style {
            Some(style) => style,
            None => self.choose_style(out)?,
        };
        self.vertices.face(&self.indices, part, ColourSource::Vertices(colour), out)
    }

    /// Some exporters write faces before their vertices. This reads all the remaining vertices, once.
    #[cold]
    fn look_ahead_for(&mut self, written: i64, out: &mut Output) -> ReadResult {
        if written <= 0 {
            let cause = match written {
                0 => "there is no vertex 0: OBJ counts vertices from 1".to_owned(),
                _ => format!("there is no vertex {written}: only {} come before this face", self.passed),
            };
            return Err(self.text.error(cause));
        }
        if !std::mem::replace(&mut self.read_ahead, true) {
            let (offset, fraction) = (self.text.offset(), self.text.fraction());
            self.text.skip_statement();
            while self.text.find_word()? {
                match self.text.word() {
                    b"v" | b"V" => read_vertex(&mut self.text, &mut self.vertices)?,
                    _ => self.text.skip_line(),
                }
                out.tick(|| fraction)?;
            }
            self.text.go_to(offset);
            self.text.reload()?;
        }
        match written as u64 <= self.vertices.count() {
            true => Ok(()),
            false => Err(self.text.error(vertices::bad_index(written, self.vertices.count()))),
        }
    }

    #[cold]
    fn choose_style(&mut self, out: &mut Output) -> ReadResult<(PartId, Colour)> {
        let mut part = None;
        // Blender and others repeat the object's name as its group.
        let group = if self.group == self.object { "" } else { &self.group };
        for name in [&self.object, group].into_iter().filter(|name| !name.is_empty()) {
            let key = key_of((part, name));
            part = Some(match self.parts.get(key)? {
                Some(known) => known as PartId,
                None => {
                    let new = out.part(Part::new(name, part))?;
                    self.parts.insert(key, new.into())?;
                    new
                }
            });
        }
        let part = part.map_or_else(|| out.file_part(), Ok)?;
        let colour = match &self.material {
            Some(name) => self.materials.colour(name, out)?,
            None => DEFAULT_COLOUR,
        };
        Ok(*self.style.insert((part, colour)))
    }

    #[cold]
    fn rare_statement(&mut self, keyword: &[u8], out: &mut Output) -> ReadResult {
        match keyword {
            b"o" => {
                self.object = out.name(&self.text.rest_of_line());
                self.group.clear();
            }
            b"g" => self.group = out.name(&self.text.rest_of_line()),
            b"usemtl" => self.material = Some(text::decode(&self.text.rest_of_line()).into_owned()),
            b"mtllib" => self.materials.load(self.source, &text::decode(&self.text.rest_of_line()), out)?,
            b"p" => {
                while !self.text.word().is_empty() {
                    out.note(Note::Points, 1);
                }
            }
            _ => {
                match keyword {
                    b"l" => out.note(Note::Lines, 1),
                    b"curv" | b"surf" => out.note(Note::FreeForm, 1),
                    // Skipping a damaged vertex would shift the numbers of all that follow.
                    [b'v' | b'f', b'0'..=b'9' | b'-' | b'+' | b'.' | b',' | b';', ..] => {
                        return Err(self
                            .text
                            .error(format!("{} lacks a space after its first letter", quoted(keyword))));
                    }
                    [0, ..] if self.passed > 0 && self.text.offset() < self.source.blob.len() => {
                        return Err(self.text.error("there are zero bytes in the text, so the file is damaged"));
                    }
                    _ if IGNORED.split(' ').any(|known| known.as_bytes() == keyword) => {}
                    _ => out.note_with(Note::UnknownStatements, 1, &quoted(keyword)),
                }
                self.text.skip_statement();
                return Ok(());
            }
        }
        self.style = None;
        Ok(())
    }
}
