//! `serve`.

use super::Console;
use super::arguments::words;
use super::flags::Flags;
use crate::backend::Backend;
use crate::base::{Result, memory};
use crate::format::ReadOptions;
use crate::service;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

#[derive(Args)]
pub(super) struct Serve {
    /// Images to offer from the start [default without --data: the phantom]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// An address and a port, or only a port; any but a loopback address needs --token-file
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,
    /// Keep uploads in this folder, which servers can share [default: a temporary one, removed on exit]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Ask every client for the token in this file
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Let pages from this origin, such as `https://app.example.org`, call the API and embed the viewer; may be repeated
    #[arg(long, value_name = "ORIGIN", value_delimiter = ',')]
    allow_origin: Vec<service::Origin>,
    /// What does the arithmetic, unless a request says otherwise
    #[arg(long, default_value_t, ignore_case = true, value_parser = words!(Backend))]
    backend: Backend,
    /// Memory for volumes, bricks and replies, such as 512M or 2G [default: a quarter of the RAM]
    #[arg(long, value_name = "SIZE", value_parser = memory::parse_size)]
    memory: Option<u64>,
    /// The largest upload
    #[arg(long, value_name = "SIZE", default_value = "4G", value_parser = memory::parse_size)]
    max_upload: u64,
    /// Close a connection whose client has sent or taken nothing for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u64).range(1..=86_400))]
    idle_timeout: u64,
    #[command(flatten)]
    reading: Flags<ReadOptions>,
}

/// No name is looked up, so what counts as loopback does not depend on a resolver.
fn address(text: &str) -> Result<SocketAddr, String> {
    let port = text.strip_prefix("localhost:").unwrap_or(text).parse();
    let local = port.map(|port| SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port));
    local.or_else(|_| text.parse()).map_err(|_| "write it like 127.0.0.1:8080, [::1]:8080 or 8080".to_owned())
}

pub(super) fn run(arguments: Serve, console: Console) -> Result<()> {
    let config = service::Config {
        listen: arguments.listen,
        data: arguments.data,
        token_file: arguments.token_file,
        origins: arguments.allow_origin,
        inputs: arguments.inputs,
        reading: ReadOptions::clone(&arguments.reading),
        backend: arguments.backend,
        memory: arguments.memory,
        max_upload: arguments.max_upload,
        idle: Duration::from_secs(arguments.idle_timeout),
        quiet: console.quiet,
    };
    // With nobody to read the address, the server is still of use.
    service::run(config, |address| _ = console.print(format_args!("The viewer is at http://{address}/")))
}
