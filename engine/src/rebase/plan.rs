//! Which commits a rebase replays, in which order, and what it does with each.

use foldhash::{HashMap, HashSet};
use serde::Serialize;
use stemma_merge::{Rebase, has_had_all_of, is_ancestor, own_changes};
use stemma_model::{BranchPath, BranchState, Error as ModelError, NumberedRevision, RevisionId, StateId};

use super::origin::with_name;
use super::{LeftOut, LeftOutReason, RebaseError};
use crate::merging::merge_options;
use crate::schema::extras::FIXES;
use crate::schema::rebase::{ActionRow, StepRow};
use crate::{Location, Result, Snapshot, ToPath, WorkingCopyError};

/// What to do with a commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RebaseAction {
    /// Replay it.
    Pick,
    /// Replay it, and stop for a new message.
    Reword,
    /// Replay it, and stop so that it can be amended.
    Edit,
    /// Join it with the commit before, and stop for the message of the two.
    Squash,
    /// Join it with the commit before, whose message stays.
    Fixup,
    /// Leave it out.
    Drop,
}

/// One line of a plan.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RebaseStep {
    /// What to do.
    pub action: RebaseAction,
    /// The commit's number.
    pub revision: u64,
    /// The first line of its message.
    pub subject: String,
}

/// What a rebase is going to do. It holds for as long as the branch stays as it is.
#[derive(Clone, Debug)]
pub struct RebasePlan {
    pub(super) branch: BranchPath,
    pub(super) tip: StateId,
    pub(super) onto: StateId,
    pub(super) onto_name: String,
    pub(super) left_out: Vec<LeftOut>,
    pub(super) remakes_all: bool,
    /// The states of the commits that are left out because the new base's branch has dropped them.
    dropped_upstream: Vec<StateId>,
    steps: Vec<RebaseStep>,
    commits: Vec<Commit>,
}

/// One of the branch's own states, whether the new base has had all of its change, and the revision that made it.
type Found = (StateId, bool, NumberedRevision);

/// A revision that can be replayed.
#[derive(Clone, Debug)]
struct Commit {
    revision: u64,
    subject: String,
    /// The states that it gave the branch, which is nearly always one.
    states: Vec<StateId>,
    /// The earlier commit that it asks to be joined with, and how.
    belongs_to: Option<(u64, RebaseAction)>,
}

impl RebasePlan {
    /// The steps, in the order in which they are carried out. At first they pick each commit, oldest first.
    pub fn steps(&self) -> &[RebaseStep] {
        &self.steps
    }

    /// The commits that are not among the steps, and why.
    pub fn left_out(&self) -> &[LeftOut] {
        &self.left_out
    }

    /// Has reports call the new base by this name.
    pub fn named(self, onto: impl Into<String>) -> Self {
        Self { onto_name: onto.into(), ..self }
    }

    /// Has the rebase make every commit anew, also one that could stay as it is. A push then signs them all.
    pub fn remake_all(&mut self) {
        self.remakes_all = true;
    }

    /// Leaves out the commits that made these states, since the new base's branch has dropped them.
    pub(crate) fn leave_out_dropped(&mut self, states: &HashSet<StateId>) {
        let is_dropped = |commit: &mut Commit| commit.states.iter().any(|it| states.contains(it));
        for Commit { revision, subject, states, .. } in self.commits.extract_if(.., is_dropped) {
            self.dropped_upstream.extend(states);
            self.steps.retain(|step| step.revision != revision);
            self.left_out.push(LeftOut { revision, subject, reason: LeftOutReason::DroppedUpstream });
        }
    }

    /// Moves each commit that [fixes](crate::CommitRequest::fixing) another to below that one, to be joined with it. The same
    /// goes for one whose message starts with `fixup! ` or `squash! `, followed by the other's subject or name.
    pub fn autosquash(&mut self) {
        let mut groups: Vec<Vec<RebaseStep>> = Vec::new();
        for step in std::mem::take(&mut self.steps) {
            let belongs_to = self.commit(step.revision).and_then(|commit| commit.belongs_to);
            let group = belongs_to.and_then(|(target, action)| {
                Some((groups.iter().position(|group| group.iter().any(|it| it.revision == target))?, action))
            });
            match group {
                Some((at, action)) => groups[at].push(RebaseStep { action, ..step }),
                None => groups.push(vec![step]),
            }
        }
        self.steps = groups.concat();
    }

    /// Replaces the steps. A commit that is not named is dropped. If they are refused, the plan stays as it is.
    pub fn set_steps(&mut self, steps: impl IntoIterator<Item = (RebaseAction, u64)>) -> Result<()> {
        let (mut new, mut seen, mut has_commit) = (Vec::new(), HashSet::default(), false);
        for (action, revision) in steps {
            let subject = self.commit(revision).ok_or(RebaseError::NotInPlan(revision))?.subject.clone();
            if !seen.insert(revision) {
                return Err(RebaseError::ListedTwice(revision).into());
            } else if matches!(action, RebaseAction::Squash | RebaseAction::Fixup) && !has_commit {
                return Err(RebaseError::NothingToJoin(revision).into());
            }
            has_commit |= action != RebaseAction::Drop;
            new.push(RebaseStep { action, revision, subject });
        }
        let unnamed = self.commits.iter().filter(|commit| !seen.contains(&commit.revision));
        new.extend(unnamed.map(|commit| commit.step(RebaseAction::Drop)));
        self.steps = new;
        Ok(())
    }

