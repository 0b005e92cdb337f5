//! The engine in another program: draws a model without a window, and names the part in the middle of the picture.
//!
//! `cargo run -p catwalk-engine --example embed -- plant.hlod plant.ppm`

use std::error::Error;
use std::path::PathBuf;

use catwalk_engine::pick::{self, Ray};
use catwalk_engine::{Camera, DeviceOptions, Engine, Settings};
use catwalk_format::Model;

fn main() -> Result<(), Box<dyn Error>> {
    let files: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [model, picture] = &files[..] else { return Err("usage: embed MODEL.hlod OUT.ppm".into()) };
    let model = Model::open(model)?;

    let mut settings = Settings::default();
    settings.size = [960, 540];
    settings.gpu_budget_bytes = Some(128 << 20);
    let size @ [width, height] = settings.size;
    let up = model.header().up;
    let camera = Camera::overview(&model.header().bounds, up, 60.0, size);
    let mut engine = Engine::new(model.clone(), settings, &DeviceOptions::default())?;

    // An interactive program leaves this out, and draws frames until `is_at_rest`.
    engine.settle(&camera)?;
    let stats = engine.frame(&camera)?;
    println!("{} triangles, within {:.2} pixels", stats.triangles, stats.error_pixels);

    let mut bytes = format!("P6 {width} {height} 255\n").into_bytes();
    bytes.extend(engine.read_colour()?.chunks(4).flat_map(|rgba| &rgba[..3]));
    std::fs::write(picture, bytes)?;

    let middle = Ray::through(&camera, up, size, size.map(|side| f64::from(side) / 2.0));
    if let Some(hit) = pick::cast(&model, &middle, engine.settings())? {
        println!("{} at {:.3}", model.part(hit.part)?.name, hit.point);
    }
    Ok(())
}
