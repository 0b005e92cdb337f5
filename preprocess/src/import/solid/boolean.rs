//! Unions, intersections and differences of solids.
//!
//! The result's surface is made of pieces of the operands' faces. So each face is cut on its own, in its plane, by the
//! sections of the other operands (Requicha and Voelcker, "Boolean operations in solid modeling", 1985). No result is
//! ever an operand, so errors do not pile up along a chain, and a thousand holes cost a thousand times one.
//!
//! Sections just in front of a face and just behind it settle the faces that lie in one plane:
//!
//! | A face of | stays where |
//! |---|---|
//! | an operand of a union | no other is in front, and no earlier one is behind |
//! | an operand of an intersection | every other is behind, and every earlier one is in front |
//! | what is cut | no cutter is behind |
//! | a cutter | what is cut is on both sides; it then faces the other way |

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use catwalk_format::{Bounds, BoxTree};
use glam::DAffine3;
use i_overlay::core::overlay_rule::OverlayRule;

use super::polyhedron::{Face, Mesh, Polyhedron};
use super::section::{Plane, Region, combined, pieces};
use super::stitch::Stitcher;

/// Faces within this distance of one another, in metres, lie in one plane. Exporters mean 10 µm as no distance.
pub const COPLANAR: f64 = 2e-5;
/// A surface with a gap of this many times that distance is not closed.
const MAX_GAP: f64 = 50.0;
const LEAF_OPERANDS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Union,
    Intersection,
    /// The first operand less all the others.
    Difference,
}

pub enum Solid {
    Faces(Polyhedron),
    /// It has at least one operand.
    Boolean(Operation, Vec<Solid>),
}

fn bounds_of(operation: Operation, mut operands: impl Iterator<Item = Bounds>) -> Bounds {
    let first = operands.next().unwrap_or(Bounds::EMPTY);
    match operation {
        Operation::Union => operands.fold(first, Bounds::union),
        Operation::Intersection | Operation::Difference => first,
    }
}

impl Solid {
    /// They may be wider than the result's.
    pub fn bounds(&self) -> Bounds {
        match self {
            Self::Faces(shape) => shape.bounds(),
            Self::Boolean(operation, operands) => bounds_of(*operation, operands.iter().map(Self::bounds)),
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Faces(shape) => shape.bytes(),
                Self::Boolean(_, operands) => operands.iter().map(Self::bytes).sum(),
            }
    }
}

/// A solid less some others, each with the transform into the first one's frame.
pub struct Cutting<'a> {
    pub solid: &'a Solid,
    pub cutters: Vec<(DAffine3, &'a Solid)>,
    /// [`COPLANAR`] in the solid's frame.
    pub coplanar: f64,
    pub cancelled: &'a AtomicBool,
}

impl Cutting<'_> {
    /// The triangles, and whether a gap in an operand's surface leaves them in doubt.
    pub fn mesh(&self) -> (Mesh, bool) {
        if let (Solid::Faces(shape), []) = (self.solid, &self.cutters[..]) {
            return (shape.mesh(), false);
        }
        let first = self.node(self.solid, DAffine3::IDENTITY, false);
        let cutters = self.cutters.iter().map(|&(transform, cutter)| self.node(cutter, transform, true));
        let root = self.group(Operation::Difference, [first].into_iter().chain(cutters).collect());
        let mut walk = Walk {
            cutting: self,
            path: Vec::new(),
            stitcher: Stitcher::new(self.coplanar),
            is_doubtful: Cell::new(false),
        };
        root.for_each_leaf(&mut |shape| shape.points.iter().for_each(|&point| _ = walk.stitcher.merge(point)));
        walk.visit(&root);
        (walk.stitcher.finish().mesh(), walk.is_doubtful.get())
    }

    fn node(&self, solid: &Solid, transform: DAffine3, is_cutter: bool) -> Node {
        match solid {
            Solid::Faces(shape) => {
                let shape = shape.flattened(self.coplanar / 4.0).transformed(transform);
                Node { bounds: shape.bounds(), kind: Kind::Leaf { shape, is_cutter } }
            }
            Solid::Boolean(operation, operands) => {
                let cuts = |index: usize| is_cutter || index > 0 && *operation != Operation::Union;
                let nodes = operands.iter().enumerate().map(|(index, it)| self.node(it, transform, cuts(index)));
                self.group(*operation, nodes.collect())
            }
        }
    }

    fn group(&self, operation: Operation, mut operands: Vec<Node>) -> Node {
        if operation == Operation::Difference {
            let mut cutters = operands.split_off(1);
            cutters.retain(|cutter| cutter.bounds.touches(&operands[0].bounds));
            operands.extend((!cutters.is_empty()).then(|| self.group(Operation::Union, cutters)));
        }
        if operands.len() == 1 {
            return operands.remove(0);
        }
        let boxes = Vec::from_iter(operands.iter().map(|operand| operand.bounds));
        let bounds = bounds_of(operation, boxes.iter().copied());
        let tree = BoxTree::new(&boxes, LEAF_OPERANDS);
        Node { bounds, kind: Kind::Group(Group { operation, operands, boxes, tree }) }
    }
}

