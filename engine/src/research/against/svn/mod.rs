//! Subversion. Each revision is made again in a working copy, by `svn move`, `svn copy` and `svn merge`, so that svn has
//! all the history that it can record. In a merge, svn applies the resolutions that it recommends.

mod client;
mod follow;

use std::collections::BTreeMap;
use std::ffi::OsString;

use stemma_merge::Operation;
use stemma_model::{Branch, BranchPath, Kind, NodeId, StateId};

use super::{Attempt, Past, Player, Trial};
use crate::{Location, Result, Snapshot};
use client::{Client, Failure, Outcome, destination, url};

#[derive(Default)]
pub(super) struct Subversion {
    mirror: Option<Mirror>,
    /// Why svn could not follow the history, once that has happened.
    stopped: Option<String>,
}

/// Stemma's history in Subversion.
struct Mirror {
    /// A working copy of the whole repository.
    client: Client,
    /// For each of Stemma's revisions that it has followed, the number of its own.
    revisions: Vec<u64>,
    /// Where each element was last, on each branch that has had it.
    last_seen: BTreeMap<(NodeId, BranchPath), Location>,
}

impl Player for Subversion {
    fn programs(&self) -> &'static [&'static str] {
        &["svn", "svnadmin"]
    }

    fn keeps_more_than_files(&self) -> bool {
        true
    }

    fn cannot_express(&self, trial: &Trial) -> Option<&'static str> {
        matches!(trial.operation, Operation::Pick { from: None, .. })
            .then_some("svn cannot pick the founding of a branch")
    }

    fn merge(&mut self, past: &Past, trial: &Trial) -> Result<Attempt> {
        if let Some(reason) = &self.stopped {
            return Ok(Attempt::Unsupported(reason.clone()));
        }
        match self.try_merge(past, trial) {
            Ok(attempt) => Ok(attempt),
            Err(Failure::Error(error)) => Err(error),
            Err(Failure::Refused(reason)) => Ok(Attempt::Unsupported(
                self.stopped.insert(format!("svn cannot follow this history: {reason}")).clone(),
            )),
        }
    }
}

impl Subversion {
    fn try_merge(&mut self, past: &Past, trial: &Trial) -> Outcome<Attempt> {
        let mirror = match &mut self.mirror {
            Some(mirror) => mirror,
            none => {
                none.insert(Mirror { client: Client::new()?, revisions: vec![0], last_seen: BTreeMap::new() })
            }
        };
        for revision in mirror.revisions.len() as u64..=trial.head {
            mirror.follow(past, revision)?;
        }
        if mirror.client.kind(&trial.target).is_none() {
            return Ok(Attempt::Unsupported("the target is not committed yet".into()));
        }
        Ok(mirror.merge(past.view, trial)?.0)
    }
}

impl Mirror {
    /// Makes a merge, and returns the working copy that has it. Like a user's, that has only the target's branch. In one that
    /// had the source too, svn would find two places that a file may have moved to, and would not follow the move.
    fn merge(&self, view: &Snapshot, trial: &Trial) -> Outcome<(Attempt, Client)> {
        let is_a_file = trial.target == trial.branch && trial.entry.kind != Kind::Dir;
        let top =
            trial.branch.split_last().filter(|_| is_a_file).map_or(trial.branch.clone(), |(dir, _)| dir);
        let client = self.client.check_out(&top)?;
        let spacing = if trial.merge.options.refinements.ignores_space { " --extensions=-b" } else { "" };
        let refusal =
            match self.arguments(view, trial).and_then(|it| client.run(&format!("merge{spacing}"), it)) {
                Ok(_) => None,
                Err(Failure::Refused(reason)) => Some(reason),
                Err(error) => return Err(error),
            };
        // svn also ends with an error if conflicts keep it from merging the rest.
        let attempt = match (client.conflicts(&trial.target)?, refusal) {
            (paths, _) if !paths.is_empty() => Attempt::Conflicts(paths),
            (_, Some(reason)) => Attempt::Unsupported(reason),
            (_, None) => Attempt::Clean(client.read(&trial.target)?),
        };
        Ok((attempt, client))
    }

    /// The arguments of `svn merge`.
    fn arguments(&self, view: &Snapshot, trial: &Trial) -> Outcome<Vec<OsString>> {
        let at = |location: &Location| {
            Ok::<_, Failure>(url(&location.path, self.number(location.revision.unwrap_or(trial.head))?))
        };
        let mut arguments = match (trial.operation, trial.change()) {
            (Operation::Merge { .. }, _) => {
                trial.merge.base.iter().chain([&trial.merge.source]).map(at).collect::<Outcome<_>>()?
            }
            (_, (from, to)) => {
                let made_in = |state: Option<StateId>| -> Outcome<u64> {
                    let revision =
                        state.map(|state| view.history().revision_of_state(state)).transpose()?.flatten();
                    revision.ok_or_else(|| Failure::Refused("the change is not a revision of its own".into()))
                };
                let (start, end) = (made_in(from)?, made_in(Some(to))?);
                // The change is taken from the branch that it was made on, which the source may only descend from.
                let newer = from.filter(|_| start > end).unwrap_or(to);
                let (mut source, branch) = (view.locate_state(newer)?, Branch::open(&view.store, newer)?);
                let root = branch.canonical(trial.entry.site.node)?;
                source = match branch.contains(root)? {
                    true => Location { path: source.path.join(&branch.path_of(root)?), ..source },
                    false => trial.merge.source.clone(),
                };
                vec![format!("--revision={}:{}", self.number(start)?, self.number(end)?).into(), at(&source)?]
            }
        };
        arguments.push(destination(&trial.target));
        Ok(arguments)
    }

    /// Subversion's number for one of Stemma's revisions.
    fn number(&self, revision: u64) -> Outcome<u64> {
        let number = self.revisions.get(revision as usize).copied();
        number.ok_or_else(|| Failure::Refused(format!("r{revision} is not committed yet")))
    }
}
