//! The revision that wrote each line of a file, found by following the element through moves and merges.

use std::collections::BTreeMap;
use std::sync::Arc;

use bstr::ByteSlice;
use serde::{Serialize, Serializer};
use stemma_merge::text::{is_binary, line_origins};
use stemma_model::{
    Branch, BranchState, Content, Error as ModelError, Kind, NodeId, RepoPath, StateId, Store, Time,
};

use super::arrival::donors;
use super::{committed_state, ids_of};
use crate::{Error, Result, Snapshot, ToLocation};

/// One line of a file, and where it comes from.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BlameLine {
    /// Its number, counted from 1.
    pub line: usize,
    /// Its bytes, with its line end. In JSON, what is not UTF-8 is replaced.
    #[serde(serialize_with = "as_text")]
    pub text: Vec<u8>,
    /// The revision that wrote it, or none if it is not committed yet.
    #[serde(flatten)]
    pub source: Option<LineSource>,
}

/// The revision that wrote a line.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LineSource {
    /// Its number.
    pub revision: u64,
    /// Who made it.
    pub author: String,
    /// When.
    pub time: Time,
    /// The commit that it was imported from, such as `git:SHA`.
    pub origin: Option<String>,
    /// The file's path then, within its branch.
    pub path: RepoPath,
    /// The line's number then.
    pub original_line: usize,
}

fn as_text<S: Serializer>(bytes: &[u8], to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&bytes.to_str_lossy())
}

/// A version of the file, and the lines that have been traced back to it.
struct Suspect {
    node: NodeId,
    content: Content,
    text: Arc<[u8]>,
    /// Each line's index in this version, and in the one that is being blamed.
    lines: Vec<(usize, usize)>,
}

impl Snapshot {
    /// Each line of a text file, with the revision that wrote it. A line that came by a merge is traced to the
    /// branch that it was written on.
    pub fn blame(&self, location: impl ToLocation) -> Result<Vec<BlameLine>> {
        let location = location.to_location(self)?;
        let (tree, entry) = self.find(&location)?;
        let Some(content) = entry.payload.content() else {
            return Err(ModelError::WrongKind {
                path: location.path,
                found: entry.kind,
                expected: Kind::File,
            }
            .into());
        };
        let text: Arc<[u8]> = content.read(&self.store)?.into();
        if is_binary(&text) {
            return Err(Error::Binary(location.path));
        }
        let lines = (1..).zip(text.lines_with_terminator());
        let mut blamed: Vec<_> =
            lines.map(|(line, text)| BlameLine { line, text: text.into(), source: None }).collect();

        let branch = tree.branch(&entry.site.branch)?;
        let mut trace =
            Trace { store: &self.store, ids: ids_of(&branch, entry.site.node)?, waiting: BTreeMap::new() };
        let mut tips: Vec<_> = committed_state(&branch)?.into_iter().collect();
        tips.extend(branch.parents().iter().skip(1));
        let lines = (0..blamed.len()).map(|at| (at, at)).collect();
        trace.pass_on(Suspect { node: entry.site.node, content, text, lines }, &tips)?;

        while let Some(((_, id), (parents, suspect))) = trace.waiting.pop_last() {
            let node = suspect.node;
            let written_here = trace.pass_on(suspect, &parents)?;
            if !written_here.is_empty()
                && let Some(number) = self.history().revision_of_state(id)?
            {
                let (revision, path) =
                    (self.revision(number)?, Branch::open(&self.store, id)?.path_of(node)?);
                for (then, now) in written_here {
                    blamed[now].source = Some(LineSource {
                        revision: number,
                        author: revision.author.clone(),
                        time: revision.time,
                        origin: revision.origin.clone(),
                        path: path.clone(),
                        original_line: then + 1,
                    });
                }
            }
        }
        Ok(blamed)
    }
}

struct Trace<'a> {
    store: &'a Store,
    /// Every id that the file has gone by.
    ids: Vec<NodeId>,
    /// Suspects and their parents, by generation, so that each has all its lines before it passes any on.
    waiting: BTreeMap<(u64, StateId), (Vec<StateId>, Suspect)>,
}

impl Trace<'_> {
    /// Hands each line to the first of `parents` that has it, and returns those that none has.
    fn pass_on(&mut self, mut suspect: Suspect, parents: &[StateId]) -> Result<Vec<(usize, usize)>> {
        let mut versions = Vec::new();
        for &parent in parents {
            match self.version_in(parent)? {
                Some((node, content)) if content == suspect.content => {
                    self.add(parent, Suspect { node, ..suspect })?;
                    return Ok(Vec::new());
                }
                version => versions.extend(version.map(|version| (parent, version))),
            }
        }
        for (parent, (node, content)) in versions {
            let text: Arc<[u8]> = content.read(self.store)?.into();
            let (origins, mut lines) = (line_origins(&text, &suspect.text), Vec::new());
            suspect.lines.retain(|&(here, blamed)| {
                lines.extend(origins[here].map(|there| (there, blamed)));
                origins[here].is_none()
            });
            self.add(parent, Suspect { node, content, text, lines })?;
        }
        Ok(suspect.lines)
    }

    fn version_in(&self, state: StateId) -> Result<Option<(NodeId, Content)>> {
        let branch = Branch::open(self.store, state)?;
        for &node in &self.ids {
            if let Some(content) = branch.get(node)?.and_then(|element| element.payload.content()) {
                return Ok(Some((node, content)));
            }
        }
        Ok(None)
    }

    fn add(&mut self, id: StateId, suspect: Suspect) -> Result<()> {
        if suspect.lines.is_empty() {
            return Ok(());
        }
        let state = BranchState::load(self.store, id)?;
        match self.waiting.get_mut(&(state.generation, id)) {
            Some((_, known)) => known.lines.extend(suspect.lines),
            None => {
                let parents = [state.parents.clone(), donors(self.store, &state)?].concat();
                self.waiting.insert((state.generation, id), (parents, suspect));
            }
        }
        Ok(())
    }
}
