//! What only some languages have, and where a merge by outline could go wrong in them.

use super::*;

fn java(imports: &str, members: &str) -> String {
    format!("{imports}\nclass Cart {{\n  int size;\n{members}}}\n")
}

#[test]
fn the_names_in_one_import_are_a_set() {
    let lists = [
        ("a.py", "from m import LIST\n"),
        ("a.rs", "use m::{LIST};\n"),
        ("a.js", "import { LIST } from 'm';\n"),
    ];
    for (path, pattern) in lists {
        let file = |list| pattern.replace("LIST", list);
        merge(path, [&file("a, b, z"), &file("a, b, n, z"), &file("a, m, z")])
            .is(&file("a, m, n, z"), OutlineRule::Imports);
        merge(path, [&file("a, b"), &file("a"), &file("b")]).conflicts();
    }
}

#[test]
fn an_import_that_one_side_dropped_and_the_other_needs_is_a_veto() {
    let (map, prices) = ("import java.util.Map;\n", "  Map prices;\n");
    let texts =
        [java(map, prices), java("", "  int count;\n"), java(map, &format!("{prices}  Map taxes;\n"))];
    merge("Cart.java", texts.each_ref().map(String::as_str)).is_vetoed("Map", NameFault::Undeclared);
}

#[test]
fn a_narrowed_wildcard_is_a_veto_and_a_widened_one_is_not() {
    let (all, list, both) = (
        "import java.util.*;\n",
        "import java.util.List;\n",
        "import java.util.List;\nimport java.util.Set;\n",
    );
    merge("Cart.java", [&java(all, ""), &java(list, "  List items;\n"), &java(all, "  Set tags;\n")])
        .is_vetoed("Set", NameFault::ImportGone);
    merge("Cart.java", [&java(both, ""), &java(all, "  List items;\n"), &java(both, "  Set tags;\n")])
        .is(&java(all, "  List items;\n  Set tags;\n"), OutlineRule::AddedMembers);
}

#[test]
fn overloads_are_different_members_and_a_call_must_still_fit_one() {
    let [one, two] = ["  void add(int a) {}\n", "  void add(int a, int b) {}\n"];
    merge("Cart.java", [&java("", ""), &java("", one), &java("", two)])
        .is(&java("", &[one, two].concat()), OutlineRule::AddedMembers);
    let caller = format!("{one}  void fill() {{ add(1); }}\n");
    merge("Cart.java", [&java("", one), &java("", two), &java("", &caller)])
        .is_vetoed("add", NameFault::Undeclared);
}

#[test]
fn two_new_constants_with_one_number_conflict() {
    let constant = |name, value| java("", &format!("  static final int {name} = {value};\n"));
    merge("Cart.java", [&java("", ""), &constant("PAID", 7), &constant("SENT", 7)]).conflicts();
    assert!(merge("Cart.java", [&java("", ""), &constant("PAID", 7), &constant("SENT", 8)]).text.is_some());
}

#[test]
fn a_comment_that_each_side_gives_to_a_new_member_is_not_doubled() {
    let file = |new| java("", &format!("  // The totals.\n{new}  int total;\n"));
    merge("Cart.java", [&file(""), &file("  int net;\n"), &file("  int gross;\n")]).conflicts();
}

#[test]
fn a_local_variable_that_one_side_renamed_is_missed_by_the_other() {
    let file = |name: &str, more: &str| {
        format!("def f():\n    {name} = load()\n    show({name})\n    a()\n    b()\n{more}")
    };
    let merged = merge("a.py", [&file("rows", ""), &file("items", ""), &file("rows", "    save(rows)\n")]);
    assert_eq!(merged.warnings(), [("rows", NameFault::Undeclared)]);
}

