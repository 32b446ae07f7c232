//! Carrying out the steps of a rebase, each by the one pick (G10), until the user is needed.

use stemma_merge::{ChangeState, DiffDepth, Extent, Operation, Options, Rebase, is_ancestor, ledger};
use stemma_model::{
    Branch, BranchPath, BranchState, CopyId, CopyRecord, Pick, RepoPath, StateId, Store, Time, Tree, TxnId,
    limits,
};

use super::plan::subject;
use super::{LeftOut, LeftOutReason, RebaseError, RebasePlan, RebaseReport, RebaseStatus, RebaseStop};
use crate::schema::extras::FIXES;
use crate::schema::rebase::{ActionRow, CommitRow, RebaseRow, StepRow};
use crate::{Edit, Merge, Result, Snapshot};

/// A rebase for the length of one command.
pub(crate) struct Run {
    pub row: RebaseRow,
    pub(super) view: Snapshot,
    pub(super) report: RebaseReport,
    pub(super) merge: Merge,
    txn: TxnId,
    /// Whether no old commit is to stay. Once one is remade none can, so this need not outlast a stop.
    remakes_all: bool,
}

impl ActionRow {
    fn joins(self) -> bool {
        matches!(self, Self::Squash | Self::Fixup)
    }
}

impl CommitRow {
    /// Whether it is the old commit itself, which needed no other parent.
    pub(super) fn is_kept(&self) -> bool {
        self.sources == [self.state]
    }
}

impl RebaseRow {
    /// The state that the next commit follows.
    pub fn last(&self) -> StateId {
        self.done.last().map_or(self.onto, |commit| commit.state)
    }

    pub fn status(&self, view: &Snapshot) -> Result<RebaseStatus> {
        let (last, number) = (self.done.last(), |state| view.history().revision_of_state(state));
        let (stop, revision, message) = match (self.conflicted, last) {
            (Some(step), _) => {
                let revision = number(step.state)?;
                let message = revision.map(|it| view.stored(it)).transpose()?.map(|it| it.revision.message);
                (RebaseStop::Conflict, revision, message)
            }
            (None, last) => (
                if last.is_some_and(|it| it.wants_message) && !self.next_joins() {
                    RebaseStop::Message
                } else {
                    RebaseStop::Edit
                },
                last.and_then(|it| it.sources.first()).map(|&state| number(state)).transpose()?.flatten(),
                last.map(|it| it.message.clone()),
            ),
        };
        let (onto, message, remaining) =
            (self.onto_name.clone(), message.unwrap_or_default(), self.todo.len());
        Ok(RebaseStatus { onto, stop, revision, message, remaining })
    }

    fn next_joins(&self) -> bool {
        self.todo.first().is_some_and(|step| step.action.joins())
    }
}

impl Run {
    pub fn start(edit: &mut Edit, plan: &RebasePlan) -> Result<Self> {
        if edit.tip_to_rebase(&plan.branch, plan.onto)? != Some(plan.tip)
            || edit.history().revision_of_state(plan.onto)?.is_none()
        {
            return Err(RebaseError::OutdatedPlan.into());
        }
        let (todo, dropped) = plan.todo();
        let left_out = [plan.left_out.clone(), dropped].concat();
        let row = RebaseRow {
            branch: plan.branch.clone(),
            tip: plan.tip,
            onto: plan.onto,
            onto_name: plan.onto_name.clone(),
            done: Vec::new(),
            carried: None,
            todo,
            conflicted: None,
            altered: plan.dropped_states(),
        };
        let mut run = Self::resume(edit, row)?;
        (run.report.left_out, run.remakes_all) = (left_out, plan.remakes_all);
        Ok(run)
    }

    pub fn resume(edit: &mut Edit, row: RebaseRow) -> Result<Self> {
        if edit.history().revision_of_state(row.onto)?.is_none() {
            return Err(RebaseError::BaseWithdrawn.into());
        }
        let mut merge = Merge::of(RepoPath::ROOT.into()).text_options(edit.repo.text_options()?);
        merge.options =
            Options { rebase: Some(Rebase::new(row.tip, row.onto)), ..edit.with_own_records(&merge.options) };
        let report = RebaseReport { onto: row.onto_name.clone(), ..RebaseReport::default() };
        Ok(Self {
            txn: edit.view.tree.ids().txn(),
            view: Snapshot::clone(edit),
            row,
            report,
            merge,
            remakes_all: false,
        })
    }

