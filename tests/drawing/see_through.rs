//! Glass, ghosts, two-faced sheets and the overdraw colouring, on panes whose blended colours can be worked out.

use catwalk_engine::{Camera, Colouring, Engine, PartStyle, Settings, Shading};
use catwalk_format::{Model, Part, SourceTriangle};
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_le, assert_lt};

use crate::common::{Folder, SIZE, colour_at, engine, quad, settled};

const MIDDLE: [u32; 2] = [SIZE[0] / 2, SIZE[1] / 2];
const RED: [u8; 3] = [230, 20, 20];
const GREEN: [u8; 3] = [20, 230, 20];
const BLUE: [u8; 3] = [20, 20, 230];

/// A square across the Z axis, at some z, with its colour and opacity.
type Pane = (f64, [u8; 3], f32);

/// In tiles, so that each pane fills pages of its own and can be culled or simplified by itself.
fn tiles(z: f64, part: u32, colour: [u8; 3]) -> Vec<SourceTriangle> {
    let tile = |index: u32| {
        let corner = dvec3(f64::from(index % 8) - 4.0, f64::from(index / 8) - 4.0, z);
        quad([DVec3::ZERO, DVec3::X, DVec3::X + DVec3::Y, DVec3::Y].map(|offset| corner + offset), part, colour)
    };
    (0..64).flat_map(tile).collect()
}

/// Each pane is the part with its own index.
fn build(folder: &Folder, panes: &[Pane]) -> Model {
    folder.build_from(48, |sink| {
        for &(z, colour, opacity) in panes {
            let part = sink.part(Part::new("pane", None))?;
            sink.translucent_triangles(&tiles(z, part, colour), opacity)?;
        }
        Ok(())
    })
}

fn plain_engine(model: &Model, choose: impl FnOnce(&mut Settings)) -> Engine {
    engine(model, |it| {
        it.shading = Some(Shading::Plain);
        choose(it);
    })
}

/// The colour and the distance in the middle of the picture from `z` on the axis.
fn seen(engine: &mut Engine, z: f64) -> (DVec3, f32) {
    let depth = settled(engine, &Camera::new(dvec3(0.2, 0.3, z), dvec3(0.2, 0.3, 0.0))).1;
    (colour_at(&engine.read_colour().unwrap(), MIDDLE), depth[(MIDDLE[1] * SIZE[0] + MIDDLE[0]) as usize])
}

fn colour_of(panes: &[Pane], z: f64) -> DVec3 {
    let folder = Folder::new();
    let mut engine = plain_engine(&build(&folder, panes), |_| ());
    let colour = seen(&mut engine, z).0;
    engine.close().unwrap();
    colour
}

#[test]
fn a_pane_mixes_its_colour_with_what_is_behind_it_from_near_and_from_afar() {
    let (wall, pane) = (colour_of(&[(0.0, RED, 1.0)], 9.0), colour_of(&[(3.0, BLUE, 1.0)], 9.0));
    for (opacity, z) in [(0.25, 9.0), (0.9, 9.0), (0.5, 150.0)] {
        let found = colour_of(&[(0.0, RED, 1.0), (3.0, BLUE, opacity)], z);
        assert_le!(found.distance(wall.lerp(pane, opacity.into())), 3.0, "{found} at {opacity} from {z}");
    }
    assert_le!(
        colour_of(&[(-3.0, BLUE, 0.5), (0.0, RED, 1.0)], 9.0).distance(wall),
        1.0,
        "a pane behind the wall shows"
    );
}

#[test]
fn panes_give_one_colour_in_any_order_and_the_nearer_counts_for_more() {
    let (wall, near, far) = ((-3.0, RED, 1.0), (3.0, BLUE, 0.5), (0.0, GREEN, 0.5));
    let [one_way, other_way] = [[wall, near, far], [far, near, wall]].map(|panes| colour_of(&panes, 12.0));
    assert_le!(one_way.distance(other_way), 2.0);
    let [wall, near, far] = [wall, near, far].map(|(z, colour, _)| colour_of(&[(z, colour, 1.0)], 12.0));
    assert_le!(one_way.distance(near * 0.5 + far * 0.25 + wall * 0.25), 12.0, "{one_way}");
}

