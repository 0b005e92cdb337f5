//! What the tests of `bench` and `sweep` share: a small model, and readers for what the commands write.

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

use super::Folder;
use super::process::Finish;

/// Markup, a spreadsheet formula and CSV's own marks, as far as the system allows them in a name.
pub const AWKWARD_NAME: &str = if cfg!(windows) { "=1+1,&.hlod" } else { "=1+1,\"<script>&.hlod" };
const AWKWARD_HEADING: &str =
    if cfg!(windows) { "<h1>=1+1,&amp;.hlod</h1>" } else { "<h1>=1+1,&quot;&lt;script&gt;&amp;.hlod</h1>" };

/// A folder that holds a small plant, `m.hlod`.
pub struct Plant(Folder);

impl Plant {
    pub fn new() -> Self {
        let plant = Self(Folder::new());
        plant.json(0, "generate plant --triangles 40k --page-triangles 512 -o m.hlod");
        std::fs::hard_link(plant.path("m.hlod"), plant.path(AWKWARD_NAME)).unwrap();
        plant
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path(name)
    }

    pub fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        self.0.command(line)
    }

    fn run(&self, status: i32, line: &str) -> Output {
        let output = self.command(line).finish();
        assert_eq!(output.status.code(), Some(status), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        output
    }

    pub fn json(&self, status: i32, line: &str) -> Value {
        serde_json::from_slice(&self.run(status, &format!("{line} --json")).stdout).unwrap()
    }

    pub fn printed(&self, line: &str) -> String {
        String::from_utf8(self.run(0, line).stdout).unwrap()
    }

    /// Expects a failure that prints no result and says `expected`.
    pub fn refuses(&self, status: i32, line: &str, expected: &str) {
        let output = self.run(status, line);
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(message.contains(expected), "{line}: {message}");
        assert!(output.stdout.is_empty(), "{line}: {message}");
    }

    /// Each row by its columns' names.
    pub fn csv(&self, name: &str) -> Vec<HashMap<String, String>> {
        let text = self.text(name);
        let mut lines = text.lines().map(cells);
        let head = lines.next().unwrap();
        lines
            .inspect(|row| assert_eq!(row.len(), head.len()))
            .map(|row| head.iter().cloned().zip(row).collect())
            .collect()
    }

    /// A report, once it is known to need nothing else and to hold [`AWKWARD_NAME`] as text.
    pub fn report(&self, name: &str) -> String {
        let page = self.text(name);
        assert!(page.contains(AWKWARD_HEADING), "{page}");
        assert!(!page.contains("<script"), "{page}");
        for reference in ["src=\"", "href=\""] {
            assert!(
                page.split(reference).skip(1).all(|rest| rest.starts_with("data:")),
                "{name} refers to another file by {reference}"
            );
        }
        let charts = page.split("<svg").skip(1).map(|rest| rest.split_once("</svg>").unwrap().0);
        charts.for_each(|chart| {
            assert!(!chart.contains("NaN"), "{chart}");
            assert!(!chart.contains("inf"), "{chart}");
        });
        page
    }
}

fn cells(line: &str) -> Vec<String> {
    let mut quoted = false;
    let parts = line.split(|letter| {
        quoted ^= letter == '"';
        letter == ',' && !quoted
    });
    parts
        .map(|cell| cell.strip_prefix('"').map_or(cell, |rest| &rest[..rest.len() - 1]).replace("\"\"", "\""))
        .collect()
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}
