//! Each rule and its near misses, in every language.

use super::samples::{LANGUAGES, Language};
use super::*;

/// A file with these functions, each of which says its name.
fn with_functions(it: &Language, names: &[&str]) -> String {
    let functions = Vec::from_iter(names.iter().map(|name| it.plain(name)));
    it.file(&["base"], &Vec::from_iter(functions.iter().map(String::as_str)))
}

/// A file with one function that has these statements.
fn with_statements(it: &Language, statements: &[&str]) -> String {
    it.file(&["base"], &[&it.function("run", statements)])
}

#[test]
fn imports_are_a_set() {
    for it in &LANGUAGES {
        let file = |imports: &[&str]| it.file(imports, &[&it.plain("run")]);
        merge(it.path, [&file(&["a", "b", "z"]), &file(&["a", "b", "n", "z"]), &file(&["a", "m", "z"])])
            .is(&file(&["a", "m", "n", "z"]), OutlineRule::Imports);
    }
}

#[test]
fn imports_whose_order_counts_or_that_declare_one_name_conflict() {
    for it in &LANGUAGES {
        let ([ours, theirs], file) =
            (it.rival_imports, |imports: &[&str]| it.file(imports, &[&it.plain("run")]));
        let texts = [file(&["a"]), file(&["a", ours]), file(&["a", theirs])];
        merge(it.path, texts.each_ref().map(String::as_str)).conflicts();
        merge_by_syntax(it.path, texts.each_ref().map(String::as_str)).conflicts();
    }
}

#[test]
fn members_that_both_sides_add_at_one_place_are_kept() {
    for it in &LANGUAGES {
        let file = |names: &[&str]| with_functions(it, names);
        merge(it.path, [&file(&["first"]), &file(&["first", "pay"]), &file(&["first", "clear"])])
            .is(&file(&["first", "clear", "pay"]), OutlineRule::AddedMembers);
    }
}

#[test]
fn two_new_members_of_one_name_conflict() {
    for it in &LANGUAGES {
        let file = |statement| it.file(&["base"], &[&it.plain("first"), &it.function("pay", &[statement])]);
        merge(it.path, [&with_functions(it, &["first"]), &file("card()"), &file("cash()")]).conflicts();
    }
}

#[test]
fn new_entries_conflict_where_their_order_counts() {
    for it in &LANGUAGES {
        merge(it.path, [&it.list(&["RED"]), &it.list(&["RED", "GREEN"]), &it.list(&["RED", "BLUE"])])
            .conflicts();
    }
}

#[test]
fn neighbouring_declarations_merge_but_one_declaration_conflicts() {
    for it in &LANGUAGES {
        let file =
            |a, b| it.file(&["base"], &[&(it.short_function("low", a) + &it.short_function("high", b))]);
        merge(it.path, [&file("1", "2"), &file("10", "2"), &file("1", "20")])
            .is(&file("10", "20"), OutlineRule::Neighbours);
        merge(it.path, [&file("1", "2"), &file("10", "2"), &file("11", "20")]).conflicts();
    }
}

#[test]
fn an_edit_goes_with_a_declaration_that_moved_but_conflicts_with_its_deletion() {
    for it in &LANGUAGES {
        let [old, new] = ["1", "2"].map(|value| it.short_function("low", value));
        let others = ["a", "b"].map(|name| it.plain(name)).join("\n");
        let file = |members: &[&str]| it.file(&["base"], members);
        let (base, edited) = (file(&[&old, &others]), file(&[&new, &others]));
        merge(it.path, [&base, &file(&[&others, &old]), &edited])
            .is(&file(&[&others, &new]), OutlineRule::MovedDeclaration);
        merge(it.path, [&base, &file(&[&others]), &edited]).conflicts();
    }
}

#[test]
fn a_member_that_each_side_renames_in_its_own_way_conflicts() {
    for it in &LANGUAGES {
        let file = |name| it.file(&["base"], &[&it.plain("first"), &it.short_function(name, "1")]);
        merge(it.path, [&file("total"), &file("sum"), &file("amount")]).conflicts();
    }
}

#[test]
fn the_name_check_vetoes_a_new_member_that_needs_what_the_other_side_removed() {
    for it in &LANGUAGES {
        let (caller, file) = (it.function("pay", &["helper()"]), |names: &[&str]| with_functions(it, names));
        let theirs = it.file(&["base"], &[&it.plain("helper"), &it.plain("first"), &caller]);
        merge(it.path, [&file(&["helper", "first"]), &file(&["first", "clear"]), &theirs])
            .is_vetoed("helper", NameFault::Undeclared);
    }
}

#[test]
fn a_merge_that_is_clean_by_lines_warns_of_a_lost_name_and_by_syntax_conflicts() {
    for it in &LANGUAGES {
        let file = |names: &[&str]| with_functions(it, names);
        let using = |statement| {
            it.file(&["base"], &[&it.plain("helper"), &it.plain("first"), &it.function("last", &[statement])])
        };
        let [base, ours] = [file(&["helper", "first", "last"]), file(&["first", "last"])];
        assert_eq!(
            merge(it.path, [&base, &ours, &using("helper()")]).warnings(),
            [("helper", NameFault::Undeclared)]
        );
        let by_syntax = merge_by_syntax(it.path, [&base, &ours, &using("helper()")]);
        assert!(by_syntax.conflicts().report.conflicts[0].to_string().contains("'helper' is used"));
        for harmless in ["first()", "unknown()", "log(\"helper\")"] {
            assert_eq!(merge(it.path, [&base, &ours, &using(harmless)]).warnings(), []);
            assert_eq!(merge_by_syntax(it.path, [&base, &ours, &using(harmless)]).warnings(), []);
        }
    }
}

