//! What the first pass makes of each batch of triangles, and knows of them all.

use std::io;
use std::sync::Arc;

use catwalk_format::{Bounds, SourceTriangle, Unit};

use super::precision::Sizes;
use crate::job::Job;
use crate::mesh::indexed::IndexedMesh;
use crate::partition::pieces::Pieces;
use crate::partition::sample::Sample;
use crate::partition::spilled::SpilledTriangles;
use crate::scratch::Scratch;

/// Larger coordinates overflow when squared in single precision.
const MAX_COORDINATE: f64 = 1e18;

#[derive(Default)]
pub(super) struct Batch {
    /// 0 for the main stream, and otherwise the number of a substream.
    pub stream: u32,
    pub sequence: u32,
    pub triangles: Vec<SourceTriangle>,
    /// Each triangle's flags, which hold its opacity and whether it is flat.
    pub flags: Vec<u8>,
}

pub(crate) struct Ingested {
    pub spilled: SpilledTriangles,
    pub source_triangles: u64,
    pub bounds: Bounds,
    pub unit: Option<Unit>,
    pub sizes: Sizes,
    pub sample: Sample,
    /// How many substreams the stream has had.
    pub(super) substreams: u32,
}

impl Ingested {
    pub(super) fn new(scratch: &Arc<Scratch>, job: &Job) -> Self {
        Self {
            spilled: SpilledTriangles::new(scratch, Vec::new(), 0),
            source_triangles: 0,
            bounds: Bounds::EMPTY,
            unit: None,
            sizes: Sizes::default(),
            sample: Sample::new(&job.limits),
            substreams: 0,
        }
    }

    pub(super) fn add(&mut self, Batch { stream, sequence, triangles, flags }: &Batch, job: &Job) -> io::Result<()> {
        let mesh = IndexedMesh::welded(*sequence, triangles, flags);
        let usable = |position: &glam::DVec3| position.abs().cmple(glam::DVec3::splat(MAX_COORDINATE)).all();
        if let Some(position) = mesh.positions.iter().find(|position| !usable(position)) {
            let [x, y, z] = position.to_array();
            return Err(io::Error::other(format!("the vertex at {x:e},{y:e},{z:e} is beyond {MAX_COORDINATE:e}")));
        }
        self.source_triangles += triangles.len() as u64;
        self.bounds = self.bounds.union(Bounds::around(mesh.positions.iter().copied()));
        let pieces = Pieces::of_block(&mesh, &job.limits);
        self.sizes.add(&mesh, &pieces);
        self.sample.add(u64::from(*stream) << 32 | u64::from(*sequence), &pieces);
        self.spilled.triangles += mesh.triangles.len() as u64;
        self.spilled.runs.push(self.spilled.scratch.append(&mesh.encode())?);
        Ok(())
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.source_triangles += other.source_triangles;
        self.bounds = self.bounds.union(other.bounds);
        self.sizes.merge(other.sizes);
        self.sample.merge(other.sample);
        self.spilled.triangles += other.spilled.triangles;
        self.spilled.runs.extend(other.spilled.runs);
    }
}
