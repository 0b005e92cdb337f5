//! One bench, in a process of its own so that no cache, driver state or peak of memory carries over.

use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result};

use super::plan::Combination;
use crate::commands::bench::{Refusal, Sample, Summary};

pub enum Outcome {
    Done(Box<Summary>),
    /// The engine would not start with these values, which is a result too.
    Refused(String),
    Failed(String),
}

pub struct Trial {
    pub values: Vec<String>,
    pub outcome: Outcome,
    /// With `--quality`.
    pub sample: Option<Sample>,
}

impl Trial {
    pub fn run(combination: &Combination) -> Result<Self> {
        let output = std::env::current_exe().and_then(|program| {
            let mut bench = Command::new(program);
            bench.args(["bench", "--json", "--for-sweep"]).args(&combination.words).stdin(Stdio::null()).output()
        });
        let output = output.with_context(|| format!("{}: cannot start the bench", combination.label))?;
        let fields = serde_json::from_slice::<serde_json::Value>(&output.stdout).ok();
        let sample = fields.and_then(|mut fields| serde_json::from_value(fields.get_mut("sample")?.take()).ok());
        Ok(Self { values: combination.values.clone(), outcome: outcome(&output), sample })
    }

    pub fn summary(&self) -> Option<&Summary> {
        if let Outcome::Done(summary) = &self.outcome { Some(summary) } else { None }
    }

    /// What the user should hear of it.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.summary().into_iter().flat_map(|summary| &summary.warnings).map(String::as_str).chain(self.message())
    }

    pub fn status(&self) -> &'static str {
        match self.outcome {
            Outcome::Done(_) => "ok",
            Outcome::Refused(_) => "refused",
            Outcome::Failed(_) => "failed",
        }
    }

    pub fn message(&self) -> Option<&str> {
        match &self.outcome {
            Outcome::Done(_) => None,
            Outcome::Refused(message) | Outcome::Failed(message) => Some(message),
        }
    }
}

fn outcome(output: &Output) -> Outcome {
    if output.status.success() {
        let summary = serde_json::from_slice(&output.stdout);
        return summary.map_or_else(|error| Outcome::Failed(format!("unreadable figures: {error}")), Outcome::Done);
    }
    if let Ok(Refusal { refused }) = serde_json::from_slice(&output.stdout) {
        return Outcome::Refused(refused);
    }
    // A process that the system killed for its memory has said nothing.
    let said = format!("\n{}", String::from_utf8_lossy(&output.stderr));
    let message = said.split_once("\ncatwalk: ").map(|(_, message)| message.trim().to_owned());
    Outcome::Failed(message.unwrap_or_else(|| format!("the bench ended with {}{}", output.status, said.trim_end())))
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;

    #[test]
    fn a_failure_is_told_by_its_message_or_else_by_its_signal() {
        let message = |status, stderr: &str| {
            let output = Output { status: ExitStatusExt::from_raw(status), stdout: Vec::new(), stderr: stderr.into() };
            let Outcome::Failed(message) = outcome(&output) else { panic!("not a failure") };
            message
        };
        assert_eq!(message(1 << 8, "warning: slow\ncatwalk: the device was lost\n"), "the device was lost");
        assert!(message(9, "").contains("SIGKILL"));
    }
}
