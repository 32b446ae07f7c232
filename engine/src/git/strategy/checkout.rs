//! Having git put a merge into its index and files, so that filters, line ends and sparse checkouts are its business.

use bstr::ByteSlice;
use stemma_model::{RepoPath, escape};

use super::unmerged::Merged;
use crate::git::export::trees::TreeWriter;
use crate::git::objects::{Oid, Type};
use crate::git::process::Git;
use crate::{GitError, Result, disk};

/// Whatever is staged would become part of the merge's commit.
pub(super) fn require_nothing_staged(git: &Git, tree: Oid) -> Result<()> {
    let options = ["--cached", "--name-only", "-z", "--ignore-submodules=none", &tree.to_string(), "--"];
    refuse(git.ask("diff-index", &options, b"")?.split_str("\0").filter(|path| !path.is_empty()))
}

fn refuse<'a>(paths: impl Iterator<Item = &'a [u8]>) -> Result<()> {
    let paths: Vec<_> = paths.map(escape).collect();
    if paths.is_empty() { Ok(()) } else { Err(GitError::LocalChanges(paths.join(", ")).into()) }
}

/// Changes the index and the files, which have `our_tree`, unless a local edit or an untracked file is in the way.
pub(super) fn apply(git: &Git, our_tree: Oid, merged: &Merged) -> Result<()> {
    let mut writer = TreeWriter::new(&merged.store, git)?;
    let old = writer.load(our_tree)?;
    let new = writer.write(Some(&old), &merged.differences)?.id;
    // The mode 0 takes a path out of the index, which makes room for its stages.
    let (mut entries, none) = (Vec::new(), git.format.id_of(Type::Blob, b""));
    for (path, stages) in &merged.unmerged {
        entries.extend([format!("0 {none}\t").as_bytes(), path.as_bytes(), b"\0"].concat());
        for (stage, payload) in (1..).zip(stages) {
            let Some(payload) = payload else { continue };
            let (mode, id) = writer.entry(path, payload, None)?;
            entries.extend(
                [format!("{} {id} {stage}\t", mode.text()).as_bytes(), path.as_bytes(), b"\0"].concat(),
            );
        }
    }
    writer.pack.send(git)?;

    // A file that was only touched must not count as edited. It fails if one really is, which may be fine.
    git.inquire("update-index", &["-q", "--ignore-submodules", "--refresh"])?;
    // git would not mind an edit to a conflicted file that the merge leaves as it is, but `--abort` would lose it.
    let edited =
        git.ask("diff-files", &["--name-only", "-z", "--ignore-submodules", "--diff-filter=d"], b"")?;
    let is_needed = |path: &&[u8]| {
        let path = RepoPath::new(path);
        path.is_ok_and(|path| merged.unmerged.contains_key(&path) || merged.differences.contains_key(&path))
    };
    refuse(edited.split_str("\0").filter(is_needed))?;

    let switch = |from: Oid, to: Oid| {
        git.ask(
            "read-tree",
            &["-m", "-u", "--no-recurse-submodules", &from.to_string(), &to.to_string()],
            b"",
        )
    };
    switch(our_tree, new).map_err(|error| match error {
        GitError::Failed { reason, .. } => GitError::CannotMerge(reason),
        other => other,
    })?;
    if entries.is_empty() {
        return Ok(());
    }
    show_sparse_files(git, merged)?;
    if let Err(error) = git.ask("update-index", &["-z", "--index-info"], &entries) {
        switch(new, our_tree)?;
        return Err(error.into());
    }
    Ok(())
}

/// Writes the conflicted files that a sparse checkout leaves out, as git's own merge does.
fn show_sparse_files(git: &Git, merged: &Merged) -> Result<()> {
    let is_absent = |path: &&RepoPath| disk::at(git.dir(), path).symlink_metadata().is_err();
    for path in merged.unmerged.keys().filter(is_absent) {
        // Both fail for a path that is to have no file.
        let path = [path.as_bytes(), b"\0"].concat();
        if git.ask("update-index", &["--no-skip-worktree", "-z", "--stdin"], &path).is_ok() {
            let _ = git.ask("checkout-index", &["-z", "--stdin"], &path);
        }
    }
    Ok(())
}
