//! `export git --into` loses nothing, and harms nothing in a repository that is in use.

use super::{Dir, Pair, SIGNATURE, commit_in, git_in, run_git, sign_head, text};

fn refs(dir: &Dir) -> String {
    git_in(dir, "for-each-ref")
}

/// A pair with one commit, imported from a bare clone that is returned too.
fn shared(prepare: &str) -> (Pair, Dir) {
    let pair = Pair::new();
    pair.commit("First", &[("a", &text("a", [])), ("b", "b\n")]);
    pair.git(&format!("{prepare}; clone -q --bare . ../shared"));
    pair.ours.ok("import git ../shared");
    let shared = pair.ours.at("../shared");
    (pair, shared)
}

#[test]
fn signatures_headers_and_every_kind_of_tag_come_back_with_either_hash() {
    for format in ["sha1", "sha256"] {
        let ours = Dir::bare();
        let git = ours.at("../git");
        git_in(&git, &format!("init -q -b master --object-format={format}"));
        let large = String::from_iter((0..400_000).map(|number| format!("{number}\n")));
        commit_in(&git, "First", &[("README", "upper"), ("readme", "lower"), ("large", &large)]);
        sign_head(&git);
        git_in(
            &git,
            &format!("tag light; tag -a -m 'Notes\n{SIGNATURE}' signed; tag -a -m Again nested signed"),
        );
        git_in(&git, "tag -a -m Key key HEAD:README");
        // Enough for a pack, in which later versions are deltas.
        let mut stream = String::new();
        for round in 0..60 {
            let file = text("a", [round % 20]) + &round.to_string();
            stream += "commit refs/heads/master\ncommitter A <a> 1 +0000\ndata 0\n";
            stream += if round == 0 { "from refs/heads/master^0\n" } else { "" };
            stream += &format!("M 644 inline d/e/a\ndata {}\n{file}\n", file.len());
        }
        run_git(&git, "fast-import --quiet", stream.as_bytes());
        ours.ok("import git ../git");

        // A replica has all that it takes, and git's settings do not get in the way.
        ours.ok("clone --bare . ../replica");
        let replica = ours.at("../replica");
        replica.write("../settings", "[core]\nignoreCase = true\n[safe]\nbareRepository = explicit\n");
        let mut export = replica.command("export git --into ../copy");
        let output = export.env("GIT_CONFIG_GLOBAL", replica.path.join("../settings")).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "");
        assert_eq!(refs(&ours.at("../copy")), refs(&git));
        git_in(&ours.at("../copy"), "fsck --strict");
        assert!(ours.exits(0, "export git").stderr.contains("signatures or other headers of 1 of"));
    }
}

#[test]
fn new_work_lands_on_the_very_commit_and_is_known_again_with_tags_left_alone() {
    let (pair, shared) = shared("tag -a -m Notes v1");
    pair.commit("Second", &[]);
    let signed = sign_head(&pair.git);
    pair.git("push -q ../shared master");
    pair.ours.ok("import git ../shared");
    pair.git("tag -f -a -m Moved v1; push -qf ../shared v1");
    let tag = git_in(&shared, "rev-parse v1");

    pair.ours.put("^/trunk/a", &text("a", [1]));
    let ran = pair.ours.exits(0, "export git --into ../shared");
    assert_eq!(ran.stdout, "Exported 1 commit\n");
    assert!(ran.stderr.contains("left refs/tags/v1 as it is"), "{ran:?}");
    assert_eq!(git_in(&shared, "rev-parse master^ v1"), format!("{signed}\n{tag}"));
    assert_eq!(pair.ours.ok("export git --into ../shared"), "Exported 0 commits\n");

    pair.git("pull -q ../shared master");
    pair.commit("Theirs", &[("b", "theirs\n")]);
    assert_eq!(pair.ours.json("import git ../git")["commits"], 1);
    assert_eq!(pair.branches(), ["trunk"]);
    assert_eq!(pair.ours.ok("cat ^/trunk/b"), "theirs\n");
}

#[test]
fn a_commit_that_went_through_a_stream_is_known_again() {
    let ours = Dir::with(&["a"]);
    let copy = super::exported(&ours);
    assert_eq!(ours.json("import git ../copy")["commits"], 0);
    assert_eq!(ours.ok("export git --into ../copy"), "Exported 0 commits\n");
    assert_eq!(git_in(&copy, "for-each-ref --format=%(refname)"), "refs/heads/main");
}

#[test]
fn a_refused_export_changes_no_ref() {
    let (pair, shared) = shared("status");
    pair.ours.put("^/trunk/c", "c");
    pair.ours.ok("branch ^/trunk ^/branches/private");
    let before = refs(&pair.git);
    pair.ours.refuses("export git --into ../git", "'master' is checked out");
    assert_eq!(refs(&pair.git), before);

    pair.commit("Only in git", &[]);
    pair.git("push -q ../shared master");
    let before = refs(&shared);
    pair.ours.refuses("export git --into ../shared", "stemma import git");
    assert_eq!(refs(&shared), before);
    pair.ours.at("../other").write("file", "");
    pair.ours.refuses("export git --into ../other", "as a git repository");
}

#[test]
fn a_checkout_without_a_commit_gets_its_files() {
    let (pair, _) = shared("init -q -b master ../fresh");
    pair.ours.ok("export git --into ../fresh");
    assert_eq!(git_in(&pair.ours.at("../fresh"), "status --porcelain"), "");
    assert_eq!(pair.ours.read("../fresh/b"), "b\n");
}

#[test]
fn branches_that_were_deleted_there_or_only_stand_in_are_not_published() {
    let (pair, shared) = shared("branch old");
    let branches = |dir: &Dir| git_in(dir, "for-each-ref --format=%(refname:short)");
    pair.commit("Theirs", &[("b", "theirs\n")]);
    pair.git("push -q ../shared master :old; clone -q --bare ../shared ../unknown");
    pair.ours.put("^/trunk/c", "c");
    pair.ours.ok("import git ../shared");
    pair.ours.ok("branch ^/branches/old ^/branches/new");
    pair.ours.ok("merge trunk~git ^/trunk");
    for name in ["../shared", "../unknown"] {
        pair.ours.ok(&format!("export git --into {name}"));
        assert_eq!(branches(&pair.ours.at(name)), "master\nnew");
    }
    git_in(&shared, "branch -D new");
    assert!(
        pair.ours.exits(0, "export git --into ../shared").stderr.contains("new, which was deleted there")
    );
    assert_eq!(branches(&shared), "master");
}

#[test]
fn an_import_tells_of_lfs_pointers_and_completes_a_partial_clone_at_once() {
    let pair = Pair::new();
    for round in 0..12 {
        pair.commit(
            "Edit",
            &[("big", &format!("version https://git-lfs.github.com/spec/v1\nsize {round}\n"))],
        );
    }
    pair.git("config uploadpack.allowFilter true");
    pair.git(&format!("clone -q --bare --filter=blob:none file://{} ../partial", pair.git.path.display()));
    let notes = pair.ours.exits(0, "import git ../partial").stderr;
    assert!(notes.contains("partial clone") && notes.contains("LFS"), "{notes}");
    assert!(git_in(&pair.ours.at("../partial"), "count-objects -v").contains("packs: 2"));
}
