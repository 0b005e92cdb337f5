// Reads a block of meshes as a texel buffer. Lavapipe gathers texels for all lanes at once, but reads a storage buffer in a
// loop over the lanes, which is several times slower. WGSL has no texel buffers, so the build turns this image into one.

@group(0) @binding(2) var meshes: texture_storage_1d<r32uint, read>;

fn mesh_word(at: u32) -> u32 {
    return textureLoad(meshes, at).x;
}
