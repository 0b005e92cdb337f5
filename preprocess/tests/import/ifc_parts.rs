//! The attributes that a coordinator finds IFC's elements by.

use crate::ifc::{Ifc, MILLIMETRES};
use crate::support::*;

#[test]
fn an_element_has_its_labels_and_those_of_its_type() {
    let mut ifc = Ifc::in_metres();
    let solid = ifc.cuboid([1.0; 3]);
    let valve = ifc.element("IFCVALVE", "V1", [0.0; 3], solid);
    let kind = ifc.rooted("IFCVALVETYPE", "DN50", "$,$,$,$,'Ball valve',.USERDEFINED.");
    ifc.rooted("IFCRELDEFINESBYTYPE", "", &format!("(#{valve}),#{kind}"));
    for (holder, code, name) in [(valve, "Pr_65_54", "Valves"), (kind, "23-27", "Controls")] {
        let reference = format!("<IFCCLASSIFICATIONREFERENCE($,'{code}','{name}',$,$,$)>");
        ifc.rooted("IFCRELASSOCIATESCLASSIFICATION", "", &format!("(#{holder}),{reference}"));
    }
    for (class, name) in [("IFCSYSTEM", "Air, dry"), ("IFCSYSTEM", "Water"), ("IFCGROUP", "Lot 3")] {
        let group = ifc.rooted(class, name, "$");
        ifc.rooted("IFCRELASSIGNSTOGROUP", "", &format!("(#{valve}),$,#{group}"));
    }
    let layers =
        ["Brass", "Felt", "Brass"].map(|name| format!("<IFCMATERIALLAYER(<IFCMATERIAL('{name}',$,$)>,0.1,$,$,$,$,$)>"));
    ifc.rooted("IFCRELASSOCIATESMATERIAL", "", &format!("(#{kind}),<IFCMATERIALLAYERSET(({}),$,$)>", layers.join(",")));
    ifc.add(format!("IFCPRESENTATIONLAYERASSIGNMENT('P-VALV',$,(#{solid}),$)"));
    let scene = read("a.ifc", ifc.text());
    assert_warnings(&scene, &[]);
    for (key, value) in [
        ("PredefinedType", "Ball valve"),
        ("Classification", "Pr_65_54, 23-27"),
        ("Classification.2", "23-27"),
        ("ClassificationName.1", "Valves"),
        ("System", "Air, dry, Water"),
        ("System.1", "Air, dry"),
        ("Group", "Lot 3"),
        ("Material", "Brass, Felt"),
        ("Material.2", "Felt"),
        ("Layer", "P-VALV"),
    ] {
        assert_eq!(attribute(&scene, "V1", key), Some(value), "{key}");
    }
}

#[test]
fn a_measure_keeps_its_number_and_gains_its_unit() {
    let mut ifc = Ifc::new("IFC4", |ifc| ifc.add(MILLIMETRES));
    let solid = ifc.cuboid([1.0; 3]);
    let pump = ifc.element("IFCPUMP", "P1", [0.0; 3], solid);
    let element = |unit: &str, power: i32| format!("<IFCDERIVEDUNITELEMENT(<IFCSIUNIT(*,{unit})>,{power})>");
    let flow = [element(".VOLUMEUNIT.,$,.CUBIC_METRE.", 1), element(".TIMEUNIT.,$,.SECOND.", -1)].join(",");
    let properties = [
        "'Bore',$,IFCPOSITIVELENGTHMEASURE(80.),$".to_owned(),
        "'Power',$,IFCPOWERMEASURE(7.5),<IFCSIUNIT(*,.POWERUNIT.,.KILO.,.WATT.)>".to_owned(),
        format!("'Flow',$,IFCVOLUMETRICFLOWRATEMEASURE(0.02),<IFCDERIVEDUNIT(({flow}),.VOLUMETRICFLOWRATEUNIT.,$)>"),
        "'Stages',$,IFCINTEGER(3),$".to_owned(),
    ];
    let list = properties.map(|it| format!("<IFCPROPERTYSINGLEVALUE({it})>")).join(",");
    let sets = [
        ifc.rooted("IFCPROPERTYSET", "Data", &format!("({list})")),
        ifc.rooted("IFCELEMENTQUANTITY", "Qto", "$,(<IFCQUANTITYLENGTH('Height',$,$,900.,$)>)"),
    ];
    ifc.rooted(
        "IFCRELDEFINESBYPROPERTIES",
        "",
        &format!("(#{pump}),IFCPROPERTYSETDEFINITIONSET((#{},#{}))", sets[0], sets[1]),
    );
    let scene = read("a.ifc", ifc.text());
    assert_warnings(&scene, &[]);
    for (key, number, unit) in [
        ("Data.Bore", "80", Some("mm")),
        ("Data.Power", "7.5", Some("kW")),
        ("Data.Flow", "0.02", Some("m³/s")),
        ("Data.Stages", "3", None),
        ("Qto.Height", "900", Some("mm")),
    ] {
        assert_eq!(attribute(&scene, "P1", key), Some(number));
        assert_eq!(attribute(&scene, "P1", &format!("{key}.Unit")), unit);
    }
}

#[test]
fn properties_that_list_one_another_many_times_are_read_once() {
    let mut ifc = Ifc::in_metres();
    let solid = ifc.cuboid([1.0; 3]);
    let pump = ifc.element("IFCPUMP", "P1", [0.0; 3], solid);
    let mut property = ifc.add("IFCPROPERTYSINGLEVALUE('k',$,IFCLABEL('v'),$)");
    for _ in 0..4 {
        property = ifc.add(format!("IFCCOMPLEXPROPERTY('c',$,'u',({}))", vec![format!("#{property}"); 500].join(",")));
    }
    let set = ifc.rooted("IFCPROPERTYSET", "S", &format!("(#{property})"));
    ifc.rooted("IFCRELDEFINESBYPROPERTIES", "", &format!("(#{pump}),#{set}"));
    let scene = read("a.ifc", ifc.text());
    assert_warnings(&scene, &[]);
    assert_eq!(attribute(&scene, "P1", "S.c.c.c.c.k"), Some("v"));
}
