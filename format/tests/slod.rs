//! Streams against the models that they were made from.

mod model_fixtures;

use std::collections::BTreeSet;
use std::path::Path;

use catwalk_datasets::Kind;
use catwalk_format::slod::{DecodeError, Decoder, Detail, EncodeError, EncodeOptions, Encoded, encode};
use catwalk_format::{Level, Model, Scene, SourceTriangle, Tree, Up};
use model_fixtures::{built, canonical, deck, extracted, generated, mutate, opened, random_scene, stored};
use more_asserts::{assert_gt, assert_le, assert_lt};

const TREES: [Tree; 3] = [Tree::Hybrid, Tree::TightOctree, Tree::NearestPair];

fn model(scene: &Scene, page_triangles: u32, tree: Tree) -> Model {
    opened(&built(scene, page_triangles, tree)).unwrap()
}

fn try_stream(model: &Model, choose: impl FnOnce(&mut EncodeOptions)) -> Result<(Vec<u8>, Encoded), EncodeError> {
    let (mut bytes, mut options) = (Vec::new(), EncodeOptions::default());
    choose(&mut options);
    let encoded = encode(model, &options, &mut bytes, &mut |_| Ok(()))?;
    assert_eq!(encoded.bytes, bytes.len() as u64);
    Ok((bytes, encoded))
}

/// On the model's own lattice.
fn exact_stream(model: &Model, max_triangles: Option<u64>) -> Vec<u8> {
    let precision = Some(model.header().step);
    try_stream(model, |options| (options.precision, options.max_triangles) = (precision, max_triangles)).unwrap().0
}

fn decoded(bytes: &[u8]) -> Result<Decoder, DecodeError> {
    let mut decoder = Decoder::new(64 << 20);
    decoder.push(bytes).map(|()| decoder)
}

fn shown(decoder: &Decoder) -> Scene {
    let mut scene = Scene::default();
    decoder.send(&mut scene).unwrap();
    assert_eq!(scene.triangles.len() as u64, decoder.triangles());
    scene
}

fn models() -> impl Iterator<Item = Model> {
    let shaped = [deck(12), generated(Kind::Rock, 3000), generated(Kind::Plant, 8000)];
    let shaped = shaped.into_iter().flat_map(|scene| TREES.map(|tree| model(&scene, 200, tree)));
    shaped.chain((0..24).map(|seed| model(&random_scene(seed), 32, TREES[seed as usize % 3])))
}

/// The triangles as sets of corners, which makes doublets one.
fn places(triangles: &[SourceTriangle]) -> BTreeSet<[[u64; 3]; 3]> {
    let sorted = |(mut corners, ..): ([[u64; 3]; 3], _, _)| {
        corners.sort_unstable();
        corners
    };
    canonical(triangles).into_iter().map(sorted).collect()
}

/// The cut that the renderer would draw with one error throughout.
fn cut(model: &Model, level: Level) -> Vec<SourceTriangle> {
    let mut triangles = Vec::new();
    let walked = model.walk(|node, _, page| {
        let page = page?;
        if node.level > level {
            return Ok(page.children);
        }
        triangles.extend(page.cut_at(level).iter().map(|triangle| SourceTriangle {
            corners: page.positions(triangle).map(|position| position * model.header().step),
            part: triangle.part,
            colour: triangle.colour,
        }));
        Ok(Vec::new())
    });
    walked.map(|()| triangles).unwrap()
}

#[test]
fn a_stream_holds_the_model_and_every_one_of_its_cuts() {
    for model in models() {
        let mut decoder = decoded(&exact_stream(&model, None)).unwrap();
        let (whole, source) = (shown(&decoder), extracted(&model).unwrap());
        assert!(decoder.is_complete());
        assert_eq!(decoder.error(), 0.0);
        assert_eq!(decoder.header().unwrap().up, Up::Z);
        assert!(canonical(&whole.triangles) == canonical(&source.triangles));
        assert_eq!(whole.parts, source.parts);
        for level in (0..=model.header().root.coarse_level.0).map(Level) {
            let error = level.steps() * model.header().step;
            decoder.set_detail(Detail::Error(error));
            let (state, cut) = (shown(&decoder).triangles, cut(&model, level));
            assert_le!(decoder.error(), error);
            assert!(places(&state) == places(&cut), "{level:?}: {} against {}", state.len(), cut.len());
            let state = canonical(&state);
            assert!(canonical(&cut).iter().all(|triangle| state.binary_search(triangle).is_ok()), "{level:?}");
        }
    }
}

