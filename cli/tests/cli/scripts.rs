//! `run` and `shell`: the scenario language itself.

use crate::common::{Dir, Ran};

const EXAMPLE: &str = r#"mkbranch A
write A/lib/util.c "one\ntwo\nthree\n"
branch A B
mv A/lib A/core
write B/lib/util.c "one\ntwo\nTHREE\n"
merge A B
expect file B/core/util.c "one\ntwo\nTHREE\n"
expect absent B/lib
expect same A/core/util.c B/core/util.c
mv A/core A/x
mv B/core B/y
merge A B
expect conflict move-move
"#;

/// Runs `script`, which must end with the exit status `code`.
#[track_caller]
fn run(code: i32, script: impl AsRef<[u8]>) -> Ran {
    let dir = Dir::new();
    dir.write("it.scn", script);
    dir.exits(code, "run it.scn")
}

fn shell(input: &str) -> (Option<i32>, String) {
    let dir = Dir::new();
    dir.write("input", input);
    let output = dir.command("shell").stdin(std::fs::File::open(dir.path.join("input")).unwrap()).output();
    let output = output.unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn a_script_runs_in_memory_and_leaves_the_surrounding_repository_alone() {
    let dir = Dir::bare();
    dir.write("it.scn", format!("# The story\n{EXAMPLE}"));
    let shown = dir.ok("run it.scn");
    assert!(shown.starts_with("# The story\n> mkbranch A\n  Committed r1 "), "{shown}");
    assert!(shown.contains("> merge A B\n  moved     lib/ -> core/\n"), "{shown}");
    assert_eq!(dir.ok("run --quiet it.scn"), "");
    assert_eq!(dir.ok("ls ^/"), "");
}

#[test]
fn a_script_run_against_a_repository_commits_there() {
    let dir = Dir::new();
    dir.ok("init --bare repo");
    dir.write("it.scn", EXAMPLE);
    dir.ok("run it.scn --repo repo");
    assert_eq!(dir.ok("--repo repo cat ^/B/y/util.c"), "one\ntwo\nTHREE\n");
}

#[test]
fn a_failed_expectation_names_its_line_and_shows_both_sides() {
    let ran = run(1, "write f <<END\n  one\nEND\n\nexpect file f \"two\\n\"\nmkdir never\n");
    let expected =
        "error: it.scn:5: failed: expect file f \"two\\n\"\n  expected: \"two\\n\"\n  actual:   \"one\\n\"\n";
    assert_eq!(ran.stderr, expected);
    assert!(!ran.stdout.contains("never"));
    let ran = run(1, "write d/a x\nwrite d/b x\nexpect tree ^/ d/a d/c\n");
    let rows = "  expected | actual\n  d/       | d/\n  d/a      | d/a\n!          | d/b\n! d/c      |\n";
    assert!(ran.stderr.ends_with(rows), "{}", ran.stderr);
}

#[test]
fn every_kind_of_expectation_can_fail() {
    let wrong = [
        "file B/y x",
        "file B/none x",
        "absent B/none B/y",
        "tree B",
        "tree B/y/util.c",
        "kind B dir",
        "kind B/y/util.c file executable",
        "properties B a=b",
        "same A/x/util.c B/y",
        "same A B --by copy-id",
        "same A/x B/none",
        "different A/x B/y",
        "head 1",
        "conflict text",
        "conflict move-move B/other",
        "conflicts",
        "changes 'added x'",
        "error",
        "output 'Committed'",
        "output --lacks move-move",
        "output --exactly conflict",
    ];
    let dir = Dir::new();
    wrong
        .iter()
        .enumerate()
        .for_each(|(n, it)| dir.write(format!("{n}.scn"), format!("{EXAMPLE}expect {it}")));
    let stderr = dir.exits(1, "run -q .").stderr;
    wrong.iter().for_each(|it| assert!(stderr.contains(&format!(":14: failed: expect {it}\n")), "{stderr}"));
}

#[test]
fn a_conflict_or_an_error_that_the_next_line_does_not_expect_fails_the_script() {
    let conflicted = EXAMPLE.replace("expect conflict move-move", "expect absent B/x");
    assert!(run(1, conflicted).stderr.contains("it.scn:12: unexpected conflict"));
    assert!(
        run(2, "mkdir a\nrm b\nmkdir c").stderr.starts_with("error: it.scn:2: 'b' does not exist\nhint: ")
    );
    run(0, "rm b\n# It is refused.\nexpect error 'does not exist'");
    run(1, "rm b\nexpect error 'already exists'");
    run(2, "rm b\nexpect error\nexpect file b@99 x\nexpect error");
}

#[test]
fn a_misspelt_script_changes_nothing() {
    let dir = Dir::bare();
    for (line, cause) in [
        ("mkdri b", "unrecognized command 'mkdri'"),
        ("write b", "<TEXT>"),
        ("write b \"text", "not closed"),
        ("write b \"\\q\"", "escape"),
        ("write b one\\n", "backslash"),
        ("write b <<END", "never ends"),
        ("expect", "needs arguments"),
        ("expect conflict mvoe", "move-move"),
        ("init", "`init` cannot be used in a script"),
        ("run it.scn", "`run` cannot be used in a script"),
    ] {
        dir.write("it.scn", format!("mkdir a\n{line}\n"));
        assert!(dir.refuses("--repo . run it.scn", cause).starts_with("error: it.scn:2: "));
    }
    assert_eq!(dir.ok("ls ^/"), "");
}

#[test]
fn begin_and_commit_make_one_revision_or_none() {
    let dir = Dir::bare();
    for (script, line) in [("begin\nmkdir a\nrm b\ncommit", 3), ("ls\nbegin\nmkdir a", 2), ("commit", 1)] {
        dir.write("it.scn", script);
        dir.refuses("--repo . run it.scn", &format!("it.scn:{line}: "));
    }
    dir.write("it.scn", "begin\nmkdir z\nrollback\nbegin -m Both\nmkdir a\nmkdir b\ncommit\nexpect head 1");
    dir.ok("--repo . run it.scn");
    assert_eq!(dir.ok("ls ^/"), "a/\nb/\n");
    assert_eq!(dir.ok("log --oneline -n 1 ^/"), "r1 Both\n");
}

#[test]
fn a_script_means_the_same_however_it_was_saved() {
    let script =
        "# é\nwrite é <<END\n  one\n   two\nEND\nexpect file é \"one\\n two\\n\"\nexpect tree ^/ é\n";
    let utf16 = format!("\u{feff}{script}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        script.replace('\n', "\r\n"),
        script.replace('\n', " \t\n"),
        script.replace("write é ", "\twrite\té\t"),
        format!("\u{feff}{}", script.trim_end()),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16]) {
        assert!(run(0, bytes).stdout.contains("> expect tree"));
    }
    assert_eq!(run(0, "").stderr, "note: it.scn has no statements\n");
    assert!(run(2, b"mkdir a\nmkdir \xe9\n").stderr.contains("line 2 is in an encoding other than UTF-8"));
}

