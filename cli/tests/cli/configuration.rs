//! Warnings about keys in `config.toml` that have no effect.

use crate::common::Dir;

const OWN: &str = ".stemma/config.toml";
const USERS: &str = "../home/config/stemma/config.toml";
const DRIVER: &str = "[[merge-driver]]\nfiles = ['*']\ncommand = 'echo driven > %A'\n";

/// The lines that a successful command prints to stderr, with paths given from the scratch directory.
#[track_caller]
fn warnings(dir: &Dir, line: &str) -> Vec<String> {
    let scratch = format!("{}/", dir.path.parent().unwrap().display());
    dir.exits(0, line).stderr.lines().map(|line| line.replace(&scratch, "")).collect()
}

/// A working copy in which `merge other` has a conflict in `f`, unless a driver settles it.
fn conflicting() -> Dir {
    let dir = Dir::with(&["f"]);
    dir.ok("branch other");
    dir.put("^/branches/other/f", "theirs\n");
    dir.write("f", "ours\n");
    dir.ok("commit -m ours");
    dir
}

#[test]
fn each_unknown_key_is_named_with_its_file_its_line_and_the_nearest_known_key() {
    let dir = Dir::with(&["f"]);
    dir.write(OWN, format!("auther = 'A'\n{DRIVER}{DRIVER}timout = 5\n"));
    dir.write(USERS, "AUTHOR = 'A'\n\n[[merge_driver]]\nfiles = ['*']\n");
    assert_eq!(
        warnings(&dir, "status"),
        [
            "warning: work/.stemma/config.toml:1: the key 'auther' is ignored; the nearest known key is 'author'",
            "warning: work/.stemma/config.toml:8: the key 'timout' in [[merge-driver]] is ignored; \
             the nearest known key is 'timeout'",
            "warning: home/config/stemma/config.toml:1: the key 'AUTHOR' is ignored; \
             the nearest known key is 'author'",
            "warning: home/config/stemma/config.toml:3: the key 'merge_driver' is ignored; \
             the nearest known key is 'merge-driver'",
        ]
    );
}

#[test]
fn every_documented_key_is_known() {
    let dir = Dir::with(&["f"]);
    dir.write(OWN, format!("author = 'A'\n{DRIVER}timeout = 5\n"));
    assert_eq!(warnings(&dir, "status"), [""; 0]);
}

#[test]
fn the_warning_says_where_a_misplaced_key_belongs_and_finds_keys_in_any_syntax() {
    let dir = Dir::with(&["f"]);
    for (config, expected) in [
        (&*format!("{DRIVER}author = 'A'"), "it belongs above the first table"),
        (&format!("{DRIVER}autor = 'A'"), "is 'author', which belongs above the first table"),
        ("timeout = 5", "the key 'timeout' is ignored; it belongs in a [[merge-driver]]"),
        ("merge-driver = [{ file = ['*'] }]", "'file' in [[merge-driver]] is ignored"),
        ("[user]\nname = 'A'\nemail = 'a@example.org'", "the key 'user' is ignored"),
        ("\u{feff}# Zoë\r\n\r\nauther = 'A'\r\n", "config.toml:3: the key 'auther'"),
        (r#""a\u001b\n" = 1"#, r"the key 'a\x1b\n'"),
    ] {
        dir.write(OWN, config);
        let found = warnings(&dir, "status");
        assert!(found.len() == 1 && found[0].contains(expected), "{config}\n{found:?}");
    }
}

#[test]
fn the_output_of_a_command_is_the_same_with_a_warning() {
    let dir = Dir::with(&["f"]);
    let outputs = || ["status", "--json status", "--json log"].map(|line| dir.ok(line));
    let before = outputs();
    dir.write(OWN, "auther = 'A'");
    assert_eq!(outputs(), before);
}

#[test]
fn a_command_warns_once_however_often_it_reads_the_file() {
    let dir = conflicting();
    dir.write(OWN, format!("{DRIVER}timout = 5\n"));
    assert_eq!(warnings(&dir, "merge other").len(), 1);
    assert_eq!(dir.read("f"), "driven\n");
    dir.write("../a.scn", "mkdir a\nmkdir b\n");
    dir.write("../c.scn", "mkdir c\n");
    assert_eq!(warnings(&dir, "--repo . run ../a.scn ../c.scn").len(), 1);
}

#[test]
fn a_misspelt_key_that_a_driver_needs_is_named_before_the_merge_is_refused() {
    let dir = conflicting();
    dir.write(OWN, DRIVER.replace("command", "comand"));
    let stderr = dir.refuses("merge other", "missing field `command`");
    assert!(stderr.starts_with("warning: ") && stderr.contains("nearest known key is 'command'"), "{stderr}");
}

#[test]
fn the_files_that_are_checked_are_those_that_apply() {
    let dir = Dir::with(&["f"]);
    dir.ok("checkout ^/trunk ../second");
    dir.write(OWN, "auther = 'A'");
    assert_eq!(warnings(&dir.at("../second"), "status").len(), 1);
    assert_eq!(warnings(&dir.at("../elsewhere"), "--repo ../work status").len(), 1);

    dir.write(USERS, "auther = 'A'");
    assert_eq!(warnings(&dir.at("../new"), "init").len(), 1);
    // A scenario in memory reads no configuration, and completions are made whenever a shell starts.
    dir.write("../a.scn", "mkdir a\n");
    assert_eq!(warnings(&dir, "run ../a.scn"), [""; 0]);
    assert_eq!(warnings(&dir, "completions bash"), [""; 0]);
}

#[test]
fn a_file_that_is_not_toml_stops_only_the_commands_that_need_it() {
    let dir = conflicting();
    dir.write(OWN, "author = ");
    assert_eq!(warnings(&dir, "status"), [""; 0]);
    dir.refuses("merge other", "config.toml");
}
