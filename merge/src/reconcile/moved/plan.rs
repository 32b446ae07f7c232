//! Deciding which edits follow moved text, as splices to the texts of the two sides.
//!
//! An edit that follows is *lifted* out of the editor's text and made in the mover's. What remains is an ordinary
//! merge of each file.

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::HashSet;
use stemma_model::RepoPath;

use super::blocks::{Block, Moves};
use super::landing::{Landing, MovedBlock};
use super::trail::Trail;
use crate::reconcile::rule::{Guess, Verdict};
use crate::text::Texts;
use crate::text::diff::{Hunk, overlap};
use crate::text::lines::Lines;
use crate::text::reformat::conversion;
use crate::text::regions::{Alignment, Outcome};
use crate::text::strings::perhaps_in_string;
use crate::{Policy, Side};

/// A file that one side or both changed.
pub(super) struct File<'a> {
    /// Its text in the base, on our side and on theirs, where it exists.
    pub texts: [Option<&'a [u8]>; 3],
    /// Its path on a side that has it.
    pub path: RepoPath,
    /// Whether the merge may change it.
    pub is_in_scope: bool,
}

impl<'a> File<'a> {
    pub fn on(&self, side: Side) -> Option<&'a [u8]> {
        self.texts[1 + side.index()]
    }

    /// Its texts, in which a missing file is an empty one.
    pub fn or_empty(&self) -> Texts<'a> {
        let [base, ours, theirs] = self.texts.map(Option::unwrap_or_default);
        Texts { base, ours, theirs }
    }
}

/// A replacement of some lines of one side's text.
pub(super) struct Splice {
    pub file: usize,
    pub side: Side,
    pub at: Range<usize>,
    pub with: Replacement,
}

pub(super) enum Replacement {
    /// The base's lines, since the edit of them has gone elsewhere.
    Lifted(Vec<u8>),
    /// The other side's edit.
    Followed { lines: Vec<u8>, from: Origin },
    /// A conflict between the lines that are there and what the other side has for them.
    Contested { base: Vec<u8>, other: Vec<u8> },
}

/// Where an edit that follows was made.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub file: usize,
    /// Its line in the base, counted from 0.
    pub line: usize,
}

/// A move of text that the plan relies on.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct UsedMove {
    pub mover: Side,
    pub from: usize,
    pub to: usize,
    /// How many lines show it.
    pub evidence: usize,
}

pub(super) struct Plan<'a> {
    pub files: &'a [File<'a>],
    /// For each file that is in scope and that both sides changed.
    pub alignments: Vec<Option<Alignment<'a>>>,
    /// By file and side. Those of one text do not overlap.
    pub splices: Vec<[Vec<Splice>; 2]>,
    /// By file: what a conflict there has to do with moved text.
    pub trails: Vec<Vec<Trail<usize>>>,
    pub used: Vec<UsedMove>,
}

