//! The base of a merge: all that the two sides have in common, as one branch (G5, G6).
//!
//! It is their common ancestor, or several of those merged into one, plus the changes that were cherry-picked
//! across. Unless it is a plain ancestor it is *virtual*: it may hold conflict markers and need not be a tree.
//!
//! A base that lacks something both sides have can cause a needless conflict. One that has something a side
//! never took makes that look undone, and loses it. Wherever there is doubt, the base is left without it.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, BranchState, Element, ElementChange, Error, NodeId, Result, StateId, Store};

use crate::ancestry::Divergence;
use crate::conflict::Finding;
use crate::merger::Merger;
use crate::sides::{Purpose, Sides};
use crate::{ConflictKind, Options, align, scope};

/// A base may need other bases, without end. From this depth on they are worked out first, off the stack.
const MAX_LEVELS: usize = 16;

/// Asks for the base for merging what is under `root` in `theirs` into a branch that descends from `ours`.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Question {
    ours: Vec<StateId>,
    theirs: StateId,
    root: NodeId,
}

/// Why a question has no answer yet.
enum Stop {
    AskFirst(Question),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// The base for merging what is under `root` in `theirs` into `ours`, whose histories part at `divergence`.
pub(crate) fn find(
    merger: &Merger,
    divergence: &Divergence,
    [ours, theirs]: [StateId; 2],
    root: NodeId,
) -> Result<Branch> {
    let options = Options { text: merger.options.text.clone(), ..Options::default() };
    let mut finder = BaseFinder { store: merger.store, options, known: HashMap::default(), level: 0 };
    let (goal, mut waiting) = (Question { ours: vec![ours], theirs, root }, Vec::new());
    loop {
        let answer = match waiting.last() {
            Some(Question { ours, theirs, root }) => finder.between(ours, *theirs, *root),
            None => finder.answer(&goal, divergence),
        };
        match answer {
            Ok(base) if waiting.pop().is_none() => return Ok(base),
            Ok(_) => {}
            Err(Stop::AskFirst(question)) => waiting.push(question),
            Err(Stop::Failed(error)) => return Err(error),
        }
        finder.level = 0;
    }
}

struct BaseFinder<'a> {
    store: &'a Store,
    options: Options,
    known: HashMap<Question, Branch>,
    level: usize,
}

