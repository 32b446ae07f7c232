//! `--authors`, and a `.git` among the files.

use super::dumps::{converted, dump, import, in_git};
use crate::common::Dir;

const HISTORY: [&str; 3] = ["mkdir trunk; add trunk/f 1", "by zoë; edit trunk/f 2", "edit trunk/f 3"];
const AUTHORS: &str =
    "# From git-svn\n\nkim = Kim Example <kim@example.org>\nzoë=Zoë<>\n(no author) = Nobody <>\n";

fn authors(dir: &Dir) -> Vec<String> {
    let log = dir.json("log ^/trunk/f");
    log.as_array().unwrap().iter().rev().map(|it| it["author"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn users_get_their_names_however_the_file_was_saved() {
    let utf16 = format!("\u{feff}{AUTHORS}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [AUTHORS.to_owned(), AUTHORS.replace('\n', " \t\r\n"), AUTHORS.replace("zoë", "zoe\u{308}")];
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16]) {
        let dir = Dir::bare();
        dir.write("authors", bytes);
        assert_eq!(import(&dir, &HISTORY[..2], "--authors authors").stderr, "");
        assert_eq!(authors(&dir), ["Kim Example <kim@example.org>", "Zoë <>"]);
    }
}

#[test]
fn a_later_import_keeps_the_names_and_git_gets_them() {
    let dir = Dir::bare();
    dir.write("authors", "kim = Kim Example <kim@example.org>");
    import(&dir, &HISTORY[..1], "--authors authors");
    let notes = import(&dir, &HISTORY, "").stderr;
    assert_eq!(notes, "note: the user 'zoë' is not among the authors, and keeps that name\n");
    assert_eq!(authors(&dir)[1], "zoë");
    assert_eq!(in_git(&dir, "log -1 --format=%an%n%ae main"), ["Kim", "Example", "kim@example.org"]);
}

#[test]
fn a_faulty_file_of_authors_is_refused_before_anything_is_imported() {
    let dir = Dir::bare();
    dir.write("dump", dump(&HISTORY));
    dir.refuses("import svn dump --authors missing", "missing");
    for (line, cause) in [
        ("lee Lee <lee@example.org>", "line 2 is not of the form"),
        ("lee = lee@example.org", "line 2 is not of the form"),
        ("lee = <lee@example.org>", "line 2 is not of the form"),
        ("kim = Another <kim@example.org>", "line 2 gives \"kim\" a second name"),
    ] {
        dir.write("authors", format!("kim = Kim <kim@example.org>\n{line}\n"));
        dir.refuses("import svn dump --authors authors", cause);
    }
    assert_eq!(dir.ok("ls ^/"), "");
}

#[test]
fn a_dot_git_gets_another_name_under_which_it_can_be_checked_out_and_exported() {
    let history = [
        "mkdir trunk; mkdir trunk/.git; add trunk/.git/HEAD one; add trunk/.git~svn two; add trunk/.gitignore x",
        "edit trunk/.git/HEAD three; cp trunk/.git/HEAD trunk/.GIT",
    ];
    let (dir, notes) = converted(&history[..1]);
    assert!(notes.starts_with("note: 'trunk/.git' is imported as 'trunk/.git~svn'"), "{notes}");
    import(&dir, &history, "");
    dir.ok("update");
    let tree =
        [".GIT~svn=one\n", ".gitignore=x\n", ".git~svn/", ".git~svn/HEAD=three\n", ".git~svn~svn=two\n"];
    assert_eq!(dir.tree(), tree);
    assert!(dir.json("commit -A -m Nothing")["revision"].is_null());
    in_git(&dir, "fsck --strict");
}
