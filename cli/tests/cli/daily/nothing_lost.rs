//! Whatever commands are run, forced, undone or killed, every line that the user wrote can still be found.

use std::io::Write;
use std::process::Stdio;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::select;

use crate::common::Dir;

const PATHS: &[&str] = &["a", "b", "d", "d/a", "d/e", "d/e/f", "n", "n/a"];
/// `$1` and `$2` stand for paths. The likelier a command is to set the stage for others, the more often it is here.
const COMMANDS: &[&str] = &[
    "commit -A -m work",
    "commit -A -m work",
    "commit -A -m work",
    "commit -m part $1",
    "commit -A --amend",
    "add .",
    "rm --force $1",
    "rm --keep $1",
    "mv --force $1 $2",
    "copy --force -T $1 $2",
    "put --force ../other $1",
    "put ../other ^/trunk/$1",
    "mv ^/trunk/$1 ^/trunk/$2",
    "rm ^/trunk/$1",
    "revert --force $1",
    "revert --force .",
    "update --force",
    "update --force -r 1",
    "switch --force side",
    "switch --force trunk",
    "merge --force side",
    "merge --force trunk",
    "merge --force --abort",
    "resolve --theirs --force",
    "resolve --ours --force",
    "reset 1",
    "undo",
    "undo",
    "redo --force",
    "shelve --force",
    "shelve -A",
    "unshelve --force",
    "shelve --delete",
    "gc",
];

#[derive(Clone, Debug)]
enum Step {
    /// Adds a line to a file, or makes one. The user never deletes anything themselves.
    Write(&'static str),
    Rename(&'static str, &'static str),
    Run(String),
    Kill(String, Duration),
}

fn step() -> impl Strategy<Value = Step> {
    let command = || {
        (select(COMMANDS), select(PATHS), select(PATHS))
            .prop_map(|(line, a, b)| line.replace("$1", a).replace("$2", b))
    };
    prop_oneof![
        6 => select(PATHS).prop_map(Step::Write),
        1 => (select(PATHS), select(PATHS)).prop_map(|(from, to)| Step::Rename(from, to)),
        8 => command().prop_map(Step::Run),
        2 => (command(), 0..60_000u64).prop_map(|(line, micros)| Step::Kill(line, Duration::from_micros(micros))),
    ]
}

fn append(dir: &Dir, path: &str, line: &str) -> std::io::Result<()> {
    let file = dir.path.join(path);
    std::fs::create_dir_all(file.parent().unwrap())?;
    writeln!(std::fs::File::options().append(true).create(true).open(file)?, "{line}")
}

/// All the text on disk, in the discarded files and in the history, once nothing else is left to hold any.
fn all_that_is_kept(dir: &Dir) -> String {
    dir.ok("status");
    while dir.run("shelve --delete").code == 0 {}
    dir.ok("gc");
    dir.ok("verify");
    let mut kept = [dir.tree(), dir.at(".stemma/discarded").tree()].concat();
    let newest = dir.json("log ^/")[0]["revision"].as_u64().unwrap();
    kept.extend((1..=newest).map(|number| dir.ok(&format!("diff -c {number}"))));
    kept.concat()
}

#[test]
fn deleting_the_shelf_of_a_killed_shelve_keeps_its_files() {
    let names = Vec::from_iter((0..400).map(|at| format!("f{at}")));
    let dir = Dir::with(&Vec::from_iter(names.iter().map(String::as_str)));
    names.iter().for_each(|name| append(&dir, name, &format!("<{name}>")).unwrap());
    let mut child = dir.command("shelve").stdout(Stdio::null()).spawn().unwrap();
    // The shelf is stored by the time that the first file leaves.
    while !dir.path.join(".stemma/staging/old-0").exists() && child.try_wait().unwrap().is_none() {}
    child.kill().unwrap();
    child.wait().unwrap();
    dir.ok("shelve --delete");
    let kept = all_that_is_kept(&dir);
    assert!(names.iter().all(|name| kept.contains(&format!("<{name}>"))));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("PROPTEST_CASES").map_or(12, |cases| cases.parse().unwrap()),
        max_shrink_iters: 100,
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_line_is_on_disk_in_the_history_or_discarded(steps in prop::collection::vec(step(), 30..50)) {
        let dir = Dir::with(&["a", "b", "d/a", "d/e/f"]);
        dir.write("../other", "other\n");
        dir.ok("branch side");
        let mut written = Vec::new();
        for (number, step) in steps.iter().enumerate() {
            match step {
                Step::Write(path) => {
                    let line = format!("<written in step {number}>");
                    if append(&dir, path, &line).is_ok() {
                        written.push(line);
                    }
                }
                Step::Rename(_, to) if dir.path.join(to).exists() => {}
                Step::Rename(from, to) => _ = std::fs::rename(dir.path.join(from), dir.path.join(to)),
                Step::Run(line) => {
                    let ran = dir.run(line);
                    let is_sound = !ran.stderr.contains("damaged") && !ran.stderr.contains("Usage:");
                    prop_assert!((0..=2).contains(&ran.code) && is_sound, "{line}: {ran:?}");
                }
                Step::Kill(line, delay) => {
                    let mut child = dir.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
                    std::thread::sleep(*delay);
                    child.kill().unwrap();
                    child.wait().unwrap();
                }
            }
        }
        let kept = all_that_is_kept(&dir);
        written.retain(|line| !kept.contains(line));
        prop_assert!(written.is_empty(), "lost: {written:?}");
    }
}
