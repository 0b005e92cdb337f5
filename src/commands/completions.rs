//! `catwalk completions`.

use anyhow::Result;
use clap_complete::Shell;

use crate::cli::output;

/// Prints a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  catwalk completions bash > ~/.local/share/bash-completion/completions/catwalk
  catwalk completions fish > ~/.config/fish/completions/catwalk.fish")]
pub struct Args {
    shell: Shell,
}

pub fn run(args: &Args, mut command: clap::Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "catwalk", &mut script);
    output::print(String::from_utf8_lossy(&script).trim_end())
}