    fn commit(&self, revision: u64) -> Option<&Commit> {
        self.commits.iter().find(|commit| commit.revision == revision)
    }

    /// The states of all the commits that are dropped, here or upstream.
    pub(super) fn dropped_states(&self) -> Vec<StateId> {
        let steps = self.steps.iter().filter(|step| step.action == RebaseAction::Drop);
        let here = steps.filter_map(|step| self.commit(step.revision)).flat_map(|commit| &commit.states);
        here.chain(&self.dropped_upstream).copied().collect()
    }

    /// The steps by states, and the commits that they drop.
    pub(super) fn todo(&self) -> (Vec<StepRow>, Vec<LeftOut>) {
        let (mut todo, mut dropped) = (Vec::new(), Vec::new());
        for RebaseStep { action, revision, subject } in self.steps.iter().cloned() {
            let action = match action {
                RebaseAction::Pick => ActionRow::Pick,
                RebaseAction::Reword => ActionRow::Reword,
                RebaseAction::Edit => ActionRow::Edit,
                RebaseAction::Squash => ActionRow::Squash,
                RebaseAction::Fixup => ActionRow::Fixup,
                RebaseAction::Drop => {
                    dropped.push(LeftOut { revision, subject, reason: LeftOutReason::Dropped });
                    continue;
                }
            };
            for (at, &state) in self.commit(revision).iter().flat_map(|commit| &commit.states).enumerate() {
                todo.push(StepRow { action: if at == 0 { action } else { ActionRow::Fixup }, state });
            }
        }
        (todo, dropped)
    }
}

impl Commit {
    fn step(&self, action: RebaseAction) -> RebaseStep {
        RebaseStep { action, revision: self.revision, subject: self.subject.clone() }
    }
}

pub(super) fn subject(message: &str) -> String {
    message.lines().next().unwrap_or_default().to_owned()
}

impl Snapshot {
    /// Plans to replay the commits that `branch` has and `onto` lacks. By default, `onto` is the branch that it was made from.
    pub fn plan_rebase(&self, branch: impl ToPath, onto: Option<&Location>) -> Result<RebasePlan> {
        let path = branch.to_repo_path()?;
        let own = self.tree.find(&path)?;
        if !own.is_root || own.site.branch.is_top() {
            return Err(WorkingCopyError::NotABranch(path).into());
        }
        let (branch, is_default) = (own.site.branch, onto.is_none());
        let (onto, name) = onto.cloned().map(with_name).map_or_else(|| self.origin_of(&branch, &path), Ok)?;
        let (tree, base) = self.find(&onto)?;
        if !base.is_root || tree.branch(&base.site.branch)?.family() != self.tree.branch(&branch)?.family() {
            return Err(RebaseError::Unrelated { branch: path, onto: onto.path }.into());
        }
        let state = tree.into_owned().state_of(&base.site.branch)?;
        let tip = self.tip_to_rebase(&branch, state)?.ok_or(ModelError::Diverged(path))?;
        let upstream = (base.site.branch != branch).then_some((&base.site.branch, onto.revision));
        let mut plan = self.plan_between(branch.clone(), [tip, state], upstream)?;
        // As in git, a remote's branch that the user names is taken for just the commit that it has now.
        if is_default {
            plan.leave_out_dropped(&self.dropped_at_remote(&name, &branch)?);
        }
        Ok(plan.named(name))
    }

