//! The diffuse colours in an OBJ file's material libraries.

use catwalk_format::{Colour, DEFAULT_COLOUR};

use crate::import::code_page;
use crate::import::colour::Scale;
use crate::import::error::{ReadResult, quoted};
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::rows::{SpillMap, key_of};
use crate::import::source::Source;
use crate::import::text::Text;

/// The map of materials is cached in a sixteenth of the memory, since it shares that with the vertices and parts.
const MATERIAL_MAP_MEMORY_DIVISOR: u64 = 16;

/// Each name is sought in the folder, so a damaged line must not have thousands.
const MAX_NAMES_ON_A_LINE: usize = 256;

struct Material {
    name: Vec<u8>,
    colour: Colour,
    textured: bool,
    transparent: bool,
}

pub(super) struct Materials {
    /// Colours by name. CAD exporters write a material for every face, so there can be very many. The names of the
    /// files already read are here too, since some exporters repeat `mtllib` for every object.
    known: SpillMap,
    file_missing: bool,
}

/// An `mtllib` line holds several names, or one with spaces in it.
pub(super) fn file_names(source: &Source, line: &[u8]) -> Vec<Vec<u8>> {
    let unquoted = |name: &[u8]| Vec::from_iter(name.iter().copied().filter(|&byte| byte != b'"'));
    let words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let words = Vec::from_iter(words.take_while(|word| word[0] != b'#').take(MAX_NAMES_ON_A_LINE).map(unquoted));
    let several = words.iter().all(|word| word.to_ascii_lowercase().ends_with(b".mtl"))
        || words.iter().any(|word| source.locate(word).is_some());
    if several && source.locate(&unquoted(line)).is_none() { words } else { vec![unquoted(line)] }
}

/// Blender writes these names for a face without a material.
pub(super) fn means_none(name: &[u8]) -> bool {
    matches!(name, b"" | b"(null)" | b"None")
}

/// The values after `Kd`. One value is a grey. The `spectral` and `xyz` forms are no numbers, and give None.
fn diffuse_channels(text: &mut Text) -> Option<[f64; 3]> {
    let mut values = [0.0; 3];
    match text.numbers(&mut values) {
        Ok(1) => Some([values[0]; 3]),
        Ok(3) => Some(values),
        _ => None,
    }
}

impl Materials {
    pub fn new(options: &ImportOptions) -> Self {
        Self {
            known: SpillMap::new(&options.scratch_dir, options.memory_bytes / MATERIAL_MAP_MEMORY_DIVISOR),
            file_missing: false,
        }
    }

    pub fn load(&mut self, source: &Source, line: &[u8], out: &mut Output) -> ReadResult {
        let key = key_of(("mtllib", line));
        if self.known.get(key)?.is_some() {
            return Ok(());
        }
        self.known.insert(key, 0)?;
        for name in file_names(source, line) {
            // People rename a model and its library together, and the line keeps the old name.
            match source.locate(&name).or_else(|| source.locate(&source.with_extension("mtl"))) {
                Some(file) if self.known.get(key_of(("file", &file.path)))?.is_some() => {}
                Some(file) => {
                    self.known.insert(key_of(("file", &file.path)), 0)?;
                    let library = file.open(out)?.unpacked(out)?;
                    self.read(&library, out).map_err(|fault| library.name_in_error(fault))?;
                }
                None => {
                    let shown = out.names.decode(&name).0;
                    out.note_with(Note::MissingMaterialFiles, 1, &quoted(shown.as_bytes()));
                    self.file_missing = true;
                }
            }
        }
        Ok(())
    }

    fn read(&mut self, library: &Source, out: &mut Output) -> ReadResult {
        let mut text = Text::new(&library.blob, out.options);
        let scale = Scale::of_lines(text.fork(0), u64::MAX, out, |text| {
            text.word().eq_ignore_ascii_case(b"kd").then(|| diffuse_channels(text))?
        })?;
        let mut material: Option<Material> = None;
        let mut keyword_buffer = [0; 16];
        while text.find_word()? {
            match (text.keyword(&mut keyword_buffer), &mut material) {
                (b"newmtl", _) => {
                    let name = text.rest_of_line();
                    let new = Material { name, colour: DEFAULT_COLOUR, textured: false, transparent: false };
                    self.define(material.replace(new), out)?;
                }
                (b"kd", Some(material)) => match diffuse_channels(&mut text).and_then(|it| scale.colour(it)) {
                    Some(colour) => material.colour = colour,
                    None => out.note_with(Note::MissingMaterials, 1, &quoted(&material.name)),
                },
                (b"d", Some(material)) => material.transparent |= text.number().is_ok_and(|opacity| opacity < 1.0),
                // Exporters disagree on whether `Tr 1` is opaque or invisible.
                (b"tr", Some(material)) => material.transparent |= text.number().is_ok_and(|tr| tr > 0.0 && tr < 1.0),
                (keyword, Some(material)) => material.textured |= keyword.starts_with(b"map_"),
                _ => {}
            }
            text.skip_line();
        }
        self.define(material, out)
    }

    fn define(&mut self, material: Option<Material>, out: &mut Output) -> ReadResult {
        let Some(Material { name, colour: [red, green, blue], textured, transparent }) = material else {
            return Ok(());
        };
        out.note(Note::Textures, textured.into());
        out.note(Note::Transparency, transparent.into());
        let packed = u32::from_le_bytes([red, green, blue, 0]).into();
        if !name.is_ascii() {
            self.known.insert(key_of(("folded", code_page::folded(&out.names.decode(&name).0))), packed)?;
        }
        self.known.insert(key_of(name), packed)
    }

    /// A material's colour, if a library that has been read defines it. The library may spell its name in another code
    /// page than the model does.
    pub fn find(&mut self, name: &[u8]) -> ReadResult<Option<Colour>> {
        let folded = code_page::readings(name).map(|reading| key_of(("folded", code_page::folded(&reading))));
        for key in [key_of(name)].into_iter().chain(folded) {
            if let Some([red, green, blue, ..]) = self.known.get(key)?.map(u64::to_le_bytes) {
                return Ok(Some([red, green, blue]));
            }
        }
        Ok(None)
    }

    pub fn colour(&mut self, name: &[u8], out: &mut Output) -> ReadResult<Colour> {
        if let Some(colour) = self.find(name)? {
            return Ok(colour);
        }
        let reported = key_of(("missing", name));
        if !self.file_missing && !means_none(name) && self.known.get(reported)?.is_none() {
            self.known.insert(reported, 0)?;
            out.note_with(Note::MissingMaterials, 1, &quoted(name));
        }
        Ok(DEFAULT_COLOUR)
    }
}