struct Node {
    bounds: Bounds,
    kind: Kind,
}

enum Kind {
    Leaf { shape: Polyhedron, is_cutter: bool },
    Group(Group),
}

/// A difference has two operands.
struct Group {
    operation: Operation,
    operands: Vec<Node>,
    boxes: Vec<Bounds>,
    tree: BoxTree,
}

impl Node {
    fn for_each_leaf(&self, visit: &mut dyn FnMut(&Polyhedron)) {
        match &self.kind {
            Kind::Leaf { shape, .. } => visit(shape),
            Kind::Group(group) => group.operands.iter().for_each(|operand| operand.for_each_leaf(visit)),
        }
    }
}

impl Group {
    fn near(&self, plane: &Plane) -> Vec<usize> {
        let mut near = Vec::new();
        _ = self.tree.touching(&self.boxes, &plane.bounds, |index| {
            near.push(index);
            ControlFlow::Continue(())
        });
        near
    }
}

struct Walk<'a> {
    cutting: &'a Cutting<'a>,
    /// The groups above the node in hand, each with the number of the operand that leads to it.
    path: Vec<(&'a Group, usize)>,
    stitcher: Stitcher,
    is_doubtful: Cell<bool>,
}

impl<'a> Walk<'a> {
    fn visit(&mut self, node: &'a Node) {
        match &node.kind {
            Kind::Leaf { shape, .. } => {
                for face in shape.faces().take_while(|_| !self.cutting.cancelled.load(Ordering::Relaxed)) {
                    self.cut(&face, shape);
                    self.stitcher.shape.end_face(face.tag);
                }
            }
            Kind::Group(group) => {
                for (index, operand) in group.operands.iter().enumerate() {
                    self.path.push((group, index));
                    self.visit(operand);
                    self.path.pop();
                }
            }
        }
    }

    fn section(&self, node: &Node, plane: &Plane, is_in_front: bool) -> Region {
        if !node.bounds.touches(&plane.bounds) {
            return Region::new();
        }
        let group = match &node.kind {
            Kind::Group(group) => group,
            Kind::Leaf { shape, is_cutter } => {
                let section = plane.section(shape, is_in_front, MAX_GAP * self.cutting.coplanar);
                // A sheet gets holes, but has no inside for their walls to line.
                if section.is_open && !shape.is_solid && !is_cutter {
                    return Region::new();
                }
                self.is_doubtful.set(self.is_doubtful.get() || section.is_open);
                return section.region;
            }
        };
        let of = |operand: &Node| self.section(operand, plane, is_in_front);
        let rule = match group.operation {
            Operation::Union => return group.near(plane).into_iter().flat_map(|it| of(&group.operands[it])).collect(),
            Operation::Intersection => OverlayRule::Intersect,
            Operation::Difference => OverlayRule::Difference,
        };
        let narrowed =
            |region: Region, operand| if region.is_empty() { region } else { combined(&region, &of(operand), rule) };
        group.operands[1..].iter().fold(of(&group.operands[0]), narrowed)
    }

    /// Adds what is left of a face.
    fn cut(&mut self, face: &Face, shape: &Polyhedron) {
        let Some(plane) = Plane::of(face, self.cutting.coplanar) else { return };
        let mut is_reversed = false;
        // The face stays within each of the first, and outside the second.
        let mut within = Vec::new();
        let mut outside = Region::new();
        for &(group, own) in self.path.iter().rev() {
            let section =
                |index: usize, is_in_front| self.section(&group.operands[index], &plane, is_in_front != is_reversed);
            match group.operation {
                Operation::Union => {
                    for other in group.near(&plane).into_iter().filter(|&other| other != own) {
                        outside.extend(section(other, true));
                        outside.extend((other < own).then(|| section(other, false)).into_iter().flatten());
                    }
                }
                Operation::Intersection => {
                    within.extend((0..group.operands.len()).filter(|&it| it != own).map(|it| section(it, false)));
                    within.extend((0..own).map(|earlier| section(earlier, true)));
                }
                Operation::Difference if own == 0 => outside.extend(section(1, false)),
                Operation::Difference => {
                    within.extend([section(0, true), section(0, false)]);
                    is_reversed = !is_reversed;
                }
            }
            if within.iter().any(Region::is_empty) {
                return;
            }
        }
        if within.is_empty() && outside.is_empty() {
            for ring in face.rings() {
                self.stitcher.add_ring(ring.iter().map(|&corner| shape.points[corner as usize]), false);
            }
            return;
        }
        within.dedup();
        let narrowed = |region: Region, other: &Region| combined(&region, other, OverlayRule::Intersect);
        let region = within.iter().fold(plane.region_of(face, shape), narrowed);
        for piece in pieces(&region, &outside, OverlayRule::Difference) {
            for mut ring in piece {
                if is_reversed {
                    ring.reverse();
                }
                self.stitcher.add_ring(ring.into_iter().map(|corner| plane.point(corner)), true);
            }
            self.stitcher.shape.end_face(face.tag);
        }
    }
}
