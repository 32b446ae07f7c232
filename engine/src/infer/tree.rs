//! One side's entries as a forest in path order, so that no result depends on the order of the input.

use bstr::ByteSlice;
use foldhash::HashMap;
use rayon::slice::ParallelSliceMut;

use super::{Entry, EntryKind};

/// The directory that holds an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Place {
    /// A directory that vanished or appeared, as an index into the same tree.
    Listed(usize),
    /// A directory that exists on both sides, under a number that both trees share.
    Kept(usize),
}

pub(super) struct Node<'a> {
    pub entry: &'a Entry,
    /// The position of `entry` in the caller's list.
    pub index: usize,
    pub name: &'a [u8],
    pub parent: Place,
    /// How many listed directories lie above.
    pub depth: usize,
    /// In name order.
    pub children: Vec<usize>,
    /// How many entries the subtree has, this one included.
    pub weight: usize,
    /// Whether the subtree holds any bytes.
    pub has_content: bool,
    /// The node of the other tree that this one is paired with.
    pub partner: Option<usize>,
}

impl Node<'_> {
    pub fn is_dir(&self) -> bool {
        self.entry.kind == EntryKind::Dir
    }

    pub fn is_empty_file(&self) -> bool {
        !self.is_dir() && self.entry.size == 0
    }

    pub fn is_free(&self) -> bool {
        self.partner.is_none()
    }

    pub fn same_inode(&self, other: &Node) -> bool {
        self.entry.inode.is_some() && self.entry.inode == other.entry.inode
    }
}

/// Builds the forest of `entries`, parents before children. `kept` numbers the unlisted directories.
pub(super) fn build<'a>(entries: &'a [Entry], kept: &mut HashMap<&'a [u8], usize>) -> Vec<Node<'a>> {
    let mut order: Vec<usize> = (0..entries.len()).collect();
    order.par_sort_by_key(|&index| (&entries[index].path, entries[index].kind));
    let mut listed: HashMap<&[u8], usize> = HashMap::default();
    let mut nodes: Vec<Node> = Vec::with_capacity(entries.len());
    for (at, index) in order.into_iter().enumerate() {
        let entry = &entries[index];
        let (directory, name) = split_last(&entry.path);
        let (parent, depth) = if let Some(&parent) = listed.get(directory) {
            nodes[parent].children.push(at);
            (Place::Listed(parent), nodes[parent].depth + 1)
        } else {
            let next = kept.len();
            (Place::Kept(*kept.entry(directory).or_insert(next)), 0)
        };
        if entry.kind == EntryKind::Dir {
            listed.insert(&entry.path, at);
        }
        let has_content = entry.kind != EntryKind::Dir && entry.size > 0;
        nodes.push(Node {
            entry,
            index,
            name,
            parent,
            depth,
            children: Vec::new(),
            weight: 1,
            has_content,
            partner: None,
        });
    }
    for at in (0..nodes.len()).rev() {
        if let Place::Listed(parent) = nodes[at].parent {
            nodes[parent].weight += nodes[at].weight;
            nodes[parent].has_content |= nodes[at].has_content;
        }
    }
    nodes
}

/// Splits a path into its directory, which is empty at the top, and its name.
pub(super) fn split_last(path: &[u8]) -> (&[u8], &[u8]) {
    path.rfind_byte(b'/').map_or((&[], path), |slash| (&path[..slash], &path[slash + 1..]))
}
