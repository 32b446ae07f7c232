//! Finds the pairs of files that are worth judging, without comparing all with all.

use std::cmp::Reverse;

use foldhash::HashMap;
use rayon::prelude::*;
use stemma_merge::likeness::{Fingerprint, LARGEST_READ, Likeness};

use super::edited::Clues;
use super::pairing::{Group, Pair, Pairing};
use super::tree::Node;
use super::{EntryKind, Side, identical};

/// Files whose sizes differ by a greater factor cannot be alike enough.
pub(super) const SIZE_FACTOR: u64 = 5;
/// A piece that more files of one side have is boilerplate, and suggests no candidates. This bounds the
/// work per piece.
const MOST_HOLDERS: usize = 64;
/// How many of the files that share most with a missing file are compared with it in full.
const SHORTLIST: usize = 8;
/// Fewer files are not worth handing to another thread.
const BATCH: usize = 4;

/// Two files of different content that may be versions of each other.
pub(super) struct Candidate {
    pub pair: Pair,
    pub likeness: Likeness,
}

/// Reads the free files, once each, and returns the pairs that some clues could make acceptable.
pub(super) fn find<E: Send>(
    pairing: &Pairing,
    read: &(impl Fn(Side, usize) -> Result<Vec<u8>, E> + Sync),
) -> Result<Vec<Candidate>, E> {
    let pool = pool(pairing);
    let fingerprints = |side: Side, tree: &[Node], members: &[usize]| -> Result<Vec<Fingerprint>, E> {
        let one = |&at: &usize| read(side, tree[at].index).map(|content| Fingerprint::of(&content));
        // Collected in two steps so that the error is the first in path order, whichever thread met one.
        members.par_iter().with_min_len(BATCH).map(one).collect::<Vec<_>>().into_iter().collect()
    };
    let mut old = fingerprints(Side::Missing, &pairing.missing, &pool.missing)?;
    let mut new = fingerprints(Side::Found, &pairing.found, &pool.found)?;
    let index = index(&mut old, &mut new);

    // `i` and `j` are positions in the pool. A name or an inode suggests a pair that the index would
    // lose in a crowd of near copies.
    let mut suggested = vec![Vec::new(); old.len()];
    let same_inode = pairing.unique(&pool, |node, _| node.entry.inode);
    let positions =
        |(m, f): Pair| Some((pool.missing.binary_search(&m).ok()?, pool.found.binary_search(&f).ok()?));
    // A reused inode and boilerplate in common say nothing, even together.
    let by_inode = same_inode.into_iter().filter_map(positions);
    let by_inode = by_inode.filter(|&(i, j)| old[i].compare(&new[j]).substance > 0);
    for (i, j) in identical::by_path_ending(pairing, &pool).into_iter().filter_map(positions).chain(by_inode)
    {
        suggested[i].push(j);
    }
    let candidates_of = |i: usize| {
        let m = pool.missing[i];
        let node = &pairing.missing[m];
        let mut shared: HashMap<usize, u64> = HashMap::default();
        for &(bytes, start, end) in &index.runs[i] {
            for holder in &index.holders[start..end] {
                *shared.entry(holder.file).or_default() += u64::from(bytes.min(holder.bytes));
            }
        }
        let is_eligible = |j: usize| {
            let f = pool.found[j];
            !pairing.are_identical(m, f) && sizes_fit(node.entry.size, pairing.found[f].entry.size)
        };
        let mut ranked: Vec<_> = shared
            .into_iter()
            .filter(|&(j, _)| is_eligible(j))
            .map(|(j, bytes)| {
                let other = &pairing.found[pool.found[j]];
                let share = (bytes << 20) / node.entry.size.max(other.entry.size);
                (Reverse((share, node.name == other.name)), j)
            })
            .collect();
        if ranked.len() > SHORTLIST {
            ranked.select_nth_unstable(SHORTLIST);
            ranked.truncate(SHORTLIST);
        }
        let mut shortlist: Vec<_> = ranked.into_iter().map(|(_, j)| j).collect();
        shortlist.extend(suggested[i].iter().filter(|&&j| is_eligible(j)));
        shortlist.sort_unstable();
        shortlist.dedup();
        let judge = |j: usize| Candidate { pair: (m, pool.found[j]), likeness: old[i].compare(&new[j]) };
        shortlist.into_iter().map(judge).filter(|one| Clues::ALL.accept(one.likeness)).collect::<Vec<_>>()
    };
    Ok((0..old.len()).into_par_iter().with_min_len(BATCH).flat_map_iter(candidates_of).collect())
}

