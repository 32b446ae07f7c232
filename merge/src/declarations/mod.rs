//! Merging a file by its outline (G14): by its declarations, where the merge by lines is not enough.
//!
//! ```text
//! base             ours             theirs           result
//! class Cart       class Cart       class Cart       class Cart
//!   size             size             size             size
//!                    isEmpty          clear            clear       <- by lines, these two conflict
//!                                                      isEmpty
//! ```
//!
//! Parsing costs far more than a merge by lines, so `screen` first tells from the lines whether it could matter. Then:
//!
//! - Where lines conflict, `settle` tries the outline. `tree` merges each declaration on its own, `members` and `spacing`
//!   put them in order, and `statements` does the finer work that must be asked for. The name check has a veto.
//! - Where lines merge, `placement` looks for an edit that has gone astray, and the name check may warn.
//!
//! `review` does all that for the files of a merge, and `across` runs the name check from one file to another.
//! `reconcile/declarations` says which declaration is which.

mod across;
mod members;
mod placement;
mod review;
mod screen;
mod settle;
mod spacing;
mod statements;
mod tree;

use std::fmt;
use std::sync::{Arc, LazyLock};

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde::Serialize;
use stemma_outline::{Format, MAX_BYTES, Outline};

use crate::text::markers::first_line_end;
use crate::text::{Texts, is_binary};
pub(crate) use review::review;
pub use screen::outline_may_matter;
pub(crate) use settle::settle_alone;

/// How the outline of a file has settled a conflict between lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum OutlineRule {
    /// Both sides changed the imports, which were merged as a set.
    Imports,
    /// Both sides added members at one place, and all were kept.
    AddedMembers,
    /// The sides changed different declarations.
    Neighbours,
    /// One side moved a declaration that the other edited.
    MovedDeclaration,
    /// The sides changed different tokens of some lines.
    Tokens,
    /// Both sides inserted statements or changelog entries at one place, and all were kept.
    AddedStatements,
    /// One side inserted all that the other did, and more.
    LargerInsertion,
}

impl fmt::Display for OutlineRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Imports => "imports are a set",
            Self::AddedMembers => "both sides' new members are kept",
            Self::Neighbours => "the sides changed different declarations",
            Self::MovedDeclaration => "an edit went with a declaration that moved",
            Self::Tokens => "the sides changed different tokens",
            Self::AddedStatements => "both sides' new statements or entries are kept",
            Self::LargerInsertion => "one side's insertion contains the other's",
        })
    }
}

/// How many bytes of text may have their outlines kept. One step of a merge after another asks for the same.
const CACHED_BYTES: u64 = 12 << 20;

type Parsed = Option<Arc<Outline>>;

#[derive(Clone)]
struct ByText;

impl Weighter<(Format, Vec<u8>), Parsed> for ByText {
    fn weight(&self, (_, text): &(Format, Vec<u8>), _: &Parsed) -> u64 {
        text.len() as u64 + 1
    }
}

/// The outline of a text. A last line without an end is given one, so that it can be put before another line.
pub(crate) fn outline_of(format: Format, text: &[u8]) -> Parsed {
    static OUTLINES: LazyLock<Cache<(Format, Vec<u8>), Parsed, ByText>> =
        LazyLock::new(|| Cache::with_weighter(16, CACHED_BYTES, ByText));
    if text.len() > MAX_BYTES || is_binary(text) {
        return None;
    }
    let key = (format, [text, missing_line_end(text)].concat());
    OUTLINES.get(&key).unwrap_or_else(|| {
        let parsed = format.outline(&key.1).map(Arc::new);
        OUTLINES.insert(key, parsed.clone());
        parsed
    })
}

/// The line end that the last line of a text lacks, if it does.
fn missing_line_end(text: &[u8]) -> &'static [u8] {
    match text.last() {
        None | Some(b'\n') => b"",
        Some(_) => first_line_end(text).unwrap_or(b"\n"),
    }
}

/// The outlines of the base, ours and theirs.
struct Outlines {
    format: Format,
    all: [Arc<Outline>; 3],
}

impl Outlines {
    fn of(format: Format, texts: Texts<'_>) -> Option<Self> {
        let parse = |text| outline_of(format, text);
        Some(Self { format, all: [parse(texts.base)?, parse(texts.ours)?, parse(texts.theirs)?] })
    }

    fn each(&self) -> [&Outline; 3] {
        self.all.each_ref().map(|outline| &**outline)
    }
}
