//! One branch, read and changed element by element.

use foldhash::HashSet;

use crate::map::{Difference, Map};
use crate::{
    BranchState, Element, ElementChange, Error, FamilyId, Name, NodeId, ObjectKind, Payload, Pick, Place,
    RepoPath, Result, StateId, Store, TxnId, codec, map_many,
};

/// A state of a branch, with any changes made since it was opened. It loads only what is asked for.
///
/// This level upholds no rule but that its maps agree with one another. [`Tree`](crate::Tree) has the edits
/// that keep a branch a tree.
#[derive(Clone)]
pub struct Branch {
    store: Store,
    family: FamilyId,
    root: NodeId,
    elements: Map,
    children: Map,
    branch_points: Map,
    aliases: Map,
    /// The parents that the next state will have.
    parents: Vec<StateId>,
    picks: Vec<Pick>,
}

/// The NUL keeps any key from being a prefix of another.
fn child_key(parent: NodeId, name: &Name) -> Vec<u8> {
    [parent.as_bytes(), name.as_bytes(), &[0]].concat()
}

fn node_id(bytes: &[u8]) -> Result<NodeId> {
    bytes.try_into().map(NodeId::from_bytes).map_err(|_| Error::damaged("a node-id has the wrong length"))
}

fn element_change(Difference { key, old, new }: Difference<'_>) -> Result<ElementChange> {
    let [old, new] = [old, new].map(|side| side.map(codec::decode).transpose());
    Ok(ElementChange { node: node_id(key)?, old: old?, new: new? })
}

impl Branch {
    /// A branch with no history and, as yet, not even its root.
    pub fn empty(store: &Store, family: FamilyId, root: NodeId) -> Self {
        let links = || Map::open(store, ObjectKind::Links, None);
        Self {
            store: store.clone(),
            family,
            root,
            elements: Map::open(store, ObjectKind::Elements, None),
            children: links(),
            branch_points: links(),
            aliases: links(),
            parents: Vec::new(),
            picks: Vec::new(),
        }
    }

    /// The first state of a new family: a root and nothing else.
    pub fn found(store: &Store, family: FamilyId, root: NodeId, payload: Payload) -> Result<Self> {
        let mut branch = Self::empty(store, family, root);
        branch.set(root, Some(Element { place: None, payload }))?;
        Ok(branch)
    }

    /// Opens a state. Changes will follow on from it or, if it is a draft, amend it.
    pub fn open(store: &Store, id: StateId) -> Result<Self> {
        let state = BranchState::load(store, id)?;
        let (parents, picks) =
            if state.txn.is_some() { (vec![id], vec![]) } else { (state.parents, state.picks) };
        Ok(Self {
            store: store.clone(),
            family: state.family,
            root: state.root,
            elements: Map::open(store, ObjectKind::Elements, state.elements),
            children: Map::open(store, ObjectKind::Links, state.children),
            branch_points: Map::open(store, ObjectKind::Links, state.branch_points),
            aliases: Map::open(store, ObjectKind::Links, state.aliases),
            parents,
            picks,
        })
    }

    /// What a state with these parents is a change to: the first of them or, without any, an empty branch.
    pub(crate) fn first_of(
        store: &Store,
        parents: &[StateId],
        family: FamilyId,
        root: NodeId,
    ) -> Result<Self> {
        parents
            .first()
            .map_or_else(|| Ok(Self::empty(store, family, root)), |&first| Self::open(store, first))
    }

    /// The store it reads from and saves to.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Its family.
    pub fn family(&self) -> FamilyId {
        self.family
    }

    /// Its root element.
    pub fn root(&self) -> NodeId {
        self.root
    }

    /// The element, if it is alive here.
    pub fn get(&self, node: NodeId) -> Result<Option<Element>> {
        self.elements.get(node.as_bytes(), |bytes| codec::decode(bytes))
    }

    /// An element that must be alive here.
    pub fn element(&self, node: NodeId) -> Result<Element> {
        self.get(node)?.ok_or_else(|| Error::damaged(format!("element {node} is referred to but absent")))
    }

    /// Whether the element is alive here.
    pub fn contains(&self, node: NodeId) -> Result<bool> {
        Ok(self.elements.get(node.as_bytes(), |_| Ok(()))?.is_some())
    }

