//! A page as bytes: one stream for each kind of value, so that lz4 finds the repeats of instanced parts.

use glam::I64Vec3;

use super::node::NODE_BYTES;
use super::page::check_tree;
use super::retreat_codec;
use super::strand_codec::{self, MAX_STRAND_BYTES};
use crate::bytes::{Reader, compress, decompress, put_section, put_signed, put_varint};
use crate::error::{Malformed, ensure};
use crate::{ErrorLevel, Node, Normal, Page, Triangle, Vertex};

/// Upper bounds on the uncompressed size of one element, with room for sections that a later version adds.
const MAX_VERTEX_BYTES: usize = 64;
const MAX_TRIANGLE_BYTES: usize = 48;
const MAX_OTHER_BYTES: usize = 4096;

impl Page {
    /// The bytes that are stored. Fails if the vertices are not in the order of their first use.
    pub fn encode(&self) -> Result<Vec<u8>, Malformed> {
        let mut sections: [Vec<u8>; 10] = Default::default();
        let [children, positions, levels, parents, normal_counts, normals, corners, flags, parts, colours] =
            &mut sections;
        self.children.iter().for_each(|child| child.write(children));

        let mut previous = I64Vec3::ZERO;
        for (index, vertex) in self.vertices.iter().enumerate() {
            let position = vertex.position().as_i64vec3();
            (position - previous).to_array().into_iter().for_each(|delta| put_signed(positions, delta));
            previous = position;
            levels.push(vertex.level.0);
            if vertex.level != ErrorLevel::NEVER {
                put_signed(parents, i64::from(vertex.parent) - index as i64);
            }
            let count = vertex.normals.iter().take_while(|&&normal| normal != Normal::NONE).count();
            normal_counts.push(count as u8);
            normals.extend(vertex.normals[..count].iter().flat_map(|normal| normal.0));
        }

        let mut unused = 0;
        for triangle in &self.triangles {
            for corner in triangle.corners {
                ensure(corner <= unused, "its vertices are not in the order of first use")?;
                put_varint(corners, (unused - corner).into());
                unused += u32::from(corner == unused);
            }
            flags.push(triangle.flags);
        }
        let mut previous = 0;
        for run in self.triangles.chunk_by(|a, b| a.part == b.part) {
            put_varint(parts, run.len() as u64);
            put_signed(parts, i64::from(run[0].part) - previous);
            previous = run[0].part.into();
        }
        for run in self.triangles.chunk_by(|a, b| a.colour == b.colour) {
            put_varint(colours, run.len() as u64);
            colours.extend(run[0].colour);
        }

        let mut raw = Vec::with_capacity(sections.iter().map(|section| section.len() + 4).sum());
        sections.iter().for_each(|section| put_section(&mut raw, section));
        if !self.strands.is_empty() {
            strand_codec::encode(&self.strands, &mut raw);
        }
        retreat_codec::encode(&self.vertices, &mut raw);
        Ok(compress(&raw))
    }

    /// Decodes the stored bytes of `node`'s page, and checks everything that indexing or folding relies on.
    pub fn decode(node: &Node, stored: &[u8]) -> Result<Self, Malformed> {
        let raw = decompress(stored, node.raw_bytes_limit() as usize)?;
        let mut sections = Reader(&raw);
        let children = decode_children(node, sections.section()?)?;
        let mut vertices = decode_vertices(node, &mut sections)?;
        let triangles = decode_triangles(node, &mut sections)?;
        check_tree(vertices.len(), |index| (vertices[index].parent, vertices[index].level))?;
        let strands = if node.max_strands() > 0 { strand_codec::decode(node, &mut sections)? } else { Vec::new() };
        retreat_codec::decode(&mut sections, &mut vertices)?;
        Ok(Self { vertices, triangles, children, strands })
    }
}

impl Node {
    /// The most scratch memory that [`Page::decode`] takes for this node's page.
    pub fn raw_bytes_limit(&self) -> u64 {
        let mesh_bytes = self.vertices as usize * MAX_VERTEX_BYTES + self.triangles as usize * MAX_TRIANGLE_BYTES;
        (mesh_bytes + self.max_strands() as usize * MAX_STRAND_BYTES + MAX_OTHER_BYTES) as u64
    }
}

fn decode_children(node: &Node, mut records: Reader) -> Result<Vec<Node>, Malformed> {
    ensure(records.0.len() == usize::from(node.children) * NODE_BYTES, "it has the wrong number of children")?;
    let children = (0..node.children).map(|_| Node::read(&mut records)).collect::<Result<Vec<_>, _>>()?;
    for child in &children {
        // Pages are written bottom-up, which rules out cycles.
        ensure(child.page.end() <= node.page.offset, "a child's page does not come before it")?;
        ensure(child.coarse_level <= node.level, "its error is below a child's")?;
        ensure(node.bounds.union(child.bounds) == node.bounds, "a child lies outside its box")?;
    }
    let sliced: u32 = children.iter().map(|child| child.coarse_triangles).sum();
    ensure(children.is_empty() || sliced == node.triangles, "its children do not add up to it")?;
    Ok(children)
}