#[test]
fn a_name_that_moved_to_a_superclass_is_not_missed() {
    let file = |helper: &str, more: &str| {
        format!(
            "class A(B):\n{helper}    def a(self):\n        self.helper()\n\n    def b(self):\n        pass\n{more}"
        )
    };
    let helper = "    def helper(self):\n        pass\n\n";
    assert_eq!(
        merge("a.py", [&file(helper, ""), &file("", ""), &file(helper, "        self.helper()\n")])
            .warnings(),
        []
    );
}

#[test]
fn in_python_a_name_must_be_set_before_it_is_used() {
    let (default, user) = ("def default():\n    return 1\n", "def pay(tip=default()):\n    return tip\n");
    let [a, b] = ["def a():\n    return 2\n", "def b():\n    return 3\n"];
    let texts = [[default, a, b].join("\n"), [a, b, default].join("\n"), [default, user, a, b].join("\n")];
    let merged = merge("a.py", texts.each_ref().map(String::as_str));
    assert!(
        merged.report.notes.iter().any(|note| note.to_string().contains("'default' is used")),
        "{merged:?}"
    );
}

#[test]
fn in_python_a_new_function_may_not_shadow_what_the_other_side_uses() {
    let file = |more: &str| format!("import os\n\ndef a():\n    pass\n\n{more}");
    let ours = file("def open(door):\n    pass\n");
    merge("a.py", [&file(""), &ours, &file("def read(path):\n    return open(path)\n")])
        .is_vetoed("open", NameFault::Shadowed);
    let theirs = file("def read(path):\n    pass\n").replace("import os", "from os import open");
    merge("a.py", [&file(""), &ours, &theirs]).is_vetoed("open", NameFault::DeclaredTwice);
}

#[test]
fn in_python_a_new_method_does_not_join_a_class_that_was_indented_anew() {
    let base = "class A:\n    def a(self): pass\n";
    merge("a.py", [base, "class A:\n  def a(self): pass\n", &format!("{base}    def b(self): pass\n")])
        .conflicts();
}

#[test]
fn in_python_each_inserted_statement_stays_under_its_own_heading() {
    let file = |more: &str| format!("def f():\n    if ready:\n        start()\n{more}    stop()\n");
    let [outer, inner] = ["    report()\n", "        warm_up()\n"];
    merge_by_syntax("a.py", [&file(""), &file(outer), &file(inner)])
        .is(&file(&[inner, outer].concat()), OutlineRule::AddedStatements);
}

#[test]
fn spacing_gives_way_to_an_edit_on_request_but_not_in_python() {
    let file = |call: &str| java("", &format!("  void f() {{\n    {call}\n  }}\n"));
    merge_by_syntax("Cart.java", [&file("pay(1,2);"), &file("pay(1, 2);"), &file("pay(1,3);")])
        .is(&file("pay(1,3);"), OutlineRule::Tokens);
    let file = |last: &str| format!("def f():\n    if a:\n        b()\n{last}\n");
    merge_by_syntax("a.py", [&file("    c()"), &file("        c()"), &file("    d()")]).conflicts();
}

#[test]
fn a_line_that_both_sides_added_around_a_blank_one_conflicts() {
    let file = |between: &str| format!("void f(void)\n{{\n\tlock();\n{between}\tunlock();\n}}\n");
    let theirs = file("\n\t/* Only under the lock. */\n\tnode->owner = node;\n\n");
    merge("a.c", [&file("\n"), &file("\tnode->owner = node;\n\n"), &theirs]).conflicts();
    assert!(merge("a.c", [&file("\n"), &file("\tnode->parent = node;\n\n"), &theirs]).text.is_some());
}

/// Merges three files that are one `pattern`, with each version's own pieces for its `@` signs.
#[track_caller]
fn merge_filled<const N: usize>(path: &str, pattern: &str, versions: [[&str; N]; 3]) -> Merged {
    let fill = |pieces: [&str; N]| {
        String::from_iter(pattern.split('@').zip(pieces.into_iter().chain([""])).flat_map(|(a, b)| [a, b]))
    };
    merge(path, versions.map(fill).each_ref().map(String::as_str))
}

