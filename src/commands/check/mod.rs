//! `catwalk check`: tells whether a Vulkan driver draws the right picture.
//!
//! Each of the `scenes` is drawn on the device and on the processor, and `difference` compares the two. `walk` then
//! times some frames, and `page` writes the `findings` as a report.

mod difference;
mod findings;
mod page;
mod scenes;
mod walk;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use catwalk_engine::{DeviceOptions, Engine, Tuning};
use clap::builder::PossibleValuesParser;

use crate::cli::output;
use crate::cli::progress::Progress;
use crate::report;
use difference::Comparison;
use findings::Findings;
use scenes::{Plant, SCENES, Scene};
use walk::Walk;

/// Draws built-in scenes on a GPU and on the processor, and compares them
#[derive(clap::Args)]
#[command(after_help = "Example:\n  catwalk check --report check.html\n\nIt exits with 1 if the pictures differ.")]
pub struct Args {
    /// Part of a Vulkan device's name [default: the best one]
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Writes one page with the pictures, the driver and the frame times, to attach to a bug report
    #[arg(long, value_name = "F.html")]
    report: Option<PathBuf>,
    /// Draws only this scene, and leaves out the walk; may be repeated
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(SCENES.iter().map(|scene| scene.name)))]
    scene: Vec<String>,
    /// Fails on any message from the Vulkan validation layer
    #[arg(long)]
    validate: bool,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    report::check_outputs(&[], &[&args.report])?;
    let findings = check(args)?;
    for warning in &findings.warnings {
        output::warn(warning);
    }
    if let Some(path) = &args.report {
        report::write(path, |out| page::write(out, &findings))?;
    }
    output::report(args.json, &findings.fields(), &findings.text())?;
    match findings.failure() {
        Some(failure) => bail!("{failure}"),
        None => Ok(()),
    }
}

fn check(args: &Args) -> Result<Findings> {
    let progress = Progress::start("Checking")?;
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let plant = Plant::build(&folder.path().join("check.hlod"))?;
    let start = |name: &str, tuning| {
        let mut options = DeviceOptions::default();
        options.name = Some(name.into());
        options.validate = args.validate;
        options.tuning = Some(tuning);
        Engine::new(plant.model.clone(), plant.settings(&SCENES[0]), &options)
    };
    let mut device = start(args.device.as_deref().unwrap_or(""), Tuning::Gpu)?;
    let mut processor = start("cpu", Tuning::Software)?;
    let mut findings = Findings {
        device: device.device_name().into(),
        driver: device.driver_name().into(),
        reference: processor.device_name().into(),
        scenes: Vec::new(),
        walk: None,
        warnings: Vec::new(),
        fault: None,
    };
    let is_chosen = |scene: &&Scene| args.scene.is_empty() || args.scene.iter().any(|name| name == scene.name);
    for scene in SCENES.iter().filter(is_chosen) {
        progress.advance(findings.scenes.len() as f64 / SCENES.len() as f64)?;
        let expected = plant.draw(scene, &mut processor)?;
        match plant.draw(scene, &mut device) {
            Ok(drawn) => findings.scenes.push((scene, Comparison::new(drawn, expected))),
            Err(fault) => {
                findings.fault = Some(format!("the scene `{}` could not be drawn: {fault}", scene.name));
                return Ok(findings);
            }
        }
    }
    let walk = args.scene.is_empty().then(|| Walk::play(&plant, &mut device)).transpose();
    findings.warnings = device.take_warnings();
    match walk.and_then(|walk| device.close().map(|()| walk)) {
        Ok(walk) => findings.walk = walk,
        Err(fault) => findings.fault = Some(fault.to_string()),
    }
    Ok(findings)
}
