//! Making a merge for git, in its own checkout, as a merge strategy does.
//!
//! git merges first, and Stemma only revisits what is contested. Most merges end at step 2.
//!
//! 1. `ort` has git merge the `request`, with the user's options and settings. That changes no file.
//! 2. `contested` finds the paths at which git did more than take one side's version. `in_place` rules out most of those.
//! 3. `related` finds the other paths that bear on the rest, by their `events` and by where `moved_text` may have gone.
//!    `window` finds the commits that changed any of them.
//! 4. `opinion` imports just that much into memory, and runs Stemma's one merge on it.
//! 5. `revise` compares the two results in `groups` of paths. Where the user's `settings` and what Stemma knows give
//!    `permission`, Stemma's `proposal` takes the place of git's result, and `telling` says so.
//! 6. `labels` names the sides as git does, and `checkout` has git put the result into its index and files.
//!
//! Meanwhile `retry` keeps the commit on the list of a rebase or a cherry-pick, in case the strategy never finishes.

mod checkout;
mod contested;
mod events;
mod groups;
mod in_place;
mod labels;
mod moved_text;
mod opinion;
mod ort;
mod permission;
mod proposal;
mod related;
mod request;
mod retry;
mod revise;
mod settings;
mod telling;
mod window;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use stemma_merge::Conflict;
use stemma_merge::likeness::LARGEST_READ;

use super::import::Trees;
use super::objects::tree::Mode;
use super::objects::{Objects, Oid};
use super::process::Git;
use crate::{GitError, Progress, Result};
use ort::Merged;
use related::Related;
use request::Request;
use retry::Retry;
use settings::Settings;

/// A path as git has it, which need not be one that Stemma can hold.
type GitPath = Vec<u8>;
/// What git has at a path: a file, a symlink, a submodule or a directory.
type Version = (Mode, Oid);
/// A file's versions in the base, on our side and on theirs: the stages 1, 2 and 3 of git's index.
type Stages = [Option<Version>; 3];
/// What some paths of a tree are to hold.
type Edits = BTreeMap<GitPath, Option<Version>>;

/// A merge that git asks a strategy to make.
///
/// ```no_run
/// # use stemma_engine::{GitMerge, Silent};
/// let report = GitMerge::new(&["main~3"], "HEAD", &["topic"]).option("ignore-space-change").run(".", &Silent)?;
/// assert!(report.conflicts.is_empty());
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct GitMerge<'a> {
    bases: &'a [&'a str],
    head: &'a str,
    others: &'a [&'a str],
    options: Vec<&'a OsStr>,
}

/// What came of a [`GitMerge`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GitMergeReport {
    /// What is left for the user to settle. Of a conflict that only git has seen, just the path is known.
    pub conflicts: Vec<Conflict>,
    /// The text for the standard output: git's own messages, and a line for each conflict that Stemma adds.
    pub output: Vec<u8>,
    /// What git and its merge drivers wrote to the standard error.
    pub warnings: Vec<u8>,
}

/// Merges for git, given the arguments that git gives a merge strategy: `other` into `head`, from `bases`. This is
/// [`GitMerge::run`] without options, and returns the conflicts.
pub fn merge_for_git(
    dir: impl AsRef<Path>,
    bases: &[&str],
    head: &str,
    other: &str,
    progress: &dyn Progress,
) -> Result<Vec<Conflict>> {
    Ok(GitMerge::new(bases, head, &[other]).run(dir, progress)?.conflicts)
}

impl<'a> GitMerge<'a> {
    /// The merge of `others` into `head`, from `bases`. As with git's own strategy, there must be one other.
    pub fn new(bases: &'a [&'a str], head: &'a str, others: &'a [&'a str]) -> Self {
        Self { bases, head, others, options: Vec::new() }
    }

    /// Adds an option as it is spelled after `-X`: one of git's own strategy, or `syntax`, which asks for
    /// [`TextOptions::by_syntax`](crate::TextOptions::by_syntax).
    #[must_use]
    pub fn option(mut self, option: &'a (impl AsRef<OsStr> + ?Sized)) -> Self {
        self.options.push(option.as_ref());
        self
    }

    /// Makes the merge in the working tree whose top is `dir`. git's variables apply.
    ///
    /// The result goes into the index and the files, with the conflicts left unmerged. An error leaves both as they
    /// were. `progress` gets a note for each difference from git's own result.
    pub fn run(&self, dir: impl AsRef<Path>, progress: &dyn Progress) -> Result<GitMergeReport> {
        let mut git = Git::of_caller(dir.as_ref())?;
        let retry = Retry::arrange(&git, self.head, self.others)?;
        let is_rebase = retry.as_ref().is_some_and(Retry::is_for_rebase);
        let outcome = match self.others {
            [other] => self.merge(&mut git, other, is_rebase, progress),
            // A rebase gives every merge to the default strategy, even one that `git merge` would give to `octopus`.
            [_, _, ..] if is_rebase => ort::octopus(&git, self),
            _ => Err(GitError::CannotMerge("the strategy stemma merges one branch at a time".into()).into()),
        };
        match (retry, &outcome) {
            (Some(retry), Ok(_)) => retry.cancel()?,
            (Some(retry), Err(_)) => progress.note(retry.advice()),
            (None, _) => {}
        }
        outcome
    }

