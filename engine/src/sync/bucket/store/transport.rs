//! Carries object_store's requests with the client that `https://` remotes use, so that proxies, certificates and
//! the time-out are the same for both. It also counts them, and notes why the last one failed.

use std::collections::hash_map::Entry;
use std::fmt;
use std::io::ErrorKind;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use foldhash::HashMap;
use http::{HeaderMap, Method, Request, Response, StatusCode, Uri, header};
use http_body_util::BodyExt;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::{ClientConfigKey, ClientOptions};
use parking_lot::Mutex;
use stemma_model::escape;
use ureq::{AsSendBody, Timeout};

use super::settings::is_yes;
use crate::sync::bucket::log::LARGEST_BYTES;
use crate::sync::link::http::client::{Client, throttled};
use crate::sync::{Remote, SyncError, Traffic};

/// The service that gives a machine its role's keys accepts a connection at once, or is not there.
const METADATA_TIMEOUT: Duration = Duration::from_secs(1);
/// The codes with which S3 and its key service report a passing fault under the status 400.
const PASSING_FAULTS: [&str; 5] = [
    "RequestTimeout",
    "RequestTimeoutException",
    "PriorRequestNotComplete",
    "Throttling",
    "ThrottlingException",
];
/// The header in which S3 says where a bucket is.
const REGION_HEADER: &str = "x-amz-bucket-region";

#[derive(Clone)]
pub(super) struct Transport {
    name: String,
    timeout: Duration,
    allows_http: bool,
    shared: Arc<Mutex<Shared>>,
}

#[derive(Default)]
struct Shared {
    /// By scheme, host and port. Keys may come from another host than the store.
    clients: HashMap<String, Client>,
    traffic: Traffic,
    has_answered: bool,
    /// object_store's own errors keep the status to themselves.
    failure: Option<SyncError>,
}

/// A request that got no answer.
struct Unanswered {
    error: SyncError,
    is_worth_repeating: bool,
}

impl From<SyncError> for Unanswered {
    fn from(error: SyncError) -> Self {
        Self { error, is_worth_repeating: false }
    }
}

impl Transport {
    pub fn new(remote: &Remote) -> Self {
        Self { name: remote.to_string(), timeout: remote.timeout, allows_http: false, shared: Arc::default() }
    }

    /// Forgets the requests so far.
    pub fn start_afresh(&self) {
        *self.shared.lock() = Shared::default();
    }

    pub fn traffic(&self) -> Traffic {
        self.shared.lock().traffic
    }

    /// Why the last request failed, if it did.
    pub fn take_failure(&self) -> Option<SyncError> {
        self.shared.lock().failure.take()
    }

