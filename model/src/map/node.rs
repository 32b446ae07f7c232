//! The nodes of the trie, and their one valid shape.
//!
//! Up to [`LEAF_ENTRIES`] entries make a leaf. More make a fork at the first half-byte in which their keys
//! differ.

use std::sync::Arc;

use crate::{Error, ObjectId, ObjectKind, Result, Store};

pub(super) const LEAF_ENTRIES: usize = 32;

pub(crate) enum Node<'a> {
    /// Keys and values, in key order.
    Leaf(Vec<(&'a [u8], &'a [u8])>),
    Fork(Fork),
}

pub(crate) struct Fork {
    /// How many half-bytes all the keys below share.
    pub depth: usize,
    /// Those half-bytes, padded with a zero to whole bytes.
    pub prefix: Vec<u8>,
    /// The subtrees, by the half-byte that follows, in ascending order.
    pub children: Vec<(u8, Subtree)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Subtree {
    pub id: ObjectId,
    pub entries: u64,
}

/// The half-byte of `key` at `depth`.
pub(super) fn nibble(key: &[u8], depth: usize) -> u8 {
    key.get(depth / 2).map_or(0, |byte| if depth.is_multiple_of(2) { byte >> 4 } else { byte & 15 })
}

/// How many half-bytes two keys share at the start.
pub(super) fn shared_depth(a: &[u8], b: &[u8]) -> usize {
    let bytes = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    2 * bytes + usize::from(a.get(bytes).zip(b.get(bytes)).is_some_and(|(a, b)| a >> 4 == b >> 4))
}

pub(super) fn misshapen() -> Error {
    Error::damaged("a map node is misshapen")
}

impl Fork {
    /// A fork below which keys start with the first `depth` half-bytes of `key`.
    pub(super) fn new(key: &[u8], depth: usize, children: Vec<(u8, Subtree)>) -> Self {
        let mut prefix = key[..depth.div_ceil(2)].to_vec();
        if !depth.is_multiple_of(2) {
            prefix[depth / 2] &= 0xf0;
        }
        Self { depth, prefix, children }
    }

    pub(super) fn child(&self, wanted: u8) -> Option<ObjectId> {
        self.children.iter().find(|(nibble, _)| *nibble == wanted).map(|(_, child)| child.id)
    }

    pub(super) fn entries(&self) -> u64 {
        self.children.iter().fold(0, |sum, (_, child)| sum.saturating_add(child.entries))
    }

    /// The subtrees that this fork, stored as `id`, has when seen as a fork at the same or a lesser `depth`.
    pub(super) fn slots(&self, id: ObjectId, depth: usize) -> [Option<Subtree>; 16] {
        let mut slots = [None; 16];
        if depth < self.depth {
            slots[usize::from(nibble(&self.prefix, depth))] = Some(Subtree { id, entries: self.entries() });
        } else {
            self.children.iter().for_each(|&(nibble, child)| slots[usize::from(nibble)] = Some(child));
        }
        slots
    }
}

/// The slot of a fork through which a node was reached.
#[derive(Clone, Copy)]
pub(super) struct Above<'a> {
    pub prefix: &'a [u8],
    pub depth: usize,
    pub nibble: u8,
}

/// Where the nodes of one map are kept.
#[derive(Clone)]
pub(super) struct Nodes {
    pub store: Store,
    pub kind: ObjectKind,
}

impl Nodes {
    pub fn bytes(&self, id: ObjectId) -> Result<Arc<[u8]>> {
        self.store.get(self.kind, id)
    }

    pub fn save(&self, node: &Node<'_>, replaced: Option<ObjectId>) -> Result<ObjectId> {
        self.store.put(self.kind, &node.encode(), replaced)
    }

    /// Decodes a node, and checks that a fork belongs where it was found. That bounds the depth and the size
    /// of any walk, even through a map that a peer made up.
    pub fn decode_below<'a>(bytes: &'a [u8], above: Option<Above<'_>>) -> Result<Node<'a>> {
        let node = Node::decode(bytes)?;
        if let (Node::Fork(fork), Some(above)) = (&node, above)
            && (fork.depth <= above.depth
                || fork.depth > 2 * (crate::limits::NAME_BYTES + 32)
                || shared_depth(&fork.prefix, above.prefix) < above.depth
                || nibble(&fork.prefix, above.depth) != above.nibble)
        {
            return Err(misshapen());
        }
        Ok(node)
    }

    /// Shows `see` each entry under `root` whose key starts with `prefix`, in key order.
    pub fn visit(
        &self,
        root: Option<ObjectId>,
        prefix: &[u8],
        see: &mut dyn FnMut(&[u8], &[u8]),
    ) -> Result<()> {
        root.map_or(Ok(()), |root| self.visit_below(root, None, prefix, see))
    }

    fn visit_below(
        &self,
        id: ObjectId,
        above: Option<Above<'_>>,
        prefix: &[u8],
        see: &mut dyn FnMut(&[u8], &[u8]),
    ) -> Result<()> {
        match Self::decode_below(&self.bytes(id)?, above)? {
            Node::Leaf(entries) => {
                entries
                    .iter()
                    .filter(|(key, _)| key.starts_with(prefix))
                    .for_each(|(key, value)| see(key, value));
            }
            Node::Fork(fork) if shared_depth(&fork.prefix, prefix) < fork.depth.min(2 * prefix.len()) => {}
            Node::Fork(fork) => {
                for &(slot, child) in &fork.children {
                    if fork.depth >= 2 * prefix.len() || slot == nibble(prefix, fork.depth) {
                        let above = Above { prefix: &fork.prefix, depth: fork.depth, nibble: slot };
                        self.visit_below(child.id, Some(above), prefix, see)?;
                    }
                }
            }
        }
        Ok(())
    }
}
