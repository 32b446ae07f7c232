//! A bounded summary of a file's content, and how alike two summaries are.
//!
//! Content is cut into pieces: lines without the white space around them, and parts of long lines, which
//! is how binary data is cut too. Likeness is the bytes in shared pieces over the bytes of the larger file.

use stemma_model::{Branch, NodeId, Payload, Result};

use super::Evidence;

/// The likeness of equal content. All likenesses are in thousandths.
pub const WHOLE: u32 = 1000;
/// The likeness that pairs two files with no other clue. It is the usual default among version control tools.
pub const ENOUGH: u32 = 500;
/// No clues pair files that share less, boilerplate apart.
pub const LEAST: u32 = 200;
/// A larger file is never read to be compared.
pub const LARGEST_READ: u64 = 16 << 20;
/// How many of the files beside one are read to learn what its boilerplate is.
pub const MOST_NEIGHBOURS: usize = 16;
/// A longer line is cut into parts of at most this length.
const LONGEST_PIECE: usize = 64;
const SHORTEST_PART: usize = 8;
/// A file with more distinct pieces keeps those of lowest hash: a sample that all files agree on.
const MOST_PIECES: usize = 8192;
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// A line, or a part of a long one.
#[derive(Clone, Copy)]
pub struct Piece {
    /// Stands for its text.
    pub hash: u64,
    /// The bytes of all occurrences.
    pub bytes: u32,
    /// Unrelated files share such pieces: the opening comment, filler, and what very many files have.
    pub boilerplate: bool,
}

/// The pieces of one file.
pub struct Fingerprint {
    /// In hash order, each hash once.
    pub pieces: Vec<Piece>,
    /// Pieces of higher hash are not in the sample.
    limit: u64,
}

/// How alike two files are, in thousandths.
#[derive(Clone, Copy, Debug)]
pub struct Likeness {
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
    /// Cuts a file into pieces.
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
                let is_word = matches!(part, [only] if only.is_ascii_alphanumeric());
                let is_filler = !is_word && part.iter().all(|&byte| byte == part[0]);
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

    /// Marks as boilerplate the pieces that an `unrelated` file has too.
    fn discount(&mut self, unrelated: &Self) {
        for piece in &mut self.pieces {
            piece.boilerplate |= unrelated.pieces.binary_search_by_key(&piece.hash, |it| it.hash).is_ok();
        }
    }

    /// Marks as boilerplate the pieces of this part of a file that the rest of the `whole` has too.
    pub(super) fn discount_rest_of(&mut self, whole: &Self) {
        for piece in &mut self.pieces {
            let found = whole.pieces.binary_search_by_key(&piece.hash, |it| it.hash);
            piece.boilerplate |= found.is_ok_and(|at| whole.pieces[at].bytes > piece.bytes);
        }
    }

    /// How many of its bytes are no boilerplate.
    pub(super) fn substance(&self) -> u64 {
        Bytes::of(&self.pieces).substance
    }

