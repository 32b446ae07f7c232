//! Comparing the disk with the working state, directory by directory and in parallel. No symlink is followed.

use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use rustix::fs::{AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;
use stemma_model::{Entry, Kind, Name, Payload, RepoPath, Site, Tree, codec};

use super::WorkingCopy;
use super::cache::{Cache, Known, Listing};
use super::folding::composed;
use super::ignores::Ignores;
use super::sighting::{Clock, Sighting, Stat};
use crate::repository::DATA_DIR;
use crate::{Error, Result, disk};

/// A tracked element that is not on disk, or is there as something of another kind.
#[derive(Clone)]
pub(crate) struct Missing {
    pub path: RepoPath,
    pub entry: Entry,
    pub(super) sighting: Option<Sighting>,
}

/// Something on disk that is neither tracked nor ignored.
#[derive(Clone)]
pub(crate) struct Untracked {
    pub path: RepoPath,
    pub kind: Kind,
    /// The tracked directory that it is in, unless it lies deeper in an untracked one.
    pub parent: Option<Site>,
}

/// How the disk differs from the working state. Each list is in path order.
#[derive(Default)]
pub(crate) struct Scan {
    /// Files and symlinks, each with what it holds on disk. Those bytes are hashed but not stored.
    pub modified: Vec<(RepoPath, Entry, Payload)>,
    /// With all that was below a missing directory.
    pub missing: Vec<Missing>,
    /// Without what is below an untracked directory: see [`Walker::expand`].
    pub untracked: Vec<Untracked>,
}

/// Those of `missing`, which is in path order, that are not below another.
pub(super) fn topmost(missing: &[Missing]) -> Vec<&Missing> {
    let mut topmost: Vec<_> = missing.iter().collect();
    topmost.dedup_by(|later, earlier| later.path.starts_with(&earlier.path));
    topmost
}

/// Whether `path` is at or below one of `scope`. An empty scope covers everything.
pub(super) fn is_covered(scope: &[RepoPath], path: &RepoPath) -> bool {
    scope.is_empty() || scope.iter().any(|top| path.starts_with(top))
}

/// Whether `path` is covered, or lies on the way to something that is.
fn is_relevant(scope: &[RepoPath], path: &RepoPath) -> bool {
    is_covered(scope, path) || scope.iter().any(|top| top.starts_with(path))
}

/// A tracked directory to look at.
struct Visit {
    path: RepoPath,
    site: Site,
    is_on_disk: bool,
}

#[derive(Default)]
struct Visited {
    found: Scan,
    below: Vec<Visit>,
    new_listing: Option<(Site, Vec<u8>)>,
}

pub(super) fn scan(walker: &Walker<'_>, tree: &Tree, cache: &mut Cache) -> Result<Scan> {
    let mut scan = Scan::default();
    let site = tree.root_of(&Default::default())?.site;
    let mut level = vec![Visit { path: RepoPath::ROOT, site, is_on_disk: true }];
    while !level.is_empty() {
        let visit = |visit: Visit| walker.visit(cache.listing(tree, &visit.site)?, visit);
        let all = std::mem::take(&mut level).into_par_iter().map(visit).collect::<Result<Vec<_>>>()?;
        for Visited { found, below, new_listing } in all {
            scan.modified.extend(found.modified);
            scan.missing.extend(found.missing);
            scan.untracked.extend(found.untracked);
            level.extend(below);
            new_listing.into_iter().for_each(|(dir, listing)| cache.set_listing(dir, listing));
        }
    }
    if walker.scope.is_empty() {
        cache.drop_loose();
    }
    scan.modified.sort_by(|a, b| a.0.cmp(&b.0));
    scan.missing.sort_by(|a, b| a.path.cmp(&b.path));
    scan.untracked.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(scan)
}

pub(super) struct Walker<'a> {
    root: PathBuf,
    scope: &'a [RepoPath],
    ignores: Arc<Ignores>,
    pub clock: Clock,
}

fn kind_of(file_type: FileType) -> Option<Kind> {
    match file_type {
        FileType::Directory => Some(Kind::Dir),
        FileType::RegularFile => Some(Kind::File),
        FileType::Symlink => Some(Kind::Symlink),
        _ => None,
    }
}

/// The kind and stat of what is at `file` itself. Sockets and the like have no kind.
pub(super) fn look_at(file: &Path) -> Result<Option<(Option<Kind>, Stat)>> {
    match rustix::fs::lstat(file) {
        Ok(stat) => Ok(Some((kind_of(FileType::from_raw_mode(stat.st_mode)), Stat::of(&stat)))),
        Err(Errno::NOENT | Errno::NOTDIR) => Ok(None),
        Err(error) => Err(Error::io("look at", file)(error)),
    }
}

