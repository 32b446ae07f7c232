//! A git repository in a scratch directory, in which git makes merges of our states. None of the user's settings apply.

use bstr::ByteSlice;
use foldhash::HashMap;
use rayon::prelude::*;
use stemma_model::{Kind, RepoPath, StateId};
use tempfile::TempDir;

use super::export::Exporter;
use super::objects::tree::Mode;
use super::objects::{Objects, Oid, Type};
use super::process::{Git, lines};
use crate::{Error, GitError, Progress, Result, Snapshot};

/// How many merges one process makes.
const MERGES_PER_PROCESS: usize = 128;

pub(crate) struct ScratchGit {
    git: Git,
    commits: HashMap<StateId, Oid>,
    _dir: TempDir,
}

/// A merge for git to make. Without a base, git finds its own. With one, this is what `git cherry-pick` and
/// `git revert` do.
#[derive(Clone, Copy)]
pub(crate) struct GitTrial {
    pub base: Option<StateId>,
    pub ours: StateId,
    pub theirs: StateId,
}

pub(crate) struct GitResult {
    tree: Oid,
    /// None if the merge is clean. git can also stop without a conflict in any one file.
    pub conflicts: Option<Vec<RepoPath>>,
}

pub(crate) struct GitFile {
    pub path: RepoPath,
    pub kind: Kind,
    pub executable: bool,
    pub bytes: Vec<u8>,
}

impl ScratchGit {
    pub fn new(view: &Snapshot) -> Result<Self> {
        let dir = tempfile::tempdir().map_err(Error::io("create a directory in", &std::env::temp_dir()))?;
        let git = Git::init_isolated(dir.path(), view.git_format()?)?;
        Ok(Self { git, commits: HashMap::default(), _dir: dir })
    }

    /// Gives git a commit for each of the `states`, and for all that they descend from.
    pub fn add(&mut self, view: &Snapshot, states: &[StateId], progress: &dyn Progress) -> Result<()> {
        let mut exporter = Exporter::new(view, &self.git)?;
        exporter.commits = std::mem::take(&mut self.commits);
        exporter.write(states, progress)?;
        self.commits = std::mem::take(&mut exporter.commits);
        exporter.finish(&self.git).map(drop)
    }

    /// Makes merges of states that were added, and returns a result for each.
    pub fn merge(&self, trials: &[GitTrial], ignores_space: bool) -> Result<Vec<GitResult>> {
        let mut options =
            vec!["--write-tree", "--stdin", "--name-only", "--no-messages", "--allow-unrelated-histories"];
        if ignores_space {
            options.push("-Xignore-space-change");
        }
        let batches = trials.par_chunks(MERGES_PER_PROCESS).map(|batch| {
            let input = lines(batch.iter().map(|GitTrial { base, ours, theirs }| {
                let base = base.map(|base| format!("{} -- ", self.commits[&base])).unwrap_or_default();
                format!("{base}{} {}", self.commits[ours], self.commits[theirs])
            }));
            let results = parse_results(&self.git.ask("merge-tree", &options, &input)?);
            Ok(results.filter(|results| results.len() == batch.len()).ok_or_else(|| garbled("merge-tree"))?)
        });
        Ok(batches.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// Returns a test of whether a result has the very tree of a state that was added.
    pub fn comparer(&self) -> Result<impl FnMut(&GitResult, StateId) -> Result<bool>> {
        let mut objects = Objects::new(&self.git)?;
        Ok(move |result: &GitResult, state| Ok(objects.commit(self.commits[&state])?.tree == result.tree))
    }

    /// The files and symlinks of a result.
    pub fn files(&self, result: &GitResult) -> Result<Vec<GitFile>> {
        let (mut objects, mut files) = (Objects::new(&self.git)?, Vec::new());
        let listing = self.git.ask("ls-tree", &["-r", "-z", &result.tree.to_string()], b"")?;
        for line in listing.split_str("\0").filter(|line| !line.is_empty()) {
            let (path, mode, id) = parse_entry(line).ok_or_else(|| garbled("ls-tree"))?;
            if mode != Mode::Submodule {
                let kind = if mode == Mode::Symlink { Kind::Symlink } else { Kind::File };
                files.push(GitFile {
                    path,
                    kind,
                    executable: mode == Mode::Executable,
                    bytes: objects.read(id, Type::Blob)?,
                });
            }
        }
        Ok(files)
    }
}

fn garbled(command: &'static str) -> GitError {
    GitError::Failed { command, reason: "its output is garbled".into() }
}

/// Each result is a status, a tree, and the paths that conflict up to an empty field.
fn parse_results(output: &[u8]) -> Option<Vec<GitResult>> {
    let (mut fields, mut results) = (output.split_str("\0"), Vec::new());
    while let Some(status) = fields.next().filter(|status| !status.is_empty()) {
        let tree = Oid::parse(fields.next()?)?;
        let paths =
            fields.by_ref().take_while(|field| !field.is_empty()).map(|path| RepoPath::new(path).ok());
        let paths = paths.collect::<Option<_>>()?;
        results.push(GitResult { tree, conflicts: (status == b"0").then_some(paths) });
    }
    Some(results)
}

fn parse_entry(line: &[u8]) -> Option<(RepoPath, Mode, Oid)> {
    let (entry, path) = line.split_once_str("\t")?;
    let [mode, _, id] = Vec::from_iter(entry.split_str(" "))[..] else { return None };
    Some((RepoPath::new(path).ok()?, Mode::parse(mode)?, Oid::parse(id)?))
}
