//! Changing a repository by path. One edit becomes one revision.

use std::io::Read;
use std::ops::Deref;

use stemma_model::{
    Branch, Content, Error as ModelError, Kind, NodeId, NumberedRevision, Payload, Place, RepoPath, Revision,
    Source, Transaction, Tree,
};

use crate::history::last_seen;
use crate::schema::extras::REMOTE_SOURCES;
use crate::{Error, Location, Repository, Result, RevisionInfo, Snapshot, ToLocation, ToPath};

/// What kind of branch to make.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BranchMode {
    /// Another member of the source's family.
    #[default]
    Member,
    /// A new family, as a copy of something that is not a branch.
    NewFamily,
    /// A branch rooted at the source itself, which is a plain directory or file. The two share identities.
    Subtree,
    /// No new branch: the source's elements appear, with their identities, inside an existing one.
    Into,
    /// Like [`BranchMode::Into`], but elements that are alive there already take the source's place and content.
    /// What the target has added stays.
    Over,
}

impl BranchMode {
    /// Makes a branch of this kind in `tree`.
    pub(crate) fn make(self, tree: &mut Tree, source: &Source, to: &RepoPath) -> Result<()> {
        match self {
            Self::Member => tree.branch_from(source, to),
            Self::NewFamily => tree.branch_new_family(source, to),
            Self::Subtree => tree.branch_subtree(source, to),
            Self::Into => tree.branch_into(source, to),
            Self::Over => tree.branch_over(source, to),
        }?;
        Ok(())
    }
}

/// A revision in the making. Dropping it discards it, and a call that fails leaves it as it was.
///
/// It reads as a [`Snapshot`] that shows the changes so far. Missing parent directories are created.
pub struct Edit {
    pub(crate) view: Snapshot,
    pub(crate) txn: Transaction,
    pub(crate) repo: Repository,
    /// What the next revision is to record as its [`REMOTE_SOURCES`].
    remote_sources: Vec<(NodeId, String)>,
}

impl Deref for Edit {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        &self.view
    }
}

impl Edit {
    pub(crate) fn new(repo: &Repository) -> Result<Self> {
        let txn = repo.database.write()?;
        let mut view = repo.view_of(txn.clone())?;
        repo.seed_ids(&mut view);
        Ok(Self { view, txn, repo: repo.clone(), remote_sources: Vec::new() })
    }

    /// Runs a change of several steps on a copy of the tree, which replaces the tree if all of them succeed.
    pub(crate) fn atomically<T>(
        &mut self,
        change: impl FnOnce(&Snapshot, &mut Tree) -> Result<T>,
    ) -> Result<T> {
        self.view.tree.ids();
        self.view.tree.save()?;
        // Cloning the records with each step would make many branches in one revision quadratic.
        let copies = self.view.tree.take_copies();
        let mut tree = self.view.tree.clone();
        let result = change(&self.view, &mut tree).inspect(|_| self.view.tree = tree);
        self.view.tree.restore_copies(copies);
        result
    }

    /// Founds a family, with one branch that is an empty directory.
    pub fn mkbranch(&mut self, path: impl ToPath) -> Result<()> {
        self.atomically(|_, tree| Ok(tree.mkbranch(&path.to_repo_path()?, Payload::DIR).map(drop)?))
    }

    /// Creates a directory.
    pub fn mkdir(&mut self, path: impl ToPath) -> Result<()> {
        Ok(self.view.tree.create(&path.to_repo_path()?, Payload::DIR).map(drop)?)
    }

    /// Creates a file, or replaces its bytes.
    pub fn put(&mut self, path: impl ToPath, bytes: impl Read) -> Result<()> {
        let (path, tree) = (path.to_repo_path()?, &mut self.view.tree);
        let previous = tree.lookup(&path)?.map(|entry| entry.payload);
        let content = Content::from_reader(&self.txn, bytes, previous.as_ref().and_then(Payload::content))?;
        set_or_create(tree, &path, Payload::file(content, previous.is_some_and(|it| it.is_executable())))
    }

    /// Creates a symlink, or changes its target.
    pub fn symlink(&mut self, path: impl ToPath, target: impl AsRef<[u8]>) -> Result<()> {
        set_or_create(
            &mut self.view.tree,
            &path.to_repo_path()?,
            Payload::Symlink { target: target.as_ref().to_vec() },
        )
    }

