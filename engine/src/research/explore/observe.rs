//! Reading a real branch into the terms of the naive model.

use std::collections::{BTreeMap, BTreeSet};

use stemma_model::{Branch, Entry, Payload, RepoPath};

use super::naive::{Element, Id, Tree};
use super::{Breach, ensure};
use crate::Snapshot;

pub(super) const LINES: [&str; 3] = ["line0", "line1", "line2"];
pub(super) const EXECUTABLE: &str = "executable";
pub(super) const TARGET: &str = "target";

/// A file with up to three values, far enough apart to merge on their own. Settling a conflict about moved text can
/// leave it with none.
pub(super) fn file_text(values: &BTreeMap<String, String>) -> String {
    let line = |(at, key): (usize, &&str)| Some(format!("{key}={}\nafter {at}\n", values.get(*key)?));
    LINES.iter().enumerate().filter_map(line).collect()
}

pub(super) fn values_in(text: &[u8]) -> BTreeMap<String, String> {
    let text = String::from_utf8_lossy(text);
    text.lines()
        .filter_map(|line| line.split_once('='))
        .map(|(key, value)| (key.into(), value.into()))
        .collect()
}

/// Reads a top-level branch, and checks that it is a tree: the elements that it has are those reached from its root.
pub(super) fn observe(view: &Snapshot, branch: &RepoPath) -> Result<Tree, Breach> {
    let top = view.tree.find(branch)?;
    let (mut tree, mut ids) = (Tree::default(), BTreeMap::<RepoPath, Id>::new());
    for found in [Ok((RepoPath::ROOT, top.clone()))].into_iter().chain(view.tree.walk(&top)) {
        let (path, Entry { site, kind, payload, is_root }) = found?;
        let id = (site.branch.points().get(1).copied(), site.node);
        let (parent, name) = path.split_last().map(|(dir, name)| (ids[&dir], name.to_string())).unzip();
        let values = read_values(view, &payload, &path)?;
        let element =
            Element { parent, name: name.unwrap_or_default(), kind, is_branch_root: is_root, values };
        ensure!(tree.0.insert(id, element).is_none(), "'{path}' is alive twice");
        ids.insert(path, id);
    }
    let real = view.tree.branch(&top.site.branch)?;
    let stored = Branch::empty(&view.store, real.family(), real.root()).diff(&real)?;
    let reached: BTreeSet<_> = tree.0.keys().map(|id| id.0.unwrap_or(id.1)).collect();
    ensure!(
        reached == stored.iter().map(|it| it.node).collect(),
        "{branch} has elements that are not in its tree"
    );
    Ok(tree)
}

fn read_values(
    view: &Snapshot,
    payload: &Payload,
    path: &RepoPath,
) -> Result<BTreeMap<String, String>, Breach> {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let mut values = BTreeMap::new();
    if let Payload::Symlink { target } = payload {
        values.insert(TARGET.to_owned(), text(target));
    } else if let Some(content) = payload.content() {
        let bytes = view.content(content)?;
        values = values_in(&bytes);
        ensure!(bytes == file_text(&values).as_bytes(), "the text of '{path}' is garbled");
        values.insert(EXECUTABLE.to_owned(), payload.is_executable().to_string());
    }
    values.extend(view.properties_of(payload)?.into_iter().map(|(key, value)| (key, text(&value))));
    Ok(values)
}
