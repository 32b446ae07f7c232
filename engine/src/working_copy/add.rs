//! Tracking what is on disk: as new elements, or as deleted ones that come back.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use serde::Serialize;
use stemma_merge::Action;
use stemma_model::{BranchPath, Element, Entry, Kind, Name, Payload, Place, RepoPath, Site};

use super::plan::Surveyor;
use super::scan::{Untracked, Walker, look_at};
use super::session::Session;
use super::sighting::{Clock, Sighting};
use super::{WorkingCopy, WorkingCopyError};
use crate::history::Graveyard;
use crate::{Error, Result, disk, infer};

/// How many files are read ahead of being entered in the tree.
const BATCH: usize = 8192;
/// Larger files are not compared, and are similar only if equal.
const MAX_COMPARED_BYTES: u64 = 16 << 20;

/// Which identity something gets when it is added where a deleted element was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Identity {
    /// That element's: always for a directory, and for a file if it is similar.
    Revive,
    /// A new one.
    New,
}

/// Something that is now tracked.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Added {
    /// Its path.
    pub path: RepoPath,
    /// Its kind.
    pub kind: Kind,
    /// Whether it is a deleted element that has come back.
    pub resurrected: bool,
}

impl WorkingCopy {
    /// Tracks these paths, the directories above them, and all below them that is not ignored.
    pub fn add(&self, paths: &[RepoPath], identity: Identity) -> Result<Vec<Added>> {
        self.write(|session, _| {
            let mut surveyor = Surveyor::new(&self.root);
            for path in paths {
                let mut dirs = std::iter::successors(Some(path.clone()), |path| Some(path.split_last()?.0));
                if path.names().any(|name| disk::is_reserved(name.as_bytes()))
                    || dirs.any(|dir| !dir.is_root() && disk::at(&self.root, &dir).join(".stemma").is_dir())
                {
                    return Err(WorkingCopyError::Foreign(path.clone()).into());
                }
                match surveyor.look_at(path)? {
                    None => return Err(WorkingCopyError::NotOnDisk(path.clone()).into()),
                    Some((None, _)) => return Err(Error::SpecialFile(disk::at(&self.root, path))),
                    Some(_) => {}
                }
            }
            let scan = session.scan(paths)?;
            // A path that now holds something of another kind no longer holds its element.
            let replaced = |path| scan.untracked.binary_search_by(|it| it.path.cmp(path)).is_ok();
            for missing in scan.topmost_missing().into_iter().filter(|missing| replaced(&missing.path)) {
                session.tree.remove_entry(&missing.entry)?;
            }
            let found = Walker::new(self, paths).expand(&scan.untracked)?;
            Ok(session.track(&found, &HashMap::default(), identity)?.0)
        })
    }

    /// Creates and tracks directories, and those above them. One that is on disk already is only tracked.
    pub fn mkdir(&self, paths: &[RepoPath], identity: Identity) -> Result<Vec<Added>> {
        self.write(|session, _| {
            session.change(|session| {
                let mut added = Vec::new();
                for path in paths {
                    if session.tree.lookup(path)?.is_some() {
                        return Err(stemma_model::Error::AlreadyExists(path.clone()).into());
                    }
                    added.extend(session.ensure_dir(path, identity)?);
                }
                Ok(added)
            })
        })
    }
}

/// What is known of the deleted elements of each branch.
type Graveyards = HashMap<BranchPath, Graveyard>;

