//! `run --against`. The tests of Subversion run only where it is installed.

use std::process::Command;

use super::*;

const START: &str = "mkbranch A\nwrite A/lib/f \"1\\n2\\n3\\n4\\n5\\n6\\n\"\nbranch A B\n";

fn has_svn() -> bool {
    Command::new("svn").arg("--version").output().is_ok()
}

fn verdicts(tool: &str, rest: &str) -> Vec<Value> {
    let dir = Dir::new();
    dir.write("s.scn", format!("{START}{rest}"));
    dir.json(&format!("run --against {tool} s.scn"))["against"].as_array().unwrap().clone()
}

/// Checks the outcome of each merge that follows the start, in git and in Subversion.
#[track_caller]
fn gives(rest: &str, in_git: &[&str], in_svn: &[&str]) {
    assert_eq!(column(&verdicts("git", rest), "outcome"), in_git, "git");
    if has_svn() {
        let found = verdicts("svn", rest);
        assert_eq!(column(&found, "outcome"), in_svn, "{found:?}");
    }
}

#[test]
fn each_tool_is_told_of_moves_picks_and_earlier_merges() {
    let edit = "write B/lib/f \"1\\n2\\n3\\n4\\n5\\nsix\\n\"\n";
    gives(&format!("mv A/lib/f A/lib/g\n{edit}merge A B\nmerge B A"), &["same"; 2], &["same"; 2]);
    gives(
        &format!("{edit}mark fix\nmerge -c $fix B A\nmerge -c $fix --reverse B A"),
        &["same"; 2],
        &["same"; 2],
    );
    // Without a record of the first merge, the second would conflict.
    let again = "write B/lib/f \"1\\n2\\n3\\n4\\n5\\nSIX\\n\"\n";
    gives(&format!("{edit}merge B A\n{again}merge B A"), &["same"; 2], &["same"; 2]);
}

#[test]
fn modes_symlinks_binary_files_and_odd_names_come_through() {
    let edits = "chmod +x A/lib/f\nwrite --symlink A/link lib/f\nwrite 'A/-a b@2%é' \"\\0\\xff\"\ncopy A/lib A/copy\n";
    gives(&format!("{edits}merge A B\nmv 'B/-a b@2%é' B/c@\nmerge B A"), &["same"; 2], &["same"; 2]);
}

#[test]
fn a_tool_that_has_diverged_goes_on_from_stemmas_result() {
    let rest = "mv A/lib A/core\nwrite B/lib/new x\nmerge A B\nwrite A/other y\nmerge A B";
    gives(rest, &["conflict", "same"], &["same", "same"]);
    // svn finds a conflict where both sides have deleted a file.
    gives(
        "rm A/lib/f\nrm B/lib/f\nmerge A B\nwrite A/other y\nmerge A B",
        &["same"; 2],
        &["conflict", "same"],
    );
    let first = &verdicts("git", rest)[0];
    assert_eq!((&first["line"], &first["paths"]), (&6.into(), &serde_json::json!(["core/new"])));
}

#[test]
fn stemmas_own_conflict_is_shown_and_its_resolution_is_followed() {
    let rest = "write A/lib/f a\nwrite B/lib/f b\nmerge A B\nresolve --text c\nmerge B A";
    gives(rest, &["conflict", "same"], &["conflict", "same"]);
    assert_eq!(column(&verdicts("git", rest), "stemma"), ["conflict", "clean"]);
    let only_stemmas = verdicts("git", "rm A/lib\nwrite B/lib/new x\nmerge A B\nexpect conflict orphan");
    assert_eq!(column(&only_stemmas, "outcome"), ["different"]);
    assert_eq!(only_stemmas[0]["stemma_conflicts"], serde_json::json!(["lib/new"]));
}

#[test]
fn what_a_tool_cannot_express_is_not_its_loss() {
    gives("prop set colour red A/lib/f\nmerge A B", &["unsupported"], &["same"]);
    gives("prop set svn:eol-style CRLF A/lib/f\nmerge A B", &["unsupported"], &["same"]);
    gives("mkdir A/empty\nmerge A B", &["unsupported"], &["same"]);
    gives(
        "write A/lib/f x\nmerge A/lib B/lib\nwrite A/lib/f y\nmerge A B",
        &["unsupported"; 2],
        &["same"; 2],
    );
    gives("write A/x 1\nbegin\nwrite B/y 2\nmerge A B\ncommit", &["unsupported"], &["unsupported"]);
    assert_eq!(verdicts("git", "mkdir A/empty\nmerge A B")[0]["reason"], "git has no empty directories");
}

#[test]
fn a_branch_made_in_the_revision_of_its_source_and_a_merge_that_is_rolled_back_are_followed() {
    let rest = "begin\nwrite A/x 1\nbranch A C\ncommit\nwrite A/x 2\nbegin\nmerge A C\nrollback\nwrite C/y 1\nmerge A C";
    gives(rest, &["same"; 2], &["same"; 2]);
}

#[test]
fn the_users_settings_are_shut_out_and_the_exit_status_is_the_scripts() {
    let dir = Dir::new();
    dir.write("s.scn", format!("{START}mv A/lib A/core\nwrite B/lib/new x\nmerge A B"));
    dir.write("config", "[merge]\nrenames = false\ndirectoryRenames = true\n");
    let mut command = dir.command("run --against git s.scn --report page.html");
    let ran =
        command.env("GIT_CONFIG_GLOBAL", dir.path.join("config")).env("GIT_DIR", "nowhere").output().unwrap();
    assert!(ran.status.success());
    assert!(String::from_utf8_lossy(&ran.stdout).contains("| git     conflict     core/new"));
    assert!(dir.read("page.html").contains("<tr><th>Stemma</th><th>git</th></tr>"));
}

#[test]
fn a_missing_or_unknown_program_is_an_error() {
    let dir = Dir::new();
    dir.write("s.scn", START);
    let ran = dir.command("run --against svn s.scn").env("PATH", "/nowhere").output().unwrap();
    assert_eq!(ran.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&ran.stderr).contains("cannot run the program `svn`"));
    dir.refuses("run --against cvs s.scn", "the tools are git and svn");
}
