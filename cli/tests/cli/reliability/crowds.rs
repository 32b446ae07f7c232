//! Many processes at once, and readers that do not read.

use std::io::Read;
use std::process::{Child, Stdio};

use super::revisions;
use crate::common::Dir;

fn start(dir: &Dir, line: &str) -> Child {
    dir.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

#[test]
fn twenty_processes_committing_at_once_all_land() {
    let dir = Dir::with(&["a"]);
    let commit = |nth: usize| {
        if !nth.is_multiple_of(4) {
            return (dir.clone(), format!("mkdir ^/trunk/{nth}"));
        }
        dir.ok(&format!("checkout ^/trunk ../copy{nth}"));
        let copy = dir.at(&format!("../copy{nth}"));
        copy.write(nth.to_string(), "new");
        (copy, "commit -A -m new".into())
    };
    let mut commands: Vec<_> = (0..20).map(commit).collect();
    commands.insert(10, (dir.clone(), "gc".into()));
    commands.insert(15, (dir.clone(), "verify".into()));
    for child in commands.iter().map(|(dir, line)| start(dir, line)).collect::<Vec<_>>() {
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    assert_eq!((revisions(&dir), dir.ok("ls ^/trunk").lines().count()), (22, 21));
    dir.ok("verify");
}

#[test]
fn a_reader_stuck_on_a_full_pipe_holds_up_nobody_and_ends_quietly_when_it_closes() {
    let dir = Dir::with(&["a"]);
    let long = format!("{}\n", "words ".repeat(200)).repeat(400);
    dir.write("long", &long);
    dir.ok("commit -A -F long");
    dir.write("long", "short\n");
    let readers = ["log", "--json log", "cat ^/trunk/long", "diff", "diff ^/trunk@1 ^/trunk@2"].map(|line| {
        let mut reader = start(&dir, line);
        reader.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        reader
    });
    dir.ok("commit -m short");
    dir.ok("gc");
    dir.ok("mkdir ^/later");
    for mut reader in readers {
        assert_eq!(reader.try_wait().unwrap(), None, "it is still stuck");
        reader.stdout = None;
        let output = reader.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
}
