//! Having git put a merge into its index and files, so that filters, line ends and sparse checkouts are its business.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use stemma_model::escape;

use super::Context;
use super::ort::Merged;
use crate::git::objects::{Oid, Type};
use crate::git::process::Git;
use crate::{Error, GitError, Result};

/// Whatever is staged would become part of the merge's commit.
pub(super) fn require_nothing_staged(git: &Git, tree: Oid) -> Result<()> {
    let options = ["--cached", "--name-only", "-z", "--ignore-submodules=none", &tree.to_string(), "--"];
    refuse(git.ask("diff-index", &options, b"")?.split_str("\0").filter(|path| !path.is_empty()))
}

fn refuse<'a>(paths: impl Iterator<Item = &'a [u8]>) -> Result<()> {
    let paths: Vec<_> = paths.map(escape).collect();
    if paths.is_empty() { Ok(()) } else { Err(GitError::LocalChanges(paths.join(", ")).into()) }
}

/// Changes the index and the files, which have our tree, unless a local edit or an untracked file is in the way.
pub(super) fn apply(context: &mut Context, merged: &Merged) -> Result<()> {
    let (git, our_tree) = (context.git, context.request.our_tree);
    if merged.unmerged.is_empty() {
        return switch(git, merged.tree, None);
    }
    require_no_edits_in_conflicts(context, merged)?;
    // `read-tree` stages a conflicted file as settled, markers and all. So it writes a spare index, which takes the real
    // one's place only once it has the conflicts.
    let index = git.index_file()?;
    let spare = with_suffix(&index, ".stemma");
    switch(git, merged.tree, Some(&spare))?;
    let with_spare = git.with_index(&spare);
    let outcome = stage_conflicts(&with_spare, merged).and_then(|()| install(&spare, &index));
    if outcome.is_err() {
        // The error to report is the first one.
        let _ = with_spare.ask("read-tree", &["--reset", "-u", &merged.tree.to_string()], b"");
        let _ = switch(&with_spare, our_tree, None);
        let _ = fs::remove_file(&spare);
        return outcome;
    }
    // As after git's own merge, `git diff AUTO_MERGE` shows what the user has done about the conflicts.
    git.inquire("update-ref", &["--no-deref", "AUTO_MERGE", &merged.tree.to_string()])?;
    Ok(())
}

/// Takes the index and the files to `tree`. The new index goes to `output`, if that is given.
///
/// With nothing staged, `read-tree` needs only the new tree, and it is a third quicker without the old one.
fn switch(git: &Git, tree: Oid, output: Option<&Path>) -> Result<()> {
    let mut arguments = Vec::from(["-m", "-u", "--no-recurse-submodules"].map(OsString::from));
    arguments
        .extend(output.map(|file| [OsStr::new("--index-output="), file.as_os_str()].into_iter().collect()));
    arguments.push(tree.to_string().into());
    if git.ask("read-tree", &arguments, b"").is_ok() {
        return Ok(());
    }
    // A file that was only touched must not count as edited. git has usually seen to that before it runs a strategy.
    git.inquire("update-index", &["-q", "--ignore-submodules", "--refresh"])?;
    match git.ask("read-tree", &arguments, b"") {
        Ok(_) => Ok(()),
        Err(GitError::Failed { reason, .. }) => Err(obstacle(reason).into()),
        Err(other) => Err(other.into()),
    }
}

/// The error for what `read-tree` says is in its way. It never translates these sentences.
fn obstacle(reason: String) -> GitError {
    let path_in = |start: &str, end: &str| Some(reason.split_once(start)?.1.split_once(end)?.0.to_owned());
    if let Some(path) = path_in("Entry '", "' not uptodate") {
        GitError::LocalChanges(path)
    } else if let Some(path) = path_in("Untracked working tree file '", "' would be") {
        GitError::UntrackedFiles(path)
    } else {
        GitError::CannotMerge(reason)
    }
}

/// `read-tree` does not mind an edit to a conflicted file that the merge leaves as it is, but `--abort` would lose it.
fn require_no_edits_in_conflicts(context: &mut Context, merged: &Merged) -> Result<()> {
    let (git, trees, mut has_unchanged) = (context.git, &mut context.trees, false);
    for path in merged.unmerged.keys() {
        let ours = trees.file_at(context.request.our_tree, path)?;
        has_unchanged |= ours.is_some() && ours == trees.file_at(merged.tree, path)?;
    }
    let edited = || {
        let options = ["--name-only", "-z", "--ignore-submodules", "--diff-filter=d"];
        let listing = git.ask("diff-files", &options, b"")?;
        let paths = listing.split_str("\0").filter(|path| merged.unmerged.contains_key(*path));
        Ok::<Vec<_>, Error>(paths.map(Vec::from).collect())
    };
    if !has_unchanged || edited()?.is_empty() {
        return Ok(());
    }
    git.inquire("update-index", &["-q", "--ignore-submodules", "--refresh"])?;
    refuse(edited()?.iter().map(Vec::as_slice))
}

fn stage_conflicts(git: &Git, merged: &Merged) -> Result<()> {
    // Like git's own merge, write the conflicted files that a sparse checkout leaves out.
    let is_absent = |path: &&Vec<u8>| git.dir().join(OsStr::from_bytes(path)).symlink_metadata().is_err();
    for (path, _) in
        merged.unmerged.iter().filter(|(path, stages)| is_absent(path) && stages[1..] != [None; 2])
    {
        // This fails for a path that is to have no file.
        let _ = git.ask(
            "checkout-index",
            &["--ignore-skip-worktree-bits", "-z", "--stdin"],
            &[path, &b"\0"[..]].concat(),
        );
    }
    // The mode 0 takes a path out of the index, which makes room for its stages.
    let (mut entries, none) = (Vec::new(), git.format.id_of(Type::Blob, b""));
    for (path, stages) in &merged.unmerged {
        entries.extend([format!("0 {none}\t").as_bytes(), path, b"\0"].concat());
        for (stage, version) in (1..).zip(stages) {
            if let Some((mode, id)) = version {
                entries.extend([format!("{} {id} {stage}\t", mode.text()).as_bytes(), path, b"\0"].concat());
            }
        }
    }
    git.ask("update-index", &["-z", "--index-info"], &entries)?;
    Ok(())
}

/// Replaces the index as git does, through its lock file.
fn install(spare: &Path, index: &Path) -> Result<()> {
    let lock = with_suffix(index, ".lock");
    fs::File::create_new(&lock).map_err(Error::io("create", &lock))?;
    let replaced = fs::rename(spare, &lock).and_then(|()| fs::rename(&lock, index));
    if replaced.is_err() {
        let _ = fs::remove_file(&lock);
    }
    replaced.map_err(Error::io("write", index))
}

fn with_suffix(file: &Path, suffix: &str) -> PathBuf {
    [file.as_os_str(), OsStr::new(suffix)].into_iter().collect::<OsString>().into()
}
