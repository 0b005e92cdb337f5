//! Sorting a mesh's strands by how they are drawn, and packing them for the device.

use std::hash::BuildHasher;

use catwalk_format::Strand;
use catwalk_shaders::{STRAND_ROUND, STRAND_SPARSE, Strand as DeviceStrand};
use glam::{Vec3, Vec3Swizzles};
use rustc_hash::FxBuildHasher;

use super::layers::Layer;
use super::vertex_builder::{low_bits, octahedral};
use crate::PartStyle;

/// A strand is solid if its contents cover this share of its sides and its largest face, and it is this many times as wide as the
/// mesh's error, which is about a pixel. Either way of drawing suits any width, so this need not be exact.
const SOLID_COVER: f32 = 0.9;
const SOLID_WIDTH_ERRORS: f64 = 1.0;
/// A panel is this many times as wide as the error, and its contents lie this many deep from some side.
const PANEL_WIDTH_ERRORS: f64 = 2.0;
const STACKED_COVER: f32 = 2.0;
/// The contents of a broad strand are this many times as wide as the error, and those of most faint ones the next.
const BROAD_WIDTH_ERRORS: f64 = 0.25;
const FAINT_WIDTH_ERRORS: f64 = 1.0 / 16.0;
/// Blending keeps what is thinner than this from flickering. Anything wider would only turn to mist, and cost more.
const MIN_SOLID_PIXELS: f64 = 0.75;

/// The first layer of strands that is still blended in a mesh which is drawn with this error.
pub(crate) fn widest_faint_layer(error_pixels: f64) -> Layer {
    if error_pixels * FAINT_WIDTH_ERRORS >= MIN_SOLID_PIXELS {
        Layer::EnclosedStrand
    } else if error_pixels * BROAD_WIDTH_ERRORS >= MIN_SOLID_PIXELS {
        Layer::FaintStrand
    } else {
        Layer::BroadStrand
    }
}

/// A strand with its place in a mesh.
pub(crate) struct PackedStrand {
    pub strand: DeviceStrand,
    pub layer: Layer,
    pub slice: u8,
}

impl PackedStrand {
    /// Positions lose `shift` bits, and the mesh may have an error of `error_steps` at the strand.
    pub fn new(strand: &Strand, slice: u8, style: &PartStyle, error_steps: f64, shift: u32) -> Self {
        let half_sides = strand.half_sides();
        let width = 2.0 * (half_sides.element_sum() - half_sides.min_element() - half_sides.max_element());
        let is_full = strand.cover[half_sides.min_position()].min(strand.cover.yz().min_element()) >= SOLID_COVER;
        let filled_width = width * strand.cover[half_sides.min_position()].min(1.0);
        let layer = match strand {
            _ if style.is_ghost(strand.part) => Layer::GhostStrand,
            _ if strand.is_enclosed => Layer::EnclosedStrand,
            _ if is_full && f64::from(width) >= SOLID_WIDTH_ERRORS * error_steps => Layer::SolidStrand,
            _ if strand.cover.max_element() > STACKED_COVER && f64::from(width) >= PANEL_WIDTH_ERRORS * error_steps => {
                Layer::PanelStrand
            }
            _ if f64::from(filled_width) >= BROAD_WIDTH_ERRORS * error_steps => Layer::BroadStrand,
            _ => Layer::FaintStrand,
        };
        let is_sparse = !is_full && layer.is_faint();
        let flags = u32::from(strand.is_round) * STRAND_ROUND + u32::from(is_sparse) * STRAND_SPARSE;
        let [red, green, blue] = style.colour(strand.part, strand.colour);
        let centre = low_bits(strand.centre.round(), shift);
        let strand = DeviceStrand {
            centre,
            along: strand.axes[0].into(),
            across: octahedral(strand.axes[1].normalize_or(Vec3::Y)),
            half_sides: [half_sides.y, half_sides.z].map(DeviceStrand::length_code),
            colour: [red, green, blue, flags as u8],
            cover: strand.cover.to_array().map(DeviceStrand::cover_code),
            phase: FxBuildHasher.hash_one(centre) as u8,
        };
        Self { strand, layer, slice }
    }
}
