//! Why an import failed, and where.

use std::io;
use std::path::{Path, PathBuf};

use crate::limits::memory_for_importer;

/// Why an import failed.
#[non_exhaustive]
#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    /// An input is missing, broken, without triangles, or of a kind that cannot be read.
    #[error("{file}: {}{cause}", place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default())]
    Input { file: String, place: Option<String>, cause: String },

    /// Something that cannot be streamed does not fit. It would with `memory_bytes` at `needed_bytes`.
    #[error(
        "{file}: {what} cannot be streamed and does not fit in memory; build with --memory {}MiB or more",
        memory_for_importer(*needed_bytes).div_ceil(1 << 20)
    )]
    Memory { file: String, what: String, needed_bytes: u64 },

    /// A scratch file could not be made or written.
    #[error("cannot use a scratch file in {}: {cause}", folder.display())]
    Scratch { folder: PathBuf, cause: io::Error },

    /// The options or the list of inputs make no sense.
    #[error("{0}")]
    Usage(String),

    /// The sink ended the stream.
    #[error(transparent)]
    Sink(io::Error),
}

pub(super) type ReadResult<T = ()> = Result<T, ReadError>;

/// An error that may not know its file yet. It is boxed to keep the results of inner loops small.
#[derive(Debug)]
pub(super) struct ReadError(Box<Kind>);

#[derive(Debug)]
enum Kind {
    Input(Place, String),
    Memory { what: String, needed_bytes: u64 },
    Complete(ImportError),
}

#[derive(Debug)]
enum Place {
    Unknown,
    Named(String),
    /// An offset into text. Lines are counted only when there is an error to show.
    Text(u64),
}

impl ReadError {
    #[cold]
    pub fn new(cause: impl Into<String>) -> Self {
        Self(Box::new(Kind::Input(Place::Unknown, cause.into())))
    }

    #[cold]
    pub fn at_byte(offset: u64, cause: impl Into<String>) -> Self {
        Self::new(cause).within(format!("byte {offset}"))
    }

    #[cold]
    pub fn in_text(offset: u64, cause: impl Into<String>) -> Self {
        Self(Box::new(Kind::Input(Place::Text(offset), cause.into())))
    }

    #[cold]
    pub fn memory(what: impl Into<String>, needed_bytes: u64) -> Self {
        Self(Box::new(Kind::Memory { what: what.into(), needed_bytes }))
    }

    #[cold]
    pub fn scratch(folder: &Path, cause: io::Error) -> Self {
        ImportError::Scratch { folder: folder.to_owned(), cause }.into()
    }

    /// Whether a file is at fault, and not the memory, the scratch folder or the sink.
    pub fn is_of_input(&self) -> bool {
        matches!(*self.0, Kind::Input(..) | Kind::Complete(ImportError::Input { .. }))
    }

    /// Names the thing that was being read, such as `mesh 3`.
    #[cold]
    pub fn within(mut self, outer: String) -> Self {
        match &mut *self.0 {
            Kind::Input(place @ Place::Unknown, _) => *place = Place::Named(outer),
            Kind::Input(Place::Named(inner), _) => *inner = format!("{outer}, {inner}"),
            Kind::Input(Place::Text(_), cause) => *cause = format!("{outer}: {cause}"),
            Kind::Memory { what, .. } => *what = format!("{outer}: {what}"),
            Kind::Complete(_) => {}
        }
        self
    }

    /// Names `file` as the source of the error, unless it names one already. `line_at` finds the line of an offset.
    pub fn into_error(self, file: &str, line_at: impl FnOnce(u64) -> Option<u64>) -> ImportError {
        let file = file.to_owned();
        match *self.0 {
            Kind::Input(place, cause) => {
                let place = match place {
                    Place::Unknown => None,
                    Place::Named(name) => Some(name),
                    Place::Text(offset) => Some(match line_at(offset) {
                        Some(line) => format!("line {line}"),
                        None => format!("byte {offset}"),
                    }),
                };
                ImportError::Input { file, place, cause }
            }
            Kind::Memory { what, needed_bytes } => ImportError::Memory { file, what, needed_bytes },
            Kind::Complete(error) => error,
        }
    }
}

impl From<ImportError> for ReadError {
    fn from(error: ImportError) -> Self {
        Self(Box::new(Kind::Complete(error)))
    }
}

/// For errors of reading only: those of the sink and of scratch files are not the input's fault.
impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        Self::new(format!("cannot be read: {error}"))
    }
}

/// A piece of a file, made short and harmless enough for a message.
pub(super) fn quoted(bytes: &[u8]) -> String {
    const SHOWN_BYTES: usize = 100;
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(SHOWN_BYTES)]).replace(char::is_control, "\u{fffd}");
    format!("\"{text}{}\"", if bytes.len() > SHOWN_BYTES { "..." } else { "" })
}
