//! Keeping a commit on the list of a rebase or a cherry-pick until its merge is made.
//!
//! When its own strategy cannot start, a rebase puts the commit back on its list. It takes any failure of another
//! strategy for a conflict, so `--continue` finds nothing staged and goes on without the commit. The strategy therefore
//! puts the commit back before it does anything else, and takes it off when it has finished. That covers a kill too.
//! git has the list in memory while it waits, and reads the file only when it is told to continue.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::git::process::Git;
use crate::{Error, Result};

const PICKS: [&str; 10] = ["pick", "p", "reword", "r", "edit", "e", "fixup", "f", "squash", "s"];
const MERGES: [&str; 2] = ["merge", "m"];

pub(super) struct Retry {
    list: PathBuf,
    /// What the list held before.
    original: Vec<u8>,
    is_for_rebase: bool,
}

impl Retry {
    /// Does nothing unless git is working through a list, and this merge is its current step.
    pub fn arrange(git: &Git, head: &str, others: &[&str]) -> Result<Option<Self>> {
        let git_dir = git.own_directory()?;
        let is_current = |line: &&[u8]| is_step_for(&line.to_str_lossy(), head, others);
        let rebase = git_dir.join("rebase-merge");
        // While a rebase has stopped, a merge is one that the user asked for.
        let done = fs::read(rebase.join("done")).ok().filter(|_| !rebase.join("stopped-sha").exists());
        if let Some(step) = done.as_ref().and_then(|done| done.lines().next_back()).filter(is_current) {
            return Self::prepend(rebase.join("git-rebase-todo"), step, true).map(Some);
        }
        // The list of a cherry-pick starts with the current step, which `--continue` passes over.
        let list = git_dir.join("sequencer/todo");
        match fs::read(&list).unwrap_or_default().lines().next().filter(is_current) {
            Some(step) => Self::prepend(list, step, false).map(Some),
            None => Ok(None),
        }
    }

    fn prepend(list: PathBuf, step: &[u8], is_for_rebase: bool) -> Result<Self> {
        let original = fs::read(&list).map_err(Error::io("read", &list))?;
        replace(&list, &[step, b"\n", &original].concat())?;
        Ok(Self { list, original, is_for_rebase })
    }

    pub fn is_for_rebase(&self) -> bool {
        self.is_for_rebase
    }

    /// Takes the commit off the list again, since its merge is made.
    pub fn cancel(self) -> Result<()> {
        replace(&self.list, &self.original)
    }

    /// What to tell the user if the merge was not made.
    pub fn advice(&self) -> &'static str {
        if self.is_for_rebase {
            "the commit was not applied, and is still on the list: `git rebase --continue` tries it again, and \
             `git rebase --edit-todo` can drop it"
        } else {
            "the commit was not applied, and is still on the list: `git cherry-pick --continue` tries it again"
        }
    }
}

/// Whether a line of a list, such as `fixup -C 1a2b3c4 Subject`, is what git runs this merge for.
fn is_step_for(line: &str, head: &str, others: &[&str]) -> bool {
    let mut words = line.split_whitespace().filter(|word| !word.starts_with('-'));
    match (words.next(), words.next(), others) {
        (Some(command), ..) if head == "HEAD" => MERGES.contains(&command),
        (Some(command), Some(commit), [other]) => PICKS.contains(&command) && other.starts_with(commit),
        _ => false,
    }
}

/// A kill must not leave half of a list.
fn replace(file: &Path, bytes: &[u8]) -> Result<()> {
    let new = file.with_extension("stemma");
    let write = || {
        fs::File::create(&new)?.write_all(bytes)?;
        fs::rename(&new, file)
    };
    write().map_err(Error::io("write", file))
}
