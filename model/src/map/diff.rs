//! Comparing two maps, skipping the subtrees they share.

use std::cmp;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use super::node::{Above, Node, Nodes, misshapen, nibble, shared_depth};
use crate::{ObjectId, Result};

/// A fork with this many entries below it has its differing subtrees compared in parallel. Their differences have
/// to be held until it is their turn, so a larger one is taken apart first.
const PARALLEL_ENTRIES: Range<u64> = 1 << 11..1 << 17;

/// A key whose value differs.
pub(crate) struct Difference<'a> {
    pub key: &'a [u8],
    pub old: Option<&'a [u8]>,
    pub new: Option<&'a [u8]>,
}

/// Reads a difference, on any thread.
type Read<'a, T> = &'a (dyn Fn(Difference<'_>) -> Result<T> + Sync);
/// Is shown what was read, in key order.
type See<'a, T> = &'a mut dyn FnMut(T) -> Result<()>;

type Entries<'a> = &'a [(&'a [u8], &'a [u8])];

/// What one map has in some range of keys.
#[derive(Clone, Copy, PartialEq)]
enum Part<'a> {
    Stored(ObjectId),
    /// Some of a leaf, where the other map has a fork; or nothing.
    Loose(Entries<'a>),
}

impl From<Option<ObjectId>> for Part<'_> {
    fn from(id: Option<ObjectId>) -> Self {
        id.map_or(Self::Loose(&[]), Self::Stored)
    }
}

impl Nodes {
    pub(super) fn diff<T: Send>(
        &self,
        roots: [Option<ObjectId>; 2],
        read: Read<T>,
        see: See<T>,
    ) -> Result<()> {
        self.diff_below(roots.map(Part::from), None, None, read, see)
    }

    pub(super) fn find<T: Send>(
        &self,
        roots: [Option<ObjectId>; 2],
        read: Read<T>,
        wanted: &mut dyn FnMut(&T) -> Result<bool>,
    ) -> Result<Option<T>> {
        let (mut found, is_over) = (None, AtomicBool::new(false));
        self.diff_below(roots.map(Part::from), None, Some(&is_over), read, &mut |item| {
            if found.is_none() && wanted(&item)? {
                found = Some(item);
                is_over.store(true, Ordering::Relaxed);
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// With a flag that `is_over`, the walk keeps to one thread and ends once that is set.
    fn diff_below<T: Send>(
        &self,
        parts: [Part<'_>; 2],
        above: Option<Above<'_>>,
        is_over: Option<&AtomicBool>,
        read: Read<T>,
        see: See<T>,
    ) -> Result<()> {
        if parts[0] == parts[1] || is_over.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Ok(());
        }
        let bytes = [self.bytes_of(parts[0])?, self.bytes_of(parts[1])?];
        let node = |side: usize| match parts[side] {
            Part::Stored(_) => Self::decode_below(&bytes[side], above),
            Part::Loose(entries) => Ok(Node::Leaf(entries.to_vec())),
        };
        let nodes = [node(0)?, node(1)?];
        let fork = match &nodes {
            [Node::Leaf(old), Node::Leaf(new)] => return compare(old, new, &mut |it| see(read(it)?)),
            [_, Node::Fork(fork)] | [Node::Fork(fork), _] => fork,
        };

        let depth = nodes[0].depth_along(&fork.prefix).min(nodes[1].depth_along(&fork.prefix));
        if above.is_some_and(|above| depth <= above.depth) {
            return Err(misshapen());
        }
        let [old, new] = [0, 1].map(|side| split(parts[side], &nodes[side], depth));
        let pairs: Vec<_> =
            (0..).zip(old.into_iter().zip(new)).filter(|(_, (old, new))| old != new).collect();
        let descend = |&(nibble, (old, new)): &(u8, _), see: See<T>| {
            self.diff_below(
                [old, new],
                Some(Above { prefix: &fork.prefix, depth, nibble }),
                is_over,
                read,
                see,
            )
        };
        if pairs.len() <= 4 || is_over.is_some() || !PARALLEL_ENTRIES.contains(&fork.entries()) {
            return pairs.iter().try_for_each(|pair| descend(pair, see));
        }
        let gather = |pair| gathered(|see| descend(pair, see));
        pairs.par_iter().map(gather).collect::<Result<Vec<_>>>()?.into_iter().flatten().try_for_each(see)
    }

    fn bytes_of(&self, part: Part<'_>) -> Result<Arc<[u8]>> {
        if let Part::Stored(id) = part { self.bytes(id) } else { Ok(Arc::default()) }
    }
}

impl Node<'_> {
    /// How many half-bytes all its keys share with one another and with `prefix`.
    fn depth_along(&self, prefix: &[u8]) -> usize {
        match self {
            Self::Fork(fork) => shared_depth(&fork.prefix, prefix).min(fork.depth),
            Self::Leaf(entries) => {
                entries.iter().map(|(key, _)| shared_depth(key, prefix)).min().unwrap_or(usize::MAX)
            }
        }
    }
}

/// Divides a part, which is `node`, by the half-byte at `depth`.
fn split<'a>(part: Part<'_>, node: &'a Node<'a>, depth: usize) -> [Part<'a>; 16] {
    let mut slots = [Part::Loose(&[]); 16];
    match (node, part) {
        (Node::Fork(fork), Part::Stored(id)) => {
            slots = fork.slots(id, depth).map(|slot| slot.map(|subtree| subtree.id).into());
        }
        (Node::Leaf(entries), _) => {
            for group in entries.chunk_by(|a, b| nibble(a.0, depth) == nibble(b.0, depth)) {
                slots[usize::from(nibble(group[0].0, depth))] = Part::Loose(group);
            }
        }
        (Node::Fork(_), Part::Loose(_)) => {}
    }
    slots
}

fn compare<'a>(old: Entries<'a>, new: Entries<'a>, see: See<Difference<'a>>) -> Result<()> {
    let (mut old, mut new) = (old.iter().peekable(), new.iter().peekable());
    loop {
        let order = match (old.peek(), new.peek()) {
            (Some(a), Some(b)) => a.0.cmp(b.0),
            (Some(_), None) => cmp::Ordering::Less,
            (None, _) => cmp::Ordering::Greater,
        };
        let (a, b) = (old.next_if(|_| order.is_le()), new.next_if(|_| order.is_ge()));
        let Some((key, _)) = a.or(b) else { return Ok(()) };
        let [old, new] = [a, b].map(|entry| entry.map(|&(_, value)| value));
        if old != new {
            see(Difference { key, old, new })?;
        }
    }
}

/// All that `walk` shows to the function it is given.
pub(super) fn gathered<T>(walk: impl FnOnce(See<T>) -> Result<()>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    walk(&mut |item| {
        all.push(item);
        Ok(())
    })?;
    Ok(all)
}
