//! Divides passes into jobs: pieces of work that are small enough to share out among the threads.

use std::ops::Range;

use catwalk_shaders::{Placement, Strand};

use super::bin::Layout;
use super::meshes::Meshes;
use super::paint::{Other, Paint};
use super::triangles::JOB_TRIANGLES;
use crate::backend::{Cap, Effects, Output, Pass, Primitive, Queries, Run, Stage};
use crate::device::MeshId;

/// A job has at most this many strands or boxes, which take about as long as its most triangles.
const JOB_STRANDS: usize = 256;
const JOB_BOXES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Picture,
    /// Each of the layers of samples.
    Samples,
    Sums,
    Ghosts,
}

/// What a job's items are.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Triangles(MeshId),
    Strands(MeshId),
    /// Triangles, of which only the line in the placement's section plane is drawn.
    CutEdges(MeshId),
    /// Cubes in [`Jobs::cubes`].
    QueryBoxes,
    CubeEdges,
    /// The one item is the placement itself.
    CapSquare,
}

#[derive(Clone)]
pub(super) struct Drawing {
    pub source: Source,
    pub items: Range<usize>,
    pub placement: Placement,
    pub layout: Layout,
    pub culls_backs: bool,
    /// A bit for each section plane that clips it, if the view has that plane.
    pub sections: u32,
    pub paint: Paint,
    pub target: Target,
}

#[derive(Clone)]
pub(super) enum Work {
    Draw(Drawing),
    /// Without a colour, the colours stay.
    Clear(Target, Option<i32>),
    Resolve,
    BlendGlass,
    // These read their pixels' neighbours, so all bands must be done before them.
    BlendGhosts,
    Shade {
        shading: bool,
        is_multisampled: bool,
        samples_before: u32,
    },
}

#[derive(Clone)]
pub(super) struct Job {
    pub stage: Stage,
    pub work: Work,
}

impl Job {
    pub fn reads_neighbours(&self) -> bool {
        matches!(self.work, Work::BlendGhosts | Work::Shade { .. })
    }

    /// Keeps the first half of its items, and returns a job for the rest, if there are two or more.
    pub fn split(&mut self) -> Option<Self> {
        let Work::Draw(first) = &mut self.work else { return None };
        let middle = first.items.start + first.items.len() / 2;
        if middle == first.items.start {
            return None;
        }
        let second = Drawing { items: middle..first.items.end, ..first.clone() };
        first.items.end = middle;
        Some(Self { stage: self.stage, work: Work::Draw(second) })
    }
}

/// The jobs of one submission, in their order.
#[derive(Default)]
pub(super) struct Jobs {
    pub list: Vec<Job>,
    /// Each with the number of its query, if it has one.
    pub cubes: Vec<(Placement, usize)>,
    pub queries: usize,
}

/// Adds the jobs of passes.
pub(super) struct Divider<'a> {
    pub jobs: &'a mut Jobs,
    pub meshes: &'a Meshes,
    pub effects: Effects,
    pub output: Output,
    /// As in `Projection`.
    pub sections: u32,
    pub stage: Stage,
}

