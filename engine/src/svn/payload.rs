//! Between a Subversion node, which is a text and properties, and an element's payload.

use std::io::{self, Read, Seek, Write};
use std::path::Path;

use encoding_rs::Encoding;
use md5::{Digest, Md5};
use stemma_model::{Content, Error as ModelError, Payload, Properties, PropertiesId, Result, Store, limits};

use super::dump::{Md5Sum, Node, Text, Texts, spool};
use super::error::Problem;
use super::leftovers::Leftover;
use super::svndiff::Patched;

pub(super) const MERGEINFO: &str = "svn:mergeinfo";
const EXECUTABLE: &str = "svn:executable";
const SPECIAL: &str = "svn:special";
/// How the text of a special file starts if it is a symlink.
const LINK: &[u8] = b"link ";
/// A special file that is longer than this stays a file.
const MAX_LINK_TEXT: u64 = 64 << 10;

/// Reads UTF-8, and anything else as `legacy`.
pub(super) fn decode(bytes: &[u8], legacy: &'static Encoding) -> String {
    str::from_utf8(bytes).unwrap_or(&legacy.decode_without_bom_handling(bytes).0).to_owned()
}

pub(super) struct Payloads<'a> {
    pub store: &'a Store,
    pub texts: &'a mut Texts,
    pub scratch_dir: &'a Path,
    pub encoding: &'static Encoding,
}

impl Payloads<'_> {
    /// What `node` makes of an element, which is a new file if it has no `old` payload.
    pub fn after(
        &mut self,
        node: &Node,
        old: Option<&Payload>,
        leftover: &Leftover,
    ) -> Result<(Payload, Leftover)> {
        let old_id = old.map_or(PropertiesId::NONE, Payload::properties);
        let mut properties = self.properties_after(node, old, leftover)?;
        let mergeinfo = properties.remove_entry(MERGEINFO);
        if old.is_some_and(Payload::is_dir) {
            if node.text.is_some() {
                return Err(fault(Problem::malformed("a directory has a text")));
            }
            let leftover = Leftover { properties: mergeinfo.into_iter().collect(), tail: Vec::new() };
            return Ok((Payload::Dir { properties: old_id.replace(self.store, properties)? }, leftover));
        }

        let base = match old {
            Some(Payload::Symlink { target }) => Base::Bytes([LINK, target, &leftover.tail].concat()),
            _ => old.and_then(Payload::content).map_or(Base::Bytes(Vec::new()), Base::Stored),
        };
        if let Some(expected) = node.source.as_ref().and_then(|source| source.md5) {
            base.write_to(self.store, io::sink(), Some(expected), "the source of the copy")?;
        }
        let content = match (&node.text, base) {
            (Some(text), base) => self.store_text(text, &base)?,
            (None, Base::Stored(content)) => content,
            (None, Base::Bytes(bytes)) => Content::from_bytes(self.store, &bytes, None)?,
        };
        if properties.contains_key(SPECIAL)
            && content.size <= MAX_LINK_TEXT
            && let Some((target, tail)) = split_link(&content.read(self.store)?)
        {
            properties.remove(SPECIAL);
            return Ok((
                Payload::Symlink { target: target.into() },
                Leftover { properties, tail: tail.into() },
            ));
        }
        let executable = properties.remove(EXECUTABLE).is_some();
        let properties = old_id.replace(self.store, properties)?;
        Ok((Payload::File { content, executable, properties }, Leftover::default()))
    }

    /// All the properties that Subversion has on the path after `node`.
    fn properties_after(
        &self,
        node: &Node,
        old: Option<&Payload>,
        leftover: &Leftover,
    ) -> Result<Properties> {
        let mut properties = Properties::new();
        if let Some(old) = old.filter(|_| node.properties.is_none() || node.properties_are_delta) {
            properties = old.properties().load(self.store)?;
            properties.extend(leftover.properties.clone());
            let flags =
                [(EXECUTABLE, old.is_executable()), (SPECIAL, matches!(old, Payload::Symlink { .. }))];
            properties.extend(flags.iter().filter(|flag| flag.1).map(|flag| (flag.0.into(), b"*".into())));
        }
        for (name, value) in node.properties.iter().flatten() {
            match (decode(name, self.encoding), value) {
                (name, Some(value)) => properties.insert(name, value.clone()),
                (name, None) => properties.remove(&name),
            };
        }
        Ok(properties)
    }

    fn store_text(&mut self, text: &Text, base: &Base) -> Result<Content> {
        let previous = if let Base::Stored(content) = base { Some(*content) } else { None };
        let mut given: Box<dyn Read> = Box::new(self.texts.open(text)?);
        if text.is_delta {
            let mut old = spool(self.scratch_dir);
            base.write_to(self.store, &mut old, text.base_md5, "the text that the delta applies to")?;
            let patched = old.rewind().and_then(|()| Patched::new(old, given));
            given = Box::new(patched.map_err(ModelError::io("read a temporary file"))?);
        }
        let mut summed = Summed(given, Md5::new());
        let content = Content::from_reader(self.store, &mut summed, previous)?;
        summed.verify(text.md5, "the text").map(|()| content)
    }
}

/// The target in a special file's text and what follows it, if the text makes a valid symlink.
fn split_link(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let rest = text.strip_prefix(LINK)?;
    let length = memchr::memchr2(b'\n', 0, rest).unwrap_or(rest.len());
    (1..=limits::SYMLINK_BYTES).contains(&length).then(|| rest.split_at(length))
}

/// A problem in the form that those met while reading a text have.
fn fault(problem: Problem) -> ModelError {
    ModelError::io("read a text")(problem.into())
}

/// The text that a node starts from.
enum Base {
    Stored(Content),
    Bytes(Vec<u8>),
}

impl Base {
    fn write_to(
        &self,
        store: &Store,
        out: impl Write,
        md5: Option<Md5Sum>,
        what: &'static str,
    ) -> Result<()> {
        let mut summed = Summed(out, Md5::new());
        match self {
            Self::Stored(content) => content.write_to(store, &mut summed)?,
            Self::Bytes(bytes) => {
                summed.write_all(bytes).map_err(ModelError::io("write a temporary file"))?
            }
        }
        summed.verify(md5, what)
    }
}

/// A reader or writer, and the checksum of what has passed through it.
struct Summed<T>(T, Md5);

impl<T> Summed<T> {
    fn verify(self, expected: Option<Md5Sum>, what: &'static str) -> Result<()> {
        let found = Md5Sum::from(self.1.finalize());
        if expected.is_none_or(|it| it == found) { Ok(()) } else { Err(fault(Problem::Checksum(what))) }
    }
}

impl<T: Read> Read for Summed<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&length| self.1.update(&buffer[..length]))
    }
}

impl<T: Write> Write for Summed<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&length| self.1.update(&bytes[..length]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
