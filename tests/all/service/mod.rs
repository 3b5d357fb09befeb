//! `osculate serve`, as a process of its own behind a real socket.

mod api;
mod client;
mod guards;
mod handover;
mod pressure;
mod released;
mod storage;
mod uploads;

use client::{Reply, Request};
use osculate::Image;
use serde_json::Value;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};
use tempfile::TempDir;

const BINARY: &str = env!("CARGO_BIN_EXE_osculate");

/// How long anything may take before it counts as a hang.
const PATIENCE: Duration = Duration::from_secs(60);

/// Dropping it kills the process as `kill -9` does.
struct Server {
    process: Child,
    address: SocketAddr,
    /// Holds its log, and its `TMPDIR`.
    home: TempDir,
}

impl Server {
    fn start(arguments: &[&str]) -> Self {
        Self::start_as(Command::new(BINARY), arguments)
    }

    /// A server that keeps its uploads in `data`.
    fn on(data: &TempDir) -> Self {
        Self::start(&["--data", text(data.path())])
    }

    fn start_as(mut command: Command, arguments: &[&str]) -> Self {
        let home = tempfile::tempdir().unwrap();
        fs::create_dir(home.path().join("tmp")).unwrap();
        command.args(["serve", "--listen", "127.0.0.1:0"]).args(arguments).env("TMPDIR", home.path().join("tmp"));
        let log = File::create(home.path().join("log")).unwrap();
        let (mut process, mut line) = (command.stdout(Stdio::piped()).stderr(log).spawn().unwrap(), String::new());
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let address = line.trim().strip_prefix("The viewer is at http://").and_then(|rest| rest.strip_suffix('/'));
        let address = address.unwrap_or_else(|| panic!("{:?}", fs::read_to_string(home.path().join("log"))));
        Self { process, address: address.parse().unwrap(), home }
    }

    fn request(&self, method: &str, target: &str) -> Request {
        Request::new(self.address, method, target)
    }

    fn get(&self, target: &str) -> Reply {
        self.request("GET", target).send(&[])
    }

    fn post(&self, target: &str, body: impl AsRef<[u8]>) -> Reply {
        self.request("POST", target).send(body.as_ref())
    }

    fn post_files(&self, target: &str, files: &[(String, Vec<u8>)]) -> Reply {
        let mut body = Vec::new();
        for (name, bytes) in files {
            body.extend(
                format!("--CUT\r\nContent-Disposition: form-data; name=file; filename=\"{name}\"\r\n\r\n").bytes(),
            );
            body.extend([bytes, &b"\r\n"[..]].concat());
        }
        body.extend(b"--CUT--\r\n");
        self.request("POST", target).with("Content-Type", "multipart/form-data; boundary=CUT").send(&body)
    }

    /// Gives the new volume's route.
    #[track_caller]
    fn upload(&self, file: &[u8]) -> String {
        self.post("/v1/volumes", file).created()
    }

    /// The route of each volume.
    fn volumes(&self) -> Vec<String> {
        let route = |volume: &Value| format!("/v1/volumes/{}", volume["id"].as_str().unwrap());
        self.get("/v1/volumes").json().as_array().unwrap().iter().map(route).collect()
    }

    /// The whole of a volume, as the server reads it.
    #[track_caller]
    fn download(&self, volume: &str) -> Image {
        self.post(&format!("{volume}/resample"), r#"{"scale": 1, "format": "nrrd"}"#).image()
    }

    /// A figure from `/metrics`; 0 if it has no line.
    fn metric(&self, name: &str) -> f64 {
        let (text, start) = (self.get("/metrics").text(), format!("osculate_{name} "));
        text.lines().find_map(|line| line.strip_prefix(&start)).map_or(0.0, |value| value.parse().unwrap())
    }

    fn log(&self) -> String {
        fs::read_to_string(self.home.path().join("log")).unwrap()
    }

    fn temporary(&self) -> PathBuf {
        self.home.path().join("tmp")
    }

    fn terminate(&self) {
        // SAFETY: it takes no pointer, and the child has not been waited for, so the id is still its own.
        assert_eq!(unsafe { libc::kill(self.process.id() as i32, libc::SIGTERM) }, 0);
    }

    fn ends_well(&mut self) {
        eventually("the server ends", || self.process.try_wait().unwrap().is_some());
        assert!(self.process.wait().unwrap().success(), "{}", self.log());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

#[track_caller]
fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "it never came about that {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn command(folder: &Path, line: &str) -> Output {
    Command::new(BINARY).current_dir(folder).args(line.split(' ')).output().unwrap()
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// The bytes of an image's file.
fn encoded(image: &Image, extension: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(format!("image.{extension}"));
    osculate::write(image, &path).unwrap();
    fs::read(path).unwrap()
}

/// The files under a folder that hold anything, by their paths within it. Files may come and go meanwhile.
fn files_in(folder: &Path) -> Vec<String> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name().into_string().unwrap();
        found.extend(files_in(&entry.path()).iter().map(|inner| format!("{name}/{inner}")));
        found.extend(entry.metadata().is_ok_and(|file| file.is_file() && file.len() > 0).then_some(name));
    }
    found.sort();
    found
}
