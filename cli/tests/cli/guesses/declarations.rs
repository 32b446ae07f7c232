//! The claim that a side renamed a declaration or moved it to another class or file, and the ways to ask for a merge by
//! outline.

use super::story::Ending;
use super::*;

const RATE: &str = "def rate(order):\n\n    return tax_table.lookup(order.country, 1)\n";
const OTHERS: &str =
    "def pay(order):\n    bank.charge(order.total)\n\n\ndef ship(order):\n    post.send(order.address)\n";

fn file(members: &[&str]) -> String {
    members.join("\n\n")
}

/// The side fixes `rate`, which is too short to be followed as moved text. Trunk makes these commits.
fn fixed_while(route: Route, commits: &[&[(&str, &str)]]) -> Ending {
    let story = Story::with(route, &[("shop.py", &file(&[RATE, OTHERS]))]);
    commits.iter().for_each(|files| _ = story.commit("Rework", files));
    story.on("side").commit("Fix", &[("shop.py", &file(&[&fixed(RATE), OTHERS]))]);
    story.merge()
}

fn fixed(text: &str) -> String {
    text.replace(", 1)", ", 2)")
}

fn in_class(name: &str, members: &str) -> String {
    format!(
        "class {name}:\n{}",
        String::from_iter(members.lines().map(|line| format!("    {line}").trim_end().to_owned() + "\n"))
    )
}

#[test]
fn an_edit_follows_a_declaration_that_was_renamed_and_then_moved() {
    let renamed = RATE.replace("rate", "tax_rate");
    for route in ALL {
        fixed_while(
            route,
            &[&[("shop.py", &file(&[&renamed, OTHERS]))], &[("shop.py", &file(&[OTHERS, &renamed]))]],
        )
        .is_clean()
        .has("shop.py", &file(&[OTHERS, &fixed(&renamed)]))
        .says("assumed that ours turned 'rate' into 'tax_rate' in 'shop.py'");
    }
}

#[test]
fn an_edit_follows_a_declaration_into_a_class() {
    for route in ALL {
        fixed_while(route, &[&[("shop.py", &file(&[OTHERS, &in_class("Taxes", RATE)]))]])
            .is_clean()
            .has("shop.py", &file(&[OTHERS, &in_class("Taxes", &fixed(RATE))]))
            .says("assumed that ours turned 'rate' into 'Taxes.rate'");
    }
}

#[test]
fn an_edit_follows_a_declaration_to_another_file() {
    for route in ALL {
        fixed_while(route, &[&[("shop.py", OTHERS), ("tax.py", RATE)]])
            .is_clean()
            .has("tax.py", &fixed(RATE));
    }
}

#[test]
fn an_edit_follows_a_declaration_to_another_file_where_it_is_renamed_later() {
    let renamed = RATE.replace("rate", "tax_rate");
    // The strategy reads another file only if two of the lines that left are there unchanged.
    fixed_while(Route::Strategy, &[&[("shop.py", OTHERS), ("tax.py", RATE)], &[("tax.py", &renamed)]])
        .conflicts();
    for route in WITHOUT_STRATEGY {
        fixed_while(route, &[&[("shop.py", OTHERS), ("tax.py", RATE)], &[("tax.py", &renamed)]])
            .is_clean()
            .has("shop.py", OTHERS)
            .has("tax.py", &fixed(&renamed))
            .says("assumed that ours moved 'rate' in 'shop.py' to 'tax_rate' in 'tax.py'");
    }
}

#[test]
fn an_edit_does_not_follow_a_declaration_that_has_two_successors() {
    let twice = file(&[OTHERS, &RATE.replace("rate", "net_rate"), &RATE.replace("rate", "gross_rate")]);
    for route in ALL {
        fixed_while(route, &[&[("shop.py", &twice)]]).conflicts().assumes_nothing();
        fixed_while(route, &[&[("shop.py", OTHERS), ("tax.py", RATE), ("duty.py", RATE)]])
            .conflicts()
            .has("tax.py", RATE);
    }
}

#[test]
fn an_edit_does_not_follow_a_rename_whose_old_name_is_in_use_again() {
    let (renamed, new) = (RATE.replace("rate", "tax_rate"), "def rate(order):\n    return order.stars\n");
    for route in ALL {
        fixed_while(
            route,
            &[&[("shop.py", &file(&[OTHERS, &renamed]))], &[("shop.py", &file(&[new, OTHERS, &renamed]))]],
        )
        .conflicts();
    }
}

#[test]
fn an_edit_does_not_follow_into_a_lookalike_that_a_later_commit_added() {
    let lookalike = RATE.replace("rate", "duty");
    for route in ALL {
        fixed_while(route, &[&[("shop.py", OTHERS)], &[("shop.py", &file(&[OTHERS, &lookalike]))]])
            .conflicts();
        fixed_while(route, &[&[("shop.py", OTHERS)], &[("tax.py", RATE)]]).conflicts().has("tax.py", RATE);
    }
}

