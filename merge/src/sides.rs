//! What every step of a merge is given: its three inputs, and why they are being merged.

use stemma_model::Branch;

/// The three inputs of a merge.
pub(crate) struct Sides {
    pub base: Branch,
    pub ours: Branch,
    pub theirs: Branch,
}

/// Why elements are being merged, which decides what happens to nested branches and to conflicts.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Merge,
    Pick,
    Apply,
    Rebase,
    /// Making one virtual base of several. What they contest is left as neither has it, so that the real
    /// merge conflicts wherever the sides settled it differently.
    CombineBases,
    /// Adding a picked change to a virtual base. An element where it conflicts is left out of the pick.
    AddPick,
}
