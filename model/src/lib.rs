//! Stemma's model: elements with stable identities, the branches and families they live in, and the
//! store that keeps every revision of them.
//!
//! This crate is an internal layer. Programs should depend on `stemma-engine`, which re-exports the types
//! that stay compatible from release to release.
//!
//! From the bottom up: a [`Store`] holds immutable objects; a [`Branch`] is one state of one branch, made of
//! persistent maps; a [`Tree`] is a branch with all those nested in it, edited by path under the model's
//! rules; a [`Revision`] names a tree; [`History`] numbers and indexes revisions.

mod added;
mod branch;
mod check;
pub mod codec;
mod content;
mod element;
mod error;
mod history;
mod id;
pub mod limits;
mod map;
mod parallel;
mod path;
mod references;
mod registry;
mod revision;
mod signed;
mod state;
mod store;
mod super_commit;
mod tree;

pub use added::{Added, added_by, visit_states};
pub use branch::Branch;
pub use check::check_state;
pub use content::Content;
pub use element::{Element, ElementChange, Kind, Payload, Place, Properties, PropertiesId};
pub use error::{Error, Result};
pub use history::{
    Ancestor, Ancestors, DirectoryChange, Edits, FamilyRecord, History, Lineage, NumberedRevision, Offshoot,
    Tombstone,
};
pub use id::{CopyId, FamilyId, IdSource, NodeId, ObjectId, RevisionId, StateId, TxnId};
pub use parallel::map_many;
pub use path::{Name, RepoPath, escape};
pub use references::references;
pub use registry::{Charter, Label, Registry, Setting, Writer};
pub use revision::{CopyKind, CopyRecord, Origin, Revision, Time};
pub use signed::{PublicKey, Signable, Signed, WriterKey};
pub use state::{BranchState, Pick};
pub use store::{
    Database, Object, ObjectKind, Packed, Repacked, Store, Table, Transaction, panic_is_handled,
};
pub use super_commit::{ChildRef, ChildSnapshot, SuperCommit};
pub use tree::{BranchPath, Entry, Site, Source, Tree, Walk, check_payload};
