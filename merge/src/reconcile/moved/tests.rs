//! Examples of the pure core: the texts of some files in, and the merged texts out.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::plan::{File, Plan};
use super::rework::Reworked;
use crate::text::{LineMerger, MergedText, TextMerger};

/// A function of six statements, none of which another function has.
fn function(name: &str) -> String {
    let body = (1..=6).map(|n| format!("    {name}_step_{n} = compute({name}, {n})\n"));
    format!("def {name}():\n{}\n", body.collect::<String>())
}

/// A function for each word.
fn module(names: &str) -> String {
    names.split_whitespace().map(function).collect()
}

/// `text` with a statement of the function `g` changed.
fn with(text: &str, statement: usize, now: &str) -> String {
    let old = format!("compute(g, {statement})");
    assert!(text.contains(&old));
    text.replace(&old, now)
}

fn indented(text: &str) -> String {
    text.lines().map(|line| if line.is_empty() { "\n".into() } else { format!("    {line}\n") }).collect()
}

/// Each file's merged text, and whether it has a conflict. An empty text stands for a missing file.
fn merged(base: &[&str], ours: &[&str], theirs: &[&str]) -> Vec<(String, bool)> {
    let file = |at: usize| File {
        texts: [base, ours, theirs]
            .map(|side| side.get(at).filter(|it| !it.is_empty()).map(|it| it.as_bytes())),
        path: at.to_string().parse().unwrap(),
        is_in_scope: true,
    };
    let files: Vec<_> = (0..base.len().max(ours.len()).max(theirs.len())).map(file).collect();
    let plan = Plan::make(&files, crate::Policy::Permissive);
    let outcome = |at: usize| match (plan.rework(at), LineMerger.merge(files[at].or_empty())) {
        (Some(Reworked::Emptied), _) => (Vec::new(), false),
        (Some(Reworked::Merged { text, versions, .. }), _) => (text, versions.is_some()),
        (None, MergedText::Clean(text)) => (text, false),
        (None, MergedText::Conflicted(text)) => (text, true),
    };
    (0..files.len())
        .map(outcome)
        .map(|(text, conflicts)| (String::from_utf8(text).unwrap(), conflicts))
        .collect()
}

#[track_caller]
fn assert_merges(base: &[&str], mover: &[&str], editor: &[&str], expected: &[&str]) {
    let expected: Vec<_> = expected.iter().map(|text| (text.to_string(), false)).collect();
    assert_eq!(merged(base, mover, editor), expected);
    assert_eq!(merged(base, editor, mover), expected);
}

/// Checks which files have conflicts, both ways round.
#[track_caller]
fn assert_conflicts(base: &[&str], mover: &[&str], editor: &[&str], files: &[usize]) {
    for outcome in [merged(base, mover, editor), merged(base, editor, mover)] {
        assert_eq!(Vec::from_iter((0..outcome.len()).filter(|&at| outcome[at].1)), files, "{outcome:#?}");
    }
}

#[test]
fn an_edit_follows_within_a_file_to_another_through_a_split_and_through_a_join() {
    let [a, b] = ["f g h i", "j"].map(module);
    for layout in [
        ["f h i g", "j", ""],
        ["f h i", "g j", ""],
        ["f h i", "j", "g"],
        ["", "j f", "g h i"],
        ["", "j f g", "h i"],
    ] {
        let moved = layout.map(module);
        let fixed = moved.each_ref().map(|text| text.replace("compute(g, 3)", "fixed()"));
        let [moved, fixed] = [&moved, &fixed].map(|files| files.each_ref().map(String::as_str));
        assert_merges(&[&a, &b], &moved, &[&with(&a, 3, "fixed()"), &b], &fixed);
    }
}

#[test]
fn an_edit_takes_the_indentation_and_the_line_ends_of_its_new_place() {
    let (a, g) = (module("f g"), module("g"));
    let edit = |text: &str| with(text, 3, "(\n        fixed())");
    let restyle: [fn(&str) -> String; 3] =
        [indented, |it| it.replace("    ", "\t"), |it| it.replace('\n', "\r\n")];
    for restyle in restyle {
        assert_merges(
            &[&a],
            &[&module("f"), &restyle(&g)],
            &[&edit(&a)],
            &[&module("f"), &restyle(&edit(&g))],
        );
    }
}

