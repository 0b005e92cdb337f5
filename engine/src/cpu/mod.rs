//! The back end for machines without a GPU: a rasteriser in vector code, 16 lanes wide.
//!
//! Passes become **jobs** of at most a thousand triangles. The jobs are done in **rounds** of two phases, each on all
//! threads. A round ends when its jobs are done or a thread's bin is full.
//!
//! ```text
//!           each thread takes the next job                     each thread takes the next band
//!        ┌──────────────────────────────────┐         ┌───────────────────────────────────────────┐
//! jobs ─▶│ cull ─▶ light ─▶ clip ─▶ set up ─┼─▶ bins ─┼─▶ for every job, in order:                │
//!        │ 16 triangles or strands at once  │         │   cells ─▶ blocks that may show ─▶ paint  │
//!        └──────────────────────────────────┘         └───────────────────────────────────────────┘
//! ```
//!
//! A **block** is 4 × 4 pixels, a **cell** is 4 × 4 blocks, and a **band** is a few whole rows of cells. One vector thus
//! tests all blocks of a cell, or paints all pixels of a block. This follows Abrash, *Rasterization on Larrabee* (2009).
//! A long, thin triangle costs only the blocks along it, and a hidden one only its cells.
//!
//! Cover is decided in whole numbers, and every pixel gets its triangles in the order of the passes. The picture
//! therefore depends neither on the threads nor on where the rounds end.
//!
//! | Files | Job |
//! |---|---|
//! | `rasteriser`, `meshes`, `targets` | The back end as the engine sees it, and what its budget holds |
//! | `jobs`, `rounds`, `threads` | Divide passes into jobs, and do them on all threads |
//! | `triangles`, `strands`, `figures` | Make lit shapes of meshes, and of boxes, squares and lines |
//! | `projection`, `shapes`, `clip`, `set_up`, `bin` | Turn those shapes into edges and planes in the picture |
//! | `scan`, `paint`, `band` | Find the blocks that a shape covers, and paint them |
//! | `screen`, `ambient` | The passes that read a pixel's neighbours |
//! | `presenter`, `overlay` | Show the picture in a window |
//! | `lanes`, `colour` | Vector arithmetic |

mod ambient;
mod band;
mod bin;
mod clip;
mod colour;
mod figures;
mod jobs;
mod lanes;
mod meshes;
mod overlay;
mod paint;
mod presenter;
mod projection;
mod rasteriser;
mod rounds;
mod scan;
mod screen;
mod set_up;
mod shapes;
mod strands;
mod targets;
#[cfg(test)]
mod tests;
mod threads;
mod triangles;

pub(crate) use presenter::CpuPresenter;
pub(crate) use rasteriser::Rasteriser;
