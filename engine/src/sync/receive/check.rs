//! Whether a revision is whole, and keeps the model's rules.
//!
//! The store also holds drafts and the remains of unfinished transfers, so an object's presence proves nothing.
//! Only the states of numbered revisions are taken on trust.

use foldhash::{HashMap, HashSet};
use stemma_merge::is_ancestor;
use stemma_model::{
    Branch, BranchState, Content, Element, ElementChange, Error as ModelError, FamilyId, History, NodeId,
    NumberedRevision, PublicKey, Registry, Revision, RevisionId, Setting, Signed, StateId, Store,
    SuperCommit, check_state, escape, limits, visit_states,
};

use super::admit::check_writers;
use crate::Result;
use crate::sync::error::require;
use crate::sync::writers::Writers;

pub(super) struct Checker<'a> {
    store: &'a Store,
    /// How many levels of branches lie inside a state.
    heights: HashMap<StateId, usize>,
}

impl<'a> Checker<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self { store, heights: HashMap::default() }
    }

    /// Checks a revision, of which all earlier ones are numbered.
    pub fn revision(&mut self, id: RevisionId, signed: &Signed<Revision>) -> Result<()> {
        let (store, revision) = (self.store, &signed.body);
        let rule = |holds, broken: &str| require(holds, || format!("revision {id} {broken}"));
        let history = History(store);
        rule(revision.parents.is_empty() == (history.count()? == 0), "belongs to another repository")?;
        rule(HashSet::from_iter(&revision.parents).len() == revision.parents.len(), "repeats a parent")?;
        limits::check("the length of a message", revision.message.len(), limits::MESSAGE_BYTES)?;
        let sources = revision.copies.iter().map(|copy| copy.from_revision);
        revision.parents.iter().copied().chain(sources).try_for_each(|earlier| self.present(earlier))?;
        let parents = revision.parents.iter().map(|&id| history.by_id(id)).collect::<Result<Vec<_>, _>>()?;

        let is_checked = |state| Ok(history.revision_of_state(state)?.is_some());
        visit_states(store, revision.root, is_checked, |id, state| self.state(id, state))?;

        let top = Branch::open(store, revision.root)?;
        let is_top = (top.family(), top.root()) == (FamilyId::TOP, NodeId::ROOT);
        rule(is_top && top.element(top.root())?.payload.is_dir(), "is not rooted at the repository's root")?;
        for parent in &parents {
            let follows = is_ancestor(store, parent.revision.root, revision.root)?;
            rule(follows, "has a tree that does not follow on from its parent's")?;
        }
        if parents.is_empty() || parents.iter().any(|parent| parent.revision.registry != revision.registry) {
            self.registry(id, signed, &parents)?;
        }
        Ok(())
    }

    pub fn super_commit(&self, commit: &SuperCommit) -> Result<()> {
        limits::check("the length of a message", commit.message.len(), limits::MESSAGE_BYTES)?;
        self.present(commit.head)
    }

    fn present(&self, id: RevisionId) -> Result<()> {
        let is_present = History(self.store).number_of(id)?.is_some();
        require(is_present, || format!("revision {id} is referred to, and has not arrived"))
    }

    /// Checks a state whose predecessors are valid, and returns the nested states that it brings.
    fn state(&mut self, id: StateId, state: &BranchState) -> Result<Vec<StateId>, ModelError> {
        check_state(self.store, id)?;
        let mut nested = Vec::new();
        state.each_change(self.store, id, |ElementChange { old, new, .. }| {
            let is_news = |new: &&Element| old.as_ref().is_none_or(|old| old.payload != new.payload);
            let Some(new) = new.as_ref().filter(is_news) else { return Ok(()) };
            new.payload.properties().load(self.store)?;
            new.payload.content().map_or(Ok(()), |content| self.content(content))?;
            for &inner in new.payload.states() {
                self.height(inner, 1)?;
                nested.push(inner);
            }
            Ok(())
        })?;
        Ok(nested)
    }

    fn content(&self, content: Content) -> Result<(), ModelError> {
        let mut size = 0;
        for chunk in content.chunks(self.store)? {
            size += self.store.blob_size(chunk)?;
        }
        if size == content.size {
            Ok(())
        } else {
            Err(ModelError::Damaged(format!("content {} does not have its recorded size", content.id)))
        }
    }

    /// How many levels of branches lie inside a state that is `depth` levels down. The limit on their sum also
    /// bounds this recursion.
    fn height(&mut self, state: StateId, depth: usize) -> Result<usize, ModelError> {
        let known = self.heights.get(&state).copied();
        limits::check("the nesting of branches", depth + known.unwrap_or(0), limits::BRANCH_NESTING)?;
        if let Some(height) = known {
            return Ok(height);
        }
        let (branch, mut height) = (Branch::open(self.store, state)?, 0);
        for point in branch.branch_points()? {
            for &inner in branch.element(point)?.payload.states() {
                height = height.max(1 + self.height(inner, depth + 1)?);
            }
        }
        self.heights.insert(state, height);
        Ok(height)
    }

    fn registry(
        &self,
        id: RevisionId,
        signed: &Signed<Revision>,
        parents: &[NumberedRevision],
    ) -> Result<()> {
        let registry = Registry::open(self.store, signed.body.registry);
        let mut rebuilt = Registry::open(self.store, parents.first().and_then(|it| it.revision.registry));
        for key in rebuilt.changed_keys(&registry)? {
            let setting = registry.get(&key)?;
            let is_valid = match &setting {
                Some(Setting::Charter(charter)) => {
                    key == Registry::CHARTER && parents.is_empty() && charter.owner == signed.writer
                }
                Some(Setting::Writer(_)) => key
                    .strip_prefix(Registry::WRITER)
                    .is_some_and(|text| text.parse::<PublicKey>().is_ok_and(|key| key.to_string() == text)),
                Some(Setting::Label(label)) => {
                    self.present(label.revision)?;
                    key.strip_prefix(Registry::LABEL).is_some_and(|name| !name.is_empty())
                }
                None => key.starts_with(Registry::LABEL),
            };
            require(is_valid, || format!("revision {id} may not set '{}' so", escape(key.as_bytes())))?;
            rebuilt.set(&key, setting.as_ref())?;
        }
        let is_canonical = rebuilt.save()? == signed.body.registry;
        require(is_canonical, || format!("the registry of revision {id} is misshapen"))?;
        let list = Writers::read(&registry)?;
        Writers::merged(self.store, parents)?
            .map_or(Ok(()), |due| check_writers(id, signed.writer, &list, due))
    }
}
