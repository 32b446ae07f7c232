//! What has been imported from one Subversion repository so far. All of it is read from the revisions' origins, so
//! an import can go on after an interruption, and in any replica.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;
use stemma_merge::DiffDepth;
use stemma_model::{Branch, History, NumberedRevision, Origin, RepoPath, StateId, Store, codec};

use super::authors::Authors;
use super::dump::{Action, Node, Revision};
use super::error::Problem;
use super::layout::{Layout, Role};
use super::leftovers::{Leftovers, Operation};
use super::renames::Copies;
use crate::{Result, Snapshot};

// The keys in an origin's details.
const DOT_GIT: &str = "renames-dot-git";
const LAYOUT: &str = "layout";
const LEFTOVERS: &str = "leftovers";
const NESTS: &str = "nests-branches";
const NODES: &str = "nodes";
const PROPERTY: &str = "property:";
const USER: &str = "user";

pub(super) struct Past {
    pub uuid: String,
    /// That of the latest import.
    pub layout: Layout,
    pub leftovers: Leftovers,
    pub copies: Copies,
    /// The users that have been given full names.
    pub authors: Authors,
    /// False for an import that was begun without doing so, and so may hold the name itself.
    pub renames_dot_git: bool,
    /// True for an import that was begun by a release without nested branches and vendor branches. It goes on
    /// without them, since its layout meant something else then.
    pub is_flat: bool,
    /// Subversion's revision numbers to ours, and back.
    ours: BTreeMap<u64, u64>,
    theirs: HashMap<u64, u64>,
    /// The paths that other revisions have changed since the import began, each with our number of the last
    /// imported revision before that.
    changed_here: Vec<(u64, RepoPath)>,
}

impl Past {
    pub fn load(view: &Snapshot, uuid: &str) -> Result<Self> {
        let prefix = format!("svn:{uuid}@");
        let found = view.history().with_origin_prefix(&prefix)?.into_iter();
        let ours: BTreeMap<u64, u64> = found
            .filter_map(|(name, ours)| Some((name.strip_prefix(&prefix)?.parse().ok()?, ours)))
            .collect();
        let mut past = Self {
            uuid: uuid.into(),
            layout: Layout::default(),
            leftovers: Leftovers::default(),
            copies: Copies::default(),
            authors: Authors::default(),
            renames_dot_git: ours.is_empty(),
            is_flat: !ours.is_empty(),
            ours: BTreeMap::new(),
            theirs: HashMap::default(),
            changed_here: Vec::new(),
        };
        let mut previous: Option<NumberedRevision> = None;
        for (&number, &ours) in &ours {
            let stored = view.stored(ours)?;
            if let Some((previous, &parent)) = previous.zip(stored.revision.parents.first())
                && parent != previous.id
            {
                past.changed_here.extend(changes(&view.store, &previous, &view.history().by_id(parent)?)?);
            }
            for operation in detail::<Vec<Operation>>(&stored, LEFTOVERS)?.unwrap_or_default() {
                past.leftovers.apply(number, operation);
            }
            past.leftovers.take_journal();
            past.layout = detail(&stored, LAYOUT)?.unwrap_or_default();
            past.renames_dot_git |= detail(&stored, DOT_GIT)?.unwrap_or(false);
            past.is_flat &= !detail(&stored, NESTS)?.unwrap_or(false);
            past.add(&view.store, number, &stored)?;
            previous = Some(stored);
        }
        if let Some(last) = previous {
            past.changed_here.extend(changes(&view.store, &last, &view.head)?);
        }
        Ok(past)
    }

    /// Subversion's number of the newest imported revision.
    pub fn last(&self) -> Option<u64> {
        self.ours.keys().next_back().copied()
    }

    /// Our revision that has the tree of Subversion's revision `number`. One that a filter dropped changed nothing.
    pub fn as_of(&self, store: &Store, number: u64) -> Result<Option<NumberedRevision>> {
        let ours = self.ours.range(..=number).next_back();
        Ok(ours.map(|(_, &ours)| History(store).by_number(ours)).transpose()?)
    }

    /// What the layout makes of a path outside any branch.
    pub fn role(&self, path: &RepoPath) -> Role {
        if self.is_flat && self.layout.is_above_pattern(path) { Role::Plain } else { self.layout.role(path) }
    }

    /// Subversion's number of the revision that made a state, if it was one of Subversion's.
    pub fn maker_of(&self, store: &Store, state: StateId) -> Result<Option<u64>> {
        Ok(History(store).revision_of_state(state)?.and_then(|ours| self.theirs.get(&ours).copied()))
    }

