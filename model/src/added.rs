//! The objects that a revision brings with it, found at a cost that follows its change.

use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use crate::map::Map;
use crate::{
    Branch, BranchState, Content, ElementChange, History, NumberedRevision, ObjectId, ObjectKind, Payload,
    Result, StateId, Store,
};

/// An object that a revision refers to, and that earlier revisions may lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Added {
    /// What it encodes.
    pub kind: ObjectKind,
    /// Its hash.
    pub id: ObjectId,
    /// The object that it replaces, which belongs to an earlier revision or comes earlier in the list.
    pub similar: Option<ObjectId>,
}

/// All that a store with the revisions before `stored` needs in order to have that one too, itself last.
///
/// The list is the same whenever it is made. It may name an object twice, or one that such a store has.
pub fn added_by(store: &Store, stored: &NumberedRevision) -> Result<Vec<Added>> {
    let mut list = List { store, added: Vec::new() };
    visit_states(
        store,
        stored.revision.root,
        |state| Ok(History(store).revision_of_state(state)?.is_some_and(|first| first < stored.number)),
        |id, state| list.state(id, state),
    )?;
    let parents = &stored.revision.parents;
    let registries = parents.iter().map(|&parent| Ok(History(store).by_id(parent)?.revision.registry));
    list.map(ObjectKind::Registry, stored.revision.registry, registries.collect::<Result<Vec<_>>>()?)?;
    list.push(ObjectKind::Revision, stored.id, parents.first().copied());
    Ok(list.added)
}

/// Shows `visit` the state `top` and all that it leads to, short of those that are `known`, each after its
/// predecessors. `visit` returns the nested states to go on to.
pub fn visit_states(
    store: &Store,
    top: StateId,
    known: impl Fn(StateId) -> Result<bool>,
    mut visit: impl FnMut(StateId, &BranchState) -> Result<Vec<StateId>>,
) -> Result<()> {
    let mut done = HashSet::default();
    let mut waiting = vec![(top, None)];
    while let Some((id, ready)) = waiting.pop() {
        match ready {
            _ if done.contains(&id) => {}
            Some(state) => {
                done.insert(id);
                waiting.extend(visit(id, &state)?.into_iter().map(|nested| (nested, None)));
            }
            None if known(id)? => {}
            None => {
                let state = BranchState::load(store, id)?;
                let earlier: Vec<_> = state.predecessors().map(|earlier| (earlier, None)).collect();
                waiting.push((id, Some(state)));
                waiting.extend(earlier);
            }
        }
    }
    Ok(())
}

struct List<'a> {
    store: &'a Store,
    added: Vec<Added>,
}

impl List<'_> {
    fn push<Id: Into<ObjectId>>(&mut self, kind: ObjectKind, id: Id, similar: Option<Id>) {
        self.added.push(Added { kind, id: id.into(), similar: similar.map(Id::into) });
    }

    fn state(&mut self, id: StateId, state: &BranchState) -> Result<Vec<StateId>> {
        let store = self.store;
        let olds = state.predecessors().map(|id| BranchState::load(store, id)).collect::<Result<Vec<_>>>()?;
        self.map(ObjectKind::Elements, state.elements, olds.iter().map(|old| old.elements))?;
        self.map(ObjectKind::Links, state.children, olds.iter().map(|old| old.children))?;
        self.map(ObjectKind::Links, state.branch_points, olds.iter().map(|old| old.branch_points))?;
        self.map(ObjectKind::Links, state.aliases, olds.iter().map(|old| old.aliases))?;
        self.push(ObjectKind::State, id, state.parents.first().copied());

        let merged = state.predecessors().skip(state.parents.len().min(1));
        let merged = merged.map(|id| Branch::open(store, id)).collect::<Result<Vec<_>>>()?;
        let mut nested = Vec::new();
        'changes: for ElementChange { node, old, new } in state.changes(store, id)? {
            let Some(new) = new else { continue };
            for other in &merged {
                if other.get(node)?.is_some_and(|there| there.payload == new.payload) {
                    continue 'changes;
                }
            }
            self.payload(&new.payload, old.as_ref().map(|old| &old.payload))?;
            nested.extend(new.payload.states());
        }
        Ok(nested)
    }

    fn map(
        &mut self,
        kind: ObjectKind,
        root: Option<ObjectId>,
        olds: impl IntoIterator<Item = Option<ObjectId>>,
    ) -> Result<()> {
        let olds: Vec<_> = olds.into_iter().flatten().collect();
        let nodes = Map::open(self.store, kind, root).nodes_added_to(&olds)?;
        nodes.into_iter().for_each(|(id, similar)| self.push(kind, id, similar));
        Ok(())
    }

    fn payload(&mut self, new: &Payload, old: Option<&Payload>) -> Result<()> {
        let old_properties = old.and_then(|old| old.properties().0);
        if let Some(properties) = new.properties().0.filter(|&id| Some(id) != old_properties) {
            self.push(ObjectKind::Properties, properties, old_properties);
        }
        let old = old.and_then(Payload::content);
        let Some(new) = new.content().filter(|&new| Some(new) != old) else { return Ok(()) };
        if new.object_kind() == ObjectKind::Chunks {
            self.chunks(new, old)?;
        }
        self.push(new.object_kind(), new.id, old.map(|old| old.id));
        Ok(())
    }

    /// The chunks that came are paired, in order, with those that went.
    fn chunks(&mut self, new: Content, old: Option<Content>) -> Result<()> {
        let new = new.chunks(self.store)?;
        let old = old.map(|old| old.chunks(self.store)).transpose()?.unwrap_or_default();
        let [in_new, in_old] = [&new, &old].map(|chunks| chunks.iter().collect::<HashSet<_>>());
        let mut gone = old.iter().filter(|chunk| !in_new.contains(chunk));
        for &chunk in new.iter().filter(|chunk| !in_old.contains(chunk)) {
            self.push(ObjectKind::Blob, chunk, gone.next().copied());
        }
        Ok(())
    }
}
