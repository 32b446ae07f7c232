//! A working copy of a scratch Subversion repository, and the `svn` commands that work on it.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use bstr::ByteSlice;
use stemma_model::{Kind, Properties, RepoPath, escape};
use tempfile::TempDir;

use crate::research::against::{Files, Item};
use crate::{Error, disk};

/// To Stemma, a property such as `svn:eol-style` means nothing. So that it changes no file here either, it gets this prefix.
const HARMLESS: &str = "stemma-";

pub(super) enum Failure {
    /// svn would not do something, for this reason.
    Refused(String),
    Error(Error),
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Error(error.into())
    }
}

pub(super) type Outcome<T = ()> = Result<T, Failure>;

/// A working copy. Whatever part of the repository it has, that lies at its repository path below `root`.
pub(super) struct Client {
    scratch: Rc<TempDir>,
    root: TempDir,
    /// The path of what is checked out.
    top: RepoPath,
    /// How many files have been written. svn tells an edit by a file's size and time, so each gets a time of its own.
    writes: u64,
}

/// A path of the working copy as an argument. svn reads what follows the last `@` as a revision.
pub(super) fn local(path: &RepoPath) -> OsString {
    OsString::from_vec([b"./", path.as_bytes(), b"@"].concat())
}

/// The same, for the arguments in which svn takes an `@` as it is.
pub(super) fn destination(path: &RepoPath) -> OsString {
    OsString::from_vec([b"./", path.as_bytes()].concat())
}

fn percent_encoded(bytes: &[u8]) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/._-".contains(&byte);
    bytes
        .iter()
        .map(|&byte| if is_plain(byte) { char::from(byte).into() } else { format!("%{byte:02X}") })
        .collect()
}

/// A path of the repository in a revision, as an argument.
pub(super) fn url(path: &RepoPath, revision: u64) -> OsString {
    format!("^/{}@{revision}", percent_encoded(path.as_bytes())).into()
}

impl Client {
    /// Makes an empty repository, and a working copy of all of it.
    pub fn new() -> Outcome<Self> {
        let scratch =
            tempfile::tempdir().map_err(Error::io("create a directory in", &std::env::temp_dir()))?;
        let client = Self::unfilled(Rc::new(scratch), &RepoPath::ROOT)?;
        client.run_program("svnadmin", &["create".into(), client.repository().into()])?;
        client.filled()
    }

    /// Another working copy, of just this directory.
    pub fn check_out(&self, top: &RepoPath) -> Outcome<Self> {
        Self::unfilled(self.scratch.clone(), top)?.filled()
    }

    fn unfilled(scratch: Rc<TempDir>, top: &RepoPath) -> Outcome<Self> {
        let root =
            TempDir::new_in(scratch.path()).map_err(Error::io("create a directory in", scratch.path()))?;
        Ok(Self { scratch, root, top: top.clone(), writes: 0 })
    }

    fn filled(self) -> Outcome<Self> {
        let repository = self.repository().canonicalize().map_err(Error::io("open", &self.repository()))?;
        let url =
            format!("file://{}", percent_encoded(disk::at(&repository, &self.top).as_os_str().as_bytes()));
        self.run("checkout --quiet", [url.into(), destination(&self.top)])?;
        Ok(self)
    }

    fn repository(&self) -> PathBuf {
        self.scratch.path().join("repository")
    }

    pub fn file(&self, path: &RepoPath) -> PathBuf {
        disk::at(self.root.path(), path)
    }

    /// Runs `svn` with the words of `command` and then the `arguments`, and returns what it prints.
    pub fn run(&self, command: &str, arguments: impl IntoIterator<Item = OsString>) -> Outcome<Vec<u8>> {
        let settings = self.scratch.path().join("settings");
        let mut all = vec!["--non-interactive".into(), "--config-dir".into(), settings.into_os_string()];
        all.extend(command.split(' ').map(OsString::from).chain(arguments));
        self.run_program("svn", &all)
    }

    fn run_program(&self, program: &'static str, arguments: &[OsString]) -> Outcome<Vec<u8>> {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(&self.root).stdin(Stdio::null());
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.env("HOME", self.scratch.path()).env("LC_ALL", "C.UTF-8");
        command.env("SVN_I_LOVE_CORRUPTED_WORKING_COPIES_SO_DISABLE_SLEEP_FOR_TIMESTAMPS", "yes");
        let ran = command.output().map_err(|_| Error::MissingProgram(program))?;
        if ran.status.success() {
            return Ok(ran.stdout);
        }
        let said = [self.root.path(), self.scratch.path()]
            .iter()
            .fold(ran.stderr, |said, dir| said.replace(dir.as_os_str().as_bytes(), ""));
        let is_a_cause = |line: &&[u8]| {
            line.starts_with(b"svn: E") && !line.ends_with(b":") && !line.contains_str("svn help")
        };
        Err(Failure::Refused(escape(said.lines().find(is_a_cause).unwrap_or(b"svn failed"))))
    }

    pub fn commit(&self) -> Outcome {
        self.run("commit --quiet --message=", [local(&self.top)]).map(drop)
    }

