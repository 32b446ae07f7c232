//! Recording the changes that were made behind our back.

use foldhash::HashSet;
use stemma_model::{Error as ModelError, Place, RepoPath, Site};

use super::add::{Added, Identity};
use super::guess::{Arrival, Guess, Reach};
use super::scan::is_covered;
use super::session::Session;
use crate::Result;

impl Session<'_> {
    /// Takes modified files into the working state, as [`Session::take_in`] does, and guesses at what else has
    /// happened at or below `paths`.
    pub(super) fn survey(
        &mut self,
        paths: &[RepoPath],
        reach: Reach,
        max_bytes: u64,
    ) -> Result<(Guess, bool)> {
        // The other end of a move may lie outside the named paths, so everything is looked at.
        let scan = self.scan(&[])?;
        self.take_in(&scan, max_bytes)?;
        let has_untracked = !scan.untracked.is_empty();
        let guess = self.guess(&scan, &[], reach, paths.is_empty())?;
        if paths.is_empty() {
            return Ok((guess, has_untracked));
        }
        let pairs = guess.moves().map(|(old, new)| [&old.path, &new.spot.path]);
        let ends = pairs.filter(|ends| ends.iter().any(|end| is_covered(paths, end))).flatten();
        let scope: Vec<_> = paths.iter().chain(ends.filter(|end| !is_covered(paths, end))).cloned().collect();
        let mut scan = self.scan(&scope)?;
        scan.missing.retain(|missing| is_covered(&scope, &missing.path));
        Ok((self.guess(&scan, &scope, reach, true)?, has_untracked))
    }

    /// Records the guessed moves, adds what else has arrived, and deletes what is gone. Files of more than
    /// `max_bytes` get just their hashes.
    pub(super) fn record_guess(&mut self, guess: &Guess, max_bytes: u64) -> Result<Vec<Added>> {
        let added = self.track(&guess.arrivals, Identity::Revive, max_bytes)?;
        let moved: HashSet<_> = guess.moves().map(|(origin, _)| &origin.entry.site).collect();
        for site in guess.gone.iter().filter_map(|it| it.entry.placed()) {
            if self.tree.find_branch(&site.branch)?.is_some() {
                self.tree.branch_mut(&site.branch)?.set(site.node, None)?;
            }
        }
        for arrival in guess.arrivals.iter().rev() {
            if let Some(occupant) = arrival.occupant.as_ref().filter(|it| !moved.contains(&it.site)) {
                self.give_way(&occupant.site, arrival)?;
            }
        }
        Ok(added)
    }

    /// Deletes an element whose path another has taken, and hands that one its entries.
    fn give_way(&mut self, occupant: &Site, arrival: &Arrival) -> Result<()> {
        let heir = arrival.origin.as_ref().map(|it| &it.entry.site).filter(|it| it.branch == occupant.branch);
        let branch = self.tree.branch_mut(&occupant.branch)?;
        for (name, child) in branch.children(occupant.node)? {
            let Some(heir) = heir else {
                let path = arrival.spot.path.child(&name);
                return Err(ModelError::MoveAcrossBranches { from: path.clone(), to: path }.into());
            };
            branch.set_place(child, Place { parent: heir.node, name })?;
        }
        Ok(branch.set(occupant.node, None)?)
    }
}
