//! Files that were moved and edited: which candidates are alike enough, and which of those win.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};
use stemma_merge::likeness::{ENOUGH, LEAST, Likeness, WHOLE};

use super::candidates::Candidate;
use super::identical;
use super::pairing::{Pair, Pairing};
use super::tree::Place;

/// A file with this much boilerplate has too little else to be judged by.
const MOSTLY_BOILERPLATE: u32 = 700;
/// The widest lead that a winner needs over a rival.
const WIDEST_MARGIN: u32 = 50;

/// What two files have in common besides content.
#[derive(Clone, Copy, Default)]
pub(super) struct Clues {
    pub name: bool,
    /// The names differ, but not by much.
    pub related_name: bool,
    /// File systems reuse inodes at once, so this never suffices.
    pub inode: bool,
    /// Both are in one directory, which may itself have moved.
    pub directory: bool,
    /// Other entries went from the one directory to the other, a different one.
    pub neighbours: bool,
}

impl Clues {
    pub const ALL: Self =
        Self { name: true, related_name: true, inode: true, directory: true, neighbours: true };

    /// Whether files this alike may pair.
    ///
    /// A licence header makes short unrelated files half equal, so only a name can vouch for files
    /// that share nothing but boilerplate, and a clue lowers the bar only for what is not boilerplate.
    pub fn accept(self, likeness: Likeness) -> bool {
        if likeness.overall >= ENOUGH {
            let named = self.name || self.related_name;
            return likeness.substance >= LEAST || (named && likeness.boilerplate >= MOSTLY_BOILERPLATE);
        }
        let relief =
            150 * u32::from(self.name) + 200 * u32::from(self.inode) + 100 * u32::from(self.neighbours);
        likeness.substance.min(likeness.overall) >= (ENOUGH - relief).max(LEAST)
    }

    /// What is added to the likeness when rivals are ranked. Any clue is enough to settle a close call.
    fn bonus(self) -> u32 {
        200 * u32::from(self.name)
            + 100 * u32::from(self.inode)
            + 100 * u32::from(self.directory || self.neighbours)
    }
}

/// Whether only the extensions differ, or they agree and a common start and end make up most of the
/// shorter stem. Numbered names such as `old12` and `new12` are not related by their digits.
fn are_related(a: &[u8], b: &[u8]) -> bool {
    fn stem(name: &[u8]) -> &[u8] {
        name.split(|&byte| byte == b'.').find(|part| !part.is_empty()).unwrap_or(name)
    }
    let same_extension = a.rsplit(|&byte| byte == b'.').next() == b.rsplit(|&byte| byte == b'.').next();
    let (a, b) = (stem(a), stem(b));
    if !same_extension {
        return a == b;
    }
    let start = a.iter().zip(b).take_while(|(x, y)| x == y).count();
    let end = a[start..].iter().rev().zip(b[start..].iter().rev()).take_while(|(x, y)| x == y).count();
    let common = a[..start].iter().chain(&a[a.len() - end..]).filter(|byte| !byte.is_ascii_digit()).count();
    2 * common > a.len().min(b.len())
}

/// An acceptable candidate.
struct Bid {
    pair: Pair,
    rank: u32,
    /// A rival of at least this rank is too close to call.
    close: u32,
}

/// Pairs the acceptable candidates that clearly lead their rivals, best first. Returns those too close
/// to call.
pub(super) fn pair(pairing: &mut Pairing, candidates: &[Candidate]) -> Vec<Pair> {
    let bids = bids(pairing, candidates);
    // Both sides share one numbering here, with the found nodes after the missing ones.
    let offset = pairing.missing.len();
    let ends = |bid: &Bid| [bid.pair.0, offset + bid.pair.1];
    let mut bids_for: HashMap<usize, Vec<&Bid>> = HashMap::default();
    for bid in &bids {
        for end in ends(bid) {
            bids_for.entry(end).or_default().push(bid);
        }
    }
    // For each node in doubt, the rank down to which a bid is part of the doubt.
    let mut contested: HashMap<usize, u32> = HashMap::default();
    let mut doubts = Vec::new();
    for bid in &bids {
        let (m, f) = bid.pair;
        if !pairing.are_free(m, f) {
            continue;
        }
        let in_doubt = match ends(bid).iter().filter_map(|end| contested.get(end)).max() {
            Some(&close) if bid.rank < close => continue,
            Some(_) => true,
            None => ends(bid).iter().any(|end| {
                let mut rivals = bids_for[end].iter().take_while(|rival| rival.rank >= bid.close);
                rivals.any(|rival| rival.pair != bid.pair && pairing.are_free(rival.pair.0, rival.pair.1))
            }),
        };
        if in_doubt {
            for end in ends(bid) {
                contested.entry(end).or_insert(bid.close);
            }
            doubts.push(bid.pair);
        } else {
            pairing.join(m, f);
        }
    }
    doubts
}

/// The acceptable candidates among free files, best first.
fn bids(pairing: &Pairing, candidates: &[Candidate]) -> Vec<Bid> {
    let mut open = candidates.iter().filter(|one| pairing.are_free(one.pair.0, one.pair.1)).peekable();
    if open.peek().is_none() {
        return Vec::new();
    }
    // A file with an exact copy on the other side does not settle for a similar one.
    let classes = identical::classes(pairing);
    let copied: HashSet<_> = classes.iter().flat_map(|class| &class.missing).collect();
    let copies: HashSet<_> = classes.iter().flat_map(|class| &class.found).collect();
    let routes: HashSet<_> = pairing.pairs().map(|pair| pairing.route(pair)).collect();
    let mut bids = Vec::new();
    for &Candidate { pair, likeness } in open {
        let (old, new) = (&pairing.missing[pair.0], &pairing.found[pair.1]);
        let stays = old.parent == new.parent && matches!(old.parent, Place::Kept(_));
        let clues = Clues {
            name: old.name == new.name,
            related_name: are_related(old.name, new.name),
            inode: old.same_inode(new),
            directory: pairing.image(old.parent) == Some(new.parent),
            neighbours: !stays && routes.contains(&pairing.route(pair)),
        };
        if clues.accept(likeness) && !copied.contains(&pair.0) && !copies.contains(&pair.1) {
            let rank = likeness.overall + clues.bonus();
            // One line of difference means much between near copies and little between distant versions.
            let margin = ((WHOLE - likeness.overall) / 5).min(WIDEST_MARGIN);
            bids.push(Bid { pair, rank, close: rank - margin });
        }
    }
    bids.sort_unstable_by_key(|bid| (Reverse(bid.rank), bid.pair));
    bids
}
