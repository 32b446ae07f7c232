//! Tracking what is on disk: as new elements, or as deleted ones that come back.

use foldhash::HashMap;
use rayon::prelude::*;
use serde::Serialize;
use stemma_merge::Action;
use stemma_model::{BranchPath, Element, Kind, Name, Payload, Place, RepoPath, Site};

use super::guess::Arrival;
use super::plan::Surveyor;
use super::scan::{look_at, topmost};
use super::session::Session;
use super::sighting::{Clock, Sighting};
use super::{WorkingCopy, WorkingCopyError};
use crate::history::Graveyard;
use crate::{Error, Result, disk, infer};

/// How many files are read ahead of being entered in the tree.
const BATCH: usize = 8192;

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
    ///
    /// Unless `identity` asks for new elements, a commit still takes these paths for where missing ones moved to.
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
            session.notes.still_ignored.retain(|path| !paths.contains(path));
            let scan = session.scan(paths)?;
            // A path that now holds something of another kind no longer holds its element.
            let replaced = |path| scan.untracked.binary_search_by(|it| it.path.cmp(path)).is_ok();
            for missing in topmost(&scan.missing).into_iter().filter(|missing| replaced(&missing.path)) {
                session.tree.remove_entry(&missing.entry)?;
            }
            let found = session.walker(paths)?.expand(&scan.untracked)?;
            if identity == Identity::Revive && !found.is_empty() {
                session.notes.additions.push(session.tree.ids().txn());
            }
            session.track(&found.into_iter().map(Arrival::from).collect::<Vec<_>>(), identity, u64::MAX)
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

    /// Enters `arrivals` in the working state, and returns those that did not move there. Files of more than
    /// `max_bytes` get just their hashes.
    pub(super) fn track(
        &mut self,
        arrivals: &[Arrival],
        identity: Identity,
        max_bytes: u64,
    ) -> Result<Vec<Added>> {
        let mut added = Vec::with_capacity(arrivals.len());
        let mut sightings = Vec::with_capacity(arrivals.len());
        // The directories entered so far, each with whether anything can have been deleted in it.
        let mut dirs: HashMap<RepoPath, (Site, Identity)> = HashMap::default();
        let mut graveyards = Graveyards::default();
        let clock = Clock::read(&self.copy.data_file("clock"));
        for batch in arrivals.chunks(BATCH) {
            let (store, root) = (&self.view.store, &self.copy.root);
            let read = batch.par_iter().map(|Arrival { spot, origin, .. }| {
                let file = disk::at(root, &spot.path);
                // Looking first means that a write during the reading shows as a change.
                let stat = look_at(&file)?.map(|(_, stat)| stat);
                let store = Some(store).filter(|_| stat.is_none_or(|stat| stat.size <= max_bytes));
                let previous = origin.as_ref().map(|it| &it.entry.payload);
                Ok((stat, disk::read_payload(store, &file, spot.kind, previous)?))
            });
            for (Arrival { spot, origin, .. }, (stat, payload)) in
                batch.iter().zip(read.collect::<Result<Vec<_>>>()?)
            {
                let Some((parent, name)) = spot.path.split_last() else { continue };
                let tracked_dir = || spot.parent.clone().map(|dir| (dir, identity));
                let Some((dir, identity_here)) = dirs.get(&parent).cloned().or_else(tracked_dir) else {
                    continue;
                };
                let content = payload.content();
                let (site, is_old) = match origin
                    .as_ref()
                    .and_then(|it| Some((&it.entry.site, it.entry.placed()?)))
                {
                    Some((site, placed)) => {
                        self.tree
                            .branch_mut(&dir.branch)?
                            .set_place(placed.node, Place { parent: dir.node, name })?;
                        self.tree.entry(site)?.map(|now| self.tree.set_payload(&now, payload)).transpose()?;
                        (site.clone(), true)
                    }
                    None => {
                        let (site, resurrected) =
                            self.enter(&dir, name, payload, identity_here, &mut graveyards)?;
                        added.push(Added { path: spot.path.clone(), kind: spot.kind, resurrected });
                        (site, resurrected)
                    }
                };
                if spot.kind == Kind::Dir {
                    dirs.insert(
                        spot.path.clone(),
                        (site.clone(), if is_old { identity } else { Identity::New }),
                    );
                }
                let sighting = |stat| Sighting { stat, content: content.filter(|_| clock.has_passed(&stat)) };
                sightings.extend(stat.map(|stat| (site, sighting(stat))));
            }
        }
        self.cache()?.remember(sightings);
        Ok(added)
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
                infer::is_readable(old.size.max(new.size))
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
