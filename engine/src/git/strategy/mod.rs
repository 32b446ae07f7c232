//! Making a merge for git, in its own checkout, as a merge strategy does.
//!
//! The `window` of history between the bases and the tips is imported into a `cache`, and merged there by the one
//! merge. `unmerged` puts the conflicts
//! in git's terms, `drivers` heeds the `merge` attribute, and `checkout` has git change its index and files.

mod cache;
mod checkout;
mod drivers;
mod unmerged;
mod window;

use std::path::Path;

use stemma_merge::{Conflict, Operation, Outcome, merge};

use super::objects::commit::{Commit, usual_headers};
use super::objects::{Objects, Oid, Pack, Type};
use super::process::Git;
use crate::merging::merge_options;
use crate::{GitError, Progress, Result};
use cache::Cache;
use unmerged::Merged;
use window::Window;

/// Merges for git, given the arguments that git gives a merge strategy: `other` into `head`, from `bases`. `dir` is
/// the top of the working tree, and git's variables apply.
///
/// The result goes into the index and the files, with the conflicts that are returned left unmerged. An error leaves
/// both as they were. What is imported for it is cached in the git directory, under `stemma`.
pub fn merge_for_git(
    dir: impl AsRef<Path>,
    bases: &[&str],
    head: &str,
    other: &str,
    progress: &dyn Progress,
) -> Result<Vec<Conflict>> {
    let git = Git::of_caller(dir.as_ref())?;
    let request = Request::read(&git, bases, head, other)?;
    checkout::require_nothing_staged(&git, request.our_tree)?;
    let window = window::find(&git, &request)?;
    match request.carry_out(&git, &window, progress) {
        Err(error) if error.is_damage() => {
            Cache::clear(&git)?;
            request.carry_out(&git, &window, progress)
        }
        result => result,
    }
}

/// What git asks for.
struct Request {
    /// The commit of HEAD, unless that is yet to be born.
    head: Option<Oid>,
    /// The commit to merge into: HEAD's or, in the middle of `cherry-pick -n`, one of the index that is made for this.
    ours: Oid,
    our_tree: Oid,
    theirs: Oid,
    task: Task,
}

enum Task {
    /// A merge with these best common ancestors.
    Merge(Vec<Oid>),
    /// A cherry-pick of a commit against this parent, if it has one.
    Pick(Option<Oid>),
    /// The change from a commit that is no parent, such as a reversal.
    Apply(Oid),
}

impl Request {
    fn read(git: &Git, bases: &[&str], head: &str, other: &str) -> Result<Self> {
        let mut objects = Objects::new(git)?;
        let mut peel = |name: &str, kind: &str| match name.contains('\n') {
            true => Ok(None),
            false => objects.find(format!("{name}^{{{kind}}}")).map(|found| found.map(|object| object.id)),
        };
        let unknown = |name: &str| GitError::UnknownRef(name.into());
        let theirs = peel(other, "commit")?.ok_or_else(|| unknown(other))?;
        let our_tree = peel(head, "tree")?.ok_or_else(|| unknown(head))?;
        let mut commits = Vec::new();
        for &base in bases {
            match peel(base, "commit")? {
                Some(commit) => commits.push(commit),
                // The empty tree stands for the parent that a root commit lacks.
                None if Oid::parse(base) == Some(git.format.id_of(Type::Tree, b"")) => {}
                None => return Err(unknown(base).into()),
            }
        }
        // `git merge` says HEAD. A cherry-pick gives an id, which is that of a tree if it is not to commit.
        let is_merge = head == "HEAD" || bases.len() != 1;
        let head = match peel(head, "commit")? {
            Some(commit) => Some(commit),
            None => peel("HEAD", "commit")?,
        };
        let ours = match head {
            Some(head) if objects.commit(head)?.tree == our_tree => head,
            _ => commit_of_index(git, our_tree, head)?,
        };
        let task = match commits[..] {
            _ if is_merge => Task::Merge(commits),
            [base] if !objects.commit(theirs)?.parents.contains(&base) => Task::Apply(base),
            _ => Task::Pick(commits.pop()),
        };
        Ok(Self { head, ours, our_tree, theirs, task })
    }

    fn carry_out(&self, git: &Git, window: &Window, progress: &dyn Progress) -> Result<Vec<Conflict>> {
        let cache = Cache::with(git, window)?;
        let outcome = self.merge(&cache)?;
        let mut notes = Vec::new();
        for note in &outcome.notes {
            let remedy =
                note.reversal().map(|it| format!("; `git revert {}` brings it back", cache.name_of(it)));
            notes.push(note.told(&|number| cache.name_of(number)) + &remedy.unwrap_or_default());
        }
        notes.extend(outcome.followed.iter().map(|edit| format!("an edit followed its text: {edit}")));

        let mut merged = Merged::new(&cache.store, cache.state_of(self.ours)?, outcome)?;
        drivers::heed(git, &mut merged)?;
        merged.mark_conflicts()?;
        checkout::apply(git, self.our_tree, &merged)?;
        for note in notes {
            progress.note(&note);
        }
        Ok(merged.conflicts)
    }

    fn merge(&self, cache: &Cache) -> Result<Outcome> {
        let to = cache.state_of(self.theirs)?;
        let operation = match self.task {
            Task::Merge(_) => Operation::Merge { source: to, base: None },
            Task::Pick(from) => {
                Operation::Pick { from: from.map(|from| cache.state_of(from)).transpose()?, to }
            }
            Task::Apply(from) => Operation::Apply { from: cache.state_of(from)?, to },
        };
        Ok(merge(&cache.store, cache.state_of(self.ours)?, operation, None, &merge_options())?)
    }
}

/// Writes a commit that no ref leads to, so that a tree can be imported like any other.
fn commit_of_index(git: &Git, tree: Oid, parent: Option<Oid>) -> Result<Oid> {
    // The latest time there is, since of two unified elements the older keeps its id.
    let who = format!("index <> {} +0000", u32::MAX);
    let headers = usual_headers(who.as_bytes(), who.as_bytes(), None);
    let commit = Commit { tree, parents: Vec::from_iter(parent), headers, message: Vec::new() };
    let mut pack = Pack::new(git.format)?;
    let id = pack.add(Type::Commit, &commit.to_bytes(), None)?;
    pack.send(git)?;
    Ok(id)
}
