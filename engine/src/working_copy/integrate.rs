//! Bringing changes into a working copy: update, switch and merge. All are the one merge (G10).

use stemma_merge::{Operation, is_ancestor};
use stemma_model::{Branch, Error as ModelError, RepoPath};

use super::session::{Session, states_in};
use super::standing::{Checkpoint, Standing};
use super::{WorkingCopy, WorkingCopyError, plan};
use crate::{Location, Merge, MergeReport, Result};

impl WorkingCopy {
    /// Shows the branch as of a revision, by default the newest. Local changes follow, and may conflict.
    pub fn update(&self, revision: Option<u64>) -> Result<MergeReport> {
        self.write(|session, _| {
            let number = revision.unwrap_or(session.view.head.number);
            let states = states_in(&session.view, number, &session.standing.branch)?;
            let absent = revision.map_or(WorkingCopyError::BranchDeleted, WorkingCopyError::BranchAbsent);
            // Of a diverged branch's states, the working copy stays with one that continues its own.
            let continuing = if states.len() > 1 { session.continuing(&states)? } else { None };
            let onto = continuing.or(states.first().copied()).ok_or(absent)?;
            let target =
                Standing::new(session.standing.branch.clone(), session.view.stored(number)?.id, onto);
            session.update(Standing { is_pinned: revision.is_some(), ..target })
        })
    }

    /// Like [`WorkingCopy::update`], to a state of any branch that this one has merged or was branched from. The
    /// working copy stays on its branch.
    pub fn update_to(&self, past: &Location) -> Result<MergeReport> {
        self.write(|session, _| {
            let target = session.view.standing_at(past)?;
            for head in session.head_states()? {
                if is_ancestor(&session.view.store, target.base, head)? {
                    let branch = session.standing.branch.clone();
                    return session.update(Standing { branch, is_pinned: true, ..target });
                }
            }
            Err(WorkingCopyError::NotInPast(past.to_string()).into())
        })
    }

    /// Shows another branch. Local changes follow, and may conflict.
    pub fn switch(&self, branch: &Location) -> Result<MergeReport> {
        self.write(|session, _| {
            session.require_no_rebase()?;
            session.require_no_conflicts()?;
            if !session.pending_merges().is_empty() {
                return Err(WorkingCopyError::MergePending.into());
            }
            session.rebase(session.view.standing_at(branch)?)
        })
    }

    /// Merges into the working copy or, if the source is a subtree, into that subtree of it. `message` is offered
    /// for the commit; if it is empty, a cherry-pick of one revision offers that one's. Conflicts are left on disk
    /// to be resolved.
    pub fn merge(&self, merge: &Merge, message: &str) -> Result<MergeReport> {
        self.merge_and_describe(merge, |_| message.into())
    }

    /// Like [`WorkingCopy::merge`], for a message that depends on the outcome, such as on how far several picks have come.
    pub fn merge_and_describe(
        &self,
        merge: &Merge,
        describe: impl FnOnce(&MergeReport) -> String,
    ) -> Result<MergeReport> {
        self.write(|session, _| {
            session.require_no_rebase()?;
            let earlier = session.checkpoints.len();
            let report = session.integrate(Some(""), |session| merge.in_turn(|it| session.merge(it)))?;
            if let Some(checkpoint) = session.checkpoints.get_mut(earlier) {
                let mut message = describe(&report);
                if message.is_empty()
                    && let Some(credit) = session.view.credit_for_pick(checkpoint.after)?
                {
                    message = credit.message;
                }
                checkpoint.message = Some(message);
            }
            Ok(report)
        })
    }

    /// What [`WorkingCopy::merge`] would do. Nothing is written.
    pub fn try_merge(&self, merge: &Merge) -> Result<MergeReport> {
        self.read(|session| {
            session.absorb(&[])?;
            merge.in_turn(|it| session.merge(it))
        })
    }

    /// The path in the working copy of the element at `location`, which is where a merge from there would go.
    pub fn counterpart(&self, location: &Location) -> Result<RepoPath> {
        self.read(|session| session.counterpart(location))
    }

    /// Merges the competing states of a diverged branch, up to the first that conflicts. Once all are merged, a
    /// commit ends the divergence. Local changes would become part of that commit, and need a forced handle.
    pub fn merge_diverged(&self) -> Result<MergeReport> {
        self.write(|session, _| {
            session.require_no_rebase()?;
            let heads = session.head_states()?;
            if heads.len() < 2 {
                return Err(WorkingCopyError::NotDiverged.into());
            }
            if !self.force && session.checkpoints.is_empty() && session.has_local_changes()? {
                return Err(WorkingCopyError::OwnChanges.into());
            }
            session.integrate(Some("Merge the competing revisions"), |session| {
                let mut report = MergeReport { already_merged: true, ..MergeReport::default() };
                for source in heads {
                    if report.conflicts.is_empty() {
                        report.append(session.apply(Operation::Merge { source, base: None })?);
                    }
                }
                Ok(report)
            })
        })
    }
}

