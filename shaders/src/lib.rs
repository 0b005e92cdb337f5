//! Catwalk's shaders as SPIR-V, and the structs and constants that they share with the host.
//!
//! Each WGSL entry point is a constant of the same name. This crate serves `catwalk-engine` and changes with it.
//!
//! ```
//! const SPIRV_MAGIC: u32 = 0x0723_0203;
//! let shader = catwalk_shaders::SURFACE_VERTEX;
//! assert_eq!((shader.entry, shader.words[0]), (c"surface_vertex", SPIRV_MAGIC));
//! ```
#![doc(hidden)]

use std::ffi::CStr;

use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy)]
pub struct Shader {
    pub entry: &'static CStr,
    pub words: &'static [u32],
}

include!(concat!(env!("OUT_DIR"), "/modules.rs"));

/// Here it declares the constants in Rust. The build script has another, which declares them in WGSL.
macro_rules! shared_constants {
    ($($(#[$doc:meta])* $name:ident: $kind:ty = $value:expr;)*) => { $($(#[$doc])* pub const $name: $kind = $value;)* };
}
include!("constants.rs");

/// Where Vulkan's standard samples lie, in eighths of a pixel from its centre.
pub const SAMPLE_PLACES: [[i32; 2]; MULTISAMPLES as usize] = [[-1, -3], [3, -1], [-3, 1], [1, 3]];
pub const BOX_VERTICES: u32 = 14;
pub const CAP_VERTICES: u32 = 4;
pub const OUTLINE_VERTICES: u32 = 24;

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Frame {
    pub clip_from_eye: [[f32; 4]; 4],
    pub sections: [[f32; 4]; MAX_SECTIONS as usize],
    pub to_viewer: [f32; 4],
    pub light: [f32; 3],
    pub pixel: f32,
    pub slack_pixels: f32,
    pub unused: [u32; 3],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Placement {
    pub anchor: [i32; 3],
    pub tint: u32,
    pub scale: [f32; 3],
    pub section: u32,
    pub offset: [f32; 3],
    pub unit_weight_depth: f32,
    pub first_vertex: u32,
    pub first_index: u32,
    pub has_wide_indices: u32,
    pub first_strand: u32,
    pub strand_margin: f32,
    pub rounding: f32,
    pub unused: [u32; 2],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Vertex {
    /// The low 32 bits of the lattice position.
    pub position: [i32; 3],
    /// On the octahedron.
    pub normal: [i16; 2],
    /// Its fourth byte is the finish of the triangles that begin here: their opacity, and whether they are smooth.
    pub colour: [u8; 4],
}

impl Vertex {
    pub const OPAQUE: u8 = FINISH_OPAQUE as u8;
    pub const ON_TOP: u8 = FINISH_ON_TOP as u8;
    pub const SMOOTH: u8 = FINISH_SMOOTH as u8;
}

/// A strand takes the place of two vertices in a mesh. Its lengths and covers are on logarithmic scales.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Strand {
    /// The low 32 bits of the lattice position.
    pub centre: [i32; 3],
    /// From the centre to one end.
    pub along: [f32; 3],
    /// The direction of the second axis, on the octahedron.
    pub across: [i16; 2],
    /// Half its size along the second and the third axis.
    pub half_sides: [u16; 2],
    /// Its fourth byte holds [`STRAND_ROUND`] and [`STRAND_SPARSE`].
    pub colour: [u8; 4],
    pub cover: [u8; 3],
    /// Shifts its pattern in a picture of depth.
    pub phase: u8,
}

impl Strand {
    /// Its corners are the indices from this many times its number on. These make its two triangles.
    pub const CORNERS: u32 = 4;
    pub const INDICES: [u32; 6] = [0, 2, 1, 1, 2, 3];

    pub fn length_code(steps: f32) -> u16 {
        (steps.log2() * LENGTH_CODES_PER_DOUBLING + LENGTH_CODE_OF_ONE).round() as u16
    }

    pub fn cover_code(cover: f32) -> u8 {
        (cover.log2() * COVER_CODES_PER_DOUBLING + COVER_CODE_OF_ONE).round() as u8
    }
}

/// Vulkan's indexed indirect command, followed by the number of the query that switches it, or [`NO_QUERY`].
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct IndirectDraw {
    pub indices: u32,
    pub instances: u32,
    pub first_index: u32,
    pub first_vertex: i32,
    pub first_instance: u32,
    pub query: u32,
}

/// Where some indirect draws and their queries' results are.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Predication {
    pub first_draw_word: u32,
    pub first_result_word: u32,
    pub draws: u32,
}

impl Predication {
    /// A workgroup switches this many draws.
    pub const GROUP_DRAWS: u32 = 64;
}

/// What the shading pass and the passes that draw in a window are given.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct ScreenConstants {
    pub size: [f32; 2],
    pub pixels_per_depth: f32,
    pub perspective: f32,
    pub shading: f32,
    pub samples_before: f32,
}

#[cfg(test)]
mod tests {
    use super::*;

    type Layout = (&'static str, usize, &'static [(&'static str, usize)]);
    const LAYOUTS: &[Layout] = include!(concat!(env!("OUT_DIR"), "/layouts.rs"));

    macro_rules! assert_layout {
        ($name:ident: $($field:ident),*) => {
            let fields = [$((stringify!($field), std::mem::offset_of!($name, $field))),*];
            let in_shader = LAYOUTS.iter().find(|layout| layout.0 == stringify!($name)).unwrap();
            assert_eq!((size_of::<$name>(), &fields[..]), (in_shader.1, in_shader.2));
        };
    }

    #[test]
    fn host_structs_match_the_shaders() {
        assert_layout!(Frame: clip_from_eye, sections, to_viewer, light, pixel, slack_pixels);
        assert_layout!(ScreenConstants: size, pixels_per_depth, perspective, shading, samples_before);
        assert_layout!(Predication: first_draw_word, first_result_word, draws);
        assert_layout!(
            Placement: anchor, tint, scale, section, offset, unit_weight_depth, first_vertex, first_index,
            has_wide_indices, first_strand, strand_margin, rounding
        );
        assert_eq!(
            [size_of::<Vertex>(), size_of::<Strand>()],
            [VERTEX_WORDS, STRAND_WORDS].map(|words| 4 * words as usize)
        );
    }
}
