//! A persistent Merkle map from bytes to bytes: a radix trie on half-bytes, with small buckets as leaves.
//!
//! Its shape depends only on its contents. Equal maps therefore have equal hashes, and comparing two maps
//! skips whatever they share. No key may be a prefix of another.

mod added;
mod diff;
mod encoding;
mod lookup;
mod node;
#[cfg(test)]
mod tests;
mod update;

use std::collections::BTreeMap;

pub(crate) use diff::Difference;
use diff::gathered;
use lookup::{Lookup, lookup};
pub(crate) use node::Node;
use node::Nodes;

use crate::{ObjectId, ObjectKind, Result, Store};

/// Edits are gathered and applied together, but never more than this, to bound memory.
const MAX_PENDING: usize = 1 << 17;

#[derive(Clone)]
pub(crate) struct Map {
    nodes: Nodes,
    root: Option<ObjectId>,
    pending: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
}

impl Map {
    pub fn open(store: &Store, kind: ObjectKind, root: Option<ObjectId>) -> Self {
        Self { nodes: Nodes { store: store.clone(), kind }, root, pending: BTreeMap::new() }
    }

    /// The value under `key`, as `decode` reads it.
    pub fn get<T>(&self, key: &[u8], decode: impl FnOnce(&[u8]) -> Result<T>) -> Result<Option<T>> {
        if let Some(edit) = self.pending.get(key) {
            return edit.as_deref().map(decode).transpose();
        }
        let mut next = self.root;
        while let Some(id) = next {
            match lookup(&self.nodes.bytes(id)?, key).ok_or_else(node::misshapen)? {
                Lookup::Absent => break,
                Lookup::Value(value) => return decode(value).map(Some),
                Lookup::Below(child) => next = Some(child),
            }
        }
        Ok(None)
    }

    /// Sets or removes the value under `key`.
    pub fn set(&mut self, key: Vec<u8>, value: Option<Vec<u8>>) -> Result<()> {
        self.pending.insert(key, value);
        if self.pending.len() >= MAX_PENDING { self.save().map(drop) } else { Ok(()) }
    }

    /// The entries whose keys start with `prefix`, in key order.
    pub fn scan(&self, prefix: &[u8]) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
        let mut entries = Vec::new();
        self.nodes
            .visit(self.root, prefix, &mut |key, value| entries.push((key.to_vec(), value.to_vec())))?;
        let edits = self.pending.range(prefix.to_vec()..).take_while(|(key, _)| key.starts_with(prefix));
        let edits: Vec<_> = edits.filter_map(|(key, value)| Some((key.clone(), value.clone()?))).collect();
        if !self.pending.is_empty() {
            entries.retain(|(key, _)| !self.pending.contains_key(key));
            entries.extend(edits);
            entries.sort();
        }
        Ok(entries)
    }

    /// Whether the map surely has no entry.
    pub fn is_empty(&self) -> bool {
        self.root.is_none() && self.pending.is_empty()
    }

    /// Stores the edits, and returns the root. An empty map has none.
    pub fn save(&mut self) -> Result<Option<ObjectId>> {
        self.root = self.saved_root()?;
        self.pending.clear();
        Ok(self.root)
    }

    fn saved_root(&self) -> Result<Option<ObjectId>> {
        if self.pending.is_empty() {
            return Ok(self.root);
        }
        let edits: Vec<_> = self.pending.iter().map(|(key, value)| (&key[..], value.as_deref())).collect();
        Ok(self.nodes.update(self.root, &edits)?.map(|subtree| subtree.id))
    }

    /// What `read` makes of each key whose value differs between this map and `new`, in key order.
    pub fn diff<T: Send>(
        &self,
        new: &Self,
        read: impl Fn(Difference<'_>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        gathered(|see| self.each_difference(new, read, see))
    }

    /// Like [`Map::diff`], but shows each to `see` and holds only a bounded part of them.
    pub fn each_difference<T: Send>(
        &self,
        new: &Self,
        read: impl Fn(Difference<'_>) -> Result<T> + Sync,
        mut see: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        self.nodes.diff([self.saved_root()?, new.saved_root()?], &read, &mut see)
    }

    /// The first difference that is `wanted`, found without reading ahead.
    pub fn find_difference<T: Send>(
        &self,
        new: &Self,
        read: impl Fn(Difference<'_>) -> Result<T> + Sync,
        wanted: &mut dyn FnMut(&T) -> Result<bool>,
    ) -> Result<Option<T>> {
        self.nodes.find([self.saved_root()?, new.saved_root()?], &read, wanted)
    }

    /// How many entries it had when it was last saved.
    pub fn saved_len(&self) -> Result<u64> {
        let Some(root) = self.root else { return Ok(0) };
        Ok(match Node::decode(&self.nodes.bytes(root)?)? {
            Node::Leaf(entries) => entries.len() as u64,
            Node::Fork(fork) => fork.entries(),
        })
    }
}
