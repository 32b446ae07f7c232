//! Reading a real branch into the model's terms.

use std::collections::{BTreeMap, BTreeSet};

use stemma_engine::{Kind, Payload, Snapshot};

use super::naive::{Element, Id, Tree};

/// The branch as it was founded, with nothing in it.
const FOUNDED: &str = "A@1";

/// A file with up to three values, far enough apart to merge on their own. Settling a conflict about moved text can
/// leave it with none.
pub fn file_text(values: &BTreeMap<String, String>) -> String {
    let line = |at| Some(format!("line{at}={}\nafter {at}\n", values.get(&format!("line{at}"))?));
    (0..3).filter_map(line).collect()
}

/// Reads a branch, and checks that it is a tree: the elements it has are those reached from its root.
pub fn observe(view: &Snapshot, branch: &str) -> Tree {
    // Against something unrelated and empty, a diff walks the tree. Against the founding, it reads the elements.
    let (walked, stored) = (view.diff("^/@0", branch).unwrap(), view.diff(FOUNDED, branch).unwrap());
    let root =
        walked.iter().find(|it| it.path.is_root()).and_then(|it| it.new.clone()).unwrap_or(Payload::DIR);
    let root_id = (None, view.list("^/@1", false).unwrap()[0].node_id);
    let values = read_values(view, &root);
    let root = Element { parent: None, name: String::new(), kind: Kind::Dir, is_branch_root: true, values };
    let (mut tree, mut ids) = (Tree([(root_id, root)].into()), BTreeMap::from([(String::new(), root_id)]));
    for found in walked.into_iter().filter(|it| !it.path.is_root()) {
        let path = format!("/{}", found.path);
        let (dir, name) = path.rsplit_once('/').unwrap();
        let id: Id = (found.branch.points().get(1).copied(), found.node_id);
        let element = Element {
            parent: Some(ids[dir]),
            name: name.to_owned(),
            kind: found.kind,
            is_branch_root: id.0 != ids[dir].0,
            values: read_values(view, &found.new.unwrap()),
        };
        assert!(tree.0.insert(id, element).is_none(), "{branch}{path} is alive twice");
        ids.insert(path, id);
    }
    let reached: BTreeSet<_> = tree.0.keys().map(|id| id.0.unwrap_or(id.1)).collect();
    let stored = stored.iter().map(|change| change.node_id).chain([root_id.1]);
    assert_eq!(reached, stored.collect(), "{branch} is not a tree");
    tree
}

fn read_values(view: &Snapshot, payload: &Payload) -> BTreeMap<String, String> {
    let text = |bytes| String::from_utf8(bytes).unwrap();
    let properties = view.properties_of(payload).unwrap().into_iter();
    let mut values: BTreeMap<_, _> = properties.map(|(key, value)| (key, text(value))).collect();
    if let Payload::Symlink { target } = payload {
        values.insert("target".to_owned(), text(target.clone()));
    } else if let Some(content) = payload.content() {
        let lines = text(view.content(content).unwrap());
        values.extend(lines.lines().filter_map(|it| it.split_once('=')).map(|(k, v)| (k.into(), v.into())));
        assert_eq!(lines, file_text(&values), "a file is garbled");
        values.insert("executable".to_owned(), payload.is_executable().to_string());
    }
    values
}
