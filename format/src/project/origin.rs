//! Finding and opening the files that a project names.

use std::path::{Path, PathBuf};
#[cfg(feature = "remote")]
use std::sync::{Arc, OnceLock};

use crate::Error;
use crate::hlod::file::ModelFile;
#[cfg(feature = "remote")]
use crate::io::remote::{Client, RemoteOptions, display_name, is_url};

/// Where a project lies.
#[derive(Clone)]
pub(crate) enum Origin {
    Folder {
        folder: PathBuf,
        /// All the URLs that it names share the connections of this client.
        #[cfg(feature = "remote")]
        client: Arc<OnceLock<Client>>,
    },
    /// Every path is then a URL or relative to the client's, so such a project cannot name a local file.
    #[cfg(feature = "remote")]
    Server(Arc<Client>, RemoteOptions),
}

impl Origin {
    pub fn beside(project: &Path) -> Self {
        // The models lie beside the project itself, not beside a link to it.
        let target = project.is_symlink().then(|| project.canonicalize().ok()).flatten();
        Self::Folder {
            folder: target.as_deref().unwrap_or(project).parent().unwrap_or(Path::new("")).to_owned(),
            #[cfg(feature = "remote")]
            client: Arc::default(),
        }
    }

    pub fn open(&self, path: &str) -> Result<ModelFile, Error> {
        match self {
            #[cfg(feature = "remote")]
            Self::Folder { client, .. } if is_url(path) => {
                let options = RemoteOptions::default();
                let unusable = |cause| Error::Open { file: display_name(path), cause };
                let shared = match client.get() {
                    Some(shared) => shared,
                    None => {
                        let first = Client::new(path, options.timeout).map_err(unusable)?;
                        client.get_or_init(|| first)
                    }
                };
                ModelFile::fetch(shared.for_url(path).map_err(unusable)?, &options)
            }
            Self::Folder { folder, .. } => ModelFile::open(&folder.join(path.replace('\\', "/"))),
            #[cfg(feature = "remote")]
            Self::Server(client, options) => {
                let unusable = |cause| Error::Open { file: display_name(path), cause };
                ModelFile::fetch(client.for_reference(path).map_err(unusable)?, options)
            }
        }
    }
}
