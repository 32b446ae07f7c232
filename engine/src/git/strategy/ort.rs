//! git's own merge, made by `git merge-tree` without a change to the index or the files.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};

use bstr::ByteSlice;
use stemma_merge::{Conflict, ConflictKind, Involved};
use stemma_model::{NodeId, RepoPath, StateId};

use super::request::{Request, Task};
use super::{GitMerge, GitMergeReport, GitPath, Stages};
use crate::git::objects::tree::Mode;
use crate::git::objects::{Format, Oid, Type};
use crate::git::process::Git;
use crate::{GitError, Result};

/// The first git whose `merge-tree` takes `-X` options, and trees as well as commits.
const OLDEST_GIT: (u32, u32) = (2, 45);

/// The result of a merge, in git's terms.
#[derive(Clone)]
pub(super) struct Merged {
    /// What the working tree is to hold. A conflicted file has its markers here.
    pub tree: Oid,
    pub is_clean: bool,
    pub unmerged: BTreeMap<GitPath, Stages>,
    pub messages: Vec<Message>,
    /// The ids that git was given in place of the name of the base (0), our side (1) or theirs (2).
    pub stand_ins: Vec<(usize, String)>,
    /// What merge drivers wrote to the standard output, and what they and git wrote to the standard error.
    pub printed: [Vec<u8>; 2],
    /// What Stemma has to tell, and what it knows of the conflicts that are left.
    pub notes: Vec<String>,
    pub conflicts: Vec<Conflict>,
}

/// How the base or a side is given to git.
pub(super) enum Name {
    Real(String),
    /// An id, which `labels` replaces wherever git has written it.
    StandIn(String),
}

impl Name {
    fn text(&self) -> &str {
        let (Self::Real(text) | Self::StandIn(text)) = self;
        text
    }
}

/// Something that git says about some paths.
#[derive(Clone)]
pub(super) struct Message {
    pub paths: Vec<GitPath>,
    /// Such as `CONFLICT (modify/delete)`. Unlike the text, git never translates or rewords it.
    pub kind: Vec<u8>,
    pub text: Vec<u8>,
}

impl Message {
    pub fn is_conflict(&self) -> bool {
        self.kind.starts_with(b"CONFLICT")
    }
}

/// Has git make the merge that was asked for. The arguments end up in markers and in the placeholders of drivers, so they
/// are the names that git's own strategy uses wherever those can be arguments.
pub(super) fn merge(git: &Git, request: &Request) -> Result<Merged> {
    let ours = match request.head {
        Some((_, tree)) if tree == request.our_tree => Name::Real("HEAD".into()),
        _ => Name::StandIn(request.our_tree.to_string()),
    };
    let theirs =
        request.their_name.clone().map_or_else(|| Name::StandIn(request.theirs.to_string()), Name::Real);
    let base = match (&request.task, request.bases()) {
        // Several bases cannot be given, but git finds the same ones again.
        (Task::Merge(_), [] | [_, _, ..]) => None,
        (_, [base, ..]) => Some(request.short_base.clone().unwrap_or_else(|| base.to_string())),
        (_, []) => Some(git.format.id_of(Type::Tree, b"").to_string()),
    };
    merge_tree(git, base.map(Name::StandIn), [ours, theirs], &request.options)
}

/// Merges the two `sides` from `base` or, given none, from their best common ancestors.
pub(super) fn merge_tree(
    git: &Git,
    base: Option<Name>,
    sides: [Name; 2],
    options: &[&OsStr],
) -> Result<Merged> {
    let mut arguments = Vec::from(["--write-tree", "-z", "--messages"].map(OsString::from));
    arguments.push(match &base {
        Some(base) => format!("--merge-base={}", base.text()).into(),
        None => "--allow-unrelated-histories".into(),
    });
    for &option in options {
        arguments.extend(["-X".into(), option.into()]);
    }
    arguments.push("--end-of-options".into());
    arguments.extend(sides.iter().map(|side| side.text().into()));
    let ran = git.run_whole("merge-tree", &arguments)?;
    let parsed = matches!(ran.status.code(), Some(0 | 1)).then(|| parse(&ran.stdout, git.format));
    let Some(mut merged) = parsed.flatten() else {
        require_recent_git(git)?;
        return Err(GitError::CannotMerge(Git::reason(&ran)).into());
    };
    let [ours, theirs] = sides;
    for (role, name) in [base, Some(ours), Some(theirs)].into_iter().enumerate() {
        if let Some(Name::StandIn(id)) = name {
            merged.stand_ins.push((role, id));
        }
    }
    merged.is_clean = ran.status.success();
    merged.printed[1] = ran.stderr;
    Ok(merged)
}

