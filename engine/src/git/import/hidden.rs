//! Keeping what git cannot see, when a commit follows on from a state that was made here: nested branches and
//! properties. Empty directories stay by themselves, since no commit names them.

use stemma_model::{Branch, IdSource, Payload, PropertiesId};

use super::identity;
use crate::Result;
use crate::git::files::{self, Changes};

/// Applies a commit's `changes` to its first parent, and those inside a nested branch to that one.
pub(in crate::git) fn apply(
    branch: &mut Branch,
    others: &[Branch],
    mut changes: Changes,
    ids: &mut IdSource,
    method: &crate::infer::Method,
) -> Result<()> {
    for point in branch.branch_points()? {
        let path = branch.path_of(point)?;
        let inside = changes.extract_if(.., |changed, _| *changed != path && changed.starts_with(&path));
        let inside: Changes =
            inside.filter_map(|(changed, new)| Some((changed.strip_prefix(&path)?, new))).collect();
        let Some(&state) = branch.element(point)?.payload.states().first() else { continue };
        if inside.is_empty() {
            continue;
        }
        let before = Branch::open(branch.store(), state)?;
        if !before.element(before.root())?.payload.is_dir() {
            // The branch was a single file, and a plain directory takes its place.
            changes.extend(inside.into_iter().map(|(below, new)| (path.join(&below), new)));
            continue;
        }
        let mut nested = before.clone();
        apply(&mut nested, &[], inside, ids, method)?;
        keep_properties(&before, &[], &mut nested)?;
        if nested.children(nested.root())?.is_empty() {
            changes.entry(path).or_insert(None);
        } else {
            branch.set_payload(point, Payload::branch_point(nested.save()?))?;
        }
    }
    identity::apply(branch, others, changes, ids, method)
}

/// Gives the elements that a commit changed the properties that they have in its parents.
pub(super) fn keep_properties(first: &Branch, others: &[Branch], branch: &mut Branch) -> Result<()> {
    for change in first.diff(branch)? {
        let Some(new) = change.new.filter(|new| new.payload.properties() == PropertiesId::NONE) else {
            continue;
        };
        for parent in [first].into_iter().chain(others) {
            if let Some(old) = parent.get(change.node)?
                && old.payload.properties() != PropertiesId::NONE
                && files::submodule(first.store(), &old.payload)?.is_none()
            {
                branch.set_payload(change.node, new.payload.with_properties(old.payload.properties()))?;
                break;
            }
        }
    }
    Ok(())
}