    /// Goes on up to the next stop, and returns that with the state to show. Returns none once all steps are done.
    pub fn advance(&mut self) -> Result<Option<(RebaseStop, StateId)>> {
        loop {
            if !self.row.next_joins() {
                self.drop_if_empty()?;
                if self.row.done.last().is_some_and(|commit| commit.wants_message) {
                    return Ok(Some((RebaseStop::Message, self.row.last())));
                }
            }
            if self.row.todo.is_empty() && !self.take_up_new_commits()? {
                return Ok(None);
            } else if self.row.todo.is_empty() {
                continue;
            }
            let step = self.row.todo.remove(0);
            if let Some(conflicted) = self.pick(step)? {
                self.row.conflicted = Some(step);
                return Ok(Some((RebaseStop::Conflict, conflicted)));
            } else if step.action == ActionRow::Edit && !self.last_is_empty()? {
                return Ok(Some((RebaseStop::Edit, self.row.last())));
            }
        }
    }

    /// The report of a run that has stopped.
    pub fn stopped(mut self) -> Result<RebaseReport> {
        self.check_picked_work()?;
        self.report.stopped = Some(self.row.status(&self.view)?);
        Ok(self.report)
    }

    /// Takes `draft` for the outcome of the step that had a conflict.
    pub fn resolve(&mut self, draft: StateId) -> Result<()> {
        if let Some(step) = self.row.conflicted.take() {
            self.add(step, draft)?;
            self.mark_manual_work();
        }
        Ok(())
    }

    /// Leaves out the step that has a conflict.
    pub fn skip(&mut self) -> Result<()> {
        let step = self.row.conflicted.take().ok_or(RebaseError::NothingToSkip)?;
        self.row.altered.push(step.state);
        self.leave_out(step, LeftOutReason::Dropped)
    }

    /// Adds the changes of `draft`, which follows the last commit, to that commit.
    pub fn amend(&mut self, draft: StateId) -> Result<()> {
        if draft != self.row.last() {
            self.join(draft)?;
            self.mark_manual_work();
        }
        Ok(())
    }

    /// Makes a commit that replaces none, of a `draft` that follows the last one.
    pub fn commit(&mut self, draft: StateId, author: &str, message: &str) -> Result<()> {
        limits::check("the length of a message", message.len(), limits::MESSAGE_BYTES)?;
        self.row.done.push(CommitRow {
            state: Branch::publish_draft(&self.view.store, draft, self.txn)?,
            sources: Vec::new(),
            author: author.to_owned(),
            time: Time::now(),
            message: message.to_owned(),
            copies: Vec::new(),
            fixes: None,
            wants_message: false,
            has_manual_work: false,
        });
        self.mark_manual_work();
        Ok(())
    }

    /// Gives the last commit the records of some copies that were made in it.
    pub fn add_copies(&mut self, copies: Vec<CopyRecord>) {
        self.row.done.last_mut().into_iter().for_each(|commit| commit.copies.extend(copies.clone()));
    }

    /// Settles the last commit's message, to this one or to the one that it has.
    pub fn set_message(&mut self, message: Option<&str>) -> Result<()> {
        let Some(commit) = self.row.done.last_mut() else { return Ok(()) };
        commit.wants_message = false;
        if let Some(message) = message.filter(|it| it.trim() != commit.message.trim()) {
            limits::check("the length of a message", message.len(), limits::MESSAGE_BYTES)?;
            commit.message = message.to_owned();
            if commit.is_kept() {
                self.join(self.row.last())?;
            }
        }
        Ok(())
    }

    fn mark_manual_work(&mut self) {
        if let Some(commit) = self.row.done.last_mut() {
            commit.has_manual_work = true;
            self.row.altered.extend(commit.sources.iter().chain([&commit.state]));
        }
    }

