//! Fetching all the rest when some branches or tags have a commit that Stemma cannot hold, such as one with a `.stemma`.

use stemma_model::escape;

use crate::git::import::Ref;
use crate::git::import::layout::Line;
use crate::git::remote::Remote;
use crate::git::remote::mirror::Mirror;
use crate::{GitError, Progress, Result};

/// If `error` is about such a commit, puts the `refs` that have it back where they were last seen, and says so. Returns whether
/// the fetch is worth another try. It is not if the main branch has that commit.
pub(super) fn hold_back(
    error: &GitError,
    (mirror, remote): (&Mirror, &Remote),
    refs: &mut Vec<Ref>,
    progress: &dyn Progress,
) -> Result<bool> {
    let GitError::Unrepresentable { commit, .. } = error else { return Ok(false) };
    let names = mirror.refs_containing(remote, commit)?;
    let is_affected = |it: &Ref| names.contains(&it.name) && remote.last_seen(&it.name) != Some(it.object);
    let is_main = |it: &Ref| it.branch().is_some_and(|name| remote.line(name) == Line::Trunk);
    if !refs.iter().any(is_affected) || refs.iter().any(|it| is_affected(it) && is_main(it)) {
        return Ok(false);
    }
    for it in std::mem::take(refs) {
        if !is_affected(&it) {
            refs.push(it);
            continue;
        }
        progress.note(&format!("did not fetch {} from {}: {error}", escape(&it.name), remote.name));
        if let Some(object) = remote.last_seen(&it.name) {
            let commit = match it.branch() {
                Some(_) => Some(object),
                None => mirror.git.resolve(object.to_string().as_bytes())?.and_then(|tag| tag.commit),
            };
            refs.push(Ref { object, commit, ..it });
        }
    }
    Ok(true)
}