impl Divider<'_> {
    pub fn add_pass(&mut self, pass: &Pass) {
        self.stage = pass.stage();
        let output = self.output_target();
        match pass {
            Pass::Clear => {
                let background = super::colour::packed(self.effects.background());
                self.add(Work::Clear(output, self.writes_colour().then_some(background)));
            }
            Pass::Cap(cap) => self.add_cap(cap),
            Pass::CutEdges(runs) => self.add_cut_edges(runs),
            // Frames wait for this back end's queries, so they reveal nothing. Drawing it all would still be right.
            Pass::Surfaces(runs) | Pass::Strands(runs) | Pass::Revealed(runs) => {
                for run in runs {
                    self.add_drawing(self.of_run(run, self.surface_paint(run.primitive), output));
                }
            }
            Pass::Queries(queries) => self.add_queries(queries),
            Pass::NodeOutlines(cubes) => {
                let first = self.jobs.cubes.len();
                self.jobs.cubes.extend(cubes.iter().map(|&cube| (cube, 0)));
                let paint = Paint::Other(Other::Unlit { writes_depth: false });
                self.add_drawing(self.of_figures(Source::CubeEdges, first..self.jobs.cubes.len(), paint));
            }
            Pass::Resolve => self.add(Work::Resolve),
            Pass::FaintStrands(runs) => {
                let overdraw = Paint::Other(Other::Overdraw { writes_depth: false });
                let paint = if self.effects.overdraw { overdraw } else { Paint::Faint };
                self.add_runs(runs, |_| paint, Target::Picture);
            }
            Pass::Glass(runs) => {
                let paint =
                    |run: &Run| Paint::Other(Other::Glass { unit_weight_depth: run.placement.unit_weight_depth });
                self.add(Work::Clear(Target::Sums, Some(0)));
                self.add_runs(runs, paint, Target::Picture);
                self.add(Work::BlendGlass);
            }
            Pass::Ghosts(runs) => {
                self.add(Work::Clear(Target::Ghosts, Some(0)));
                self.add_runs(runs, |_| Paint::Other(Other::Depth), Target::Ghosts);
                self.add(Work::BlendGhosts);
            }
            &Pass::Shade { shading, samples_before } => {
                self.add(Work::Shade { shading, is_multisampled: output == Target::Samples, samples_before })
            }
        }
    }

    fn output_target(&self) -> Target {
        if self.output == Output::Multisampled { Target::Samples } else { Target::Picture }
    }

    fn writes_colour(&self) -> bool {
        self.output != Output::DepthOnly
    }

    fn surface_paint(&self, primitive: Primitive) -> Paint {
        let is_solid = matches!(primitive, Primitive::Triangle | Primitive::SolidStrand);
        Paint::Other(match is_solid {
            true if !self.writes_colour() => Other::Depth,
            false if !self.writes_colour() => Other::DitheredDepth,
            _ if self.effects.overdraw => Other::Overdraw { writes_depth: is_solid },
            true => return Paint::Surface,
            false => Other::Panel,
        })
    }

    fn of_run(&self, run: &Run, paint: Paint, target: Target) -> Drawing {
        let indices = run.indices.start as usize..run.indices.end as usize;
        let (source, items) = if run.primitive == Primitive::Triangle {
            (Source::Triangles(run.mesh), indices.start / 3..indices.end / 3)
        } else {
            let first = self.meshes[run.mesh].indices.get(indices.start) / Strand::CORNERS as usize;
            (Source::Strands(run.mesh), first..first + indices.len() / Strand::INDICES.len())
        };
        let layout = match run.primitive {
            Primitive::Triangle => Layout::TRIANGLE,
            Primitive::SolidStrand => Layout::SOLID_STRAND,
            Primitive::PanelStrand | Primitive::FaintStrand => Layout::FAINT_STRAND,
        };
        let placement = run.placement;
        let culls_backs = run.culls_backs;
        let sections = self.sections;
        Drawing { source, items, placement, layout, culls_backs, sections, paint, target }
    }

    fn of_figures(&self, source: Source, items: Range<usize>, paint: Paint) -> Drawing {
        Drawing {
            source,
            items,
            placement: Placement::default(),
            layout: Layout::FIGURE,
            culls_backs: false,
            sections: 0,
            paint,
            target: self.output_target(),
        }
    }

    fn add_runs(&mut self, runs: &[Run], paint: impl Fn(&Run) -> Paint, target: Target) {
        for run in runs {
            self.add_drawing(self.of_run(run, paint(run), target));
        }
    }

    fn add_cap(&mut self, Cap { solids, square }: &Cap) {
        let own_plane = 1 << square.section;
        self.add(Work::Clear(Target::Sums, Some(0)));
        for run in solids {
            let sums = self.of_run(run, Paint::Other(Other::CapSums), Target::Sums);
            self.add_drawing(Drawing { sections: own_plane, ..sums });
        }
        let paint = Paint::Other(Other::CapFill { writes_colour: self.writes_colour() });
        let fill = self.of_figures(Source::CapSquare, 0..1, paint);
        self.add_drawing(Drawing { placement: *square, sections: self.sections & !own_plane, ..fill });
    }

    fn add_cut_edges(&mut self, runs: &[Run]) {
        let paint = Paint::Other(if self.writes_colour() { Other::Unlit { writes_depth: true } } else { Other::Depth });
        for run in runs {
            let triangles = run.indices.start as usize / 3..run.indices.end as usize / 3;
            for section in 0..self.sections.count_ones() {
                self.add_drawing(Drawing {
                    placement: Placement { section, ..run.placement },
                    sections: self.sections & !(1 << section),
                    ..self.of_figures(Source::CutEdges(run.mesh), triangles.clone(), paint)
                });
            }
        }
    }

    fn add_queries(&mut self, Queries { boxes, groups }: &Queries) {
        let first = self.jobs.cubes.len();
        for group in groups {
            let query = self.jobs.queries;
            self.jobs.cubes.extend(boxes[group.clone()].iter().map(|&cube| (cube, query)));
            self.jobs.queries += 1;
        }
        let boxes = self.of_figures(Source::QueryBoxes, first..self.jobs.cubes.len(), Paint::Query);
        self.add_drawing(Drawing { culls_backs: true, ..boxes });
    }

    fn add_drawing(&mut self, drawing: Drawing) {
        let most_items = match drawing.source {
            Source::Triangles(_) | Source::CutEdges(_) => JOB_TRIANGLES,
            Source::Strands(_) => JOB_STRANDS,
            Source::QueryBoxes | Source::CubeEdges | Source::CapSquare => JOB_BOXES,
        };
        for first in drawing.items.clone().step_by(most_items) {
            self.add(Work::Draw(Drawing {
                items: first..drawing.items.end.min(first + most_items),
                ..drawing.clone()
            }));
        }
    }

    fn add(&mut self, work: Work) {
        self.jobs.list.push(Job { stage: self.stage, work });
    }
}
