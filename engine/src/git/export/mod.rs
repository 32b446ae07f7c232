//! Writing the history of the branches as a stream for `git fast-import`: a commit for each state.

mod into;
mod names;

use std::io::Write;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use stemma_model::{
    BranchState, Content, Error as ModelError, FamilyId, ObjectKind, Payload, RepoPath, Revision, StateId,
};

use crate::git::details::{self, Imported};
use crate::git::object_id;
use crate::snapshot::by_path;
use crate::{Progress, Result, Snapshot};
use names::Refs;

impl Snapshot {
    /// Writes every living branch and every label, with all their history, as a stream for `git fast-import`.
    /// Returns how many commits that is.
    ///
    /// `^/branches/NAME` becomes the branch `NAME`, and a label a tag. `^/trunk` becomes `trunk_name`, or else the
    /// branch that it was imported from, or else `main`. Commits that came from git get their trees, authors
    /// and messages back byte for byte, but for the trees that only [`Snapshot::export_git_into`] can write.
    /// Properties and empty directories are left out.
    pub fn export_git(
        &self,
        out: impl Write,
        trunk_name: Option<&str>,
        progress: &dyn Progress,
    ) -> Result<usize> {
        let refs = Refs::of(self, trunk_name, progress)?;
        let states = self.in_order(refs.tips.iter().map(|&(_, state)| state))?;
        self.write_stream(out, &refs, &states, HashMap::default(), progress)
    }

    /// `roots` has the trees that git holds already, for the states whose trees no stream can describe.
    fn write_stream(
        &self,
        out: impl Write,
        refs: &Refs,
        states: &[(u64, StateId)],
        roots: HashMap<StateId, String>,
        progress: &dyn Progress,
    ) -> Result<usize> {
        progress.stage("Exporting commits", Some(states.len() as u64));
        let (commits, blobs, tidied) = Default::default();
        let mut writer = Writer { view: self, out, commits, blobs, roots, tidied };
        // With `done` announced, git refuses a stream that was cut short.
        writer.write(&[b"feature done\nfeature date-format=raw-permissive\n"])?;
        if let Some((carrier, _)) = refs.tips.first() {
            for &(revision, state) in states {
                writer.commit(carrier, revision, state)?;
                progress.advance(1);
            }
        }
        for (name, state) in &refs.tips {
            writer.write(&[b"reset ", name, format!("\nfrom :{}\n\n", writer.commits[state]).as_bytes()])?;
        }
        writer.write(&[b"done\n"])?;
        if writer.tidied > 0 {
            progress.note(&format!(
                "a stream cannot carry the old-style trees of {} of the commits, so their ids will change; \
                 `stemma export git --into GIT_DIR` keeps them",
                writer.tidied
            ));
        }
        Ok(states.len())
    }

    /// All the states that `tips` descend from, each with its revision and after its parents.
    fn in_order(&self, tips: impl Iterator<Item = StateId>) -> Result<Vec<(u64, StateId)>> {
        let (mut waiting, mut seen, mut found): (Vec<_>, _, _) =
            (tips.collect(), HashSet::default(), Vec::new());
        while let Some(id) = waiting.pop() {
            if seen.insert(id) {
                let state = BranchState::load(&self.store, id)?;
                let revision = self.history().revision_of_state(id)?.unwrap_or(self.head.number);
                found.push((revision, state.generation, id));
                waiting.extend(state.parents);
            }
        }
        found.sort_unstable();
        Ok(found.into_iter().map(|(revision, _, id)| (revision, id)).collect())
    }
}

struct Writer<'a, W> {
    view: &'a Snapshot,
    out: W,
    /// The marks of what has been written. Commits and blobs count up together.
    commits: HashMap<StateId, usize>,
    blobs: HashMap<Content, usize>,
    roots: HashMap<StateId, String>,
    /// How many commits have irregular trees and are not in `roots`.
    tidied: usize,
}

