//! The names of things: UUIDs for what has an identity, hashes for what is immutable (M13).

use std::fmt;
use std::str::FromStr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use uuid::Uuid;

use crate::Time;
use crate::codec::serde_as_bytes;

macro_rules! id_type {
    ($(#[$doc:meta])* $type:ident, $size:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $type([u8; $size]);

        impl $type {
            /// The id with these bytes.
            pub const fn from_bytes(bytes: [u8; $size]) -> Self {
                Self(bytes)
            }

            /// The id's bytes.
            pub const fn as_bytes(&self) -> &[u8; $size] {
                &self.0
            }
        }

        serde_as_bytes!($type);
    };
}

macro_rules! uuid_type {
    ($(#[$doc:meta])* $type:ident) => {
        id_type!($(#[$doc])* $type, 16);

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                Uuid::from_bytes(self.0).fmt(f)
            }
        }

        impl FromStr for $type {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                Uuid::parse_str(text).map(|id| Self(id.into_bytes())).map_err(|error| error.to_string())
            }
        }
    };
}

/// An id shown in hexadecimal. A precision shortens it: `{id:.12}`.
macro_rules! hex_type {
    ($(#[$doc:meta])* $type:ident, $size:literal) => {
        $crate::id::id_type!($(#[$doc])* $type, $size);

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let mut digits = [0; 2 * $size];
                hex::encode_to_slice(self.0, &mut digits).map_err(|_| std::fmt::Error)?;
                f.pad(str::from_utf8(&digits).map_err(|_| std::fmt::Error)?)
            }
        }

        impl std::str::FromStr for $type {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let mut bytes = [0; $size];
                hex::decode_to_slice(text, &mut bytes)
                    .map_err(|_| format!("expected {} hexadecimal digits", 2 * $size))?;
                Ok(Self(bytes))
            }
        }
    };
}
pub(crate) use {hex_type, id_type};

uuid_type! {
    /// The identity of an element. It repeats in each branch of the element's family.
    NodeId
}
uuid_type! {
    /// The identity of a branch, kept through moves, deletion and resurrection.
    CopyId
}
uuid_type! {
    /// The name of a transaction.
    TxnId
}
uuid_type! {
    /// The identity of a family of branches.
    FamilyId
}
hex_type! {
    /// The BLAKE3 hash of a stored object.
    ObjectId, 32
}
hex_type! {
    /// The hash of one state of a branch.
    StateId, 32
}
hex_type! {
    /// The hash of a revision: its name on every replica.
    RevisionId, 32
}

macro_rules! object_id_conversions {
    ($($type:ident),*) => {$(
        impl From<$type> for ObjectId {
            fn from(id: $type) -> Self {
                Self(id.0)
            }
        }

        impl From<ObjectId> for $type {
            fn from(id: ObjectId) -> Self {
                Self(id.0)
            }
        }
    )*};
}
object_id_conversions!(StateId, RevisionId);

const fn version_8(bytes: [u8; 16]) -> [u8; 16] {
    uuid::Builder::from_custom_bytes(bytes).into_uuid().into_bytes()
}

fn derive(context: &str, outer: &[u8; 16], node: NodeId) -> [u8; 16] {
    let mut bytes = [0; 16];
    blake3::Hasher::new_derive_key(context).update(outer).update(&node.0).finalize_xof().fill(&mut bytes);
    version_8(bytes)
}

impl NodeId {
    /// The root of every repository.
    pub const ROOT: Self = Self(version_8([0; 16]));
}

impl CopyId {
    /// The top-level branch.
    pub const TOP: Self = Self(version_8([0; 16]));

    /// The branch that sits in this one at `branch_point`.
    #[doc(hidden)]
    pub fn nested(self, branch_point: NodeId) -> Self {
        Self(derive("stemma 1 copy-id", &self.0, branch_point))
    }
}

impl FamilyId {
    /// The family of the top-level branch.
    pub const TOP: Self = Self(version_8([0; 16]));

    /// The family inside this one whose branches are rooted at `root`.
    ///
    /// A family's id thus names its outer family, and uniform nesting (M7) is a local check.
    #[doc(hidden)]
    pub fn nested(self, root: NodeId) -> Self {
        Self(derive("stemma 1 family", &self.0, root))
    }
}

/// Issues the ids of one transaction.
///
/// They share twelve bytes and count up, so that elements created together share map leaves. The first four
/// bytes are the time, so that of two unified elements the older one keeps its id.
#[derive(Clone, Debug)]
pub struct IdSource {
    txn: [u8; 16],
    issued: u32,
}

impl IdSource {
    /// Ids that no other transaction on any replica has.
    pub fn random() -> Self {
        static DRAWN: AtomicU64 = AtomicU64::new(0);
        match Time::fixed_for_tests() {
            Some(time) => Self::derived(time.seconds, &DRAWN.fetch_add(1, Ordering::Relaxed).to_be_bytes()),
            None => {
                let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
                let mut ids = Self::derived(now.as_secs().cast_signed(), &random_bytes::<16>());
                // A script makes many transactions in one second, and which is older must not be left to chance.
                let fraction = (u64::from(now.subsec_nanos()) << 16) / 1_000_000_000;
                ids.txn[4..6].copy_from_slice(&(fraction as u16).to_be_bytes());
                ids
            }
        }
    }

    /// Ids that depend only on the arguments, so that two imports of one history agree.
    pub fn derived(seconds: i64, seed: &[u8]) -> Self {
        let mut txn = [0; 16];
        txn[..4].copy_from_slice(&(seconds.clamp(1, u32::MAX.into()) as u32).to_be_bytes());
        txn[4..12].copy_from_slice(&blake3::derive_key("stemma 1 txn-id", seed)[..8]);
        Self { txn: version_8(txn), issued: 0 }
    }

    /// The transaction's own id.
    pub fn txn(&self) -> TxnId {
        TxnId(self.txn)
    }

    /// The next node-id.
    pub fn next_node(&mut self) -> NodeId {
        self.issued += 1;
        let mut bytes = self.txn;
        bytes[12..].copy_from_slice(&self.issued.to_be_bytes());
        NodeId(bytes)
    }
}

pub(crate) fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system supplies random numbers");
    bytes
}
