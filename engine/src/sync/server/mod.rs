//! Serving a replica over HTTP: listening, the limits on connections, and stopping.

mod routes;

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use hyper::body::{Body, Incoming};
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use hyper_util::service::TowerToHyperService;
use stemma_model::{Error as ModelError, Time, escape};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::{Notify, Semaphore};

use super::SyncError;
use super::protocol::MESSAGE_BYTES;
use super::remote::read_token;
use crate::{Repository, Result};

/// The most time that a client gets to send a request's headers.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
const HEADER_BYTES: usize = 16 << 10;
/// How long requests in progress get to finish once the server is told to stop.
const GRACE: Duration = Duration::from_secs(3);
/// How many requests are worked on at once.
const WORKERS: usize = 16;

/// Who may use a server, and its limits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ServeOptions {
    /// A file with the token that clients must show.
    pub token_file: Option<PathBuf>,
    /// Whether reading needs no token. Pushing then always does.
    pub public: bool,
    /// The size of a request, compressed or not, past which it is refused.
    pub max_request_bytes: usize,
    /// How many connections are open at once. Further ones wait their turn.
    pub max_connections: usize,
    /// How long a client gets to send a request, and again to take the answer.
    pub timeout: Duration,
}

impl Default for ServeOptions {
    fn default() -> Self {
        Self {
            token_file: None,
            public: false,
            max_request_bytes: MESSAGE_BYTES,
            max_connections: 256,
            timeout: Duration::from_secs(300),
        }
    }
}

impl ServeOptions {
    /// Refuses to let other machines in by accident.
    pub(super) fn allow(&self, address: SocketAddr) -> Result<(), SyncError> {
        let is_meant = address.ip().to_canonical().is_loopback() || self.token_file.is_some() || self.public;
        if is_meant { Ok(()) } else { Err(SyncError::Exposed(address)) }
    }
}

/// A request that has been answered.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Served {
    /// When.
    pub time: Time,
    /// Where it came from.
    pub client: SocketAddr,
    /// Its method and path.
    pub request: String,
    /// The HTTP status of the answer.
    pub status: u16,
    /// What it asked for, and why that failed if it did.
    pub detail: String,
    /// The size of its body, as it stated.
    pub bytes_received: u64,
    /// The size of the answer's body.
    pub bytes_sent: u64,
    /// How long it took.
    pub duration: Duration,
}

/// An HTTP server for one replica. It holds no lock between requests, so local commands work beside it.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    signals: [Signal; 2],
    router: Router,
    options: ServeOptions,
    runtime: Runtime,
}

impl Server {
    /// Starts listening, and takes over SIGINT and SIGTERM. An address other than loopback needs a token or
    /// `public`.
    pub fn bind(repo: &Repository, address: &str, options: ServeOptions) -> Result<Self> {
        let failed = || ModelError::io(format!("listen on '{}'", escape(address.as_bytes())));
        let addresses: Vec<_> = address.to_socket_addrs().map_err(failed())?.collect();
        let token = options.token_file.as_deref().map(read_token).transpose()?;
        addresses.iter().try_for_each(|&address| options.allow(address))?;
        repo.snapshot()?;
        let router = routes::router(repo.clone(), token.as_deref(), options.clone());
        let start = || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .max_blocking_threads(WORKERS)
                .enable_all()
                .build()?;
            let listener = runtime.block_on(TcpListener::bind(&addresses[..]))?;
            let signals = {
                let _inside = runtime.enter();
                [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]
            };
            Ok(Self { address: listener.local_addr()?, listener, signals, router, options, runtime })
        };
        Ok(start().map_err(failed())?)
    }

    /// Where it listens, with the port that was picked if port 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Answers requests, and shows each to `log`, until SIGINT or SIGTERM. Those in progress get a few
    /// seconds to finish.
    pub fn run(self, log: impl Fn(&Served) + Send + Sync + 'static) {
        let Self { listener, signals: [mut interrupt, mut terminate], router, options, runtime, .. } = self;
        let shared = Arc::new(Shared { router, timeout: options.timeout, log: Box::new(log) });
        let slots = Arc::new(Semaphore::new(options.max_connections.clamp(1, Semaphore::MAX_PERMITS)));
        let connections = GracefulShutdown::new();
        let accept = async {
            while let Ok(slot) = slots.clone().acquire_owned().await {
                let Ok((stream, client)) = listener.accept().await else {
                    // Most likely the process is out of file descriptors, for now.
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                };
                let connection = shared.clone().serve(stream, client, connections.watcher());
                tokio::spawn(async move { (connection.await, drop(slot)) });
            }
        };
        runtime.block_on(async {
            tokio::select! {
                () = accept => {}
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        });
        drop(listener);
        runtime.block_on(async { tokio::time::timeout(GRACE, connections.shutdown()).await.ok() });
        runtime.shutdown_timeout(GRACE);
    }
}

struct Shared {
    router: Router,
    timeout: Duration,
    log: Box<dyn Fn(&Served) + Send + Sync>,
}

impl Shared {
    /// Answers the one request that a connection carries, so that no client keeps a slot for long.
    async fn serve(self: Arc<Self>, stream: TcpStream, client: SocketAddr, watcher: Watcher) {
        let answered = Notify::new();
        let service = service_fn(|request| async {
            let response = self.answer(request, client).await;
            answered.notify_one();
            response
        });
        let _ = stream.set_nodelay(true);
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT.min(self.timeout))
            .max_header_size(HEADER_BYTES)
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service);
        let too_slow = async {
            answered.notified().await;
            tokio::time::sleep(self.timeout).await;
        };
        tokio::select! {
            _ = watcher.watch(connection) => {}
            () = too_slow => {}
        }
    }

    async fn answer(
        &self,
        request: hyper::Request<Incoming>,
        client: SocketAddr,
    ) -> Result<axum::response::Response, std::convert::Infallible> {
        let (start, bytes_received) = (Instant::now(), request.size_hint().lower());
        let line = escape(format!("{} {}", request.method(), request.uri().path()).as_bytes());
        let mut response = TowerToHyperService::new(self.router.clone()).call(request).await?;
        (self.log)(&Served {
            time: Time::now(),
            client,
            request: line,
            status: response.status().as_u16(),
            detail: response.extensions_mut().remove::<routes::Detail>().unwrap_or_default().0,
            bytes_received,
            bytes_sent: response.size_hint().lower(),
            duration: start.elapsed(),
        });
        Ok(response)
    }
}
