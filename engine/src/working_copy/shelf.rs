//! Setting local changes aside, and bringing them back by the one merge (G10).
//!
//! A shelf belongs to the repository, so any working copy can take it. It is never synced, and `gc` keeps it.

use serde::Serialize;
use stemma_merge::{Change, DiffDepth, Operation};
use stemma_model::{Branch, CopyId, ElementChange, RepoPath, StateId, Store, Time};

use super::guess::Reach;
use super::{WorkingCopy, WorkingCopyError};
use crate::disk::Discarded;
use crate::schema::{SHELVES, ShelfRow};
use crate::{MergeReport, Result, Silent, Snapshot};

const LONGEST_NAME: usize = 255;

/// Local changes that were set aside.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Shelf {
    /// Its name.
    pub name: String,
    /// The path of the branch that they were made on.
    pub branch: RepoPath,
    /// When they were shelved.
    pub time: Time,
    /// What they are.
    pub changes: Vec<Change>,
}

fn described(store: &Store, name: String, row: ShelfRow) -> Result<Shelf> {
    let [base, state] = [row.base, row.state].map(|state| Branch::open(store, state));
    let changes = stemma_merge::diff(&base?, &state?, DiffDepth::BranchesAsOne)?;
    Ok(Shelf { name, branch: row.branch, time: row.time, changes })
}

/// Every shelf by name, the newest first.
fn rows(store: &Store) -> Result<Vec<(String, ShelfRow)>> {
    let mut rows = SHELVES.all(store)?;
    rows.sort_by_key(|(_, row)| std::cmp::Reverse(row.order));
    Ok(rows.into_iter().map(|(name, row)| (String::from_utf8_lossy(&name).into_owned(), row)).collect())
}

/// The shelf of this name or, without one, the newest.
fn find(store: &Store, name: Option<&str>) -> Result<(String, ShelfRow)> {
    let found = rows(store)?.into_iter().find(|(other, _)| name.is_none_or(|name| name == other));
    Ok(found.ok_or_else(|| {
        name.map_or(WorkingCopyError::NoShelves, |name| WorkingCopyError::UnknownShelf(name.into()))
    })?)
}

/// `wanted` if it can be a new shelf's name or, without one, the lowest number that is free.
fn free_name(wanted: Option<&str>, rows: &[(String, ShelfRow)]) -> Result<String, WorkingCopyError> {
    let is_free = |name: &str| rows.iter().all(|(other, _)| other != name);
    match wanted {
        None => {
            Ok((1..).map(|number: usize| number.to_string()).find(|name| is_free(name)).unwrap_or_default())
        }
        Some(name)
            if name.trim().is_empty() || name.len() > LONGEST_NAME || name.contains(char::is_control) =>
        {
            Err(WorkingCopyError::InvalidShelfName)
        }
        Some(name) if is_free(name) => Ok(name.into()),
        Some(name) => Err(WorkingCopyError::ShelfExists(name.into())),
    }
}

impl Snapshot {
    /// The shelves, the newest first.
    pub fn shelves(&self) -> Result<Vec<Shelf>> {
        rows(&self.store)?.into_iter().map(|(name, row)| described(&self.store, name, row)).collect()
    }
}

impl WorkingCopy {
    /// Sets the local changes aside, likely moves and missing files included, and goes back to the base. Untracked
    /// files stay, unless `with_untracked`. Returns none if there was nothing to shelve.
    pub fn shelve(&self, name: Option<&str>, with_untracked: bool) -> Result<Option<Shelf>> {
        self.write(|session, edit| {
            session.require_no_conflicts()?;
            if !session.pending_merges().is_empty() {
                return Err(WorkingCopyError::MergePending.into());
            }
            let others = rows(&edit.txn)?;
            let name = free_name(name, &others)?;
            let (mut guess, _) = session.survey(&[], Reach::Everything, u64::MAX)?;
            guess.leave_untracked(|_| !with_untracked);
            session.record_guess(&guess, u64::MAX)?;
            let (base, state) = (session.standing.base, session.tree.save()?);
            if state == base {
                return Ok(None);
            }
            let row = ShelfRow {
                order: others.first().map_or(0, |(_, newest)| newest.order + 1),
                time: Time::now(),
                branch: session.branch_path()?,
                base,
                state,
                copies: std::mem::take(&mut session.standing.copies),
            };
            SHELVES.set(&edit.txn, name.as_bytes(), &row)?;
            session.has_set_rows = true;
            let (shelf, before) = (described(&edit.txn, name, row)?, session.tree.clone());
            session.change(|session| session.open(base).map(|tree| session.tree = tree))?;
            session.keep_ignoring(None, &before, &shelf.changes)?;
            Ok(Some(shelf))
        })
    }

    /// Merges a shelf, by default the newest, into the local changes, and returns its name and what that did. The
    /// shelf is then gone, unless there are conflicts.
    pub fn unshelve(&self, name: Option<&str>) -> Result<(String, MergeReport)> {
        let (name, state, report) = self.write(|session, _| {
            let (name, ShelfRow { base, state, copies, .. }) = find(&session.view.store, name)?;
            let family = |state| Branch::open(&session.view.store, state).map(|it| it.family());
            if family(base)? != family(session.standing.base)? {
                return Err(WorkingCopyError::ForeignShelf(name).into());
            }
            let report = session
                .integrate(None, |session| session.apply(Operation::Apply { from: base, to: state }))?;
            let branch = session.standing.branch.copy_id(CopyId::TOP);
            session
                .standing
                .copies
                .extend(copies.into_iter().map(|copy| stemma_model::CopyRecord { branch, ..copy }));
            Ok((name, state, report))
        })?;
        // Only now is it certain that the files are on disk.
        if report.conflicts.is_empty() {
            self.remove_shelf(&name, state)?;
        }
        Ok((name, report))
    }

    /// Deletes a shelf, by default the newest, and returns its name. Its files go to the discarded ones.
    pub fn drop_shelf(&self, name: Option<&str>) -> Result<String> {
        // After a killed `shelve`, the disk still has shelved files that the next command will take away.
        let _lock = self.lock(&Silent)?;
        let store = self.repo.snapshot()?.store;
        let (name, row) = find(&store, name)?;
        // Version 0.1.0 knows no shelves, and its `gc` frees their states. Such a shelf must still be deletable.
        let mut waiting =
            if store.contains(row.state.into())? { vec![(row.base, row.state)] } else { Vec::new() };
        while let Some((base, state)) = waiting.pop() {
            let shelved = Branch::open(&store, state)?;
            let changes = Branch::open(&store, base)?.diff(&shelved)?;
            Discarded::of(&self.root).keep_new_bytes(&shelved, &changes)?;
            for ElementChange { old, new, .. } in changes {
                let [old, new] = [old, new].map(|side| side?.payload.states().first().copied());
                waiting.extend(old.zip(new));
            }
        }
        drop(store);
        self.remove_shelf(&name, row.state)?;
        Ok(name)
    }

    /// Removes a shelf, unless another has taken its name in the meantime.
    fn remove_shelf(&self, name: &str, state: StateId) -> Result<()> {
        let txn = self.repo.database.write()?;
        if SHELVES.get(&txn, name.as_bytes())?.is_some_and(|row| row.state == state) {
            SHELVES.remove(&txn, name.as_bytes())?;
        }
        Ok(txn.commit()?)
    }
}
