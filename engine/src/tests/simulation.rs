//! A simulated GPU: a clock that is laid over another device, which keeps the accounts and answers the queries.
//!
//! A submission can start `latency` after it is made, and takes as long as its triangles do. The host's clock is real
//! time, less what the inner device takes, plus what the host would have waited for the simulated one.

use std::collections::VecDeque;
use std::time::Instant;

use catwalk_datasets::CameraPath;
use catwalk_format::Model;
use glam::dvec3;

use super::fixtures::{FakeDevice, floor, start};
use crate::device::{Device, DeviceMemory, FinishedFrame, MeshId, Upload, Wave};
use crate::frame::FrameLoop;
use crate::mesh::Mesh;
use crate::view::View;
use crate::{Camera, DeviceOptions, Engine, Error, FrameStats, Settings, Shading, Tuning};

#[derive(Clone, Copy)]
struct Speed {
    latency_seconds: f64,
    triangles_per_second: f64,
}

/// What the simulated device did, in seconds.
#[derive(Default)]
struct Clock {
    host: f64,
    /// When it will have finished all that it has been given.
    device: f64,
    drawing: f64,
    /// The time in which it had been given work that it had not finished.
    occupied: f64,
}

struct Simulated<'a, D> {
    inner: &'a mut D,
    speed: Speed,
    /// Whether frames may leave their queries to the device.
    defers_queries: bool,
    clock: Clock,
    /// Since when the host has been working. `None` makes its work take no time.
    host_since: Option<Instant>,
    /// What is recorded and not yet submitted: plain triangles, and conditional ones with their queries.
    recorded: Option<(u64, Vec<(usize, u64)>)>,
    /// The frames in flight, each with its time of finishing.
    frames: VecDeque<(f64, FinishedFrame)>,
}

impl<D: Device> Simulated<'_, D> {
    /// Runs a call that waits for the inner device, without counting its time.
    fn untimed<T>(&mut self, call: impl FnOnce(&mut D) -> T) -> T {
        self.clock.host += self.host_since.map_or(0.0, |since| since.elapsed().as_secs_f64());
        let result = call(self.inner);
        self.host_since = self.host_since.map(|_| Instant::now());
        result
    }

    fn submit(&mut self, pixels: &[u64]) {
        let Some((plain, conditional)) = self.recorded.take() else { return };
        let passed: u64 = conditional.iter().filter(|(query, _)| pixels[*query] > 0).map(|(_, count)| count).sum();
        let (clock, seconds) = (&mut self.clock, (plain + passed) as f64 / self.speed.triangles_per_second);
        let end = clock.device.max(clock.host + self.speed.latency_seconds) + seconds;
        clock.occupied += end - clock.device.max(clock.host);
        (clock.device, clock.drawing) = (end, clock.drawing + seconds);
    }
}

impl<D: Device> Device for Simulated<'_, D> {
    fn upload(&mut self, mesh: &Mesh, frozen: bool) -> Result<Upload, Error> {
        self.inner.upload(mesh, frozen)
    }

    fn freeze(&mut self, mesh: MeshId) -> Result<bool, Error> {
        self.inner.freeze(mesh)
    }

    fn release(&mut self, mesh: MeshId) {
        self.inner.release(mesh);
    }

    fn wait_for_room(&mut self) -> Result<(), Error> {
        self.untimed(D::wait_for_room)?;
        self.clock.host = self.clock.host.max(self.clock.device);
        Ok(())
    }

    fn capacity_bytes(&self) -> u64 {
        self.inner.capacity_bytes()
    }

    fn memory(&self) -> DeviceMemory {
        self.inner.memory()
    }

    fn has_optional_effect(&self) -> bool {
        self.inner.has_optional_effect()
    }

    fn give_up_effect(&mut self) -> Result<(), Error> {
        self.inner.give_up_effect()
    }

    fn has_conditional_draws(&self) -> bool {
        self.defers_queries
    }

    fn record(&mut self, wave: &Wave, stats: &mut FrameStats) -> Result<(), Error> {
        let conditional = wave.conditional.iter().map(|it| (it.query, it.draw.slice.triangles())).collect();
        self.recorded = Some((wave.draws.iter().map(|draw| draw.slice.triangles()).sum(), conditional));
        self.inner.record(wave, stats)
    }

    fn wait_for_queries(&mut self, stats: &mut FrameStats) -> Result<Vec<u64>, Error> {
        let pixels = self.untimed(|inner| inner.wait_for_queries(stats))?;
        self.submit(&pixels);
        self.clock.host = self.clock.device;
        Ok(pixels)
    }

    fn end_frame(&mut self, view: &View, stats: &mut FrameStats) -> Result<(), Error> {
        let finished =
            self.untimed(|inner| inner.end_frame(view, stats).and_then(|()| inner.take_finished_frame(true)))?;
        let finished = finished.unwrap_or_default();
        self.submit(&finished.pixels);
        self.frames.push_back((self.clock.device, finished));
        Ok(())
    }

    fn take_finished_frame(&mut self, wait: bool) -> Result<Option<FinishedFrame>, Error> {
        self.untimed(|_| ());
        let taken = self.frames.pop_front_if(|(end, _)| wait || *end <= self.clock.host);
        Ok(taken.map(|(end, finished)| {
            self.clock.host = self.clock.host.max(end);
            finished
        }))
    }
}

