//! The command and the engine against a real nginx on this machine.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::Duration;

use catwalk_datasets::{Dataset, Kind, View};
use catwalk_engine::{Camera, DeviceOptions, Engine, Settings};
use catwalk_format::Model;
use catwalk_format::remote::{self, RemoteOptions};
use more_asserts::{assert_gt, assert_le, assert_lt};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::device;
use crate::common::process::{Finish, Running, TIMEOUT, Watchdog, catwalk, wait_for};

const TRIANGLES: u64 = 150_000;

/// A folder with a plant in it, and the nginx that serves it.
struct Site {
    nginx: Option<Running>,
    port: u16,
    folder: TempDir,
    _watchdog: Watchdog,
}

impl Site {
    fn new() -> Self {
        let mut site =
            Self { folder: tempfile::tempdir().unwrap(), port: 0, nginx: None, _watchdog: Watchdog::start() };
        site.generate(1);
        site.start("");
        site
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn url(&self, name: &str) -> String {
        format!("http://127.0.0.1:{}/{name}", self.port)
    }

    fn generate(&self, seed: u64) {
        self.succeed(&format!("generate plant --triangles {TRIANGLES} --seed {seed} --page-triangles 512 -o m.hlod"));
    }

    /// On the same port as before, if it has run before. `listen` ends the directive of that name.
    fn start(&mut self, listen: &str) {
        if self.port == 0 {
            self.port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        }
        let scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|name| format!("{name}_temp_path t;"));
        let configuration = format!(
            "daemon off; master_process off; pid pid; events {{}}
             http {{ {} log_format brief '$connection $body_bytes_sent'; access_log access.log brief;
                     server {{ listen 127.0.0.1:{} {listen}; root .; log_not_found off; location /whole/ {{ alias ./; max_ranges 0; }} }} }}",
            scratch.concat(),
            self.port
        );
        fs::write(self.path("nginx.conf"), configuration).unwrap();
        let _ = fs::remove_file(self.path("pid"));
        let program = ["/usr/sbin/nginx"].into_iter().find(|path| Path::new(path).exists()).unwrap_or("nginx");
        let mut command = Command::new(program);
        command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(self.folder.path()).stdin(Stdio::null());
        let pid_file = self.path("pid");
        // It writes this file once the port is its own.
        self.nginx.insert(Running::start(&mut command)).wait_until("its pid file", || pid_file.exists());
    }

    fn stop(&mut self) {
        self.nginx = None;
    }

    /// The connections, requests and bytes served since the last call.
    fn traffic(&self) -> (usize, usize, u64) {
        // nginx has one thread, so once it has taken up another connection it has logged all before it.
        let mut flush = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        flush.set_read_timeout(Some(TIMEOUT)).unwrap();
        flush.shutdown(std::net::Shutdown::Write).unwrap();
        std::io::copy(&mut flush, &mut std::io::sink()).unwrap();
        let log = fs::read_to_string(self.path("access.log")).unwrap();
        fs::write(self.path("access.log"), "").unwrap();
        let requests: Vec<_> = log.lines().filter_map(|line| line.split_once(' ')).collect();
        let connections: std::collections::HashSet<_> = requests.iter().map(|request| request.0).collect();
        (connections.len(), requests.len(), requests.iter().map(|request| request.1.parse::<u64>().unwrap()).sum())
    }

    fn run(&self, line: &str, variables: &[(&str, &str)]) -> Output {
        let mut command = catwalk(line);
        command.current_dir(self.folder.path()).env("XDG_CACHE_HOME", self.path("cache"));
        command.env_remove("CATWALK_REMOTE_CACHE").envs(variables.iter().copied()).finish()
    }

