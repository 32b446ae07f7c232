//! The order of one declaration's members after a merge.
//!
//! Each side's list loses what the other side removed or moved. What both lists still have must be in one order, and what
//! only one has goes in between:
//!
//! ```text
//! base  a b c        ours  a x b c        theirs  a y c        result  a x y c
//! ```

use std::cmp::Ordering;
use std::collections::BTreeSet;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use stemma_outline::{Declaration, Outline, Role};

use super::OutlineRule;
use crate::Side;
use crate::reconcile::declarations::Fates;
use crate::text::diff::{Hunk, diff, origins, touch};
use crate::text::indent::indentation;
use crate::text::lines::words;

/// One member's declarations in the base, on our side and on theirs.
pub(super) type Entry = [Option<usize>; 3];

pub(super) struct Members<'a> {
    pub outlines: [&'a Outline; 3],
    pub parents: [usize; 3],
    /// Those of the base come first, in their order. The others refer to a member by its number here.
    pub entries: Vec<Entry>,
    /// The members in the base, on our side and on theirs.
    pub lists: [Vec<usize>; 3],
    /// From the base's list to each side's.
    hunks: [Vec<Hunk>; 2],
    /// For each member that a side added or moved, how many of the base's come before its place.
    places: [HashMap<usize, usize>; 2],
}

impl<'a> Members<'a> {
    pub fn of(outlines: [&'a Outline; 3], parents: [usize; 3], fates: &[Fates; 2]) -> Self {
        let in_base = &outlines[0].declarations[parents[0]].members;
        let mut entries = Vec::from_iter(in_base.iter().map(|&at| [Some(at), None, None]));
        let mut lists = [Vec::from_iter(0..in_base.len()), Vec::new(), Vec::new()];
        let (mut hunks, mut places): ([Vec<Hunk>; 2], [HashMap<usize, usize>; 2]) = Default::default();
        let mut added = HashMap::default();
        for side in [0, 1] {
            let (outline, links) = (outlines[1 + side], &fates[side].links);
            let own = &outline.declarations[parents[1 + side]].members;
            let known: HashMap<usize, usize> =
                in_base.iter().zip(0..).filter_map(|(&at, number)| Some((links[at]?.to, number))).collect();
            let number_of = |(at, fresh)| known.get(at).copied().unwrap_or(fresh);
            hunks[side] = diff(&lists[0], &Vec::from_iter(own.iter().zip(in_base.len()..).map(number_of)));
            let (mut place, mut seen) = (0, HashMap::<_, usize>::default());
            for (&at, origin) in own.iter().zip(origins(&hunks[side], own.len())) {
                let number = known.get(&at).copied().unwrap_or_else(|| {
                    // What both sides added is one member if it has one name or, lacking that, one text and place.
                    let declaration = &outline.declarations[at];
                    let key =
                        (declaration.key(), declaration.name.is_empty().then(|| (outline.bytes(at), place)));
                    let repeat = *seen.entry(key).and_modify(|count| *count += 1).or_default();
                    *added.entry((key, repeat)).or_insert_with(|| {
                        entries.push([None; 3]);
                        entries.len() - 1
                    })
                });
                entries[number][1 + side] = Some(at);
                lists[1 + side].push(number);
                match origin {
                    Some(origin) => place = origin + 1,
                    None => _ = places[side].insert(number, place),
                }
            }
        }
        Self { outlines, parents, entries, lists, hunks, places }
    }

    /// A member as some version has it, with that version.
    fn any(&self, number: usize) -> (&'a Outline, usize) {
        let mut versions = self.outlines.into_iter().zip(self.entries[number]);
        versions.find_map(|(outline, at)| Some((outline, at?))).unwrap_or((self.outlines[0], 0))
    }

    pub fn declaration(&self, number: usize) -> &'a Declaration {
        let (outline, at) = self.any(number);
        &outline.declarations[at]
    }

    fn role(&self, number: usize) -> Role {
        self.declaration(number).role
    }

    pub fn is_moved(&self, side: Side, number: usize) -> bool {
        self.entries[number][0].is_some() && self.places[side.index()].contains_key(&number)
    }

    fn is_edited(&self, side: Side, number: usize) -> bool {
        let bytes = |version: usize| self.entries[number][version].map(|at| self.outlines[version].bytes(at));
        bytes(1 + side.index()).is_some_and(|own| bytes(0).is_some_and(|base| base != own))
    }

    /// Whether just one side has a new member of the same kind where one of the base stood.
    pub fn has_successor(&self, number: usize) -> bool {
        Side::BOTH.into_iter().any(|side| {
            let hunks = self.hunks[side.index()].iter().filter(|hunk| hunk.old.contains(&number));
            hunks.flat_map(|hunk| self.added_by(side, hunk)).any(|&new| {
                self.entries[new].iter().flatten().count() == 1
                    && self.declaration(new).kind == self.declaration(number).kind
            })
        })
    }

    fn added_by(&self, side: Side, hunk: &Hunk) -> &[usize] {
        &self.lists[1 + side.index()][hunk.new.clone()]
    }

