//! Working out how to make changes on disk, and refusing those that would harm anything untracked.
//!
//! Everything that leaves a path does so first, deepest first; then everything arrives, shallowest first. In
//! between, moved elements wait in a staging directory. So swaps of any kind need no special case.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use foldhash::{HashMap, HashSet};
use rustix::fs::Access;
use rustix::io::Errno;
use serde::{Deserialize, Serialize};
use stemma_merge::{Action, Change, DiffDepth};
use stemma_model::{Branch, Kind, Name, Payload, RepoPath, Site, Tree};

use super::folding::{Folding, Spellings};
use super::scan::look_at;
use super::sighting::Stat;
use super::{WorkingCopy, WorkingCopyError};
use crate::{Error, Result, disk};

/// How something leaves its path.
#[derive(Serialize, Deserialize)]
pub(super) enum Departure {
    /// It moves to this slot in the staging directory.
    Lift(usize),
    /// It is a file or symlink that looks like this, and is removed.
    Unlink(Stat),
    /// It is a directory that will be empty by then.
    RemoveDir,
    /// It is in no revision, and goes to the discarded files.
    Discard,
}

/// Something to write in the staging directory.
pub(super) struct Creation {
    pub site: Site,
    pub payload: Payload,
    pub slot: usize,
    /// Its path below the slot. What is in a new directory is built in place, and arrives with it.
    pub below: RepoPath,
    /// The file whose permissions it inherits.
    pub replaces: Option<RepoPath>,
    /// Where the directory that it arrives in is now, unless that is new too.
    pub lands_in: Option<RepoPath>,
}

#[derive(Default)]
pub(super) struct Plan {
    /// In path order.
    pub creations: Vec<Creation>,
    /// Old paths, deepest first.
    pub departures: Vec<(RepoPath, Departure)>,
    /// New paths with the slots that go there, shallowest first.
    pub arrivals: Vec<(RepoPath, usize)>,
}

impl Plan {
    pub fn is_empty(&self) -> bool {
        self.departures.is_empty() && self.arrivals.is_empty()
    }

    /// Has what is at these paths go to the discarded files, and neither be deleted nor stay.
    pub fn discard(&mut self, mut paths: HashSet<RepoPath>) {
        for (path, departure) in &mut self.departures {
            if paths.remove(path) && matches!(departure, Departure::Unlink(_)) {
                *departure = Departure::Discard;
            }
        }
        if !paths.is_empty() {
            self.departures.extend(paths.into_iter().map(|path| (path, Departure::Discard)));
            self.departures.sort_by(|a, b| b.0.cmp(&a.0));
        }
    }
}

/// Every difference between two trees that shows on disk.
pub(crate) fn changes(from: &mut Tree, to: &mut Tree) -> Result<Vec<Change>> {
    let store = to.store().clone();
    let (from, to) = (Branch::open(&store, from.save()?)?, Branch::open(&store, to.save()?)?);
    let diff = |old: &Branch, new: &Branch| stemma_merge::diff(old, new, DiffDepth::EveryElement);
    let bare = |like: &Branch| Branch::found(&store, like.family(), like.root(), Payload::DIR);
    let mut changes = if from.root() == to.root() {
        diff(&from, &to)?
    } else {
        [diff(&from, &bare(&from)?)?, diff(&bare(&to)?, &to)?].concat()
    };
    changes.retain(|change| change.action != Action::Modified || is_rewritten(change));
    Ok(changes)
}

/// Whether what is on disk for an element that stays alive has to be written anew.
fn is_rewritten(change: &Change) -> bool {
    let on_disk = |side: &Option<Payload>| Some(side.clone()?.with_properties(Payload::DIR.properties()));
    change.is_modified() && on_disk(&change.old) != on_disk(&change.new)
}

/// Looks at paths without passing through anything but real directories.
pub(super) struct Surveyor<'a> {
    root: &'a Path,
    real_dirs: HashSet<RepoPath>,
}

impl<'a> Surveyor<'a> {
    pub fn new(root: &'a Path) -> Self {
        Self { root, real_dirs: HashSet::from_iter([RepoPath::ROOT]) }
    }

    /// Whether `path` and all above it are directories, and none of them a symlink to one.
    pub fn is_real_dir(&mut self, path: &RepoPath) -> Result<bool> {
        if self.real_dirs.contains(path) {
            return Ok(true);
        }
        let mut dir = RepoPath::ROOT;
        for name in path.names() {
            dir = dir.child(&name);
            if !self.real_dirs.contains(&dir)
                && !matches!(look_at(&disk::at(self.root, &dir))?, Some((Some(Kind::Dir), _)))
            {
                return Ok(false);
            }
            self.real_dirs.insert(dir.clone());
        }
        Ok(true)
    }

