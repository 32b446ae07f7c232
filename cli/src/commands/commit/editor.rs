//! The message that the user writes in an editor, or that a hook may refuse. Its file stays until it is committed.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use stemma_engine::{Change, WorkingCopy, typed_text};

use crate::failure::{refusal, tell};
use crate::output::Output;
use crate::render::changes;

/// Above this line, `#` is ordinary text, as in a heading or the number of a bug.
const HEADING: &str = "# Write the message above. From here on, lines that start with # are left out.";

pub struct Draft(PathBuf);

impl Draft {
    pub fn of(copy: &WorkingCopy) -> Self {
        Self(copy.root().join(".stemma/COMMIT_EDITMSG"))
    }

    /// The same for a commit that a rebase rewords.
    pub fn of_rebase(copy: &WorkingCopy) -> Self {
        Self(copy.root().join(".stemma/REBASE_EDITMSG"))
    }

    fn read(&self) -> Result<String> {
        Ok(without_comments(&typed_text::read(&self.0)?))
    }

    /// Opens the editor on what is left from a commit that failed, or else on `start`.
    pub fn edit(&self, start: &str, changes: &[Change]) -> Result<String> {
        let left_over = if self.0.exists() { self.read()? } else { String::new() };
        let mut text = format!("{}\n\n{HEADING}\n", if left_over.is_empty() { start } else { &left_over });
        if !left_over.is_empty() {
            text += "# The text above is from a commit that did not go through.\n";
        }
        text += "# An empty message stops the commit.\n#\n";
        let (plain, _) = Output::captured();
        for change in changes {
            text += &format!("# {}\n", changes::line(&plain, change));
        }
        fs::write(&self.0, text).with_context(|| format!("cannot write '{}'", self.0.display()))?;
        let _ = fs::remove_file(self.given_mark());

        let editor = crate::editor::usual().unwrap_or_default();
        let succeeded = !editor.is_empty() && crate::editor::run(&editor, &self.0)?;
        let message = self.read()?;
        if message.is_empty() || (!succeeded && message == start.trim()) {
            let _ = fs::remove_file(&self.0);
        } else {
            // Without the list of changes, the file will do for -F.
            fs::write(&self.0, format!("{message}\n"))
                .with_context(|| format!("cannot write '{}'", self.0.display()))?;
        }
        if !succeeded {
            self.mention(&message);
            return Err(refusal(
                format!("the editor '{editor}' failed"),
                "set EDITOR, or give a message with -m",
            ));
        }
        if message.is_empty() {
            return Err(refusal(
                "a commit needs a message",
                "nothing was committed, since it was left empty",
            ));
        }
        Ok(message)
    }

    /// A file that exists while the draft is a message from `-m` or `-F`.
    fn given_mark(&self) -> PathBuf {
        self.0.with_extension("given")
    }

    /// Keeps a message from `-m` or `-F`, in case a hook fails or is interrupted.
    pub fn keep_given(&self, message: &str) -> Result<()> {
        if self.holds(message) || message.trim().is_empty() {
            return Ok(());
        }
        let keep = || {
            self.set_aside()?;
            fs::write(&self.0, format!("{message}\n"))?;
            fs::write(self.given_mark(), "")
        };
        keep().with_context(|| format!("cannot write '{}'", self.0.display()))
    }

    /// Moves the draft, if there is one, to the end of `COMMIT_EDITMSG.old`.
    pub fn set_aside(&self) -> std::io::Result<()> {
        if self.0.exists() {
            let mut old = fs::File::options().create(true).append(true).open(self.0.with_extension("old"))?;
            old.write_all(&[&fs::read(&self.0)?[..], b"\n"].concat())?;
            fs::remove_file(&self.0)?;
        }
        Ok(())
    }

    fn holds(&self, message: &str) -> bool {
        self.read().is_ok_and(|kept| kept == without_comments(message))
    }

    /// Says where `message` is, if it is here.
    pub fn mention(&self, message: &str) {
        if self.holds(message) {
            tell(
                "note",
                &format!("your message is kept in {}, and the editor will open with it", self.0.display()),
            );
        }
    }

    /// Clears up after a commit that did not fail. What was written in the editor stays until it is itself committed.
    /// A message from `-m` that a hook refused has been given anew, so the next editor must not open with it.
    pub fn finish(&self, message: &str, is_committed: bool) {
        let was_given = fs::remove_file(self.given_mark()).is_ok();
        if self.holds(message) && (is_committed || was_given) {
            let _ = fs::remove_file(&self.0);
        } else if was_given {
            let _ = self.set_aside();
        }
    }
}

fn without_comments(text: &str) -> String {
    let mut is_below = false;
    let lines = text.lines().map(str::trim_end).filter(|line| {
        is_below |= *line == HEADING;
        !(is_below && line.starts_with('#'))
    });
    lines.collect::<Vec<_>>().join("\n").trim().to_owned()
}
