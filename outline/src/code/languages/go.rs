//! Go. Constants in a group may be numbered by `iota`, so their order counts.

use crate::Role::{Import, Member, Positional};
use crate::code::language::{Binding, Form, Habit, Language, Scope};

pub(super) const GO: Language = Language {
    extensions: &["go"],
    grammar: || tree_sitter_go::LANGUAGE.into(),
    nests_by_indentation: false,
    forms: &[
        Form::new("package_clause", Positional).nameless(),
        Form::new("import_declaration import_spec_list", Import).nameless().body("import_spec_list"),
        Form::new("import_declaration|import_spec", Import).whole(),
        Form::new("function_declaration|method_elem|var_spec", Member),
        Form::new("method_declaration", Member).signature("receiver _ type type_identifier*"),
        Form::new("type_declaration", Member)
            .name("_ name")
            .body("type_spec struct_type|interface_type field_declaration_list*"),
        Form::new("var_declaration var_spec_list", Member).nameless().body("var_spec_list"),
        Form::new("var_declaration", Member).name("var_spec name"),
        Form::new("const_declaration", Member).name("const_spec< name").body(""),
        Form::new("const_spec|field_declaration", Positional),
    ],
    wrappers: &[],
    prefixes: &[],
    groups: &[],
    blocks: &["statement_list"],
    scopes: &[
        ("field_declaration_list|interface_type", Scope::Class),
        ("function_declaration|method_declaration|func_literal", Scope::Function),
        ("block|for_statement|if_statement|expression_switch_statement|type_switch_statement", Scope::Block),
        ("expression_case|type_case|default_case|communication_case", Scope::Block),
    ],
    bindings: &[
        // The first of an import's children is the name that it is given, if it has one.
        ("import_spec _<", Binding::Import),
        ("function_declaration|type_spec|type_alias|var_spec|const_spec name", Binding::Hoisted),
        ("method_declaration|method_elem|field_declaration name", Binding::Member),
        ("short_var_declaration|range_clause|receive_statement left", Binding::Variable),
        (
            "parameter_declaration|variadic_parameter_declaration|type_parameter_declaration name",
            Binding::Variable,
        ),
        ("type_switch_statement alias", Binding::Variable),
    ],
    lists: &["expression_list _"],
    identifiers: &["identifier", "type_identifier", "field_identifier", "package_identifier"],
    members: &["selector_expression field", "qualified_type name"],
    labels: &["package_clause _", "keyed_element key identifier"],
    imports: &["import_spec"],
    wildcard: "dot",
    arguments: &[],
    rest_parameter: "",
    habits: &[Habit::Overloads, Habit::SharesDirectory, Habit::MustUseImports],
};
