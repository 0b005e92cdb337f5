//! Models on any static web server or object store: a [`RemoteFile`] reads a .hlod by range requests, and a
//! [`Download`] reads a .slod from end to end.
//!
//! ```no_run
//! # fn main() -> Result<(), catwalk_format::Error> {
//! use catwalk_format::remote::{RemoteOptions, open};
//!
//! let model = open("https://example.com/plant.hlod", &RemoteOptions::default())?;
//! println!("{} triangles", model.header().leaf_triangles);
//! # Ok(()) }
//! ```

use std::io;
use std::sync::Arc;

use crate::hlod::file::ModelFile;
use crate::io::remote::Client;
pub use crate::io::remote::{Download, RemoteFile, RemoteOptions, display_name, is_url};
use crate::project::Project;
use crate::project::origin::Origin;
use crate::{Error, Header, Model};

impl RemoteFile {
    /// Makes one request. If the cache cannot be used, it does without.
    pub fn open(url: &str, options: &RemoteOptions) -> io::Result<Self> {
        Self::open_sized(Client::new(url, options.timeout)?, options, Header::stated_bytes)
    }
}

/// Opens the .hlod at `url`, with one request, or the project there if the URL's path ends in `.catwalk`.
///
/// Such a project cannot name local files, and the credentials in `url` are sent only to its own server.
pub fn open(url: &str, options: &RemoteOptions) -> Result<Model, Error> {
    let name = display_name(url);
    let unopened = |cause| Error::Open { file: name.clone(), cause };
    let client = Client::new(url, options.timeout).map_err(unopened)?;
    if !Project::is_named(name.as_ref()) {
        return ModelFile::fetch(client, options).map(Model::of_file);
    }
    let project = Project::read_from(&name, client.for_url(url).and_then(Download::start).map_err(unopened)?)?;
    Model::assemble(&name, project, Origin::Server(Arc::new(client), options.clone()), None)
}
