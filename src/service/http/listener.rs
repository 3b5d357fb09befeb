//! The socket, its connections, and how they end.

use crate::base::{Error, Result};
use crate::service::Service;
use crate::service::api::routes;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use serde_json::json;
use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Sleep, sleep, timeout};

/// Further clients wait to be accepted.
const MOST_CONNECTIONS: usize = 2048;

/// Bytes that a connection buffers, and so the most that a request's line and headers may take.
const BUFFER: usize = 128 << 10;

/// The longest that a closing connection is drained for, and the silence that ends that sooner.
const LINGER: [Duration; 2] = [Duration::from_secs(10), Duration::from_millis(250)];

pub(crate) fn bind(address: SocketAddr) -> Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Windows this would let another process take the port from us.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(MOST_CONNECTIONS as u32)
    };
    listen().map_err(|error| Error::from(error).context(format!("cannot listen on {address}; see --listen")))
}

/// Returns after a signal, once the requests in flight are answered. A second signal drops them.
pub(crate) async fn serve(service: &Arc<Service>, socket: TcpListener, mut signals: Signals) {
    let (router, (stop, stopping)) = (routes::router(service), watch::channel(()));
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            () = signals.next() => break,
            Some(_) = connections.join_next() => {}
            accepted = socket.accept(), if connections.len() < MOST_CONNECTIONS => match accepted {
                Ok((stream, _)) => {
                    connections.spawn(converse(stream, router.clone(), service.config.idle, stopping.clone()));
                }
                Err(error) => {
                    service.log.event("accept_failed", json!({ "error": error.to_string() }));
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }
    drop((socket, stop));
    service.log.event("stopping", json!({ "connections": connections.len() }));
    tokio::select! {
        () = async { while connections.join_next().await.is_some() {} } => {}
        () = signals.next() => connections.shutdown().await,
    }
}

async fn converse(mut stream: TcpStream, router: axum::Router, idle: Duration, mut stopping: watch::Receiver<()>) {
    _ = stream.set_nodelay(true);
    {
        let io = TokioIo::new(Impatient { stream: &mut stream, idle, stalled: None });
        let mut builder = hyper::server::conn::http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(idle).max_buf_size(BUFFER).title_case_headers(true);
        let mut connection = pin!(builder.serve_connection(io, TowerToHyperService::new(router)));
        tokio::select! {
            biased;
            _ = connection.as_mut() => {}
            _ = stopping.changed() => {
                connection.as_mut().graceful_shutdown();
                _ = connection.await;
            }
        }
    }
    // Closing with bytes unread resets the connection, and a client who is still sending would never see our refusal.
    _ = stream.shutdown().await;
    let mut unwanted = vec![0; 1 << 16];
    let drain = async { while let Ok(Ok(1..)) = timeout(LINGER[1], stream.read(&mut unwanted)).await {} };
    _ = timeout(LINGER[0], drain).await;
}

/// A stream that fails when the client has taken nothing for the idle time.
struct Impatient<'a> {
    stream: &'a mut TcpStream,
    idle: Duration,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Impatient<'_> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Impatient<'_> {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(self: Pin<&mut Self>, context: &mut Context, parts: &[IoSlice]) -> Poll<io::Result<usize>> {
        let Self { stream, idle, stalled } = self.get_mut();
        let written = Pin::new(stream).poll_write_vectored(context, parts);
        if written.is_ready() {
            *stalled = None;
            return written;
        }
        let deadline = stalled.get_or_insert_with(|| Box::pin(sleep(*idle)));
        deadline.as_mut().poll(context).map(|()| Err(io::ErrorKind::TimedOut.into()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

/// The signals that ask the server to stop.
#[cfg(unix)]
pub(crate) struct Signals(Vec<tokio::signal::unix::Signal>);

#[cfg(unix)]
impl Signals {
    /// It also readies the process for many connections, and for a limit on the size of files.
    pub fn new() -> io::Result<Self> {
        let mut files = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: no handler is installed, and the pointers are to a local of the right type.
        let under_nohup = unsafe {
            if libc::getrlimit(libc::RLIMIT_NOFILE, &mut files) == 0 {
                files.rlim_cur = files.rlim_cur.max(files.rlim_max.min(4 * MOST_CONNECTIONS as libc::rlim_t));
                libc::setrlimit(libc::RLIMIT_NOFILE, &files);
            }
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
            libc::signal(libc::SIGHUP, libc::SIG_IGN) == libc::SIG_IGN
        };
        let numbers = [libc::SIGTERM, libc::SIGINT].into_iter().chain((!under_nohup).then_some(libc::SIGHUP));
        numbers.map(|number| tokio::signal::unix::signal(number.into())).collect::<io::Result<_>>().map(Self)
    }

    async fn next(&mut self) {
        std::future::poll_fn(|context| {
            let heard = self.0.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
            if heard { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}

/// The signal that asks the server to stop.
#[cfg(windows)]
pub(crate) struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    pub fn new() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
