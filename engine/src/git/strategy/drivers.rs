//! The `merge` attribute, by which a project tells git not to merge some files by lines.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};

use bstr::ByteSlice;
use stemma_merge::{Conflict, ConflictKind, Involved};
use stemma_model::{Branch, Content, NodeId, Payload, RepoPath};

use super::unmerged::Merged;
use crate::git::process::Git;
use crate::{Error, GitError, Result};

/// What git's driver `union` does, as the command of a driver.
const UNION: &[u8] = b"git merge-file --union %A %O %B";

/// Merges anew each file that both sides changed and that has a driver other than git's usual one.
pub(super) fn heed(git: &Git, merged: &mut Merged) -> Result<()> {
    let files = changed_on_both_sides(merged)?;
    if files.is_empty() {
        return Ok(());
    }
    let paths: Vec<_> = files.iter().flat_map(|(path, _)| [path.as_bytes(), b"\0"].concat()).collect();
    let answer = git.ask("check-attr", &["-z", "--stdin", "merge"], &paths)?;
    let values = answer.split_str("\0").skip(2).step_by(3);
    for ((path, file), value) in files.into_iter().zip(values) {
        let command = match value {
            b"unspecified" | b"set" => continue,
            b"unset" => None,
            name => {
                let key = [b"merge.", name, b".driver"].concat();
                match (git.inquire("config", &["--get".as_ref(), OsStr::from_bytes(&key)])?, name) {
                    (Some(command), _) => Some(command),
                    (None, b"union") => Some(UNION.to_vec()),
                    (None, b"binary") => None,
                    (None, _) => continue,
                }
            }
        };
        // Merging it anew would drop that edit, or make it twice.
        if merged.exchanging.contains(&path)
            || file.base.as_ref().is_some_and(|was| merged.exchanging.contains(&was.path))
        {
            let reason = format!("text moved between '{path}', which has a merge driver, and another file");
            return Err(GitError::CannotMerge(reason).into());
        }
        let Some(ours) = file.ours.as_ref().and_then(|ours| ours.element.payload.content()) else { continue };
        let (content, is_clean) = match command {
            Some(command) => run(git, merged, &command, (&path, &file))?,
            None => (ours, false),
        };
        let node = merged.result.canonical(file.node_id)?;
        let payload = Payload::file(content, merged.result.element(node)?.payload.is_executable());
        merged.result.set_payload(node, payload.clone())?;
        merged.set(path.clone(), Some(payload));
        merged.conflicts.retain(|it| it.kind != ConflictKind::Text || it.path != path);
        if !is_clean {
            merged.conflicts.push(Conflict::new(ConflictKind::Text, path, file, [merged.our_state; 2]));
        }
    }
    Ok(())
}

/// The files whose two sides differ from each other and from the base, by their paths in the result.
fn changed_on_both_sides(merged: &Merged) -> Result<Vec<(RepoPath, Involved)>> {
    let Some([base, theirs]) = &merged.compared else { return Ok(Vec::new()) };
    // Twins have an id of their own on each side.
    let aliases = merged.result.aliases()?;
    let version = |side: &Branch, node: NodeId| {
        for id in aliases.iter().filter(|&&(_, kept)| kept == node).map(|&(retired, _)| retired).chain([node])
        {
            if let Some(element) = side.get(id)? {
                return Ok(Some((side.path_of(id)?, element)));
            }
        }
        Ok::<_, Error>(None)
    };
    let mut files = Vec::new();
    for change in base.diff(theirs)? {
        let node = merged.result.canonical(change.node)?;
        let versions = [version(base, node)?, version(&merged.ours, node)?, version(theirs, node)?];
        let [was, ours, theirs] =
            versions.each_ref().map(|it| it.as_ref().and_then(|(_, it)| it.payload.content()));
        let are_files = ours.is_some() && theirs.is_some() && change.new.is_some();
        if are_files && ours != theirs && ours != was && theirs != was && merged.result.contains(node)? {
            files.push((merged.result.path_of(node)?, Involved::new(node, versions)));
        }
    }
    Ok(files)
}

/// Runs a driver as git does, and returns what it made and whether it calls that clean.
fn run(
    git: &Git,
    merged: &Merged,
    command: &[u8],
    (path, file): (&RepoPath, &Involved),
) -> Result<(Content, bool)> {
    let scratch = tempfile::tempdir().map_err(Error::io("write to", &std::env::temp_dir()))?;
    let files = ["base", "ours", "theirs"].map(|name| scratch.path().join(name));
    for (name, version) in files.iter().zip([&file.base, &file.ours, &file.theirs]) {
        let content = version.as_ref().and_then(|version| version.element.payload.content());
        let bytes = content.map(|content| content.read(&merged.store)).transpose()?.unwrap_or_default();
        fs::write(name, bytes).map_err(Error::io("write", name))?;
    }
    let quoted = |text: &[u8]| [b"'", &text.replace("'", r"'\''")[..], b"'"].concat();
    let [base, ours, theirs] = files.each_ref().map(|file| quoted(file.as_os_str().as_bytes()));
    let (mut line, mut rest) = (Vec::new(), command);
    while let Some((text, after)) = rest.split_once_str("%") {
        line.extend(text);
        rest = after.get(1..).unwrap_or_default();
        line.extend(match after.first() {
            Some(b'O') => base.clone(),
            Some(b'A') => ours.clone(),
            Some(b'B') => theirs.clone(),
            Some(b'P') => quoted(path.as_bytes()),
            Some(b'L') => "7".into(),
            Some(b'S') => "base".into(),
            Some(b'X') => "ours".into(),
            Some(b'Y') => "theirs".into(),
            Some(b'%') => "%".into(),
            other => [b'%'].into_iter().chain(other.copied()).collect(),
        });
    }
    line.extend(rest);

    let mut shell = Command::new("sh");
    shell.arg("-c").arg(OsStr::from_bytes(&line)).current_dir(git.dir()).stdin(Stdio::null());
    let Some(code @ 0..=128) =
        shell.status().map_err(Error::io("run the merge driver in", git.dir()))?.code()
    else {
        return Err(GitError::CannotMerge(format!("the merge driver for '{path}' failed")).into());
    };
    let bytes = fs::read(&files[1]).map_err(Error::io("read", &files[1]))?;
    Ok((Content::from_bytes(&merged.store, &bytes, None)?, code == 0))
}
