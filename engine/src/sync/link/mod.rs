//! Putting requests to a replica: in this process, over HTTP or through ssh.

#[cfg(feature = "http")]
pub(super) mod http;
mod ssh;

use std::time::Duration;

use serde::Serialize;

use super::SyncError;
use super::answer::Answerer;
use super::protocol::{MESSAGE_BYTES, Request, Response, Summary, frame, unframe, violation};
use super::remote::{Remote, Route};
use crate::{Repository, Result};

/// How many times the time-out a request gets that may have to wait for a writer.
const PATIENCE: u32 = 30;

/// What an exchange cost. A replica on the same machine is opened directly, and takes no bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Traffic {
    /// Round trips.
    pub requests: u64,
    /// Bytes of messages to the remote.
    pub bytes_sent: u64,
    /// Bytes of messages from it.
    pub bytes_received: u64,
}

/// Carries a framed request to another process, and brings back the framed answer.
pub(super) trait Wire {
    fn exchange(&mut self, frame: Vec<u8>, is_push: bool, wait: Duration) -> Result<Vec<u8>>;
}

pub(super) struct Link {
    name: String,
    end: End,
    pub traffic: Traffic,
}

enum End {
    /// The replica that the user works in. Its errors are the user's own.
    Own(Answerer),
    Local(Answerer),
    Wire(Box<dyn Wire>, Duration),
}

impl Link {
    pub fn own(repo: &Repository) -> Self {
        Self { name: String::new(), end: End::Own(Answerer::new(repo.clone())), traffic: Traffic::default() }
    }

    pub fn open(remote: &Remote) -> Result<Self> {
        let name = remote.to_string();
        Ok(match &remote.route {
            Route::Directory(dir) => Self::to(name, End::Local(Answerer::new(Repository::open(dir)?))),
            Route::Open(repo) => Self::to(name, End::Local(Answerer::new(repo.clone()))),
            #[cfg(not(feature = "http"))]
            Route::Http(_) => {
                let reason = "this program was built without the `http` feature";
                return Err(SyncError::InvalidRemote { address: name, reason }.into());
            }
            #[cfg(feature = "http")]
            Route::Http(url) => Self::over(remote, http::Http::new(url, remote)?),
            Route::Ssh(address) => Self::over(remote, ssh::Ssh::start(address, name)?),
            // With the feature, a bucket is a `Peer` of its own kind, and nobody asks for a link to it.
            Route::Bucket(_) => {
                let reason = "this program was built without the `s3` feature";
                return Err(SyncError::InvalidRemote { address: name, reason }.into());
            }
        })
    }

    pub fn over(remote: &Remote, wire: impl Wire + 'static) -> Self {
        Self::to(remote.to_string(), End::Wire(Box::new(wire), remote.timeout))
    }

    fn to(name: String, end: End) -> Self {
        Self { name, end, traffic: Traffic::default() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_own(&self) -> bool {
        matches!(self.end, End::Own(_))
    }

    pub fn ask(&mut self, request: Request) -> Result<Response> {
        self.traffic.requests += 1;
        let response = match &mut self.end {
            End::Own(replica) => replica.answer(request)?,
            End::Local(replica) => replica.respond(request),
            End::Wire(wire, timeout) => {
                let wait = *timeout * if request.may_take_long() { PATIENCE } else { 1 };
                let sent = frame(&request)?;
                self.traffic.bytes_sent += sent.len() as u64;
                let received = wire.exchange(sent, request.is_push(), wait)?;
                self.traffic.bytes_received += received.len() as u64;
                unframe(&received, MESSAGE_BYTES)?
            }
        };
        match response {
            Response::Failed(failure) => Err(failure.into_error(&self.name).into()),
            response => Ok(response),
        }
    }

    pub fn hello(&mut self) -> Result<Summary> {
        match self.ask(Request::Hello)? {
            Response::Summary(summary) => Ok(summary),
            _ => Err(violation("a greeting got the wrong kind of answer").into()),
        }
    }
}
