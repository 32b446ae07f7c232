//! Reading the fast-import stream that `git fast-export` writes.

use std::io::{self, BufRead, Read};

use bstr::ByteSlice;
use stemma_model::{escape, limits};

use crate::GitError;
use crate::git::object_id;

/// Room for the longest path there can be, with every byte quoted.
const MAX_LINE_BYTES: u64 = (4 * (limits::NAME_BYTES + 1) * limits::PATH_DEPTH) as u64;
const MAX_MESSAGE_BYTES: u64 = (limits::OBJECT_BYTES / 2) as u64;

/// What a commit puts at a path. A number is the mark of a blob.
#[derive(Debug, PartialEq)]
pub(super) enum Leaf {
    File { blob: u64, executable: bool },
    Symlink { blob: u64 },
    Submodule { commit: String },
}

/// A commit, but for its parents, which the graph has.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Commit {
    pub id: String,
    pub author: Vec<u8>,
    pub committer: Vec<u8>,
    pub encoding: Option<Vec<u8>>,
    pub message: Vec<u8>,
    /// The paths that differ from the first parent's, in no particular order.
    pub changes: Vec<(Vec<u8>, Option<Leaf>)>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Item {
    /// A blob, whose bytes [`Stream::data`] must read next.
    Blob {
        mark: u64,
        size: u64,
    },
    Commit(Commit),
    Done,
}

pub(super) struct Stream<R> {
    input: R,
    /// How many bytes have been read.
    offset: u64,
    line: Vec<u8>,
    line_offset: u64,
    /// Whether `line` is yet to be dealt with.
    is_held: bool,
}

impl<R: BufRead> Stream<R> {
    pub fn new(input: R) -> Self {
        Self { input, offset: 0, line: Vec::new(), line_offset: 0, is_held: false }
    }

    pub fn next(&mut self) -> Result<Item, GitError> {
        loop {
            self.advance()?;
            match self.words() {
                (b"blob", b"") => return self.blob(),
                (b"commit", _) => return self.commit().map(Item::Commit),
                (b"done", b"") => return Ok(Item::Done),
                (b"feature" | b"reset" | b"from", _) | (b"", b"") => {}
                _ => return Err(self.unexpected()),
            }
        }
    }

    /// Hands the next `size` bytes to `read`, which takes them all.
    pub fn data<T>(&mut self, size: u64, read: impl FnOnce(&mut dyn Read) -> T) -> Result<T, GitError> {
        let mut data = self.input.by_ref().take(size);
        let result = read(&mut data);
        let left = data.limit();
        self.offset += size - left;
        if left > 0 && self.input.fill_buf().is_ok_and(<[u8]>::is_empty) {
            return Err(self.cut_short());
        }
        Ok(result)
    }

    /// The next `size` bytes. Memory is taken as they arrive, whatever `size` claims.
    pub fn bytes(&mut self, size: u64) -> Result<Vec<u8>, GitError> {
        let mut bytes = Vec::with_capacity(size.min(1 << 20) as usize);
        self.data(size, |data| data.read_to_end(&mut bytes))?.map_err(|error| self.unreadable(&error))?;
        Ok(bytes)
    }

    /// An error at the line that was read last.
    pub fn malformed(&self, problem: impl Into<String>) -> GitError {
        GitError::Malformed { offset: self.line_offset, problem: problem.into() }
    }

    fn blob(&mut self) -> Result<Item, GitError> {
        let mut mark = None;
        loop {
            self.advance()?;
            match (self.words(), mark) {
                ((b"mark", text), _) => mark = parse_mark(text),
                ((b"original-oid", _), _) => {}
                ((b"data", size), Some(mark)) => {
                    return Ok(Item::Blob { mark, size: number(size).ok_or_else(|| self.unexpected())? });
                }
                _ => return Err(self.unexpected()),
            }
        }
    }

    fn commit(&mut self) -> Result<Commit, GitError> {
        let mut commit = Commit::default();
        let size = loop {
            self.advance()?;
            match self.words() {
                (b"mark", _) => {}
                (b"original-oid", id) => commit.id = object_id(id).ok_or_else(|| self.unexpected())?,
                (b"author", who) => commit.author = who.to_vec(),
                (b"committer", who) => commit.committer = who.to_vec(),
                (b"encoding", name) => commit.encoding = Some(name.to_vec()),
                (b"data", size) if !commit.id.is_empty() => {
                    break number(size).filter(|&size| size <= MAX_MESSAGE_BYTES);
                }
                _ => break None,
            }
        };
        commit.message = self.bytes(size.ok_or_else(|| self.unexpected())?)?;
        // Only the start of the next item shows that no change was cut off.
        loop {
            self.advance()?;
            let change = match self.words() {
                (b"from" | b"merge", _) | (b"", b"") => continue,
                (b"D", path) => unquote(path).map(|path| (path, None)),
                (b"M", rest) => modification(rest),
                (b"blob" | b"commit" | b"reset" | b"done", _) => break,
                _ => None,
            };
            commit.changes.push(change.ok_or_else(|| self.unexpected())?);
        }
        self.is_held = true;
        Ok(commit)
    }

