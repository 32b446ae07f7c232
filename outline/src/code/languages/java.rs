//! Java.

use crate::Role::{Import, Member, Positional};
use crate::code::language::{Binding, Form, Habit, Language, Scope};

const TYPES: &str =
    "class_declaration|interface_declaration|enum_declaration|record_declaration|annotation_type_declaration";

pub(super) const JAVA: Language = Language {
    extensions: &["java"],
    grammar: || tree_sitter_java::LANGUAGE.into(),
    nests_by_indentation: false,
    forms: &[
        Form::new("package_declaration", Positional).nameless(),
        Form::new("import_declaration", Import).whole(),
        Form::new(TYPES, Member).body("body"),
        Form::new("method_declaration|constructor_declaration", Member)
            .signature("parameters _ type|type_identifier"),
        Form::new("compact_constructor_declaration|annotation_type_element_declaration", Member),
        // A field that is numbered by `next++` means something else at another place.
        Form::new("field_declaration declarator update_expression", Positional).name("declarator name"),
        Form::new("field_declaration|constant_declaration", Member).name("declarator name"),
        Form::new("enum_constant", Positional),
    ],
    wrappers: &[],
    prefixes: &[],
    groups: &["enum_body_declarations"],
    blocks: &["block", "constructor_body", "switch_block_statement_group"],
    scopes: &[
        ("class_body|interface_body|enum_body|annotation_type_body", Scope::Class),
        ("method_declaration|constructor_declaration|lambda_expression", Scope::Function),
        ("block|switch_block|for_statement|enhanced_for_statement", Scope::Block),
        ("catch_clause|try_with_resources_statement", Scope::Block),
        (TYPES, Scope::Block),
    ],
    bindings: &[
        ("import_declaration scoped_identifier name", Binding::Import),
        (
            "class_declaration|interface_declaration|enum_declaration|record_declaration name",
            Binding::Hoisted,
        ),
        ("annotation_type_declaration|method_declaration|enum_constant name", Binding::Hoisted),
        ("constructor_declaration name", Binding::Member),
        ("variable_declarator name", Binding::InOrder),
        ("formal_parameter|catch_formal_parameter|enhanced_for_statement|resource name", Binding::Variable),
        ("instanceof_expression name", Binding::Variable),
        ("type_parameter type_identifier", Binding::Variable),
        ("type_pattern|record_pattern_component identifier", Binding::Variable),
        ("lambda_expression parameters", Binding::Variable),
    ],
    lists: &["inferred_parameters identifier"],
    identifiers: &["identifier", "type_identifier"],
    members: &["field_access field", "method_invocation name", "scoped_type_identifier type_identifier>"],
    labels: &[
        "compact_constructor_declaration|annotation_type_element_declaration name",
        "element_value_pair key",
        "labeled_statement|break_statement|continue_statement identifier",
        "scoped_identifier name",
        "method_reference identifier>",
    ],
    imports: &["import_declaration"],
    wildcard: "asterisk",
    arguments: &["method_invocation arguments", "method_declaration|constructor_declaration parameters"],
    rest_parameter: "spread_parameter",
    habits: &[Habit::SeesMembers, Habit::Overloads, Habit::RepeatsImports],
};
