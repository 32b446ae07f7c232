//! Merge drivers: programs that merge the files which match a pattern, called as git calls them.
//!
//! They come from `config.toml` alone, which is never versioned, so no history can make a merge run a program.

mod patterns;

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::OnceLock;
use std::time::Duration;
use std::{fs, io};

use bstr::ByteSlice;
use serde::Deserialize;
use stemma_merge::text::Texts;
use stemma_merge::{Driver, DriverFailure, DriverOutcome};
use stemma_model::RepoPath;

use super::time_limit::run_within;
use crate::repository::{DATA_DIR, config};
use crate::{Error, Result, disk};
use patterns::Patterns;

const DEFAULT_TIMEOUT_SECONDS: u64 = 30;

#[derive(Deserialize)]
struct Config {
    #[serde(default, rename = "merge-driver")]
    drivers: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    files: Vec<String>,
    command: String,
    timeout: Option<u64>,
}

struct Program {
    files: Patterns,
    command: String,
    timeout: Duration,
    /// Whether the repository's configuration names it, and not the user's.
    is_of_repository: bool,
}

/// The configured drivers. The first whose patterns match a file is for it.
pub(super) struct Drivers {
    programs: Vec<Program>,
    /// Where they run.
    dir: PathBuf,
    /// Whether a git clone may have brought the repository's configuration. git is asked only once a driver from there is to run.
    is_foreign: OnceLock<bool>,
}

impl Drivers {
    /// Those of the repository at `root` and then the user's, if there are any.
    pub fn configured(root: &Path) -> Result<Option<Self>> {
        let (mut programs, data_dir) = (Vec::new(), root.join(DATA_DIR));
        for file in config::files(Some(&data_dir)) {
            for entry in config::read::<Config>(&file)?.drivers {
                let invalid = |problem| Error::InvalidFile { file: file.clone(), problem };
                programs.push(Program::new(entry, file.parent() == Some(&data_dir)).map_err(invalid)?);
            }
        }
        Ok((!programs.is_empty()).then(|| Self {
            programs,
            dir: root.to_owned(),
            is_foreign: OnceLock::new(),
        }))
    }

    fn program_for(&self, path: &RepoPath) -> Option<&Program> {
        self.programs.iter().find(|it| it.files.select(path.as_bytes()))
    }
}

impl Driver for Drivers {
    fn handles(&self, path: &RepoPath) -> bool {
        self.program_for(path).is_some()
    }

    fn merge(&self, path: &RepoPath, texts: Texts<'_>) -> Result<Vec<u8>, DriverFailure> {
        let failure = |outcome, reason: String| {
            DriverFailure::new(outcome, format!("the merge driver failed: {reason}"))
        };
        let program =
            self.program_for(path).ok_or_else(|| failure(DriverOutcome::Failed, "there is none".into()))?;
        if program.is_of_repository
            && *self.is_foreign.get_or_init(|| config::may_come_from_git(&self.dir.join(DATA_DIR)))
        {
            let reason =
                "it was not run, since git tracks .stemma or cannot say, so a clone may have brought it";
            return Err(failure(DriverOutcome::Failed, reason.into()));
        }
        match program.merge(path, texts, &self.dir) {
            Ok(Ok(text)) => Ok(text),
            // The shell says 126 or 127 if it cannot run a program, and more if a signal has ended it.
            Ok(Err(Some(status))) if matches!(status.code(), Some(..126)) => {
                Err(failure(DriverOutcome::Conflict, status.to_string()))
            }
            Ok(Err(Some(status))) => Err(failure(DriverOutcome::Failed, status.to_string())),
            Ok(Err(None)) => Err(failure(
                DriverOutcome::TimedOut,
                format!("it was stopped after {} s", program.timeout.as_secs()),
            )),
            Err(error) => Err(failure(DriverOutcome::Failed, error.to_string())),
        }
    }
}

impl Program {
    fn new(Entry { files, command, timeout }: Entry, is_of_repository: bool) -> Result<Self, String> {
        // Any other command would leave our text as it is, and that would pass for the merged one.
        if !command.contains("%A") {
            return Err(format!("the merge driver `{command}` must name %A, the file that gets its result"));
        }
        if files.is_empty() || timeout == Some(0) {
            return Err(format!("the merge driver `{command}` needs some `files`, and a `timeout` above 0"));
        }
        let timeout = Duration::from_secs(timeout.unwrap_or(DEFAULT_TIMEOUT_SECONDS));
        Ok(Self { files: Patterns::parse(&files)?, command, timeout, is_of_repository })
    }

    /// The merged text, or else the program's exit status, unless it was stopped.
    fn merge(
        &self,
        path: &RepoPath,
        texts: Texts<'_>,
        dir: &Path,
    ) -> io::Result<Result<Vec<u8>, Option<ExitStatus>>> {
        let scratch = tempfile::tempdir()?;
        let path = disk::at(Path::new(""), path);
        let write = |name: &str, text| {
            let file = scratch.path().join(name).with_extension(path.extension().unwrap_or_default());
            fs::write(&file, text).map(|()| file)
        };
        let files = [write("base", texts.base)?, write("ours", texts.ours)?, write("theirs", texts.theirs)?];
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(expanded(&self.command, &files, &path)).current_dir(dir);
        match run_within(shell.stdin(Stdio::null()).stdout(Stdio::null()), self.timeout)? {
            Some(status) if status.success() => fs::read(&files[1]).map(Ok),
            status => Ok(Err(status)),
        }
    }
}

/// `command` with git's placeholders filled in, each as one word of the shell.
fn expanded(command: &str, [base, ours, theirs]: &[PathBuf; 3], path: &Path) -> OsString {
    let quoted = |path: &Path| {
        // A name from a history must not pass for an option.
        let prefix: &[u8] = if path.as_os_str().as_bytes().starts_with(b"-") { b"'./" } else { b"'" };
        [prefix, &path.as_os_str().as_bytes().replace("'", r"'\''"), b"'"].concat()
    };
    let mut out = Vec::new();
    let mut bytes = command.bytes();
    while let Some(byte) = bytes.next() {
        if byte != b'%' {
            out.push(byte);
            continue;
        }
        match bytes.next() {
            Some(b'O') => out.extend(quoted(base)),
            Some(b'A') => out.extend(quoted(ours)),
            Some(b'B') => out.extend(quoted(theirs)),
            Some(b'P') => out.extend(quoted(path)),
            Some(b'L') => out.extend(b"7"),
            Some(b'S') => out.extend(b"base"),
            Some(b'X') => out.extend(b"ours"),
            Some(b'Y') => out.extend(b"theirs"),
            Some(b'%') | None => out.push(b'%'),
            Some(other) => out.extend([b'%', other]),
        }
    }
    OsString::from_vec(out)
}
