//! Making a revision of each commit in a plan.

use std::time::{Duration, Instant};

use foldhash::HashMap;
use stemma_model::{
    Branch, BranchPath, BranchState, Error as ModelError, FamilyId, IdSource, NodeId, Origin, Payload,
    RepoPath, StateId,
};

use super::blobs::Blobs;
use super::describe::describe;
use super::feed::{Feed, Read};
use super::hidden;
use super::layout::{self, Line};
use super::own::{Proposed, Unsent};
use super::plan::{BranchMoves, Known, Plan, Step};
use crate::git::details::{self, Imported};
use crate::git::files::Changes;
use crate::git::objects::Oid;
use crate::git::objects::commit::Commit;
use crate::git::process::Git;
use crate::git::trailers;
use crate::{Edit, Error, GitError, Progress, Result, Snapshot};

/// How much work an interruption can cost, and how long another writer waits.
const CHECKPOINT_AFTER: Duration = Duration::from_secs(3);
/// A checkpoint takes longer as the store grows, so at least this many times as long goes by before the next.
const CHECKPOINT_SHARE: u32 = 18;

pub(in crate::git) struct Importer<'a> {
    pub(super) git: &'a Git,
    pub(super) plan: &'a Plan,
    /// The root of every imported state, and with that their family.
    root: NodeId,
    pub family: FamilyId,
    /// The state of each commit that was dealt with just now.
    done: HashMap<Oid, StateId>,
    pub blobs: Blobs,
    inference: crate::infer::Method,
    unsent: Unsent,
    proposed: Proposed,
    /// Whether commits may follow on from states that were made here.
    follows_own: bool,
    /// The paths that lines have been given. They hold until other writers get a turn.
    pub(super) paths: HashMap<usize, RepoPath>,
    /// The branch of a side line that ended with the last commit.
    finished_side: Option<RepoPath>,
    /// How many commits have got a revision.
    pub imported: usize,
    pub has_recorded: bool,
}

impl<'a> Importer<'a> {
    pub fn new(git: &'a Git, plan: &'a Plan, view: &Snapshot) -> Result<Self> {
        let numbers = plan.known.values().filter_map(|known| match known {
            Known::Revision(number) => Some(*number),
            Known::State(_) => None,
        });
        let root = match numbers.min().map(|first| view.stored(first)).transpose()?.and_then(Imported::of) {
            Some(first) => BranchState::load(&view.store, first.state(&view.store)?)?.root,
            None => layout::first_root(&view.tree)?,
        };
        let family = FamilyId::TOP.nested(root);
        let (unsent, proposed) = match plan.steps.is_empty() {
            true => Default::default(),
            false => (Unsent::find(view, family, git.format)?, Proposed::new(&view.store, &plan.proposed)?),
        };
        Ok(Self {
            git,
            plan,
            root,
            family,
            done: HashMap::default(),
            blobs: Blobs::default(),
            inference: view.inference.clone(),
            unsent,
            proposed,
            follows_own: plan.has_sent,
            paths: HashMap::default(),
            finished_side: None,
            imported: 0,
            has_recorded: false,
        })
    }

    /// Records every step of the plan, and returns the edit that holds the last of them.
    pub fn import_all(&mut self, edit: Edit, progress: &dyn Progress) -> Result<Edit> {
        self.import_noting(edit, progress, |_, _| Ok(()))
    }

    /// The same, and has each checkpoint `note` the commit up to which it moves each line's own branch.
    pub fn import_noting(
        &mut self,
        mut edit: Edit,
        progress: &dyn Progress,
        note: impl Fn(&Edit, &[(&Line, Oid)]) -> Result<()>,
    ) -> Result<Edit> {
        let steps = &self.plan.steps;
        if steps.is_empty() {
            return Ok(edit);
        }
        if !self.plan.is_downloaded {
            self.git.complete(self.plan, progress)?;
        }
        progress.stage("Importing commits", Some(steps.len() as u64));
        std::thread::scope(|scope| {
            let feed = Feed::start(scope, self.git, self.plan, self.blobs.stored.keys().copied().collect())?;
            let (mut due, mut reached) = (Instant::now() + CHECKPOINT_AFTER, HashMap::default());
            for step in steps {
                self.import(&mut edit, step, &feed)?;
                reached.insert(step.line, step.commit);
                progress.advance(1);
                if Instant::now() > due {
                    let (repo, start) = (edit.repo.clone(), Instant::now());
                    let moved = self.paths.iter().filter_map(|(at, path)| {
                        let (line, _) = &self.plan.lines[*at];
                        (!matches!(line, Line::Side(_)) && line.usual_path().as_ref() == Some(path))
                            .then(|| (line, reached[at]))
                    });
                    note(&edit, &Vec::from_iter(moved))?;
                    edit.checkpoint()?;
                    self.paths.clear();
                    self.finished_side = None;
                    let interval = CHECKPOINT_AFTER.max(start.elapsed() * CHECKPOINT_SHARE);
                    edit = repo.begin()?;
                    due = Instant::now() + interval;
                }
            }
            Ok(edit)
        })
    }

    /// Says so if git itself had less than the whole history.
    pub fn tell_what_is_missing(&self, progress: &dyn Progress) {
        if self.git.is_shallow {
            progress
                .note("the git repository is a shallow clone, so its oldest commits have no parents here");
        }
        if let Some(path) = &self.blobs.lfs_pointer {
            progress.note(&format!(
                "files that Git LFS keeps, such as '{path}', hold only their pointers here; \
                 `git lfs migrate export` puts their bytes into a git history"
            ));
        }
    }

