//! The name check: whether a merged file has a fault in its names that neither side has.
//!
//! No compiler is at hand, and no other file is read, so many uses in a sound file find no declaration. The check
//! therefore only compares. Here `Map` is unresolved once in the result, and never on a side:
//!
//! ```text
//! base          ours          theirs        result
//! import Map                  import Map
//! Map prices                  Map prices
//!                             Map taxes     Map taxes
//! ```

use std::collections::BTreeMap;
use std::ops::Range;

use serde::Serialize;

use crate::Outline;

/// The names that one version of a file declares and uses, each with its positions.
#[derive(Debug, Default)]
pub struct Names {
    /// The uses that no declaration in the file explains.
    pub(crate) unresolved: BTreeMap<Reference, Vec<usize>>,
    pub(crate) declared: BTreeMap<String, Vec<Declared>>,
    /// For each name that one scope declares more than once, its declarations in the scope that has the most.
    pub(crate) repeated: BTreeMap<String, Vec<usize>>,
    pub(crate) imports: Vec<Range<usize>>,
    /// Each import of everything from somewhere, up to its star.
    pub(crate) wildcards: Vec<Vec<u8>>,
    /// Whether a new declaration can silently take over the uses of a built-in name.
    pub(crate) shadows_builtins: bool,
    /// Whether what it declares is also declared in the files beside it.
    pub(crate) shares_directory: bool,
    /// Whether an import can be needed although its name is never used.
    pub(crate) imports_traits: bool,
    /// Whether an import that is never used is an error.
    pub(crate) must_use_imports: bool,
}

/// A name as it is used.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Reference {
    pub name: String,
    pub route: Route,
    /// For a call in a language with overloads, how many arguments it has.
    pub arguments: Option<usize>,
}

/// How a use reaches its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(feature = "languages"), expect(dead_code))]
pub(crate) enum Route {
    /// `total`
    Plain,
    /// `self.total`
    OwnMember,
    /// `cart.total`
    Member,
    /// `from cart import total`
    Import,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Declared {
    pub at: usize,
    pub accepts: Accepts,
    pub reach: Reach,
}

/// Which uses of its name a declaration answers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(feature = "languages"), allow(dead_code, reason = "only source code declares names"))]
pub(crate) enum Accepts {
    Any,
    /// Those with this many arguments or, given none, those that are no calls.
    Only(Option<usize>),
}

/// Who can use a declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(feature = "languages"), allow(dead_code, reason = "only source code declares names"))]
pub(crate) enum Reach {
    Local,
    Imported,
    /// It stands at the top of the file, so other files may use it.
    File,
    Member,
}

/// What is wrong with a name in a merged file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NameFault {
    /// It is used, and is no longer declared or imported there.
    Undeclared,
    /// It is declared or imported twice.
    DeclaredTwice,
    /// It is used, and may have come from an import that is gone and did not name it, such as a wildcard.
    ImportGone,
    /// One side means a built-in by it, and the other has declared something of that name.
    Shadowed,
    /// One side has added a call of it, and the other has changed the number of its parameters.
    ParametersChanged,
    /// It is imported and no longer used, which Go forbids.
    UnusedImport,
}

/// A fault that a merged file has, and that neither side has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NameProblem {
    /// The name.
    pub name: String,
    /// What is wrong with it.
    pub fault: NameFault,
    /// The line of the merged file, counted from 1.
    pub line: usize,
}

impl NameFault {
    /// This fault of a name, in words.
    #[doc(hidden)]
    pub fn told(self, name: &str) -> String {
        match self {
            Self::Undeclared => format!("'{name}' is used, but is no longer declared or imported"),
            Self::DeclaredTwice => format!("'{name}' is declared twice"),
            Self::ImportGone => format!("'{name}' may need an import that one side removed"),
            Self::Shadowed => format!("one side uses the built-in '{name}', which the other has redefined"),
            Self::ParametersChanged => {
                format!("one side calls '{name}', whose parameters the other has changed")
            }
            Self::UnusedImport => format!("'{name}' is imported, but is no longer used"),
        }
    }
}

