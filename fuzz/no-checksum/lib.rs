//! Takes the place of `crc32fast` in the fuzz targets only. Every checksum is zero, so that a mutated .hlod or zip
//! file reaches the code that a checksum would otherwise shield.

pub fn hash(_: &[u8]) -> u32 {
    0
}

#[derive(Clone, Debug, Default)]
pub struct Hasher;

impl Hasher {
    pub fn new() -> Self {
        Self
    }

    pub fn new_with_initial(_: u32) -> Self {
        Self
    }

    pub fn new_with_initial_len(_: u32, _: u64) -> Self {
        Self
    }

    pub fn update(&mut self, _: &[u8]) {}

    pub fn reset(&mut self) {}

    pub fn combine(&mut self, _: &Self) {}

    pub fn finalize(self) -> u32 {
        0
    }
}
