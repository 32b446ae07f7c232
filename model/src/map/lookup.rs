//! Following a key through one encoded [`Node`](super::Node) in place.
//!
//! Every lookup does this at each level, and needs one entry of the dozens that decoding would build.

use std::cmp::Ordering;

use super::encoding::Reader;
use super::node::nibble;
use crate::ObjectId;

/// Where a node sends a key.
#[derive(Debug, PartialEq)]
pub(super) enum Lookup<'a> {
    Absent,
    Value(&'a [u8]),
    Below(ObjectId),
}

/// Gives none if `node` is cut short or is not a node.
pub(super) fn lookup<'a>(node: &'a [u8], key: &[u8]) -> Option<Lookup<'a>> {
    let mut node = Reader(node);
    match node.number()? {
        0 => {
            for _ in 0..node.number()? {
                let (found, value) = (node.bytes()?, node.bytes()?);
                match found.cmp(key) {
                    Ordering::Less => {}
                    Ordering::Equal => return Some(Lookup::Value(value)),
                    Ordering::Greater => break,
                }
            }
        }
        1 => {
            let (depth, _prefix) = (node.number()?, node.bytes()?);
            let wanted = nibble(key, depth);
            for _ in 0..node.number()? {
                let (slot, id, _entries) = (node.byte()?, node.bytes()?, node.number()?);
                if slot == wanted {
                    return Some(Lookup::Below(ObjectId::from_bytes(id.try_into().ok()?)));
                }
            }
        }
        _ => return None,
    }
    Some(Lookup::Absent)
}

#[cfg(test)]
mod tests {
    use super::super::node::{Fork, Node, Subtree};
    use super::*;

    #[test]
    fn a_lookup_reads_what_was_encoded_and_survives_any_damage() {
        let values = [0, 250, 251, 70_000].map(|length| vec![7; length]);
        let keys = [[0x10], [0x20], [0x30], [0x40]];
        let entries = keys.iter().zip(&values).map(|(key, value)| (&key[..], &value[..]));
        let leaf = Node::Leaf(entries.collect()).encode();
        let id = |slot| ObjectId::from_bytes([slot; 32]);
        let children = (1..5).map(|slot| (slot, Subtree { id: id(slot), entries: 1 << (slot * 12 - 12) }));
        let fork = Node::Fork(Fork::new(&[], 0, children.collect())).encode();
        for (key, value) in keys.iter().zip(&values) {
            assert_eq!(lookup(&leaf, key), Some(Lookup::Value(value)));
            assert_eq!(lookup(&fork, key), Some(Lookup::Below(id(key[0] >> 4))));
        }
        for mut node in [leaf, fork] {
            assert_eq!(lookup(&node, &[0x50]), Some(Lookup::Absent));
            for at in 0..node.len().min(600) {
                assert_eq!(lookup(&node[..at], &[0x50]), None);
                for damage in [0, 1, 251, 252, 253, 255] {
                    let was = std::mem::replace(&mut node[at], damage);
                    lookup(&node, &[0x40]);
                    node[at] = was;
                }
            }
        }
    }
}
