//! Damaged model files. The offsets here are those of docs/format.md.

mod model_fixtures;

use std::ops::Range;

use catwalk_format::slod::{Decoder, EncodeOptions, encode};
use catwalk_format::{Error, Level, Model, ModelWriter, Node, Part, PartId, Scene, Sink, SourceTriangle, Tree};
use lz4_flex::block::{compress_prepend_size, decompress_size_prepended};
use model_fixtures::{built, deck, extracted, mutate, opened, random_scene, stored};
use more_asserts::assert_le;

const HEADER_BYTES: usize = 512;
const FILE_BYTES_AT: usize = 24;
const PART_INDEX_AT: usize = 32;
const LEAF_TRIANGLES_AT: usize = 48;
const PARTS_AT: usize = 64;
const ROOT_AT: usize = 128;
const NODE_BYTES: usize = 80;
const EXTENT_IN_NODE: usize = 48;
const VERTICES_IN_NODE: usize = 64;

fn small() -> Vec<u8> {
    std::fs::read(stored("deck-1.hlod")).unwrap()
}

fn put(bytes: &mut [u8], at: usize, value: &[u8]) {
    bytes[at..][..value.len()].copy_from_slice(value);
}

fn number(bytes: &[u8], at: usize) -> usize {
    u64::from_le_bytes(*bytes[at..].first_chunk().unwrap()) as usize
}

fn seal(bytes: &mut [u8]) {
    let checksum = crc32fast::hash(&bytes[..HEADER_BYTES - 4]);
    put(bytes, HEADER_BYTES - 4, &checksum.to_le_bytes());
}

fn extent_at(bytes: &[u8], at: usize) -> Range<usize> {
    number(bytes, at)..number(bytes, at) + (number(bytes, at + 8) & 0xffff_ffff)
}

/// Adds `raw` to the end of the file, compressed, and returns its extent.
fn append(bytes: &mut Vec<u8>, raw: &[u8]) -> Vec<u8> {
    let (offset, stored) = (bytes.len() as u64, compress_prepend_size(raw));
    bytes.extend(&stored);
    put(bytes, FILE_BYTES_AT, &(offset + stored.len() as u64).to_le_bytes());
    [&offset.to_le_bytes()[..], &(stored.len() as u32).to_le_bytes(), &crc32fast::hash(&stored).to_le_bytes()].concat()
}

/// Damages the page at `extent` or one below it, and returns the extent of the page that stands in for it.
fn damage_page(random: &mut fastrand::Rng, bytes: &mut Vec<u8>, extent: Range<usize>) -> Vec<u8> {
    let mut raw = decompress_size_prepended(&bytes[extent]).unwrap();
    let (start, length) =
        if raw[0] < 128 { (1, raw[0].into()) } else { (2, usize::from(raw[0] - 128) + 128 * usize::from(raw[1])) };
    if length > 0 && random.u8(..3) > 0 {
        let at = start + random.usize(..length / NODE_BYTES) * NODE_BYTES + EXTENT_IN_NODE;
        let extent = damage_page(random, bytes, extent_at(&raw, at));
        put(&mut raw, at, &extent);
    } else if random.u8(..20) == 0 {
        raw.truncate(random.usize(..raw.len()));
    } else {
        mutate(random, &mut raw);
    }
    append(bytes, &raw)
}

fn with_part_block(mut bytes: Vec<u8>, change: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let entry = number(&bytes, PART_INDEX_AT);
    let mut raw = decompress_size_prepended(&bytes[extent_at(&bytes, entry)]).unwrap();
    change(&mut raw);
    let extent = append(&mut bytes, &raw);
    put(&mut bytes, entry, &extent);
    seal(&mut bytes);
    bytes
}

/// Does all that a program can do with a model, going on after errors. Returns the first.
fn exercise(model: &Model) -> Result<(), Error> {
    let mut errors = Vec::from_iter(model.parts().filter_map(Result::err));
    errors.extend(model.part(0).err());
    let walked = model.walk(|node: &Node, _, page| {
        let Ok(page) = page.map_err(|error| errors.push(error)) else { return Ok(Vec::new()) };
        for level in [Level::EXACT, Level(node.level.0 / 2 + node.coarse_level.0 / 2), Level::NEVER] {
            assert_le!(page.cut_strands(|_| level, |_| true).strands.len(), page.strands.len());
            for triangle in &page.cut_at(level) {
                assert!(page.positions(triangle).iter().all(|&at| node.bounds.contains(at)), "{triangle:?}");
            }
        }
        assert_eq!(page.child_slices().count(), page.children.len());
        Ok(page.children)
    });
    errors.extend(walked.err());
    for limit in [None, Some(100)] {
        errors.extend(model.extract(limit, &mut Scene::default()).err());
        let (mut stream, mut options, mut decoder) = (Vec::new(), EncodeOptions::default(), Decoder::new(1 << 24));
        options.max_triangles = limit;
        if encode(model, &options, &mut stream, &mut |_| Ok(())).is_ok() {
            decoder.push(&stream).unwrap();
            assert!(decoder.is_complete());
        }
    }
    for error in &errors {
        assert!(error.to_string().starts_with("m.hlod: "), "{error:?}");
    }
    errors.into_iter().next().map_or(Ok(()), Err)
}