impl Session<'_> {
    /// Runs `merge` on the working state with the bytes on disk, has the disk follow, and keeps the way back. A
    /// `message` says that the result waits for a commit.
    pub(crate) fn integrate(
        &mut self,
        message: Option<&str>,
        merge: impl FnOnce(&mut Self) -> Result<MergeReport>,
    ) -> Result<MergeReport> {
        self.require_no_conflicts()?;
        let scan = self.absorb(&[])?;
        let before = Standing { working: self.tree.save()?, ..self.standing.clone() };
        let tree_before = self.tree.clone();
        let report = self.change(merge)?;
        self.keep_ignoring(Some(&scan), &tree_before, &report.changes)?;
        let is_news = !report.already_merged || self.standing.doomed != before.doomed;
        if !report.conflicts.is_empty() || (message.is_some() && is_news) {
            let missing = scan.missing.into_iter().map(|missing| missing.entry.site).collect();
            self.checkpoints.push(Checkpoint {
                before,
                missing,
                after: self.tree.save()?,
                message: message.map(String::from),
            });
        }
        self.standing.conflicts.clone_from(&report.conflicts);
        Ok(report)
    }

    /// Runs an operation of the merge on the whole working state.
    pub(crate) fn apply(&mut self, operation: Operation) -> Result<MergeReport> {
        let root = self.tree.root_of(&Default::default())?;
        Merge::of(RepoPath::ROOT.into()).text_options(self.copy.repo.text_options()?).apply_operation(
            &mut self.tree,
            &root,
            operation,
        )
    }

    fn update(&mut self, target: Standing) -> Result<MergeReport> {
        // Going back would take changes out of a merge that is still recorded as having them.
        if !self.pending_merges().is_empty()
            && !is_ancestor(&self.view.store, self.standing.base, target.base)?
        {
            return Err(WorkingCopyError::MergePending.into());
        }
        self.rebase(target)
    }

    /// Moves the local changes onto the base of `target`, a clean standing.
    pub(crate) fn rebase(&mut self, target: Standing) -> Result<MergeReport> {
        self.require_no_rebase()?;
        let Standing { branch, revision, is_pinned, base: onto, .. } = target;
        let from = self.standing.base;
        let [old, new] =
            [from, onto].map(|state| Branch::open(&self.view.store, state).map(|it| it.family()));
        let is_same_family = old? == new?;
        let merge = |session: &mut Self| {
            let report = if is_same_family {
                session.apply(Operation::Rebase { from, onto })?
            } else if session.local_changes()?.is_empty() {
                let next = session.open(onto)?;
                let mut before = std::mem::replace(&mut session.tree, next);
                MergeReport {
                    changes: plan::changes(&mut before, &mut session.tree)?,
                    ..MergeReport::default()
                }
            } else {
                return Err(WorkingCopyError::OtherFamily.into());
            };
            Ok(report)
        };
        let report = if from == onto {
            MergeReport { already_merged: true, ..MergeReport::default() }
        } else {
            self.integrate(None, merge)?
        };
        self.standing = Standing { branch, revision, is_pinned, base: onto, ..self.standing.clone() };
        Ok(report)
    }

    fn merge(&mut self, merge: &Merge) -> Result<MergeReport> {
        let branch_path = self.branch_path()?;
        let target = self.counterpart(&merge.source)?;
        let entry = self.tree.find(&target)?;
        let operation = merge.operation(
            &self.view,
            (&*self.tree.branch(&entry.site.branch)?, &entry, &branch_path.join(&target)),
        )?;
        if merge.delete_source {
            let source = merge.deletable_source(&self.view.tree, &branch_path)?.site.branch;
            if source.starts_with(&self.standing.branch) {
                return Err(crate::Error::InvalidMerge(
                    "the source is in the working copy; remove it with `stemma rm`",
                ));
            }
            let [state] = self.view.tree.stored_states(&source)?[..] else {
                return Err(ModelError::Diverged(merge.source.path.clone()).into());
            };
            self.standing.doomed.retain(|(doomed, _)| *doomed != source);
            self.standing.doomed.push((source, state));
        }
        let mut report = merge.apply_operation(&mut self.tree, &entry, operation)?;
        if !entry.site.branch.is_top() {
            let prefix = self.tree.path_of(&self.tree.root_of(&entry.site.branch)?.site)?;
            let outer = &entry.site.branch;
            for change in &mut report.changes {
                change.branch = outer.join(&change.branch);
                change
                    .old_path
                    .iter_mut()
                    .chain([&mut change.path])
                    .for_each(|path| *path = prefix.join(path));
            }
            for edit in &mut report.followed {
                (edit.from, edit.to) = (prefix.join(&edit.from), prefix.join(&edit.to));
            }
            report.notes = report.notes.into_iter().map(|note| note.below(&prefix)).collect();
            for conflict in &mut report.conflicts {
                (conflict.branch, conflict.path) =
                    (outer.join(&conflict.branch), prefix.join(&conflict.path));
            }
        }
        Ok(report)
    }

    /// The path in the working copy of the element at `source`: the root, a subtree, or the one nested branch of
    /// its family other than itself. If there is none, the root, which the merge then refuses.
    fn counterpart(&self, source: &Location) -> Result<RepoPath> {
        let Some(source) = self.view.tree_at(source.revision)?.lookup(&source.path)? else {
            return Ok(RepoPath::ROOT);
        };
        let (mut found, mut waiting) = (Vec::new(), vec![stemma_model::BranchPath::default()]);
        while let Some(path) = waiting.pop() {
            let branch = self.tree.branch(&path)?;
            let node = branch.canonical(source.site.node)?;
            if branch.contains(node)?
                && (path.is_top() || self.standing.branch.join(&path) != source.site.branch)
            {
                found.push(self.tree.path_of(&stemma_model::Site { branch: path, node })?);
            } else {
                waiting.extend(branch.branch_points()?.into_iter().map(|point| path.nested(point)));
            }
        }
        if found.len() > 1 {
            return Err(crate::Error::InvalidMerge(
                "several branches in the working copy could take it; name one as ^/PATH",
            ));
        }
        Ok(found.pop().unwrap_or_default())
    }
}
