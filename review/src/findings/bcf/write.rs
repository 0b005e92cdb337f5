//! Writing BCF. A viewpoint that was made here becomes a topic, and one that was received goes back in its own.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{BufReader, Seek, Write};
use std::path::{Path, PathBuf};

use catwalk_format::Model;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::archive::{Archive, MARKUP_FILE, VERSION_FILE};
use super::extensions::{self, Extensions};
use super::markup::Markup;
use super::space::Space;
use super::tree::Element;
use super::version::Version;
use super::view::ViewWriter;
use super::xml::SUPPLEMENT_SUFFIX;
use crate::Error;
use crate::findings::issue::{Original, derived_guid, is_guid, new_guid};
use crate::findings::viewpoint::Viewpoint;

/// Version 2.1 expects these names of a topic's first viewpoint.
const VIEWPOINT_FILE: &str = "viewpoint.bcfv";
const PNG_FILE: &str = "snapshot.png";
const JPEG_FILE: &str = "snapshot.jpg";
/// The files that only one version reads.
const VERSIONED_FILES: [&str; 5] =
    [VERSION_FILE, extensions::FILE_IN_2, extensions::FILE_IN_3, "project.bcfp", "documents.xml"];

type Source = Archive<BufReader<File>>;

pub struct Writer<W: Write + Seek> {
    out: Output<W>,
    views: ViewWriter,
    topics: HashSet<String>,
    sources: Vec<(PathBuf, Source)>,
    /// The markup of each received topic that has been written, by its source and its folder there.
    received: HashMap<(usize, String), Markup>,
    extensions: Extensions,
}

/// An archive in which the first file of each name counts.
struct Output<W: Write + Seek> {
    zip: ZipWriter<W>,
    names: HashSet<String>,
}

impl<W: Write + Seek> Output<W> {
    fn file(&mut self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        if self.names.insert(name.into()) {
            let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
            self.zip.start_file(name, options).map_err(failed)?;
            self.zip.write_all(bytes).map_err(failed)?;
        }
        Ok(())
    }

    /// The entry is not unpacked.
    fn copy(&mut self, source: &mut Source, (name, index): &(String, usize)) -> Result<(), Error> {
        if self.names.insert(name.clone()) {
            self.zip.raw_copy_file_rename(source.zip.by_index_raw(*index).map_err(failed)?, name).map_err(failed)?;
        }
        Ok(())
    }

    /// Some readers find the topics by the entries of their folders.
    fn folder(&mut self, name: &str) -> Result<(), Error> {
        if !name.is_empty() && self.names.insert(name.into()) {
            self.zip.add_directory(name, SimpleFileOptions::default()).map_err(failed)?;
        }
        Ok(())
    }
}

impl<W: Write + Seek> Writer<W> {
    /// For viewpoints of `model`.
    pub fn new(out: W, model: &Model, version: Version) -> Self {
        Self {
            out: Output { zip: ZipWriter::new(out), names: HashSet::new() },
            views: ViewWriter { model: model.clone(), space: Space::of(model.header()), version },
            topics: HashSet::new(),
            sources: Vec::new(),
            received: HashMap::new(),
            extensions: Extensions::default(),
        }
    }

    /// Adds a topic with a PNG or JPEG picture of `size` pixels. It reads the table of parts.
    pub fn add(&mut self, viewpoint: &Viewpoint, size: [u32; 2], png: &[u8]) -> Result<(), Error> {
        viewpoint.check()?;
        let version = self.views.version;
        if version == Version::V2_0 {
            return Err(failed("a new topic cannot be written in version 2.0"));
        }
        let own = Some(viewpoint.identity()).filter(|guid| is_guid(guid) && !self.topics.contains(guid));
        let topic = own.unwrap_or_else(new_guid);
        let view = derived_guid(format!("{topic} view"));
        let snapshot = if png.starts_with(b"\xff\xd8") { JPEG_FILE } else { PNG_FILE };
        let mut alone = viewpoint.clone();
        alone.comment = viewpoint.description().into();
        alone.original = None;
        let mut markup = Markup::new(&alone, &topic, &view, [VIEWPOINT_FILE, snapshot]);
        markup.update(&alone, Version::V2_1);
        markup.convert(Version::V2_1, version);
        self.extensions.add(&markup);
        self.out.folder(&format!("{topic}/"))?;
        self.out.file(&format!("{topic}/{MARKUP_FILE}"), markup.0.document().as_bytes())?;
        self.add_view(&format!("{topic}/{VIEWPOINT_FILE}"), viewpoint, &view, size)?;
        self.out.file(&format!("{topic}/{snapshot}"), png)?;
        self.topics.insert(topic);
        Ok(())
    }

    fn add_view(&mut self, name: &str, viewpoint: &Viewpoint, guid: &str, size: [u32; 2]) -> Result<(), Error> {
        let (xml, supplement) = self.views.write(viewpoint, guid, size)?;
        self.out.file(name, xml.as_bytes())?;
        self.out.file(&format!("{name}{SUPPLEMENT_SUFFIX}"), &serde_json::to_vec(&supplement).map_err(failed)?)
    }

