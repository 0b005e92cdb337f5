//! Tests of the importers, against shapes whose area and volume are known.

mod attributes;
mod colours;
mod damage;
mod features;
mod files;
mod finishes;
mod frames;
mod gltf;
mod gltf_exporters;
mod ifc;
mod ifc_damage;
mod ifc_parts;
mod ifc_places;
mod ifc_shapes;
mod meshes;
mod names;
mod polygons;
mod rvm;
mod shared;
mod slices;
mod step;
mod support;
mod tiles;
