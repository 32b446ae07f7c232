//! Stretches of lines that one side removed in one place and added in another, and chains of such stretches.

use std::cell::OnceCell;
use std::ops::Range;

use foldhash::HashMap;

use crate::text::diff::{Hunk, diff};
use crate::text::headings::{Headings, section_titles};
use crate::text::lines::{Lines, is_blank, weight};

/// A line that was removed or added more often than this starts no run. That also bounds the work.
const MAX_REPEATS: usize = 8;
/// The mover may have changed this many lines between two runs of a chain.
pub(super) const MAX_GAP: usize = 12;
/// Two runs of a chain may share this many lines, such as the blank ones around a new paragraph.
const MAX_OVERLAP: usize = 3;

/// The hunks from `old` to `new`, if indentation and line ends do not count.
pub(super) fn diff_trimmed(old: &[u8], new: &[u8]) -> Vec<Hunk> {
    let [old, new] = Lines::split_by([old, new], <[u8]>::trim_ascii);
    diff(old.ids(), new.ids())
}

/// One file before and after one side's changes. A line that was only re-indented, between the same neighbours,
/// has stayed.
pub(super) struct Compared<'a> {
    pub old: Lines<'a>,
    pub new: Lines<'a>,
    pub removed: Vec<bool>,
    pub added: Vec<bool>,
    headings: [OnceCell<Headings>; 2],
    titles: [OnceCell<Vec<usize>>; 2],
}

impl<'a> Compared<'a> {
    pub fn new(texts: [&'a [u8]; 2]) -> Self {
        // Most files are here for what the other side did to them.
        if texts[0] == texts[1] {
            let (old, (headings, titles)) = (Lines::alone(texts[0]), Default::default());
            let unchanged = vec![false; old.len()];
            return Self {
                new: old.clone(),
                old,
                removed: unchanged.clone(),
                added: unchanged,
                headings,
                titles,
            };
        }
        let [old, new] = Lines::split_by(texts, <[u8]>::trim_ascii_end);
        // Blank lines and braces pair up by chance, so only a line with some weight ends a stretch of changes.
        let mut stretches: Vec<Hunk> = Vec::new();
        for hunk in diff(old.ids(), new.ids()) {
            match stretches.last_mut() {
                Some(last) if (last.old.end..hunk.old.start).all(|at| weight(old.line(at)) == 0) => {
                    (last.old.end, last.new.end) = (hunk.old.end, hunk.new.end);
                }
                _ => stretches.push(hunk),
            }
        }
        let mut removed = vec![false; old.len()];
        let mut added = vec![false; new.len()];
        for stretch in stretches {
            for hunk in diff_trimmed(old.bytes(stretch.old.clone()), new.bytes(stretch.new.clone())) {
                removed[stretch.old.start..][hunk.old].fill(true);
                added[stretch.new.start..][hunk.new].fill(true);
            }
        }
        Self { old, new, removed, added, headings: Default::default(), titles: Default::default() }
    }

    pub fn old_headings(&self) -> &Headings {
        self.headings[0].get_or_init(|| Headings::of(&self.old))
    }

    pub fn new_headings(&self) -> &Headings {
        self.headings[1].get_or_init(|| Headings::of(&self.new))
    }

    /// The title of the section that a line of the old text is in.
    pub fn old_title(&self, line: usize) -> Option<&'a [u8]> {
        title_of(&self.old, &self.titles[0], line)
    }

    pub fn new_title(&self, line: usize) -> Option<&'a [u8]> {
        title_of(&self.new, &self.titles[1], line)
    }
}

fn title_of<'a>(text: &Lines<'a>, titles: &OnceCell<Vec<usize>>, line: usize) -> Option<&'a [u8]> {
    let titles = titles.get_or_init(|| section_titles(text));
    titles[..titles.partition_point(|&title| title <= line)].last().map(|&at| text.line(at).trim_ascii())
}

/// What happened to all the lines that read alike.
#[derive(Default)]
pub(super) struct Fate {
    removed: usize,
    /// Each one's file, and its place in the new text.
    added: Vec<(usize, usize)>,
    /// Whether one of them stayed where it was, which marks them all as boilerplate.
    pub stayed: bool,
}

/// The fate of each removed line that weighs anything, by its trimmed bytes.
pub(super) type Fates<'a> = HashMap<&'a [u8], Fate>;

pub(super) fn fates<'a>(files: &[Compared<'a>]) -> Fates<'a> {
    let mut fates = Fates::default();
    for file in files {
        for at in (0..file.old.len()).filter(|&at| file.removed[at] && weight(file.old.line(at)) > 0) {
            fates.entry(file.old.line(at).trim_ascii()).or_default().removed += 1;
        }
    }
    for (index, file) in files.iter().enumerate() {
        for at in 0..file.new.len() {
            match fates.get_mut(file.new.line(at).trim_ascii()) {
                Some(fate) if file.added[at] => fate.added.push((index, at)),
                Some(fate) => fate.stayed = true,
                None => {}
            }
        }
    }
    fates
}

/// Lines of one file's old text that are found in one file's new text: equal ones, or a chain of such runs.
#[derive(Clone)]
pub(super) struct Run {
    pub from: usize,
    pub to: usize,
    pub old: Range<usize>,
    pub new: Range<usize>,
    /// The weight of the lines that were removed here and added there.
    pub moved: usize,
    /// The weight of the lines among and around them that are in both places now.
    pub copied: usize,
}

