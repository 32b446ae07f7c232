//! Writing the history of the branches as a stream for `git fast-import`: a commit for each state.

use std::io::Write;

use bstr::ByteSlice;
use foldhash::HashMap;
use stemma_model::{BranchState, Content, Error as ModelError, ObjectKind, Payload, StateId};

use super::loose::LooseHistory;
use super::names::{Refs, StandIns};
use super::{backports, commit_of, parent_ids};
use crate::git::details;
use crate::git::files::{self, quoted};
use crate::git::objects::Format;
use crate::git::sent::author_and_committer;
use crate::git::trailers::{message_with, picked_from};
use crate::{Progress, Result, Snapshot};

impl Snapshot {
    /// Writes every living branch and every label, with all their history, as a stream for `git fast-import`.
    /// Returns how many commits that is.
    ///
    /// `^/branches/NAME` becomes the branch `NAME`, and a label a tag. `^/trunk` becomes `trunk_name`, or else the
    /// branch that it was imported from, or else `main`. Commits that came from git get their trees, authors
    /// and messages back byte for byte. Only [`Snapshot::export_git_into`] can write signatures, annotated tags
    /// and old-style trees. Properties and empty directories are left out.
    pub fn export_git(
        &self,
        out: impl Write,
        trunk_name: Option<&str>,
        progress: &dyn Progress,
    ) -> Result<usize> {
        let refs = Refs::of(self, trunk_name, StandIns::Keep, progress)?;
        let states = self.in_order(refs.tips.iter().map(|tip| tip.state), |_, _| Ok(false))?;
        let LooseHistory { states, parents } = LooseHistory::of(self, &states)?;
        progress.stage("Exporting commits", Some(states.len() as u64));
        let (commits, blobs) = Default::default();
        let mut writer =
            Writer { view: self, format: self.git_format()?, out, commits, blobs, tidied: 0, unsigned: 0 };
        // With `done` announced, git refuses a stream that was cut short.
        writer.write(&[b"feature done\nfeature date-format=raw-permissive\n"])?;
        if let Some(carrier) = refs.tips.first() {
            for &(revision, state) in &states {
                writer.commit(
                    &carrier.name,
                    revision,
                    state,
                    parents.get(&state).map_or(&[], Vec::as_slice),
                )?;
                progress.advance(1);
            }
        }
        for tip in &refs.tips {
            writer.write(&[
                b"reset ",
                &tip.name,
                format!("\nfrom :{}\n\n", writer.commits[&tip.state]).as_bytes(),
            ])?;
        }
        writer.write(&[b"done\n"])?;
        if writer.tidied > 0 {
            progress.note(&format!(
                "a stream cannot carry the old-style trees of {} of the commits, so their ids will change; \
                 `stemma export git --into GIT_DIR` keeps them",
                writer.tidied
            ));
        }
        if writer.unsigned > 0 {
            progress.note(&format!(
                "a stream cannot carry the signatures or other headers of {} of the commits, so their ids and those \
                 after them will change; `stemma export git --into GIT_DIR` keeps them",
                writer.unsigned
            ));
        }
        Ok(states.len())
    }
}

struct Writer<'a, W> {
    view: &'a Snapshot,
    format: Format,
    out: W,
    /// The marks of what has been written. Commits and blobs count up together.
    commits: HashMap<StateId, usize>,
    blobs: HashMap<Content, usize>,
    /// How many commits have irregular trees.
    tidied: usize,
    /// How many have unusual headers.
    unsigned: usize,
}

