//! The `catwalk` command. This file parses the command line and calls the subcommand that it names.
//!
//! | Module | What it holds |
//! |---|---|
//! | `cli` | The flags, parsers and output helpers that the subcommands share |
//! | `marks` | The lines, labels and legends that are drawn over the model |
//! | `report` | The CSV files, HTML pages and charts of `bench`, `sweep`, `check`, `parts` and `clashes` |
//! | `view` | The interactive viewer, `catwalk view` |
//! | `commands` | Every other subcommand |
//!
//! Imports run leftwards only: `cli` < `marks report` < `view` < `commands`.
#![cfg_attr(not(feature = "viewer"), allow(dead_code, reason = "some of `cli` and `marks` serves only the viewer"))]

mod cli;
mod commands;
mod marks;
mod report;
#[cfg(feature = "viewer")]
mod view;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use cli::{output, wildcards};
use commands::{
    bench, build, check, clashes, compare, completions, distance, export, generate, info, join, parts, pick, render,
    sheet, sweep, viewpoints,
};

/// Walks through massive models: power plants, ships and scans of any size.
#[derive(Parser)]
#[command(
    name = "catwalk",
    version,
    override_usage = "catwalk <COMMAND>\n       catwalk [MODEL]...",
    after_help = "\
Examples:
  catwalk plant/                               build once into a cache, then open a window
  catwalk build plant.glb -o plant.hlod        make a paged model
  catwalk render plant.hlod -o plant.png       one picture, without a window
  catwalk bench plant.hlod --report plant.html profile a tour"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[cfg(feature = "viewer")]
    View(Box<view::Args>),
    Build(build::Args),
    Join(join::Args),
    Render(render::Args),
    Sheet(sheet::Args),
    Bench(bench::Args),
    Sweep(sweep::Args),
    Check(check::Args),
    Info(info::Args),
    Export(export::Args),
    Pick(pick::Args),
    Parts(parts::Args),
    Distance(distance::Args),
    Clashes(clashes::Args),
    Compare(compare::Args),
    Viewpoints(viewpoints::Args),
    Generate(generate::Args),
    Completions(completions::Args),
}

/// Whether the first word names something to view. Any other word is left to be refused as a misspelt command.
fn is_input(word: &OsString) -> bool {
    let path = Path::new(word);
    let text = word.to_string_lossy();
    let is_command = word == "help" || Cli::command().find_subcommand(word).is_some();
    let is_path = path.exists() || wildcards::is_pattern(path) || text.contains(['.', '/', '\\']);
    is_path && !is_command && !text.starts_with('-')
}

fn main() -> ExitCode {
    let mut words = Vec::from_iter(std::env::args_os());
    // A desktop starts a program with no words, or with the files that were dropped on it.
    let is_implied = cfg!(feature = "viewer") && words.get(1).is_none_or(is_input);
    if is_implied {
        words.insert(words.len().min(1), "view".into());
    }
    let matches = Cli::command().get_matches_from(words);
    let outcome = match Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()).command {
        #[cfg(feature = "viewer")]
        Command::View(args) => {
            let size = matches.subcommand().and_then(|(_, flags)| flags.value_source("size"));
            view::run(*args, is_implied, size == Some(clap::parser::ValueSource::CommandLine))
        }
        Command::Pick(args) => pick::run(&args),
        Command::Parts(args) => parts::run(&args),
        Command::Distance(args) => distance::run(&args),
        Command::Clashes(args) => clashes::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Viewpoints(args) => viewpoints::run(&args),
        Command::Completions(args) => completions::run(&args, Cli::command()),
        Command::Build(args) => build::run(&args),
        Command::Join(args) => join::run(&args),
        Command::Render(args) => render::run(&args),
        Command::Sheet(args) => sheet::run(&args),
        Command::Bench(args) => bench::run(&args),
        Command::Sweep(args) => sweep::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Export(args) => export::run(&args),
        Command::Generate(args) => generate::run(&args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        #[cfg(feature = "viewer")]
        Err(error) if std::env::args_os().len() == 1 && error.is::<view::NoDisplay>() => {
            output::note(&Cli::command().render_help().to_string());
            ExitCode::from(2)
        }
        Err(error) => {
            output::note(&format!("catwalk: {error:#}"));
            ExitCode::from(if error.is::<output::Usage>() { 2 } else { 1 })
        }
    }
}
