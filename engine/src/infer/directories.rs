//! Directories, paired by where their children went, and the children that ride along.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::identical;
use super::pairing::{Best, Pair, Pairing};
use super::tree::{Node, Place};

/// How many child names two directories of one name must share to pair with no content in common.
const NAMES_WITHOUT_CONTENT: usize = 3;

/// How much evidence pairs two directories.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Proof {
    /// So much that the files still unpaired could not change the answer.
    Conclusive,
    /// The best there is, once files have been compared.
    Likely,
}

/// The children that went from one directory to another.
#[derive(Clone, Copy, Default)]
struct Votes {
    children: usize,
    /// The children and all that is under them.
    weight: usize,
}

/// Orders the rivals for a directory: by children, whom an equal inode and an equal name each count once
/// more, then by inode, name and weight.
type Rank = (usize, bool, bool, usize);

/// The votes of children about their directories.
#[derive(Default)]
struct Poll {
    /// For each missing node, whether it is known or hinted to have gone somewhere.
    moved: Vec<bool>,
    votes: HashMap<Pair, Votes>,
    /// For each missing directory, the found ones with the most votes from it.
    targets: HashMap<usize, Best<Rank, usize>>,
    /// For each found directory, the missing ones with the most votes for it.
    sources: HashMap<usize, Best<Rank, usize>>,
}

impl Poll {
    fn cast(&mut self, pairing: &Pairing, child: Pair) {
        let (Place::Listed(m), to) = pairing.route(child) else { return };
        // Unrelated directories have the same empty scaffolding, so it speaks only where nothing else can.
        let is_scaffolding = pairing.missing[m].has_content && !pairing.missing[child.0].has_content;
        if !pairing.missing[m].is_free() || is_scaffolding {
            return;
        }
        self.moved[child.0] = true;
        let Place::Listed(f) = to else { return };
        let (old, new) = (&pairing.missing[m], &pairing.found[f]);
        if !new.is_free() {
            return;
        }
        let votes = self.votes.entry((m, f)).or_default();
        votes.children += 1;
        votes.weight += pairing.missing[child.0].weight;
        let (inode, name) = (old.same_inode(new), old.name == new.name);
        let rank = (votes.children * (1 + usize::from(inode) + usize::from(name)), inode, name, votes.weight);
        self.targets.entry(m).or_default().offer(rank, f);
        self.sources.entry(f).or_default().offer(rank, m);
    }

    /// Whether enough of `m` is in `f`, rivals apart. With `tied`, `f` need not have most of what moved.
    fn supports(&self, pairing: &Pairing, (m, f): Pair, proof: Proof, tied: bool) -> bool {
        let (old, new) = (&pairing.missing[m], &pairing.found[f]);
        let votes = self.votes.get(&(m, f)).copied().unwrap_or_default();
        let (mut moved, mut names) = (Votes::default(), 0);
        for &child in &old.children {
            if self.moved[child] {
                moved.children += 1;
                moved.weight += pairing.missing[child].weight;
            } else if pairing.namesake(child, Place::Listed(f)).is_some_and(|to| pairing.found[to].is_free())
            {
                names += 1;
            }
        }
        let (before, after) = (old.children.len(), new.children.len());
        let shared = votes.children + names;
        if proof == Proof::Conclusive {
            return 2 * shared > before.max(after);
        }
        // A child that only has a namesake counts half.
        let halves = 2 * votes.children + names;
        if old.same_inode(new) || old.name == new.name {
            return 3 * halves > 2 * before.min(after);
        }
        let most = (2 * votes.children, 2 * votes.weight) > (moved.children, moved.weight);
        (most || tied) && halves > before.min(after) && 3 * shared >= before
    }
}

