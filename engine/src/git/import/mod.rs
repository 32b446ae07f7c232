//! Importing a git history: a revision for each commit, and a last one for the refs.
//!
//! `source` asks git for its refs and its graph, and `plan` puts each new commit on a line. `stream` and `blobs`
//! read those commits from `git fast-export`. `delta`, `identity` and `merged` make a state of each, `layout`
//! gives it a path, and `describe` and `trees` keep what an export needs. `refs` then settles branches and labels.

mod blobs;
mod delta;
mod describe;
mod identity;
mod layout;
mod merged;
mod plan;
mod refs;
mod source;
mod stream;
mod trees;

use std::io::BufRead;
use std::path::Path;
use std::sync::mpsc::sync_channel;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use serde::Serialize;
use stemma_model::{
    Branch, BranchPath, BranchState, Error as ModelError, FamilyId, IdSource, NodeId, Origin, Payload,
    Properties, PropertiesId, RepoPath, StateId, Store, check_payload, limits,
};

use super::details::{self, Imported};
use crate::{Edit, Error, GitError, Progress, Repository, Result, RevisionInfo, Snapshot};
use blobs::Blobs;
use delta::{Changes, element_at};
use describe::describe;
use layout::Line;
use plan::{Plan, Step};
use source::Source;
use stream::{Commit, Item, Leaf, Stream};
use trees::Trees;

/// How much work an interruption can cost, and how long another writer waits.
const CHECKPOINT_AFTER: Duration = Duration::from_secs(3);
/// By how many commits the search for irregular trees may run ahead.
const TREES_AHEAD: usize = 64;

/// What an import from git did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GitImport {
    /// How many commits were new.
    pub commits: usize,
    /// The branches that stand for the imported refs.
    pub branches: Vec<RepoPath>,
    /// How many labels were made or moved.
    pub labels: usize,
    /// The last revision that it made, if it made any.
    pub revision: Option<RevisionInfo>,
}

impl Repository {
    /// Imports the commits that `refs` lead to in the git repository at `dir`; with no refs, all of them.
    ///
    /// HEAD's first-parent line becomes `^/trunk`, other refs go under `^/branches`, and tags become labels. Each
    /// commit is a revision, and `git:SHA` locates its tree. Commits that are here already are left out, and a
    /// branch with revisions of its own is never overwritten. Work is made durable every few seconds, so after
    /// a failure another call goes on from there.
    pub fn import_git(
        &self,
        dir: impl AsRef<Path>,
        refs: &[&[u8]],
        progress: &dyn Progress,
    ) -> Result<GitImport> {
        let (source, start) = (Source::open(dir.as_ref())?, self.snapshot()?);
        if source.is_shallow {
            progress
                .note("the git repository is a shallow clone, so its oldest commits have no parents here");
        }
        let plan = Plan::new(&start, &source, refs, progress)?;
        let mut importer = Importer::new(&plan, &start)?;
        let before = start.head.clone();
        drop(start);
        let mut edit = self.begin()?;
        if !plan.steps.is_empty() {
            progress.stage("Importing commits", Some(plan.steps.len() as u64));
            let mut git = source.export(plan.steps.iter().map(|step| &*step.commit))?;
            let (mut trees, steps) = (Trees::new(&source.git)?, &plan.steps);
            let imported = std::thread::scope(|scope| {
                let (found, irregular) = sync_channel(TREES_AHEAD);
                scope.spawn(move || steps.iter().all(|step| found.send(trees.detail(&step.commit)).is_ok()));
                importer.import_all(edit, &mut Stream::new(&mut git.output), irregular.into_iter(), progress)
            });
            edit = imported.map_err(|error| explained(error, &git.complaints()))?;
        }
        let (branches, labels) = importer.settle_refs(&mut edit, &before, progress)?;
        let revision = importer.has_recorded.then(|| edit.head()).transpose()?;
        edit.finish()?;
        Ok(GitImport { commits: plan.steps.len(), branches, labels, revision })
    }
}

/// Adds what git had to say to an error in its stream.
fn explained(mut error: Error, complaints: &str) -> Error {
    if let Error::Git(GitError::Malformed { problem, .. }) = &mut error
        && !complaints.is_empty()
    {
        *problem += &format!(" (git says: {complaints})");
    }
    error
}

