//! No damage to the form of one statement changes a model without a word.
//!
//! A changed digit or letter within a value makes another sound file, and so does a missing statement that nothing refers
//! to. No reader can notice those.

use catwalk_format::Scene;
use more_asserts::assert_gt;

use crate::ifc::{Ifc, MILLIMETRES};
use crate::support::*;

/// A wall with a type, a material, a colour, a layer, properties and an opening, and a beam that outlives it.
pub fn wall_with_everything() -> Vec<u8> {
    let mut ifc = Ifc::new("IFC4", |ifc| ifc.add(MILLIMETRES));
    let [solid, hole] = [[4000.0, 300.0, 3000.0], [900.0, 500.0, 2000.0]].map(|size| ifc.cuboid(size));
    let wall = ifc.element("IFCWALL", "Wall", [0.0; 3], solid);
    let opening = ifc.product("IFCOPENINGELEMENT", "Door", [500.0, 0.0, 0.0], hole);
    ifc.rooted("IFCRELVOIDSELEMENT", "", &format!("#{wall},#{opening}"));
    let faces = ifc.add("IFCTRIANGULATEDFACESET(<IFCCARTESIANPOINTLIST3D(((0.,0.,0.),(9.,0.,0.),(0.,9.,0.)))>,$,.F.,((1,2,3),(3,2,1)),$)");
    ifc.element("IFCBEAM", "Beam", [0.0; 3], faces);
    let style = "<IFCSURFACESTYLE('Red',.BOTH.,(<IFCSURFACESTYLESHADING(<IFCCOLOURRGB($,1.,0.,0.)>,$)>))>";
    ifc.add(format!("IFCSTYLEDITEM(#{solid},({style}),$)"));
    ifc.add(format!("IFCPRESENTATIONLAYERASSIGNMENT('A-WALL',$,(#{solid}),$)"));
    let [own, of_type] = [("Height", "IFCLENGTHMEASURE(3000.)"), ("IsExternal", "IFCBOOLEAN(.T.)")]
        .map(|it| ifc.properties("Set", &[it]));
    let kind = ifc.rooted("IFCWALLTYPE", "Brick", &format!("$,(#{of_type}),$,$,$,.PARAPET."));
    ifc.rooted("IFCRELDEFINESBYTYPE", "", &format!("(#{wall}),#{kind}"));
    ifc.rooted("IFCRELDEFINESBYPROPERTIES", "", &format!("(#{wall}),#{own}"));
    let layers = "<IFCMATERIALLAYERSET((<IFCMATERIALLAYER(<IFCMATERIAL('Clay',$,$)>,300.,$,$,$,$,$)>),$,$)>";
    ifc.rooted("IFCRELASSOCIATESMATERIAL", "", &format!("(#{wall}),{layers}"));
    ifc.text()
}

/// Every way of losing or doubling one mark of a statement, misspelling a keyword, or cutting the statement short.
fn damaged(statement: &str) -> Vec<String> {
    let mut all = Vec::new();
    let is_in_number = |at: usize| statement[..at].ends_with(|before: char| before.is_ascii_digit());
    for (at, mark) in statement.char_indices() {
        let (before, after) = statement.split_at(at);
        if "#=(),;'$*".contains(mark) || mark == '.' && !is_in_number(at) {
            all.extend([format!("{before}{}", &after[1..]), format!("{before}{mark}{after}"), before.to_owned()]);
        }
        all.extend(after.strip_prefix("IFC").map(|rest| format!("{before}IFCX{rest}")));
    }
    all
}

#[test]
fn no_single_damage_changes_the_model_without_a_warning() {
    let text = String::from_utf8(wall_with_everything()).unwrap();
    let folder = folder(&[]);
    let path = folder.path().join("a.ifc");
    let read = |text: &str| {
        std::fs::write(&path, text).unwrap();
        read_path(&path, &options(|_| {}))
    };
    let content = |scene: &Scene| format!("{:?} {:?}", scene.parts, scene.triangles);
    let sound = read(&text).unwrap();
    assert_warnings(&sound, &[]);
    let mut tried = 0;
    let mut silent = Vec::new();
    for statement in text.lines().filter(|line| line.starts_with('#')) {
        let number = statement.split('=').next().unwrap();
        let is_referred_to = [",", ")"].iter().any(|next| text.contains(&format!("{number}{next}")));
        for damaged in damaged(statement).into_iter().filter(|it| !it.is_empty() || is_referred_to) {
            tried += 1;
            let scene = read(&text.replace(&format!("\n{statement}"), &format!("\n{damaged}")));
            if scene.is_ok_and(|scene| scene.warnings.is_empty() && content(&scene) != content(&sound)) {
                silent.push(format!("{statement} as {damaged}"));
            }
        }
    }
    assert_gt!(tried, 2000);
    assert_eq!(silent, [""; 0]);
}

#[test]
fn a_missing_semicolon_loses_nothing() {
    let text = String::from_utf8(wall_with_everything()).unwrap();
    let sound = read("a.ifc", &text);
    let joined = read("a.ifc", text.replace(");\n#", ")\n#"));
    assert_warnings(&joined, &["lacks its semicolon"]);
    assert_eq!((joined.parts, joined.triangles), (sound.parts, sound.triangles));
}
