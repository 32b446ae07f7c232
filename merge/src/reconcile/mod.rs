//! Every guess that a merge makes, and the one rule that they are all held to (G11).
//!
//! The merge is first made from recorded facts alone. Each module here then looks at that attempt and proposes
//! `claim`s, each with its evidence:
//!
//! | Module | Claims that |
//! |---|---|
//! | `imported` | a move which an import inferred really happened |
//! | `joined` | one history lives in a directory of the other |
//! | `same_place` | what both sides put at one place is one element |
//! | `twins` | two files that began alike are one |
//! | `renames` | a file that a side lacks is one of its other files |
//! | `copies` | a commit is a copy of one on the other side |
//!
//! `rule` decides what becomes of each proposal. Last, `moved` sends the edits that still conflict after the text that
//! they were made in, and `declarations` finds the functions and classes that were renamed or moved, both under the
//! same rule. `likeness` is the one measure of how alike two texts are.

mod claim;
mod copied;
mod copies;
pub(crate) mod declarations;
mod imported;
mod joined;
pub mod likeness;
pub(crate) mod moved;
mod renames;
mod rule;
mod same_place;
mod twins;

use stemma_model::{NodeId, Result, StateId};

use crate::Note;
use crate::ancestry::Divergence;
use crate::attempt::Attempt;
use crate::merger::Merger;
use crate::sides::{Purpose, Sides};
pub use claim::{Claim, Evidence};
pub(crate) use copied::{all_copied_commits, copied_commits, patch_id};
pub(crate) use rule::may_guess;
use rule::{Inquiry, Proposal};

/// Where the two sides of a merge come from.
pub(crate) enum Parting {
    /// Two branches are merged.
    Merge(Divergence),
    /// A change that ends at `to` is picked or reversed on `target`.
    Change { target: StateId, to: StateId },
}

type Proposer = fn(&Inquiry<'_>) -> Result<Vec<Proposal>>;

/// Lets guesses settle what they can of an `attempt` that was made from facts. Returns the attempt that comes of that,
/// and a note for each guess that was used or that casts doubt on it.
pub(crate) fn settle(
    merger: &Merger,
    sides: &mut Sides,
    root: NodeId,
    parting: Option<&Parting>,
    attempt: Attempt,
) -> Result<(Attempt, Vec<Note>)> {
    // Files that are found to be one can bring their directories together, so `same_place` has a second turn.
    let proposers: &[Proposer] = match merger.purpose {
        Purpose::CombineBases => &[same_place::propose],
        _ => &[
            imported::propose,
            joined::propose,
            same_place::propose,
            twins::propose,
            renames::propose,
            same_place::propose,
            copies::propose,
        ],
    };
    let mut inquiry = Inquiry::new(merger, sides, root, parting, attempt);
    for propose in proposers {
        let proposals = propose(&inquiry)?;
        inquiry.decide(proposals)?;
    }
    inquiry.finish()
}
