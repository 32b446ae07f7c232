//! How a file looked at one moment, and whether that can be trusted to show a later write.

use std::fs::File;
use std::path::Path;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use stemma_model::{Content, Site};

/// What the file system says of a file. Any write changes `changed`, which no program can set.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Stat {
    pub inode: u64,
    pub size: u64,
    modified: i64,
    changed: i64,
}

impl Stat {
    #[allow(clippy::unnecessary_cast, reason = "the fields' types differ between platforms")]
    pub fn of(stat: &rustix::fs::Stat) -> Self {
        let nanoseconds =
            |seconds: i64, rest: i64| seconds.saturating_mul(1_000_000_000).saturating_add(rest);
        Self {
            inode: stat.st_ino as u64,
            size: stat.st_size as u64,
            modified: nanoseconds(stat.st_mtime as i64, stat.st_mtime_nsec as i64),
            changed: nanoseconds(stat.st_ctime as i64, stat.st_ctime_nsec as i64),
        }
    }

    /// Whether this is the same file with, as far as one can tell after a rename, the same bytes.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.inode, self.size, self.modified) == (other.inode, other.size, other.modified)
    }
}

/// The time on the file system's own clock, which is coarser than ours.
#[derive(Clone, Copy)]
pub(super) struct Clock(i64);

impl Clock {
    /// Reads the time by touching `file`. If that fails, no file counts as settled.
    pub fn read(file: &Path) -> Self {
        let touched = File::create(file).ok().and_then(|file| rustix::fs::fstat(file).ok());
        Self(touched.map_or(i64::MIN, |stat| Stat::of(&stat).changed))
    }

    /// Whether any write from now on is sure to change `stat`. One within the same tick might not.
    pub fn has_passed(self, stat: &Stat) -> bool {
        stat.changed < self.0
    }
}

/// One look at an element on disk.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Sighting {
    pub stat: Stat,
    /// The bytes that a file has for as long as `stat` holds, if that is certain.
    pub content: Option<Content>,
}

/// The latest sighting of each of many elements. A sorted list takes half the memory of a hash map.
#[derive(Default)]
pub(super) struct Sightings(Vec<(Site, Sighting)>);

impl Sightings {
    pub fn all(&self) -> &[(Site, Sighting)] {
        &self.0
    }

    pub fn get(&self, site: &Site) -> Option<Sighting> {
        self.0.binary_search_by(|(other, _)| other.cmp(site)).ok().map(|at| self.0[at].1)
    }

    /// Takes in newer sightings, of which no two are of one element.
    pub fn add(&mut self, mut newer: Vec<(Site, Sighting)>) {
        if newer.is_empty() {
            return;
        }
        newer.par_sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let mut older = std::mem::replace(self, Self(newer)).0;
        older.retain(|(site, _)| self.get(site).is_none());
        self.0.append(&mut older);
        self.0.par_sort_unstable_by(|a, b| a.0.cmp(&b.0));
    }
}
