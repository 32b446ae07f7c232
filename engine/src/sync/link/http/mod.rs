//! The HTTP client: each request is one POST.

mod proxy;
mod tls;

use std::io::ErrorKind;
use std::time::Duration;

use stemma_model::escape;
use ureq::http::{Response, StatusCode, Uri, header};
use ureq::tls::TlsConfig;
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{
    ConnectProxyConnector, Connector, RustlsConnector, SocksConnector, TcpConnector,
};
use ureq::{Agent, ProxyProtocol};

use super::Wire;
use crate::Result;
use crate::sync::protocol::http::{MEDIA_TYPE, READ_PATH, WRITE_PATH};
use crate::sync::protocol::{MESSAGE_BYTES, violation};
use crate::sync::{Remote, SyncError};
use tls::Tls;

/// From this size on, the server is asked before a body is sent, so that its refusal can be heard.
const ASK_FIRST_BYTES: usize = 64 << 10;

pub(super) struct Http {
    agent: Agent,
    url: String,
    name: String,
    token: Option<String>,
    /// The variable that names the proxy in use.
    proxy: Option<&'static str>,
}

impl Http {
    pub fn new(url: &str, remote: &Remote) -> Result<Self> {
        let uri = url.parse::<Uri>().unwrap_or_default();
        let (proxy, variable) = proxy::for_url(&uri, |name| std::env::var(name).ok())?.unzip();
        let needs_tls = uri.scheme_str() == Some("https")
            || proxy.as_ref().is_some_and(|proxy| proxy.protocol() == ProxyProtocol::Https);
        let connector = ()
            .chain(SocksConnector::default())
            .chain(ConnectProxyConnector::default())
            .chain(TcpConnector::default())
            .chain(if needs_tls { Tls::load()? } else { Tls::default() })
            // This one has Mozilla's authorities, for a system without any.
            .chain(RustlsConnector::default());
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(tls::provider());
        let timeout = Some(remote.timeout);
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .user_agent(concat!("stemma/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            // The token is for this address alone.
            .max_redirects(0)
            .timeout_resolve(timeout)
            .timeout_connect(timeout)
            .timeout_per_write(timeout)
            .proxy(proxy);
        Ok(Self {
            agent: Agent::with_parts(config.build(), connector, DefaultResolver::default()),
            url: url.into(),
            name: remote.to_string(),
            token: remote.token()?,
            proxy: variable,
        })
    }

    fn post(&self, frame: &[u8], path: &str, wait: Duration) -> Result<Response<Vec<u8>>, ureq::Error> {
        let mut request = self.agent.post(format!("{}{path}", self.url)).content_type(MEDIA_TYPE);
        if let Some(token) = &self.token {
            request = request.header(header::AUTHORIZATION, format!("Bearer {token}"));
        }
        if frame.len() >= ASK_FIRST_BYTES {
            request = request.header(header::EXPECT, "100-continue");
        }
        let request = request.config().timeout_recv_response(Some(wait)).timeout_per_read(Some(wait)).build();
        let mut response = request.send(frame)?;
        let body = response.body_mut().with_config().limit(MESSAGE_BYTES as u64).read_to_vec()?;
        Ok(response.map(|_| body))
    }

    /// What an answer other than a message means, to a request of `sent` bytes at `path`.
    fn refusal(&self, response: &Response<Vec<u8>>, path: &str, sent: usize) -> SyncError {
        let remote = self.name.clone();
        let header = |name| response.headers().get(name).map(|value| escape(value.as_bytes()));
        match response.status() {
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => SyncError::Unauthorised { remote },
            StatusCode::PAYLOAD_TOO_LARGE => {
                SyncError::Remote { remote, message: format!("a request of {sent} bytes is too large") }
            }
            StatusCode::TOO_MANY_REQUESTS => {
                let when = match header(header::RETRY_AFTER) {
                    Some(seconds) if seconds.parse::<u64>().is_ok() => format!("in {seconds} seconds"),
                    Some(date) => format!("after {date}"),
                    None => "later".into(),
                };
                SyncError::Throttled { remote, when }
            }
            status if status.is_redirection() => {
                let target = header(header::LOCATION).unwrap_or_else(|| "no address".into());
                SyncError::Redirected { remote, to: target.strip_suffix(path).unwrap_or(&target).into() }
            }
            status if status.is_server_error() || status == StatusCode::REQUEST_TIMEOUT => {
                SyncError::Connection { remote, reason: format!("it answered {status}") }
            }
            status => violation(format!("{remote} answered {status}")),
        }
    }

    /// Why there was no answer.
    fn failure(&self, error: &ureq::Error) -> SyncError {
        let remote = self.name.clone();
        let tls_error = match error {
            ureq::Error::Rustls(error) => Some(error),
            ureq::Error::Io(error) => error.get_ref().and_then(|cause| cause.downcast_ref()),
            _ => None,
        };
        if let Some(rustls::Error::InvalidCertificate(problem)) = tls_error {
            return SyncError::Certificate { remote, problem: escape(tls::explained(problem).as_bytes()) };
        }
        let mut reason = match error {
            ureq::Error::Timeout(_) => "it timed out".into(),
            ureq::Error::Io(error) if error.kind() == ErrorKind::UnexpectedEof => {
                "it closed the connection".into()
            }
            ureq::Error::Io(error) => error.to_string(),
            error => error.to_string(),
        };
        if let Some(variable) = self.proxy {
            reason += &format!(", through the proxy in {variable}");
        }
        SyncError::Connection { remote, reason }
    }
}

impl Wire for Http {
    fn exchange(&mut self, frame: Vec<u8>, is_push: bool, wait: Duration) -> Result<Vec<u8>> {
        let path = if is_push { WRITE_PATH } else { READ_PATH };
        let response = self.post(&frame, path, wait).map_err(|error| self.failure(&error))?;
        // A refusal of the request's form comes as a message too, in the server's own version.
        if response.status() == StatusCode::OK || response.body().starts_with(b"stemma") {
            return Ok(response.into_body());
        }
        Err(self.refusal(&response, path, frame.len()).into())
    }
}
