//! Draws the overlay's triangles into a window's pixels, as window.wgsl does.
//!
//! They are letters of a few pixels and panels of one colour, so they are drawn row by row, without vectors.

use glam::{I64Vec2, Vec2, Vec4};

use super::projection::{SUBPIXEL_BITS, SUBPIXELS};
use crate::overlay::{ATLAS_SIDE, OverlayMesh, OverlayVertex};

/// Corners are held within this many pixels of the window, so that no product overflows.
const MAX_PIXELS: f32 = (1 << 20) as f32;

/// Some whole rows of a window. Each pixel has blue in its lowest byte, then green and red.
pub(super) struct Rows<'a> {
    pub pixels: &'a mut [u32],
    pub width: usize,
    pub top: usize,
}

/// It leaves out a triangle that names a vertex which the mesh lacks.
pub(super) fn draw(mesh: &OverlayMesh, atlas: &[u8], rows: &mut Rows) {
    let [left, top, right, bottom] = mesh.clip.map(i64::from);
    let end_row = rows.top + rows.pixels.len() / rows.width;
    let clip = [left, top.max(rows.top as i64), right.min(rows.width as i64), bottom.min(end_row as i64)];
    if clip[0] >= clip[2] || clip[1] >= clip[3] {
        return;
    }
    for triangle in mesh.indices.as_chunks::<3>().0 {
        if let [Some(a), Some(b), Some(c)] = triangle.map(|index| mesh.vertices.get(index as usize)) {
            let heights = [a, b, c].map(|vertex| vertex.pixel[1]);
            if heights.iter().any(|&y| y >= clip[1] as f32) && heights.iter().any(|&y| y <= clip[3] as f32) {
                draw_triangle([a, b, c], atlas, clip, rows);
            }
        }
    }
}

fn draw_triangle(
    mut vertices: [&OverlayVertex; 3],
    atlas: &[u8],
    [left, top, right, bottom]: [i64; 4],
    rows: &mut Rows,
) {
    // In subpixels from the centre of the first pixel.
    let snapped = |vertex: &OverlayVertex| {
        ((Vec2::from(vertex.pixel).clamp(Vec2::splat(-MAX_PIXELS), Vec2::splat(MAX_PIXELS)) - 0.5) * SUBPIXELS)
            .round()
            .as_i64vec2()
    };
    let mut corners = vertices.map(snapped);
    let double_area = (corners[1] - corners[0]).perp_dot(corners[2] - corners[0]);
    if double_area == 0 {
        return;
    }
    if double_area < 0 {
        corners.swap(1, 2);
        vertices.swap(1, 2);
    }
    let opposite_edges = [1, 2, 0].map(|from| [corners[from], corners[(from + 1) % 3]]);
    let colours = vertices.map(|vertex| Vec4::from(vertex.colour.map(f32::from)));
    let texels = vertices.map(|vertex| Vec2::from(vertex.texel));
    let is_uniform = colours[1..] == [colours[0]; 2] && texels[1..] == [texels[0]; 2];

    let heights = corners.map(|corner| corner.y >> SUBPIXEL_BITS);
    let first_row = top.max(heights[0].min(heights[1]).min(heights[2]));
    for y in first_row..bottom.min(heights[0].max(heights[1]).max(heights[2]) + 1) {
        let mut columns = left..right;
        for edge in opposite_edges {
            narrow_to_inside(&mut columns, edge, y);
        }
        if columns.is_empty() {
            continue;
        }
        let row =
            &mut rows.pixels[(y as usize - rows.top) * rows.width..][columns.start as usize..columns.end as usize];
        if is_uniform {
            let colour = scaled(colours[0], coverage(atlas, texels[0]));
            for pixel in row {
                *pixel = over(colour, *pixel);
            }
            continue;
        }
        for (x, pixel) in columns.zip(row) {
            let at = I64Vec2::new(x, y) << SUBPIXEL_BITS;
            let [a, b, c] =
                opposite_edges.map(|[from, to]| (to - from).perp_dot(at - from) as f32 / double_area.abs() as f32);
            let coverage = coverage(atlas, texels[0] * a + texels[1] * b + texels[2] * c);
            *pixel = over(scaled(colours[0] * a + colours[1] * b + colours[2] * c, coverage), *pixel);
        }
    }
}

