//! `clusterlod MESH.ply`: prints the seconds that meshoptimizer takes to build its hierarchy on one thread.
//!
//! Reading and welding are not timed, and nothing is written.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use catwalk_peers::Mesh;
use meshopt::{ClodMesh, VertexDataAdapter, clod_build, clod_default_config, typed_to_bytes};

/// The size that meshoptimizer's own example and Nanite use.
const CLUSTER_TRIANGLES: usize = 128;

fn main() -> Result<()> {
    let mesh = Mesh::read(std::env::args_os().nth(1).context("usage: clusterlod MESH.ply")?.as_ref())?;
    let vertices = VertexDataAdapter::new(typed_to_bytes(&mesh.positions), size_of::<[f32; 3]>(), 0)?;
    let input = ClodMesh::new(mesh.triangles.as_flattened(), &vertices);
    let (start, mut groups) = (Instant::now(), 0);
    clod_build(clod_default_config(CLUSTER_TRIANGLES), &input, |_, _| {
        groups += 1;
        groups - 1
    });
    let seconds = start.elapsed().as_secs_f64();
    ensure!(groups > 0, "no cluster was built");
    println!("{seconds}");
    Ok(())
}
