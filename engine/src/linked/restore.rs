//! Checking out a super commit: in place, or into a new directory.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use serde::Serialize;
use stemma_model::{History, ObjectKind, RepoPath};

use super::log::newest_head;
use super::plan::{Extent, Plan, Step};
use super::scaffold::{Scaffold, empty, joined, require_real_dirs};
use super::{LinkError, Project, topology};
use crate::housekeeping::Reach;
use crate::sync::ledger;
use crate::{Error, Location, Progress, Remote, Repository, Result, WorkingCopy, disk};

/// What a checkout of a super commit did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SuperCheckoutReport {
    /// The repositories of the hierarchy, by directory.
    pub restored: Vec<Restored>,
    /// What is not as the super commit has it, a sentence each.
    pub warnings: Vec<String>,
}

/// One repository that was restored.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Restored {
    /// Its name.
    pub name: String,
    /// Its directory.
    pub dir: String,
    /// The number that the recorded revision has there.
    pub revision: u64,
    /// The branch that its working copy shows, unless it has none.
    pub branch: Option<RepoPath>,
}

impl Project {
    /// Restores the hierarchy of a super commit, named by `HEAD` or the start of its id, into `dir`, which is new
    /// or empty. Nothing outside `dir` is written. A child that is not on this machine is fetched from its remote.
    ///
    /// Each repository becomes a replica whose history ends at the snapshot. If a child lies beside this one,
    /// `dir` stands for the directory around both.
    pub fn super_checkout_into(
        &self,
        id: &str,
        dir: impl AsRef<Path>,
        progress: &dyn Progress,
    ) -> Result<SuperCheckoutReport> {
        let (dir, id) = (dir.as_ref(), self.find_super_commit(id)?);
        disk::require_vacant(dir)?;
        let Plan { steps, warnings } =
            self.plan(id, Extent::NewDirectory, self.repo.remote().ok(), progress)?;
        let is_all_inside = steps.iter().all(|step| step.place.starts_with(&self.root));
        let top = self.root.parent().filter(|_| !is_all_inside).unwrap_or(&self.root);
        let mut scaffold = Scaffold::default();
        scaffold.make_dirs(&std::path::absolute(dir).map_err(Error::io("find", dir))?)?;
        let dir = dir.canonicalize().map_err(Error::io("open", dir))?;
        scaffold.claim(&dir);
        let mut restored = Vec::new();
        for step in &steps {
            let below =
                step.place.strip_prefix(top).map_err(|_| LinkError::Obstructed(step.place.clone()))?;
            let place = joined(&dir, below);
            require_real_dirs(&dir, &place)?;
            // A parent may still track files where the child has since been made. They were written just now.
            empty(&place);
            let (project, head) = step.replicate(&place, progress)?;
            restored.push(step.finish(&project, head)?);
        }
        scaffold.keep();
        Ok(SuperCheckoutReport { restored, warnings })
    }

    /// Restores the hierarchy of a super commit in place: each working copy shows its recorded revision, each
    /// topology is as recorded, children that have moved inside this directory move back, and missing ones are
    /// fetched from their remotes.
    ///
    /// No history changes. Local changes anywhere, or something untracked in the way, are an error.
    pub fn super_checkout(&self, id: &str, progress: &dyn Progress) -> Result<SuperCheckoutReport> {
        let plan =
            self.plan(self.find_super_commit(id)?, Extent::InPlace, self.repo.remote().ok(), progress)?;
        self.restore_in_place(plan, progress)
    }

    /// Completes a clone of `origin` with the children of its newest super commit, as that recorded them. This
    /// repository's own files stay as they are, and nothing outside its directory is written.
    pub fn fetch_children(&self, origin: &Remote, progress: &dyn Progress) -> Result<SuperCheckoutReport> {
        let Some((id, _)) = newest_head(&self.repo.database.read()?)? else {
            let warning = "there is no super commit, and only those say which children there are".into();
            return Ok(SuperCheckoutReport { restored: Vec::new(), warnings: vec![warning] });
        };
        let mut plan = self.plan(id, Extent::Inside, Some(origin.clone()), progress)?;
        for step in plan.steps.iter_mut().filter(|step| step.place == self.root) {
            step.branch = None;
        }
        let mut report = self.restore_in_place(plan, progress)?;
        // The list is by directory, so this one comes first.
        report.restored.remove(0);
        Ok(report)
    }

    fn restore_in_place(&self, plan: Plan, progress: &dyn Progress) -> Result<SuperCheckoutReport> {
        let Plan { steps, mut warnings } = plan;
        let (own, copied): (Vec<_>, Vec<_>) = steps.iter().partition(|step| !self.must_copy(step, &steps));
        for step in &own {
            step.require_clean()?;
        }

        // All that can be refused comes first, and the scaffold takes it back if anything is.
        let (mut scaffold, mut ready) = (Scaffold::default(), Vec::new());
        for step in own {
            let from = scaffold.whereabouts(&step.source.root);
            if from != step.place {
                scaffold.make_room(&self.root, &step.place)?;
                scaffold.rename(from, &step.place)?;
            }
            ready.push((step, step.head.number));
        }
        for step in copied {
            scaffold.make_room(&self.root, &step.place)?;
            scaffold.claim(&step.place);
            let source = Project::open(scaffold.whereabouts(&step.source.root))?;
            ready.push((step, Step { source, ..step.clone() }.replicate(&step.place, progress)?.1));
        }
        ready.sort_by_key(|(step, _)| &step.place);
        let mut switches = Vec::new();
        for (step, head) in ready {
            let project = Project::open(&step.place)?;
            let switch = step.checked_switch(&project, head).map_err(|error| project.within(error))?;
            switches.push((step, project, head, switch));
        }
        let vacated = scaffold.keep();

        let mut restored = Vec::new();
        for (step, project, head, switch) in switches {
            if let Some((copy, location)) = switch {
                copy.switch(&location).map_err(|error| project.within(error))?;
            } else if step.branch.is_some() {
                warnings.push(format!("'{}' is bare here, so its files are not written", project.name()?));
            }
            warnings.extend(step.dropped_links(&project));
            restored.push(step.finish(&project, head)?);
        }
        // Tidying is no part of the outcome.
        vacated.iter().for_each(|path| drop(self.prune_above(path)));
        Ok(SuperCheckoutReport { restored, warnings })
    }

