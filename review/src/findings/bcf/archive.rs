//! The zip archive of a BCF file that is being read.

use std::io::{Read, Seek};

use roxmltree::{Document, Node};
use zip::ZipArchive;

use super::markup::Markup;
use super::tree::Element;
use super::version::Version;
use crate::findings::text::decoded;

pub(super) const VERSION_FILE: &str = "bcf.version";
pub(super) const MARKUP_FILE: &str = "markup.bcf";
/// No entry is unpacked beyond this, which holds a list of half a million components.
const MAX_ENTRY_BYTES: u64 = 64 << 20;
/// BCF's own elements lie at most 7 deep.
const MAX_XML_DEPTH: usize = 64;
/// The newest major version that is read.
const NEWEST_VERSION: f64 = 3.0;

pub(super) struct Archive<R> {
    pub zip: ZipArchive<R>,
    pub version: Version,
    /// The name and the number of each entry, in the archive's order. Names have forward slashes, and start at the
    /// folder that holds the version's file.
    pub entries: Vec<(String, usize)>,
    /// The same, in the order of the names.
    sorted: Vec<(String, usize)>,
}

impl<R: Read + Seek> Archive<R> {
    pub fn open(file: R) -> Result<Self, String> {
        let zip = ZipArchive::new(file).map_err(|cause| format!("not a BCF file: {cause}"))?;
        let names =
            zip.file_names().enumerate().filter_map(|(index, name)| Some((name.ok()?.replace('\\', "/"), index)));
        let names = Vec::from_iter(names);
        let roots = names.iter().filter_map(|(name, _)| name.strip_suffix(VERSION_FILE));
        let root = roots.filter(|root| root.is_empty() || root.ends_with('/')).min_by_key(|root| root.len());
        let root = root.ok_or("not a BCF file of version 2 or 3: it has no bcf.version")?;
        // A name that leads out of its folder must not be handed on to programs that unpack it.
        let is_safe =
            |name: &&str| !name.is_empty() && !name.starts_with('/') && !name.split('/').any(|step| step == "..");
        let within =
            |(name, index): &(String, usize)| Some((name.strip_prefix(root).filter(is_safe)?.to_owned(), *index));
        let entries = Vec::from_iter(names.iter().filter_map(within));
        let mut sorted = entries.clone();
        sorted.sort();
        let mut archive = Self { zip, version: Version::default(), entries, sorted };
        archive.version =
            archive.parse(VERSION_FILE, |root| match root.attribute("VersionId").unwrap_or_default() {
                found if found.parse().is_ok_and(|found: f64| found.floor() > NEWEST_VERSION) => {
                    Err(format!("version {found} is newer than this Catwalk, which reads up to {NEWEST_VERSION:.1}"))
                }
                found => Ok(Version::named(found)),
            })?;
        Ok(archive)
    }

    /// The entries whose names start with some text.
    pub fn within(&self, folder: &str) -> &[(String, usize)] {
        let later = &self.sorted[self.sorted.partition_point(|(name, _)| **name < *folder)..];
        &later[..later.partition_point(|(name, _)| name.starts_with(folder))]
    }

    /// The topics' folders, each with its last slash.
    pub fn folders(&self) -> Vec<String> {
        let folders = self.entries.iter().filter_map(|(name, _)| name.strip_suffix(MARKUP_FILE));
        folders.filter(|folder| folder.is_empty() || folder.ends_with('/')).map(String::from).collect()
    }

    pub fn bytes(&mut self, name: &str) -> Result<Option<Vec<u8>>, String> {
        let Some(&(_, index)) = self.within(name).first().filter(|entry| entry.0 == name) else { return Ok(None) };
        let entry = self.zip.by_index(index).map_err(|cause| format!("{name}: {cause}"))?;
        let mut bytes = Vec::new();
        entry.take(MAX_ENTRY_BYTES + 1).read_to_end(&mut bytes).map_err(|cause| format!("{name}: {cause}"))?;
        if bytes.len() as u64 > MAX_ENTRY_BYTES {
            return Err(format!("{name}: it is larger than {} MiB", MAX_ENTRY_BYTES >> 20));
        }
        Ok(Some(bytes))
    }

    pub fn parse<T>(&mut self, name: &str, take: impl FnOnce(Node) -> Result<T, String>) -> Result<T, String> {
        let bytes =
            self.bytes(name)?.ok_or_else(|| format!("{name}: it is named by its topic, but not in the file"))?;
        let parsed = || {
            let text = decoded(bytes)?;
            if depth(&text) > MAX_XML_DEPTH {
                return Err(format!("its elements lie more than {MAX_XML_DEPTH} deep"));
            }
            take(Document::parse(&text).map_err(|cause| cause.to_string())?.root_element())
        };
        parsed().map_err(|cause| format!("{name}: {cause}"))
    }

    pub fn markup(&mut self, folder: &str) -> Result<Markup, String> {
        self.parse(&format!("{folder}{MARKUP_FILE}"), |root| Markup::of(Element::of(root)))
    }
}

/// How deep the elements of some XML lie. The parser recurses, so this is found first.
fn depth(mut text: &str) -> usize {
    let mut depth = 0usize;
    let mut deepest = 0;
    while let Some((_, tag)) = text.split_once('<') {
        let ending = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")].into_iter().find(|it| tag.starts_with(it.0));
        if let Some((start, ending)) = ending {
            text = tag[start.len()..].split_once(ending).unwrap_or_default().1;
            continue;
        }
        let mut quote = None;
        let end = tag.find(|letter: char| {
            if matches!(letter, '"' | '\'') && quote.is_none_or(|open| open == letter) {
                quote = quote.xor(Some(letter));
            }
            letter == '>' && quote.is_none()
        });
        let (inside, rest) = tag.split_at(end.unwrap_or(tag.len()));
        depth =
            if inside.starts_with('/') { depth.saturating_sub(1) } else { depth + usize::from(!inside.ends_with('/')) };
        deepest = deepest.max(depth);
        text = rest;
    }
    deepest
}