    fn merge(
        &self,
        git: &mut Git,
        other: &str,
        is_rebase: bool,
        progress: &dyn Progress,
    ) -> Result<GitMergeReport> {
        let mut trees = Trees::new(Objects::new(git)?);
        let request = Request::read(&mut trees.objects, self, other)?;
        git.format = request.our_tree.format();
        let git = &*git;
        // A rebase has just made sure of that itself.
        if !is_rebase {
            checkout::require_nothing_staged(git, request.our_tree)?;
        }
        let mut merged = ort::merge(git, &request)?;

        let mut context = Context { git, request: &request, trees, offline: None };
        let revised = catch_unwind(AssertUnwindSafe(|| context.revisit(&merged)));
        let failure = match revised {
            Ok(Ok(revised)) => {
                merged = revised.unwrap_or(merged);
                None
            }
            Ok(Err(error)) => Some(error.to_string()),
            Err(_) => Some("it has a fault".into()),
        };
        if let Some(reason) = failure {
            // The failure may have left an answer of git's half read.
            context.trees = Trees::new(Objects::new(git)?);
            merged.notes.push(format!("this is git's own result, since Stemma could not check it: {reason}"));
        }
        if request.by_syntax && !Settings::read(git, &request.options)?.allow_syntax() {
            merged.notes.push(
                "`-X syntax` was not applied, since another option or a setting says how to merge".into(),
            );
        }
        labels::restore(&mut context, &mut merged)?;
        checkout::apply(&mut context, &merged)?;
        merged.notes.iter().for_each(|note| progress.note(note));
        Ok(merged.into_report(is_rebase))
    }
}

/// What all the steps of Stemma's part work with.
struct Context<'a> {
    git: &'a Git,
    request: &'a Request<'a>,
    trees: Trees,
    /// In a partial clone, a reader that never downloads anything.
    offline: Option<Objects>,
}

impl Context<'_> {
    /// Reads files that may turn out not to matter, so a partial clone does not download them: `take` gets none for one
    /// that is not at hand. Anything but a file of moderate size reads as empty.
    fn read_if_at_hand(
        &mut self,
        versions: &[Option<Version>],
        mut take: impl FnMut(usize, Option<Vec<u8>>),
    ) -> Result<()> {
        let (mut ids, mut positions) = (Vec::new(), Vec::new());
        for (at, version) in versions.iter().enumerate() {
            match version {
                Some((Mode::File | Mode::Executable, id)) => {
                    ids.push(*id);
                    positions.push(at);
                }
                _ => take(at, Some(Vec::new())),
            }
        }
        let (objects, mut positions) =
            (self.offline.as_mut().unwrap_or(&mut self.trees.objects), positions.into_iter());
        Ok(objects
            .read_blobs_up_to(&ids, LARGEST_READ, |text| take(positions.next().unwrap_or_default(), text))?)
    }

    /// The same for a few files. Returns none unless all are at hand.
    fn texts_at_hand<const N: usize>(
        &mut self,
        versions: [Option<Version>; N],
    ) -> Result<Option<[Vec<u8>; N]>> {
        let (mut texts, mut has_all) = (std::array::from_fn(|_| Vec::new()), true);
        self.read_if_at_hand(&versions, |at, text| {
            has_all &= text.is_some();
            texts[at] = text.unwrap_or_default();
        })?;
        Ok(has_all.then_some(texts))
    }

    /// git's merge as Stemma would have it, unless there is nothing to revisit.
    fn revisit(&mut self, gits: &Merged) -> Result<Option<Merged>> {
        let contested = contested::find(self, gits)?;
        let Some(mut related) = Related::find(self, contested)? else { return Ok(None) };
        let settings = Settings::read(self.git, &self.request.options)?;
        if !settings.follows_files {
            return Ok(None);
        }
        if settings.is_partial_clone {
            self.offline = Some(Objects::new(&self.git.offline())?);
        }
        related.add_rivals(self)?;
        let revision = revise::revise(self, &settings, &mut related, gits)?;
        if revision.paired_by_likeness.is_empty() && !revision.follows_text {
            return Ok(Some(revision.merged));
        }
        // What speaks against a guess takes more reading, so it is looked for only once a guess would be used.
        related.add_neighbours(self, &revision.paired_by_likeness)?;
        if revision.follows_text {
            related.moved_text.add_origins(self, &mut related.shown)?;
        }
        Ok(Some(revise::revise(self, &settings, &mut related, gits)?.merged))
    }
}
