//! The one line that tells what Stemma did differently from git at some paths, and why.

use stemma_merge::{Claim, Conflict, Note, Side};
use stemma_model::{RepoPath, escape};

use super::GitPath;
use super::groups::{Group, paths_in};
use super::opinion::{File, Opinion};
use super::ort::Message;
use super::proposal::Slots;

/// The note for a conflict of git's that Stemma has settled, or has moved to where it belongs.
pub(super) fn settlement(opinion: &Opinion, group: &Group, by_git: &Slots, own: &Slots) -> String {
    let has_conflict = |slots: &Slots| slots.values().any(|slot| slot.conflict.is_some());
    let deed = match (has_conflict(by_git), has_conflict(own)) {
        (false, _) => "moved a new file with its directory",
        (true, false) => "settled git's conflict",
        (true, true) => "moved git's conflict to where it belongs",
    };
    format!("{deed} ({}): {}", differing(by_git, own), reasons(opinion, group))
}

/// The message for paths that git merges cleanly, and that Stemma has left unmerged.
pub(super) fn stop(opinion: &Opinion, group: &Group, by_git: &Slots, own: &Slots) -> Message {
    let stories = Vec::from_iter(group.conflicts.iter().map(ToString::to_string));
    let story = if stories.is_empty() { reasons(opinion, group) } else { stories.join("; ") };
    let paths = differing(by_git, own);
    let witness = if group.has_objection() { "outline" } else { "history" };
    message(format!(
        "CONFLICT ({witness}) in {paths}: git merges this cleanly, but the {witness} puts that in doubt: {story}"
    ))
}

/// The message for a conflict that git has not told of.
pub(super) fn conflict(conflict: &Conflict) -> Message {
    message(format!("CONFLICT ({}) in {}: {conflict}", conflict.kind, conflict.path))
}

/// A note for each file that Stemma would have moved with its directory, and has left where git has it.
pub(super) fn relocations(opinion: &Opinion, group: &Group) -> Vec<String> {
    let note = |file: &&File| {
        let (was, (to, _)) = (file.input_paths().into_iter().flatten().last()?, file.result.as_ref()?);
        Some(format!("{} may belong at {}: {}", quoted(was), quoted(to), reasons(opinion, group)))
    };
    group.files.iter().filter(|file| file.is_relocated()).filter_map(note).collect()
}

fn message(line: String) -> Message {
    Message { paths: Vec::new(), kind: "CONFLICT".into(), text: (line + "\n").into() }
}

fn quoted(path: &GitPath) -> String {
    format!("'{}'", escape(path))
}

fn differing(by_git: &Slots, own: &Slots) -> String {
    let paths = own.iter().filter(|(path, slot)| by_git[*path] != **slot);
    Vec::from_iter(paths.map(|(path, _)| quoted(path))).join(", ")
}

/// Why Stemma's result for a group is what it is: the guesses about its files or, if there are none, the facts.
fn reasons(opinion: &Opinion, group: &Group) -> String {
    let mut reasons = Vec::from_iter(group.notes.iter().map(|note| opinion.tell(note)));
    reasons.extend(group.followed.iter().map(|edit| format!("an edit followed its text: {edit}")));
    let is_own = |path: &&RepoPath| group.paths.contains(path.as_bytes());
    if !group.notes.iter().any(|note| paths_in(note).iter().any(is_own)) {
        reasons.extend(group.files.iter().flat_map(|file| deeds(file)));
    }
    if reasons.is_empty() {
        reasons.extend(
            opinion.notes.iter().filter(|note| is_about_commits(note)).map(|note| opinion.tell(note)),
        );
    }
    if reasons.is_empty() {
        reasons.push("Stemma's own merge of the file has no conflict".into());
    }
    reasons.join("; ")
}

/// What each side did to a file, other than edit it.
fn deeds(file: &File) -> impl Iterator<Item = String> {
    let [base, ours, theirs] = file.input_paths();
    [(Side::Ours, ours), (Side::Theirs, theirs)].into_iter().filter_map(move |(side, path)| {
        match (base, path) {
            (Some(from), Some(to)) if from != to => {
                Some(format!("{side} moved {} to {}", quoted(from), quoted(to)))
            }
            (Some(from), None) => Some(format!("{side} deleted {}", quoted(from))),
            (None, Some(path)) if !file.needs_merging() => {
                Some(format!("{side} added {} as a new file", quoted(path)))
            }
            _ => None,
        }
    })
}

fn is_about_commits(note: &Note) -> bool {
    matches!(
        note,
        Note::Assumed { claim: Claim::CopiedCommit { .. }, .. }
            | Note::ReversedPick { .. }
            | Note::PickNotKept { .. }
            | Note::Declined { .. }
            | Note::PickReplaced { .. }
    )
}
