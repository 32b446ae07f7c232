//! Running git in one repository.

use std::ffi::OsStr;
use std::fmt::Display;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use bstr::ByteSlice;
use stemma_model::escape;

use super::GitError;
use super::objects::{Format, Oid};

/// Variables that would have git read another repository than the one named, as they do inside a hook.
const REDIRECTIONS: [&str; 6] =
    ["GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY", "GIT_NAMESPACE", "GIT_INDEX_FILE"];

/// Where git runs, and on which repository.
#[derive(Clone)]
pub(super) struct Git {
    dir: PathBuf,
    finding: Finding,
    /// Whether a partial clone may download an object that is asked for.
    may_download: bool,
    /// A setting that overrides the user's.
    setting: Option<&'static str>,
    pub format: Format,
    pub is_shallow: bool,
}

/// How git comes to its repository.
#[derive(Clone, Copy, PartialEq)]
enum Finding {
    /// It looks in the directory, and not above.
    InDirectory,
    /// The directory is named as the repository, which `safe.bareRepository` may demand.
    Named,
    /// As the git that started this process did, with its variables and its replacements of objects.
    AsCaller,
}

impl Git {
    /// Fails unless `dir` is a git repository.
    pub fn open(dir: &Path) -> Result<Self, GitError> {
        let git = Self::outside(dir)?;
        let finding = if git.has_files() { Finding::InDirectory } else { Finding::Named };
        Self { finding, ..git }.examined()
    }

    /// The repository of the git that started this process in `dir`.
    pub fn of_caller(dir: &Path) -> Result<Self, GitError> {
        Self { finding: Finding::AsCaller, ..Self::outside(dir)? }.examined()
    }

    /// Makes a bare repository in the empty directory `dir`.
    pub fn init(dir: &Path, format: Format) -> Result<Self, GitError> {
        let hash = if format == Format::Sha256 { "--object-format=sha256" } else { "--object-format=sha1" };
        Self::outside(dir)?.ask("init", &["--bare", "--quiet", hash], b"")?;
        Self::open(dir)
    }

    /// For the commands that need no repository.
    pub fn outside(dir: &Path) -> Result<Self, GitError> {
        let refuse =
            |error: io::Error| GitError::NotARepository { dir: dir.into(), reason: error.to_string() };
        let dir = dir.canonicalize().map_err(refuse)?;
        Ok(Self {
            dir,
            finding: Finding::InDirectory,
            may_download: true,
            setting: None,
            format: Format::Sha1,
            is_shallow: false,
        })
    }

    fn examined(self) -> Result<Self, GitError> {
        match self.ask("rev-parse", &["--show-object-format", "--is-shallow-repository"], b"") {
            Ok(answer) => {
                let format = if answer.starts_with(b"sha256") { Format::Sha256 } else { Format::Sha1 };
                Ok(Self { format, is_shallow: answer.ends_with(b"true\n"), ..self })
            }
            Err(GitError::Failed { reason, .. }) => Err(GitError::NotARepository { dir: self.dir, reason }),
            Err(error) => Err(error),
        }
    }

    /// The same repository, for asking what it has.
    pub fn offline(&self) -> Self {
        Self { may_download: false, ..self.clone() }
    }