    /// Updates, and returns the number of the newest revision.
    pub fn update(&self) -> Outcome<u64> {
        let said = self.run("update", [local(&self.top)])?;
        let number = said.trim_end_with(|c| !c.is_ascii_digit()).rsplit_str(" ").next();
        let number = number.and_then(|digits| digits.to_str().ok()?.parse().ok());
        number.ok_or_else(|| Failure::Refused("svn does not say which revision it has made".into()))
    }

    /// The paths at or below `top` that have a conflict, from there on.
    pub fn conflicts(&self, top: &RepoPath) -> Outcome<Vec<RepoPath>> {
        let mut paths = BTreeSet::new();
        for line in self.run("status", [local(top)])?.lines() {
            // The columns are for the text, the properties, and the tree.
            if let Some((flags, path)) = line.split_at_checked(8)
                && flags[7] == b' '
                && flags.iter().all(|flag| b" ACDIMRX?!~L+SKOTB".contains(flag))
                && [0, 1, 6].iter().any(|&column| flags[column] == b'C')
            {
                let path = if path == b"." { RepoPath::ROOT } else { RepoPath::new(path)? };
                paths.insert(path.strip_prefix(top).unwrap_or_default());
            }
        }
        Ok(paths.into_iter().collect())
    }

    pub fn kind(&self, path: &RepoPath) -> Option<Kind> {
        let kind = self.file(path).symlink_metadata().ok()?.file_type();
        Some(match kind {
            _ if kind.is_dir() => Kind::Dir,
            _ if kind.is_symlink() => Kind::Symlink,
            _ => Kind::File,
        })
    }

    /// Writes a file or a symlink, without telling svn.
    pub fn write(&mut self, path: &RepoPath, item: &Item) -> Outcome {
        let file = self.file(path);
        self.writes += 1;
        let write = || {
            if item.kind == Kind::Symlink {
                let _ = fs::remove_file(&file);
                return std::os::unix::fs::symlink(OsStr::from_bytes(&item.bytes), &file);
            }
            fs::write(&file, &item.bytes)?;
            fs::File::open(&file)?.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(self.writes))
        };
        Ok(write().map_err(Error::io("write", &file))?)
    }

    pub fn set_executable(&self, path: &RepoPath, executable: bool) -> Outcome {
        self.set_exact_property(path, "svn:executable", executable.then_some(b"*"))
    }

    pub fn set_property(&self, path: &RepoPath, key: &str, value: Option<&[u8]>) -> Outcome {
        let prefix = if key.starts_with("svn:") || key.starts_with(HARMLESS) { HARMLESS } else { "" };
        self.set_exact_property(path, &format!("{prefix}{key}"), value)
    }

    fn set_exact_property(&self, path: &RepoPath, key: &str, value: Option<&[u8]>) -> Outcome {
        let Some(value) = value else { return self.run("propdel --", [key.into(), local(path)]).map(drop) };
        let file = self.scratch.path().join("value");
        fs::write(&file, value).map_err(Error::io("write", &file))?;
        self.run("propset --force --file", [file.into(), "--".into(), key.into(), local(path)]).map(drop)
    }

    /// All that is at or below `top`, by its path from there.
    pub fn read(&self, top: &RepoPath) -> Outcome<Files> {
        let (mut files, mut waiting) = (Files::new(), vec![RepoPath::ROOT]);
        while let Some(path) = waiting.pop() {
            let (file, Some(kind)) = (self.file(&top.join(&path)), self.kind(&top.join(&path))) else {
                continue;
            };
            let (item, names) = read_item(&file, kind).map_err(Error::io("read", &file))?;
            for name in names.into_iter().filter(|name| name != ".svn") {
                waiting.push(path.join(&RepoPath::new(name.as_bytes())?));
            }
            files.insert(path, item);
        }
        self.read_properties(top, &mut files)?;
        Ok(files)
    }

    fn read_properties(&self, top: &RepoPath, files: &mut Files) -> Outcome {
        let mut owner = RepoPath::ROOT;
        for line in self.run("proplist --recursive", [local(top)])?.lines() {
            if let Some(path) =
                line.strip_prefix(b"Properties on '").and_then(|rest| rest.strip_suffix(b"':"))
            {
                owner = if path == b"." { RepoPath::ROOT } else { RepoPath::new(path)? };
            } else if let Ok(key) = line.trim().to_str()
                && let Some(item) = owner.strip_prefix(top).and_then(|path| files.get_mut(&path))
            {
                // After a merge, the file's own mode can lag behind this property.
                item.executable |= key == "svn:executable";
                if !key.starts_with("svn:") {
                    let value = self.run("propget --no-newline --", [key.into(), local(&owner)])?;
                    item.properties.insert(key.strip_prefix(HARMLESS).unwrap_or(key).into(), value);
                }
            }
        }
        Ok(())
    }
}

/// What is at `file`, without its properties, and the names in it if it is a directory.
fn read_item(file: &Path, kind: Kind) -> std::io::Result<(Item, Vec<OsString>)> {
    let mut item = Item { kind, bytes: Vec::new(), executable: false, properties: Properties::new() };
    let mut names = Vec::new();
    match kind {
        Kind::Dir => {
            names = fs::read_dir(file)?.map(|entry| Ok(entry?.file_name())).collect::<std::io::Result<_>>()?
        }
        Kind::Symlink => item.bytes = fs::read_link(file)?.into_os_string().into_vec(),
        _ => item.bytes = fs::read(file)?,
    }
    Ok((item, names))
}
