//! Asking git about a repository: its refs, its commit graph, and a stream of its commits.

use std::ffi::OsStr;
use std::io::{self, BufReader, Read, Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use bstr::ByteSlice;
use stemma_model::escape;

use super::GitError;

/// Variables that would have git read another repository than the one named, as they do inside a hook.
const REDIRECTIONS: [&str; 5] =
    ["GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY", "GIT_NAMESPACE"];
/// Refs that hold git's own bookkeeping. They are imported only when named.
const BOOKKEEPING: [&str; 4] = ["refs/notes/", "refs/stash", "refs/replace/", "refs/bisect/"];

/// A name for a commit.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Ref {
    /// In full, such as `refs/heads/main`. Empty for a commit that was named by its id.
    pub name: Vec<u8>,
    pub commit: String,
}

impl Ref {
    pub fn tag(&self) -> Option<&[u8]> {
        self.name.strip_prefix(b"refs/tags/")
    }

    /// What it is called under `^/branches`, if it is neither a tag nor a bare commit.
    pub fn branch(&self) -> Option<&[u8]> {
        let prefixes = ["refs/heads/", "refs/remotes/", "refs/"];
        let short = prefixes.iter().find_map(|prefix| self.name.strip_prefix(prefix.as_bytes()));
        short.filter(|_| self.tag().is_none())
    }

    pub fn is_bookkeeping(&self) -> bool {
        BOOKKEEPING.iter().any(|prefix| self.name.starts_with_str(prefix))
    }
}

/// A git repository.
pub(super) struct Source {
    dir: PathBuf,
    pub is_shallow: bool,
}

impl Source {
    pub fn open(dir: &Path) -> Result<Self, GitError> {
        let refuse = |reason: String| GitError::NotARepository { dir: dir.to_owned(), reason };
        let absolute = dir.canonicalize().map_err(|error| refuse(error.to_string()))?;
        let source = Self { dir: absolute, is_shallow: false };
        match source.ask("rev-parse", &["--is-shallow-repository"], []) {
            Ok(answer) => Ok(Self { is_shallow: answer.trim_ascii() == b"true", ..source }),
            Err(GitError::Failed { reason, .. }) => Err(refuse(reason)),
            Err(error) => Err(error),
        }
    }

    /// Every ref that leads to a commit, in order of name, and the names of those that lead to something else.
    pub fn refs(&self) -> Result<(Vec<Ref>, Vec<String>), GitError> {
        let listing = self.ask("for-each-ref", &["--format=%(objectname) %(refname) %(symref)"], [])?;
        let fields = listing.lines().map(|line| line.split_str(" ").collect::<Vec<_>>());
        let direct = fields.filter_map(|fields| match fields[..] {
            [object, name, b""] => Some((format!("{}^{{commit}}", object.as_bstr()), name)),
            _ => None,
        });
        let (objects, names): (Vec<_>, Vec<_>) = direct.unzip();
        let peeled =
            self.ask("cat-file", &["--batch-check=%(objectname)"], objects.iter().map(|it| &**it))?;
        let (mut refs, mut others) = (Vec::new(), Vec::new());
        for (name, commit) in names.into_iter().zip(peeled.lines()) {
            match object_id(commit) {
                Some(commit) => refs.push(Ref { name: name.to_vec(), commit }),
                None => others.push(escape(name)),
            }
        }
        Ok((refs, others))
    }

    /// The commit that git takes `name` to mean, if any.
    pub fn resolve(&self, name: &[u8]) -> Result<Option<Ref>, GitError> {
        let parse = |option: &str, name: &[u8]| {
            let arguments =
                ["--verify".as_bytes(), b"--quiet", option.as_bytes(), name].map(OsStr::from_bytes);
            match self.ask("rev-parse", &arguments, []) {
                Err(GitError::Failed { .. }) => Ok(Vec::new()),
                answer => answer.map(|answer| answer.trim_ascii_end().to_vec()),
            }
        };
        if name.starts_with(b"-") {
            return Ok(None);
        }
        let Some(commit) = object_id(&parse("--revs-only", &[name, b"^{commit}"].concat())?) else {
            return Ok(None);
        };
        let name = Some(parse("--symbolic-full-name", name)?).filter(|name| name.starts_with(b"refs/"));
        Ok(Some(Ref { name: name.unwrap_or_default(), commit }))
    }

