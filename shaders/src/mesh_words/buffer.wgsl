// Reads a block of meshes as a storage buffer.

@group(0) @binding(2) var<storage, read> meshes: array<u32>;

fn mesh_word(at: u32) -> u32 {
    return meshes[at];
}
