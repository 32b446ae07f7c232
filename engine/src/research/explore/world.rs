//! A real repository with a few branches of one family, and the naive model's account of them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use stemma_model::RepoPath;

use super::naive::{History, Id, Tree};
use super::observe::observe;
use super::step::{Settle, Step, Taken, below_branch, branch_of};
use super::{Adjust, Breach, ensure};
use crate::research::operation::{MergeStatement, Operation};
use crate::{Conflict, ConflictPolicy, Edit, Merge, MergeReport, Repository, Resolution, Result};

/// One state of one branch.
#[derive(Clone, Default)]
pub(super) struct Version {
    pub revision: u64,
    /// Its number in the model's history.
    pub state: usize,
    /// The values that this branch has had, or been offered, and so may have dropped on purpose.
    pub seen: BTreeSet<String>,
    /// The revisions of other branches that this one has merged or picked, whole or in part.
    pub taken: BTreeSet<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum MergeKind {
    Whole,
    Pick,
    Reversal,
    Subtree,
    /// One nested branch into another.
    Nested,
}

/// A merge that is about to be made, in the model's terms.
pub(super) struct Request {
    pub statement: MergeStatement,
    pub settle: Settle,
    pub kind: MergeKind,
    /// The top-level branch that changes, and the one that the merge takes from.
    pub on: RepoPath,
    pub from: RepoPath,
    /// The model's states: the start of a picked or reversed change, and its end or the merge's source.
    pub change: (Option<usize>, usize),
    /// What the source has seen.
    pub offered: BTreeSet<String>,
    /// The source's revisions that the merge takes.
    pub revisions: BTreeSet<u64>,
    /// How it comes out before any conflict is settled.
    pub outcome: Outcome,
}

#[derive(Default)]
pub(super) struct Outcome {
    /// The branch after the merge, unless that has conflicts.
    pub tree: Option<Tree>,
    pub report: MergeReport,
}

pub(super) struct World {
    pub repo: Repository,
    pub seed: u64,
    pub adjust: Adjust,
    pub history: History,
    /// The versions of each top-level branch, oldest first.
    pub versions: BTreeMap<RepoPath, Vec<Version>>,
    pub steps: Vec<Taken>,
}

impl World {
    /// As in a real repository, an older element has a smaller node-id.
    pub fn new(seed: u64, adjust: Adjust) -> Result<Self> {
        Ok(Self::on(Repository::in_memory_seeded(seed)?.with_ids_by_age(), seed, adjust))
    }

    pub fn on(repo: Repository, seed: u64, adjust: Adjust) -> Self {
        Self { repo, seed, adjust, history: History::default(), versions: BTreeMap::new(), steps: Vec::new() }
    }

    /// The newest version of a branch that exists.
    pub fn tip(&self, branch: &RepoPath) -> &Version {
        let versions = &self.versions[branch];
        &versions[versions.len() - 1]
    }

    pub fn tree(&self, branch: &RepoPath) -> &Tree {
        self.history.tree(self.tip(branch).state)
    }

    /// The merge that a statement asks for, as the explorer's user has adjusted it.
    pub fn merge_for(&self, statement: &MergeStatement) -> Merge {
        (self.adjust)(statement.to_merge())
    }

    /// Makes a merge in `edit`, and reads the result.
    pub fn merge_in(
        &self,
        edit: &mut Edit,
        statement: &MergeStatement,
        policy: impl ConflictPolicy + 'static,
    ) -> Result<Outcome, Breach> {
        Outcome::of(edit, &self.merge_for(statement).on_conflict(policy), &statement.target)
    }

    /// How a merge would come out.
    pub fn try_merge(&self, statement: &MergeStatement, settle: Settle) -> Result<Outcome, Breach> {
        self.merge_in(&mut self.repo.begin()?, statement, settle)
    }

    /// Works out what a merge takes. There is none if it names what this history lacks, as after shrinking.
    pub fn request(&self, statement: &MergeStatement, settle: Settle) -> Result<Option<Request>, Breach> {
        let Some(mut request) = self.untried_request(statement, settle) else { return Ok(None) };
        request.outcome = self.try_merge(statement, Settle::GiveUp)?;
        Ok(Some(request))
    }