    /// The element of this name in `parent`.
    pub fn child(&self, parent: NodeId, name: &Name) -> Result<Option<NodeId>> {
        self.children.get(&child_key(parent, name), node_id)
    }

    /// The entries of a directory, by name.
    pub fn children(&self, parent: NodeId) -> Result<Vec<(Name, NodeId)>> {
        let entries = self.children.scan(parent.as_bytes())?.into_iter();
        let name = |key: &[u8]| Name::new(key.get(16..key.len() - 1).unwrap_or_default());
        entries.map(|(key, node)| Ok((name(&key)?, node_id(&node)?))).collect()
    }

    /// `top` and all below it, each directory before its entries.
    pub fn subtree(&self, top: NodeId) -> Result<Vec<(NodeId, Element)>> {
        let (mut found, mut stack) = (Vec::new(), vec![top]);
        while let Some(node) = stack.pop() {
            let Some(element) = self.get(node)? else { continue };
            if element.payload.is_dir() {
                let children = self.children(node)?.into_iter().rev();
                stack.extend(children.map(|(_, child)| child).filter(|&child| child != top));
            }
            found.push((node, element));
        }
        Ok(found)
    }

    /// The places of `node` and of the directories above it, from it upwards. Stops early at an absent
    /// element or a cycle, which only a merge in progress has.
    pub fn places_above(&self, mut node: NodeId) -> Result<Vec<Place>> {
        let (mut places, mut seen) = (Vec::new(), HashSet::default());
        while seen.insert(node)
            && let Some(place) = self.get(node)?.and_then(|element| element.place)
        {
            node = place.parent;
            places.push(place);
        }
        Ok(places)
    }

    /// Whether `node` is `ancestor` or lies below it.
    pub fn is_within(&self, node: NodeId, ancestor: NodeId) -> Result<bool> {
        Ok(node == ancestor || self.places_above(node)?.iter().any(|place| place.parent == ancestor))
    }

    /// The path of a living element below the branch's root.
    pub fn path_of(&self, node: NodeId) -> Result<RepoPath> {
        Ok(self.places_above(node)?.into_iter().rev().map(|place| place.name).collect())
    }

    /// The elements at which branches are nested directly in this one.
    pub fn branch_points(&self) -> Result<Vec<NodeId>> {
        self.branch_points.scan(&[])?.iter().map(|(key, _)| node_id(key)).collect()
    }

    /// Whether any branch may be nested in this one.
    pub fn has_branch_points(&self) -> bool {
        !self.branch_points.is_empty()
    }

    /// Sets one element, or with `None` removes it (and it alone).
    pub fn set(&mut self, node: NodeId, new: Option<Element>) -> Result<()> {
        let old = self.get(node)?;
        self.apply(&ElementChange { node, old, new })
    }

    /// Like [`Branch::set`], for a caller that knows what the element is now. The order of changes does not
    /// matter, as long as no two elements end up in one place.
    pub fn apply(&mut self, change: &ElementChange) -> Result<()> {
        self.apply_all(std::slice::from_ref(change))
    }

    /// Like [`Branch::apply`] for changes to different elements, with the reading done in parallel.
    pub fn apply_all(&mut self, changes: &[ElementChange]) -> Result<()> {
        let vacated = map_many(changes, |change| match change.left() {
            Some(place) if self.child(place.parent, &place.name)? == Some(change.node) => {
                Ok(Some(place.clone()))
            }
            _ => Ok(None),
        })?;
        for place in vacated.into_iter().flatten() {
            self.children.set(child_key(place.parent, &place.name), None)?;
        }
        for change @ ElementChange { node, old, new } in changes.iter().filter(|it| it.old != it.new) {
            let key = || node.as_bytes().to_vec();
            if let Some(place) = change.entered() {
                self.children.set(child_key(place.parent, &place.name), Some(key()))?;
            }
            let [was_point, is_point] =
                [old, new].map(|side| side.as_ref().is_some_and(|e| e.payload.kind().is_none()));
            if was_point != is_point {
                self.branch_points.set(key(), is_point.then(Vec::new))?;
            }
            self.elements.set(key(), new.as_ref().map(codec::encode))?;
        }
        Ok(())
    }

