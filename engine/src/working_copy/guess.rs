//! Changes made behind our back: which elements went to which paths, as far as [`infer`] can tell.
//!
//! Elements leave by going missing or by being overwritten. They turn up at untracked paths, at overwritten ones,
//! and at those that `add` has tracked since the last commit.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use stemma_merge::Action;
use stemma_model::{BranchPath, Content, Entry, Kind, ObjectKind, Payload, RepoPath};

use super::Ambiguity;
use super::scan::{Missing, Scan, Untracked, is_covered, look_at};
use super::session::Session;
use crate::infer::{self, EntryKind, Side};
use crate::{Error, Result, disk};

/// A larger untracked file is hashed only if a missing one has its size.
const ALWAYS_HASHED_BYTES: u64 = 16 << 20;

/// Which paths a guess may move elements to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// Those that `add` has tracked.
    Added,
    /// Those too, and all that is untracked.
    Everything,
}

/// A path that needs an element.
pub(super) struct Arrival {
    pub spot: Untracked,
    /// The element that moved there, unless a new one is needed.
    pub origin: Option<Missing>,
    /// Whether its bytes differ from those of the origin.
    pub is_edited: bool,
    /// The element that the working state has at that path, and that gives way.
    pub occupant: Option<Entry>,
}

impl From<Untracked> for Arrival {
    fn from(spot: Untracked) -> Self {
        Self { spot, origin: None, is_edited: false, occupant: None }
    }
}

/// What the working state needs in order to be in step with the disk. Each list is in path order.
#[derive(Default)]
pub(super) struct Guess {
    pub arrivals: Vec<Arrival>,
    /// The missing elements that went nowhere.
    pub gone: Vec<Missing>,
    pub ambiguous: Vec<Ambiguity>,
}

impl Guess {
    /// Drops the untracked paths that nothing moved to and that are `unwanted`, but for directories above the rest.
    pub fn leave_untracked(&mut self, unwanted: impl Fn(&RepoPath) -> bool) {
        let mut needed = HashSet::default();
        self.arrivals.reverse();
        self.arrivals.retain(|Arrival { spot, origin, occupant, .. }| {
            let stays = origin.is_some()
                || occupant.is_some()
                || needed.contains(&spot.path)
                || !unwanted(&spot.path);
            if stays {
                needed.extend(spot.path.split_last().map(|(dir, _)| dir));
            }
            stays
        });
        self.arrivals.reverse();
    }

    /// Each element that moved, and where to.
    pub fn moves(&self) -> impl Iterator<Item = (&Missing, &Arrival)> + Clone {
        self.arrivals.iter().filter_map(|arrival| Some((arrival.origin.as_ref()?, arrival)))
    }
}

fn described(path: &RepoPath, payload: &Payload, inode: Option<u64>) -> infer::Entry {
    let (kind, size, id) = match payload {
        Payload::File { content, .. } => (EntryKind::File, content.size, content.id),
        Payload::Symlink { target } => {
            (EntryKind::Symlink, target.len() as u64, ObjectKind::Blob.hash(target))
        }
        _ => (EntryKind::Dir, 0, ObjectKind::Blob.hash(&[])),
    };
    infer::Entry { path: path.as_bytes().to_vec(), kind, size, digest: *id.as_bytes(), inode }
}