#[test]
fn a_new_comment_stays_above_the_first_declaration_or_the_import_that_it_is_about() {
    let (documented, b) = ("/// Never fails.\nfn a() {}\n", "fn b() {}\n");
    merge("a.rs", [&format!("fn a() {{}}\n{b}"), &format!("{documented}{b}"), b]).conflicts();
    merge("a.rs", [&format!("fn a() {{}}\n{b}"), &format!("{documented}{b}"), &format!("{b}fn a() {{}}\n")])
        .conflicts();
    merge("a.rs", ["fn a() {}\n", documented, "fn z() {}\nfn a() {}\n"]).conflicts();

    let (pattern, excused) = ("import a from 'a';\n@import z from 'z';\n", "// @ts-expect-error\n");
    let [m, n] = ["import m from 'm';\n", "import n from 'n';\n"];
    merge_filled("a.ts", pattern, [[m], [&format!("{excused}{m}")], [""]]).conflicts();
    merge_filled("a.ts", pattern, [[n], [&format!("{excused}{n}")], [&format!("{m}{n}")]])
        .is(&pattern.replace('@', &format!("{m}{excused}{n}")), OutlineRule::Neighbours);
}

#[test]
fn nothing_is_put_above_a_new_header() {
    merge_filled("a.py", "@import sys\n", [[""], ["#!/usr/bin/env python3\n\n"], ["import os\n"]])
        .conflicts();
    merge_filled("a.rs", "@use b::B;\n", [[""], ["//! Prices.\n\n"], ["use a::A;\n"]]).conflicts();
}

#[test]
fn nothing_is_put_between_a_new_overload_and_its_function() {
    let pattern = "let n = 1;\n\nfunction m() {}\n@function f(a: any) {}\n";
    merge_filled("a.ts", pattern, [[""], ["function f(a: string): void;\n"], ["function g() {}\n"]])
        .conflicts();
}

#[test]
fn what_both_sides_declare_in_different_words_is_declared_twice() {
    for (path, pattern, ours, theirs, name) in [
        ("a.py", "import a\n@", "import json\n", "from flask import json\n", "json"),
        ("a.py", "import a\n@", "import json\n", "import ujson as json\n", "json"),
        ("a.rs", "use a::A;\n@", "use std::io::{self, Read};\n", "use tokio::io;\n", "io"),
        (
            "a.js",
            "function a() {}\n@",
            "export default function b() {}\n",
            "export default class C {}\n",
            "default",
        ),
        ("A.java", "class A {\n  int a;\n@}\n", "  void f(List<B> b) {}\n", "  void f(List<C> c) {}\n", "f"),
        ("a.c", "int a;\n@", "struct p { int x; };\n", "union p { int y; };\n", "p"),
    ] {
        merge_filled(path, pattern, [[""], [ours], [theirs]]).is_vetoed(name, NameFault::DeclaredTwice);
    }
    merge_filled("a.py", "import a\n@", [[""], ["import os\n"], ["import os.path\n"]])
        .is("import a\nimport os\nimport os.path\n", OutlineRule::Imports);
}

#[test]
fn a_constructor_that_both_sides_add_apart_is_a_warning() {
    let (pattern, new) = ("class A {\n@  int a;\n  int b;\n@}\n", "  A(int a) {\n  }\n");
    let merged = merge_filled("A.java", pattern, [["", ""], [new, ""], ["", new]]);
    assert_eq!(merged.warnings(), [("A", NameFault::DeclaredTwice)]);
}

