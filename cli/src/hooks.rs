//! Running the user's hooks, with the arguments and input that git gives to its own.
//!
//! No lock may be held while a hook runs, since the hook may run `stemma` itself.

use std::ffi::OsStr;
use std::fs;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result};
use stemma_engine::typed_text;

use crate::context::Context;
use crate::failure::{self, refusal, tell};

const SKIP: &str = "--no-verify skips the hooks";

/// The hooks that one command is to run.
#[derive(Default)]
pub struct Hooks {
    commands: stemma_engine::Hooks,
    /// Where they run: the root of the working copy, or of a repository that has none.
    root: PathBuf,
}

impl Hooks {
    /// The configured hooks. There are none with `--no-verify`, or in a scenario script.
    pub fn load(context: &mut Context, no_verify: bool) -> Result<Self> {
        if no_verify || context.in_script {
            return Ok(Self::default());
        }
        let commands = stemma_engine::Hooks::configured(&context.repo()?).map_err(|error| {
            refusal(failure::message(&error.into()), format!("correct the file, which may set hooks; {SKIP}"))
        })?;
        if let Some(file) = &commands.ignored_file {
            let reason = "git tracks that folder, or cannot say, so a clone may have brought them";
            tell("warning", &format!("the hooks in {} are ignored: {reason}", file.display()));
        }
        Ok(Self { commands, root: std::path::absolute(context.root()?)? })
    }

    /// Whether a commit runs any hook.
    pub fn checks_commits(&self) -> bool {
        self.commands.pre_commit.is_some() || self.checks_messages()
    }

    pub fn checks_messages(&self) -> bool {
        self.commands.commit_msg.is_some()
    }

    pub fn pre_commit(&self) -> Result<()> {
        let Some(command) = &self.commands.pre_commit else { return Ok(()) };
        self.run("pre-commit", command, &[], Stdio::null(), "committed")
    }

    /// The message as the `commit-msg` hook leaves it. The hook gets a copy, so it cannot spoil the user's text.
    pub fn commit_msg(&self, message: &str) -> Result<String> {
        let Some(command) = &self.commands.commit_msg else { return Ok(message.to_owned()) };
        let scratch = tempfile::tempdir().context("cannot make a file for the commit-msg hook")?;
        let (file, given) = (scratch.path().join("COMMIT_EDITMSG"), format!("{}\n", message.trim_end()));
        fs::write(&file, &given).with_context(|| format!("cannot write '{}'", file.display()))?;
        self.run("commit-msg", command, &[file.as_os_str()], Stdio::null(), "committed")?;
        if fs::read(&file).is_ok_and(|bytes| bytes == given.as_bytes()) {
            return Ok(message.to_owned());
        }
        let edited =
            typed_text::read(&file).context("the commit-msg hook left no message that can be read")?;
        if edited.trim().is_empty() {
            let hint = format!("nothing was committed; {SKIP}");
            return Err(refusal("the commit-msg hook left the message empty", hint));
        }
        Ok(edited.trim_end().to_owned())
    }

    /// Runs `pre-push` for a push to the remote with this name and URL.
    pub fn pre_push(&self, remote: &str, url: &OsStr, update: &RefUpdate<'_>) -> Result<()> {
        let Some(command) = &self.commands.pre_push else { return Ok(()) };
        // With a file in place of a pipe, it does not matter whether or when the hook reads its input.
        let write_input = || -> std::io::Result<fs::File> {
            let mut input = tempfile::tempfile()?;
            writeln!(input, "{}", update.line())?;
            input.rewind()?;
            Ok(input)
        };
        let input = write_input().context("cannot write the input of the pre-push hook")?;
        self.run("pre-push", command, &[remote.as_ref(), url], input.into(), "pushed")
    }

    fn run(&self, name: &str, command: &str, arguments: &[&OsStr], input: Stdio, verb: &str) -> Result<()> {
        let status = shell(name, command, &self.root)
            .args(arguments)
            .stdin(input)
            .status()
            .with_context(|| format!("cannot run the {name} hook"))?;
        if status.success() {
            return Ok(());
        }
        Err(refusal(format!("the {name} hook failed ({status})"), format!("nothing was {verb}; {SKIP}")))
    }
}

/// The ref that a push is about to change.
pub struct RefUpdate<'a> {
    /// The full name of the local ref, and the git id that it pushes. There is none if the remote ref is deleted.
    pub local: Option<(&'a str, &'a str)>,
    /// The full name of the remote ref, such as `refs/heads/main`.
    pub remote_ref: &'a str,
    /// The git id that the remote ref has now, if it exists.
    pub remote_id: Option<&'a str>,
}

impl RefUpdate<'_> {
    /// `LOCAL-REF LOCAL-ID REMOTE-REF REMOTE-ID`, where a missing id is all zeros.
    fn line(&self) -> String {
        const SHA1_DIGITS: usize = 40;
        let any_id = self.local.map(|(_, id)| id).or(self.remote_id);
        let zeros = "0".repeat(any_id.map_or(SHA1_DIGITS, str::len));
        let (local_ref, local_id) = self.local.unwrap_or(("(delete)", &zeros));
        format!("{local_ref} {local_id} {} {}", self.remote_ref, self.remote_id.unwrap_or(&zeros))
    }
}

/// A shell that runs `command`, and takes the hook's arguments next. What it prints goes to standard error.
fn shell(name: &str, command: &str, root: &Path) -> Command {
    let command = command.trim();
    let script = if takes_appended_arguments(command) { format!("{command} \"$@\"") } else { command.into() };
    let mut shell = Command::new("sh");
    shell.args(["-c", "--", &script, name]).current_dir(root).stdout(std::io::stderr());
    // A `stemma diff` in a hook must not wait for the user to leave a pager.
    shell.env("STEMMA_PAGER", "cat");
    shell
}

/// Whether `command` is one program with its options, such as `./check.sh --strict`. Anything more is a script, which
/// places `$1` itself: appended words would go to whichever command happens to be its last.
fn takes_appended_arguments(command: &str) -> bool {
    let is_argument = |after_dollar: &str| {
        after_dollar.trim_start_matches('{').starts_with(|c| matches!(c, '1'..='9' | '@' | '*'))
    };
    let is_script = command.contains([';', '&', '|', '<', '>', '(', '#', '\n']);
    !is_script && !command.split('$').skip(1).any(is_argument)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plain_command_gets_the_arguments_appended() {
        for plain in ["./check", "python3 check.py --strict", "$HOME/bin/check", "'my hooks/check'"] {
            assert!(takes_appended_arguments(plain), "{plain}");
        }
        for script in ["check \"$1\"", "check ${2}", "check \"$@\"", "make;", "a && b", "cat >log", "a\nb"] {
            assert!(!takes_appended_arguments(script), "{script}");
        }
    }
}
