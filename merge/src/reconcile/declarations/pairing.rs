//! Which declaration of one version of a file is which of the next.
//!
//! A declaration that keeps its name and its parent is the same one. All else is a guess from the likeness of bodies:
//!
//! ```text
//! old                  new
//! def total: slow      def total: quick         The old body is found under another name, so this is a rename. Since the
//!                      def counted: slow        old name is in use again, the guess has a rival.
//! ```

use std::hash::Hash;

use bstr::ByteSlice;
use foldhash::HashMap;
use stemma_outline::{Declaration, Format, Outline, Role};

use super::{Inferred, Link};
use crate::Evidence;
use crate::reconcile::likeness::{ENOUGH, Fingerprint};

/// The likeness that shows a rename, and what that takes if a declaration of the old name is still there.
const RENAMED: u32 = 700;
const RENAMED_DESPITE_NAMESAKE: u32 = 900;
/// A body with fewer bytes of its own than this says nothing about which declaration it belongs to.
const LEAST_SUBSTANCE: u64 = 24;
/// No rename is looked for if that would take more comparisons.
const MOST_COMPARISONS: usize = 250_000;

/// For each declaration of `old`, the one that it has become in `new`.
pub(crate) fn pair(format: Format, old: &Outline, new: &Outline) -> Vec<Option<Link>> {
    let mut pairing = Pairing {
        old,
        new,
        whole: None,
        links: vec![None; old.declarations.len()],
        is_taken: vec![false; new.declarations.len()],
        waiting: Vec::new(),
    };
    // An entry in a changelog is written for the release that its title names, whatever became of its neighbours.
    let guesses = format != Format::Changelog;
    pairing.link(0, 0, None);
    pairing.pair_waiting(guesses);
    if guesses {
        pairing.pair_between_parents();
        pairing.pair_waiting(guesses);
    }
    pairing.links
}

struct Pairing<'a> {
    old: &'a Outline,
    new: &'a Outline,
    /// The old file's fingerprint, which tells what is boilerplate in it.
    whole: Option<Fingerprint>,
    links: Vec<Option<Link>>,
    is_taken: Vec<bool>,
    /// The pairs whose members are still to be paired.
    waiting: Vec<(usize, usize)>,
}

impl<'a> Pairing<'a> {
    fn link(&mut self, old: usize, new: usize, guess: Option<Inferred>) {
        (self.links[old], self.is_taken[new]) = (Some(Link { to: new, guess }), true);
        if !self.old.declarations[old].members.is_empty() {
            self.waiting.push((old, new));
        }
    }

