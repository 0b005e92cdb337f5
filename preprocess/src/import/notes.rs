//! What was left out or guessed: counted over the whole import, and reported once for each kind.

use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Note {
    UnsupportedFiles,
    UnconvertedFiles,
    UnknownFiles,
    MissingAssemblyFiles,
    SecondFile,
    DamagedStatements,
    DamagedEntities,
    UnknownClasses,
    MissingEntities,
    UnreadData,
    OtherMaps,
    MovedOnMap,
    FailedElements,
    PartialElements,
    DoubtfulCuts,
    BodilessElements,
    Spaces,
    RepeatedEntities,
    ExcessProperties,
    NoUnit,
    EmptyFiles,
    OtherScenes,
    HiddenNodes,
    Volumes,
    NonFinite,
    Points,
    Lines,
    ShortFaces,
    FreeForm,
    UnknownStatements,
    UnknownChunks,
    UnknownPrimitives,
    StrayClosings,
    ExtraValues,
    TrailingBytes,
    MissingEnd,
    ShortStreams,
    CoarseCurves,
    EmptyAccessors,
    Features,
    MissingMaterialFiles,
    MissingMaterials,
    UnknownColours,
    BadPolypaint,
    Textures,
    Transparency,
    BadAttributes,
    AmbiguousAttributes,
    UnusedAttributes,
    LegacyNames,
}

impl Note {
    /// How many cases the warning names.
    fn examples(self) -> usize {
        match self {
            Self::FailedElements | Self::PartialElements | Self::DoubtfulCuts | Self::MissingAssemblyFiles => 10,
            Self::DamagedEntities | Self::UnreadData => 3,
            _ => 1,
        }
    }

    /// `#` stands for the count and `~` for a plural's s.
    fn wording(self) -> &'static str {
        match self {
            Self::UnsupportedFiles => "left out # file~ in a format that cannot be read",
            Self::UnconvertedFiles => "left out # STEP file~",
            Self::MissingAssemblyFiles => "left out # component~ whose file was not found beside the assembly",
            Self::SecondFile => "ignored what follows the closing line of # file~",
            Self::DamagedStatements => "left out # statement~ among the data that did not start as an entity does",
            Self::DamagedEntities => "found # damaged statement~, so shapes or properties may be wrong",
            Self::UnknownClasses => "found # statement~ of a class that no known schema has",
            Self::MissingEntities => "lacks # thing~ that its relationships name",
            Self::UnreadData => "left out # piece~ of data that could not be read, so attributes may be missing",
            Self::OtherMaps => "could not place # file~ by its map conversion, since the coordinate systems differ",
            Self::MovedOnMap => "moved # file~ to where the map conversions say",
            Self::FailedElements => "left out # element~ whose shape could not be made",
            Self::PartialElements => "could make only a part of the shape of # element~, or a doubtful one",
            Self::DoubtfulCuts => "may have missed an opening or a cut in # element~",
            Self::BodilessElements => "left out # element~ with only lines or a box for a shape",
            Self::Spaces => "left out # space~; --volumes reads them",
            Self::RepeatedEntities => "skipped # statement~ whose entity number was already in use",
            Self::ExcessProperties => "left out # value~ beyond the 4000 attributes that an element may have",
            Self::NoUnit => "found no unit of length in # file~, and took metres",
            Self::UnknownFiles => "left out # file~ of no known model format",
            Self::EmptyFiles => "found no triangles in # file~",
            Self::OtherScenes => "left out # scene~ besides the default one; --all-scenes reads every scene",
            Self::HiddenNodes => "left out # hidden node~",
            Self::Volumes => "left out # insulation or obstruction volume~; --volumes reads them",
            Self::NonFinite => "left out # triangle~ with a corner that is not finite",
            Self::Points => "left out # point~",
            Self::Lines => "left out # line~",
            Self::ShortFaces => "left out # face~ with fewer than three corners",
            Self::FreeForm => "left out # free-form curve~ or surface~; export as polygons",
            Self::UnknownStatements => "skipped # unknown statement~",
            Self::UnknownChunks => "skipped # unknown chunk~",
            Self::UnknownPrimitives => "left out # primitive~ of an unknown kind",
            Self::StrayClosings => "skipped # stray closing chunk~",
            Self::ExtraValues => "ignored values that the header does not declare on # line~",
            Self::TrailingBytes => "ignored # byte~ after the end that the file declares",
            Self::MissingEnd => "found no closing mark in # file~, which may be cut short",
            Self::ShortStreams => "found # smooth LOD stream~ cut short, and read the coarser model that is there",
            Self::CoarseCurves => "could not meet the tolerance on # very large curved primitive~",
            Self::EmptyAccessors => "left out # mesh primitive~ whose positions or indices have no data",
            Self::Features => "left out the feature metadata of # set~ of features",
            Self::MissingMaterialFiles => "could not open # material file~, so colours are missing",
            Self::MissingMaterials => "found no definition of # material~, so colours are missing",
            Self::UnknownColours => "drew # primitive~ in grey for want of a known colour number",
            Self::BadPolypaint => "skipped # line~ of ZBrush colours, damaged or coming after the faces",
            Self::Textures => "left out # texture~, so colours are missing",
            Self::Transparency => "drew # translucent face~ or set~ of vertices opaque",
            Self::BadAttributes => "skipped # attribute line~ that made no sense",
            Self::AmbiguousAttributes => "gave no attributes to # group~ whose name is not unique",
            Self::UnusedAttributes => "found no RVM group for any element of # attribute file~",
            Self::LegacyNames => "guessed the code page of # name~ not in UTF-8; --encoding sets it",
        }
    }
}

