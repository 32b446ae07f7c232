//! Edits that wait for a commit: remove, move, copy, write, set a property, resurrect and unify.

use std::io::Read;

use stemma_merge::Action;
use stemma_model::{Content, Entry, Kind, Payload, RepoPath, Source, Tree};

use super::plan::{self, Surveyor};
use super::scan::is_covered;
use super::session::Session;
use super::{Identity, WorkingCopy, WorkingCopyError};
use crate::repository::edit::{resurrect, set_or_create};
use crate::{Error, Location, Result, disk};

impl WorkingCopy {
    /// Deletes tracked paths. Untracked files in a deleted directory stay or, if the handle is forced, go to the
    /// discarded files.
    pub fn rm(&self, paths: &[RepoPath]) -> Result<()> {
        self.write(|session, _| {
            let scan = session.absorb(paths)?;
            let mut unsaved = session.local_changes()?;
            unsaved.retain(|change| {
                let is_missing = scan.missing.binary_search_by(|it| it.path.cmp(&change.path)).is_ok();
                let has_news = change.action == Action::Added || change.is_modified();
                has_news && change.kind != Kind::Dir && !is_missing && is_covered(paths, &change.path)
            });
            if !unsaved.is_empty() && !self.force {
                return Err(WorkingCopyError::Modified(
                    unsaved.into_iter().map(|change| change.path).collect(),
                )
                .into());
            }
            let mut purged = Vec::new();
            for path in paths.iter().filter(|_| self.force) {
                if Surveyor::new(&self.root).is_real_dir(path)? {
                    purged.push(path.clone());
                }
            }
            let mut before = session.tree.clone();
            session.untrack(paths)?;
            let changes = plan::changes(&mut before, &mut session.tree)?;
            session.stage_with_backup(changes, purged)
        })
    }

    /// Deletes tracked paths from the branch, but leaves them on disk, untracked.
    pub fn forget(&self, paths: &[RepoPath]) -> Result<()> {
        self.write(|session, _| session.untrack(paths))
    }

    /// Moves as Unix `mv` does, creating missing directories.
    pub fn mv(&self, sources: &[RepoPath], to: &RepoPath) -> Result<()> {
        self.write(|session, _| {
            session.change(|session| {
                let is_dir = self.receives(to)? || (sources.len() > 1 && !self.is_exact);
                for from in sources {
                    session.tracked(from)?;
                    // On a disk that ignores case, a directory's new spelling already leads to it.
                    let is_respelling = from.as_bytes().eq_ignore_ascii_case(to.as_bytes())
                        && session.tree.lookup(to)?.is_none();
                    session.rename(
                        from,
                        &if is_dir && !is_respelling { inside(to, from) } else { to.clone() },
                    )?;
                }
                Ok(())
            })
        })
    }

    /// Whether what is moved or copied `to` this path goes inside it.
    fn receives(&self, to: &RepoPath) -> Result<bool> {
        Ok(!self.is_exact && Surveyor::new(&self.root).is_real_dir(to)?)
    }

    /// Records moves that were already made on disk.
    pub fn mv_after(&self, sources: &[RepoPath], to: &RepoPath) -> Result<()> {
        self.write(|session, _| {
            let mut surveyor = Surveyor::new(&self.root);
            for from in sources {
                let kind = session.tracked(from)?.kind;
                let within = inside(to, from);
                // An untracked directory is more likely the renamed one than one that it was moved into.
                let is_rename = |session: &mut Session<'_>, surveyor: &mut Surveyor<'_>| {
                    let has_namesake = session.tree.lookup(&inside(from, from))?.is_some();
                    let is_free = session.tree.lookup(to)?.is_none() || session.is_new(to)?;
                    Ok::<_, Error>(is_free && (has_namesake || surveyor.kind_at(&within)? != Some(kind)))
                };
                let goes_inside = (sources.len() > 1 && !self.is_exact)
                    || (self.receives(to)? && (kind != Kind::Dir || !is_rename(session, &mut surveyor)?));
                let to = if goes_inside { &within } else { to };
                if surveyor.kind_at(to)? != Some(kind) {
                    return Err(WorkingCopyError::NotOnDisk(to.clone()).into());
                }
                // Something else may have taken the old path since. That is then untracked.
                let scan = session.scan(std::slice::from_ref(from))?;
                if scan.missing.is_empty() && scan.modified.is_empty() {
                    return Err(WorkingCopyError::StillOnDisk(from.clone()).into());
                }
                if session.is_new(to)? {
                    session.tree.remove(to)?;
                }
                session.rename(from, to)?;
            }
            Ok(())
        })
    }

    /// Copies tracked files, as they are on disk, into new elements. `flatten` allows nested branches.
    pub fn copy(&self, from: &RepoPath, to: &RepoPath, flatten: bool) -> Result<()> {
        self.write(|session, _| {
            let site = session.tracked(from)?.site;
            session.absorb(std::slice::from_ref(from))?;
            let base = session.open(session.standing.base)?;
            let committed = base.entry(&site)?.map(|_| base.path_of(&site)).transpose()?;
            let branch = session.base_location()?;
            let revision = session.view.stored(branch.revision.unwrap_or(session.view.head.number))?.id;
            let recorded_as = Some((branch.path.join(committed.as_ref().unwrap_or(from)), revision));
            session.copy(&Source { tree: session.tree.clone(), path: from.clone(), recorded_as }, to, flatten)
        })
    }