    fn source(&mut self, path: &Path) -> Result<usize, String> {
        if let Some(known) = self.sources.iter().position(|(known, _)| known == path) {
            return Ok(known);
        }
        let file = File::open(path).map_err(|cause| cause.to_string())?;
        self.sources.push((path.into(), Archive::open(BufReader::new(file))?));
        Ok(self.sources.len() - 1)
    }

    /// Adds a finding that [has its original](Viewpoint::has_original). Its topic goes in once, with all its files.
    pub(in crate::findings) fn add_received(&mut self, viewpoint: &Viewpoint) -> Result<(), Error> {
        let Some(original @ Original { location: Some(path), folder, .. }) = &viewpoint.original else { return Ok(()) };
        let unreadable = |cause: String| failed(format!("{}: {cause}", path.display()));
        let number = self.source(path).map_err(unreadable)?;
        let version = self.views.version;
        let source = &mut self.sources[number].1;
        let is_converted = source.version != version;
        let key = (number, folder.clone());
        if !self.received.contains_key(&key) {
            let as_it_came = source.markup(folder).map_err(unreadable)?;
            let mut markup = as_it_came.clone();
            markup.convert(source.version, version);
            markup.update(viewpoint, version);
            self.out.folder(folder)?;
            if markup != as_it_came || number > 0 {
                self.extensions.add(&markup);
            }
            if markup != as_it_came {
                self.out.file(&format!("{folder}{MARKUP_FILE}"), markup.0.document().as_bytes())?;
            }
            self.topics.insert(original.topic.clone());
            self.received.insert(key.clone(), markup);
        }
        if is_converted && !original.view.is_empty() {
            let views = self.received[&key].views();
            let guid = views.get(original.number).map_or_else(new_guid, |view| view.attribute("Guid").into());
            let picture = source.bytes(&format!("{folder}{}", original.snapshot)).map_err(unreadable)?;
            let size = picture.as_deref().and_then(png_size).unwrap_or([1; 2]);
            self.add_view(&format!("{folder}{}", original.view), viewpoint, &guid, size)?;
        }
        Ok(())
    }

    /// Copies all that has not been written of the received topics, and the files that belong to no topic.
    fn copy_the_rest(&mut self) -> Result<(), Error> {
        let version = self.views.version;
        for (number, (_, source)) in self.sources.iter_mut().enumerate() {
            let topics = HashSet::<_>::from_iter(source.folders());
            for entry in source.entries.clone() {
                let folder = entry.0.match_indices('/').map(|(at, _)| &entry.0[..=at]).find(|it| topics.contains(*it));
                let is_wanted = match folder {
                    Some(folder) => self.received.contains_key(&(number, folder.into())),
                    None => source.version == version || !VERSIONED_FILES.contains(&&*entry.0),
                };
                if is_wanted {
                    self.out.copy(source, &entry)?;
                }
            }
        }
        Ok(())
    }

    /// Writes the lists of the words in use, unless those that came have them all.
    fn complete_extensions(&mut self) -> Result<(), Error> {
        let version = self.views.version;
        let name = if version == Version::V3_0 { extensions::FILE_IN_3 } else { extensions::FILE_IN_2 };
        let mut alike = self.sources.iter_mut().filter(|(_, source)| source.version == version);
        let as_it_came = alike.find_map(|(_, source)| source.parse(name, |root| Ok(Element::of(root))).ok());
        let mut document = as_it_came.clone();
        match (&mut document, version) {
            (document, Version::V3_0) => {
                self.extensions.complete_list(document.get_or_insert(Element::new("Extensions")))
            }
            (Some(document), _) => self.extensions.complete_schema(document),
            (None, _) => {}
        }
        let changed = document.filter(|document| as_it_came.as_ref() != Some(document));
        changed.map_or(Ok(()), |document| self.out.file(name, document.document().as_bytes()))
    }

    pub fn finish(mut self) -> Result<W, Error> {
        self.complete_extensions()?;
        self.copy_the_rest()?;
        let version = self.views.version;
        let detail = (version != Version::V3_0).then(|| Element::leaf("DetailedVersion", version.name()));
        let stated = Element::holding("Version", Vec::from_iter(detail)).with("VersionId", version.name());
        self.out.file(VERSION_FILE, stated.document().as_bytes())?;
        self.out.zip.finish().map_err(failed)
    }
}

/// A PNG file starts with its signature, and with a chunk that starts with its width and its height.
fn png_size(bytes: &[u8]) -> Option<[u32; 2]> {
    let (sides, _) = bytes.strip_prefix(b"\x89PNG")?.get(12..20)?.as_chunks();
    Some([sides[0], sides[1]].map(u32::from_be_bytes))
}

fn failed(cause: impl ToString) -> Error {
    Error::Viewpoints(cause.to_string())
}