struct Tally {
    count: u64,
    first_file: String,
    examples: Vec<String>,
    other_files: u64,
    last_file: u64,
}

#[derive(Default)]
pub(super) struct Notes {
    tallies: BTreeMap<Note, Tally>,
    file: String,
    file_number: u64,
}

impl Notes {
    pub fn begin_file(&mut self, name: &str) {
        name.clone_into(&mut self.file);
        self.file_number += 1;
    }

    pub fn file(&self) -> &str {
        &self.file
    }

    pub fn add(&mut self, note: Note, count: u64, example: &str) {
        if count == 0 {
            return;
        }
        let tally = self.tallies.entry(note).or_insert_with(|| Tally {
            count: 0,
            first_file: self.file.clone(),
            examples: Vec::new(),
            other_files: 0,
            last_file: self.file_number,
        });
        if !example.is_empty()
            && tally.examples.len() < note.examples()
            && !tally.examples.iter().any(|it| it == example)
        {
            tally.examples.push(example.to_owned());
        }
        tally.count = tally.count.saturating_add(count);
        tally.other_files += u64::from(tally.last_file != self.file_number);
        tally.last_file = self.file_number;
    }

    /// Adds a substream's cases to those of the present file.
    pub fn join(&mut self, substream: Self) {
        for (note, Tally { count, examples, .. }) in substream.tallies {
            self.add(note, count, "");
            if let Some(tally) = self.tallies.get_mut(&note) {
                tally.examples.extend(examples.into_iter().take(note.examples() - tally.examples.len()));
            }
        }
    }

    /// For each kind, the files that it was met in and what happened.
    pub fn messages(&self) -> impl Iterator<Item = (String, String)> {
        let counted = |wording: &str, count: u64| {
            wording.replace('~', if count == 1 { "" } else { "s" }).replace('#', &count.to_string())
        };
        self.tallies.iter().map(move |(note, tally)| {
            let mut files = tally.first_file.clone();
            if tally.other_files > 0 {
                files += &counted(" and # other file~", tally.other_files);
            }
            let mut message = counted(note.wording(), tally.count);
            if !tally.examples.is_empty() {
                let start = if tally.count > tally.examples.len() as u64 { "the first: " } else { "" };
                message += &format!(" ({start}{})", tally.examples.join("; "));
            }
            (files, message)
        })
    }
}
