//! A naive model of branches and their merge, written from the rules and sharing no code with the real merge.
//!
//! It keeps every tree whole, flattens nested branches into it, and finds bases by comparing sets of
//! ancestors. It knows nothing of picks and aliases.

use std::collections::{BTreeMap, BTreeSet};

use stemma_model::{Kind, NodeId};

/// The branch point that an element lies in, if any, and its node-id.
pub type Id = (Option<NodeId>, NodeId);

#[derive(Clone, Debug, PartialEq)]
pub struct Element {
    pub parent: Option<Id>,
    pub name: String,
    pub kind: Kind,
    pub is_branch_root: bool,
    /// All that merges on its own: each line, the executable bit, each property, a symlink's target.
    pub values: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tree(pub BTreeMap<Id, Element>);

impl Tree {
    /// The element and those above it. In a cycle, that goes on for longer than any path.
    fn above(&self, id: Id) -> impl Iterator<Item = Id> {
        std::iter::successors(Some(id), |id| self.0.get(id)?.parent).take(self.0.len() + 1)
    }

    pub fn is_within(&self, id: Id, top: Id) -> bool {
        self.above(id).any(|other| other == top)
    }

    /// The path below the root, with a leading slash unless it is the root's.
    pub fn path(&self, id: Id) -> String {
        let named = self.above(id).map(|id| &self.0[&id]).filter(|element| element.parent.is_some());
        named.fold(String::new(), |below, element| format!("/{}{below}", element.name))
    }

    /// The elements in path order.
    pub fn by_path(&self) -> BTreeMap<String, Id> {
        self.0.keys().map(|&id| (self.path(id), id)).collect()
    }

    /// What a user sees, without the identities.
    pub fn contents(&self) -> BTreeMap<String, &BTreeMap<String, String>> {
        self.0.iter().map(|(&id, element)| (self.path(id), &element.values)).collect()
    }

    /// The values that were written once, by one edit.
    pub fn tokens(&self) -> BTreeSet<String> {
        let values = self.0.values().flat_map(|element| element.values.values());
        values.filter(|value| value.starts_with('#')).cloned().collect()
    }

    pub fn remove(&mut self, top: Id) {
        let before = self.clone();
        self.0.retain(|&id, _| !before.is_within(id, top));
    }

    /// The pairs of elements that have one place.
    fn clashes(&self) -> Vec<[Id; 2]> {
        let mut holders = BTreeMap::new();
        self.0.iter().filter_map(|(&id, it)| Some([holders.insert((it.parent, &it.name), id)?, id])).collect()
    }

    fn is_tree(&self) -> bool {
        let is_root = |id| self.0.get(&id).is_some_and(|element: &Element| element.parent.is_none());
        self.clashes().is_empty() && self.0.keys().all(|&id| self.above(id).any(is_root))
    }
}

/// What the model expects of a merge.
#[derive(Debug)]
pub enum Verdict {
    Clean(Tree),
    Conflict,
    /// It depends on something that the model leaves out.
    Unknown,
}

fn three_way<T: PartialEq>(base: T, ours: T, theirs: T) -> Option<T> {
    if ours == theirs || base == theirs { Some(ours) } else { (base == ours).then_some(theirs) }
}

fn merge_element(base: Option<&Element>, ours: &Element, theirs: &Element) -> Option<Element> {
    let mut values = BTreeMap::new();
    for key in ours.values.keys().chain(theirs.values.keys()) {
        let value =
            three_way(base.and_then(|it| it.values.get(key)), ours.values.get(key), theirs.values.get(key))?;
        values.extend(value.map(|value| (key.clone(), value.clone())));
    }
    Some(Element {
        parent: three_way(base.map(|it| it.parent), Some(ours.parent), Some(theirs.parent))??,
        name: three_way(base.map(|it| &it.name), Some(&ours.name), Some(&theirs.name))??.clone(),
        values,
        ..ours.clone()
    })
}

/// Rules G1 and G2.
pub fn merge(base: &Tree, ours: &Tree, theirs: &Tree) -> Verdict {
    let (mut merged, mut contested) = (Tree::default(), false);
    for id in ours.0.keys().chain(theirs.0.keys()) {
        let element = match (base.0.get(id), ours.0.get(id), theirs.0.get(id)) {
            (base, Some(ours), Some(theirs)) => merge_element(base, ours, theirs).map(Some),
            (base, ours, theirs) => three_way(base, ours, theirs).map(Option::<&_>::cloned),
        };
        contested |= element.is_none();
        merged.0.extend(element.flatten().map(|element| (*id, element)));
    }
    let may_unify = |[a, b]: &[Id; 2]| {
        let (a, b) = (&merged.0[a], &merged.0[b]);
        a.kind == b.kind && (a.kind == Kind::Dir || a.values == b.values)
    };
    let is_new = |ids: &[Id; 2]| ids.iter().all(|id| !base.0.contains_key(id));
    // A deletion inside a nested branch is a change to that branch, which only its own ancestry can excuse.
    let is_changed_and_deleted = |(&root, element): (&Id, &Element)| {
        let has_lost_some =
            |side: &Tree| base.0.keys().any(|id| base.is_within(*id, root) && !side.0.contains_key(id));
        let is_kept_by =
            |side: &Tree, other: &Tree| side.0.contains_key(&root) && !other.0.contains_key(&root);
        element.is_branch_root
            && ((is_kept_by(ours, theirs) && has_lost_some(ours))
                || (is_kept_by(theirs, ours) && has_lost_some(theirs)))
    };
    if merged.clashes().iter().any(|pair| is_new(pair) && may_unify(pair))
        || base.0.iter().any(is_changed_and_deleted)
    {
        Verdict::Unknown
    } else if contested || !merged.is_tree() {
        Verdict::Conflict
    } else {
        Verdict::Clean(merged)
    }
}

/// Every state that a family has had, each with the numbers of all its ancestors and its own.
#[derive(Default)]
pub struct History(Vec<(Tree, BTreeSet<usize>)>);

impl History {
    pub fn add(&mut self, tree: Tree, parents: &[usize]) -> usize {
        let ancestors = self.ancestors(parents).into_iter().chain([self.0.len()]).collect();
        self.0.push((tree, ancestors));
        self.0.len() - 1
    }

    pub fn tree(&self, state: usize) -> &Tree {
        &self.0[state].0
    }

    pub fn descends(&self, state: usize, from: usize) -> bool {
        self.0[state].1.contains(&from)
    }

    fn ancestors(&self, states: &[usize]) -> BTreeSet<usize> {
        states.iter().flat_map(|&state| self.0[state].1.iter().copied()).collect()
    }

    /// Rule G5: the best common ancestors, merged into one. None if they conflict.
    pub fn base(&self, ours: &[usize], theirs: usize) -> Option<Tree> {
        let common = &self.ancestors(ours) & &self.0[theirs].1;
        let is_best = |a: &usize| !common.iter().any(|b| b != a && self.0[*b].1.contains(a));
        let best: Vec<_> = common.iter().copied().filter(is_best).collect();
        (1..best.len()).try_fold(self.tree(best[0]).clone(), |so_far, at| {
            match merge(&self.base(&best[..at], best[at])?, &so_far, self.tree(best[at])) {
                Verdict::Clean(tree) => Some(tree),
                _ => None,
            }
        })
    }
}