impl<'a> Plan<'a> {
    /// Under the strict policy, the plan only marks conflicts.
    pub fn make(files: &'a [File<'a>], policy: Policy) -> Self {
        let align = |file: &File<'a>| {
            let texts = file.or_empty();
            (file.is_in_scope && texts.ours != texts.base && texts.theirs != texts.base)
                .then(|| Alignment::of(texts))
        };
        let mut plan = Self {
            files,
            alignments: files.iter().map(align).collect(),
            splices: files.iter().map(|_| Default::default()).collect(),
            trails: vec![Vec::new(); files.len()],
            used: Vec::new(),
        };
        let moves = Side::BOTH.map(|side| {
            let texts = files.iter().map(|file| [file.or_empty().base, file.on(side).unwrap_or_default()]);
            Moves::find(&texts.collect::<Vec<_>>())
        });
        for source in 0..files.len() {
            plan.contest_double_moves(source, &moves);
        }
        for source in 0..files.len() {
            for mover in Side::BOTH {
                plan.follow_edits(source, mover, &moves[mover.index()], policy);
            }
        }
        plan
    }

    /// Adds all of `splices`, or none if one cannot be made.
    pub fn add(&mut self, splices: Vec<Splice>) -> bool {
        let collide = |a: &Splice, b: &Splice| {
            (a.file, a.side) == (b.file, b.side) && (overlap(&a.at, &b.at) || a.at == b.at)
        };
        for (at, new) in splices.iter().enumerate() {
            let mut others = self.splices[new.file][new.side.index()].iter().chain(&splices[..at]);
            if !self.files[new.file].is_in_scope || others.any(|other| collide(new, other)) {
                return false;
            }
        }
        for splice in splices {
            self.splices[splice.file][splice.side.index()].push(splice);
        }
        true
    }

    pub fn tell(&mut self, file: usize, trail: &Trail<usize>) {
        if !self.trails[file].contains(trail) {
            self.trails[file].push(trail.clone());
        }
    }

    /// Tells `trail` in each file that it leads to.
    pub fn tell_on_arrival(&mut self, trail: &Trail<usize>) {
        for &(_, file) in &trail.to {
            self.tell(file, trail);
        }
    }

    /// Sends the conflicting edits of one file after the blocks that `mover` took out of it.
    fn follow_edits(&mut self, source: usize, mover: Side, moves: &Moves, policy: Policy) {
        let editor = mover.other();
        let (Some(alignment), Some(edited)) = (&self.alignments[source], self.files[source].on(editor))
        else {
            return;
        };
        let conflicts = alignment.regions.iter().filter(|region| region.outcome == Outcome::Conflict);
        let mut edits: Vec<Hunk> =
            conflicts.flat_map(|region| alignment.hunks_in(region)[editor.index()]).cloned().collect();
        let blocks = moves.blocks.iter().filter(|block| block.from == source && block.is_substantial());
        let moved_out =
            BlocksMovedOut { source, mover, blocks: blocks.map(|it| MovedBlock::new(it, moves)).collect() };

        // A conversion of line ends is no edit of any one block.
        if conversion(alignment.base.text(), edited).is_none() && !self.is_replaced(source, mover, moves) {
            let mut followed = HashSet::default();
            for step in moved_out.steps(&edits, alignment, policy) {
                if self.add(step.splices) {
                    followed.extend(step.edits.iter().map(|edit| edit.old.start));
                    match step.ending {
                        Ending::Settled(used) => self.used.push(used),
                        Ending::Conflict(trail) => self.tell_on_arrival(&trail),
                    }
                }
            }
            edits.retain(|edit| !followed.contains(&edit.old.start));
        }
        for (at, MovedBlock { block, .. }) in moved_out.blocks.iter().enumerate() {
            if block.is_certain && !touching(&edits, &block.old).is_empty() {
                self.tell(source, &moved_out.trail(&[at]));
            }
        }
    }

    /// Whether `mover` deleted a file, and all that is left of it is in one new file. Whether those two are one is a
    /// question of identity, and not of text.
    fn is_replaced(&self, source: usize, mover: Side, moves: &Moves) -> bool {
        let blocks = || moves.blocks.iter().filter(|block| block.is_substantial());
        self.files[source].on(mover).is_none()
            && blocks().find(|block| block.from == source).is_some_and(|first| {
                self.files[first.to].texts[0].is_none()
                    && blocks().all(|it| (it.from == source) == (it.to == first.to))
            })
    }
}

/// The positions of those of `edits` that touch the base's `lines`.
fn touching(edits: &[Hunk], lines: &Range<usize>) -> Range<usize> {
    edits.partition_point(|edit| edit.old.end < lines.start)
        ..edits.partition_point(|edit| edit.old.start <= lines.end)
}

/// The substantial blocks that one side took out of one file.
struct BlocksMovedOut<'a> {
    source: usize,
    mover: Side,
    blocks: Vec<MovedBlock<'a>>,
}

/// What it takes for some edits to follow. It is done whole or not at all.
struct Step {
    edits: Vec<Hunk>,
    splices: Vec<Splice>,
    ending: Ending,
}

enum Ending {
    /// The edits arrive, or the mover has made them too.
    Settled(UsedMove),
    /// They arrive as a conflict, which has this story.
    Conflict(Trail<usize>),
}