    /// The commits that `tips` descend from, each with its parents and after them.
    pub fn graph<'a>(
        &self,
        tips: impl IntoIterator<Item = &'a str>,
    ) -> Result<Vec<(String, Vec<String>)>, GitError> {
        let listing = self.ask("rev-list", &["--topo-order", "--reverse", "--parents", "--stdin"], tips)?;
        let commit = |line: &[u8]| {
            let mut ids = line.split_str(" ").map(object_id);
            Some((ids.next()??, ids.collect::<Option<_>>()?))
        };
        let unreadable = || GitError::Failed { command: "rev-list", reason: "its output is garbled".into() };
        listing.lines().map(|line| commit(line).ok_or_else(unreadable)).collect()
    }

    /// Starts a fast-import stream of exactly these commits, in this order.
    pub fn export<'a>(&self, commits: impl DoubleEndedIterator<Item = &'a str>) -> Result<Running, GitError> {
        let options = [
            "--no-walk=unsorted",
            "--stdin",
            "--reference-excluded-parents",
            "--show-original-ids",
            "--reencode=no",
            "--ignore-submodules=none",
            "--use-done-feature",
        ];
        // fast-export reverses the order that it is given.
        self.start("fast-export", &options, commits.rev())
    }

    fn ask<'a>(
        &self,
        command: &'static str,
        arguments: &[impl AsRef<OsStr>],
        input: impl IntoIterator<Item = &'a str>,
    ) -> Result<Vec<u8>, GitError> {
        let (mut running, mut answer) = (self.start(command, arguments, input)?, Vec::new());
        running.output.read_to_end(&mut answer).map_err(GitError::CannotRun)?;
        running.finish().map(|()| answer)
    }

    /// Input and complaints go through files, so that no full pipe can stall either process.
    fn start<'a>(
        &self,
        command: &'static str,
        arguments: &[impl AsRef<OsStr>],
        input: impl IntoIterator<Item = &'a str>,
    ) -> Result<Running, GitError> {
        let spawn = || {
            let (mut stdin, complaints) = (tempfile::tempfile()?, tempfile::tempfile()?);
            stdin
                .write_all(input.into_iter().flat_map(|line| [line, "\n"]).collect::<String>().as_bytes())?;
            stdin.rewind()?;
            let mut git = Command::new("git");
            git.arg("-C").arg(&self.dir).args(["--no-replace-objects", command]).args(arguments);
            // A directory that merely lies inside a repository is not one.
            git.env("GIT_CEILING_DIRECTORIES", self.dir.parent().unwrap_or(&self.dir));
            for variable in REDIRECTIONS {
                git.env_remove(variable);
            }
            let mut child =
                git.stdin(stdin).stdout(Stdio::piped()).stderr(complaints.try_clone()?).spawn()?;
            let output = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
            Ok(Running { command, child, output: BufReader::with_capacity(1 << 16, output), complaints })
        };
        spawn().map_err(GitError::CannotRun)
    }
}

/// A git command at work. Dropping it ends it.
pub(super) struct Running {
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
    fn finish(mut self) -> Result<(), GitError> {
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

/// `text`, if it is a whole SHA-1 or SHA-256 object id.
pub(crate) fn object_id(text: &[u8]) -> Option<String> {
    let is_id = matches!(text.len(), 40 | 64) && text.iter().all(u8::is_ascii_hexdigit);
    is_id.then(|| text.to_str_lossy().into_owned())
}
