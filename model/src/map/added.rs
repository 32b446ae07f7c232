//! The nodes that a map has and its predecessors lack.

use super::Map;
use super::node::{Node, nibble, shared_depth};
use crate::{ObjectId, Result};

impl Map {
    /// The stored nodes of this map that are in none of the maps with the roots `olds`, each with the old
    /// node that held the same keys. Reads only those two.
    pub fn nodes_added_to(&self, olds: &[ObjectId]) -> Result<Vec<(ObjectId, Option<ObjectId>)>> {
        let mut added = Vec::new();
        let mut waiting = Vec::from_iter(self.root.map(|root| (root, olds.to_vec())));
        while let Some((id, olds)) = waiting.pop() {
            if olds.contains(&id) {
                continue;
            }
            let bytes = self.nodes.bytes(id)?;
            let node = Node::decode(&bytes)?;
            let (key, depth) = match &node {
                Node::Fork(fork) => (&fork.prefix[..], fork.depth),
                Node::Leaf(entries) => match &entries[..] {
                    &[(first, _), .., (last, _)] => (first, shared_depth(first, last)),
                    &[(only, _)] => (only, 2 * only.len()),
                    [] => (&[][..], 0),
                },
            };
            let olds = self.narrow(&olds, key, depth)?;
            if olds.contains(&id) {
                continue;
            }
            added.push((id, olds.first().copied()));
            if let Node::Fork(fork) = &node {
                let old_bytes = olds.iter().map(|&old| self.nodes.bytes(old)).collect::<Result<Vec<_>>>()?;
                let old_nodes = old_bytes.iter().map(|old| Node::decode(old)).collect::<Result<Vec<_>>>()?;
                for &(slot, child) in fork.children.iter().rev() {
                    let in_slot = olds.iter().zip(&old_nodes).filter_map(|(&id, old)| match old {
                        Node::Fork(old) if old.depth == depth => old.child(slot),
                        _ => Some(id),
                    });
                    waiting.push((child.id, in_slot.collect()));
                }
            }
        }
        Ok(added)
    }

    /// Of each subtree, the smallest part that has all its keys that share `depth` half-bytes with `key`.
    fn narrow(&self, subtrees: &[ObjectId], key: &[u8], depth: usize) -> Result<Vec<ObjectId>> {
        let mut narrowed = Vec::new();
        for &top in subtrees {
            let mut next = Some(top);
            while let Some(id) = next
                && let Node::Fork(fork) = Node::decode(&self.nodes.bytes(id)?)?
                && fork.depth < depth
            {
                next = fork.child(nibble(key, fork.depth));
            }
            narrowed.extend(next);
        }
        Ok(narrowed)
    }
}