    fn succeed(&self, line: &str) -> String {
        let output = self.run(line, &[]);
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn fail(&self, line: &str) -> String {
        let output = self.run(line, &[]);
        assert_eq!(output.status.code(), Some(1), "{line}");
        String::from_utf8(output.stderr).unwrap()
    }

    fn remote_engine(&self) -> Engine {
        let mut options = RemoteOptions::default();
        (options.cache_dir, options.timeout) = (Some(self.path("cache")), Duration::from_secs(1));
        engine(remote::open(&self.url("m.hlod"), &options).unwrap())
    }
}

fn view(name: &str) -> View {
    Dataset::new(Kind::Plant, TRIANGLES, 1).views().into_iter().find(|view| view.name == name).unwrap()
}

fn engine(model: Model) -> Engine {
    let mut settings = Settings::default();
    (settings.size, settings.error_pixels) = ([160, 90], 1.0);
    let mut options = DeviceOptions::default();
    options.name = Some(device());
    Engine::new(model, settings, &options).unwrap()
}

/// The depths of a settled view. Only at full detail are they the same whatever was drawn before.
fn settled(engine: &mut Engine, name: &str, error_pixels: f64) -> Vec<f32> {
    let (camera, mut settings) = (Camera::new(view(name).eye, view(name).target), engine.settings().clone());
    settings.error_pixels = error_pixels;
    engine.set_settings(settings).unwrap();
    engine.settle(&camera).unwrap();
    engine.frame(&camera).unwrap();
    let depths = engine.read_depth().unwrap();
    assert!(depths.iter().any(|&depth| depth > 0.0));
    depths
}

#[test]
fn a_settled_remote_view_equals_the_local_one_and_fetches_a_part_of_the_file_once() {
    let (site, View { eye, target, .. }) = (Site::new(), view("aisle"));
    let [eye, target] = [eye, target].map(|at| format!("{},{},{}", at.x, at.y, at.z));
    let render = |model: &str| {
        site.succeed(&format!(
            "render {model} --eye {eye} --target {target} --size 320x180 --prefetch-threads 3 -o a.png --depth a.pfm"
        ));
        ["a.png", "a.pfm"].map(|name| fs::read(site.path(name)).unwrap())
    };
    let local = render("m.hlod");
    assert!(render(&site.url("m.hlod")) == local);
    let (connections, requests, bytes) = site.traffic();
    assert_le!(connections, 3, "{requests} requests over {connections} connections");
    assert_gt!(requests, 10, "{requests} requests over {connections} connections");
    assert_lt!(bytes, site.path("m.hlod").metadata().unwrap().len(), "{bytes} bytes");
    assert!(render(&site.url("m.hlod")) == local);
    assert_lt!(site.traffic().2, bytes / 10);
}

#[test]
fn a_project_on_a_server_is_drawn_as_on_disk_and_names_no_local_file() {
    let site = Site::new();
    fs::copy(site.path("m.hlod"), site.path("50% #2.hlod")).unwrap();
    let write = |name: &str, second: &str| {
        let models = json!([{"path": "m.hlod"}, {"path": second, "turn_degrees": 30, "offset": [0, 60, 0]}]);
        fs::write(site.path(name), json!({"version": 1, "models": models}).to_string()).unwrap();
    };
    let render = |model: &str| {
        site.succeed(&format!("render {model} --size 160x90 --error 0 -o a.png --depth a.pfm"));
        fs::read(site.path("a.pfm")).unwrap()
    };
    write("p.catwalk", "50% #2.hlod");
    write("mixed.catwalk", &site.url("m.hlod"));
    let local = render("p.catwalk");
    assert!(render(&site.url("p.catwalk")) == local);
    assert!(render("mixed.catwalk") == local);

    write("local.catwalk", site.path("m.hlod").to_str().unwrap());
    let output = site.run(&format!("info {} --json", site.url("local.catwalk")), &[]);
    let warning = String::from_utf8(output.stderr).unwrap();
    assert!(warning.contains("can name only URLs"), "{warning}");
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["submodels"], 1);
}

