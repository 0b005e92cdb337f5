//! The diffuse colours in an OBJ file's material libraries.

use catwalk_format::{Colour, DEFAULT_COLOUR};

use crate::import::colour;
use crate::import::error::{ReadResult, quoted};
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::rows::{SpillMap, key_of};
use crate::import::source::Source;
use crate::import::text::{self, Text};

/// The map of materials is cached in a sixteenth of the memory, since it shares that with the vertices and parts.
const MATERIAL_MAP_MEMORY_DIVISOR: u64 = 16;

struct Material {
    name: String,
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
pub(super) fn file_names(source: &Source, line: &str) -> Vec<String> {
    let whole = line.trim_matches('"');
    let words = line.split_whitespace().take_while(|word| !word.starts_with('#')).map(|word| word.trim_matches('"'));
    let several = words.clone().all(|word| word.to_lowercase().ends_with(".mtl"))
        || words.clone().any(|word| source.sibling_path(word).is_some());
    match several && source.sibling_path(whole).is_none() {
        true => words.map(str::to_owned).collect(),
        false => vec![whole.to_owned()],
    }
}

impl Materials {
    pub fn new(options: &ImportOptions) -> Self {
        Self {
            known: SpillMap::new(&options.scratch_dir, options.memory_bytes / MATERIAL_MAP_MEMORY_DIVISOR),
            file_missing: false,
        }
    }

    pub fn load(&mut self, source: &Source, line: &str, out: &mut Output) -> ReadResult {
        let key = key_of(("mtllib", line));
        if self.known.get(key)?.is_some() {
            return Ok(());
        }
        self.known.insert(key, 0)?;
        for name in file_names(source, line) {
            match source.sibling_text(&name, out)? {
                Some(library) => self.read(&library, out).map_err(|fault| library.name_in_error(fault))?,
                None => {
                    out.note_with(Note::MissingMaterialFiles, 1, &quoted(name.as_bytes()));
                    self.file_missing = true;
                }
            }
        }
        Ok(())
    }

    fn read(&mut self, library: &Source, out: &mut Output) -> ReadResult {
        let mut text = Text::new(&library.blob, out.options);
        let mut material: Option<Material> = None;
        let mut keyword_buffer = [0; 16];
        while text.find_word()? {
            match (text.keyword(&mut keyword_buffer), &mut material) {
                (b"newmtl", _) => {
                    let name = text::decode(&text.rest_of_line()).into_owned();
                    let new = Material { name, colour: DEFAULT_COLOUR, textured: false, transparent: false };
                    self.define(material.replace(new), out)?;
                }
                (b"kd", Some(material)) => {
                    // One value is a grey. The `spectral` and `xyz` forms are no numbers, and leave the default.
                    let mut values = [0.0; 3];
                    let channels = match text.numbers(&mut values) {
                        Ok(1) => Some([values[0]; 3]),
                        Ok(3) => Some(values),
                        _ => None,
                    };
                    match channels.and_then(colour::from_either_scale) {
                        Some(colour) => material.colour = colour,
                        None => out.note_with(Note::MissingMaterials, 1, &quoted(material.name.as_bytes())),
                    }
                }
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
        self.known.insert(key_of(name.as_str()), u32::from_le_bytes([red, green, blue, 0]).into())
    }

    pub fn colour(&mut self, name: &str, out: &mut Output) -> ReadResult<Colour> {
        if let Some(packed) = self.known.get(key_of(name))? {
            let [red, green, blue, ..] = packed.to_le_bytes();
            return Ok([red, green, blue]);
        }
        let reported = key_of(("missing", name));
        // Blender writes "(null)" or "None" for a face without a material.
        if !self.file_missing && !["", "(null)", "None"].contains(&name) && self.known.get(reported)?.is_none() {
            self.known.insert(reported, 0)?;
            out.note_with(Note::MissingMaterials, 1, &quoted(name.as_bytes()));
        }
        Ok(DEFAULT_COLOUR)
    }
}
