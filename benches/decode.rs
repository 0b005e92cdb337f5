//! Times checking and decoding pages on one thread: `cargo bench --bench decode [-- [--json] [MODEL.hlod]]`.
//!
//! The pages are read into memory first. Without a model, a plant is generated. The best of five runs counts.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use catwalk_format::Model;

const RUNS: usize = 5;

/// Of a larger model, only the first pages in depth-first order are timed.
const MOST_STORED_BYTES: usize = 256 << 20;

fn main() -> Result<()> {
    let (flags, models): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|word| word.starts_with("--"));
    let model = models.first().map_or_else(generated, |path| Ok(Model::open(Path::new(path))?))?;
    let (mut pages, mut bytes) = (Vec::new(), 0);
    model.walk(|node, _, page| {
        if bytes >= MOST_STORED_BYTES {
            return Ok(Vec::new());
        }
        let stored = model.read_pages(node.page.offset..node.page.end())?;
        bytes += stored.len();
        pages.push((*node, stored));
        Ok(page?.children)
    })?;

    let mut seconds = f64::INFINITY;
    for _ in 0..RUNS {
        let start = Instant::now();
        for (node, stored) in &pages {
            black_box(model.decode_page(node, stored)?);
        }
        seconds = seconds.min(start.elapsed().as_secs_f64());
    }

    let triangles: u64 = pages.iter().map(|(node, _)| u64::from(node.triangles)).sum();
    if flags.iter().any(|flag| flag == "--json") {
        println!("{}", serde_json::json!({ "triangles": triangles, "bytes": bytes, "seconds": seconds }));
    } else {
        let [millions, megabytes] = [triangles as f64, bytes as f64].map(|count| count / seconds / 1e6);
        println!("{} pages: {millions:.1} M triangles/s, {megabytes:.0} stored MB/s", pages.len());
    }
    Ok(())
}

fn generated() -> Result<Model> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("plant.hlod");
    let mut generate = std::process::Command::new(env!("CARGO_BIN_EXE_catwalk"));
    let output = generate.args(["generate", "plant", "--triangles", "2M", "-o"]).arg(&path).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(Model::from_source("plant", std::sync::Arc::new(std::fs::read(path)?))?)
}
