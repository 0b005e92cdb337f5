//! Two skins of different colours that lie close together.

use catwalk_format::{Colour, Part, Scene, SourceTriangle, Tree};
use glam::{DVec2, DVec3, Vec3Swizzles, dvec3};
use more_asserts::assert_le;

use super::extracted;
use crate::scenes::{built, grid, options};

const DECK: Colour = [80, 120, 100];
const LINING: Colour = [230, 225, 200];

/// An oval deck of 100 by 20, with a slightly smaller lining `gap` below it. Both are strips from side to side.
fn lined_deck(strips: u32, gap: f64) -> Scene {
    let mut scene = Scene { parts: vec![Part::new("deck", None), Part::new("lining", None)], ..Scene::default() };
    for (part, colour, scale, height) in [(0, DECK, 1.0, 0.0), (1, LINING, 0.995, -gap)] {
        let sheet = grid(strips, 1, |strip, side| {
            let along = 1.98 * f64::from(strip) / f64::from(strips) - 0.99;
            let across = (1.0 - along * along).sqrt() * (2.0 * f64::from(side) - 1.0);
            dvec3(50.0 * along * scale, height, 10.0 * across * scale)
        });
        scene.triangles.extend(sheet.into_iter().map(|corners| SourceTriangle { corners, part, colour }));
    }
    scene
}

fn height_at(point: DVec2, [a, b, c]: [DVec3; 3]) -> Option<f64> {
    let weight = |from: DVec3, to: DVec3| (from.xz() - point).perp_dot(to.xz() - point);
    let weights = dvec3(weight(b, c), weight(c, a), weight(a, b));
    let weights = weights / weights.element_sum();
    weights.cmpge(DVec3::ZERO).all().then(|| weights.dot(dvec3(a.y, b.y, c.y)))
}

#[test]
fn a_lining_never_rises_through_its_deck() {
    for (strips, gap) in [(200, 0.03), (500, 0.01), (120, 0.1)] {
        let model = built(&lined_deck(strips, gap), &options(Tree::Hybrid));
        for triangles in [200, 100, 60, 30] {
            let scene = extracted(&model, Some(triangles));
            let top = |point: DVec2, colour: Colour| {
                let own = scene.triangles.iter().filter(|triangle| triangle.colour == colour);
                own.filter_map(|triangle| height_at(point, triangle.corners)).reduce(f64::max)
            };
            let points = (-49..50).flat_map(|x| (-9..10).map(move |z| DVec2::new(x.into(), z.into()) + 0.01));
            let gaps = Vec::from_iter(points.filter_map(|point| Some(top(point, DECK)? - top(point, LINING)?)));
            assert!(gaps.len() > 1000, "{strips} strips as {triangles} triangles");
            assert_le!(gap / 2.0, gaps.into_iter().fold(gap, f64::min), "{strips} strips as {triangles} triangles");
        }
    }
}
