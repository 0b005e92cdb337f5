//! What a window is given: its handles, and the triangles that are drawn over the picture.

use bytemuck::{Pod, Zeroable};
use raw_window_handle::{HasDisplayHandle, HasWindowHandle};

/// The width and height of the overlay's atlas, in texels.
pub const ATLAS_SIDE: usize = catwalk_shaders::ATLAS_SIDE as usize;

/// A window of any toolkit, such as winit's.
pub trait Window: HasDisplayHandle + HasWindowHandle + Send + Sync {}

impl<T: HasDisplayHandle + HasWindowHandle + Send + Sync> Window for T {}

#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct OverlayVertex {
    /// From the window's top left corner.
    pub pixel: [f32; 2],
    /// The atlas's coverage here scales the colour. The first texel is always solid.
    pub texel: [f32; 2],
    /// sRGB with premultiplied alpha.
    pub colour: [u8; 4],
}

/// Triangles that are drawn over the picture.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OverlayMesh {
    pub vertices: Vec<OverlayVertex>,
    pub indices: Vec<u32>,
    /// Left, top, right and bottom, in pixels.
    pub clip: [u32; 4],
}