    pub fn look_at(&mut self, path: &RepoPath) -> Result<Option<(Option<Kind>, Stat)>> {
        let parent = path.split_last().map(|(parent, _)| parent).unwrap_or_default();
        if self.is_real_dir(&parent)? { look_at(&disk::at(self.root, path)) } else { Ok(None) }
    }

    pub fn kind_at(&mut self, path: &RepoPath) -> Result<Option<Kind>> {
        Ok(self.look_at(path)?.and_then(|(kind, _)| kind))
    }
}

/// Where the entries of a directory are until the changes are made.
#[derive(Clone)]
enum Whereabouts {
    OnDisk(RepoPath),
    Staged(usize, RepoPath),
}

struct Planner<'a> {
    copy: &'a WorkingCopy,
    surveyor: Surveyor<'a>,
    folding: Folding,
    spellings: Spellings<'a>,
    plan: Plan,
    /// The keys of the old paths that will be free.
    vacated: HashSet<Vec<u8>>,
    /// By new path, the directories that are not simply where they will be.
    dirs: HashMap<RepoPath, Whereabouts>,
    missing: Vec<RepoPath>,
    obstacles: Vec<RepoPath>,
}

/// Plans `changes`, which lead to `tree`.
pub(super) fn make(copy: &WorkingCopy, tree: &Tree, mut changes: Vec<Change>) -> Result<Plan> {
    if changes.is_empty() {
        return Ok(Plan::default());
    }
    let folding = Folding::probe(&copy.data_file(""));
    let arriving = changes.iter().filter(|change| matches!(change.action, Action::Added | Action::Moved));
    arriving.clone().try_for_each(|change| check_length(&copy.root, tree, change))?;
    folding.check(tree, arriving.map(|change| &change.path))?;
    let (plan, vacated, dirs, missing, obstacles) = Default::default();
    let mut planner = Planner {
        copy,
        surveyor: Surveyor::new(&copy.root),
        folding,
        spellings: Spellings::new(&copy.root, folding),
        plan,
        vacated,
        dirs,
        missing,
        obstacles,
    };

    changes.sort_by(|a, b| a.path.cmp(&b.path));
    let mut leaving: Vec<_> =
        changes.iter().enumerate().filter_map(|(slot, it)| Some((it.old_path.as_ref()?, slot))).collect();
    leaving.sort();
    leaving.into_iter().rev().try_for_each(|(path, slot)| planner.depart(path, slot, &changes[slot]))?;
    planner.plan.creations.reserve(changes.len());
    changes.into_iter().enumerate().try_for_each(|(slot, change)| planner.arrive(slot, change))?;

    if !planner.missing.is_empty() {
        planner.missing.sort();
        planner.missing.dedup_by(|later, earlier| later.starts_with(earlier));
        return Err(WorkingCopyError::Missing(planner.missing).into());
    }
    if !planner.obstacles.is_empty() {
        return Err(WorkingCopyError::Obstructed(planner.obstacles).into());
    }
    planner.check_access()?;
    planner.plan.departures.sort_by(|a, b| b.0.cmp(&a.0));
    Ok(planner.plan)
}

/// A rename can put files where no path reaches them, and every later command would fail to look at them.
fn check_length(root: &Path, tree: &Tree, change: &Change) -> Result<()> {
    const PATH_MAX: usize = if cfg!(target_os = "linux") { 4096 } else { 1024 };
    let length = |path: &RepoPath| path.as_bytes().len();
    let check = |path: &RepoPath| match root.as_os_str().len() + 1 + length(path) {
        ..PATH_MAX => Ok(()),
        _ => Err(Error::from(WorkingCopyError::PathTooLong(path.clone()))),
    };
    check(&change.path)?;
    if change.kind == Kind::Dir
        && change.old_path.as_ref().is_some_and(|old| length(old) < length(&change.path))
        && let Some(dir) = tree.lookup(&change.path)?
    {
        tree.walk(&dir).try_for_each(|below| check(&change.path.join(&below?.0)))?;
    }
    Ok(())
}