    /// Sets or clears a file's executable bit.
    pub fn set_executable(&mut self, path: impl ToPath, executable: bool) -> Result<()> {
        let path = path.to_repo_path()?;
        let content = self.view.tree.find_kind(&path, Kind::File)?.payload.content();
        content.map_or(Ok(()), |it| set_or_create(&mut self.view.tree, &path, Payload::file(it, executable)))
    }

    /// Sets a property of a file or directory, or with `None` removes it.
    pub fn set_property(&mut self, path: impl ToPath, key: &str, value: Option<&[u8]>) -> Result<()> {
        Ok(self.view.tree.set_property(&path.to_repo_path()?, key, value)?)
    }

    /// Deletes an element and all below it, branches included.
    pub fn rm(&mut self, path: impl ToPath) -> Result<()> {
        Ok(self.view.tree.remove(&path.to_repo_path()?)?)
    }

    /// Moves an element as Unix `mv` does: into `to` if that is a directory, and otherwise to that path.
    pub fn mv(&mut self, from: impl ToPath, to: impl ToPath) -> Result<()> {
        let (from, tree) = (from.to_repo_path()?, &mut self.view.tree);
        Ok(tree.rename(&from, &tree.destination(&from, &to.to_repo_path()?)?)?)
    }

    /// Copies as Unix `cp -r` does, into new elements. The source neither is nor contains a branch.
    pub fn copy(&mut self, from: impl ToLocation, to: impl ToPath) -> Result<()> {
        self.copy_with(from, to, false)
    }

    /// Like [`Edit::copy`], but any branches become plain elements in the copy.
    pub fn copy_flattened(&mut self, from: impl ToLocation, to: impl ToPath) -> Result<()> {
        self.copy_with(from, to, true)
    }

    fn copy_with(&mut self, from: impl ToLocation, to: impl ToPath, flatten: bool) -> Result<()> {
        self.atomically(|view, tree| {
            let source = view.source(from.to_location(view)?, tree)?;
            Ok(tree
                .copy(&source, &tree.destination(&source.path, &to.to_repo_path()?)?, flatten)
                .map(drop)?)
        })
    }

    /// Adds a branch to the family of `from`. It costs the same whatever the size of the branch.
    pub fn branch(&mut self, from: impl ToLocation, to: impl ToPath) -> Result<()> {
        self.branch_as(from, to, BranchMode::Member)
    }

    /// Makes a branch of any kind at the path `to`, which must be free.
    pub fn branch_as(&mut self, from: impl ToLocation, to: impl ToPath, mode: BranchMode) -> Result<()> {
        self.atomically(|view, tree| {
            let from = from.to_location(view)?;
            if from.revision.is_none() {
                // The new branch and its source must share this state as an ancestor.
                tree.publish_branch(&tree.find(&from.path)?.site.branch)?;
            }
            let source = view.source(from, tree)?;
            mode.make(tree, &source, &to.to_repo_path()?)
        })
    }

    /// Branches from a git remote's branch, such as `origin/main` or `origin/main~2`, which a rebase then takes for the default base.
    pub fn branch_from_remote(&mut self, name: &str, to: impl ToPath) -> Result<()> {
        let source = self.remote_branch_in(name)?.ok_or_else(|| Error::UnknownBranch(name.into()))?;
        let to = to.to_repo_path()?;
        self.branch(self.locate_branch(name)?, &to)?;
        let point = self.tree.find(&to)?.site.branch.point();
        self.remote_sources.extend(point.map(|point| (point.node, source.to_owned())));
        Ok(())
    }

    /// Brings a deleted element back as the same element, with its subtree, and returns its path.
    ///
    /// Without a revision in `from`, it comes back as last seen. Without `to`, it returns to its old
    /// directory, wherever that is now. `to` may be on another branch of the family.
    pub fn resurrect(&mut self, from: impl ToLocation, to: Option<RepoPath>) -> Result<RepoPath> {
        self.atomically(|view, tree| {
            let from = from.to_location(view)?;
            let past = from.revision.map(|number| view.tree_at(Some(number))).transpose()?;
            resurrect(tree, past.as_deref(), &from.path, to.as_ref())
        })
    }

    /// Declares two elements to be one. `other` is on another branch of the family, or in an earlier revision.
    pub fn unify(&mut self, path: impl ToPath, other: impl ToLocation) -> Result<()> {
        self.atomically(|view, tree| {
            let other = other.to_location(view)?;
            Ok(tree.unify(&path.to_repo_path()?, &*view.tree_at(other.revision)?, &other.path)?)
        })
    }

