//! Taking a snapshot of a repository and its direct children.

use serde::Serialize;
use stemma_model::{
    ChildRef, ChildSnapshot, Error as ModelError, History, Kind, NumberedRevision, RepoPath, Signed,
    SuperCommit, Time, limits,
};

use super::log::newest_head;
use super::remotes::with_trailer;
use super::topology::Child;
use super::{LinkError, Project, SuperCommitInfo};
use crate::history_edits::hold;
use crate::sync::ledger;
use crate::{PathEntry, Result, Snapshot, WorkingCopyError};

/// What [`Project::super_commit`] did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SuperCommitReport {
    /// The new super head.
    #[serde(flatten)]
    pub commit: SuperCommitInfo,
    /// Where the snapshot may not be what is on disk, a sentence each.
    pub warnings: Vec<String>,
}

/// What a child contributes.
struct Sighted {
    snapshot: ChildSnapshot,
    child: Project,
}

impl Project {
    /// Records this repository's head and what each direct child is at, and makes that the super head.
    ///
    /// A child is at its super head. One that has none is at its head, which is an error if `strict`.
    pub fn super_commit(&self, message: &str, strict: bool) -> Result<SuperCommitReport> {
        let (own, mut warnings) = (self.repo.snapshot()?, Vec::new());
        if own.head.number == 0 {
            return Err(LinkError::NoCommit(self.name()?).into());
        }
        let children = self.children()?;
        let remotes =
            children.iter().filter_map(|Child { link, .. }| Some((link.name.clone(), link.remote.clone()?)));
        let message = with_trailer(message, &remotes.collect());
        limits::check("the length of a message", message.len(), limits::MESSAGE_BYTES)?;
        let children = children.into_iter().map(|child| sight(child, strict, &mut warnings));
        let children = children.collect::<Result<Vec<_>>>()?;
        self.warn_of_local_changes("this repository", &mut warnings)?;
        let body = SuperCommit {
            parents: Vec::new(),
            head: own.head.id,
            branch: self.shown_branch(&own)?,
            children: children.iter().map(|it| it.snapshot.clone()).collect(),
            author: self.repo.author()?.to_owned(),
            time: Time::now(),
            message,
        };
        let key = self.repo.key()?;

        // Children first, and one lock at a time: a kill may leave a revision held for nothing, but never a super
        // commit that refers to one that can be withdrawn. A child's super commits are held already.
        for Sighted { snapshot, child } in &children {
            if let ChildRef::Commit { head, .. } = snapshot.at {
                let txn = child.repo.database.write()?;
                hold(&txn, History(&txn).by_id(head)?.number)?;
                txn.commit()?;
            }
        }
        let txn = self.repo.database.write()?;
        hold(&txn, History(&txn).by_id(body.head)?.number)?;
        let signed = Signed::new(SuperCommit { parents: ledger::super_heads(&txn)?, ..body }, key);
        let id = signed.save(&txn, signed.body.parents.first().copied())?;
        let commit = SuperCommitInfo::new(&txn, id, signed.body.clone())?;
        ledger::add_super_commits(&txn, &[(id, signed)])?;
        txn.commit()?;
        Ok(SuperCommitReport { commit, warnings })
    }

    /// The path, at the head, of the branch that the working copy shows, if there is one.
    fn shown_branch(&self, view: &Snapshot) -> Result<Option<RepoPath>> {
        let Some(copy) = self.working_copy()? else { return Ok(None) };
        let branch = copy.read(|session| Ok(session.standing.branch.clone()))?;
        let Some(point) = branch.point() else { return Ok(Some(RepoPath::ROOT)) };
        match view.tree.stored_states(&branch)?[..] {
            [] => Err(self.within(WorkingCopyError::BranchDeleted.into())),
            [_] => Ok(Some(view.tree.path_of(&point)?)),
            _ => Err(self.within(ModelError::Diverged(view.tree.path_of(&point)?).into())),
        }
    }

    fn warn_of_local_changes(&self, who: &str, warnings: &mut Vec<String>) -> Result<()> {
        let Some(copy) = self.working_copy()? else { return Ok(()) };
        let status = copy.status(&[]).map_err(|error| self.within(error))?;
        // A directory such as `vendor` may be untracked only because all that is in it are repositories.
        let links = self.links().unwrap_or_default();
        let leads_to_child = |PathEntry { path, kind }: &PathEntry| {
            *kind == Kind::Dir
                && links.iter().any(|link| RepoPath::new(&link.path).is_ok_and(|it| it.starts_with(path)))
        };
        if status.has_local_changes() || !status.untracked.iter().all(leads_to_child) {
            warnings.push(format!("{who} has uncommitted changes, which are left out"));
        }
        if status.out_of_date {
            warnings.push(format!("the working copy of {who} is behind its head"));
        }
        Ok(())
    }

    /// Says in which of the hierarchy's repositories an error arose.
    pub(super) fn within(&self, error: crate::Error) -> crate::Error {
        LinkError::Within { dir: self.root.clone(), source: Box::new(error) }.into()
    }
}

fn sight(Child { project, link }: Child, strict: bool, warnings: &mut Vec<String>) -> Result<Sighted> {
    let (view, who) = (project.repo.snapshot()?, format!("the child '{}'", link.name));
    let NumberedRevision { id: head, number, .. } = view.head;
    let at = match newest_head(&view.store).map_err(|error| project.within(error))? {
        Some((id, commit)) => {
            if ledger::super_heads(&view.store)?.len() > 1 {
                warnings.push(format!("{who} has several super heads; the newest, {id:.12}, is recorded"));
            }
            if commit.head != head || project.shown_branch(&view).ok() != Some(commit.branch) {
                warnings.push(format!("{who} has moved on since its super head {id:.12}, which is recorded"));
            }
            ChildRef::Super(id)
        }
        None if strict => return Err(LinkError::NoSuperHead(link.name).into()),
        None => {
            warnings.push(format!(
                "{who} has no super commit; its head r{number} is recorded, without any children"
            ));
            ChildRef::Commit { head, branch: project.shown_branch(&view)? }
        }
    };
    project.warn_of_local_changes(&who, warnings)?;
    Ok(Sighted { snapshot: ChildSnapshot { path: link.path, name: view.name()?, at }, child: project })
}
