//! A pull request from the first push to the merge, with signed commits.

use super::signing::with_ssh_key;
use super::{Site, commit_in, git_in, text};

fn subjects(site: &Site, range: &str) -> Vec<String> {
    git_in(&site.host, &format!("log --reverse --format=%s {range}")).lines().map(String::from).collect()
}

fn distance(site: &Site) -> [u64; 2] {
    let status = site.ann.json("status");
    ["ahead", "behind"].map(|field| status[field].as_u64().unwrap())
}

#[test]
fn a_whole_review_needs_no_git_command() {
    let site = with_ssh_key();
    let (ann, bob) = (&site.ann, &site.bob);
    let edit = |path: &str, name: &str, lines: &[usize], how: &str| {
        ann.write(path, text(name, lines.iter().copied()));
        ann.json(&format!("commit -A {how}"))["revision"]["revision"].clone()
    };

    // Ann opens a pull request, and starts on a second one that builds on it.
    ann.ok("branch fix");
    ann.ok("switch fix");
    let first = edit("a", "a", &[1], "-m 'Accept tabs'");
    edit("tabs", "tabs", &[], "-m 'Test tabs'");
    ann.ok("git push");
    ann.ok("branch next");
    ann.ok("switch next");
    edit("a", "a", &[1, 10], "-m 'Accept spaces'");
    ann.ok("switch fix");

    // The reviewer asks for a change, while main is restructured.
    edit("a", "a", &[1, 5], &format!("--fixup {first}"));
    assert_eq!(distance(&site), [1, 0]);
    bob.at("src");
    git_in(bob, "mv a b src");
    commit_in(bob, "Move to src", &[("src/a", &text("a", [19]))]);
    git_in(bob, "push -q origin main");
    ann.ok("git fetch");
    let id = ann.node_id("tabs");
    let rebase =
        ann.command("rebase -i --autosquash").env("STEMMA_SEQUENCE_EDITOR", "true").output().unwrap();
    assert!(rebase.status.success(), "{rebase:?}");
    let said = String::from_utf8([rebase.stdout, rebase.stderr].concat()).unwrap();
    assert_eq!(said.matches("moved 'a' to 'src/a'").count(), 1, "{said}");
    assert_eq!((ann.read("src/a"), ann.node_id("tabs")), (text("a", [1, 5, 19]), id));
    assert_eq!(distance(&site), [3, 2]);
    assert!(ann.exits(2, "git push").stderr.contains("--force-with-lease"));
    ann.ok("git push --force-with-lease");
    assert_eq!(subjects(&site, "main..fix"), ["Accept tabs", "Test tabs"]);
    assert_eq!(site.at_host("fix~2"), site.at_host("main"));

    // The reviewer pushes to the branch, while Ann rewrites it once more.
    let review = site.bob_pushes_to("fix");
    edit("tabs", "tabs", &[2], "--fixup HEAD");
    ann.ok("rebase --autosquash");
    ann.exits(2, "git push --force-with-lease");
    assert_eq!(site.at_host("fix"), review);
    ann.ok("git fetch --no-merge");
    ann.ok("merge -c origin/fix");
    ann.ok("commit -m Review");
    ann.ok("git push --force-with-lease");
    assert_eq!(subjects(&site, "main..fix"), ["Accept tabs", "Test tabs", "Review"]);
    git_in(&site.host, "verify-commit fix fix^ fix~2");

    // The stacked branch follows both rebases, and gets their fixups.
    ann.ok("switch next");
    ann.ok("rebase");
    assert_eq!([ann.read("src/a"), ann.read("tabs")], [text("a", [1, 5, 10, 19]), text("tabs", [2])]);
    ann.ok("git push");
    assert_eq!(subjects(&site, "fix..next"), ["Accept spaces"]);

    // The host squashes the first pull request, and deletes its branch.
    git_in(bob, "fetch -q; switch -q main; merge -q --squash origin/fix; commit -q -m Tabs");
    git_in(bob, "push -q origin main :fix");
    ann.ok("git fetch");
    ann.ok("rebase");
    ann.ok("git push --force-with-lease");
    assert_eq!(subjects(&site, "main..next"), ["Accept spaces"]);
    assert_eq!(site.at_host("next^"), site.at_host("main"));
    assert_eq!(git_in(&site.host, "show next:src/a"), text("a", [1, 5, 10, 19]).trim_end());
    assert_eq!(distance(&site), [0, 0]);
    git_in(&site.host, "verify-commit next; fsck --strict");
    ann.ok("verify");
}
