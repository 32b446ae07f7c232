//! Refs that other tools keep for themselves are not branches.

use super::{Pair, git_in};

#[test]
fn the_private_refs_of_other_tools_are_imported_only_when_named() {
    let pair = Pair::new();
    pair.commit("First", &[("a", "a\n")]);
    pair.git("switch -q --detach");
    let hidden = pair.commit("Snapshot", &[("private", "scratch\n")]);
    for name in
        ["jj/keep/1", "branchless/1", "prefetch/origin/x", "rewritten/onto", "stacks/x", "patches/x/1"]
    {
        pair.git(&format!("update-ref refs/{name} HEAD"));
    }
    pair.git("switch -q master");
    pair.import();
    assert_eq!(pair.branches(), ["trunk"]);
    pair.ours.refuses(&format!("show git:{hidden}"), &hidden);
    pair.ours.ok("export git --into ../out.git");
    assert_eq!(git_in(&pair.ours.at("../out.git"), "for-each-ref --format=%(refname)"), "refs/heads/master");

    pair.ours.ok("import git ../git refs/jj/keep/1");
    assert_eq!(pair.ours.ok(&format!("cat git:{hidden}/private")), "scratch\n");
}
