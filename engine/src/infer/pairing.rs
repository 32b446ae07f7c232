//! The pairs made so far, and the ways of grouping what is left.
//!
//! Throughout the module `m` indexes the missing tree and `f` the found tree.

use foldhash::HashMap;

use super::tree::{self, Node, Place};
use super::{Ambiguity, Entry, Inference};

/// An index into the missing tree and one into the found tree.
pub(super) type Pair = (usize, usize);

/// Some nodes of each tree.
#[derive(Clone)]
pub(super) struct Group {
    pub missing: Vec<usize>,
    pub found: Vec<usize>,
}

impl Group {
    /// The members, if there is exactly one on each side.
    pub fn only_pair(&self) -> Option<Pair> {
        match (&self.missing[..], &self.found[..]) {
            (&[m], &[f]) => Some((m, f)),
            _ => None,
        }
    }

    /// The subgroups of equal key that have members on both sides. A member without a key is dropped.
    pub fn split<K: Ord>(
        &self,
        missing_key: impl Fn(usize) -> Option<K>,
        found_key: impl Fn(usize) -> Option<K>,
    ) -> Vec<Group> {
        let members = |run: &[(K, usize)]| run.iter().map(|member| member.1).collect();
        let mut groups = Vec::new();
        self.meet(missing_key, found_key, |missing, found| {
            groups.push(Group { missing: members(missing), found: members(found) });
        });
        groups
    }

    /// Visits the members of each key that both sides have, in key order.
    fn meet<K: Ord>(
        &self,
        missing_key: impl Fn(usize) -> Option<K>,
        found_key: impl Fn(usize) -> Option<K>,
        mut visit: impl FnMut(&[(K, usize)], &[(K, usize)]),
    ) {
        let mut missing: Vec<_> = self.missing.iter().filter_map(|&m| Some((missing_key(m)?, m))).collect();
        let mut found: Vec<_> = self.found.iter().filter_map(|&f| Some((found_key(f)?, f))).collect();
        missing.sort_unstable();
        found.sort_unstable();
        let mut others = found.chunk_by(|a, b| a.0 == b.0).peekable();
        for run in missing.chunk_by(|a, b| a.0 == b.0) {
            while others.next_if(|other| other[0].0 < run[0].0).is_some() {}
            if let Some(other) = others.next_if(|other| other[0].0 == run[0].0) {
                visit(run, other);
            }
        }
    }

    /// As few pairs as connect all members.
    pub fn links(&self) -> impl Iterator<Item = Pair> {
        let missing = self.found.first().into_iter().flat_map(|&f| self.missing.iter().map(move |&m| (m, f)));
        let found = self.missing.first().into_iter().flat_map(|&m| self.found.iter().map(move |&f| (m, f)));
        missing.chain(found)
    }
}

pub(super) struct Pairing<'a> {
    pub missing: Vec<Node<'a>>,
    pub found: Vec<Node<'a>>,
    found_by_name: HashMap<(Place, &'a [u8]), usize>,
    changes: usize,
}

impl<'a> Pairing<'a> {
    pub fn new(missing: &'a [Entry], found: &'a [Entry]) -> Self {
        let mut kept = HashMap::default();
        let missing = tree::build(missing, &mut kept);
        let found = tree::build(found, &mut kept);
        let found_by_name = found.iter().enumerate().map(|(f, node)| ((node.parent, node.name), f)).collect();
        Self { missing, found, found_by_name, changes: 0 }
    }

    /// Pairs two nodes, and frees any partner that either had.
    pub fn join(&mut self, m: usize, f: usize) {
        if let Some(former) = self.missing[m].partner.replace(f) {
            self.found[former].partner = None;
        }
        if let Some(former) = self.found[f].partner.replace(m) {
            self.missing[former].partner = None;
        }
        self.changes += 1;
    }

    /// A count that grows whenever a pair is made.
    pub fn changes(&self) -> usize {
        self.changes
    }

    pub fn pairs(&self) -> impl Iterator<Item = Pair> {
        self.missing.iter().enumerate().filter_map(|(m, node)| Some((m, node.partner?)))
    }

    pub fn are_free(&self, m: usize, f: usize) -> bool {
        self.missing[m].is_free() && self.found[f].is_free()
    }

    /// Whether two files or symlinks hold the same bytes.
    pub fn are_identical(&self, m: usize, f: usize) -> bool {
        self.missing[m].entry.digest == self.found[f].entry.digest
    }

    /// The directories that a pair leaves and enters.
    pub fn route(&self, (m, f): Pair) -> (Place, Place) {
        (self.missing[m].parent, self.found[f].parent)
    }

