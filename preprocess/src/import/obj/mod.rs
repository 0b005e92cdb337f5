//! Wavefront OBJ, in one pass on one thread.
//!
//! This file reads the geometry. `materials` reads the MTL files, `maps` reads what their textures need, and
//! `polypaint` reads ZBrush's colours.

mod maps;
mod materials;
mod polypaint;

use std::path::PathBuf;

use catwalk_format::{Colour, Part, PartId, Scene};
use glam::DVec2;

use super::colour::Scale;
use super::error::{ReadResult, quoted};
use super::notes::Note;
use super::options::ImportOptions;
use super::output::Output;
use super::rows::{SpillMap, key_of};
use super::source::Source;
use super::text::Text;
use super::texture::{Coordinates, Skin};
use super::vertices::{self, ColourSource, Vertices};
use materials::{Look, Materials};
use polypaint::Polypaint;

/// How much of each end of a file is searched for what may stand there: names of material files, and late colours.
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
    /// The scale of the vertices' colours, once a vertex has had one.
    scale: Option<Scale>,
    polypaint: Polypaint,
    materials: Materials,
    /// Whether `materials` already holds the libraries that are named further down.
    read_libraries_ahead: bool,
    material: Option<Vec<u8>>,
    object: String,
    group: String,
    /// Parts by their names, since a file may return to a group.
    parts: SpillMap,
    /// The part and colour for faces, once a face has needed them.
    style: Option<(PartId, Colour)>,
    /// The textures of that style, if it has any.
    skin: Option<Skin>,
    /// All the file's texture coordinates, once a face has needed them, and how many have been passed.
    coordinates: Option<Coordinates>,
    coordinates_passed: u64,
    has_normals: bool,
    indices: Vec<u64>,
    face_coordinates: Vec<DVec2>,
}