/// Keeps the columns of a row that are inside an edge of a clockwise triangle, or on it if it is a top or a left edge.
fn narrow_to_inside(columns: &mut std::ops::Range<i64>, [from, to]: [I64Vec2; 2], y: i64) {
    let along = to - from;
    let is_right_or_bottom = along.y > 0 || along.y == 0 && along.x < 0;
    let at_first_column = along.perp_dot(I64Vec2::new(0, y << SUBPIXEL_BITS) - from) - i64::from(is_right_or_bottom);
    match -along.y << SUBPIXEL_BITS {
        0 if at_first_column < 0 => columns.end = columns.start,
        0 => {}
        step @ 1.. => columns.start = columns.start.max(-at_first_column.div_euclid(step)),
        step => columns.end = columns.end.min(at_first_column.div_euclid(-step) + 1),
    }
}

/// From 0 to 1. The first texel is always solid.
fn coverage(atlas: &[u8], texel: Vec2) -> f32 {
    let [x, y] = texel.to_array().map(|at| (at as usize).min(ATLAS_SIDE - 1));
    if (x, y) == (0, 0) { 1.0 } else { f32::from(atlas[y * ATLAS_SIDE + x]) / 255.0 }
}

fn scaled(colour: Vec4, coverage: f32) -> [u8; 4] {
    (colour * coverage + 0.5).to_array().map(|channel| channel as u8)
}

/// Blends a colour with premultiplied alpha over a window's pixel.
#[inline]
fn over([red, green, blue, alpha]: [u8; 4], pixel: u32) -> u32 {
    let blend = |new: u8, shift: u32| {
        let behind = (pixel >> shift & 0xff) * (255 - u32::from(alpha)) + 128;
        // This divides by 255.
        (u32::from(new) + ((behind + (behind >> 8)) >> 8)).min(255) << shift
    };
    blend(red, 16) | blend(green, 8) | blend(blue, 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fan_of_translucent_triangles_blends_each_pixel_of_its_clip_rectangle_once() {
        let random = &mut fastrand::Rng::with_seed(3);
        for _ in 0..200 {
            let vertex = |pixel| OverlayVertex { pixel, texel: [0.0; 2], colour: [100, 50, 0, 128] };
            // Quarters of a pixel put many samples exactly on an edge.
            let middle = [(); 2].map(|()| random.u32(..80) as f32 / 4.0);
            let corners = [middle, [-1.5, -1.5], [40.5, -1.5], [40.5, 40.5], [-1.5, 40.5]];
            let indices = vec![0, 1, 2, 0, 3, 2, 0, 3, 4, 1, 4, 0, 0, 1, 99];
            let mesh = OverlayMesh { vertices: corners.map(vertex).into(), indices, clip: [2, 1, 19, 500] };
            let mut pixels = [0x00c8_c8c8; 20 * 20];
            for (index, pixels) in pixels.chunks_mut(7 * 20).enumerate() {
                draw(&mesh, &[], &mut Rows { pixels, width: 20, top: 7 * index });
            }
            for (index, pixel) in pixels.into_iter().enumerate() {
                let is_inside = (2..19).contains(&(index % 20)) && index >= 20;
                assert_eq!(pixel, if is_inside { 0x00c8_9664 } else { 0x00c8_c8c8 }, "pixel {index} round {middle:?}");
            }
        }
    }

    #[test]
    fn a_letter_takes_its_coverage_from_the_atlas_texel_by_texel() {
        let mut atlas = vec![0; ATLAS_SIDE * ATLAS_SIDE];
        atlas[5 * ATLAS_SIDE + 8..][..2].copy_from_slice(&[255, 51]);
        let vertex =
            |[x, y]: [f32; 2]| OverlayVertex { pixel: [x + 1.0, y], texel: [x + 8.0, y + 5.0], colour: [255; 4] };
        let vertices = [[0.0, 0.0], [2.0, 0.0], [2.0, 2.0], [0.0, 2.0]].map(vertex).into();
        let mut pixels = [0; 8];
        let mesh = OverlayMesh { vertices, indices: vec![0, 1, 2, 0, 2, 3], clip: [0, 0, 4, 2] };
        draw(&mesh, &atlas, &mut Rows { pixels: &mut pixels, width: 4, top: 0 });
        assert_eq!(pixels, [0, 0x00ff_ffff, 0x0033_3333, 0, 0, 0, 0, 0]);
    }
}
