//! Changelogs, whose sections are their declarations and whose entries are their statements.

use super::*;

/// The same notes in Markdown and in reStructuredText. Each release is a title and its entries.
fn in_both_forms(releases: &[(&str, &[&str])]) -> [(&'static str, String); 2] {
    let write = |title: fn(&str) -> String| {
        let section = |&(name, entries): &(&str, &[&str])| {
            format!(
                "{}\n{}",
                title(name),
                String::from_iter(entries.iter().map(|entry| format!("* {entry}\n")))
            )
        };
        Vec::from_iter(releases.iter().map(section)).join("\n")
    };
    [
        ("CHANGELOG.md", write(|name| format!("## {name}\n"))),
        ("CHANGES", write(|name| format!("{name}\n=====\n"))),
    ]
}

fn each_form(versions: [&[(&str, &[&str])]; 4], check: impl Fn(&str, [&str; 3], &str)) {
    let [base, ours, theirs, expected] = versions.map(in_both_forms);
    for at in 0..2 {
        check(base[at].0, [&base[at].1, &ours[at].1, &theirs[at].1], &expected[at].1);
    }
}

const OLD: (&str, &[&str]) = ("1.0", &["First release"]);

#[test]
fn entries_that_both_sides_add_are_kept_on_request() {
    let versions: [&[(&str, &[&str])]; 4] = [
        &[("Unreleased", &["Fix a"]), OLD],
        &[("Unreleased", &["Fix a", "Fix b,\n  which is long"]), OLD],
        &[("Unreleased", &["Fix a", "Fix c"]), OLD],
        &[("Unreleased", &["Fix a", "Fix b,\n  which is long", "Fix c"]), OLD],
    ];
    each_form(versions, |path, texts, expected| {
        merge(path, texts).conflicts();
        merge_by_syntax(path, texts).is(expected, OutlineRule::AddedStatements);
        merge_by_syntax("README.md", texts).conflicts();
    });
}

#[test]
fn an_entry_is_not_put_into_a_release_that_was_made_without_it() {
    let versions: [&[(&str, &[&str])]; 4] = [
        &[("1.1 (in development)", &["Fix a"]), OLD],
        &[("1.2 (in development)", &["Fix d"]), ("1.1 (released)", &["Fix a", "Fix b"]), OLD],
        &[("1.1 (in development)", &["Fix a", "Fix c"]), OLD],
        &[],
    ];
    each_form(versions, |path, texts, _| _ = merge_by_syntax(path, texts).conflicts());
}

#[test]
fn an_entry_that_lines_would_put_under_a_new_release_conflicts() {
    let versions: [&[(&str, &[&str])]; 4] = [
        &[("Unreleased", &["Fix a", "Fix b"]), OLD],
        &[("Unreleased", &["Fix d"]), ("1.1", &["Fix a", "Fix b"]), OLD],
        &[("Unreleased", &["Fix a", "Fix b", "Fix c"]), OLD],
        &[],
    ];
    each_form(versions, |path, texts, _| {
        let told = merge(path, texts).conflicts().report.conflicts[0].to_string();
        assert_eq!(told, "theirs edited 'Unreleased' but lines alone would put that edit into '1.1'");
    });
}

#[test]
fn an_entry_stays_in_its_section_when_the_other_side_adds_one_above() {
    let versions: [&[(&str, &[&str])]; 4] = [
        &[("1.1", &["Fix a"]), OLD],
        &[("2.0", &["Add d"]), ("1.1", &["Fix a"]), OLD],
        &[("1.1", &["Fix a", "Fix c"]), OLD],
        &[("2.0", &["Add d"]), ("1.1", &["Fix a", "Fix c"]), OLD],
    ];
    each_form(versions, |path, texts, expected| {
        assert_eq!(merge(path, texts).text.as_deref(), Some(expected))
    });
}

#[test]
fn two_new_releases_at_one_place_conflict() {
    let versions: [&[(&str, &[&str])]; 4] =
        [&[OLD], &[("1.1", &["Fix a"]), OLD], &[("2.0", &["Add b"]), OLD], &[]];
    each_form(versions, |path, texts, _| _ = merge_by_syntax(path, texts).conflicts());
}

#[test]
fn an_entry_whose_section_was_retitled_is_a_warning_or_on_request_a_conflict() {
    let versions: [&[(&str, &[&str])]; 4] = [
        &[("Unreleased", &["Fix a", "Fix b"]), OLD],
        &[("1.1", &["Fix a", "Fix b"]), OLD],
        &[("Unreleased", &["Fix a", "Fix b", "Fix c"]), OLD],
        &[("1.1", &["Fix a", "Fix b", "Fix c"]), OLD],
    ];
    each_form(versions, |path, texts, expected| {
        let merged = merge(path, texts);
        assert_eq!(merged.text.as_deref(), Some(expected));
        assert!(
            matches!(&merged.report.notes[..], [Note::RetitledSection { new_title, .. }] if new_title == "1.1")
        );
        merge_by_syntax(path, texts).conflicts();
    });
}

#[test]
fn an_entry_under_a_subheading_is_not_put_into_a_new_release_either() {
    let file = |release: &str, more: &str| {
        format!("## Unreleased\n\n{release}### Fixed\n\n- Fix a\n- Fix b\n{more}")
    };
    merge("CHANGELOG.md", [&file("", ""), &file("## 1.1\n\n", ""), &file("", "- Fix c\n")]).conflicts();
}

#[test]
fn a_correction_of_an_entry_goes_with_it_into_its_release() {
    let versions: [&[(&str, &[&str])]; 4] = [
        &[("Unreleased", &["Fix a", "Fix teh b"]), OLD],
        &[("Unreleased", &["Fix d"]), ("1.1", &["Fix a", "Fix teh b"]), OLD],
        &[("Unreleased", &["Fix a", "Fix the b"]), OLD],
        &[("Unreleased", &["Fix d"]), ("1.1", &["Fix a", "Fix the b"]), OLD],
    ];
    each_form(versions, |path, texts, expected| {
        assert_eq!(merge(path, texts).text.as_deref(), Some(expected))
    });
}

#[test]
fn an_entry_that_both_sides_have_is_not_doubled() {
    let versions: [&[(&str, &[&str])]; 4] = [
        &[("Unreleased", &["Fix a"]), OLD],
        &[("Unreleased", &["Fix a", "Fix b", "Fix the crash"]), OLD],
        &[("Unreleased", &["Fix a", "Fix the crash", "Fix c"]), OLD],
        &[],
    ];
    each_form(versions, |path, texts, _| _ = merge_by_syntax(path, texts).conflicts());
}

#[test]
fn a_section_that_both_sides_start_gets_the_entries_of_both_on_request() {
    let versions: [&[(&str, &[&str])]; 4] = [
        &[OLD],
        &[("Unreleased", &["Fix a"]), OLD],
        &[("Unreleased", &["Fix b"]), OLD],
        &[("Unreleased", &["Fix a", "Fix b"]), OLD],
    ];
    each_form(versions, |path, texts, expected| {
        merge(path, texts).conflicts();
        merge_by_syntax(path, texts).is(expected, OutlineRule::AddedStatements);
    });
}