    /// What a directory of the missing side is on the found side, if that is known.
    pub fn image(&self, place: Place) -> Option<Place> {
        match place {
            Place::Listed(m) => self.missing[m].partner.map(Place::Listed),
            Place::Kept(_) => Some(place),
        }
    }

    /// The found node in `place` that has the name and kind of `m`.
    pub fn namesake(&self, m: usize, place: Place) -> Option<usize> {
        let node = &self.missing[m];
        let f = *self.found_by_name.get(&(place, node.name))?;
        (self.found[f].entry.kind == node.entry.kind).then_some(f)
    }

    /// The unpaired nodes that satisfy `wanted`.
    pub fn free(&self, wanted: impl Fn(&Node) -> bool) -> Group {
        let of =
            |tree: &[Node]| (0..tree.len()).filter(|&at| tree[at].is_free() && wanted(&tree[at])).collect();
        Group { missing: of(&self.missing), found: of(&self.found) }
    }

    /// [`Group::split`] with one key for both sides. `key` gets a node and the tree it is in.
    pub fn split<K: Ord>(
        &self,
        group: &Group,
        key: impl Fn(&Node<'a>, &[Node<'a>]) -> Option<K>,
    ) -> Vec<Group> {
        group.split(|m| key(&self.missing[m], &self.missing), |f| key(&self.found[f], &self.found))
    }

    /// The members of `group` whose key occurs exactly once on each side, in path order.
    pub fn unique<K: Ord>(
        &self,
        group: &Group,
        key: impl Fn(&Node<'a>, &[Node<'a>]) -> Option<K>,
    ) -> Vec<Pair> {
        let mut pairs = Vec::new();
        group.meet(
            |m| key(&self.missing[m], &self.missing),
            |f| key(&self.found[f], &self.found),
            |missing, found| {
                if let ([(_, m)], [(_, f)]) = (missing, found) {
                    pairs.push((*m, *f));
                }
            },
        );
        pairs.sort_unstable();
        pairs
    }

    /// Translates to the caller's indices. Free nodes that `doubts` connect form one ambiguity.
    pub fn finish(&self, doubts: &[Pair]) -> Inference {
        let mut moves: Vec<_> =
            self.pairs().map(|(m, f)| (self.missing[m].index, self.found[f].index)).collect();
        moves.sort_unstable();

        let offset = self.missing.len();
        let mut leaders: Vec<usize> = (0..offset + self.found.len()).collect();
        let mut members = Vec::new();
        for &(m, f) in doubts.iter().filter(|&&(m, f)| self.are_free(m, f)) {
            let (a, b) = (leader(&mut leaders, m), leader(&mut leaders, offset + f));
            leaders[a.max(b)] = a.min(b);
            members.extend([m, offset + f]);
        }
        let mut members: Vec<_> = members.into_iter().map(|at| (leader(&mut leaders, at), at)).collect();
        members.sort_unstable();
        members.dedup();
        let ambiguous = members.chunk_by(|a, b| a.0 == b.0).map(|run| {
            let (missing, found) = run.split_at(run.partition_point(|member| member.1 < offset));
            Ambiguity {
                missing: missing.iter().map(|member| self.missing[member.1].index).collect(),
                found: found.iter().map(|member| self.found[member.1 - offset].index).collect(),
            }
        });
        Inference { moves, ambiguous: ambiguous.collect() }
    }
}

/// The representative of `at` in a union-find forest.
fn leader(leaders: &mut [usize], mut at: usize) -> usize {
    while leaders[at] != at {
        leaders[at] = leaders[leaders[at]];
        at = leaders[at];
    }
    at
}

/// The highest of the ranks offered so far, and all who offered it.
pub(super) struct Best<R, T> {
    rank: Option<R>,
    pub holders: Vec<T>,
}

impl<R, T> Default for Best<R, T> {
    fn default() -> Self {
        Self { rank: None, holders: Vec::new() }
    }
}

impl<R: Ord, T: Copy> Best<R, T> {
    pub fn offer(&mut self, rank: R, holder: T) {
        let rank = Some(rank);
        if rank > self.rank {
            self.rank = rank;
            self.holders.clear();
        } else if rank < self.rank {
            return;
        }
        self.holders.push(holder);
    }

    /// Whether the highest rank here is also the highest in `other`.
    pub fn is_level_with(&self, other: &Self) -> bool {
        self.rank == other.rank
    }

    /// The holder, unless there is a tie.
    pub fn winner(&self) -> Option<T> {
        match self.holders[..] {
            [holder] => Some(holder),
            _ => None,
        }
    }
}
