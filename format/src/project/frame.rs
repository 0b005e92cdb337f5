//! A project's up axis, unit and lattice, and the header that describes it as one model.

use glam::{DMat3, DVec3};

use super::manifest::Project;
use super::placement::{Placement, turned_bounds};
use super::stands::Stand;
use super::top::Top;
use crate::{Bounds, Header, MAX_COORDINATE_STEPS, Node, Unit, Up};

/// The project's step is this many times finer than any model's, so that placing a model costs it little precision.
const REFINEMENT: f64 = 4.0;
/// A model whose step is over this many times the usual one, such as a terrain, does not count for the project's
/// precision.
const MAX_PRECISION_RATIO: f64 = 16.0;
const Y_TO_Z: DMat3 = DMat3::from_cols(DVec3::X, DVec3::Z, DVec3::NEG_Y);

pub(super) struct Frame {
    up: Up,
    /// That to which the models with a known unit are brought.
    unit: Option<Unit>,
    step: f64,
}

impl Frame {
    pub fn new(project: &Project, stands: &[Stand]) -> Self {
        let has_z_up = stands.iter().any(|stand| stand.entry.y_to_z || stand.header().up == Up::Z);
        let units = stands.iter().filter_map(|stand| stand.header().unit);
        let mut frame = Self {
            up: project.up.unwrap_or(if has_z_up { Up::Z } else { Up::Y }),
            unit: units.reduce(|a, b| if a == b { a } else { Unit::Metre }),
            step: 1.0,
        };
        let finest = stands.iter().map(|stand| frame.step_of(stand)).reduce(f64::min).unwrap_or(REFINEMENT);
        let boxes = stands.iter().map(|it| frame.moved(it, &it.header().root.bounds.scaled(it.header().step)));
        // A model may come back from far away, and must fit the lattice on its way.
        let reaches = stands.iter().zip(boxes).map(|(stand, moved)| {
            moved.min.abs().max(moved.max.abs()).max_element() + stand.entry.place().offset.abs().max_element()
        });
        let least = 4.0 * reaches.fold(0.0, f64::max) / MAX_COORDINATE_STEPS;
        frame.step = (finest / REFINEMENT).max(least).log2().floor().exp2();
        frame
    }

    /// The project's units in one of the model's.
    fn scale_of(&self, stand: &Stand) -> f64 {
        stand.header().unit.zip(self.unit).map_or(1.0, |(own, common)| own.metres() / common.metres())
    }

    fn step_of(&self, stand: &Stand) -> f64 {
        stand.header().step * self.scale_of(stand)
    }

    fn rotation_of(&self, stand: &Stand) -> DMat3 {
        stand.entry.place().rotation(self.up) * if stand.entry.y_to_z { Y_TO_Z } else { DMat3::IDENTITY }
    }

    /// Takes a box from the model's units to the project's.
    fn moved(&self, stand: &Stand, bounds: &Bounds) -> Bounds {
        let Bounds { min, max } = turned_bounds(&(self.rotation_of(stand) * self.scale_of(stand)), bounds);
        Bounds { min: min + stand.entry.place().offset, max: max + stand.entry.place().offset }
    }

    pub fn placement(&self, stand: &Stand) -> Placement {
        Placement::new(self.rotation_of(stand), self.step_of(stand) / self.step, stand.entry.place().offset / self.step)
    }

    /// The coarsest step that is not far above that of the middle triangle.
    fn precision(&self, stands: &[Stand]) -> f64 {
        let mut steps =
            Vec::from_iter(stands.iter().map(|stand| (self.step_of(stand), stand.source_triangles() as f64)));
        steps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = steps.iter().map(|&(_, triangles)| triangles).sum::<f64>() / 2.0;
        let middle = steps.iter().find(|&&(_, triangles)| {
            left -= triangles;
            left <= 0.0
        });
        let limit = middle.map_or(0.0, |&(step, _)| step * MAX_PRECISION_RATIO);
        steps.iter().map(|&(step, _)| step).filter(|&step| step <= limit).fold(self.step, f64::max)
    }

    /// The caller counts the parts and the bytes.
    pub fn header(&self, stands: &[Stand], root: Node, top: &Top) -> Header {
        let mut header = Header::empty(root, self.step);
        header.precision = self.precision(stands);
        header.up = self.up;
        header.unit = self.unit.filter(|_| stands.iter().all(|stand| stand.header().unit.is_some()));
        let boxes = stands.iter().map(|stand| self.moved(stand, &stand.header().bounds));
        header.bounds = boxes.reduce(Bounds::union).unwrap_or(header.bounds);
        header.format_version =
            stands.iter().map(|it| it.header().format_version).max().unwrap_or(header.format_version);
        header.tree = stands.first().map_or(header.tree, |first| first.header().tree);
        for stand in stands {
            let own = stand.header();
            header.source_triangles = header.source_triangles.saturating_add(stand.source_triangles());
            header.leaf_triangles =
                header.leaf_triangles.saturating_add(own.leaf_triangles.min(stand.source_triangles()));
            header.nodes += own.nodes;
            header.translucent |= own.translucent;
            header.make_room_for(own.largest_page, own.most_strands);
        }
        header.nodes += top.pages().len() as u64;
        for node in top.pages().iter().flat_map(|page| &page.children).chain([&root]) {
            header.make_room_for((node.vertices, node.triangles), node.max_strands());
        }
        header
    }
}
