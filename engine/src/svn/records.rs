//! The lexical level of a dump: blocks of headers, blocks of properties and runs of bytes.

use std::io::{self, BufRead, BufReader, Read, Write};

use bstr::ByteSlice;
use stemma_model::{Error as ModelError, escape, limits};

use super::error::{Position, Problem};
use crate::{Error, Result};

const MAX_LINE_BYTES: u64 = 1 << 20;
const MAX_HEADERS: usize = 256;

/// Properties in the order given. A delta deletes one by giving it no value.
pub(super) type PropertyList = Vec<(Vec<u8>, Option<Vec<u8>>)>;

/// The `Name: value` lines that start a record.
#[derive(Default)]
pub(super) struct Headers(Vec<(Vec<u8>, Vec<u8>)>);

impl Headers {
    pub fn get(&self, name: &str) -> Option<&[u8]> {
        self.0.iter().rfind(|(key, _)| key == name.as_bytes()).map(|(_, value)| &value[..])
    }

    pub fn is_true(&self, name: &str) -> bool {
        self.get(name) == Some(b"true")
    }
}

pub(super) fn decimal(digits: &[u8]) -> Option<u64> {
    digits.to_str().ok()?.parse().ok()
}

pub(super) struct Records<R> {
    input: BufReader<R>,
    /// How many bytes have been consumed.
    pub offset: u64,
    /// The record being read, as far as it is known.
    pub position: Position,
}

impl<R: Read> Records<R> {
    pub fn new(input: R) -> Self {
        Self { input: BufReader::with_capacity(1 << 16, input), offset: 0, position: Position::default() }
    }

    pub fn malformed(&self, what: impl Into<String>) -> Error {
        self.position.error(Problem::malformed(what))
    }

    fn broken_off(&self, problem: Problem) -> Error {
        Position { offset: self.offset, ..self.position.clone() }.error(problem)
    }

    /// The next line with its line feed, or as much of it as there is.
    fn raw_line(&mut self) -> Result<Vec<u8>> {
        let mut line = Vec::new();
        let read = self.input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line);
        self.offset += line.len() as u64;
        read.map(|_| line).map_err(|error| self.broken_off(Problem::Unreadable(error)))
    }

    fn complete(&self, mut line: Vec<u8>) -> Result<Vec<u8>> {
        match line.pop_if(|last| *last == b'\n') {
            Some(_) => Ok(line),
            None if line.len() as u64 == MAX_LINE_BYTES => Err(self.malformed("a line is longer than 1 MiB")),
            None => Err(self.broken_off(Problem::Truncated)),
        }
    }

    fn line(&mut self) -> Result<Vec<u8>> {
        let line = self.raw_line()?;
        self.complete(line)
    }

    /// The first line of the next record, which may be cut short, unless the dump ends here.
    pub fn start(&mut self) -> Result<Option<Vec<u8>>> {
        loop {
            (self.position.offset, self.position.path) = (self.offset, None);
            match self.raw_line()? {
                line if line.is_empty() => return Ok(None),
                line if line.trim_ascii().is_empty() => {}
                line => return Ok(Some(line)),
            }
        }
    }

    /// The headers of the record that [`Records::start`] found.
    pub fn headers(&mut self, first_line: Vec<u8>) -> Result<Headers> {
        let (mut headers, mut line) = (Headers::default(), self.complete(first_line)?);
        while !line.is_empty() {
            if line.ends_with(b"\r") && !line.starts_with(b"Node-") {
                return Err(self.malformed("the dump's line ends have been translated to CRLF"));
            }
            let Some((name, value)) = line.split_once_str(":").filter(|_| headers.0.len() < MAX_HEADERS)
            else {
                return Err(self.malformed(format!("expected a header, found '{:.40}'", escape(&line))));
            };
            headers.0.push((name.to_vec(), value.strip_prefix(b" ").unwrap_or(value).to_vec()));
            line = self.line()?;
        }
        Ok(headers)
    }

    /// The value of a header that is a number, if the header is there.
    pub fn number(&self, headers: &Headers, name: &str) -> Result<Option<u64>> {
        let invalid = |value| self.malformed(format!("{name} is '{:.40}', not a number", escape(value)));
        headers.get(name).map(|value| decimal(value.trim_ascii()).ok_or_else(|| invalid(value))).transpose()
    }

    /// A block of properties. As in Subversion, `PROPS-END` counts for more than `length`, which is wrong in dumps
    /// whose messages were edited or recoded.
    pub fn properties(&mut self, length: u64) -> Result<PropertyList> {
        let (end, mut list) = (self.offset.saturating_add(length), PropertyList::new());
        while self.offset != end {
            let line = self.line()?;
            if line == b"PROPS-END" {
                break;
            }
            if line.starts_with(b"D") {
                list.push((self.counted(&line, b"D ")?, None));
            } else {
                let (name, line) = (self.counted(&line, b"K ")?, self.line()?);
                list.push((name, Some(self.counted(&line, b"V ")?)));
            }
        }
        Ok(list)
    }

    /// The name or value that a line such as `K 7` announces.
    fn counted(&mut self, line: &[u8], tag: &[u8]) -> Result<Vec<u8>> {
        let Some(length) = line.strip_prefix(tag).and_then(decimal) else {
            return Err(self.malformed(format!("expected a property, found '{:.40}'", escape(line))));
        };
        limits::check("the size of a property", length as usize, limits::OBJECT_BYTES / 2)
            .map_err(|error| self.position.blame(error))?;
        let mut bytes = Vec::new();
        self.copy(length, &mut bytes)?;
        if self.line()?.is_empty() {
            Ok(bytes)
        } else {
            Err(self.malformed("a property overruns its length"))
        }
    }

    /// Passes the next `length` bytes on to `out`.
    pub fn copy(&mut self, mut length: u64, out: &mut impl Write) -> Result<()> {
        while length > 0 {
            let bytes = match self.input.fill_buf() {
                Ok([]) => return Err(self.broken_off(Problem::Truncated)),
                Ok(bytes) => &bytes[..length.min(bytes.len() as u64) as usize],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(self.broken_off(Problem::Unreadable(error))),
            };
            out.write_all(bytes).map_err(ModelError::io("write a temporary file"))?;
            let taken = bytes.len();
            self.input.consume(taken);
            (self.offset, length) = (self.offset + taken as u64, length - taken as u64);
        }
        Ok(())
    }
}
