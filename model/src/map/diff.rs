//! Comparing two maps, skipping the subtrees they share.

use std::cmp::Ordering;

use rayon::prelude::*;

use super::node::{Above, Node, Nodes, shared_depth};
use crate::{ObjectId, Result};

/// From this many entries below a fork on, its differing subtrees are compared in parallel.
const PARALLEL_ENTRIES: u64 = 2048;

/// A key whose value differs.
#[derive(Debug, PartialEq)]
pub(crate) struct Difference {
    pub key: Vec<u8>,
    pub old: Option<Vec<u8>>,
    pub new: Option<Vec<u8>>,
}

impl Nodes {
    pub(super) fn diff(&self, old: Option<ObjectId>, new: Option<ObjectId>) -> Result<Vec<Difference>> {
        self.diff_below(old, new, None)
    }

    fn diff_below(
        &self,
        old: Option<ObjectId>,
        new: Option<ObjectId>,
        above: Option<Above<'_>>,
    ) -> Result<Vec<Difference>> {
        if old == new {
            return Ok(Vec::new());
        }
        if let (Some(old), Some(new)) = (old, new) {
            let (old_bytes, new_bytes) = (self.bytes(old)?, self.bytes(new)?);
            match (Self::decode_below(&old_bytes, above)?, Self::decode_below(&new_bytes, above)?) {
                (Node::Leaf(a), Node::Leaf(b)) => return Ok(compare(&a, &b)),
                (Node::Fork(a), Node::Fork(b)) => {
                    let depth = shared_depth(&a.prefix, &b.prefix).min(a.depth).min(b.depth);
                    let pairs = (0..).zip(a.slots(old, depth).into_iter().zip(b.slots(new, depth)));
                    let pairs = pairs.map(|(slot, (a, b))| (slot, a.map(|a| a.id), b.map(|b| b.id)));
                    let pairs: Vec<_> = pairs.filter(|(_, a, b)| a != b).collect();
                    let descend = |&(nibble, old, new): &(u8, _, _)| {
                        self.diff_below(old, new, Some(Above { prefix: &a.prefix, depth, nibble }))
                    };
                    let parts: Result<Vec<_>> = if pairs.len() > 4 && b.entries() >= PARALLEL_ENTRIES {
                        pairs.par_iter().map(descend).collect()
                    } else {
                        pairs.iter().map(descend).collect()
                    };
                    return Ok(parts?.into_iter().flatten().collect());
                }
                _ => {}
            }
        }
        // One side is at most a leaf, so nearly all that is read here is a difference.
        let [mut a, mut b] = [Vec::new(), Vec::new()];
        self.visit(old, &[], &mut |key, value| a.push((key.to_vec(), value.to_vec())))?;
        self.visit(new, &[], &mut |key, value| b.push((key.to_vec(), value.to_vec())))?;
        Ok(compare(&a, &b))
    }
}

fn compare<T: AsRef<[u8]>>(old: &[(T, T)], new: &[(T, T)]) -> Vec<Difference> {
    let (mut old, mut new) = (old.iter().peekable(), new.iter().peekable());
    let mut differences = Vec::new();
    loop {
        let order = match (old.peek(), new.peek()) {
            (Some(a), Some(b)) => a.0.as_ref().cmp(b.0.as_ref()),
            (Some(_), None) => Ordering::Less,
            (None, _) => Ordering::Greater,
        };
        let (a, b) = (old.next_if(|_| order.is_le()), new.next_if(|_| order.is_ge()));
        let Some((key, _)) = a.or(b) else { return differences };
        let (a, b) = (a.map(|(_, value)| value.as_ref()), b.map(|(_, value)| value.as_ref()));
        if a != b {
            differences.push(Difference {
                key: key.as_ref().into(),
                old: a.map(Vec::from),
                new: b.map(Vec::from),
            });
        }
    }
}
