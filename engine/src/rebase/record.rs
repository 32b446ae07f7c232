//! Making the revisions of a rebase whose steps are all done.

use stemma_model::{Revision, RevisionId, Time};

use super::{RebaseReport, Run};
use crate::history::path_of_branch;
use crate::schema::extras::{BACKPORT, COMMITTER, FIXES, REBASED, Rebased};
use crate::{Edit, Result};

impl Run {
    /// Moves the branch to the new commits, each in a revision of its own.
    pub fn finish(mut self, edit: &mut Edit) -> Result<RebaseReport> {
        let (branch, former_tip) = (&self.row.branch, self.row.tip);
        let (committer, mut is_first) = ((edit.repo.author()?.to_owned(), Time::now()), true);
        let mut mark = |revision: &mut Revision, replaces: Vec<RevisionId>, has_manual_work| {
            REBASED.set(revision, &Rebased { former_tip, is_first, replaces, has_manual_work });
            is_first = false;
        };
        let mut made = Vec::new();
        for commit in self.row.done.iter().filter(|commit| !commit.is_kept()) {
            let replaced = commit.sources.iter().map(|&source| edit.revision_that_has(source));
            let replaced = replaced.collect::<Result<Vec<_>>>()?;
            let mut replaces = Vec::from_iter(replaced.iter().map(|old| old.id));
            replaces.dedup();
            let mut copies = commit.copies.clone();
            copies.retain(|copy| edit.history().number_of(copy.from_revision).is_ok_and(|it| it.is_some()));
            edit.view.tree.set_state(branch, commit.state)?;
            made.push(edit.record(&commit.message, |revision| {
                (revision.author, revision.time, revision.copies) =
                    (commit.author.clone(), commit.time, copies);
                commit.fixes.iter().for_each(|fixed| FIXES.set(revision, fixed));
                if let Some(first) = replaced.first() {
                    BACKPORT.carry_over(&first.revision, revision);
                }
                COMMITTER.set(revision, &committer);
                mark(revision, replaces, commit.has_manual_work);
            })?);
        }
        // With no new commit, the branch still has to move.
        if edit.tree.stored_states(branch)? != [self.row.last()] {
            edit.view.tree.set_state(branch, self.row.last())?;
            let message =
                format!("Rebase ^/{} on {}", path_of_branch(&edit.tree, branch)?, self.row.onto_name);
            made.push(edit.record(&message, |revision| mark(revision, Vec::new(), false))?);
        }
        if !made.is_empty() {
            self.check_picked_work()?;
            self.report.differs_from_merge = self.differences_from_merge()?;
        }
        self.report.revisions =
            made.into_iter().map(|stored| edit.describe(stored)).collect::<Result<_>>()?;
        Ok(self.report)
    }
}
