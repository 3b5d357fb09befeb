//! The service under load, on loopback: `cargo bench --bench service`. It fails if a target is missed.
//!
//! Clients ask for 512² PNG slices of a resident 256³ volume, each at a new angle, and the library does the same
//! work in this process. They take turns, so that both meet the same state of the machine.

use osculate::{Backend, Grid, Image, Options, Slice, Spline, Window};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, ExitCode, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

const SIDE: usize = 256;
const ROUNDS: usize = 5;
const ROUND: Duration = Duration::from_secs(1);

/// In MiB. The first holds every brick of the volume, and the second only about a fifth of them.
const BUDGETS: [u64; 2] = [2048, 384];

/// Waves with noise on them, so that the pictures compress no better than a scan's.
fn volume() -> Image {
    let mut noise = 1u32;
    let values = Vec::from_iter((0..SIDE.pow(3)).map(|voxel| {
        let [x, y, z] = [voxel % SIDE, voxel / SIDE % SIDE, voxel / SIDE / SIDE].map(|index| index as f32);
        noise = noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (400.0 * ((0.11 * x).sin() * (0.07 * z).cos() + (0.09 * y).sin())) as i16 + (noise >> 25) as i16
    }));
    Image::new(Grid::new(&[SIDE; 3]).unwrap(), values).unwrap()
}

/// A normal that has not been given before. They spread evenly over a hemisphere.
fn next_normal() -> [f64; 3] {
    static TURN: AtomicUsize = AtomicUsize::new(1);
    let turn = TURN.fetch_add(1, Ordering::Relaxed) as f64;
    let (z, angle) = ((turn * 0.754_877_666).fract(), turn * 0.569_840_291 * std::f64::consts::TAU);
    [(1.0 - z * z).sqrt() * angle.cos(), (1.0 - z * z).sqrt() * angle.sin(), z]
}

fn library_slice(spline: &Spline, normal: [f64; 3]) -> Image {
    let window = Window::new(64.0, 1800.0).unwrap();
    spline.slice(&Slice::new().normal(normal).size([512, 512]).spacing(0.5).window(window)).unwrap()
}

/// The settings are those of the library's own writer, which only writes to files.
fn png(slice: &Image) -> Vec<u8> {
    use image::codecs::png::{CompressionType, FilterType, PngEncoder};
    let mut bytes = Vec::new();
    let encoder = PngEncoder::new_with_quality(&mut bytes, CompressionType::Fast, FilterType::Up);
    image::ImageEncoder::write_image(encoder, slice.samples().as_bytes(), 512, 512, image::ExtendedColorType::L8)
        .unwrap();
    bytes
}

struct Server {
    process: Child,
    address: String,
    id: String,
    _data: tempfile::TempDir,
}

impl Server {
    fn start(input: &std::path::Path, budget: u64) -> Self {
        let data = tempfile::tempdir().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_osculate"));
        command.args(["serve", "--listen", "127.0.0.1:0", "--backend", "cpu", "--memory", &format!("{budget}M")]);
        command.arg("--data").args([data.path(), input]).stdout(Stdio::piped()).stderr(Stdio::null());
        let (mut process, mut line) = (command.spawn().unwrap(), String::new());
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let address = line.split('/').nth(2).expect("the server did not start").to_owned();
        let mut server = Self { process, address, id: String::new(), _data: data };
        let volumes: serde_json::Value = serde_json::from_slice(&server.client().get("/v1/volumes").1).unwrap();
        server.id = volumes[0]["id"].as_str().unwrap().to_owned();
        server
    }

    fn client(&self) -> Client<'_> {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Client { server: self, stream: BufReader::new(stream) }
    }

    /// The most memory that the process has had resident, in MiB, where the system tells.
    fn peak(&self) -> Option<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id())).ok()?;
        Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<u64>().ok()? >> 10)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

/// One connection, which is kept open.
struct Client<'a> {
    server: &'a Server,
    stream: BufReader<TcpStream>,
}

impl Client<'_> {
    fn get(&mut self, target: &str) -> (u16, Vec<u8>) {
        let request = format!("GET {target} HTTP/1.1\r\nHost: {}\r\n\r\n", self.server.address);
        self.stream.get_mut().write_all(request.as_bytes()).unwrap();
        let head: Vec<_> = (&mut self.stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.strip_prefix("Content-Length: ")).expect("no reply came");
        let mut body = vec![0; length.parse().unwrap()];
        self.stream.read_exact(&mut body).unwrap();
        (head[0][9..12].parse().unwrap(), body)
    }

    /// The picture, or `None` for a 503. Any other status ends the benchmark.
    fn slice(&mut self, [x, y, z]: [f64; 3]) -> Option<Vec<u8>> {
        let query = format!("normal={x},{y},{z}&size=512,512&spacing=0.5&window=64,1800&format=png");
        let (status, body) = self.get(&format!("/v1/volumes/{}/slice?{query}", self.server.id));
        assert!(status == 200 || status == 503, "{status}: {}", String::from_utf8_lossy(&body));
        (status == 200).then_some(body)
    }
}

