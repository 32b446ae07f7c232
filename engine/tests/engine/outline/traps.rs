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
        .is_vetoed("Set", NameFault::WildcardGone);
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
