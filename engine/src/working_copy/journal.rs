//! Carrying out a plan so that a kill at any point loses nothing.
//!
//! 1. New files, and then the journal, are written to the staging directory. The working files are untouched.
//! 2. The store commits the standing, with the journal's number. From here on the change has happened.
//! 3. The departures are made, a marker is written, and the arrivals are made. Each step can be repeated.
//!
//! Whoever finds a staging directory does step 3 if the numbers agree, and otherwise throws it away.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use stemma_model::{Kind, RepoPath, Site, Store, codec};

use super::WorkingCopy;
use super::plan::{Creation, Departure, Plan, Surveyor};
use super::scan::look_at;
use super::sighting::{Clock, Sighting};
use crate::{Error, Progress, Result, disk};

const STAGING_DIR: &str = "staging";
const JOURNAL_FILE: &str = "journal";
const DEPARTED_FILE: &str = "departed";
/// How many files are shared out among the threads at a time.
const BATCH: usize = 1 << 15;

#[derive(Serialize, Deserialize)]
struct Journal {
    transition: u64,
    departures: Vec<(RepoPath, Departure)>,
    arrivals: Vec<(RepoPath, usize)>,
}

fn slot_in(staging: &Path, slot: usize) -> PathBuf {
    staging.join(slot.to_string())
}

pub(super) fn is_left_over(copy: &WorkingCopy) -> bool {
    copy.data_file(STAGING_DIR).exists()
}

/// Step 1. Returns how the files inside new directories look, which their arrival will not change.
pub(super) fn stage(
    copy: &WorkingCopy,
    store: &Store,
    plan: Plan,
    transition: u64,
    progress: &dyn Progress,
) -> Result<Vec<(Site, Sighting)>> {
    let staging = copy.data_file(STAGING_DIR);
    fs::create_dir(&staging).map_err(Error::io("create", &staging))?;
    progress.stage("Writing files", Some(plan.creations.len() as u64));
    let create = |creation: &Creation| {
        let file = disk::at(&slot_in(&staging, creation.slot), &creation.below);
        disk::create(store, &file, &creation.payload)?;
        inherit_permissions(copy, creation, &file)?;
        progress.advance(1);
        let stat = if creation.below.is_root() { None } else { look_at(&file)? };
        Ok(stat
            .map(|(_, stat)| (creation.site.clone(), Sighting { stat, content: creation.payload.content() })))
    };
    let (dirs, files): (Vec<_>, Vec<_>) =
        plan.creations.iter().partition(|creation| creation.payload.is_dir());
    let mut sightings = Vec::with_capacity(plan.creations.len());
    for dir in dirs {
        sightings.extend(create(dir)?);
    }
    for batch in files.chunks(BATCH) {
        let created = batch.par_iter().map(|file| create(file)).collect::<Result<Vec<_>>>()?;
        sightings.extend(created.into_iter().flatten());
    }

    let journal = Journal { transition, departures: plan.departures, arrivals: plan.arrivals };
    disk::replace_durably(&staging.join(JOURNAL_FILE), &codec::encode(&journal))?;
    let clock = Clock::read(&copy.data_file("clock"));
    sightings.iter_mut().filter(|(_, it)| !clock.has_passed(&it.stat)).for_each(|(_, it)| it.content = None);
    Ok(sightings)
}

/// A private file stays private when it is rewritten.
fn inherit_permissions(copy: &WorkingCopy, creation: &Creation, file: &Path) -> Result<()> {
    let old = creation.replaces.as_ref().filter(|_| creation.payload.kind() == Some(Kind::File));
    let Some(old) = old.and_then(|old| disk::at(&copy.root, old).symlink_metadata().ok()) else {
        return Ok(());
    };
    let plain = old.permissions().mode() & 0o666;
    let mode = if creation.payload.is_executable() { plain | 0o100 | (plain & 0o444) >> 2 } else { plain };
    fs::set_permissions(file, PermissionsExt::from_mode(mode))
        .map_err(Error::io("set the permissions of", file))
}

