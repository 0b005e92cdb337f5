//! One input file, on disk or in a zip archive: opens it, unpacks it, and finds the files that it refers to.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use encoding_rs_io::DecodeReaderBytesBuilder;
use parking_lot::Mutex;
use zip::ZipArchive;

use super::blob::{BLOCK_BYTES, Blob, Reader, Spool};
use super::code_page;
use super::error::{ReadError, ReadResult};
use super::format::{self, Format};
use super::inputs::{self, Entry};
use super::listing::{self, Listing};
use super::names::Names;
use super::output::Output;
use super::rows::key_of;
use super::text;
use super::texture::{Alpha, Texture};

/// How much of a packed file is searched for the names of its side files.
const START_BYTES: u64 = 4 << 20;

/// Where a file lies: on disk, or in an archive.
#[derive(Clone)]
pub(super) struct Location {
    pub path: PathBuf,
    pub archive: Option<Archive>,
}

impl Location {
    /// For messages.
    pub fn name(&self) -> String {
        match &self.archive {
            Some(archive) => format!("{}/{}", archive.0.name, self.path.display()),
            None => self.path.display().to_string(),
        }
    }

    /// The same for all the paths that lead to one file.
    pub fn identity(&self) -> PathBuf {
        let on_disk = self.archive.is_none().then(|| self.path.canonicalize().ok());
        on_disk.flatten().unwrap_or_else(|| self.name().into())
    }

    pub fn open(&self, out: &mut Output) -> ReadResult<Source> {
        let Some(archive) = &self.archive else { return Source::open(&self.path) };
        let name = self.name();
        let blob = archive.unpack(&self.path, out).map_err(|fault| fault.into_error(&name, |_| None))?;
        Ok(Source { name, blob, location: self.clone() })
    }
}

/// As [`Output::texture`], for an image in a file of its own.
pub(super) fn texture_in(
    file: Option<Location>,
    name: &str,
    alpha: Alpha,
    out: &mut Output,
) -> ReadResult<Option<Texture>> {
    let key = file.as_ref().map_or_else(|| key_of(name), |file| key_of(file.name()));
    out.texture(key, name, alpha, &mut |out| match &file {
        Some(file) => match file.open(out).and_then(|source| source.gunzipped(out)) {
            Err(error) if error.is_of_input() => Ok(Err("cannot be read")),
            opened => Ok(Ok(opened?.blob)),
        },
        None => Ok(Err("was not found")),
    })
}

#[derive(Clone)]
pub(super) struct Source {
    /// For messages.
    pub name: String,
    pub blob: Blob,
    pub location: Location,
}

impl Source {
    /// Opens a regular file. Anything else could block for ever or never end.
    pub fn open(path: &Path) -> ReadResult<Self> {
        let name = path.display().to_string();
        let opened = path.metadata().and_then(|metadata| match metadata.is_file() {
            true => Ok(Blob::in_file(Arc::new(File::open(path)?), 0, metadata.len())),
            false => Err(io::Error::other("it is not a regular file")),
        });
        match opened {
            Ok(blob) => Ok(Self { name, blob, location: Location { path: path.to_owned(), archive: None } }),
            Err(error) => Err(ReadError::new(format!("cannot be opened: {error}")).into_error(&name, |_| None).into()),
        }
    }

    /// Adds the name of this file to an error, unless the error already names a file.
    pub fn name_in_error(&self, fault: ReadError) -> ReadError {
        fault.into_error(&self.name, |offset| text::line_number(&self.blob, offset).ok()).into()
    }

    pub fn identity(&self) -> PathBuf {
        self.location.identity()
    }

    /// Its extension before any `.gz`.
    pub fn extension(&self) -> String {
        inputs::extension(&inputs::without_gz(&self.location.path))
    }