fn decode_vertices(node: &Node, sections: &mut Reader) -> Result<Vec<Vertex>, Malformed> {
    let mut positions = sections.section()?;
    let levels = sections.section()?.0;
    let mut parents = sections.section()?;
    let normal_counts = sections.section()?.0;
    let mut normals = sections.section()?;
    let count = node.vertices as usize;
    ensure(levels.len() == count && normal_counts.len() == count, "it has the wrong number of vertices")?;

    // The box's coordinates are exact in both types, and a position below it wraps to one above.
    let least = node.bounds.min.ceil().as_i64vec3();
    let size = node.bounds.max.floor().as_i64vec3() - least;
    ensure(count == 0 || size.min_element() >= 0, "a vertex lies outside its box")?;
    let mut vertices = Vec::with_capacity(count);
    let mut position = I64Vec3::ZERO;
    for (index, (&level, &normal_count)) in levels.iter().zip(normal_counts).enumerate() {
        position = position.wrapping_add(I64Vec3::new(positions.signed()?, positions.signed()?, positions.signed()?));
        let within = position.wrapping_sub(least);
        let fits = (within.x as u64 <= size.x as u64) & (within.y as u64 <= size.y as u64);
        ensure(fits & (within.z as u64 <= size.z as u64), "a vertex lies outside its box")?;
        let mut parent = index as u64;
        if ErrorLevel(level) != ErrorLevel::NEVER {
            parent = parent.wrapping_add_signed(parents.signed()?);
            ensure(parent < count as u64, "a vertex folds into one that does not exist")?;
            ensure(level > 0 && ErrorLevel(level) <= node.coarse_level, "a fold's error is out of range")?;
        }
        let own_normals = match normal_count {
            0 => [Normal::NONE; 2],
            1 => [Normal(normals.array()?), Normal::NONE],
            2 => [Normal(normals.array()?), Normal(normals.array()?)],
            _ => return Err(Malformed("a vertex has too many normals")),
        };
        let mut vertex = Vertex::new(position.as_dvec3(), own_normals, parent as u32);
        vertex.level = ErrorLevel(level);
        vertices.push(vertex);
    }
    Ok(vertices)
}

fn decode_triangles(node: &Node, sections: &mut Reader) -> Result<Vec<Triangle>, Malformed> {
    let mut corners = sections.section()?;
    let flags = sections.section()?.0;
    ensure(flags.len() == node.triangles as usize, "it has the wrong number of triangles")?;
    let mut triangles: Vec<_> = flags.iter().map(|&flags| Triangle { flags, ..Triangle::default() }).collect();
    let mut unused = 0;
    for triangle in &mut triangles {
        let backs = match corners.0 {
            &[a, b, c, ref rest @ ..] if a | b | c < 0x80 => {
                corners.0 = rest;
                [a.into(), b.into(), c.into()]
            }
            _ => [corners.varint()?, corners.varint()?, corners.varint()?],
        };
        for (corner, back) in triangle.corners.iter_mut().zip(backs) {
            ensure(back <= unused, "a corner is not a vertex")?;
            *corner = (unused - back) as u32;
            unused += u64::from(back == 0);
        }
    }
    ensure(unused == u64::from(node.vertices), "its triangles and vertices do not match")?;

    let mut part = 0i64;
    decode_runs(sections.section()?, &mut triangles, |values, run| {
        part = part.wrapping_add(values.signed()?);
        let part = u32::try_from(part).map_err(|_| Malformed("a part number is out of range"))?;
        run.iter_mut().for_each(|triangle| triangle.part = part);
        Ok(())
    })?;
    decode_runs(sections.section()?, &mut triangles, |values, run| {
        let colour = values.array()?;
        run.iter_mut().for_each(|triangle| triangle.colour = colour);
        Ok(())
    })?;
    Ok(triangles)
}

fn decode_runs(
    mut runs: Reader,
    mut rest: &mut [Triangle],
    mut fill: impl FnMut(&mut Reader, &mut [Triangle]) -> Result<(), Malformed>,
) -> Result<(), Malformed> {
    while !rest.is_empty() {
        let run = rest.split_off_mut(..runs.varint()? as usize).ok_or(Malformed("a run of triangles is too long"))?;
        fill(&mut runs, run)?;
    }
    Ok(())
}
