//! The passes of a picture, in their order, and what each draws.
//!
//! **Caps.** A ray that crosses a section plane inside a solid leaves that solid without entering it. So behind the
//! plane, back faces add their colour and a count of 1 to a pixel, and front faces take theirs away. Solids that lie
//! wholly behind cancel out, and what is left is the colour of those round the point on the plane. A solid never spans
//! two nodes, so each wave can cap its own.
//!
//! **Faint strands, glass and ghosts** hide nothing, so they wait until all the waves are done. Faint strands cover
//! little of a pixel each, so it is enough to blend them node by node, from the back. Glass follows McGuire and Bavoil,
//! *Weighted Blended Order-Independent Transparency* (2013): each surface dims the picture by its opacity, and adds its
//! colour to a mean in which nearer surfaces weigh more. That mean makes up the light that the picture has lost. Of
//! ghosts only the nearest depth is kept, so that any number of them is as faint as one.

use std::ops::Range;

use catwalk_format::Bounds;
use catwalk_shaders::{MULTISAMPLES, Placement};
use glam::DVec4;

use super::cost::Stage;
use super::plan::Effects;
use super::run::Storage;
use super::run::{Primitive, Run};
use crate::device::{Draw, MeshId, Wave};
use crate::mesh::Layer;
use crate::view::View;

const OUTLINE_COLOUR: [u8; 4] = [255, 235, 60, 255];
/// Half floats hold only a small range of weights, so glass has the weight 1 at a chosen place. In perspective that is
/// at this share of the distance to the farthest glass, and in an orthographic view at this share of the depth range.
const UNIT_WEIGHT_DISTANCE: f64 = 0.1;
const UNIT_WEIGHT_DEPTH: f64 = 0.3;
/// A faint strand is widened by this much on each side, which takes in every pixel that it touches.
const STRAND_MARGIN_PIXELS: f32 = 0.5;

/// What the passes up to [`Pass::Resolve`] draw into. The later ones draw into the plain targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Output {
    Plain,
    Multisampled,
    /// The plain depth alone. It leaves the picture's colours as they are.
    DepthOnly,
}

impl Output {
    pub fn samples(self) -> u32 {
        if self == Self::Multisampled { MULTISAMPLES } else { 1 }
    }
}

/// In the order in which they are drawn. Those from `Cap` to `NodeOutlines` come again in each wave.
pub(crate) enum Pass {
    Clear,
    /// It comes ahead of the surfaces, which it hides.
    Cap(Cap),
    /// The lines in which the section planes cut these triangles.
    CutEdges(Vec<Run>),
    Surfaces(Vec<Run>),
    /// Strands that are drawn as surfaces. In a picture of depth, a faint one takes its share of the pixels.
    Strands(Vec<Run>),
    /// The queries that switch draws come before `Revealed`, and the others last of all.
    Queries(Queries),
    /// Surfaces and solid strands that depend on those queries.
    Revealed(Vec<Run>),
    /// The edges of unit cubes, each in its tint.
    NodeOutlines(Vec<Placement>),
    /// Gives the plain targets the mean colour of each pixel's samples, and the depth of its first.
    Resolve,
    FaintStrands(Vec<Run>),
    Glass(Vec<Run>),
    Ghosts(Vec<Run>),
    /// Adds the picture to the mean of `samples_before` others in the shaded target, with edges and ambient shade if
    /// `shading`.
    Shade {
        shading: bool,
        samples_before: u32,
    },
}

/// Fills one section plane where it is inside a solid.
pub(crate) struct Cap {
    /// Only that plane clips them. The others would open the solids behind it.
    pub solids: Vec<Run>,
    /// A square in the plane that covers them: its section, its centre as the offset, and half its side as the scale.
    pub square: Placement,
}

pub(crate) struct Queries {
    /// Of the unit cube.
    pub boxes: Vec<Placement>,
    /// The boxes of each query.
    pub groups: Vec<Range<usize>>,
}

