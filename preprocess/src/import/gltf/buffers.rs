//! The bytes behind buffers and buffer views: in the GLB, in files beside it, embedded, or compressed.

use std::io::BufRead;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use rustc_hash::FxHashMap;

use super::compression::{self, DracoMesh};
use super::container::Container;
use super::json;
use super::schema::{Attributes, Document, Draco, Image, Index, Primitive, Semantic, WholeNumber};
use crate::import::blob::{Blob, BlobStore, Spool};
use crate::import::error::{ReadError, ReadResult, quoted};
use crate::import::inputs;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::source::Source;

/// Some exporters write a buffer file for each mesh, and a process may open only so many.
const MAX_OPEN_FILES: usize = 64;
const MAX_OPEN_FILES_PER_SLICE: usize = 4;

pub(super) struct Buffers<'a> {
    pub document: &'a Document,
    /// The memory that the document leaves. A quarter is for the blob store, a quarter for accessors' caches, and half
    /// for decoding.
    pub spare_bytes: u64,
    pub source: &'a Source,
    container: &'a Container,
    blob_store: BlobStore<'a>,
    files: FxHashMap<Index, Blob>,
    embedded: FxHashMap<Index, Blob>,
    /// By buffer view, so that each is decoded once however many nodes use it.
    meshopt: FxHashMap<Index, Blob>,
    draco: FxHashMap<(Index, Attributes), DracoMesh>,
    /// For a slice, the reader's buffers, which have decoded what many primitives share.
    shared: Option<&'a Buffers<'a>>,
}

impl<'a> Buffers<'a> {
    pub fn new(
        source: &'a Source,
        container: &'a Container,
        document: &'a Document,
        spare_bytes: u64,
        scratch: &'a std::path::Path,
    ) -> Self {
        Self {
            document,
            spare_bytes,
            source,
            container,
            blob_store: BlobStore::new(scratch, spare_bytes / 4),
            files: FxHashMap::default(),
            embedded: FxHashMap::default(),
            meshopt: FxHashMap::default(),
            draco: FxHashMap::default(),
            shared: None,
        }
    }

    /// For a slice of the file, within the memory of `options`.
    pub fn for_slice(&'a self, options: &'a ImportOptions) -> Self {
        let own = Self::new(self.source, self.container, self.document, options.memory_bytes, &options.scratch_dir);
        Self { shared: Some(self), ..own }
    }

    /// Decodes the views that a primitive needs, so that no slice has to. One that fails is reported when it is used.
    pub fn share(&mut self, primitive: &Primitive, out: &mut Output) {
        let document = self.document;
        let attributes =
            [Semantic::Position, Semantic::Normal, Semantic::Colour].map(|it| primitive.attributes.get(it));
        let accessors = attributes.into_iter().chain([primitive.indices]).flatten();
        let views = accessors.filter_map(|index| document.accessors.get(index.0 as usize)?.buffer_view);
        views.chain(primitive.draco().map(|draco| draco.buffer_view)).for_each(|view| drop(self.view(view, out)));
    }

    fn buffer(&mut self, index: Index, out: &mut Output) -> ReadResult<Blob> {
        let shared = self.shared.and_then(|shared| shared.files.get(&index).or(shared.embedded.get(&index)));
        if let Some(blob) = shared.or(self.files.get(&index)).or(self.embedded.get(&index)) {
            return Ok(blob.clone());
        }
        let Some(uri) = &index.of(&self.document.buffers, "buffer")?.uri else {
            let binary = self.container.binary.clone().filter(|_| index.0 == 0);
            return binary.ok_or_else(|| ReadError::new(format!("buffer {} has no URI and no binary chunk", index.0)));
        };
        if let Some(text) = json::embedded(&self.container.json, uri) {
            let decoded = decode_data_uri(&text, out).map_err(|fault| fault.within(format!("buffer {}", index.0)))?;
            let blob = self.blob_store.keep(&decoded)?;
            self.embedded.insert(index, blob.clone());
            return Ok(blob);
        }
        let Some(location) = json::locate(self.source, uri) else {
            let cause =
                format!("buffer {} is in {}, which is not a regular local file", index.0, quoted(uri.as_bytes()));
            return Err(ReadError::new(format!("{cause}; put that file beside this one")));
        };
        let file = location.open(out)?.gunzipped(out)?;
        let is_packed = inputs::extension(&location.path) == "gz";
        if is_packed || location.archive.is_some() {
            let blob = self.blob_store.keep(&file.blob)?;
            self.embedded.insert(index, blob.clone());
            return Ok(blob);
        }
        if self.files.len() == if self.shared.is_some() { MAX_OPEN_FILES_PER_SLICE } else { MAX_OPEN_FILES } {
            self.files.clear();
        }
        self.files.insert(index, file.blob.clone());
        Ok(file.blob)
    }

