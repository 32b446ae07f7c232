//! A dump of format 1, 2 or 3, or several in a row, read one whole revision at a time.

use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use stemma_model::{Error as ModelError, Kind, RepoPath, escape};
use tempfile::SpooledTempFile;

use super::error::{Position, Problem};
use super::records::{Headers, PropertyList, Records};
use crate::Result;

const VERSION: &str = "SVN-fs-dump-format-version";
const REVISION: &str = "Revision-number";
const UUID: &str = "UUID";
/// More than this goes to a temporary file.
const SPOOL_BYTES: usize = 16 << 20;

/// Room for bytes that may not fit in memory.
pub(super) fn spool(dir: &Path) -> SpooledTempFile {
    SpooledTempFile::new_in(SPOOL_BYTES, dir)
}

pub(super) struct Revision {
    pub position: Position,
    /// That of the repository it is from; empty if the dump does not say.
    pub uuid: String,
    pub number: u64,
    /// Whether no revision comes between it and the start of its dump.
    pub starts_dump: bool,
    pub properties: PropertyList,
    pub nodes: Vec<Node>,
}

impl Revision {
    pub fn property(&self, name: &str) -> Option<&[u8]> {
        self.properties.iter().rfind(|(key, _)| key == name.as_bytes())?.1.as_deref()
    }

    /// When it was committed, in seconds since 1970. Without a valid date, that is 0.
    pub fn seconds(&self) -> i64 {
        let date = self.property("svn:date").and_then(|date| str::from_utf8(date).ok());
        date.and_then(|date| date.trim().parse().ok()).map_or(0, jiff::Timestamp::as_second)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    Add,
    Change,
    Delete,
    Replace,
}

/// What a revision does to one path.
pub(super) struct Node {
    pub position: Position,
    pub path: RepoPath,
    pub action: Action,
    /// A symlink is a file here.
    pub kind: Option<Kind>,
    pub source: Option<CopySource>,
    pub properties: Option<PropertyList>,
    pub properties_are_delta: bool,
    pub text: Option<Text>,
}

pub(super) struct CopySource {
    pub path: RepoPath,
    pub revision: u64,
    pub md5: Option<Md5Sum>,
}

pub(super) type Md5Sum = [u8; 16];

/// A file's new bytes, or a delta that gives them, waiting in [`Texts`].
pub(super) struct Text {
    start: u64,
    length: u64,
    pub is_delta: bool,
    pub md5: Option<Md5Sum>,
    pub base_md5: Option<Md5Sum>,
}

/// The texts of one revision. They have to wait, since a move shows only once all its nodes are known.
pub(super) struct Texts(SpooledTempFile);

impl Texts {
    pub fn open(&mut self, text: &Text) -> Result<impl Read + use<'_>, ModelError> {
        self.0.seek(SeekFrom::Start(text.start)).map_err(ModelError::io("read a temporary file"))?;
        Ok(Read::by_ref(&mut self.0).take(text.length))
    }
}

pub(super) struct Dump<R> {
    records: Records<R>,
    scratch_dir: PathBuf,
    version: Option<u64>,
    uuid: String,
    /// The first line of the record that ended the last revision.
    ahead: Option<Vec<u8>>,
}

impl<R: Read> Dump<R> {
    pub fn new(input: R, scratch_dir: PathBuf) -> Self {
        Self { records: Records::new(input), scratch_dir, version: None, uuid: String::new(), ahead: None }
    }

    /// The next revision, once all of it has been read.
    pub fn next_revision(&mut self) -> Result<Option<(Revision, Texts)>> {
        let Some(mut revision) = self.revision_record()? else { return Ok(None) };
        let mut texts = Texts(spool(&self.scratch_dir));
        while let Some(line) = self.records.start()? {
            // Even a fragment of one of these shows that the revision before it is whole.
            let starts = |name: &&str| name.bytes().zip(&line).all(|(expected, found)| expected == *found);
            if [REVISION, VERSION, UUID].iter().any(starts) {
                self.ahead = Some(line);
                break;
            }
            let headers = self.records.headers(line)?;
            revision.nodes.push(self.node(&headers, &mut texts)?);
        }
        Ok(Some((revision, texts)))
    }

