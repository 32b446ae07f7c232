//! Which changes of one branch another still lacks, what each of those needs, and which branches hold a change.

use serde::Serialize;
use stemma_merge::{ChangeState, Extent, LedgerEntry, Needs, Options, Status, ledger};
use stemma_model::{Branch, BranchState, Entry, Error as ModelError, NodeId, RepoPath, StateId, Tree};

use super::selection::Source;
use super::{TextOptions, merge_options};
use crate::git::PREFIX as GIT;
use crate::{BranchInfo, Location, Progress, Result, Snapshot, ToLocation};

/// Which changes of a source to list, and what to find out about them.
///
/// ```
/// # use stemma_engine::{Eligible, Repository, Silent};
/// let repo = Repository::in_memory()?;
/// repo.edit("Start", |edit| edit.mkbranch("trunk").and_then(|()| edit.branch("trunk", "release")))?;
/// repo.edit("Add", |edit| edit.put("trunk/file", "one".as_bytes()))?;
/// repo.edit("Fix", |edit| edit.put("trunk/file", "two".as_bytes()))?;
///
/// let view = repo.snapshot()?;
/// let changes = view.eligible(&Eligible::of(view.locate("trunk")?).check(), "release", &Silent)?;
/// assert_eq!(changes[1].message, "Fix");
/// assert_eq!(changes[1].check.as_ref().unwrap().needs, Some(vec![changes[0].revision]));
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone)]
pub struct Eligible {
    source: Location,
    extent: Extent,
    checks: bool,
    path: Option<RepoPath>,
    options: Options,
}

impl Eligible {
    /// The changes of `source` that a merge of it would bring.
    pub fn of(source: Location) -> Self {
        Self { source, extent: Extent::Lacking, checks: false, path: None, options: merge_options() }
    }

    /// Lists every change since the two branches forked.
    pub fn all(self) -> Self {
        Self { extent: Extent::SinceFork, ..self }
    }

    /// Also tries to pick each change that the target lacks.
    pub fn check(self) -> Self {
        Self { checks: true, ..self }
    }

    /// Lists only the changes to one file or directory, wherever it was at the time. `path` is below the source or, if that
    /// has nothing there, below the target.
    pub fn path(self, path: RepoPath) -> Self {
        Self { path: Some(path), ..self }
    }

    /// Sets what else a pick tries on texts that conflict.
    pub fn text_options(mut self, options: TextOptions) -> Self {
        self.options.refinements = options.0;
        self
    }
}

/// How a branch stands to a change, and how that is known.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Holding {
    /// Whether the branch has it, and in what way.
    pub state: ChangeState,
    /// The revision of the branch that brought it.
    pub by: Option<u64>,
    /// That revision's commit in git, if it was imported.
    pub by_git_commit: Option<String>,
    /// Whether the state is a guess, and not on record.
    pub inferred: bool,
    /// Whether a merge would still bring some of the change.
    pub lacking: bool,
}

/// One change of the source.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SourceChange {
    /// The revision that made it.
    pub revision: u64,
    /// That revision's commit in git, if it was imported.
    pub git_commit: Option<String>,
    /// Its message.
    pub message: String,
    /// How the target stands to it.
    #[serde(flatten)]
    pub holding: Holding,
    /// What came of trying it, if that was asked for and the target lacks it.
    #[serde(flatten)]
    pub check: Option<PickCheck>,
}

/// Whether a change can be picked.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PickCheck {
    /// Whether it applies cleanly as the target is now.
    pub applies: bool,
    /// The revisions to pick first, oldest first. There is no list if none was found that helps.
    pub needs: Option<Vec<u64>>,
}

/// A branch that holds a change.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Holder {
    /// The branch.
    #[serde(flatten)]
    pub branch: BranchInfo,
    /// How it holds the change.
    #[serde(flatten)]
    pub holding: Holding,
}

impl Snapshot {
    /// The changes that a `request` is about, oldest first, and how `target` stands to each. Nothing is written.
    pub fn eligible(
        &self,
        request: &Eligible,
        target: impl ToLocation,
        progress: &dyn Progress,
    ) -> Result<Vec<SourceChange>> {
        let (target, options) = (target.to_location(self)?, self.with_own_records(&request.options));
        let (tree, top) = self.find(&target)?;
        let ours = Tree::clone(&tree).state_of(&top.site.branch)?;
        let theirs =
            Source::find(self, &request.source, (&*tree.branch(&top.site.branch)?, &top, &target.path))?
                .state;
        let entries = ledger(&self.store, [ours, theirs], top.site.node, request.extent, &options)?;
        let filter =
            request.path.as_ref().map(|path| self.filter(path, [&request.source, &target])).transpose()?;
        let (mut listed, mut lacking) = (Vec::new(), Vec::new());
        for entry in entries {
            let is_listed = filter.as_ref().map_or(Ok(true), |it| it.passes(&entry))?;
            let position = (request.checks && entry.status.is_lacking).then_some(lacking.len());
            if is_listed {
                listed.push((self.source_change(&entry)?, position));
            }
            lacking.extend(position.map(|_| entry));
        }
        if request.checks {
            progress.stage("Trying picks", Some(listed.iter().filter(|it| it.1.is_some()).count() as u64));
            let mut search = Needs::new(&self.store, ours, top.site.node, &lacking, &options)?;
            for (change, position) in listed.iter_mut().filter_map(|(change, at)| Some((change, (*at)?))) {
                let numbers =
                    |list: Vec<usize>| list.into_iter().map(|at| self.number_of(lacking[at].state)).collect();
                let needs: Option<Vec<u64>> = search.of(position)?.map(numbers).transpose()?;
                change.check = Some(PickCheck { applies: needs.as_ref().is_some_and(Vec::is_empty), needs });
                progress.advance(1);
            }
        }
        Ok(listed.into_iter().map(|(change, _)| change).collect())
    }