    /// Makes the revision of one commit, unless it turns out to be ours.
    fn import(&mut self, edit: &mut Edit, step: &Step, feed: &Feed) -> Result<()> {
        let Read { commit, changes, irregular_trees } = feed.commit()?;
        let store = edit.store.clone();
        let (parents, positions) = self.parents_of(edit, step)?;
        let first = match parents.first() {
            Some(&parent) => Branch::open(&store, parent)?,
            None => Branch::found(&store, self.family, self.root, Payload::DIR)?,
        };
        let changes = self.blobs.payloads(&first, changes, feed).map_err(|error| match error {
            Error::Model(reason @ (ModelError::InvalidName { .. } | ModelError::TooLarge { .. })) => {
                GitError::Unrepresentable { commit: step.commit.to_string(), reason: reason.to_string() }
                    .into()
            }
            other => other,
        })?;
        if let Some((state, sent)) = self.unsent.original(edit, (step.commit, &commit), &parents, &changes)? {
            self.done.insert(step.commit, state);
            self.follows_own = true;
            return sent.save(&edit.txn, state);
        }

        let seconds = details::signature(commit.committer()).1.seconds;
        let mut ids = IdSource::derived(seconds, step.commit.to_string().as_bytes());
        let state = self.changed(first, &parents, (&commit, changes), &mut ids)?.publish(ids.txn())?;

        let (line, tip) = &self.plan.lines[step.line];
        if let Some(path) = self.finished_side.take() {
            edit.view.tree.remove(&path)?;
        }
        let path = self.show(edit, step.line, state)?;
        self.finished_side = (matches!(line, Line::Side(_)) && *tip == step.commit).then(|| path.clone());
        // Publishing it here saves storing a draft of it first.
        edit.view.tree.branch_mut(&BranchPath::default())?.publish(ids.txn())?;

        let head = self.plan.head.clone().filter(|_| *line == Line::Trunk);
        edit.record("", |revision| {
            let name = format!("{}{}", details::PREFIX, step.commit);
            let mut details = describe(&commit, revision);
            details.extend(positions.map(|positions| (details::PARENTS, positions)));
            details.extend(irregular_trees.map(|trees| (details::TREES, trees)));
            details.extend(head.map(|head| (details::HEAD, head)));
            let details = details.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
            revision.origin = Some(Origin { name, branch: path, details });
        })?;
        self.done.insert(step.commit, state);
        self.imported += 1;
        self.has_recorded = true;
        Ok(())
    }

    /// What a commit with these changes makes of the `first` of its `parents`.
    fn changed(
        &self,
        first: Branch,
        parents: &[StateId],
        (commit, changes): (&Commit, Changes),
        ids: &mut IdSource,
    ) -> Result<Branch> {
        let store = first.store();
        if let [parent] = *parents
            && let Some(copy) = self.proposed.copied_onto(store, parent, (commit, &changes))?
        {
            return Ok(copy);
        }
        let others = parents.iter().skip(1).map(|&other| Branch::open(store, other));
        let others = others.collect::<Result<Vec<_>, _>>()?;
        let mut branch = first.clone();
        hidden::apply(&mut branch, &others, changes, ids, &self.inference)?;
        trailers::follow(&crate::git::stated::moves(&commit.message), &first, &mut branch, ids)?;
        if self.follows_own && !parents.is_empty() {
            hidden::keep_properties(&first, &others, &mut branch)?;
        }
        Ok(branch)
    }

    /// The states of a commit's distinct parents and, if it repeats any, the detail that says how.
    fn parents_of(&self, view: &Snapshot, step: &Step) -> Result<(Vec<StateId>, Option<Vec<u8>>)> {
        let (mut states, mut positions) = (Vec::new(), Vec::new());
        for &parent in &step.parents {
            let state = self.state_of(view, parent)?;
            positions.push(states.iter().position(|&it| it == state).unwrap_or(states.len()).to_string());
            if !states.contains(&state) {
                states.push(state);
            }
        }
        let repeats = (positions.len() > states.len()).then(|| positions.join(" ").into());
        Ok((states, repeats))
    }

    /// The state of a commit that has been imported, now or earlier, or that was made here.
    pub fn state_of(&self, view: &Snapshot, commit: Oid) -> Result<StateId> {
        let unknown = || GitError::UnknownRef(commit.to_string());
        match (self.done.get(&commit), self.plan.known.get(&commit)) {
            (Some(&state), _) | (_, Some(&Known::State(state))) => Ok(state),
            (_, Some(&Known::Revision(number))) => {
                Ok(Imported::of(view.stored(number)?).ok_or_else(unknown)?.state(&view.store)?)
            }
            (None, None) => Err(unknown().into()),
        }
    }

    /// Has a line's branch show `state`, and returns its path.
    pub(super) fn show(&mut self, edit: &mut Edit, line: usize, state: StateId) -> Result<RepoPath> {
        let path = match self.paths.get(&line) {
            Some(path) => path.clone(),
            None => {
                let is_taken = |path: &RepoPath| self.paths.values().any(|other| other == path);
                let (named, tip) = &self.plan.lines[line];
                let may_move = match self.plan.moves {
                    BranchMoves::Freely => true,
                    BranchMoves::Forward => named.can_advance_to(&edit.tree, state)?,
                    BranchMoves::Never => false,
                };
                if may_move {
                    named.path(&edit.tree, state, is_taken)?
                } else {
                    Line::Side(*tip).path(&edit.tree, state, is_taken)?
                }
            }
        };
        layout::show(edit, &path, state)?;
        self.paths.insert(line, path.clone());
        Ok(path)
    }
}
