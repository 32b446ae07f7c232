//! What a set of changes makes of an element: the values behind `holdings`.

use foldhash::HashMap;
use stemma_model::{BranchState, Content, Element, Result, StateId};

use super::holdings::{Changes, Comparison, Sources, States, Trace};
use crate::ConflictKind;
use crate::ancestry::in_order_made;
use crate::element::{ElementMerge, Found, Versions};
use crate::merger::Merger;
use crate::sides::Aspect;
use crate::stack::deeper;
use crate::standing::Standing;
use crate::three_way::{ThreeWay, three_way};

/// One aspect of an element.
#[derive(Clone, PartialEq)]
pub(crate) enum Value {
    Absent,
    Present(Element),
    /// The changes do not go together, so any difference between the sides is a conflict. Text needs no such
    /// value: it has markers around just the lines concerned.
    Undecided,
}

impl Value {
    pub fn of(element: &Option<Element>, aspect: Aspect) -> Self {
        aspect.of(element).map_or(Self::Absent, Self::Present)
    }

    pub fn element(&self) -> Option<&Element> {
        if let Self::Present(element) = self { Some(element) } else { None }
    }

    pub fn content(&self) -> Option<Content> {
        self.element()?.payload.content()
    }

    pub fn is_branch_point(&self) -> bool {
        self.element().is_some_and(|element| element.payload.kind().is_none())
    }
}

/// Some states, and the value that they have between them.
#[derive(Clone)]
pub(crate) struct Tip<'a> {
    pub states: &'a [StateId],
    pub value: Value,
}

/// What one state itself did.
#[derive(Clone)]
pub(crate) struct Change {
    pub before: Value,
    pub after: Value,
    /// The changes that its picks name and that were new to it.
    pub picked: Changes,
    /// Whether those did not arrive.
    pub is_missed: bool,
}

impl Change {
    pub fn reversed(&self) -> Self {
        Self { before: self.after.clone(), after: self.before.clone(), ..self.clone() }
    }
}

pub(super) struct Merged {
    pub value: Value,
    pub is_clean: bool,
}

impl Merged {
    pub fn clean(self) -> Option<Value> {
        self.is_clean.then_some(self.value)
    }
}

pub(crate) struct Evaluator<'a> {
    pub trace: Trace<'a>,
    pub merger: Merger<'a>,
    changes: HashMap<StateId, Option<Change>>,
    merges: HashMap<Vec<StateId>, Value>,
}

impl<'a> Trace<'a> {
    pub fn versions(self, merger: Merger<'a>) -> Evaluator<'a> {
        Evaluator { trace: self, merger, changes: HashMap::default(), merges: HashMap::default() }
    }
}

impl Evaluator<'_> {
    /// The value of the changes that both sides hold. `known` may have that of their common ancestors.
    /// The `withdrawn` changes, oldest first, do not count as held by both.
    ///
    /// ```text
    /// C  o---x---undo x---------M     M merges A, which picked x late. B picked x and its undoing,
    /// A  o---------------x'----/      and made it anew. C and B share x and then the undoing, in the
    /// B  o---x'--undo x'--anew        order they were made, so the base lacks x and B's edit is news.
    /// ```
    pub fn base(
        &mut self,
        ours: Tip<'_>,
        theirs: Tip<'_>,
        known: Option<Tip<'_>>,
        withdrawn: &[StateId],
    ) -> Result<Value> {
        let comparison = self.trace.compare(ours.states, theirs.states)?;
        let mut base = match known {
            Some(known) if known.states == comparison.divergence.bases => known.value,
            _ => self.merged(&comparison.divergence.foundation())?,
        };
        let picked = self.real_changes_among(&comparison.picked)?;
        for (id, change) in self.real_changes(withdrawn.iter().rev().copied())? {
            let is_in_ancestors = picked.iter().all(|&(other, _)| other != id);
            if is_in_ancestors && self.standing(&change, &base)? == Standing::Intact {
                base = self.merge(change.after, base, change.before)?.value;
            }
        }
        if picked.is_empty() {
            return Ok(base);
        }
        let mut left_out = self.missed(&comparison)?;
        left_out.extend(withdrawn);
        for (_, change) in picked.into_iter().filter(|(id, _)| !left_out.contains(id)) {
            base = self.apply(base, change)?;
        }
        if !left_out.is_empty() || (ours.value.is_branch_point() && theirs.value.is_branch_point()) {
            return Ok(base);
        }
        // A side that holds nothing else is itself the shared changes, whatever order they reached it in.
        Ok(match (self.any_change(&comparison.only[0])?, self.any_change(&comparison.only[1])?) {
            (true, true) => base,
            (true, false) => theirs.value,
            (false, true) => ours.value,
            (false, false) if base == ours.value => theirs.value,
            (false, false) if base == theirs.value => ours.value,
            (false, false) => base,
        })
    }

    /// The value of all that some states hold.
    fn merged(&mut self, states: &[StateId]) -> Result<Value> {
        let Some((&last, earlier)) = states.split_last() else { return Ok(Value::Absent) };
        let theirs = self.value(last)?;
        if earlier.is_empty() {
            return Ok(theirs);
        } else if let Some(known) = self.merges.get(states) {
            return Ok(known.clone());
        }
        let merged = deeper(|| {
            let ours = self.merged(earlier)?;
            if ours == theirs {
                return Ok(ours);
            }
            let our_tip = Tip { states: earlier, value: ours.clone() };
            let base = self.base(our_tip, Tip { states: &[last], value: theirs.clone() }, None, &[])?;
            self.merge(base, ours, theirs).map(|merged| merged.value)
        })?;
        self.merges.insert(states.to_vec(), merged.clone());
        Ok(merged)
    }

