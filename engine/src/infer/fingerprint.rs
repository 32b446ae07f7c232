//! A bounded summary of a file's content, and how alike two summaries are.
//!
//! Content is cut into pieces: lines without the white space around them, and parts of long lines, which
//! is how binary data is cut too. Likeness is the bytes in shared pieces over the bytes of the larger file.

/// The likeness of equal content. All likenesses are in thousandths.
pub(super) const WHOLE: u32 = 1000;
/// A longer line is cut into parts of at most this length.
const LONGEST_PIECE: usize = 64;
const SHORTEST_PART: usize = 8;
/// A file with more distinct pieces keeps those of lowest hash: a sample that all files agree on.
const MOST_PIECES: usize = 8192;
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub hash: u64,
    /// The bytes of all occurrences.
    pub bytes: u32,
    /// Unrelated files share such pieces: the opening comment, filler, and what very many files have.
    pub boilerplate: bool,
}

pub(super) struct Fingerprint {
    /// In hash order, each hash once.
    pub pieces: Vec<Piece>,
    /// Pieces of higher hash are not in the sample.
    limit: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Likeness {
    /// The share of all content that is common to both.
    pub overall: u32,
    /// The same with boilerplate left out, or `overall` if there is nothing else.
    pub substance: u32,
    /// The share of the larger file that is boilerplate.
    pub boilerplate: u32,
    /// The share of the first file that the second has too, boilerplate apart unless there is nothing else.
    pub kept: u32,
}

impl Fingerprint {
    pub fn of(content: &[u8]) -> Self {
        let mut pieces = Vec::new();
        let mut in_header = true;
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', content).map(|at| at + 1).chain([content.len()]) {
            let line = &content[start..end];
            start = end;
            if line.is_empty() {
                continue;
            }
            let mut text = line.trim_ascii();
            in_header = in_header && is_comment(text);
            let is_long = text.len() > LONGEST_PIECE;
            let mut space = line.len() - text.len();
            loop {
                let (part, rest) = text.split_at(if is_long { cut(text) } else { text.len() });
                let bytes = u32::try_from(part.len() + space).unwrap_or(u32::MAX);
                let is_filler = part.iter().all(|&byte| byte == part[0]);
                pieces.push(Piece { hash: hash(part), bytes, boilerplate: in_header || is_filler });
                (text, space) = (rest, 0);
                if text.is_empty() {
                    break;
                }
            }
        }
        pieces.sort_unstable_by_key(|piece| piece.hash);
        pieces.dedup_by(|repeat, first| {
            let same = repeat.hash == first.hash;
            if same {
                first.bytes = first.bytes.saturating_add(repeat.bytes);
                first.boilerplate &= repeat.boilerplate;
            }
            same
        });
        let limit = pieces.get(MOST_PIECES).map_or(u64::MAX, |dropped| dropped.hash - 1);
        pieces.truncate(MOST_PIECES);
        pieces.shrink_to_fit();
        Self { pieces, limit }
    }

    pub fn compare(&self, other: &Self) -> Likeness {
        let limit = self.limit.min(other.limit);
        let (ours, theirs) = (self.sample(limit), other.sample(limit));
        let (mut our_bytes, mut their_bytes) = (Bytes::of(ours), Bytes::of(theirs));
        let mut shared = Bytes::default();
        let (mut i, mut j) = (0, 0);
        while let (Some(a), Some(b)) = (ours.get(i), theirs.get(j)) {
            if a.hash == b.hash {
                let bytes = u64::from(a.bytes.min(b.bytes));
                shared.all += bytes;
                // Boilerplate in either file is boilerplate in both.
                match (a.boilerplate, b.boilerplate) {
                    (false, false) => shared.substance += bytes,
                    (false, true) => our_bytes.substance -= u64::from(a.bytes),
                    (true, false) => their_bytes.substance -= u64::from(b.bytes),
                    (true, true) => {}
                }
            }
            i += usize::from(a.hash <= b.hash);
            j += usize::from(b.hash <= a.hash);
        }
        let share = |part: u64, whole: u64| Some((part * u64::from(WHOLE)).checked_div(whole)? as u32);
        let all = our_bytes.all.max(their_bytes.all);
        let substance = our_bytes.substance.max(their_bytes.substance);
        let overall = share(shared.all, all).unwrap_or(0);
        Likeness {
            overall,
            substance: share(shared.substance, substance).unwrap_or(overall),
            boilerplate: share(all - substance, all).unwrap_or(0),
            kept: share(shared.substance, our_bytes.substance)
                .or(share(shared.all, our_bytes.all))
                .unwrap_or(0),
        }
    }

    fn sample(&self, limit: u64) -> &[Piece] {
        &self.pieces[..self.pieces.partition_point(|piece| piece.hash <= limit)]
    }
}

#[derive(Default)]
struct Bytes {
    all: u64,
    substance: u64,
}

impl Bytes {
    fn of(pieces: &[Piece]) -> Self {
        let bytes = |piece: &Piece| u64::from(piece.bytes);
        let substance = pieces.iter().filter(|piece| !piece.boilerplate).map(bytes).sum();
        Self { all: pieces.iter().map(bytes).sum(), substance }
    }
}

/// Whether a trimmed line is blank or looks like a comment in a common language.
fn is_comment(line: &[u8]) -> bool {
    const OPENERS: [&[u8]; 8] = [b"#", b"//", b"/*", b"*", b";", b"--", b"%", b"dnl"];
    line.is_empty() || OPENERS.iter().any(|opener| line.starts_with(opener))
}

/// The length of the first part of a long line. The last few bytes decide where a part ends, so an
/// insertion disturbs only the parts around it.
fn cut(text: &[u8]) -> usize {
    let mut window = 0u32;
    for (at, &byte) in text.iter().enumerate().take(LONGEST_PIECE) {
        window = window << 8 | u32::from(byte);
        if at + 1 >= SHORTEST_PART && (u64::from(window) + 1).wrapping_mul(MULTIPLIER) >> 60 == 0 {
            return at + 1;
        }
    }
    text.len().min(LONGEST_PIECE)
}

/// The hash decides the sample, so it is fixed here: two imports of one history agree on any platform
/// and with any version of a library.
fn hash(bytes: &[u8]) -> u64 {
    let mix = |state: u64, word: u64| {
        let product = u128::from(state ^ word) * u128::from(MULTIPLIER);
        (product >> 64) as u64 ^ product as u64
    };
    let (words, rest) = bytes.as_chunks::<8>();
    let seed = mix(MULTIPLIER, bytes.len() as u64);
    let state = words.iter().fold(seed, |state, &word| mix(state, u64::from_le_bytes(word)));
    mix(state, rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)))
}
