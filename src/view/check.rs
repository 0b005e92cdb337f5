//! Runs `catwalk check` for the window. It is another process, so a driver that crashes cannot end the review.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use catwalk_review::session::{Task, Waker};

use super::args::Args;

const REPORT_NAME: &str = "catwalk-check.html";

/// The answer says where the report is. A device that has failed gives an error.
pub fn start(args: &Args, waker: &Waker) -> Result<Task<String, anyhow::Error>> {
    let report = args.save_to.join(REPORT_NAME);
    // The processor is what a device is compared with.
    let device = args.draw.device.clone().filter(|name| !name.eq_ignore_ascii_case("cpu"));
    Task::start(waker, move |_| run(device, &report))
}

fn run(device: Option<String>, report: &Path) -> Result<String> {
    let mut check = Command::new(std::env::current_exe().context("cannot find this program")?);
    check.arg("check").arg("--report").arg(report).args(device.map(|name| format!("--device={name}")));
    let output = check.stdin(Stdio::null()).output().context("cannot start the check")?;
    if output.status.success() {
        return Ok(format!("The graphics driver has passed. The report is {}", report.display()));
    }
    let message = String::from_utf8_lossy(&output.stderr);
    let cause = message.rsplit_once("catwalk: ").map_or(output.status.to_string(), |(_, cause)| cause.trim().into());
    match output.stdout.is_empty() {
        true => bail!("the graphics driver could not be checked: {cause}"),
        false => bail!("{cause}; the report is {}", report.display()),
    }
}