    /// A state's own change: how it differs from what it took. For a merge or a pick, that is a resolution, or an
    /// edit made beside it. A reversal is one too, and so is a second pick of a change that was undone.
    pub fn change(&mut self, id: StateId) -> Result<Option<Change>> {
        if let Some(known) = self.changes.get(&id) {
            return Ok(known.clone());
        }
        let state = BranchState::load(self.merger.store, id)?;
        let sources = self.trace.sources(id, &state)?;
        if let ([parent], []) = (&sources.merged[..], &sources.ranges[..])
            && self.trace.past.changed(id, *parent)?.is_some_and(|nodes| !nodes.contains(&self.trace.node))
        {
            return Ok(None);
        }
        let after = self.value(id)?;
        let (before, picked, is_missed) = deeper(|| self.taken(&sources))?;
        let change = (before != after).then_some(Change { before, after, picked, is_missed });
        self.changes.insert(id, change.clone());
        Ok(change)
    }

    /// The value of all that a state took. Also the changes that it picked, and whether the pick fails to bear them out.
    ///
    /// ```text
    /// A  o---x               B had made the same edit itself, so P holds x and changes nothing.
    /// B  o---x"---P          Q names x too, but all that it applied was P's empty difference.
    /// C  o--------Q          To count x as taken would lose it in C's next merge of A.
    /// ```
    fn taken(&mut self, sources: &Sources) -> Result<(Value, Changes, bool)> {
        let mut value = self.merged(&sources.merged)?;
        let mut applied = Some(value.clone());
        let mut picked = Changes::new();
        for &(from, to) in &sources.ranges {
            let news = self.trace.news(&[from], to)?;
            picked.extend(self.real_changes(news.iter().copied())?.into_iter().map(|(id, _)| id));
        }
        if picked.is_empty() {
            return Ok((value, picked, false));
        }
        let picked = self.trace.not_held_by(&sources.merged, picked)?;
        for (_, change) in self.real_changes(in_order_made(self.merger.store, picked.clone())?)? {
            value = self.apply(value, change)?;
        }
        for &(from, to) in &sources.ranges {
            let (from, to) = (self.value(from)?, self.value(to)?);
            applied = applied.map(|ours| self.merge(from, ours, to)).transpose()?.and_then(Merged::clean);
        }
        // After a conflict, whoever settled it has seen the changes and decided on them.
        let is_borne_out = applied.is_none_or(|applied| applied == value || applied.is_branch_point());
        Ok((value, picked, !is_borne_out))
    }

    fn missed(&mut self, comparison: &Comparison) -> Result<Changes> {
        let changes = self.real_changes_among(&comparison.picking)?;
        Ok(changes.into_iter().filter(|(_, it)| it.is_missed).flat_map(|(_, it)| it.picked).collect())
    }

    pub fn real_changes_among(&mut self, states: &States) -> Result<Vec<(StateId, Change)>> {
        let states = self.trace.among(states)?;
        self.real_changes(states)
    }

    pub fn real_changes(
        &mut self,
        states: impl IntoIterator<Item = StateId>,
    ) -> Result<Vec<(StateId, Change)>> {
        let mut changes = Vec::new();
        for id in states {
            if let Some(change) = self.change(id)? {
                changes.push((id, change));
            }
        }
        Ok(changes)
    }

    fn any_change(&mut self, states: &States) -> Result<bool> {
        for id in self.trace.among(states)? {
            if self.change(id)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn apply(&self, value: Value, Change { before, after, .. }: Change) -> Result<Value> {
        // What happens inside a nested branch is that branch's own history (G7).
        if value.is_branch_point() && after.is_branch_point() {
            return Ok(value);
        } else if value.is_branch_point() && after == Value::Absent {
            return Ok(after);
        }
        Ok(self.merge(before, value, after)?.value)
    }

    pub(super) fn merge(&self, base: Value, ours: Value, theirs: Value) -> Result<Merged> {
        if let ThreeWay::Settled(value) | ThreeWay::Agreed(value) = three_way(Some(&base), &ours, &theirs) {
            return Ok(Merged { value: value.clone(), is_clean: true });
        } else if [&base, &ours, &theirs].contains(&&Value::Undecided) {
            return Ok(Merged { value: Value::Undecided, is_clean: false });
        }
        let versions = Versions::new(base.element(), ours.element(), theirs.element());
        let (merged, Found { findings, .. }) = ElementMerge::run(&self.merger, self.trace.node, versions)?;
        let has_markers = merged.as_ref() != base.element() && merged.as_ref() != ours.element();
        let is_decided =
            findings.iter().all(|it| it.inner.is_some() || it.kind == ConflictKind::Text && has_markers);
        let value = if is_decided { Value::of(&merged, self.trace.aspect) } else { Value::Undecided };
        Ok(Merged { value, is_clean: findings.is_empty() })
    }

    pub fn value(&mut self, id: StateId) -> Result<Value> {
        Ok(Value::of(&self.trace.past.element(id, self.trace.node)?, self.trace.aspect))
    }
}