    fn exchange(
        &self,
        shared: &mut Shared,
        request: Request<&[u8]>,
    ) -> Result<Response<Vec<u8>>, Unanswered> {
        let uri = request.uri();
        if uri.scheme_str() != Some("https") && !self.allows_http {
            let reason = "its endpoint is plain HTTP, and AWS_ALLOW_HTTP is not true".into();
            return Err(SyncError::BucketAccess { remote: self.name.clone(), reason }.into());
        }
        let client = match shared.clients.entry(origin(uri)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let is_metadata =
                    uri.host().is_some_and(|host| host.parse().is_ok_and(|it: Ipv4Addr| it.is_link_local()));
                new.insert(Client::new(uri, if is_metadata { METADATA_TIMEOUT } else { self.timeout })?)
            }
        };
        shared.traffic.requests += 1;
        shared.traffic.bytes_sent += request.body().len() as u64;
        let answer = match *request.method() {
            Method::PUT | Method::POST => self.send(client, request),
            _ => self.send(client, request.map(|_| ())),
        };
        let response = answer.map_err(|cause| Unanswered {
            error: client.failure(&self.name, &cause),
            // A host that has never answered, and cannot be reached, more likely has the wrong address.
            is_worth_repeating: is_broken_off(&cause) || (shared.has_answered && is_unreachable(&cause)),
        })?;
        shared.has_answered = true;
        shared.traffic.bytes_received += response.body().len() as u64;
        Ok(response)
    }

    fn send(
        &self,
        client: &Client,
        request: Request<impl AsSendBody>,
    ) -> Result<Response<Vec<u8>>, ureq::Error> {
        let wait = Some(self.timeout);
        let request =
            client.agent.configure_request(request).timeout_recv_response(wait).timeout_per_read(wait);
        let mut response = client.agent.run(request.build())?;
        let body = response.body_mut().with_config().limit(LARGEST_BYTES).read_to_vec()?;
        Ok(response.map(|_| body))
    }

    /// What an answer other than success means, to a request that had these headers.
    fn refusal(&self, asked: &HeaderMap, response: &Response<Vec<u8>>) -> SyncError {
        let remote = self.name.clone();
        let status = response.status();
        let body = String::from_utf8_lossy(response.body());
        let mut reason = format!("it answered {status}");
        for text in ["Code", "Message"].into_iter().filter_map(|name| element(&body, name)) {
            reason += &format!(": {:.300}", escape(text.as_bytes()));
        }
        match status {
            StatusCode::TOO_MANY_REQUESTS => throttled(remote, response.headers()),
            StatusCode::NOT_IMPLEMENTED if asked.contains_key(header::IF_MATCH) => {
                SyncError::BucketUnsafe { remote, condition: "If-Match" }
            }
            StatusCode::NOT_IMPLEMENTED if asked.contains_key(header::IF_NONE_MATCH) => {
                SyncError::BucketUnsafe { remote, condition: "If-None-Match" }
            }
            StatusCode::RANGE_NOT_SATISFIABLE => {
                SyncError::BucketDamaged { remote, what: "a batch is too short".into() }
            }
            _ if status.is_server_error()
                || status == StatusCode::REQUEST_TIMEOUT
                || is_passing_fault(response) =>
            {
                SyncError::Connection { remote, reason }
            }
            _ => {
                if let Some(region) = response.headers().get(REGION_HEADER) {
                    reason += &format!("; the bucket's region is {:.60}", escape(region.as_bytes()));
                }
                SyncError::BucketAccess { remote, reason }
            }
        }
    }
}

impl HttpConnector for Transport {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let allows_http = options.get_config_value(&ClientConfigKey::AllowHttp).is_some_and(|it| is_yes(&it));
        Ok(HttpClient::new(Self { allows_http, ..self.clone() }))
    }
}

#[async_trait]
impl HttpService for Transport {
    /// This blocks, which holds up nobody: each call has a runtime to itself.
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (parts, body) = request.into_parts();
        let body = body.collect().await?.to_bytes();
        let asked = parts.headers.clone();
        let shared = &mut *self.shared.lock();
        let answer = self.exchange(shared, Request::from_parts(parts, &body));
        let Unanswered { error, is_worth_repeating } = match answer {
            // object_store would repeat this like any other error of the server.
            Ok(response) if response.status() == StatusCode::NOT_IMPLEMENTED => {
                self.refusal(&asked, &response).into()
            }
            // object_store would take this for a fault of the request, and give up.
            Ok(response) if is_passing_fault(&response) => {
                Unanswered { error: self.refusal(&asked, &response), is_worth_repeating: true }
            }
            Ok(response) => {
                shared.failure = (!response.status().is_success()).then(|| self.refusal(&asked, &response));
                return Ok(response.map(Into::into));
            }
            Err(unanswered) => unanswered,
        };
        // object_store repeats any request after the first kind. Each of ours can take effect twice without harm.
        let kind = if is_worth_repeating { HttpErrorKind::Request } else { HttpErrorKind::Unknown };
        let told = HttpError::new_boxed(kind, error.to_string().into());
        shared.failure = Some(error);
        Err(told)
    }
}

impl fmt::Debug for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

fn origin(uri: &Uri) -> String {
    format!("{:?} {:?}", uri.scheme(), uri.authority())
}

fn is_passing_fault(response: &Response<Vec<u8>>) -> bool {
    response.status() == StatusCode::BAD_REQUEST
        && element(&String::from_utf8_lossy(response.body()), "Code")
            .is_some_and(|code| PASSING_FAULTS.contains(&code))
}

fn is_broken_off(error: &ureq::Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    matches!(error, ureq::Error::Io(cause)
        if matches!(cause.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof))
}

fn is_unreachable(error: &ureq::Error) -> bool {
    use ureq::Error::{ConnectionFailed, HostNotFound, Io};
    matches!(error, ConnectionFailed | HostNotFound | Io(_) | ureq::Error::Timeout(Timeout::Connect))
}

/// The text of the first element of this name, in the XML of an error.
fn element<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    Some(xml.split_once(&format!("<{name}>"))?.1.split_once('<')?.0)
}
