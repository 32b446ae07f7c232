//! Having other version-control tools make the merges that Stemma makes.
//!
//! Each tool is one file here, behind the trait [`Player`]. It keeps a repository of its own in a scratch directory, and
//! brings that up to date from Stemma's before each merge. So every merge starts from the same trees in every tool,
//! whatever the tool made of the merges before. `judge` compares the results.

#[cfg(feature = "git")]
mod git;
mod judge;
mod story;
mod svn;

use std::collections::BTreeMap;
use std::fmt;
use std::process::{Command, Stdio};
use std::str::FromStr;

use serde::Serialize;
use stemma_merge::Operation;
use stemma_model::{BranchState, Entry, Kind, Properties, RepoPath, StateId};

use crate::history::path_of_branch;
use crate::{Error, Merge, Result, Snapshot, ToPath};
use judge::Judge;

/// A version-control tool that Stemma can be compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Tool {
    /// git 2.45 or later.
    #[cfg(feature = "git")]
    Git,
    /// Subversion. It follows moves from version 1.10 on.
    Svn,
}

impl Tool {
    /// Every tool.
    pub const ALL: &[Self] = &[
        #[cfg(feature = "git")]
        Self::Git,
        Self::Svn,
    ];

    /// The name of its program.
    pub fn name(self) -> &'static str {
        self.player().programs()[0]
    }

    fn player(self) -> Box<dyn Player> {
        match self {
            #[cfg(feature = "git")]
            Self::Git => Box::new(git::Git::default()),
            Self::Svn => Box::new(svn::Subversion::default()),
        }
    }
}

impl fmt::Display for Tool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Tool {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.iter().find(|tool| tool.name().eq_ignore_ascii_case(name.trim()));
        known.copied().ok_or_else(|| Error::UnknownTool(stemma_model::escape(name.as_bytes())))
    }
}

/// Plays Stemma's history in another tool.
trait Player {
    /// The programs that it runs, the main one first.
    fn programs(&self) -> &'static [&'static str];

    /// Whether the tool keeps properties, and directories without files.
    fn keeps_more_than_files(&self) -> bool;

    /// Why the tool has no way to make or to record such a merge, if it has none.
    fn cannot_express(&self, trial: &Trial) -> Option<&'static str>;

    /// Catches up with the revisions of `past`, and tries the merge. Its result is not kept.
    fn merge(&mut self, past: &Past, trial: &Trial) -> Result<Attempt>;
}

/// A merge that Stemma makes.
#[derive(Clone)]
struct Trial {
    merge: Merge,
    /// The newest revision before it.
    head: u64,
    /// The paths of the target and of its branch.
    target: RepoPath,
    branch: RepoPath,
    /// What is at the target, and the state of its branch.
    entry: Entry,
    ours: StateId,
    operation: Operation,
    /// Whether the source is in the family of the target.
    is_one_family: bool,
}

/// The history so far.
struct Past<'a> {
    view: &'a Snapshot,
    /// The merges that each revision has in it.
    merges: &'a BTreeMap<u64, Vec<Trial>>,
}

/// What came of a merge in another tool. Paths start at the target.
enum Attempt {
    Clean(Files),
    Conflicts(Vec<RepoPath>),
    Unsupported(String),
}

type Files = BTreeMap<RepoPath, Item>;

/// A file, symlink or directory, as any tool can describe it.
#[derive(Clone, Debug, PartialEq)]
struct Item {
    kind: Kind,
    bytes: Vec<u8>,
    executable: bool,
    properties: Properties,
}

/// How another tool's merge compares with Stemma's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ToolOutcome {
    /// Both are clean, and have the same result.
    Same,
    /// The tool's merge is clean, but Stemma's has another result, or conflicts.
    Different,
    /// The tool's merge has conflicts. Stemma's may have some too.
    Conflict,
    /// The tool cannot express the merge, or something that its outcome depends on.
    Unsupported,
}

impl fmt::Display for ToolOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Same => "same",
            Self::Different => "different",
            Self::Conflict => "conflict",
            Self::Unsupported => "unsupported",
        })
    }
}

/// What another tool made of one merge. Paths start at the root of the target's branch.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// Which tool.
    pub tool: Tool,
    /// How its merge compares with Stemma's.
    pub outcome: ToolOutcome,
    /// Where the tool has conflicts or, if it has none, where the two disagree.
    pub paths: Vec<RepoPath>,
    /// Why the merge is unsupported, if it is.
    pub reason: Option<String>,
    /// Where Stemma has conflicts, before any is resolved.
    pub stemma_conflicts: Vec<RepoPath>,
    /// What the sides did to the first element that is in dispute.
    #[serde(skip)]
    pub(super) story: String,
}

