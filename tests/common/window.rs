//! The real window, on an X server of its own, driven by real input. Tests wait for the viewer's events.

use std::cell::RefCell;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::process::{Finish, Running, TIMEOUT, with_deadline};

pub struct Window {
    viewer: Running,
    events: Receiver<Value>,
    seen: RefCell<Vec<Value>>,
    pub id: String,
    display: Display,
}

pub struct Picture {
    pub size: [u32; 2],
    pub pixels: Vec<[u8; 3]>,
}

impl Picture {
    pub fn at(&self, [x, y]: [u32; 2]) -> [u8; 3] {
        self.pixels[(y * self.size[0] + x) as usize]
    }

    /// `'r'`, `'g'` or `'b'` where that channel is far above the others, `'o'` for orange, and otherwise `'-'`.
    pub fn hue(&self, pixel: [u32; 2]) -> char {
        match self.at(pixel).map(u32::from) {
            [r, g, b] if r > 3 * g.max(b) => 'r',
            [r, g, b] if g > 3 * r.max(b) => 'g',
            [r, g, b] if b > 3 * r.max(g) => 'b',
            [r, g, b] if r > g && g > 3 * b => 'o',
            _ => '-',
        }
    }

    /// Writes it into a file that outlasts the test.
    fn keep(&self) -> std::path::PathBuf {
        let (file, path) = tempfile::Builder::new().suffix(".png").tempfile().unwrap().keep().unwrap();
        let mut encoder = png::Encoder::new(file, self.size[0], self.size[1]);
        encoder.set_color(png::ColorType::Rgb);
        encoder.write_header().unwrap().write_image_data(self.pixels.as_flattened()).unwrap();
        path
    }

    pub fn read_png(file: &Path) -> Self {
        let mut reader = png::Decoder::new(BufReader::new(std::fs::File::open(file).unwrap())).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut bytes).unwrap();
        Self { size: [frame.width, frame.height], pixels: bytes.as_chunks().0.to_vec() }
    }
}

/// An X server.
pub struct Display {
    pub name: String,
    _server: Option<Running>,
}

impl Display {
    /// A new server with a screen of `size`. Wine serves one display only, which `CATWALK_TEST_DISPLAY` then names.
    pub fn new(size: &str) -> Self {
        if let Ok(name) = std::env::var("CATWALK_TEST_DISPLAY") {
            return Self { name, _server: None };
        }
        let mut server = Command::new("Xvfb");
        server.args(format!("-displayfd 1 -screen 0 {size}x24 -nolisten tcp -noreset").split(' '));
        let mut server = Running::start(server.stdout(Stdio::piped()).stderr(Stdio::null()));
        let mut lines = BufReader::new(server.child.stdout.take().unwrap()).lines();
        let number = with_deadline("Xvfb's display", move || lines.next()).expect("Xvfb ended").unwrap();
        Self { name: format!(":{}", number.trim()), _server: Some(server) }
    }
}

impl Window {
    /// Runs `catwalk view` with the words of `line`, under validation.
    pub fn open(folder: &Path, line: &str) -> Self {
        Self::start(Display::new("900x700"), folder, &format!("view {line}"), |_| {})
    }

    /// Runs `catwalk` with the words of `line`, after `adjust` has had its say.
    pub fn start(display: Display, folder: &Path, line: &str, adjust: impl FnOnce(&mut Command)) -> Self {
        let mut viewer = super::boxes::command(folder, &format!("{line} --events --validate"));
        viewer.args(["--device", &super::device()]);
        Self::run(display, folder, viewer, adjust)
    }

    /// Runs a command that asks for the viewer's events.
    pub fn run(display: Display, folder: &Path, mut viewer: Command, adjust: impl FnOnce(&mut Command)) -> Self {
        viewer.env("DISPLAY", &display.name).env("WINIT_X11_SCALE_FACTOR", "1").env("TMPDIR", folder);
        adjust(&mut viewer);
        let mut viewer = Running::start(viewer.stdout(Stdio::piped()));
        let (lines, (sender, events)) = (BufReader::new(viewer.child.stdout.take().unwrap()).lines(), mpsc::channel());
        std::thread::spawn(move || {
            lines.map_while(Result::ok).try_for_each(|line| sender.send(serde_json::from_str(&line).unwrap()))
        });
        Self { viewer, events, seen: RefCell::default(), display, id: String::new() }
    }

