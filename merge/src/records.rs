//! What a history was able to record. The merge asks this, and never which tool a state came from.

use stemma_model::{Payload, RepoPath, Result, StateId, Store};

/// Something that Stemma records when it happens, and that another tool may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// An element was moved. Where this is not recorded, an import has inferred the node-ids.
    Move,
    /// A directory was made or deleted. Where this is not recorded, it comes and goes with its files.
    Directory,
    /// A change was cherry-picked.
    Pick,
    /// A picked change was reversed.
    Reversal,
}

/// An author's address, the time in seconds, and a subject.
pub type Authorship = (String, i64, String);

/// Missing files paired with found ones, each by its position in its list.
#[derive(Default)]
pub struct InferredMoves {
    /// The pairs that have no rival.
    pub moves: Vec<(usize, usize)>,
    /// Groups of missing and found files with nothing to tell which went where.
    pub ambiguous: Vec<(Vec<usize>, Vec<usize>)>,
}

/// Tells what is known about a state beyond its elements and its ancestry. The default answers are those for a
/// history that was made with Stemma.
pub trait Records: Send + Sync {
    /// True only if every state in the store could record every event. The merge then asks nothing about single states.
    fn is_complete(&self, _store: &Store) -> Result<bool> {
        Ok(true)
    }

    /// Whether the tool that made `state` would have recorded such an event.
    fn can_record(&self, _store: &Store, _state: StateId, _event: Event) -> Result<bool> {
        Ok(true)
    }

    /// The states that the message of `state` says it was picked from. A pick of a pick names each, and so does a squash.
    fn stated_originals(&self, _store: &Store, _state: StateId) -> Result<Vec<StateId>> {
        Ok(Vec::new())
    }

    /// The state that the message of `state` names last, as the one that it was made from.
    fn stated_pick(&self, _store: &Store, _state: StateId) -> Result<Option<StateId>> {
        Ok(None)
    }

    /// The author, the author's date and the subject of `state`, if a pick of it that left no record would have kept them.
    fn authorship(&self, _store: &Store, _state: StateId) -> Result<Option<Authorship>> {
        Ok(None)
    }

    /// Whether the message of `state` says that it moved an element to this path.
    fn states_move(&self, _store: &Store, _state: StateId, _to: &RepoPath) -> Result<bool> {
        Ok(false)
    }

    /// Whether the message of `state` says that it reverses `done`.
    fn states_reversal(&self, _store: &Store, _state: StateId, _done: StateId) -> Result<bool> {
        Ok(false)
    }

    /// Whether `state` was made to take the place of the changes that it picked, as by a rebase.
    fn replaces_its_picks(&self, _store: &Store, _state: StateId) -> Result<bool> {
        Ok(false)
    }

    /// The moves that an import would infer if one commit had deleted the `missing` files and added the `found` ones.
    fn infer_moves(
        &self,
        _store: &Store,
        _missing: &[(RepoPath, Payload)],
        _found: &[(RepoPath, Payload)],
    ) -> Result<InferredMoves> {
        Ok(InferredMoves::default())
    }
}

/// The records of a history that has no imported state.
pub(crate) struct Complete;

impl Records for Complete {}
