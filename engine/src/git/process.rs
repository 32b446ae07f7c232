//! Running git in one repository.

use std::ffi::OsStr;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use bstr::ByteSlice;
use stemma_model::escape;

use super::GitError;

/// Variables that would have git read another repository than the one named, as they do inside a hook.
const REDIRECTIONS: [&str; 5] =
    ["GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY", "GIT_NAMESPACE"];

/// The directory in which git runs.
pub(crate) struct Git(PathBuf);

impl Git {
    /// Fails unless `dir` is a git repository.
    pub fn open(dir: &Path) -> Result<Self, GitError> {
        Self::first_run(dir, "rev-parse", &["--git-dir"])
    }

    /// Makes a bare repository in the empty directory `dir`.
    pub fn init(dir: &Path) -> Result<Self, GitError> {
        Self::first_run(dir, "init", &["--bare", "--quiet"])
    }

    fn first_run(dir: &Path, command: &'static str, arguments: &[&str]) -> Result<Self, GitError> {
        let refuse = |reason: String| GitError::NotARepository { dir: dir.to_owned(), reason };
        let git = Self(dir.canonicalize().map_err(|error| refuse(error.to_string()))?);
        match git.ask(command, arguments, []) {
            Err(GitError::Failed { reason, .. }) => Err(refuse(reason)),
            answer => answer.map(|_| git),
        }
    }

    /// All that a command prints, given these lines.
    pub fn ask<'a>(
        &self,
        command: &'static str,
        arguments: &[impl AsRef<OsStr>],
        input: impl IntoIterator<Item = &'a str>,
    ) -> Result<Vec<u8>, GitError> {
        let (mut running, mut answer) = (self.start(command, arguments, input)?, Vec::new());
        running.output.read_to_end(&mut answer).map_err(GitError::CannotRun)?;
        running.finish().map(|()| answer)
    }

    /// Starts a command on these lines. They go through a file, so that no full pipe can stall either process.
    pub fn start<'a>(
        &self,
        command: &'static str,
        arguments: &[impl AsRef<OsStr>],
        input: impl IntoIterator<Item = &'a str>,
    ) -> Result<Running, GitError> {
        let spawn = || {
            let mut stdin = tempfile::tempfile()?;
            stdin
                .write_all(input.into_iter().flat_map(|line| [line, "\n"]).collect::<String>().as_bytes())?;
            stdin.rewind()?;
            self.spawn(command, arguments, stdin.into())
        };
        spawn().map_err(GitError::CannotRun)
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
        git.arg("-C").arg(&self.0).args(["--no-replace-objects", command]).args(arguments);
        // A directory that merely lies inside a repository is not one.
        git.env("GIT_CEILING_DIRECTORIES", self.0.parent().unwrap_or(&self.0));
        for variable in REDIRECTIONS {
            git.env_remove(variable);
        }
        let mut child = git.stdin(input).stdout(Stdio::piped()).stderr(complaints.try_clone()?).spawn()?;
        let output = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
        Ok(Running { command, child, output: BufReader::with_capacity(1 << 16, output), complaints })
    }
}

/// A git command at work. Dropping it ends it.
pub(crate) struct Running {
    command: &'static str,
    child: Child,
    pub output: BufReader<ChildStdout>,
    complaints: std::fs::File,
}

impl Running {
    /// What git has said on its standard error, in one line.
    pub fn complaints(&mut self) -> String {
        let mut text = Vec::new();
        // Without the text there is still the failure to report.
        let _ = self.complaints.rewind().and_then(|()| (&self.complaints).take(2048).read_to_end(&mut text));
        let lines =
            text.lines().map(|line| escape(line.strip_prefix(b"fatal: ").unwrap_or(line).trim_ascii()));
        lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("; ")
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
