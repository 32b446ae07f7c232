//! Questions to ask before a command that must not fail halfway or touch local changes.

use super::session::Session;
use super::{WorkingCopy, plan};
use crate::{Location, Result};

impl WorkingCopy {
    /// Fails if something untracked would keep a switch to `branch` from being made. Nothing is written.
    pub(crate) fn check_switch(&self, branch: &Location) -> Result<()> {
        self.read(|session| {
            let mut next = session.open(session.view.standing_at(branch)?.base)?;
            let changes = plan::changes(&mut session.tree.clone(), &mut next)?;
            plan::make(self, &next, changes).map(drop)
        })
    }
}

impl Session<'_> {
    /// Whether anything tracked differs from the base, or a merge waits.
    pub(crate) fn has_local_changes(&mut self) -> Result<bool> {
        let scan = self.absorb(&[])?;
        Ok(!(scan.missing.is_empty() && self.checkpoints.is_empty() && self.local_changes()?.is_empty()))
    }
}
