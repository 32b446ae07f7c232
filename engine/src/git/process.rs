//! Running git in one repository.

use std::ffi::{OsStr, OsString};
use std::fmt::Display;
use std::io::{self, BufReader, Read, Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Output, Stdio};

use bstr::ByteSlice;
use foldhash::HashMap;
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
    /// Settings that override the user's.
    settings: Vec<OsString>,
    /// Further environment variables.
    variables: Vec<(String, String)>,
    /// An index to use in place of the repository's own.
    index: Option<PathBuf>,
    /// Whether the user's and the system's settings are shut out.
    is_isolated: bool,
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

    /// The repository of the git that started this process in `dir`. No process is spent on examining it, so the caller
    /// sets `format` from the first id that it gets.
    pub fn of_caller(dir: &Path) -> Result<Self, GitError> {
        Ok(Self { finding: Finding::AsCaller, ..Self::outside(dir)? })
    }

    /// Makes a bare repository in the empty directory `dir`.
    pub fn init(dir: &Path, format: Format) -> Result<Self, GitError> {
        Self::outside(dir)?.make_bare(format)?;
        Self::open(dir)
    }

    /// The same, for a repository that knows nothing of the user's and the system's settings.
    pub fn init_isolated(dir: &Path, format: Format) -> Result<Self, GitError> {
        let git = Self { is_isolated: true, format, ..Self::outside(dir)? };
        git.make_bare(format)?;
        Ok(Self { finding: Finding::Named, ..git })
    }

    fn make_bare(&self, format: Format) -> Result<(), GitError> {
        let hash = if format == Format::Sha256 { "--object-format=sha256" } else { "--object-format=sha1" };
        self.ask("init", &["--bare", "--quiet", hash], b"").map(drop)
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
            settings: Vec::new(),
            variables: Vec::new(),
            index: None,
            is_isolated: false,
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
    pub fn with(&self, setting: impl Into<OsString>) -> Self {
        let mut git = self.clone();
        git.settings.push(setting.into());
        git
    }

    /// The same repository, with a variable in git's environment.
    pub fn with_variable(&self, name: String, value: impl Into<String>) -> Self {
        let mut git = self.clone();
        git.variables.push((name, value.into()));
        git
    }

    /// The same repository, with another index.
    pub fn with_index(&self, index: &Path) -> Self {
        Self { index: Some(index.into()), ..self.clone() }
    }

    pub fn index_file(&self) -> Result<PathBuf, GitError> {
        match std::env::var_os("GIT_INDEX_FILE") {
            Some(file) => Ok(self.dir.join(file)),
            None => Ok(self.own_directory()?.join("index")),
        }
    }

    /// The git directory of the caller's working tree. git has set `GIT_DIR` unless that is `.git`, so it is seldom asked.
    pub fn own_directory(&self) -> Result<PathBuf, GitError> {
        let usual = self.dir.join(std::env::var_os("GIT_DIR").unwrap_or(".git".into()));
        if usual.is_dir() {
            return Ok(usual);
        }
        match self.ask("rev-parse", &["--git-dir"], b"") {
            Ok(path) => Ok(self.dir.join(OsStr::from_bytes(path.strip_suffix(b"\n").unwrap_or(&path)))),
            Err(GitError::Failed { reason, .. }) => {
                Err(GitError::NotARepository { dir: self.dir.clone(), reason })
            }
            Err(error) => Err(error),
        }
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

    /// Reads all that a command prints, and leaves it to the caller to see how it ended.
    pub fn run(
        &self,
        command: &'static str,
        arguments: &[impl AsRef<OsStr>],
        input: &[u8],
    ) -> Result<(Vec<u8>, Running), GitError> {
        let run = || {
            let mut running = self.spawn(command, arguments, input_from(input)?)?;
            let mut answer = Vec::new();
            running.output.read_to_end(&mut answer)?;
            Ok((answer, running))
        };
        run().map_err(GitError::CannotRun)
    }

    /// Runs a command that may start a program of the user's. It shares our input, and all that it prints is kept.
    pub fn run_whole(&self, command: &str, arguments: &[impl AsRef<OsStr>]) -> Result<Output, GitError> {
        let run = || {
            // That program may leave a process behind, which would keep a pipe open for as long as it lives.
            let (output, errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
            let status = self
                .command(command, arguments)
                .stdout(output.try_clone()?)
                .stderr(errors.try_clone()?)
                .status()?;
            let [stdout, stderr] = [output, errors].map(|mut file| {
                let mut text = Vec::new();
                file.rewind().and_then(|()| file.read_to_end(&mut text)).map(|_| text)
            });
            Ok(Output { status, stdout: stdout?, stderr: stderr? })
        };
        run().map_err(GitError::CannotRun)
    }

    /// Why a command failed, in one line.
    pub fn reason(ran: &Output) -> String {
        let said = remarks_in(&ran.stderr).join("; ");
        if said.is_empty() { format!("git ended with {}", ran.status) } else { said }
    }

    /// The commits that `tips` descend from and none of `excluded` does, each with its parents and after them.
    pub fn graph(&self, tips: &[Oid], excluded: &[Oid]) -> Result<Vec<(Oid, Vec<Oid>)>, GitError> {
        self.list_commits(tips, excluded, None)?.lines().map(commit_with_parents).collect()
    }

    /// The same, and it puts each commit's tree into `trees`.
    pub fn graph_with_trees(
        &self,
        tips: &[Oid],
        excluded: &[Oid],
        trees: &mut HashMap<Oid, Oid>,
    ) -> Result<Vec<(Oid, Vec<Oid>)>, GitError> {
        let listing = self.list_commits(tips, excluded, Some("--format=%T"))?;
        let (mut lines, mut graph) = (listing.lines(), Vec::new());
        while let Some((header, tree)) = lines.next().zip(lines.next()) {
            let (commit, parents) = commit_with_parents(header.strip_prefix(b"commit ").unwrap_or(header))?;
            trees.extend(Oid::parse(tree).map(|tree| (commit, tree)));
            graph.push((commit, parents));
        }
        Ok(graph)
    }

    fn list_commits(
        &self,
        tips: &[Oid],
        excluded: &[Oid],
        format: Option<&str>,
    ) -> Result<Vec<u8>, GitError> {
        let input = [lines(tips), lines(excluded.iter().map(|id| format!("^{id}")))].concat();
        let mut options = vec!["--topo-order", "--reverse", "--parents", "--ignore-missing", "--stdin"];
        options.extend(format);
        if tips.is_empty() { Ok(Vec::new()) } else { self.ask("rev-list", &options, &input) }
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
        let (mut git, complaints) = (self.command(command, arguments), tempfile::tempfile()?);
        let mut child = git.stdin(input).stdout(Stdio::piped()).stderr(complaints.try_clone()?).spawn()?;
        let output = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
        Ok(Running { command, child, output: BufReader::with_capacity(1 << 16, output), complaints })
    }

    pub fn command(&self, command: &str, arguments: &[impl AsRef<OsStr>]) -> Command {
        let mut git = Command::new("git");
        git.arg("-C").arg(&self.dir);
        if self.is_isolated {
            git.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path))).env("HOME", &self.dir);
            git.envs([("GIT_CONFIG_NOSYSTEM", "1"), ("GIT_ATTR_NOSYSTEM", "1"), ("GIT_TEMPLATE_DIR", "")]);
        }
        if self.finding != Finding::AsCaller {
            for variable in REDIRECTIONS {
                git.env_remove(variable);
            }
            // A directory that merely lies inside a repository is not one.
            git.env("GIT_CEILING_DIRECTORIES", self.dir.parent().unwrap_or(&self.dir));
            git.arg("--no-replace-objects");
        }
        // git never removes the directory that it was started in, so that must be the one that the user is in.
        if self.finding == Finding::AsCaller
            && let Some(prefix) =
                std::env::var_os("GIT_PREFIX").filter(|prefix| self.dir.join(prefix).is_dir())
        {
            git.current_dir(self.dir.join(prefix));
        }
        if self.finding == Finding::Named {
            git.arg("--git-dir").arg(&self.dir);
        }
        if !self.may_download {
            git.env("GIT_NO_LAZY_FETCH", "1");
        }
        for setting in &self.settings {
            git.arg("-c").arg(setting);
        }
        git.envs(self.variables.iter().cloned());
        if let Some(index) = &self.index {
            git.env("GIT_INDEX_FILE", index);
        }
        git.arg(command).args(arguments);
        git
    }
}

