//! What each tracked file looked like when its bytes were last known, so that it need not be read again.
//!
//! The cache also holds each directory's listing, so that a scan need not read the store. It is only ever a
//! shortcut: a lost or damaged one is rebuilt.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_bytes::Bytes;
use stemma_model::{
    Branch, BranchPath, Element, ElementChange, Entry, Kind, Name, NodeId, Payload, Site, StateId, Store,
    Tree, codec,
};

use super::sighting::{Sighting, Sightings, Stat};
use crate::Result;

/// Keys the checksum, so that a cache in any other layout counts as damaged.
const LAYOUT: &str = "stemma 1 working copy cache, with sorted sightings";

/// One tracked entry of a directory.
#[derive(Serialize, Deserialize)]
pub(super) struct Known {
    pub name: Name,
    node: NodeId,
    /// The branch point, if this is the root of a nested branch.
    point: Option<NodeId>,
    pub payload: Payload,
    pub sighting: Option<Sighting>,
}

impl Known {
    pub fn kind(&self) -> Kind {
        self.payload.kind().unwrap_or(Kind::Dir)
    }

    pub fn site(&self, dir: &Site) -> Site {
        Site {
            branch: self.point.map_or_else(|| dir.branch.clone(), |point| dir.branch.nested(point)),
            node: self.node,
        }
    }

    pub fn entry(&self, dir: &Site) -> Entry {
        Entry {
            site: self.site(dir),
            kind: self.kind(),
            payload: self.payload.clone(),
            is_root: self.point.is_some(),
        }
    }
}

/// The tracked entries of a directory, by name.
#[derive(Serialize, Deserialize)]
pub(super) struct Listing {
    /// For as long as this holds for the directory, there is nothing else in it.
    pub complete: Option<Stat>,
    pub entries: Vec<Known>,
}

/// A listing, encoded: in the file that was loaded, or new.
enum Encoded {
    Loaded(Range<usize>),
    New(Vec<u8>),
}

pub(crate) struct Cache {
    file: PathBuf,
    loaded: Vec<u8>,
    /// The working state that the listings are of.
    state: StateId,
    listings: HashMap<Site, Encoded>,
    /// The sightings of elements that no listing has yet.
    loose: Sightings,
    is_dirty: bool,
}

/// The start of the file: the state, the length of each listing, and how many loose sightings there are. The
/// listings follow, then those sightings, and then a checksum.
type Header = (StateId, Vec<(Site, usize)>, usize);

impl Cache {
    /// The cache in `file`, adjusted to the working state `state`.
    pub(super) fn load(file: PathBuf, store: &Store, state: StateId) -> Self {
        let loaded = fs::read(&file).unwrap_or_default();
        let mut cache = Self {
            file,
            loaded,
            state,
            listings: HashMap::default(),
            loose: Sightings::default(),
            is_dirty: false,
        };
        if let Some(cached) = cache.parse().filter(|&cached| cached != state)
            && cache.catch_up(store, cached).is_err()
        {
            cache.unlist(|_| true);
        }
        cache
    }

    fn parse(&mut self) -> Option<StateId> {
        let (body, checksum) = self.loaded.split_last_chunk::<32>()?;
        let body = Some(body).filter(|_| blake3::derive_key(LAYOUT, body) == *checksum)?;
        let ((state, listings, loose), rest): (Header, _) = codec::decode_start(body).ok()?;
        let mut end = body.len() - rest.len();
        for (dir, length) in listings {
            self.listings.insert(dir, Encoded::Loaded(end..end + length));
            end += length;
        }
        let (mut sightings, mut rest) = (Vec::with_capacity(loose), body.get(end..)?);
        while let Ok((sighting, after)) = codec::decode_start(rest) {
            sightings.push(sighting);
            rest = after;
        }
        self.loose.add(sightings);
        Some(state)
    }

    /// Brings the listings from the state `cached` to the working one, at a cost that follows their difference.
    fn catch_up(&mut self, store: &Store, cached: StateId) -> Result<()> {
        let mut waiting = vec![(BranchPath::default(), cached, self.state)];
        while let Some((branch, old, new)) = waiting.pop() {
            let mut by_dir: HashMap<NodeId, HashMap<_, _>> = HashMap::default();
            let is_listed = |node| self.listings.contains_key(&Site { branch: branch.clone(), node });
            let matters = |change: &ElementChange| {
                let mut sides = [&change.old, &change.new].into_iter().flatten();
                is_listed(change.node)
                    || sides.any(|it| it.parent().is_some_and(is_listed) || it.payload.kind().is_none())
            };
            let mut changes = Vec::new();
            Branch::open(store, old)?.each_change(&Branch::open(store, new)?, |change| {
                changes.extend(Some(change).filter(matters));
                Ok(())
            })?;
            for change in &changes {
                let sides = [&change.old, &change.new];
                let parents = sides.into_iter().flatten().filter_map(|element| element.parent());
                for dir in parents.chain(change.new.is_none().then_some(change.node)) {
                    by_dir.entry(dir).or_default().insert(change.node, change);
                }
                let inner = || branch.nested(change.node);
                match sides.map(|side| side.as_ref()?.payload.states().first().copied()) {
                    [Some(old), Some(new)] => waiting.push((inner(), old, new)),
                    [Some(_), None] => self.unlist(|dir| dir.branch.starts_with(&inner())),
                    _ => {}
                }
            }
            let patch = |(&dir, changed): (&NodeId, &HashMap<NodeId, &ElementChange>)| {
                let dir = Site { branch: branch.clone(), node: dir };
                let (listing, loose) = patched(self.decoded(&dir)?, &dir, changed);
                Some((dir, listing.map(|listing| codec::encode(&listing)), loose))
            };
            let mut loosened = Vec::new();
            for (dir, listing, loose) in by_dir.par_iter().filter_map(patch).collect::<Vec<_>>() {
                loosened.extend(loose);
                match listing {
                    Some(listing) => self.set_listing(dir, listing),
                    None => drop(self.listings.remove(&dir)),
                }
            }
            self.loose.add(loosened);
        }
        Ok(())
    }

