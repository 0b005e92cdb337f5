//! The outlines of rolled and cold-formed sections. Each lies about the centre of its bounding box. Where the schema's
//! text leaves open where a size is measured, it is measured as IfcOpenShell does.

use super::entity::Entity;
use crate::import::solid::meshing::Made;

/// A corner's x and y, and the radius that rounds it.
pub type Corner = [f64; 3];

/// None for a profile of another class.
pub fn outline(profile: &Entity) -> Made<Option<Vec<Corner>>> {
    Ok(Some(match profile.name {
        "IfcIShapeProfileDef" | "IfcAsymmetricIShapeProfileDef" => i_shape(profile)?,
        "IfcLShapeProfileDef" => l_shape(profile)?,
        "IfcUShapeProfileDef" => u_shape(profile)?,
        "IfcTShapeProfileDef" => t_shape(profile)?,
        "IfcCShapeProfileDef" => c_shape(profile)?,
        "IfcZShapeProfileDef" => z_shape(profile)?,
        _ => return Ok(None),
    }))
}

fn slope(profile: &Entity, index: usize) -> Made<f64> {
    Ok(libm::tan(profile.angle_or_zero(index)?))
}

/// Half an outline, and then its mirror image with x and y scaled by `signs`.
fn mirrored(mut half: Vec<Corner>, signs: [f64; 2]) -> Vec<Corner> {
    let image = Vec::from_iter(half.iter().rev().map(|&[x, y, radius]| [x * signs[0], y * signs[1], radius]));
    half.extend(image);
    half
}

/// A flange of an I section.
struct Flange {
    width: f64,
    /// At the tip.
    thickness: f64,
    fillet: f64,
    edge: f64,
    slope: f64,
}

impl Flange {
    /// From the outer corner of its right tip to the web. Its outer face is at `y`.
    fn corners(&self, y: f64, web: f64) -> [Corner; 3] {
        let inner = |x: f64| y - y.signum() * (self.thickness + (self.width / 2.0 - x) * self.slope);
        let tip = self.width / 2.0;
        [[tip, y, 0.0], [tip, inner(tip), self.edge], [web / 2.0, inner(web / 2.0), self.fillet]]
    }
}

fn i_shape(profile: &Entity) -> Made<Vec<Corner>> {
    // In IFC 2x3, the twelfth attribute is the last, and is a centre of gravity.
    let has_edges = profile.name == "IfcIShapeProfileDef" || profile.attributes().count() > 12;
    let flange = |[width, thickness, fillet, edge]: [usize; 4]| -> Made<Flange> {
        Ok(Flange {
            width: profile.size(width)?,
            thickness: profile.size(if profile.at(thickness).set().is_some() { thickness } else { 6 })?,
            fillet: profile.length_or_zero(fillet)?,
            edge: if has_edges { profile.length_or_zero(edge)? } else { 0.0 },
            slope: slope(profile, edge + 1)?,
        })
    };
    let [bottom, top] = match profile.name {
        "IfcIShapeProfileDef" => [[3, 6, 7, 8]; 2],
        _ => [[3, 6, 7, 11], [8, 9, 10, 13]],
    };
    let [y, web] = [profile.size(4)? / 2.0, profile.size(5)?];
    let right = flange(bottom)?.corners(-y, web).into_iter().chain(flange(top)?.corners(y, web).into_iter().rev());
    Ok(mirrored(right.collect(), [-1.0, 1.0]))
}

/// The legs have their thickness at the middle of the bounding box.
fn l_shape(profile: &Entity) -> Made<Vec<Corner>> {
    let y = profile.size(3)? / 2.0;
    let x = profile.size(if profile.at(4).set().is_some() { 4 } else { 3 })? / 2.0;
    let [thickness, fillet, edge] = [profile.size(5)?, profile.length_or_zero(6)?, profile.length_or_zero(7)?];
    let slope = slope(profile, 8)?;
    let foot = |at_x: f64| thickness - y - at_x * slope;
    let back = |at_y: f64| thickness - x - at_y * slope;
    let root_x = back(foot(0.0)) / (1.0 - slope * slope);
    let inner = [[x, foot(x), edge], [root_x, foot(root_x), fillet], [back(y), y, edge]];
    Ok([[-x, y, 0.0], [-x, -y, 0.0], [x, -y, 0.0]].into_iter().chain(inner).collect())
}

/// The flanges have their thickness at half their width.
fn u_shape(profile: &Entity) -> Made<Vec<Corner>> {
    let [y, x] = [profile.size(3)? / 2.0, profile.size(4)? / 2.0];
    let [web, flange] = [profile.size(5)?, profile.size(6)?];
    let [fillet, edge] = [profile.length_or_zero(7)?, profile.length_or_zero(8)?];
    let slope = slope(profile, 9)?;
    let inner = |at_x: f64| flange - y - at_x * slope;
    Ok(mirrored(vec![[-x, -y, 0.0], [x, -y, 0.0], [x, inner(x), edge], [web - x, inner(web - x), fillet]], [1.0, -1.0]))
}

/// The web has its thickness at half the depth, and the flange at a quarter of the width.
fn t_shape(profile: &Entity) -> Made<Vec<Corner>> {
    let [y, x] = [profile.size(3)? / 2.0, profile.size(4)? / 2.0];
    let [web, flange] = [profile.size(5)?, profile.size(6)?];
    let [fillet, flange_edge, web_edge] =
        [profile.length_or_zero(7)?, profile.length_or_zero(8)?, profile.length_or_zero(9)?];
    let [web_slope, flange_slope] = [slope(profile, 10)?, slope(profile, 11)?];
    let side = |at_y: f64| web / 2.0 + at_y * web_slope;
    let underside = |at_x: f64| y - flange + (at_x - x / 2.0) * flange_slope;
    let root_x = side(underside(0.0)) / (1.0 - web_slope * flange_slope);
    let right = vec![
        [side(-y), -y, web_edge],
        [root_x, underside(root_x), fillet],
        [x, underside(x), flange_edge],
        [x, y, 0.0],
    ];
    Ok(mirrored(right, [-1.0, 1.0]))
}

fn c_shape(profile: &Entity) -> Made<Vec<Corner>> {
    let [y, x] = [profile.size(3)? / 2.0, profile.size(4)? / 2.0];
    let [wall, girth, inner] = [profile.size(5)?, profile.size(6)?, profile.length_or_zero(7)?];
    let outer = if inner > 0.0 { inner + wall } else { 0.0 };
    let lower = vec![
        [-x, -y, outer],
        [x, -y, outer],
        [x, girth - y, 0.0],
        [x - wall, girth - y, 0.0],
        [x - wall, wall - y, inner],
        [wall - x, wall - y, inner],
    ];
    Ok(mirrored(lower, [1.0, -1.0]))
}

/// As in the letter, the upper flange points to the left. A flange's width is measured from the middle of the web.
fn z_shape(profile: &Entity) -> Made<Vec<Corner>> {
    let [y, web] = [profile.size(3)? / 2.0, profile.size(5)? / 2.0];
    let [tip, inner] = [profile.size(4)?, profile.size(6)? - y];
    let [fillet, edge] = [profile.length_or_zero(7)?, profile.length_or_zero(8)?];
    let lower = [[-web, -y, 0.0], [tip, -y, 0.0], [tip, inner, edge], [web, inner, fillet]];
    Ok(lower.into_iter().chain(lower.map(|[x, y, radius]| [-x, -y, radius])).collect())
}
