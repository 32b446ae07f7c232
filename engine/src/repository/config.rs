//! Where the configuration is, and who the user is: their name, and the key they sign with.

mod foreign;
mod hooks;
mod unknown_keys;

use std::fs::{self, DirBuilder};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use stemma_model::WriterKey;

use crate::{Error, Result, typed_text};
pub(crate) use foreign::may_come_from_git;
pub use hooks::Hooks;
pub use unknown_keys::{UnknownConfigKey, unknown_config_keys};

const CONFIG_FILE: &str = "config.toml";
const KEY_FILE: &str = "key";

#[derive(Default, Deserialize)]
struct Config {
    author: Option<String>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.trim().is_empty())
}

/// The user's configuration directory.
fn user_dir() -> Option<PathBuf> {
    let xdg = std::env::var_os("XDG_CONFIG_HOME").map(PathBuf::from).filter(|dir| dir.is_absolute());
    Some(xdg.or_else(|| Some(std::env::home_dir()?.join(".config")))?.join("stemma"))
}

/// The configuration files that exist: the one in `data_dir`, and then the user's.
pub(crate) fn files(data_dir: Option<&Path>) -> impl Iterator<Item = PathBuf> {
    let dirs = data_dir.map(Path::to_owned).into_iter().chain(user_dir());
    dirs.map(|dir| dir.join(CONFIG_FILE)).filter(|file| file.exists())
}

/// Those settings in a configuration file that `T` has.
pub(crate) fn read<T: DeserializeOwned>(file: &Path) -> Result<T> {
    toml::from_str(&typed_text::read(file)?)
        .map_err(|error| Error::InvalidFile { file: file.to_owned(), problem: error.to_string() })
}

/// `STEMMA_AUTHOR`, else the configuration in `data_dir` or the user's, else git's, else the login name.
pub(crate) fn author(data_dir: Option<&Path>) -> Result<String> {
    if let Some(author) = variable("STEMMA_AUTHOR") {
        return Ok(author);
    }
    for file in files(data_dir) {
        if let Some(author) = read::<Config>(&file)?.author.filter(|author| !author.trim().is_empty()) {
            return Ok(author);
        }
    }
    Ok(git_author().unwrap_or_else(login_name))
}

fn git_author() -> Option<String> {
    let mut git = Command::new("git");
    git.args(["config", "--get-regexp", r"^user\.(name|email)$"]).stdin(Stdio::null());
    let listing = String::from_utf8(git.output().ok()?.stdout).ok()?;
    let value = |key| listing.lines().rev().find_map(|line| line.strip_prefix(key));
    let name = value("user.name ")?;
    Some(value("user.email ").map_or_else(|| name.to_owned(), |email| format!("{name} <{email}>")))
}

pub(crate) fn login_name() -> String {
    let uid = rustix::process::getuid().as_raw().to_string();
    let from_passwd = || {
        let accounts = fs::read_to_string("/etc/passwd").ok()?;
        let account = accounts.lines().find(|line| line.split(':').nth(2) == Some(&uid))?;
        account.split(':').next().map(String::from)
    };
    variable("USER")
        .or_else(|| variable("LOGNAME"))
        .or_else(from_passwd)
        .unwrap_or_else(|| format!("user {uid}"))
}

/// The user's key, made on first use. A user without a writable home gets one in `data_dir`.
pub(crate) fn writer_key(data_dir: Option<&Path>) -> Result<WriterKey> {
    let own = data_dir.filter(|dir| dir.join(KEY_FILE).exists()).map(Path::to_owned);
    let no_home =
        || Error::InvalidFile { file: KEY_FILE.into(), problem: "there is no home to keep it in".into() };
    match own.or_else(user_dir).ok_or_else(no_home) {
        Ok(dir) if dir.join(KEY_FILE).exists() => read_key(&dir.join(KEY_FILE)),
        dir => dir.and_then(|dir| create_key(&dir)).or_else(|error| data_dir.map_or(Err(error), create_key)),
    }
}

fn read_key(file: &Path) -> Result<WriterKey> {
    let mut secret = [0; 32];
    hex::decode_to_slice(typed_text::read(file)?.trim(), &mut secret).map_err(|_| Error::InvalidFile {
        file: file.to_owned(),
        problem: "a key is 64 hexadecimal digits".into(),
    })?;
    Ok(WriterKey::from_secret(&secret))
}

/// The key appears whole or not at all, and of two processes that race, both use the winner's.
fn create_key(dir: &Path) -> Result<WriterKey> {
    let file = dir.join(KEY_FILE);
    let create = || {
        DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
        let mut draft = tempfile::NamedTempFile::new_in(dir)?;
        writeln!(draft, "{}", hex::encode(WriterKey::generate().secret()))?;
        draft.as_file().sync_all()?;
        match draft.persist_noclobber(&file) {
            Err(lost) if lost.error.kind() != ErrorKind::AlreadyExists => Err(lost.error),
            _ => fs::File::open(dir)?.sync_all(),
        }
    };
    create().map_err(Error::io("create", &file))?;
    read_key(&file)
}
