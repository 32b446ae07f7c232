//! The steps of a random history. Each is a few dice, which mean something in whatever state they meet.

use proptest::prelude::*;
use proptest::sample::select;
use stemma_engine::{Conflict, ConflictKind, ConflictPolicy, RepoPath, Resolution};

pub const BRANCHES: [&str; 3] = ["A", "B", "C"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Deed {
    Write,
    SetProperty,
    Create,
    Move,
    Swap,
    Remove,
    Resurrect,
    Copy,
    Nest,
    Unify,
    Merge,
    CrissCross,
    Reverse,
    Pick,
    MergeSubtree,
    MergeNested,
}

use Deed::*;

/// A deed that is listed twice is twice as likely.
pub const EDITS: &[Deed] = &[
    Write,
    Write,
    Write,
    SetProperty,
    Create,
    Create,
    Move,
    Move,
    Move,
    Swap,
    Remove,
    Resurrect,
    Copy,
    Nest,
];
/// The merges whose outcome the naive model knows.
pub const PLAIN_MERGES: &[Deed] = &[Merge, Merge, Merge, CrissCross, CrissCross, Reverse];
pub const OTHER_MERGES: &[Deed] = &[Pick, Pick, MergeSubtree, MergeSubtree, MergeNested, Unify];

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub deed: Deed,
    /// The branch that changes.
    pub on: usize,
    /// The branch that a merge takes from.
    pub from: usize,
    pub dice: [usize; 3],
    pub settle: Settle,
}

/// How a step deals with conflicts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Settle {
    GiveUp,
    Ours,
    Theirs,
    /// Each conflict in a way of its own.
    Mixed(usize),
}

impl ConflictPolicy for Settle {
    fn resolve(&self, conflict: &Conflict) -> Option<Resolution> {
        let path = conflict.path.to_string();
        let die = match *self {
            Self::GiveUp => return None,
            Self::Ours => 0,
            Self::Theirs => 1,
            Self::Mixed(seed) => {
                path.bytes().fold(seed + conflict.kind as usize, |die, it| (die * 3 + it as usize) % 251)
            }
        };
        let offers = |option| conflict.remedies().contains(option);
        Some(match die % 6 {
            2 | 3 if offers("--unify") => Resolution::Unify,
            4 if offers("--to") => {
                Resolution::MoveTo(RepoPath::new(format!("moved{die}").as_bytes()).unwrap())
            }
            5 if conflict.kind != ConflictKind::Text => Resolution::Done,
            even if even % 2 == 0 => Resolution::Ours,
            _ => Resolution::Theirs,
        })
    }
}

pub fn histories(deeds: &[&[Deed]]) -> impl Strategy<Value = Vec<Step>> + use<> {
    let settle = prop_oneof![
        1 => Just(Settle::GiveUp),
        2 => Just(Settle::Ours),
        2 => Just(Settle::Theirs),
        3 => (0..60usize).prop_map(Settle::Mixed),
    ];
    let dice = [0..60usize, 0..60usize, 0..60usize];
    let step = (select(deeds.concat()), 0..3usize, 1..3usize, dice, settle)
        .prop_map(|(deed, on, away, dice, settle)| Step { deed, on, from: (on + away) % 3, dice, settle });
    prop::collection::vec(step, 0..40)
}

/// The item that a die chooses.
pub fn choose<T>(die: usize, items: impl IntoIterator<Item = T>) -> Option<T> {
    let items: Vec<_> = items.into_iter().collect();
    let at = die % items.len().max(1);
    items.into_iter().nth(at)
}
