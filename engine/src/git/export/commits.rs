//! Writing the commits that a git repository lacks, on top of those that it has.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use stemma_model::{BranchState, NumberedRevision, StateId};

use super::loose::LooseHistory;
use super::trees::{TreeWriter, require_empty_submodules};
use super::{backports, commit_of, parent_ids};
use crate::git::details::{AUTHOR, COMMITTER, ENCODING, HEADERS, Imported};
use crate::git::objects::Tree;
use crate::git::objects::commit::{Commit, usual_headers};
use crate::git::objects::{Oid, Pack, Type};
use crate::git::process::Git;
use crate::git::sent::{Sent, author_and_committer};
use crate::git::signing::{Signature, Signer};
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
    /// If there is one, it signs the commits that are new to git.
    pub signer: Option<Signer<'a>>,
    /// The signatures that it has made.
    pub signatures: Vec<Signature>,
}

impl<'a> Exporter<'a> {
    pub fn new(view: &'a Snapshot, git: &Git) -> Result<Self> {
        let writer = TreeWriter::new(&view.store, &git.offline())?;
        let (commits, found, trees, children) = Default::default();
        Ok(Self {
            view,
            writer,
            commits,
            found,
            trees,
            children,
            sent: Vec::new(),
            altered: 0,
            signer: None,
            signatures: Vec::new(),
        })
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
        let mut states = view.in_order(tips.iter().copied(), |revision, id| self.is_there(revision, id))?;
        let only_named = self.add_sources_of_backports(&mut states)?;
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
        self.sent.retain(|(state, _)| !only_named.contains(state));
        Ok(states.len() - only_named.len())
    }

    /// A backport names the commit that it came from, so that one needs an id even if it is not in git yet. Adds the
    /// states that this takes, and returns them.
    fn add_sources_of_backports(&mut self, states: &mut Vec<(u64, StateId)>) -> Result<HashSet<StateId>> {
        let (view, format) = (self.view, self.writer.pack.format());
        let mut all: HashSet<_> = states.iter().map(|&(_, id)| id).collect();
        let (mut added, mut waiting) = (HashSet::default(), states.clone());
        while let Some((revision, id)) = waiting.pop() {
            if let Some(source) = backports::source(view, revision, id)?
                && backports::known_commit(view, source, format)?.is_none()
            {
                for state in
                    view.in_order([source], |at, id| Ok(all.contains(&id) || self.is_there(at, id)?))?
                {
                    all.insert(state.1);
                    added.insert(state.1);
                    waiting.push(state);
                    states.push(state);
                }
            }
        }
        states.sort_by_key(|&(revision, _)| revision);
        Ok(added)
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
        let is_new = commit_of(&stored, &state).is_none()
            && Sent::of(&self.view.store, id, self.writer.pack.format())?.is_none();
        let tree = self.tree(id, state.parents.first().copied(), is_new)?;
        state.parents.extend(further_parents);
        let commit = match commit_of(&stored, &state) {
            Some(imported) => {
                let parents = parent_ids(&self.commits, id, &imported.parents(&state))?;
                self.give_back(&imported, tree, parents)?
            }
            None => self.make(id, &state, &stored, tree)?,
        };
        self.commits.insert(id, commit);
        Ok(())
    }

    /// Writes a state's tree as git would today. One that `is_new` to git is refused if git cannot hold it.
    fn tree(&mut self, id: StateId, parent: Option<StateId>, is_new: bool) -> Result<Oid> {
        let old = parent.map(|parent| self.take_tree(parent)).transpose()?.flatten();
        let differences = files::differences(&self.view.store, parent.filter(|_| old.is_some()), id)?;
        if is_new {
            require_empty_submodules(&self.view.store, id, &differences)?;
        }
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
    fn make(
        &mut self,
        id: StateId,
        state: &BranchState,
        stored: &NumberedRevision,
        tree: Oid,
    ) -> Result<Oid> {
        let (store, revision) = (&self.view.store, &stored.revision);
        let earlier = Sent::of(store, id, tree.format())?;
        // Inference improves from one version to the next, and a commit that is in git must stay as it is.
        let trailers = match &earlier {
            Some(sent) => sent.trailers.clone(),
            None => [self.line_for_backport(id, stored)?, trailers::needed(store, id, state)?].concat(),
        };
        let [author, committer] = author_and_committer(revision);
        let mut commit = Commit {
            tree,
            parents: parent_ids(&self.commits, id, &state.parents)?,
            headers: usual_headers(&author, &committer, None),
            message: trailers::message_with(&revision.message, &trailers),
        };
        if let Some(signature) = self.signature_for(&commit, earlier.map(|sent| sent.commit))? {
            commit.headers = signature.bytes;
        }
        let commit = self.pack().add(Type::Commit, &commit.to_bytes(), None)?;
        self.sent.push((id, Sent { commit, trailers, signature: None }));
        Ok(commit)
    }

    /// git's "cherry picked from" line if the state is a backport, and otherwise nothing.
    fn line_for_backport(&self, id: StateId, stored: &NumberedRevision) -> Result<Vec<u8>> {
        let Some(source) = backports::source(self.view, stored.number, id)? else { return Ok(Vec::new()) };
        let commit = match self.commits.get(&source) {
            Some(&commit) => Some(commit),
            None => backports::known_commit(self.view, source, self.writer.pack.format())?,
        };
        Ok(commit.map(|commit| trailers::picked_from(commit, &stored.revision.message)).unwrap_or_default())
    }

    /// The signature that a commit is to have, if any. `earlier` is the id under which it went to git, if it did.
    fn signature_for(&mut self, commit: &Commit, earlier: Option<Oid>) -> Result<Option<Signature>> {
        let format = commit.tree.format();
        let unsigned = format.id_of(Type::Commit, &commit.to_bytes());
        if earlier == Some(unsigned) {
            return Ok(None);
        }
        if let Some(kept) = Signature::of_commit(&self.view.store, unsigned)? {
            return Ok(Some(kept));
        }
        let Some(signer) = &self.signer else { return Ok(None) };
        // git signs only a commit whose tree and parents it has.
        std::mem::replace(&mut self.writer.pack, Pack::new(format)?).send(&signer.git)?;
        let signature = signer.commit(commit, &mut self.writer.objects)?;
        self.signatures.push(signature.clone());
        Ok(Some(signature))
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