#[test]
fn a_function_that_becomes_a_method_further_up_has_moved_but_one_that_is_only_indented_has_not() {
    let (class, g) = ("class Holder:\n    size = measure()\n\n", module("g"));
    let base = format!("{class}import something\n\n{g}");
    let moved = format!("{class}{}import something\n\n", indented(&g));
    assert_merges(&[&base], &[&moved], &[&with(&base, 3, "fixed()")], &[&with(&moved, 3, "fixed()")]);
    assert_conflicts(&[&g], &[&format!("{class}{}", indented(&g))], &[&with(&g, 3, "fixed()")], &[0]);
}

#[test]
fn the_movers_own_edits_merge_like_any_others() {
    let (a, f, g) = (module("f g"), module("f"), module("g"));
    let (adapted, fixed) = (with(&g, 5, "adapted()"), with(&a, 2, "fixed()"));
    assert_merges(&[&a], &[&f, &adapted], &[&fixed], &[&f, &with(&adapted, 2, "fixed()")]);
    assert_merges(&[&a], &[&f, &adapted], &[&with(&a, 5, "adapted()")], &[&f, &adapted]);
    assert_conflicts(&[&a], &[&f, &adapted], &[&with(&a, 5, "fixed()")], &[1]);
    assert_conflicts(&[&a], &[&f, &adapted], &[&with(&a, 4, "fixed()")], &[1]);
    assert_conflicts(&[&a], &[&f, &g.replace("g():", "g(x):")], &[&a.replace("g():", "g(y):")], &[1]);
}

#[test]
fn an_insertion_at_the_edge_follows_only_if_it_is_part_of_the_function() {
    let (a, rest, g) = (module("f g h"), module("f h"), module("g"));
    let edits: [fn(&str) -> String; 2] =
        [|it| with(it, 6, "compute(g, 6)\n    finish()"), |it| it.replace("def g", "@cached\ndef g")];
    for edit in edits {
        assert_merges(&[&a], &[&rest, &g], &[&edit(&a)], &[&rest, &edit(&g)]);
    }
    assert_conflicts(&[&a], &[&rest, &with(&g, 6, "compute(g, 6)\n    other()")], &[&edits[0](&a)], &[0]);
    assert_merges(&[&a], &[&rest, &g], &[&module("f g new h")], &[&module("f new h"), &g]);
}

#[test]
fn each_side_can_move_what_the_other_edits() {
    let fix = |text: &str| text.replace("compute(g, 3)", "fixed()").replace("compute(i, 3)", "mended()");
    let [ours, theirs] =
        [module("f h i j").replace("compute(i, 3)", "mended()"), with(&module("f g h j"), 3, "fixed()")];
    let [g, i] = ["g", "i"].map(module);
    assert_merges(
        &[&module("f g h i j")],
        &[&ours, &g],
        &[&theirs, "", &i],
        &[&module("f h j"), &fix(&g), &fix(&i)],
    );
}

#[test]
fn a_copy_is_not_a_move_even_if_the_original_then_changes() {
    let g = module("g");
    let rewritten = (2..=4).fold(g.clone(), |text, n| with(&text, n, "rewritten()"));
    assert_merges(&[&g], &[&g, &g], &[&with(&g, 3, "fixed()")], &[&with(&g, 3, "fixed()"), &g]);
    assert_conflicts(&[&g], &[&rewritten, &g], &[&with(&g, 3, "fixed()")], &[0]);
}

#[test]
fn boilerplate_is_not_evidence() {
    let licence =
        "# Copyright the authors.\n# Free to use, copy and change,\n# as long as this notice stays.\n";
    let [old, new] = ["x = 1\n", "y = 2\n"].map(|code| format!("{licence}{code}"));
    assert_conflicts(&[&old], &["", &new], &[&old.replace("Free", "Yours")], &[0]);

    let opening = "    connection = connect()\n    connection.begin()\n    cursor = connection.cursor()\n";
    let [f, g, h] = ["f", "g", "h"].map(|name| function(name).replacen('\n', &format!("\n{opening}"), 1));
    assert_conflicts(&[&g], &["", &h], &[&g.replace("begin", "start")], &[0]);
    let fixed = f.clone() + &g.replace("begin", "start");
    assert_conflicts(&[&(f.clone() + &g)], &[&f, &format!("def h():\n{opening}")], &[&fixed], &[0]);
}

#[test]
fn an_edit_of_a_deleted_function_does_not_go_to_its_moved_twin() {
    let (g, twin) = (module("g"), module("g").replace("def g", "def twin"));
    assert_conflicts(&[&g, &twin], &["", "", &twin], &[&with(&g, 3, "fixed()"), &twin], &[0]);
    assert_conflicts(&[&g, &g], &["", "", &g], &[&with(&g, 3, "fixed()"), &g], &[0]);
}

