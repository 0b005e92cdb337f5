//! Finds the JSON and the binary chunk of a glTF file, of a GLB file, or of the GLB within a b3dm tile.

use glam::DVec3;
use serde::Deserialize;

use super::json;
use super::schema::{Asset, Document, WholeNumber};
use crate::import::blob::Blob;
use crate::import::error::{ReadError, ReadResult, quoted};
use crate::import::output::Output;
use crate::import::scalar::Scalar;

const OLD_VERSION: &str = "is glTF 1.0; convert it to 2.0, for example with gltf-pipeline";
const TILE_HEADER_BYTES: u64 = 28;

pub(super) struct Container {
    pub json: Blob,
    pub binary: Option<Blob>,
    /// Of a b3dm tile: the JSON and the binary of its feature table, and then of its batch table.
    tile_tables: Vec<Blob>,
}

#[derive(Deserialize)]
struct FeatureTable {
    #[serde(rename = "RTC_CENTER")]
    centre: Option<Centre>,
}

#[derive(Deserialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
enum Centre {
    Numbers([f64; 3]),
    Binary { byte_offset: WholeNumber },
}

impl Container {
    pub fn open(file: &Blob) -> ReadResult<Self> {
        if file.bytes(0, 4)? != b"b3dm" {
            return Self::open_gltf(file);
        }
        let mut reader = file.reader();
        reader.go_to(12);
        let mut tile_tables = Vec::new();
        let mut offset = TILE_HEADER_BYTES;
        let too_long = || ReadError::at_byte(12, "the tile's tables are longer than the file");
        for _ in 0..4 {
            let length = u32::from_le_bytes(reader.take_array()?).into();
            tile_tables.push(file.slice(offset, length).ok_or_else(too_long)?);
            offset += length;
        }
        Ok(Self { tile_tables, ..Self::open_gltf(&file.slice(offset, file.len() - offset).ok_or_else(too_long)?)? })
    }

    fn open_gltf(file: &Blob) -> ReadResult<Self> {
        if file.bytes(0, 4)? != b"glTF" {
            return Ok(Self { json: file.clone(), binary: None, tile_tables: Vec::new() });
        }
        let mut reader = file.reader();
        reader.go_to(4);
        match u32::from_le_bytes(reader.take_array()?) {
            2 => reader.go_to(12),
            1 => return Err(ReadError::new(OLD_VERSION)),
            version => return Err(ReadError::at_byte(4, format!("GLB version {version} is not known"))),
        }
        let mut json = None;
        let mut binary = None;
        while binary.is_none() && (json.is_none() || reader.remaining() >= 8) {
            let mut length = u64::from(u32::from_le_bytes(reader.take_array()?));
            let kind: [u8; 4] = reader.take_array()?;
            // Past 4 GiB the length has wrapped round.
            if &kind == b"BIN\0" && reader.remaining() > u32::MAX.into() {
                length = reader.remaining();
            }
            let chunk = file.slice(reader.offset(), length);
            match &kind {
                b"JSON" | b"BIN\0" if chunk.is_none() => {
                    let cause = format!("the file ends {} bytes into a chunk of {length}", reader.remaining());
                    return Err(ReadError::at_byte(file.len(), cause));
                }
                b"JSON" if json.is_none() => json = chunk,
                _ if json.is_none() => break,
                b"BIN\0" => binary = chunk,
                _ => {}
            }
            reader.go_to(reader.offset() + length);
        }
        let json = json.ok_or_else(|| ReadError::at_byte(12, "the first chunk is not JSON"))?;
        Ok(Self { json, binary, tile_tables: Vec::new() })
    }

    /// The document, and the memory that it leaves.
    pub fn parse(&self, out: &mut Output) -> ReadResult<(Document, u64)> {
        #[derive(Deserialize)]
        struct Versioned {
            asset: Asset,
        }
        let memory_bytes = out.options.memory_bytes;
        match json::parse::<Document>(&self.json, memory_bytes, out) {
            Ok((document, spare_bytes)) => check_version(&document.asset).map(|()| (document, spare_bytes)),
            // Another version fails to parse before its number has been seen.
            Err(error) => {
                json::parse(&self.json, memory_bytes, out)
                    .map_or(Ok(()), |(it, _): (Versioned, _)| check_version(&it.asset))?;
                Err(error)
            }
        }
    }

    /// The origin that a b3dm tile's coordinates are relative to.
    pub fn tile_origin(&self, memory_bytes: u64, out: &mut Output) -> ReadResult<DVec3> {
        let Some(json) = self.tile_tables.first().filter(|json| json.len() > 0) else { return Ok(DVec3::ZERO) };
        match json::parse::<FeatureTable>(json, memory_bytes, out)?.0.centre {
            None => Ok(DVec3::ZERO),
            Some(Centre::Numbers(centre)) => Ok(centre.into()),
            Some(Centre::Binary { byte_offset }) => match self.tile_tables[1].bytes(byte_offset.0, 12)? {
                bytes if bytes.len() == 12 => Ok([0, 4, 8].map(|at| Scalar::F32.real(&bytes[at..], false)).into()),
                _ => Err(ReadError::new("the tile's centre lies outside its feature table")),
            },
        }
    }

    /// The JSON of a b3dm tile's batch table.
    pub fn batch_table(&self) -> Option<&Blob> {
        self.tile_tables.get(2).filter(|json| json.len() > 0)
    }
}

/// A later minor version may be read as 2.0, unless the file says that it needs more.
fn check_version(asset: &Asset) -> ReadResult {
    let [version, least] =
        [&asset.version, &asset.min_version].map(|it| it.as_ref().map(|it| it.get().trim_matches('"')));
    let major = version.and_then(|version| version.split('.').next()?.parse::<u32>().ok());
    let needed = least.filter(|least| least.parse::<f64>().is_ok_and(|least| least > 2.0));
    match (major, needed.or(version.filter(|_| major > Some(2)))) {
        (Some(1), _) => Err(ReadError::new(OLD_VERSION)),
        (_, Some(needed)) => {
            Err(ReadError::new(format!("needs glTF {}, and only 2.0 is read", quoted(needed.as_bytes()))))
        }
        _ => Ok(()),
    }
}