impl BaseFinder<'_> {
    fn between(&mut self, ours: &[StateId], theirs: StateId, root: NodeId) -> Result<Branch, Stop> {
        let question = Question { ours: ours.to_vec(), theirs, root };
        if let Some(base) = self.known.get(&question) {
            return Ok(base.clone());
        } else if self.level == MAX_LEVELS {
            return Err(Stop::AskFirst(question));
        }
        self.level += 1;
        let base = self.answer(&question, &Divergence::find(self.store, ours, &[theirs], root)?)?;
        self.level -= 1;
        self.known.insert(question, base.clone());
        Ok(base)
    }

    fn answer(&mut self, question: &Question, divergence: &Divergence) -> Result<Branch, Stop> {
        let mut base = self.ancestors_and_picks(question, divergence)?;
        self.add_subtrees(&mut base, question, divergence)?;
        if divergence.is_partial {
            self.correct_for_entrants(&mut base, question)?;
        }
        Ok(base)
    }

    fn ancestors_and_picks(&mut self, question: &Question, divergence: &Divergence) -> Result<Branch, Stop> {
        let mut base = match divergence.agreed_merge(self.store)? {
            Some(state) => self.open(state)?,
            None => self.combine(&divergence.bases, question)?,
        };
        for (pick, into) in divergence.picks_in_common(self.store)? {
            let (from, to, root) = (pick.from(), pick.to(), pick.root());
            let from = match from {
                Some(from) => self.start_of_news(&divergence.bases, [from, to], question.root)?,
                None => self.between(into, to, root)?,
            };
            let to = self.open(to)?;
            if to.family() == base.family() || base.contains(base.canonical(root)?)? {
                base = self.merge(Purpose::AddPick, Sides { base: from, ours: base, theirs: to }, root)?;
            }
        }
        Ok(base)
    }

    /// What a picked change counts from. If it was itself a pick or a merge, `ancestors` may have had some of it by
    /// another route, and may have changed that since. That part is no news to them.
    fn start_of_news(
        &mut self,
        ancestors: &[StateId],
        [from, to]: [StateId; 2],
        root: NodeId,
    ) -> Result<Branch, Stop> {
        let (start, state) = (self.open(from)?, BranchState::load(self.store, to)?);
        let Some(&ancestor) = ancestors.first().filter(|_| state.predecessors().count() > 1) else {
            return Ok(start);
        };
        if self.open(ancestor)?.family() != state.family {
            return Ok(start);
        }
        let (before, after) = (self.between(ancestors, from, root)?, self.between(ancestors, to, root)?);
        Ok(self.merge(Purpose::AddPick, Sides { base: before, ours: start, theirs: after }, root)?)
    }

    /// Merges the common ancestors into one. The newest goes first, since it is the likeliest to have settled what
    /// older ones contest.
    fn combine(
        &mut self,
        ancestors: &[StateId],
        &Question { theirs, root, .. }: &Question,
    ) -> Result<Branch, Stop> {
        let mut relevant = Vec::new();
        for &state in ancestors {
            let branch = self.open(state)?;
            if ancestors.len() == 1 || branch.contains(branch.canonical(root)?)? {
                relevant.push(state);
            }
        }
        let Some(&first) = relevant.first() else {
            let theirs = self.open(theirs)?;
            return Ok(Branch::empty(self.store, theirs.family(), theirs.root()));
        };
        let mut ours = self.open(first)?;
        for at in 1..relevant.len() {
            let theirs = self.open(relevant[at])?;
            if theirs.family() != ours.family() {
                ours = scope::project(&ours, root)?;
            } else if ours.diff(&theirs)?.is_empty() {
                continue;
            }
            let base = self.between(&relevant[..at], relevant[at], root)?;
            ours = self.merge(Purpose::CombineBases, Sides { base, ours, theirs }, root)?;
        }
        Ok(ours)
    }

    /// Changes can pass between two branches through any number of subtree merges, by way of third branches or of
    /// other families (M14). What has stayed in such a subtree starts from the base that a merge of the subtree
    /// alone would have.
    fn add_subtrees(
        &mut self,
        base: &mut Branch,
        question: &Question,
        divergence: &Divergence,
    ) -> Result<(), Stop> {
        let (mut waiting, mut seen) =
            (divergence.subtree_roots(self.store)?, BTreeSet::from([question.root]));
        if waiting.is_empty() {
            return Ok(());
        }
        let tips = [&[question.theirs], &question.ours[..]].concat();
        let sides = self.open_all(&tips)?;
        if sides.iter().any(|side| side.family() != sides[0].family()) {
            return Ok(());
        }
        // An inner subtree may share more than the one around it, and so comes after it. For the same reason, those
        // around the merged one are left out.
        let mut parts = BTreeMap::new();
        while let Some(root) = waiting.pop() {
            if seen.insert(root) && !base.is_within(base.canonical(question.root)?, base.canonical(root)?)? {
                let part = Divergence::find(self.store, &question.ours, &[question.theirs], root)?;
                waiting.extend(part.subtree_roots(self.store)?);
                parts.insert((base.places_above(base.canonical(root)?)?.len(), root), part);
            }
        }
        for ((_, root), part) in parts {
            let mut shared = self.ancestors_and_picks(&Question { root, ..question.clone() }, &part)?;
            // What an ancestor had outside the subtree was never merged, even if a pick has moved it in since.
            let mut sides = self.open_all(&[&tips[..], &part.bases].concat())?;
            align::share_aliases(&mut Vec::from_iter(
                [&mut *base, &mut shared].into_iter().chain(&mut sides),
            ))?;
            adopt(base, &shared, &sides, shared.canonical(root)?)?;
        }
        Ok(())
    }

    /// An earlier subtree merge did not take the elements that were outside the subtree then. Those that have
    /// entered it since start from the base of the whole branch.
    fn correct_for_entrants(&mut self, base: &mut Branch, question: &Question) -> Result<(), Stop> {
        let mut theirs = self.open(question.theirs)?;
        let Some(mut ours) = question.ours.first().map(|&state| self.open(state)).transpose()? else {
            return Ok(());
        };
        if ours.family() != theirs.family() || question.root == theirs.root() {
            return Ok(());
        }
        align::share_aliases(&mut [base, &mut ours, &mut theirs])?;
        let (root, mut entrants) = (base.canonical(question.root)?, Vec::new());
        for side in [&ours, &theirs] {
            let [mut was_under, mut is_under] = [&*base, side].map(|branch| scope::Under::new(branch, root));
            let mut seen = HashSet::default();
            for top in base.diff(side)?.into_iter().filter(|it| it.old.is_some()).map(|it| it.node) {
                if seen.contains(&top) || was_under.has(top)? || !is_under.has(top)? {
                    continue;
                }
                for (node, _) in side.subtree(top)? {
                    entrants.extend((seen.insert(node) && !was_under.has(node)?).then_some(node));
                }
            }
        }
        if !entrants.is_empty() {
            let mut whole = self.between(&question.ours, question.theirs, theirs.root())?;
            align::share_aliases(&mut [base, &mut whole])?;
            entrants.into_iter().try_for_each(|node| base.set(node, whole.get(node)?))?;
        }
        Ok(())
    }

    fn merge(&self, purpose: Purpose, sides: Sides, root: NodeId) -> Result<Branch> {
        Ok(Merger { store: self.store, options: &self.options, purpose }.merge_branches(sides, root)?.0)
    }

    fn open_all(&self, states: &[StateId]) -> Result<Vec<Branch>> {
        states.iter().map(|&state| self.open(state)).collect()
    }

    fn open(&self, state: StateId) -> Result<Branch> {
        Branch::open(self.store, state)
    }
}

