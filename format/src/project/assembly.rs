//! Opening a project's files, and making one octree, one lattice and one numbering of parts of them.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::frame::Frame;
use super::manifest::{Entry, Project};
use super::numbering::{Member, PartRun};
use super::origin::Origin;
use super::stands::{gather, open_all};
use super::submodel::{OFFSET_BITS, Submodel};
use super::top::{self, Top};
use crate::hlod::file::ModelFile;
use crate::{Error, Header, Malformed, Node, Page, PartId, Source};

pub(crate) struct Assembly {
    pub header: Header,
    pub submodels: Vec<Submodel>,
    /// In the order of their parts.
    pub members: Vec<Member>,
    /// A model that is no project has none.
    pub project: Option<(Project, Origin)>,
    pub warnings: Vec<String>,
    top: Arc<Top>,
}

impl Assembly {
    pub fn of_one(file: ModelFile) -> Self {
        let header = file.header.clone();
        let parts = PartRun { stored: 0..header.parts.min(PartId::MAX.into()) as PartId, first: 0 };
        let submodel = Submodel { file: Arc::new(file), address: 0, placement: None, runs: vec![parts.clone()] };
        let members = vec![Member { entry: 0, submodel: 0, parts, group: None }];
        Self { header, submodels: vec![submodel], members, project: None, warnings: Vec::new(), top: Arc::default() }
    }

    /// A model that cannot be opened is left out with a warning, unless that leaves nothing. The files that `earlier`
    /// has open are not opened again, since a build may have removed them.
    pub fn new(name: &str, project: Project, origin: Origin, earlier: Option<&Self>) -> Result<Self, Error> {
        Self::of_known(name, project, origin, &earlier.map(Self::open_files).unwrap_or_default())
    }

    /// A project of what two models show, from the files that they have open. Each comes with what its entries are called if it is
    /// no project, and with what is added to their titles.
    pub fn of_both(name: &str, both: [(&Self, &str, &str); 2]) -> Result<Self, Error> {
        let mut project = Project { up: Some(both[0].0.header.up), ..Project::default() };
        let mut files = Vec::new();
        for (side, (assembly, title, addition)) in both.into_iter().enumerate() {
            for member in &assembly.members {
                let own = assembly.project.as_ref().map(|(project, _)| project.models[member.entry].clone());
                let entry = own.unwrap_or_else(|| Entry::new(title));
                let name = Some(format!("{}{addition}", entry.title()));
                project.models.push(Entry { path: format!("{side}/{}", entry.path), name, ..entry });
                files.push(assembly.submodels[member.submodel].file.clone());
            }
        }
        let known = project.models.iter().map(|entry| &*entry.path).zip(files).collect();
        Self::of_known(name, project.clone(), Origin::beside("".as_ref()), &known)
    }

    fn of_known(
        name: &str,
        project: Project,
        origin: Origin,
        known: &FxHashMap<&str, Arc<ModelFile>>,
    ) -> Result<Self, Error> {
        let invalid = |cause| Error::Project { file: name.into(), cause };
        project.check().map_err(invalid)?;
        let (files, mut faults) = open_all(&project, &origin, known);
        let (stands, members) = gather(&project, &files, &mut faults).map_err(invalid)?;
        if stands.is_empty() && !faults.is_empty() {
            return Err(invalid(format!("none of its models can be opened: {}", faults[0])));
        }
        let left_out = faults.iter().map(|fault| format!("{name}: left out {fault}"));
        let warnings = left_out.chain(project.unknown_field().map(|warning| format!("{name}: {warning}"))).collect();

        let frame = Frame::new(&project, &stands);
        let submodels = Vec::from_iter((0u64..).zip(&stands).map(|(index, stand)| Submodel {
            file: stand.opened.file.clone(),
            address: index << OFFSET_BITS,
            placement: Some(frame.placement(stand)),
            runs: stand.runs.clone(),
        }));
        let roots = stands.iter().zip(&submodels).map(|(stand, submodel)| stand.opened.root.placed(submodel));
        let (top, root) = Top::new(roots.collect());

        let mut header = frame.header(&stands, root, &top);
        header.parts = members.last().map_or(0, |last| last.parts.end().into());
        header.file_bytes = files.values().map(|opened| opened.file.header.file_bytes).sum();
        Ok(Self { header, submodels, members, project: Some((project, origin)), warnings, top: Arc::new(top) })
    }

    /// By the paths that the project gives them.
    fn open_files(&self) -> FxHashMap<&str, Arc<ModelFile>> {
        let Some((project, _)) = &self.project else { return FxHashMap::default() };
        let file = |member: &Member| self.submodels[member.submodel].file.clone();
        self.members.iter().map(|member| (&*project.models[member.entry].path, file(member))).collect()
    }

    /// The same, with each file's bytes coming through what `wrap` makes of its source.
    pub fn through(&self, wrap: &dyn Fn(Arc<dyn Source>) -> Arc<dyn Source>) -> Self {
        let wrapped =
            |submodel: &Submodel| Submodel { file: Arc::new(submodel.file.through(wrap)), ..submodel.clone() };
        Self {
            header: self.header.clone(),
            submodels: self.submodels.iter().map(wrapped).collect(),
            members: self.members.clone(),
            project: self.project.clone(),
            warnings: self.warnings.clone(),
            top: self.top.clone(),
        }
    }

    /// The submodel that an address is in. The top nodes are in none.
    pub fn submodel_at(&self, address: u64) -> Option<&Submodel> {
        if self.project.is_none() {
            self.submodels.first()
        } else {
            self.submodels.get((address >> OFFSET_BITS) as usize)
        }
    }

    pub fn member_of(&self, part: PartId) -> Option<&Member> {
        self.members.get(self.members.partition_point(|member| member.parts.end() <= part))
    }

    pub fn read_pages(&self, range: Range<u64>) -> Result<Vec<u8>, Error> {
        match self.submodel_at(range.start) {
            Some(Submodel { file, address, .. }) => {
                file.read("the page", range.start - address..range.end.saturating_sub(*address))
            }
            None if range.start >= top::ADDRESS && range.end <= top::ADDRESS + self.top.pages().len() as u64 => {
                Ok(vec![0; range.count()])
            }
            None => Err(no_such_page(range.start)),
        }
    }

    pub fn decode_page(&self, node: &Node, stored: &[u8]) -> Result<Page, Error> {
        match self.submodel_at(node.page.offset) {
            Some(submodel) => submodel.decode_page(node, stored),
            None => self.top.page(node).cloned().ok_or_else(|| no_such_page(node.page.offset)),
        }
    }
}

fn no_such_page(offset: u64) -> Error {
    Error::Damaged { file: "the project".into(), what: "the page", offset, cause: Malformed("it is in no model") }
}

/// A project's address space. A change to one of its files shows in the errors of reading that file.
impl Source for Assembly {
    fn bytes(&self) -> u64 {
        self.header.file_bytes
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let read = self.read_pages(offset..offset.saturating_add(out.len() as u64)).map_err(io::Error::other)?;
        out.copy_from_slice(&read);
        Ok(())
    }

    fn evict_from_system_cache(&self) -> io::Result<()> {
        self.submodels.iter().try_for_each(|submodel| submodel.file.source.evict_from_system_cache())
    }
}
