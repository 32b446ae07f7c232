//! Content that left a path which is still occupied: by a stub, by a new file, or by the other half of a swap.
//!
//! A file keeps its path's identity however much it is edited, so the bar is high. The path must have kept next
//! to nothing of its content, and one other path must have most of it. Names and inodes lower neither bar.
//!
//! ```text
//! before    a: AAAA     b: BBBB
//! after     a: stub     b: bbbb     c: AAAa
//! ```
//!
//! Here `a` moved to `c`, and the stub is new. `b` was merely rewritten, and stays.

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use stemma_merge::likeness::{ENOUGH, Fingerprint, LARGEST_READ, LEAST};

use super::candidates::SIZE_FACTOR;
use super::pairing::Pair;
use super::tree::split_last;
use super::{Entry, EntryKind, Inference, Side, pair_among};

/// A file of fewer distinct lines, such as a version number, can equal another by chance.
const FEWEST_PIECES: usize = 3;
/// What editors and `patch` append to the name of the copy that they keep of a file.
const BACKUP_SUFFIXES: [&[u8]; 3] = [b"~", b".bak", b".orig"];

/// Whether `new` has kept next to nothing of `old`.
pub(crate) fn is_rewrite(old: &[u8], new: &[u8]) -> bool {
    !old.is_empty()
        && !is_plainly_kept(old, new)
        && Fingerprint::of(old).compare(&Fingerprint::of(new)).kept < LEAST
        && !has_merely_shrunk(old, new)
}

/// Whether all but one in twenty of the lines in `new` are old ones. However much was taken out of such a file, the
/// rest is still that file. A stub has something to say of its own.
fn has_merely_shrunk(old: &[u8], new: &[u8]) -> bool {
    let old: HashSet<_> = old.lines().collect();
    let novel = new.lines().filter(|line| !old.contains(line)).count();
    !new.trim_ascii().is_empty() && novel * 20 <= new.lines().count()
}

/// Settles an ordinary edit at the cost of a few searches, so that no fingerprint is taken of it. The samples are
/// from the second half, since the first may be a licence.
fn is_plainly_kept(old: &[u8], new: &[u8]) -> bool {
    const SAMPLES: usize = 8;
    const SAMPLE_BYTES: usize = 32;
    let half = &old[old.len() / 2..];
    let stride = half.len() / SAMPLES;
    if stride < SAMPLE_BYTES {
        return false;
    }
    let samples = half.chunks_exact(stride).take(SAMPLES).map(|part| &part[..SAMPLE_BYTES]);
    4 * samples.filter(|sample| memchr::memmem::find(new, sample).is_some()).count() >= 3 * SAMPLES
}

/// Whether a file of this size is ever read.
pub(crate) fn is_readable(size: u64) -> bool {
    size <= LARGEST_READ
}

/// The files whose path is in both lists.
pub(super) fn occupied(missing: &[Entry], found: &[Entry]) -> Vec<Pair> {
    let by_path: HashMap<_, _> = files(missing).map(|m| (&missing[m].path, m)).collect();
    files(found).filter_map(|f| Some((*by_path.get(&found[f].path)?, f))).collect()
}

fn files(entries: &[Entry]) -> impl Iterator<Item = usize> {
    (0..entries.len()).filter(|&at| entries[at].kind == EntryKind::File)
}