    /// Reads up to the nodes of the next revision.
    fn revision_record(&mut self) -> Result<Option<Revision>> {
        let mut starts_dump = false;
        self.records.position.revision = None;
        loop {
            let line = self.ahead.take().map_or_else(|| self.records.start(), |line| Ok(Some(line)))?;
            if self.version.is_none() && !line.as_ref().is_some_and(|it| it.starts_with(VERSION.as_bytes())) {
                return Err(self.records.position.error(Problem::NotADump));
            }
            let Some(line) = line else { return Ok(None) };
            let headers = self.records.headers(line)?;
            if let Some(number) = self.records.number(&headers, REVISION)? {
                self.records.position.revision = Some(number);
                let (position, uuid) = (self.records.position.clone(), self.uuid.clone());
                let properties = self.content(&headers, &mut io::sink())?.0.unwrap_or_default();
                return Ok(Some(Revision { position, uuid, number, starts_dump, properties, nodes: vec![] }));
            } else if let Some(version) = self.records.number(&headers, VERSION)? {
                if !(1..=3).contains(&version) {
                    return Err(self.records.malformed(format!("format {version} is not 1, 2 or 3")));
                }
                (self.version, starts_dump) = (Some(version), true);
            } else if let Some(uuid) = headers.get(UUID) {
                self.uuid = format!("{:.64}", escape(uuid.trim_ascii()));
            } else {
                return Err(self.records.malformed("expected a revision"));
            }
        }
    }

    fn node(&mut self, headers: &Headers, texts: &mut Texts) -> Result<Node> {
        let path = self.path(headers, "Node-path")?;
        self.records.position.path.clone_from(&path);
        let path = path.ok_or_else(|| self.records.malformed("expected a node or a revision"))?;
        let action = match headers.get("Node-action") {
            Some(b"add") => Action::Add,
            Some(b"change") => Action::Change,
            Some(b"delete") => Action::Delete,
            Some(b"replace") => Action::Replace,
            _ => return Err(self.records.malformed("Node-action is not add, change, delete or replace")),
        };
        let kind = match headers.get("Node-kind") {
            Some(b"file") => Some(Kind::File),
            Some(b"dir") => Some(Kind::Dir),
            Some(_) => return Err(self.records.malformed("Node-kind is neither file nor dir")),
            None => None,
        };
        let from_revision = self.records.number(headers, "Node-copyfrom-rev")?;
        let source = match (self.path(headers, "Node-copyfrom-path")?, from_revision) {
            (Some(path), Some(revision)) => {
                Some(CopySource { path, revision, md5: self.md5(headers, "Text-copy-source-md5")? })
            }
            (None, None) => None,
            _ => return Err(self.records.malformed("a copy needs both a path and a revision")),
        };
        let (md5, base_md5) =
            (self.md5(headers, "Text-content-md5")?, self.md5(headers, "Text-delta-base-md5")?);
        let start = texts.0.stream_position().map_err(ModelError::io("write a temporary file"))?;
        let (properties, length) = self.content(headers, &mut texts.0)?;
        let is_delta = headers.is_true("Text-delta");
        Ok(Node {
            position: self.records.position.clone(),
            path,
            action,
            kind,
            source,
            properties,
            properties_are_delta: headers.is_true("Prop-delta"),
            text: length.map(|length| Text { start, length, is_delta, md5, base_md5 }),
        })
    }

    /// Reads what follows the headers. Returns any properties, and the length of any text, which goes to `out`.
    fn content(
        &mut self,
        headers: &Headers,
        out: &mut impl io::Write,
    ) -> Result<(Option<PropertyList>, Option<u64>)> {
        let records = &mut self.records;
        let total = records.number(headers, "Content-length")?;
        let property_length = records.number(headers, "Prop-content-length")?;
        let mut text_length = records.number(headers, "Text-content-length")?;
        // The oldest dumps give only the total, of which the text is what the properties leave.
        let undivided =
            total.filter(|_| self.version == Some(1) && property_length.or(text_length).is_none());
        let start = records.offset;
        let properties =
            property_length.or(undivided).map(|length| records.properties(length)).transpose()?;
        let property_length = property_length.unwrap_or(records.offset - start);
        if let Some(total) = undivided {
            let is_file = headers.get("Node-kind") == Some(b"file");
            text_length = total.checked_sub(property_length).filter(|&rest| rest > 0 || is_file);
        }
        let parts = property_length.saturating_add(text_length.unwrap_or(0));
        let Some(padding) = total.unwrap_or(parts).checked_sub(parts) else {
            return Err(records.malformed("the properties and the text are longer than Content-length"));
        };
        records.copy(text_length.unwrap_or(0), out)?;
        records.copy(padding, &mut io::sink())?;
        Ok((properties, text_length))
    }

    fn path(&self, headers: &Headers, name: &str) -> Result<Option<RepoPath>> {
        headers.get(name).map(RepoPath::new).transpose().map_err(|error| self.records.position.blame(error))
    }

    /// A checksum, unless it is all zeros, which Subversion lets match anything.
    fn md5(&self, headers: &Headers, name: &str) -> Result<Option<Md5Sum>> {
        let mut sum = Md5Sum::default();
        if headers.get(name).is_some_and(|digits| hex::decode_to_slice(digits, &mut sum).is_err()) {
            return Err(self.records.malformed(format!("{name} is not a checksum")));
        }
        Ok(Some(sum).filter(|sum| *sum != Md5Sum::default()))
    }
}
