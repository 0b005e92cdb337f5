//! Catwalk's own smooth LOD streams, whole or cut short.

use std::io::{self, BufRead};

use catwalk_format::slod::{DecodeError, Decoder};
use catwalk_format::{Part, PartId, Sink, SourceTriangle, Up};

use super::blob::Blob;
use super::error::{Fault, Outcome};
use super::notes::Note;
use super::output::Output;

/// The share of the progress that decoding takes. Sending takes the rest.
const DECODING_SHARE: f64 = 0.6;

pub(super) fn read(blob: &Blob, out: &mut Output) -> Outcome {
    let (mut reader, mut decoder) = (blob.reader(), Decoder::new(out.options.memory_bytes));
    while reader.remaining() > 0 {
        let bytes = reader.fill_buf()?;
        let count = bytes.len();
        decoder.push(bytes).map_err(|error| match error {
            DecodeError::TooLarge { needed_bytes, .. } => Fault::memory("its decoded mesh", needed_bytes),
            other => Fault::new(other.to_string()),
        })?;
        reader.consume(count);
        out.progress(reader.share() * DECODING_SHARE)?;
    }
    let header = decoder.header().ok_or_else(|| Fault::at_byte(blob.len(), "the stream ends within its header"))?;
    if header.up == Up::Z {
        out.up = Up::Z;
    }
    if !decoder.is_complete() {
        let found = format!("{} of {} triangles, up to byte {}", decoder.triangles(), header.triangles, blob.len());
        out.note_with(Note::ShortStreams, 1, &found);
    }
    let mut relay = Relay { out, share: 0.0, fault: None };
    decoder.send(&mut relay).map_err(|error| relay.fault.unwrap_or_else(|| error.into()))
}

/// The importer's output as a sink, which keeps the fault that ends it.
struct Relay<'a, 'b> {
    out: &'a mut Output<'b>,
    share: f64,
    fault: Option<Fault>,
}

impl Relay<'_, '_> {
    fn pass<T>(&mut self, send: impl FnOnce(&mut Output) -> Outcome<T>) -> io::Result<T> {
        send(self.out).map_err(|fault| {
            self.fault = Some(fault);
            io::ErrorKind::Other.into()
        })
    }
}

impl Sink for Relay<'_, '_> {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        self.pass(|out| out.part(part))
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        let share = DECODING_SHARE + (1.0 - DECODING_SHARE) * self.share;
        self.pass(|out| {
            triangles.iter().try_for_each(|triangle| out.triangle(triangle.corners, triangle.part, triangle.colour))?;
            out.progress(share)
        })
    }

    fn progress(&mut self, share: f64) {
        self.share = share;
    }
}
