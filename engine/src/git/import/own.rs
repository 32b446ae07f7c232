//! Knowing our own work when it comes back from git.
//!
//! A commit that this replica sent is not imported at all, as [`Sent`] has it. Two more kinds are found here, by
//! what they do: the very commit of a state that reached git in another way, and the host's copy of sent work.

use std::cell::RefCell;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use stemma_merge::{Operation, is_ancestor, merge, merge_bases};
use stemma_model::{Branch, BranchState, Content, FamilyId, History, Name, NodeId, StateId, Store};

use super::delta::element_at;
use crate::git::details::Imported;
use crate::git::files::{self, Changes};
use crate::git::objects::commit::{Commit, usual_headers};
use crate::git::objects::{Format, Oid, Type};
use crate::git::sent::{Sent, author_and_committer};
use crate::git::signing::Signature;
use crate::git::trailers;
use crate::merging::merge_options;
use crate::{Result, Snapshot};

/// The states that were made here and are not known to be in git, by their parents. A stream may have taken them
/// there, or another replica's push.
#[derive(Default)]
pub(super) struct Unsent(HashMap<Vec<StateId>, Vec<StateId>>);

impl Unsent {
    pub fn find(view: &Snapshot, family: FamilyId, format: Format) -> Result<Self> {
        let mut waiting = Vec::new();
        let top = Branch::open(&view.store, view.head.revision.root)?;
        for point in top.branch_points()? {
            waiting.extend_from_slice(top.element(point)?.payload.states());
        }
        let (mut unsent, mut seen) = (Self::default(), HashSet::default());
        while let Some(id) = waiting.pop() {
            let state = BranchState::load(&view.store, id)?;
            if seen.insert(id)
                && state.family == family
                && Sent::of(&view.store, id, format)?.is_none()
                && Imported::of_state(&view.store, id)?.is_none()
            {
                waiting.extend(&state.parents);
                unsent.0.entry(state.parents).or_default().push(id);
            }
        }
        Ok(unsent)
    }

    /// The state of which this is the commit, byte for byte but for a signature.
    pub fn original(
        &self,
        view: &Snapshot,
        (id, commit): (Oid, &Commit),
        parents: &[StateId],
        changes: &Changes,
    ) -> Result<Option<(StateId, Sent)>> {
        for &state in self.0.get(parents).into_iter().flatten() {
            let Some(number) = view.history().revision_of_state(state)? else { continue };
            let revision = view.stored(number)?.revision;
            let [author, committer] = author_and_committer(&revision);
            let headers = usual_headers(&author, &committer, None);
            if commit.parents.len() == parents.len()
                && (commit.headers == headers || is_signed_form(commit, &headers))
                && let Some(trailers) = trailers::added_to(&revision.message, &commit.message)
                && files::changes(&view.store, parents.first().copied(), state)? == *changes
            {
                let unsigned =
                    id.format().id_of(Type::Commit, &Commit { headers, ..commit.clone() }.to_bytes());
                let signature =
                    (unsigned != id).then(|| Signature::for_commit(unsigned, commit.headers.clone()));
                return Ok(Some((state, Sent { commit: id, trailers: trailers.to_vec(), signature })));
            }
        }
        Ok(None)
    }
}

/// Whether a commit has these `headers` and a signature. When git signs, it trims punctuation off names and addresses,
/// so that is not compared.
fn is_signed_form(commit: &Commit, headers: &[u8]) -> bool {
    let is_signature = |line: &&[u8]| line.starts_with(b"gpgsig") || line.starts_with(b" ");
    let (signature, others): (Vec<_>, Vec<_>) =
        commit.headers.split(|&it| it == b'\n').partition(is_signature);
    let letters =
        |text: &[u8]| Vec::from_iter(text.iter().copied().filter(|it| !b" \n.,:;\"'\\".contains(it)));
    !signature.is_empty() && letters(&others.concat()) == letters(headers)
}

/// The states that the host may have rebased or squashed, oldest first.
#[derive(Default)]
pub(super) struct Proposed {
    states: Vec<(StateId, Touched)>,
    /// By its author line and its subject, each of them. A cherry-pick keeps those two.
    by_authorship: HashMap<Authorship, StateId>,
    /// The files that any of them edits, moves or deletes.
    files: HashSet<NodeId>,
    /// The last names of the paths that any of them writes to.
    names: HashSet<Name>,
    /// The last parent that was asked about, and those of them that it is known to descend from. On a long line of commits, finding
    /// that out anew for each would take quadratic time.
    merged: RefCell<(Option<StateId>, HashSet<StateId>)>,
}

type Authorship = [Vec<u8>; 2];

fn authorship(author: &[u8], message: &[u8]) -> Authorship {
    [author.to_vec(), message.lines().next().unwrap_or_default().to_vec()]
}