#[test]
fn the_best_few_triangles_are_those_of_an_export() {
    for model in models() {
        let limit = model.header().leaf_triangles / 3 + 1;
        let mut best = Scene::default();
        if model.extract(Some(limit), &mut best).unwrap() > 0 {
            let decoder = decoded(&exact_stream(&model, Some(limit))).unwrap();
            assert!(decoder.is_complete());
            assert_le!(decoder.triangles(), limit);
            assert_gt!(decoder.error(), 0.0);
            assert!(canonical(&shown(&decoder).triangles) == canonical(&best.triangles));
        }
    }
}

#[test]
fn corners_are_rounded_to_the_precision() {
    let mut scene = generated(Kind::Rock, 2000);
    // A stray part, which makes the default precision coarser than the model's.
    let stray = SourceTriangle { corners: scene.triangles[0].corners.map(|at| at + 9000.0), ..scene.triangles[0] };
    scene.triangles.push(stray);
    let model = model(&scene, 256, Tree::Hybrid);
    for precision in [None, Some(0.003), Some(2.0)] {
        let (bytes, encoded) = try_stream(&model, |options| options.precision = precision).unwrap();
        let (step, wanted) =
            (encoded.header.step, precision.unwrap_or(model.header().bounds.size().max_element() / 262_144.0));
        if step > wanted {
            assert_eq!(step, model.header().step, "only the model's own step may exceed {wanted}");
        } else {
            assert_gt!(step, wanted / 2.0);
        }
        let mut rounded = extracted(&model).unwrap().triangles;
        rounded
            .iter_mut()
            .for_each(|triangle| triangle.corners = triangle.corners.map(|at| (at / step + 0.5).floor() * step));
        assert!(canonical(&shown(&decoded(&bytes).unwrap()).triangles) == canonical(&rounded));
        let flat = rounded.iter().filter(|&&SourceTriangle { corners: [a, b, c], .. }| a == b || b == c || c == a);
        assert_eq!(encoded.flattened_triangles, flat.count() as u64);
    }
    for wrong in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(
            try_stream(&model, |options| options.precision = Some(wrong)),
            Err(EncodeError::Precision(_))
        ));
    }
}

#[test]
fn every_prefix_is_a_state_of_the_whole() {
    let bytes = exact_stream(&model(&deck(70), 512, Tree::Hybrid), None);
    let (mut whole, mut growing) = (decoded(&bytes).unwrap(), Decoder::new(1 << 24));
    let (mut states, mut unnamed) = (0, false);
    for byte in bytes.chunks(1) {
        let (vertices, error) = (growing.vertices(), growing.error());
        assert!(!growing.is_complete());
        growing.push(byte).unwrap();
        if growing.vertices() > vertices {
            whole.set_detail(Detail::Vertices(growing.vertices()));
            let Scene { parts, mut triangles, .. } = shown(&growing);
            for triangle in &mut triangles {
                // So many names follow the surface.
                triangle.part = parts[triangle.part as usize].name.strip_prefix("part ").unwrap().parse().unwrap();
                unnamed = true;
            }
            assert!(canonical(&triangles) == canonical(&shown(&whole).triangles));
            assert_le!(whole.error(), growing.error());
            assert_le!(growing.error(), error);
            states += 1;
        }
    }
    assert!(growing.is_complete());
    assert_gt!(states, 10);
    assert!(unnamed);
    assert_eq!(shown(&growing).parts, deck(70).parts);
}

