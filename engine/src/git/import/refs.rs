//! The last revision of an import, in which each branch shows its ref's commit and each tag is a label.

use stemma_merge::is_ancestor;
use stemma_model::{Branch, Label, NumberedRevision, Registry, RepoPath, Setting, StateId, escape, limits};

use super::Importer;
use super::layout::{self, Line};
use super::source::Ref;
use crate::git::details::{Imported, decode};
use crate::git::objects::{Objects, Oid};
use crate::git::tags::{self, Annotation, Annotations};
use crate::history_edits::objection_to;
use crate::{Edit, Progress, Result, Snapshot};

impl Importer<'_> {
    /// Returns the branches' paths. `start` is the head that the import began at.
    pub fn settle_branches(
        &mut self,
        edit: &mut Edit,
        start: &NumberedRevision,
        progress: &dyn Progress,
    ) -> Result<Vec<RepoPath>> {
        let (store, plan) = (edit.store.clone(), self.plan);
        if plan.lines.is_empty() {
            return Ok(Vec::new());
        }
        layout::tidy(&mut edit.view.tree)?;
        let (before, mut branches) = (start.tree(&store)?, Vec::new());
        for (at, (line, tip)) in
            plan.lines.iter().enumerate().filter(|(_, it)| !matches!(it.0, Line::Side(_)))
        {
            let state = self.state_of(edit, *tip)?;
            if let Some(usual) = line.usual_path()
                && layout::state_at(&before, &usual)?.is_some()
                && let Some(own) = layout::state_at(&edit.tree, &usual)?
                && Imported::of_state(&store, own)?.is_none()
            {
                if is_ancestor(&store, state, own)? {
                    // The branch has gone on from this very commit, so git has nothing to add to it.
                    branches.push(usual);
                    continue;
                }
                // If git has merged the work on it, the branch that stood in for it can go.
                if line.can_advance_to(&edit.tree, state)?
                    && let Some(stand_in) = self.paths.remove(&at)
                {
                    edit.view.tree.remove(&stand_in)?;
                }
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
        Ok(branches)
    }

    /// Makes a revision of the changes so far and of these tags, and returns how many labels changed.
    pub fn settle_tags(
        &mut self,
        edit: &mut Edit,
        tags: &[Ref],
        message: &str,
        progress: &dyn Progress,
    ) -> Result<usize> {
        let (mut labels, mut annotations) = (0, Annotations::new());
        let mut objects = Objects::new(self.git)?;
        for tag in tags {
            let name = tag.tag().unwrap_or_default();
            let Some(annotation) = Annotation::read(&mut objects, tag.object)? else {
                progress.note(&format!("left out {}, which names no commit", escape(&tag.name)));
                continue;
            };
            annotations.insert(name.to_vec(), annotation);
            if let Some(commit) = tag.commit {
                labels += usize::from(self.label(edit, &decode(name, None), commit, progress)?);
            }
        }
        self.has_recorded |= tags::record(edit, message, annotations)?;
        Ok(labels)
    }

    /// Makes or moves the label of a tag, and returns whether it did.
    fn label(&self, edit: &mut Edit, name: &str, commit: Oid, progress: &dyn Progress) -> Result<bool> {
        let leave_out = |reason| {
            progress.note(&format!("left out the tag '{name}', {reason}"));
            Ok(false)
        };
        if name.len() > limits::NAME_BYTES {
            return leave_out("whose name is too long for a label");
        }
        let state = self.state_of(edit, commit)?;
        let Some(label) = label_for(edit, state)? else {
            return leave_out("as no revision shows its commit");
        };
        if let Some(old) = edit.registry.label(name)? {
            let stored = edit.history().by_id(old.revision)?;
            if old == label || layout::state_at(&stored.tree(&edit.store)?, &old.branch)? == Some(state) {
                return Ok(false);
            }
            match Imported::of(stored) {
                Some(old) if Oid::parse(old.commit()) == Some(commit) => return Ok(false),
                Some(old) => {
                    progress.note(&format!("moved the label '{name}', which was git:{:.12}", old.commit()))
                }
                None => return leave_out("since a label of that name was made here"),
            }
        }
        if let Some(objection) = objection_to(name) {
            progress.note(&format!(
                "the tag '{name}' may not work as a label, as {objection}; git:{commit:.12} always means its commit"
            ));
        }
        edit.view.registry.set(&format!("{}{name}", Registry::LABEL), Some(&Setting::Label(label)))?;
        Ok(true)
    }
}

/// The revision that made a state, and the branch that has it there.
fn label_for(view: &Snapshot, state: StateId) -> Result<Option<Label>> {
    let Some(number) = view.history().revision_of_state(state)? else { return Ok(None) };
    let stored = view.stored(number)?;
    let (revision, root) = (stored.id, stored.revision.root);
    if let Some(imported) = Imported::of(stored) {
        return Ok(Some(Label { revision, branch: imported.branch().clone() }));
    }
    let top = Branch::open(&view.store, root)?;
    for point in top.branch_points()? {
        if top.element(point)?.payload.states() == [state] {
            return Ok(Some(Label { revision, branch: top.path_of(point)? }));
        }
    }
    Ok(None)
}