#[test]
fn escape_sequences_in_a_script_do_not_reach_the_terminal() {
    let ran = run(1, "# \x1b[2J\nwrite \"\\x1b[2J\" '\x1b[2J'\ncat '\x1b[2J'\nls\nexpect absent '\x1b[2J'");
    assert!(!ran.stdout.contains('\x1b') && !ran.stderr.contains('\x1b'), "{ran:?}");
}

#[test]
fn several_scripts_all_run_and_the_worst_gives_the_status() {
    let dir = Dir::new();
    dir.write("a.scn", "mkdir d\nexpect absent d");
    dir.write("b.scn", "mkdir d");
    dir.write("c.scn", "rm d");
    let results = dir.exits(1, "run --json a.scn b.scn").stdout;
    let results: Vec<serde_json::Value> =
        results.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    assert_eq!((&results[0]["line"], &results[1]["passed"]), (&2.into(), &true.into()));
    dir.refuses("run .", "2 of 3 scripts failed");
    dir.refuses("run none.scn", "none.scn");
}

#[test]
fn the_shell_goes_on_after_a_failure_and_reports_it_in_its_status() {
    assert_eq!(shell(EXAMPLE).0, Some(0));
    let (code, shown) = shell("rm x\nwrite f <<END\nhello\nEND\ncat f\nhelp\nexit\nmkdir never");
    assert_eq!(code, Some(2));
    assert!(shown.contains("\nhello\n") && shown.contains("stdin:1: 'x' does not exist"), "{shown}");
    assert!(shown.contains("  expect ") && !shown.contains("r2"), "{shown}");
    assert_eq!(shell("rm x\nexpect error").0, Some(0));
    assert_eq!(shell("expect tree ^/ x").0, Some(1));
}