impl BlocksMovedOut<'_> {
    fn steps(&self, edits: &[Hunk], alignment: &Alignment, policy: Policy) -> Vec<Step> {
        let editor = self.mover.other();
        let edited = &alignment.sides[editor.index()];
        let lift = |edit: &Hunk| {
            let with = Replacement::Lifted(alignment.base.bytes(edit.old.clone()).to_vec());
            Splice { file: self.source, side: editor, at: edit.new.clone(), with }
        };
        let in_string =
            [&alignment.base, edited].map(|text| perhaps_in_string((0..text.len()).map(|at| text.line(at))));
        let mut steps = Vec::new();
        for (holders, edits) in self.by_holders(edits, edited) {
            let verdict = Guess { settles_conflict: true, has_rival: holders.len() > 1 }.verdict(policy);
            if verdict == Verdict::Use {
                let only = holders[0];
                for landing in self.blocks[only].land(&edits, edited, &in_string) {
                    let edits = landing.edits.clone();
                    let ending = if landing.outcome == Outcome::Conflict {
                        Ending::Conflict(self.trail(&holders))
                    } else {
                        let Block { from, to, ref evidence, .. } = *self.blocks[only].block;
                        Ending::Settled(UsedMove { mover: self.mover, from, to, evidence: evidence.len() })
                    };
                    let splices = edits.iter().map(lift).chain(self.arrival(only, landing, true)).collect();
                    steps.push(Step { edits, splices, ending });
                }
            } else if verdict == Verdict::Ask {
                let mut splices: Vec<_> = edits.iter().map(lift).collect();
                let mut lands_everywhere = true;
                for &holder in &holders {
                    let landings = self.blocks[holder].land(&edits, edited, &in_string);
                    lands_everywhere &=
                        landings.iter().map(|it| it.edits.len()).sum::<usize>() >= edits.len();
                    splices.extend(landings.into_iter().filter_map(|it| self.arrival(holder, it, false)));
                }
                if lands_everywhere {
                    steps.push(Step { edits, splices, ending: Ending::Conflict(self.trail(&holders)) });
                }
            }
        }
        steps
    }

    /// The edits that are inside a block which certainly moved, by the blocks that hold them best.
    fn by_holders(&self, edits: &[Hunk], edited: &Lines) -> BTreeMap<Vec<usize>, Vec<Hunk>> {
        let mut positions = vec![Vec::new(); edits.len()];
        for (index, moved) in self.blocks.iter().enumerate() {
            for at in touching(edits, &moved.block.old) {
                positions[at].extend(moved.position_of(&edits[at], edited).map(|position| (position, index)));
            }
        }
        let is_covered: Vec<bool> =
            self.blocks.iter().map(|moved| moved.block.is_covered_by(edits)).collect();
        let mut held = BTreeMap::<_, Vec<_>>::new();
        for (edit, positions) in edits.iter().zip(positions) {
            let Some(&(best, _)) = positions.iter().max() else { continue };
            let holders = Vec::from_iter(positions.iter().filter(|it| it.0 == best).map(|&(_, index)| index));
            if holders.iter().all(|&at| !is_covered[at])
                && holders.iter().any(|&at| self.blocks[at].block.is_certain)
            {
                held.entry(holders).or_default().push(edit.clone());
            }
        }
        held
    }

    /// The change to the mover's text, unless that has the edit already.
    fn arrival(&self, holder: usize, landing: Landing, is_only_place: bool) -> Option<Splice> {
        let Landing { edits, at, base, edited, outcome } = landing;
        let with = match outcome {
            Outcome::Both => return None,
            Outcome::Theirs if is_only_place => Replacement::Followed {
                lines: edited,
                from: Origin { file: self.source, line: edits[0].old.start },
            },
            _ => Replacement::Contested { base, other: edited },
        };
        Some(Splice { file: self.blocks[holder].block.to, side: self.mover, at, with })
    }

    fn trail(&self, holders: &[usize]) -> Trail<usize> {
        let to = holders.iter().map(|&at| (self.mover, self.blocks[at].block.to)).collect();
        Trail { from: self.source, edited_by: Some(self.mover.other()), to }
    }
}
