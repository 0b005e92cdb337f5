//! Shapes that the file gives face by face: shells of flat and of curved faces, and indexed sets of them.

use glam::DVec3;
use rustc_hash::FxHashMap;

use super::entity::{Entity, Value};
use super::styles::{self, Paint};
use super::{axes, surfaces};
use crate::import::part21::Id;
use crate::import::part21::values::items;
use crate::import::solid::curve::SAME_POINT;
use crate::import::solid::meshing::{Made, Meshing};
use crate::import::solid::patch;
use crate::import::solid::polyhedron::{CORNER_BYTES, FACE_BYTES, POINT_BYTES, Polyhedron};

/// What the maps of a shell take for each point or edge.
const ENTRY_BYTES: usize = 24;

/// Gathers the faces of shells. Faces that share a point or an edge in the file share it here too.
pub struct Shell<'a> {
    shape: Polyhedron,
    points: FxHashMap<Id, u32>,
    edges: FxHashMap<Id, Vec<u32>>,
    meshing: Meshing<'a>,
    /// Whether faces keep their own colours.
    is_painted: bool,
}

impl<'a> Shell<'a> {
    pub fn new(is_solid: bool, is_painted: bool, meshing: Meshing<'a>) -> Self {
        let shape = Polyhedron::new(Vec::new(), is_solid);
        Self { shape, points: FxHashMap::default(), edges: FxHashMap::default(), meshing, is_painted }
    }

    pub fn finish(self) -> Polyhedron {
        self.shape.facing_outward()
    }

    fn paint(&self, entity: &Entity) -> Made<Option<Paint>> {
        if self.is_painted { styles::own(entity) } else { Ok(None) }
    }

    /// Adds an `IfcConnectedFaceSet`. A broken face costs only itself.
    pub fn add_faces(&mut self, set: &Entity) -> Made {
        if !set.is("IfcConnectedFaceSet") {
            return set.is_no("a shell");
        }
        let paint = self.paint(set)?;
        let faces = set.at(0).list()?;
        let count = faces.clone().count();
        for (done, face) in faces.enumerate() {
            self.meshing.ledger.set_share((done + 1) as f64 / count as f64);
            let added = face.entity().and_then(|face| face.named_in(self.add_face(&face, paint)));
            self.meshing.ledger.excuse(added)?;
        }
        Ok(())
    }

    pub fn add_face(&mut self, face: &Entity, inherited: Option<Paint>) -> Made {
        if !face.is("IfcFace") {
            return face.is_no("a face");
        }
        let tag = Paint::tag(self.paint(face)?.or(inherited));
        let mut rings = Vec::new();
        let mut has_outline = false;
        for bound in face.each(0)? {
            let bound = bound?;
            has_outline |= bound.name == "IfcFaceOuterBound";
            let mut ring = self.ring(&bound.get(0)?)?;
            if bound.at(1).is_false() {
                ring.reverse();
            }
            self.meshing.ledger.charge(ring.len(), CORNER_BYTES + FACE_BYTES / 3)?;
            rings.push(ring);
        }
        let Some(curved) = face.optional(1)?.filter(|surface| surface.name != "IfcPlane") else {
            rings.into_iter().for_each(|ring| self.shape.add_ring(ring));
            self.shape.end_face(tag);
            return Ok(());
        };
        let is_reversed = face.at(2).is_false();
        let places = |ring: &Vec<u32>| {
            let mut points = Vec::from_iter(ring.iter().map(|&corner| self.shape.points[corner as usize]));
            if is_reversed {
                points.reverse();
            }
            points
        };
        let rings = Vec::from_iter(rings.iter().filter(|ring| ring.len() > 1).map(places));
        let meshing = self.meshing;
        let mut mesh = meshing
            .ledger
            .passing(|| patch::within(&surfaces::surface(&curved, meshing)?, &rings, has_outline, meshing))?;
        meshing.ledger.charge(mesh.triangles.len(), POINT_BYTES + FACE_BYTES + 3 * CORNER_BYTES)?;
        let is_proper = |corners: [DVec3; 3]| (0..3).all(|at| corners[at] != corners[(at + 1) % 3]);
        mesh.triangles.retain(|(corners, _)| is_proper(corners.map(|corner| mesh.points[corner as usize])));
        for (corners, own_tag) in &mut mesh.triangles {
            *own_tag = tag;
            if is_reversed {
                corners.reverse();
            }
        }
        self.shape.add_mesh(mesh);
        Ok(())
    }

    fn add_point(&mut self, point: DVec3) -> Made<u32> {
        self.meshing.ledger.charge(1, POINT_BYTES + ENTRY_BYTES)?;
        self.shape.points.push(point);
        Ok(self.shape.points.len() as u32 - 1)
    }

    /// The number of the point or the vertex that a value refers to.
    fn corner(&mut self, reference: Value) -> Made<u32> {
        let id = reference.id()?;
        if let Some(&known) = self.points.get(&id) {
            return Ok(known);
        }
        let entity = reference.entity()?;
        let number = match entity.name {
            "IfcVertexPoint" => self.corner(entity.at(0))?,
            _ => self.add_point(axes::point(&entity)?)?,
        };
        self.points.insert(id, number);
        Ok(number)
    }