impl Pass {
    pub fn stage(&self) -> Stage {
        match self {
            Self::Cap(_) | Self::CutEdges(_) => Stage::Caps,
            Self::Clear | Self::Surfaces(_) | Self::NodeOutlines(_) => Stage::Surfaces,
            Self::Strands(_) | Self::FaintStrands(_) => Stage::Strands,
            Self::Queries(_) => Stage::Queries,
            Self::Revealed(_) => Stage::Revealed,
            Self::Resolve => Stage::Resolve,
            Self::Glass(_) => Stage::Glass,
            Self::Ghosts(_) => Stage::Ghosts,
            Self::Shade { .. } => Stage::Shading,
        }
    }

    fn is_empty(&self) -> bool {
        match self {
            Self::Clear | Self::Resolve | Self::Shade { .. } => false,
            Self::Cap(Cap { solids: runs, .. })
            | Self::CutEdges(runs)
            | Self::Surfaces(runs)
            | Self::Strands(runs)
            | Self::Revealed(runs)
            | Self::FaintStrands(runs)
            | Self::Glass(runs)
            | Self::Ghosts(runs) => runs.is_empty(),
            Self::Queries(queries) => queries.groups.is_empty(),
            Self::NodeOutlines(boxes) => boxes.is_empty(),
        }
    }
}

/// A list of passes in the making. It leaves out those that have nothing to draw.
pub(super) struct Passes<'a> {
    pub list: Vec<Pass>,
    pub view: &'a View,
    pub effects: Effects,
    pub storage_of: &'a dyn Fn(MeshId) -> Storage,
}

