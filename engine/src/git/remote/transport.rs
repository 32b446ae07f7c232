//! The git commands that talk to a remote, and what their answers and failures mean.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bstr::ByteSlice;
use stemma_model::escape;

use super::Remote;
use crate::git::objects::Oid;
use crate::git::process::Git;
use crate::git::relay::Relayed;
use crate::{GitError, Progress, Result};

/// What git, curl and ssh say when no host has answered. Any other failure may be a refusal.
const NO_ANSWER: [&str; 6] = [
    "Could not resolve host",
    "Failed to connect to",
    "Couldn't connect to server",
    "ssh: connect to host",
    "unable to connect to",
    "unable to look up",
];

/// A change to one of a remote's refs.
pub(super) struct Update {
    /// The ref's full name.
    pub name: Vec<u8>,
    /// The object that it is to name, unless it is to be deleted.
    pub new: Option<Oid>,
    /// The object that it named when it was last seen, if it existed.
    pub last_seen: Option<Oid>,
    /// Whether it may be replaced, provided that it is still as last seen.
    pub has_lease: bool,
}

/// What became of an [`Update`].
#[derive(Clone, PartialEq)]
pub(super) enum Outcome {
    UpToDate,
    Done,
    Forced,
    /// git did not send it, since it is no fast-forward or the lease has run out.
    Rejected,
    /// The host declined it, for this reason.
    Refused(String),
}

/// Runs a command that reads from the remote, and returns its output.
pub(super) fn ask(
    git: &Git,
    remote: &Remote,
    command: &str,
    arguments: &[&OsStr],
    progress: &dyn Progress,
) -> Result<Vec<u8>> {
    let ran = git.relay(command, arguments, b"", None, progress)?;
    if ran.status.success() { Ok(ran.answer) } else { Err(failure(&ran, "read from", remote).into()) }
}

/// Those of the refs with these full `names` that the remote has now.
pub(super) fn look_up(
    git: &Git,
    remote: &Remote,
    names: &[Vec<u8>],
    progress: &dyn Progress,
) -> Result<Vec<(Vec<u8>, Oid)>> {
    let mut arguments = vec!["--".as_ref(), remote.url()];
    arguments.extend(names.iter().map(|name| OsStr::from_bytes(name)));
    let listing = ask(git, remote, "ls-remote", &arguments, progress)?;
    let refs = listing.lines().filter_map(|line| {
        let (id, name) = line.split_once_str("\t")?;
        Some((name.to_vec(), Oid::parse(id)?))
    });
    // git also lists the refs whose names only end in one of these.
    Ok(refs.filter(|(name, _)| names.contains(name)).collect())
}

pub(super) fn upload(
    git: &Git,
    remote: &Remote,
    update: &Update,
    progress: &dyn Progress,
) -> Result<Outcome> {
    progress.stage("Pushing to git", None);
    let hex = |id: Option<Oid>| id.map(|id| id.to_string()).unwrap_or_default();
    let source = hex(update.new);
    let spec = [source.as_bytes(), b":", &update.name].concat();
    let lease = [b"--force-with-lease=", &update.name[..], b":", hex(update.last_seen).as_bytes()].concat();
    let mut arguments =
        ["--porcelain", "--no-follow-tags", "--recurse-submodules=no"].map(OsStr::new).to_vec();
    if update.has_lease {
        arguments.push(OsStr::from_bytes(&lease));
    }
    arguments.extend(["--".as_ref(), remote.url(), OsStr::from_bytes(&spec)]);

    // git's report shares the output with a pre-push hook. It is `To URL`, a line for the ref, and `Done`.
    let mut outcome = None;
    let mut take_report = |lines: &mut Vec<String>| {
        for line in std::mem::take(lines) {
            if let Some(found) = outcome_in(&line, &source) {
                outcome = Some(found);
                lines.pop_if(|before| before.starts_with("To "));
                continue;
            }
            let ends_report = outcome.is_some() && line == "Done";
            if !ends_report && !line.starts_with("error: failed to push some refs") {
                lines.push(line);
            }
        }
    };
    // git's advice names git's commands.
    let git = git.with("advice.pushUpdateRejected=false");
    let ran = git.relay("push", &arguments, b"", Some(&mut take_report), progress)?;
    // When its hook stops a push, git fails without a report and without a complaint of its own.
    let is_complaint =
        |line: &String| ["fatal: ", "error: ", "remote: ", "!\t"].iter().any(|it| line.starts_with(it));
    match outcome {
        Some(outcome) => Ok(outcome),
        None if ran.status.code() == Some(1) && !ran.said.iter().any(is_complaint) => {
            Err(GitError::PushStopped("git's pre-push hook has failed".into()).into())
        }
        None => Err(failure(&ran, "push to", remote).into()),
    }
}

/// Reads git's line for the ref that `source` was pushed to: `FLAG <tab> SOURCE:REF <tab> SUMMARY`.
fn outcome_in(line: &str, source: &str) -> Option<Outcome> {
    let [flag, spec, summary] = line.splitn(3, '\t').collect::<Vec<_>>()[..] else { return None };
    let (from, _) = spec.split_once(":refs/")?;
    if from != source && from != "(delete)" {
        return None;
    }
    match flag {
        "=" => Some(Outcome::UpToDate),
        " " | "*" | "-" => Some(Outcome::Done),
        "+" => Some(Outcome::Forced),
        "!" if summary.starts_with("[rejected]") => Some(Outcome::Rejected),
        // The connection broke before the host said what it had done.
        "!" if summary.starts_with("[remote failure]") => None,
        "!" => Some(Outcome::Refused(escape(summary.as_bytes()))),
        _ => None,
    }
}

fn failure(ran: &Relayed, action: &'static str, remote: &Remote) -> GitError {
    // A hook may say anything, but git does not call its refusal fatal.
    let fatal = ran.said.iter().position(|line| line.starts_with("fatal: "));
    let has_answered = ran.said.iter().any(|line| line.starts_with("remote: "));
    // One address may fail to answer and the next refuse, so only the last thing that happened counts.
    let last_words = fatal.map_or(&[][..], |at| &ran.said[at.saturating_sub(1)..=at]);
    let no_answer = last_words.iter().find(|line| NO_ANSWER.iter().any(|words| line.contains(words)));
    let is_missing_path = !remote.row.url.contains(&b':') && !Path::new(remote.url()).exists();
    match no_answer {
        Some(line) if !has_answered => {
            GitError::Transport(escape(line.trim_start_matches("fatal: ").as_bytes()))
        }
        _ if is_missing_path => GitError::Transport(ran.reason()),
        _ => GitError::RemoteFailed { action, remote: remote.name.clone(), reason: ran.reason() },
    }
}