#[test]
fn a_merge_that_is_clean_by_lines_warns_of_a_name_that_is_declared_twice() {
    for it in &LANGUAGES {
        let file = |names: &[&str]| with_functions(it, names);
        let [base, ours] = [file(&["a", "b"]), file(&["pay", "a", "b"])];
        assert_eq!(
            merge(it.path, [&base, &ours, &file(&["a", "b", "pay"])]).warnings(),
            [("pay", NameFault::DeclaredTwice)]
        );
        assert_eq!(merge(it.path, [&base, &ours, &file(&["a", "b", "paid"])]).warnings(), []);
    }
}

#[test]
fn a_file_that_does_not_parse_on_one_side_or_is_too_large_merges_by_lines() {
    for it in &LANGUAGES {
        let texts =
            [&["first"][..], &["first", "pay"], &["first", "clear"]].map(|names| with_functions(it, names));
        for broken in 0..3 {
            let mut texts = texts.clone();
            texts[broken].insert_str(0, ") (\n\n");
            merge(it.path, texts.each_ref().map(String::as_str)).conflicts();
        }
        let large = texts.map(|text| " ".repeat(1 << 20) + "\n" + &text);
        assert_eq!(merge_bytes(it.path, large.each_ref().map(String::as_bytes), |merge| merge).0, None);
    }
}

#[test]
fn the_strict_policy_leaves_the_conflict() {
    let it = &LANGUAGES[0];
    let texts =
        [&["first"][..], &["first", "pay"], &["first", "clear"]].map(|names| with_functions(it, names));
    merge_with(it.path, texts.each_ref().map(String::as_str), |merge| {
        merge.policy(stemma_engine::Policy::Strict)
    })
    .conflicts();
}

#[test]
fn line_ends_and_a_missing_last_one_are_kept() {
    for it in &LANGUAGES {
        for save in [|text: String| text.replace('\n', "\r\n"), |text: String| text.trim_end().to_owned()] {
            let file = |names: &[&str]| save(with_functions(it, names));
            merge(it.path, [&file(&["first"]), &file(&["first", "pay"]), &file(&["first", "clear"])])
                .is(&file(&["first", "clear", "pay"]), OutlineRule::AddedMembers);
        }
    }
}

#[test]
fn a_statement_merges_by_tokens_only_on_request_and_never_inside_a_string() {
    for it in &LANGUAGES {
        let file = |statement| with_statements(it, &[statement]);
        let texts = [file("size(1, 2)"), file("size(10, 2)"), file("size(1, 20)")];
        merge(it.path, texts.each_ref().map(String::as_str)).conflicts();
        merge_by_syntax(it.path, texts.each_ref().map(String::as_str))
            .is(&file("size(10, 20)"), OutlineRule::Tokens);
        merge_by_syntax(it.path, [&file("size(1, 2)"), &file("size(10, 2)"), &file("size(11, 2)")])
            .conflicts();
        merge_by_syntax(it.path, [&file("say(\"a b\")"), &file("say(\"c b\")"), &file("say(\"a d\")")])
            .conflicts();
    }
}

#[test]
fn statements_that_both_sides_insert_are_kept_on_request_unless_they_may_be_rivals() {
    for it in &LANGUAGES {
        let file = |inserted: &[&str]| with_statements(it, &[&["start()"], inserted, &["stop()"]].concat());
        let texts = [file(&[]), file(&["pay()"]), file(&["clear()"])];
        merge(it.path, texts.each_ref().map(String::as_str)).conflicts();
        merge_by_syntax(it.path, texts.each_ref().map(String::as_str))
            .is(&file(&["pay()", "clear()"]), OutlineRule::AddedStatements);
        merge_by_syntax(it.path, [&file(&[]), &file(&["limit = 1"]), &file(&["limit = 2"])]).conflicts();
        merge_by_syntax(it.path, [&file(&[]), &file(&["return"]), &file(&["clear()"])]).conflicts();
        merge_by_syntax(it.path, [&file(&[]), &file(&["lock()", "pay()"]), &file(&["lock()", "clear()"])])
            .conflicts();
    }
}

#[test]
fn the_larger_insertion_is_taken_on_request() {
    for it in &LANGUAGES {
        let file = |inserted: &[&str]| with_statements(it, &[&["start()"], inserted, &["stop()"]].concat());
        let texts = [file(&[]), file(&["pay()"]), file(&["lock()", "pay()"])];
        merge(it.path, texts.each_ref().map(String::as_str)).conflicts();
        merge_by_syntax(it.path, texts.each_ref().map(String::as_str))
            .is(&texts[2], OutlineRule::LargerInsertion);
    }
}

#[test]
fn an_insertion_beside_an_edited_line_always_conflicts() {
    for it in &LANGUAGES {
        let file = |statements: &[&str]| with_statements(it, statements);
        merge_by_syntax(
            it.path,
            [&file(&["pay(1)"]), &file(&["pay(1)", "tip(1)"]), &file(&["pay(1, euros)"])],
        )
        .conflicts();
    }
}