    /// The branches that hold the change which a revision made, or a part of it, by whatever route.
    pub fn holders_of(&self, revision: u64) -> Result<Vec<Holder>> {
        let (options, mut holders) = (self.with_own_records(&merge_options()), Vec::new());
        let made = self.states_made_in(revision)?;
        for branch in self.branches(None)? {
            let top = self.tree.find(&branch.path)?;
            let ours = self.tree.branch(&top.site.branch)?;
            let Some(&tip) = self.tree.stored_states(&top.site.branch)?.first() else { continue };
            for &change in &made {
                let theirs = Branch::open(&self.store, change)?;
                // A branch that was made from a subtree has only that in common with its source.
                let root = if theirs.contains(ours.root())? { ours.root() } else { theirs.root() };
                if ours.contains(root)?
                    && let Some(entry) =
                        ledger(&self.store, [tip, change], root, Extent::Tip, &options)?.pop()
                    && entry.status.state.is_held()
                {
                    holders.push(Holder { branch, holding: self.holding(entry.status)? });
                    break;
                }
            }
        }
        Ok(holders)
    }

    /// While a revision is under way, its states have its number to come.
    fn number_of(&self, state: StateId) -> Result<u64> {
        Ok(self.history().revision_of_state(state)?.unwrap_or(self.head.number + 1))
    }

    /// The commit in git and the message of a revision.
    fn about(&self, number: u64) -> Result<(Option<String>, String)> {
        if number > self.head.number {
            return Ok(Default::default());
        }
        let revision = self.stored(number)?.revision;
        Ok((revision.origin.and_then(|it| Some(it.name.strip_prefix(GIT)?.to_owned())), revision.message))
    }

    fn source_change(&self, entry: &LedgerEntry) -> Result<SourceChange> {
        let revision = self.number_of(entry.state)?;
        let (git_commit, message) = self.about(revision)?;
        Ok(SourceChange { revision, git_commit, message, holding: self.holding(entry.status)?, check: None })
    }

    fn holding(&self, Status { state, by, is_inferred, is_lacking }: Status) -> Result<Holding> {
        let by = by.map(|state| self.number_of(state)).transpose()?;
        let by_git_commit = by.map(|number| self.about(number)).transpose()?.and_then(|(commit, _)| commit);
        Ok(Holding { state, by, by_git_commit, inferred: is_inferred, lacking: is_lacking })
    }

    /// The filter for what is at `path` below the first of two `tops` that has anything there.
    fn filter(&self, path: &RepoPath, tops: [&Location; 2]) -> Result<Filter> {
        for top in tops {
            let (tree, Entry { site: outer, .. }) = self.find(top)?;
            if let Some(Entry { site, .. }) = tree.lookup(&top.path.join(path))? {
                let points = site.branch.points()[outer.branch.depth()..].to_vec();
                return Ok(Filter { points, node: site.node, now: tree.branch(&site.branch)?.into_owned() });
            }
        }
        Err(ModelError::NotFound(tops[0].path.join(path)).into())
    }
}

/// An element, and the branch points that lead to its branch.
struct Filter {
    points: Vec<NodeId>,
    node: NodeId,
    now: Branch,
}

impl Filter {
    /// Whether an entry has changed the element, or anything that was in it then or is now.
    fn passes(&self, entry: &LedgerEntry) -> Result<bool> {
        let store = self.now.store();
        let inner = |state: Option<StateId>| -> Result<Branch> {
            let mut state = state;
            for &point in &self.points {
                let element = state.map(|it| Branch::open(store, it)?.get(point)).transpose()?.flatten();
                state = element.and_then(|it| it.payload.states().first().copied());
            }
            let nothing = || Ok(Branch::empty(store, self.now.family(), self.now.root()));
            Ok(state.map_or_else(nothing, |it| Branch::open(store, it))?)
        };
        let (old, new) = (inner(entry.parent)?, inner(Some(entry.state))?);
        let is_merge = BranchState::load(store, entry.state)?.parents.len() > 1 && self.points.is_empty();
        for change in if is_merge { entry.changes.clone() } else { old.diff(&new)? } {
            let node = self.now.canonical(change.node)?;
            let is_in = |branch: &Branch| branch.is_within(change.node, self.node);
            if node == self.node || is_in(&old)? || is_in(&new)? || self.now.is_within(node, self.node)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
