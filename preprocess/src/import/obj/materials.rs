//! The diffuse colours, opacities and textures in an OBJ file's material libraries.

use std::path::PathBuf;

use bytemuck::{Pod, Zeroable};
use catwalk_format::{Colour, DEFAULT_COLOUR};

use super::maps::Map;
use crate::import::code_page;
use crate::import::colour::Scale;
use crate::import::error::{ReadError, ReadResult, quoted};
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::rows::{SpillMap, key_of};
use crate::import::source::Source;
use crate::import::text::Text;
use crate::import::texture::{Alpha, Skin};

/// The map of materials is cached in a sixteenth of the memory, since it shares that with the vertices and parts.
const MATERIAL_MAP_MEMORY_DIVISOR: u64 = 16;

/// A textured material takes up to 500 bytes, and they may have an eighth of the memory.
const BUDGET_BYTES_PER_TEXTURED_MATERIAL: u64 = 4000;

/// Each name is sought in the folder, so a damaged line must not have thousands.
const MAX_NAMES_ON_A_LINE: usize = 256;

struct Material {
    name: Vec<u8>,
    colour: Colour,
    /// From `d`, which counts for more than `Tr`.
    opacity: Option<f64>,
    transparency: f64,
    /// Those of its colour and of its opacity.
    maps: [Option<Map>; 2],
}

/// How a material's faces look. It fits in one value of a [`SpillMap`].
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Look {
    pub colour: Colour,
    /// In per cent.
    opacity: u8,
    /// Its place in `Materials::maps`, counting from 1.
    maps: u32,
}

impl Look {
    pub const DEFAULT: Self = Self { colour: DEFAULT_COLOUR, opacity: 100, maps: 0 };

    pub fn opacity(self) -> f32 {
        f32::from(self.opacity) / 100.0
    }
}

pub(super) struct Materials {
    /// Looks by name. CAD exporters write a material for every face, so there can be very many. The names of the
    /// files already read are here too, since some exporters repeat `mtllib` for every object.
    known: SpillMap,
    maps: Vec<[Option<Map>; 2]>,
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
            maps: Vec::new(),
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
        let scale = Scale::of_lines(
            text.fork(0),
            u64::MAX,
            || out.tick(|| 0.0),
            |text| text.word().eq_ignore_ascii_case(b"kd").then(|| diffuse_channels(text))?,
        )?;
        let mut material: Option<Material> = None;
        let mut keyword_buffer = [0; 16];
        while text.find_word()? {
            match (text.keyword(&mut keyword_buffer), &mut material) {
                (b"newmtl", _) => {
                    let name = text.rest_of_line();
                    let new =
                        Material { name, colour: DEFAULT_COLOUR, opacity: None, transparency: 0.0, maps: [None, None] };
                    self.define(material.replace(new), out)?;
                }
                (b"kd", Some(material)) => match diffuse_channels(&mut text).and_then(|it| scale.colour(it)) {
                    Some(colour) => material.colour = colour,
                    None => out.note_with(Note::MissingMaterials, 1, &quoted(&material.name)),
                },
                (b"d", Some(material)) => material.opacity = text.number().ok(),
                // Exporters disagree on whether `Tr 1` is opaque or invisible.
                (b"tr", Some(material)) => {
                    material.transparency = text.number().ok().filter(|&tr| tr < 1.0).unwrap_or(0.0)
                }
                (b"map_kd", Some(material)) => material.maps[0] = Some(Map::parse(&text.rest_of_line(), library)),
                (b"map_d", Some(material)) => material.maps[1] = Some(Map::parse(&text.rest_of_line(), library)),
                _ => {}
            }
            text.skip_line();
        }
        self.define(material, out)
    }

    fn define(&mut self, material: Option<Material>, out: &mut Output) -> ReadResult {
        let Some(Material { name, colour, opacity, transparency, maps }) = material else { return Ok(()) };
        // Nobody exports what cannot be seen, so `d 0` comes from a program that means by it what `Tr 0` means.
        let opacity = opacity.filter(|&opacity| opacity > 0.0).unwrap_or(1.0 - transparency);
        let mut look = Look { colour, opacity: (opacity.min(1.0) * 100.0).round() as u8, maps: 0 };
        if maps.iter().any(Option::is_some) {
            let needed_bytes = (self.maps.len() as u64 + 1) * BUDGET_BYTES_PER_TEXTURED_MATERIAL;
            if needed_bytes > out.options.memory_bytes {
                return Err(ReadError::memory("its list of textures", 2 * needed_bytes));
            }
            self.maps.push(maps);
            look.maps = self.maps.len() as u32;
        }
        let packed = bytemuck::cast(look);
        if !name.is_ascii() {
            self.known.insert(key_of(("folded", code_page::folded(&out.names.decode(&name).0))), packed)?;
        }
        self.known.insert(key_of(name), packed)
    }

    /// A material's look, if a library that has been read defines it. The library may spell its name in another code
    /// page than the model does.
    pub fn find(&mut self, name: &[u8]) -> ReadResult<Option<Look>> {
        let folded = code_page::readings(name).map(|reading| key_of(("folded", code_page::folded(&reading))));
        for key in [key_of(name)].into_iter().chain(folded) {
            if let Some(packed) = self.known.get(key)? {
                return Ok(Some(bytemuck::cast(packed)));
            }
        }
        Ok(None)
    }

    /// A material's textures. None if it has none that can be read.
    pub fn skin(&self, look: Look, out: &mut Output) -> ReadResult<Option<Skin>> {
        let Some([colour, alpha]) = look.maps.checked_sub(1).map(|place| &self.maps[place as usize]) else {
            return Ok(None);
        };
        // Where one image gives both, its holes must not count in its colours.
        let path = |map: &Option<Map>| Some(map.as_ref()?.file.as_ref()?.path.clone());
        let holes =
            if path(colour).is_some() && path(colour) == path(alpha) { Alpha::BlendOrGrey } else { Alpha::Ignored };
        let mut load = |map: &Option<Map>, alpha| map.as_ref().map_or(Ok(None), |map| map.load(alpha, out));
        let skin =
            Skin { colour: load(colour, holes)?, alpha: load(alpha, Alpha::BlendOrGrey)?, opacity: look.opacity() };
        Ok(skin.colour.or(skin.alpha).map(|_| skin))
    }

    /// The images that the materials name.
    pub fn image_files(&self) -> impl Iterator<Item = PathBuf> {
        self.maps.iter().flatten().filter_map(|map| Some(map.as_ref()?.file.as_ref()?.path.clone()))
    }

    pub fn look(&mut self, name: &[u8], out: &mut Output) -> ReadResult<Look> {
        if let Some(look) = self.find(name)? {
            return Ok(look);
        }
        let reported = key_of(("missing", name));
        if !self.file_missing && !means_none(name) && self.known.get(reported)?.is_none() {
            self.known.insert(reported, 0)?;
            out.note_with(Note::MissingMaterials, 1, &quoted(name));
        }
        Ok(Look::DEFAULT)
    }
}
