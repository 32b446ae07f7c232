//! The list of commits that `rebase -i` has the user edit. Its file stays until a rebase has taken it.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use stemma_engine::{RebaseAction, RebasePlan, Snapshot, WorkingCopy, escape, typed_text};

use crate::editor;
use crate::failure::{self, refusal, tell};

/// Each word, what it does, and how the list explains that. Its first letter will do too.
const ACTIONS: [(&str, RebaseAction, &str); 6] = [
    ("pick", RebaseAction::Pick, "use the commit"),
    ("reword", RebaseAction::Reword, "use the commit, and edit its message"),
    ("edit", RebaseAction::Edit, "use the commit, and stop so that you can amend it"),
    ("squash", RebaseAction::Squash, "join it with the commit above, and edit their message"),
    ("fixup", RebaseAction::Fixup, "join it with the commit above, whose message stays"),
    ("drop", RebaseAction::Drop, "leave it out"),
];

/// The list of a rebase that has no commit to replay.
const NOTHING: &str = "noop";

fn file(copy: &WorkingCopy) -> PathBuf {
    copy.root().join(".stemma/rebase-todo")
}

/// Gives the `plan` the steps that the user chooses. Returns false if they leave the list empty.
pub fn edit(copy: &WorkingCopy, snapshot: &Snapshot, plan: &mut RebasePlan) -> Result<bool> {
    let file = file(copy);
    let Some(command) = editor::named_in("STEMMA_SEQUENCE_EDITOR").or_else(editor::usual) else {
        return Err(refusal(
            "there is no editor for the list",
            "set STEMMA_SEQUENCE_EDITOR, or use a terminal",
        ));
    };
    let left_over = typed_text::read(&file).unwrap_or_default();
    fs::write(&file, written(plan, &left_over))
        .with_context(|| format!("cannot write '{}'", file.display()))?;
    let kept = || format!("nothing has changed, and your list is kept in {}", file.display());
    if !editor::run(&command, &file)? {
        return Err(refusal(format!("the editor '{command}' failed"), kept()));
    }
    let text = typed_text::read(&file)?;
    let mut steps = Vec::new();
    for (number, line) in instructions(&text).filter(|&(_, line)| line != NOTHING) {
        let at_line = |error| format!("line {number} of the list: {}", failure::message(&error));
        steps.push(step(line, snapshot).map_err(|error| refusal(at_line(error), kept()))?);
    }
    if instructions(&text).next().is_none() {
        forget(copy, true);
        return Ok(false);
    }
    plan.set_steps(steps).inspect_err(|_| tell("note", &kept()))?;
    Ok(true)
}

/// Says where the list is, if one `was_edited`.
pub fn mention(copy: &WorkingCopy, was_edited: bool) {
    if was_edited {
        tell("note", &format!("your list is kept in {}", file(copy).display()));
    }
}

/// Removes the list, if one `was_edited`.
pub fn forget(copy: &WorkingCopy, was_edited: bool) {
    if was_edited {
        let _ = fs::remove_file(file(copy));
    }
}

/// The lines that are neither blank nor comments, with their numbers.
fn instructions(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

fn step(line: &str, snapshot: &Snapshot) -> Result<(RebaseAction, u64)> {
    let mut words = line.split_whitespace();
    let word = words.next().unwrap_or_default();
    let is_meant = |name: &str| [name, &name[..1]].iter().any(|it| it.eq_ignore_ascii_case(word));
    let Some(&(name, action, _)) = ACTIONS.iter().find(|(name, ..)| is_meant(name)) else {
        let names = ACTIONS.map(|(name, ..)| name).join(", ");
        anyhow::bail!("'{}' is not one of {names}", escape(word.as_bytes()));
    };
    let revision = words.next().with_context(|| format!("`{name}` needs a revision"))?;
    Ok((action, snapshot.revision_number(revision)?))
}

/// The list for a plan. Below it is what is `left_over` from a list that was refused.
fn written(plan: &RebasePlan, left_over: &str) -> String {
    let mut text = String::new();
    for step in plan.steps() {
        let word = ACTIONS.iter().find(|(_, action, _)| *action == step.action).map_or("pick", |it| it.0);
        text += &format!("{word} r{} {}\n", step.revision, escape(step.subject.as_bytes()));
    }
    if plan.steps().is_empty() {
        text += &format!("{NOTHING}\n");
    }
    text += "\n# The commits are replayed from the top. You can reorder the lines, and change their first words:\n#\n";
    for (word, _, meaning) in ACTIONS {
        text += &format!("#   {word:<7} {meaning}\n");
    }
    text += "#\n# A commit whose line you remove is dropped. If you remove every line, nothing is rebased.\n";
    for it in plan.left_out() {
        text += &format!(
            "# r{} is not listed, since {}: {}\n",
            it.revision,
            it.reason,
            escape(it.subject.as_bytes())
        );
    }
    if instructions(left_over).next().is_some() {
        text += "#\n# Your last list did not go through. It was:\n#\n";
        text.extend(instructions(left_over).map(|(_, line)| format!("# {line}\n")));
    }
    text
}
