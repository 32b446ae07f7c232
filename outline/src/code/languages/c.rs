//! C. The standard's headers may be included in any order, but a project's own headers and macros may not.

use crate::Role::{Import, Member, Positional};
use crate::code::language::{Binding, Form, Habit, Language, Scope};

pub(super) const C: Language = Language {
    extensions: &["c", "h"],
    grammar: || tree_sitter_c::LANGUAGE.into(),
    nests_by_indentation: false,
    forms: &[
        Form::new("preproc_include system_lib_string", Import).name("path"),
        Form::new("preproc_include", Positional).name("path"),
        Form::new("preproc_def|preproc_function_def|enumerator", Positional),
        Form::new("preproc_ifdef", Positional).body(""),
        Form::new("function_definition|declaration", Member).name("declarator declarator*"),
        Form::new("type_definition", Member).name("declarator declarator*").body("type body"),
        Form::new("struct_specifier|union_specifier|enum_specifier", Member).body("body"),
        Form::new("field_declaration", Positional).name("declarator declarator*"),
    ],
    wrappers: &[],
    prefixes: &[],
    groups: &[],
    blocks: &["compound_statement", "case_statement"],
    scopes: &[
        ("field_declaration_list", Scope::Class),
        ("function_definition", Scope::Function),
        ("compound_statement|for_statement", Scope::Block),
    ],
    bindings: &[
        ("function_definition declarator declarator*", Binding::InOrder),
        ("declaration|type_definition declarator", Binding::InOrder),
        ("preproc_def|preproc_function_def|enumerator name", Binding::InOrder),
        ("struct_specifier|union_specifier|enum_specifier body ^ name", Binding::InOrder),
        ("field_declaration declarator declarator*", Binding::Member),
        // A prototype may be repeated.
        ("function_declarator|parameter_declaration declarator", Binding::Variable),
    ],
    lists: &["init_declarator|pointer_declarator|array_declarator declarator", "parenthesized_declarator _"],
    identifiers: &["identifier", "type_identifier", "field_identifier"],
    members: &["field_expression field"],
    labels: &["preproc_ifdef name", "preproc_params|preproc_defined|field_designator _"],
    imports: &["preproc_include"],
    wildcard: "",
    arguments: &[],
    rest_parameter: "",
    habits: &[Habit::DeclaresFirst],
};
