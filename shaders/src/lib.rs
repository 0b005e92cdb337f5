//! Catwalk's shaders as SPIR-V, and the structs that they share with the host.
//!
//! Each WGSL entry point is a constant of the same name. This crate serves `catwalk-engine` and changes with it.
#![doc(hidden)]

use std::ffi::CStr;

use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy)]
pub struct Shader {
    pub entry: &'static CStr,
    pub words: &'static [u32],
}

include!(concat!(env!("OUT_DIR"), "/modules.rs"));

/// Every device that has clip distances has this many.
pub const MAX_SECTIONS: usize = 8;
pub const BOX_VERTICES: u32 = 14;
pub const OUTLINE_VERTICES: u32 = 24;

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Frame {
    pub clip_from_eye: [[f32; 4]; 4],
    pub sections: [[f32; 4]; MAX_SECTIONS],
    pub to_viewer: [f32; 4],
    pub light: [f32; 4],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Placement {
    pub anchor: [i32; 3],
    pub tint: u32,
    pub scale: [f32; 3],
    pub unused: u32,
    pub offset: [f32; 3],
    pub spare: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Vertex {
    /// The low 32 bits of the lattice position.
    pub position: [i32; 3],
    /// On the octahedron.
    pub normal: [i16; 2],
    /// Its alpha tells whether the triangles that begin here are smooth.
    pub colour: [u8; 4],
}

/// What the passes that end in a window are given.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Finish {
    pub size: [f32; 2],
    pub pixels_per_depth: f32,
    pub perspective: f32,
    pub shading: f32,
    pub samples_before: f32,
}

/// The width and height of the overlay's atlas.
pub const ATLAS_SIDE: usize = 1024;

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
        assert_layout!(Frame: clip_from_eye, sections, to_viewer, light);
        assert_layout!(Finish: size, pixels_per_depth, perspective, shading, samples_before);
        assert_layout!(Placement: anchor, tint, scale, unused, offset, spare);
    }
}
