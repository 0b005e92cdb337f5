//! What every reader writes to. It batches triangles, makes a group for each file, and tracks warnings and progress.

use std::collections::BTreeMap;
use std::time::Duration;

use catwalk_format::project::MapOrigin;
use catwalk_format::{Colour, Part, PartId, Sink, SourceTriangle};
use glam::{DAffine3, DVec3};
use parking_lot::Mutex;

use super::blob::Blob;
use super::code_page::CodePage;
use super::error::{ImportError, ReadError, ReadResult, quoted};
use super::format::Format;
use super::frames::Frames;
use super::names::Names;
use super::notes::{Note, Notes};
use super::options::{ImportOptions, Imported};
use super::texture::{Alpha, Texture, Textures};
use crate::ingest::substream::{Branching, Substream};

const BATCH_TRIANGLES: usize = 2048;

/// Records between two reports of progress.
const TICK_RECORDS: u32 = 1 << 14;

/// How often a reader that is waiting reports progress, which gives the user the chance to cancel.
pub(super) const PATIENCE: Duration = Duration::from_millis(100);

/// A model holds opacity in steps of 5%, so this and more is opaque.
const NEARLY_OPAQUE: f32 = 0.975;

/// Triangulating takes under 300 bytes a corner, and may have a quarter of the memory.
const BUDGET_BYTES_PER_CORNER: u64 = 1200;

/// What an import sends to.
pub(crate) enum Target<'a> {
    Sink(&'a mut dyn Sink),
    /// A build, which can take substreams.
    Build(&'a mut dyn Branching),
    /// One of those. It has too little memory for textures.
    Substream(&'a mut dyn Sink),
}

impl Target<'_> {
    fn sink(&mut self) -> &mut dyn Sink {
        match self {
            Self::Sink(sink) | Self::Substream(sink) => *sink,
            Self::Build(sink) => *sink,
        }
    }
}

/// A substream that has been read, with what its reader learnt and returned.
pub(super) struct ReadSubstream<T> {
    substream: Substream,
    frames: Frames,
    notes: Notes,
    sent: u64,
    pub result: T,
}

pub(super) struct Output<'a> {
    pub options: &'a ImportOptions,
    pub frames: Frames,
    pub textures: Textures,
    /// The start and the width of the interval that the current file takes up in the overall progress, from 0 to 1.
    pub progress_span: (f64, f64),
    /// Decodes the names of the present file. A reader shows it all of them first, so that one guess serves them all.
    pub names: Names,
    /// How many triangles each of the inputs' files had, once all are read.
    pub file_triangles: Vec<u64>,
    map_origin: Option<MapOrigin>,
    target: Target<'a>,
    batch: Vec<SourceTriangle>,
    /// These hold for all the triangles in the batch.
    opacity: f32,
    is_flat: bool,
    sent: u64,
    notes: Notes,
    ticks: u32,
    reported: f64,
    label: String,
    grouped: bool,
    file_part: Option<PartId>,
}

impl<'a> Output<'a> {
    pub fn new(sink: &'a mut dyn Sink, options: &'a ImportOptions) -> Self {
        Self::to(Target::Sink(sink), options)
    }

    pub fn to(target: Target<'a>, options: &'a ImportOptions) -> Self {
        Self {
            options,
            frames: Frames::new(options.unit),
            textures: Textures::new(options),
            progress_span: (0.0, 1.0),
            file_triangles: Vec::new(),
            map_origin: options.map_origin.clone(),
            target,
            batch: Vec::with_capacity(BATCH_TRIANGLES),
            opacity: 1.0,
            is_flat: false,
            sent: 0,
            notes: Notes::default(),
            names: Names::new(options.encoding),
            ticks: 0,
            reported: 0.0,
            label: String::new(),
            grouped: false,
            file_part: None,
        }
    }

