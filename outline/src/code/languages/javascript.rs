//! JavaScript and TypeScript, which share one table. An import that declares nothing is there for its effects, so its
//! order counts.

use crate::Role::{Import, Member, Positional, Statement};
use crate::code::language::{Binding, Form, Language, Scope};

pub(super) const TYPESCRIPT: Language = Language {
    extensions: &["ts", "mts", "cts"],
    grammar: || tree_sitter_typescript::LANGUAGE_TYPESCRIPT.into(),
    ..JAVASCRIPT
};

pub(super) const TSX: Language =
    Language { extensions: &["tsx"], grammar: || tree_sitter_typescript::LANGUAGE_TSX.into(), ..JAVASCRIPT };

pub(super) const JAVASCRIPT: Language = Language {
    extensions: &["js", "jsx", "mjs", "cjs"],
    grammar: || tree_sitter_javascript::LANGUAGE.into(),
    nests_by_indentation: false,
    forms: &[
        Form::new("import_statement import_clause", Import)
            .name("source")
            .list("import_clause named_imports _"),
        Form::new("import_statement", Positional).whole(),
        Form::new("function_declaration|generator_function_declaration|type_alias_declaration", Member),
        Form::new(
            "class_declaration|abstract_class_declaration|interface_declaration|enum_declaration",
            Member,
        )
        .body("body"),
        // A getter has no parameter, and its setter has one.
        Form::new("method_definition", Member).signature("parameters"),
        Form::new("property_signature|public_field_definition", Member),
        Form::new("function_signature|method_signature|abstract_method_signature", Member),
        Form::new("field_definition", Member).name("property"),
        Form::new("lexical_declaration variable_declarator arrow_function|function_expression", Member)
            .name("variable_declarator name"),
        Form::new("lexical_declaration|variable_declaration", Statement).name("variable_declarator name"),
        Form::new("enum_assignment", Positional),
        Form::new("property_identifier", Positional).whole(),
    ],
    wrappers: &["export_statement declaration"],
    prefixes: &["decorator"],
    groups: &[],
    blocks: &["statement_block", "switch_case", "switch_default"],
    scopes: &[
        ("class_body|interface_body|enum_body|object_type|object", Scope::Class),
        (
            "function_declaration|generator_function_declaration|function_expression|generator_function",
            Scope::Function,
        ),
        ("arrow_function|method_definition|field_definition|public_field_definition", Scope::Function),
        ("statement_block|switch_body|for_statement|for_in_statement|catch_clause", Scope::Block),
    ],
    bindings: &[
        ("import_clause|namespace_import identifier", Binding::Import),
        ("import_specifier identifier>", Binding::Import),
        ("function_declaration|generator_function_declaration name", Binding::Hoisted),
        ("interface_declaration|type_alias_declaration|enum_declaration name", Binding::Hoisted),
        ("export_statement 'default'", Binding::Hoisted),
        ("class_declaration|abstract_class_declaration name", Binding::InOrder),
        ("lexical_declaration variable_declarator name", Binding::InOrder),
        ("variable_declaration variable_declarator name", Binding::Variable),
        (
            "method_definition|public_field_definition|property_signature|method_signature name",
            Binding::Member,
        ),
        ("abstract_method_signature|enum_assignment|enum_body name", Binding::Member),
        ("field_definition property", Binding::Member),
        ("assignment_expression left property", Binding::Attribute),
        ("formal_parameters _", Binding::Variable),
        ("arrow_function|catch_clause parameter", Binding::Variable),
        ("for_in_statement left", Binding::Variable),
        ("function_expression|type_parameter name", Binding::Variable),
    ],
    lists: &[
        "object_pattern|array_pattern|rest_pattern _",
        "pair_pattern value",
        "assignment_pattern|object_assignment_pattern left",
        "required_parameter|optional_parameter pattern",
    ],
    identifiers: &[
        "identifier",
        "type_identifier",
        "property_identifier",
        "private_property_identifier",
        "shorthand_property_identifier",
        "shorthand_property_identifier_pattern",
    ],
    members: &["member_expression property", "nested_type_identifier name"],
    labels: &["pair|pair_pattern key", "jsx_attribute property_identifier", "export_specifier alias"],
    imports: &["import_statement"],
    wildcard: "",
    arguments: &[],
    rest_parameter: "",
    habits: &[],
};