    /// Carries out one step. If it conflicts, returns the draft that has the conflicts.
    fn pick(&mut self, step: StepRow) -> Result<Option<StateId>> {
        let (store, target) = (self.view.store.clone(), self.row.carried.unwrap_or(self.row.last()));
        let old = BranchState::load(&store, step.state)?;
        if old.parents == [target] && !step.action.joins() && !self.remakes_all {
            return self.add(step, step.state).map(|()| None);
        }
        let mut tree = Tree::open(&store, target)?;
        let root = tree.root_of(&BranchPath::default())?;
        let pick = Operation::Pick { from: old.parents.first().copied(), to: step.state };
        let mut outcome = self.merge.apply_operation(&mut tree, &root, pick)?;
        if outcome.already_merged || (!outcome.conflicts.is_empty() && self.has_copy_of(step.state)?) {
            return self.leave_out(step, LeftOutReason::Upstream).map(|()| None);
        }
        // What the old commit has declined, or wanted again, the new one has too.
        let (taken, branch) = (old.picks_taken(&store)?, tree.branch_mut(&BranchPath::default())?);
        old.picks.iter().filter(|pick| !taken.contains(pick)).for_each(|&pick| branch.record_pick(pick));
        // Each commit that crosses a move assumes the same about it.
        outcome.notes.retain(|note| !self.report.notes.contains(note));
        self.report.notes.extend(outcome.notes);
        self.report.followed.extend(outcome.followed);
        self.report.conflicts = outcome.conflicts;
        let draft = tree.save()?;
        if self.report.conflicts.is_empty() { self.add(step, draft).map(|()| None) } else { Ok(Some(draft)) }
    }

    /// Whether the new base has a commit with the same patch, and no record of a pick. It may have changed those lines again since.
    fn has_copy_of(&self, state: StateId) -> Result<bool> {
        let root = BranchState::load(&self.view.store, state)?.root;
        let options = Options { rebase: None, ..self.merge.options.clone() };
        let entries = ledger(&self.view.store, [self.row.onto, state], root, Extent::Tip, &options)?;
        Ok(entries.iter().any(|entry| entry.status.state == ChangeState::Picked && entry.status.is_inferred))
    }

    /// Makes the commit for a `step` of its `outcome`, which is a draft or the old commit itself.
    fn add(&mut self, step: StepRow, outcome: StateId) -> Result<()> {
        let old = self.view.revision_that_has(step.state)?.revision;
        let here = self.row.branch.copy_id(CopyId::TOP);
        let copies = Vec::from_iter(old.copies.iter().filter(|copy| copy.branch == here).cloned());
        self.row.carried = None;
        if step.action.joins() && !self.row.done.is_empty() {
            self.join(outcome)?;
        } else {
            let state = match outcome {
                _ if outcome == step.state => outcome,
                _ => Branch::open(&self.view.store, outcome)?.publish(self.txn)?,
            };
            let (fixes, sources, copies) = (FIXES.get(&old), vec![step.state], copies);
            let (author, time, message) = (old.author, old.time, old.message);
            let wants_message = step.action == ActionRow::Reword;
            self.row.done.push(CommitRow {
                state,
                sources,
                author,
                time,
                message,
                copies,
                fixes,
                wants_message,
                has_manual_work: false,
            });
            return Ok(());
        }
        self.add_copies(copies);
        if let Some(commit) = self.row.done.last_mut() {
            commit.sources.push(step.state);
            if step.action == ActionRow::Squash {
                commit.message = squashed(&commit.message, &old.message);
                commit.wants_message = true;
            }
        }
        Ok(())
    }

