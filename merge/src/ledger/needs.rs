//! What must be picked before a change applies cleanly, found by trying.
//!
//! ```text
//! trunk    o---a---b---c---fix       The fix conflicts. It edits a line that c wrote, and c needs a. So a, c and the fix
//! release  o                         are picked in turn, and then again with each of a and c left out.
//! ```

use std::collections::BTreeSet;

use foldhash::HashMap;
use stemma_model::{Branch, Error, NodeId, Result, StateId, Store};

use super::{LedgerEntry, lines};
use crate::{ConflictKind, Operation, Options, merge};

/// No longer list of changes to pick first is looked for.
const MOST_NEEDED: usize = 50;
/// Up to this many changes, all that touch a conflicting file are tried, and each is tried left out.
const FEW: usize = 8;

/// With no more earlier changes than this, every choice among them is tried.
const TRIED_IN_FULL: usize = 6;

/// Positions in the list of entries.
type List = BTreeSet<usize>;

/// What comes of picking an entry into a state: another state, or the elements that conflict.
type Picked = Result<StateId, Vec<NodeId>>;

/// The search for what each of some lacking changes needs. It remembers every pick that it has tried.
pub struct Needs<'a> {
    store: &'a Store,
    target: StateId,
    root: NodeId,
    options: Options,
    entries: &'a [LedgerEntry],
    foundations: Vec<HashMap<NodeId, List>>,
    tried: HashMap<(StateId, usize), Picked>,
    /// By entry, the branches in which it has had text conflicts, and the elements that those involved.
    conflicted: HashMap<usize, Vec<(Branch, Vec<NodeId>)>>,
    found: HashMap<usize, Option<List>>,
}

/// The first entry of a series that conflicts, and where.
struct Failure {
    entry: usize,
    elements: Vec<NodeId>,
}

impl<'a> Needs<'a> {
    /// A search among `entries`, which are oldest first, for picks into `root` of `target`.
    pub fn new(
        store: &'a Store,
        target: StateId,
        root: NodeId,
        entries: &'a [LedgerEntry],
        options: &Options,
    ) -> Result<Self> {
        let (foundations, (tried, conflicted, found)) =
            (lines::foundations(store, entries)?, Default::default());
        let options = Options { stops_at_conflict: true, ..options.clone() };
        Ok(Self { store, target, root, options, entries, foundations, tried, conflicted, found })
    }

    /// The earlier entries to pick, oldest first, so that the one `at` this position applies. There is no list if none was found.
    pub fn of(&mut self, at: usize) -> Result<Option<Vec<usize>>> {
        if !self.found.contains_key(&at) {
            let list = if at <= TRIED_IN_FULL {
                self.try_all(at)?
            } else {
                crate::stack::deeper(|| self.search(at))?
            };
            self.found.insert(at, list);
        }
        Ok(self.found[&at].as_ref().map(|list| list.iter().copied().collect()))
    }

    fn try_all(&mut self, at: usize) -> Result<Option<List>> {
        let mut lists = Vec::from_iter(
            (0..1 << at).map(|bits| List::from_iter((0..at).filter(|it| bits >> it & 1 == 1))),
        );
        lists.sort_by_key(List::len);
        for list in lists {
            if self.run(&list, at)?.is_none() {
                return Ok(Some(list));
            }
        }
        Ok(None)
    }

