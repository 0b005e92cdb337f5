//! The flags that say how much of the machine a clash test or a comparison may take.

use anyhow::Result;
use catwalk_review::{Effort, Error};

use super::progress::Progress;
use super::values;

const DEFAULT_BUDGET_BYTES: u64 = 1 << 30;

#[derive(Clone, clap::Args)]
pub struct EffortFlags {
    /// For pages and lists of parts [default: 1GiB]
    #[arg(long, value_name = "SIZE", value_parser = values::bytes)]
    pub ram_budget: Option<u64>,
    /// [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    threads: Option<u16>,
}

impl EffortFlags {
    pub fn within(ram_budget: Option<u64>) -> Self {
        Self { ram_budget, threads: None }
    }

    pub fn effort<'a>(&self, advance: &'a dyn Fn(f64) -> bool) -> Effort<'a> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = self.threads.map_or_else(cores, usize::from);
        Effort { memory_bytes: self.ram_budget.unwrap_or(DEFAULT_BUDGET_BYTES), threads, advance }
    }

    /// Does a job under a progress bar, until Ctrl-C.
    pub fn run<T>(&self, doing: &'static str, job: impl FnOnce(Effort) -> Result<T, Error>) -> Result<T> {
        let progress = Progress::start(doing)?;
        Ok(job(self.effort(&|fraction| progress.advance(fraction).is_ok()))?)
    }
}