    fn ring(&mut self, entity: &Entity) -> Made<Vec<u32>> {
        let mut ring = Vec::new();
        match entity.name {
            "IfcPolyLoop" => {
                for point in entity.at(0).list()? {
                    ring.push(self.corner(point)?);
                }
            }
            "IfcEdgeLoop" => {
                for oriented in entity.each(0)? {
                    let oriented = oriented?;
                    let start = ring.len();
                    let edge = self.edge(oriented.at(2))?;
                    ring.extend_from_slice(edge);
                    if oriented.at(3).is_false() {
                        ring[start..].reverse();
                    }
                    self.meshing.ledger.charge(ring.len() - start, size_of::<u32>())?;
                }
            }
            "IfcVertexLoop" => {}
            _ => return entity.is_no("a loop"),
        }
        let place = |corner: u32| self.shape.points[corner as usize];
        ring.dedup_by(|a, b| place(*a) == place(*b));
        if ring.len() > 1 && place(ring[0]) == place(ring[ring.len() - 1]) {
            ring.pop();
        }
        Ok(ring)
    }

    /// The points along an edge, with both its ends.
    fn edge(&mut self, reference: Value) -> Made<&[u32]> {
        let id = reference.id()?;
        if !self.edges.contains_key(&id) {
            let edge = reference.entity()?.expecting("IfcEdge")?;
            let [start, end] = [self.corner(edge.at(0))?, self.corner(edge.at(1))?];
            let ends = [start, end].map(|corner| self.shape.points[corner as usize]);
            let mut corners = vec![start];
            for point in self.meshing.ledger.passing(|| edge.named_in(inner_points(&edge, ends, self.meshing)))? {
                corners.push(self.add_point(point)?);
            }
            corners.push(end);
            self.meshing.ledger.charge(1, 2 * ENTRY_BYTES)?;
            self.edges.insert(id, corners);
        }
        Ok(&self.edges[&id])
    }
}

/// The points between an edge's ends.
fn inner_points(edge: &Entity, [start, end]: [DVec3; 2], meshing: Meshing) -> Made<Vec<DVec3>> {
    let geometry = match edge.name {
        "IfcEdgeCurve" => edge.get(2)?,
        "IfcEdge" => return Ok(Vec::new()),
        _ => return edge.is_no("an edge"),
    };
    if geometry.name == "IfcLine" {
        return Ok(Vec::new());
    }
    let whole = surfaces::curve_on_surface(&geometry, meshing)?;
    let is_all = start.distance(end) < SAME_POINT && !whole.is_closed();
    if is_all || matches!(whole.spans(), [only] if only.is_line()) {
        return Ok(Vec::new());
    }
    let [from, to] = [start, end].map(|point| whole.nearest(point));
    let mut points = whole.trimmed(from, to, !edge.at(3).is_false())?.points(meshing)?;
    points.pop();
    Ok(points.into_iter().skip(1).collect())
}

/// An `IfcTessellatedFaceSet`.
pub fn indexed(set: &Entity, is_painted: bool, meshing: Meshing) -> Made<Polyhedron> {
    let is_triangles = set.is("IfcTriangulatedFaceSet");
    let mut attributes = set.attributes().skip(1);
    let is_closed = attributes.by_ref().take(1 + usize::from(is_triangles)).fold(false, |any, it| any | it.is_true());
    let Some(faces) = attributes.next() else { return set.fault("lacks its faces") };
    let count = faces.list()?.count();
    // A point brings about two triangles.
    meshing.ledger.charge(count, POINT_BYTES / 2 + FACE_BYTES + 3 * CORNER_BYTES)?;
    let points = axes::point_list(set)?;
    // The first edition of IFC 4 has lists of normals' indices in this place.
    let indirect = attributes
        .next()
        .and_then(Value::set)
        .filter(|it| !items(it.text).next().is_some_and(|first| first.starts_with(b"(")));
    let indirect = indirect.map(|list| list.list()?.map(|it| it.index_into(points.len())).collect::<Made<Vec<_>>>());
    let indirect = indirect.transpose()?.filter(|list| !list.is_empty());
    let corner = |index: Value| match &indirect {
        Some(list) => Ok(list[index.index_into(list.len())? as usize]),
        None => index.index_into(points.len()),
    };
    if attributes.next().is_some_and(|flags| flags.text.contains(&b'-')) {
        set.doubt("marks some triangles as holes, and they are drawn");
    }
    let tags = if is_painted { meshing.ledger.excuse(styles::face_tags(set))?.unwrap_or_default() } else { Vec::new() };
    if !tags.is_empty() && tags.len() != count {
        set.doubt("lacks a colour for each face");
    }

    let mut shape = Polyhedron::new(Vec::new(), is_closed);
    shape.reserve_triangles(count);
    let mut ring = Vec::new();
    let mut add_ring = |shape: &mut Polyhedron, list: Value| -> Made {
        ring.clear();
        for index in list.list()? {
            ring.push(corner(index)?);
        }
        if ring.len() < 3 || is_triangles && ring.len() > 3 {
            set.doubt("has a face with the wrong number of corners");
        }
        meshing.ledger.charge(ring.len().saturating_sub(3), POINT_BYTES / 2 + CORNER_BYTES)?;
        shape.add_ring(ring.iter().copied());
        Ok(())
    };
    for (number, face) in faces.list()?.enumerate() {
        if is_triangles {
            add_ring(&mut shape, face)?;
        } else {
            let face = face.entity()?.expecting("IfcIndexedPolygonalFace")?;
            for list in [face.at(0)].into_iter().chain(face.at(1).list()?) {
                add_ring(&mut shape, list)?;
            }
        }
        shape.end_face(tags.get(number).copied().unwrap_or(0));
    }
    shape.take_points(&points);
    Ok(shape.facing_outward())
}
