//! Reading objects from a repository, through one `git cat-file` that stays open.

use std::fmt::Display;
use std::io::{self, BufRead, Read, Write};
use std::process::ChildStdin;

use super::commit::Commit;
use super::{Oid, Type};
use crate::GitError;
use crate::git::process::{Git, Running};

/// So many requests fit into the smallest pipe, so making them never waits for answers to be read.
const REQUESTS_AT_ONCE: usize = 60;
const PIECE_BYTES: u64 = 1 << 20;

pub(in crate::git) struct Object {
    pub id: Oid,
    pub kind: Type,
    pub bytes: Vec<u8>,
}

pub(in crate::git) struct Objects {
    requests: ChildStdin,
    git: Running,
}

impl Objects {
    pub fn new(git: &Git) -> Result<Self, GitError> {
        let (requests, git) = git.converse("cat-file", &["--batch"])?;
        Ok(Self { requests, git })
    }

    /// The object that git takes `name` to mean, if it has it.
    pub fn find(&mut self, name: impl Display) -> Result<Option<Object>, GitError> {
        let mut exchange = || -> io::Result<_> {
            self.requests.write_all(format!("{name}\n").as_bytes())?;
            self.answer()
        };
        exchange().map_err(|error| self.unreadable(&name, error))
    }

    /// Those of the objects that git has, for far fewer turns of waiting than [`Objects::find`] takes.
    pub fn find_all(&mut self, ids: &[Oid]) -> Result<Vec<Object>, GitError> {
        let mut found = Vec::new();
        self.ask_for_each(ids, |objects| objects.answer().map(|object| found.extend(object)))?;
        Ok(found)
    }

    /// An object that must be there.
    pub fn read(&mut self, id: Oid, kind: Type) -> Result<Vec<u8>, GitError> {
        match self.find(id)? {
            Some(object) if object.kind == kind => Ok(object.bytes),
            _ => Err(self.unreadable(id, absence(kind))),
        }
    }

    /// A commit that must be there.
    pub fn commit(&mut self, id: Oid) -> Result<Commit, GitError> {
        Commit::parse(&self.read(id, Type::Commit)?).ok_or_else(|| self.unreadable(id, "it is malformed"))
    }

    /// Hands each of the blobs to `take`, or none if git lacks it. One of more than `limit` bytes reads as empty.
    pub fn read_blobs_up_to(
        &mut self,
        ids: &[Oid],
        limit: u64,
        mut take: impl FnMut(Option<Vec<u8>>),
    ) -> Result<(), GitError> {
        self.ask_for_each(ids, |objects| {
            take(match objects.header()? {
                Some((.., size)) if size <= limit => Some(objects.piece(size, true)?),
                Some((.., size)) => {
                    io::copy(&mut (&mut objects.git.output).take(size + 1), &mut io::sink())?;
                    Some(Vec::new())
                }
                None => None,
            });
            Ok(())
        })
    }

    /// Hands each of the blobs to `take` in pieces, with whether that is the blob's last.
    pub fn read_blobs(&mut self, ids: &[Oid], mut take: impl FnMut(Vec<u8>, bool)) -> Result<(), GitError> {
        self.ask_for_each(ids, |objects| objects.next_blob(&mut take))
    }

    fn ask_for_each(
        &mut self,
        ids: &[Oid],
        mut read: impl FnMut(&mut Self) -> io::Result<()>,
    ) -> Result<(), GitError> {
        for batch in ids.chunks(REQUESTS_AT_ONCE) {
            let requests: String = batch.iter().map(|id| format!("{id}\n")).collect();
            self.requests.write_all(requests.as_bytes()).map_err(|error| self.unreadable(batch[0], error))?;
            for id in batch {
                read(self).map_err(|error| self.unreadable(id, error))?;
            }
        }
        Ok(())
    }

    fn answer(&mut self) -> io::Result<Option<Object>> {
        let Some((id, kind, size)) = self.header()? else { return Ok(None) };
        Ok(Some(Object { id, kind, bytes: self.piece(size, true)? }))
    }

    fn next_blob(&mut self, take: &mut impl FnMut(Vec<u8>, bool)) -> io::Result<()> {
        let Some((_, Type::Blob, mut left)) = self.header()? else {
            return Err(io::Error::other(absence(Type::Blob)));
        };
        while left > PIECE_BYTES {
            take(self.piece(PIECE_BYTES, false)?, false);
            left -= PIECE_BYTES;
        }
        take(self.piece(left, true)?, true);
        Ok(())
    }

    /// The id, type and size of the next answer, unless that says that there is no such object.
    fn header(&mut self) -> io::Result<Option<(Oid, Type, u64)>> {
        let mut line = String::new();
        if self.git.output.read_line(&mut line)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut words = line.split_ascii_whitespace();
        let mut parse =
            || Some((Oid::parse(words.next()?)?, Type::named(words.next()?)?, words.next()?.parse().ok()?));
        Ok(parse())
    }

    /// The next `size` bytes of an answer. Memory is taken as they arrive, whatever `size` claims.
    fn piece(&mut self, size: u64, is_last: bool) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(size.min(PIECE_BYTES) as usize);
        if (&mut self.git.output).take(size).read_to_end(&mut bytes)? as u64 != size {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if is_last {
            self.git.output.read_exact(&mut [0])?;
        }
        Ok(bytes)
    }

    /// The error for an object, with whatever git has said.
    pub fn unreadable(&mut self, name: impl Display, problem: impl Display) -> GitError {
        let reason = match self.git.complaints() {
            said if said.is_empty() => problem.to_string(),
            said => format!("{problem} (git says: {said})"),
        };
        GitError::Unreadable { object: name.to_string(), reason }
    }
}

fn absence(kind: Type) -> String {
    format!("there is no such {}", kind.name())
}