    /// Changes what a living element holds.
    pub fn set_payload(&mut self, node: NodeId, payload: Payload) -> Result<()> {
        self.set(node, Some(Element { payload, ..self.element(node)? }))
    }

    /// Changes where a living element sits.
    pub fn set_place(&mut self, node: NodeId, place: Place) -> Result<()> {
        self.set(node, Some(Element { place: Some(place), ..self.element(node)? }))
    }

    /// Removes `top` and all below it.
    pub fn remove_subtree(&mut self, top: NodeId) -> Result<()> {
        let doomed = self.subtree(top)?.into_iter();
        doomed
            .rev()
            .try_for_each(|(node, old)| self.apply(&ElementChange { node, old: Some(old), new: None }))
    }

    /// The elements that differ between this branch and `new`, by node-id.
    pub fn diff(&self, new: &Self) -> Result<Vec<ElementChange>> {
        self.elements.diff(&new.elements, element_change)
    }

    /// Like [`Branch::diff`], but shows each change to `see`, so that a large diff is never held whole.
    pub fn each_change(&self, new: &Self, see: impl FnMut(ElementChange) -> Result<()>) -> Result<()> {
        self.elements.each_difference(&new.elements, element_change, see)
    }

    /// The first of the changes from this branch to `new` that is `wanted`. What lies beyond it is not read.
    pub fn find_change(
        &self,
        new: &Self,
        mut wanted: impl FnMut(&ElementChange) -> Result<bool>,
    ) -> Result<Option<ElementChange>> {
        self.elements.find_difference(&new.elements, element_change, &mut wanted)
    }

    /// The elements of `new` that this branch lacks or has at another place. What was only edited is not read.
    pub fn arrivals_in(&self, new: &Self) -> Result<Vec<(NodeId, Element)>> {
        let nodes = self.children.diff(&new.children, |it| it.new.map(node_id).transpose())?;
        nodes.into_iter().flatten().map(|node| Ok((node, new.element(node)?))).collect()
    }

    /// How many elements it had when it was opened or last saved.
    pub fn saved_size(&self) -> Result<u64> {
        self.elements.saved_len()
    }

    /// The id that `node` goes by here, after all unifications.
    pub fn canonical(&self, mut node: NodeId) -> Result<NodeId> {
        while let Some(survivor) = self.aliases.get(node.as_bytes(), node_id)?.filter(|&next| next < node) {
            node = survivor;
        }
        Ok(node)
    }

    /// Each retired node-id, and the one it was unified with.
    pub fn aliases(&self) -> Result<Vec<(NodeId, NodeId)>> {
        self.aliases
            .scan(&[])?
            .iter()
            .map(|(retired, kept)| Ok((node_id(retired)?, node_id(kept)?)))
            .collect()
    }

    /// The aliases that this branch has and `other` lacks.
    pub fn aliases_missing_from(&self, other: &Self) -> Result<Vec<(NodeId, NodeId)>> {
        let added = |it: Difference| it.new.map(|kept| Ok((node_id(it.key)?, node_id(kept)?))).transpose();
        Ok(other.aliases.diff(&self.aliases, added)?.into_iter().flatten().collect())
    }

    /// Makes this branch's aliases those of `other`.
    pub(crate) fn copy_aliases(&mut self, other: &Self) -> Result<()> {
        let edit = |it: Difference| Ok((it.key.to_vec(), it.new.map(Vec::from)));
        self.aliases
            .diff(&other.aliases, edit)?
            .into_iter()
            .try_for_each(|(key, value)| self.aliases.set(key, value))
    }

    /// Declares two elements one (G8): the smaller id survives, and whichever is alive takes it. Does nothing
    /// and returns false if both are alive, since one of them would be lost.
    pub fn unify(&mut self, a: NodeId, b: NodeId) -> Result<bool> {
        let (a, b) = (self.canonical(a)?, self.canonical(b)?);
        let (survivor, retired) = (a.min(b), a.max(b));
        if survivor == retired {
            return Ok(true);
        }
        if let Some(element) = self.get(retired)? {
            if retired == self.root || self.contains(survivor)? {
                return Ok(false);
            }
            for (name, child) in self.children(retired)? {
                self.set_place(child, Place { parent: survivor, name })?;
            }
            self.set(retired, None)?;
            self.set(survivor, Some(element))?;
        }
        self.aliases.set(retired.as_bytes().to_vec(), Some(survivor.as_bytes().to_vec()))?;
        Ok(true)
    }

