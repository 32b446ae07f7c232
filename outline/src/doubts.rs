//! A second look at the names of a merged file, which goes by words alone.
//!
//! The name check misses a use that it cannot trace to a declaration, such as a Rust trait's method or `this::total`. These
//! tests catch most of those, and also many merges that are sound. So they may keep a conflict, but never give a warning.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;

use crate::names::{Reach, Route};
use crate::{NameFault, NameProblem, Outline};

/// The methods that are called by the name of their class.
const CONSTRUCTORS: [&str; 2] = ["__init__", "constructor"];

/// One version of a file, and where each word stands in its code.
struct Version<'a> {
    outline: &'a Outline,
    words: BTreeMap<&'a [u8], Vec<usize>>,
}

impl Outline {
    /// The first reason to distrust this file, which was merged from the base, ours and theirs.
    pub fn doubt(&self, inputs: [&Self; 3]) -> Option<NameProblem> {
        let (merged, [base, ours, theirs]) = (Version::of(self), inputs.map(Version::of));
        let mut found = merged.idle_imports([&ours, &theirs]);
        for [changer, user] in [[&ours, &theirs], [&theirs, &ours]] {
            found.extend(merged.forgotten_names(&base, changer, user));
            found.extend(merged.outdated_calls(&base, changer, user));
            found.extend(merged.uses_without_import(changer, user));
        }
        found.into_iter().min_by(|a, b| (a.line, &a.name).cmp(&(b.line, &b.name)))
    }
}

impl<'a> Version<'a> {
    fn of(outline: &'a Outline) -> Self {
        let mut words = BTreeMap::<_, Vec<usize>>::new();
        for token in outline.tokens.iter().filter(|token| !outline.is_in_comment(token.start)) {
            // A string may have names in it, as `"{total}"` does.
            let placeholders = outline.text[token.clone()].find_iter("{").map(|at| token.start + at + 1);
            for start in placeholders.chain([token.start]) {
                let word = outline.text[start..token.end].split(|&byte| !is_in_word(byte)).next();
                words.entry(word.unwrap_or_default()).or_default().push(start);
            }
        }
        words.remove(&b""[..]);
        Self { outline, words }
    }

    fn mentions(&self, name: &str) -> &[usize] {
        self.words.get(name.as_bytes()).map_or(&[], Vec::as_slice)
    }

    fn calls(&self, name: &str) -> impl Iterator<Item = usize> {
        self.mentions(name)
            .iter()
            .copied()
            .filter(move |at| self.outline.text[at + name.len()..].starts_with(b"("))
    }

    fn declares(&self, name: &str) -> bool {
        self.outline.names.declared.contains_key(name)
    }

    /// All that it declares outside of functions, or imports. `import xml.sax` also counts for `sax`.
    fn provided(&self) -> BTreeSet<(&'a str, Reach)> {
        let Outline { names, text, .. } = self.outline;
        let declared =
            names.declared.iter().flat_map(|(name, all)| all.iter().map(|it| (&name[..], it.reach)));
        let last_words = names.imports.iter().filter_map(|import| {
            Some((
                text[import.clone()].rsplit(|&byte| !is_in_word(byte)).next()?.to_str().ok()?,
                Reach::Imported,
            ))
        });
        declared.chain(last_words).filter(|&(_, reach)| reach != Reach::Local).collect()
    }

    /// The imported names that stand nowhere but in their import.
    fn unused_imports(&self) -> BTreeSet<&'a str> {
        let names = &self.outline.names;
        let is_outside_imports = |at: &usize| !names.imports.iter().any(|it| it.contains(at));
        let imported =
            names.declared.iter().filter(|(_, all)| all.iter().any(|it| it.reach == Reach::Imported));
        imported
            .map(|(name, _)| &name[..])
            .filter(|name| !self.mentions(name).iter().any(is_outside_imports))
            .collect()
    }

    /// The name by which each function is called, with the number of its parameters.
    fn functions(&self) -> BTreeSet<(&'a str, usize)> {
        let all = &self.outline.declarations;
        let functions = all.iter().filter_map(|it| {
            let called = if CONSTRUCTORS.contains(&&it.name[..]) { &all[it.parent] } else { it };
            Some((&called.name[..], it.parameters?))
        });
        functions.collect()
    }

    /// What the base declared or imported, and a side has removed every mention of, but this merged file still uses.
    fn forgotten_names(&self, base: &Self, remover: &Self, user: &Self) -> Vec<NameProblem> {
        let has_new_wildcard =
            remover.outline.names.wildcards.iter().any(|it| !base.outline.names.wildcards.contains(it));
        let [before, users, merged] = [base, user, self].map(Self::provided);
        let lost = before.intersection(&users).filter(|it| !merged.contains(it));
        lost.filter(|(name, reach)| {
            remover.mentions(name).is_empty() && !(has_new_wildcard && *reach == Reach::Imported)
        })
        .filter_map(|(name, _)| {
            Some(self.outline.problem(name, NameFault::Undeclared, *self.mentions(name).first()?))
        })
        .collect()
    }

    /// The functions that one side has new calls of, while the other has changed how many parameters they have.
    fn outdated_calls(&self, base: &Self, changer: &Self, user: &Self) -> Vec<NameProblem> {
        let ([old, new, users], mut problems) = ([base, changer, user].map(Self::functions), Vec::new());
        for &(name, _) in old.difference(&new).filter(|it| users.contains(it)) {
            let is_new = |&at: &usize| {
                let line = self.outline.line_at(at);
                [base, changer].iter().all(|it| it.calls(name).all(|at| it.outline.line_at(at) != line))
            };
            if new.iter().any(|it| it.0 == name) && user.calls(name).count() > base.calls(name).count() {
                let call = self.calls(name).find(is_new).or(self.calls(name).last());
                problems.extend(call.map(|at| self.outline.problem(name, NameFault::ParametersChanged, at)));
            }
        }
        problems
    }

    /// The foreign names that only one side uses, if the other has removed an import that does not say what it brings.
    fn uses_without_import(&self, remover: &Self, user: &Self) -> Vec<NameProblem> {
        let (names, text) = (&user.outline.names, &user.outline.text);
        let declared_at = BTreeSet::from_iter(names.declared.values().flatten().map(|it| it.at));
        let has_lost_nameless = names.imports.iter().any(|import| {
            declared_at.range(import.clone()).next().is_none()
                && !text[import.clone()].contains(&b'*')
                && !self.outline.text.contains_str(&text[import.clone()])
        });
        let has_lost_trait = names.imports_traits
            && user
                .unused_imports()
                .iter()
                .any(|name| name.starts_with(char::is_uppercase) && !self.declares(name));
        let unresolved = self.outline.names.unresolved.iter().filter(|_| has_lost_nameless || has_lost_trait);
        unresolved
            .filter(|(it, _)| it.route != Route::Import && remover.mentions(&it.name).is_empty())
            .map(|(it, uses)| self.outline.problem(&it.name, NameFault::ImportGone, uses[0]))
            .collect()
    }

    /// The imports that both sides use and this merged file does not, in a language where that is an error.
    fn idle_imports(&self, sides: [&Self; 2]) -> Vec<NameProblem> {
        let names = &self.outline.names;
        if !names.must_use_imports {
            return Vec::new();
        }
        let known = &sides[0].unused_imports() | &sides[1].unused_imports();
        let problem =
            |name: &&str| self.outline.problem(name, NameFault::UnusedImport, names.declared[*name][0].at);
        self.unused_imports().difference(&known).map(problem).collect()
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}