impl Accepts {
    pub(crate) fn allows(self, arguments: Option<usize>) -> bool {
        self == Self::Any || self == Self::Only(arguments)
    }
}

impl Names {
    fn uses(&self, reference: &Reference) -> &[usize] {
        self.unresolved.get(reference).map_or(&[], Vec::as_slice)
    }

    /// The declarations of a name that could answer a use of it, wherever they are.
    fn candidates(&self, reference: &Reference) -> impl Iterator<Item = &Declared> {
        let all = self.declared.get(&reference.name).into_iter().flatten();
        all.filter(|it| reference.route == Route::Import || it.accepts.allows(reference.arguments))
    }

    fn count(&self, reference: &Reference) -> usize {
        self.candidates(reference).count()
    }

    fn repeats(&self, name: &str) -> usize {
        self.repeated.get(name).map_or(1, Vec::len)
    }
}

impl Outline {
    /// What is wrong with the names of this file, which was merged from the base, ours and theirs. `origins` are the
    /// files that edits have come from, as their editor had them.
    pub fn name_problems(&self, inputs: [&Self; 3], origins: &[&Self]) -> Vec<NameProblem> {
        let [base, ours, theirs] = inputs.map(|input| &input.names);
        let mut problems = Vec::new();
        let mut report = |name: &str, fault, at| problems.push(self.problem(name, fault, at));
        for (reference, uses) in self.names.unresolved.iter().filter(|(it, _)| it.route != Route::Import) {
            let fault = if self.has_lost(reference, inputs, origins) {
                NameFault::Undeclared
            } else if self.lost_wildcard(reference, [ours, theirs])
                || self.lost_wildcard(reference, [theirs, ours])
            {
                NameFault::ImportGone
            } else {
                continue;
            };
            report(&reference.name, fault, self.new_use(reference, &inputs[1..]).unwrap_or(uses[0]));
        }
        for (name, places) in &self.names.repeated {
            if places.len() > ours.repeats(name).max(theirs.repeats(name)) {
                report(name, NameFault::DeclaredTwice, places[places.len() - 1]);
            }
        }
        for side in [ours, theirs].into_iter().filter(|side| side.shadows_builtins) {
            for (reference, uses) in side.unresolved.iter().filter(|(it, _)| it.route == Route::Plain) {
                let is_new_use = uses.len() > base.uses(reference).len() && side.count(reference) == 0;
                if is_new_use
                    && side.wildcards.is_empty()
                    && self.names.uses(reference).is_empty()
                    && let Some(shadow) = self.names.candidates(reference).find(|it| it.reach != Reach::Local)
                {
                    report(&reference.name, NameFault::Shadowed, shadow.at);
                }
            }
        }
        problems.sort_by(|a, b| (a.line, &a.name).cmp(&(b.line, &b.name)));
        problems.dedup();
        problems
    }

    /// Whether a name is unresolved more often than the sides account for, although one of them declares it.
    fn has_lost(&self, reference: &Reference, inputs: [&Self; 3], origins: &[&Self]) -> bool {
        let [base, ours, theirs] = inputs.map(|input| input.names.uses(reference).len());
        let arrived: usize = origins.iter().map(|origin| origin.names.uses(reference).len()).sum();
        let expected = (ours + theirs).saturating_sub(base).max(ours).max(theirs) + arrived;
        // A side that dropped the declaration and kept some uses has it elsewhere now, such as in a superclass.
        let has_it_elsewhere = |side: &&Self| {
            side.names.count(reference) < inputs[0].names.count(reference)
                && side.names.uses(reference).len() > base
        };
        let is_under_wildcard = |side: &Self, at: usize| {
            reference.route == Route::Plain
                && self.names.wildcards.iter().any(|it| side.line_at(at).starts_with(it))
        };
        let declares =
            |side: &&Self| side.names.candidates(reference).any(|it| !is_under_wildcard(side, it.at));
        self.names.uses(reference).len() > expected
            && inputs[1..].iter().chain(origins).any(declares)
            && !inputs[1..].iter().any(has_it_elsewhere)
    }

