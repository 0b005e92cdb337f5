//! Picking, finding and locating parts, against boxes whose answers are known.

use catwalk_engine::pick::{self, Ray};
use catwalk_engine::{PartStyle, Section, Settings};
use catwalk_format::Bounds;
use glam::{DVec3, DVec4, dvec3, dvec4};
use more_asserts::{assert_gt, assert_lt};
use serde_json::{Value, json};

use crate::common::Folder;
use crate::common::boxes::{Boxes, TestCamera, point, random_point, run};

#[test]
fn the_command_names_the_part_its_path_and_its_attributes() {
    let scratch = Folder::new();
    let (folder, room) = (&scratch.path(""), Boxes::room());
    room.build(&folder.join("m.hlod"));
    let camera =
        TestCamera { eye: dvec3(-2.0, 1.0, 8.0), target: dvec3(-2.0, 1.0, 0.0), size: [101, 101], orthographic: false };
    let line = |more: &str| format!("pick m.hlod {} {more}", camera.flags());
    let pick = |more: &str| serde_json::from_str::<Value>(&run(folder, 0, &(line(more) + " --json"))).unwrap();

    // This ray runs exactly through the diagonal that the face's two triangles share.
    let pump = pick("--pixel 50,50");
    assert_eq!((&pump["part"], &pump["path"]), (&json!("Pump P-101"), &json!(["Site", "Unit 1", "Pump P-101"])));
    assert_eq!((&pump["attributes"], point(&pump["normal"])), (&json!({ "Duty": "Cooling \"water\"" }), DVec3::Z));
    for (more, part, z) in [
        ("", "Pump P-101", 1.0),
        ("--orthographic", "Pump P-101", 1.0),
        ("--section 0,0,2,0", "Pump P-101", -1.0),
        ("--section 0,0,1,-2 --section -1,0,0,5", "Wall", -3.0),
    ] {
        let found = pick(&format!("--pixel 50,50 {more}"));
        assert_eq!(found["part"], part, "{more}: {found}");
        assert_lt!(point(&found["point"]).distance(dvec3(-2.0, 1.0, z)), 1e-5, "{more}: {found}");
    }
    assert_eq!(pick("--pixel 50,0"), json!({ "part": null, "path": [], "point": null, "attributes": {} }));
    let printed = run(folder, 0, &line("--pixel 50,50"));
    assert!(printed.starts_with("Site > Unit 1 > Pump P-101\nat -2.0"), "{printed}");
    let text = run(folder, 2, &line("--pixel 101,0"));
    assert!(text.contains("101x101"), "{text}");
}

#[test]
fn rays_hit_what_is_neither_hidden_nor_cut_away() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(8));
    for centre in [DVec3::ZERO, dvec3(500_000.0, 30.0, 6_700_000.0)] {
        let boxes = Boxes::scattered(&mut random, 300, centre);
        let (model, mut hits) = (boxes.build(&folder.path("m.hlod")), 0);
        for round in 0..600 {
            let origin = centre + random_point(&mut random) * 15.0;
            let direction =
                if round % 5 == 0 { DVec3::AXES[round % 3] } else { centre - origin + random_point(&mut random) * 8.0 };
            let normals: Vec<_> = (0..round % 3).map(|_| random_point(&mut random)).collect();
            let planes: Vec<DVec4> =
                normals.iter().map(|normal| dvec4(normal.x, normal.y, normal.z, normal.dot(centre) + 2.0)).collect();
            let hidden = random.u32(..300)..random.u32(..300);
            let mut settings = Settings::default();
            settings.sections =
                planes.iter().map(|plane| Section { normal: plane.truncate(), distance: plane.w }).collect();
            settings.style = PartStyle::new(vec![hidden.clone()], Vec::new());

            let found = pick::cast(&model, &Ray::new(origin, direction), &settings).unwrap();
            let truth = boxes.first_hit((origin, direction), &planes, |part| !hidden.contains(&part));
            assert_eq!(found.map(|hit| hit.part), truth.map(|truth| truth.0), "round {round}");
            if let Some((hit, (_, along))) = found.zip(truth) {
                assert_lt!((hit.point - origin - direction * along).dot(hit.normal).abs(), 1e-5, "round {round}");
                assert_lt!(hit.normal.dot(direction), 0.0);
                assert_lt!((hit.normal.abs().max_element() - 1.0).abs(), 1e-12);
                hits += 1;
            }
        }
        assert!((200..580).contains(&hits), "{hits}");
    }
}

#[test]
fn parts_and_groups_are_found_and_located() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(9));
    let boxes = Boxes::scattered(&mut random, 2400, DVec3::ZERO);
    let (model, go_on) = (boxes.build(&folder.path("m.hlod")), &|| true);
    assert_gt!(model.header().nodes, 600, "the search must be one that stops early");

    let named = pick::search(&model, " BOX 12", 5, go_on).unwrap();
    let names: Vec<_> = named.first.iter().map(|listed| &listed.part.name).collect();
    assert_eq!(
        (named.total, names),
        (111, ["Box 12", "Box 120", "Box 121", "Box 122", "Box 123"].map(String::from).iter().collect())
    );
    assert_eq!(
        [None, Some(1), Some(7)].map(|group| pick::children(&model, group, 2, go_on).unwrap().total),
        [3, 800, 0]
    );

    for id in (0..3).chain((0..20).map(|_| random.u32(3..2403))) {
        let members =
            boxes.boxes.iter().filter(|solid| solid.0 == id || boxes.parts[solid.0 as usize].parent == Some(id));
        let (mut ids, truth) = members.fold((vec![id], Bounds::EMPTY), |(mut ids, bounds), solid| {
            ids.push(solid.0);
            (ids, bounds.union(solid.1))
        });
        ids.dedup();
        let family = pick::family(&model, id, go_on).unwrap();
        assert_eq!(family.iter().cloned().flatten().collect::<Vec<_>>(), ids);
        let found = pick::locate(&model, &family, None, go_on).unwrap().unwrap();
        assert_lt!(
            found.min.distance(truth.min) + found.max.distance(truth.max),
            1e-5,
            "{id}: {found:?} is not {truth:?}"
        );
    }
    assert_eq!(pick::locate(&model, &[0..1, 1..2], None, go_on).unwrap(), None, "groups have no surface of their own");
}

#[test]
fn the_main_bounds_leave_out_a_distant_part_but_not_a_mast() {
    let folder = Folder::new();
    let mut room = Boxes::room();
    room.add("Mast", 0, dvec3(5.0, 0.0, 5.0), dvec3(5.1, 15.0, 5.1), [0; 3]);
    let whole = room.build(&folder.path("a.hlod"));
    assert_eq!(pick::bulk(&whole).unwrap(), whole.header().bounds);

    room.add("Stray", 0, DVec3::splat(3000.0), DVec3::splat(3001.0), [0; 3]);
    let bulk = pick::bulk(&room.build(&folder.path("b.hlod"))).unwrap();
    assert_lt!(
        bulk.min.distance(dvec3(-10.0, -1.0, -10.0)) + bulk.max.distance(dvec3(10.0, 15.0, 10.0)),
        1e-5,
        "{bulk:?}"
    );
}