/// Opens and exercises a file, which must take no more memory than `most_bytes`.
fn within(most_bytes: u64, bytes: &[u8]) -> Result<(), Error> {
    let (model, mut outcome) = (opened(bytes)?, Ok(()));
    let peak_bytes = allocation_counter::measure(|| outcome = exercise(&model)).bytes_max;
    assert_le!(peak_bytes, most_bytes, "{peak_bytes} bytes were allocated");
    outcome
}

#[test]
fn every_truncation_says_where_the_file_ends() {
    let (bytes, folder) = (small(), tempfile::tempdir().unwrap());
    let path = folder.path().join("cut.hlod");
    for length in 0..bytes.len() {
        std::fs::write(&path, &bytes[..length]).unwrap();
        let message = Model::open(&path).err().unwrap().to_string();
        assert!(message.contains(&format!("cut.hlod: truncated at byte {length};")), "{message}");
    }
}

#[test]
fn damage_to_any_byte_is_detected() {
    let (bytes, mut random) = (small(), fastrand::Rng::with_seed(1));
    for at in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[at] ^= random.u8(1..);
        let error = opened(&damaged).and_then(|model| extracted(&model)).expect_err(&format!("byte {at}"));
        assert!(at < 12 || matches!(error, Error::Damaged { .. }), "byte {at}: {error}");
    }
}

#[test]
fn a_newer_version_is_refused_before_anything_else_is_read() {
    let mut bytes = small();
    put(&mut bytes, 8, &3u32.to_le_bytes());
    for length in [12, bytes.len()] {
        assert!(matches!(opened(&bytes[..length]), Err(Error::Newer { found: 3, supported: 2, .. })));
    }
}

#[test]
fn damage_behind_valid_checksums_never_panics_or_takes_much_memory() {
    let files = [small(), built(&random_scene(1), 64, Tree::NearestPair), built(&deck(5), 16, Tree::TightOctree)];
    let (mut random, mut outcomes) = (fastrand::Rng::with_seed(2), [0; 2]);
    for file in files.iter().cycle().take(4500) {
        let mut bytes = file.clone();
        match random.u8(..8) {
            0 | 1 => mutate(&mut random, &mut bytes[12..ROOT_AT + NODE_BYTES]),
            2 => bytes = with_part_block(bytes, |raw| mutate(&mut random, raw)),
            _ => {
                let extent = damage_page(&mut random, &mut bytes, extent_at(file, ROOT_AT + EXTENT_IN_NODE));
                put(&mut bytes, ROOT_AT + EXTENT_IN_NODE, &extent);
            }
        }
        seal(&mut bytes);
        outcomes[usize::from(within(2 << 20, &bytes).is_ok())] += 1;
    }
    // Much damage gets past every check, and so reaches the cuts.
    assert!(outcomes.iter().all(|&count| count > 500), "{outcomes:?}");
}

#[test]
fn no_length_or_count_is_trusted_for_an_allocation() {
    let mut large = small();
    large.resize(80 << 20, 0);
    put(&mut large, FILE_BYTES_AT, &(80u64 << 20).to_le_bytes());
    let claims = [
        (ROOT_AT + EXTENT_IN_NODE + 8, 79 << 20),
        (number(&large, PART_INDEX_AT) + 8, 79 << 20),
        (ROOT_AT + VERTICES_IN_NODE, 1 << 23),
        (ROOT_AT + VERTICES_IN_NODE + 4, 1 << 23),
        (PARTS_AT, u32::MAX),
    ];
    for (at, claim) in claims {
        let mut bytes = large.clone();
        put(&mut bytes, at, &claim.to_le_bytes());
        seal(&mut bytes);
        assert!(within(2 << 20, &bytes).is_err(), "byte {at}");
    }
}

#[test]
fn oversized_attributes_are_neither_written_nor_read() {
    // 2^23 attributes of two bytes each, which would take 400 MB.
    let bytes = with_part_block(small(), |raw| *raw = [&[0, 0, 0x80, 0x80, 0x80, 4][..], &vec![0; 17 << 20]].concat());
    assert!(within(20 << 20, &bytes).is_err());

    let folder = tempfile::tempdir().unwrap();
    let mut writer = ModelWriter::create(&folder.path().join("m.hlod")).unwrap();
    let part = Part { attributes: vec![Default::default(); 400_000], ..Part::default() };
    assert_eq!([(); 3].map(|()| writer.add_part(&part).is_ok()), [true, true, false]);
}

#[test]
fn progress_ends_at_one_though_the_header_counts_too_few_triangles() {
    struct Furthest(f64);
    impl Sink for Furthest {
        fn part(&mut self, _: Part) -> std::io::Result<PartId> {
            Ok(0)
        }

        fn triangles(&mut self, _: &[SourceTriangle]) -> std::io::Result<()> {
            Ok(())
        }

        fn progress(&mut self, share: f64) {
            self.0 = self.0.max(share);
        }
    }
    let (mut bytes, mut furthest) = (small(), Furthest(0.0));
    put(&mut bytes, LEAF_TRIANGLES_AT, &1u64.to_le_bytes());
    seal(&mut bytes);
    opened(&bytes).unwrap().extract(None, &mut furthest).unwrap();
    assert_eq!(furthest.0, 1.0);
}
