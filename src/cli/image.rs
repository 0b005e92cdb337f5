//! Writing the engine's picture as PNG and its depth as PFM.

use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;

use super::output::write_file;

/// `rgba` has its top row first.
pub fn encode_png(out: impl Write, [width, height]: [u32; 2], rgba: &[u8]) -> Result<()> {
    let mut encoder = png::Encoder::new(out, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer
        .write_image_data(&rgba.chunks_exact(4).flat_map(|pixel| [pixel[0], pixel[1], pixel[2]]).collect::<Vec<_>>())?;
    Ok(writer.finish()?)
}

/// `None` if it is no PNG.
pub fn png_size(bytes: &[u8]) -> Option<[u32; 2]> {
    png::Decoder::new(std::io::Cursor::new(bytes)).read_header_info().ok().map(|info| [info.width, info.height])
}

pub fn write_png(path: &Path, size: [u32; 2], rgba: &[u8]) -> Result<()> {
    write_file(path, |file| encode_png(file, size, rgba))
}

/// `depth` has its top row first; the file has its bottom row first.
pub fn write_pfm(path: &Path, [width, height]: [u32; 2], depth: &[f32]) -> Result<()> {
    write_file(path, |file| {
        let mut out = BufWriter::new(file);
        write!(out, "Pf\n{width} {height}\n-1.0\n")?;
        depth.rchunks(width as usize).flatten().try_for_each(|distance| out.write_all(&distance.to_le_bytes()))?;
        Ok(out.flush()?)
    })
}