    /// Whether a step's repository cannot be moved to its place: it was fetched, it lies outside this one, or another step has a
    /// better claim to it.
    fn must_copy(&self, step: &Step, steps: &[Step]) -> bool {
        let from = &step.source.root;
        let mut rivals = steps.iter().filter(|other| other.source.root == *from);
        let is_taken = rivals.any(|other| other.place == *from || other.place < step.place);
        *from != step.place && (is_taken || step.fetched.is_some() || !from.starts_with(&self.root))
    }

    /// Removes the untracked directories around `path` that are empty now that a child has left it.
    fn prune_above(&self, path: &Path) -> Result<()> {
        let owner = Repository::find_root(path.parent().unwrap_or(&self.root))?;
        let (view, branch) = WorkingCopy::open(&owner)?.snapshot()?;
        for dir in path.ancestors().skip(1) {
            let below = RepoPath::new(dir.strip_prefix(&owner).unwrap_or(dir).as_os_str().as_bytes())?;
            if view.kind(branch.join(&below))?.is_some() || fs::remove_dir(dir).is_err() {
                break;
            }
        }
        Ok(())
    }
}

impl Step {
    fn require_clean(&self) -> Result<()> {
        match self.source.working_copy()? {
            Some(copy) if copy.status(&[])?.has_local_changes() => {
                Err(LinkError::LocalChanges(self.source.root.clone()).into())
            }
            _ => Ok(()),
        }
    }

    /// The working copy of `project` and what it is to show, where the recorded revision has the number `head`.
    fn checked_switch(&self, project: &Project, head: u64) -> Result<Option<(WorkingCopy, Location)>> {
        let Some((copy, path)) = project.working_copy()?.zip(self.branch.clone()) else { return Ok(None) };
        let is_newest = project.repo.snapshot()?.head.number == head;
        let location = Location { path, revision: (!is_newest).then_some(head) };
        copy.check_switch(&location)?;
        Ok(Some((copy, location)))
    }

    /// Makes `dir` a replica that has what the snapshot refers to and no more, and returns it with the number of
    /// its head. A sync would write to the source, to note what it has shared. These revisions are held anyway.
    fn replicate(&self, dir: &Path, progress: &dyn Progress) -> Result<(Project, u64)> {
        let source = self.source.repo.database.read()?;
        let (mut reach, mut numbers) = (Reach::new(&source), Vec::new());
        let own = (ObjectKind::Revision, self.head.id.into());
        for ((kind, id), followed) in
            reach.from(self.snapshot.as_ref().map_or(own, |it| (ObjectKind::SuperCommit, it.0)))
        {
            followed?;
            if kind == ObjectKind::Revision {
                numbers.push((History(&source).by_id(id.into())?.number, id));
            }
        }
        numbers.sort_unstable();
        let repo = Repository::create(dir, |repo, _| {
            let txn = repo.database.write()?;
            txn.copy_objects(&source, reach.seen())?;
            for &(_, id) in &numbers {
                ledger::mark_shared(&txn, txn.append_revision(id.into())?)?;
            }
            txn.set_head(History(&txn).by_id(self.head.id)?.number)?;
            let supers = Vec::from_iter(self.snapshot.iter().map(|&(id, _)| id));
            ledger::add_super_commits(
                &txn,
                &ledger::super_history(&source, &supers, &mut Default::default())?,
            )?;
            txn.commit()?;
            match &self.fetched {
                Some(fetched) => repo.remember_remote(&fetched.project.repo.remote()?),
                None => repo.remember_remote(&Remote::from(&self.source.repo)),
            }
        })?;
        if let Some(branch) = &self.branch {
            WorkingCopy::checkout(&repo, branch, dir, progress)?;
        }
        let head = repo.snapshot()?.head.number;
        Ok((Project::open_in(repo, dir)?, head))
    }

    /// A warning for each child of `project` that the snapshot does not have.
    fn dropped_links(&self, project: &Project) -> Vec<String> {
        let Some((_, recorded)) = &self.snapshot else { return Vec::new() };
        let links = project.links().unwrap_or_default().into_iter();
        let dropped = links.filter(|link| recorded.iter().all(|it| it.name != link.name));
        dropped
            .map(|it| {
                format!("'{}' was not a child then: it is unlinked, and stays at '{}'", it.name, it.path)
            })
            .collect()
    }

    /// Gives `project` the recorded topology.
    fn finish(&self, project: &Project, revision: u64) -> Result<Restored> {
        if let Some((_, links)) =
            self.snapshot.as_ref().filter(|it| project.links().ok().as_ref() != Some(&it.1))
        {
            topology::write(&project.root, links.clone())?;
        }
        let branch = project.working_copy()?.and(self.branch.clone());
        Ok(Restored { name: project.name()?, dir: project.root.display().to_string(), revision, branch })
    }
}