#[test]
fn an_edit_that_lines_would_put_into_a_newer_namesake_conflicts() {
    let function = |name: &str, last: &str| {
        format!(
            "def {name}(cart):\n    sum = cart.deposit\n    lock(cart)\n    check(cart)\n    return {last}\n"
        )
    };
    let (slow, quick) = (
        |name| function(name, "sum + add_up(cart.items, cart.prices)"),
        |name| function(name, "cart.cached"),
    );
    for route in ALL {
        let story = Story::with(route, &[("cart.py", &slow("total"))]);
        story.commit("Add", &[("cart.py", &file(&[&quick("cached"), &slow("total")]))]);
        story.commit("Rename", &[("cart.py", &file(&[&quick("total"), &slow("counted")]))]);
        story.on("side").commit("Fix", &[("cart.py", &slow("total").replace("deposit", "advance"))]);
        story
            .merge()
            .conflicts()
            .says("theirs edited 'total', which ours seems to have renamed to 'counted',");
    }
}

/// Each side changes one argument of a call.
fn with_two_arguments(route: Route) -> Story {
    let story = Story::with(route, &[("a.py", "size(1, 2)\n")]);
    story
        .commit("First", &[("a.py", "size(10, 2)\n")])
        .on("side")
        .commit("Second", &[("a.py", "size(1, 20)\n")]);
    story
}

fn merge_by_syntax(story: &Story) -> Ending {
    story.end("trunk", "merge --text syntax side", "merge -s stemma -X syntax --no-edit side")
}

#[test]
fn a_merge_by_syntax_is_asked_for_by_an_option() {
    for route in ALL {
        merge_by_syntax(&with_two_arguments(route))
            .is_clean()
            .has("a.py", "size(10, 20)\n")
            .says("merged 'a.py' by its outline: the sides changed different tokens");
    }
}

#[test]
fn a_conflict_names_resolve_by_syntax_only_if_that_would_succeed() {
    let ending = with_two_arguments(Route::Native).merge();
    ending.conflicts().says("stemma resolve a.py --syntax |");
    assert!(ending.dir.run("conflicts").stdout.contains("--syntax"));
    ending.dir.ok("resolve --syntax a.py");
    ending.has("a.py", "size(10, 20)\n");

    let story = with_two_arguments(Route::Native);
    let ending = story.commit("Third", &[("a.py", "size(11, 20)\n")]).merge();
    assert!(!ending.conflicts().dir.run("conflicts").stdout.contains("--syntax"));
    assert_ne!(ending.dir.run("resolve --syntax a.py").code, 0);
}

#[test]
fn a_lost_name_is_a_warning_that_gives_the_place() {
    for route in ALL {
        let story = Story::with(route, &[("shop.py", &file(&[RATE, OTHERS]))]);
        story.commit("Remove", &[("shop.py", OTHERS)]);
        story.on("side").commit("Use", &[("shop.py", &file(&[RATE, &format!("{OTHERS}    rate(order)\n")]))]);
        story
            .merge()
            .is_clean()
            .says("warning")
            .says("shop.py:7: 'rate' is used, but is no longer declared or imported");
    }
}

#[test]
fn by_syntax_a_name_that_another_file_has_lost_is_a_conflict_unless_it_moved() {
    let story = |route, files: &[(&str, &str)]| {
        let story = Story::with(route, &[("shop.py", &file(&[RATE, OTHERS]))]);
        story
            .commit("Remove", files)
            .on("side")
            .commit("Use", &[("till.py", "import shop\n\nshop.rate(None)\n")]);
        story
    };
    for route in ALL {
        story(route, &[("shop.py", OTHERS)]).merge().is_clean();
        let ending = merge_by_syntax(&story(route, &[("shop.py", OTHERS)]));
        ending.conflicts().says("on line 3 of the merged file, 'rate' is used");
        if route != Route::Strategy {
            assert!(ending.dir.run("conflicts").stdout.contains("'rate' is used"));
        }
        let reexported = format!("from tax import rate\n\n{OTHERS}");
        merge_by_syntax(&story(route, &[("shop.py", &reexported), ("tax.py", RATE)])).is_clean();
    }
}

#[test]
fn by_syntax_a_name_that_two_files_of_a_go_package_declare_is_a_conflict() {
    const TAX: &str = "package shop\n\nfunc tax() int {\n\treturn 1\n}\n";
    for route in ALL {
        let story = Story::with(route, &[("shop.go", "package shop\n")]);
        story
            .commit("Ours", &[("shop.go", TAX)])
            .on("side")
            .commit("Theirs", &[("till.go", &TAX.replace('1', "2"))]);
        let ending = merge_by_syntax(&story);
        ending.conflicts().says("'tax' is declared twice, given the other side's change to 'shop.go'");
        if route != Route::Strategy {
            ending.dir.ok("resolve --ours till.go");
            ending.lacks("till.go").has("shop.go", TAX);
        }
    }
}

#[test]
fn an_objection_has_markers_in_the_file() {
    let log = |release: &str, more: &str| format!("## Unreleased\n\n{release}- Fix a\n- Fix b\n{more}");
    for route in ALL {
        let story = Story::with(route, &[("CHANGELOG.md", &log("", ""))]);
        story.commit("Release", &[("CHANGELOG.md", &log("## 1.1\n\n", ""))]);
        let ending = story.on("side").commit("Fix", &[("CHANGELOG.md", &log("", "- Fix c\n"))]).merge();
        assert!(ending.conflicts().dir.read("CHANGELOG.md").contains("- Fix c\n>>>>>>>"));
    }
}

#[test]
fn the_strategy_says_when_another_option_rules_out_a_merge_by_syntax() {
    with_two_arguments(Route::Strategy)
        .end("trunk", "", "merge -s stemma -X syntax -X ours --no-edit side")
        .has("a.py", "size(10, 2)\n")
        .says("`-X syntax` was not applied");
}