#[test]
fn info_export_and_bench_take_a_url() {
    let site = Site::new();
    let url = site.url("m.hlod");
    assert_eq!(site.succeed(&format!("info {url} --verify --json")), site.succeed("info m.hlod --verify --json"));
    site.succeed(&format!("export {url} --triangles 5k -o remote.ply"));
    site.succeed("export m.hlod --triangles 5k -o local.ply");
    assert!(fs::read(site.path("remote.ply")).unwrap() == fs::read(site.path("local.ply")).unwrap());
    let keys = r#"{"time": 0, "eye": [90, 30, 90], "target": [0, 0, 0]}, {"time": 1, "eye": [40, 9, 40], "target": [0, 0, 0]}"#;
    fs::write(site.path("path.json"), format!(r#"{{"fps": 3, "keys": [{keys}]}}"#)).unwrap();
    site.traffic();
    let bench = format!("bench {url} --path path.json --size 160x90 --settle");
    site.succeed(&format!("{bench} --cold"));
    assert_gt!(site.traffic().1, 3, "--cold left the cache warm");
    let output = site.run(&bench, &[("CATWALK_REMOTE_CACHE", "0")]);
    assert!(output.status.success(), "{output:?}");
    assert_gt!(site.traffic().1, 2, "the cache was used though it was off");
    assert_eq!(site.run(&bench, &[("CATWALK_REMOTE_CACHE", "plenty")]).status.code(), Some(2));
}

#[test]
fn a_walk_goes_on_through_an_outage_and_recovers() {
    let mut site = Site::new();
    let local = settled(&mut engine(Model::open(&site.path("m.hlod")).unwrap()), "aisle", 0.0);
    let mut engine = site.remote_engine();
    settled(&mut engine, "far", 1.0);
    site.stop();
    assert!(settled(&mut engine, "aisle", 0.0) != local);
    assert!(engine.source_fault().is_some_and(|fault| fault.contains("not answering")));
    assert_eq!(engine.take_warnings().len(), 1);

    site.start("");
    wait_for("the picture to recover", || {
        (settled(&mut engine, "aisle", 0.0) == local && engine.source_fault().is_none()).then_some(())
    });
}

#[test]
fn a_file_replaced_during_a_walk_is_reported_and_its_cache_is_not_reused() {
    let site = Site::new();
    let mut engine = site.remote_engine();
    settled(&mut engine, "outside", 1.0);
    site.generate(2);
    settled(&mut engine, "aisle", 0.0);
    let warnings = engine.take_warnings();
    assert!(!warnings.is_empty(), "nothing was said");
    assert!(warnings.iter().all(|warning| warning.contains("replaced on the server")), "{warnings:?}");
    assert_eq!(
        site.succeed(&format!("info {} --verify --json", site.url("m.hlod"))),
        site.succeed("info m.hlod --verify --json")
    );
}

#[test]
fn no_ranges_and_no_file_each_get_a_message() {
    let site = Site::new();
    for (name, expected) in [("whole/m.hlod", "ignores range requests"), ("absent.hlod", "no such file (HTTP 404")] {
        let message = site.fail(&format!("render {} -o a.png", site.url(name)));
        assert!(message.contains(&site.url(name)), "{message}");
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn loopback_requests_bypass_any_proxy() {
    let (site, proxy) = (Site::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = format!("http://{}", proxy.local_addr().unwrap());
    let variables = [("ALL_PROXY", &*address), ("http_proxy", &address), ("NO_PROXY", ""), ("no_proxy", "")];
    let output = site.run(&format!("info {}", site.url("m.hlod")), &variables);
    assert!(output.status.success(), "{output:?}");
    proxy.set_nonblocking(true).unwrap();
    assert!(proxy.accept().is_err());
}

#[test]
fn https_needs_a_trusted_certificate() {
    let mut site = Site::new();
    let request = "req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out certificate.pem -subj /CN=test \
                   -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
    let made = Command::new("openssl").args(request.split_whitespace()).current_dir(site.folder.path()).finish();
    assert!(made.status.success(), "openssl cannot make a certificate: {made:?}");
    site.stop();
    site.start("ssl; ssl_certificate certificate.pem; ssl_certificate_key key.pem");
    let line = format!("info {} --verify", site.url("m.hlod").replace("http", "https"));
    let text = site.fail(&line);
    assert!(text.contains("no secure connection"), "{text}");
    let output = site.run(&line, &[("SSL_CERT_FILE", "certificate.pem")]);
    assert!(output.status.success(), "{output:?}");
}