/// Step 3, if the staged journal has the number `transition`. Either way, no staging directory is left.
pub(super) fn finish(copy: &WorkingCopy, transition: u64) -> Result<()> {
    let staging = copy.data_file(STAGING_DIR);
    let file = staging.join(JOURNAL_FILE);
    match fs::read(&file) {
        Ok(bytes) => {
            let journal: Journal = codec::decode(&bytes)?;
            if journal.transition == transition {
                run(&copy.root, &staging, &journal)?;
            }
            fs::remove_file(&file).map_err(Error::io("remove", &file))?;
        }
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => return Err(Error::io("read", &file)(error)),
    }
    if staging.exists() {
        fs::remove_dir_all(&staging).map_err(Error::io("remove", &staging))
    } else {
        Ok(())
    }
}

fn run(root: &Path, staging: &Path, journal: &Journal) -> Result<()> {
    let marker = staging.join(DEPARTED_FILE);
    if !marker.exists() {
        let mut surveyor = Surveyor::new(root);
        for (path, departure) in &journal.departures {
            let Some((kind, stat)) = surveyor.look_at(path)? else { continue };
            let file = disk::at(root, path);
            match departure {
                Departure::Lift(slot) if look_at(&slot_in(staging, *slot))?.is_some() => Ok(()),
                Departure::Lift(slot) => fs::rename(&file, slot_in(staging, *slot)),
                Departure::Destroy if kind == Some(Kind::Dir) => fs::remove_dir_all(&file),
                Departure::Destroy => fs::remove_file(&file),
                Departure::Unlink(planned) if planned.is_like(&stat) => fs::remove_file(&file),
                // What has changed since it was planned stays, and is set aside if its path is needed.
                Departure::Unlink(_) => Ok(()),
                Departure::RemoveDir => fs::remove_dir(&file).or(Ok(())),
            }
            .map_err(Error::io("move or remove", &file))?;
        }
        fs::write(&marker, "").map_err(Error::io("create", &marker))?;
    }
    let mut surveyor = Surveyor::new(root);
    for (path, slot) in &journal.arrivals {
        let slot = slot_in(staging, *slot);
        if look_at(&slot)?.is_some() {
            make_way(root, &mut surveyor, path)?;
            let file = disk::at(root, path);
            fs::rename(&slot, &file).map_err(Error::io("put in place", &file))?;
        }
    }
    Ok(())
}

/// Makes sure that `path` is free and in a real directory. The plan found it so, but after a kill the user may
/// have changed anything.
fn make_way(root: &Path, surveyor: &mut Surveyor<'_>, path: &RepoPath) -> Result<()> {
    let parent = path.split_last().map(|(parent, _)| parent).unwrap_or_default();
    if !surveyor.is_real_dir(&parent)? {
        let mut dir = RepoPath::ROOT;
        for name in parent.names() {
            dir = dir.child(&name);
            if !surveyor.is_real_dir(&dir)? {
                set_aside(root, &dir)?;
                fs::create_dir(disk::at(root, &dir)).map_err(Error::io("create", &disk::at(root, &dir)))?;
            }
        }
    }
    set_aside(root, path)
}

/// Renames whatever is at `path` to the first free one of `name~local1`, `name~local2` and so on.
fn set_aside(root: &Path, path: &RepoPath) -> Result<()> {
    let file = disk::at(root, path);
    let (Some(_), Some((dir, name))) = (look_at(&file)?, path.split_last()) else { return Ok(()) };
    for attempt in 1.. {
        let spare = disk::at(root, &dir.child(&name.tagged(&format!("local{attempt}"))?));
        if look_at(&spare)?.is_none() {
            return fs::rename(&file, spare).map_err(Error::io("set aside", &file));
        }
    }
    Ok(())
}
