//! Gathers passes into a few commands.
//!
//! Each run becomes an indirect draw of one instance, and that instance is its placement. Neighbours that have the same
//! state and lie in the same block of meshes are one **batch**, which one command draws.
//!
//! ```text
//! page:  | placements ...  | indirect draws ...            |
//!              ▲ first_instance └─ batch ─┘└─── batch ───┘
//! ```
//!
//! The device holds one **page** of these lists at a time. A usual picture needs only one.

use std::ops::Range;

use ash::vk;
use catwalk_shaders::{IndirectDraw, NO_QUERY, Placement};

use super::meshes::{Binding, Meshes};
use crate::backend::{Cap, Pass, Primitive, Queries, Run};

#[derive(Default)]
pub(super) struct ListPage {
    pub placements: Vec<Placement>,
    pub draws: Vec<IndirectDraw>,
    /// For each draw, the number of its placement.
    pub placed: Vec<u32>,
    /// One more than the highest query that switches a draw, or 0 if none does.
    pub queries: u32,
}

impl ListPage {
    pub fn draws_offset(&self) -> usize {
        size_of_val(&self.placements[..])
    }

    fn bytes(&self) -> usize {
        self.draws_offset() + size_of_val(&self.draws[..])
    }
}

/// What the draws of a batch share.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct DrawState {
    pub primitive: Primitive,
    pub culls_backs: bool,
    pub block: vk::Buffer,
    /// Missing where the shader reads the indices itself.
    pub index_type: Option<vk::IndexType>,
}

pub(super) enum Batch {
    Draws {
        page: usize,
        state: DrawState,
        draws: Range<u32>,
        is_conditional: bool,
    },
    /// Instances of a figure that the shader makes from its vertices' numbers: a box, its outline or a cap's square.
    Figures {
        page: usize,
        placements: Range<u32>,
    },
}

impl Batch {
    pub fn page(&self) -> usize {
        let (Self::Draws { page, .. } | Self::Figures { page, .. }) = *self;
        page
    }
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub page_bytes: usize,
    /// A draw with a later query is always made, which costs time but leaves the picture the same.
    pub queries: u32,
    /// Whether a draw can name its instance. If not, each is a command of its own, with its placement bound for it.
    pub multi_draw: bool,
}

pub(super) struct Lists {
    /// Never empty.
    pub pages: Vec<ListPage>,
    /// The batches of each pass. A query has one of its own.
    pub batches: Vec<Vec<Batch>>,
    limits: Limits,
}

/// Says where meshes are, and notes that a submission uses them.
pub(super) struct Locator<'a> {
    pub meshes: &'a mut Meshes,
    pub submission: u64,
}

impl Lists {
    /// The view has `sections` planes.
    pub fn new(passes: &[Pass], sections: u32, limits: Limits, mut locator: Locator) -> Self {
        let mut lists = Self { pages: vec![ListPage::default()], batches: Vec::with_capacity(passes.len()), limits };
        for pass in passes {
            let mut batches = Vec::new();
            match pass {
                Pass::Surfaces(runs)
                | Pass::Strands(runs)
                | Pass::Revealed(runs)
                | Pass::FaintStrands(runs)
                | Pass::Glass(runs)
                | Pass::Ghosts(runs) => lists.add_runs(runs, &mut locator, &mut batches),
                Pass::Cap(Cap { solids, square }) => {
                    lists.add_runs(solids, &mut locator, &mut batches);
                    batches.push(lists.figures(std::slice::from_ref(square)));
                }
                Pass::CutEdges(runs) => lists.add_cut_edges(runs, &mut locator, sections, &mut batches),
                Pass::Queries(Queries { boxes, groups }) => {
                    batches.extend(groups.iter().map(|group| lists.figures(&boxes[group.clone()])));
                }
                Pass::NodeOutlines(boxes) => {
                    let most = limits.page_bytes / size_of::<Placement>();
                    batches.extend(boxes.chunks(most).map(|boxes| lists.figures(boxes)));
                }
                Pass::Clear | Pass::Resolve | Pass::Shade { .. } => {}
            }
            lists.batches.push(batches);
        }
        lists
    }

    /// The number of a page that has room for so many more bytes.
    fn page_for(&mut self, bytes: usize) -> usize {
        if self.pages[self.pages.len() - 1].bytes() + bytes > self.limits.page_bytes {
            self.pages.push(ListPage::default());
        }
        self.pages.len() - 1
    }

