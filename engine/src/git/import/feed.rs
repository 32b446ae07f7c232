//! Reading commits from git on a thread of its own, while the ones before them are stored.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::Scope;

use foldhash::{HashMap, HashSet};

use super::plan::Step;
use super::trees::{Change, Trees};
use crate::GitError;
use crate::git::objects::commit::Commit;
use crate::git::objects::tree::Mode;
use crate::git::objects::{Objects, Oid};
use crate::git::process::Git;

/// By how many items the reading may run ahead. A piece has 1 MiB at most.
const AHEAD: usize = 64;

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

/// The commits of some steps, in order.
pub(super) struct Feed(Receiver<Result<Item, GitError>>);

impl Feed {
    /// Starts reading. The blobs in `stored` are left out.
    pub fn start<'scope>(
        scope: &'scope Scope<'scope, '_>,
        git: &Git,
        steps: &'scope [Step],
        stored: HashSet<Oid>,
    ) -> Result<Self, GitError> {
        let (items, feed) = sync_channel(AHEAD);
        let trees = Trees::new(Objects::new(git)?);
        scope.spawn(move || {
            if let Err(error) = read_all(trees, steps, stored, &items) {
                // If nobody listens, the import has failed for a reason of its own.
                let _ = items.send(Err(error));
            }
        });
        Ok(Self(feed))
    }

    pub fn commit(&self) -> Result<Read, GitError> {
        match self.0.recv() {
            Ok(Ok(Item::Commit(read))) => Ok(*read),
            other => Err(failure(other.ok())),
        }
    }

    /// The next piece of a blob, and whether it is its last.
    pub fn piece(&self) -> Result<(Vec<u8>, bool), GitError> {
        match self.0.recv() {
            Ok(Ok(Item::Piece { bytes, is_last })) => Ok((bytes, is_last)),
            other => Err(failure(other.ok())),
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
    steps: &[Step],
    mut sent: HashSet<Oid>,
    items: &SyncSender<Result<Item, GitError>>,
) -> Result<(), GitError> {
    let mut roots: HashMap<Oid, Oid> = HashMap::default();
    for step in steps {
        let commit = trees.objects.commit(step.commit)?;
        roots.insert(step.commit, commit.tree);
        let before = match step.parents.first() {
            Some(parent) if let Some(&root) = roots.get(parent) => Some(root),
            Some(&parent) => Some(trees.objects.commit(parent)?.tree),
            None => None,
        };
        let changes = trees.changes(before, commit.tree)?;
        let mut blobs = Vec::new();
        for &(mode, id) in changes.iter().filter_map(|(_, entry)| entry.as_ref()) {
            if mode != Mode::Submodule && sent.insert(id) {
                blobs.push(id);
            }
        }
        let irregular_trees = trees.irregular(commit.tree)?;
        if items.send(Ok(Item::Commit(Box::new(Read { commit, changes, irregular_trees })))).is_err() {
            break;
        }
        trees
            .objects
            .read_blobs(&blobs, |bytes, is_last| drop(items.send(Ok(Item::Piece { bytes, is_last }))))?;
    }
    Ok(())
}
