//! One input file, on disk or in a zip archive: opens it, unpacks it, and finds the files that it refers to.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use encoding_rs_io::DecodeReaderBytesBuilder;
use zip::ZipArchive;

use super::blob::{BLOCK_BYTES, Blob, Reader, Spool};
use super::error::{ReadError, ReadResult};
use super::format::{self, Format};
use super::inputs::{self, Entry};
use super::output::Output;
use super::text;

/// How much of a packed file is searched for the names of its side files.
const START_BYTES: u64 = 4 << 20;

#[derive(Clone)]
pub(super) struct Source {
    /// For messages.
    pub name: String,
    pub blob: Blob,
    /// On disk or within the archive, less a `.gz` that has been unpacked.
    path: PathBuf,
    archive: Option<Archive>,
}

impl Source {
    /// Opens a regular file. Anything else could block for ever or never end.
    pub fn open(path: &Path) -> ReadResult<Self> {
        let name = path.display().to_string();
        let opened = path.metadata().and_then(|metadata| match metadata.is_file() {
            true => Ok(Blob::in_file(Rc::new(File::open(path)?), 0, metadata.len())),
            false => Err(io::Error::other("it is not a regular file")),
        });
        match opened {
            Ok(blob) => Ok(Self { name, blob, path: path.to_owned(), archive: None }),
            Err(error) => Err(ReadError::new(format!("cannot be opened: {error}")).into_error(&name, |_| None).into()),
        }
    }

    /// Adds the name of this file to an error, unless the error already names a file.
    pub fn name_in_error(&self, fault: ReadError) -> ReadError {
        fault.into_error(&self.name, |offset| text::line_number(&self.blob, offset).ok()).into()
    }

    pub fn is_in_archive(&self) -> bool {
        self.archive.is_some()
    }

    pub fn extension(&self) -> String {
        inputs::extension(&self.path)
    }

    pub fn stem(&self) -> String {
        text::decode(self.path.file_stem().unwrap_or_default().as_encoded_bytes()).into_owned()
    }

    fn unpacker(&self, format: Format) -> Box<dyn Read> {
        match format {
            Format::Utf16 { big_endian } => {
                let encoding = if big_endian { encoding_rs::UTF_16BE } else { encoding_rs::UTF_16LE };
                Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(self.blob.reader()))
            }
            _ => Box::new(flate2::bufread::MultiGzDecoder::new(self.blob.reader())),
        }
    }

    fn holding(&self, blob: Blob) -> Self {
        let path = if self.extension() == "gz" { self.path.with_extension("") } else { self.path.clone() };
        Self { blob, path, ..self.clone() }
    }

    /// The content of a gzip file, or UTF-16 text as UTF-8.
    pub fn unpack(&self, format: Format, out: &mut Output) -> ReadResult<Self> {
        Ok(self.holding(spool(&mut self.unpacker(format), out)?))
    }

    /// As `unpack`, but only the start, and in memory.
    pub fn unpack_start(&self, format: Format) -> ReadResult<Self> {
        let mut start = Vec::new();
        self.unpacker(format).take(START_BYTES).read_to_end(&mut start)?;
        Ok(self.holding(Blob::in_memory(start)))
    }

    /// Where the regular file is that this one calls `name`. Exporters write backslashes, the wrong case, and
    /// paths on their own machine, so the bare name beside this file is tried too.
    pub fn sibling_path(&self, name: &str) -> Option<PathBuf> {
        let name = name.replace('\\', "/");
        let folder = self.path.parent().unwrap_or(Path::new(""));
        let bare = name.rsplit('/').next().unwrap_or("");
        // A leading pair of slashes names another machine on Windows.
        let local = !name.starts_with("//") && !name.contains("://");
        let candidates = [local.then_some(name.as_str()), Some(bare)];
        candidates.into_iter().flatten().find_map(|name| match &self.archive {
            Some(archive) => archive.find(&folder.join(name)),
            None => find_on_disk(folder, name),
        })
    }

    /// Opens a file that this one refers to, if it is there.
    pub fn sibling(&self, name: &str, out: &mut Output) -> ReadResult<Option<Self>> {
        let open = |path: PathBuf| match &self.archive {
            Some(archive) => archive.member(&path, out),
            None => Self::open(&path),
        };
        self.sibling_path(name).map(open).transpose()
    }

    /// As `sibling`, for text that may be UTF-16.
    pub fn sibling_text(&self, name: &str, out: &mut Output) -> ReadResult<Option<Self>> {
        let Some(side) = self.sibling(name, out)? else { return Ok(None) };
        let decoded = match format::utf16(&side.blob.bytes(0, 64)?) {
            Some(format) => side.unpack(format, out).map_err(|fault| side.name_in_error(fault))?,
            None => side,
        };
        Ok(Some(decoded))
    }
}

