//! Move inference: which paths that went missing are which paths that appeared.
//!
//! A working copy asks this about missing and untracked paths, and an import about the deleted and
//! added paths of one commit. Evidence is used from the strongest to the weakest:
//!
//! 1. Content that occurs once on each side (`identical`).
//! 2. Directories, by where their children went. What keeps its name in one rides along (`directories`).
//! 3. Repeated or empty content, through its directory alone (`identical`).
//! 4. Similar content (`candidates`, by the merge's measure of likeness), helped by name, neighbours and inode (`edited`).
//! 5. Last, content that left a path which is still occupied (`overwritten`).
//!
//! Files are evidence for directories and directories for files, so steps 2 to 4 repeat. A wrong pair is
//! worse than a missed one: where the evidence ties, the result is an [`Ambiguity`].
//!
//! A user of the library can put a `detector` in the place of all this.

mod candidates;
mod detector;
mod directories;
mod edited;
mod identical;
mod overwritten;
mod pairing;
mod stored;
#[cfg(test)]
mod tests;
mod tree;

use foldhash::HashSet;
use stemma_merge::likeness::Fingerprint;

pub(crate) use detector::Method;
pub use detector::{MoveCandidate, MoveCandidates, MoveDetector};
use directories::Proof;
pub(crate) use overwritten::{is_readable, is_rewrite};
use pairing::Pairing;
pub(crate) use stored::stored_bytes;

/// How often files and directories inform each other. The bound keeps the whole near linear.
const ROUNDS: usize = 4;

/// What a path holds. Only entries of one kind pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum EntryKind {
    File,
    Dir,
    Symlink,
}

/// A path that went missing or appeared.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    /// Relative and separated by `/`.
    pub path: Vec<u8>,
    pub kind: EntryKind,
    pub size: u64,
    /// Equal digests mean equal bytes. Ignored for a directory.
    pub digest: [u8; 32],
    pub inode: Option<u64>,
}

/// Which of the two lists an index points into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    Missing,
    Found,
}

/// Entries among which something probably moved, with nothing to tell which went where.
///
/// Both lists are in path order and neither is empty. No entry is also in a move or another ambiguity.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Ambiguity {
    pub missing: Vec<usize>,
    pub found: Vec<usize>,
}

/// The answer of [`infer`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Inference {
    /// Indices into `missing` and `found`: one-to-one, of one kind, sorted. Includes what rides along
    /// inside a moved directory.
    pub moves: Vec<(usize, usize)>,
    pub ambiguous: Vec<Ambiguity>,
}

/// Pairs `missing` entries with the `found` entries they became, whatever the order of either list.
///
/// Each list holds a directory together with all that is under it. A directory in neither list exists
/// on both sides. A file in both lists was overwritten, and pairs with itself unless its content is elsewhere;
/// only one that [`is_rewrite`] is worth listing.
///
/// `read` gives a file's bytes. It is called only for files of up to 16 MiB that exact content and directories
/// leave open. Its error is the only way to fail.
fn infer<E: Send>(
    missing: &[Entry],
    found: &[Entry],
    read: &(impl Fn(Side, usize) -> Result<Vec<u8>, E> + Sync),
) -> Result<Inference, E> {
    let occupied = overwritten::occupied(missing, found);
    let mut inference = if occupied.is_empty() {
        pair_all(missing, found, read)?
    } else {
        let (olds, news): (HashSet<_>, HashSet<_>) = occupied.iter().copied().unzip();
        let vacated: Vec<_> = (0..missing.len()).filter(|m| !olds.contains(m)).collect();
        let appeared: Vec<_> = (0..found.len()).filter(|f| !news.contains(f)).collect();
        pair_among((missing, &vacated), (found, &appeared), read)?
    };
    inference.moves.extend(occupied);
    overwritten::follow_content(missing, found, &mut inference, read)?;
    inference.moves.sort_unstable();
    Ok(inference)
}

/// [`pair_all`] for the entries of each list that have these indices.
fn pair_among<E: Send>(
    (missing, olds): (&[Entry], &[usize]),
    (found, news): (&[Entry], &[usize]),
    read: &(impl Fn(Side, usize) -> Result<Vec<u8>, E> + Sync),
) -> Result<Inference, E> {
    let chosen = |all: &[Entry], some: &[usize]| some.iter().map(|&at| all[at].clone()).collect::<Vec<_>>();
    let read = |side, at: usize| read(side, if side == Side::Missing { olds[at] } else { news[at] });
    let mut inference = pair_all(&chosen(missing, olds), &chosen(found, news), &read)?;
    for (m, f) in &mut inference.moves {
        (*m, *f) = (olds[*m], news[*f]);
    }
    for doubt in &mut inference.ambiguous {
        doubt.missing.iter_mut().for_each(|m| *m = olds[*m]);
        doubt.found.iter_mut().for_each(|f| *f = news[*f]);
    }
    Ok(inference)
}

/// Steps 1 to 4. No file is read twice.
fn pair_all<E: Send>(
    missing: &[Entry],
    found: &[Entry],
    read: &(impl Fn(Side, usize) -> Result<Vec<u8>, E> + Sync),
) -> Result<Inference, E> {
    if missing.is_empty() || found.is_empty() {
        return Ok(Inference::default());
    }
    let mut pairing = Pairing::new(missing, found);
    identical::pair_unique(&mut pairing);
    directories::pair(&mut pairing, Proof::Conclusive);
    identical::pair_through_directories(&mut pairing);

    let candidates = candidates::find(&pairing, read)?;
    let mut doubts = Vec::new();
    for _ in 0..ROUNDS {
        let before = pairing.changes();
        doubts = edited::pair(&mut pairing, &candidates);
        directories::pair(&mut pairing, Proof::Conclusive);
        doubts.extend(directories::pair(&mut pairing, Proof::Likely));
        directories::pair_without_content(&mut pairing);
        identical::pair_through_directories(&mut pairing);
        if pairing.changes() == before {
            break;
        }
    }
    doubts.extend(identical::doubts(&pairing));
    Ok(pairing.finish(&doubts))
}

/// Whether `new` is plausibly a version of `old`, given that both have the same path.
pub(crate) fn similar(old: &[u8], new: &[u8]) -> bool {
    let clues = edited::Clues { name: true, ..Default::default() };
    old == new || clues.accept(Fingerprint::of(old).compare(&Fingerprint::of(new)))
}