    fn advance(&mut self) -> Result<(), GitError> {
        if std::mem::take(&mut self.is_held) {
            return Ok(());
        }
        self.line.clear();
        self.line_offset = self.offset;
        let read = self.input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut self.line);
        let length = read.map_err(|error| self.unreadable(&error))? as u64;
        self.offset += length;
        match self.line.pop() {
            Some(b'\n') => Ok(()),
            _ if length == MAX_LINE_BYTES => Err(self.malformed("a line is too long")),
            _ => Err(self.cut_short()),
        }
    }

    /// The current line's first word, and the rest of it.
    fn words(&self) -> (&[u8], &[u8]) {
        self.line.split_once_str(" ").unwrap_or((&self.line, b""))
    }

    fn unexpected(&self) -> GitError {
        self.malformed(format!("unexpected line '{}'", escape(&self.line[..self.line.len().min(80)])))
    }

    fn cut_short(&self) -> GitError {
        GitError::Malformed { offset: self.offset, problem: "it is cut short".into() }
    }

    fn unreadable(&self, error: &io::Error) -> GitError {
        GitError::Malformed { offset: self.offset, problem: error.to_string() }
    }
}

fn number(text: &[u8]) -> Option<u64> {
    text.to_str().ok()?.parse().ok()
}

fn parse_mark(text: &[u8]) -> Option<u64> {
    number(text.strip_prefix(b":")?)
}

/// Reads `MODE OBJECT PATH`.
fn modification(text: &[u8]) -> Option<(Vec<u8>, Option<Leaf>)> {
    let (mode, rest) = text.split_once_str(" ")?;
    let (object, path) = rest.split_once_str(" ")?;
    let leaf = match mode {
        b"100644" | b"100755" => Leaf::File { blob: parse_mark(object)?, executable: mode == b"100755" },
        b"120000" => Leaf::Symlink { blob: parse_mark(object)? },
        b"160000" => Leaf::Submodule { commit: object_id(object)? },
        _ => return None,
    };
    Some((unquote(path)?, Some(leaf)))
}

/// A path, which may be quoted as a string is in C.
fn unquote(text: &[u8]) -> Option<Vec<u8>> {
    let Some(quoted) = text.strip_prefix(b"\"") else { return Some(text.to_vec()) };
    let (mut bytes, mut path) = (quoted.strip_suffix(b"\"")?.iter().copied(), Vec::new());
    while let Some(byte) = bytes.next() {
        path.push(match byte {
            b'\\' => match bytes.next()? {
                literal @ (b'\\' | b'"') => literal,
                high @ b'0'..=b'3' => {
                    u8::from_str_radix([high, bytes.next()?, bytes.next()?].to_str().ok()?, 8).ok()?
                }
                // These stand for the bytes from 7 to 13.
                letter => 7 + b"abtnvfr".find_byte(letter)? as u8,
            },
            plain => plain,
        });
    }
    Some(path)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const SAMPLE: &[u8] = b"feature done\nblob\nmark :1\ndata 3\nhi\n\nreset x\ncommit x\nmark :2\n\
        original-oid 0123456789012345678901234567890123456789\n\
        author A <a> 1 +0000\ncommitter C <c> 2 +0100\nencoding latin1\ndata 4\ncaf\xe9from :9\n\
        M 100755 :1 \"a \\\"b\\\"\\t\\351\"\nD old name\n\ndone\n";

    fn commits(bytes: &[u8]) -> Result<Vec<Commit>, GitError> {
        let (mut stream, mut commits) = (Stream::new(bytes), Vec::new());
        loop {
            match stream.next()? {
                Item::Blob { size, .. } => drop(stream.bytes(size)?),
                Item::Commit(commit) => commits.push(commit),
                Item::Done => return Ok(commits),
            }
        }
    }

    #[test]
    fn quoted_paths_and_a_message_without_a_line_end_are_read_as_bytes() {
        let commit = commits(SAMPLE).unwrap().remove(0);
        assert_eq!(commit.message, b"caf\xe9");
        let file = Leaf::File { blob: 1, executable: true };
        assert_eq!(commit.changes, [(b"a \"b\"\t\xe9".to_vec(), Some(file)), (b"old name".to_vec(), None)]);
    }

    #[test]
    fn a_stream_cut_anywhere_is_refused_with_the_position_of_the_cut() {
        for length in 0..SAMPLE.len() {
            let error = commits(&SAMPLE[..length]).unwrap_err();
            assert_eq!(
                error.to_string(),
                format!("git's stream is malformed at byte {length}: it is cut short")
            );
        }
    }

    #[test]
    fn a_size_that_the_stream_only_claims_takes_no_memory() {
        assert!(commits(b"blob\nmark :1\ndata 18446744073709551615\nabc").is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), cases: 2000, ..Default::default() })]

        #[test]
        fn a_mutated_stream_is_read_or_refused_at_a_position_inside_it(
            edits in prop::collection::vec((0..SAMPLE.len(), any::<u8>(), any::<bool>()), 1..4),
        ) {
            let mut bytes = SAMPLE.to_vec();
            for (at, byte, inserts) in edits {
                if inserts { bytes.insert(at, byte) } else { bytes[at] = byte }
            }
            if let Err(error) = commits(&bytes) {
                let is_inside = matches!(error, GitError::Malformed { offset, .. } if offset <= bytes.len() as u64);
                prop_assert!(is_inside, "{error}");
            }
        }
    }
}
