//! Whether those who signed a replica's history had the right to.

use std::collections::BTreeMap;

use foldhash::HashSet;
use stemma_model::{History, PublicKey, Store};

use super::ledger;
use super::writers::{Standing, Writers};
use crate::Result;

/// What a key signed without being a writer.
#[derive(Default)]
pub(crate) struct Unlisted {
    /// The revisions, newest first.
    pub revisions: Vec<u64>,
    pub super_commits: usize,
}

/// The work that every other replica would refuse, by the rules of `receive::admit`: that of keys that were never
/// writers, and what a removed writer made in the knowledge of it, unless a writer has built on that.
pub(crate) fn unlisted_work(store: &Store) -> Result<BTreeMap<PublicKey, Unlisted>> {
    let (history, writers) = (History(store), Writers::known(store)?);
    let mut found = BTreeMap::<_, Unlisted>::new();
    let mut built_on = HashSet::default();
    for number in (0..history.count()?).rev() {
        let stored = history.by_number(number)?;
        let is_built_on = built_on.remove(&stored.id);
        let is_allowed = match writers.standing(stored.writer) {
            Standing::Listed => true,
            Standing::Removed => {
                is_built_on
                    || stored.registry(store).writer(stored.writer)?.is_none_or(|entry| !entry.removed)
            }
            Standing::Unknown => false,
        };
        if is_allowed {
            built_on.extend(stored.revision.parents);
        } else {
            found.entry(stored.writer).or_default().revisions.push(number);
        }
    }
    for (_, signed) in ledger::super_history(store, &ledger::super_heads(store)?, &mut HashSet::default())? {
        if writers.standing(signed.writer) == Standing::Unknown {
            found.entry(signed.writer).or_default().super_commits += 1;
        }
    }
    Ok(found)
}
