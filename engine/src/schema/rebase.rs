//! A rebase that has stopped, as it is stored. `rebase/run.rs` works on these rows.

use serde::{Deserialize, Serialize};
use stemma_model::{BranchPath, CopyRecord, RevisionId, StateId, Time};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct RebaseRow {
    pub branch: BranchPath,
    /// The branch's state before the rebase.
    pub tip: StateId,
    pub onto: StateId,
    /// What the user knows `onto` as.
    pub onto_name: String,
    /// The new commits so far, oldest first. They are in no revision yet.
    pub done: Vec<CommitRow>,
    /// A draft on the last of those, with the unifications and the picks of the commits that came out empty since.
    pub carried: Option<StateId>,
    pub todo: Vec<StepRow>,
    /// The step that has a conflict.
    pub conflicted: Option<StepRow>,
    /// The commits that were dropped or edited. In the elements that none of them changes, the result should be a merge's.
    pub altered: Vec<StateId>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct StepRow {
    pub action: ActionRow,
    /// The commit to replay.
    pub state: StateId,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum ActionRow {
    Pick,
    Reword,
    Edit,
    Squash,
    Fixup,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct CommitRow {
    pub state: StateId,
    /// The commits that it replaces. One that stays as it is has just itself here.
    pub sources: Vec<StateId>,
    pub author: String,
    pub time: Time,
    pub message: String,
    pub copies: Vec<CopyRecord>,
    pub fixes: Option<RevisionId>,
    /// Whether the user is still to edit the message.
    pub wants_message: bool,
    /// Whether the user has edited its files, or resolved a conflict in it.
    pub has_manual_work: bool,
}

impl RebaseRow {
    /// Every state that it refers to.
    pub fn states(&self) -> impl Iterator<Item = StateId> {
        let done = self.done.iter().flat_map(|it| it.sources.iter().copied().chain([it.state]));
        let steps = self.todo.iter().chain(&self.conflicted).map(|step| step.state);
        [self.tip, self.onto]
            .into_iter()
            .chain(self.carried)
            .chain(done)
            .chain(steps)
            .chain(self.altered.clone())
    }
}
