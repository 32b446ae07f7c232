//! The editor and the interactive commit, in a pseudo-terminal.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use rexpect::session::{PtySession, spawn_command};

use crate::common::{Dir, text};

const PATIENCE_MS: u64 = 120_000;

/// Starts `stemma` on a terminal of a known size, with `../bin` first in the search path.
fn start(dir: &Dir, line: &str) -> PtySession {
    let (stemma, mut shell) = (dir.command(line), Command::new("sh"));
    shell.args(["-c", "stty rows 40 cols 100 && PATH=$PWD/../bin:$PATH exec \"$@\"", "sh"]);
    shell.arg(stemma.get_program()).args(stemma.get_args()).current_dir(&dir.path).env("TERM", "xterm");
    for (name, value) in stemma.get_envs() {
        match value {
            Some(value) => shell.env(name, value),
            None => shell.env_remove(name),
        };
    }
    spawn_command(shell, Some(PATIENCE_MS)).unwrap()
}

/// Commits with a `vi` that keeps what it was shown in `../shown`, and then runs `script`. Returns the output.
fn commit_in_editor(dir: &Dir, line: &str, script: &str) -> String {
    dir.write("../bin/vi", format!("#!/bin/sh\ncp \"$1\" ../shown\n{script}\n"));
    std::fs::set_permissions(dir.path.join("../bin/vi"), PermissionsExt::from_mode(0o755)).unwrap();
    start(dir, line).exp_eof().unwrap()
}

#[test]
fn vi_opens_with_the_changes_that_will_be_committed() {
    let dir = Dir::with(&["a", "b"]);
    assert!(commit_in_editor(&dir, "commit", "exit 1").contains("Nothing to commit"));
    dir.write("a", "edited");
    dir.rename("b", "c");
    assert!(commit_in_editor(&dir, "commit -A", "").contains("left empty"));
    commit_in_editor(&dir, "commit -A", r#"printf 'Subject\n\n#12 is fixed' | cat - ../shown > "$1""#);
    assert!(dir.read("../shown").ends_with("# modified  a\n# moved     b -> c\n"));
    assert_eq!(dir.json("log")[0]["message"], "Subject\n\n#12 is fixed");

    commit_in_editor(&dir, "commit --amend", r#"sed s/Subject/Better/ ../shown > "$1""#);
    assert_eq!(dir.json("log")[0]["message"], "Better\n\n#12 is fixed");
}

#[test]
fn a_message_outlives_a_commit_that_fails() {
    let dir = Dir::with(&["a"]);
    dir.put("^/trunk/a", "theirs\n");
    dir.write("a", "ours\n");
    assert!(commit_in_editor(&dir, "commit", r#"echo Careful > "$1""#).contains("your message is kept"));
    dir.exits(1, "update");
    dir.ok("resolve a --ours");
    assert!(commit_in_editor(&dir, "commit", "").contains("Committed r3"));
    assert_eq!(dir.json("log")[0]["message"], "Careful");
    assert!(!dir.path.join(".stemma/COMMIT_EDITMSG").exists());
}

fn choose(dir: &Dir, line: &str, keys: &str) -> String {
    let mut terminal = start(dir, line);
    // A terminal says where its cursor is when it is asked.
    terminal.exp_string("\x1b[6n").unwrap();
    terminal.send("\x1b[1;1R").unwrap();
    terminal.flush().unwrap();
    terminal.exp_string("[File]").unwrap();
    terminal.send(keys).unwrap();
    terminal.flush().unwrap();
    terminal.exp_eof().unwrap()
}

#[test]
fn an_interactive_commit_takes_the_chosen_lines_and_leaves_the_rest_on_disk() {
    let dir = Dir::with(&[]);
    dir.write("a", b"caf\xe9\r\none\ntwo\nlast");
    dir.write("b", text("b", &[]));
    dir.ok("commit -A -m start");
    dir.write("a", b"caf\xe9\r\nchosen\nleft\none\ntwo\nLAST");
    dir.write("b", text("b", &[3]));
    dir.write("c", "untracked");
    let on_disk = dir.tree();
    dir.refuses("commit --interactive -m part", "needs a terminal");
    assert!(choose(&dir, "commit --interactive -m part", "q").contains("cancelled"));

    // Unfold the first file, go to its first section and then to that one's first line, select, and confirm.
    assert!(choose(&dir, "commit -A --interactive -m part", "fjj c").contains("Committed r2"));
    assert_eq!(dir.command("cat ^/trunk/a").output().unwrap().stdout, b"caf\xe9\r\nchosen\none\ntwo\nlast");
    assert_eq!(
        (dir.tree(), dir.changes()),
        (on_disk, ["modified  a", "modified  b", "untracked c"].map(String::from).into())
    );

    assert!(choose(&dir, "commit -A -i -m rest", "ac").contains("Committed r3"));
    assert_eq!(dir.changes(), [""; 0]);
    dir.ok("verify");
}