    /// Lets `node` go by its own id again, so that it can live beside the element it was unified with.
    pub fn separate(&mut self, node: NodeId) -> Result<()> {
        if self.canonical(node)? == node { Ok(()) } else { self.aliases.set(node.as_bytes().to_vec(), None) }
    }

    /// The parents that the next state will have: first the state it follows, then those merged into it.
    pub fn parents(&self) -> &[StateId] {
        &self.parents
    }

    /// The picks that the next state will record.
    pub fn picks(&self) -> &[Pick] {
        &self.picks
    }

    /// Records that `state`, which is not a draft, has been merged into this branch.
    pub fn record_merge(&mut self, state: StateId) {
        if !self.parents.contains(&state) {
            self.parents.push(state);
        }
    }

    /// Records a cherry-pick or a subtree merge.
    pub fn record_pick(&mut self, pick: Pick) {
        if let Err(at) = self.picks.binary_search(&pick) {
            self.picks.insert(at, pick);
        }
    }

    /// Keeps the elements, and replaces the account of where they came from.
    pub fn set_ancestry(&mut self, parents: Vec<StateId>, picks: Vec<Pick>) {
        (self.parents, self.picks) = (parents, Vec::new());
        picks.into_iter().for_each(|pick| self.record_pick(pick));
    }

    /// Stores the maps, and returns the state that they make.
    pub(crate) fn save_maps(&mut self, txn: Option<TxnId>) -> Result<BranchState> {
        let mut state = BranchState {
            family: self.family,
            root: self.root,
            elements: self.elements.save()?,
            children: self.children.save()?,
            branch_points: self.branch_points.save()?,
            aliases: self.aliases.save()?,
            parents: self.parents.clone(),
            picks: self.picks.clone(),
            txn,
            generation: 0,
        };
        state.generation = state.due_generation(&self.store)?;
        Ok(state)
    }

    /// Stores the branch as a draft. If nothing has changed, returns the state that it follows.
    pub fn save(&mut self) -> Result<StateId> {
        let state = self.save_maps(None)?;
        if let ([parent], []) = (&state.parents[..], &state.picks[..]) {
            let before = BranchState::load(&self.store, *parent)?;
            if (before.elements, before.aliases) == (state.elements, state.aliases) {
                return Ok(*parent);
            }
        }
        self.store.save(ObjectKind::State, &state, None).map(StateId::from)
    }

    /// Stores the branch as the state that `txn` made, changed or not, and does the same for the drafts nested
    /// in it. Further changes follow on from the new state.
    pub fn publish(&mut self, txn: TxnId) -> Result<StateId> {
        if self.has_branch_points() {
            self.elements.save()?;
            let before = Self::first_of(&self.store, &self.parents, self.family, self.root)?;
            let mut changed = Vec::new();
            before.each_change(self, |ElementChange { node, new, .. }| {
                if let Some(Payload::BranchPoint { states }) = new.map(|element| element.payload) {
                    changed.push((node, states));
                }
                Ok(())
            })?;
            for (node, states) in changed {
                let published = states.iter().map(|&state| Self::publish_draft(&self.store, state, txn));
                let mut states = published.collect::<Result<Vec<_>>>()?;
                states.sort();
                self.set_payload(node, Payload::BranchPoint { states })?;
            }
        }
        let state = self.save_maps(Some(txn))?;
        let id =
            self.store.save(ObjectKind::State, &state, self.parents.first().map(|&id| id.into()))?.into();
        self.set_ancestry(vec![id], Vec::new());
        Ok(id)
    }

    /// Publishes `state` if it is a draft, and otherwise returns it as it is.
    pub fn publish_draft(store: &Store, state: StateId, txn: TxnId) -> Result<StateId> {
        match BranchState::load(store, state)?.txn {
            Some(_) => Ok(state),
            None => Self::open(store, state)?.publish(txn),
        }
    }
}
