//! s3s-fs on a free port, behind a front that notes each request and can meddle with it.

use std::convert::Infallible;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};

use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, header};
use hyper_util::rt::TokioIo;
use s3s::Body;
use s3s::auth::SimpleAuth;
use s3s::service::{S3Service, S3ServiceBuilder};
use s3s_fs::FileSystem;
use tempfile::TempDir;

use crate::common::Dir;

const KEY_ID: &str = "test-key";
const SECRET: &str = "test-secret";

/// What becomes of a request.
#[derive(Clone, Copy)]
pub enum Fate {
    Served,
    /// It has no effect, and gets this status.
    Refused(u16),
    /// The same, with this code of S3's in the body, and `eu-west-3` as the bucket's region.
    Explained(u16, &'static str),
    /// It has no effect, and the connection breaks.
    Dropped,
    /// It takes effect, and then the connection breaks.
    AnswerLost,
    /// It is served as if it lacked this header.
    Without(&'static str),
}

/// Gets a request as `METHOD KEY`, such as `PUT project/head`. It may run commands that make more of them.
type Meddler = Arc<dyn Fn(&str) -> Fate + Send + Sync>;

/// A server with the one bucket `bucket`. Any command that may reach a bucket must be run through this.
#[derive(Clone)]
pub struct S3 {
    front: Arc<Front>,
    pub endpoint: String,
    root: Arc<TempDir>,
}

struct Front {
    checking_keys: S3Service,
    /// For requests that have been altered, and no longer match their signatures.
    open: S3Service,
    /// s3s-fs checks a condition and then writes, with nothing to keep another write from coming between.
    turn: tokio::sync::Mutex<()>,
    meddler: Mutex<Meddler>,
    requests: Mutex<Vec<String>>,
}

impl S3 {
    pub fn start() -> Self {
        let root = TempDir::new().unwrap();
        fs::create_dir(root.path().join("bucket")).unwrap();
        let service = || S3ServiceBuilder::new(FileSystem::new(root.path()).unwrap());
        let mut checking_keys = service();
        checking_keys.set_auth(SimpleAuth::from_single(KEY_ID, SECRET));
        let front = Arc::new(Front {
            checking_keys: checking_keys.build(),
            open: service().build(),
            turn: Default::default(),
            meddler: Mutex::new(Arc::new(|_| Fate::Served)),
            requests: Default::default(),
        });
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let listening = front.clone().listen(listener);
        std::thread::spawn(move || runtime.block_on(listening));
        Self { front, endpoint, root: Arc::new(root) }
    }

    /// A server whose `project` starts as a copy of this directory.
    pub fn with_project(dir: &Path) -> Self {
        let s3 = Self::start();
        assert!(Command::new("cp").arg("-R").arg(dir).arg(s3.file("project")).status().unwrap().success());
        s3
    }

    pub fn copy(&self) -> Self {
        Self::with_project(&self.file("project"))
    }

    /// The file that holds an object.
    pub fn file(&self, key: &str) -> PathBuf {
        self.root.path().join("bucket").join(key)
    }

    /// The files of the batches under `project`.
    pub fn batches(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.file("project/batches")).into_iter().flatten();
        entries.map(|entry| entry.unwrap().path()).collect()
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<String> {
        std::mem::take(&mut self.front.requests.lock().unwrap())
    }

    pub fn meddle(&self, meddler: impl Fn(&str) -> Fate + Send + Sync + 'static) {
        *self.front.meddler.lock().unwrap() = Arc::new(meddler);
    }

    pub fn behave(&self) {
        self.meddle(|_| Fate::Served);
    }

    /// Holds up the next request that starts with `start`, while `action` decides its fate.
    pub fn at_next(&self, start: &'static str, action: impl FnOnce(&Self) -> Fate + Send + 'static) {
        let waiting = Mutex::new(Some((self.clone(), action)));
        self.meddle(move |request| {
            let due = waiting.lock().unwrap().take_if(|_| request.starts_with(start));
            due.map_or(Fate::Served, |(s3, action)| action(&s3))
        });
    }

    /// A command with keys and this endpoint, and with nothing that could lead it anywhere else.
    pub fn command(&self, dir: &Dir, line: &str) -> Command {
        let mut command = dir.command(line);
        for (name, _) in std::env::vars_os() {
            let upper = name.to_string_lossy().to_uppercase();
            if upper.starts_with("AWS_") || upper.ends_with("_PROXY") {
                command.env_remove(name);
            }
        }
        command.env("AWS_ACCESS_KEY_ID", KEY_ID).env("AWS_SECRET_ACCESS_KEY", SECRET);
        command.env("AWS_ENDPOINT_URL", &self.endpoint).env("AWS_ALLOW_HTTP", "true");
        command
    }

    /// Runs a command that must succeed, and returns all that it printed.
    #[track_caller]
    pub fn ok(&self, dir: &Dir, line: &str) -> String {
        exits(0, &mut self.command(dir, line))
    }

    #[track_caller]
    pub fn json(&self, dir: &Dir, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(dir, &format!("--json {line}"))).unwrap()
    }

    #[track_caller]
    pub fn refuses(&self, dir: &Dir, line: &str, cause: &str) {
        let errors = exits(2, &mut self.command(dir, line));
        assert!(errors.contains(cause), "stemma {line}\n{errors}");
    }
}

/// Runs a command that must end with `code`, and returns all that it printed.
#[track_caller]
pub fn exits(code: i32, command: &mut Command) -> String {
    let output = command.output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{:?}\n{printed}", command.get_args());
    printed
}

impl Front {
    async fn listen(self: Arc<Self>, listener: std::net::TcpListener) -> Infallible {
        listener.set_nonblocking(true).unwrap();
        let listener = tokio::net::TcpListener::from_std(listener).unwrap();
        loop {
            let (stream, _) = listener.accept().await.unwrap();
            let front = self.clone();
            let service = service_fn(move |request| front.clone().answer(request));
            tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
        }
    }

    /// An error breaks the connection.
    async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Result<Response<Body>, &'static str> {
        let (mut parts, body) = request.into_parts();
        let body = body.collect().await.map_err(|_| "the client went away")?.to_bytes();
        let line = match (parts.method.as_str(), parts.uri.path().strip_prefix("/bucket/")) {
            (method, Some(key)) => format!("{method} {key}"),
            ("POST", None) => "DELETE".into(),
            _ => "LIST".into(),
        };
        self.requests.lock().unwrap().push(line.clone());
        let meddler = self.meddler.lock().unwrap().clone();
        let fate = tokio::task::spawn_blocking(move || meddler(&line)).await.unwrap();
        let service = match fate {
            Fate::Served | Fate::AnswerLost => &self.checking_keys,
            Fate::Refused(status) => {
                return Ok(Response::builder().status(status).body(Body::empty()).unwrap());
            }
            Fate::Explained(status, code) => {
                let response = Response::builder().status(status).header("x-amz-bucket-region", "eu-west-3");
                return Ok(response.body(format!("<Error><Code>{code}</Code></Error>").into()).unwrap());
            }
            Fate::Dropped => return Err("the request is dropped"),
            Fate::Without(name) => {
                parts.headers.remove(name);
                parts.headers.remove(header::AUTHORIZATION);
                &self.open
            }
        };
        let _turn = self.turn.lock().await;
        let (parts, body) = service.call(Request::from_parts(parts, body.into())).await.unwrap().into_parts();
        let body = body.collect().await.unwrap().to_bytes();
        match fate {
            Fate::AnswerLost => Err("the answer is lost"),
            _ => Ok(Response::from_parts(parts, body.into())),
        }
    }
}