/// Input goes through a file, so that no full pipe can stall either process.
pub(super) fn input_from(bytes: &[u8]) -> io::Result<Stdio> {
    if bytes.is_empty() {
        return Ok(Stdio::null());
    }
    let mut file = tempfile::tempfile()?;
    file.write_all(bytes)?;
    file.rewind()?;
    Ok(file.into())
}

fn commit_with_parents(line: &[u8]) -> Result<(Oid, Vec<Oid>), GitError> {
    let mut ids = line.split_str(" ").map(Oid::parse);
    let garbled = || GitError::Failed { command: "rev-list", reason: "its output is garbled".into() };
    ids.next().flatten().zip(ids.collect()).ok_or_else(garbled)
}

/// Input with a line for each item.
pub(super) fn lines(items: impl IntoIterator<Item = impl Display>) -> Vec<u8> {
    items.into_iter().map(|item| format!("{item}\n")).collect::<String>().into()
}

/// The lines of what git has said, without its prefixes.
fn remarks_in(text: &[u8]) -> Vec<String> {
    let plain = |line: &[u8]| {
        let bare = line.strip_prefix(b"fatal: ").or(line.strip_prefix(b"error: "));
        escape(bare.unwrap_or(line).trim_ascii())
    };
    text.lines().map(plain).filter(|line| !line.is_empty()).collect()
}

/// A git command at work. Dropping it ends it.
pub(super) struct Running {
    command: &'static str,
    child: Child,
    pub output: BufReader<ChildStdout>,
    complaints: std::fs::File,
}

impl Running {
    /// What git has written to its standard error, in one line.
    pub fn complaints(&mut self) -> String {
        let mut text = Vec::new();
        // Without the text there is still the failure to report.
        let _ = self.complaints.rewind().and_then(|()| (&self.complaints).take(4096).read_to_end(&mut text));
        remarks_in(&text).join("; ")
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