    fn pair_waiting(&mut self, guesses: bool) {
        while let Some((old, new)) = self.waiting.pop() {
            let (olds, news) = (&self.old.declarations[old].members, &self.new.declarations[new].members);
            self.pair_by(olds, news, true, |outline, at| Some(outline.bytes(at)));
            if guesses {
                self.pair_renamed(olds, news);
            }
            let named = |outline: &'a Outline, at: usize| {
                Some(&outline.declarations[at]).filter(|it| !it.name.is_empty())
            };
            self.pair_by(olds, news, false, |outline, at| named(outline, at).map(Declaration::key));
            self.pair_by(olds, news, false, |outline, at| named(outline, at).map(|it| (it.kind, &it.name)));
            self.pair_nameless(olds, news);
        }
    }

    /// Pairs those that have one `key`, if it is just one of each. If they `are_copies`, any equal number will do.
    fn pair_by<K: Hash + Eq>(
        &mut self,
        olds: &[usize],
        news: &[usize],
        are_copies: bool,
        key: impl Fn(&'a Outline, usize) -> Option<K>,
    ) {
        let mut groups = HashMap::<K, [Vec<usize>; 2]>::default();
        let [olds, news] = self.unpaired(olds, news);
        for (which, outline, members) in [(0, self.old, olds), (1, self.new, news)] {
            for at in members {
                if let Some(key) = key(outline, at) {
                    groups.entry(key).or_default()[which].push(at);
                }
            }
        }
        for [olds, news] in groups.into_values() {
            if olds.len() == news.len() && (are_copies || olds.len() == 1) {
                for (old, new) in olds.into_iter().zip(news) {
                    if !has_other_decorators((self.old, old), (self.new, new)) {
                        self.link(old, new, None);
                    }
                }
            }
        }
    }

    fn unpaired(&self, olds: &[usize], news: &[usize]) -> [Vec<usize>; 2] {
        let olds = olds.iter().copied().filter(|&old| self.links[old].is_none());
        [olds.collect(), news.iter().copied().filter(|&new| !self.is_taken[new]).collect()]
    }

    /// A comment or a statement that was edited is known by the member that it follows.
    fn pair_nameless(&mut self, olds: &[usize], news: &[usize]) {
        let mut next = Some(0);
        for &old in olds {
            if let (None, Some(&new)) = (self.links[old], next.and_then(|at| news.get(at))) {
                let (was, is) = (&self.old.declarations[old], &self.new.declarations[new]);
                if !self.is_taken[new] && was.name.is_empty() && was.key() == is.key() {
                    self.link(old, new, None);
                }
            }
            next = self.links[old].and_then(|link| news.binary_search(&link.to).ok()).map(|at| at + 1);
        }
    }

    fn pair_renamed(&mut self, olds: &[usize], news: &[usize]) {
        let (old_outline, new_outline) = (self.old, self.new);
        let [olds, news] = self.unpaired(olds, news);
        let namesakes = |old: usize| {
            let (was, news) = (&old_outline.declarations[old], news.iter().copied());
            news.filter(move |&new| new_outline.declarations[new].key() == was.key())
        };
        let bar =
            |old: usize, new: usize| match (&old_outline.declarations[old], &new_outline.declarations[new]) {
                (was, is) if was.kind != is.kind || was.key() == is.key() => None,
                _ if namesakes(old).next().is_some() => Some(RENAMED_DESPITE_NAMESAKE),
                (was, is) => (was.name != is.name).then_some(RENAMED),
            };
        self.pair_alike(&olds, &news, bar);
    }

    /// What is left over may have moved to another class, under its old name.
    fn pair_between_parents(&mut self) {
        let (old_outline, new_outline) = (self.old, self.new);
        let [olds, news] = [old_outline, new_outline].map(|it| Vec::from_iter(1..it.declarations.len()));
        let [olds, news] = self.unpaired(&olds, &news);
        let bar = |old: usize, new: usize| {
            (old_outline.declarations[old].name == new_outline.declarations[new].name).then_some(ENOUGH)
        };
        self.pair_alike(&olds, &news, bar);
    }

    /// Pairs each of `olds` with the one of `news` that is most like it, if their likeness reaches the `bar` for the two.
    fn pair_alike(&mut self, olds: &[usize], news: &[usize], bar: impl Fn(usize, usize) -> Option<u32>) {
        let [olds, news] = [(self.old, olds), (self.new, news)].map(|(outline, all)| {
            Vec::from_iter(all.iter().copied().filter(|&at| can_be_followed(outline, at)))
        });
        if olds.is_empty() || news.is_empty() || olds.len() * news.len() > MOST_COMPARISONS {
            return;
        }
        let whole = self.whole.get_or_insert_with(|| Fingerprint::of(&self.old.text));
        let bodies = Vec::from_iter(news.iter().map(|&new| Fingerprint::of(body(self.new, new))));
        let mut alike = Vec::new();
        for &old in &olds {
            if let Some(own) = distinctive_body(self.old, old, whole) {
                // A class is no rival of the one method in it.
                let is_leaf = self.old.declarations[old].members.is_empty();
                let peers = bodies
                    .iter()
                    .zip(&news)
                    .filter(|it| self.new.declarations[*it.1].members.is_empty() == is_leaf);
                let likenesses = peers.map(|(body, new)| (own.compare(body).substance, new));
                alike.extend(
                    likenesses.filter(|it| it.0 >= ENOUGH).map(|(likeness, &new)| (likeness, old, new)),
                );
            }
        }
        // The likenesses that each has with any of the others.
        let (mut of_old, mut of_new) = (HashMap::<_, Vec<u32>>::default(), HashMap::<_, Vec<u32>>::default());
        for &(likeness, old, new) in &alike {
            of_old.entry(old).or_default().push(likeness);
            of_new.entry(new).or_default().push(likeness);
        }
        for (likeness, old, new) in alike {
            let is_best = |all: &[u32]| all.iter().filter(|&&other| other >= likeness).nth(1).is_none();
            let has_rival = of_old[&old].len() > 1 || of_new[&new].len() > 1;
            if is_best(&of_old[&old])
                && is_best(&of_new[&new])
                && bar(old, new).is_some_and(|bar| likeness >= bar)
                && !has_other_decorators((self.old, old), (self.new, new))
            {
                let evidence = Evidence::Alike { percent: likeness / 10 };
                self.link(old, new, Some(Inferred { evidence, has_rival }));
            }
        }
    }
}

pub(super) fn can_be_followed(outline: &Outline, at: usize) -> bool {
    let declaration = &outline.declarations[at];
    !declaration.name.is_empty() && declaration.role == Role::Member
}

/// The lines of a declaration after the one with its name.
pub(super) fn body(outline: &Outline, at: usize) -> &[u8] {
    let Declaration { name_at, bytes, .. } = &outline.declarations[at];
    outline.text[name_at.end..bytes.end].split_once_str("\n").map_or(b"", |(_, rest)| rest)
}

/// A body's fingerprint, in which all that the rest of its file has too is boilerplate. There is none if little is left.
pub(super) fn distinctive_body(outline: &Outline, at: usize, whole: &Fingerprint) -> Option<Fingerprint> {
    let mut own = Fingerprint::of(body(outline, at));
    own.discount_rest_of(whole);
    (own.substance() >= LEAST_SUBSTANCE).then_some(own)
}

/// Whether two declarations both have decorators or annotations, and none in common, as a getter and its setter do.
pub(super) fn has_other_decorators(old: (&Outline, usize), new: (&Outline, usize)) -> bool {
    let [old, new] = [old, new].map(|(outline, at)| {
        let Declaration { name_at, bytes, .. } = &outline.declarations[at];
        let above =
            outline.text[bytes.start..name_at.start].lines_with_terminator().filter(|it| it.ends_with(b"\n"));
        Vec::from_iter(
            above.map(<[u8]>::trim_ascii).filter(|line| matches!(line, [b'@', ..] | [b'#', b'[', ..])),
        )
    });
    !old.is_empty() && !new.is_empty() && !old.iter().any(|line| new.contains(line))
}