/// All runs, in order of their old places.
pub(super) fn runs(files: &[Compared], fates: &Fates) -> Vec<Run> {
    let mut runs = Vec::new();
    for (from, file) in files.iter().enumerate() {
        // By destination and distance, the old line up to which they are known to be equal.
        let mut covered = HashMap::<(usize, usize), usize>::default();
        for old in (0..file.old.len()).filter(|&at| file.removed[at]) {
            let Some(fate) = fates.get(file.old.line(old).trim_ascii()) else { continue };
            if fate.removed.max(fate.added.len()) > MAX_REPEATS {
                continue;
            }
            for &(to, new) in &fate.added {
                let end = covered.entry((to, new.wrapping_sub(old))).or_default();
                if *end <= old {
                    let (run, equal_up_to) = run_through(files, (from, old), (to, new));
                    *end = equal_up_to;
                    runs.push(run);
                }
            }
        }
    }
    runs.sort_by_key(|run| (run.from, run.to, run.old.start, run.new.start));
    runs
}

/// The run that pairs a removed line with an added one, and the old line at which the texts stop being equal.
fn run_through(files: &[Compared], (from, old): (usize, usize), (to, new): (usize, usize)) -> (Run, usize) {
    let (source, target) = (&files[from], &files[to]);
    let partner = |at: usize| at + new - old;
    let is_equal =
        |&at: &usize| source.old.line(at).trim_ascii() == target.new.line(partner(at)).trim_ascii();
    let start = old - (old.saturating_sub(new)..old).rev().take_while(is_equal).count();
    let end = old + (old..source.old.len().min(old + target.new.len() - new)).take_while(is_equal).count();

    let weight_at = |at: usize| weight(source.old.line(at));
    let has_moved = |&at: &usize| source.removed[at] && target.added[partner(at)] && weight_at(at) > 0;
    let first = (start..old).find(has_moved).unwrap_or(old);
    let last = (old..end).rfind(has_moved).unwrap_or(old);
    // A new file may well start with a copy of the old one's licence and imports.
    let paragraph = (start..first).rfind(|&at| is_blank(source.old.line(at))).unwrap_or(start);
    let counted = if start == 0 && partner(start) == 0 { paragraph } else { start };
    let moved = (first..=last).filter(has_moved).map(weight_at).sum();
    let copied = (counted..end).filter(|&at| !source.removed[at]).map(weight_at).sum();

    // The braces of the same paragraph belong to it, and so do the blank lines beyond them.
    let margin = |outwards: &mut dyn Iterator<Item = usize>| {
        let mut is_past_paragraph = false;
        let belongs = |&at: &usize| {
            let is_blank = is_blank(source.old.line(at));
            is_past_paragraph |= is_blank;
            is_blank || (!is_past_paragraph && weight_at(at) == 0)
        };
        outwards.take_while(belongs).count()
    };
    let lines = first - margin(&mut (start..first).rev())..last + 1 + margin(&mut (last + 1..end));
    (Run { from, to, new: partner(lines.start)..partner(lines.end), old: lines, moved, copied }, end)
}

/// Joins the runs that follow one another closely in both texts, into the heaviest chains that they allow.
pub(super) fn chains(runs: &[Run]) -> Vec<Run> {
    // For each run, the weight of the best chain that ends with it, and the run before it there.
    let mut best: Vec<(usize, Option<usize>)> = Vec::with_capacity(runs.len());
    let mut near: Vec<usize> = Vec::new();
    for (at, run) in runs.iter().enumerate() {
        near.retain(|&earlier| {
            let earlier = &runs[earlier];
            (earlier.from, earlier.to) == (run.from, run.to) && earlier.old.end + MAX_GAP >= run.old.start
        });
        let fits =
            |&earlier: &usize| follows(&runs[earlier].old, &run.old) && follows(&runs[earlier].new, &run.new);
        let before = near.iter().copied().filter(fits).max_by_key(|&earlier| best[earlier].0);
        best.push((run.moved + before.map_or(0, |earlier| best[earlier].0), before));
        near.push(at);
    }

    let mut ends: Vec<usize> = (0..runs.len()).collect();
    ends.sort_by_key(|&at| std::cmp::Reverse(best[at].0));
    let mut is_used = vec![false; runs.len()];
    let mut chains = Vec::new();
    for mut at in ends {
        if std::mem::replace(&mut is_used[at], true) {
            continue;
        }
        let mut chain = runs[at].clone();
        while let Some(earlier) = best[at].1
            && !std::mem::replace(&mut is_used[earlier], true)
        {
            at = earlier;
            (chain.old.start, chain.new.start) = (runs[at].old.start, runs[at].new.start);
            chain.moved += runs[at].moved;
            chain.copied += runs[at].copied;
        }
        chains.push(chain);
    }
    chains
}

fn follows(earlier: &Range<usize>, later: &Range<usize>) -> bool {
    earlier.start < later.start
        && earlier.end < later.end
        && (earlier.end.saturating_sub(MAX_OVERLAP)..=earlier.end + MAX_GAP).contains(&later.start)
}
