//! Tests of the importers, against shapes whose area and volume are known.

mod attributes;
mod colours;
mod damage;
mod features;
mod files;
mod gltf;
mod gltf_exporters;
mod meshes;
mod names;
mod polygons;
mod rvm;
mod shared;
mod support;
mod tiles;