/// Pairs each directory with the one that most of its children went to, if that one also got most from
/// it, and lets their children ride along. Returns the pairs that tied.
pub(super) fn pair(pairing: &mut Pairing, proof: Proof) -> Vec<Pair> {
    let free = pairing.free(|node| node.is_dir());
    let mut doubts = Vec::new();
    if free.missing.is_empty() || free.found.is_empty() {
        return doubts;
    }
    let mut poll = Poll { moved: vec![false; pairing.missing.len()], ..Poll::default() };
    for child in pairing.pairs().chain(identical::hints(pairing, &identical::classes(pairing))) {
        poll.cast(pairing, child);
    }
    // Deepest first, because a paired directory votes for its parent.
    let mut order = free.missing;
    order.sort_by_key(|&m| Reverse(pairing.missing[m].depth));
    let levels: Vec<_> =
        order.chunk_by(|&a, &b| pairing.missing[a].depth == pairing.missing[b].depth).collect();
    for level in levels {
        let mut winners = Vec::new();
        for &m in level {
            let Some(targets) = poll.targets.get(&m) else { continue };
            let winner = targets.winner().filter(|f| poll.sources[f].winner() == Some(m));
            if let Some(f) = winner.filter(|&f| poll.supports(pairing, (m, f), proof, false)) {
                winners.push((m, f));
            } else if proof == Proof::Likely && winner.is_none() {
                doubts.extend(ties(pairing, &poll, m));
            }
        }
        for (m, f) in winners {
            if pairing.found[f].is_free() {
                pairing.join(m, f);
                poll.cast(pairing, (m, f));
            }
        }
    }
    ride_along(pairing);
    doubts
}

/// The pairs that `m` might be in but for a tie.
fn ties(pairing: &Pairing, poll: &Poll, m: usize) -> Vec<Pair> {
    let targets = &poll.targets[&m];
    let mut pairs: Vec<_> = targets.holders.iter().map(|&f| (m, f)).collect();
    pairs.retain(|&(_, f)| poll.sources[&f].is_level_with(targets));
    // Tied targets have equal votes, so one answers for all.
    if !pairs.first().is_some_and(|&pair| poll.supports(pairing, pair, Proof::Likely, true)) {
        pairs.clear();
    }
    pairs
}

/// Pairs what has the same name in paired directories, at any depth.
///
/// This overrides a pair of merely similar files, just as a file that is still at its own path keeps its
/// identity. Exact content and paired directories stay as they are.
fn ride_along(pairing: &mut Pairing) {
    let is_firm =
        |pairing: &Pairing, m: usize, f: usize| pairing.missing[m].is_dir() || pairing.are_identical(m, f);
    for m in 0..pairing.missing.len() {
        let node = &pairing.missing[m];
        if node.partner.is_some_and(|f| is_firm(pairing, m, f)) {
            continue;
        }
        let Some(f) = pairing.image(node.parent).and_then(|place| pairing.namesake(m, place)) else {
            continue;
        };
        if pairing.found[f].partner.is_none_or(|rival| rival != m && !is_firm(pairing, rival, f)) {
            pairing.join(m, f);
        }
    }
}

/// Pairs the directories that no content speaks for, by inode, name and the names of their children.
pub(super) fn pair_without_content(pairing: &mut Pairing) {
    let free = pairing.free(|node| node.is_dir());
    // The listing of a directory that holds only empty files, or nothing. No content can contradict it.
    fn hollow<'a>(node: &Node<'a>, tree: &[Node<'a>]) -> Option<Vec<&'a [u8]>> {
        node.children.iter().map(|&child| tree[child].is_empty_file().then_some(tree[child].name)).collect()
    }
    let mut offers = pairing.unique(&free, |node, tree| Some((node.entry.inode?, hollow(node, tree)?)));

    for (m, f) in pairing.unique(&free, |node, _| Some(node.name)) {
        let (old, new) = (&pairing.missing[m], &pairing.found[f]);
        let stays = |&&child: &&usize| {
            pairing.namesake(child, Place::Listed(f)).is_some_and(|to| pairing.are_free(child, to))
        };
        let names = old.children.iter().filter(stays).count();
        let is_hollow = hollow(old, &pairing.missing).is_some() && hollow(new, &pairing.found).is_some();
        if 2 * names > old.children.len().max(new.children.len())
            && (names >= NAMES_WITHOUT_CONTENT || old.same_inode(new) || is_hollow)
        {
            offers.push((m, f));
        }
    }
    for &(m, f) in &offers {
        if pairing.are_free(m, f) {
            pairing.join(m, f);
        }
    }
    if !offers.is_empty() {
        ride_along(pairing);
    }
}