    /// How alike this file and another are.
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

/// How much text two files must share, boilerplate apart.
#[derive(Clone, Copy)]
pub(super) enum Bar {
    /// Half of the larger one. That pairs them with no other clue.
    Alike,
    /// A fifth of the older one.
    Related,
}

/// What speaks for `old` being a version of the file `node`, if their likeness reaches the `bar`.
pub(super) fn evidence(old: &Payload, branch: &Branch, node: NodeId, bar: Bar) -> Result<Option<Evidence>> {
    let new = branch.element(node)?.payload;
    let (Some(ours), Some(theirs)) = (without_boilerplate(old, branch, node)?, fingerprint(branch, &new)?)
    else {
        let is_large_copy =
            old.content().is_some_and(|it| it.size > LARGEST_READ) && old.content() == new.content();
        return Ok(is_large_copy.then_some(Evidence::SameBytes));
    };
    let likeness = ours.compare(&theirs);
    let reaches_bar = match bar {
        Bar::Alike => likeness.substance >= ENOUGH,
        Bar::Related => likeness.kept >= LEAST,
    };
    Ok(if old.content() == new.content() {
        Some(Evidence::SameBytes)
    } else if reaches_bar && likeness.boilerplate < WHOLE {
        Some(Evidence::Alike { percent: likeness.substance / 10 })
    } else {
        None
    })
}

/// Whether a version of the file `node` holds anything but boilerplate.
pub(super) fn is_distinctive(version: &Payload, branch: &Branch, node: NodeId) -> Result<bool> {
    let is_unread = version.content().is_none_or(|content| content.size > LARGEST_READ);
    Ok(is_unread || without_boilerplate(version, branch, node)?.is_some())
}

/// The fingerprint of `version`, in which all that the neighbours of `node` have is boilerplate too. There is none if
/// nothing else is left.
fn without_boilerplate(version: &Payload, branch: &Branch, node: NodeId) -> Result<Option<Fingerprint>> {
    let Some(mut own) = fingerprint(branch, version)? else { return Ok(None) };
    for neighbour in neighbours(branch, node)? {
        if let Some(neighbour) = fingerprint(branch, &branch.element(neighbour)?.payload)? {
            own.discount(&neighbour);
        }
    }
    Ok(own.pieces.iter().any(|piece| !piece.boilerplate).then_some(own))
}

/// Some of the elements beside `node`, and those of its name in the directories beside its own, such as each package's
/// `LICENSE`.
fn neighbours(branch: &Branch, node: NodeId) -> Result<Vec<NodeId>> {
    let siblings = |node: NodeId| -> Result<Vec<NodeId>> {
        let Some(dir) = branch.element(node)?.parent() else { return Ok(Vec::new()) };
        let all = branch.children(dir)?;
        let at = all.iter().position(|&(_, sibling)| sibling == node).unwrap_or(0);
        let nearest = all.iter().skip(at.saturating_sub(MOST_NEIGHBOURS / 2)).map(|&(_, sibling)| sibling);
        Ok(nearest.filter(|&sibling| sibling != node).take(MOST_NEIGHBOURS).collect())
    };
    let mut found = siblings(node)?;
    if let Some(place) = branch.element(node)?.place {
        for dir in siblings(place.parent)? {
            found.extend(branch.child(dir, &place.name)?);
        }
    }
    Ok(found)
}

/// Some files of one branch, each read once, among which to look for the likes of others.
pub(super) struct Lookalikes(Vec<(NodeId, Fingerprint)>);

impl Lookalikes {
    pub fn among(branch: &Branch, nodes: impl IntoIterator<Item = NodeId>) -> Result<Self> {
        let mut files = Vec::new();
        for node in nodes {
            files.extend(fingerprint(branch, &branch.element(node)?.payload)?.map(|it| (node, it)));
        }
        Ok(Self(files))
    }

    /// Those that share half of their text with `old`. They may be copies of each other, so neighbours do not count.
    pub fn of(&self, branch: &Branch, old: &Payload) -> Result<Vec<NodeId>> {
        let Some(old) = fingerprint(branch, old)?.filter(|_| !self.0.is_empty()) else {
            return Ok(Vec::new());
        };
        Ok(self
            .0
            .iter()
            .filter(|(_, it)| old.compare(it).substance >= ENOUGH)
            .map(|&(node, _)| node)
            .collect())
    }
}

fn fingerprint(branch: &Branch, payload: &Payload) -> Result<Option<Fingerprint>> {
    let content = payload.content().filter(|content| content.size <= LARGEST_READ);
    content.map(|content| Ok(Fingerprint::of(&content.read_shared(branch.store())?))).transpose()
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
pub(super) fn hash(bytes: &[u8]) -> u64 {
    let mix = |state: u64, word: u64| {
        let product = u128::from(state ^ word) * u128::from(MULTIPLIER);
        (product >> 64) as u64 ^ product as u64
    };
    let (words, rest) = bytes.as_chunks::<8>();
    let seed = mix(MULTIPLIER, bytes.len() as u64);
    let state = words.iter().fold(seed, |state, &word| mix(state, u64::from_le_bytes(word)));
    mix(state, rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)))
}
