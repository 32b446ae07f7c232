//! The last revision of an import, in which each branch shows its ref's commit and each tag is a label.

use stemma_merge::is_ancestor;
use stemma_model::{Label, NumberedRevision, Registry, RepoPath, Setting, escape, limits};

use super::Importer;
use super::layout::{self, Line};
use super::source::Ref;
use crate::git::details::{Imported, decode};
use crate::{Edit, Progress, Result};

impl Importer<'_> {
    /// Returns the branches' paths, and how many labels changed. `start` is the head that the import began at.
    pub(super) fn settle_refs(
        &mut self,
        edit: &mut Edit,
        start: &NumberedRevision,
        progress: &dyn Progress,
    ) -> Result<(Vec<RepoPath>, usize)> {
        let (store, plan) = (edit.store.clone(), self.plan);
        if plan.lines.is_empty() && plan.tags.is_empty() {
            return Ok((Vec::new(), 0));
        }
        layout::tidy(&mut edit.view.tree, self.family)?;
        let (before, mut branches) = (start.tree(&store)?, Vec::new());
        for (at, (line, tip)) in
            plan.lines.iter().enumerate().filter(|(_, it)| !matches!(it.0, Line::Side(_)))
        {
            let (state, _) = self.find(edit, tip)?;
            if let Some(usual) = line.usual_path()
                && layout::state_at(&before, &usual)?.is_some()
                && let Some(own) = layout::state_at(&edit.tree, &usual)?
                && Imported::of_state(&store, own)?.is_none()
                && is_ancestor(&store, state, own)?
            {
                // The branch has gone on from this very commit, so git has nothing to add to it.
                branches.push(usual);
                continue;
            }
            let path = self.show(edit, at, state)?;
            let old = layout::state_at(&before, &path)?;
            if old != Some(state) && line.usual_path().as_ref() != Some(&path) {
                let name = escape(&line.name());
                progress.note(&format!("git's '{name}' is at ^/{path}, as its usual place holds other work; `stemma merge` can join them"));
            }
            if let Some(old) = old
                && let Some(imported) = Imported::of_state(&store, old)?
                && !is_ancestor(&store, old, state)?
            {
                let commit = imported.commit();
                progress
                    .note(&format!("^/{path} was rewritten in git; what it had before is git:{commit:.12}"));
            }
            branches.push(path);
        }
        let mut labels = 0;
        for tag in &plan.tags {
            labels += usize::from(self.label(edit, tag, progress)?);
        }
        self.has_recorded |= edit.record_changes("Update branches and labels from git")?.is_some();
        Ok((branches, labels))
    }

    /// Makes or moves the label of a tag, and returns whether it did.
    fn label(&self, edit: &mut Edit, tag: &Ref, progress: &dyn Progress) -> Result<bool> {
        let name = decode(tag.tag().unwrap_or_default(), None);
        let Some(target) = Imported::of(edit.stored(self.find(edit, &tag.commit)?.1)?) else {
            return Ok(false);
        };
        let leave_out = |reason| {
            progress.note(&format!("left out the tag '{name}', {reason}"));
            Ok(false)
        };
        if name.len() > limits::NAME_BYTES {
            return leave_out("whose name is too long for a label");
        }
        if let Some(old) = edit.registry.label(&name)? {
            match Imported::of(edit.history().by_id(old.revision)?) {
                Some(old) if old.commit() == tag.commit => return Ok(false),
                Some(old) => {
                    progress.note(&format!("moved the label '{name}', which was git:{:.12}", old.commit()))
                }
                None => return leave_out("since a label of that name was made here"),
            }
        }
        if name == "HEAD" || name.strip_prefix('r').unwrap_or(&name).parse::<u64>().is_ok() {
            let commit = &tag.commit;
            progress.note(&format!(
                "the tag '{name}' may read as a revision; git:{commit:.12} always means its commit"
            ));
        }
        let label = Label { revision: target.stored.id, branch: target.branch().clone() };
        edit.view.registry.set(&format!("{}{name}", Registry::LABEL), Some(&Setting::Label(label)))?;
        Ok(true)
    }
}
