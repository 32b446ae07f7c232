//! What a working copy can refuse.

use std::path::PathBuf;

use stemma_model::RepoPath;

/// Why a working copy refused a call.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum WorkingCopyError {
    #[error("the repository in '{0}' has no working copy")]
    Bare(PathBuf),
    #[error("the repository has no record of the working copy in '{0}'")]
    Unknown(PathBuf),
    #[error("this directory is a copy of the working copy in '{0}'")]
    Duplicate(PathBuf),
    #[error("'{0}' is not the root directory of a branch")]
    NotABranch(RepoPath),
    #[error("the working copy's branch has been deleted")]
    BranchDeleted,
    #[error("the working copy's branch does not exist in revision {0}")]
    BranchAbsent(u64),
    #[error("the working copy's branch does not descend from {0}")]
    NotInPast(String),
    #[error("'{0}' is not tracked")]
    Untracked(RepoPath),
    #[error("'{0}' is not on disk")]
    NotOnDisk(RepoPath),
    #[error("'{0}' is still on disk")]
    StillOnDisk(RepoPath),
    #[error("'{0}' belongs to another repository, and is never added")]
    Foreign(RepoPath),
    #[error("tracked, but missing from disk: {}", list(.0))]
    Missing(Vec<RepoPath>),
    #[error("untracked, and in the way: {}", list(.0))]
    Obstructed(Vec<RepoPath>),
    #[error("uncommitted changes would be lost: {}", list(.0))]
    Modified(Vec<RepoPath>),
    #[error("'{0}' and '{1}' are one name on this disk")]
    Collision(RepoPath, RepoPath),
    #[error("'{0}' would be a longer path than the operating system allows")]
    PathTooLong(RepoPath),
    #[error("unresolved conflicts: {}", list(.0))]
    Conflicts(Vec<RepoPath>),
    #[error("'{0}' still has conflict markers")]
    Markers(RepoPath),
    #[error("there is no conflict at '{0}'")]
    NoConflict(RepoPath),
    #[error("the branch has newer changes that conflict with these: {}", list(.0))]
    OutOfDate(Vec<RepoPath>),
    #[error("a merge is waiting to be committed, as a whole")]
    MergePending,
    #[error("there is no merge to abort")]
    NoMerge,
    #[error("the branch has not diverged")]
    NotDiverged,
    #[error("local changes cannot follow to a branch of another family")]
    OtherFamily,
    #[error("your uncommitted changes would become part of the merge of the competing revisions")]
    OwnChanges,
    #[error("'{0}' has changed since it was chosen")]
    ChangedSince(RepoPath),
    #[error("cannot amend r{revision}: {reason}")]
    NotAmendable { revision: u64, reason: &'static str },
    #[error("nothing is shelved")]
    NoShelves,
    #[error("there is no shelf '{0}'")]
    UnknownShelf(String),
    #[error("the shelf '{0}' already exists")]
    ShelfExists(String),
    #[error("a shelf's name is text on one line, of up to 255 bytes")]
    InvalidShelfName,
    #[error("the shelf '{0}' was made on a branch of another family")]
    ForeignShelf(String),
    #[error("the history has changed as asked, but the files could not follow: {0}")]
    LeftBehind(String),
    #[error("a change to the files could be made only in part: {0}")]
    Unfinished(String),
}

fn list(paths: &[RepoPath]) -> String {
    const SHOWN: usize = 20;
    let names: Vec<_> = paths.iter().take(SHOWN).map(|path| format!("'{path}'")).collect();
    let more = paths.len().checked_sub(SHOWN).filter(|&more| more > 0);
    names.join(", ") + &more.map(|more| format!(" and {more} more")).unwrap_or_default()
}

impl WorkingCopyError {
    /// What the user can do about it.
    pub fn hint(&self) -> Option<&'static str> {
        Some(match self {
            Self::Bare(_) => "use repository paths (^/...), or make one with `stemma checkout ^/trunk DIR`",
            Self::Unknown(_) | Self::Duplicate(_) => {
                "make a new one with `stemma checkout`, and copy your edits over"
            }
            Self::NotABranch(_) => "`stemma branches` lists them; `stemma export dir` writes any directory",
            Self::BranchDeleted => {
                "`stemma switch` to another, which keeps local changes; `stemma branch NAME` makes one from here"
            }
            Self::PathTooLong(_) => "shorten it; `stemma mv` of repository paths (^/...) works at any length",
            Self::Untracked(_) => {
                "`stemma add` it first; if it was moved on disk, name its old path, or record that with `stemma mv --after`"
            }
            Self::Foreign(_) => "leave it out; if it is committed, remove it with `stemma rm ^/...`",
            Self::StillOnDisk(_) => {
                "--after records a move that is already made; leave it out to make the move"
            }
            Self::Missing(_) => {
                "record moves with `stemma mv --after` and deletions with `stemma rm`, or all at once with \
                 `stemma commit -A`; `stemma revert` brings files back"
            }
            Self::Obstructed(_) => "move it away, or use --force to replace it",
            Self::Modified(_) => {
                "commit them, use --keep to leave the files on disk, or --force to discard them"
            }
            Self::Collision(..) => "rename one of them in the repository: stemma mv ^/... ^/...",
            Self::Conflicts(_) => {
                "`stemma conflicts` shows how to resolve each; `stemma merge --abort`, or `rebase --abort`, goes back"
            }
            Self::Markers(_) => "edit the file, or use --force to keep them",
            Self::NoConflict(_) => "`stemma conflicts` lists them",
            Self::OutOfDate(_) => "run `stemma update`, resolve the conflicts, and commit again",
            Self::MergePending => "run `stemma commit` without paths, or `stemma merge --abort`",
            Self::OtherFamily => "commit, shelve or revert them first",
            Self::OwnChanges => {
                "`stemma commit` or `stemma shelve` them first, or use --force to include them"
            }
            Self::ChangedSince(_) => "nothing was committed; choose again",
            Self::NotAmendable { .. } => {
                "commit without --amend; `stemma commit --fixup REV` and `stemma rebase --autosquash` then join the two"
            }
            Self::NoShelves | Self::UnknownShelf(_) => "`stemma shelve --list` lists the shelves",
            Self::ShelfExists(_) => "choose another name, or `stemma unshelve` that one first",
            Self::ForeignShelf(_) => "`stemma shelve --list` shows its branch; switch to that",
            Self::LeftBehind(_) => "remove the cause, and run `stemma update`",
            Self::Unfinished(_) => {
                "see `stemma status` before you commit; what was not put in place is in .stemma/discarded"
            }
            _ => return None,
        })
    }
}