#[test]
fn a_closed_surface_is_closed_after_every_unfold_and_any_count_can_be_chosen() {
    let mut decoder = decoded(&exact_stream(&model(&generated(Kind::Rock, 600), 64, Tree::Hybrid), None)).unwrap();
    let mut counts = Vec::new();
    for vertices in (1..=decoder.vertices()).rev() {
        decoder.set_detail(Detail::Vertices(vertices));
        let edges =
            canonical(&shown(&decoder).triangles).into_iter().flat_map(|([a, b, c], ..)| [(a, b), (b, c), (c, a)]);
        let (mut there, mut back): (Vec<_>, Vec<_>) = edges.map(|(a, b)| ((a, b), (b, a))).unzip();
        there.sort_unstable();
        back.sort_unstable();
        assert_eq!(there, back);
        assert_eq!(decoder.vertices(), vertices);
        counts.push(decoder.triangles());
    }
    for limit in [0, 1, 7, 100, 333, u64::MAX] {
        decoder.set_detail(Detail::Triangles(limit));
        assert_eq!(Some(&decoder.triangles()), counts.iter().find(|&&count| count <= limit));
    }
}

/// The payload of each block.
fn payloads(bytes: &[u8]) -> Vec<std::ops::Range<usize>> {
    let at =
        |head: usize| Some(head + 9..head + 9 + u32::from_le_bytes(*bytes.get(head + 1..)?.first_chunk()?) as usize);
    std::iter::successors(at(12), |last| at(last.end + 4)).collect()
}

fn with_checksums(mut bytes: Vec<u8>, payloads: &[std::ops::Range<usize>]) -> Vec<u8> {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&bytes[..12]);
    for range in payloads.iter().flat_map(|payload| [payload.start - 9..payload.start - 4, payload.clone()]) {
        hasher.update(&bytes[range.clone()]);
        bytes[range.end..][..4].copy_from_slice(&hasher.clone().finalize().to_le_bytes());
    }
    bytes
}

#[test]
fn damage_to_any_byte_is_reported_and_what_came_before_is_kept() {
    let (bytes, mut random) = (std::fs::read(stored("deck-1.slod")).unwrap(), fastrand::Rng::with_seed(5));
    for at in 0..bytes.len() {
        let (mut damaged, mut decoder) = (bytes.clone(), Decoder::new(1 << 20));
        damaged[at] ^= random.u8(1..);
        let error = decoder.push(&damaged).unwrap_err();
        assert!(
            at < 12 || matches!(error, DecodeError::Damaged { offset, .. } if offset <= at as u64),
            "{at}: {error}"
        );
        assert_eq!((decoder.push(&bytes), decoder.is_complete()), (Err(error), false));
        assert_eq!(shown(&decoder).triangles, shown(&decoded(&bytes[..at]).unwrap()).triangles);
    }
    let lost = &payloads(&bytes)[2];
    assert!(decoded(&[&bytes[..lost.start - 9], &bytes[lost.end + 4..]].concat()).is_err());
    assert!(decoded(&[&bytes[..], &[0]].concat()).is_err());
}

#[test]
fn damage_behind_valid_checksums_never_panics() {
    let streams =
        [std::fs::read(stored("deck-1.slod")).unwrap(), exact_stream(&model(&random_scene(1), 64, Tree::Hybrid), None)];
    let (mut random, mut refused) = (fastrand::Rng::with_seed(6), 0);
    for bytes in streams.iter().cycle().take(4000) {
        let (mut damaged, payloads) = (bytes.clone(), payloads(bytes));
        mutate(&mut random.fork(), &mut damaged[payloads[random.usize(..payloads.len().min(6))].clone()]);
        let mut decoder = Decoder::new(1 << 20);
        let outcome = decoder.push(&with_checksums(damaged, &payloads));
        assert!(!outcome.as_ref().is_err_and(|error| error.to_string().contains("checksum")));
        refused += usize::from(outcome.is_err());
        let scene = shown(&decoder);
        assert_le!(scene.triangles.len(), (1 << 20) / 32);
        assert!(!decoder.error().is_nan());
        for triangle in &scene.triangles {
            assert_lt!(triangle.part as usize, scene.parts.len(), "{triangle:?}");
        }
        assert!(scene.triangles.iter().flat_map(|triangle| triangle.corners).all(|corner| corner.is_finite()));
    }
    assert_gt!(refused, 3000);
}