impl Session<'_> {
    /// Explains a `scan` of `scope`. Where nothing can have moved, only the top of what is untracked is listed
    /// unless `in_full`.
    pub(super) fn guess(
        &mut self,
        scan: &Scan,
        scope: &[RepoPath],
        reach: Reach,
        in_full: bool,
    ) -> Result<Guess> {
        let mut added =
            if scan.missing.is_empty() && scan.modified.is_empty() { Vec::new() } else { self.added(scan)? };
        added.retain(|(path, _)| is_covered(scope, path));
        let untracked = if reach == Reach::Everything { &scan.untracked[..] } else { &[] };
        let has_takers = !(added.is_empty() && untracked.is_empty())
            || (reach == Reach::Everything && scan.modified.len() + scan.missing.len() > 1);
        let rewritten = if has_takers { self.rewritten(scan, &added)? } else { Vec::new() };
        let may_have_moved = has_takers && !(scan.missing.is_empty() && rewritten.is_empty());
        let untracked = if may_have_moved || in_full {
            self.walker(scope)?.expand(untracked)?
        } else {
            untracked.to_vec()
        };
        let mut arrivals: Vec<_> = untracked.into_iter().map(Arrival::from).collect();
        if !may_have_moved {
            return Ok(Guess { arrivals, gone: scan.missing.clone(), ambiguous: Vec::new() });
        }

        for (path, entry) in
            added.into_iter().chain(rewritten.iter().map(|it| (it.path.clone(), it.entry.clone())))
        {
            let parent = self.tree.branch(&entry.site.branch)?.element(entry.site.node)?.parent();
            let parent = parent.map(|node| stemma_model::Site { node, ..entry.site.clone() });
            arrivals.push(Arrival {
                occupant: Some(entry.clone()),
                ..Untracked { path, kind: entry.kind, parent }.into()
            });
        }
        arrivals.sort_by(|a, b| a.spot.path.cmp(&b.spot.path));
        let departures = [&scan.missing[..], &rewritten].concat();
        let ambiguous = self.pair(&departures, &mut arrivals)?;
        drop_needless(&mut arrivals);
        let moved: HashSet<_> =
            arrivals.iter().filter_map(|it| Some(&it.origin.as_ref()?.entry.site)).collect();
        let gone = scan.missing.iter().filter(|it| !moved.contains(&it.entry.site)).cloned().collect();
        Ok(Guess { arrivals, gone, ambiguous })
    }

    /// The elements on disk that are new since the last commit only because `add` took them. One that was copied,
    /// merged in, added with `--new` or given properties is new on purpose.
    fn added(&mut self, scan: &Scan) -> Result<Vec<(RepoPath, Entry)>> {
        if self.notes.additions.is_empty() {
            return Ok(Vec::new());
        }
        let mut added = Vec::new();
        for change in self.local_changes()? {
            if change.action == Action::Added
                && self.notes.was_added(change.node_id)
                && scan.missing.binary_search_by(|it| it.path.cmp(&change.path)).is_err()
                && let Some(entry) = self.tree.entry(&change.site())?
                && entry.payload.properties() == Payload::DIR.properties()
            {
                added.push((change.path, entry));
            }
        }
        Ok(added)
    }

    /// The modified files that kept next to nothing of their content, other than the `added` and those whose move is
    /// recorded: what the user has said is not guessed at.
    fn rewritten(&mut self, scan: &Scan, added: &[(RepoPath, Entry)]) -> Result<Vec<Missing>> {
        let added: HashSet<_> = added.iter().map(|(path, _)| path).collect();
        let moves = self.local_changes()?.into_iter().filter(|change| change.action == Action::Moved);
        let moved: HashSet<_> = moves.map(|change| change.path).collect();
        let judge = |(path, entry, seen): &(RepoPath, Entry, Payload)| {
            let Some((old, new)) = entry.payload.content().zip(seen.content()) else { return Ok(None) };
            let is_rewritten = !entry.is_root
                && !added.contains(path)
                && !moved.contains(path)
                && infer::is_readable(old.size.max(new.size))
                && infer::is_rewrite(&self.view.content(old)?, &self.bytes_at(path)?);
            Ok(is_rewritten.then(|| Missing { path: path.clone(), entry: entry.clone(), sighting: None }))
        };
        scan.modified.par_iter().map(judge).filter_map(Result::transpose).collect()
    }

    fn bytes_at(&self, path: &RepoPath) -> Result<Vec<u8>> {
        let file = disk::at(&self.copy.root, path);
        std::fs::read(&file).map_err(Error::io("read", &file))
    }

    /// Gives the `arrivals` their origins among the `departures`, and returns what is in doubt.
    fn pair(&self, departures: &[Missing], arrivals: &mut [Arrival]) -> Result<Vec<Ambiguity>> {
        let inode = |it: &Missing| it.sighting.map(|seen| seen.stat.inode);
        let old: Vec<_> =
            departures.iter().map(|it| described(&it.path, &it.entry.payload, inode(it))).collect();
        let new = self.describe_all(arrivals, departures)?;
        let inference = self.view.inference.infer(&old, &new, &|side, at: usize| match side {
            Side::Missing => {
                departures[at].entry.payload.content().map_or(Ok(Vec::new()), |it| self.view.content(it))
            }
            Side::Found => self.bytes_at(&arrivals[at].spot.path),
        })?;
        for &(from, to) in &inference.moves {
            arrivals[to].origin = Some(departures[from].clone());
            arrivals[to].is_edited = old[from].digest != new[to].digest;
        }
        let paths = |it: &infer::Ambiguity| Ambiguity {
            missing: it.missing.iter().map(|&at| departures[at].path.clone()).collect(),
            found: it.found.iter().map(|&at| arrivals[at].spot.path.clone()).collect(),
        };
        Ok(inference.ambiguous.iter().map(paths).collect())
    }

    fn describe_all(&self, arrivals: &[Arrival], departures: &[Missing]) -> Result<Vec<infer::Entry>> {
        let sizes: HashSet<_> =
            departures.iter().filter_map(|it| Some(it.entry.payload.content()?.size)).collect();
        let by_inode: HashMap<_, _> =
            departures.iter().filter_map(|it| it.sighting).map(|it| (it.stat.inode, it)).collect();
        let describe = |Untracked { path, kind, .. }: &Untracked| {
            let file = disk::at(&self.copy.root, path);
            let stat = look_at(&file)?.map(|(_, stat)| stat);
            // A file in a renamed directory looks just as it did.
            let known =
                stat.and_then(|stat| by_inode.get(&stat.inode).filter(|seen| seen.stat == stat)?.content);
            let payload = match (known, stat) {
                (Some(content), _) => Payload::file(content, false),
                (_, Some(stat))
                    if *kind == Kind::File
                        && stat.size > ALWAYS_HASHED_BYTES
                        && !sizes.contains(&stat.size) =>
                {
                    Payload::file(
                        Content { id: ObjectKind::Chunks.hash(path.as_bytes()), size: stat.size },
                        false,
                    )
                }
                _ => disk::read_payload(None, &file, *kind, None)?,
            };
            Ok(described(path, &payload, stat.map(|stat| stat.inode)))
        };
        arrivals.par_iter().map(|arrival| describe(&arrival.spot)).collect()
    }
}