impl<W: Write> Writer<'_, W> {
    /// Writes a state as a commit. Each needs a ref to be made on, so all use `carrier`, which is set at the end.
    fn commit(&mut self, carrier: &[u8], revision: u64, id: StateId) -> Result<()> {
        let (state, stored) = (BranchState::load(&self.view.store, id)?, self.view.stored(revision)?);
        let imported = Imported::of(stored.clone()).filter(|_| state.family != FamilyId::TOP);
        let parents =
            imported.as_ref().map_or_else(|| state.parents.clone(), |commit| commit.parents(&state));
        let mut changes = match parents.first() {
            // git would copy the irregularities of the parent's tree.
            Some(parent) if self.roots.contains_key(parent) => {
                [&b"deleteall\n"[..], &self.changes(None, id)?].concat()
            }
            parent => self.changes(parent.copied(), id)?,
        };
        if let Some(root) = self.roots.get(&id) {
            // Listing the tidy tree makes git store it, and with it the regular trees that `root` refers to.
            changes.extend(format!("ls \"\"\nM 040000 {root} \"\"\n").bytes());
        } else if let Some(commit) = &imported {
            self.tidied += usize::from(!commit.irregular_trees()?.is_empty());
        }

        if parents.is_empty() {
            self.write(&[b"reset ", carrier, b"\n"])?;
        }
        let mark = self.next_mark();
        self.commits.insert(id, mark);
        self.write(&[b"commit ", carrier, format!("\nmark :{mark}\n").as_bytes()])?;
        let detail = |key| imported.as_ref().and_then(|commit| commit.detail(key));
        let own = signature(&stored.revision);
        for key in [details::AUTHOR, details::COMMITTER] {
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
        let message = detail(details::MESSAGE).unwrap_or(stored.revision.message.as_bytes());
        let end: &[u8] =
            if imported.is_some() || message.is_empty() || message.ends_with(b"\n") { b"" } else { b"\n" };
        self.write(&[format!("data {}\n", message.len() + end.len()).as_bytes(), message, end, b"\n"])?;
        for (at, parent) in parents.iter().enumerate() {
            let mark = self
                .commits
                .get(parent)
                .ok_or_else(|| ModelError::Damaged(format!("state {id} is older than a parent")))?;
            self.write(&[format!("{} :{mark}\n", if at == 0 { "from" } else { "merge" }).as_bytes()])?;
        }
        self.write(&[&changes, b"\n"])
    }

    /// The lines that turn one state's files into another's. Any blobs that they need are written first.
    fn changes(&mut self, old: Option<StateId>, new: StateId) -> Result<Vec<u8>> {
        let (mut deletions, mut writes) = (Vec::new(), Vec::new());
        for (path, [old, new]) in by_path::differences(&self.view.store, old, new)? {
            if path.is_root() {
                continue;
            }
            match new.map(|new| self.tree_entry(&new)).transpose()?.flatten() {
                Some(entry) => writes.extend([b"M ", entry.as_bytes(), b" ", &quoted(&path), b"\n"].concat()),
                None => {
                    if let Some(old) = old
                        && (!old.is_dir() || self.submodule(&old)?.is_some())
                    {
                        deletions.extend([b"D ", &quoted(&path)[..], b"\n"].concat());
                    }
                }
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
            _ => self.submodule(payload)?.map(|commit| format!("160000 {commit}")),
        })
    }

    fn submodule(&self, dir: &Payload) -> Result<Option<String>> {
        Ok(self.view.properties_of(dir)?.get(details::SUBMODULE).and_then(|commit| object_id(commit)))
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

/// A revision's author and time as git has them: `Name <email> SECONDS +HHMM`.
fn signature(Revision { author, time, .. }: &Revision) -> Vec<u8> {
    let (name, email) = author.split_once('<').unwrap_or((author, ""));
    let [name, email] = [name, email].map(|part| part.replace(['<', '>', '\n', '\0'], "").trim().to_owned());
    let (sign, minutes) =
        (if time.offset_minutes < 0 { '-' } else { '+' }, time.offset_minutes.unsigned_abs());
    format!("{name} <{email}> {} {sign}{:02}{:02}", time.seconds.max(0), minutes / 60, minutes % 60).into()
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

/// A path, quoted as a string is in C if it has to be.
fn quoted(path: &RepoPath) -> Vec<u8> {
    let needs_escape = |byte: &u8| byte.is_ascii_control() || matches!(byte, b'"' | b'\\');
    if !path.as_bytes().iter().any(needs_escape) {
        return path.as_bytes().to_vec();
    }
    let escaped = |byte: &u8| if needs_escape(byte) { format!("\\{byte:03o}").into() } else { vec![*byte] };
    [b'"'].into_iter().chain(path.as_bytes().iter().flat_map(escaped)).chain([b'"']).collect()
}
