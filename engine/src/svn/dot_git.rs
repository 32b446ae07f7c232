//! Another name for a `.git` that was committed to Subversion.
//!
//! No working copy takes that name, since git would obey the hooks and settings in it, and git itself refuses it in
//! a commit. It is imported as `.git~svn`. So that no two names become one, a `.git~svn` is `.git~svn~svn`, and so on.

use stemma_model::{Name, RepoPath, Result as ModelResult};

use super::dump::{Action, Node, Revision};
use crate::Result;

const SUFFIX: &[u8] = b"~svn";

fn is_dot_git(name: &[u8]) -> bool {
    name.eq_ignore_ascii_case(b".git")
}

fn needs_suffix(name: &[u8]) -> bool {
    name.strip_suffix(SUFFIX).map_or_else(|| is_dot_git(name), needs_suffix)
}

fn renamed(path: &RepoPath) -> ModelResult<RepoPath> {
    let rename = |name: Name| {
        if needs_suffix(name.as_bytes()) { Name::new([name.as_bytes(), SUFFIX].concat()) } else { Ok(name) }
    };
    path.names().map(rename).collect()
}

/// Puts the names that they have here into the paths of a revision.
pub(super) fn rename(revision: &mut Revision) -> Result<()> {
    for Node { position, path, source, .. } in &mut revision.nodes {
        for path in [path].into_iter().chain(source.as_mut().map(|source| &mut source.path)) {
            *path = renamed(path).map_err(|error| position.blame(error))?;
        }
    }
    Ok(())
}

/// What to tell the user of a node, if it adds such a name.
pub(super) fn note(node: &Node) -> Option<String> {
    let (path, given) = (&node.path, node.position.path.as_ref()?);
    if !matches!(node.action, Action::Add | Action::Replace)
        || !needs_suffix(given.names().next_back()?.as_bytes())
    {
        None
    } else if path != given {
        Some(format!("'{given}' is imported as '{path}', since no working copy can hold a .git"))
    } else if is_dot_git(path.names().next_back()?.as_bytes()) {
        Some(format!("'{path}' cannot be checked out; an import into an empty repository would rename it"))
    } else {
        None
    }
}