#[derive(Default)]
struct Tally {
    milliseconds: Vec<f64>,
    refused: usize,
    seconds: f64,
}

impl Tally {
    /// Has each caller ask for one slice after another. One that is refused waits as Retry-After tells it to.
    fn run(&mut self, time: Duration, callers: impl Iterator<Item = impl FnMut() -> Option<Vec<u8>> + Send>) {
        let (callers, started) = (Vec::from_iter(callers), Instant::now());
        let this = std::sync::Mutex::new((self, 0.0));
        std::thread::scope(|scope| {
            for mut call in callers {
                let this = &this;
                scope.spawn(move || {
                    while started.elapsed() < time {
                        let asked = Instant::now();
                        if call().is_some() {
                            let (taken, (tally, last)) = (asked.elapsed(), &mut *this.lock().unwrap());
                            tally.milliseconds.push(1e3 * taken.as_secs_f64());
                            *last = started.elapsed().as_secs_f64();
                        } else {
                            this.lock().unwrap().0.refused += 1;
                            std::thread::sleep(Duration::from_secs(1));
                        }
                    }
                });
            }
        });
        let (tally, last) = this.into_inner().unwrap();
        tally.seconds += last;
        tally.milliseconds.sort_by(f64::total_cmp);
    }

    fn clients(&mut self, time: Duration, server: &Server, count: usize) {
        self.run(time, (0..count).map(|_| server.client()).map(|mut client| move || client.slice(next_normal())));
    }

    fn quantile(&self, share: f64) -> f64 {
        self.milliseconds[(share * self.milliseconds.len() as f64) as usize]
    }

    fn rate(&self) -> f64 {
        self.milliseconds.len() as f64 / self.seconds
    }

    fn print(&self, name: &str, peer: &Self) {
        let (median, slow, rate) = (self.quantile(0.5), self.quantile(0.99), self.rate());
        println!("| {name} | {median:.1} | {slow:.1} | {rate:.0} | {:.2} | {} |", rate / peer.rate(), self.refused);
    }
}

/// The server's pictures must be the library's.
fn check(server: &Server, spline: &Spline) {
    for normal in std::iter::repeat_with(next_normal).take(8) {
        let served = image::load_from_memory(&server.client().slice(normal).unwrap()).unwrap().into_luma8();
        let wanted = library_slice(spline, normal);
        assert_eq!(served.dimensions(), (512, 512));
        assert!(served.iter().zip(wanted.samples().as_bytes()).all(|(served, wanted)| served.abs_diff(*wanted) <= 1));
    }
}

fn main() -> ExitCode {
    let (folder, volume) = (tempfile::tempdir().unwrap(), volume());
    let input = folder.path().join("volume.npy");
    osculate::write(&volume, &input).unwrap();
    let spline = Spline::new(volume, &Options::new().backend(Backend::Cpu)).unwrap();
    let library = |count| std::iter::repeat_n(|| Some(png(&library_slice(&spline, next_normal()))), count);

    let server = Server::start(&input, BUDGETS[0]);
    // Both build their bricks before anything is timed.
    Tally::default().run(3 * ROUND, library(1));
    Tally::default().clients(3 * ROUND, &server, 1);
    let [mut own_one, mut one, mut own_eight, mut eight] = Default::default();
    for _ in 0..ROUNDS {
        Tally::run(&mut own_one, ROUND, library(1));
        Tally::clients(&mut one, ROUND, &server, 1);
        Tally::run(&mut own_eight, ROUND, library(8));
        Tally::clients(&mut eight, ROUND, &server, 8);
    }
    println!("| Caller | Median, ms | 99%, ms | Slices a second | Of the library's rate | 503s |");
    println!("|---|---|---|---|---|---|");
    own_one.print("Library, 1 caller", &own_one);
    one.print("1 client", &own_one);
    own_eight.print("Library, 8 callers", &own_eight);
    eight.print("8 clients", &own_eight);

    let mut targets = vec![
        ("one client's median is under 10 ms".to_owned(), one.quantile(0.5) < 10.0),
        ("8 clients get at least 200 slices a second".to_owned(), eight.rate() >= 200.0),
    ];
    for (server, budget) in [server, Server::start(&input, BUDGETS[1])].into_iter().zip(BUDGETS) {
        let mut crowd = Tally::default();
        crowd.clients(5 * ROUND, &server, 256);
        crowd.print(&format!("256 clients, `--memory {budget}M`"), &own_eight);
        check(&server, &spline);
        let within = |peak| (format!("the peak of {peak} MiB resident is within {budget} MiB"), peak <= budget);
        targets.extend(server.peak().map(within));
    }
    println!();
    targets.iter().for_each(|(target, met)| println!("{}: {target}", if *met { "met" } else { "MISSED" }));
    if targets.iter().all(|target| target.1) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
