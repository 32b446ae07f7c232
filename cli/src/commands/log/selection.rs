//! The entries that a log lists: those of one subject or, for `A...B`, of two.

use std::collections::BTreeSet;

use anyhow::Result;
use stemma_engine::{Location, LogEntry, Snapshot};

/// What a log is of, and the revisions that it keeps to, if not all.
pub struct Selection {
    pub location: Location,
    pub revisions: Option<BTreeSet<u64>>,
}

impl Selection {
    fn entries(self, snapshot: &Snapshot, recursive: bool) -> Result<impl Iterator<Item = Result<LogEntry>>> {
        let mut log = snapshot.walk_log(&self.location, recursive)?;
        let mut next = move || {
            while let Some(mut entry) = log.next().transpose()? {
                let Some(revisions) = &self.revisions else { return Ok(Some(entry)) };
                if revisions.first().is_none_or(|&oldest| entry.revision.number < oldest) {
                    break;
                } else if revisions.contains(&entry.revision.number) {
                    entry.follows.retain(|older| revisions.contains(older));
                    return Ok(Some(entry));
                }
            }
            Ok(None)
        };
        Ok(std::iter::from_fn(move || next().transpose()))
    }
}

/// The entries of all `selections`, newest first. Each is read when it is asked for.
pub fn entries(
    snapshot: &Snapshot,
    selections: Vec<Selection>,
    recursive: bool,
) -> Result<impl Iterator<Item = Result<LogEntry>>> {
    let mut logs = Vec::new();
    for selection in selections {
        logs.push(selection.entries(snapshot, recursive)?.peekable());
    }
    // An error comes before any entry, and a log that has ended comes last.
    let rank = |next: &Result<LogEntry>| next.as_ref().map_or(u64::MAX, |entry| entry.revision.number);
    Ok(std::iter::from_fn(move || {
        let ranked = logs.iter_mut().map(|log| (log.peek().map(rank), log));
        ranked.max_by_key(|(rank, _)| *rank)?.1.next()
    }))
}
