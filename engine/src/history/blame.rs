//! The revision that wrote each line of a file, found by following the element through moves and merges,
//! and its text from the files that it was moved out of.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use bstr::ByteSlice;
use serde::{Serialize, Serializer};
use stemma_merge::moved_origins;
use stemma_merge::text::{LineOrigins, is_binary};
use stemma_model::{
    Branch, BranchState, Content, Edits, Error as ModelError, History, Kind, NodeId, RepoPath, StateId,
    Store, Time,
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

/// Every id that a file has gone by, and where it was edited.
struct File {
    ids: Vec<NodeId>,
    edits: Edits,
}

impl File {
    fn new(branch: &Branch, node: NodeId) -> Result<Rc<Self>> {
        let ids = ids_of(branch, node)?;
        Ok(Rc::new(Self { edits: History(branch.store()).edits_of(&ids)?, ids }))
    }
}

/// A version of the file, and the lines that have been traced back to it.
struct Suspect {
    node: NodeId,
    file: Rc<File>,
    content: Content,
    text: Arc<[u8]>,
    /// Each line's index in this version, and in the one that is being blamed.
    lines: Vec<(usize, usize)>,
}

impl Snapshot {
    /// Each line of a text file, with the revision that wrote it. A line that came by a merge is traced to the
    /// branch that it was written on, and one that came with moved text to the file that it was written in.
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
        let text = content.read_shared(&self.store)?;
        if is_binary(&text) {
            return Err(Error::Binary(location.path));
        }
        let lines = (1..).zip(text.lines_with_terminator());
        let mut blamed: Vec<_> =
            lines.map(|(line, text)| BlameLine { line, text: text.into(), source: None }).collect();

        let branch = tree.branch(&entry.site.branch)?;
        let mut trace = Trace { store: &self.store, waiting: BTreeMap::new() };
        let mut tips: Vec<_> = committed_state(&branch)?.into_iter().collect();
        tips.extend(branch.parents().iter().skip(1));
        let lines = (0..blamed.len()).map(|at| (at, at)).collect();
        let (node, file) = (entry.site.node, File::new(&branch, entry.site.node)?);
        trace.pass_on(Suspect { node, file, content, text, lines }, &branch, &tips)?;

        while let Some(((_, id, node), (parents, suspect))) = trace.waiting.pop_last() {
            let branch = Branch::open(&self.store, id)?;
            let written_here = trace.pass_on(suspect, &branch, &parents)?;
            if !written_here.is_empty()
                && let Some(number) = self.history().revision_of_state(id)?
            {
                let (revision, path) = (self.revision(number)?, branch.path_of(node)?);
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
    /// Suspects and their parents, by generation, so that each has all its lines before it passes any on.
    waiting: BTreeMap<(u64, StateId, NodeId), (Vec<StateId>, Suspect)>,
}

impl Trace<'_> {
    /// Hands each line to the first of `parents` that has it, and returns those that none has.
    fn pass_on(
        &mut self,
        mut suspect: Suspect,
        branch: &Branch,
        parents: &[StateId],
    ) -> Result<Vec<(usize, usize)>> {
        let mut versions = Vec::new();
        for &parent in parents {
            match self.version_in(parent, &suspect.file.ids)? {
                Some((node, content)) if content == suspect.content => {
                    self.add(parent, Suspect { node, ..suspect })?;
                    return Ok(Vec::new());
                }
                version => versions.push((parent, version)),
            }
        }
        let mut texts = Vec::new();
        for (_, version) in &versions {
            texts.push(version.map(|(_, it)| it.read_shared(self.store)).transpose()?.unwrap_or_default());
        }
        let own_text = suspect.text.clone();
        let diffs = Vec::from_iter(texts.iter().map(|text| LineOrigins::new(text, &own_text)));
        for ((&(parent, version), text), diff) in versions.iter().zip(&texts).zip(&diffs) {
            let Some((node, content)) = version else { continue };
            let mut lines = Vec::new();
            for line in std::mem::take(&mut suspect.lines) {
                match diff.of(line.0) {
                    Some(there) => lines.push((there, line.1)),
                    None => suspect.lines.push(line),
                }
            }
            self.add(
                parent,
                Suspect { node, file: suspect.file.clone(), content, text: text.clone(), lines },
            )?;
        }
        for (&(parent, version), diff) in versions.iter().zip(&diffs) {
            if !suspect.lines.is_empty() {
                let old_node = version.map_or(suspect.node, |(node, _)| node);
                self.pass_on_moved(&mut suspect, branch, (parent, old_node), diff)?;
            }
        }
        // The trace has passed this version for good. Reusing its memory is cheaper than getting more.
        self.store.uncache(suspect.content.id);
        Ok(suspect.lines)
    }

    /// Hands the lines that came with moved text to the files of `parent` that they left.
    fn pass_on_moved(
        &mut self,
        suspect: &mut Suspect,
        branch: &Branch,
        (parent, old_node): (StateId, NodeId),
        diff: &LineOrigins,
    ) -> Result<()> {
        let before = Branch::open(self.store, parent)?;
        let asked = suspect.lines.iter().map(|&(here, _)| here).collect();
        let origins = moved_origins([&before, branch], [old_node, suspect.node], diff, &asked)?;
        let mut by_file = BTreeMap::<NodeId, Vec<_>>::new();
        suspect.lines.retain(|&(here, blamed)| {
            let Some(&(node, there)) = origins.get(&here) else { return true };
            by_file.entry(node).or_default().push((there, blamed));
            false
        });
        for (node, lines) in by_file {
            if let Some(content) = before.element(node)?.payload.content() {
                let (file, text) = (File::new(&before, node)?, content.read_shared(self.store)?);
                self.add(parent, Suspect { node, file, content, text, lines })?;
            }
        }
        Ok(())
    }

    fn version_in(&self, state: StateId, ids: &[NodeId]) -> Result<Option<(NodeId, Content)>> {
        let branch = Branch::open(self.store, state)?;
        for &node in ids {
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
        let id = suspect.file.edits.last_up_to(id)?;
        let state = BranchState::load(self.store, id)?;
        let key = (state.generation, id, suspect.node);
        match self.waiting.get_mut(&key) {
            Some((_, known)) => known.lines.extend(suspect.lines),
            None => {
                let parents = [state.parents.clone(), donors(self.store, &state)?].concat();
                self.waiting.insert(key, (parents, suspect));
            }
        }
        Ok(())
    }
}