#[test]
fn a_newer_version_is_refused_but_optional_additions_are_skipped() {
    let bytes = std::fs::read(stored("deck-1.slod")).unwrap();
    let newer = [&bytes[..8], &2u32.to_le_bytes(), &bytes[12..]].concat();
    assert_eq!(decoded(&newer).err(), Some(DecodeError::Newer { found: 2, supported: 1 }));
    assert_eq!(decoded(b"ply").err(), Some(DecodeError::NotAStream));
    let after_header = payloads(&bytes)[0].end + 4;
    for (kind, skipped) in [(200, true), (100, false)] {
        let longer = [&bytes[..after_header], &[kind, 3, 0, 0, 0], &[7; 11], &bytes[after_header..]].concat();
        let outcome = decoded(&with_checksums(longer.clone(), &payloads(&longer)));
        assert_eq!(outcome.is_ok_and(|decoder| decoder.is_complete()), skipped);
    }
}

#[test]
fn the_encoder_and_the_decoder_keep_to_their_memory() {
    let model = model(&deck(70), 512, Tree::Hybrid);
    for memory_bytes in [(16 << 20) + 100_000, (16 << 20) + 1_400_000] {
        let error = try_stream(&model, |options| options.memory_bytes = memory_bytes).unwrap_err();
        let EncodeError::TooLarge { fitting_triangles, .. } = error else { panic!("{error}") };
        assert!(error.to_string().starts_with("m.hlod"), "{error}");
        assert!(error.to_string().contains("--triangles"), "{error}");
        try_stream(&model, |options| {
            (options.memory_bytes, options.max_triangles) = (memory_bytes, Some(fitting_triangles))
        })
        .unwrap();
    }
    let (bytes, mut decoder) = (exact_stream(&model, None), Decoder::new(100_000));
    let Err(DecodeError::TooLarge { needed_bytes, .. }) = decoder.push(&bytes) else { panic!("it was not refused") };
    let count = shown(&decoder).triangles.len();
    assert!((500..100_000 / 32).contains(&count), "{count}");
    assert_eq!([needed_bytes - 1, needed_bytes].map(|memory| Decoder::new(memory).push(&bytes).is_ok()), [false, true]);
}

#[test]
fn progress_rises_to_one_and_can_end_the_work_at_any_point() {
    let (model, mut shares) = (model(&deck(8), 48, Tree::Hybrid), Vec::new());
    let mut run = |most_reports: usize| {
        shares.clear();
        let outcome = encode(&model, &EncodeOptions::default(), &mut std::io::sink(), &mut |share| {
            shares.push(share);
            if shares.len() > most_reports { Err(std::io::Error::other("stop")) } else { Ok(()) }
        });
        (outcome.map(drop).map_err(|error| error.to_string()), shares.clone())
    };
    let (outcome, all) = run(usize::MAX);
    assert!(outcome.is_ok());
    assert!(all.is_sorted());
    assert_eq!(all.last(), Some(&1.0));
    (0..all.len()).for_each(|reports| assert_eq!(run(reports), (Err("stop".into()), all[..=reports].to_vec())));
}

/// The stream's share of 12 bytes a vertex and 6 a triangle.
fn share(name: &str, scene: &Scene) -> f64 {
    let (_, Encoded { header, bytes, part_bytes, .. }) = try_stream(&model(scene, 4096, Tree::Hybrid), |_| ()).unwrap();
    let share = bytes as f64 / (12 * header.vertices + 6 * header.triangles) as f64;
    println!(
        "{name}: {bytes} bytes, {part_bytes} in parts, {} vertices, {} triangles: {share:.3}",
        header.vertices, header.triangles
    );
    share
}

#[test]
fn a_generated_scan_takes_about_a_quarter_of_an_indexed_mesh() {
    assert_le!(share("rock", &generated(Kind::Rock, 50_000)), 0.26);
}

#[test]
#[ignore = "needs the Stanford bunny in ../shared"]
fn the_bunny_takes_under_a_quarter_of_an_indexed_mesh() {
    let bunny = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/models/bun_zipper.ply");
    let mut scene = Scene::default();
    catwalk_preprocess::import::import(&[bunny], &Default::default(), &mut scene).unwrap();
    assert_le!(share("bunny", &scene), 0.25);
}

#[test]
fn a_plant_with_its_names_takes_about_a_seventh_of_an_indexed_mesh() {
    assert_le!(share("plant", &generated(Kind::Plant, 100_000)), 0.145);
}
