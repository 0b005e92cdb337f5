//! Writes a generated model as many GLB files that overlap, for the benchmark of projects.
//!
//! Usage: `split plant|ship TRIANGLES FILES areas|scattered FOLDER`
//!
//! Each system, such as the steel or the steam piping, gets a folder and its share of the files. With `areas`, each file
//! has one stretch of its system. With `scattered`, parts are dealt out in turn, so that each file spans the whole model.

use std::collections::{BTreeMap, HashMap};
use std::error::Error;
use std::fs::{self, File};
use std::io;
use std::path::Path;

use catwalk_datasets::{Dataset, Kind};
use catwalk_format::export::GlbWriter;
use catwalk_format::{Part, PartId, Sink, SourceTriangle};

/// Calls `take` with each run of one part's triangles, the part, and the name of its system.
struct BySystem<F> {
    parts: Vec<Part>,
    take: F,
}

impl<F: FnMut(&[SourceTriangle], &Part, &str) -> io::Result<()>> Sink for BySystem<F> {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        self.parts.push(part);
        Ok(self.parts.len() as PartId - 1)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        for run in triangles.chunk_by(|a, b| a.part == b.part) {
            let part = &self.parts[run[0].part as usize];
            (self.take)(run, part, part.parent.map_or("", |system| &self.parts[system as usize].name))?;
        }
        Ok(())
    }
}

struct System {
    triangles: u64,
    sent_triangles: u64,
    sent_parts: usize,
    used_files: usize,
    writers: Vec<GlbWriter>,
}

fn main() -> Result<(), Box<dyn Error>> {
    let words = Vec::from_iter(std::env::args().skip(1));
    let [kind, triangles, files, layout, folder] = &words[..] else { return Err("see the top of split.rs".into()) };
    let dataset = Dataset::new(if kind == "ship" { Kind::Ship } else { Kind::Plant }, triangles.parse()?, 1);
    let mut sizes = BTreeMap::<String, u64>::new();
    let count = |run: &[SourceTriangle], _: &Part, system: &str| {
        *sizes.entry(system.into()).or_default() += run.len() as u64;
        Ok(())
    };
    dataset.stream(&mut BySystem { parts: Vec::new(), take: count })?;

    let mut shares = BTreeMap::from_iter(sizes.keys().map(|name| (name, 1)));
    for _ in sizes.len()..files.parse()? {
        let fullest = shares.iter_mut().max_by_key(|(name, files)| sizes[**name] / **files).ok_or("no system")?;
        *fullest.1 += 1;
    }
    let mut systems = HashMap::new();
    for (name, files) in shares {
        let folder = Path::new(folder).join(name);
        fs::create_dir_all(&folder)?;
        let writer = |index| GlbWriter::new(File::create(folder.join(format!("{name} {index:03}.glb")))?, &folder);
        let writers = (0..files).map(writer).collect::<io::Result<_>>()?;
        systems.insert(
            name.as_str(),
            System { triangles: sizes[name], sent_triangles: 0, sent_parts: 0, used_files: 0, writers },
        );
    }

    let mut places = HashMap::new();
    let write = |run: &[SourceTriangle], part: &Part, name: &str| {
        let system = systems.get_mut(name).ok_or(io::ErrorKind::NotFound)?;
        let files = system.writers.len();
        let (file, number) = match places.get(&run[0].part) {
            Some(&place) => place,
            None => {
                // A large part must not leave the next files empty.
                let by_area =
                    ((system.sent_triangles * files as u64 / system.triangles) as usize).min(system.used_files);
                let file = if layout == "scattered" { system.sent_parts % files } else { by_area };
                system.sent_parts += 1;
                system.used_files = system.used_files.max(file + 1);
                let number = system.writers[file].part(Part { parent: None, ..part.clone() })?;
                *places.entry(run[0].part).or_insert((file, number))
            }
        };
        system.sent_triangles += run.len() as u64;
        system.writers[file].triangles(&Vec::from_iter(run.iter().map(|it| SourceTriangle { part: number, ..*it })))
    };
    dataset.stream(&mut BySystem { parts: Vec::new(), take: write })?;
    for writer in systems.into_values().flat_map(|system| system.writers) {
        writer.finish()?;
    }
    Ok(())
}