    fn untried_request(&self, statement: &MergeStatement, settle: Settle) -> Option<Request> {
        let (on, from) = (branch_of(&statement.target), branch_of(&statement.source.path));
        let ours = self.history.tree(self.versions.get(&on)?.last()?.state);
        let newest = statement.change.or(statement.source.revision).unwrap_or(u64::MAX);
        let versions = self.versions.get(&from)?;
        let versions = &versions[..versions.partition_point(|it| it.revision <= newest)];
        let (source, theirs) = versions.last().map(|it| (it, self.history.tree(it.state)))?;
        let target = *ours.by_path().get(&below_branch(&statement.target))?;
        let root = *theirs.by_path().get(&below_branch(&statement.source.path))?;
        let mut request = Request {
            statement: statement.clone(),
            settle,
            kind: MergeKind::Whole,
            change: (None, source.state),
            offered: source.seen.clone(),
            revisions: versions.iter().map(|it| it.revision).collect(),
            outcome: Outcome::default(),
            on,
            from,
        };
        if let Some(revision) = statement.change {
            let [before, after] = versions.last_chunk().filter(|[_, after]| after.revision == revision)?;
            (request.kind, request.change) = match statement.reverse {
                false => (MergeKind::Pick, (Some(before.state), after.state)),
                true => (MergeKind::Reversal, (Some(after.state), before.state)),
            };
            request.offered = &self.history.tree(before.state).tokens() ^ &theirs.tokens();
            request.revisions = BTreeSet::from_iter((!statement.reverse).then_some(revision));
        } else if statement.target != request.on {
            let is_nested = ours.0[&target].is_branch_root;
            request.kind = if is_nested { MergeKind::Nested } else { MergeKind::Subtree };
            request.offered = offered_by_subtree(&source.seen, ours, theirs, root);
            for version in versions {
                request.offered.extend(tokens_under(self.history.tree(version.state), root));
            }
            request.revisions = self.revisions_in_subtree(versions, root);
        }
        let is_related = if request.kind == MergeKind::Nested { root.1 == target.1 } else { root == target };
        is_related.then_some(request)
    }

    /// Those of `versions` that changed an element which was under `root` in any of them.
    fn revisions_in_subtree(&self, versions: &[Version], root: Id) -> BTreeSet<u64> {
        let trees = Vec::from_iter(versions.iter().map(|it| self.history.tree(it.state)));
        let was_inside =
            |id: &Id| trees.iter().any(|tree| tree.0.contains_key(id) && tree.is_within(*id, root));
        let changes_it = |&at: &usize| {
            let (before, after) = (&trees[at - 1].0, &trees[at].0);
            before.keys().chain(after.keys()).any(|id| before.get(id) != after.get(id) && was_inside(id))
        };
        (1..versions.len()).filter(changes_it).map(|at| versions[at].revision).collect()
    }

    /// Makes a merge, unless it has conflicts that its step does not settle. Returns whether it settled one by unifying.
    pub fn merge(&mut self, request: &Request) -> Result<bool, Breach> {
        let mut step = Step::Merge(request.statement.clone(), Settle::GiveUp);
        let mut edit = self.repo.begin()?;
        let (settle, has_unified) = (request.settle, Arc::new(AtomicBool::new(false)));
        let witness = has_unified.clone();
        let merge = self.merge_for(&request.statement).on_conflict(move |conflict: &Conflict| {
            settle
                .resolve(conflict)
                .inspect(|how| _ = witness.fetch_or(*how == Resolution::Unify, Ordering::Relaxed))
        });
        let is_made = match edit.merge(&merge, &request.statement.target) {
            Ok(report) => report.conflicts.is_empty(),
            // Not everything can be unified, and a path may be taken or lie outside a nested branch.
            Err(error) if matches!(request.settle, Settle::Mixed(_)) && !error.is_damage() => false,
            Err(error) => return Err(error.into()),
        };
        if !is_made {
            self.steps.push(Taken { step, revision: None });
            return Ok(false);
        }
        if request.outcome.tree.is_none() {
            step = Step::Merge(request.statement.clone(), request.settle);
        }
        let mut version = self.tip(&request.on).clone();
        let merged = (request.kind == MergeKind::Whole).then_some(request.change.1);
        let parents = Vec::from_iter([version.state].into_iter().chain(merged));
        version.seen.extend(request.offered.iter().cloned());
        version.taken.extend(&request.revisions);
        let tree = request.outcome.tree.clone().map_or_else(|| observe(&edit, &request.on), Ok)?;
        self.commit(edit, step, (&request.on, tree), version, &parents)?;
        Ok(has_unified.load(Ordering::Relaxed))
    }

