//! Carrying out one revision's nodes on the tree.

use stemma_model::{CopyRecord, Entry, Error as ModelError, Kind, Name, Payload, RepoPath, Site, Tree};

use super::dump::{Node, Revision};
use super::error::Problem;
use super::leftovers::{Leftover, Operation};
use super::mergeinfo::MergeinfoChange;
use super::notes::Notes;
use super::past::Past;
use super::payload::{MERGEINFO, Payloads};
use super::plan::{Step, plan};
use crate::Result;

/// One revision on its way into a tree. `branches`, `copies`, `loose`, `nested`, `renames` and `vendor` hold
/// further methods.
pub(super) struct Applier<'a> {
    pub revision: &'a Revision,
    /// The tree as the revision found it.
    pub before: Tree,
    pub tree: &'a mut Tree,
    pub past: &'a mut Past,
    pub payloads: Payloads<'a>,
    pub copies: Vec<CopyRecord>,
    pub mergeinfo: Vec<MergeinfoChange>,
    pub notes: &'a mut Notes,
    /// Whether it has brought files from outside any branch into one.
    pub takes_loose_files: bool,
}

impl Applier<'_> {
    pub fn run(&mut self) -> Result<()> {
        let mut removed = Vec::new();
        for step in plan(&self.revision.nodes)? {
            let done = match step {
                Step::Remove(node) => {
                    removed.push(&node.path);
                    self.remove(&node.path)
                }
                Step::Add(node) => self.add(node),
                Step::Change(node) => self.change(node),
            };
            done.map_err(|error| step.node().position.blame(error))?;
        }
        self.finish_renames(&removed)
    }

    pub fn track(&mut self, operation: Operation) {
        self.past.leftovers.apply(self.revision.number, operation);
    }

    fn remove(&mut self, path: &RepoPath) -> Result<()> {
        self.track(Operation::Remove(path.clone()));
        Ok(self.tree.remove(path)?)
    }

    /// The directory and name for something new. Unlike [`Tree::vacancy`], it creates no directory.
    pub fn vacancy(&self, path: &RepoPath) -> Result<(Site, Name)> {
        let taken = || ModelError::AlreadyExists(path.clone());
        let (parent, name) = path.split_last().ok_or_else(taken)?;
        let dir = self.tree.find_kind(&parent, Kind::Dir)?.site;
        if self.tree.child(&dir, &name)?.is_some() { Err(taken().into()) } else { Ok((dir, name)) }
    }

    fn add(&mut self, node: &Node) -> Result<()> {
        if node.kind == Some(Kind::Dir) && node.source.is_none() {
            self.make_room_for_drops(&node.path)?;
        }
        let (dir, name) = self.vacancy(&node.path)?;
        match (&node.source, node.kind) {
            (Some(source), _) => self.copy(node, source)?,
            (None, Some(Kind::Dir)) => self.make_directory(&node.path, &dir, name)?,
            (None, Some(_)) => {
                let (payload, leftover) = self.payloads.after(node, None, &Leftover::default())?;
                self.track(Operation::Set(node.path.clone(), leftover));
                return Ok(self.tree.create_in(&dir, name, payload).map(drop)?);
            }
            (None, None) => return Err(node.position.error(Problem::malformed("Node-kind is missing"))),
        }
        self.change(node)
    }

    fn change(&mut self, node: &Node) -> Result<()> {
        let (entry, old) = (self.tree.find(&node.path)?, self.past.leftovers.get(&node.path));
        if let Some(expected) = node.kind.filter(|&kind| (kind == Kind::Dir) != (entry.kind == Kind::Dir)) {
            return Err(ModelError::WrongKind { path: node.path.clone(), found: entry.kind, expected }.into());
        }
        let (payload, new) = self.payloads.after(node, Some(&entry.payload), &old)?;
        let [before, after] = [&old, &new].map(|it| it.properties.get(MERGEINFO));
        if before != after {
            let [before, after] = [before, after].map(|value| value.map_or(&[][..], Vec::as_slice));
            self.mergeinfo.push(MergeinfoChange::new(&node.path, before, after));
        }
        self.track(Operation::Set(node.path.clone(), new));
        self.set_payload(&node.path, &entry, payload)
    }

    /// A file that becomes a symlink, or the reverse, is another element (M1).
    fn set_payload(&mut self, path: &RepoPath, entry: &Entry, payload: Payload) -> Result<()> {
        if payload.kind() == Some(entry.kind) {
            return Ok(self.tree.set_payload(entry, payload)?);
        }
        self.tree.remove_entry(entry)?;
        Ok(self.tree.create(path, payload).map(drop)?)
    }
}
