//! The blocks of text that one side moved, and which of them are beyond doubt.

use std::cell::LazyCell;
use std::cmp::Reverse;
use std::ops::Range;

use super::runs::{self, Compared, Fates, Run, diff_trimmed};
use crate::text::diff::{Hunk, origins};
use crate::text::lines::{Lines, are_alike, is_blank, is_in_word, weight};

/// A substantial block has this many lines that are not boilerplate, with this much weight among them.
pub(super) const MIN_LINES: usize = 3;
pub(super) const MIN_WEIGHT: usize = 40;
/// A block of this many such lines is no coincidence, whatever surrounds it.
const LARGE: usize = 20;

/// Lines that left the old text of the file `from`, and arrived in the new text of the file `to`.
pub(super) struct Block {
    pub from: usize,
    pub to: usize,
    pub old: Range<usize>,
    pub new: Range<usize>,
    /// What the mover changed on the way, counted from the block's first line.
    pub changes: Vec<Hunk>,
    /// Each line that it did not change: its old place and its new one.
    pub pairs: Vec<(usize, usize)>,
    /// Those of the pairs that show the move: they weigh something, and are no boilerplate.
    pub evidence: Vec<(usize, usize)>,
    /// Their weight.
    pub weight: usize,
    /// Whether it is substantial, and can have come from nowhere else. It may have gone elsewhere too.
    pub is_certain: bool,
}

impl Block {
    pub fn is_substantial(&self) -> bool {
        self.evidence.len() >= MIN_LINES && self.weight >= MIN_WEIGHT
    }

    /// Whether `edits` leave nothing of the block, and so are not inside it.
    pub fn is_covered_by(&self, edits: &[Hunk]) -> bool {
        self.evidence.iter().all(|(old, _)| {
            edits
                .get(edits.partition_point(|edit| edit.old.end <= *old))
                .is_some_and(|it| it.old.contains(old))
        })
    }

    fn of(chain: &Run, files: &[Compared], fates: &Fates) -> Self {
        let (source, target) = (&files[chain.from], &files[chain.to]);
        let (old, new) = with_edited_ends(chain, source, target);
        let changes = diff_trimmed(source.old.bytes(old.clone()), target.new.bytes(new.clone()));
        let origins = origins(&changes, new.len()).into_iter().zip(new.clone());
        let pairs: Vec<_> = origins.filter_map(|(origin, at)| Some((old.start + origin?, at))).collect();
        let is_evidence = |&(old, new): &(usize, usize)| {
            let fate = fates.get(source.old.line(old).trim_ascii());
            target.added[new] && fate.is_some_and(|fate| !fate.stayed)
        };
        let evidence: Vec<_> = pairs.iter().copied().filter(is_evidence).collect();
        let weight = evidence.iter().map(|&(old, _)| weight(source.old.line(old))).sum();
        Self { from: chain.from, to: chain.to, old, new, changes, pairs, evidence, weight, is_certain: true }
    }
}

/// A chain's lines, and those at its ends that the mover edited, such as a function's signature.
fn with_edited_ends(chain: &Run, source: &Compared, target: &Compared) -> (Range<usize>, Range<usize>) {
    let is_edit = |&(old, new): &(usize, usize)| {
        source.removed[old] && target.added[new] && are_alike(source.old.line(old), target.new.line(new))
    };
    let count = |edge: usize, outwards: &mut dyn Iterator<Item = (usize, usize)>| {
        if is_blank(source.old.line(edge)) { 0 } else { outwards.take_while(is_edit).count() }
    };
    let Run { old, new, .. } = chain;
    let above = count(old.start, &mut (0..old.start).rev().zip((0..new.start).rev()));
    let below = count(old.end - 1, &mut (old.end..source.old.len()).zip(new.end..target.new.len()));
    (old.start - above..old.end + below, new.start - above..new.end + below)
}

/// What one side did to some files.
pub(super) struct Moves<'a> {
    pub files: Vec<Compared<'a>>,
    /// Heaviest first.
    pub blocks: Vec<Block>,
}

