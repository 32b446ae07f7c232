//! The properties that Subversion acts on and Stemma only stores.

use super::dump::Node;
use super::notes::Notes;

/// Each property, and what its user will miss.
const INERT: [(&str, &str); 5] = [
    ("svn:auto-props", "new files get no properties from it"),
    ("svn:eol-style", "line ends are not converted"),
    ("svn:externals", "a checkout does not fetch what it names"),
    ("svn:keywords", "keywords such as $Id$ are not expanded"),
    ("svn:needs-lock", "files are writable, and there are no locks"),
];

/// Adds a note for each such property that `node` is the first to set.
pub(super) fn note(node: &Node, notes: &mut Notes) {
    for (name, value) in node.properties.iter().flatten() {
        if value.is_some()
            && let Some((name, loss)) = INERT.iter().find(|(inert, _)| inert.as_bytes() == name)
            && notes.is_first_of_kind(name)
        {
            notes.add(format!("{name}, as on '^/{}', is kept but has no effect: {loss}", node.path));
        }
    }
}
