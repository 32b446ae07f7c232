//! One command's exclusive use of a working copy.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use stemma_merge::Change;
use stemma_model::{BranchPath, CopyId, Kind, RepoPath, StateId, Tree};

use super::cache::Cache;
use super::checkout::UNFILLED_FILE;
use super::ignores::Ignores;
use super::scan::{self, Scan, Walker};
use super::standing::{Checkpoint, Notes, Registration, Standing};
use super::{WorkingCopy, WorkingCopyError, journal, plan};
use crate::{Edit, Error, Location, Progress, Result, Silent, Snapshot, disk};

const LOCK_FILE: &str = "working-copy.lock";

pub(crate) struct Session<'a> {
    pub copy: &'a WorkingCopy,
    /// The repository at its head.
    pub view: Snapshot,
    pub standing: Standing,
    pub checkpoints: Vec<Checkpoint>,
    pub notes: Notes,
    /// The working state. It is what the standing will say, so the disk must be brought in step with it.
    pub tree: Tree,
    pub transition: u64,
    /// Whether the transaction has rows to commit even if the standing and the head stay as they are.
    pub has_set_rows: bool,
    opened: Registration,
    cache: Option<Cache>,
    ignores: Option<Arc<Ignores>>,
}

impl WorkingCopy {
    /// Waits for other commands in this working copy, and finishes what a killed one left.
    pub(super) fn lock(&self, progress: &dyn Progress) -> Result<Option<File>> {
        let path = self.data_file(LOCK_FILE);
        let lock = match File::options().append(true).create(true).open(&path) {
            Ok(file) => file.lock().map(|()| Some(file)).map_err(Error::io("lock", &path))?,
            // Whoever cannot write here can still read.
            Err(_) => None,
        };
        if journal::is_left_over(self) {
            journal::finish(self, self.session(self.repo.snapshot()?)?.transition)?;
        }
        if self.data_file(UNFILLED_FILE).exists() {
            self.fill(progress)?;
        }
        Ok(lock)
    }

