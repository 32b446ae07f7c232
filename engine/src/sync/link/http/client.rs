//! Connections to one host, through the user's proxy and with the user's certificates.

use std::io::ErrorKind;
use std::time::Duration;

use stemma_model::escape;
use ureq::http::{HeaderMap, Uri, header};
use ureq::tls::TlsConfig;
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{
    ConnectProxyConnector, Connector, RustlsConnector, SocksConnector, TcpConnector,
};
use ureq::{Agent, ProxyProtocol};

use super::proxy;
use super::tls::{self, Tls};
use crate::sync::SyncError;

pub(in crate::sync) struct Client {
    pub agent: Agent,
    /// The variable that names the proxy in use.
    proxy: Option<&'static str>,
}

impl Client {
    /// A client for the host of `uri`. How long to wait for an answer is for each request to say.
    pub fn new(uri: &Uri, timeout: Duration) -> Result<Self, SyncError> {
        let (proxy, variable) = proxy::for_url(uri, |name| std::env::var(name).ok())?.unzip();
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
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .user_agent(concat!("stemma/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            // A token or a signature is for this address alone.
            .max_redirects(0)
            .timeout_resolve(Some(timeout))
            .timeout_connect(Some(timeout))
            .timeout_per_write(Some(timeout))
            .proxy(proxy);
        Ok(Self {
            agent: Agent::with_parts(config.build(), connector, DefaultResolver::default()),
            proxy: variable,
        })
    }

    /// Why there was no answer from `remote`.
    pub fn failure(&self, remote: &str, error: &ureq::Error) -> SyncError {
        let remote = remote.to_owned();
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

/// The error for an answer of 429 with these headers.
pub(in crate::sync) fn throttled(remote: String, headers: &HeaderMap) -> SyncError {
    let when = match headers.get(header::RETRY_AFTER).map(|value| escape(value.as_bytes())) {
        Some(seconds) if seconds.parse::<u64>().is_ok() => format!("in {seconds} seconds"),
        Some(date) => format!("after {date}"),
        None => "later".into(),
    };
    SyncError::Throttled { remote, when }
}
