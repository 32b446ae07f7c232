//! Carrying out a plan so that a kill at any point loses nothing.
//!
//! 1. New files, and then the journal, are written to the staging directory. The working files are untouched.
//! 2. The store commits the standing, with the journal's number. From here on the change has happened.
//! 3. The departures are made, a marker is written, and the arrivals are made. Each step can be repeated.
//!
//! If the system refuses a part of step 3, the rest is reversed and the store gets the old standing back. Whoever
//! finds a staging directory does what can be done of step 3 if the numbers agree, and otherwise throws it away.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::{MetadataExt, PermissionsExt, lchown};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use stemma_model::{Kind, RepoPath, Site, Store, codec};

use super::plan::{Creation, Departure, Plan};
use super::scan::look_at;
use super::sighting::{Clock, Sighting};
use super::steps::Steps;
use super::{WorkingCopy, WorkingCopyError};
use crate::disk::Discarded;
use crate::{Error, Progress, Result, disk};

const STAGING_DIR: &str = "staging";
const JOURNAL_FILE: &str = "journal";
const SET_GROUP_ID: u32 = 0o2000;
/// How many files are shared out among the threads at a time.
const BATCH: usize = 1 << 15;

#[derive(Serialize, Deserialize)]
pub(super) struct Journal {
    transition: u64,
    pub departures: Vec<(RepoPath, Departure)>,
    pub arrivals: Vec<(RepoPath, usize)>,
}

pub(super) fn slot_in(staging: &Path, slot: usize) -> PathBuf {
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
        inherit_group(copy, creation, &file);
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

/// Gives `file` the group of the one that it replaces or, as if it were made in place, that of a setgid directory.
/// Only a member of that group can, and anyone else keeps their own.
fn inherit_group(copy: &WorkingCopy, creation: &Creation, file: &Path) {
    let look = |path: &Option<RepoPath>| disk::at(&copy.root, path.as_ref()?).symlink_metadata().ok();
    let shared_dir = || look(&creation.lands_in).filter(|dir| dir.mode() & SET_GROUP_ID != 0);
    let Some(model) = look(&creation.replaces).or_else(shared_dir) else { return };
    let _ = lchown(file, None, Some(model.gid()));
    if creation.payload.is_dir()
        && let Ok(made) = file.metadata()
    {
        let _ = fs::set_permissions(file, PermissionsExt::from_mode(made.mode() | SET_GROUP_ID));
    }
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

/// The staged journal, if it has the number `transition`.
fn load(staging: &Path, transition: u64) -> Result<Option<Journal>> {
    let file = staging.join(JOURNAL_FILE);
    match fs::read(&file) {
        Ok(bytes) => Ok(Some(codec::decode::<Journal>(&bytes)?).filter(|it| it.transition == transition)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(Error::io("read", &file)(error)),
    }
}

/// Step 3, whole or not at all. If a part is refused, `take_back` is to undo step 2.
pub(super) fn finish_or_back_out(
    copy: &WorkingCopy,
    transition: u64,
    take_back: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let staging = copy.data_file(STAGING_DIR);
    let Some(journal) = load(&staging, transition)? else { return clear(&staging) };
    let mut steps = Steps::new(&copy.root, &staging, &journal);
    let Err(refusal) = steps.run(Err).and_then(|()| steps.discard()) else { return clear(&staging) };
    match steps.reverse().and_then(|()| take_back()) {
        Ok(()) => clear(&staging).and(Err(refusal)),
        Err(_) => finish(copy, transition),
    }
}

/// As much of step 3 as can be done, if the staged journal has the number `transition`. Either way, no staging
/// directory is left, so that one refusal does not stop every later command.
pub(super) fn finish(copy: &WorkingCopy, transition: u64) -> Result<()> {
    let staging = copy.data_file(STAGING_DIR);
    let Some(journal) = load(&staging, transition)? else { return clear(&staging) };
    let mut steps = Steps::new(&copy.root, &staging, &journal);
    let mut refusal = None;
    steps.run(|error| {
        refusal.get_or_insert(error);
        Ok(())
    })?;
    let Some(error) = steps.discard().err().or(refusal) else { return clear(&staging) };
    // It may hold the only copy of something.
    Discarded::of(&copy.root)
        .take(&staging, &RepoPath::new(format!("unfinished-{}", std::process::id()))?)?;
    Err(WorkingCopyError::Unfinished(error.to_string()).into())
}

fn clear(staging: &Path) -> Result<()> {
    if !staging.exists() {
        return Ok(());
    }
    // The journal goes first, so that it is never found without the marker of how far it got.
    let journal = staging.join(JOURNAL_FILE);
    if journal.exists() {
        fs::remove_file(&journal).map_err(Error::io("remove", &journal))?;
    }
    fs::remove_dir_all(staging).map_err(Error::io("remove", staging))
}
