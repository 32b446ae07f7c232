//! Following text that moved, within a file or between files, so that an edit arrives where its lines now are.
//!
//! ```text
//!          base      ours      theirs        result
//! a.py     f g       f         f G           f
//! b.py     h         h g       h             h G
//! ```
//!
//! Nothing is stored for this, and no language is known. It runs after each file has been merged on its own, and
//! only for those that conflict or in which both sides removed the same lines.
//!
//! 1. `search` reads the changed files that may have received the lines in question, unless `growth` remembers them.
//! 2. `runs` and `blocks` find what each side moved, and judge how certain that is.
//! 3. `plan` takes each edit out of the file it was made in, and `landing` fits it into the block's new place.
//!    `twice` finds the text that both sides moved.
//! 4. `rework` merges the affected files again, and `apply` puts them into the merge's result.
//!
//! `origins` uses the first two steps for `blame`. All but it, `search`, `growth` and `apply` are pure functions of texts.

mod apply;
mod blocks;
mod growth;
mod landing;
mod origins;
mod plan;
mod rework;
mod runs;
mod search;
#[cfg(test)]
mod tests;
mod trail;
mod twice;

pub(crate) use apply::follow;
use blocks::Moves;
pub use origins::moved_origins;
pub use search::MovedTextSearch;
pub use trail::FollowedEdit;
pub(crate) use trail::{Followed, Story, Trail, describe};

/// A line that left one of several files and arrived in another, or elsewhere in the same. All count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MovedLine {
    /// The file that it left.
    pub from: usize,
    /// Its place in that file's old text.
    pub old: usize,
    /// The file that it arrived in.
    pub to: usize,
    /// Its place in that file's new text.
    pub new: usize,
}

/// The lines that certainly moved among `files`, each of which is an old and a new text.
pub fn moved_lines(files: &[[&[u8]; 2]]) -> Vec<MovedLine> {
    let moves = Moves::find(files);
    let mut lines = Vec::new();
    for block in moves.blocks.iter().filter(|block| block.is_certain) {
        let (from, to) = (block.from, block.to);
        lines.extend(block.pairs.iter().map(|&(old, new)| MovedLine { from, old, to, new }));
    }
    lines
}
