//! TLS with the system's certificate authorities, or with those in `SSL_CERT_FILE` and `SSL_CERT_DIR`.
//!
//! ureq's own connector takes no verifier, and its built-in one refuses a server whose certificate is itself the
//! trusted authority, which is what `openssl req -x509` makes.

use std::io::{Read, Write};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore, SignatureScheme,
    StreamOwned,
};
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, Either, LazyBuffers, NextTimeout, Transport, TransportAdapter,
};

use crate::sync::SyncError;

/// What a certificate error means to someone who has to mend it.
pub(super) fn explained(error: &CertificateError) -> String {
    match error {
        CertificateError::UnknownIssuer => "no authority that is trusted here has issued it".into(),
        CertificateError::Other(other) if format!("{other:?}").contains("CaUsedAsEndEntity") => {
            "it is self-signed, and not one that is trusted here".into()
        }
        CertificateError::Expired | CertificateError::ExpiredContext { .. } => "it has expired".into(),
        CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => {
            "by this machine's clock it is not valid yet".into()
        }
        other => other.to_string(),
    }
}

pub(super) fn provider() -> Arc<CryptoProvider> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but it builds without cmake")]
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Wraps a connection in TLS. Without a configuration it leaves that to the next connector.
#[derive(Debug, Default)]
pub(super) struct Tls(Option<Arc<ClientConfig>>);

impl Tls {
    /// Reads the trusted certificates. A system may have none, but a variable that names none is an error.
    pub fn load() -> Result<Self, SyncError> {
        let loaded = rustls_native_certs::load_native_certs();
        let Some(verifier) = Verifier::trusting(loaded.certs) else {
            let is_set = |name: &&str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
            let Some(variable) = ["SSL_CERT_FILE", "SSL_CERT_DIR"].into_iter().find(is_set) else {
                return Ok(Self(None));
            };
            let reason = loaded.errors.first().map_or("there is none in it".into(), ToString::to_string);
            return Err(SyncError::NoAuthorities { variable, reason });
        };
        let builder = ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        let builder =
            builder.ok().map(|it| it.dangerous().with_custom_certificate_verifier(Arc::new(verifier)));
        Ok(Self(builder.map(|builder| Arc::new(builder.with_no_client_auth()))))
    }
}

impl<In: Transport> Connector<In> for Tls {
    type Out = Either<In, Stream>;

    fn connect(
        &self,
        details: &ConnectionDetails,
        chained: Option<In>,
    ) -> Result<Option<Self::Out>, ureq::Error> {
        // A connection that has TLS already is one to a proxy, and the server needs its own inside that.
        let (transport, config) = match (chained, &self.0) {
            (Some(transport), Some(config)) if details.needs_tls() => (transport, config.clone()),
            (other, _) => return Ok(other.map(Either::A)),
        };
        let host = details.uri.host().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let name = ServerName::try_from(host).map_err(|_| ureq::Error::Tls("the host has no valid name"))?;
        let mut connection = ClientConnection::new(config, name)?;
        let mut socket = TransportAdapter::new(transport.boxed(), details.current_time.clone());
        socket.set_timeout(details.timeout);
        connection.complete_io(&mut socket)?;
        let buffers =
            LazyBuffers::new(details.config.input_buffer_size(), details.config.output_buffer_size());
        Ok(Some(Either::B(Stream { buffers, tls: StreamOwned::new(connection, socket) })))
    }
}

pub(super) struct Stream {
    buffers: LazyBuffers,
    tls: StreamOwned<ClientConnection, TransportAdapter>,
}

impl std::fmt::Debug for Stream {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stream").finish_non_exhaustive()
    }
}

impl Transport for Stream {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), ureq::Error> {
        self.tls.sock.set_timeout(timeout);
        Ok(self.tls.write_all(&self.buffers.output()[..amount])?)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        self.tls.sock.set_timeout(timeout);
        let amount = self.tls.read(self.buffers.input_append_buf())?;
        self.buffers.input_appended(amount);
        Ok(amount > 0)
    }

    fn is_open(&mut self) -> bool {
        self.tls.sock.get_mut().is_open()
    }

    fn is_tls(&self) -> bool {
        true
    }
}

/// The usual checks, except that a certificate which is itself trusted may be an authority's.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    trusted: Vec<CertificateDer<'static>>,
}

impl Verifier {
    fn trusting(trusted: Vec<CertificateDer<'static>>) -> Option<Self> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(trusted.iter().cloned());
        let usual = WebPkiServerVerifier::builder_with_provider(roots.into(), provider()).build().ok()?;
        Some(Self { usual, trusted })
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match self.usual.verify_server_cert(own, intermediates, name, ocsp, now) {
            // The dates are checked before the certificate's role is, and have errors of their own.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(_)))
                if self.trusted.contains(own) =>
            {
                verify_server_name(&ParsedCertificate::try_from(own)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rustls::pki_types::pem::PemObject;

    use super::*;

    /// Two certificates for `localhost` from `openssl req -x509`, valid from 2026 to 2036.
    const SELF_SIGNED: &[u8] = include_bytes!("self-signed.pem");

    #[test]
    fn a_self_signed_certificate_holds_if_it_is_trusted_in_date_and_for_that_name() {
        let certificates: Vec<_> = CertificateDer::pem_slice_iter(SELF_SIGNED).map(Result::unwrap).collect();
        let verifier = Verifier::trusting(certificates[..1].to_vec()).unwrap();
        let verdict = |which: usize, name: &str, year: u64| {
            let now = UnixTime::since_unix_epoch(Duration::from_secs((year - 1970) * 365 * 86_400));
            match verifier.verify_server_cert(&certificates[which], &[], &name.try_into().unwrap(), &[], now)
            {
                Err(rustls::Error::InvalidCertificate(error)) => explained(&error),
                other => other.map(|_| "trusted".into()).unwrap(),
            }
        };
        assert_eq!(verdict(0, "localhost", 2030), "trusted");
        assert_eq!(verdict(0, "localhost", 2040), "it has expired");
        assert!(verdict(0, "localhost", 2015).contains("not valid yet"));
        assert!(verdict(0, "example.org", 2030).contains("not valid for name"));
        assert!(verdict(1, "localhost", 2030).contains("self-signed"));
    }
}