#[test]
fn a_use_that_cannot_be_traced_is_a_veto_all_the_same() {
    use NameFault::{ImportGone, Undeclared};
    let (java, tests) = ("class A {\n@  int z;\n@}\n", "mod tests {\n    use super::a;\n}\n");
    for (path, pattern, removed, [ours, theirs], name, fault) in [
        ("a.rs", "@fn z() {}\n@", "fn a() {}\n", ["fn y() {}\n", tests], "a", Undeclared),
        (
            "a.rs",
            "@fn z() {}\n@",
            "const A: u8 = 1;\n",
            ["fn y() {}\n", "fn x() { show(\"{A}\") }\n"],
            "A",
            Undeclared,
        ),
        (
            "a.rs",
            "@fn z(f: F) {}\n@",
            "use io::Write;\n",
            ["fn y() {}\n", "fn x(f: F) { f.flush() }\n"],
            "flush",
            ImportGone,
        ),
        (
            "a.c",
            "@int z;\n@",
            "#include <math.h>\n",
            ["int y;\n", "int x(void) { return cos(1); }\n"],
            "cos",
            ImportGone,
        ),
        ("a.c", "@int z;\n@", "struct p { int x; };\n", ["int y;\n", "struct p origin;\n"], "p", Undeclared),
        ("A.java", java, "  void a() {}\n", ["  int y;\n", "  Runnable x = this::a;\n"], "a", Undeclared),
        (
            "a.py",
            "import xml\n@def z(): pass\n@",
            "import xml.sax\n",
            ["def y(): pass\n", "def x(): xml.sax.parse()\n"],
            "sax",
            Undeclared,
        ),
    ] {
        merge_filled(path, pattern, [[removed, ""], ["", ours], [removed, theirs]]).is_vetoed(name, fault);
        assert!(
            merge_filled(path, pattern, [[removed, ""], [removed, ours], [removed, theirs]]).text.is_some()
        );
    }
}

#[test]
fn a_new_call_of_a_function_that_has_gained_a_parameter_is_a_veto() {
    for (path, pattern, [old, new], caller, name) in [
        ("a.rs", "fn f(@) {}\n@", ["", "a: u8"], "fn g() { f() }\n", "f"),
        ("a.c", "int f(int a@) {}\n@", ["", ", int b"], "int g(void) { f(1); }\n", "f"),
        ("a.go", "package a\nfunc f(@) {}\n@", ["", "a int"], "func g() { f() }\n", "f"),
        ("a.js", "const f = (@) => 1;\n@", ["", "a"], "function g() { f(); }\n", "f"),
        ("a.py", "class A:\n  def __init__(self@): pass\n@", ["", ", a"], "def g(): A()\n", "A"),
        ("A.java", "class A {\n  A(@) {}\n@}\n", ["", "int a"], "  A g() { return new A(); }\n", "A"),
    ] {
        merge_filled(path, pattern, [[old, ""], [new, ""], [old, caller]])
            .is_vetoed(name, NameFault::ParametersChanged);
    }
}

#[test]
fn in_c_a_struct_must_stay_above_its_users() {
    let (point, pattern) = ("struct p { int x; };\n", "int a;\n@int b;\nint c;\n@");
    merge_filled("a.c", pattern, [[point, ""], ["", point], [&format!("{point}struct p origin;\n"), ""]])
        .is_vetoed("p", NameFault::Undeclared);
}

#[test]
fn in_go_an_import_whose_last_uses_both_sides_remove_is_a_veto() {
    let (pattern, print) = ("package a\nimport \"fmt\"\nfunc a() { @ }\nfunc b() { @ }\n", "fmt.Println()");
    merge_filled("a.go", pattern, [[print, print], ["", print], [print, ""]])
        .is_vetoed("fmt", NameFault::UnusedImport);
}

#[test]
fn a_lost_name_is_found_although_a_string_still_has_it() {
    let pattern = "@def a():\n    return 'a rate is due'\n\ndef b():\n    pass\n@";
    let rate = "def rate():\n    return 1\n\n";
    let merged = merge_filled("a.py", pattern, [[rate, ""], ["", ""], [rate, "    rate()\n"]]);
    assert_eq!(merged.warnings(), [("rate", NameFault::Undeclared)]);
}