    /// Whether all of these members start in one column, wherever they come from.
    pub fn are_indented_alike(&self, order: &[usize]) -> bool {
        let mut found = HashSet::default();
        for &number in order.iter().filter(|&&number| self.role(number) != Role::Comment) {
            for version in [1, 2] {
                let Some(at) = self.entries[number][version] else { continue };
                let outline = self.outlines[version];
                let mut code = outline.bytes(at).lines().filter(|line| !line.trim_ascii().starts_with(b"#"));
                found.extend(code.next().filter(|_| !outline.tokens.is_empty()).map(indentation));
            }
        }
        found.len() < 2
    }

    /// The members of the result. There is no answer if their order is in doubt where it matters.
    pub fn order(&self, by_syntax: bool, rules: &mut BTreeSet<OutlineRule>) -> Option<Vec<usize>> {
        let reorders =
            |side| self.lists[0].iter().any(|&it| self.is_moved(side, it) && self.role(it).is_ordered());
        let is_reordered_twice = Side::BOTH.into_iter().all(reorders) && self.lists[1] != self.lists[2];
        if is_reordered_twice || Side::BOTH.into_iter().any(|side| self.disturbs_order(side, by_syntax)) {
            return None;
        }
        self.note_rules(rules);
        let [ours, theirs] = [self.kept_by(Side::Ours)?, self.kept_by(Side::Theirs)?];
        let in_ours = HashSet::from_iter(ours.iter().copied());
        let shared = HashSet::from_iter(theirs.iter().copied().filter(|number| in_ours.contains(number)));
        let (mut rest, mut order) = ([&ours[..], &theirs[..]], Vec::new());
        loop {
            let [ours, theirs] =
                rest.map(|list| list.split_at(list.iter().take_while(|it| !shared.contains(it)).count()));
            order.extend(self.interleave([ours.0, theirs.0], by_syntax, rules)?);
            match (ours.1, theirs.1) {
                ([], []) => {
                    return Side::BOTH.into_iter().all(|side| self.keeps_ties(side, &order)).then_some(order);
                }
                ([a, ours @ ..], [b, theirs @ ..]) if a == b => {
                    order.push(*a);
                    rest = [ours, theirs];
                }
                _ => return None,
            }
        }
    }

    /// Whether each comment or signature that a side wrote above a member is still above that one, and a comment that it
    /// wrote at the top of the file is still at the top.
    fn keeps_ties(&self, side: Side, order: &[usize]) -> bool {
        let (version, next) =
            (1 + side.index(), HashMap::from_iter(order.windows(2).map(|it| (it[0], it[1]))));
        let is_written =
            |number| self.places[side.index()].contains_key(&number) || self.is_edited(side, number);
        let leads = |number: usize| {
            self.entries[number][version].is_some_and(|at| self.outlines[version].declarations[at].leads_next)
        };
        let header = self.lists[version]
            .first()
            .filter(|&&first| self.parents[0] == 0 && self.role(first) == Role::Comment && is_written(first));
        let mut ties = self.lists[version].windows(2).filter(|pair| leads(pair[0]) && is_written(pair[0]));
        header.is_none_or(|header| order.first() == Some(header))
            && ties.all(|pair| next.get(&pair[0]) == Some(&pair[1]))
    }

    fn note_rules(&self, rules: &mut BTreeSet<OutlineRule>) {
        let changes_imports = |side: Side| {
            let changed = |hunk: &Hunk| hunk.old.clone().chain(self.added_by(side, hunk).to_vec());
            self.hunks[side.index()].iter().flat_map(changed).any(|number| self.role(number) == Role::Import)
        };
        if Side::BOTH.into_iter().all(changes_imports) {
            rules.insert(OutlineRule::Imports);
        }
        let carries_edit =
            |side: Side, number| self.is_moved(side, number) && self.is_edited(side.other(), number);
        if self.lists[0].iter().any(|&it| Side::BOTH.into_iter().any(|side| carries_edit(side, it))) {
            rules.insert(OutlineRule::MovedDeclaration);
        }
    }

    /// Whether a side added, removed or moved something whose order matters, next to a change by the other side.
    fn disturbs_order(&self, side: Side, by_syntax: bool) -> bool {
        let other = side.other();
        self.hunks[side.index()].iter().any(|hunk| {
            let added = self.added_by(side, hunk);
            let is_ordered = |number: usize| self.role(number).is_ordered();
            let are_statements = |all: &[usize]| all.iter().all(|&it| self.role(it) == Role::Statement);
            let collides = |near: &Hunk| {
                let theirs = self.added_by(other, near);
                let are_insertions = hunk.old.is_empty() && near.old.is_empty() && self.parents[0] == 0;
                let may_keep_both =
                    by_syntax && are_insertions && are_statements(added) && are_statements(theirs);
                touch(&hunk.old, &near.old) && (hunk.old != near.old || added != theirs) && !may_keep_both
            };
            let neighbours =
                [hunk.old.start.checked_sub(1), Some(hunk.old.end).filter(|&it| it < self.lists[0].len())];
            // An edit inside a section or an `#ifdef` is not beside what comes after that.
            let is_edited_neighbour = |it: usize| {
                is_ordered(it) && self.declaration(it).body.is_none() && self.is_edited(other, it)
            };
            hunk.old.clone().chain(added.iter().copied()).any(is_ordered)
                && (self.hunks[other.index()].iter().any(collides)
                    || (!added.is_empty() && neighbours.into_iter().flatten().any(is_edited_neighbour)))
        })
    }

