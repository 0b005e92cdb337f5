//! The `catwalk` command. This file parses the command line and calls the subcommand that it names.
//!
//! | Module | What it holds |
//! |---|---|
//! | `cli` | The flags, parsers and output helpers that the subcommands share |
//! | `report` | The CSV files, HTML pages and charts of `bench` and `sweep` |
//! | `view` | The interactive viewer, `catwalk view` |
//! | `commands` | Every other subcommand |
//!
//! Imports run leftwards only: `cli` < `report view` < `commands`.

mod cli;
mod commands;
mod report;
mod view;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use cli::output;
use commands::{bench, build, completions, export, generate, info, pick, render, sweep};

/// Walks through massive models: power plants, ships and scans of any size.
#[derive(Parser)]
#[command(
    name = "catwalk",
    version,
    after_help = "\
Examples:
  catwalk view plant/                          build once into a cache, then open a window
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
    View(Box<view::Args>),
    Build(build::Args),
    Render(render::Args),
    Bench(bench::Args),
    Sweep(sweep::Args),
    Info(info::Args),
    Export(export::Args),
    Pick(pick::Args),
    Generate(generate::Args),
    Completions(completions::Args),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::View(args) => view::run(&args),
        Command::Pick(args) => pick::run(&args),
        Command::Completions(args) => completions::run(&args, Cli::command()),
        Command::Build(args) => build::run(&args),
        Command::Render(args) => render::run(&args),
        Command::Bench(args) => bench::run(&args),
        Command::Sweep(args) => sweep::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Export(args) => export::run(&args),
        Command::Generate(args) => generate::run(&args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(&format!("catwalk: {error:#}"));
            ExitCode::from(if error.is::<output::Usage>() { 2 } else { 1 })
        }
    }
}
