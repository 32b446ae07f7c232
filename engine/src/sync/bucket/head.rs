//! The one object that changes: it lists the batches of the log, and says where a reader can start in it.

use serde::{Deserialize, Serialize};
use stemma_model::{Name, RevisionId};

use super::log::{Batch, LARGEST_BYTES};
use super::store::{Store, Version};
use super::{damaged, random};
use crate::Result;
use crate::sync::SyncError;
use crate::sync::protocol::{MESSAGE_BYTES, Summary, Tips, frame, unframe};

pub(super) const KEY: &str = "head";
/// A head's first line is this and the version of the layout, whatever that version is.
const MAGIC: &str = "stemma bucket ";
const LAYOUT: u32 = 1;

/// This is a stored type, and never changes.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Head {
    /// The id of revision 0.
    pub repository: RevisionId,
    pub name: Name,
    /// Tells this log from any other of the same repository.
    pub log: u64,
    /// How many pushes there have been.
    pub pushes: u64,
    /// A batch that was born before this many pushes, and is not listed, never will be. Anyone may delete it.
    pub swept: u64,
    /// The log is these, end to end.
    pub batches: Vec<Batch>,
    /// Oldest first. The first is just after revision 0, and the last at the end of the log.
    pub marks: Vec<Mark>,
}

/// A place in the log. Whoever has these tips has all that comes before it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Mark {
    pub offset: u64,
    pub tips: Tips,
}

impl Head {
    /// The head of a new log, whose `batches` hold revision 0.
    pub fn new(of: &Summary, batches: Vec<Batch>) -> Result<Self> {
        let (repository, name) = (of.repository, of.name.clone());
        let mut head =
            Self { repository, name, log: random()?, pushes: 0, swept: 0, batches, marks: Vec::new() };
        head.mark_end(Tips { revisions: vec![repository], supers: Vec::new() });
        Ok(head)
    }

    pub fn read(store: &Store) -> Result<Option<(Self, Version)>> {
        let Some((bytes, version)) = store.get(KEY, None)? else { return Ok(None) };
        let remote = store.name.clone();
        match split_first_line(&bytes) {
            Some((LAYOUT, rest)) => match unframe::<Self>(rest, MESSAGE_BYTES) {
                Ok(head) if head.is_sound() => Ok(Some((head, version))),
                _ => Err(damaged(store, "its head cannot be read")),
            },
            Some((version, _)) => Err(SyncError::BucketVersion { remote, version }.into()),
            None => Err(SyncError::BucketOccupied { remote, file: KEY.into() }.into()),
        }
    }

    pub fn encode(&self) -> Result<Vec<u8>> {
        Ok([format!("{MAGIC}{LAYOUT}\n").into_bytes(), frame(self)?].concat())
    }

    /// Whether the other methods can rely on it.
    fn is_sound(&self) -> bool {
        self.batches.iter().all(|batch| (1..=LARGEST_BYTES).contains(&batch.length))
            && self.marks.is_sorted_by_key(|mark| mark.offset)
            && self.marks.iter().all(|mark| !mark.tips.revisions.is_empty())
            && self.marks.last().is_some_and(|last| last.offset == self.length())
            && (self.swept..u64::MAX).contains(&self.pushes)
    }

    /// The length of the log.
    pub fn length(&self) -> u64 {
        self.batches.iter().map(|batch| batch.length).sum()
    }

    /// The newest revisions and super commits in the log.
    pub fn tips(&self) -> &Tips {
        &self.marks[self.marks.len() - 1].tips
    }

    /// The batch that holds the byte at `offset` in the log, and that byte's offset in the batch.
    pub fn locate(&self, mut offset: u64) -> Option<(Batch, u64)> {
        for &batch in &self.batches {
            if offset < batch.length {
                return Some((batch, offset));
            }
            offset -= batch.length;
        }
        None
    }

    /// Whether this is `older`, or a later head of the same log.
    pub fn continues(&self, older: &Self) -> bool {
        self.log == older.log && self.pushes >= older.pushes && self.length() >= older.length()
    }

    /// Adds a push, after which the log leads to `tips`.
    pub fn append(&mut self, batches: impl IntoIterator<Item = Batch>, tips: Tips) {
        self.pushes += 1;
        self.batches.extend(batches);
        self.mark_end(tips);
    }

    fn mark_end(&mut self, tips: Tips) {
        self.marks.push(Mark { offset: self.length(), tips });
        thin(&mut self.marks);
    }
}

/// The version of the layout, and the rest of a head.
fn split_first_line(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let bytes = bytes.strip_prefix(MAGIC.as_bytes())?;
    let (line, rest) = bytes.split_at(memchr::memchr(b'\n', bytes)?);
    Some((str::from_utf8(line).ok()?.parse().ok()?, &rest[1..]))
}

/// Drops each mark whose neighbours are no further from each other than from the end:
///
/// ```text
/// |---------------|-------|---|-|-|   the log, and the marks that stay
///                 ^    ^
///                 |    a reader has all up to here,
///                 and starts here
/// ```
///
/// So there are few marks, and yet no reader takes more than twice the bytes that are new to it.
fn thin(marks: &mut Vec<Mark>) {
    let end = marks.last().map_or(0, |last| last.offset);
    for middle in (1..marks.len().saturating_sub(1)).rev() {
        let (before, after) = (marks[middle - 1].offset, marks[middle + 1].offset);
        if after - before <= end - after {
            marks.remove(middle);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_stay_few_and_no_reader_takes_more_than_twice_what_it_lacks() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut ends = vec![500];
        let mut marks = vec![Mark { offset: 500, tips: Tips::default() }];
        for push in 1..=100_000 {
            let length = if push % 1000 == 1 { random.u64(..50_000_000) } else { random.u64(1000..9000) };
            ends.push(ends[push - 1] + length);
            marks.push(Mark { offset: ends[push], tips: Tips::default() });
            thin(&mut marks);
            assert!(marks.len() <= 45, "{} marks after {push} pushes", marks.len());
        }
        let end = ends[ends.len() - 1];
        for had in ends {
            let start = marks.iter().rfind(|mark| mark.offset <= had).unwrap().offset;
            assert!(end - start <= 2 * (end - had));
        }
    }
}
