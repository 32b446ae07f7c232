//! Why an exchange with another replica fails.

use std::net::SocketAddr;

use stemma_model::{Error as ModelError, Name, PublicKey};

use crate::Error;

/// A failure to reach another replica, or a refusal by either side. No revision was accepted by halves.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum SyncError {
    #[error("this repository has no remote yet")]
    NoRemote,
    #[error("'{address}' is not a valid remote: {reason}")]
    InvalidRemote { address: String, reason: &'static str },
    #[error("cannot talk to {remote}: {reason}")]
    Connection { remote: String, reason: String },
    #[error("{remote} does not allow this without the right token")]
    Unauthorised { remote: String },
    #[error("{remote} failed: {message}")]
    Remote { remote: String, message: String },
    #[error("the other side does not follow Stemma's protocol: {0}")]
    Protocol(String),
    #[error("the replicas speak different versions of the protocol: {theirs} was sent, and {ours} expected")]
    Version { ours: u16, theirs: u16 },
    #[error("{remote} holds the repository '{theirs}', which is unrelated to this one, '{ours}'")]
    Unrelated { remote: String, ours: Name, theirs: Name },
    #[error("the transfer was refused as invalid: {0}")]
    Invalid(String),
    #[error(
        "work by {author} was refused, since its key is not on the list of writers; \
         the owner can admit it with `stemma writer add {key}`"
    )]
    UnlistedWriter { key: PublicKey, author: String },
    #[error("only the repository's owner, whose key is {0}, can change the list of writers")]
    NotOwner(PublicKey),
    #[error("the key {0} is not on the list of writers")]
    NotAWriter(PublicKey),
    #[error("the owner cannot be removed from the list of writers")]
    OwnerStays,
    #[error("a token must be one word of printable ASCII characters")]
    InvalidToken,
    #[error("listening on {0} would open the repository to other machines")]
    Exposed(SocketAddr),
    #[error("the certificate of {remote} was refused: {problem}")]
    Certificate { remote: String, problem: String },
    #[error("no certificate can be read from {variable}: {reason}")]
    NoAuthorities { variable: &'static str, reason: String },
    #[error("{remote} redirects to {to}")]
    Redirected { remote: String, to: String },
    #[error("{remote} has had too many requests (429), and asks to try again {when}")]
    Throttled { remote: String, when: String },
    #[error("the variable {0} does not hold the address of a proxy")]
    InvalidProxy(&'static str),
    #[error("cannot use {remote}: {reason}")]
    BucketAccess { remote: String, reason: String },
    #[error("{remote} holds no repository")]
    BucketEmpty { remote: String },
    #[error("{remote} holds no repository, but other files, such as '{file}'")]
    BucketOccupied { remote: String, file: String },
    #[error("{remote} is damaged: {what}")]
    BucketDamaged { remote: String, what: String },
    #[error("{remote} has version {version} of the layout, which this release cannot read")]
    BucketVersion { remote: String, version: u32 },
    #[error("{remote} does not honour {condition} on writes, so writers could overwrite each other's work")]
    BucketUnsafe { remote: String, condition: &'static str },
    #[error("{remote} is too busy: other writers came first, time after time")]
    BucketBusy { remote: String },
}

impl SyncError {
    /// What the user can do about it.
    pub fn hint(&self) -> Option<&'static str> {
        Some(match self {
            Self::NoRemote => "name one, and it is remembered: `stemma sync REMOTE`",
            Self::InvalidRemote { .. } => {
                "give a directory, an http(s)://, ssh:// or s3:// URL, or HOST:PATH"
            }
            Self::Connection { .. } => "check the address, and run the command again: a transfer resumes",
            Self::Unauthorised { .. } => {
                "give the server's token with --token-file or STEMMA_TOKEN; a server with only --public takes no pushes"
            }
            Self::Protocol(_) => "check that the address is that of `stemma serve`",
            Self::Version { .. } => "install the same release of Stemma on both sides",
            Self::Unrelated { .. } => "only clones of one repository can sync; `stemma clone` makes one",
            Self::Invalid(_) => "run `stemma verify` on the replica that sent it",
            Self::UnlistedWriter { .. } => "the owner runs that command and syncs; then sync again",
            Self::NotOwner(_) => "ask the owner to run this command",
            Self::NotAWriter(_) => "`stemma writer list` shows the keys",
            Self::InvalidToken => "make one with `openssl rand -hex 32`",
            Self::Exposed(_) => "give --token-file FILE, or --public to let anyone read",
            Self::Certificate { .. } => {
                "check the address and the date; to trust a certificate or its authority, name it in SSL_CERT_FILE"
            }
            Self::NoAuthorities { .. } => "name certificates in PEM form, or unset it to trust the system's",
            Self::Redirected { .. } => {
                "a redirect is not followed, since the token is for one address; if you trust the new one, give that"
            }
            Self::Throttled { .. } => "wait, and run the command again: a transfer resumes",
            Self::InvalidProxy(_) => {
                "write SCHEME://[USER:PASSWORD@]HOST:PORT, with http, https, socks4, socks4a, socks5 or socks5h"
            }
            Self::BucketAccess { .. } => {
                "check the bucket's name, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION and AWS_ENDPOINT_URL"
            }
            Self::BucketEmpty { .. } => {
                "check the address; `stemma sync REMOTE` in a repository puts it there"
            }
            Self::BucketOccupied { .. } => "give a prefix that nothing else uses",
            Self::BucketDamaged { .. } => "sync a sound replica to an empty prefix, and use that from now on",
            Self::BucketVersion { .. } => "install a newer release of Stemma",
            Self::BucketUnsafe { .. } => "use a store that has conditional writes, or `stemma serve`",
            Self::BucketBusy { .. } => "nothing is lost; run the command again",
            Self::Remote { .. } | Self::OwnerStays => return None,
        })
    }
}

/// Refuses what a peer sent, unless `holds`.
pub(super) fn require(holds: bool, otherwise: impl FnOnce() -> String) -> crate::Result<()> {
    if holds { Ok(()) } else { Err(SyncError::Invalid(otherwise()).into()) }
}

/// What would be damage in the store is the sender's fault when it is found in what arrives.
pub(super) fn blame_sender(error: Error) -> Error {
    match error {
        Error::Model(ModelError::Damaged(what)) => SyncError::Invalid(what).into(),
        Error::Model(error @ (ModelError::TooLarge { .. } | ModelError::InvalidName { .. })) => {
            SyncError::Invalid(error.to_string()).into()
        }
        other => other,
    }
}