pub(super) fn read(source: &Source, out: &mut Output) -> ReadResult {
    let options = out.options;
    let mut obj = Obj {
        source,
        text: Text::new(&source.blob, options),
        vertices: Vertices::new(options),
        passed: 0,
        read_ahead: false,
        scale: None,
        polypaint: Polypaint::default(),
        materials: Materials::new(options),
        read_libraries_ahead: false,
        material: None,
        object: String::new(),
        group: String::new(),
        parts: SpillMap::new(&options.scratch_dir, options.memory_bytes / PART_MAP_MEMORY_DIVISOR),
        style: None,
        skin: None,
        coordinates: None,
        coordinates_passed: 0,
        has_normals: false,
        indices: Vec::new(),
        face_coordinates: Vec::new(),
    };
    out.names.sample_text(&source.blob);
    let tail = source.blob.bytes(source.blob.len().saturating_sub(SEARCHED_BYTES), usize::MAX)?;
    if memchr::memmem::find(&tail, polypaint::MARK).is_some() {
        obj.read_vertices_ahead(out)?;
    }
    drop(tail);
    let mut has_elements = false;
    let mut keyword_buffer = [0; 16];
    while obj.text.find_word_or_comment()? {
        match obj.text.keyword(&mut keyword_buffer) {
            b"v" => {
                obj.passed += 1;
                if obj.read_ahead { obj.text.skip_statement() } else { obj.vertex(out)? }
            }
            b"f" | b"fo" => {
                has_elements = true;
                obj.face(out)?;
            }
            b"vt" => {
                obj.coordinates_passed += 1;
                obj.text.skip_statement();
            }
            b"vn" => {
                obj.has_normals = true;
                obj.text.skip_statement();
            }
            b"vp" | b"s" => obj.text.skip_statement(),
            b"" if obj.read_ahead => obj.text.skip_line(),
            b"" => obj.polypaint.read_comment(&mut obj.text, &mut obj.vertices, out)?,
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

/// The material files that the two ends of the file name, and their images.
pub(super) fn side_files(source: &Source) -> ReadResult<Vec<PathBuf>> {
    let options = ImportOptions::default();
    let mut unused = Scene::default();
    let mut text = Text::new(&source.blob, &options);
    let mut materials = Materials::new(&options);
    let tail = source.blob.len().saturating_sub(SEARCHED_BYTES);
    let mut names = Vec::new();
    while text.find_word()? {
        if text.word().eq_ignore_ascii_case(b"mtllib") {
            let line = text.rest_of_line();
            names.extend(materials::file_names(source, &line));
            // A broken library is for `read` to report.
            let _ = materials.load(source, &line, &mut Output::new(&mut unused, &options));
        }
        text.skip_line();
        if (SEARCHED_BYTES..tail).contains(&text.offset()) {
            text.go_to(tail);
        }
    }
    if names.iter().any(|name| source.locate(name).is_none()) {
        names.push(source.with_extension("mtl"));
    }
    Ok(names.iter().filter_map(|name| Some(source.locate(name)?.path)).chain(materials.image_files()).collect())
}

/// OBJ counts from 1, or back from the `passed` items before the face. A number that is neither gives a very large one.
#[inline(always)]
fn from_zero(written: i64, passed: u64) -> u64 {
    (if written < 0 { passed as i64 + written } else { written - 1 }) as u64
}

/// The colour on a line, if it is a vertex with one.
fn vertex_channels(text: &mut Text) -> Option<[f64; 3]> {
    let mut values = [0.0; 6];
    let is_coloured = matches!(text.word(), b"v" | b"V") && text.numbers(&mut values).ok()? == values.len();
    is_coloured.then_some([values[3], values[4], values[5]])
}

impl Obj<'_> {
    #[inline(always)]
    fn vertex(&mut self, out: &mut Output) -> ReadResult {
        let text = &mut self.text;
        let after_keyword = text.offset();
        let position = [text.number()?, text.number()?, text.number()?];
        let mut extra = [0.0; 4];
        // One more number is a weight for free-form curves. Three are a colour, which may be followed by its alpha.
        let colour = match text.numbers(&mut extra)? {
            0 | 1 => None,
            2 => return Err(text.error("a vertex has five numbers; it needs three, or six with a colour")),
            _ => {
                if self.scale.is_none() {
                    self.scale = Some(Scale::of_lines(
                        text.fork(after_keyword - 1),
                        u64::MAX,
                        || out.tick(|| 0.0),
                        vertex_channels,
                    )?);
                }
                self.scale.and_then(|scale| scale.colour([extra[0], extra[1], extra[2]]))
            }
        };
        text.skip_line();
        self.vertices.push(position, colour)
    }

    #[inline(always)]
    fn face(&mut self, out: &mut Output) -> ReadResult {
        self.indices.clear();
        self.polypaint.before_last_face = self.passed;
        let (part, colour) = match self.style {
            Some(style) => style,
            None => self.choose_style(out)?,
        };
        if self.skin.is_some() {
            return self.textured_face(part, colour, out);
        }
        // A face whose corners all name one normal is flat.
        let mut first_normal = None;
        let mut is_flat = self.has_normals;
        while !self.text.line_is_done() {
            let written = self.text.index()?;
            is_flat = is_flat && self.text.normal_key().is_some_and(|key| *first_normal.get_or_insert(key) == key);
            self.add_corner(written, out)?;
        }
        out.set_flat(is_flat)?;
        self.vertices.face(&self.indices, part, ColourSource::Vertices(colour), out)
    }

    #[inline(always)]
    fn add_corner(&mut self, written: i64, out: &mut Output) -> ReadResult {
        let index = from_zero(written, self.passed);
        if index >= self.vertices.count() {
            self.look_ahead_for(written, out)?;
        }
        self.indices.push(index);
        Ok(())
    }

    fn textured_face(&mut self, part: PartId, colour: Colour, out: &mut Output) -> ReadResult {
        self.face_coordinates.clear();
        out.set_flat(false)?;
        while !self.text.line_is_done() {
            let (vertex, place) = maps::corner(&mut self.text)?;
            self.add_corner(vertex, out)?;
            let coordinates = match &mut self.coordinates {
                Some(coordinates) => coordinates,
                unread => unread.insert(maps::read_coordinates(&self.source.blob, out)?),
            };
            self.face_coordinates.push(coordinates.get(from_zero(place, self.coordinates_passed))?);
        }
        let Some(skin) = &self.skin else { return Ok(()) };
        let paint = (skin, ColourSource::Vertices(colour));
        self.vertices.textured_face(&self.indices, &self.face_coordinates, part, paint, out)
    }

    /// Some exporters write faces before their vertices. Then all the remaining vertices are read, once.
    #[cold]
    fn look_ahead_for(&mut self, written: i64, out: &mut Output) -> ReadResult {
        if written <= 0 {
            let cause = match written {
                0 => "there is no vertex 0: OBJ counts vertices from 1".to_owned(),
                _ => format!("there is no vertex {written}: only {} come before this face", self.passed),
            };
            return Err(self.text.error(cause));
        }
        if !self.read_ahead {
            self.polypaint.before_last_face = 0;
            self.read_vertices_ahead(out)?;
        }
        match written as u64 <= self.vertices.count() {
            true => Ok(()),
            false => Err(self.text.error(vertices::bad_index(written, self.vertices.count()))),
        }
    }

    /// Reads the vertices and their colours from the next statement to the end, and comes back.
    #[cold]
    fn read_vertices_ahead(&mut self, out: &mut Output) -> ReadResult {
        self.read_ahead = true;
        let offset = self.text.offset();
        let fraction = self.text.fraction();
        // The first vertex of the present object, and whether its faces have begun.
        let mut object = 0;
        let mut has_faces = false;
        self.text.skip_statement();
        while self.text.find_word_or_comment()? {
            match self.text.word() {
                b"v" | b"V" => {
                    if std::mem::take(&mut has_faces) {
                        object = self.vertices.count();
                    }
                    self.vertex(out)?;
                }
                b"" => {
                    // Colours between an object's vertices and its faces are that object's.
                    self.polypaint.before_last_face = if has_faces { 0 } else { object };
                    self.polypaint.read_comment(&mut self.text, &mut self.vertices, out)?;
                }
                word => {
                    has_faces |= word == b"f";
                    self.text.skip_line();
                }
            }
            out.tick(|| fraction)?;
        }
        self.text.go_to(offset);
        self.text.reload()
    }

    /// Some exporters name the library after the faces that use it. This reads all the remaining libraries, once.
    #[cold]
    fn read_libraries_ahead(&mut self, out: &mut Output) -> ReadResult {
        self.read_libraries_ahead = true;
        let mut text = self.text.fork(self.text.offset());
        while text.find_word()? {
            if text.word().eq_ignore_ascii_case(b"mtllib") {
                self.materials.load(self.source, &text.rest_of_line(), out)?;
            }
            text.skip_line();
            out.tick(|| self.text.fraction())?;
        }
        Ok(())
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
        if let Some(name) = self.material.as_deref().filter(|name| !materials::means_none(name))
            && !self.read_libraries_ahead
            && self.materials.find(name)?.is_none()
        {
            self.read_libraries_ahead(out)?;
        }
        let look = self.material.as_ref().map_or(Ok(Look::DEFAULT), |name| self.materials.look(name, out))?;
        self.skin = self.materials.skin(look, out)?;
        out.set_opacity(look.opacity())?;
        Ok(*self.style.insert((part, look.colour)))
    }

    #[cold]
    fn rare_statement(&mut self, keyword: &[u8], out: &mut Output) -> ReadResult {
        match keyword {
            b"o" => {
                self.object = out.name(&self.text.rest_of_line());
                self.group.clear();
            }
            b"g" => self.group = out.name(&self.text.rest_of_line()),
            b"usemtl" => self.material = Some(self.text.rest_of_line()),
            b"mtllib" => self.materials.load(self.source, &self.text.rest_of_line(), out)?,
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
