//! The bytes of a [`Node`]. They are those that [`codec`](crate::codec) would write, and most of what any command
//! decodes, so they are read and written directly.

use super::node::{Fork, Node, Subtree, misshapen};
use crate::{ObjectId, Result};

impl<'a> Node<'a> {
    pub fn decode(bytes: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(bytes);
        match reader.node().filter(|_| reader.0.is_empty()).ok_or_else(misshapen)? {
            Self::Fork(fork)
                if fork.prefix.len() != fork.depth.div_ceil(2)
                    || fork.children.len() < 2
                    || !fork.children.is_sorted_by(|a, b| a.0 < b.0 && b.0 < 16) =>
            {
                Err(misshapen())
            }
            node => Ok(node),
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Writer(Vec::with_capacity(4 << 10));
        match self {
            Self::Leaf(entries) => {
                out.number(0).number(entries.len() as u64);
                entries.iter().for_each(|(key, value)| _ = out.bytes(key).bytes(value));
            }
            Self::Fork(Fork { depth, prefix, children }) => {
                out.number(1).number(*depth as u64).bytes(prefix).number(children.len() as u64);
                for (slot, child) in children {
                    out.0.push(*slot);
                    out.bytes(child.id.as_bytes()).number(child.entries);
                }
            }
        }
        out.0
    }
}

/// What is left to read. Each method gives none if that is cut short or malformed.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    fn node(&mut self) -> Option<Node<'a>> {
        match self.number()? {
            0 => self.list(|entry| Some((entry.bytes()?, entry.bytes()?))).map(Node::Leaf),
            1 => {
                let (depth, prefix) = (self.number()?, self.bytes()?.to_vec());
                let children = self.list(|child| {
                    let (slot, id) = (child.byte()?, ObjectId::from_bytes(child.bytes()?.try_into().ok()?));
                    Some((slot, Subtree { id, entries: child.number()? as u64 }))
                })?;
                Some(Node::Fork(Fork { depth, prefix, children }))
            }
            _ => None,
        }
    }

    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let count = self.number()?;
        let mut items = Vec::with_capacity(count.min(super::node::LEAF_ENTRIES));
        for _ in 0..count {
            items.push(item(self)?);
        }
        Some(items)
    }

    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn number(&mut self) -> Option<usize> {
        let width = match self.byte()? {
            small @ ..251 => return Some(small.into()),
            tag @ 251..=253 => 2 << (tag - 251),
            _ => return None,
        };
        let bytes = self.0.split_off(..width)?;
        bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)).try_into().ok()
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.number()?;
        self.0.split_off(..length)
    }
}

struct Writer(Vec<u8>);

impl Writer {
    fn number(&mut self, number: u64) -> &mut Self {
        let (first, width) = match number {
            ..251 => (number as u8, 0),
            251..=0xffff => (251, 2),
            0x1_0000..=0xffff_ffff => (252, 4),
            _ => (253, 8),
        };
        self.0.push(first);
        if width > 0 {
            self.0.extend_from_slice(&number.to_le_bytes()[..width]);
        }
        self
    }

    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(bytes.len() as u64).0.extend_from_slice(bytes);
        self
    }
}

#[cfg(test)]
mod tests {
    use serde_bytes::Bytes;

    use super::*;
    use crate::codec;

    #[test]
    fn a_node_has_the_bytes_that_the_codec_gives_it_and_is_read_back_only_whole() {
        let values = [0, 250, 251, 65_535, 65_536].map(|length| vec![7; length]);
        let entries = Vec::from_iter(values.iter().map(|value| (&value[..value.len().min(3)], &value[..])));
        let as_bytes =
            Vec::from_iter(entries.iter().map(|(key, value)| (Bytes::new(key), Bytes::new(value))));
        let counts = [1, 250, 251, u32::MAX.into(), 1 << 32];
        let children =
            Vec::from_iter((0..).zip(counts).map(|(slot, n)| (slot, ObjectId::from_bytes([slot; 32]), n)));
        let subtrees = children.iter().map(|&(slot, id, entries)| (slot, Subtree { id, entries }));
        for (node, due) in [
            (Node::Leaf(entries.clone()), codec::encode(&(0u32, as_bytes))),
            (
                Node::Fork(Fork::new(&[0xab], 1, subtrees.collect())),
                codec::encode(&(1u32, 1u64, Bytes::new(&[0xa0]), &children)),
            ),
        ] {
            assert_eq!(node.encode(), due);
            assert_eq!(Node::decode(&due).unwrap().encode(), due);
            assert!((0..due.len().min(600)).all(|length| Node::decode(&due[..length]).is_err()));
            assert!(Node::decode(&[&due[..], &[0]].concat()).is_err());
        }
    }
}