    /// Whether only `user` has the name, and a wildcard of its own that might explain it is gone.
    fn lost_wildcard(&self, reference: &Reference, [user, other]: [&Names; 2]) -> bool {
        reference.route == Route::Plain
            && !user.uses(reference).is_empty()
            && other.uses(reference).is_empty()
            && user.wildcards.iter().any(|wildcard| !self.names.wildcards.contains(wildcard))
    }

    /// The first unresolved use of a name whose line has no such use in any of the `others`.
    fn new_use(&self, reference: &Reference, others: &[&Self]) -> Option<usize> {
        let has =
            |other: &Self, line| other.names.uses(reference).iter().any(|&at| other.line_at(at) == line);
        let mut uses = self.names.uses(reference).iter().copied();
        uses.find(|&at| !others.iter().any(|other| has(other, self.line_at(at))))
    }

    /// The uses in this merged file that `remover` did not have in it, of something that it took out of another file.
    /// That one is known by the `modules` names, was `old` and is now `new`. `changed` has the merged versions of all
    /// changed files, to one of which the declaration may have moved.
    pub fn uses_of_removed(
        &self,
        remover: &Self,
        modules: &[&str],
        [old, new]: [&Self; 2],
        changed: &[&Self],
    ) -> Vec<NameProblem> {
        let mut problems = Vec::new();
        for (reference, uses) in &self.names.unresolved {
            let is_meant = |it: &Declared| match (it.reach, reference.route) {
                (Reach::File, Route::Plain) => true,
                (Reach::File, Route::Member | Route::Import) => modules.iter().any(|it| self.imports(it)),
                (Reach::File, Route::OwnMember) => false,
                (Reach::Member, _) => self.mentions_owner(old, it.at),
                (Reach::Local | Reach::Imported, _) => false,
            };
            let is_public = |it: &Declared| matches!(it.reach, Reach::File | Reach::Member);
            let is_kept = new.names.candidates(reference).any(|it| it.reach != Reach::Local)
                || changed.iter().any(|file| file.names.candidates(reference).any(is_public));
            if old.names.candidates(reference).any(is_meant)
                && !is_kept
                && remover.names.uses(reference).is_empty()
                && new.names.uses(reference).len() <= old.names.uses(reference).len()
            {
                problems.push(self.problem(&reference.name, NameFault::Undeclared, uses[0]));
            }
        }
        problems
    }

    /// What this merged file newly declares, and another that shares its scope does too. Each comes with its version in
    /// the base.
    pub fn repeats_of(&self, base: &Self, [other, others_base]: [&Self; 2]) -> Vec<NameProblem> {
        let at_top = |file: &Self, name: &str| {
            file.names.declared.get(name)?.iter().find(|it| it.reach == Reach::File).map(|it| it.at)
        };
        let is_new_in_both = |name: &&String| {
            at_top(other, name).is_some()
                && at_top(base, name).or(at_top(others_base, name)).is_none()
                && *name != "init"
        };
        let names = self.names.declared.keys().filter(|_| self.names.shares_directory).filter(is_new_in_both);
        names
            .filter_map(|name| Some(self.problem(name, NameFault::DeclaredTwice, at_top(self, name)?)))
            .collect()
    }

    /// Whether some import has this word in it.
    fn imports(&self, module: &str) -> bool {
        self.names.imports.iter().any(|import| {
            self.text[import.clone()]
                .split(|&byte| !byte.is_ascii_alphanumeric() && !b"_-".contains(&byte))
                .any(|it| it == module.as_bytes())
        })
    }

    /// Whether this file names the class or the like that has the declaration at a position of the `other`.
    fn mentions_owner(&self, other: &Self, at: usize) -> bool {
        let mut around = other.ancestry(other.around(at..at + 1)).map(|it| &other.declarations[it]);
        let owner = around.find(|it| it.body.as_ref().is_some_and(|body| body.contains(&at)));
        owner.is_some_and(|owner| self.names.unresolved.keys().any(|it| it.name == owner.name))
    }

    pub(crate) fn problem(&self, name: &str, fault: NameFault, at: usize) -> NameProblem {
        NameProblem { name: name.to_owned(), fault, line: self.line_number(at) }
    }
}
