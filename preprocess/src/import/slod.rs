//! Catwalk's own smooth LOD streams, whole or cut short.

use std::io::{self, BufRead};

use catwalk_format::slod::{DecodeError, Decoder};
use catwalk_format::{Part, PartId, Sink, SourceTriangle, Up};

use super::blob::Blob;
use super::error::{ReadError, ReadResult};
use super::notes::Note;
use super::output::Output;

/// The fraction of the progress that decoding takes. Sending takes the rest.
const DECODING_FRACTION: f64 = 0.6;

pub(super) fn read(blob: &Blob, out: &mut Output) -> ReadResult {
    let mut reader = blob.reader();
    let mut decoder = Decoder::new(out.options.memory_bytes);
    while reader.remaining() > 0 {
        let bytes = reader.fill_buf()?;
        let count = bytes.len();
        decoder.push(bytes).map_err(|error| match error {
            DecodeError::TooLarge { needed_bytes, .. } => ReadError::memory("its decoded mesh", needed_bytes),
            other => ReadError::new(other.to_string()),
        })?;
        reader.consume(count);
        out.progress(reader.fraction() * DECODING_FRACTION)?;
    }
    let header = decoder.header().ok_or_else(|| ReadError::at_byte(blob.len(), "the stream ends within its header"))?;
    if header.up == Up::Z {
        out.frames.up = Up::Z;
    }
    if !decoder.is_complete() {
        let found = format!("{} of {} triangles, up to byte {}", decoder.triangles(), header.triangles, blob.len());
        out.note_with(Note::ShortStreams, 1, &found);
    }
    let mut sink = OutputSink { out, fraction: 0.0, fault: None };
    decoder.send(&mut sink).map_err(|error| sink.fault.unwrap_or_else(|| error.into()))
}

/// The importer's output as a sink, which keeps the error that ends it.
struct OutputSink<'a, 'b> {
    out: &'a mut Output<'b>,
    fraction: f64,
    fault: Option<ReadError>,
}

impl OutputSink<'_, '_> {
    fn pass<T>(&mut self, send: impl FnOnce(&mut Output) -> ReadResult<T>) -> io::Result<T> {
        send(self.out).map_err(|fault| {
            self.fault = Some(fault);
            io::ErrorKind::Other.into()
        })
    }
}

impl Sink for OutputSink<'_, '_> {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        self.pass(|out| out.part(part))
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        let fraction = DECODING_FRACTION + (1.0 - DECODING_FRACTION) * self.fraction;
        self.pass(|out| {
            triangles.iter().try_for_each(|triangle| out.triangle(triangle.corners, triangle.part, triangle.colour))?;
            out.progress(fraction)
        })
    }

    fn progress(&mut self, fraction: f64) {
        self.fraction = fraction;
    }
}