    /// A side's list, without what the other side has removed or has put at another place.
    fn kept_by(&self, side: Side) -> Option<Vec<usize>> {
        let (mut kept, other) = (Vec::new(), side.other());
        for &number in &self.lists[1 + side.index()] {
            let entry = self.entries[number];
            let is_kept = match [side, other].map(|side| self.places[side.index()].get(&number)) {
                _ if entry[0].is_some() && entry[1 + other.index()].is_none() => false,
                [_, None] => true,
                [None, Some(_)] => false,
                [Some(own), Some(others)] if own == others => true,
                // The place of these is no part of what a side meant, so the first of the two will do.
                [Some(own), Some(others)] => match (self.role(number), entry[0]) {
                    (Role::Import, _) | (Role::Member, None) => own < others,
                    _ => return None,
                },
            };
            if is_kept {
                kept.push(number);
            }
        }
        Some(kept)
    }

    /// Puts together what each side has between the same two neighbours. Imports come first.
    fn interleave(
        &self,
        runs: [&[usize]; 2],
        by_syntax: bool,
        rules: &mut BTreeSet<OutlineRule>,
    ) -> Option<Vec<usize>> {
        let [ours, theirs] =
            runs.map(|run| run.split_at(run.iter().take_while(|&&it| self.role(it) == Role::Import).count()));
        let (imports, others) = ([ours.0, theirs.0], [ours.1, theirs.1]);
        let mut order =
            match self.starts_group(Side::Ours, ours.0).cmp(&self.starts_group(Side::Theirs, theirs.0)) {
                Ordering::Equal => self.sorted_together(imports),
                precedence => one_after_the_other(imports, precedence),
            };
        if let [[first, ..], [second, ..]] = others {
            // Each side may have taken the next free code for a new constant.
            let values =
                others.map(|run| HashSet::from_iter(run.iter().filter_map(|&it| self.number_given(it))));
            if !values[0].is_disjoint(&values[1]) {
                return None;
            }
            let are_statements = self.role(*first) == Role::Statement;
            rules.insert(if are_statements {
                OutlineRule::AddedStatements
            } else {
                OutlineRule::AddedMembers
            });
            let rank = |side: Side, first: usize| {
                let (outline, at) = self.any(first);
                let tie = (self.starts_group(side, &[first]), outline.bytes(at));
                // By syntax ours comes first, as it does among statements. By default the sides' order plays no part.
                (self.places[side.index()].get(&first), (!by_syntax).then_some(tie))
            };
            let precedence = rank(Side::Ours, *first).cmp(&rank(Side::Theirs, *second));
            order.extend(one_after_the_other(others, precedence));
        } else {
            order.extend(others.concat());
        }
        Some(order)
    }

    /// Whether a blank line parts some members of a side from what is above them.
    fn starts_group(&self, side: Side, run: &[usize]) -> bool {
        let outline = self.outlines[1 + side.index()];
        run.first().and_then(|&first| self.entries[first][1 + side.index()]).is_some_and(|at| {
            let above = &outline.text[..outline.declarations[at].bytes.start];
            above.ends_with(b"\n\n") || above.ends_with(b"\n\r\n")
        })
    }

    /// Merges two runs of imports as sorted lists are merged, so each keeps its own order. `import a` sorts before
    /// `from a import b`, as formatters have it.
    fn sorted_together(&self, [mut ours, mut theirs]: [&[usize]; 2]) -> Vec<usize> {
        let key = |number: usize| {
            let (outline, at) = self.any(number);
            (outline.bytes(at).trim_ascii_start().starts_with(b"from "), outline.bytes(at))
        };
        let mut order = Vec::new();
        while let ([a, our_rest @ ..], [b, their_rest @ ..]) = (ours, theirs) {
            if key(*a) <= key(*b) {
                order.push(*a);
                ours = our_rest;
            } else {
                order.push(*b);
                theirs = their_rest;
            }
        }
        [&order, ours, theirs].concat()
    }

    /// The number other than 0 that a constant is set to.
    fn number_given(&self, member: usize) -> Option<&'a [u8]> {
        let (outline, at) = self.any(member);
        let (_, value) = outline.line_at(outline.declarations[at].name_at.start).split_once_str("=")?;
        let value = value.split(|byte| b";,/#".contains(byte)).next()?.trim_ascii();
        let is_number =
            words(value).all(|word| word[0].is_ascii_digit()) && words(value).any(|word| word != b"0");
        is_number.then_some(value)
    }
}

/// Ours comes first unless `precedence` says that it is greater.
fn one_after_the_other([ours, theirs]: [&[usize]; 2], precedence: Ordering) -> Vec<usize> {
    if precedence == Ordering::Greater { [theirs, ours].concat() } else { [ours, theirs].concat() }
}
