//! What a revision holds beside its tree: the repository's charter, its writers and its labels.
//!
//! Being part of the revision, these are versioned, signed and synced with no mechanism of their own.

use serde::{Deserialize, Serialize};

use crate::map::Map;
use crate::{
    Error, Name, ObjectId, ObjectKind, PublicKey, RepoPath, Result, RevisionId, Store, codec, limits,
};

/// What tells one repository from all others. It is set in revision 0 and never changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Charter {
    /// The repository's name.
    pub name: Name,
    /// The creator's key, which alone may change the list of writers.
    pub owner: PublicKey,
}

/// What a label stands for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Label {
    /// A revision.
    pub revision: RevisionId,
    /// A branch in it, or the root for the revision as a whole.
    pub branch: RepoPath,
}

/// What the owner last said about a key. A removed writer keeps an entry.
///
/// Of two entries for one key the greater one holds, so lists of writers merge without a base.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Writer {
    /// How many entries came before this one.
    pub version: u64,
    /// Whether the key has been taken off the list.
    pub removed: bool,
    /// Whose key it is.
    pub name: String,
}

/// A value in the [`Registry`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Setting {
    /// Under the key `identity`.
    Charter(Charter),
    /// Under `writer/` and a public key.
    Writer(Writer),
    /// Under `label/` and a name.
    Label(Label),
}

/// A persistent map of [`Setting`]s.
#[derive(Clone)]
pub struct Registry(Map);

fn key_bytes(key: &str) -> Vec<u8> {
    [key.as_bytes(), &[0]].concat()
}

fn key_text(key: &[u8]) -> Result<String> {
    let text =
        key.strip_suffix(&[0]).and_then(|key| str::from_utf8(key).ok()).filter(|key| !key.contains('\0'));
    text.map(String::from).ok_or_else(|| Error::damaged("a registry key is not text"))
}

impl Registry {
    /// The key of the [`Charter`].
    pub const CHARTER: &str = "identity";
    /// What the keys of writers start with.
    pub const WRITER: &str = "writer/";
    /// What the keys of labels start with.
    pub const LABEL: &str = "label/";

    /// Opens the registry with this root.
    pub fn open(store: &Store, root: Option<ObjectId>) -> Self {
        Self(Map::open(store, ObjectKind::Registry, root))
    }

    /// The setting under `key`.
    pub fn get(&self, key: &str) -> Result<Option<Setting>> {
        self.0.get(&key_bytes(key), |bytes| codec::decode(bytes))
    }

    /// Sets or removes the setting under `key`.
    pub fn set(&mut self, key: &str, setting: Option<&Setting>) -> Result<()> {
        limits::check("the length of a label", key.len(), limits::NAME_BYTES + Self::LABEL.len())?;
        if key.contains('\0') {
            return Err(Error::InvalidName {
                name: crate::escape(key.as_bytes()),
                reason: "it contains a NUL",
            });
        }
        self.0.set(key_bytes(key), setting.map(codec::encode))
    }

    /// The settings whose keys start with `prefix`, each with the rest of its key.
    pub fn list(&self, prefix: &str) -> Result<Vec<(String, Setting)>> {
        let entries = self.0.scan(prefix.as_bytes())?.into_iter();
        entries.map(|(key, value)| Ok((key_text(&key[prefix.len()..])?, codec::decode(&value)?))).collect()
    }

    /// The keys whose settings differ in `new`.
    pub fn changed_keys(&self, new: &Self) -> Result<Vec<String>> {
        self.0.diff(&new.0, |difference| key_text(difference.key))
    }

    /// The repository's charter.
    pub fn charter(&self) -> Result<Charter> {
        match self.get(Self::CHARTER)? {
            Some(Setting::Charter(charter)) => Ok(charter),
            _ => Err(Error::damaged("it has no identity")),
        }
    }

    /// The label of this name.
    pub fn label(&self, name: &str) -> Result<Option<Label>> {
        Ok(match self.get(&format!("{}{name}", Self::LABEL))? {
            Some(Setting::Label(label)) => Some(label),
            _ => None,
        })
    }

    /// The entry of this key, if it has ever been a writer's. The owner has none.
    pub fn writer(&self, key: PublicKey) -> Result<Option<Writer>> {
        Ok(match self.get(&format!("{}{key}", Self::WRITER))? {
            Some(Setting::Writer(writer)) => Some(writer),
            _ => None,
        })
    }

    /// Stores the changes, and returns the root.
    pub fn save(&mut self) -> Result<Option<ObjectId>> {
        self.0.save()
    }
}
