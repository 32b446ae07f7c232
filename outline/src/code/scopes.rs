//! Finding the names that a source file declares, and the uses that none of those explains.
//!
//! This is far from a compiler's work. It knows no types, so all members of one name in a file count as the same.

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use super::language::{Binding, Habit, Language, Scope};
use super::tree::{Node, Tree};
use crate::names::{Accepts, Declared, Reach, Reference, Route};
use crate::{Declaration, Names, line_at};

/// What methods call the object that they belong to.
const SELVES: [&[u8]; 4] = [b"this", b"self", b"Self", b"cls"];
/// A file with scopes nested deeper than this has its deepest ones taken as one.
const DEEPEST: usize = 64;

pub(super) fn names(language: &Language, tree: &Tree, declarations: &[Declaration]) -> Names {
    let mut resolver = Resolver {
        language,
        tree,
        scopes: vec![Open { kind: Scope::Block, parent: 0, depth: 0, runs_later_from: usize::MAX }],
        scope_of: vec![0; tree.len()],
        marks: vec![Mark::None; tree.len()],
        bound: HashMap::default(),
        names: Names {
            shadows_builtins: language.has(Habit::Rebinds),
            shares_directory: language.has(Habit::SharesDirectory),
            imports_traits: language.has(Habit::ImportsTraits),
            must_use_imports: language.has(Habit::MustUseImports),
            ..Names::default()
        },
    };
    let rules = Vec::from_iter(tree.kinds().map(|kind| Rules::of(language, kind)));
    let mut uses = Vec::new();
    for node in (1..tree.len()).map(|at| tree.node(at)) {
        let rules = &rules[node.kind_number()];
        resolver.visit(node, rules);
        if rules.is_identifier {
            uses.push(node);
        }
    }
    uses.into_iter().for_each(|node| resolver.resolve(node));
    resolver.find_repeats(declarations);
    resolver.names
}