/// Plays some cameras, each with its time. Without `in_flight`, each frame waits for its queries and then for its end.
fn simulate(
    frames: &mut FrameLoop,
    inner: &mut impl Device,
    cameras: &[(Camera, f64)],
    speed: Speed,
    [in_flight, times_host]: [bool; 2],
) -> Clock {
    frames.settle(&cameras[0].0, inner).unwrap();
    let (clock, host_since) = (Clock::default(), times_host.then(Instant::now));
    let device = &mut Simulated {
        inner,
        speed,
        defers_queries: in_flight,
        clock,
        host_since,
        recorded: None,
        frames: VecDeque::new(),
    };
    for (camera, seconds) in cameras {
        frames.frame(camera, *seconds, device).unwrap();
        if !in_flight {
            frames.finish_frames(device).unwrap();
        }
    }
    frames.finish_frames(device).unwrap();
    std::mem::take(&mut device.clock)
}

#[test]
fn frames_in_flight_hide_a_latency_that_is_shorter_than_a_frame() {
    let (model, camera) = (floor(4).0, Camera::new(dvec3(100.0, 600.0, 2000.0), dvec3(5000.0, 0.0, 3000.0)));
    let drawing_share = |in_flight| {
        let device = &mut FakeDevice::new(u64::MAX);
        device.wall_x = 6000.0;
        let mut frames = start(&model, Settings::default(), 1 << 30, device);
        frames.settle(&camera, device).unwrap();
        // A frame's drawing takes 3 ms.
        let speed =
            Speed { latency_seconds: 2e-3, triangles_per_second: frames.step(&camera, device).triangles as f64 / 3e-3 };
        let clock = simulate(&mut frames, device, &[(camera, 0.0); 200], speed, [in_flight, false]);
        (clock.drawing / clock.device * 100.0).round()
    };
    assert_eq!([false, true].map(drawing_share), [60.0, 100.0]);
}

#[test]
#[ignore = "a benchmark, which `make bench-simulated` runs"]
fn benchmark() {
    const SPEED: Speed = Speed { latency_seconds: 2e-3, triangles_per_second: 2e9 };
    let variable = |name| std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set"));
    let model = Model::open(variable("CATWALK_BENCH_MODEL").as_ref()).unwrap();
    let path = CameraPath::read(variable("CATWALK_BENCH_PATH").as_ref()).unwrap();
    let camera = |frame| (Camera::new(path.at_frame(frame).0, path.at_frame(frame).1), frame as f64 / path.fps());
    let cameras: Vec<_> = (0..path.frames()).map(camera).collect();
    println!(
        "| Schedule (simulated) | Frame, ms | Triangles | Device has work | Device draws |\n|---|---|---|---|---|"
    );
    for (name, in_flight) in [("Waits for each wave and frame", false), ("Two frames in flight", true)] {
        // The inner device only has to count pixels.
        let settings =
            Settings { size: [3840, 2160], samples: Some(1), shading: Some(Shading::Plain), ..Settings::default() };
        let options = DeviceOptions { tuning: Some(Tuning::Gpu), ..DeviceOptions::default() };
        let Engine { frame_loop, renderer, .. } = &mut Engine::new(model.clone(), settings, &options).unwrap();
        let clock = simulate(frame_loop, renderer, &cameras, SPEED, [in_flight, true]);
        let [frame_ms, triangles] =
            [clock.device * 1e3, clock.drawing * SPEED.triangles_per_second].map(|sum| sum / cameras.len() as f64);
        let [occupied, drawing] = [clock.occupied, clock.drawing].map(|seconds| seconds / clock.device * 100.0);
        println!("| {name} | {frame_ms:.2} | {triangles:.0} | {occupied:.1}% | {drawing:.1}% |");
    }
}