    fn range(
        &mut self,
        buffer: Index,
        WholeNumber(offset): WholeNumber,
        WholeNumber(length): WholeNumber,
        out: &mut Output,
    ) -> ReadResult<Blob> {
        let blob = self.buffer(buffer, out)?;
        blob.slice(offset, length).ok_or_else(|| {
            ReadError::new(format!(
                "it ends at byte {} of buffer {}, which has {}",
                offset + length,
                buffer.0,
                blob.len()
            ))
        })
    }

    /// A buffer view's bytes, and its stride or zero.
    pub fn view(&mut self, index: Index, out: &mut Output) -> ReadResult<(Blob, u32)> {
        let view = index.of(&self.document.buffer_views, "buffer view")?;
        let mut read = || {
            let Some(meshopt) = view.extensions.as_ref().and_then(|extensions| extensions.meshopt.as_ref()) else {
                return self.range(view.buffer, view.byte_offset, view.byte_length, out);
            };
            if let Some(blob) = self.shared.and_then(|shared| shared.meshopt.get(&index)).or(self.meshopt.get(&index)) {
                return Ok(blob.clone());
            }
            let packed = self.range(meshopt.buffer, meshopt.byte_offset, meshopt.byte_length, out)?;
            let budget = self.budget(out);
            let blob =
                self.blob_store.keep(&Blob::in_memory(compression::decode_meshopt(&packed, meshopt, budget)?))?;
            self.meshopt.insert(index, blob.clone());
            Ok(blob)
        };
        let blob = read().map_err(|fault| fault.within(format!("buffer view {}", index.0)))?;
        Ok((blob, view.byte_stride.0))
    }

    /// The bytes of an image that lies within the file or its buffers.
    pub fn image(&mut self, image: &Image, out: &mut Output) -> ReadResult<Option<Blob>> {
        match (image.buffer_view, image.uri.as_ref().and_then(|uri| json::embedded(&self.container.json, uri))) {
            (Some(view), _) => Ok(Some(self.view(view, out)?.0)),
            (None, text) => text.map(|text| decode_data_uri(&text, out)).transpose(),
        }
    }

    pub fn draco(&mut self, primitive: &Primitive, draco: &Draco, out: &mut Output) -> ReadResult<DracoMesh> {
        let key = (draco.buffer_view, draco.attributes.clone());
        if let Some(mesh) = self.draco.get(&key) {
            return Ok(mesh.clone());
        }
        let (packed, _) = self.view(draco.buffer_view, out)?;
        let vertices = self.document.count_of(primitive.attributes.get(Semantic::Position));
        let declared = (vertices, self.document.index_count(primitive));
        let mesh =
            compression::decode_draco(&packed, &draco.attributes, declared, self.budget(out), &mut self.blob_store)?;
        self.draco.insert(key, mesh.clone());
        Ok(mesh)
    }

    fn budget(&self, out: &Output) -> compression::DecodeBudget {
        compression::DecodeBudget { bytes: self.spare_bytes / 2, memory_bytes: out.options.memory_bytes }
    }
}

fn decode_data_uri(text: &Blob, out: &Output) -> ReadResult<Blob> {
    let head = text.bytes(0, 256)?;
    let comma = memchr::memchr(b',', &head).ok_or_else(|| ReadError::new("its data URI has no comma"))?;
    let is_base64 = head[..comma].to_ascii_lowercase().ends_with(b";base64");
    let mut reader = text.reader();
    reader.go_to(comma as u64 + 1);
    let mut spool = Spool::new(&out.options.scratch_dir);
    let mut letters = Vec::new();
    loop {
        let block = reader.fill_buf()?;
        let length = block.len();
        letters.extend_from_slice(block);
        reader.consume(length);
        // An escape may be cut by the end of the block, so its backslash waits for the next.
        let waiting =
            if length > 0 { memchr::memrchr(b'\\', &letters).filter(|at| at + 6 > letters.len()) } else { None };
        let tail = letters.split_off(waiting.unwrap_or(letters.len()));
        if letters.contains(&b'\\') {
            let unescaped: String = serde_json::from_slice(&[b"\"", &letters[..], b"\""].concat())
                .map_err(|error| ReadError::new(format!("its data URI is damaged: {error}")))?;
            letters = unescaped.into_bytes();
        }
        if is_base64 && memchr::memchr3(b' ', b'\n', b'\r', &letters).is_some() {
            letters.retain(|byte| !byte.is_ascii_whitespace());
        }
        let whole = match (length, is_base64) {
            (0, _) => letters.len(),
            (_, true) => letters.len() / 4 * 4,
            (_, false) => memchr::memrchr(b'%', &letters).filter(|at| at + 3 > letters.len()).unwrap_or(letters.len()),
        };
        let bytes = match is_base64 {
            true => STANDARD_PAD_INDIFFERENT.decode(&letters[..whole]),
            false => Ok(percent_encoding::percent_decode(&letters[..whole]).collect()),
        };
        spool.push(&bytes.map_err(|_| ReadError::new("its data URI is not valid base64"))?)?;
        if length == 0 {
            return spool.finish();
        }
        letters.drain(..whole);
        letters.extend(tail);
    }
}
