//! Applying a batch of edits, rewriting only the nodes on their paths.

use rayon::prelude::*;

use super::node::{Fork, LEAF_ENTRIES, Node, Nodes, Subtree, nibble, shared_depth};
use crate::{ObjectId, Result};

/// A key and its new value, or none to remove it.
type Edit<'a> = (&'a [u8], Option<&'a [u8]>);

/// From this many edits on, subtrees are updated in parallel.
const PARALLEL_EDITS: usize = 256;
/// So are fewer edits that scatter over this many entries, since each then rewrites a path of its own.
const PARALLEL_ENTRIES: u64 = 1 << 13;

impl Nodes {
    /// The subtree `id` after `edits`, which are sorted by key.
    pub(super) fn update(&self, id: Option<ObjectId>, edits: &[Edit<'_>]) -> Result<Option<Subtree>> {
        let Some(id) = id else { return self.build(edits.to_vec(), None) };
        let bytes = self.bytes(id)?;
        match Node::decode(&bytes)? {
            Node::Leaf(entries) => {
                let kept = entries.iter().map(|&(key, value)| (key, Some(value)));
                let mut all: Vec<Edit<'_>> = edits.iter().copied().chain(kept).collect();
                all.sort_by_key(|&(key, _)| key);
                all.dedup_by_key(|&mut (key, _)| key);
                self.build(all, Some(id))
            }
            Node::Fork(fork) => {
                let ends = [edits.first(), edits.last()].into_iter().flatten();
                let depth = ends.map(|(key, _)| shared_depth(key, &fork.prefix)).fold(fork.depth, usize::min);
                self.fork(&fork.prefix, depth, fork.slots(id, depth), edits, Some(id))
            }
        }
    }

    /// The subtree that holds just the values in `entries`.
    fn build(&self, mut entries: Vec<Edit<'_>>, replaced: Option<ObjectId>) -> Result<Option<Subtree>> {
        entries.retain(|(_, value)| value.is_some());
        match entries[..] {
            [] => Ok(None),
            [(first, _), .., (last, _)] if entries.len() > LEAF_ENTRIES => {
                self.fork(first, shared_depth(first, last), [None; 16], &entries, None)
            }
            _ => {
                let pairs = entries.iter().filter_map(|&(key, value)| Some((key, value?)));
                let id = self.save(&Node::Leaf(pairs.collect()), replaced)?;
                Ok(Some(Subtree { id, entries: entries.len() as u64 }))
            }
        }
    }

    /// Hands each edit to its slot, and gives the result its one valid shape.
    fn fork(
        &self,
        prefix: &[u8],
        depth: usize,
        mut slots: [Option<Subtree>; 16],
        edits: &[Edit<'_>],
        replaced: Option<ObjectId>,
    ) -> Result<Option<Subtree>> {
        let groups: Vec<_> = edits.chunk_by(|a, b| nibble(a.0, depth) == nibble(b.0, depth)).collect();
        let apply = |group: &&[Edit<'_>]| {
            let slot = usize::from(nibble(group[0].0, depth));
            Ok((slot, self.update(slots[slot].map(|subtree| subtree.id), group)?))
        };
        let size = slots.iter().flatten().fold(0u64, |sum, subtree| sum.saturating_add(subtree.entries));
        let is_scattered = groups.len() > 4 && size >= PARALLEL_ENTRIES;
        let updated: Result<Vec<_>> = if edits.len() >= PARALLEL_EDITS || is_scattered {
            groups.par_iter().map(apply).collect()
        } else {
            groups.iter().map(apply).collect()
        };
        updated?.into_iter().for_each(|(slot, subtree)| slots[slot] = subtree);

        let children = (0..).zip(slots).filter_map(|(nibble, slot)| Some((nibble, slot?)));
        let fork = Fork::new(prefix, depth, children.collect());
        let entries = fork.entries();
        if fork.children.len() < 2 {
            return Ok(fork.children.first().map(|&(_, only)| only));
        }
        if entries > LEAF_ENTRIES as u64 {
            return Ok(Some(Subtree { id: self.save(&Node::Fork(fork), replaced)?, entries }));
        }
        let mut all = Vec::new();
        for (_, child) in &fork.children {
            self.visit(Some(child.id), &[], &mut |key, value| all.push((key.to_vec(), value.to_vec())))?;
        }
        self.build(all.iter().map(|(key, value)| (&key[..], Some(&value[..]))).collect(), None)
    }
}