    /// Replaces the last commit by one with the elements of `draft`, which follows it.
    fn join(&mut self, draft: StateId) -> Result<()> {
        let Some(commit) = self.row.done.last_mut() else { return Ok(()) };
        let (store, mut joined) = (&self.view.store, Branch::open(&self.view.store, draft)?);
        let BranchState { parents, mut picks, root, .. } = BranchState::load(store, commit.state)?;
        if commit.is_kept() {
            let taken = BranchState::load(store, commit.state)?.picks_taken(store)?;
            picks.retain(|pick| !taken.contains(pick));
            picks.push(Pick::new(parents.first().copied(), commit.state, root));
        }
        picks.extend(joined.picks());
        joined.set_ancestry(parents, picks);
        commit.state = joined.publish(self.txn)?;
        Ok(())
    }

    /// Notes that a step is left out. The steps that were to be joined with it must not go to the commit before.
    fn leave_out(&mut self, step: StepRow, reason: LeftOutReason) -> Result<()> {
        if let Some(next) =
            self.row.todo.first_mut().filter(|next| next.action.joins() && !step.action.joins())
        {
            next.action = ActionRow::Pick;
        }
        self.note(step.state, reason)
    }

    fn note(&mut self, state: StateId, reason: LeftOutReason) -> Result<()> {
        let stored = self.view.revision_that_has(state)?;
        self.report.left_out.push(LeftOut {
            revision: stored.number,
            subject: subject(&stored.revision.message),
            reason,
        });
        Ok(())
    }

    /// Whether the last commit has lost all its changes. One that never had any only records something, and stays.
    fn last_is_empty(&self) -> Result<bool> {
        let Some(commit) = self.row.done.last().filter(|commit| !commit.is_kept()) else { return Ok(false) };
        let store = &self.view.store;
        if has_changes(store, commit.state)? {
            return Ok(false);
        }
        commit.sources.iter().try_fold(true, |all, &source| Ok(all && has_changes(store, source)?))
    }

    fn drop_if_empty(&mut self) -> Result<()> {
        if self.last_is_empty()?
            && let Some(commit) = self.row.done.pop()
        {
            let is_upstream = commit.sources.len() == 1 && !commit.has_manual_work;
            for &source in &commit.sources {
                self.note(source, if is_upstream { LeftOutReason::Upstream } else { LeftOutReason::Empty })?;
            }
            // The pick may have found the new base's files for those that the commit added. Later commits need that.
            let BranchState { parents, picks, .. } = BranchState::load(&self.view.store, commit.state)?;
            let mut draft = Branch::open(&self.view.store, commit.state)?;
            draft.set_ancestry(parents, picks);
            self.row.carried = Some(draft.save()?);
        }
        Ok(())
    }

    /// Adds steps for the commits that others have made on the branch while the rebase had stopped. Returns whether it has moved.
    fn take_up_new_commits(&mut self) -> Result<bool> {
        let RebaseRow { branch, tip, onto, .. } = &self.row;
        match self.view.tip_to_rebase(branch, *onto)? {
            Some(now) if now == *tip => Ok(false),
            Some(now) if is_ancestor(&self.view.store, *tip, now)? => {
                let mut plan = self.view.plan_between(branch.clone(), [now, *tip], None)?;
                let (mut todo, _) = plan.todo();
                for step in std::mem::take(&mut todo) {
                    todo.extend((!is_ancestor(&self.view.store, step.state, *onto)?).then_some(step));
                }
                self.report.left_out.append(&mut plan.left_out);
                self.merge.options.rebase = Some(Rebase::new(now, *onto));
                (self.row.tip, self.row.todo) = (now, todo);
                Ok(true)
            }
            _ => Err(RebaseError::BranchRewritten.into()),
        }
    }
}

fn has_changes(store: &Store, state: StateId) -> Result<bool> {
    let Some(&parent) = BranchState::load(store, state)?.parents.first() else { return Ok(true) };
    let [old, new] = [parent, state].map(|state| Branch::open(store, state));
    Ok(!stemma_merge::diff(&old?, &new?, DiffDepth::BranchesAsOne)?.is_empty())
}

/// Two messages as one. A first line that only asks for the squash says nothing about the change.
fn squashed(first: &str, second: &str) -> String {
    let body =
        if second.starts_with("squash! ") { second.split_once('\n').map_or("", |it| it.1) } else { second };
    format!("{}\n\n{}", first.trim_end(), body.trim()).trim_end().to_owned()
}