    /// The same repository, with `NAME=VALUE` in its configuration.
    pub fn with(&self, setting: &'static str) -> Self {
        Self { setting: Some(setting), ..self.clone() }
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Whether the directory is the top of a working tree.
    pub fn has_files(&self) -> bool {
        self.dir.join(".git").exists()
    }

    /// All that a command prints, given this input.
    pub fn ask(
        &self,
        command: &'static str,
        arguments: &[impl AsRef<OsStr>],
        input: &[u8],
    ) -> Result<Vec<u8>, GitError> {
        let (answer, running) = self.run(command, arguments, input)?;
        running.finish().map(|()| answer)
    }

    /// Like [`Git::ask`], for a command that says "no" or "none" by failing.
    pub fn inquire(
        &self,
        command: &'static str,
        arguments: &[impl AsRef<OsStr>],
    ) -> Result<Option<Vec<u8>>, GitError> {
        match self.ask(command, arguments, b"") {
            Err(GitError::Failed { .. }) => Ok(None),
            answer => Ok(Some(answer?.trim_ascii_end().to_vec())),
        }
    }

    /// Reads all that a command prints, and leaves it to the caller to see how it ended. The input goes through a
    /// file, so that no full pipe can stall either process.
    pub fn run(
        &self,
        command: &'static str,
        arguments: &[impl AsRef<OsStr>],
        input: &[u8],
    ) -> Result<(Vec<u8>, Running), GitError> {
        let run = || {
            let mut stdin = tempfile::tempfile()?;
            stdin.write_all(input)?;
            stdin.rewind()?;
            let mut running = self.spawn(command, arguments, stdin.into())?;
            let mut answer = Vec::new();
            running.output.read_to_end(&mut answer)?;
            Ok((answer, running))
        };
        run().map_err(GitError::CannotRun)
    }

    /// The commits that `tips` descend from and none of `excluded` does, each with its parents and after them.
    pub fn graph(&self, tips: &[Oid], excluded: &[Oid]) -> Result<Vec<(Oid, Vec<Oid>)>, GitError> {
        let input = [lines(tips), lines(excluded.iter().map(|id| format!("^{id}")))].concat();
        let options = ["--topo-order", "--reverse", "--parents", "--ignore-missing", "--stdin"];
        let listing = if tips.is_empty() { Vec::new() } else { self.ask("rev-list", &options, &input)? };
        let commit = |line: &[u8]| {
            let mut ids = line.split_str(" ").map(Oid::parse);
            Some((ids.next()??, ids.collect::<Option<_>>()?))
        };
        let unreadable = || GitError::Failed { command: "rev-list", reason: "its output is garbled".into() };
        listing.lines().map(|line| commit(line).ok_or_else(unreadable)).collect()
    }

    /// Starts a command that is given its input as it goes.
    pub fn converse(
        &self,
        command: &'static str,
        arguments: &[&str],
    ) -> Result<(ChildStdin, Running), GitError> {
        let mut running = self.spawn(command, arguments, Stdio::piped()).map_err(GitError::CannotRun)?;
        let input =
            running.child.stdin.take().ok_or(GitError::CannotRun(io::ErrorKind::BrokenPipe.into()))?;
        Ok((input, running))
    }

    fn spawn(
        &self,
        command: &'static str,
        arguments: &[impl AsRef<OsStr>],
        input: Stdio,
    ) -> io::Result<Running> {
        let (mut git, complaints) = (Command::new("git"), tempfile::tempfile()?);
        git.arg("-C").arg(&self.dir);
        if self.finding != Finding::AsCaller {
            for variable in REDIRECTIONS {
                git.env_remove(variable);
            }
            // A directory that merely lies inside a repository is not one.
            git.env("GIT_CEILING_DIRECTORIES", self.dir.parent().unwrap_or(&self.dir));
            git.arg("--no-replace-objects");
        }
        if self.finding == Finding::Named {
            git.arg("--git-dir").arg(&self.dir);
        }
        if !self.may_download {
            git.env("GIT_NO_LAZY_FETCH", "1");
        }
        if let Some(setting) = self.setting {
            git.args(["-c", setting]);
        }
        git.arg(command).args(arguments);
        let mut child = git.stdin(input).stdout(Stdio::piped()).stderr(complaints.try_clone()?).spawn()?;
        let output = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
        Ok(Running { command, child, output: BufReader::with_capacity(1 << 16, output), complaints })
    }
}

/// Input with a line for each item.
pub(super) fn lines(items: impl IntoIterator<Item = impl Display>) -> Vec<u8> {
    items.into_iter().map(|item| format!("{item}\n")).collect::<String>().into()
}

/// A git command at work. Dropping it ends it.
pub(super) struct Running {
    command: &'static str,
    child: Child,
    pub output: BufReader<ChildStdout>,
    complaints: std::fs::File,
}

impl Running {
    /// The lines that git has written to its standard error.
    pub fn remarks(&mut self) -> Vec<String> {
        let mut text = Vec::new();
        // Without the text there is still the failure to report.
        let _ = self.complaints.rewind().and_then(|()| (&self.complaints).take(4096).read_to_end(&mut text));
        let plain = |line: &[u8]| {
            let bare = line.strip_prefix(b"fatal: ").or(line.strip_prefix(b"error: "));
            escape(bare.unwrap_or(line).trim_ascii())
        };
        text.lines().map(plain).filter(|line| !line.is_empty()).collect()
    }

    /// The same, in one line.
    pub fn complaints(&mut self) -> String {
        self.remarks().join("; ")
    }

    /// Waits for the command, whose output has been read, and fails if it did.
    pub fn finish(mut self) -> Result<(), GitError> {
        let status = self.child.wait().map_err(GitError::CannotRun)?;
        if status.success() {
            return Ok(());
        }
        let reason = Some(self.complaints()).filter(|text| !text.is_empty());
        Err(GitError::Failed { command: self.command, reason: reason.unwrap_or_else(|| status.to_string()) })
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