/// The parts of a language's table that are about one kind of node.
struct Rules {
    scope: Option<Scope>,
    bindings: Vec<(&'static str, Binding)>,
    marks: Vec<(&'static str, Mark)>,
    is_identifier: bool,
    is_import: bool,
}

impl Rules {
    fn of(language: &Language, kind: &str) -> Self {
        let is_about = |pattern: &str| {
            pattern.split(' ').next().is_some_and(|kinds| kinds.split('|').any(|it| it == kind))
        };
        let members = language.members.iter().map(|&pattern| (pattern, Mark::Member));
        let labels = language.labels.iter().map(|&pattern| (pattern, Mark::NoUse));
        Self {
            scope: language.scopes.iter().find(|(kinds, _)| is_about(kinds)).map(|&(_, scope)| scope),
            bindings: language.bindings.iter().copied().filter(|(pattern, _)| is_about(pattern)).collect(),
            marks: members.chain(labels).filter(|(pattern, _)| is_about(pattern)).collect(),
            is_identifier: language.identifiers.contains(&kind),
            is_import: language.imports.contains(&kind),
        }
    }
}

/// What the nodes above a name have said about it.
#[derive(Clone, Copy, PartialEq)]
enum Mark {
    None,
    Member,
    InImport,
    NoUse,
}

struct Open {
    kind: Scope,
    parent: usize,
    depth: usize,
    /// Where the code starts that does not run until it is called.
    runs_later_from: usize,
}

struct Bound {
    how: Binding,
    declared: Declared,
}

struct Resolver<'a> {
    language: &'a Language,
    tree: &'a Tree<'a>,
    /// The file's own scope is the first.
    scopes: Vec<Open>,
    /// For each node, the scope of its children.
    scope_of: Vec<usize>,
    marks: Vec<Mark>,
    /// By scope and name, in the order of the text.
    bound: HashMap<(usize, &'a [u8]), Vec<Bound>>,
    names: Names,
}

impl<'a> Resolver<'a> {
    fn visit(&mut self, node: Node<'a>, rules: &Rules) {
        let outer = self.scope_of[node.parent().at];
        self.scope_of[node.at] = outer;
        if let Some(kind) = rules.scope.filter(|_| self.scopes[outer].depth < DEEPEST) {
            self.scope_of[node.at] = self.scopes.len();
            let runs_later_from = match kind {
                Scope::Function if self.language.has(Habit::EarlyDefaults) => {
                    node.select("body").pop().unwrap_or(node).bytes().start
                }
                Scope::Function if !self.language.has(Habit::DeclaresFirst) => 0,
                _ => usize::MAX,
            };
            self.scopes.push(Open {
                kind,
                parent: outer,
                depth: self.scopes[outer].depth + 1,
                runs_later_from,
            });
        }
        if rules.is_import && self.visit_import(node) {
            return;
        }
        for &(pattern, how) in &rules.bindings {
            let scope = if how == Binding::Variable { self.scope_of[node.at] } else { outer };
            let mut waiting = node.matching(pattern);
            waiting.reverse();
            while let Some(part) = waiting.pop() {
                if self.language.identifiers.contains(&part.kind()) || part.is_string() || !part.is_named() {
                    self.bind(part, scope, how);
                } else {
                    waiting.extend(self.language.lists.iter().flat_map(|pattern| part.matching(pattern)));
                }
            }
        }
        for &(pattern, mark) in &rules.marks {
            for name in node.matching(pattern) {
                if self.marks[name.at] == Mark::None {
                    self.marks[name.at] = mark;
                }
            }
        }
    }

    /// Returns whether it is a wildcard that has been told in one piece, and so declares nothing.
    fn visit_import(&mut self, import: Node<'a>) -> bool {
        self.names.imports.push(import.bytes());
        let mut is_wildcard = false;
        for node in (import.at + 1..import.next_outside()).map(|at| self.tree.node(at)) {
            self.marks[node.at] = Mark::InImport;
            if node.kind() == self.language.wildcard {
                self.names
                    .wildcards
                    .push(self.tree.text[import.bytes().start..node.bytes().end - 1].to_vec());
                is_wildcard |= node.parent().at == import.at;
            }
        }
        is_wildcard
    }

    fn bind(&mut self, node: Node<'a>, scope: usize, how: Binding) {
        let name = if node.is_string() { package_name(node.text()) } else { node.text() };
        let is_foreign = how == Binding::Attribute && !receiver(node).is_some_and(|it| SELVES.contains(&it));
        if self.marks[node.at] == Mark::NoUse || name == b"_" || is_foreign {
            return;
        }
        // What an import declares is also what it takes from another file.
        let is_import = matches!(how, Binding::Import | Binding::Package);
        if !is_import {
            self.marks[node.at] = Mark::NoUse;
        }
        let reach = match (how, self.scopes[scope].kind) {
            _ if is_import => Reach::Imported,
            (Binding::Member | Binding::Attribute, _) | (_, Scope::Class) => Reach::Member,
            _ if scope == 0 => Reach::File,
            _ => Reach::Local,
        };
        let accepts = match self.arguments(node) {
            _ if is_import => Accepts::Any,
            Some(list) if list.children().any(|it| it.kind() == self.language.rest_parameter) => Accepts::Any,
            list => Accepts::Only(list.map(Node::named_children)),
        };
        let declared = Declared { at: node.bytes().start, accepts, reach };
        self.names.declared.entry(name.to_str_lossy().into_owned()).or_default().push(declared);
        if how != Binding::Attribute {
            self.bound.entry((scope, name)).or_default().push(Bound { how, declared });
        }
    }

    /// The list of arguments or parameters that goes with a name, where their number matters.
    fn arguments(&self, name: Node<'a>) -> Option<Node<'a>> {
        let patterns = if name.field() == "name" { self.language.arguments } else { &[] };
        patterns.iter().find_map(|pattern| name.parent().matching(pattern).pop())
    }

    fn resolve(&mut self, node: Node<'a>) {
        let route = match (self.marks[node.at], receiver(node)) {
            (Mark::NoUse, _) => return,
            (Mark::InImport, _) => Route::Import,
            (Mark::Member, Some(object)) if SELVES.contains(&object) => Route::OwnMember,
            (Mark::Member, Some(_)) => Route::Member,
            _ => Route::Plain,
        };
        let (name, arguments) = (node.text().to_str_lossy(), self.arguments(node).map(Node::named_children));
        let is_resolved = match route {
            Route::Plain => self.is_in_scope(node, arguments),
            Route::Import => false,
            Route::OwnMember | Route::Member => {
                let mut namesakes = self.names.declared.get(&*name).into_iter().flatten();
                namesakes.any(|it| it.reach == Reach::Member && it.accepts.allows(arguments))
            }
        };
        if !is_resolved {
            let reference = Reference { name: name.into_owned(), route, arguments };
            self.names.unresolved.entry(reference).or_default().push(node.bytes().start);
        }
    }

    fn is_in_scope(&self, node: Node<'a>, arguments: Option<usize>) -> bool {
        let (mut scope, mut runs_later) = (self.scope_of[node.at], false);
        loop {
            let Open { kind, parent, runs_later_from, .. } = self.scopes[scope];
            let answers = |it: &Bound| {
                let is_declared_in_time = match it.how {
                    Binding::InOrder => runs_later || it.declared.at < node.bytes().start,
                    Binding::Import | Binding::Package if self.language.has(Habit::Rebinds) => {
                        runs_later || it.declared.at < node.bytes().start
                    }
                    Binding::Member | Binding::Attribute => false,
                    _ => true,
                };
                is_declared_in_time && it.declared.accepts.allows(arguments)
            };
            let is_visible = kind != Scope::Class || !runs_later || self.language.has(Habit::SeesMembers);
            if is_visible && self.bound.get(&(scope, node.text())).is_some_and(|all| all.iter().any(answers))
            {
                return true;
            } else if scope == 0 {
                return false;
            }
            runs_later |= node.bytes().start >= runs_later_from;
            scope = parent;
        }
    }

    fn find_repeats(&mut self, declarations: &[Declaration]) {
        let overloads = declarations.iter().filter(|_| self.language.has(Habit::Overloads));
        let signatures: HashMap<usize, String> =
            overloads.map(|it| (it.name_at.start, without_type_arguments(&it.signature))).collect();
        for (&(scope, name), all) in self.bound.iter().filter(|(_, all)| all.len() > 1) {
            if self.scopes[scope].kind == Scope::Function && self.language.has(Habit::Rebinds) {
                continue;
            }
            let (mut rivals, mut imports) = (HashMap::<_, Vec<usize>>::default(), HashSet::default());
            for &Bound { how, declared: Declared { at, accepts, .. } } in all {
                let is_harmless = match how {
                    Binding::Variable => true,
                    Binding::Package => !imports.insert(name),
                    Binding::Import if self.language.has(Habit::RepeatsImports) => {
                        !imports.insert(line_at(self.tree.text, at))
                    }
                    _ => false,
                };
                if is_harmless {
                    continue;
                }
                let is_method = matches!(accepts, Accepts::Only(Some(_)));
                rivals
                    .entry((is_method, signatures.get(&at).map_or("", String::as_str)))
                    .or_default()
                    .push(at);
            }
            for places in rivals.into_values().filter(|places| places.len() > 1) {
                let most = self.names.repeated.entry(name.to_str_lossy().into_owned()).or_default();
                if (places.len(), &places) > (most.len(), most) {
                    *most = places;
                }
            }
        }
    }
}

/// What stands before the dot, if a name is the last part of something like `cart.total`.
fn receiver(name: Node<'_>) -> Option<&[u8]> {
    name.parent().children().next().filter(|first| first.at != name.at).map(Node::text)
}

/// `List<Item>, int` as `List, int`. Java cannot tell two overloads apart by more than that.
fn without_type_arguments(signature: &str) -> String {
    let mut depth = 0_usize;
    let is_outside = |&sign: &char| {
        depth += usize::from(sign == '<');
        let is_outside = depth == 0;
        depth = depth.saturating_sub(usize::from(sign == '>'));
        is_outside
    };
    signature.chars().filter(is_outside).collect()
}

/// The name that an import by a path such as `"gopkg.in/yaml.v2"` most likely declares.
fn package_name(path: &[u8]) -> &[u8] {
    let is_version =
        |word: &[u8]| matches!(word, [b'v', digits @ ..] if digits.iter().all(u8::is_ascii_digit));
    let mut words = path.rsplit(|&byte| !byte.is_ascii_alphanumeric() && byte != b'_');
    words.find(|word| !word.is_empty() && !is_version(word)).unwrap_or(path)
}