    pub(super) fn session(&self, view: Snapshot) -> Result<Session<'_>> {
        let opened = Registration::load(&view.store, &self.id)?
            .ok_or_else(|| WorkingCopyError::Unknown(self.root.clone()))?;
        // Two directories that shared one standing would each see the other's commits as local changes.
        let last_root = Path::new(OsStr::from_bytes(&opened.root));
        if last_root != self.root
            && let Ok(other) = Self::open(last_root)
            && (&other.id, other.repo.root()) == (&self.id, self.repo.root())
            && other.root != self.root
        {
            return Err(WorkingCopyError::Duplicate(other.root).into());
        }
        let Registration { transition, mut standing, checkpoints, notes, .. } = opened.clone();
        standing.branch = follow_unifications(&view.tree, &standing.branch)?;
        let tree =
            Tree::open(&view.store, standing.working)?.with_copy_id(standing.branch.copy_id(CopyId::TOP));
        Ok(Session {
            copy: self,
            view,
            standing,
            checkpoints,
            notes,
            tree,
            transition,
            has_set_rows: false,
            opened,
            cache: None,
            ignores: None,
        })
    }

    /// Runs a command that changes nothing.
    pub(crate) fn read<T>(&self, command: impl FnOnce(&mut Session<'_>) -> Result<T>) -> Result<T> {
        let _lock = self.lock(&Silent)?;
        let mut session = self.session(self.repo.snapshot()?)?;
        let result = command(&mut session);
        session.cache.iter().for_each(Cache::save);
        result
    }

    /// Runs a command in one transaction, and then makes the changes to the disk that it has staged.
    pub(crate) fn write<T>(
        &self,
        command: impl FnOnce(&mut Session<'_>, &mut Edit) -> Result<T>,
    ) -> Result<T> {
        let _lock = self.lock(&Silent)?;
        let mut edit = self.repo.begin()?;
        let (head, mut session) = (edit.head.id, self.session(Snapshot::clone(&edit))?);
        let result = command(&mut session, &mut edit).and_then(|value| Ok((value, session.save()?)));
        let Session { opened, cache, has_set_rows, .. } = { session };
        // If the commit fails, only the store can tell whether it took effect, so the journal stays for the next
        // command to judge.
        let (value, stored) = result.inspect_err(|_| drop(journal::finish(self, opened.transition)))?;
        let has_new_head = edit.head.id != head;
        let commit = || {
            if stored != opened || has_new_head || has_set_rows {
                stored.save(&edit.txn, &self.id)?;
                edit.finish()?;
            }
            Ok::<_, Error>(())
        };
        std::thread::scope(|scope| {
            scope.spawn(|| cache.iter().for_each(Cache::save));
            commit()
        })?;
        match journal::finish_or_back_out(self, stored.transition, || self.put_back(&opened)) {
            Err(error) if has_new_head => Err(WorkingCopyError::LeftBehind(error.to_string()).into()),
            outcome => outcome.map(|()| value),
        }
    }

    /// Stores an earlier registration again, unless `gc` has freed what it needs in the meantime.
    fn put_back(&self, earlier: &Registration) -> Result<()> {
        let txn = self.repo.database.write()?;
        for state in earlier.states() {
            if !txn.contains(state.into())? {
                return Err(WorkingCopyError::Unknown(self.root.clone()).into());
            }
        }
        earlier.save(&txn, &self.id)?;
        Ok(txn.commit()?)
    }
}

/// A branch point gets another id when it is unified, as two replicas' branches of one name can be.
fn follow_unifications(tree: &Tree, branch: &BranchPath) -> Result<BranchPath> {
    branch.points().iter().try_fold(BranchPath::default(), |outer, &point| {
        Ok(outer.nested(tree.find_branch(&outer)?.map_or(Ok(point), |outer| outer.canonical(point))?))
    })
}

impl Session<'_> {
    fn save(&mut self) -> Result<Registration> {
        self.standing.working = self.tree.save()?;
        self.standing.copies.extend(self.tree.take_copies());
        Ok(Registration {
            root: self.copy.root.as_os_str().as_bytes().to_vec(),
            transition: self.transition,
            standing: self.standing.clone(),
            checkpoints: self.checkpoints.clone(),
            notes: self.notes.clone(),
        })
    }

    /// A tree of this working copy's branch.
    pub fn open(&self, state: StateId) -> Result<Tree> {
        Ok(Tree::open(&self.view.store, state)?.with_copy_id(self.standing.branch.copy_id(CopyId::TOP)))
    }

    /// The branch's states at the head: none if it is deleted, and several if it is diverged.
    pub fn head_states(&self) -> Result<Vec<StateId>> {
        states_in(&self.view, self.view.head.number, &self.standing.branch)
    }

    /// The branch in the revision that the base was taken from or, if it was taken from another branch, that one.
    pub fn base_location(&self) -> Result<Location> {
        let number = self.view.history().number_of(self.standing.revision)?.unwrap_or(self.view.head.number);
        let Standing { is_pinned, base, branch, .. } = &self.standing;
        if *is_pinned
            && !states_in(&self.view, number, branch)?.contains(base)
            && self.view.history().revision_of_state(*base)?.is_some()
        {
            return self.view.locate_state(*base);
        }
        let (tree, branch) = (self.view.tree_at(Some(number))?, &self.opened.standing.branch);
        let path = path_of_branch(&tree, &self.standing.branch)?.or(path_of_branch(&tree, branch)?);
        Ok(Location { path: path.ok_or(WorkingCopyError::BranchDeleted)?, revision: Some(number) })
    }

    /// The branch's path at the head or, if it is deleted, its last known one.
    pub fn branch_path(&self) -> Result<RepoPath> {
        path_of_branch(&self.view.tree, &self.standing.branch)?
            .map_or_else(|| Ok(self.base_location()?.path), Ok)
    }

    /// The repository with the working state in place of the branch, and the branch's path.
    pub fn grafted(&mut self) -> Result<(Snapshot, RepoPath)> {
        let mut view = self.view.clone();
        if self.head_states()?.is_empty() {
            view.tree = self.view.tree_at(self.base_location()?.revision)?.into_owned();
        }
        view.tree.set_state(&self.standing.branch, self.tree.save()?)?;
        Ok((view, self.branch_path()?))
    }

    pub fn cache(&mut self) -> Result<&mut Cache> {
        let cache = match self.cache.take() {
            Some(cache) => cache,
            None => Cache::load(self.copy.data_file("cache"), &self.view.store, self.opened.standing.working),
        };
        Ok(self.cache.insert(cache))
    }

    /// Compares the disk with the working state that the session started with, at and below `scope` or, if
    /// that is empty, everywhere.
    pub fn scan(&mut self, scope: &[RepoPath]) -> Result<Scan> {
        let (walker, tree) = (self.walker(scope)?, self.open(self.opened.standing.working)?);
        scan::scan(&walker, &tree, self.cache()?)
    }

    /// What reads the directories at and below `scope`.
    pub(super) fn walker<'s>(&mut self, scope: &'s [RepoPath]) -> Result<Walker<'s>> {
        let ignores = match self.ignores.take() {
            Some(ignores) => ignores,
            None => {
                let tree = self.open(self.opened.standing.working)?;
                Arc::new(Ignores::new(self.copy, tree, &self.notes.still_ignored))
            }
        };
        Ok(Walker::new(self.copy, self.ignores.insert(ignores).clone(), scope))
    }

    /// Scans, and takes the bytes of modified files into the working state.
    pub fn absorb(&mut self, scope: &[RepoPath]) -> Result<Scan> {
        let scan = self.scan(scope)?;
        self.take_in(&scan, u64::MAX)?;
        Ok(scan)
    }

    /// Takes modified files into the working state. Those of more than `max_bytes` get just their hashes.
    pub fn take_in(&mut self, scan: &Scan, max_bytes: u64) -> Result<()> {
        let (store, root) = (&self.view.store, &self.copy.root);
        let read = scan.modified.par_iter().map(|(path, entry, seen)| match seen.content() {
            Some(content) if content.size <= max_bytes && !store.contains(content.id)? => {
                disk::read_payload(Some(store), &disk::at(root, path), Kind::File, Some(&entry.payload))
            }
            _ => Ok(seen.clone()),
        });
        for ((_, entry, _), payload) in scan.modified.iter().zip(read.collect::<Result<Vec<_>>>()?) {
            self.tree.set_payload(entry, payload)?;
        }
        Ok(())
    }

    /// How the working state differs from the base.
    pub fn local_changes(&mut self) -> Result<Vec<Change>> {
        let working = self.tree.save()?;
        self.changes_in(working)
    }

    /// Edits the working state, and has the disk follow.
    pub fn change<T>(&mut self, edit: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.tree.save()?;
        let mut before = self.tree.clone();
        let result = edit(self)?;
        let changes = plan::changes(&mut before, &mut self.tree)?;
        self.stage(changes)?;
        Ok(result)
    }

    /// Prepares these changes to the disk, which lead to the working state. They are made once the transaction
    /// has committed. A session stages at most once.
    pub fn stage(&mut self, changes: Vec<Change>) -> Result<()> {
        self.stage_plan(plan::make(self.copy, &self.tree, changes)?)
    }

    pub(super) fn stage_plan(&mut self, plan: plan::Plan) -> Result<()> {
        if !plan.is_empty() {
            self.transition += 1;
            let written = journal::stage(self.copy, &self.view.store, plan, self.transition, &Silent)?;
            if !written.is_empty() {
                self.cache()?.remember(written);
            }
        }
        Ok(())
    }

    pub fn require_no_conflicts(&self) -> Result<()> {
        let paths: Vec<_> = self.conflicts()?.into_iter().map(|conflict| conflict.path).collect();
        if paths.is_empty() { Ok(()) } else { Err(WorkingCopyError::Conflicts(paths).into()) }
    }

    /// What the merges that wait for a commit are called.
    pub fn pending_merges(&self) -> Vec<String> {
        self.checkpoints.iter().filter_map(|checkpoint| checkpoint.message.clone()).collect()
    }
}

fn path_of_branch(tree: &Tree, branch: &BranchPath) -> Result<Option<RepoPath>> {
    if tree.find_branch(branch)?.is_none() {
        return Ok(None);
    }
    Ok(Some(branch.point().map(|point| tree.path_of(&point)).transpose()?.unwrap_or_default()))
}

/// A branch's states in a revision.
pub(super) fn states_in(view: &Snapshot, revision: u64, branch: &BranchPath) -> Result<Vec<StateId>> {
    let stored = view.stored(revision)?;
    Ok(if branch.is_top() {
        vec![stored.revision.root]
    } else {
        stored.tree(&view.store)?.stored_states(branch)?
    })
}