fn sizes_fit(a: u64, b: u64) -> bool {
    a.max(b) <= a.min(b) * SIZE_FACTOR
}

/// The free files that may be read and have a file of comparable size on the other side.
fn pool(pairing: &Pairing) -> Group {
    let mut pool = pairing
        .free(|node| node.entry.kind == EntryKind::File && (1..=LARGEST_READ).contains(&node.entry.size));
    let narrow = |members: &mut Vec<usize>, tree: &[Node], others: &[usize], other_tree: &[Node]| {
        let mut sizes: Vec<_> = others.iter().map(|&at| other_tree[at].entry.size).collect();
        sizes.sort_unstable();
        members.retain(|&at| {
            let size = tree[at].entry.size;
            let smallest = sizes.get(sizes.partition_point(|&other| other * SIZE_FACTOR < size));
            smallest.is_some_and(|&other| sizes_fit(size, other))
        });
    };
    narrow(&mut pool.missing, &pairing.missing, &pool.found, &pairing.found);
    narrow(&mut pool.found, &pairing.found, &pool.missing, &pairing.missing);
    pool
}

/// One piece of one file.
struct Holder {
    hash: u64,
    file: usize,
    bytes: u32,
    /// The position of the piece in the file's fingerprint.
    slot: u32,
}

/// An inverted index of the pieces that both sides have and that are not too common.
struct Index {
    /// The pieces of the found files, in hash order.
    holders: Vec<Holder>,
    /// For each missing file and each such piece of it: its bytes, and its range in `holders`.
    runs: Vec<Vec<(u32, usize, usize)>>,
}

/// Builds the index, and marks the pieces that are too common for it as boilerplate.
fn index(old: &mut [Fingerprint], new: &mut [Fingerprint]) -> Index {
    let sorted_pieces = |files: &mut [Fingerprint]| {
        let mut holders = Vec::with_capacity(files.iter().map(|print| print.pieces.len()).sum());
        for (file, print) in files.iter().enumerate() {
            let pieces = print.pieces.iter().zip(0..);
            holders.extend(pieces.map(|(piece, slot)| Holder {
                hash: piece.hash,
                file,
                bytes: piece.bytes,
                slot,
            }));
        }
        holders.par_sort_unstable_by_key(|holder| holder.hash);
        for run in holders.chunk_by(|a, b| a.hash == b.hash).filter(|run| run.len() > MOST_HOLDERS) {
            for holder in run {
                files[holder.file].pieces[holder.slot as usize].boilerplate = true;
            }
        }
        holders
    };
    let (wanted, holders) = (sorted_pieces(old), sorted_pieces(new));
    let mut runs = vec![Vec::new(); old.len()];
    let mut end = 0;
    for run in wanted.chunk_by(|a, b| a.hash == b.hash) {
        let start = end + holders[end..].iter().take_while(|holder| holder.hash < run[0].hash).count();
        end = start + holders[start..].iter().take_while(|holder| holder.hash == run[0].hash).count();
        if (1..=MOST_HOLDERS).contains(&(end - start)) && run.len() <= MOST_HOLDERS {
            for piece in run {
                runs[piece.file].push((piece.bytes, start, end));
            }
        }
    }
    Index { holders, runs }
}
