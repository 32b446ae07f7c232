//! Python. All that a module or a class holds runs on import, so only functions, classes and plain imports are free to
//! change places.

use crate::Role::{Import, Member, Positional, Statement};
use crate::code::language::{Binding, Form, Habit, Language, Scope};

pub(super) const PYTHON: Language = Language {
    extensions: &["py", "pyi"],
    grammar: || tree_sitter_python::LANGUAGE.into(),
    nests_by_indentation: true,
    forms: &[
        Form::new("future_import_statement", Positional).whole(),
        Form::new("import_from_statement wildcard_import", Positional).whole(),
        Form::new("import_from_statement", Import).name("module_name").list("name"),
        Form::new("import_statement", Import),
        // A property's getter and setter differ only in their decorators.
        Form::new("function_definition", Member).signature("decorator _ function*"),
        Form::new("class_definition", Member).body("body"),
        Form::new("assignment", Statement).name("left"),
    ],
    wrappers: &["decorated_definition definition", "expression_statement assignment"],
    prefixes: &[],
    groups: &[],
    blocks: &["block"],
    scopes: &[
        ("class_definition", Scope::Class),
        ("function_definition|lambda", Scope::Function),
        ("list_comprehension|set_comprehension|dictionary_comprehension|generator_expression", Scope::Block),
    ],
    bindings: &[
        ("import_from_statement name", Binding::Import),
        ("import_statement aliased_import", Binding::Import),
        ("import_statement dotted_name identifier<", Binding::Package),
        ("function_definition|class_definition name", Binding::InOrder),
        ("assignment left", Binding::InOrder),
        ("assignment left attribute", Binding::Attribute),
        ("parameters|lambda_parameters _", Binding::Variable),
        ("for_statement|for_in_clause left", Binding::Variable),
        ("as_pattern|except_clause alias", Binding::Variable),
        ("named_expression name", Binding::Variable),
    ],
    lists: &[
        "pattern_list|tuple_pattern|list_pattern|list_splat_pattern|dictionary_splat_pattern _",
        "dotted_name|as_pattern_target|tuple _",
        "aliased_import alias",
        "default_parameter|typed_default_parameter name",
        "typed_parameter identifier|list_splat_pattern|dictionary_splat_pattern",
    ],
    identifiers: &["identifier"],
    members: &["attribute attribute"],
    labels: &["keyword_argument name"],
    imports: &["import_statement", "import_from_statement", "future_import_statement"],
    wildcard: "wildcard_import",
    arguments: &[],
    rest_parameter: "",
    habits: &[Habit::Rebinds, Habit::EarlyDefaults, Habit::RepeatsImports],
};