    /// `name` is for messages and `label` for the file's part. If `grouped`, that part holds all the file's others.
    pub fn begin_file(&mut self, name: &str, label: &str, grouped: bool) {
        self.notes.begin_file(name);
        self.names = Names::new(self.options.encoding);
        if self.textures.is_large() {
            self.textures = Textures::new(self.options);
        }
        label.clone_into(&mut self.label);
        self.grouped = grouped;
        self.file_part = None;
    }

    /// Call before a file's reader, which may then send triangles in its format's own unit and axes.
    pub fn begin_format(&mut self, name: &str, format: Format) -> ReadResult {
        self.flush()?;
        self.opacity = 1.0;
        self.is_flat = false;
        self.frames.begin_file(name, format, !self.grouped);
        Ok(())
    }

    /// The part for triangles that the file puts in no other.
    pub fn file_part(&mut self) -> ReadResult<PartId> {
        if let Some(part) = self.file_part {
            return Ok(part);
        }
        let part = self.target.sink().part(Part::new(&self.label, None)).map_err(ImportError::Sink)?;
        Ok(*self.file_part.insert(part))
    }

    /// Declares a part. Without a parent it is at the top of the present file.
    pub fn part(&mut self, mut part: Part) -> ReadResult<PartId> {
        if part.parent.is_none() && self.grouped {
            part.parent = Some(self.file_part()?);
        }
        Ok(self.target.sink().part(part).map_err(ImportError::Sink)?)
    }

    /// Sends a triangle. One with a coordinate that is not finite is dropped with a warning.
    #[inline(always)]
    pub fn triangle(&mut self, corners: [DVec3; 3], part: PartId, colour: Colour) -> ReadResult {
        // Zero times anything finite is zero, and otherwise NaN: one test for nine numbers.
        if (corners[0] * 0.0 + corners[1] * 0.0 + corners[2] * 0.0).element_sum() != 0.0 {
            self.note(Note::NonFinite, 1);
            return Ok(());
        }
        self.batch.push(SourceTriangle { corners, part, colour });
        if self.batch.len() == BATCH_TRIANGLES { self.flush() } else { Ok(()) }
    }

    /// Sets the opacity of the triangles that follow, from 0 to 1.
    #[inline]
    pub fn set_opacity(&mut self, opacity: f32) -> ReadResult {
        let opacity = if opacity < NEARLY_OPAQUE { opacity.max(0.0) } else { 1.0 };
        if opacity != self.opacity {
            self.flush()?;
            self.opacity = opacity;
        }
        Ok(())
    }

    /// Sets whether the source shades the triangles that follow flat, by giving all their corners one normal.
    #[inline]
    pub fn set_flat(&mut self, is_flat: bool) -> ReadResult {
        if is_flat != self.is_flat {
            self.flush()?;
            self.is_flat = is_flat;
        }
        Ok(())
    }

    /// The texture that `key` stands for. At its first use, `open` gives the image or says why there is none. None,
    /// with a warning, if there is no image that can be used.
    pub fn texture(
        &mut self,
        key: u64,
        name: &str,
        alpha: Alpha,
        open: &mut dyn FnMut(&mut Self) -> ReadResult<Result<Blob, &'static str>>,
    ) -> ReadResult<Option<Texture>> {
        if matches!(self.target, Target::Substream(_)) {
            return Err(ReadError::new("a substream reads no textures"));
        }
        if let Some(&known) = self.textures.known.get(&(key, alpha)) {
            return Ok(known);
        }
        let texture = match open(self)? {
            Ok(image) => self.textures.add(&image, alpha, self.options.memory_bytes)?,
            Err(cause) => Err(cause.to_owned()),
        };
        let note = |cause| self.note_with(Note::Textures, 1, &format!("{} {cause}", quoted(name.as_bytes())));
        let texture = texture.map_err(note).ok();
        self.textures.known.insert((key, alpha), texture);
        self.progress(0.0).map(|()| texture)
    }

