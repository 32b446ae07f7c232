//! The address of another replica, and remembering it.

use std::ffi::OsStr;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use stemma_model::escape;

use super::SyncError;
use crate::schema::{self, RemoteRow};
use crate::{Error, Repository, Result};

/// Another replica, and how to reach it.
///
/// ```
/// # use stemma_engine::Remote;
/// for address in ["https://example.org/project", "ssh://me@example.org:2222/srv/project", "host:project"] {
///     assert_eq!(Remote::parse(address)?.to_string(), address);
/// }
/// assert!(Remote::parse("ftp://example.org").is_err());
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone)]
pub struct Remote {
    /// The address as typed, but with a local path made absolute.
    address: Vec<u8>,
    pub(super) route: Route,
    token_file: Option<PathBuf>,
    /// Whether someone else chose the address, so that it must not be shown `STEMMA_TOKEN`.
    #[cfg_attr(not(feature = "http"), allow(dead_code, reason = "only HTTP has tokens"))]
    is_foreign: bool,
    pub(super) timeout: Duration,
}

#[derive(Clone)]
pub(super) enum Route {
    Directory(PathBuf),
    Open(Repository),
    Http(String),
    Ssh(SshAddress),
    Bucket(BucketAddress),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct SshAddress {
    /// The host, with any user.
    pub destination: String,
    pub port: Option<u16>,
    /// Absolute, or relative to the user's home there.
    pub path: String,
}

#[derive(Clone)]
pub(super) struct BucketAddress {
    pub bucket: String,
    /// With no slash at either end. It may be empty.
    pub prefix: String,
}

impl Remote {
    fn new(address: &[u8], route: Route) -> Self {
        Self {
            address: address.to_vec(),
            route,
            token_file: None,
            is_foreign: false,
            timeout: Duration::from_secs(30),
        }
    }

    /// Reads a directory's path, an `http://`, `https://`, `ssh://`, `s3://` or `file://` URL, or
    /// `[USER@]HOST:PATH`.
    pub fn parse(address: impl AsRef<OsStr>) -> Result<Self> {
        let address = address.as_ref();
        let invalid = |reason| SyncError::InvalidRemote { address: escape(address.as_bytes()), reason };
        let text = address.to_str().unwrap_or_default();
        let route = match (text.split_once("://"), split_host(text)) {
            _ if address.is_empty() => Err("it is empty"),
            (Some(("http" | "https", _)), _) => http(text),
            (Some(("ssh", rest)), _) => ssh_url(rest),
            (Some(("s3", rest)), _) => bucket(rest),
            (Some(("file", path)), _) if !path.is_empty() => return Self::directory(path.as_ref()),
            (Some((scheme, _)), _) if !scheme.contains('/') => {
                Err("its scheme is not one that Stemma speaks")
            }
            (_, Some((host, path))) if !Path::new(address).exists() => ssh(host, None, path),
            _ => return Self::directory(address.as_ref()),
        };
        Ok(Self::new(address.as_bytes(), route.map_err(invalid)?))
    }

    fn directory(dir: &Path) -> Result<Self> {
        let dir = dir.canonicalize().or_else(|_| std::path::absolute(dir)).map_err(Error::io("find", dir))?;
        Ok(Self::new(dir.as_os_str().as_bytes(), Route::Directory(dir.clone())))
    }

    /// Shows a server the token in `file`. Without one, the token is `STEMMA_TOKEN`, if that is set.
    pub fn with_token_file(self, file: impl AsRef<Path>) -> Result<Self> {
        let file = file.as_ref().canonicalize().map_err(Error::io("read", file.as_ref()))?;
        Ok(Self { token_file: Some(file), ..self })
    }

