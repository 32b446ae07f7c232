//! The moves, additions and removals that turn one tree into another, in an order in which they can be made.

use foldhash::{HashMap, HashSet};
use stemma_model::{Name, RepoPath, Site};

use crate::{Result, TreeEntry};

pub(super) enum Rearrangement<'a> {
    /// This entry of the new tree is made, at its path.
    Create(&'a TreeEntry),
    Move {
        from: RepoPath,
        to: RepoPath,
    },
    /// All that is below the path goes with it.
    Remove(RepoPath),
}

/// Both trees list a directory before its entries, and start with the same root. Contents are left to the caller.
pub(super) fn rearrange<'a>(old: &[TreeEntry], new: &'a [TreeEntry]) -> Result<Vec<Rearrangement<'a>>> {
    let mut places = Places::of(old);
    let wanted = Places::of(new);
    let mut steps = Vec::new();
    // Each directory is at its final path before anything is put into it, so nothing is ever moved into itself.
    for entry in new {
        let (site, Some(place)) = (entry.site(), wanted.of_element.get(&entry.site())) else { continue };
        if places.of_element.get(&site) == Some(place) {
            continue;
        }
        if let Some(occupant) = places.occupants.get(place).cloned() {
            let from = places.path(&occupant);
            if wanted.of_element.keys().any(|kept| places.is_within(kept, &occupant)) {
                places.set(&occupant, Some(places.spare(place, &wanted)?));
                steps.push(Rearrangement::Move { from, to: places.path(&occupant) });
            } else {
                places.set(&occupant, None);
                steps.push(Rearrangement::Remove(from));
            }
        }
        steps.push(match places.of_element.contains_key(&site) {
            true => Rearrangement::Move { from: places.path(&site), to: entry.path.clone() },
            false => Rearrangement::Create(entry),
        });
        places.set(&site, Some(place.clone()));
    }
    let kept: HashSet<_> = new.iter().map(TreeEntry::site).collect();
    for site in old.iter().map(TreeEntry::site).filter(|site| !kept.contains(site)) {
        if places.of_element.get(&site).is_some_and(|(dir, _)| kept.contains(dir)) {
            steps.push(Rearrangement::Remove(places.path(&site)));
        }
    }
    Ok(steps)
}

/// A directory, and a name in it.
type Place = (Site, Name);

/// Where each element but the root is.
#[derive(Default)]
struct Places {
    of_element: HashMap<Site, Place>,
    occupants: HashMap<Place, Site>,
}

impl Places {
    fn of(entries: &[TreeEntry]) -> Self {
        let sites: HashMap<_, _> = entries.iter().map(|entry| (&entry.path, entry.site())).collect();
        let mut places = Self::default();
        for entry in entries {
            let place =
                entry.path.split_last().and_then(|(dir, name)| Some((sites.get(&dir)?.clone(), name)));
            places.set(&entry.site(), place);
        }
        places
    }

    fn set(&mut self, site: &Site, place: Option<Place>) {
        if let Some(old) = self.of_element.remove(site) {
            self.occupants.remove(&old);
        }
        if let Some(place) = place {
            self.occupants.insert(place.clone(), site.clone());
            self.of_element.insert(site.clone(), place);
        }
    }

    /// The place of an element, and those of the directories above it.
    fn above(&self, site: &Site) -> impl Iterator<Item = &Place> {
        std::iter::successors(self.of_element.get(site), |(dir, _)| self.of_element.get(dir))
    }

    fn is_within(&self, site: &Site, top: &Site) -> bool {
        site == top || self.above(site).any(|(dir, _)| dir == top)
    }

    fn path(&self, site: &Site) -> RepoPath {
        let names = Vec::from_iter(self.above(site).map(|(_, name)| name.clone()));
        names.into_iter().rev().collect()
    }

    /// A place in the same directory that is free now, and is not `wanted` either.
    fn spare(&self, (dir, name): &Place, wanted: &Self) -> Result<Place> {
        let mut place = (dir.clone(), name.tagged("aside")?);
        for number in 2.. {
            if !self.occupants.contains_key(&place) && !wanted.occupants.contains_key(&place) {
                break;
            }
            place.1 = name.tagged(&format!("aside{number}"))?;
        }
        Ok(place)
    }
}
