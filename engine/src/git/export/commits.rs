//! Writing the commits that a git repository lacks, on top of those that it has.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use stemma_model::{BranchState, Revision, StateId};

use super::loose::LooseHistory;
use super::trees::TreeWriter;
use super::{commit_of, parent_ids};
use crate::git::details::{AUTHOR, COMMITTER, ENCODING, HEADERS, Imported};
use crate::git::objects::Tree;
use crate::git::objects::commit::{Commit, usual_headers};
use crate::git::objects::{Oid, Pack, Type};
use crate::git::process::Git;
use crate::git::sent::{Sent, signature};
use crate::git::{files, trailers};
use crate::schema::git::LATE_HEADERS;
use crate::{Progress, Result, Snapshot};

pub(in crate::git) struct Exporter<'a> {
    view: &'a Snapshot,
    writer: TreeWriter<'a>,
    /// The commit of each state that was written, or that git was found to have.
    pub commits: HashMap<StateId, Oid>,
    /// The states that git was found to have.
    pub found: HashSet<StateId>,
    /// The trees of written commits, each with how many of their children are yet to come.
    trees: HashMap<StateId, Rc<Tree>>,
    children: HashMap<StateId, usize>,
    /// The commits of the states that were made here.
    pub sent: Vec<(StateId, Sent)>,
    /// How many imported commits could not be given their ids back.
    altered: usize,
}

impl<'a> Exporter<'a> {
    pub fn new(view: &'a Snapshot, git: &Git) -> Result<Self> {
        let writer = TreeWriter::new(&view.store, &git.offline())?;
        let (commits, found, trees, children) = Default::default();
        Ok(Self { view, writer, commits, found, trees, children, sent: Vec::new(), altered: 0 })
    }

    /// Whether git has a state's commit, as far as that is known without working it out.
    pub fn is_there(&mut self, revision: u64, id: StateId) -> Result<bool> {
        if self.commits.contains_key(&id) {
            return Ok(true);
        }
        let (store, format) = (&self.view.store, self.writer.pack.format());
        let commit = match commit_of(&self.view.stored(revision)?, &BranchState::load(store, id)?) {
            Some(imported) => Oid::parse(imported.commit()).filter(|commit| commit.format() == format),
            None => Sent::of(store, id, format)?.map(|sent| sent.commit),
        };
        let Some(commit) = commit else { return Ok(false) };
        if self.writer.objects.find(commit)?.is_none() {
            return Ok(false);
        }
        self.commits.insert(id, commit);
        self.found.insert(id);
        Ok(true)
    }

    /// Writes what git lacks of the history of `tips`, and returns how many commits that is.
    pub fn write(&mut self, tips: &[StateId], progress: &dyn Progress) -> Result<usize> {
        let view = self.view;
        let states = view.in_order(tips.iter().copied(), |revision, id| self.is_there(revision, id))?;
        let LooseHistory { states, parents } = LooseHistory::of(view, &states)?;
        for &(_, id) in &states {
            if let Some(&parent) = BranchState::load(&view.store, id)?.parents.first() {
                *self.children.entry(parent).or_default() += 1;
            }
        }
        progress.stage("Exporting commits", Some(states.len() as u64));
        for &(revision, id) in &states {
            self.commit(revision, id, parents.get(&id).map_or(&[], Vec::as_slice))?;
            progress.advance(1);
        }
        if self.altered > 0 {
            progress.note(&format!(
                "{} of the imported commits get other ids. They came from a shallow clone, have another kind of \
                 hash, or were imported without their signatures, which `stemma import git` adds if run again",
                self.altered
            ));
        }
        Ok(states.len())
    }

    /// The objects so far, to which more can be added.
    pub fn pack(&mut self) -> &mut Pack {
        &mut self.writer.pack
    }

    /// Gives git the objects, and returns the commits of the states that were made here.
    pub fn finish(self, git: &Git) -> Result<Vec<(StateId, Sent)>> {
        self.writer.pack.send(git)?;
        Ok(self.sent)
    }