impl Session<'_> {
    /// Makes the directories of `path` that the working state lacks.
    pub(super) fn ensure_dir(&mut self, path: &RepoPath, identity: Identity) -> Result<Vec<Added>> {
        let (entry, missing) = self.tree.descend(path)?;
        let mut at = self.tree.path_of(&entry.site)?;
        let (mut dir, mut added) = (self.tree.find_kind(&at, Kind::Dir)?.site, Vec::new());
        for name in missing.names() {
            at = at.child(&name);
            let (site, resurrected) =
                self.enter(&dir, name, Payload::DIR, identity, &mut Graveyards::default())?;
            added.push(Added { path: at.clone(), kind: Kind::Dir, resurrected });
            dir = site;
        }
        Ok(added)
    }

    /// Enters `found` in the working state. Those that `moved` names by index are these tracked elements, unless
    /// that would cross a branch boundary. Returns what was added, and the elements that were moved.
    pub(super) fn track(
        &mut self,
        found: &[Untracked],
        moved: &HashMap<usize, &Entry>,
        identity: Identity,
    ) -> Result<(Vec<Added>, HashSet<Site>)> {
        let (mut added, mut sightings) = (Vec::with_capacity(found.len()), Vec::with_capacity(found.len()));
        let mut placed = HashSet::default();
        // The directories entered so far, each with whether anything can have been deleted in it.
        let mut dirs: HashMap<RepoPath, (Site, Identity)> = HashMap::default();
        let mut graveyards = Graveyards::default();
        let clock = Clock::read(&self.copy.data_file("clock"));
        for (batch, start) in found.chunks(BATCH).zip((0..).step_by(BATCH)) {
            let (store, root) = (&self.view.store, &self.copy.root);
            let read = batch.par_iter().enumerate().map(|(at, it)| {
                let (file, previous) =
                    (disk::at(root, &it.path), moved.get(&(start + at)).map(|it| &it.payload));
                // Looking first means that a write during the reading shows as a change.
                let stat = look_at(&file)?.map(|(_, stat)| stat);
                Ok((stat, disk::read_payload(Some(store), &file, it.kind, previous)?))
            });
            for ((it, (stat, payload)), at) in
                batch.iter().zip(read.collect::<Result<Vec<_>>>()?).zip(start..)
            {
                let Some((parent, name)) = it.path.split_last() else { continue };
                let (dir, identity_here) =
                    it.parent.clone().map_or_else(|| dirs[&parent].clone(), |dir| (dir, identity));
                let content = payload.content();
                let mover = moved.get(&at).and_then(|&entry| Some((entry, entry.placed()?)));
                let (site, is_old) = match mover.filter(|(_, site)| site.branch == dir.branch) {
                    Some((entry, site)) => {
                        self.tree
                            .branch_mut(&dir.branch)?
                            .set_place(site.node, Place { parent: dir.node, name })?;
                        self.tree.set_payload(entry, payload)?;
                        placed.insert(entry.site.clone());
                        (entry.site.clone(), true)
                    }
                    None => {
                        let (site, resurrected) =
                            self.enter(&dir, name, payload, identity_here, &mut graveyards)?;
                        added.push(Added { path: it.path.clone(), kind: it.kind, resurrected });
                        (site, resurrected)
                    }
                };
                if it.kind == Kind::Dir {
                    dirs.insert(
                        it.path.clone(),
                        (site.clone(), if is_old { identity } else { Identity::New }),
                    );
                }
                let sighting = |stat| Sighting { stat, content: content.filter(|_| clock.has_passed(&stat)) };
                sightings.extend(stat.map(|stat| (site, sighting(stat))));
            }
        }
        self.cache()?.remember(sightings);
        Ok((added, placed))
    }

    /// Adds an element under a free name, and says whether it is the last occupant of that place.
    fn enter(
        &mut self,
        dir: &Site,
        name: Name,
        payload: Payload,
        identity: Identity,
        graveyards: &mut Graveyards,
    ) -> Result<(Site, bool)> {
        if identity == Identity::Revive {
            let branch = self.tree.branch(&dir.branch)?;
            if !graveyards.contains_key(&dir.branch) {
                graveyards.insert(dir.branch.clone(), Graveyard::of(&branch)?);
            }
            let place = Place { parent: dir.node, name: name.clone() };
            if let Some((node, past)) = graveyards[&dir.branch].last_occupant(&branch, &place)?
                && let old = past.element(node)?.payload
                && self.is_similar(&old, &payload)?
            {
                let (node, payload) = (branch.canonical(node)?, payload.with_properties(old.properties()));
                self.tree
                    .branch_mut(&dir.branch)?
                    .set(node, Some(Element { place: Some(place), payload }))?;
                return Ok((Site { node, ..dir.clone() }, true));
            }
        }
        Ok((self.tree.create_in(dir, name, payload)?, false))
    }

    fn is_similar(&self, old: &Payload, new: &Payload) -> Result<bool> {
        Ok(match (old.content(), new.content()) {
            (Some(old), Some(new)) if old != new => {
                old.size.max(new.size) <= MAX_COMPARED_BYTES
                    && infer::similar(&self.view.content(old)?, &self.view.content(new)?)
            }
            _ => old.kind() == new.kind(),
        })
    }

    /// Whether `path` is tracked only by an addition that is not committed yet.
    pub(super) fn is_new(&mut self, path: &RepoPath) -> Result<bool> {
        let inside: Vec<_> = self
            .local_changes()?
            .into_iter()
            .filter(|it| it.new.is_some() && it.path.starts_with(path))
            .collect();
        Ok(inside.first().is_some_and(|it| it.path == *path)
            && inside.iter().all(|it| it.action == Action::Added))
    }
}
