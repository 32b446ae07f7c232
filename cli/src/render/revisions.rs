//! The heading of a revision, in `log` and `show`.

use stemma_engine::{RevisionInfo, escape};

use crate::output::{Colour, Output, printable};

/// `r12` or the start of a commit's id, in its colour.
pub fn number(out: &Output, revision: &RevisionInfo) -> String {
    out.paint(Colour::Yellow, out.names.revision_from(revision.number, revision.origin.as_deref()))
}

/// Who made a revision and when, who signed it with which `key`, any `remark`, the message, and an empty line.
pub fn heading(out: &Output, revision: &RevisionInfo, key: &str, remark: Option<String>) -> Vec<String> {
    let RevisionInfo { author, time, message, .. } = revision;
    let mut lines = if out.names.are_gits() {
        // The id and the signature are only those of the cache.
        vec![format!("{}  {}  {time}", number(out, revision), escape(author.as_bytes()))]
    } else {
        signed_heading(out, revision, key)
    };
    if !revision.replaces.is_empty() {
        let replaced = Vec::from_iter(revision.replaces.iter().map(|number| format!("r{number}")));
        lines.push(format!("  replaces {}", replaced.join(", ")));
    }
    if let Some(remark) = remark {
        lines.push(format!("  {}", out.paint(Colour::Cyan, remark)));
    }
    for line in message.trim_end().lines() {
        let line = printable(line.as_bytes());
        lines.push(match line.trim_end() {
            "" => String::new(),
            text => ["    ", text].concat(),
        });
    }
    lines.push(String::new());
    lines
}

fn signed_heading(out: &Output, revision: &RevisionInfo, key: &str) -> Vec<String> {
    let RevisionInfo { id, author, time, origin, writer, .. } = revision;
    let origin = origin.as_ref().map(|origin| format!("  {}", escape(origin.as_bytes()))).unwrap_or_default();
    let mut lines =
        vec![format!("{}  {id:.12}  {}  {time}{origin}", number(out, revision), escape(author.as_bytes()))];
    lines.push(match writer.as_deref() {
        None => format!("  signed with {key}, {}", out.paint(Colour::Red, "which is no writer's key")),
        Some("") => format!("  signed with {key}"),
        Some(name) => format!("  signed with {key} by {}", escape(name.as_bytes())),
    });
    lines
}
