//! An open model, which is one .hlod file or a project of many.
//!
//! This file opens it and reads its pages.
//!
//! - `parts` reads the names and attributes of its parts, and `portions` finds where they are.
//! - `projects` has what only a program that arranges a project needs to know.
//! - `extract` turns it back into a stream of triangles.
//! - `census` counts its octree and its vertex tree, depth by depth.

pub mod census;
pub mod extract;
mod parts;
mod portions;
pub mod projects;

use std::path::Path;
use std::sync::Arc;

use crate::hlod::file::ModelFile;
use crate::project::Project;
use crate::project::assembly::Assembly;
use crate::project::origin::Origin;
use crate::{Error, Header, Malformed, Node, Page, Source};

/// An open .hlod file or project. Clones share the files.
///
/// A project is one model in every way: it has one octree, one lattice and one numbering of parts. Opening a file reads
/// only its header, and opening a project reads the header and the root of each file in it.
#[derive(Clone)]
pub struct Model {
    name: Arc<str>,
    assembly: Arc<Assembly>,
}

impl Model {
    /// Opens a local file. It is a project if its name ends in `.catwalk`.
    pub fn open(path: &Path) -> Result<Self, Error> {
        if Project::is_named(path) {
            Self::assemble(&path.display().to_string(), Project::read(path)?, Origin::beside(path), None)
        } else {
            ModelFile::open(path).map(Self::of_file)
        }
    }

    /// Reads a .hlod file from anywhere. `name` stands for it in messages.
    pub fn from_source(name: &str, source: Arc<dyn Source>) -> Result<Self, Error> {
        ModelFile::from_source(name, source).map(Self::of_file)
    }

    pub(crate) fn of_file(file: ModelFile) -> Self {
        Self { name: file.name.as_str().into(), assembly: Arc::new(Assembly::of_one(file)) }
    }

    pub(crate) fn assemble(
        name: &str,
        project: Project,
        origin: Origin,
        earlier: Option<&Self>,
    ) -> Result<Self, Error> {
        let assembly = Assembly::new(name, project, origin, earlier.map(|earlier| &*earlier.assembly))?;
        Ok(Self { name: name.into(), assembly: Arc::new(assembly) })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn header(&self) -> &Header {
        &self.assembly.header
    }

    /// What a user should be told on opening it, such as which of a project's models had to be left out.
    pub fn warnings(&self) -> &[String] {
        &self.assembly.warnings
    }

    /// The bytes that the offsets of its pages refer to.
    pub fn source(&self) -> &dyn Source {
        match self.assembly.project {
            Some(_) => &*self.assembly,
            None => &*self.assembly.submodels[0].file.source,
        }
    }

    /// The same model, with the bytes of each of its files coming through what `wrap` makes of that file's source.
    #[doc(hidden)]
    pub fn through(&self, wrap: &dyn Fn(Arc<dyn Source>) -> Arc<dyn Source>) -> Self {
        Self { name: self.name.clone(), assembly: Arc::new(self.assembly.through(wrap)) }
    }

    /// Reads, checks and decodes a node's page.
    pub fn page(&self, node: &Node) -> Result<Page, Error> {
        self.decode_page(node, &self.read_pages(node.page.offset..node.page.end())?)
    }

    /// The stored bytes of one page or of several neighbours, for [`Model::decode_page`].
    pub fn read_pages(&self, range: std::ops::Range<u64>) -> Result<Vec<u8>, Error> {
        self.assembly.read_pages(range)
    }

    /// Checks and decodes the stored bytes of a node's page.
    pub fn decode_page(&self, node: &Node, stored: &[u8]) -> Result<Page, Error> {
        self.assembly.decode_page(node, stored)
    }

    /// Visits nodes depth first, each with its depth and its page or the reason why it has none. The children of a
    /// node are visited if `visit` returns them.
    pub fn walk(
        &self,
        visit: impl FnMut(&Node, usize, Result<Page, Error>) -> Result<Vec<Node>, Error>,
    ) -> Result<(), Error> {
        self.walk_from(self.header().root, visit)
    }

    fn walk_from(
        &self,
        root: Node,
        mut visit: impl FnMut(&Node, usize, Result<Page, Error>) -> Result<Vec<Node>, Error>,
    ) -> Result<(), Error> {
        let mut stack = vec![(root, 0)];
        let mut visited = 0;
        while let Some((node, depth)) = stack.pop() {
            visited += 1;
            if let Some(submodel) =
                self.assembly.submodel_at(node.page.offset).filter(|_| visited > self.header().nodes)
            {
                let offset = node.page.offset - submodel.address;
                return Err(submodel.file.damaged("the page", offset, Malformed("the octree has too many nodes")));
            }
            stack.extend(visit(&node, depth, self.page(&node))?.into_iter().rev().map(|child| (child, depth + 1)));
        }
        Ok(())
    }
}
