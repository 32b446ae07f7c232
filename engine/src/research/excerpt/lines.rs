//! The versions of one file, cut into the runs of lines that they share and the hunks in which they differ.

use std::collections::BTreeSet;

use stemma_merge::text::line_origins;

/// The base, our side, theirs, the result, and what was committed.
pub(super) const VERSIONS: usize = 5;
pub(super) const BASE: usize = 0;
pub(super) const OURS: usize = 1;
pub(super) const THEIRS: usize = 2;
pub(super) const RESULT: usize = 3;
pub(super) const RECORDED: usize = 4;

pub(super) type Line = Vec<u8>;

/// How much of a text is kept.
#[derive(Clone, Default)]
pub(super) struct Trim {
    /// Only so many lines on each side of a hunk, the line without indentation that it is under, and the first line.
    pub context: Option<usize>,
    /// Of those, only the lines that read like one of these.
    pub only: Option<BTreeSet<Line>>,
}

#[derive(Clone)]
enum Piece {
    Shared(Line),
    Hunk([Vec<Line>; VERSIONS]),
}

#[derive(Clone, Default)]
pub(super) struct Versions {
    pieces: Vec<Piece>,
    /// The oldest version that there is. The others are aligned with it.
    reference: usize,
    exists: [bool; VERSIONS],
}

impl Versions {
    pub fn new(texts: &[Option<Vec<u8>>; VERSIONS]) -> Self {
        let Some((reference, Some(first))) = texts.iter().enumerate().find(|(_, text)| text.is_some()) else {
            return Self::default();
        };
        let lines = texts.each_ref().map(|text| {
            Vec::from_iter(
                text.as_deref().unwrap_or(first).split_inclusive(|&byte| byte == b'\n').map(Line::from),
            )
        });
        // For each version, where it has each line of the first.
        let positions = texts.each_ref().map(|text| {
            let mut positions = vec![None; lines[reference].len()];
            for (at, origin) in line_origins(first, text.as_deref().unwrap_or(first)).into_iter().enumerate()
            {
                origin.into_iter().for_each(|origin| positions[origin] = Some(at));
            }
            positions
        });
        let shared =
            (0..lines[reference].len()).filter_map(|line| positions.iter().map(|it| it[line]).collect());
        let (mut pieces, mut starts) = (Vec::new(), [0; VERSIONS]);
        for ends in shared.chain([Vec::from_iter(lines.iter().map(Vec::len))]) {
            if starts[..] != ends[..] {
                pieces.push(Piece::Hunk(std::array::from_fn(|it| lines[it][starts[it]..ends[it]].to_vec())));
            }
            pieces.extend(lines[reference].get(ends[reference]).cloned().map(Piece::Shared));
            starts = std::array::from_fn(|it| ends[it] + 1);
        }
        Self { pieces, reference, exists: texts.each_ref().map(Option::is_some) }
    }

    /// The hunks in which these two versions differ, the shortest first.
    pub fn hunks_between(&self, one: usize, other: usize) -> Vec<usize> {
        let differs = |piece: &Piece| matches!(piece, Piece::Hunk(lines) if lines[one] != lines[other]);
        let mut hunks = Vec::from_iter((0..self.pieces.len()).filter(|&at| differs(&self.pieces[at])));
        hunks.sort_by_key(|&at| match &self.pieces[at] {
            Piece::Hunk(lines) => lines.iter().map(Vec::len).sum(),
            Piece::Shared(_) => 0,
        });
        hunks
    }

    pub fn hunks(&self) -> Vec<usize> {
        (0..self.pieces.len()).filter(|&at| matches!(self.pieces[at], Piece::Hunk(_))).collect()
    }

    pub fn has(&self, version: usize) -> bool {
        self.exists[version]
    }

    /// A version with only the `hunks` changed.
    pub fn text(&self, version: usize, hunks: &[usize], trim: &Trim) -> Vec<u8> {
        // Each line, with whether it is shared.
        let mut lines: Vec<(&[u8], bool)> = Vec::new();
        for (at, piece) in self.pieces.iter().enumerate() {
            match piece {
                Piece::Shared(line) => lines.push((line, true)),
                Piece::Hunk(versions) if hunks.contains(&at) => {
                    // An empty line keeps the place of a hunk that this version has nothing in.
                    lines.push((b"", false));
                    lines.extend(versions[version].iter().map(|line| (&line[..], false)));
                }
                Piece::Hunk(versions) => {
                    lines.extend(versions[self.reference].iter().map(|line| (&line[..], true)))
                }
            }
        }
        let (context, mut text) = (trim.context.unwrap_or(usize::MAX), Vec::new());
        let runs = Vec::from_iter(lines.chunk_by(|a, b| a.1 == b.1));
        for (number, run) in runs.iter().enumerate() {
            let (is_first, is_last) = (number == 0, number + 1 == runs.len());
            let heading =
                run.iter().rposition(|(line, _)| line.first().is_some_and(|it| !it.is_ascii_whitespace()));
            for (at, (line, is_shared)) in run.iter().enumerate() {
                let follows_a_hunk = at < if is_first && !is_last { 1 } else { context };
                let leads_to_a_hunk = !is_last && (run.len() - at <= context || Some(at) == heading);
                let is_wanted = trim.only.as_ref().is_none_or(|only| only.contains(*line));
                if is_wanted && (!is_shared || follows_a_hunk || leads_to_a_hunk) {
                    text.extend(*line);
                }
            }
        }
        text
    }
}