    /// Copies from the repository into new elements.
    pub fn copy_from(&self, from: &Location, to: &RepoPath, flatten: bool) -> Result<()> {
        self.write(|session, _| {
            session.copy(&session.view.source(from.clone(), &session.view.tree)?, to, flatten)
        })
    }

    /// Creates and tracks a file, or replaces the bytes of one that has no local changes.
    pub fn put(&self, path: &RepoPath, bytes: impl Read) -> Result<()> {
        self.write(|session, _| {
            if !session.absorb(std::slice::from_ref(path))?.modified.is_empty() && !self.force {
                return Err(WorkingCopyError::Modified(vec![path.clone()]).into());
            }
            let previous = session.tree.lookup(path)?.map(|entry| entry.payload);
            let content = Content::from_reader(
                &session.view.store,
                bytes,
                previous.as_ref().and_then(Payload::content),
            )?;
            let payload = Payload::file(content, previous.is_some_and(|it| it.is_executable()));
            session.discarding(|session| set_or_create(&mut session.tree, path, payload))
        })
    }

    /// Sets a property of a file or directory, or with `None` removes it.
    pub fn set_property(&self, path: &RepoPath, key: &str, value: Option<&[u8]>) -> Result<()> {
        self.write(|session, _| {
            session.tracked(path)?;
            Ok(session.tree.set_property(path, key, value)?)
        })
    }

    /// Brings back a deleted element, like [`Edit::resurrect`](crate::Edit::resurrect), and returns its path.
    /// `from` is a location in the repository, and `to` a path in the working copy.
    pub fn resurrect(&self, from: &Location, to: Option<&RepoPath>) -> Result<RepoPath> {
        self.write(|session, _| {
            session.change(|session| {
                let (mut view, branch) = session.grafted()?;
                let past = from.revision.map(|number| session.view.tree_at(Some(number))).transpose()?;
                let to = to.map(|to| branch.join(to));
                let path = resurrect(&mut view.tree, past.as_deref(), &from.path, to.as_ref())?;
                let outside = || stemma_model::Error::DifferentFamilies(from.path.clone(), branch.clone());
                let path = path.strip_prefix(&branch).ok_or_else(outside)?;
                session.tree = session.open(view.tree.state_of(&session.standing.branch)?)?;
                Ok(path)
            })
        })
    }

    /// Declares the element at `path` and the one at `other` to be one. Without a revision, `other` is looked up
    /// in [`WorkingCopy::snapshot`].
    pub fn unify(&self, path: &RepoPath, other: &Location) -> Result<()> {
        self.write(|session, _| {
            session.tracked(path)?;
            session.absorb(&[])?;
            let (view, _) = session.grafted()?;
            session.change(|session| {
                Ok(session.tree.unify(path, &*view.tree_at(other.revision)?, &other.path)?)
            })
        })
    }
}

/// Where `source` lands in the directory `dir`.
fn inside(dir: &RepoPath, source: &RepoPath) -> RepoPath {
    source.split_last().map_or_else(|| dir.clone(), |(_, name)| dir.child(&name))
}

impl Session<'_> {
    pub(super) fn tracked(&self, path: &RepoPath) -> Result<Entry> {
        match self.tree.lookup(path)? {
            Some(entry) => Ok(entry),
            None if disk::at(&self.copy.root, path).symlink_metadata().is_ok() => {
                Err(WorkingCopyError::Untracked(path.clone()).into())
            }
            None => Err(stemma_model::Error::NotFound(path.clone()).into()),
        }
    }

    fn untrack(&mut self, paths: &[RepoPath]) -> Result<()> {
        paths.iter().try_for_each(|path| self.tracked(path).map(drop))?;
        let before = self.tree.clone();
        for path in paths {
            self.tree.lookup(path)?.map(|entry| self.tree.remove_entry(&entry)).transpose()?;
        }
        self.drop_conflicts_of_removed(&before)
    }

    fn make_parent(&mut self, path: &RepoPath) -> Result<()> {
        path.split_last().map_or(Ok(()), |(dir, _)| self.ensure_dir(&dir, Identity::Revive).map(drop))
    }

    fn rename(&mut self, from: &RepoPath, to: &RepoPath) -> Result<()> {
        if !to.starts_with(from) {
            self.make_parent(to)?;
        }
        Ok(self.tree.rename(from, to)?)
    }

    fn copy(&mut self, source: &Source, to: &RepoPath, flatten: bool) -> Result<()> {
        let to = if self.copy.receives(to)? { inside(to, &source.path) } else { to.clone() };
        self.change(|session| {
            session.make_parent(&to)?;
            Ok(session.tree.copy(source, &to, flatten).map(drop)?)
        })
    }

    /// Like [`Session::change`], for an edit whose purpose is to discard local changes.
    pub(super) fn discarding(&mut self, edit: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let mut before: Tree = self.tree.clone();
        edit(self)?;
        let changes = plan::changes(&mut before, &mut self.tree)?;
        self.stage_with_backup(changes, Vec::new())
    }
}