/// Leaves the untracked ones among the `entries` of `dir`. Returns the positions of the `tracked` that it does not
/// list: a disk that ignores case would still find one of those under its new name.
fn take_tracked(tracked: &[Known], entries: &mut Vec<(Name, Kind)>, dir: &OwnedFd) -> Vec<usize> {
    let mut is_listed = vec![false; tracked.len()];
    entries.retain(|(name, kind)| match tracked.binary_search_by(|known| known.name.cmp(name)) {
        Ok(at) if tracked[at].kind() == *kind => {
            is_listed[at] = true;
            false
        }
        _ => true,
    });
    let mut unlisted: Vec<_> = (0..tracked.len()).filter(|&at| !is_listed[at]).collect();
    // A disk that normalises lists a name in its own form, which is no rename.
    unlisted.retain(|&at| {
        let name = tracked[at].name.as_bytes();
        if name.is_ascii() || rustix::fs::statat(dir, name, AtFlags::SYMLINK_NOFOLLOW).is_err() {
            return true;
        }
        let is_respelt = |(other, kind): &mut (Name, Kind)| {
            *kind == tracked[at].kind() && composed(other.as_bytes()) == composed(name)
        };
        entries.extract_if(.., is_respelt).count() == 0
    });
    unlisted
}

impl<'a> Walker<'a> {
    pub fn new(copy: &WorkingCopy, ignores: Arc<Ignores>, scope: &'a [RepoPath]) -> Self {
        Self { root: copy.root.clone(), scope, ignores, clock: Clock::read(&copy.data_file("clock")) }
    }

    fn open(&self, path: &RepoPath) -> Result<OwnedFd> {
        let (dir, flags) =
            (disk::at(&self.root, path), OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC);
        rustix::fs::open(&dir, flags, Mode::empty()).map_err(Error::io("read the directory", &dir))
    }

    /// The entries of a directory that could be versioned, or none if it is another repository's.
    fn read_dir(&self, path: &RepoPath, dir: &OwnedFd) -> Result<Option<Vec<(Name, Kind)>>> {
        let failed = |error| Error::io("read the directory", &disk::at(&self.root, path))(error);
        let mut entries = Vec::new();
        for entry in rustix::fs::Dir::read_from(dir).map_err(failed)? {
            let entry = entry.map_err(failed)?;
            let name = entry.file_name().to_bytes();
            if name == DATA_DIR.as_bytes() && !path.is_root() {
                return Ok(None);
            }
            let Some(name) = Name::new(name).ok().filter(|_| !disk::is_reserved(name)) else { continue };
            let kind = match entry.file_type() {
                FileType::Unknown => {
                    look_at(&disk::at(&self.root, &path.child(&name)))?.and_then(|(kind, _)| kind)
                }
                known => kind_of(known),
            };
            entries.extend(kind.map(|kind| (name, kind)));
        }
        Ok(Some(entries))
    }

    fn visit(&self, (mut listing, was_cached): (Listing, bool), visit: Visit) -> Result<Visited> {
        let (mut visited, mut has_changed) = (Visited::default(), !was_cached);
        let dir = visit.is_on_disk.then(|| self.open(&visit.path)).transpose()?;
        let mut unlisted = Vec::new();
        if let Some(dir) = &dir {
            let stat =
                rustix::fs::fstat(dir).map_err(Error::io("look at", &disk::at(&self.root, &visit.path)))?;
            if listing.complete != Some(Stat::of(&stat)) {
                let Some(mut others) = self.read_dir(&visit.path, dir)? else { return Ok(visited) };
                unlisted = take_tracked(&listing.entries, &mut others, dir);
                let complete =
                    Some(Stat::of(&stat)).filter(|stat| others.is_empty() && self.clock.has_passed(stat));
                has_changed |= std::mem::replace(&mut listing.complete, complete) != complete;
                for it in self.untracked(&visit.path, Some(&visit.site), others)? {
                    let is_litter =
                        it.kind == Kind::Dir && !self.is_named(&it.path) && self.is_all_ignored(&it.path);
                    visited.found.untracked.extend((!is_litter).then_some(it));
                }
            }
        }
        let is_covered = is_covered(self.scope, &visit.path);
        for (at, known) in listing.entries.iter_mut().enumerate() {
            if is_covered || is_relevant(self.scope, &visit.path.child(&known.name)) {
                let before = known.sighting;
                let dir = dir.as_ref().filter(|_| unlisted.binary_search(&at).is_err());
                self.check(&visit, dir, known, &mut visited)?;
                has_changed |= known.sighting != before;
            }
        }
        visited.new_listing = has_changed.then(|| (visit.site, codec::encode(&listing)));
        Ok(visited)
    }

