//! Model files on disk: stored ones, ones that change while open, and ones on their way into place.

mod model_fixtures;

use std::fs::{self, OpenOptions};
use std::io::{Seek, SeekFrom, Write};
use std::time::SystemTime;

use catwalk_format::slod::{Decoder, Detail};
use catwalk_format::{Error, Model, PendingFile, Scene, Strand, Tree, Up};
use glam::DVec3;
use model_fixtures::{CRATE_COLOURS, DECK_COLOUR, built, canonical, deck, extracted, stored};
use more_asserts::assert_gt;

/// The stored files were made from `deck(8)`. They are never made again: later releases must still read them.
fn assert_is_the_deck(scene: &Scene) {
    let area = |part: u32, colour| {
        let own = scene.triangles.iter().filter(|triangle| (triangle.part, triangle.colour) == (part, colour));
        own.map(|triangle| triangle.area()).sum::<f64>()
    };
    assert_eq!((scene.area(), area(1, DECK_COLOUR)), (64.0 + 8.0 * 1.5, 64.0));
    assert!((0..8).all(|number| area(2 + number, CRATE_COLOURS[number as usize % 3]) == 1.5));
    assert_eq!(scene.parts, deck(8).parts);
    assert_eq!(canonical(&scene.triangles), canonical(&deck(8).triangles));
}

#[test]
fn a_model_of_version_1_opens_whole() {
    let model = Model::open(&stored("deck-1.hlod")).unwrap();
    let header = model.header();
    assert_eq!((header.format_version, header.source_triangles, header.up), (1, 224, Up::Z));
    assert_gt!(header.nodes, 3);
    assert_is_the_deck(&extracted(&model).unwrap());
    assert_eq!(model.part(9).unwrap().attributes, [("Mass".to_owned(), "70 kg".to_owned())]);
    assert!(matches!(model.part(10), Err(Error::NoSuchPart { .. })));
}

/// The file is `deck-1.hlod`, exported as PLY and built again with pages of 16 triangles.
#[test]
fn a_model_of_version_2_opens_whole_with_its_strands() {
    let model = Model::open(&stored("deck-2.hlod")).unwrap();
    assert_eq!((model.header().format_version, extracted(&model).unwrap().area()), (2, deck(8).area()));
    let mut crates = Vec::new();
    let walked = model.walk(|_, _, page| {
        let page = page?;
        crates.extend(page.strands.into_iter().filter(|strand| strand.triangles.len() >= 4));
        Ok(page.children)
    });
    walked.unwrap();
    let is_a_crate =
        |strand: &&Strand| (strand.half_sides().as_dvec3() * model.header().step).abs_diff_eq(DVec3::splat(0.25), 1e-4);
    assert_eq!(crates.iter().filter(is_a_crate).count(), 8);
}

#[test]
fn a_stream_of_version_1_opens_whole() {
    let (mut decoder, mut scene) = (Decoder::new(1 << 20), Scene::default());
    decoder.push(&fs::read(stored("deck-1.slod")).unwrap()).unwrap();
    decoder.send(&mut scene).unwrap();
    assert!(decoder.is_complete());
    assert_is_the_deck(&scene);
    decoder.set_detail(Detail::Error(0.01));
    let count = decoder.triangles();
    assert!((8 * 12 + 2..224).contains(&count), "{count}");
}

#[test]
fn what_is_not_a_file_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path().to_owned(), folder.path().join("absent.hlod")] {
        let error = Model::open(&path).err().unwrap();
        assert!(matches!(error, Error::Open { .. }), "{error:?}");
        assert!(error.to_string().starts_with(path.to_str().unwrap()), "{error}");
    }
}

#[test]
fn a_file_that_changes_while_open_gives_a_message() {
    let (bytes, folder) = (built(&deck(90), 512, Tree::Hybrid), tempfile::tempdir().unwrap());
    let (path, size) = (folder.path().join("m.hlod"), bytes.len() as u64);
    let open = || {
        fs::write(&path, &bytes).unwrap();
        let file = OpenOptions::new().write(true).open(&path).unwrap();
        // The clock may not tick between two writes.
        file.set_modified(SystemTime::UNIX_EPOCH).unwrap();
        let model = Model::open(&path).unwrap();
        assert!(extracted(&model).is_ok());
        assert!(model.source().change().is_none());
        (model, file)
    };
    assert_gt!(size, 3 * 4096);
    for left in [0, 100, 4096, size / 2, size - 1] {
        let (model, file) = open();
        file.set_len(left).unwrap();
        let message = extracted(&model).unwrap_err().to_string();
        assert!(message.contains("m.hlod"), "{message}");
        assert!(message.contains(&format!("shortened from {size} to {left}")), "{message}");
    }

    let (model, mut file) = open();
    file.seek(SeekFrom::Start(size / 2)).unwrap();
    file.write_all(&[7; 64]).unwrap();
    let text = extracted(&model).unwrap_err().to_string();
    assert!(text.contains("overwritten while open"), "{text}");

    let (model, _) = open();
    let next = PendingFile::create(&path).unwrap();
    next.file().write_all(&fs::read(stored("deck-1.hlod")).unwrap()).unwrap();
    next.commit().unwrap();
    assert_eq!(extracted(&model).unwrap().triangles.len(), deck(90).triangles.len());
    let text = model.source().change().unwrap();
    assert!(text.contains("replaced while open"), "{text}");
}

#[test]
fn a_file_that_is_cut_and_rewritten_under_a_reader_never_raises_a_signal() {
    let (bytes, folder) = (built(&deck(90), 512, Tree::Hybrid), tempfile::tempdir().unwrap());
    let path = folder.path().join("m.hlod");
    fs::write(&path, &bytes).unwrap();
    let model = Model::open(&path).unwrap();
    let whole = extracted(&model).unwrap().triangles;
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| (0..300).for_each(|_| fs::write(&path, &bytes).unwrap()));
        while !writer.is_finished() {
            assert!(extracted(&model).ok().is_none_or(|scene| scene.triangles == whole));
        }
    });
}

#[test]
fn a_pending_file_appears_whole_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    let (path, partial) = (folder.path().join("m.hlod"), folder.path().join("m.hlod.partial"));
    let pending = |text: &str| {
        let pending = PendingFile::create(&path).unwrap();
        pending.file().write_all(text.as_bytes()).unwrap();
        pending
    };
    let state = || (fs::read_to_string(&path).unwrap(), fs::read_to_string(&partial).ok());
    fs::write(&path, "old").unwrap();
    drop(pending("abandoned"));
    assert_eq!(state(), ("old".into(), None));

    fs::write(&partial, "what a killed writer left").unwrap();
    let first = pending("new");
    let text = PendingFile::create(&path).err().unwrap().to_string();
    assert!(text.contains("another process"), "{text}");
    assert_eq!(state(), ("old".into(), Some("new".into())));
    first.commit().unwrap();
    assert_eq!(state(), ("new".into(), None));

    // Making a link needs a privilege on Windows.
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&path, &partial).unwrap();
        assert!(PendingFile::create(&path).is_err());
    }
    assert!(PendingFile::create(folder.path()).is_err());
    assert_eq!(state().0, "new");
}