#[test]
fn glass_is_in_the_depth_and_only_its_own_model_pays_for_its_target() {
    let [(glass_depth, glass_bytes), (_, opaque_bytes)] = [0.5, 1.0].map(|opacity| {
        let folder = Folder::new();
        let mut engine =
            plain_engine(&build(&folder, &[(0.0, RED, 1.0), (3.0, BLUE, opacity)]), |it| it.polishing = true);
        let (colour, depth) = seen(&mut engine, 9.0);
        let camera = Camera::new(dvec3(0.2, 0.3, 9.0), dvec3(0.2, 0.3, 0.0));
        while !engine.polish(&camera, false).unwrap() {}
        assert_le!(colour_at(&engine.read_colour().unwrap(), MIDDLE).distance(colour), 6.0, "polishing changes it");
        (depth, engine.frame(&camera).unwrap().gpu_uses.get("targets"))
    });
    assert_lt!((glass_depth - 6.0).abs(), 0.01);
    assert_gt!(glass_bytes, opaque_bytes);
}

#[test]
fn any_number_of_ghosts_is_as_faint_as_one_and_hides_nothing() {
    let wall = colour_of(&[(0.0, RED, 1.0)], 12.0);
    let [one, many] = [1, 30].map(|count| {
        let ghosts = (0..count).map(|index| (5.0 - 0.1 * f64::from(index), GREEN, 1.0));
        let folder = Folder::new();
        let model = build(&folder, &Vec::from_iter([(0.0, RED, 1.0)].into_iter().chain(ghosts)));
        let mut engine = plain_engine(&model, |_| ());
        assert_gt!(seen(&mut engine, 12.0).0.y, 150.0);
        let mut settings = engine.settings().clone();
        settings.style = PartStyle::default().with_focus(std::iter::once(0..1).collect());
        engine.set_settings(settings).unwrap();
        let ((through, depth), (from_behind, _)) = (seen(&mut engine, 12.0), seen(&mut engine, -12.0));
        assert_lt!((depth - 12.0).abs(), 0.01);
        assert_lt!(from_behind.y, 0.2 * from_behind.x, "a ghost shows through the solid wall");
        engine.close().unwrap();
        through
    });
    assert_le!(one.distance(many), 2.0);
    assert!((10.0..60.0).contains(&one.distance(wall)), "{one} through a ghost, and {wall} without");
}

#[test]
fn a_sheet_with_two_faces_shows_the_colour_of_the_side_that_is_seen() {
    let folder = Folder::new();
    let model = folder.build_from(512, |sink| {
        let part = sink.part(Part::new("wall", None))?;
        let turned = |it: SourceTriangle| SourceTriangle { corners: [0, 2, 1].map(|corner| it.corners[corner]), ..it };
        sink.triangles(&tiles(0.0, part, RED))?;
        sink.triangles(&Vec::from_iter(tiles(0.0, part, BLUE).into_iter().map(turned)))
    });
    let mut engine = plain_engine(&model, |_| ());
    for z in [1.0, 9.0, 200.0] {
        let [front, back] = [z, -z].map(|z| seen(&mut engine, z).0);
        assert_gt!(front.x, 3.0 * front.z, "from {z}");
        assert_gt!(back.z, 3.0 * back.x, "from -{z}");
    }
}

#[test]
fn the_overdraw_colouring_adds_a_step_for_each_surface_that_is_shaded() {
    // In one page the panes are drawn in the order of the source, which is back to front from above z = 0.
    let folder = Folder::new();
    let model = folder.build_from(512, |sink| {
        let part = sink.part(Part::new("panes", None))?;
        let square = |z| [dvec3(-4.0, -4.0, z), dvec3(4.0, -4.0, z), dvec3(4.0, 4.0, z), dvec3(-4.0, 4.0, z)];
        [0.0, 1.0, 2.0].into_iter().try_for_each(|z| sink.triangles(&quad(square(z), part, RED)))
    });
    let mut engine = engine(&model, |it| (it.colouring, it.error_pixels) = (Colouring::Overdraw, 0.0));
    let mut steps = [9.0, -9.0].map(|z| (seen(&mut engine, z).0.x / 64.0).round());
    steps.sort_by(f64::total_cmp);
    assert_eq!(steps, [1.0, 3.0]);
    assert_eq!(colour_at(&engine.read_colour().unwrap(), [0, 0]), DVec3::ZERO);
}
