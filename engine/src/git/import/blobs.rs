//! Storing what a commit writes, each file as a version of the one that it replaces.

use std::io::{self, Cursor, Read};

use foldhash::HashMap;
use stemma_model::{
    Branch, Content, Payload, Properties, PropertiesId, RepoPath, Store, check_payload, limits,
};

use super::delta::element_at;
use super::feed::Feed;
use super::trees::Change;
use crate::git::details::SUBMODULE;
use crate::git::files::Changes;
use crate::git::objects::Oid;
use crate::git::objects::tree::Mode;
use crate::{GitError, Result};

const LFS_POINTER: &[u8] = b"version https://git-lfs.github.com/spec/";
const MAX_LFS_POINTER_BYTES: usize = 1024;

#[derive(Default)]
pub(in crate::git) struct Blobs {
    pub stored: HashMap<Oid, Content>,
    /// The first file that holds only the address of its bytes.
    pub lfs_pointer: Option<RepoPath>,
}

impl Blobs {
    /// What a commit's `listed` changes to `before` leave at their paths. New blobs come from `feed`.
    pub(super) fn payloads(&mut self, before: &Branch, listed: Vec<Change>, feed: &Feed) -> Result<Changes> {
        let mut changes = Changes::new();
        for (path, entry) in listed {
            let path = RepoPath::new(path)?;
            let payload =
                entry.map(|(mode, id)| self.payload(before, &path, (mode, id), feed)).transpose()?;
            if !path.is_root() {
                let slot = changes.entry(path).or_default();
                *slot = payload.or(slot.take());
            }
        }
        Ok(changes)
    }

    fn payload(
        &mut self,
        before: &Branch,
        path: &RepoPath,
        (mode, id): (Mode, Oid),
        feed: &Feed,
    ) -> Result<Payload> {
        let store = before.store();
        if mode == Mode::Dir {
            return Ok(Payload::DIR);
        } else if mode == Mode::Submodule {
            let properties = Properties::from([(SUBMODULE.into(), id.to_string().into())]);
            return Ok(Payload::Dir { properties: PropertiesId::NONE.replace(store, properties)? });
        }
        let content = match self.stored.get(&id) {
            Some(&content) => content,
            None => {
                let previous = element_at(before, path)?.and_then(|(_, old)| old.payload.content());
                let content = self.receive(store, path, previous, feed)?;
                self.stored.insert(id, content);
                content
            }
        };
        if mode != Mode::Symlink {
            return Ok(Payload::file(content, mode == Mode::Executable));
        }
        limits::check("the length of a symlink's target", content.size as usize, limits::SYMLINK_BYTES)?;
        let link = Payload::Symlink { target: content.read(store)? };
        check_payload(&link)?;
        Ok(link)
    }

    fn receive(
        &mut self,
        store: &Store,
        path: &RepoPath,
        previous: Option<Content>,
        feed: &Feed,
    ) -> Result<Content> {
        let (bytes, is_last) = feed.piece()?;
        if !is_last {
            let mut pieces = Pieces { feed, current: Cursor::new(bytes), is_last, failure: None };
            let content = Content::from_reader(store, &mut pieces, previous);
            return match pieces.failure {
                Some(failure) => Err(failure.into()),
                None => Ok(content?),
            };
        }
        if bytes.starts_with(LFS_POINTER) && bytes.len() <= MAX_LFS_POINTER_BYTES {
            self.lfs_pointer.get_or_insert_with(|| path.clone());
        }
        Ok(Content::from_bytes(store, &bytes, previous)?)
    }
}

/// A large blob, as it comes.
struct Pieces<'a> {
    feed: &'a Feed,
    current: Cursor<Vec<u8>>,
    is_last: bool,
    failure: Option<GitError>,
}

impl Read for Pieces<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.is_last && self.current.position() == self.current.get_ref().len() as u64 {
            let (bytes, is_last) = self.feed.piece().map_err(|failure| {
                self.failure = Some(failure);
                io::ErrorKind::UnexpectedEof
            })?;
            (self.current, self.is_last) = (Cursor::new(bytes), is_last);
        }
        self.current.read(buffer)
    }
}
