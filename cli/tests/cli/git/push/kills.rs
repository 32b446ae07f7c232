//! What a killed clone or fetch leaves is repaired by the next.

use std::fs::File;

use super::Site;

#[test]
fn the_locks_of_a_killed_git_are_removed_unless_the_mirror_is_in_use() {
    let site = Site::new();
    site.bob_pushes_to("main");
    site.hook("reference-transaction", "[ $1 != prepared ] || kill -9 $PPID");
    assert!(!site.ann.refuses("git fetch", "origin").contains("cannot reach"));
    site.hook("reference-transaction", "");

    let other_process = File::open(site.ann.path.join(".stemma/git.lock")).unwrap();
    other_process.lock_shared().unwrap();
    site.ann.refuses("git fetch", "main.lock");
    other_process.unlock().unwrap();
    assert_eq!(site.ann.json("git fetch")["commits"], 1);
}

#[test]
fn a_clone_that_was_killed_before_the_repository_appeared_can_be_run_again() {
    let site = Site::new();
    let second = site.ann.at("../second");
    second.write(".stemma-new-abc123/.stemma/store.redb", "half");
    second.write("mine", "");
    second.refuses("git clone ../host.git .", "not an empty directory");
    std::fs::remove_file(second.path.join("mine")).unwrap();
    second.ok("git clone ../host.git .");
    assert_eq!(second.tree(), site.ann.tree());
}

#[test]
fn a_clone_that_was_killed_later_is_completed_by_a_clone_or_a_fetch() {
    for lines in [&["git clone ../host.git ."][..], &["git fetch", "update"]] {
        let site = Site::new();
        let (second, pid) = (site.ann.at("../second"), site.home.path.join("pid").display().to_string());
        let kill = format!("until [ -s {pid} ]; do sleep 0.05; done; kill -9 $(cat {pid}) $PPID");
        site.hook("reference-transaction", &format!("grep -q refs/remotes || exit 0; {kill}"));
        let mut clone = second.command("git clone ../host.git .").spawn().unwrap();
        site.home.write("pid", clone.id().to_string());
        assert_eq!(clone.wait().unwrap().code(), None);
        site.configure("core.hooksPath", "/absent");

        second.refuses("git clone ../bob .", "not an empty directory");
        for line in lines {
            second.ok(line);
        }
        assert_eq!(second.tree(), site.ann.tree());
    }
}
