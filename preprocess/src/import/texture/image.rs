//! Decodes PNG, JPEG, BMP and TGA images row by row, within a memory limit.

use std::io::Read;

use jpeg_decoder::{CodingProcess, PixelFormat};

use crate::import::blob::{Blob, Reader};
use crate::import::error::ReadError;
use crate::limits::memory_for_importer;

/// Red, green and blue in sRGB, and alpha.
pub(super) type Texel = [u8; 4];

/// No graphics card takes a longer side, so a header that declares one is damaged.
const MAX_SIDE: usize = 1 << 16;
/// Decoding may take a quarter of the importer's memory.
const DECODING_MEMORY_DIVISOR: u64 = 4;

#[derive(Clone, Copy, Default)]
pub(super) struct Layout {
    pub width: usize,
    pub height: usize,
    pub has_alpha: bool,
    /// Whether the bottom row comes first.
    pub bottom_up: bool,
}

pub(super) enum Fault {
    /// Why the image cannot be used, which is only worth a warning.
    Image(String),
    Import(ReadError),
}

impl<E: std::error::Error> From<E> for Fault {
    fn from(error: E) -> Self {
        Self::Image(format!("is damaged: {error}"))
    }
}

type Decoded = Result<(), Fault>;

/// Takes each row in turn. The layout is the same for all.
pub(super) type TakeRow<'a> = &'a mut dyn FnMut(Layout, &[Texel]) -> Decoded;

/// The image may come smaller than it is, but not with fewer than `enough_texels` unless memory is short.
pub(super) fn decode(blob: &Blob, enough_texels: u64, memory_bytes: u64, take: TakeRow) -> Decoded {
    let unread = |format: &str| Err(Fault::Image(format!("is {format}; convert it to PNG or JPEG")));
    let budget_bytes = memory_bytes / DECODING_MEMORY_DIVISOR;
    match blob.bytes(0, 12)?[..] {
        [0x89, b'P', b'N', b'G', ..] => png(blob, budget_bytes, take),
        [0xff, 0xd8, ..] => jpeg(blob, enough_texels, budget_bytes, take),
        [b'B', b'M', ..] => bmp(blob.reader(), take),
        [b'R', b'I', b'F', b'F', ..] => unread("WebP"),
        [0xab, b'K', b'T', b'X', ..] => unread("KTX"),
        [b'D', b'D', b'S', ..] => unread("DDS"),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => unread("TIFF"),
        // TGA has no signature. This is a file without a palette, in colour or grey, plain or packed.
        [_, 0, 2 | 3 | 10 | 11, ..] => tga(blob.reader(), take),
        _ => unread("in an unknown format"),
    }
}

fn checked(layout: Layout) -> Result<Layout, Fault> {
    match [layout.width, layout.height].iter().all(|side| (1..=MAX_SIDE).contains(side)) {
        true => Ok(layout),
        false => Err(Fault::Image(format!("declares a size of {} by {}", layout.width, layout.height))),
    }
}

/// A pixel of grey or of red, green and blue, with or without alpha.
fn texel(pixel: &[u8]) -> Texel {
    match *pixel {
        [grey] => [grey, grey, grey, u8::MAX],
        [grey, alpha] => [grey, grey, grey, alpha],
        [red, green, blue] => [red, green, blue, u8::MAX],
        [red, green, blue, alpha, ..] => [red, green, blue, alpha],
        [] => [0; 4],
    }
}

/// As `texel`, with blue first.
fn reversed_texel(pixel: &[u8]) -> Texel {
    let [blue, green, red, alpha] = texel(pixel);
    [red, green, blue, alpha]
}

fn png(blob: &Blob, budget_bytes: u64, take: TakeRow) -> Decoded {
    let mut decoder = png::Decoder::new_with_limits(blob.reader(), png::Limits { bytes: budget_bytes as usize });
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let mut reader = decoder.read_info()?;
    let width = reader.info().width as usize;
    let height = reader.info().height as usize;
    let channels = reader.output_color_type().0.samples();
    let mut layout = checked(Layout { width, height, has_alpha: channels % 2 == 0, bottom_up: false })?;
    let texels = |row: &[u8]| Vec::from_iter(row.chunks_exact(channels).map(texel));
    if reader.info().interlaced {
        if (width * height * channels) as u64 <= budget_bytes {
            let mut pixels = vec![0; width * height * channels];
            reader.next_frame(&mut pixels)?;
            return pixels.chunks_exact(width * channels).try_for_each(|row| take(layout, &texels(row)));
        }
        // The last pass is every second row, whole. That is plenty of an image this large.
        layout.height /= 2;
    }
    while let Some(row) = reader.next_row()? {
        if row.data().len() == width * channels {
            take(layout, &texels(row.data()))?;
        }
    }
    Ok(())
}

