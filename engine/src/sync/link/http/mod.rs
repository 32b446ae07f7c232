//! The HTTP client: each request is one POST.

pub(in crate::sync) mod client;
mod proxy;
mod tls;

use std::time::Duration;

use stemma_model::escape;
use ureq::http::{Response, StatusCode, Uri, header};

use super::Wire;
use crate::Result;
use crate::sync::protocol::http::{MEDIA_TYPE, READ_PATH, WRITE_PATH};
use crate::sync::protocol::{MESSAGE_BYTES, violation};
use crate::sync::{Remote, SyncError};
use client::{Client, throttled};

/// From this size on, the server is asked before a body is sent, so that its refusal can be heard.
const ASK_FIRST_BYTES: usize = 64 << 10;

pub(super) struct Http {
    client: Client,
    url: String,
    name: String,
    token: Option<String>,
}

impl Http {
    pub fn new(url: &str, remote: &Remote) -> Result<Self> {
        let uri = url.parse::<Uri>().unwrap_or_default();
        Ok(Self {
            client: Client::new(&uri, remote.timeout)?,
            url: url.into(),
            name: remote.to_string(),
            token: remote.token()?,
        })
    }

    fn post(&self, frame: &[u8], path: &str, wait: Duration) -> Result<Response<Vec<u8>>, ureq::Error> {
        let mut request = self.client.agent.post(format!("{}{path}", self.url)).content_type(MEDIA_TYPE);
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
        match response.status() {
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => SyncError::Unauthorised { remote },
            StatusCode::PAYLOAD_TOO_LARGE => {
                SyncError::Remote { remote, message: format!("a request of {sent} bytes is too large") }
            }
            StatusCode::TOO_MANY_REQUESTS => throttled(remote, response.headers()),
            status if status.is_redirection() => {
                let target = response.headers().get(header::LOCATION);
                let target = target.map_or("no address".into(), |target| escape(target.as_bytes()));
                SyncError::Redirected { remote, to: target.strip_suffix(path).unwrap_or(&target).into() }
            }
            status if status.is_server_error() || status == StatusCode::REQUEST_TIMEOUT => {
                SyncError::Connection { remote, reason: format!("it answered {status}") }
            }
            status => violation(format!("{remote} answered {status}")),
        }
    }
}

impl Wire for Http {
    fn exchange(&mut self, frame: Vec<u8>, is_push: bool, wait: Duration) -> Result<Vec<u8>> {
        let path = if is_push { WRITE_PATH } else { READ_PATH };
        let response =
            self.post(&frame, path, wait).map_err(|error| self.client.failure(&self.name, &error))?;
        // A refusal of the request's form comes as a message too, in the server's own version.
        if response.status() == StatusCode::OK || response.body().starts_with(b"stemma") {
            return Ok(response.into_body());
        }
        Err(self.refusal(&response, path, frame.len()).into())
    }
}