fn require_recent_git(git: &Git) -> Result<()> {
    let answer = git.ask("version", &[""; 0], b"")?;
    let found = answer.to_str_lossy().split_whitespace().nth(2).unwrap_or_default().to_owned();
    let mut numbers = found.split('.').map(str::parse::<u32>);
    match (numbers.next(), numbers.next()) {
        (Some(Ok(major)), Some(Ok(minor))) if (major, minor) < OLDEST_GIT => {
            Err(GitError::TooOld { found, needed: format!("{}.{}", OLDEST_GIT.0, OLDEST_GIT.1) }.into())
        }
        _ => Ok(()),
    }
}

/// Reads the tree's id, then the unmerged entries and, after an empty field, the messages.
fn parse(output: &[u8], format: Format) -> Option<Merged> {
    // A merge driver shares git's standard output, so anything may come before the id.
    let digits = 2 * format.length();
    let (start, tree) = memchr::memchr_iter(0, output).find_map(|end| {
        let start = end.checked_sub(digits)?;
        Some((start, Oid::parse(&output[start..end])?))
    })?;
    let mut fields = output[start + digits + 1..].split_str("\0");
    let mut unmerged = BTreeMap::<GitPath, Stages>::new();
    for field in fields.by_ref().take_while(|field| !field.is_empty()) {
        let (entry, path) = field.split_once_str("\t")?;
        let [mode, id, [stage @ b'1'..=b'3']] = Vec::from_iter(entry.split_str(" "))[..] else { return None };
        unmerged.entry(path.into()).or_default()[usize::from(stage - b'1')] =
            Some((Mode::parse(mode)?, Oid::parse(id)?));
    }
    let mut messages = Vec::new();
    while let Some(count) = fields.next().and_then(|field| field.to_str().ok()?.parse().ok()) {
        let paths = fields.by_ref().take(count).map(Vec::from).collect();
        messages.push(Message { paths, kind: fields.next()?.into(), text: fields.next()?.into() });
    }
    let printed = [output[..start].to_vec(), Vec::new()];
    let (stand_ins, notes, conflicts) = Default::default();
    Some(Merged { tree, is_clean: true, unmerged, messages, stand_ins, printed, notes, conflicts })
}

/// Leaves a merge of several branches to git's strategy for that.
pub(super) fn octopus(git: &Git, merge: &GitMerge) -> Result<GitMergeReport> {
    let ran = git.run_whole("merge-octopus", &[merge.bases, &["--", merge.head], merge.others].concat())?;
    let conflicts = match ran.status.code() {
        Some(0) => Vec::new(),
        Some(1) => vec![bare_conflict(b"")],
        _ => return Err(GitError::CannotMerge(Git::reason(&ran)).into()),
    };
    Ok(GitMergeReport { conflicts, output: ran.stdout, warnings: ran.stderr })
}

impl Merged {
    /// As with git's own strategy, a rebase shows the messages only if it stops.
    pub fn into_report(self, is_rebase: bool) -> GitMergeReport {
        let Self { is_clean, unmerged, messages, printed: [mut output, warnings], mut conflicts, .. } = self;
        if !(is_rebase && is_clean) {
            output.extend(messages.iter().flat_map(|message| &message.text));
        }
        conflicts.sort_by(|a, b| a.path.cmp(&b.path));
        let is_told = |path: &&GitPath| conflicts.binary_search_by(|it| it.path.as_bytes().cmp(path)).is_ok();
        let untold =
            Vec::from_iter(unmerged.keys().filter(|path| !is_told(path)).map(|it| bare_conflict(it)));
        conflicts.extend(untold);
        // git can stop without leaving a path unmerged, as when a directory was split in two.
        if !is_clean && conflicts.is_empty() {
            conflicts.push(bare_conflict(b""));
        }
        GitMergeReport { conflicts, output, warnings }
    }
}

/// A conflict of which only the path is known.
fn bare_conflict(path: &[u8]) -> Conflict {
    let subject = Involved::new(NodeId::ROOT, [None, None, None]);
    let path = RepoPath::new(path).unwrap_or(RepoPath::ROOT);
    Conflict::new(ConflictKind::Text, path, subject, [StateId::from_bytes([0; 32]); 2])
}
