//! git. Each state of a branch is a commit, with both parents if it is a merge. A move is a deletion and an addition in
//! one commit, which is all that `git mv` records.

use stemma_merge::Operation;
use stemma_model::{Kind, Properties};

use super::{Attempt, Item, Past, Player, Trial};
use crate::git::scratch::{GitFile, GitTrial, ScratchGit};
use crate::{Error, GitError, Result, Silent};

#[derive(Default)]
pub(super) struct Git(Option<ScratchGit>);

impl Player for Git {
    fn programs(&self) -> &'static [&'static str] {
        &["git"]
    }

    fn keeps_more_than_files(&self) -> bool {
        false
    }

    fn cannot_express(&self, trial: &Trial) -> Option<&'static str> {
        Some(match trial.entry.site.branch.depth() {
            _ if !trial.entry.is_root || !trial.is_one_family => {
                "git cannot record the merge of part of a branch"
            }
            _ if trial.entry.kind != Kind::Dir => "git has no branch of a single file",
            0 => "git has no tree outside its branches",
            2.. => "git has no branches inside branches",
            _ if matches!(trial.operation, Operation::Pick { from: None, .. }) => {
                "git cannot pick the founding of a branch"
            }
            _ => return None,
        })
    }

    fn merge(&mut self, past: &Past, trial: &Trial) -> Result<Attempt> {
        match self.try_merge(past, trial) {
            Err(Error::Git(error)) if !matches!(error, GitError::CannotRun(_)) => {
                Ok(Attempt::Unsupported(error.to_string()))
            }
            other => other,
        }
    }
}

impl Git {
    fn try_merge(&mut self, past: &Past, trial: &Trial) -> Result<Attempt> {
        let mut scratch = self.0.take().map_or_else(|| ScratchGit::new(past.view), Ok)?;
        scratch.add(past.view, &trial.states(), &Silent)?;
        let scratch = self.0.insert(scratch);
        let (base, theirs) = trial.change();
        let ignores_space = trial.merge.options.refinements.ignores_space;
        let merged = scratch.merge(&[GitTrial { base, ours: trial.ours, theirs }], ignores_space)?.remove(0);
        if let Some(paths) = merged.conflicts {
            return Ok(Attempt::Conflicts(paths));
        }
        let files = scratch.files(&merged)?.into_iter().map(|GitFile { path, kind, executable, bytes }| {
            (path, Item { kind, bytes, executable, properties: Properties::new() })
        });
        Ok(Attempt::Clean(files.collect()))
    }
}
