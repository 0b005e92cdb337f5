//! `catwalk clashes`.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use catwalk_engine::review::bcf;
use catwalk_format::Model;
use catwalk_review::CachedModel;
use catwalk_review::clash::Test;
use catwalk_review::findings::clashes::{self, Clash, ClashList, Grouping, Request};
use catwalk_review::findings::file;

use super::photographer::Photographer;
use super::viewpoints::VERSIONS;
use crate::cli::effort::EffortFlags;
use crate::cli::flags::{DrawFlags, one_of};
use crate::cli::output::{self, Usage, warn};
use crate::cli::progress::Progress;
use crate::cli::{open, showing, values};
use crate::report::clashes::{self as reports, Words};
use crate::report::{self, counted};

const GROUPINGS: &[(&str, Grouping)] = &[("place", Grouping::Place), ("part", Grouping::Part)];
/// Without `--json`, so many clashes are printed.
const MAX_PRINTED: usize = 20;

/// Finds the parts that run into one another, or come too close
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  catwalk clashes exports/ -o report.html
  catwalk clashes plant.hlod --from 'System=*' --to Steel --clearance 0.05 -o monday.json
  catwalk clashes plant.hlod --from 'System=*' --to Steel --clearance 0.05 --previous monday.json -o tuesday.json")]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    /// One set of parts; * finds all [default: each file against all the others]
    #[arg(long, value_name = "QUERY", requires = "to", allow_hyphen_values = true)]
    from: Option<String>,
    /// The set that it is tested against
    #[arg(long, value_name = "QUERY", requires = "from", allow_hyphen_values = true)]
    to: Option<String>,
    /// An overlap that is no thicker is a touch. Lengths are in the model's unit [default: 2 mm]
    #[arg(long, value_name = "LENGTH", value_parser = values::non_negative)]
    tolerance: Option<f64>,
    /// Also reports the gaps and the touches below this
    #[arg(long, value_name = "LENGTH", value_parser = values::positive)]
    clearance: Option<f64>,
    /// Keeps the statuses and comments of an earlier run, and marks what is new and what is resolved
    #[arg(long, value_name = "F.json")]
    previous: Option<PathBuf>,
    /// Which clashes make a group
    #[arg(long, default_value = "place", value_parser = one_of(GROUPINGS))]
    group_by: Grouping,
    /// A .json list, or a .bcf or .html file with a picture of each group; may be repeated
    #[arg(short, long, value_name = "OUT")]
    output: Vec<PathBuf>,
    /// Writes the clashes as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// The version of BCF to write
    #[arg(long, value_name = "VERSION", default_value = "2.1", value_parser = one_of(VERSIONS))]
    bcf_version: bcf::Version,
    /// The size of the pictures in pixels
    #[arg(long, value_name = "WxH", default_value = "640x400", value_parser = values::size)]
    size: [u32; 2],
    /// What draws them: part of a Vulkan device's name, or `cpu` [default: the best GPU, or else the processor]
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Exits with 1 if any clash is new
    #[arg(long)]
    fail_on_new: bool,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    effort: EffortFlags,
}

impl Args {
    fn outputs(&self, kind: &str) -> impl Iterator<Item = &PathBuf> {
        self.output.iter().filter(move |file| output::extension(file) == kind)
    }

    fn check_outputs(&self) -> Result<()> {
        for file in &self.output {
            let is_known = ["json", "bcf", "html"].contains(&&*output::extension(file));
            ensure!(is_known, Usage(format!("{}: the output must end in .json, .bcf or .html", file.display())));
        }
        let outputs = Vec::from_iter(self.output.iter().cloned().map(Some).chain([self.csv.clone()]));
        report::check_outputs(std::slice::from_ref(&self.model), &Vec::from_iter(&outputs))
    }

    /// A list that is about to be overwritten is the previous one if anybody has worked on it.
    fn previous_file(&self) -> Result<Option<&Path>> {
        let mut previous = self.previous.as_deref();
        for file in self.outputs("json") {
            let is_previous = previous.is_some_and(|previous| previous.canonicalize().ok() == file.canonicalize().ok());
            let is_empty = file.metadata().is_ok_and(|found| found.len() == 0);
            let held = if is_previous || is_empty { None } else { ClashList::read_if_present(file)? };
            if held.is_some_and(|held| held.clashes.iter().any(Clash::is_worked_on)) {
                match previous {
                    None => previous = Some(file),
                    Some(_) => output::keep_copy(file, "statuses or comments of its own")?,
                }
            }
        }
        Ok(previous)
    }
}

