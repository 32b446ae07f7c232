//! The departures and arrivals of a journal. Each can be repeated after a kill, and reversed after a refusal,
//! since nothing is deleted until all are made.

use std::fs::{self, Permissions};
use std::path::{Path, PathBuf};

use stemma_model::{Kind, RepoPath};

use super::WorkingCopyError;
use super::journal::{Journal, slot_in};
use super::plan::{Departure, Surveyor};
use super::scan::look_at;
use crate::disk::{self, Discarded};
use crate::{Error, Result};

/// In the staging directory once the departures are made.
const DEPARTED_FILE: &str = "departed";
/// What turns up in the way after a kill is kept as `NAME~local1`.
const LOCAL: &str = "local";

/// Something that was done, or at least begun.
enum Step {
    Moved {
        from: PathBuf,
        to: PathBuf,
    },
    RemovedDir(PathBuf, Permissions),
    Marked,
    /// From here on there is no way back.
    Discarded,
}

pub(super) struct Steps<'a> {
    root: &'a Path,
    staging: &'a Path,
    journal: &'a Journal,
    done: Vec<Step>,
}

impl<'a> Steps<'a> {
    pub fn new(root: &'a Path, staging: &'a Path, journal: &'a Journal) -> Self {
        Self { root, staging, journal, done: Vec::new() }
    }

    /// Makes the steps that are still to be made. `refused` hears of each that fails, and says whether to go on.
    pub fn run(&mut self, mut refused: impl FnMut(Error) -> Result<()>) -> Result<()> {
        let (journal, marker) = (self.journal, self.staging.join(DEPARTED_FILE));
        if !marker.exists() {
            let mut surveyor = Surveyor::new(self.root);
            for (index, (path, departure)) in journal.departures.iter().enumerate() {
                self.depart(&mut surveyor, index, path, departure).or_else(&mut refused)?;
            }
            fs::write(&marker, "").map_err(Error::io("create", &marker))?;
            self.done.push(Step::Marked);
        }
        let mut surveyor = Surveyor::new(self.root);
        for (path, slot) in &journal.arrivals {
            self.arrive(&mut surveyor, path, &slot_in(self.staging, *slot)).or_else(&mut refused)?;
        }
        Ok(())
    }

    /// Where what the departure with this index removes waits for the end.
    fn bin(&self, index: usize) -> PathBuf {
        self.staging.join(format!("old-{index}"))
    }

    fn depart(
        &mut self,
        surveyor: &mut Surveyor<'_>,
        index: usize,
        path: &RepoPath,
        departure: &Departure,
    ) -> Result<()> {
        let file = disk::at(self.root, path);
        let to = if let Departure::Lift(slot) = departure {
            slot_in(self.staging, *slot)
        } else {
            self.bin(index)
        };
        if look_at(&to)?.is_some() {
            return Ok(());
        }
        // A directory may have to go entry by entry, so it gets its name in the staging directory once it is whole.
        let part = to.with_extension("part");
        match (departure, surveyor.look_at(path)?) {
            (Departure::RemoveDir, Some(_)) => {
                if let Ok(dir) = file.metadata()
                    && fs::remove_dir(&file).is_ok()
                {
                    self.done.push(Step::RemovedDir(file, dir.permissions()));
                }
                Ok(())
            }
            // What has changed since it was planned stays, and is set aside if its path is needed.
            (Departure::Unlink(planned), Some((_, stat))) if !planned.is_like(&stat) => Ok(()),
            (_, Some((Some(Kind::Dir), _))) => {
                self.relocate(&file, &part).map_err(Error::io("move or remove", &file))?;
                self.relocate(&part, &to).map_err(Error::io("move or remove", &file))
            }
            (_, Some(_)) if !part.exists() => {
                self.relocate(&file, &to).map_err(Error::io("move or remove", &file))
            }
            _ if part.exists() => self.relocate(&part, &to).map_err(Error::io("move or remove", &file)),
            _ => Ok(()),
        }
    }

    fn arrive(&mut self, surveyor: &mut Surveyor<'_>, path: &RepoPath, slot: &Path) -> Result<()> {
        if look_at(slot)?.is_none() {
            return Ok(());
        }
        let file = disk::at(self.root, path);
        self.make_parents(surveyor, path)?;
        disk::set_aside(&file, LOCAL)
            .and_then(|()| self.relocate(slot, &file))
            .map_err(Error::io("put in place", &file))
    }

    /// Makes sure that `path` is in a real directory. The plan found it so, but after a kill the user may have
    /// changed anything.
    fn make_parents(&self, surveyor: &mut Surveyor<'_>, path: &RepoPath) -> Result<()> {
        let parent = path.split_last().map(|(parent, _)| parent).unwrap_or_default();
        if surveyor.is_real_dir(&parent)? {
            return Ok(());
        }
        let mut above = RepoPath::ROOT;
        for name in parent.names() {
            above = above.child(&name);
            if !surveyor.is_real_dir(&above)? {
                let dir = disk::at(self.root, &above);
                disk::set_aside(&dir, LOCAL)
                    .and_then(|()| fs::create_dir(&dir))
                    .map_err(Error::io("create", &dir))?;
            }
        }
        Ok(())
    }

    fn relocate(&mut self, from: &Path, to: &Path) -> std::io::Result<()> {
        self.done.push(Step::Moved { from: from.to_owned(), to: to.to_owned() });
        disk::relocate(from, to, LOCAL)
    }

    /// Takes back what [`Steps::run`] did. At every point, running again would still lead to the end.
    pub fn reverse(&mut self) -> Result<()> {
        while let Some(step) = self.done.pop() {
            match step {
                Step::Moved { to, .. } if to.symlink_metadata().is_err() => {}
                Step::Moved { from, to } => {
                    disk::relocate(&to, &from, LOCAL).map_err(Error::io("put back", &from))?
                }
                Step::RemovedDir(dir, permissions) => fs::create_dir(&dir)
                    .and_then(|()| fs::set_permissions(&dir, permissions))
                    .map_err(Error::io("put back", &dir))?,
                Step::Discarded => {
                    return Err(WorkingCopyError::Unfinished("files were discarded".into()).into());
                }
                Step::Marked => {
                    let marker = self.staging.join(DEPARTED_FILE);
                    fs::remove_file(&marker).map_err(Error::io("remove", &marker))?;
                }
            }
        }
        Ok(())
    }

    /// Moves what was removed and is in no revision to the discarded files.
    pub fn discard(&mut self) -> Result<()> {
        let discarded = Discarded::of(self.root);
        for (index, (path, departure)) in self.journal.departures.iter().enumerate() {
            if matches!(departure, Departure::Discard) && look_at(&self.bin(index))?.is_some() {
                discarded.take(&self.bin(index), path)?;
                self.done.push(Step::Discarded);
            }
        }
        Ok(())
    }
}