    /// Plans to replay on `onto` what `tip` has beyond it. `upstream` is the branch and the revision that `onto` is from.
    pub(crate) fn plan_between(
        &self,
        branch: BranchPath,
        [tip, onto]: [StateId; 2],
        upstream: Option<(&BranchPath, Option<u64>)>,
    ) -> Result<RebasePlan> {
        let (options, mut found) = (self.with_own_records(&merge_options()), Vec::new());
        let rebase = Rebase::new(tip, onto);
        for (state, is_held) in own_changes(&self.store, tip, onto)? {
            let is_upstream = is_held && has_had_all_of(&self.store, state, &rebase, &options)?;
            found.push((state, is_upstream, self.revision_that_has(state)?));
        }
        let replaced = self.put_replacements_first(&mut found)?;
        let lacking =
            Vec::from_iter(found.iter().filter(|it| !it.1).map(|(state, _, it)| (*state, it.number)));
        let dropped = upstream.map(|it| self.dropped_by(it, &lacking)).transpose()?.unwrap_or_default();
        let (mut commits, mut left_out) = (Vec::<Commit>::new(), Vec::new());
        let mut versions: Vec<(u64, Vec<RevisionId>)> = Vec::new();
        let mut replayed = HashSet::default();
        for (state, is_upstream, stored) in found {
            let (revision, subject) = (stored.number, subject(&stored.revision.message));
            let old = BranchState::load(&self.store, state)?;
            let changes = if old.parents.len() > 1 { Vec::new() } else { old.changes(&self.store, state)? };
            // A commit that the new base has may be needed all the same, to take back an earlier one. Only its pick can tell.
            let follows_replayed = changes.iter().any(|change| replayed.contains(&change.node));
            let reason = if old.parents.len() > 1 {
                Some(LeftOutReason::Merge)
            } else if is_upstream && !follows_replayed {
                Some(LeftOutReason::Upstream)
            } else if replaced.contains(&stored.id) {
                Some(LeftOutReason::Replaced)
            } else {
                dropped.contains(&state).then_some(LeftOutReason::DroppedUpstream)
            };
            if reason.is_none() {
                replayed.extend(changes.iter().map(|change| change.node));
            }
            match (reason, commits.last_mut()) {
                (Some(reason), _) => left_out.push(LeftOut { revision, subject, reason }),
                (None, Some(last)) if last.revision == revision => last.states.push(state),
                (None, _) => {
                    let belongs_to = self.fixed_by(&stored, &commits, &versions);
                    versions.push((revision, [self.earlier_versions(&stored)?, vec![stored.id]].concat()));
                    commits.push(Commit { revision, subject, states: vec![state], belongs_to });
                }
            }
        }
        let steps = commits.iter().map(|commit| commit.step(RebaseAction::Pick)).collect();
        Ok(RebasePlan {
            branch,
            tip,
            onto,
            onto_name: String::new(),
            left_out,
            remakes_all: false,
            dropped_upstream: Vec::from_iter(dropped),
            steps,
            commits,
        })
    }

    /// The branch's one state. If it has diverged, that is the one state which `onto` does not descend from.
    pub(crate) fn tip_to_rebase(&self, branch: &BranchPath, onto: StateId) -> Result<Option<StateId>> {
        let (states, mut tips) = (self.tree.stored_states(branch)?, Vec::new());
        for &state in &states {
            if states.len() == 1 || !is_ancestor(&self.store, state, onto)? {
                tips.push(state);
            }
        }
        Ok(if let [tip] = tips[..] { Some(tip) } else { None })
    }

    /// Puts first the commits that replace others among those `found`, with all that they descend from. What was made on
    /// top of the old commits then comes after the new ones. Returns the revisions that are replaced.
    fn put_replacements_first(&self, found: &mut [Found]) -> Result<HashSet<RevisionId>> {
        let states = HashMap::from_iter(found.iter().map(|(state, _, stored)| (stored.id, *state)));
        let (mut replaced, mut first) = (HashSet::default(), HashSet::default());
        for (state, _, stored) in found.iter().rev() {
            for id in self.earlier_versions(stored)? {
                // A commit that follows its own earlier version holds only an edit of that one.
                if let Some(&earlier) = states.get(&id)
                    && !is_ancestor(&self.store, earlier, *state)?
                {
                    replaced.insert(id);
                    first.insert(*state);
                }
            }
            if first.contains(state) {
                first.extend(BranchState::load(&self.store, *state)?.parents);
            }
        }
        found.sort_by_key(|(state, ..)| !first.contains(state));
        Ok(replaced)
    }

    /// Which of the `earlier` commits a revision asks to be joined with. `versions` has every id that each has had.
    fn fixed_by(
        &self,
        stored: &NumberedRevision,
        earlier: &[Commit],
        versions: &[(u64, Vec<RevisionId>)],
    ) -> Option<(u64, RebaseAction)> {
        let subject = subject(&stored.revision.message);
        let action = if subject.starts_with("squash! ") { RebaseAction::Squash } else { RebaseAction::Fixup };
        let with_id =
            |id| versions.iter().find(|(_, ids)| ids.contains(&id)).map(|&(number, _)| (number, action));
        // A commit that names its target exactly must not go to another with the same subject.
        if let Some(id) = FIXES
            .get(&stored.revision)
            .filter(|&id| self.history().number_of(id).is_ok_and(|it| it.is_some()))
        {
            return with_id(id);
        }
        let mut name = without_mark(&subject)?;
        while let Some(shorter) = without_mark(name) {
            name = shorter;
        }
        let with_subject = |matches: &dyn Fn(&str) -> bool| {
            earlier.iter().find(|commit| matches(&commit.subject)).map(|commit| (commit.revision, action))
        };
        with_subject(&|subject| subject == name)
            .or_else(|| with_id(self.stored(self.revision_number(name).ok()?).ok()?.id))
            .or_else(|| with_subject(&|subject| !name.is_empty() && subject.starts_with(name)))
    }

    /// The revision that made a committed state.
    pub(crate) fn revision_that_has(&self, state: StateId) -> Result<NumberedRevision> {
        self.stored(self.history().revision_of_state(state)?.ok_or(RebaseError::BranchRewritten)?)
    }
}

fn without_mark(subject: &str) -> Option<&str> {
    subject.strip_prefix("fixup! ").or_else(|| subject.strip_prefix("squash! "))
}