impl<W: Write> Writer<'_, W> {
    /// Writes a state as a commit. Each needs a ref to be made on, so all use `carrier`, which is set at the end.
    fn commit(
        &mut self,
        carrier: &[u8],
        revision: u64,
        id: StateId,
        further_parents: &[StateId],
    ) -> Result<()> {
        let (mut state, stored) = (BranchState::load(&self.view.store, id)?, self.view.stored(revision)?);
        state.parents.extend(further_parents);
        let imported = commit_of(&stored, &state);
        let parents =
            imported.as_ref().map_or_else(|| state.parents.clone(), |commit| commit.parents(&state));
        let changes = self.changes(parents.first().copied(), id)?;
        if let Some(commit) = &imported {
            self.tidied += usize::from(!commit.irregular_trees()?.is_empty());
            self.unsigned += usize::from(commit.detail(details::HEADERS).is_some());
        }

        if parents.is_empty() {
            self.write(&[b"reset ", carrier, b"\n"])?;
        }
        let mark = self.next_mark();
        self.commits.insert(id, mark);
        self.write(&[b"commit ", carrier, format!("\nmark :{mark}\n").as_bytes()])?;
        let detail = |key| imported.as_ref().and_then(|commit| commit.detail(key));
        let own = author_and_committer(&stored.revision);
        for (key, own) in [details::AUTHOR, details::COMMITTER].into_iter().zip(own) {
            self.write(&[
                key.as_bytes(),
                b" ",
                detail(key).filter(|it| is_well_formed(it)).unwrap_or(&own),
                b"\n",
            ])?;
        }
        if let Some(encoding) = detail(details::ENCODING).filter(|name| !name.contains(&b'\n')) {
            self.write(&[b"encoding ", encoding, b"\n"])?;
        }
        let message = match &imported {
            Some(commit) => commit.message().to_vec(),
            None => {
                let (message, mut line) = (&stored.revision.message, Vec::new());
                if let Some(source) = backports::source(self.view, revision, id)?
                    && let Some(commit) = backports::known_commit(self.view, source, self.format)?
                {
                    line = picked_from(commit, message);
                }
                message_with(message, &line)
            }
        };
        self.write(&[format!("data {}\n", message.len()).as_bytes(), &message, b"\n"])?;
        for (at, mark) in parent_ids(&self.commits, id, &parents)?.into_iter().enumerate() {
            self.write(&[format!("{} :{mark}\n", if at == 0 { "from" } else { "merge" }).as_bytes()])?;
        }
        self.write(&[&changes, b"\n"])
    }

    /// The lines that turn one state's files into another's. Any blobs that they need are written first.
    fn changes(&mut self, old: Option<StateId>, new: StateId) -> Result<Vec<u8>> {
        let (mut deletions, mut writes) = (Vec::new(), Vec::new());
        for (path, new) in files::changes(&self.view.store, old, new)? {
            match new.map(|new| self.tree_entry(&new)).transpose()?.flatten() {
                Some(entry) => writes.extend([b"M ", entry.as_bytes(), b" ", &quoted(&path), b"\n"].concat()),
                None => deletions.extend([b"D ", &quoted(&path)[..], b"\n"].concat()),
            }
        }
        Ok([deletions, writes].concat())
    }

    /// The mode and object that stand for a payload in git. A plain directory has none.
    fn tree_entry(&mut self, payload: &Payload) -> Result<Option<String>> {
        let store = &self.view.store;
        Ok(match payload {
            Payload::File { content, executable, .. } => {
                let mark = self.blob(*content, |out| content.write_to(store, out))?;
                Some(format!("{} :{mark}", if *executable { "100755" } else { "100644" }))
            }
            Payload::Symlink { target } => {
                let content = Content { id: ObjectKind::Blob.hash(target), size: target.len() as u64 };
                Some(format!(
                    "120000 :{}",
                    self.blob(content, |out| out.write_all(target).map_err(unwritable()))?
                ))
            }
            _ => files::submodule(store, payload)?.map(|commit| format!("160000 {commit}")),
        })
    }

    /// The mark of a blob, whose bytes `write` writes if they have not been yet.
    fn blob(
        &mut self,
        content: Content,
        write: impl FnOnce(&mut W) -> Result<(), ModelError>,
    ) -> Result<usize> {
        if let Some(&mark) = self.blobs.get(&content) {
            return Ok(mark);
        }
        let mark = self.next_mark();
        self.blobs.insert(content, mark);
        self.write(&[format!("blob\nmark :{mark}\ndata {}\n", content.size).as_bytes()])?;
        write(&mut self.out)?;
        self.write(&[b"\n"]).map(|()| mark)
    }

    fn next_mark(&self) -> usize {
        self.commits.len() + self.blobs.len() + 1
    }

    fn write(&mut self, parts: &[&[u8]]) -> Result<()> {
        Ok(parts.iter().try_for_each(|part| self.out.write_all(part)).map_err(unwritable())?)
    }
}

fn unwritable() -> impl FnOnce(std::io::Error) -> ModelError {
    ModelError::io("write the stream")
}

/// Whether `git fast-import` takes this line of an old commit as it is.
fn is_well_formed(line: &[u8]) -> bool {
    let parts = line.split_once_str("<").and_then(|(name, rest)| Some((name, rest.split_once_str("> ")?)));
    let Some((name, (email, when))) = parts else { return false };
    let is_number = |text: &[u8]| !text.is_empty() && text.iter().all(u8::is_ascii_digit);
    name.ends_with(b" ")
        && [name, email].iter().all(|part| part.find_byteset(b"<>\n\0").is_none())
        && when.split_once_str(" ").is_some_and(|(seconds, zone)| {
            is_number(seconds) && matches!(zone, [b'+' | b'-', digits @ ..] if is_number(digits))
        })
}
