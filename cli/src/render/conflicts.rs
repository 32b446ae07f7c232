//! Conflicts: what each side did, and the command that resolves it.

use anyhow::Result;
use serde::Serialize;
use stemma_engine::{Conflict, RepoPath};

use crate::output::{Colour, Output};

/// A conflict in JSON, with its story.
#[derive(Serialize)]
pub struct Told<'a> {
    #[serde(flatten)]
    conflict: &'a Conflict,
    message: String,
}

pub fn told(conflicts: &[Conflict]) -> Vec<Told<'_>> {
    conflicts.iter().map(|conflict| Told { conflict, message: conflict.to_string() }).collect()
}

/// A path as one word of a shell command.
pub fn quoted(path: &RepoPath) -> String {
    let text = if path.is_root() { ".".into() } else { path.to_string() };
    let text = if text.starts_with(['-', '^']) { format!("./{text}") } else { text };
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "./_-+@~".contains(c));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

pub fn list(out: &mut Output, conflicts: &[Conflict]) -> Result<()> {
    for conflict in conflicts {
        let path = quoted(&conflict.path);
        out.line(format_args!(
            "{} {path} ({}): {conflict}",
            out.paint(Colour::Red, "conflict "),
            conflict.kind
        ))?;
        out.line(format_args!("          stemma resolve {path} {}", conflict.remedies()))?;
    }
    Ok(())
}