    fn flush(&mut self) -> ReadResult {
        self.frames.place(&mut self.batch);
        let sent = match self.opacity < 1.0 {
            true => self.target.sink().translucent_triangles(&self.batch, self.opacity),
            false if self.is_flat => self.target.sink().flat_triangles(&self.batch),
            false => self.target.sink().triangles(&self.batch),
        };
        sent.map_err(ImportError::Sink)?;
        self.sent += self.batch.len() as u64;
        self.batch.clear();
        Ok(())
    }

    /// The memory of a substream's reader, if the target takes substreams.
    pub fn substream_bytes(&self) -> Option<u64> {
        if let Target::Build(build) = &self.target { Some(build.substream_bytes()) } else { None }
    }

    /// The shares of `count` substreams that together take the progress to `fraction` of the present file.
    pub fn equal_shares(&self, count: usize, fraction: f64) -> Vec<f64> {
        let (start, width) = self.progress_span;
        let done = ((self.reported - start) / width).max(0.0);
        vec![(fraction - done).max(0.0) / count as f64; count]
    }

    /// Runs `read` side by side for each of some shares of the present span of progress. Each starts within the present
    /// file, with no parts, and may use `memory_bytes`. Those that succeed must all be joined, unless the import fails.
    pub fn branch_out<T: Send>(
        &mut self,
        shares: &[f64],
        memory_bytes: u64,
        read: impl Fn(usize, &mut Output) -> ReadResult<T> + Sync,
    ) -> ReadResult<Vec<ReadResult<ReadSubstream<T>>>> {
        let Target::Build(build) = &mut self.target else { return Ok(Vec::new()) };
        let options = ImportOptions { memory_bytes, ..self.options.clone() };
        let frames = &self.frames;
        let file = self.notes.file();
        let results = Mutex::new(BTreeMap::new());
        let read_one = |index, sink: &mut dyn Sink| {
            let mut out = Output::to(Target::Substream(sink), &options);
            out.frames = frames.substream();
            out.notes.begin_file(file);
            let result = read(index, &mut out).and_then(|result| out.flush().map(|()| result));
            let is_read = result.is_ok();
            results.lock().insert(index, result.map(|result| (out.frames, out.notes, out.sent, result)));
            is_read
        };
        let start = self.progress_span.0.max(self.reported);
        let width = self.progress_span.1;
        let shares = Vec::from_iter(shares.iter().map(|share| share * width));
        let substreams = build.branch_out((start, &shares), &read_one).map_err(ImportError::Sink)?;
        self.reported = (start + shares.iter().sum::<f64>()).min(1.0);
        let pair = |(substream, result): (Option<Substream>, ReadResult<_>)| {
            let (frames, notes, sent, result) = result?;
            Ok(ReadSubstream {
                substream: substream.ok_or_else(|| ReadError::new("a substream was lost"))?,
                frames,
                notes,
                sent,
                result,
            })
        };
        Ok(substreams.into_iter().zip(results.into_inner().into_values()).map(pair).collect())
    }

    /// Sends a substream on, as more of the present file. `declare` gives each of its parts a number.
    pub fn join<T>(
        &mut self,
        read: ReadSubstream<T>,
        mut declare: impl FnMut(Part, &mut Self) -> ReadResult<PartId>,
    ) -> ReadResult<T> {
        self.flush()?;
        let ReadSubstream { substream, frames, notes, sent, result } = read;
        let parts = substream.declare_parts(|part| declare(part, self))?;
        if let Target::Build(build) = &mut self.target {
            build.join(substream, parts).map_err(ImportError::Sink)?;
        }
        self.frames.join(frames);
        self.notes.join(notes);
        self.sent += sent;
        Ok(result)
    }

    pub fn triangles_read(&self) -> u64 {
        self.sent + self.batch.len() as u64
    }

    /// Call once a record; now and then it reports the fraction of the present file that is done.
    #[inline(always)]
    pub fn tick(&mut self, fraction: impl FnOnce() -> f64) -> ReadResult {
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(TICK_RECORDS) { self.progress(fraction()) } else { Ok(()) }
    }