struct Importer<'a> {
    plan: &'a Plan,
    /// The root of every imported state, and with that their family.
    root: NodeId,
    family: FamilyId,
    /// The state and revision of each commit that was imported just now.
    done: HashMap<&'a str, (StateId, u64)>,
    blobs: Blobs,
    /// The paths that lines have been given. They hold until other writers get a turn.
    paths: HashMap<usize, RepoPath>,
    /// The branch of a side line that ended with the last commit.
    finished_side: Option<RepoPath>,
    has_recorded: bool,
}

impl<'a> Importer<'a> {
    fn new(plan: &'a Plan, view: &Snapshot) -> Result<Self> {
        let first = plan.known.values().min().map(|&number| view.stored(number)).transpose()?;
        let root = match first.and_then(Imported::of) {
            Some(first) => BranchState::load(&view.store, first.state(&view.store)?)?.root,
            None => layout::first_root(&view.tree)?,
        };
        Ok(Self {
            plan,
            root,
            family: FamilyId::TOP.nested(root),
            done: HashMap::default(),
            blobs: Blobs::default(),
            paths: HashMap::default(),
            finished_side: None,
            has_recorded: false,
        })
    }

    /// Records every step of the plan, and returns the edit that holds the last of them.
    fn import_all(
        &mut self,
        mut edit: Edit,
        stream: &mut Stream<impl BufRead>,
        mut irregular_trees: impl Iterator<Item = Result<Option<Vec<u8>>, GitError>>,
        progress: &dyn Progress,
    ) -> Result<Edit> {
        let (mut steps, mut checkpoint) = (self.plan.steps.iter(), Instant::now());
        loop {
            let commit = match stream.next()? {
                Item::Blob { mark, size } => {
                    self.blobs.receive(&edit.store, stream, mark, size)?;
                    continue;
                }
                Item::Commit(commit) => commit,
                Item::Done if steps.len() == 0 => return Ok(edit),
                Item::Done => return Err(stream.malformed("it ends before the last commit").into()),
            };
            let step = steps.next().filter(|step| step.commit == commit.id);
            let step =
                step.ok_or_else(|| stream.malformed(format!("commit {} is out of order", commit.id)))?;
            let lacks_blob = |(_, leaf): &(_, Option<Leaf>)| matches!(leaf, Some(Leaf::File { blob, .. } | Leaf::Symlink { blob }) if !self.blobs.has(*blob));
            if commit.changes.iter().any(lacks_blob) {
                return Err(stream
                    .malformed(format!("commit {} names a blob that never came", commit.id))
                    .into());
            }
            self.import(&mut edit, step, commit, irregular_trees.next().transpose()?.flatten())?;
            progress.advance(1);
            if checkpoint.elapsed() > CHECKPOINT_AFTER {
                let repo = edit.repo.clone();
                edit.finish()?;
                self.paths.clear();
                self.finished_side = None;
                (edit, checkpoint) = (repo.begin()?, Instant::now());
            }
        }
    }

    /// Makes the revision of one commit.
    fn import(
        &mut self,
        edit: &mut Edit,
        step: &'a Step,
        mut commit: Commit,
        trees: Option<Vec<u8>>,
    ) -> Result<()> {
        let store = edit.store.clone();
        let (parents, positions) = self.parents_of(edit, step)?;
        let mut parents = parents.into_iter().map(|state| Branch::open(&store, state));
        let mut branch =
            parents.next().unwrap_or_else(|| Branch::found(&store, self.family, self.root, Payload::DIR))?;
        let others = parents.collect::<Result<Vec<_>, _>>()?;

        let changes = self.payloads(&store, &branch, std::mem::take(&mut commit.changes));
        let changes = changes.map_err(|error| match error {
            Error::Model(reason @ (ModelError::InvalidName { .. } | ModelError::TooLarge { .. })) => {
                GitError::Unrepresentable { commit: commit.id.clone(), reason: reason.to_string() }.into()
            }
            other => other,
        })?;
        let seconds = details::signature(&commit.committer).1.seconds;
        let mut ids = IdSource::derived(seconds, commit.id.as_bytes());
        identity::apply(&mut branch, &others, changes, &mut ids)?;
        let state = branch.publish(ids.txn())?;

        let (line, tip) = &self.plan.lines[step.line];
        if let Some(path) = self.finished_side.take() {
            edit.view.tree.remove(&path)?;
        }
        let path = self.show(edit, step.line, state)?;
        self.finished_side = (matches!(line, Line::Side(_)) && *tip == commit.id).then(|| path.clone());
        // Publishing it here saves storing a draft of it first.
        edit.view.tree.branch_mut(&BranchPath::default())?.publish(ids.txn())?;

        let head = self.plan.head.clone().filter(|_| *line == Line::Trunk);
        let stored = edit.record("", |revision| {
            let name = format!("{}{}", details::PREFIX, commit.id);
            let mut details = describe(commit, revision);
            details.extend(positions.map(|positions| (details::PARENTS, positions)));
            details.extend(trees.map(|trees| (details::TREES, trees)));
            details.extend(head.map(|head| (details::HEAD, head)));
            let details = details.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
            revision.origin = Some(Origin { name, branch: path, details });
        })?;
        self.done.insert(&step.commit, (state, stored.number));
        self.has_recorded = true;
        Ok(())
    }

