//! What a merge has to say besides its changes and conflicts.

use anyhow::Result;
use stemma_engine::{Note, RepoPath};

use super::counted;
use crate::output::{Colour, Output};

/// A large restructuring can rest on thousands of guesses, which would bury the warnings among them.
const MOST_ASSUMPTIONS: usize = 20;

/// Prints the notes of a merge into `target`, which is a repository path or else the working copy.
pub fn list(out: &mut Output, notes: &[Note], target: Option<&RepoPath>) -> Result<()> {
    let mut assumptions = 0;
    for note in notes {
        if matches!(note, Note::Assumed { .. } | Note::SettledByOutline { .. }) {
            assumptions += 1;
            if assumptions > MOST_ASSUMPTIONS {
                continue;
            }
        }
        line(out, note)?;
        if let Some(reversal) = note.reversal() {
            let target = target.map(|path| format!(" ^/{path} ^/{path}")).unwrap_or_default();
            out.line(format_args!(
                "          `stemma merge --reverse -c {reversal}{target}` brings it back"
            ))?;
        }
    }
    if assumptions > MOST_ASSUMPTIONS {
        let more = counted(assumptions - MOST_ASSUMPTIONS, "more assumption");
        let label = out.paint(Colour::Yellow, "note     ");
        out.line(format_args!("{label} the merge made {more}, which `--json` lists"))?;
    }
    Ok(())
}

/// Prints one note, or warning.
pub fn line(out: &mut Output, note: &Note) -> Result<()> {
    let (colour, label) =
        if note.is_warning() { (Colour::Red, "warning  ") } else { (Colour::Yellow, "note     ") };
    let told = note.told(&|number| out.names.revision(number));
    out.line(format_args!("{} {told}", out.paint(colour, label)))
}
