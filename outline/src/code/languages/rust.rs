//! Rust. A macro can only be used below its definition, so the order of macros counts.

use crate::Role::{Import, Member, Positional};
use crate::code::language::{Binding, Form, Habit, Language, Scope};

pub(super) const RUST: Language = Language {
    extensions: &["rs"],
    grammar: || tree_sitter_rust::LANGUAGE.into(),
    nests_by_indentation: false,
    forms: &[
        Form::new("use_declaration scoped_use_list", Import)
            .name("argument path")
            .signature("visibility_modifier")
            .list("argument list _"),
        Form::new("use_declaration", Import).whole(),
        Form::new(
            "function_item|function_signature_item|const_item|static_item|type_item|associated_type",
            Member,
        ),
        Form::new("mod_item|trait_item|struct_item|union_item|enum_item", Member).body("body"),
        Form::new("impl_item", Member).name("type").signature("trait").body("body"),
        Form::new("field_declaration|enum_variant|macro_definition|extern_crate_declaration", Positional),
    ],
    wrappers: &[],
    prefixes: &["attribute_item"],
    groups: &[],
    blocks: &["block"],
    scopes: &[
        ("impl_item|trait_item|field_declaration_list|enum_variant_list", Scope::Class),
        ("function_item|function_signature_item|closure_expression", Scope::Function),
        ("mod_item|block|match_arm|for_expression|if_expression|while_expression", Scope::Block),
    ],
    bindings: &[
        ("use_declaration argument", Binding::Import),
        ("function_item|function_signature_item|const_item|static_item|type_item name", Binding::Hoisted),
        ("mod_item|trait_item|struct_item|union_item|enum_item name", Binding::Hoisted),
        ("macro_definition name", Binding::InOrder),
        ("field_declaration|enum_variant name", Binding::Member),
        ("let_declaration|let_condition|parameter|for_expression pattern", Binding::Variable),
        ("match_pattern tuple_struct_pattern|struct_pattern|tuple_pattern", Binding::Variable),
        ("closure_parameters _", Binding::Variable),
        ("type_parameter|const_parameter name", Binding::Variable),
    ],
    lists: &[
        "use_list|tuple_pattern|slice_pattern|ref_pattern|reference_pattern|mut_pattern|captured_pattern _",
        "scoped_use_list list",
        // `use std::io::{self}` declares `io`.
        "self ^ ^ path name*",
        "scoped_identifier name",
        "use_as_clause alias",
        "tuple_struct_pattern _>",
        "struct_pattern field_pattern",
        "field_pattern shorthand_field_identifier|pattern",
    ],
    identifiers: &["identifier", "type_identifier", "field_identifier", "shorthand_field_identifier"],
    members: &["field_expression field", "scoped_identifier|scoped_type_identifier name"],
    labels: &["field_initializer field", "field_pattern name", "lifetime|label|attribute identifier"],
    imports: &["use_declaration"],
    wildcard: "use_wildcard",
    arguments: &[],
    rest_parameter: "",
    habits: &[Habit::ImportsTraits],
};
