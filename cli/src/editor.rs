//! Choosing the user's editor, and running it.

use std::io::IsTerminal;
use std::path::Path;
use std::process::Command;

use anyhow::{Context as _, Result};

/// The command in an environment variable, unless that is blank.
pub fn named_in(variable: &str) -> Option<String> {
    std::env::var(variable).ok().filter(|command| !command.trim().is_empty())
}

/// `$VISUAL`, `$EDITOR` or, on a terminal, vi.
pub fn usual() -> Option<String> {
    named_in("VISUAL")
        .or_else(|| named_in("EDITOR"))
        .or_else(|| std::io::stdin().is_terminal().then(|| "vi".into()))
}

/// Has the shell run `command` on a file, and returns whether it succeeded.
pub fn run(command: &str, file: &Path) -> Result<bool> {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{command} \"$1\""), "stemma"]).arg(file);
    Ok(shell.status().context("cannot run the editor")?.success())
}
