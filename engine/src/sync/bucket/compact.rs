//! Joining small batches into larger ones, and deleting those that no head will list again.
//!
//! A batch is deleted only after a head has been written that rules it out. Clocks decide when that is done, but
//! never whether it is safe.

use std::ops::Range;

use foldhash::HashSet;

use super::Bucket;
use super::head::Head;
use super::log::{self, Batch, Reader, Writer};
use crate::{Progress, Result};

/// One push in so many stays to compact, so writers need not agree on whose turn it is.
const EVERY_PUSHES: u64 = 8;
/// A batch that has gone unlisted for this long is taken for a dead writer's.
const ABANDONED_SECONDS: i64 = 24 * 60 * 60;

/// Batches that follow one another in the log, and others with the same bytes.
struct Rewrite {
    old: Vec<Batch>,
    new: Vec<Batch>,
}

impl Bucket {
    pub(super) fn compact_if_due(&mut self, progress: &dyn Progress) -> Result<()> {
        let head = self.existing_head()?.clone();
        if !head.pushes.is_multiple_of(EVERY_PUSHES) {
            return Ok(());
        }
        progress.stage("Compacting", None);
        let rewrites = runs_to_join(&head.batches).into_iter().map(|run| self.rewrite(&head, run));
        let rewrites = rewrites.collect::<Result<Vec<_>>>()?;
        let (unlisted, swept) = self.take_stock(&head)?;
        self.publish(&rewrites, head.pushes, swept)?;

        let now = self.existing_head()?;
        let abandoned = unlisted.iter().filter(|batch| batch.born < now.swept);
        let joined = rewrites.iter().flat_map(|rewrite| &rewrite.old);
        let mut dead: HashSet<_> = abandoned.chain(joined).map(Batch::key).collect();
        for listed in &now.batches {
            dead.remove(&listed.key());
        }
        self.store.delete(dead)
    }

    /// Writes a head with `swept`, and with those of the rewrites that still apply. Their batches were `born` together.
    fn publish(&mut self, rewrites: &[Rewrite], born: u64, swept: u64) -> Result<()> {
        loop {
            let mut next = self.existing_head()?.clone();
            let mut is_changed = swept > next.swept;
            next.swept = next.swept.max(swept);
            // Otherwise another writer has taken the new batches for abandoned.
            if born >= next.swept {
                for rewrite in rewrites {
                    is_changed |= rewrite.apply(&mut next.batches);
                }
            }
            if !is_changed || self.replace_head(next)? {
                return Ok(());
            }
            self.catch_up()?;
        }
    }

    /// Copies a run of batches. Reading their records checks them, so that damage never replaces a sound batch.
    fn rewrite(&self, head: &Head, run: Range<usize>) -> Result<Rewrite> {
        let offset_of = |index| head.batches[..index].iter().map(|batch: &Batch| batch.length).sum();
        let mut reader = Reader::new(&self.store, head, offset_of(run.start)..offset_of(run.end));
        let mut writer = Writer::new(&self.store, head.pushes);
        while let Some(record) = reader.next_record()? {
            writer.add(&record.frame)?;
        }
        Ok(Rewrite { old: head.batches[run].to_vec(), new: writer.finish()? })
    }

    /// The stored batches that `head` does not list, and the value of `swept` that rules out the abandoned ones.
    ///
    /// A writer that is only slow finds that value in the head that beat it, and uploads again.
    fn take_stock(&self, head: &Head) -> Result<(Vec<Batch>, u64)> {
        let entries = self.store.list(log::FOLDER)?;
        // By the store's own clock, since the newest batch has just been written.
        let now = entries.iter().map(|entry| entry.written_at).max().unwrap_or_default();
        let listed: HashSet<_> = head.batches.iter().map(Batch::key).collect();
        let mut unlisted = Vec::new();
        let mut swept = head.swept;
        for entry in entries.iter().filter(|entry| !listed.contains(&entry.key)) {
            let Some(batch) = Batch::at(&entry.key, entry.length) else { continue };
            if now - entry.written_at >= ABANDONED_SECONDS && batch.born < head.pushes {
                swept = swept.max(batch.born + 1);
            }
            unlisted.push(batch);
        }
        Ok((unlisted, swept))
    }
}

impl Rewrite {
    /// Puts the new batches in place of the old, if those are all still there.
    fn apply(&self, batches: &mut Vec<Batch>) -> bool {
        let Some(start) = batches.windows(self.old.len()).position(|run| run == self.old) else {
            return false;
        };
        batches.splice(start..start + self.old.len(), self.new.iter().copied());
        true
    }
}

/// The runs of batches that are worth joining.
///
/// A batch that is larger than all the log after it is left alone. So sizes fall by half or more towards the end,
/// which leaves few batches, and a byte is copied again only when its batch can double.
fn runs_to_join(batches: &[Batch]) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    let mut bytes_after: u64 = batches.iter().map(|batch| batch.length).sum();
    for (index, batch) in batches.iter().enumerate() {
        bytes_after -= batch.length;
        match runs.last_mut() {
            _ if batch.is_full() => {}
            Some(run) if run.end == index => run.end += 1,
            _ if batch.length <= bytes_after => runs.push(index..index + 1),
            _ => {}
        }
    }
    runs.retain(|run| run.len() > 1);
    runs
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of_length(length: u64) -> Batch {
        Batch { born: 0, nonce: 0, length }
    }

    #[test]
    fn full_batches_and_those_larger_than_the_rest_are_left_alone() {
        let full = log::FULL_BYTES;
        let batches = [90, 5, full, 7, full, 100, 40, 10, 10, 10].map(of_length);
        assert_eq!(runs_to_join(&batches), [0..2, 7..10]);
    }

    #[test]
    fn a_hundred_thousand_pushes_leave_few_small_batches_and_copy_each_byte_a_few_times() {
        let mut batches = Vec::new();
        let mut copied = 0;
        for push in 1..=100_000_u64 {
            batches.push(of_length(5000));
            if push.is_multiple_of(EVERY_PUSHES) {
                for run in runs_to_join(&batches).into_iter().rev() {
                    let length = batches[run.clone()].iter().map(|batch| batch.length).sum();
                    batches.splice(run, [of_length(length)]);
                    copied += length;
                }
            }
            assert!(batches.iter().filter(|batch| !batch.is_full()).count() <= 16);
        }
        assert!(copied <= 6 * 5000 * 100_000, "{copied}");
    }
}
