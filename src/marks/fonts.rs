//! Fonts from the system, for the scripts that the built-in ones lack. They are large, so one is read only when some text
//! needs it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use egui::epaint::text::{FontInsert, FontPriority, InsertFontFamily};
use egui::epaint::{ClippedShape, Shape};
use egui::{Context, FontData, FontFamily, FontId};
use skrifa::MetadataProvider;

/// The starts of the names of fonts that Linux, Windows and macOS have for Chinese, Japanese, Korean and other scripts.
/// Those that cover most come first.
const NAMES: &str = "notosanscjk-regular,notosanscjk-vf,notosanscjksc-regular,notosanscjkjp-regular,sourcehansans,wqy-,\
    droidsansfallback,nanumgothic.,ipag,msyh.,yugothr.,meiryo.,msgothic.,malgun.,simsun.,pingfang,hiragino sans gb,\
    applesdgothicneo,arial unicode,segoeui.,dejavusans.";
const MAX_FOLDER_DEPTH: u32 = 4;

static CANDIDATES: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
    let within = |variable: &str, folder: &str| std::env::var_os(variable).map(|base| Path::new(&base).join(folder));
    let of_user = [
        within("XDG_DATA_HOME", "fonts"),
        within("HOME", ".local/share/fonts"),
        within("HOME", ".fonts"),
        within("WINDIR", "Fonts"),
    ];
    let of_system = ["/usr/share/fonts", "/usr/local/share/fonts", "/System/Library/Fonts", "/Library/Fonts"];
    let mut found = Vec::new();
    for folder in of_user.into_iter().flatten().chain(of_system.map(PathBuf::from)) {
        add_candidates(&folder, MAX_FOLDER_DEPTH, &mut found);
    }
    found.sort();
    found.into_iter().map(|(_, file)| file).collect()
});

/// Each comes with its place among [`NAMES`].
fn add_candidates(folder: &Path, depth: u32, found: &mut Vec<(usize, PathBuf)>) {
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if !entry.path().is_dir() {
            found.extend(NAMES.split(',').position(|start| name.starts_with(start)).map(|rank| (rank, entry.path())));
        } else if depth > 0 {
            add_candidates(&entry.path(), depth - 1, found);
        }
    }
}

/// The letters that have been looked for, and how many of the candidates have been read.
#[derive(Default)]
pub struct Fallbacks {
    seen: HashSet<char>,
    /// The fonts that have been read and not added, with the letters that each has.
    passed_over: Vec<(PathBuf, HashSet<u32>)>,
    read: usize,
}

impl Fallbacks {
    /// Adds fonts for the letters in some shapes that have none. Returns whether it did, so that they can be laid out again.
    pub fn cover(&mut self, context: &Context, shapes: &[ClippedShape]) -> bool {
        let mut missing = Vec::new();
        shapes.iter().for_each(|clipped| self.add_new_letters(&clipped.shape, &mut missing));
        if !missing.is_empty() {
            context.fonts_mut(|fonts| missing.retain(|&letter| !fonts.has_glyph(&FontId::default(), letter)));
        }
        let count = missing.len();
        let is_useful =
            |(_, letters): &mut (PathBuf, HashSet<u32>)| missing.iter().any(|&it| letters.contains(&it.into()));
        let known = Vec::from_iter(self.passed_over.extract_if(.., is_useful).map(|(file, _)| file));
        known.iter().for_each(|file| self.try_font(context, file, &mut missing));
        while !missing.is_empty()
            && let Some(file) = CANDIDATES.get(self.read)
        {
            self.read += 1;
            self.try_font(context, file, &mut missing);
        }
        missing.len() < count
    }

    fn add_new_letters(&mut self, shape: &Shape, letters: &mut Vec<char>) {
        match shape {
            Shape::Vec(shapes) => shapes.iter().for_each(|shape| self.add_new_letters(shape, letters)),
            Shape::Text(text) if !text.galley.text().is_ascii() => {
                let foreign = text.galley.text().chars().filter(|letter| !letter.is_ascii() && letter.is_alphabetic());
                letters.extend(foreign.filter(|&letter| self.seen.insert(letter)));
            }
            _ => {}
        }
    }

    /// Adds a font if it has any of the missing letters, which are then missing no more.
    fn try_font(&mut self, context: &Context, file: &Path, missing: &mut Vec<char>) {
        let Ok(bytes) = std::fs::read(file) else { return };
        // egui panics on a font that it cannot read.
        let Ok(font) = skrifa::FontRef::from_index(&bytes, 0) else { return };
        let letters = HashSet::<u32>::from_iter(font.charmap().mappings().map(|(letter, _)| letter));
        if missing.extract_if(.., |letter| letters.contains(&(*letter).into())).count() == 0 {
            return self.passed_over.push((file.into(), letters));
        }
        let families = [FontFamily::Proportional, FontFamily::Monospace];
        let families = families.map(|family| InsertFontFamily { family, priority: FontPriority::Lowest });
        context.add_font(FontInsert::new(&file.to_string_lossy(), FontData::from_owned(bytes), families.into()));
    }
}