    /// Gives up when the other side is silent for this long, and not for 30 seconds. Requests that may have to
    /// wait for a writer there get 30 times as long.
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.min(Duration::from_secs(u32::MAX.into())), ..self }
    }

    /// The name that a clone's directory gets by default: the end of the address, if that is a path.
    pub fn base_name(&self) -> Option<&OsStr> {
        match &self.route {
            Route::Directory(dir) => dir.file_name(),
            Route::Http(url) => Path::new(url.splitn(4, '/').nth(3)?).file_name(),
            Route::Ssh(address) => Path::new(&address.path).file_name(),
            Route::Bucket(BucketAddress { bucket, prefix }) => {
                Path::new(prefix).file_name().or(Some(bucket.as_ref()))
            }
            Route::Open(_) => None,
        }
    }

    /// This remote, as one that was learnt of through `origin` and not from the user. It shares the token of
    /// `origin` only if it is on the same server.
    pub(crate) fn through(self, origin: Option<&Self>) -> Self {
        let timeout = origin.map_or(self.timeout, |origin| origin.timeout);
        let kin = origin.filter(|origin| origin.server().is_some() && origin.server() == self.server());
        let token_file = self.token_file.or_else(|| kin?.token_file.clone());
        Self { token_file, is_foreign: kin.is_none_or(|origin| origin.is_foreign), timeout, ..self }
    }

    /// The scheme, host and port of an HTTP remote.
    fn server(&self) -> Option<(String, String, Option<u16>)> {
        let Route::Http(url) = &self.route else { return None };
        let uri: http::Uri = url.parse().ok()?;
        Some((uri.scheme_str()?.into(), uri.host()?.into(), uri.port_u16()))
    }

    /// The remote in a directory at `path` from this one's, if this one is a directory here or over ssh.
    pub(crate) fn at_path(&self, path: &str) -> Option<Self> {
        let remote = match &self.route {
            Route::Directory(dir) => Self::directory(&dir.join(path)),
            Route::Ssh(_) => {
                Self::parse(OsStr::from_bytes(&[&self.address, &b"/"[..], path.as_bytes()].concat()))
            }
            Route::Open(_) | Route::Http(_) | Route::Bucket(_) => return None,
        };
        remote.ok().map(|remote| remote.with_timeout(self.timeout))
    }

    #[cfg(feature = "http")]
    pub(super) fn token(&self) -> Result<Option<String>> {
        let from_environment = || std::env::var("STEMMA_TOKEN").ok().filter(|token| !token.is_empty());
        match &self.token_file {
            Some(file) => read_token(file).map(Some),
            None if self.is_foreign => Ok(None),
            None => from_environment().map(|token| checked_token(&token)).transpose(),
        }
    }
}

/// A replica that is open in this process, such as one in memory.
impl From<&Repository> for Remote {
    fn from(repo: &Repository) -> Self {
        let address = repo.root().map_or(&b"a repository in memory"[..], |root| root.as_os_str().as_bytes());
        Self::new(address, Route::Open(repo.clone()))
    }
}

/// The address, less any password in it.
impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Route::Http(url) = &self.route
            && let Some((scheme, rest)) = url.split_once("://")
            && let Some(at) = rest.split('/').next().and_then(|authority| authority.rfind('@'))
        {
            return write!(f, "{scheme}://{}", &rest[at + 1..]);
        }
        f.write_str(&escape(&self.address))
    }
}

fn http(url: &str) -> Result<Route, &'static str> {
    let uri: http::Uri = url.parse().map_err(|_| "it is not a well-formed URL")?;
    if uri.host().is_none_or(str::is_empty) || url.contains(['?', '#']) {
        return Err("it needs a host, and can have no query");
    }
    Ok(Route::Http(url.trim_end_matches('/').to_owned()))
}

fn bucket(rest: &str) -> Result<Route, &'static str> {
    let rest = rest.trim_end_matches('/');
    let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
    let is_plain = bucket.starts_with(|c: char| c.is_ascii_alphanumeric())
        && bucket.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    if !is_plain {
        return Err("it needs a bucket, whose name has only letters, digits, '-', '_' and '.'");
    }
    let is_odd = |name: &str| matches!(name, "" | "." | "..") || name.contains(char::is_control);
    if !prefix.is_empty() && prefix.split('/').any(is_odd) {
        return Err("its prefix has an empty name, '.', '..' or a control character");
    }
    Ok(Route::Bucket(BucketAddress { bucket: bucket.into(), prefix: prefix.into() }))
}

