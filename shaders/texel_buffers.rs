//! Turns the one-dimensional storage images of a SPIR-V module into texel buffers, which WGSL cannot declare.
//!
//! The same instruction reads both, so only the type and its capability change.

/// The numbers from the SPIR-V specification that are needed here.
const HEADER_WORDS: usize = 5;
const OP_CAPABILITY: u32 = 17;
const OP_TYPE_IMAGE: u32 = 25;
const CAPABILITY_IMAGE_1D: u32 = 44;
const CAPABILITY_IMAGE_BUFFER: u32 = 47;
const DIM_1D: u32 = 0;
const DIM_BUFFER: u32 = 5;

pub fn from_images(mut words: Vec<u32>) -> Vec<u32> {
    let mut rest = &mut words[HEADER_WORDS..];
    while let Some(&first) = rest.first() {
        let instruction;
        (instruction, rest) = rest.split_at_mut((first >> 16) as usize);
        match (first & 0xffff, &mut instruction[1..]) {
            (OP_CAPABILITY, [capability @ CAPABILITY_IMAGE_1D]) => *capability = CAPABILITY_IMAGE_BUFFER,
            (OP_TYPE_IMAGE, [_, _, dimension @ DIM_1D, ..]) => *dimension = DIM_BUFFER,
            _ => {}
        }
    }
    words
}