    /// Makes the revision durable, and returns it. Returns none, and makes none, if nothing has changed.
    pub fn commit(mut self, message: &str) -> Result<Option<RevisionInfo>> {
        let Some(stored) = self.record_changes(message)? else { return Ok(None) };
        let info = self.describe(stored)?;
        self.finish()?;
        Ok(Some(info))
    }

    /// Like [`Edit::record`], unless nothing has changed.
    pub(crate) fn record_changes(&mut self, message: &str) -> Result<Option<NumberedRevision>> {
        let Snapshot { head, tree, registry, .. } = &mut self.view;
        let unchanged = tree.save()? == head.revision.root && registry.save()? == head.revision.registry;
        if unchanged { Ok(None) } else { self.record(message, |_| ()).map(Some) }
    }

    /// Makes a revision of the changes so far, as `amend` adjusts it, and starts on the next one. None of them
    /// is visible to others until [`Edit::finish`].
    pub(crate) fn record(
        &mut self,
        message: &str,
        amend: impl FnOnce(&mut Revision),
    ) -> Result<NumberedRevision> {
        let Snapshot { head, tree, registry, .. } = &mut self.view;
        let mut revision = self.repo.revision(tree, registry, vec![head.id], message)?;
        if !self.remote_sources.is_empty() {
            REMOTE_SOURCES.set(&mut revision, &std::mem::take(&mut self.remote_sources));
        }
        amend(&mut revision);
        *head = self.repo.record(&self.txn, revision)?;
        *tree = head.tree(&self.txn)?;
        self.repo.seed_ids(&mut self.view);
        Ok(self.view.head.clone())
    }

    /// Commits the transaction.
    pub(crate) fn finish(self) -> Result<()> {
        drop(self.view);
        Ok(self.txn.commit()?)
    }

    /// Like [`Edit::finish`], for a part of some work.
    #[cfg(any(feature = "git", feature = "svn"))]
    pub(crate) fn checkpoint(self) -> Result<()> {
        drop(self.view);
        Ok(self.txn.checkpoint()?)
    }
}

impl Snapshot {
    /// What is at `from`, as the source of a copy or a branch. Without a revision, it is in `current`.
    pub(crate) fn source(&self, from: Location, current: &Tree) -> Result<Source> {
        let (tree, revision) = match from.revision {
            Some(number) => (self.tree_at(Some(number))?.into_owned(), self.stored(number)?.id),
            None => (current.clone(), self.head.id),
        };
        Ok(Source { tree, recorded_as: Some((from.path.clone(), revision)), path: from.path })
    }
}

/// Puts a file or symlink at `path`. One that is there already keeps its identity and its properties.
pub(crate) fn set_or_create(tree: &mut Tree, path: &RepoPath, payload: Payload) -> Result<()> {
    Ok(match tree.lookup(path)? {
        Some(entry) => tree.set_payload(&entry, payload.with_properties(entry.payload.properties())),
        None => tree.create(path, payload).map(drop),
    }?)
}

/// Resurrects, in `tree`, what `past` has at `path` or, without a `past`, what was last seen there.
pub(crate) fn resurrect(
    tree: &mut Tree,
    past: Option<&Tree>,
    path: &RepoPath,
    to: Option<&RepoPath>,
) -> Result<RepoPath> {
    let (site, state): (_, Branch) = match past {
        Some(past) => {
            let site = past.find(path)?.placed().ok_or(ModelError::Root("resurrected"))?;
            let state = past.branch(&site.branch)?.into_owned();
            (site, state)
        }
        None if tree.lookup(path)?.is_some() => return Err(ModelError::AlreadyExists(path.clone()).into()),
        None => last_seen(tree, path)?.ok_or_else(|| Error::NothingDeleted(path.clone()))?,
    };
    let (into, place) = match to {
        Some(to) => {
            let (dir, name) = tree.vacancy(&tree.destination(path, to)?)?;
            if tree.branch(&dir.branch)?.family() != state.family() {
                return Err(ModelError::DifferentFamilies(path.clone(), to.clone()).into());
            }
            (dir.branch, Some(Place { parent: dir.node, name }))
        }
        None if tree.find_branch(&site.branch)?.is_none() => return Err(Error::BranchDeleted(path.clone())),
        None => (site.branch, None),
    };
    let revived = tree.resurrect(&state, site.node, &into, place)?;
    Ok(tree.path_of(&revived)?)
}