    /// The origin of the revision being imported. It keeps those of its properties that `is_kept` picks, and
    /// the `user` whose full name it bears.
    pub fn origin(
        &mut self,
        revision: &Revision,
        user: Option<&str>,
        is_kept: impl Fn(&[u8], &[u8]) -> bool,
    ) -> Origin {
        let mut details = BTreeMap::from([(NODES.to_owned(), codec::encode(&outline(&revision.nodes)))]);
        if self.layout != Layout::default() {
            details.insert(LAYOUT.into(), codec::encode(&self.layout));
        }
        if self.renames_dot_git && self.ours.is_empty() {
            details.insert(DOT_GIT.into(), codec::encode(&true));
        }
        if self.ours.is_empty() {
            details.insert(NESTS.into(), codec::encode(&true));
        }
        if let Some(user) = user {
            details.insert(USER.into(), codec::encode(&user));
        }
        let journal = self.leftovers.take_journal();
        if !journal.is_empty() {
            details.insert(LEFTOVERS.into(), codec::encode(&journal));
        }
        for (name, value) in &revision.properties {
            if let Some(value) = value.as_ref().filter(|value| is_kept(name, value)) {
                details.insert(format!("{PROPERTY}{}", stemma_model::escape(name)), value.clone());
            }
        }
        let details = details.into_iter().map(|(key, value)| (key, ByteBuf::from(value))).collect();
        Origin { name: format!("svn:{}@{}", self.uuid, revision.number), branch: RepoPath::ROOT, details }
    }

    /// Takes in what Subversion's revision `theirs` has become.
    pub fn add(&mut self, store: &Store, theirs: u64, stored: &NumberedRevision) -> Result<()> {
        self.ours.insert(theirs, stored.number);
        self.theirs.insert(stored.number, theirs);
        if let Some(user) = detail::<String>(stored, USER)? {
            self.authors.insert(&user, stored.revision.author.clone());
        }
        self.copies.add(store, &stored.revision.copies)
    }

    /// Checks that a revision which is not newer than the last is one that was imported, and whole.
    pub fn recognise(&self, view: &Snapshot, revision: &Revision) -> Result<()> {
        let refuse = |problem| Err(revision.position.error(problem));
        let Some(&ours) = self.ours.get(&revision.number) else {
            return if revision.nodes.is_empty() { Ok(()) } else { refuse(Problem::OtherHistory) };
        };
        let stored = view.stored(ours)?;
        if stored.revision.time.seconds != revision.seconds() {
            return refuse(Problem::OtherHistory);
        }
        // Nothing in a dump marks the end of a revision, so a cut between two nodes shows only now.
        match detail::<Outline>(&stored, NODES)? {
            Some(then) if then.0 < revision.nodes.len() && outline(&revision.nodes[..then.0]) == then => {
                refuse(Problem::CutShort)
            }
            _ => Ok(()),
        }
    }

    /// Refuses a node that would overwrite, or copy, what was changed outside the import.
    pub fn protect_changes(&self, node: &Node) -> Result<()> {
        let overlap = |a: &RepoPath, b: &RepoPath| a.starts_with(b) || b.starts_with(a);
        for (after, path) in &self.changed_here {
            let is_written = if node.action == Action::Change {
                node.path.starts_with(path)
            } else {
                overlap(&node.path, path)
            };
            let is_read = node.source.as_ref().is_some_and(|source| {
                let ours = self.ours.range(..=source.revision).next_back();
                overlap(&source.path, path) && ours.is_some_and(|(_, ours)| ours > after)
            });
            if is_written || is_read {
                return Err(node.position.error(Problem::ChangedHere(path.clone())));
            }
        }
        Ok(())
    }
}

/// How many nodes a revision has, and a hash of their paths.
type Outline = (usize, [u8; 8]);

fn outline(nodes: &[Node]) -> Outline {
    let (mut hasher, mut hash) = (blake3::Hasher::new(), [0; 8]);
    for node in nodes {
        hasher.update(node.path.as_bytes()).update(&[0]);
    }
    hasher.finalize_xof().fill(&mut hash);
    (nodes.len(), hash)
}

fn detail<T: DeserializeOwned>(stored: &NumberedRevision, key: &str) -> Result<Option<T>> {
    let bytes = stored.revision.origin.as_ref().and_then(|origin| origin.details.get(key));
    Ok(bytes.map(|bytes| codec::decode(bytes)).transpose()?)
}

fn changes(
    store: &Store,
    imported: &NumberedRevision,
    later: &NumberedRevision,
) -> Result<Vec<(u64, RepoPath)>> {
    let [old, new] = [imported, later].map(|stored| Branch::open(store, stored.revision.root));
    let changes = stemma_merge::diff(&old?, &new?, DiffDepth::BranchesAsOne)?.into_iter();
    let paths = changes.flat_map(|change| change.old_path.into_iter().chain([change.path]));
    Ok(paths.map(|path| (imported.number, path)).collect())
}