/// What a change does to files, in the terms that a cherry-pick of it keeps.
#[derive(Default)]
struct Touched {
    /// The files that it edits, moves or deletes.
    files: HashSet<NodeId>,
    /// The last name and the new bytes of each file that it writes. A pick may put the file in another directory.
    written: HashSet<(Name, Option<Content>)>,
    /// The last names of the paths that were free, and that it writes to.
    added: Vec<Name>,
    /// How many paths it leaves empty.
    deleted: usize,
}

impl Touched {
    fn by(changes: &Changes, before: &Branch) -> Result<Self> {
        let mut touched = Self::default();
        for (path, new) in changes {
            let Some((_, name)) = path.split_last() else { continue };
            match element_at(before, path)? {
                Some((node, _)) => _ = touched.files.insert(node),
                None if new.is_some() => touched.added.push(name.clone()),
                None => {}
            }
            match new {
                Some(payload) => _ = touched.written.insert((name, payload.content())),
                None => touched.deleted += 1,
            }
        }
        Ok(touched)
    }

    fn could_be_part_of(&self, whole: &Self) -> bool {
        !self.files.is_disjoint(&whole.files) || !self.written.is_disjoint(&whole.written)
    }
}

impl Proposed {
    pub fn new(store: &Store, states: &[StateId]) -> Result<Self> {
        let mut proposed = Self::default();
        for &state in states {
            let Some(&parent) = BranchState::load(store, state)?.parents.first() else { continue };
            let touched =
                Touched::by(&files::changes(store, Some(parent), state)?, &Branch::open(store, parent)?)?;
            proposed.files.extend(&touched.files);
            proposed.names.extend(touched.written.iter().map(|(name, _)| name.clone()));
            proposed.states.push((state, touched));
            if let Some(number) = History(store).revision_of_state(state)? {
                let revision = History(store).by_number(number)?.revision;
                let [author, _] = author_and_committer(&revision);
                proposed.by_authorship.insert(authorship(&author, revision.message.as_bytes()), state);
            }
        }
        Ok(proposed)
    }

    /// Whether a commit touches only files that our work does. It may move one to a name that our work never used, if
    /// someone else has renamed that file.
    fn could_explain(&self, commit: &Touched) -> bool {
        let unknown_names = commit.added.iter().filter(|name| !self.names.contains(*name)).count();
        commit.files.is_subset(&self.files) && unknown_names <= commit.deleted
    }

    /// If cherry-picking some of our work onto `parent` makes exactly these `changes`, the outcome of that. It has
    /// our elements, and the record of the pick, so that later merges do not bring that work again.
    ///
    /// ```text
    /// F -- A -- B      sent from here
    ///  \
    ///   X -- A' -- B'  rebased: each is the pick of one state
    ///    \
    ///     S            squashed: the pick of all from F to B
    /// ```
    pub fn copied_onto(
        &self,
        store: &Store,
        parent: StateId,
        (commit, changes): (&Commit, &Changes),
    ) -> Result<Option<Branch>> {
        if self.states.is_empty() {
            return Ok(None);
        }
        let (last, merged) = &mut *self.merged.borrow_mut();
        let before = BranchState::load(store, parent)?.parents;
        if !last.replace(parent).is_some_and(|last| before.contains(&last)) {
            merged.clear();
        }
        // Most commits are other people's, and this tells them apart without a merge.
        let touched = Touched::by(changes, &Branch::open(store, parent)?)?;
        if !self.could_explain(&touched) {
            return Ok(None);
        }
        let try_pick = |from, to| -> Result<Option<Branch>> {
            let outcome = merge(store, parent, Operation::Pick { from, to }, None, &merge_options())?;
            let is_same = outcome.conflicts.is_empty()
                && files::changes(store, Some(parent), outcome.state)? == *changes;
            Ok(is_same.then(|| Branch::open(store, outcome.state)).transpose()?)
        };
        // If the commits before it cancel out, the pick of one commit has the same files as the squash of them all.
        if let Some(&to) = self.by_authorship.get(&authorship(commit.author(), &commit.message))
            && !is_ancestor(store, to, parent)?
            && let Some(copy) = try_pick(BranchState::load(store, to)?.parents.first().copied(), to)?
        {
            return Ok(Some(copy));
        }
        for &(to, _) in self.states.iter().rev().filter(|(_, own)| own.could_be_part_of(&touched)) {
            if merged.contains(&to) {
                continue;
            }
            let fork = merge_bases(store, parent, to)?.first().copied();
            merged.extend(fork.filter(|&fork| fork == to));
            let mut starts = vec![fork, BranchState::load(store, to)?.parents.first().copied()];
            starts.dedup();
            for from in starts.into_iter().filter(|from| from.is_some() && fork != Some(to)) {
                if let Some(copy) = try_pick(from, to)? {
                    return Ok(Some(copy));
                }
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests;
