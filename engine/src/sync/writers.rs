//! The versioned list of those whose revisions replicas accept.

use std::collections::BTreeMap;

use serde::Serialize;
use stemma_model::{
    Error as ModelError, History, NumberedRevision, PublicKey, Registry, Setting, Store, Writer, limits,
};

use super::{SyncError, ledger};
use crate::repository::config;
use crate::{Edit, Repository, Result, Snapshot};

/// A key on the list of writers.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WriterInfo {
    /// The key.
    pub key: PublicKey,
    /// Whose it is.
    pub name: String,
    /// Whether it is the key of the repository's creator, which alone changes the list.
    pub is_owner: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    Listed,
    Removed,
    Unknown,
}

/// The list as one revision has it, or as several have it between them.
#[derive(Clone, PartialEq)]
pub(super) struct Writers {
    pub owner: PublicKey,
    entries: BTreeMap<PublicKey, Writer>,
}

impl Writers {
    pub fn read(registry: &Registry) -> Result<Self> {
        let entry = |(key, setting): (String, Setting)| match (key.parse(), setting) {
            (Ok(key), Setting::Writer(writer)) => Ok((key, writer)),
            _ => Err(ModelError::Damaged("the list of writers has a stray entry".into())),
        };
        let entries = registry.list(Registry::WRITER)?.into_iter().map(entry).collect::<Result<_, _>>()?;
        Ok(Self { owner: registry.charter()?.owner, entries })
    }

    pub fn write(self, registry: &mut Registry) -> Result<()> {
        self.entries.into_iter().try_for_each(|(key, entry)| set_entry(registry, key, entry))
    }

    /// The lists of these revisions as one, if there is any.
    pub fn merged(store: &Store, revisions: &[NumberedRevision]) -> Result<Option<Self>> {
        let mut merged: Option<Self> = None;
        for revision in revisions {
            let list = Self::read(&revision.registry(store))?;
            merged.get_or_insert_with(|| list.clone()).absorb(list);
        }
        Ok(merged)
    }

    /// All that a replica knows, counting the heads that it has not combined.
    pub fn known(store: &Store) -> Result<Self> {
        let mut known = Self::read(&History(store).head()?.registry(store))?;
        for number in ledger::heads(store)?.into_iter().skip(1) {
            known.absorb(Self::read(&History(store).by_number(number)?.registry(store))?);
        }
        Ok(known)
    }

    /// Takes over the entries that are newer in `other`.
    pub fn absorb(&mut self, other: Self) {
        for (key, entry) in other.entries {
            if self.entries.get(&key).is_none_or(|own| *own < entry) {
                self.entries.insert(key, entry);
            }
        }
    }

    pub fn standing(&self, key: PublicKey) -> Standing {
        match self.entries.get(&key) {
            _ if key == self.owner => Standing::Listed,
            Some(entry) if entry.removed => Standing::Removed,
            Some(_) => Standing::Listed,
            None => Standing::Unknown,
        }
    }
}

fn set_entry(registry: &mut Registry, key: PublicKey, entry: Writer) -> Result<()> {
    Ok(registry.set(&format!("{}{key}", Registry::WRITER), Some(&Setting::Writer(entry)))?)
}

/// The public half of the key that the user signs with. The key is made on first use.
pub fn user_key() -> Result<PublicKey> {
    Ok(config::writer_key(None)?.public())
}

impl Repository {
    /// The public half of the key that signs the revisions made through this handle.
    pub fn public_key(&self) -> Result<PublicKey> {
        Ok(self.key()?.public())
    }
}

impl Snapshot {
    /// The keys whose revisions are accepted: the owner's, and then the others in the order of the keys.
    pub fn writers(&self) -> Result<Vec<WriterInfo>> {
        let (key, name) = self.owner()?.clone();
        let mut found = vec![WriterInfo { key, name, is_owner: true }];
        let listed = Writers::read(&self.registry)?.entries.into_iter().filter(|(_, entry)| !entry.removed);
        found.extend(listed.map(|(key, entry)| WriterInfo { key, name: entry.name, is_owner: false }));
        Ok(found)
    }

    /// The name of a key that is or was a writer's.
    pub(crate) fn writer_name(&self, key: PublicKey) -> Result<Option<String>> {
        match self.owner()? {
            (owner, name) if *owner == key => Ok(Some(name.clone())),
            _ => Ok(self.registry.writer(key)?.map(|entry| entry.name)),
        }
    }

    /// The owner's key, and the name under which the owner made the repository.
    fn owner(&self) -> Result<&(PublicKey, String)> {
        if let Some(owner) = self.owner.get() {
            return Ok(owner);
        }
        let owner = (self.registry.charter()?.owner, self.stored(0)?.revision.author);
        Ok(self.owner.get_or_init(|| owner))
    }
}

impl Edit {
    /// Admits a key, with the revisions that it has signed so far. Only the owner can. Without a `name`, the
    /// key keeps any that it had.
    pub fn add_writer(&mut self, key: PublicKey, name: Option<&str>) -> Result<()> {
        limits::check("the length of a writer's name", name.map_or(0, str::len), limits::NAME_BYTES)?;
        if key == self.owner_at_work()? {
            return Ok(());
        }
        let old = self.registry.writer(key)?;
        let name = name.or(old.as_ref().map(|old| old.name.as_str())).unwrap_or_default().to_owned();
        if old.as_ref().is_some_and(|old| !old.removed && old.name == name) {
            return Ok(());
        }
        let version = old.map_or(0, |old| old.version.saturating_add(1));
        set_entry(&mut self.view.registry, key, Writer { version, removed: false, name })
    }

    /// Refuses further revisions from a key. Those accepted so far stay valid. Only the owner can.
    pub fn remove_writer(&mut self, key: PublicKey) -> Result<()> {
        if key == self.owner_at_work()? {
            return Err(SyncError::OwnerStays.into());
        }
        let old = self.registry.writer(key)?.filter(|old| !old.removed).ok_or(SyncError::NotAWriter(key))?;
        let version = old.version.saturating_add(1);
        set_entry(&mut self.view.registry, key, Writer { version, removed: true, ..old })
    }

    /// The owner's key, provided that it is the user's.
    fn owner_at_work(&self) -> Result<PublicKey> {
        let owner = self.registry.charter()?.owner;
        if owner == self.repo.public_key()? { Ok(owner) } else { Err(SyncError::NotOwner(owner).into()) }
    }
}
