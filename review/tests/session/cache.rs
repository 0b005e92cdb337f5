//! The cache that the tools share: what it saves, and what it may take.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex};

use catwalk_format::{Model, Source};
use catwalk_review::measure::Measurement;
use catwalk_review::session::{Command, Mode, Tool};
use glam::DVec3;
use more_asserts::{assert_gt, assert_le};

use crate::harness::{Harness, click};
use crate::room::{PIPE_FOOT, Room};

/// A model's bytes, with how often each offset has been read.
struct Counted(Vec<u8>, Mutex<BTreeMap<u64, u32>>);

impl Source for Counted {
    fn bytes(&self) -> u64 {
        self.0.bytes()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        *self.1.lock().unwrap().entry(offset).or_default() += 1;
        self.0.read_at(offset, out)
    }
}

struct Outcome {
    measurements: Vec<Measurement>,
    eye: DVec3,
    peak_bytes: u64,
    /// Of the page that was read most often.
    reads: u32,
}

fn use_every_tool(budget_bytes: u64) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("room.hlod");
    let mut pages = Vec::new();
    let listed = Room::new(0).build(&file).walk(|node, _, page| {
        pages.push(node.page.offset);
        Ok(page?.children)
    });
    listed.unwrap();
    let source = Arc::new(Counted(std::fs::read(&file).unwrap(), Mutex::default()));
    let mut app = Harness::open(Model::from_source("room", source.clone()).unwrap(), folder);
    app.review.cache().set_budget(budget_bytes);

    app.run([Command::SetTool(Tool::Gap), click(-2.0, 1.0, 1.0), click(PIPE_FOOT.x, 1.5, 0.0)]);
    app.run([Command::SetTool(Tool::Length), click(-1.05, 1.95, 1.0), click(1.05, 0.05, 1.0)]);
    app.run([Command::SetTool(Tool::Diameter), click(PIPE_FOOT.x, 1.5, 0.0), Command::SetMode(Mode::Walk)]);
    for _ in 0..8 {
        app.review.navigation.travel(DVec3::Z, 1.0, None);
        app.run([]);
    }
    let peak_bytes = app.review.cache().memory().peak_bytes;
    app.review.cache().set_budget(0);
    assert_eq!(app.review.cache().memory().bytes, 0);
    let reads = source.1.lock().unwrap();
    Outcome {
        measurements: app.review.presentation().measurements.clone(),
        eye: app.review.navigation.camera.eye,
        peak_bytes,
        reads: pages.iter().filter_map(|offset| reads.get(offset).copied()).max().unwrap(),
    }
}

#[test]
fn the_tools_read_each_page_once_between_them_and_a_smaller_budget_changes_no_answer() {
    let ample = use_every_tool(1 << 20);
    assert_eq!((ample.measurements.len(), ample.reads), (3, 1));
    for budget_bytes in [ample.peak_bytes / 2, ample.peak_bytes / 8, 0] {
        let tight = use_every_tool(budget_bytes);
        assert_le!(tight.peak_bytes, budget_bytes);
        assert_gt!(tight.reads, 1, "{budget_bytes} bytes cannot hold every page");
        assert_eq!((&tight.measurements, tight.eye), (&ample.measurements, ample.eye), "{budget_bytes} bytes");
    }
}