/// Makes `base` agree with `shared` on the elements under `root` that no side has outside it.
fn adopt(base: &mut Branch, shared: &Branch, sides: &[Branch], root: NodeId) -> Result<()> {
    let Some(top) = shared.get(root)? else { return Ok(()) };
    if base.contains(root)? {
        base.set_payload(root, top.payload)?;
    }
    let differences = if base.family() == shared.family() {
        base.diff(shared)?
    } else {
        scope::project(base, root)?.diff(&scope::project(shared, root)?)?
    };
    let (mut gone, mut present) = (BTreeSet::new(), BTreeMap::new());
    'nodes: for ElementChange { node, new, .. } in differences.into_iter().filter(|it| it.node != root) {
        for side in [&*base, shared].into_iter().chain(sides) {
            if side.contains(node)? && !side.is_within(node, root)? {
                continue 'nodes;
            }
        }
        match new {
            Some(element) => drop(present.insert((shared.places_above(node)?.len(), node), element)),
            None => drop(gone.insert((base.places_above(node)?.len(), node))),
        }
    }
    for ((_, node), element) in present {
        if let Some(parent) = element.parent()
            && base.is_within(parent, root)?
            && !base.is_within(parent, node)?
        {
            base.set(node, Some(element))?;
        }
    }
    // Each directory comes after what is in it, and stays if any of that does.
    for (_, node) in gone.into_iter().rev() {
        if base.children(node)?.is_empty() {
            base.set(node, None)?;
        }
    }
    Ok(())
}

/// Puts the elements whose place or existence two bases contest back as neither has them. Otherwise, two
/// sides that each kept their own of two clashing files would each seem to have deleted the other's.
pub(crate) fn leave_undecided(combined: &mut Branch, sides: &Sides, findings: &[Finding]) -> Result<()> {
    use ConflictKind::{Clash, Cycle, Orphan};
    for finding in findings {
        for &top in finding.others.iter().chain([&finding.node]) {
            let mut nodes = Vec::new();
            if !sides.base.contains(top)? {
                let both = [sides.ours.subtree(top)?, sides.theirs.subtree(top)?];
                nodes.extend(both.into_iter().flatten().map(|(node, _)| node));
            } else if matches!(finding.kind, Clash | Cycle | Orphan) {
                nodes.push(top);
            }
            for node in nodes {
                let payload = combined.get(node)?.map(|element| element.payload);
                let undecided = |was: Element| Element { payload: payload.unwrap_or(was.payload), ..was };
                combined.set(node, sides.base.get(node)?.map(undecided))?;
            }
        }
    }
    Ok(())
}