fn jpeg(blob: &Blob, enough_texels: u64, budget_bytes: u64, take: TakeRow) -> Decoded {
    let mut decoder = jpeg_decoder::Decoder::new(blob.reader());
    decoder.read_info()?;
    let info = decoder.info().ok_or_else(|| Fault::Image("is damaged".to_owned()))?;
    let channels = info.pixel_format.pixel_bytes();
    let pixels = u64::from(info.width) * u64::from(info.height);
    // The decoder holds its result twice. For a progressive file it also holds two bytes of every sample.
    let is_progressive = info.coding_process == CodingProcess::DctProgressive;
    let needed_bytes =
        |shrink: u64| 2 * channels as u64 * (pixels / (shrink * shrink) + u64::from(is_progressive) * pixels);
    let shrinks: &[u64] = if info.coding_process == CodingProcess::Lossless { &[1] } else { &[1, 2, 4, 8] };
    let smallest = shrinks[shrinks.len() - 1];
    let suits = |&&shrink: &&u64| {
        needed_bytes(shrink) <= budget_bytes && (shrink == smallest || pixels / (4 * shrink * shrink) < enough_texels)
    };
    let Some(&shrink) = shrinks.iter().find(suits) else {
        let mebibytes = memory_for_importer(needed_bytes(smallest) * DECODING_MEMORY_DIVISOR).div_ceil(1 << 20);
        return Err(Fault::Image(format!("needs --memory {mebibytes}MiB or more")));
    };
    let [width, height] = [info.width, info.height].map(|side| side.div_ceil(shrink as u16));
    let (width, height) = if shrink > 1 { decoder.scale(width, height)? } else { (width, height) };
    let layout = checked(Layout { width: width.into(), height: height.into(), ..Layout::default() })?;
    let convert = |pixel: &[u8]| match (info.pixel_format, pixel) {
        (PixelFormat::L16, &[first, second]) => texel(&[(u16::from_ne_bytes([first, second]) >> 8) as u8]),
        (PixelFormat::CMYK32, &[cyan, magenta, yellow, black]) => {
            texel(&[cyan, magenta, yellow].map(|ink| (u16::from(!ink) * u16::from(!black) / 255) as u8))
        }
        _ => texel(pixel),
    };
    let pixels = decoder.decode()?;
    let mut rows = pixels.chunks_exact(layout.width * channels);
    rows.try_for_each(|row| take(layout, &Vec::from_iter(row.chunks_exact(channels).map(convert))))
}

fn read_array<const N: usize>(reader: &mut Reader) -> Result<[u8; N], Fault> {
    let mut bytes = [0; N];
    Ok(reader.read_exact(&mut bytes).map(|()| bytes)?)
}

/// Uncompressed files with 8, 24 or 32 bits a pixel.
fn bmp(mut reader: Reader, take: TakeRow) -> Decoded {
    const FILE_HEADER_BYTES: u64 = 14;
    const BIT_FIELDS: i32 = 3;
    let header: [u8; 54] = read_array(&mut reader)?;
    let word = |at: usize| i32::from_le_bytes(header[at..].as_chunks().0[0]);
    let data = word(10);
    let info_bytes = word(14);
    let width = word(18);
    let height = word(22);
    let bits = header[28];
    let packing = word(30);
    // Bit fields are read only where they are the usual ones, which put red in the third byte.
    let is_plain = packing == 0 || (packing == BIT_FIELDS && read_array(&mut reader)? == [0, 0, u8::MAX, 0]);
    if !is_plain || !matches!(bits, 8 | 24 | 32) {
        return Err(Fault::Image("is a kind of BMP that is not read; convert it to PNG".to_owned()));
    }
    let width = width as usize;
    let bottom_up = height > 0;
    let height = height.unsigned_abs() as usize;
    let layout = checked(Layout { width, height, has_alpha: false, bottom_up })?;
    let mut palette = Vec::new();
    reader.go_to(FILE_HEADER_BYTES + u64::from(info_bytes as u32));
    reader.by_ref().take(256 * 4).read_to_end(&mut palette)?;
    palette.resize(256 * 4, 0);
    reader.go_to(u64::from(data as u32));
    let pixel_bytes = usize::from(bits / 8);
    let mut row = vec![0; (width * pixel_bytes).next_multiple_of(4)];
    for _ in 0..height {
        reader.read_exact(&mut row)?;
        let convert = |pixel: &[u8]| match *pixel {
            [index] => reversed_texel(&palette[4 * usize::from(index)..][..3]),
            _ => reversed_texel(&pixel[..3]),
        };
        take(layout, &Vec::from_iter(row.chunks_exact(pixel_bytes).take(width).map(convert)))?;
    }
    Ok(())
}

fn tga(mut reader: Reader, take: TakeRow) -> Decoded {
    const PACKED: u8 = 8;
    const TOP_DOWN: u8 = 32;
    const REPEATS: u8 = 128;
    let header: [u8; 18] = read_array(&mut reader)?;
    let [width, height] = [12, 14].map(|at| usize::from(u16::from_le_bytes([header[at], header[at + 1]])));
    let bits = header[16];
    if !matches!(bits, 8 | 24 | 32) {
        return Err(Fault::Image("is a kind of TGA that is not read; convert it to PNG".to_owned()));
    }
    let layout = checked(Layout { width, height, has_alpha: bits == 32, bottom_up: header[17] & TOP_DOWN == 0 })?;
    reader.go_to((header.len() + usize::from(header[0])) as u64);
    let mut pixel = vec![0; usize::from(bits / 8)];
    let mut row = Vec::new();
    // The pixels left in the present packet, which may run on into the next row, and whether they are all one.
    let mut left = if header[2] & PACKED == 0 { usize::MAX } else { 0 };
    let mut repeats = false;
    for _ in 0..height {
        row.clear();
        for _ in 0..width {
            let starts_packet = left == 0;
            if starts_packet {
                let [count] = read_array(&mut reader)?;
                left = usize::from(count & !REPEATS) + 1;
                repeats = count & REPEATS != 0;
            }
            if starts_packet || !repeats {
                reader.read_exact(&mut pixel)?;
            }
            left -= 1;
            row.push(reversed_texel(&pixel));
        }
        take(layout, &row)?;
    }
    Ok(())
}
