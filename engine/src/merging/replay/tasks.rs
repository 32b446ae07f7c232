//! Finding the merges to redo: those that a history has recorded, its picks, or the pairs of a list.

use std::ops::RangeInclusive;

use foldhash::HashMap;
use stemma_merge::Operation;
use stemma_model::{BranchState, FamilyId, NodeId, StateId, escape};

use super::{MergePair, Replay, ReplayRow, RowOutcome};
use crate::git::Imported;
use crate::merging::backports::Backport;
use crate::{Error, Result, Snapshot};

/// How to make a state again.
#[derive(Clone)]
pub(crate) struct Task {
    /// The revision that recorded the merge, and its result.
    pub recorded: Option<(u64, StateId)>,
    pub ours: StateId,
    /// Each with the subtree that it is confined to, if any.
    pub operations: Vec<(Operation, Option<NodeId>)>,
}

/// A merge that is asked for.
pub(super) struct Asked {
    /// Its line in a list of pairs.
    pub line: Option<u64>,
    pub task: Result<Task, Obstacle>,
}

/// Why a pair cannot be merged.
pub(super) struct Obstacle(RowOutcome, String);

impl Obstacle {
    pub fn row(&self) -> ReplayRow {
        ReplayRow { outcome: self.0, problem: Some(self.1.clone()), ..ReplayRow::default() }
    }
}

impl Task {
    pub fn merge(ours: StateId, source: StateId, recorded: Option<(u64, StateId)>) -> Self {
        Self { recorded, ours, operations: vec![(Operation::Merge { source, base: None }, None)] }
    }
}

impl Snapshot {
    pub(super) fn asked_for(&self, replay: &Replay) -> Result<Vec<Asked>> {
        let all = 0..=self.history().count()?.saturating_sub(1);
        let revisions = replay.revision.map_or(all.clone(), |number| number..=number);
        let tasks = match &replay.pairs {
            Some(pairs) => return self.pairs_in(pairs, all),
            None if replay.picks => self.picks_in(revisions)?,
            None => self.merges_in(revisions)?,
        };
        Ok(tasks.into_iter().map(|task| Asked { line: None, task: Ok(task) }).collect())
    }

    /// The merges of two states of a branch that these revisions recorded. Those of whole replicas are left out.
    fn merges_in(&self, revisions: RangeInclusive<u64>) -> Result<Vec<Task>> {
        let mut merges = self.history().merges()?;
        merges.retain(|(number, _)| revisions.contains(number));
        // A commit that names one parent twice is a merge to git, although its state has a single parent.
        for number in revisions {
            if let Some(commit) = Imported::of(self.stored(number)?).filter(Imported::repeats_a_parent) {
                merges.push((number, commit.state(&self.store)?));
            }
        }
        merges.sort_unstable();
        merges.dedup();
        let mut tasks = Vec::new();
        for (revision, id) in merges {
            let state = BranchState::load(&self.store, id)?;
            let parents =
                Imported::of(self.stored(revision)?).map_or(state.parents.clone(), |it| it.parents(&state));
            if let [ours, source] = parents[..]
                && state.family != FamilyId::TOP
            {
                tasks.push(Task::merge(ours, source, Some((revision, id))));
            }
        }
        Ok(tasks)
    }

    fn picks_in(&self, revisions: RangeInclusive<u64>) -> Result<Vec<Task>> {
        let mut tasks = Vec::new();
        for Backport { revision, state, picks } in self.backports(revisions)? {
            if let [ours] = BranchState::load(&self.store, state)?.parents[..] {
                let operations = picks
                    .iter()
                    .map(|it| (Operation::Pick { from: it.from(), to: it.to() }, Some(it.root())));
                tasks.push(Task {
                    recorded: Some((revision, state)),
                    ours,
                    operations: operations.collect(),
                });
            }
        }
        Ok(tasks)
    }

    /// A pair that names no merge is compared with the first that was recorded of its two sides, in either order.
    fn pairs_in(&self, pairs: &[MergePair], all: RangeInclusive<u64>) -> Result<Vec<Asked>> {
        let mut recorded = HashMap::default();
        if pairs.iter().any(|pair| pair.merge.is_none()) {
            for task in self.merges_in(all)? {
                if let [(Operation::Merge { source, .. }, _)] = task.operations[..] {
                    recorded.entry([task.ours, source]).or_insert(task.recorded);
                }
            }
        }
        let mut asked = Vec::new();
        for pair in pairs {
            let names = [&pair.ours, &pair.theirs].into_iter().chain(&pair.merge);
            let states = names.map(|name| self.state_named(name)).collect::<Result<Result<Vec<_>, _>>>()?;
            let task = match states {
                Err(obstacle) => Err(obstacle),
                Ok(states) if states.iter().any(|it| it.family != states[0].family) => {
                    Err(Obstacle(RowOutcome::Unsupported, "these are not branches of one family".into()))
                }
                Ok(states) => {
                    let (ours, theirs) = (states[0].id, states[1].id);
                    let found = || *recorded.get(&[ours, theirs]).or(recorded.get(&[theirs, ours]))?;
                    Ok(Task::merge(ours, theirs, states.get(2).map(|it| (it.revision, it.id)).or_else(found)))
                }
            };
            asked.push(Asked { line: Some(pair.line), task });
        }
        Ok(asked)
    }

    /// The state of the branch that a git id, a revision or a location stands for.
    fn state_named(&self, name: &str) -> Result<Result<Named, Obstacle>> {
        let shown = escape(name.as_bytes());
        if name.is_empty() {
            return Ok(Err(Obstacle(RowOutcome::Missing, "a commit is left blank".into())));
        }
        // A commit or a label has its branch, and `~0` finds the one that any other revision was made on.
        let found = match self.locate_revision(name) {
            Ok(revision) if revision.path.is_root() => self.locate_revision(&format!("{name}~0")),
            Err(Error::UnknownRevision(_)) => self.locate_named_branch(name).or_else(|unknown| {
                let is_short_id = !name.bytes().all(|byte| byte.is_ascii_digit());
                if is_short_id { self.locate_revision(&format!("git:{name}")) } else { Err(unknown) }
            }),
            other => other,
        };
        let (revision, (tree, entry)) = match found.and_then(|it| Ok((it.revision, self.find(it)?))) {
            Ok(found) => found,
            Err(error) if error.is_damage() => return Err(error),
            Err(error @ Error::AmbiguousRevision(_)) => {
                return Ok(Err(Obstacle(RowOutcome::Missing, error.to_string())));
            }
            Err(_) => {
                return Ok(Err(Obstacle(
                    RowOutcome::Missing,
                    format!("'{shown}' is not in this repository"),
                )));
            }
        };
        let (true, [id, ..]) = (entry.is_root, &tree.stored_states(&entry.site.branch)?[..]) else {
            let problem = format!("'{shown}' does not stand for one whole branch; write it as ^/BRANCH@REV");
            return Ok(Err(Obstacle(RowOutcome::Unsupported, problem)));
        };
        let revision = self.history().revision_of_state(*id)?.or(revision).unwrap_or(self.head.number);
        Ok(Ok(Named { id: *id, revision, family: tree.branch(&entry.site.branch)?.family() }))
    }
}

struct Named {
    id: StateId,
    revision: u64,
    family: FamilyId,
}