    /// The name of the file beside this one that has the same stem.
    pub fn with_extension(&self, extension: &str) -> Vec<u8> {
        let path = inputs::without_gz(&self.location.path);
        [path.file_stem().unwrap_or_default().as_encoded_bytes(), b".", extension.as_bytes()].concat()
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
        Self { blob, ..self.clone() }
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

    /// Unpacks a file that another refers to, if it is gzipped, UTF-16 or both.
    pub fn unpacked(mut self, out: &mut Output) -> ReadResult<Self> {
        for packing in [format::gzip, format::utf16] {
            let head = self.blob.bytes(0, 64).map_err(|error| self.name_in_error(error.into()))?;
            if let Some(format) = packing(&head) {
                self = self.unpack(format, out).map_err(|fault| self.name_in_error(fault))?;
            }
        }
        Ok(self)
    }

    /// Unpacks a binary file that another refers to, if its name says that it is gzipped.
    pub fn gunzipped(self, out: &mut Output) -> ReadResult<Self> {
        match inputs::extension(&self.location.path) == "gz" {
            true => self.unpack(Format::Gzip, out).map_err(|fault| self.name_in_error(fault)),
            false => Ok(self),
        }
    }

    /// Where the regular file is that this one calls `name`. Exporters write backslashes, the wrong case, their own
    /// code page and paths on their own machine, so the bare name beside this file is tried too. The file may also have
    /// been gzipped since.
    pub fn locate(&self, name: &[u8]) -> Option<Location> {
        let Location { path, archive } = &self.location;
        let folder = path.parent().unwrap_or(Path::new(""));
        let find = |name: &str| {
            let name = name.replace('\\', "/");
            // A leading pair of slashes names another machine on Windows.
            let local = !name.starts_with("//") && !name.contains("://");
            let bare = name.rsplit_once('/').map(|(_, bare)| bare);
            [local.then_some(name.as_str()), bare].into_iter().flatten().find_map(|name| match archive {
                Some(archive) => archive.find(&folder.join(name)),
                None => find_on_disk(folder, name),
            })
        };
        let with_ending = |ending| code_page::readings(name).find_map(|name| find(&format!("{name}{ending}")));
        Some(Location { path: ["", ".gz"].into_iter().find_map(with_ending)?, archive: archive.clone() })
    }
}

fn find_on_disk(folder: &Path, name: &str) -> Option<PathBuf> {
    let mut path = folder.to_owned();
    for step in Path::new(name) {
        path = if path.join(step).exists() {
            path.join(step)
        } else {
            path.join(listing::of_folder(&path)?.find(step.to_str()?)?)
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
pub(super) struct Archive(Arc<Contents>);

struct Contents {
    name: String,
    zip: Mutex<ZipArchive<Reader>>,
    members: BTreeMap<String, Member>,
    /// It is made when a name is first not found as it is.
    listing: OnceLock<Listing<String>>,
}

struct Member {
    index: usize,
    bytes: u64,
    /// Its name as the archive has it, if that is not UTF-8.
    legacy_name: Option<Box<[u8]>>,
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
    pub fn open(source: &Source, out: &mut Output) -> ReadResult<Self> {
        let broken = |error| ReadError::new(format!("is a zip archive that cannot be read: {error}"));
        let mut zip = ZipArchive::new(source.blob.reader()).map_err(broken)?;
        let mut names = Names::new(out.options.encoding);
        names.may_be_dos = true;
        for index in 0..zip.len() {
            names.sample(zip.by_index_raw(index).map_err(broken)?.name_raw());
        }
        let mut members = BTreeMap::new();
        for index in 0..zip.len() {
            let member = zip.by_index_raw(index).map_err(broken)?;
            let stored = member.name_raw();
            let name = out.noting_guess(names.decode(stored));
            // In Chinese and Japanese pages a name's last byte may look like the backslash that marks a folder.
            if !name.ends_with(['/', '\\']) && !member.is_symlink() {
                let legacy_name = (name.as_bytes() != stored).then(|| stored.into());
                let name = tidy(&name);
                if members.insert(name.clone(), Member { index, bytes: member.size(), legacy_name }).is_some() {
                    return Err(ReadError::new(format!("holds two files named {name:?}")));
                }
            }
        }
        Ok(Self(Arc::new(Contents {
            name: source.name.clone(),
            zip: Mutex::new(zip),
            members,
            listing: OnceLock::new(),
        })))
    }

    /// The members that may be models, labelled as if the archive were a folder called `label`.
    pub fn entries(&self, label: &str) -> Vec<Entry> {
        let wanted = |name: &str| {
            !name.split('/').any(|step| inputs::is_hidden(step.as_bytes()))
                && !inputs::is_never_a_model(Path::new(name))
        };
        let entry = |(name, member): (&String, &Member)| Entry {
            path: name.into(),
            label: code_page::composed(&if label.is_empty() { name.clone() } else { format!("{label}/{name}") }),
            bytes: member.bytes,
            named_by_user: false,
        };
        self.0.members.iter().filter(|(name, _)| wanted(name)).map(entry).collect()
    }

    fn find(&self, path: &Path) -> Option<PathBuf> {
        let name = tidy(&path.to_string_lossy());
        if self.0.members.contains_key(&name) {
            return Some(name.into());
        }
        let listing = self.0.listing.get_or_init(|| {
            let stored = self.0.members.iter().flat_map(|(name, member)| {
                [name.as_bytes()].into_iter().chain(member.legacy_name.as_deref()).map(|stored| (stored, name.clone()))
            });
            Listing::new(stored)
        });
        listing.find(&name).map(PathBuf::from)
    }

    /// Unpacks a member that `entries` or `find` gave.
    fn unpack(&self, path: &Path, out: &mut Output) -> ReadResult<Blob> {
        let index = self.0.members.get(&*path.to_string_lossy()).map_or(usize::MAX, |member| member.index);
        match self.0.zip.lock().by_index(index) {
            Ok(mut member) => spool(&mut member, out),
            Err(error) => Err(ReadError::new(format!("cannot be unpacked: {error}; unpack the archive first"))),
        }
    }
}
