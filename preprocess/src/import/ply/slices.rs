//! Finding whether a binary file's faces can be read in slices, side by side.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::header::Element;
use crate::import::blob::Blob;
use crate::import::deferred::SLICE_TRIANGLES;
use crate::import::error::ReadResult;
use crate::import::output::Output;
use crate::import::scalar::Scalar;

/// So many faces in a row are looked at. If they use more than one stretch of vertices for every four of them, the mesh
/// is shuffled, and needs the one large cache that a single reader has.
const PROBED_FACES: usize = 1024;
const STRETCH_VERTICES: i64 = 512;

/// The layout of faces that are all triangles.
pub(super) struct Slices {
    pub stride: u64,
    pub faces: Vec<Range<u64>>,
    /// The memory of each slice's reader.
    pub substream_bytes: u64,
}

impl Slices {
    /// `None` unless the element that begins at `start` is large and holds only triangles, in a coherent order.
    pub fn of(
        element: &Element,
        blob: &Blob,
        (start, big_endian): (u64, bool),
        out: &mut Output,
    ) -> ReadResult<Option<Self>> {
        let Some(substream_bytes) = out.substream_bytes() else { return Ok(None) };
        let mut lists = element.properties.iter().enumerate().filter_map(|(index, it)| Some((index, it.list?)));
        let (Some((list, length)), None) = (lists.next(), lists.next()) else { return Ok(None) };
        let bytes = |count: usize| element.properties[..count].iter().map(|it| it.scalar.bytes()).sum::<usize>();
        let length_at = bytes(list);
        let corner = element.properties[list].scalar;
        let stride = bytes(element.properties.len()) + length.bytes() + 2 * corner.bytes();
        let is_worthwhile = element.count > 2 * SLICE_TRIANGLES && element.name != "tristrips";
        let Some(records) = blob.slice(start, element.count.saturating_mul(stride as u64)).filter(|_| is_worthwhile)
        else {
            return Ok(None);
        };
        let probed = records.bytes(element.count / 2 * stride as u64, PROBED_FACES * stride)?;
        let first_corner = |record: &[u8]| Scalar::integer(corner, &record[length_at + length.bytes()..], big_endian);
        let stretches =
            FxHashSet::from_iter(probed.chunks(stride).map(|record| first_corner(record) / STRETCH_VERTICES));
        if stretches.len() > PROBED_FACES / 4 {
            return Ok(None);
        }

        let firsts = (0..element.count).step_by(SLICE_TRIANGLES as usize);
        let faces = Vec::from_iter(firsts.map(|first| first..(first + SLICE_TRIANGLES).min(element.count)));
        // If the first face is a triangle then the second begins where it is expected, and so on.
        let checks = out.branch_out(&vec![0.0; faces.len()], substream_bytes, |index, _| {
            let mut reader = records.reader();
            let mut are_triangles = true;
            reader.go_to(faces[index].start * stride as u64);
            for _ in faces[index].clone() {
                are_triangles &= length.integer(&reader.take_bytes(stride)?[length_at..], big_endian) == 3;
            }
            Ok(are_triangles)
        })?;
        let are_triangles = checks.into_iter().all(|check| check.is_ok_and(|check| check.result));
        Ok(are_triangles.then_some(Self { stride: stride as u64, faces, substream_bytes }))
    }
}
