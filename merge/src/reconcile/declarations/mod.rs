//! Following the declarations of a file from the base to one side, commit by commit.
//!
//! `past` finds the commits, and `pairing` says which declaration is which across one of them. `elsewhere` looks in the
//! other files of a commit for a declaration that has left. A rename or a move is a guess, which the merge may use only as
//! the `rule` allows.

mod elsewhere;
mod pairing;
pub(crate) mod past;

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use stemma_model::Result;
use stemma_outline::{Format, Outline};

use super::rule::{Guess, Verdict};
use crate::declarations::outline_of;
use crate::text::diff::diff;
use crate::text::lines::{Lines, middles};
use crate::{Evidence, Policy};
pub(crate) use elsewhere::Arrival;
use pairing::pair;
use past::Past;

/// No more of a file's versions are parsed for one side. The rest of its commits count as one.
const MOST_VERSIONS: usize = 64;

/// What a declaration has become.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub to: usize,
    /// There is none if it has kept its name and its parent.
    pub guess: Option<Inferred>,
}

/// A rename or a move that nothing records.
#[derive(Clone, Copy)]
pub(crate) struct Inferred {
    pub evidence: Evidence,
    pub has_rival: bool,
}

impl Inferred {
    /// Whether it may settle a conflict.
    pub fn may_be_used(self, policy: Policy) -> bool {
        Guess { settles_conflict: true, has_rival: self.has_rival }.verdict(policy) == Verdict::Use
    }

    /// This guess, and then perhaps another.
    fn then(self, later: Option<Self>) -> Self {
        Self { has_rival: self.has_rival || later.is_some_and(|it| it.has_rival), ..self }
    }
}

/// What has become of the base's declarations on one side.
pub(crate) struct Fates {
    /// For each, what it is in that side's version of the file.
    pub links: Vec<Option<Link>>,
    /// For those that have left the file, when that was.
    departures: HashMap<usize, Departure>,
}

/// A declaration as the file last had it, and the step that took it out.
struct Departure {
    outline: Arc<Outline>,
    link: Link,
    step: usize,
}

impl Fates {
    /// By the two ends alone.
    pub fn by_ends(format: Format, base: &Outline, side: &Outline) -> Self {
        let mut fates = Self { links: pair(format, base, side), departures: HashMap::default() };
        fates.weigh_namesakes(base, side);
        fates
    }

    /// By the commits between the two. Only those are looked at that touch the heading of a `watched` declaration.
    pub fn by_history(
        format: Format,
        [base, side]: [&Arc<Outline>; 2],
        past: &Past,
        watched: &[usize],
    ) -> Result<Self> {
        let links = (0..base.declarations.len()).map(|to| Some(Link { to, guess: None })).collect();
        let mut fates = Self { links, departures: HashMap::default() };
        let (mut current, mut previous, mut parsed) = (base.clone(), Arc::from(&base.text[..]), 0);
        for (number, step) in past.steps.iter().enumerate() {
            let Some(text) = past::text(&step.after, past.node)?.filter(|_| parsed < MOST_VERSIONS) else {
                continue;
            };
            let alive = watched.iter().filter_map(|&at| fates.links[at]);
            let headings = alive.map(|link| current.line_at(current.declarations[link.to].name_at.start));
            if removes_any([&previous, &text], &headings.collect()) {
                for next in [&previous, &text].into_iter().filter_map(|version| outline_of(format, version)) {
                    fates.advance(format, &current, &next, number);
                    (current, parsed) = (next, parsed + 1);
                }
            }
            previous = text;
        }
        fates.advance(format, &current, side, past.steps.len().saturating_sub(1));
        fates.revive(pair(format, base, side));
        fates.weigh_namesakes(base, side);
        Ok(fates)
    }

    fn advance(&mut self, format: Format, old: &Arc<Outline>, new: &Outline, step: usize) {
        if old.text == new.text {
            return;
        }
        let onward = pair(format, old, new);
        for (at, slot) in self.links.iter_mut().enumerate() {
            let Some(link) = *slot else { continue };
            *slot = onward[link.to]
                .map(|next| Link { guess: link.guess.map(|it| it.then(next.guess)).or(next.guess), ..next });
            if slot.is_none() {
                self.departures.insert(at, Departure { outline: old.clone(), link, step });
            }
        }
    }

    /// A declaration that was removed and later put back under its name is the same one.
    fn revive(&mut self, by_ends: Vec<Option<Link>>) {
        let taken = HashSet::from_iter(self.links.iter().flatten().map(|link| link.to));
        for (slot, by_name) in self.links.iter_mut().zip(by_ends) {
            *slot = slot.or(by_name.filter(|link| link.guess.is_none() && !taken.contains(&link.to)));
        }
    }

    /// An old name that is in use again is a rival of the rename. A rename that was taken back is no guess any more.
    fn weigh_namesakes(&mut self, base: &Outline, side: &Outline) {
        for (at, was) in base.declarations.iter().enumerate() {
            let (Some(Link { to, guess: Some(guess) }), Some(parent)) =
                (self.links[at], self.links[was.parent])
            else {
                continue;
            };
            let mut members = side.declarations[parent.to].members.iter();
            let guess = match members.find(|&&member| side.declarations[member].key() == was.key()) {
                Some(&namesake) if namesake == to => None,
                Some(_) => Some(Inferred { has_rival: true, ..guess }),
                None => Some(guess),
            };
            self.links[at] = Some(Link { to, guess });
        }
    }
}

/// Whether the change from one text to the next takes away any of some lines, which are trimmed.
fn removes_any(texts: [&[u8]; 2], lines: &HashSet<&[u8]>) -> bool {
    let [old, new] = Lines::split(middles(texts).1);
    diff(old.ids(), new.ids())
        .into_iter()
        .flat_map(|hunk| hunk.old)
        .any(|at| lines.contains(old.line(at).trim_ascii()))
}