/// Other tools, which follow one repository from its start.
///
/// ```no_run
/// use stemma_engine::research::{OtherTools, Tool, ToolOutcome};
/// use stemma_engine::{Merge, Repository};
///
/// let repo = Repository::in_memory()?;
/// repo.edit("Start", |edit| edit.mkbranch("A").and_then(|()| edit.put("A/old/f", "text\n".as_bytes())))?;
/// repo.edit("Branch", |edit| edit.branch("A", "B"))?;
/// repo.edit("Move", |edit| edit.mv("A/old", "A/new"))?;
///
/// let mut tools = OtherTools::new(&[Tool::Svn])?;
/// let merge = Merge::of(repo.snapshot()?.locate("A")?);
/// assert_eq!(tools.compare(&repo.snapshot()?, &merge, "B")?[0].outcome, ToolOutcome::Same);
///
/// let revision = repo.edit("Merge", |edit| edit.merge(&merge, "B").map(drop))?.unwrap();
/// tools.last_merge_is_in(revision.number);
/// # Ok::<(), stemma_engine::Error>(())
/// ```
pub struct OtherTools {
    players: Vec<(Tool, Box<dyn Player>)>,
    merges: BTreeMap<u64, Vec<Trial>>,
    last: Option<Trial>,
}

impl OtherTools {
    /// Fails if a tool's program cannot be run.
    pub fn new(tools: &[Tool]) -> Result<Self> {
        let this = Self::unchecked(tools);
        for program in this.players.iter().flat_map(|(_, player)| player.programs()) {
            let ran = Command::new(program).arg("--version").stdin(Stdio::null()).output();
            if !ran.is_ok_and(|ran| ran.status.success()) {
                return Err(Error::MissingProgram(program));
            }
        }
        Ok(this)
    }

    pub(super) fn unchecked(tools: &[Tool]) -> Self {
        let mut players: Vec<(Tool, _)> = Vec::new();
        for &tool in tools {
            if players.iter().all(|(other, _)| *other != tool) {
                players.push((tool, tool.player()));
            }
        }
        Self { players, merges: BTreeMap::new(), last: None }
    }

    /// Has each tool try a merge that Stemma is about to make in `view`, and compares it with Stemma's.
    pub fn compare(&mut self, view: &Snapshot, merge: &Merge, target: impl ToPath) -> Result<Vec<Verdict>> {
        let trial = self.last.insert(Trial::new(view, merge, &target.to_repo_path()?)?).clone();
        let past = Past { view, merges: &self.merges };
        let judge = Judge::new(&past, &trial)?;
        let mut is_committed = true;
        for state in trial.states() {
            is_committed &= view.history().revision_of_state(state)?.is_some();
        }
        let verdict = |(tool, player): &mut (Tool, Box<dyn Player>)| {
            let attempt = match player.cannot_express(&trial) {
                Some(reason) => Attempt::Unsupported(reason.into()),
                None if !merge.is_single() => Attempt::Unsupported(
                    "the comparison plays no series of picks, and no merge that only records".into(),
                ),
                None if !is_committed => {
                    Attempt::Unsupported("a side has edits that are not committed yet".into())
                }
                None => player.merge(&past, &trial)?,
            };
            judge.verdict(*tool, player.as_ref(), attempt)
        };
        let verdicts = self.players.iter_mut().map(verdict).collect();
        // The tools get what came of such a merge as plain edits.
        self.last.take_if(|_| !merge.is_single());
        verdicts
    }

    /// Says that Stemma has gone on to make the merge that was last compared, and that it is, or will be, part of
    /// this revision. The tools then record it as a merge, and not as an edit.
    pub fn last_merge_is_in(&mut self, revision: u64) {
        self.merges.entry(revision).or_default().extend(self.last.take());
    }

    /// Says that a revision with merges in it was given up before it was committed.
    pub fn forget(&mut self, revision: u64) {
        self.merges.remove(&revision);
    }

    /// Makes this the last merge, without asking the tools about it.
    pub(super) fn skip(&mut self, view: &Snapshot, merge: &Merge, target: &RepoPath) -> Result<()> {
        self.last = Some(Trial::new(view, merge, target)?);
        Ok(())
    }
}

impl Trial {
    fn new(view: &Snapshot, merge: &Merge, target: &RepoPath) -> Result<Self> {
        let mut tree = view.tree.clone();
        let entry = tree.find(target)?;
        let ours = tree.state_of(&entry.site.branch)?;
        let operation = merge.operation(view, (&*tree.branch(&entry.site.branch)?, &entry, target))?;
        let (merge, head, target) = (merge.clone(), view.head.number, target.clone());
        let branch = path_of_branch(&tree, &entry.site.branch)?;
        let mut trial = Self { merge, head, target, branch, entry, ours, operation, is_one_family: true };
        let family = |state| BranchState::load(&view.store, state).map(|it| it.family);
        trial.is_one_family = family(ours)? == family(trial.change().1)?;
        Ok(trial)
    }

    /// The base, if that is not to be found from ancestry, and what comes in.
    fn change(&self) -> (Option<StateId>, StateId) {
        match self.operation {
            Operation::Merge { source, base } => (base, source),
            Operation::Pick { from, to } => (from, to),
            Operation::Apply { from, to }
            | Operation::Record { from, to, .. }
            | Operation::Rebase { from, onto: to } => (Some(from), to),
        }
    }

    fn states(&self) -> Vec<StateId> {
        let (base, theirs) = self.change();
        [self.ours, theirs].into_iter().chain(base).collect()
    }
}