impl<'a> Moves<'a> {
    /// Each file is an old and a new text.
    pub fn find(files: &[[&'a [u8]; 2]]) -> Self {
        let files: Vec<_> = files.iter().copied().map(Compared::new).collect();
        let fates = runs::fates(&files);
        let mut chains = runs::chains(&runs::runs(&files, &fates));
        // A copy is not a move, even if some of the original's lines were then changed.
        chains.retain(|chain| chain.moved > 2 * chain.copied);
        chains.sort_by_key(|chain| Reverse(chain.moved));

        // An added line came from one place: the one that explains most around it.
        let mut owners: Vec<Vec<Option<usize>>> =
            files.iter().map(|file| vec![None; file.new.len()]).collect();
        let mut blocks: Vec<Block> = Vec::new();
        let mut strengths = Vec::new();
        let mut outdone = Vec::new();
        for chain in &chains {
            let block = Block::of(chain, &files, &fates);
            let owners = &mut owners[block.to];
            let rivals: Vec<usize> = block.evidence.iter().filter_map(|&(_, new)| owners[new]).collect();
            if 2 * rivals.len() < block.evidence.len() {
                for &(_, new) in &block.pairs {
                    owners[new].get_or_insert(blocks.len());
                }
                blocks.push(block);
                strengths.push(chain.moved);
            } else {
                outdone.push((chain, block, rivals));
            }
        }

        let mut left: Vec<_> = files.iter().map(|file| vec![false; file.old.len()]).collect();
        let mut arrived: Vec<_> = files.iter().map(|file| vec![false; file.new.len()]).collect();
        for block in blocks.iter().filter(|block| block.is_substantial()) {
            left[block.from][block.old.clone()].fill(true);
            arrived[block.to][block.new.clone()].fill(true);
        }
        // Text that is nearly as good an origin, and that went nowhere else, was folded into the same block.
        for (chain, block, rivals) in outdone {
            let is_accounted_for =
                2 * block.evidence.iter().filter(|(old, _)| left[block.from][*old]).count()
                    > block.evidence.len();
            for rival in rivals {
                if strengths[rival] == chain.moved
                    || (!is_accounted_for && 2 * chain.moved >= strengths[rival])
                {
                    blocks[rival].is_certain = false;
                }
            }
        }
        // Weighing every line of a file is costly, and most files have no block that needs it.
        let departures = Vec::from_iter(
            files
                .iter()
                .zip(&left)
                .map(|(it, left)| LazyCell::new(|| Stretches::of(&it.old, &it.removed, left))),
        );
        let arrivals = Vec::from_iter(
            files
                .iter()
                .zip(&arrived)
                .map(|(it, arrived)| LazyCell::new(|| Stretches::of(&it.new, &it.added, arrived))),
        );
        for block in &mut blocks {
            // Two unrelated functions may share a few lines. Then most of the one is gone, and most of the other new.
            block.is_certain &= block.is_substantial()
                && !is_banner(block, &files[block.from])
                && (block.evidence.len() >= LARGE
                    || departures[block.from].is_mostly_moved(&block.old)
                    || arrivals[block.to].is_mostly_moved(&block.new));
        }
        drop((departures, arrivals));
        Self { files, blocks }
    }
}

/// The stretches of changed lines in one text, and how much of each has moved.
struct Stretches {
    /// The lines that end a stretch: those that weigh something and did not change.
    bounds: Vec<usize>,
    /// Up to each line, the weight of what has moved less that of what has not.
    balance: Vec<isize>,
}

impl Stretches {
    fn of(text: &Lines, changed: &[bool], moved: &[bool]) -> Self {
        let (mut bounds, mut balance) = (Vec::new(), vec![0]);
        for at in 0..text.len() {
            let weight = weight(text.line(at)).cast_signed();
            if !changed[at] && weight > 0 {
                bounds.push(at);
            }
            balance.push(balance[at] + if moved[at] { weight } else { -weight });
        }
        Self { bounds, balance }
    }

    /// Whether half of the stretch around `block` has moved, by weight.
    fn is_mostly_moved(&self, block: &Range<usize>) -> bool {
        let [above, below] =
            [block.start, block.end].map(|line| self.bounds.partition_point(|&at| at < line));
        let start = self.bounds[..above].last().map_or(0, |bound| bound + 1);
        let end = self.bounds.get(below).copied().unwrap_or(self.balance.len() - 1);
        self.balance[end] >= self.balance[start]
    }
}

/// Whether a block is only the comment at the top of two files, which unrelated files share.
fn is_banner(block: &Block, source: &Compared) -> bool {
    let is_comment = |at| source.old.line(at).trim_ascii().first().is_none_or(|&byte| !is_in_word(byte));
    block.old.start <= 2 && block.new.start <= 2 && block.old.clone().all(is_comment)
}
