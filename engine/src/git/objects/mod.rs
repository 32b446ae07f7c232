//! Git's objects, byte for byte. A `reader` gets them from a repository, and a `pack` puts them into one.
//! `edit` makes one tree of another.

pub(super) mod commit;
mod edit;
mod pack;
mod reader;
pub(super) mod tree;

use std::{fmt, io};

use sha1::{Digest, Sha1};
use sha2::Sha256;

pub(super) use edit::Tree;
pub(super) use pack::Pack;
pub(super) use reader::Objects;

/// The id of one of git's objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Oid {
    /// A shorter id is padded with zeros.
    bytes: [u8; 32],
    format: Format,
}

impl Oid {
    pub fn from_bytes(id: &[u8]) -> Option<Self> {
        let format = [Format::Sha1, Format::Sha256].into_iter().find(|it| it.length() == id.len())?;
        Some(Self::padded(id, format))
    }

    fn padded(id: &[u8], format: Format) -> Self {
        let mut bytes = [0; 32];
        bytes[..id.len()].copy_from_slice(id);
        Self { bytes, format }
    }

    /// Reads a whole id in hexadecimal.
    pub fn parse(text: impl AsRef<[u8]>) -> Option<Self> {
        Self::from_bytes(&hex::decode(text).ok()?)
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.format.length()]
    }

    pub fn format(self) -> Format {
        self.format
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.as_bytes()))
    }
}

/// The hash that a repository names its objects by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Format {
    #[default]
    Sha1,
    Sha256,
}

impl Format {
    /// The length of an id, in bytes.
    pub fn length(self) -> usize {
        match self {
            Self::Sha1 => 20,
            Self::Sha256 => 32,
        }
    }

    pub fn id_of(self, kind: Type, bytes: &[u8]) -> Oid {
        let mut hasher = self.object_hasher(kind, bytes.len() as u64);
        hasher.update(bytes);
        hasher.finish()
    }

    fn hasher(self) -> Hasher {
        match self {
            Self::Sha1 => Hasher::Sha1(Sha1::new()),
            Self::Sha256 => Hasher::Sha256(Sha256::new()),
        }
    }

    /// A hasher that gives an object's id, once it has had its bytes.
    fn object_hasher(self, kind: Type, size: u64) -> Hasher {
        let mut hasher = self.hasher();
        hasher.update(format!("{} {size}\0", kind.name()).as_bytes());
        hasher
    }
}

/// What an object is. The numbers are those in a pack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Commit = 1,
    Tree = 2,
    Blob = 3,
    Tag = 4,
}

impl Type {
    fn name(self) -> &'static str {
        match self {
            Self::Commit => "commit",
            Self::Tree => "tree",
            Self::Blob => "blob",
            Self::Tag => "tag",
        }
    }

    fn named(name: &str) -> Option<Self> {
        [Self::Commit, Self::Tree, Self::Blob, Self::Tag].into_iter().find(|it| it.name() == name)
    }
}

enum Hasher {
    Sha1(Sha1),
    Sha256(Sha256),
}

impl Hasher {
    fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Sha1(hasher) => hasher.update(bytes),
            Self::Sha256(hasher) => hasher.update(bytes),
        }
    }

    fn finish(self) -> Oid {
        match self {
            Self::Sha1(hasher) => Oid::padded(&hasher.finalize(), Format::Sha1),
            Self::Sha256(hasher) => Oid::padded(&hasher.finalize(), Format::Sha256),
        }
    }
}

impl io::Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