/// Takes the files that `inference` pairs by name alone, at their own paths or in a moved directory, and lets
/// those that were rewritten follow their content.
pub(super) fn follow_content<E: Send>(
    missing: &[Entry],
    found: &[Entry],
    inference: &mut Inference,
    read: &(impl Fn(Side, usize) -> Result<Vec<u8>, E> + Sync),
) -> Result<(), E> {
    let (mut olds, mut news) = unclaimed_files(missing, found, inference);
    let is_doubtful = |&&(m, f): &&Pair| {
        let (old, new) = (&missing[m], &found[f]);
        old.kind == EntryKind::File
            && old.digest != new.digest
            && is_readable(old.size.max(new.size))
            && (old.path == new.path
                || (!news.is_empty() && split_last(&old.path).1 == split_last(&new.path).1))
    };
    let judge =
        |&(m, f): &Pair| Ok(is_rewrite(&read(Side::Missing, m)?, &read(Side::Found, f)?).then_some((m, f)));
    let verdicts: Vec<Result<_, E>> = inference.moves.par_iter().filter(is_doubtful).map(judge).collect();
    let rewritten: Vec<Pair> =
        verdicts.into_iter().filter_map(Result::transpose).collect::<Result<_, E>>()?;
    if rewritten.is_empty() {
        return Ok(());
    }
    let successor: HashMap<usize, usize> = rewritten.iter().copied().collect();
    let holder: HashMap<usize, usize> = rewritten.iter().map(|&(m, f)| (f, m)).collect();
    olds.extend(rewritten.iter().map(|pair| pair.0));
    news.extend(rewritten.iter().map(|pair| pair.1));

    let mut moves = Vec::new();
    for (m, f) in pair_among((missing, &olds), (found, &news), read)?.moves {
        let is_news = match successor.get(&m) {
            Some(&own) => own != f && !is_backup(&found[f], &found[own]),
            None => holder.contains_key(&f),
        };
        if !is_news {
            continue;
        }
        let (old, new) = (read(Side::Missing, m)?, read(Side::Found, f)?);
        let in_its_place = successor.get(&m).map(|&own| read(Side::Found, own)).transpose()?;
        if is_convincing(&old, &new) && !in_its_place.is_some_and(|it| keeps_title(&old, &it, &new)) {
            moves.push((m, f));
        }
    }
    // A file gives up its path only if it moves too, or is a stub that a missing file comes back to.
    loop {
        let moving: HashSet<usize> = moves.iter().map(|pair| pair.0).collect();
        moves.retain(|(m, f)| {
            holder.get(f).is_none_or(|holder| {
                let is_stub = missing[*holder].size * SIZE_FACTOR < missing[*m].size;
                moving.contains(holder) || (is_stub && !successor.contains_key(m))
            })
        });
        if moves.len() == moving.len() {
            let taken: HashSet<usize> = moves.iter().map(|pair| pair.1).collect();
            inference.moves.retain(|(m, f)| !moving.contains(m) && !taken.contains(f));
            inference.moves.extend(moves);
            return Ok(());
        }
    }
}

/// The files of each list that are in no move and no ambiguity.
fn unclaimed_files(missing: &[Entry], found: &[Entry], inference: &Inference) -> (Vec<usize>, Vec<usize>) {
    let (mut olds, mut news): (HashSet<_>, HashSet<_>) = inference.moves.iter().copied().unzip();
    for doubt in &inference.ambiguous {
        olds.extend(&doubt.missing);
        news.extend(&doubt.found);
    }
    (
        files(missing).filter(|m| !olds.contains(m)).collect(),
        files(found).filter(|f| !news.contains(f)).collect(),
    )
}

/// Whether the first line of `old` has `stayed` at its path. That file has been emptied into an archive, as release notes
/// are, and carries on. A line that any file may start with, such as `#!/bin/sh` or a licence, is no title if what `left`
/// has it too.
fn keeps_title(old: &[u8], stayed: &[u8], left: &[u8]) -> bool {
    const PREAMBLES: [&str; 8] = ["#!", "/*", "//", "<?", "-*-", "opyright", "icense", "import"];
    let Some(title) = old.lines().next().filter(|line| !line.trim_ascii().is_empty()) else { return false };
    let is_preamble = PREAMBLES.iter().any(|it| title.contains_str(it));
    stayed.lines().next() == Some(title) && !(is_preamble && left.lines().next() == Some(title))
}

fn is_backup(copy: &Entry, of: &Entry) -> bool {
    copy.path.strip_prefix(&of.path[..]).is_some_and(|suffix| BACKUP_SUFFIXES.contains(&suffix))
}

fn is_convincing(old: &[u8], new: &[u8]) -> bool {
    let old = Fingerprint::of(old);
    let likeness = old.compare(&Fingerprint::of(new));
    old.pieces.len() >= FEWEST_PIECES && likeness.overall.min(likeness.substance) >= ENOUGH
}

#[cfg(test)]
mod tests {
    use super::is_rewrite;

    #[test]
    fn a_file_that_most_was_taken_out_of_is_no_stub() {
        let lines = |count| (0..count).map(|at| format!("the statement number {at}\n")).collect::<String>();
        let old = lines(200);
        assert!(!is_rewrite(old.as_bytes(), lines(20).as_bytes()));
        assert!(is_rewrite(old.as_bytes(), (lines(3) + "see the other file\n").as_bytes()));
        assert!(is_rewrite(old.as_bytes(), b""));
    }
}