impl Passes<'_> {
    pub fn add(&mut self, pass: Pass) {
        if !pass.is_empty() {
            self.list.push(pass);
        }
    }

    pub fn add_wave(&mut self, wave: &Wave, output: Output) {
        // A picture of depth has the nearest surface that is really there, whether or not one can see through it.
        let wanted = if output == Output::DepthOnly { |layer: Layer| !layer.is_ghost() } else { Layer::is_opaque };
        if wave.first {
            self.add(Pass::Clear);
        }
        if self.effects.caps {
            self.add_caps(wave);
        }
        let mut triangles = self.runs(wave.draws.iter(), wanted);
        let strands = triangles.split_off(triangles.partition_point(|run| run.primitive == Primitive::Triangle));
        self.add(Pass::Surfaces(triangles));
        self.add(Pass::Strands(strands));

        let revealed = self.runs(wave.conditional.iter(), wanted);
        let (early, late) = wave.queries.split_at(if revealed.is_empty() { 0 } else { wave.early_queries });
        self.add(self.queries(wave.boxes, early));
        self.add(Pass::Revealed(revealed));
        if wave.node_boxes {
            let colour = |draw: &Draw| if draw.tint[3] == 0 { OUTLINE_COLOUR } else { draw.tint };
            let boxes = wave.draws.iter().map(|draw| self.unit_cube(&draw.bounds, colour(draw)));
            self.add(Pass::NodeOutlines(boxes.collect()));
        }
        self.add(self.queries(wave.boxes, late));
    }

    /// `draws` are those of the whole picture, which is resolved.
    pub fn add_see_through(&mut self, draws: &[Draw]) {
        self.add(self.faint_strands(draws));
        if self.effects.glass {
            self.add(self.glass(draws));
        }
        if self.effects.ghosts {
            self.add(Pass::Ghosts(self.runs(draws.iter(), Layer::is_ghost)));
        }
    }

    /// Sorted by their state. Those with their backs culled go first, because solids hide the most.
    fn runs<'d>(&self, draws: impl Iterator<Item = &'d Draw>, wanted: impl Fn(Layer) -> bool) -> Vec<Run> {
        let mut runs = Run::of_draws(draws, wanted, self.view, self.storage_of);
        // Within one state, the order shows only in a picture of overdraw, which should not depend on memory.
        let block = |run: &Run| if self.effects.overdraw { 0 } else { run.block };
        runs.sort_by_cached_key(|run| (run.primitive, !run.culls_backs, block(run)));
        runs
    }

    fn unit_cube(&self, bounds: &Bounds, tint: [u8; 4]) -> Placement {
        Placement {
            scale: bounds.size().as_vec3().into(),
            offset: (bounds.min - self.view.eye).as_vec3().into(),
            tint: u32::from_le_bytes(tint),
            ..Placement::default()
        }
    }

    fn queries(&self, all_boxes: &[Bounds], groups: &[Range<usize>]) -> Pass {
        let mut queries = Queries { boxes: Vec::new(), groups: Vec::with_capacity(groups.len()) };
        for group in groups {
            let first = queries.boxes.len();
            queries.boxes.extend(all_boxes[group.clone()].iter().map(|bounds| self.unit_cube(bounds, [0; 4])));
            queries.groups.push(first..queries.boxes.len());
        }
        Pass::Queries(queries)
    }

    /// Caps come before the queries, so none of them is conditional.
    fn add_caps(&mut self, wave: &Wave) {
        let view = self.view;
        let cut = Vec::from_iter(wave.all_draws().filter(|draw| view.is_sectioned(&draw.bounds)));
        for (section, plane) in (0..).zip(&view.sections).filter(|(_, plane)| view.faces(plane)) {
            let draws = cut.iter().copied().filter(|draw| view.cuts(plane, &draw.bounds));
            let mut solids = self.runs(draws.clone(), Layer::is_solid);
            for run in &mut solids {
                run.placement.section = section;
                run.query = None;
            }
            let bounds = draws.fold(Bounds::EMPTY, |all, draw| all.union(draw.bounds));
            self.add(Pass::Cap(Cap { solids, square: self.square(section, plane, &bounds) }));
        }
        let mut edges = self.runs(cut.into_iter(), |layer| !layer.is_ghost() && !layer.is_strand());
        for run in &mut edges {
            run.query = None;
        }
        self.add(Pass::CutEdges(edges));
    }

    fn square(&self, section: u32, plane: &DVec4, bounds: &Bounds) -> Placement {
        let normal = plane.truncate();
        let centre = bounds.centre() - self.view.eye;
        Placement {
            offset: (centre + normal * (plane.w - normal.dot(centre))).as_vec3().into(),
            scale: [bounds.size().length() as f32 / 2.0; 3],
            section,
            ..Placement::default()
        }
    }

    fn faint_strands(&self, draws: &[Draw]) -> Pass {
        let mut by_distance = Vec::from_iter(draws.iter().map(|draw| (self.view.sort_distance(&draw.bounds), draw)));
        by_distance.sort_by(|a, b| b.0.total_cmp(&a.0));
        let draws = by_distance.into_iter().map(|(_, draw)| draw);
        let mut runs = Run::of_draws(draws, Layer::is_faint, self.view, self.storage_of);
        for run in &mut runs {
            run.primitive = Primitive::FaintStrand;
            run.placement.strand_margin = STRAND_MARGIN_PIXELS;
        }
        Pass::FaintStrands(runs)
    }

    fn glass(&self, draws: &[Draw]) -> Pass {
        let mut runs = self.runs(draws.iter(), |layer| layer == Layer::Translucent);
        let farthest = runs.iter().map(|run| draws[run.draw].bounds.farthest(self.view.eye)).fold(0.0, f64::max);
        let unit_depth = match self.view.orthographic_distance {
            Some(_) => UNIT_WEIGHT_DEPTH,
            None => self.view.clip_from_eye().w_axis.z / (farthest * UNIT_WEIGHT_DISTANCE),
        };
        for run in &mut runs {
            run.placement.unit_weight_depth = unit_depth as f32;
        }
        Pass::Glass(runs)
    }
}
