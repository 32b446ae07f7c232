//! The table that describes a language.
//!
//! It speaks of tree-sitter's kinds of node and their fields. A *path* such as `declarator name` goes down from a node,
//! one child at each step. A *pattern* such as `field_declaration declarator name` is a kind and then a path. `tree` has
//! the details.

use crate::Role;

pub(super) struct Language {
    pub extensions: &'static [&'static str],
    pub grammar: fn() -> tree_sitter::Language,
    pub nests_by_indentation: bool,

    /// The declarations. The first form that fits counts, and anything else among them is a statement.
    pub forms: &'static [Form],
    /// Patterns that lead from a node such as `export ...` to the declaration in it.
    pub wrappers: &'static [&'static str],
    /// The kinds that belong to the declaration after them, and those whose children count as members in their place.
    pub prefixes: &'static [&'static str],
    pub groups: &'static [&'static str],
    /// The kinds whose children are statements.
    pub blocks: &'static [&'static str],

    /// The kinds that open a scope.
    pub scopes: &'static [(&'static str, Scope)],
    /// Patterns that lead to a name which is being declared, or to a list of such names.
    pub bindings: &'static [(&'static str, Binding)],
    /// Patterns that lead from such a list to its parts.
    pub lists: &'static [&'static str],
    /// The kinds that are names.
    pub identifiers: &'static [&'static str],
    /// Patterns that lead to a member's name, as in `cart.total`, and to names that use nothing, such as labels.
    pub members: &'static [&'static str],
    pub labels: &'static [&'static str],
    /// The kinds that are imports, and the kind that stands for everything in one.
    pub imports: &'static [&'static str],
    pub wildcard: &'static str,
    /// Patterns that lead from a call or a method to its arguments or parameters, where their number picks the method.
    pub arguments: &'static [&'static str],
    /// The kind of a parameter that takes any number of arguments.
    pub rest_parameter: &'static str,
    pub habits: &'static [Habit],
}

/// One sort of declaration.
pub(super) struct Form {
    /// It fits a node from which this leads anywhere.
    pub pattern: &'static str,
    pub role: Role,
    /// Paths to its name, and to what sets it apart from its namesakes.
    pub name: Option<&'static str>,
    pub signature: Option<&'static str>,
    pub members: Members,
}

#[derive(Clone, Copy)]
pub(super) enum Members {
    None,
    /// A path to the node whose children they are, each on its own lines.
    Body(&'static str),
    /// A path to the entries of an import's list.
    List(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    Block,
    /// Its code runs later, so it may use what is declared further down.
    Function,
    /// What it declares are members.
    Class,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Binding {
    /// It can be used anywhere in the scope around its declaration.
    Hoisted,
    /// It can be used from there on.
    InOrder,
    /// A parameter or the like. It belongs to the scope that its declaration opens, if any, and may be declared again.
    Variable,
    Import,
    /// An import that may be said again, as `import os` and `import os.path` both declare `os`.
    Package,
    /// It can only be used as a member, and need not be declared in a class.
    Member,
    /// The same for `self.total = 0`, which may be said again.
    Attribute,
}

/// Where a language's rules for names differ from the usual.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Habit {
    /// A method can use the members of its class without `this`.
    SeesMembers,
    /// Declarations of one name may stand together if their signatures differ.
    Overloads,
    /// Even a function's code can only use what is declared above it.
    DeclaresFirst,
    /// A function may set one name again and again, and a file may redefine a built-in.
    Rebinds,
    /// A function's defaults and annotations are worked out where it is declared.
    EarlyDefaults,
    /// All the files of a directory share one scope.
    SharesDirectory,
    /// The same import may stand twice.
    RepeatsImports,
    /// An import can bring methods, and so be needed although its name is never used.
    ImportsTraits,
    /// An import that is never used is an error.
    MustUseImports,
}

impl Language {
    pub fn has(&self, habit: Habit) -> bool {
        self.habits.contains(&habit)
    }
}

impl Form {
    /// A form whose name is in the field `name`.
    pub const fn new(pattern: &'static str, role: Role) -> Self {
        Self { pattern, role, name: Some("name"), signature: None, members: Members::None }
    }

    pub const fn name(self, path: &'static str) -> Self {
        Self { name: Some(path), ..self }
    }

    /// Has all of its text count as its name.
    pub const fn whole(self) -> Self {
        self.name("")
    }

    pub const fn nameless(self) -> Self {
        Self { name: None, ..self }
    }

    pub const fn signature(self, path: &'static str) -> Self {
        Self { signature: Some(path), ..self }
    }

    pub const fn body(self, path: &'static str) -> Self {
        Self { members: Members::Body(path), ..self }
    }

    pub const fn list(self, path: &'static str) -> Self {
        Self { members: Members::List(path), ..self }
    }
}