    fn commit(&mut self, revision: u64, id: StateId, further_parents: &[StateId]) -> Result<()> {
        let (mut state, stored) = (BranchState::load(&self.view.store, id)?, self.view.stored(revision)?);
        let tree = self.tree(id, state.parents.first().copied())?;
        state.parents.extend(further_parents);
        let commit = match commit_of(&stored, &state) {
            Some(imported) => {
                let parents = parent_ids(&self.commits, id, &imported.parents(&state))?;
                self.give_back(&imported, tree, parents)?
            }
            None => self.make(id, &state, &stored.revision, tree)?,
        };
        self.commits.insert(id, commit);
        Ok(())
    }

    /// Writes a state's tree as git would today.
    fn tree(&mut self, id: StateId, parent: Option<StateId>) -> Result<Oid> {
        let old = parent.map(|parent| self.take_tree(parent)).transpose()?.flatten();
        let differences = files::differences(&self.view.store, parent.filter(|_| old.is_some()), id)?;
        let tree = self.writer.write(old.as_deref(), &differences)?;
        if self.children.contains_key(&id) {
            self.trees.insert(id, tree.clone());
        }
        Ok(tree.id)
    }

    /// The tree of a state for one of its children, unless all there is is an irregular one.
    fn take_tree(&mut self, state: StateId) -> Result<Option<Rc<Tree>>> {
        let waiting = self.children.entry(state).or_default();
        *waiting = waiting.saturating_sub(1);
        let written = if *waiting == 0 { self.trees.remove(&state) } else { self.trees.get(&state).cloned() };
        if written.is_some() {
            return Ok(written);
        }
        if let Some(imported) = Imported::of_state(&self.view.store, state)?
            && !imported.irregular_trees()?.is_empty()
        {
            return Ok(None);
        }
        let Some(&commit) = self.commits.get(&state) else { return Ok(None) };
        let root = self.writer.objects.commit(commit)?.tree;
        Tree::load(root, &mut self.writer.objects).map(Some)
    }

    /// Writes the commit of a state that was made here.
    fn make(&mut self, id: StateId, state: &BranchState, revision: &Revision, tree: Oid) -> Result<Oid> {
        let store = &self.view.store;
        // Inference improves from one version to the next, and a commit that is in git must stay as it is.
        let trailers = match Sent::of(store, id, tree.format())? {
            Some(sent) => sent.trailers,
            None => trailers::needed(store, id, state)?,
        };
        let who = signature(revision);
        let commit = Commit {
            tree,
            parents: parent_ids(&self.commits, id, &state.parents)?,
            headers: usual_headers(&who, &who, None),
            message: trailers::message_with(&revision.message, &trailers),
        };
        let commit = self.pack().add(Type::Commit, &commit.to_bytes(), None)?;
        self.sent.push((id, Sent { commit, trailers }));
        Ok(commit)
    }

    /// Writes an imported commit as it was.
    fn give_back(&mut self, imported: &Imported, mut tree: Oid, parents: Vec<Oid>) -> Result<Oid> {
        let format = tree.format();
        // Trees and signatures hold ids, so they make no sense to a repository with another kind of hash.
        let original = Oid::parse(imported.commit()).filter(|id| id.format() == format);
        let detail = |key| imported.detail(key).unwrap_or_default();
        let headers = usual_headers(detail(AUTHOR), detail(COMMITTER), imported.detail(ENCODING));
        let mut unusual = None;
        if let Some(original) = original {
            // The tidy tree has been written, and with it the regular ones that these refer to.
            for bytes in imported.irregular_trees()?.into_iter().rev() {
                tree = self.pack().add(Type::Tree, bytes, None)?;
            }
            unusual = match imported.detail(HEADERS) {
                Some(headers) => Some(headers.to_vec()),
                None => LATE_HEADERS.get(&self.view.store, original.as_bytes())?.map(|it| it.into_vec()),
            };
        }
        let plain = Commit { tree, parents, headers, message: imported.message().to_vec() };
        // A signature is only good for the very commit that it was made for.
        let whole = unusual.map(|headers| Commit { headers, ..plain.clone() }.to_bytes());
        let whole = whole.filter(|bytes| Some(format.id_of(Type::Commit, bytes)) == original);
        let id = self.pack().add(Type::Commit, &whole.unwrap_or_else(|| plain.to_bytes()), None)?;
        self.altered += usize::from(Some(id) != original);
        Ok(id)
    }
}
