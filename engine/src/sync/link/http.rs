//! The HTTP client: each request is one POST.

use std::io::ErrorKind;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use ureq::Agent;
use ureq::http::{StatusCode, Uri, header};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};

use super::Wire;
use crate::sync::protocol::http::{MEDIA_TYPE, READ_PATH, WRITE_PATH};
use crate::sync::protocol::{MESSAGE_BYTES, violation};
use crate::sync::{Remote, SyncError};
use crate::{Error, Result};

/// From this size on, the server is asked before a body is sent, so that its refusal can be heard.
const ASK_FIRST_BYTES: usize = 64 << 10;

pub(super) struct Http {
    agent: Agent,
    url: String,
    name: String,
    token: Option<String>,
}

impl Http {
    pub fn new(url: &str, remote: &Remote) -> Result<Self> {
        let roots = if url.starts_with("https:") { root_certificates()? } else { RootCerts::WebPki };
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but it builds without cmake")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider).root_certs(roots);
        let timeout = Some(remote.timeout);
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .user_agent(concat!("stemma/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            // The token is for this address alone.
            .max_redirects(0)
            .timeout_resolve(timeout)
            .timeout_connect(timeout)
            .timeout_per_write(timeout);
        let config = if is_loopback(url) { config.proxy(None) } else { config };
        Ok(Self {
            agent: config.build().into(),
            url: url.into(),
            name: remote.to_string(),
            token: remote.token()?,
        })
    }

    fn post(&self, frame: &[u8], path: &str, wait: Duration) -> Result<(StatusCode, Vec<u8>), ureq::Error> {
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
        Ok((response.status(), body))
    }
}

impl Wire for Http {
    fn exchange(&mut self, frame: Vec<u8>, is_push: bool, wait: Duration) -> Result<Vec<u8>> {
        let remote = self.name.clone();
        let error = match self.post(&frame, if is_push { WRITE_PATH } else { READ_PATH }, wait) {
            // A refusal of the request's form comes as a message too, in the server's own version.
            Ok((status, body)) if status == StatusCode::OK || body.starts_with(b"stemma") => return Ok(body),
            Ok((StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, _)) => SyncError::Unauthorised { remote },
            Ok((StatusCode::PAYLOAD_TOO_LARGE, _)) => SyncError::Remote {
                remote,
                message: format!("a request of {} bytes is too large", frame.len()),
            },
            Ok((status, _)) if status.is_server_error() || status == StatusCode::REQUEST_TIMEOUT => {
                SyncError::Connection { remote, reason: format!("it answered {status}") }
            }
            Ok((status, _)) => violation(format!("{remote} answered {status}")),
            Err(ureq::Error::Timeout(_)) => SyncError::Connection { remote, reason: "it timed out".into() },
            Err(ureq::Error::Io(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                SyncError::Connection { remote, reason: "it closed the connection".into() }
            }
            Err(ureq::Error::Io(error)) => SyncError::Connection { remote, reason: error.to_string() },
            Err(error) => SyncError::Connection { remote, reason: error.to_string() },
        };
        Err(error.into())
    }
}

/// The authorities in `SSL_CERT_FILE` if that is set, and otherwise Mozilla's.
fn root_certificates() -> Result<RootCerts> {
    let Some(file) = std::env::var_os("SSL_CERT_FILE").filter(|file| !file.is_empty()) else {
        return Ok(RootCerts::WebPki);
    };
    let pem = std::fs::read(&file).map_err(Error::io("read", Path::new(&file)))?;
    let certificates = parse_pem(&pem).filter_map(|item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    });
    Ok(RootCerts::new_with_certs(&certificates.collect::<Vec<_>>()))
}

/// A proxy's loopback is not ours.
fn is_loopback(url: &str) -> bool {
    let uri = url.parse::<Uri>().unwrap_or_default();
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback())
}