    /// Also gives the sink the chance to end the stream, which matters where no triangle comes for a long time.
    #[cold]
    pub fn progress(&mut self, fraction: f64) -> ReadResult {
        self.reported =
            self.reported.max(self.progress_span.0 + self.progress_span.1 * fraction.clamp(0.0, 1.0)).min(1.0);
        self.target.sink().progress(self.reported);
        Ok(self.target.sink().triangles(&[]).map_err(ImportError::Sink)?)
    }

    /// Adds `count` cases to a warning that is given when the import ends. A count of 0 adds nothing.
    #[cold]
    pub fn note(&mut self, note: Note, count: u64) {
        self.notes.add(note, count, "");
    }

    #[cold]
    pub fn note_with(&mut self, note: Note, count: u64, example: &str) {
        self.notes.add(note, count, example);
    }

    /// How the present file, whose origin lies at `own`, is moved into the model. The first such file is not moved.
    pub fn meet_on_map(&mut self, own: MapOrigin) -> DAffine3 {
        let origin = self.map_origin.get_or_insert_with(|| own.clone()).clone();
        if !origin.has_system_of(&own) {
            let [own, wanted] = [&own, &origin].map(|it| quoted(it.system.as_bytes()));
            self.note_with(Note::OtherMaps, 1, &format!("it has {own}, and the model has {wanted}"));
        }
        let Some(moved) = origin.placing(&own) else { return DAffine3::IDENTITY };
        self.note_with(Note::MovedOnMap, 1, &format!("the model's origin is {origin}"));
        moved
    }

    /// Gives a warning about the present file at once, ahead of a long wait.
    pub fn warn_now(&mut self, message: &str) {
        self.target.sink().warn(format!("{}: {message}", self.notes.file()));
    }

    /// Decodes a name that will be shown, and notes it if its code page had to be guessed.
    pub fn name(&mut self, bytes: &[u8]) -> String {
        let decoded = self.names.decode(bytes);
        self.noting_guess(decoded)
    }

    /// The name that `Names::decode` gave.
    pub fn noting_guess(&mut self, (name, guess): (String, Option<CodePage>)) -> String {
        if let Some(page) = guess {
            self.note_with(Note::LegacyNames, 1, &format!("{}, read as {page}", quoted(name.as_bytes())));
        }
        name
    }

    /// Refuses a polygon too large to triangulate within the budget.
    #[inline]
    pub fn check_corners(&self, corners: u64) -> ReadResult {
        let needed_bytes = corners.saturating_mul(BUDGET_BYTES_PER_CORNER);
        if needed_bytes > self.options.memory_bytes {
            return Err(ReadError::memory(format!("a face of {corners} corners"), needed_bytes));
        }
        Ok(())
    }

    /// `name` stands for all the inputs.
    pub fn require_triangles(&self, name: &str) -> ReadResult {
        if self.triangles_read() == 0 {
            let file = name.to_owned();
            let mut cause = "holds no triangles".to_owned();
            for (files, message) in self.notes.messages() {
                cause += &if files == file { format!("; {message}") } else { format!("; {files}: {message}") };
            }
            return Err(ImportError::Input { file, place: None, cause }.into());
        }
        Ok(())
    }

    pub fn finish(&mut self) -> ReadResult<Imported> {
        self.flush()?;
        for (files, message) in self.notes.messages() {
            self.target.sink().warn(format!("{files}: {message}"));
        }
        self.frames.warnings().for_each(|warning| self.target.sink().warn(warning));
        self.frames.unit().into_iter().for_each(|unit| self.target.sink().unit(unit));
        self.target.sink().progress(1.0);
        let file_triangles = std::mem::take(&mut self.file_triangles);
        Ok(Imported { up: self.frames.up, has_y_up: self.frames.has_y_up(), file_triangles })
    }
}
