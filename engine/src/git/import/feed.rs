//! Reading commits from git on a thread of its own, while the ones before them are stored.

use std::cell::RefCell;
use std::iter::Flatten;
use std::sync::mpsc::{IntoIter, SyncSender, sync_channel};
use std::thread::Scope;

use foldhash::{HashMap, HashSet};

use super::plan::Plan;
use super::trees::{Change, Trees};
use crate::GitError;
use crate::git::objects::commit::Commit;
use crate::git::objects::tree::Mode;
use crate::git::objects::{Objects, Oid};
use crate::git::process::Git;

/// Items go over in bundles, so that the two threads seldom wake each other. A piece has 1 MiB at most.
const BUNDLE_ITEMS: usize = 256;
const BUNDLE_BYTES: usize = 1 << 20;
/// How many commits git is asked for at a time.
const COMMITS_AT_ONCE: usize = 16;
/// By how many bundles the reading may run ahead.
const AHEAD: usize = 4;

/// A selection of files is imported into memory, so there must be an end to it.
const MOST_SELECTED_BYTES: u64 = 512 << 20;

/// A commit with what it does.
pub(super) struct Read {
    pub commit: Commit,
    /// Against the step's first parent.
    pub changes: Vec<Change>,
    pub irregular_trees: Option<Vec<u8>>,
}

/// A commit is followed by the blobs that it is the first to name, in the order of its changes.
enum Item {
    Commit(Box<Read>),
    Piece { bytes: Vec<u8>, is_last: bool },
}

type Bundle = Vec<Result<Item, GitError>>;

/// The commits of some steps, in order.
pub(super) struct Feed(RefCell<Flatten<IntoIter<Bundle>>>);

/// The reading thread's end of a [`Feed`].
struct Outbox {
    sender: SyncSender<Bundle>,
    bundle: Bundle,
    bytes: usize,
    /// If nobody listens, the import has failed for a reason of its own.
    is_closed: bool,
}

impl Outbox {
    fn add(&mut self, item: Item) {
        if let Item::Piece { bytes, .. } = &item {
            self.bytes += bytes.len();
        }
        self.bundle.push(Ok(item));
        if self.bundle.len() >= BUNDLE_ITEMS || self.bytes >= BUNDLE_BYTES {
            self.send();
        }
    }

    fn send(&mut self) {
        self.is_closed |= self.sender.send(std::mem::take(&mut self.bundle)).is_err();
        self.bytes = 0;
    }
}

impl Feed {
    /// Starts reading. The blobs in `stored` are left out.
    pub fn start<'scope>(
        scope: &'scope Scope<'scope, '_>,
        git: &Git,
        plan: &'scope Plan,
        stored: HashSet<Oid>,
    ) -> Result<Self, GitError> {
        let (sender, feed) = sync_channel(AHEAD);
        let trees = Trees::new(Objects::new(git)?);
        scope.spawn(move || {
            let mut outbox = Outbox { sender, bundle: Vec::new(), bytes: 0, is_closed: false };
            let failure = read_all(trees, plan, stored, &mut outbox).err();
            outbox.bundle.extend(failure.map(Err));
            outbox.send();
        });
        Ok(Self(RefCell::new(feed.into_iter().flatten())))
    }

    pub fn commit(&self) -> Result<Read, GitError> {
        match self.0.borrow_mut().next() {
            Some(Ok(Item::Commit(read))) => Ok(*read),
            other => Err(failure(other)),
        }
    }

    /// The next piece of a blob, and whether it is its last.
    pub fn piece(&self) -> Result<(Vec<u8>, bool), GitError> {
        match self.0.borrow_mut().next() {
            Some(Ok(Item::Piece { bytes, is_last })) => Ok((bytes, is_last)),
            other => Err(failure(other)),
        }
    }
}

fn failure(received: Option<Result<Item, GitError>>) -> GitError {
    let out_of_step =
        || GitError::Failed { command: "cat-file", reason: "its answers are out of step".into() };
    received.and_then(Result::err).unwrap_or_else(out_of_step)
}

fn read_all(
    mut trees: Trees,
    Plan { steps, only, unread, .. }: &Plan,
    mut sent: HashSet<Oid>,
    outbox: &mut Outbox,
) -> Result<(), GitError> {
    let mut roots: HashMap<Oid, Oid> = HashMap::default();
    let mut commits = HashMap::default();
    let mut allowance = if only.is_some() { MOST_SELECTED_BYTES } else { u64::MAX };
    for (at, step) in steps.iter().enumerate() {
        if at % COMMITS_AT_ONCE == 0 {
            commits = trees
                .read_ahead(&Vec::from_iter(steps[at..].iter().take(COMMITS_AT_ONCE).map(|it| it.commit)))?;
        }
        let commit = commits.remove(&step.commit).map_or_else(|| trees.objects.commit(step.commit), Ok)?;
        roots.insert(step.commit, commit.tree);
        let before = match step.parents.first() {
            Some(parent) if let Some(&root) = roots.get(parent) => Some(root),
            Some(&parent) => Some(trees.objects.commit(parent)?.tree),
            None => None,
        };
        let (irregular_trees, changes) = match only {
            Some(only) => (None, trees.selected_changes(before, commit.tree, only)?),
            None => (trees.irregular(commit.tree, before)?, trees.changes(before, commit.tree)?),
        };
        let mut blobs = Vec::new();
        for &(mode, id) in changes.iter().filter_map(|(_, entry)| entry.as_ref()) {
            if !matches!(mode, Mode::Submodule | Mode::Dir) && sent.insert(id) {
                blobs.push(id);
            }
        }
        outbox.add(Item::Commit(Box::new(Read { commit, changes, irregular_trees })));
        let mut take = |bytes: Vec<u8>, is_last| {
            allowance = allowance.saturating_sub(bytes.len() as u64);
            if allowance > 0 {
                outbox.add(Item::Piece { bytes, is_last });
            }
        };
        for run in blobs.chunk_by(|a, b| !unread.contains(a) && !unread.contains(b)) {
            match run {
                [id] if unread.contains(id) => take(id.to_string().into(), true),
                _ => trees.objects.read_blobs(run, &mut take)?,
            }
        }
        if allowance == 0 {
            return Err(GitError::CannotMerge(format!(
                "the files' histories have over {} MiB",
                MOST_SELECTED_BYTES >> 20
            )));
        }
        if outbox.is_closed {
            break;
        }
    }
    Ok(())
}
