//! The HTTP service: resident volumes, slices, and the viewer.
//!
//! A request comes in through `http` to one of the routes of the `api`. Whatever takes time then waits for
//! `capacity`, and works on one of the `volumes`.

mod api;
mod capacity;
mod http;
mod monitoring;
mod volumes;

pub(crate) use http::origins::Origin;

use crate::backend::Backend;
use crate::base::{Error, Result, memory, parallel};
use crate::format::ReadOptions;
use crate::front::{Options, Spline};
use crate::image::{Grid, Image};
use crate::plan::Sample;
use api::upload;
use capacity::{budget, queue};
use http::{body, guard, listener, origins};
use monitoring::{log, metrics};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Semaphore;
use volumes::catalog;

/// What the command line settles.
pub(crate) struct Config {
    pub listen: SocketAddr,
    pub data: Option<PathBuf>,
    pub token_file: Option<PathBuf>,
    /// Other sites whose pages may call the API and embed the viewer.
    pub origins: Vec<Origin>,
    pub inputs: Vec<PathBuf>,
    /// How the inputs are read, and the threads of every job.
    pub reading: ReadOptions,
    pub backend: Backend,
    pub memory: Option<u64>,
    pub max_upload: u64,
    pub idle: Duration,
    /// Leaves out of the log the requests that the server did not fail.
    pub quiet: bool,
}

/// What all requests share.
pub(crate) struct Service {
    config: Config,
    token: Option<guard::Token>,
    origins: origins::Origins,
    catalog: catalog::Catalog,
    budget: Arc<budget::Budget>,
    queue: queue::Queue,
    /// Places for uploads under way.
    uploads: Semaphore,
    /// Bytes for JSON bodies that have yet to be answered.
    bodies: Arc<Semaphore>,
    metrics: metrics::Metrics,
    log: log::Log,
}

/// Serves until a signal says to stop. `ready` is told the address once requests can be answered.
pub(crate) fn run(config: Config, ready: impl FnOnce(SocketAddr)) -> Result<()> {
    let token = config.token_file.as_deref().map(guard::Token::read).transpose()?;
    if token.is_none() && !config.listen.ip().to_canonical().is_loopback() {
        let address = config.listen;
        let message = format!("{address} is not a loopback address, so others could connect: it needs --token-file");
        return Err(Error::usage("listen", message));
    }
    check_backend(&config)?;
    let threads = parallel::threads(config.reading.threads);
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(threads.min(4)).enable_all().build()?;
    let context = runtime.enter();
    // From here on a signal must not end the process before the temporary folder is removed.
    let signals = listener::Signals::new()?;
    let socket = listener::bind(config.listen)?;

    let budget = Arc::new(budget::Budget::new(config.memory.unwrap_or(memory::total() / 4).min(memory::total())));
    let service = Arc::new(Service {
        catalog: catalog::Catalog::new(&config, budget.clone())?,
        origins: origins::Origins::new(&config.origins),
        queue: queue::Queue::new(threads),
        uploads: Semaphore::new(upload::MOST_AT_ONCE),
        bodies: Arc::new(Semaphore::new(body::LARGEST_JSON)),
        metrics: metrics::Metrics::default(),
        log: log::Log::new()?,
        config,
        token,
        budget,
    });
    let address = socket.local_addr()?;
    service.log.event("listening", serde_json::json!({ "address": format!("http://{address}/") }));
    ready(address);
    runtime.block_on(listener::serve(&service, socket, signals));
    // This waits for work whose client has gone, which may still be using the temporary folder.
    drop(context);
    drop(runtime);
    service.log.event("stopped", serde_json::json!({}));
    Ok(())
}

/// Fails now, rather than at each request, if the backend cannot run here.
fn check_backend(config: &Config) -> Result<()> {
    let options = Options { backend: config.backend, threads: config.reading.threads, ..Options::new() };
    let spline = Spline::new(Image::new(Grid::new(&[2, 2, 2])?, vec![0u8; 8])?, &options)?;
    spline.sample(&Sample::new(vec![[0.5; 3]])).map(drop)
}