/// Splits at the colon that ends a host, which may be an IPv6 address in brackets.
fn split_host(text: &str) -> Option<(&str, &str)> {
    let from = text.find("]:").filter(|_| text.contains('[')).unwrap_or(0);
    let (host, rest) = text.split_at(from + text[from..].find(':')?);
    Some((host, &rest[1..])).filter(|_| !host.contains('/'))
}

fn ssh_url(rest: &str) -> Result<Route, &'static str> {
    let (authority, path) = rest.split_at(rest.find('/').ok_or("it names no path")?);
    let path = path.strip_prefix('/').filter(|path| path.starts_with("~/")).unwrap_or(path);
    match split_host(authority).filter(|_| !authority.ends_with(']')) {
        Some((host, port)) => ssh(host, Some(port.parse().map_err(|_| "its port is not a number")?), path),
        None => ssh(authority, None, path),
    }
}

fn ssh(destination: &str, port: Option<u16>, path: &str) -> Result<Route, &'static str> {
    let destination = destination.replace(['[', ']'], "");
    // ssh would read a leading dash as an option, and may pass other odd characters on to a shell.
    let is_plain = |part: &str| {
        !part.is_empty()
            && !part.starts_with('-')
            && part.chars().all(|c| c.is_alphanumeric() || "-_.:%+".contains(c))
    };
    if !destination.split('@').all(is_plain) {
        return Err("its host or user is not a plain name");
    }
    match path.strip_prefix("~/").unwrap_or(path) {
        "" => Err("it names no path"),
        path => Ok(Route::Ssh(SshAddress { destination, port, path: path.to_owned() })),
    }
}

#[cfg(any(feature = "http", feature = "server"))]
pub(super) fn read_token(file: &Path) -> Result<String> {
    checked_token(&crate::typed_text::read(file)?)
}

#[cfg(any(feature = "http", feature = "server"))]
fn checked_token(text: &str) -> Result<String> {
    let token = text.trim();
    let is_valid = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
    if is_valid { Ok(token.to_owned()) } else { Err(SyncError::InvalidToken.into()) }
}

impl Repository {
    /// The remote that was last remembered.
    pub fn remote(&self) -> Result<Remote> {
        let remembered = schema::REMOTE.get(&self.database.read()?)?;
        let RemoteRow { address, token_file } = remembered.ok_or(SyncError::NoRemote)?;
        let token_file = token_file.map(|file| OsStr::from_bytes(&file).into());
        Ok(Remote { token_file, ..Remote::parse(OsStr::from_bytes(&address))? })
    }

    /// The remote at `address`. If that is the remembered one, it keeps its token file.
    pub fn remote_at(&self, address: impl AsRef<OsStr>) -> Result<Remote> {
        let remote = Remote::parse(address)?;
        Ok(self.remote().ok().filter(|known| known.address == remote.address).unwrap_or(remote))
    }

    /// Remembers a remote, with the path of its token file. One that lives in memory has nothing to remember.
    pub fn remember_remote(&self, remote: &Remote) -> Result<()> {
        let old = schema::REMOTE.get(&self.database.read()?)?;
        let token_file = remote.token_file.as_ref().map(|file| file.as_os_str().as_bytes().to_vec().into());
        let new = RemoteRow { address: remote.address.clone().into(), token_file };
        if old.as_ref() == Some(&new) || matches!(&remote.route, Route::Open(repo) if repo.root().is_none()) {
            return Ok(());
        }
        let txn = self.database.write()?;
        schema::REMOTE.set(&txn, &new)?;
        Ok(txn.commit()?)
    }
}