    fn figures(&mut self, added: &[Placement]) -> Batch {
        let page = self.page_for(size_of_val(added));
        let placements = &mut self.pages[page].placements;
        let first = placements.len() as u32;
        placements.extend_from_slice(added);
        Batch::Figures { page, placements: first..placements.len() as u32 }
    }

    fn add_runs(&mut self, runs: &[Run], locator: &mut Locator, batches: &mut Vec<Batch>) {
        self.reserve(runs.len());
        for run in runs {
            let mesh = locator.bind(run);
            if run.primitive != Primitive::Triangle && !mesh.is_readable {
                continue;
            }
            let Run { primitive, culls_backs, .. } = *run;
            let state = DrawState { primitive, culls_backs, block: mesh.block, index_type: Some(mesh.index_type) };
            let query = run.query.filter(|&query| query < self.limits.queries);
            let draw = |first_instance| IndirectDraw {
                indices: run.indices.len() as u32,
                instances: query.is_none().into(),
                first_index: mesh.first_index + run.indices.start,
                first_vertex: mesh.first_vertex,
                first_instance,
                query: query.unwrap_or(NO_QUERY),
            };
            // Triangles need nothing of their mesh in it, so most of them share one.
            let placement = if primitive == Primitive::Triangle { run.placement } else { placement_of(run, &mesh) };
            self.add(state, placement, draw, batches);
        }
    }

    /// A line for each triangle and each plane. The shader reads the triangle, and drops the line if it is uncut.
    fn add_cut_edges(&mut self, runs: &[Run], locator: &mut Locator, sections: u32, batches: &mut Vec<Batch>) {
        for (run, mesh) in runs.iter().map(|run| (run, locator.bind(run))).filter(|(_, mesh)| mesh.is_readable) {
            let state =
                DrawState { primitive: Primitive::Triangle, culls_backs: false, block: mesh.block, index_type: None };
            // A draw without indices has one field less, so its instance is in the place of the first vertex.
            let draw = |first_instance: u32| IndirectDraw {
                indices: 2 * run.triangles(),
                instances: 1,
                first_vertex: first_instance as i32,
                query: NO_QUERY,
                ..IndirectDraw::default()
            };
            for section in 0..sections {
                let placement = Placement {
                    section,
                    first_index: mesh.first_index + run.indices.start,
                    has_wide_indices: (mesh.index_type == vk::IndexType::UINT32).into(),
                    ..placement_of(run, &mesh)
                };
                self.add(state, placement, draw, batches);
            }
        }
    }

    fn reserve(&mut self, draws: usize) {
        let page = self.page_for(0);
        let page = &mut self.pages[page];
        page.draws.reserve(draws);
        page.placed.reserve(draws);
    }

    /// `draw` is given the number of its first instance.
    fn add(
        &mut self,
        state: DrawState,
        placement: Placement,
        draw: impl Fn(u32) -> IndirectDraw,
        batches: &mut Vec<Batch>,
    ) {
        let page = self.page_for(size_of::<Placement>() + size_of::<IndirectDraw>());
        let ListPage { placements, draws, placed, queries } = &mut self.pages[page];
        let number = draws.len() as u32;
        if placements.last() != Some(&placement) {
            placements.push(placement);
        }
        let instance = placements.len() as u32 - 1;
        let draw = draw(if self.limits.multi_draw { instance } else { 0 });
        let has_query = draw.query != NO_QUERY;
        draws.push(draw);
        placed.push(instance);
        if has_query {
            *queries = (draw.query + 1).max(*queries);
        }
        match batches.last_mut() {
            Some(Batch::Draws { page: last_page, state: last_state, draws, is_conditional })
                if (*last_page, *last_state) == (page, state) =>
            {
                draws.end += 1;
                *is_conditional |= has_query;
            }
            _ => batches.push(Batch::Draws { page, state, draws: number..number + 1, is_conditional: has_query }),
        }
    }
}

fn placement_of(run: &Run, mesh: &Binding) -> Placement {
    Placement { first_vertex: mesh.first_vertex as u32, first_strand: mesh.first_strand, ..run.placement }
}

impl Locator<'_> {
    fn bind(&mut self, run: &Run) -> Binding {
        self.meshes.bind(run.mesh, self.submission)
    }
}