#[test]
fn text_that_arrived_twice_conflicts_in_both_places() {
    let (a, g) = (module("f g"), module("g"));
    assert_conflicts(
        &[&a],
        &[&module("f"), &g, &with(&g, 6, "adapted()")],
        &[&with(&a, 3, "fixed()")],
        &[1, 2],
    );
}

#[test]
fn two_moves_of_the_same_lines_conflict_unless_they_agree() {
    let [a, f, g] = ["f g", "f", "g"].map(module);
    assert_conflicts(&[&a], &[&f, &g], &[&f, "", &g], &[1, 2]);
    assert_merges(&[&a], &[&f, &g], &[&f, &g], &[&f, &g]);
    assert_conflicts(&[&module("e f g h i")], &[&module("g e f h i")], &[&module("e f h i g")], &[0]);
    let lines = |words: &str| words.replace(' ', "\n") + "\n";
    let [base, early, late] =
        ["one two fee six ten", "fee one two six ten", "one two six ten fee"].map(lines);
    assert_conflicts(&[&base], &[&early], &[&late], &[0]);
}

#[test]
fn an_import_that_both_sides_need_elsewhere_has_not_moved_twice() {
    let import = "from somewhere.quite.far.away import something_with_a_long_name\n";
    let [f, g, h] = ["f", "g", "h"].map(module);
    let [a, b, c] = [&f, &g, &h].map(|text| format!("{import}{text}"));
    assert_merges(&[&a, &g, &h], &[&f, &b, &h], &[&f, &g, &c], &[&f, &b, &c]);
}

#[test]
fn a_deletion_follows_inside_a_block_and_conflicts_with_the_move_of_just_that_block() {
    let [a, f] = ["f g h i", "f"].map(module);
    assert_merges(&[&a], &[&f, &module("g h i")], &[&module("f g i")], &[&f, &module("g i")]);
    assert_conflicts(&[&module("f g")], &[&f, &module("g")], &[&f], &[1]);
}

#[test]
fn a_reordering_inside_a_block_follows() {
    let [a, f] = ["f g h i j k", "f"].map(module);
    assert_merges(&[&a], &[&f, &module("g h i j k")], &[&module("f g i j h k")], &[&f, &module("g i j h k")]);
}

/// Up to three files of the functions `f0` to `f7`, each of which may be anywhere, nowhere or edited.
fn layout() -> impl Strategy<Value = Vec<(usize, usize, usize)>> {
    let mostly = |usual: usize, range| prop_oneof![3 => Just(usual), 1 => range];
    (0..8).map(|n| (mostly(n / 4, 0..4usize), mostly(n, 0..8usize), mostly(0, 1..7usize))).collect::<Vec<_>>()
}

fn files(layout: &[(usize, usize, usize)], side: &str) -> [String; 3] {
    let mut order: Vec<usize> = (0..layout.len()).collect();
    order.sort_by_key(|&n| layout[n].1);
    let text = |&n: &usize| {
        function(&format!("f{n}"))
            .replace(&format!("compute(f{n}, {})", layout[n].2), &format!("{side}_{n}()"))
    };
    [0, 1, 2].map(|file| order.iter().filter(|&&n| layout[n].0 == file).map(text).collect())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_edit_is_lost_and_a_clean_merge_is_symmetric_and_doubles_nothing(a in layout(), b in layout()) {
        let base = files(&Vec::from_iter((0..8).map(|n| (n / 4, n, 0))), "");
        let sides = [base, files(&a, "ours"), files(&b, "theirs")];
        let [base, ours, theirs] = sides.each_ref().map(|files| files.each_ref().map(String::as_str));
        let outcome = merged(&base, &ours, &theirs);
        let all: String = outcome.iter().map(|(text, _)| text.as_str()).collect();
        for line in [ours, theirs].concat().concat().lines().filter(|line| line.ends_with("()")) {
            prop_assert!(all.contains(line), "{line} is lost");
        }
        if outcome.iter().all(|(_, has_conflict)| !has_conflict) {
            prop_assert_eq!(&outcome, &merged(&base, &theirs, &ours));
            for n in 0..8 {
                let lines: Vec<_> = all.lines().filter(|line| line.contains(&format!("f{n}"))).collect();
                let is_deleted = a[n].0 == 3 || b[n].0 == 3;
                prop_assert_eq!(lines.len(), if is_deleted { 0 } else { 7 }, "f{} in\n{}", n, all);
                prop_assert!(all.contains(&lines.join("\n")));
            }
        }
    }
}
