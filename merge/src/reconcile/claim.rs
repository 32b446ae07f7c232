//! What a guess takes to be so, and why.

use std::fmt;

use serde::Serialize;
use stemma_model::RepoPath;

use crate::Side;

/// Something that no history records, and that a merge has inferred.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Claim {
    /// An element of ours and one of theirs are one.
    #[non_exhaustive]
    SameElement {
        /// Its path on our side.
        ours: RepoPath,
        /// Its path on theirs, or where a picked change starts from.
        theirs: RepoPath,
    },
    /// One side moved a file or a directory.
    #[non_exhaustive]
    Moved {
        /// That side.
        side: Side,
        /// The path in the base.
        from: RepoPath,
        /// The path on that side.
        to: RepoPath,
    },
    /// A commit is a cherry-pick, a rebase or a squash of some on the other side.
    #[non_exhaustive]
    CopiedCommit {
        /// The number of its revision.
        copy: u64,
        /// Those of the originals, oldest first.
        originals: Vec<u64>,
    },
    /// One side moved a block of lines.
    #[non_exhaustive]
    MovedText {
        /// That side.
        side: Side,
        /// The file that the lines left.
        from: RepoPath,
        /// The file that they arrived in, which may be the same.
        to: RepoPath,
    },
    /// One side renamed a function, a class or the like, or moved it to another class or file.
    #[non_exhaustive]
    MovedDeclaration {
        /// That side.
        side: Side,
        /// The file that it was in.
        from: RepoPath,
        /// The file that it is in now, which may be the same.
        to: RepoPath,
        /// Its name in the base, after those of the declarations around it: `Cart.total`.
        old_name: String,
        /// The same on that side.
        new_name: String,
    },
}

/// What speaks for a [`Claim`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Evidence {
    /// Two directories are at one path.
    SamePlace,
    /// Two files have the same bytes.
    SameBytes,
    /// Two files once had the same path and the same bytes.
    SameStart,
    /// Two files or declarations share text that is not boilerplate.
    #[non_exhaustive]
    Alike {
        /// How much of the larger one that is.
        percent: u32,
    },
    /// Redoing the originals gives exactly the copy.
    SamePatch,
    /// What was in one directory is in another.
    #[non_exhaustive]
    Entries {
        /// How many files and directories that is.
        count: usize,
    },
    /// Lines that are not boilerplate left one place and arrived at another.
    #[non_exhaustive]
    Lines {
        /// How many.
        count: usize,
    },
    /// An import inferred the move from the files that a commit deleted and added.
    Import,
}

impl Claim {
    pub(crate) fn paths_mut(&mut self) -> Vec<&mut RepoPath> {
        match self {
            Self::SameElement { ours, theirs } => vec![ours, theirs],
            Self::Moved { from, to, .. }
            | Self::MovedText { from, to, .. }
            | Self::MovedDeclaration { from, to, .. } => vec![from, to],
            Self::CopiedCommit { .. } => Vec::new(),
        }
    }

    /// The claim in words, with each revision called by its `name`.
    pub(crate) fn told(&self, name: &dyn Fn(u64) -> String) -> String {
        match self {
            Self::SameElement { ours, theirs } if ours == theirs => {
                format!("our '{ours}' and theirs are one")
            }
            Self::SameElement { ours, theirs } => format!("our '{ours}' and their '{theirs}' are one"),
            Self::Moved { side, from, to } if from.is_root() => {
                format!("{side} keeps the other side's files in '{to}'")
            }
            Self::Moved { side, from, to } => format!("{side} moved '{from}' to '{to}'"),
            Self::MovedText { side, from, to } if from == to => format!("{side} moved text within '{from}'"),
            Self::MovedText { side, from, to } => format!("{side} moved text from '{from}' to '{to}'"),
            Self::MovedDeclaration { side, from, to, old_name, new_name } if from == to => {
                format!("{side} turned '{old_name}' into '{new_name}' in '{from}'")
            }
            Self::MovedDeclaration { side, from, to, old_name, new_name } => {
                format!("{side} moved '{old_name}' in '{from}' to '{new_name}' in '{to}'")
            }
            Self::CopiedCommit { copy, originals } => {
                let originals = match originals[..] {
                    [first, .., last] => format!("{} to {}", name(first), name(last)),
                    _ => originals.iter().map(|&only| name(only)).collect(),
                };
                format!("{} is a copy of {originals}", name(*copy))
            }
        }
    }

    /// What a merge does if it does not act on the claim.
    pub(crate) fn result_without(&self) -> &'static str {
        match self {
            Self::CopiedCommit { .. } => {
                "the merge takes them as two changes, so it may repeat that change or keep it where one side took it back"
            }
            _ => "the merge takes them as two",
        }
    }
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SamePlace => f.write_str("both are directories at that path"),
            Self::SameBytes => f.write_str("they have the same bytes"),
            Self::SameStart => f.write_str("they began at the same path with the same bytes"),
            Self::Alike { percent } => write!(f, "{percent}% of their text is the same"),
            Self::SamePatch => f.write_str("it makes exactly the same change"),
            Self::Entries { count: 1 } => f.write_str("one of the entries is found there"),
            Self::Entries { count } => write!(f, "{count} of the entries are found there"),
            Self::Lines { count } => write!(f, "{count} lines left the one place and arrived at the other"),
            Self::Import => {
                f.write_str("the import inferred that from the files that a commit deleted and added")
            }
        }
    }
}