    /// Makes a revision of the operations. If one is refused, nothing changes, and the inner result says why.
    pub fn edit(&mut self, operations: &[Operation]) -> Result<Result<()>, Breach> {
        let Some(first) = operations.first() else { return Ok(Ok(())) };
        let (on, mut edit) = (branch_of(first.path()), self.repo.begin()?);
        if let Err(refusal) = operations.iter().try_for_each(|operation| operation.apply(&mut edit)) {
            ensure!(!refusal.is_damage(), "{refusal}");
            return Ok(Err(refusal));
        }
        let step = Step::Edit(operations.to_vec());
        match (self.versions.get(&on).and_then(|it| it.last()).cloned(), first) {
            (Some(tip), _) => {
                let tree = observe(&edit, &on)?;
                self.commit(edit, step, (&on, tree), tip.clone(), &[tip.state])?;
            }
            (None, Operation::Mkbranch(path)) if *path == on => {
                let tree = observe(&edit, &on)?;
                self.commit(edit, step, (&on, tree), Version::default(), &[])?;
            }
            (None, Operation::Branch { from, to }) if *to == on && self.versions.contains_key(from) => {
                let revision = edit.commit("")?.map(|it| it.number);
                let version = Version { revision: revision.unwrap_or_default(), ..self.tip(from).clone() };
                self.versions.insert(on, vec![version]);
                self.steps.push(Taken { step, revision });
            }
            (None, _) => return Ok(Err(crate::Error::UnknownBranch(on.to_string()))),
        }
        Ok(Ok(()))
    }

    /// Commits `edit`, and gives the branch `on` a version that has this tree, and is otherwise like this one.
    fn commit(
        &mut self,
        edit: Edit,
        step: Step,
        (on, tree): (&RepoPath, Tree),
        mut version: Version,
        parents: &[usize],
    ) -> Result<(), Breach> {
        let revision = edit.commit("")?.map(|it| it.number);
        self.steps.push(Taken { step, revision });
        let Some(revision) = revision else { return Ok(()) };
        version.seen.extend(tree.tokens());
        let state = self.history.add(tree, parents);
        self.versions.entry(on.clone()).or_default().push(Version { revision, state, ..version });
        Ok(())
    }
}

impl Outcome {
    pub fn of(edit: &mut Edit, merge: &Merge, target: &RepoPath) -> Result<Self, Breach> {
        let report = edit.merge(merge, target)?;
        let tree = report.conflicts.is_empty().then(|| observe(edit, &branch_of(target))).transpose()?;
        Ok(Self { tree, report })
    }
}

/// The values that a merge of what is under `root` offers, of those that its source has `seen`.
fn offered_by_subtree(seen: &BTreeSet<String>, ours: &Tree, theirs: &Tree, root: Id) -> BTreeSet<String> {
    let mut outside = theirs.clone();
    outside.remove(root);
    outside.0.retain(|id, _| !(ours.0.contains_key(id) && ours.is_within(*id, root)));
    seen - &outside.tokens()
}

fn tokens_under(tree: &Tree, root: Id) -> BTreeSet<String> {
    Tree(
        tree.0
            .iter()
            .filter(|(id, _)| tree.is_within(**id, root))
            .map(|(id, it)| (*id, it.clone()))
            .collect(),
    )
    .tokens()
}
