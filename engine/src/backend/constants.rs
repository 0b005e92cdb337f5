//! A view as the shaders and the rasteriser read it.

use catwalk_shaders::{Frame, ScreenConstants};
use glam::DVec4;

use crate::view::View;

/// The strength of the directional light along the up axis and the two level ones. They are unequal so that a room's
/// floor and its walls all differ in shade.
const LIGHT_STRENGTHS: [f64; 3] = [0.17, 0.12, 0.05];
/// Snapping moves a corner by up to half a step along each axis, so two triangles move apart by up to √2 steps.
const SNAP_STEPS: f32 = std::f32::consts::SQRT_2;
/// What single precision may add to that in a large picture.
const ROUNDING_PIXELS: f32 = 0.015;

/// For a rasteriser that snaps corners to `subpixel_bits`.
pub(crate) fn frame_constants(view: &View, subpixel_bits: u32) -> Frame {
    let narrow = |vector: DVec4| vector.as_vec4().to_array();
    let (one_way, other_way) = view.world_up.any_orthonormal_pair();
    let light = view.world_up * LIGHT_STRENGTHS[0] + one_way * LIGHT_STRENGTHS[1] + other_way * LIGHT_STRENGTHS[2];
    Frame {
        clip_from_eye: view.clip_from_eye().as_mat4().to_cols_array_2d(),
        sections: std::array::from_fn(|index| narrow(*view.sections.get(index).unwrap_or(&DVec4::W))),
        to_viewer: narrow(if view.orthographic_distance.is_some() { (-view.axes[2]).extend(0.0) } else { DVec4::W }),
        light: light.as_vec3().into(),
        pixel: view.pixel_steps() as f32,
        slack_pixels: ROUNDING_PIXELS + SNAP_STEPS / (subpixel_bits as f32).exp2(),
        unused: [0; 3],
    }
}

/// For the passes that work on every pixel of a drawn picture.
pub(crate) fn screen_constants(view: &View) -> ScreenConstants {
    let depth_per_step = view.clip_from_eye().row(2).truncate().length();
    let depth_scale = view.orthographic_distance.map_or(1.0, |steps| steps * depth_per_step);
    ScreenConstants {
        size: view.size.map(|side| side as f32),
        pixels_per_depth: (view.focal_pixels / depth_scale) as f32,
        perspective: view.orthographic_distance.is_none().into(),
        ..ScreenConstants::default()
    }
}