impl Planner<'_> {
    fn depart(&mut self, path: &RepoPath, slot: usize, change: &Change) -> Result<()> {
        let found = self.surveyor.look_at(path)?.filter(|(kind, _)| *kind == Some(change.kind));
        let Some((_, stat)) = found.filter(|_| self.spellings.is_exact(path)) else {
            self.missing.extend(change.new.as_ref().map(|_| path.clone()));
            return Ok(());
        };
        let departure = match (change.kind, &change.new) {
            (_, Some(_)) if !is_rewritten(change) => Departure::Lift(slot),
            // A directory stays, untracked, for the sake of whatever untracked is in it.
            (Kind::Dir, _) if !self.will_be_empty(path)? => return Ok(()),
            (Kind::Dir, _) => Departure::RemoveDir,
            _ => Departure::Unlink(stat),
        };
        self.vacated.insert(self.folding.key(path.as_bytes()).into_owned());
        self.plan.departures.push((path.clone(), departure));
        Ok(())
    }

    /// Refuses a directory that renames would fail in, before anything is written or committed.
    fn check_access(&self) -> Result<()> {
        let left = self.plan.departures.iter().filter_map(|(path, _)| Some(path.split_last()?.0));
        let entered =
            self.plan.arrivals.iter().filter_map(|(path, _)| match self.whereabouts(&path.split_last()?.0) {
                Whereabouts::OnDisk(dir) => Some(dir),
                Whereabouts::Staged(..) => None,
            });
        let device = |dir: &Path| rustix::fs::stat(dir).map(|stat| stat.st_dev);
        let staging_device = device(&self.copy.data_file(""));
        for dir in left.chain(entered).collect::<HashSet<_>>() {
            let dir = disk::at(&self.copy.root, &dir);
            let on_same_disk = if device(&dir) == staging_device { Ok(()) } else { Err(Errno::XDEV) };
            rustix::fs::access(&dir, Access::WRITE_OK)
                .and(on_same_disk)
                .map_err(Error::io("write to", &dir))?;
        }
        Ok(())
    }

    fn is_vacated(&self, path: &[u8]) -> bool {
        self.vacated.contains(&*self.folding.key(path))
    }

    fn will_be_empty(&self, path: &RepoPath) -> Result<bool> {
        let dir = disk::at(&self.copy.root, path);
        for entry in std::fs::read_dir(&dir).map_err(Error::io("read the directory", &dir))? {
            let name = entry.map_err(Error::io("read the directory", &dir))?.file_name();
            if !self.is_vacated(&[path.as_bytes(), b"/", name.as_bytes()].concat()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn whereabouts(&self, dir: &RepoPath) -> Whereabouts {
        let (mut above, mut names) = (dir.clone(), Vec::<Name>::new());
        while !self.dirs.contains_key(&above)
            && let Some((parent, name)) = above.split_last()
        {
            above = parent;
            names.push(name);
        }
        let rest: RepoPath = names.into_iter().rev().collect();
        match self.dirs.get(&above) {
            Some(Whereabouts::OnDisk(path)) => Whereabouts::OnDisk(path.join(&rest)),
            Some(Whereabouts::Staged(slot, below)) => Whereabouts::Staged(*slot, below.join(&rest)),
            None => Whereabouts::OnDisk(rest),
        }
    }

    fn arrive(&mut self, slot: usize, change: Change) -> Result<()> {
        let (Some(payload), Some((dir, name))) = (change.new.clone(), change.path.split_last()) else {
            return Ok(());
        };
        if disk::is_reserved(name.as_bytes()) {
            return Err(WorkingCopyError::Foreign(change.path).into());
        }
        let is_new = change.old.is_none() || is_rewritten(&change);
        let (mut home, mut below) = (slot, RepoPath::ROOT);
        let mut lands_in = None;
        match self.whereabouts(&dir) {
            Whereabouts::Staged(slot, dir) if is_new => (home, below) = (slot, dir.child(&name)),
            Whereabouts::Staged(..) => {}
            Whereabouts::OnDisk(dir) if !self.surveyor.is_real_dir(&dir)? => self.missing.push(dir),
            Whereabouts::OnDisk(dir) => {
                if self.adopts(dir.child(&name), &change, &payload)? {
                    return Ok(());
                }
                lands_in = Some(dir);
            }
        }
        if change.kind == Kind::Dir {
            let whereabouts =
                change.old_path.clone().map_or(Whereabouts::Staged(home, below.clone()), Whereabouts::OnDisk);
            self.dirs.insert(change.path.clone(), whereabouts);
        }
        if below.is_root() {
            self.plan.arrivals.push((change.path.clone(), slot));
        }
        if is_new {
            self.plan.creations.push(Creation {
                site: change.site(),
                payload,
                slot: home,
                below,
                replaces: change.old_path,
                lands_in,
            });
        }
        Ok(())
    }

    /// Deals with anything untracked at `spot`, which is where `change` would land. Returns whether that can
    /// stand for the new element: a directory for a directory, or a file that is the same.
    fn adopts(&mut self, spot: RepoPath, change: &Change, payload: &Payload) -> Result<bool> {
        if self.is_vacated(spot.as_bytes()) {
            return Ok(false);
        }
        let Some((kind, _)) = self.surveyor.look_at(&spot)? else { return Ok(false) };
        let file = disk::at(&self.copy.root, &spot);
        if change.old.is_none()
            && kind == Some(change.kind)
            && self.spellings.is_exact(&spot)
            && disk::read_payload(None, &file, change.kind, Some(payload))? == *payload
        {
            self.dirs.insert(change.path.clone(), Whereabouts::OnDisk(spot));
            return Ok(true);
        }
        if self.copy.force {
            self.plan.departures.push((spot, Departure::Discard));
        } else {
            self.obstacles.push(spot);
        }
        Ok(false)
    }
}