pub fn run(args: &Args) -> Result<()> {
    args.check_outputs()?;
    let previous_file = args.previous_file()?;
    let read_previous = || previous_file.map(ClashList::read).transpose();
    let previous = read_previous()?;
    let model = open::model(&args.model)?;
    let request = Request {
        from: args.from.clone(),
        to: args.to.clone(),
        tolerance: args.tolerance.unwrap_or_else(|| Test::default_tolerance(&model)),
        clearance: args.clearance,
        group_by: args.group_by,
    };
    request.warnings(&model, previous.as_ref()).iter().for_each(|warning| warn(warning));
    drop(previous);
    if args.tolerance.is_none() && model.header().unit.is_none() {
        warn("the model's files state no unit, and are taken to be in metres; give --tolerance, or build with --unit");
    }
    let queries = Vec::from_iter(args.from.iter().chain(&args.to).cloned());
    let named = showing::saved_queries(&queries, &showing::default_file(&model))?;
    let found = args.effort.run("Testing", |effort| request.run(&model, &named, effort))?;

    // The previous list is read again, since a viewer may have added to it meanwhile.
    let finish = || Ok(found.finish(&model, read_previous()?));
    let mut lists = args.outputs("json");
    let mut list = match lists.next() {
        Some(file) => ClashList::replace(file, finish)?,
        None => finish()?,
    };
    for file in lists {
        list = ClashList::replace(file, || Ok(list))?;
    }
    if let Some(file) = &args.csv {
        report::write(file, |out| reports::write_csv(out, &list))?;
    }
    write_pictures(args, &model, &list)?;
    output::stream(|out| if args.json { Ok(list.write(out)?) } else { print(out, &Words::of(&model), &list) })?;
    match list.clashes.iter().filter(|clash| clash.is_new()).count() {
        count @ 1.. if args.fail_on_new => bail!("{} found", counted(count, "new clash")),
        _ => Ok(()),
    }
}

fn print(out: &mut dyn Write, words: &Words, list: &ClashList) -> Result<()> {
    for clash in list.clashes.iter().take(MAX_PRINTED) {
        let line = format!("{:>4}  {:<8}  {}", clash.group, clash.status, words.line(clash));
        writeln!(out, "{}", line.replace(char::is_control, " "))?;
    }
    if list.clashes.len() > MAX_PRINTED {
        writeln!(out, "   ...  -o, --csv and --json list them all")?;
    }
    Ok(writeln!(out, "{}", reports::summary(list))?)
}

fn write_pictures(args: &Args, model: &Model, list: &ClashList) -> Result<()> {
    let flags = DrawFlags {
        device: args.device.clone(),
        ram_budget: args.effort.ram_budget,
        caps: true,
        ..DrawFlags::unset()?
    };
    let mut photographer = Photographer::new(&flags, model);
    let cached = CachedModel::new(model.clone(), CachedModel::share_of(args.effort.ram_budget));
    let words = Words::of(model);
    let count = list.groups().count() as f64;
    for file in args.outputs("bcf") {
        let progress = Progress::start("Drawing")?;
        file::unit_warning(model).iter().for_each(|warning| warn(warning));
        output::write_file(file, |out| {
            let mut writer = bcf::Writer::new(BufWriter::new(out), model, args.bcf_version);
            for (place, group) in list.groups().enumerate() {
                progress.advance(place as f64 / count)?;
                let size = args.bcf_version.picture_size(&flags.camera(glam::DVec3::X, glam::DVec3::ZERO), args.size);
                let view = clashes::view_of(&cached, group, size, &|| true)?;
                let png = photographer.take_of(&view.1, view.0, size)?;
                writer.add(&clashes::finding(model, group, &view, &words.topic(group)), size, &png)?;
            }
            Ok(writer.finish()?.flush()?)
        })?;
    }
    for file in args.outputs("html") {
        let progress = Progress::start("Drawing")?;
        let section = |(place, group): (usize, &[Clash])| {
            progress.advance(place as f64 / count)?;
            let (camera, presentation) = clashes::view_of(&cached, group, args.size, &|| true)?;
            anyhow::Ok(words.section_html(group, &photographer.take_of(&presentation, camera, args.size)?))
        };
        let sections = list.groups().enumerate().map(section);
        output::write_file(file, |out| words.write_html(&mut BufWriter::new(out), model.name(), list, sections))?;
    }
    photographer.close()?;
    Ok(())
}