    /// The states of a commit's distinct parents and, if it repeats any, the detail that says how.
    fn parents_of(&self, view: &Snapshot, step: &Step) -> Result<(Vec<StateId>, Option<Vec<u8>>)> {
        let (mut states, mut positions) = (Vec::new(), Vec::new());
        for parent in &step.parents {
            let (state, _) = self.find(view, parent)?;
            positions.push(states.iter().position(|&it| it == state).unwrap_or(states.len()).to_string());
            states.extend((!states.contains(&state)).then_some(state));
        }
        let repeats = (positions.len() > states.len()).then(|| positions.join(" ").into());
        Ok((states, repeats))
    }

    /// The state and revision of a commit that has been imported, now or earlier.
    fn find(&self, view: &Snapshot, commit: &str) -> Result<(StateId, u64)> {
        if let Some(&found) = self.done.get(commit) {
            return Ok(found);
        }
        let stored = self.plan.known.get(commit).map(|&number| view.stored(number)).transpose()?;
        let imported = stored.and_then(Imported::of).ok_or_else(|| GitError::UnknownRef(commit.into()))?;
        Ok((imported.state(&view.store)?, imported.stored.number))
    }

    /// Has a line's branch show `state`, and returns its path.
    fn show(&mut self, edit: &mut Edit, line: usize, state: StateId) -> Result<RepoPath> {
        let Snapshot { tree, head, .. } = &mut edit.view;
        let path = match self.paths.get(&line) {
            Some(path) => path.clone(),
            None => {
                let is_taken = |path: &RepoPath| self.paths.values().any(|other| other == path);
                self.plan.lines[line].0.path(tree, self.family, is_taken)?
            }
        };
        // With the number in the seed, a branch that was moved away is not brought to life a second time.
        layout::show(tree, &path, state, &[&state.as_bytes()[..], &head.number.to_be_bytes()].concat())?;
        self.paths.insert(line, path.clone());
        Ok(path)
    }

    /// Stores what a commit writes, each file as a version of the one that `before` has there.
    fn payloads(
        &mut self,
        store: &Store,
        before: &Branch,
        listed: Vec<(Vec<u8>, Option<Leaf>)>,
    ) -> Result<Changes> {
        let mut changes = Changes::new();
        for (path, leaf) in listed {
            let path = RepoPath::new(path)?;
            let payload = match leaf {
                _ if path.is_root() => continue,
                None => None,
                Some(Leaf::File { blob, executable }) => {
                    let previous = element_at(before, &path)?.and_then(|(_, old)| old.payload.content());
                    Some(Payload::file(self.blobs.content(store, blob, previous)?, executable))
                }
                Some(Leaf::Symlink { blob }) => {
                    let content = self.blobs.content(store, blob, None)?;
                    limits::check(
                        "the length of a symlink's target",
                        content.size as usize,
                        limits::SYMLINK_BYTES,
                    )?;
                    let link = Payload::Symlink { target: content.read(store)? };
                    Some(check_payload(&link).map(|()| link)?)
                }
                Some(Leaf::Submodule { commit }) => {
                    let properties = Properties::from([(details::SUBMODULE.into(), commit.into())]);
                    Some(Payload::Dir { properties: PropertiesId::NONE.replace(store, properties)? })
                }
            };
            let slot = changes.entry(path).or_default();
            *slot = payload.or(slot.take());
        }
        Ok(changes)
    }
}
