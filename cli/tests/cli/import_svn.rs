//! `stemma import svn`. The engine's tests cover most of what is imported, and the modules here what
//! people who convert a repository go on to do with it.

mod dumps;
mod inert;
mod loose;
mod names;
mod nested;
mod numbers;
mod renames;
mod unlisted;
mod vendor;

use std::fs::File;

use crate::common::Dir;

const DUMP: &[u8] = include_bytes!("../../../engine/tests/engine/svn/dumps/copies-deltas.dump");

#[test]
fn a_dump_on_stdin_is_imported_once() {
    let dir = Dir::bare();
    dir.write("dump", DUMP);
    let output =
        dir.command("import svn -").stdin(File::open(dir.path.join("dump")).unwrap()).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("\nCommitted r16"), "{output:?}");
    assert_eq!(dir.ok("cat ^/branches/b/run@6"), "run\nfast\n");
    assert_eq!(
        dir.ok("import svn dump"),
        "Nothing new to import; passed over 16 revisions imported before\n"
    );
}

#[test]
fn options_name_the_branch_roots() {
    let dir = Dir::bare();
    dir.write("dump", DUMP);
    assert_eq!(dir.json("import svn dump --no-standard-layout --branch-root ^/main")["imported"], 16);
    assert_eq!(dir.json("info ^/main")["is_branch_root"], true);
    assert_eq!(dir.json("info ^/trunk")["is_branch_root"], false);
}

#[test]
fn a_fault_says_where_it_is_and_what_was_kept() {
    let dir = Dir::bare();
    dir.write("dump", &DUMP[..DUMP.len() - 20]);
    let stderr = dir.refuses("import svn dump", &format!("at byte {} of the dump (r16", DUMP.len() - 20));
    assert!(stderr.contains("up to r15 have been imported") && stderr.contains("hint: "), "{stderr}");
    dir.ok("verify");
    dir.refuses("import svn missing", "cannot read 'missing'");
    dir.refuses("import svn dump --encoding nonesuch", "unknown encoding");
}

#[test]
fn a_repository_fresh_from_init_keeps_the_numbers_and_its_working_copy() {
    let dir = Dir::new();
    dir.ok("init .");
    dir.write("../dump", include_bytes!("../../../engine/tests/engine/svn/dumps/merges-deltas.dump"));
    assert_eq!(dir.json("import svn ../dump")["last_revision"], 20);
    dir.ok("update");
    assert_eq!(dir.read("c"), "second\n");
    dir.ok("verify");
}