    /// Drops some listings, and keeps their sightings.
    fn unlist(&mut self, is_dropped: impl Fn(&Site) -> bool) {
        let mut loosened = Vec::new();
        for dir in self.listings.keys().filter(|dir| is_dropped(dir)).cloned().collect::<Vec<_>>() {
            let entries = self.decoded(&dir).into_iter().flat_map(|listing| listing.entries);
            loosened.extend(entries.filter_map(|known| Some((known.site(&dir), known.sighting?))));
            self.listings.remove(&dir);
        }
        self.loose.add(loosened);
    }

    fn bytes<'a>(&'a self, encoded: &'a Encoded) -> &'a [u8] {
        match encoded {
            Encoded::Loaded(range) => self.loaded.get(range.clone()).unwrap_or_default(),
            Encoded::New(bytes) => bytes,
        }
    }

    fn decoded(&self, dir: &Site) -> Option<Listing> {
        codec::decode(self.bytes(self.listings.get(dir)?)).ok()
    }

    /// The listing of a directory of `tree`, which is the working state, and whether the cache had it.
    pub(super) fn listing(&self, tree: &Tree, dir: &Site) -> Result<(Listing, bool)> {
        if let Some(mut listing) = self.decoded(dir) {
            for known in listing.entries.iter_mut().filter(|known| known.sighting.is_none()) {
                known.sighting = self.loose.get(&known.site(dir));
            }
            return Ok((listing, true));
        }
        let known = |(name, entry): (Name, Entry)| Known {
            name,
            node: entry.site.node,
            point: entry.site.branch.points().last().copied().filter(|_| entry.is_root),
            sighting: self.loose.get(&entry.site),
            payload: entry.payload,
        };
        Ok((Listing { complete: None, entries: tree.list(dir)?.into_iter().map(known).collect() }, false))
    }

    pub(super) fn set_listing(&mut self, dir: Site, encoded: Vec<u8>) {
        self.listings.insert(dir, Encoded::New(encoded));
        self.is_dirty = true;
    }

    /// To be called once every directory has a listing.
    pub(super) fn drop_loose(&mut self) {
        self.loose = Sightings::default();
    }

    /// Notes how files that were just read or written looked.
    pub(super) fn remember(&mut self, sightings: Vec<(Site, Sighting)>) {
        self.is_dirty |= !sightings.is_empty();
        self.loose.add(sightings);
    }

    /// Writes the cache if it has learnt anything. Failing to costs only time.
    pub(super) fn save(&self) {
        if self.is_dirty {
            let draft = self.file.with_extension("new");
            // Renaming over a file would make ext4 flush the new one, which a cache does not need.
            let _ = self.write_to(&draft).and_then(|()| {
                let _ = fs::remove_file(&self.file);
                fs::rename(&draft, &self.file)
            });
        }
    }

    fn write_to(&self, file: &Path) -> std::io::Result<()> {
        let listings: Vec<_> =
            self.listings.iter().map(|(dir, it)| (dir, Bytes::new(self.bytes(it)))).collect();
        let lengths: Vec<_> = listings.iter().map(|(dir, bytes)| (dir, bytes.len())).collect();
        let header = codec::encode(&(self.state, lengths, self.loose.all().len()));
        let mut out = BufWriter::with_capacity(
            1 << 20,
            Summed(File::create(file)?, blake3::Hasher::new_derive_key(LAYOUT)),
        );
        out.write_all(&header)?;
        listings.iter().try_for_each(|(_, bytes)| out.write_all(bytes))?;
        self.loose.all().iter().try_for_each(|sighting| out.write_all(&codec::encode(sighting)))?;
        let Summed(mut file, checksum) = out.into_inner()?;
        file.write_all(checksum.finalize().as_bytes())
    }
}

/// The listing of `dir` after `changes`, and the sightings of the entries that those touch. There is no listing
/// if the directory is gone, or if a nested branch in it changed, since a listing shows that branch's root.
fn patched(
    mut listing: Listing,
    dir: &Site,
    changes: &HashMap<NodeId, &ElementChange>,
) -> (Option<Listing>, Vec<(Site, Sighting)>) {
    let mut versions = changes.values().flat_map(|change| [&change.old, &change.new]).flatten();
    let is_dropped = changes.contains_key(&dir.node) || versions.any(|it| it.payload.kind().is_none());
    let touched = listing.entries.extract_if(.., |known| is_dropped || changes.contains_key(&known.node));
    let loose = touched.filter_map(|known| Some((known.site(dir), known.sighting?))).collect();
    listing.entries.extend(changes.values().filter_map(|change| {
        let Element { place, payload } = change.new.clone()?;
        let name = place.filter(|place| place.parent == dir.node)?.name;
        Some(Known { name, node: change.node, point: None, payload, sighting: None })
    }));
    listing.entries.sort_by(|a, b| a.name.cmp(&b.name));
    ((!is_dropped).then_some(Listing { complete: None, ..listing }), loose)
}

/// A file, and the checksum of what has been written to it.
struct Summed(File, blake3::Hasher);

impl Write for Summed {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.write_all(bytes)?;
        self.1.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
