//! An element as one branch has it in one revision: a place and a payload (M1, M2).

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::{Content, Name, NodeId, ObjectId, ObjectKind, Result, StateId, Store};

/// What an element is. It never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// A directory.
    Dir,
    /// A file.
    File,
    /// A symbolic link.
    Symlink,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Dir => "directory",
            Self::File => "file",
            Self::Symlink => "symlink",
        })
    }
}

/// Where an element sits. A move changes this and nothing else.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Place {
    /// The directory it is in.
    pub parent: NodeId,
    /// Its name there.
    pub name: Name,
}

/// One version of an element.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Element {
    /// Only a branch's root has none.
    pub place: Option<Place>,
    /// What it holds.
    pub payload: Payload,
}

impl Element {
    /// An element that is not a root.
    pub fn new(parent: NodeId, name: Name, payload: Payload) -> Self {
        Self { place: Some(Place { parent, name }), payload }
    }

    /// The directory it is in.
    pub fn parent(&self) -> Option<NodeId> {
        self.place.as_ref().map(|place| place.parent)
    }
}

/// What an element holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Payload {
    /// A directory. Its entries are the elements that name it as their parent.
    Dir {
        /// Its properties.
        properties: PropertiesId,
    },
    /// A file.
    File {
        /// Its bytes.
        content: Content,
        /// Its executable bit.
        executable: bool,
        /// Its properties.
        properties: PropertiesId,
    },
    /// A symbolic link.
    Symlink {
        /// What it points to.
        #[serde(with = "serde_bytes")]
        target: Vec<u8>,
    },
    /// The spot where a nested branch sits.
    BranchPoint {
        /// That branch's state; several, in ascending order, while it is diverged.
        states: Vec<StateId>,
    },
}

impl Payload {
    /// A directory without properties.
    pub const DIR: Self = Self::Dir { properties: PropertiesId::NONE };

    /// A file without properties.
    pub fn file(content: Content, executable: bool) -> Self {
        Self::File { content, executable, properties: PropertiesId::NONE }
    }

    /// A branch point that is not diverged.
    #[doc(hidden)]
    pub fn branch_point(state: StateId) -> Self {
        Self::BranchPoint { states: vec![state] }
    }

    /// The kind of element that holds this. A branch point has none of its own: it shows its branch's root.
    pub fn kind(&self) -> Option<Kind> {
        match self {
            Self::Dir { .. } => Some(Kind::Dir),
            Self::File { .. } => Some(Kind::File),
            Self::Symlink { .. } => Some(Kind::Symlink),
            Self::BranchPoint { .. } => None,
        }
    }

    /// Whether this is a directory.
    pub fn is_dir(&self) -> bool {
        matches!(self, Self::Dir { .. })
    }

    /// A file's bytes.
    pub fn content(&self) -> Option<Content> {
        if let Self::File { content, .. } = self { Some(*content) } else { None }
    }

    /// Whether this is an executable file.
    pub fn is_executable(&self) -> bool {
        matches!(self, Self::File { executable: true, .. })
    }

    /// A branch point's states, and nothing for other payloads.
    #[doc(hidden)]
    pub fn states(&self) -> &[StateId] {
        if let Self::BranchPoint { states } = self { states } else { &[] }
    }

    /// The properties of a file or directory.
    pub fn properties(&self) -> PropertiesId {
        match self {
            Self::Dir { properties } | Self::File { properties, .. } => *properties,
            _ => PropertiesId::NONE,
        }
    }

    /// This payload with other properties, if it is of a kind that has any.
    #[doc(hidden)]
    pub fn with_properties(mut self, new: PropertiesId) -> Self {
        if let Self::Dir { properties } | Self::File { properties, .. } = &mut self {
            *properties = new;
        }
        self
    }
}

/// Named values on a file or directory.
pub type Properties = BTreeMap<String, Vec<u8>>;

/// How [`Properties`] are encoded.
pub(crate) type StoredProperties = BTreeMap<String, ByteBuf>;

/// A stored set of [`Properties`]. Equal sets have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PropertiesId(pub(crate) Option<ObjectId>);

impl PropertiesId {
    /// The empty set.
    pub const NONE: Self = Self(None);

    /// Stores `properties`, which follow on from this set.
    #[doc(hidden)]
    pub fn replace(self, store: &Store, properties: Properties) -> Result<Self> {
        if properties.is_empty() {
            return Ok(Self::NONE);
        }
        let stored: StoredProperties =
            properties.into_iter().map(|(key, value)| (key, value.into())).collect();
        Ok(Self(Some(store.save(ObjectKind::Properties, &stored, self.0)?)))
    }

    /// Reads the set.
    #[doc(hidden)]
    pub fn load(self, store: &Store) -> Result<Properties> {
        let Some(id) = self.0 else { return Ok(Properties::new()) };
        let stored: StoredProperties = store.load(ObjectKind::Properties, id)?;
        Ok(stored.into_iter().map(|(key, value)| (key, value.into_vec())).collect())
    }
}

/// An element that differs between two states.
#[derive(Clone, Debug, PartialEq)]
pub struct ElementChange {
    /// Which element.
    pub node: NodeId,
    /// What it was.
    pub old: Option<Element>,
    /// What it is.
    pub new: Option<Element>,
}

impl ElementChange {
    /// The place that it had and no longer has.
    pub fn left(&self) -> Option<&Place> {
        let [old, new] = self.places();
        old.filter(|_| old != new)
    }

    /// The place that it has and did not have.
    pub fn entered(&self) -> Option<&Place> {
        let [old, new] = self.places();
        new.filter(|_| old != new)
    }

    fn places(&self) -> [Option<&Place>; 2] {
        [&self.old, &self.new].map(|side| side.as_ref()?.place.as_ref())
    }
}