fn find_on_disk(folder: &Path, name: &str) -> Option<PathBuf> {
    let mut path = folder.to_owned();
    for step in Path::new(name) {
        path = if path.join(step).exists() {
            path.join(step)
        } else {
            let folded = |name: &std::ffi::OsStr| text::decode(name.as_encoded_bytes()).to_lowercase();
            let wanted = folded(step);
            let listing = Path::new(".").join(&path).read_dir().ok()?;
            path.join(listing.flatten().map(|entry| entry.file_name()).filter(|name| folded(name) == wanted).min()?)
        };
    }
    path.is_file().then_some(path)
}

fn spool(packed: &mut dyn Read, out: &mut Output) -> ReadResult<Blob> {
    let mut spool = Spool::new(&out.options.scratch_dir);
    let mut block = vec![0; BLOCK_BYTES];
    let mut unpacked = 0;
    loop {
        match packed.read(&mut block) {
            Ok(0) => return spool.finish(),
            Ok(count) => {
                spool.push(&block[..count])?;
                unpacked += count as u64;
            }
            Err(error) => return Err(ReadError::new(format!("cannot be unpacked past byte {unpacked}: {error}"))),
        }
        out.progress(0.0)?;
    }
}

/// An open zip archive. Nothing is ever written under a member's name.
#[derive(Clone)]
pub(super) struct Archive(Rc<Contents>);

struct Contents {
    name: String,
    zip: RefCell<ZipArchive<Reader>>,
    /// Each file's place in the archive and its size.
    members: BTreeMap<String, (usize, u64)>,
}

/// A path within an archive, with forward slashes and without `.` and `..`.
fn tidy(path: &str) -> String {
    let mut steps = Vec::new();
    for step in path.split(['/', '\\']) {
        match step {
            "" | "." => {}
            ".." => drop(steps.pop()),
            _ => steps.push(step),
        }
    }
    steps.join("/")
}

impl Archive {
    pub fn open(source: &Source) -> ReadResult<Self> {
        let broken = |error| ReadError::new(format!("is a zip archive that cannot be read: {error}"));
        let mut zip = ZipArchive::new(source.blob.reader()).map_err(broken)?;
        let mut members = BTreeMap::new();
        for index in 0..zip.len() {
            let member = zip.by_index_raw(index).map_err(broken)?;
            if member.is_file() {
                let name = tidy(&member.name().map_err(broken)?);
                if members.insert(name.clone(), (index, member.size())).is_some() {
                    return Err(ReadError::new(format!("holds two files named {name:?}")));
                }
            }
        }
        Ok(Self(Rc::new(Contents { name: source.name.clone(), zip: RefCell::new(zip), members })))
    }

    /// The members that may be models, labelled as if the archive were a folder called `label`.
    pub fn entries(&self, label: &str) -> Vec<Entry> {
        let wanted = |name: &str| {
            !name.split('/').any(|step| inputs::is_hidden(step.as_bytes()))
                && !inputs::is_never_a_model(Path::new(name))
        };
        let entry = |(name, &(_, bytes)): (&String, _)| Entry {
            path: name.into(),
            label: if label.is_empty() { name.clone() } else { format!("{label}/{name}") },
            bytes,
            named_by_user: false,
        };
        self.0.members.iter().filter(|(name, _)| wanted(name)).map(entry).collect()
    }

    fn find(&self, path: &Path) -> Option<PathBuf> {
        let name = tidy(&path.to_string_lossy());
        if self.0.members.contains_key(&name) {
            return Some(name.into());
        }
        let folded = name.to_lowercase();
        self.0.members.keys().find(|other| other.len() == name.len() && other.to_lowercase() == folded).map(Into::into)
    }

    /// Unpacks a member that `entries` or `find` gave.
    pub fn member(&self, path: &Path, out: &mut Output) -> ReadResult<Source> {
        let name = format!("{}/{}", self.0.name, path.display());
        let index = self.0.members.get(&*path.to_string_lossy()).map_or(usize::MAX, |member| member.0);
        let mut zip = self.0.zip.borrow_mut();
        let blob = match zip.by_index(index) {
            Ok(mut member) => spool(&mut member, out),
            Err(error) => Err(ReadError::new(format!("cannot be unpacked: {error}; unpack the archive first"))),
        };
        let blob = blob.map_err(|fault| fault.into_error(&name, |_| None))?;
        Ok(Source { name, blob, path: path.to_owned(), archive: Some(self.clone()) })
    }
}