    /// Waits for the first finished picture, and gives the window the keys.
    pub fn ready(&mut self) -> Value {
        let rest = self.next("rest");
        self.focus("Catwalk$");
        rest
    }

    /// Waits for the window whose title matches, puts it in the corner and gives it the keys, as a window manager would.
    pub fn focus(&mut self, title: &str) {
        self.id = self.xdotool(&format!("search --sync --onlyvisible --name {title}")).lines().last().unwrap().into();
        self.xdotool(&format!("windowmove {0} 0 0 windowfocus --sync {0}", self.id));
    }

    pub fn xdotool(&self, line: &str) -> String {
        String::from_utf8(self.tool("xdotool", line)).unwrap().trim().into()
    }

    fn tool(&self, name: &str, line: &str) -> Vec<u8> {
        let output = Command::new(name).args(line.split(' ')).env("DISPLAY", &self.display.name).finish();
        assert!(output.status.success(), "{name} {line}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    pub fn keys(&self, keys: &str) {
        self.xdotool(&format!("key {keys}"));
    }

    pub fn click(&self, [x, y]: [u32; 2]) {
        self.xdotool(&format!("mousemove {x} {y} click 1"));
    }

    pub fn drag(&self, button: u8, from: [u32; 2], to: [u32; 2]) {
        let [from, to] = [from, to].map(|[x, y]| format!("mousemove {x} {y}"));
        self.xdotool(&format!("{from} mousedown {button} {to} mouseup {button}"));
    }

    pub fn next(&self, name: &str) -> Value {
        self.until(name, |_| true)
    }

    /// The next event of this name that is `wanted`. A warning that nobody waits for fails the test.
    pub fn until(&self, name: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        self.wait_for(name, wanted, |event| assert_ne!(event["event"], "warning"))
    }

    pub fn until_past_warnings(&self, name: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        self.wait_for(name, wanted, |_| {})
    }

    fn wait_for(&self, name: &str, wanted: impl Fn(&Value) -> bool, check_other: impl Fn(&Value)) -> Value {
        let deadline = Instant::now() + TIMEOUT;
        loop {
            let time_left = deadline
                .checked_duration_since(Instant::now())
                .unwrap_or_else(|| panic!("no such {name:?} came in time"));
            let event =
                self.events.recv_timeout(time_left).unwrap_or_else(|cause| panic!("no such {name:?} came: {cause}"));
            println!("{event}");
            self.seen.borrow_mut().push(event.clone());
            if event["event"] == name && wanted(&event) {
                return event;
            }
            check_other(&event);
        }
    }

    /// Every event up to the last one that was waited for.
    pub fn seen(&self) -> Vec<Value> {
        self.seen.borrow().clone()
    }

    /// Waits until the window shows what is `wanted`: the server may take a picture a moment after its event.
    pub fn shows(&self, what: &str, wanted: impl Fn(&Picture) -> bool) -> Picture {
        let start = Instant::now();
        loop {
            let picture = self.capture();
            if wanted(&picture) {
                return picture;
            }
            if start.elapsed() > TIMEOUT {
                panic!("the window never showed {what}, but {}", picture.keep().display());
            }
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    fn capture(&self) -> Picture {
        let dump = self.tool("xwd", &format!("-silent -id {}", self.id));
        let field = |index: usize| u32::from_be_bytes(dump.as_chunks().0[index]);
        let (size, pixel_bytes, row_bytes) = ([field(4), field(5)], field(11) as usize / 8, field(12) as usize);
        let rows = dump[dump.len() - row_bytes * size[1] as usize..].chunks(row_bytes);
        let pixels =
            rows.flat_map(|row| row.chunks(pixel_bytes).take(size[0] as usize).map(|bgr| [bgr[2], bgr[1], bgr[0]]));
        Picture { size, pixels: pixels.collect() }
    }

    /// How often the frame thread has been given a processor.
    pub fn context_switches(&self) -> String {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.viewer.child.id())).unwrap();
        status.lines().filter(|line| line.contains("ctxt_switches")).collect()
    }

    pub fn status(mut self) -> Option<i32> {
        self.viewer.status().code()
    }

    /// A validation message, even from the clean-up, would make the status 1.
    pub fn quit(self) {
        self.keys("ctrl+q");
        assert_eq!(self.status(), Some(0));
    }
}