    /// Compares one tracked entry of the directory `dir` with the disk.
    fn check(
        &self,
        visit: &Visit,
        dir: Option<&OwnedFd>,
        known: &mut Known,
        visited: &mut Visited,
    ) -> Result<()> {
        let path = || visit.path.child(&known.name);
        let stat =
            match dir.map(|dir| rustix::fs::statat(dir, known.name.as_bytes(), AtFlags::SYMLINK_NOFOLLOW)) {
                Some(Ok(stat)) => {
                    Some(stat).filter(|it| kind_of(FileType::from_raw_mode(it.st_mode)) == Some(known.kind()))
                }
                None | Some(Err(Errno::NOENT)) => None,
                Some(Err(error)) => return Err(Error::io("look at", &disk::at(&self.root, &path()))(error)),
            };
        if known.kind() == Kind::Dir {
            visited.below.push(Visit {
                path: path(),
                site: known.site(&visit.site),
                is_on_disk: stat.is_some(),
            });
        }
        let Some((mode, stat)) = stat.map(|stat| (Mode::from_raw_mode(stat.st_mode), Stat::of(&stat))) else {
            visited.found.missing.push(Missing {
                path: path(),
                entry: known.entry(&visit.site),
                sighting: known.sighting,
            });
            return Ok(());
        };
        let certain = known.sighting.filter(|seen| seen.stat == stat).and_then(|seen| seen.content);
        let payload = match (known.kind(), certain) {
            // Only a directory's inode is of interest, and its times change too often to be worth saving.
            (Kind::Dir, _) if known.sighting.is_some_and(|seen| seen.stat.inode == stat.inode) => {
                return Ok(());
            }
            (Kind::File, Some(content)) => {
                Payload::file(content, mode.contains(Mode::XUSR)).with_properties(known.payload.properties())
            }
            (kind, _) => {
                disk::read_payload(None, &disk::at(&self.root, &path()), kind, Some(&known.payload))?
            }
        };
        let content = certain.or(payload.content().filter(|_| self.clock.has_passed(&stat)));
        if payload != known.payload {
            visited.found.modified.push((path(), known.entry(&visit.site), payload));
        }
        known.sighting = Some(Sighting { stat, content });
        Ok(())
    }

    /// Those of a directory's untracked `entries` that are in scope, and neither ignored nor another repository.
    fn untracked(
        &self,
        dir: &RepoPath,
        site: Option<&Site>,
        entries: Vec<(Name, Kind)>,
    ) -> Result<Vec<Untracked>> {
        if entries.is_empty() {
            return Ok(Vec::new());
        }
        let (rules, mut found) = (self.ignores.rules_in(dir)?, Vec::new());
        for (name, kind) in entries {
            let path = dir.child(&name);
            let is_wanted = self.is_named(&path)
                || (is_covered(self.scope, &path) && !self.ignores.passes_over(&rules, &path, kind));
            if is_wanted && !(kind == Kind::Dir && disk::at(&self.root, &path).join(DATA_DIR).exists()) {
                found.push(Untracked { path, kind, parent: site.cloned() });
            }
        }
        Ok(found)
    }

    /// Whether `path` is named outright, or lies on the way to what is. It is then wanted, ignored or not.
    fn is_named(&self, path: &RepoPath) -> bool {
        self.scope.iter().any(|top| top.starts_with(path))
    }

    /// Whether an untracked directory is there only for the ignored files below it, as one is after its deletion.
    fn is_all_ignored(&self, top: &RepoPath) -> bool {
        let mut waiting = vec![top.clone()];
        while let Some(dir) = waiting.pop() {
            // Whoever goes on to read the directory reports any error.
            let Ok(Some(entries)) = self.open(&dir).and_then(|opened| self.read_dir(&dir, &opened)) else {
                return false;
            };
            let Ok(rules) = self.ignores.rules_in(&dir) else { return false };
            if entries.is_empty() {
                return false;
            }
            for (path, kind) in entries.into_iter().map(|(name, kind)| (dir.child(&name), kind)) {
                match kind {
                    _ if self.ignores.passes_over(&rules, &path, kind) => {}
                    Kind::Dir => waiting.push(path),
                    _ => return false,
                }
            }
        }
        true
    }

    /// The ignored entries that the walks of this session have come across.
    pub fn passed_over(&self) -> Vec<(RepoPath, Kind)> {
        self.ignores.passed_over()
    }

    /// `untracked` with all that is in its directories, in path order.
    pub fn expand(&self, untracked: &[Untracked]) -> Result<Vec<Untracked>> {
        let (mut all, mut done) = (untracked.to_vec(), 0);
        while done < all.len() {
            let dirs = all[done..].par_iter().filter(|it| it.kind == Kind::Dir);
            let below = dirs.map(|dir| {
                let entries = self.read_dir(&dir.path, &self.open(&dir.path)?)?;
                self.untracked(&dir.path, None, entries.unwrap_or_default())
            });
            let below = below.collect::<Result<Vec<_>>>()?;
            done = all.len();
            all.extend(below.into_iter().flatten());
        }
        all.par_sort_unstable_by(|a, b| a.path.cmp(&b.path));
        Ok(all)
    }
}
