//! Tests of the importers, against shapes whose area and volume are known.

mod damage;
mod files;
mod gltf;
mod meshes;
mod polygons;
mod rvm;
mod shared;
mod support;