/// Forgets the moves that cross a branch boundary (M3), and then the tracked paths that keep their elements.
fn drop_needless(arrivals: &mut Vec<Arrival>) {
    // The branch that the entries of each directory will be in.
    let mut inner: HashMap<RepoPath, BranchPath> = HashMap::default();
    let mut changes_branch = HashSet::default();
    for Arrival { spot, origin, occupant, .. } in arrivals.iter_mut() {
        let above = spot.path.split_last().and_then(|(dir, _)| inner.get(&dir));
        let branch = above.or(spot.parent.as_ref().map(|dir| &dir.branch)).cloned().unwrap_or_default();
        origin.take_if(|it| it.path == spot.path && it.entry.kind == spot.kind);
        origin.take_if(|it| it.entry.placed().is_none_or(|site| site.branch != branch));
        if let Some(occupant) = occupant.as_ref().filter(|it| it.site.branch != branch) {
            changes_branch.insert(occupant.site.clone());
        }
        if spot.kind == Kind::Dir {
            inner
                .insert(spot.path.clone(), origin.as_ref().map_or(branch, |it| it.entry.site.branch.clone()));
        }
    }
    let mut leaving = changes_branch;
    leaving.extend(arrivals.iter().filter_map(|it| Some(it.origin.as_ref()?.entry.site.clone())));
    arrivals
        .retain(|it| it.origin.is_some() || it.occupant.as_ref().is_none_or(|it| leaving.contains(&it.site)));
}