    fn search(&mut self, at: usize) -> Result<Option<List>> {
        let Some(Failure { elements, .. }) = self.run(&List::new(), at)? else {
            return Ok(Some(List::new()));
        };
        let in_conflicts = self.foundations[at].iter().filter(|(node, _)| elements.contains(node));
        let direct = List::from_iter(in_conflicts.flat_map(|(_, earlier)| earlier).copied());
        let (mut list, mut rejected) = (List::new(), List::new());
        for &earlier in &direct {
            match self.of(earlier)? {
                Some(needed) => list.extend(needed.into_iter().chain([earlier])),
                None => _ = rejected.insert(earlier),
            }
        }
        let is_hopeless = !rejected.is_empty() && self.touching(&elements, at).nth(FEW).is_some();
        if is_hopeless || list.len() > MOST_NEEDED {
            return Ok(None);
        }
        while let Some(Failure { entry, elements }) = self.run(&list, at)? {
            let is_untried = |it: &usize| !list.contains(it) && !rejected.contains(it);
            let more = List::from_iter(self.touching(&elements, entry).filter(is_untried));
            let founders = self.foundations[entry].values().flatten().copied().filter(|it| more.contains(it));
            let founders = List::from_iter(founders);
            if !founders.is_empty() && list.len() + founders.len() <= MOST_NEEDED {
                list.extend(founders);
            } else if !more.is_empty() && list.len() + more.len() <= FEW {
                list.extend(more);
            } else if list.len() <= FEW && list.remove(&entry) {
                rejected.insert(entry);
            } else {
                return Ok(None);
            }
        }
        self.shorten(list, &direct, at).map(Some)
    }

    /// The entries before `end` that change any of these elements.
    fn touching(&self, elements: &[NodeId], end: usize) -> impl Iterator<Item = usize> {
        (0..end)
            .filter(move |&at| self.entries[at].changes.iter().any(|change| elements.contains(&change.node)))
    }

    /// Leaves out of a `list` that works whatever it can do without. In a long list, what another member was found to need
    /// is taken to be needed still.
    fn shorten(&mut self, mut list: List, direct: &List, at: usize) -> Result<List> {
        'shorter: loop {
            let needed =
                List::from_iter(list.iter().filter_map(|it| self.found.get(it)?.as_ref()).flatten().copied());
            for entry in list.clone().into_iter().rev() {
                let is_doubtful = list.len() <= FEW || !needed.contains(&entry);
                let shorter = &list - &List::from([entry]);
                if is_doubtful && self.run(&shorter, at)?.is_none() {
                    list = shorter;
                    continue 'shorter;
                }
            }
            // One change alone may do what it takes several others to do.
            for &entry in list.union(direct).filter(|_| (2..=FEW).contains(&list.len())) {
                if self.run(&List::from([entry]), at)?.is_none() {
                    return Ok(List::from([entry]));
                }
            }
            return Ok(list);
        }
    }

    /// Picks the `list` and then the `last`.
    fn run(&mut self, list: &List, last: usize) -> Result<Option<Failure>> {
        let mut state = self.target;
        for entry in list.iter().copied().chain([last]) {
            if !self.tried.contains_key(&(state, entry)) {
                let outcome = self.pick(state, entry)?;
                self.tried.insert((state, entry), outcome);
            }
            match &self.tried[&(state, entry)] {
                Ok(next) => state = *next,
                Err(elements) => return Ok(Some(Failure { entry, elements: elements.clone() })),
            }
        }
        Ok(None)
    }

    /// Picks one entry into a state, unless it has conflicted before over elements that are no different there.
    fn pick(&mut self, state: StateId, entry: usize) -> Result<Picked> {
        let branch = Branch::open(self.store, state)?;
        for (earlier, elements) in self.conflicted.get(&entry).into_iter().flatten() {
            let is_same = |all, &node| Ok::<_, Error>(all && earlier.get(node)? == branch.get(node)?);
            if elements.iter().try_fold(true, is_same)? {
                return Ok(Err(elements.clone()));
            }
        }
        let pick = Operation::Pick { from: self.entries[entry].parent, to: self.entries[entry].state };
        let outcome = merge(self.store, state, pick, Some(self.root), &self.options)?;
        if outcome.conflicts.is_empty() {
            return Ok(Ok(outcome.state));
        }
        let mut elements = Vec::new();
        for conflict in &outcome.conflicts {
            let involved = conflict.others.iter().chain([&conflict.subject]).map(|it| it.node_id);
            elements.extend(conflict.branch.points().first().copied().into_iter().chain(involved));
        }
        // A conflict of any other kind can depend on elements that it does not name.
        if outcome.conflicts.iter().all(|it| it.kind == ConflictKind::Text) {
            self.conflicted.entry(entry).or_default().push((branch, elements.clone()));
        }
        Ok(Err(elements))
    }
}
