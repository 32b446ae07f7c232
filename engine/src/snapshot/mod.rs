//! Reading a repository: files, properties and differences.

pub(crate) mod by_path;
pub(crate) mod comparison;
pub(crate) mod git_names;
pub(crate) mod listing;
pub(crate) mod location;
pub(crate) mod remote_names;
pub(crate) mod revision_names;

use std::borrow::Cow;
use std::io::Write;
use std::sync::{Arc, OnceLock};

use stemma_merge::Change;
use stemma_merge::text::{is_binary, unified_diff};
use stemma_model::{
    Content, Entry, Error as ModelError, History, Kind, Name, NumberedRevision, Payload, Properties,
    PublicKey, Registry, Store, Tree,
};

use crate::{Error, Result, ToLocation, WorkingCopy};

/// Larger files are compared as binary ones.
pub(crate) const MAX_DIFF_BYTES: u64 = 64 << 20;

/// A repository as it was at one moment, with all its revisions. It holds up no writer.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) store: Store,
    pub(crate) head: NumberedRevision,
    /// The head's tree, with the changes of an [`Edit`](crate::Edit) or a working copy.
    pub(crate) tree: Tree,
    pub(crate) registry: Registry,
    /// The owner's key and name, once they have been needed.
    pub(crate) owner: Arc<OnceLock<(PublicKey, String)>>,
    /// The working copy on whose branch `HEAD~N` is counted.
    viewpoint: Option<WorkingCopy>,
    pub(crate) inference: crate::infer::Method,
    /// The refs of the git checkout that this is a snapshot of.
    pub(crate) git_names: Option<Arc<git_names::GitNames>>,
}

impl Snapshot {
    pub(crate) fn at_head(store: Store) -> Result<Self> {
        Self::at(History(&store).head()?, store)
    }

    pub(crate) fn at(head: NumberedRevision, store: Store) -> Result<Self> {
        let (tree, registry) = (head.tree(&store)?, head.registry(&store));
        Ok(Self {
            store,
            head,
            tree,
            registry,
            owner: Arc::default(),
            viewpoint: None,
            inference: Default::default(),
            git_names: None,
        })
    }

    pub(crate) fn history(&self) -> History<'_> {
        History(&self.store)
    }

    pub(crate) fn tree_at(&self, revision: Option<u64>) -> Result<Cow<'_, Tree>> {
        let Some(number) = revision else { return Ok(Cow::Borrowed(&self.tree)) };
        Ok(Cow::Owned(self.stored(number)?.tree(&self.store)?))
    }

    pub(crate) fn stored(&self, number: u64) -> Result<NumberedRevision> {
        match self.history().id_of(number)? {
            Some(_) => Ok(self.history().by_number(number)?),
            None => Err(Error::UnknownRevision(number.to_string())),
        }
    }

    /// What is at a location, and the tree that it is in.
    pub(crate) fn find(&self, location: impl ToLocation) -> Result<(Cow<'_, Tree>, Entry)> {
        let location = location.to_location(self)?;
        let tree = self.tree_at(location.revision)?;
        let entry = tree.find(&location.path)?;
        Ok((tree, entry))
    }

    /// The repository's name.
    pub fn name(&self) -> Result<Name> {
        Ok(self.registry.charter()?.name)
    }

    /// The kind of what is at a location, if anything is.
    pub fn kind(&self, location: impl ToLocation) -> Result<Option<Kind>> {
        let location = location.to_location(self)?;
        Ok(self.tree_at(location.revision)?.lookup(&location.path)?.map(|entry| entry.kind))
    }

    /// The bytes of a file, or the target of a symlink.
    pub fn read(&self, location: impl ToLocation) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read_to(location, &mut bytes)?;
        Ok(bytes)
    }

    /// Like [`Snapshot::read`], but streams to `out` in bounded memory.
    pub fn read_to(&self, location: impl ToLocation, mut out: impl Write) -> Result<()> {
        let location = location.to_location(self)?;
        Ok(match self.find(&location)?.1.payload {
            Payload::File { content, .. } => content.write_to(&self.store, out),
            Payload::Symlink { target } => {
                out.write_all(&target).map_err(ModelError::io("write a symlink's target"))
            }
            _ => Err(ModelError::WrongKind { path: location.path, found: Kind::Dir, expected: Kind::File }),
        }?)
    }

    /// The bytes that a [`Change`] or a [`Conflict`](crate::Conflict) from this snapshot refers to.
    pub fn content(&self, content: Content) -> Result<Vec<u8>> {
        Ok(content.read(&self.store)?)
    }

    /// The properties of a file or directory.
    pub fn properties(&self, location: impl ToLocation) -> Result<Properties> {
        self.properties_of(&self.find(location)?.1.payload)
    }

    /// The properties in a payload from this snapshot.
    pub fn properties_of(&self, payload: &Payload) -> Result<Properties> {
        Ok(payload.properties().load(&self.store)?)
    }

    /// The changes from one location to another, in path order. A moved directory is one change.
    ///
    /// Where both are the same element, as two branches of a family are, elements pair by identity and paths
    /// start at the root of the branch. Anything else is compared by the paths below it.
    pub fn diff(&self, old: impl ToLocation, new: impl ToLocation) -> Result<Vec<Change>> {
        Ok(self.compare(old, new)?.changes)
    }

    /// The hunks of a unified diff for one change from this snapshot, or none if a side is binary.
    pub fn hunks(&self, change: &Change, context: usize) -> Result<Option<Vec<u8>>> {
        self.hunks_between(&change.old, &change.new, context)
    }

    pub(crate) fn hunks_between(
        &self,
        old: &Option<Payload>,
        new: &Option<Payload>,
        context: usize,
    ) -> Result<Option<Vec<u8>>> {
        let text = |payload: &Option<Payload>| {
            Ok::<_, Error>(match payload {
                Some(Payload::File { content, .. }) if content.size > MAX_DIFF_BYTES => None,
                Some(Payload::File { content, .. }) => {
                    Some(self.content(*content)?).filter(|it| !is_binary(it))
                }
                Some(Payload::Symlink { target }) => Some(target.clone()),
                _ => Some(Vec::new()),
            })
        };
        let [was, is] = [old, new].map(|side| side.as_ref().and_then(Payload::content));
        if was.is_some() && was == is {
            return Ok(Some(Vec::new()));
        }
        Ok(text(old)?.zip(text(new)?).map(|(old, new)| unified_diff(&old, &new, context)))
    }

    /// How many stored objects have been asked for through this snapshot: a measure of work that, unlike
    /// time, is the same on every machine.
    pub fn object_reads(&self) -> u64 {
        self.store.object_reads()
    }
}
