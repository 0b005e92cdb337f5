//! A welded, indexed triangle mesh, in memory and as blocks in a scratch file.

use bytemuck::pod_read_unaligned;
use catwalk_format::{Bounds, SourceTriangle, Triangle};
use glam::{DVec3, Vec3};

use super::weld::{Renumbering, Welder};

/// The triangles of a block in a scratch file: few enough for 16-bit corners and for welding within the cache.
pub(crate) const BLOCK_TRIANGLES: usize = 16_384;

#[derive(Clone, Default)]
pub(crate) struct IndexedMesh {
    /// The place of its triangles in the source, which makes a build the same on any number of threads.
    pub sequence: u32,
    pub positions: Vec<DVec3>,
    pub triangles: Vec<Triangle>,
}

impl IndexedMesh {
    /// Joins identical corners and drops the triangles that have two of them. `flags` has one for each triangle.
    pub fn welded(sequence: u32, source: &[SourceTriangle], flags: &[u8]) -> Self {
        let mut welder = Welder::new(source.len() * 3);
        let triangles = (source.iter().zip(flags))
            .filter(|(SourceTriangle { corners: [a, b, c], .. }, _)| a != b && b != c && c != a)
            .map(|(&SourceTriangle { corners, part, colour }, &flags)| Triangle {
                corners: corners.map(|corner| welder.weld(corner)),
                part,
                colour,
                flags,
            })
            .collect();
        Self { sequence, positions: welder.positions, triangles }
    }

    /// Welds blocks into one mesh, in the source's order.
    pub fn joined(mut blocks: Vec<Self>) -> Self {
        blocks.sort_by_key(|block| block.sequence);
        let mut welder = Welder::new(blocks.iter().map(|block| block.positions.len()).sum());
        let mut triangles = Vec::with_capacity(blocks.iter().map(|block| block.triangles.len()).sum());
        for block in blocks {
            let numbers: Vec<u32> = block.positions.iter().map(|&position| welder.weld(position)).collect();
            for triangle in block.triangles {
                let corners @ [a, b, c] = triangle.corners.map(|corner| numbers[corner as usize]);
                if a != b && b != c && c != a {
                    triangles.push(Triangle { corners, ..triangle });
                }
            }
        }
        Self { sequence: 0, positions: welder.positions, triangles }
    }

    #[inline]
    pub fn corners(&self, triangle: &Triangle) -> [DVec3; 3] {
        triangle.corners.map(|corner| self.positions[corner as usize])
    }

    #[inline]
    pub fn bounds(&self, triangle: &Triangle) -> Bounds {
        let [a, b, c] = self.corners(triangle);
        Bounds { min: a.min(b).min(c), max: a.max(b).max(c) }
    }

    /// Some of the triangles. Afterwards `numbering.used` tells where each vertex came from.
    pub fn subset(&self, chosen: impl Iterator<Item = u32>, numbering: &mut Renumbering) -> Self {
        numbering.clear();
        let triangles = (chosen.map(|index| self.triangles[index as usize]))
            .map(|triangle| Triangle { corners: triangle.corners.map(|corner| numbering.number(corner)), ..triangle })
            .collect();
        let positions = numbering.used.iter().map(|&old| self.positions[old as usize]).collect();
        Self { sequence: self.sequence, positions, triangles }
    }

    /// One block of at most [`BLOCK_TRIANGLES`], in this machine's byte order.
    pub fn encode(&self) -> Vec<u8> {
        let narrow = self.positions.iter().all(|&position| position.as_vec3().as_dvec3() == position);
        let runs = self.triangles.chunk_by(|a, b| (a.part, a.colour, a.flags) == (b.part, b.colour, b.flags));
        let mut out = Vec::with_capacity(self.positions.len() * 24 + self.triangles.len() * 8);
        let head = [self.sequence, self.positions.len() as u32, self.triangles.len() as u32, narrow.into()];
        out.extend_from_slice(bytemuck::bytes_of(&head));
        if narrow {
            self.positions.iter().for_each(|position| out.extend_from_slice(bytemuck::bytes_of(&position.as_vec3())));
        } else {
            out.extend_from_slice(bytemuck::cast_slice(&self.positions));
        }
        for run in runs {
            out.extend((run.len() as u16).to_ne_bytes());
            out.extend(run[0].part.to_ne_bytes());
            out.extend(run[0].colour);
            out.push(run[0].flags);
            for triangle in run {
                out.extend_from_slice(bytemuck::bytes_of(&triangle.corners.map(|corner| corner as u16)));
            }
        }
        out
    }

    /// The blocks that [`IndexedMesh::encode`] wrote one after another.
    pub fn decode_all(mut bytes: &[u8]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let [sequence, vertices, count, narrow]: [u32; 4] = pod_read_unaligned(bytes.split_off(..16)?);
            let positions = if narrow == 1 {
                let stored = bytes.split_off(..vertices as usize * 12)?.chunks_exact(12);
                stored.map(|position| pod_read_unaligned::<Vec3>(position).as_dvec3()).collect()
            } else {
                bytes.split_off(..vertices as usize * 24)?.chunks_exact(24).map(pod_read_unaligned).collect()
            };
            let mut triangles = Vec::with_capacity(count as usize);
            while triangles.len() < count as usize {
                let length: u16 = pod_read_unaligned(bytes.split_off(..2)?);
                let part = pod_read_unaligned(bytes.split_off(..4)?);
                let [colour @ .., flags]: [u8; 4] = pod_read_unaligned(bytes.split_off(..4)?);
                triangles.extend(bytes.split_off(..usize::from(length) * 6)?.chunks_exact(6).map(|corners| Triangle {
                    corners: pod_read_unaligned::<[u16; 3]>(corners).map(u32::from),
                    part,
                    colour,
                    flags,
                }));
            }
            Some(Self { sequence, positions, triangles })
        })
    }
}
