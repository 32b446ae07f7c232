//! A user's own way to infer moves, in the place of the built-in one.

use std::io;
use std::sync::Arc;

use foldhash::HashSet;
use parking_lot::Mutex;
use stemma_model::{Error as ModelError, Kind, RepoPath};

use super::{Entry, EntryKind, Inference, Side, infer, overwritten};

/// Says which of the paths that went missing have become which of those that appeared.
///
/// [`Repository::with_move_detector`](crate::Repository::with_move_detector) puts one to use.
pub trait MoveDetector: Send + Sync {
    /// The moves, each as a position in `candidates.missing` and one in `candidates.found`. The two must be of one kind,
    /// and neither may be in another move. Anything else is an error of the call that asked.
    ///
    /// A file that was mostly rewritten is in both lists. It stays the same element unless a move says otherwise.
    fn detect(&self, candidates: &MoveCandidates<'_>) -> Vec<(usize, usize)>;
}

/// The paths among which something may have moved. A directory is listed with all that is in it.
#[non_exhaustive]
pub struct MoveCandidates<'a> {
    /// What went missing.
    pub missing: Vec<MoveCandidate<'a>>,
    /// What appeared.
    pub found: Vec<MoveCandidate<'a>>,
    built_in: &'a dyn Fn() -> Vec<(usize, usize)>,
}

/// A path that went missing or appeared.
#[non_exhaustive]
pub struct MoveCandidate<'a> {
    /// The path.
    pub path: RepoPath,
    /// What it holds.
    pub kind: Kind,
    /// How many bytes that is.
    pub size: u64,
    read: Box<dyn Fn() -> Vec<u8> + 'a>,
}

impl MoveCandidates<'_> {
    /// The moves that the built-in inference finds, for a detector to add to or to sift.
    pub fn built_in(&self) -> Vec<(usize, usize)> {
        (self.built_in)()
    }
}

impl MoveCandidate<'_> {
    /// The bytes of a file. If they cannot be read, this gives none, and the call that asked for the moves then fails.
    pub fn read(&self) -> Vec<u8> {
        if self.kind == Kind::Dir { Vec::new() } else { (self.read)() }
    }
}

/// How a repository infers moves: with a user's detector, or else with [`infer`].
#[derive(Clone, Default)]
pub(crate) struct Method(pub Option<Arc<dyn MoveDetector>>);

impl Method {
    pub fn infer<E: Send + From<ModelError>>(
        &self,
        missing: &[Entry],
        found: &[Entry],
        read: &(impl Fn(Side, usize) -> Result<Vec<u8>, E> + Sync),
    ) -> Result<Inference, E> {
        let Some(detector) = self.0.as_ref().filter(|_| !missing.is_empty() && !found.is_empty()) else {
            return infer(missing, found, read);
        };
        let failure = Mutex::new(None);
        let fail = |error| _ = failure.lock().get_or_insert(error);
        let candidates = |side, entries: &[Entry]| {
            let candidate = |(at, entry): (usize, &Entry)| {
                let read = Box::new(move || read(side, at).map_err(fail).unwrap_or_default());
                Ok(MoveCandidate {
                    path: RepoPath::new(&entry.path)?,
                    kind: entry.kind.into(),
                    size: entry.size,
                    read,
                })
            };
            entries.iter().enumerate().map(candidate).collect::<Result<_, ModelError>>()
        };
        let mut moves = detector.detect(&MoveCandidates {
            missing: candidates(Side::Missing, missing)?,
            found: candidates(Side::Found, found)?,
            built_in: &|| infer(missing, found, read).map_err(fail).unwrap_or_default().moves,
        });
        if let Some(error) = failure.lock().take() {
            return Err(error);
        }
        let (mut olds, mut news) = (HashSet::default(), HashSet::default());
        for &(from, to) in &moves {
            let is_one_kind =
                missing.get(from).zip(found.get(to)).is_some_and(|(old, new)| old.kind == new.kind);
            if !(is_one_kind && olds.insert(from) && news.insert(to)) {
                let problem = format!(
                    "({from}, {to}) is out of range, joins two kinds, or shares a path with another move"
                );
                return Err(
                    ModelError::io("use the move detector's answer")(io::Error::other(problem)).into()
                );
            }
        }
        let staying = overwritten::occupied(missing, found).into_iter();
        moves.extend(staying.filter(|(from, to)| !olds.contains(from) && !news.contains(to)));
        moves.sort_unstable();
        Ok(Inference { moves, ambiguous: Vec::new() })
    }
}

impl From<EntryKind> for Kind {
    fn from(kind: EntryKind) -> Self {
        match kind {
            EntryKind::File => Self::File,
            EntryKind::Dir => Self::Dir,
            EntryKind::Symlink => Self::Symlink,
        }
    }
}
