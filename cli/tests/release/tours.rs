//! Sessions that between them print every shape of JSON. Steps may be added. Those that a release ran must stay.

use std::fs;
use std::os::unix::fs::symlink;

use crate::common::{Dir, text};
use crate::fixtures::{give_key, released};
use crate::transcript::Transcript;

pub type Tour = fn() -> Transcript;

pub const TOURS: [(&str, Tour); 18] = [
    ("reading", reading),
    ("editing", editing),
    ("working-copy", working_copy),
    ("merging", merging),
    ("replicas", replicas),
    ("linked", linked),
    ("conversions", conversions),
    ("history", history),
    ("setting-aside", setting_aside),
    ("moved-text", moved_text),
    ("explanations", explanations),
    ("git-remotes", git_remotes),
    ("strangers-and-children", strangers_and_children),
    ("research", research),
    ("outlines", outlines),
    ("backports", backports),
    ("rebasing", rebasing),
    ("pull-request", pull_request),
];

/// A working copy of a trunk with a few files in r1, and the branch `side` in r2.
pub fn project() -> Transcript {
    let mut shell = Transcript::new(Dir::new());
    shell.dir.write("README", "one\ntwo\n");
    shell.dir.write("lib/util.c", text("util.c", &[]));
    shell.dir.write("logo", b"\xff\0");
    symlink("README", shell.dir.path.join("link")).unwrap();
    shell.prepare(&["init", "commit -A -m Start", "branch side"]);
    shell
}

/// The same, where trunk and `side` disagree on a text, a property and a name.
pub fn conflicting() -> Transcript {
    let mut shell = project();
    shell.dir.write("../theirs", "one\ntheirs\n");
    shell.dir.write("README", "one\nours\n");
    shell.prepare(&[
        "put ../theirs ^/branches/side/README",
        "prop set colour blue ^/branches/side/logo",
        "mv ^/branches/side/link ^/branches/side/wanted",
        "prop set colour red logo",
        "mkdir wanted",
        "commit -m Ours",
    ]);
    shell
}

fn reading() -> Transcript {
    let mut shell = project();
    shell.dir.write("README", "one\n2\n");
    shell.prepare(&["mv README NOTES", "copy logo icon", "prop set licence MIT NOTES", "rm link"]);
    shell.prepare(&["commit -m Rework", "label v1", "resurrect ^/trunk/link", "mkbranch ^/trunk/nested"]);
    shell.json(&[
        "ls -r ^/trunk",
        "cat NOTES",
        "cat logo",
        "info icon",
        "info ^/branches/side",
        "diff -c 3",
        "diff -s ^/branches/side/lib ^/trunk/lib",
        "log NOTES",
        "log icon",
        "log ^/trunk/link",
        "log ^/branches/side",
        "graph",
        "graph --families",
        "blame NOTES",
        "branches",
        "families",
        "prop get licence NOTES",
        "prop list NOTES",
        "label",
        "manifest ^/trunk@v1",
        "heads",
        "verify",
    ]);
    shell
}

fn editing() -> Transcript {
    let mut shell = project();
    shell.json(&[
        "mkdir ^/trunk/docs",
        "put README ^/trunk/docs/guide",
        "put README ^/trunk/README",
        "mv ^/trunk/docs ^/trunk/manual",
        "copy ^/trunk/logo ^/trunk/icon",
        "prop set licence MIT ^/trunk/icon",
        "prop del licence ^/trunk/icon",
        "rm ^/trunk/icon",
        "resurrect ^/trunk/icon",
        "mkdir ^/branches/side/manual",
        "unify ^/trunk/manual ^/branches/side/manual",
        "mkbranch ^/vendor",
        "branch ^/vendor ^/patched",
        "label v1 trunk",
        "label -d v1",
        "reset 1 ^/trunk",
        "undo",
        "gc",
    ]);
    shell.dir.write("../passes.scn", "mkdir a\n");
    shell.dir.write("../fails.scn", "mkdir a\nexpect absent a\n");
    shell.json(&["run ../passes.scn ../fails.scn"]);
    shell
}

fn working_copy() -> Transcript {
    let mut shell = project();
    let at = shell.dir.path.clone();
    for name in ["first", "second"] {
        shell.dir.write(name, text("equal", &[]));
    }
    shell.json(&["add first second", "commit -m Equals"]);
    fs::rename(at.join("lib/util.c"), at.join("lib/text.c")).unwrap();
    fs::rename(at.join("first"), at.join("third")).unwrap();
    fs::rename(at.join("second"), at.join("fourth")).unwrap();
    fs::remove_file(at.join("logo")).unwrap();
    shell.dir.write("README", "one\ntwo\nthree\n");
    shell.dir.write("untracked", "new\n");
    shell.json(&["status", "diff README", "blame README", "commit -A -m All", "commit -m Nothing"]);
    shell.dir.write("logo", b"\xff\0");
    shell.json(&["commit -A -m Again"]);
    shell.prepare(&["mkdir ^/trunk/docs"]);
    shell.json(&["update", "switch side"]);
    shell
}

fn merging() -> Transcript {
    let mut shell = conflicting();
    shell.json(&["merge --dry-run -c 5 ^/branches/side ^/trunk", "merge side", "conflicts"]);
    shell.prepare(&["resolve logo --ours", "resolve wanted --to link"]);
    shell.json(&["status"]);
    shell.dir.write("README", "one\nboth\n");
    shell.prepare(&["resolve README --done", "commit"]);
    shell.json(&["merge side", "merge ^/trunk ^/branches/side", "replay 7", "log -n 2 README"]);
    shell
}

fn replicas() -> Transcript {
    let mut shell = project();
    shell.json(&["key", "clone . ../replica"]);
    let key = "8139770ea87d175f56a35466c34c7ecccb8d8a91b4ee37a25df60f5b8fc9b394";
    shell.json(&[&format!("writer add {key} Other"), "writer list", &format!("writer remove {key}")]);
    shell.dir.write("README", "one\nhere\n");
    shell.prepare(&["commit -m Here", "branch both", "mkdir ^/wanted"]);
    shell.enter("../replica");
    shell.dir.write("README", "one\nthere\n");
    shell.prepare(&["commit -m There", "branch side both", "put README ^/wanted"]);
    shell.json(&["sync", "heads", "status", "branches"]);
    shell
}

fn linked() -> Transcript {
    let mut shell = project();
    shell.dir.write("child/file", "text\n");
    shell.prepare(&["init child", "--repo child commit -A -m Child", "link child"]);
    shell.json(&["link", "super-commit -m First", "super-commit -m Second", "super-log -n 1"]);
    shell.json(&["super-checkout HEAD ../restored"]);
    shell
}

fn conversions() -> Transcript {
    let mut shell = Transcript::new(released("git"));
    shell.dir.write("dump", include_bytes!("../../../engine/tests/engine/svn/dumps/merges-deltas.dump"));
    shell.dir.write("plain/file", "text\n");
    shell.prepare(&["init --bare from-svn", "init from-git"]);
    shell.json(&["--repo from-svn import svn dump", "--repo from-svn import dir plain ^/plain"]);
    shell.enter("from-git");
    shell.json(&["import git ../later.git", "replay", "blame ^/trunk/README", "log -n 1 ^/trunk"]);
    shell
}

fn history() -> Transcript {
    let mut shell = project();
    shell.dir.write("README", "one\n2\n");
    shell.prepare(&["mv README NOTES", "commit -m Rework"]);
    shell.json(&["show", "show HEAD~1 README", "log -p -n 1", "log 1..HEAD NOTES", "blame -L 2,2 NOTES"]);
    shell.json(&["commit --amend -m Reworded"]);
    shell
}

fn setting_aside() -> Transcript {
    let mut shell = project();
    shell.dir.write("README", "one\nshelved\n");
    shell.json(&["shelve first", "shelve", "shelve --list", "unshelve --list", "unshelve first"]);
    shell.prepare(&["shelve second"]);
    shell.json(&["shelve --delete second"]);

    shell.dir.write("README", "one\nwithdrawn\n");
    shell.prepare(&["commit -m Withdrawn"]);
    shell.json(&["undo", "redo --list", "gc --dry-run", "redo"]);
    shell.prepare(&["undo", "revert README"]);
    shell.json(&["gc"]);

    // The branch `side` lacks the rule, and a file moves on disk with one line changed.
    shell.dir.write(".stemmaignore", "secret\n");
    shell.dir.write("secret", "hush\n");
    shell.prepare(&["commit -A -m Ignore", "switch side"]);
    fs::remove_file(shell.dir.path.join("lib/util.c")).unwrap();
    shell.dir.write("util.c", text("util.c", &[10]));
    shell.json(&["status"]);
    shell
}

/// Trunk moves a whole function to another file, while `side` edits a line in it.
fn moved_text() -> Transcript {
    let function = |name: &str, edits: &[usize]| {
        let body: String = text(name, edits).lines().flat_map(|line| ["    ", line, "\n"]).collect();
        format!("def {name}():\n{body}\n")
    };
    let mut shell = Transcript::new(Dir::new());
    shell.dir.write("shop.py", function("order", &[]) + &function("pay", &[]) + &function("render", &[]));
    shell.dir.write("pages.py", function("index", &[]));
    shell.dir.write("../edited", function("order", &[]) + &function("pay", &[]) + &function("render", &[10]));
    shell.prepare(&["init", "commit -A -m Start", "branch side", "put ../edited ^/branches/side/shop.py"]);
    shell.dir.write("shop.py", function("order", &[]) + &function("pay", &[]));
    shell.dir.write("pages.py", function("index", &[]) + &function("render", &[]));
    shell.prepare(&["commit -m Move"]);
    shell.json(&["merge side"]);
    shell.prepare(&["commit"]);
    shell.json(&["replay 5"]);
    shell
}

/// Changes reach trunk by a recorded pick and by a subtree merge, and a merge is reversed.
fn explanations() -> Transcript {
    let mut shell = project();
    shell.dir.write("../edited", "one\n2\n");
    shell.prepare(&[
        "put ../edited ^/branches/side/README",
        "mv ^/branches/side/lib/util.c ^/branches/side/lib/text.c",
        "put ../edited ^/branches/side/passing",
        "rm ^/branches/side/passing",
        "merge -c 3 side trunk",
        "merge ^/branches/side/lib ^/trunk/lib",
    ]);
    shell.json(&[
        "merge --explain README side trunk",
        "merge --explain lib/text.c side trunk",
        "merge --dry-run -c 6 side trunk",
        "replay --picks",
    ]);
    shell.prepare(&[
        "put ../edited ^/branches/side/extra",
        "merge side trunk",
        "merge --reverse -c 10 trunk trunk",
    ]);
    shell.json(&["merge side trunk"]);
    shell
}

/// Two clones of one git repository, whose commits first combine and then conflict.
fn git_remotes() -> Transcript {
    let mut shell = Transcript::new(released("git"));
    shell.json(&["git clone later.git ann"]);
    shell.prepare(&["git clone later.git bob"]);
    shell.enter("ann");
    shell.dir.write("ann", "text\n");
    shell.prepare(&["commit -A -m Ann"]);
    shell.json(&["git remote", "git push"]);
    shell.prepare(&["--repo ../bob mkdir ^/trunk/docs", "--repo ../bob put ann ^/trunk/docs/bob"]);
    shell.json(&["--repo ../bob git fetch"]);

    shell.dir.write("ann", "changed\n");
    shell.prepare(&["commit -m Again", "git push", "--repo ../bob put README ^/trunk/ann"]);
    shell.prepare(&["branch stable passing", "git push passing"]);
    fs::remove_file(shell.dir.path.join("../later.git/refs/heads/passing")).unwrap();
    shell.json(&["git fetch", "--repo ../bob git fetch --remote origin"]);
    shell
}

fn strangers_and_children() -> Transcript {
    let mut shell = project();
    shell.prepare(&["init ../library", "clone ../library child", "link child"]);
    shell.json(&["link", "super-commit -m First", "super-log", "clone --recursive . ../replica"]);
    give_key(&shell.dir, 2);
    shell.prepare(&["mkdir ^/trunk/unlisted"]);
    give_key(&shell.dir, 1);
    shell.json(&["show ^/trunk", "verify"]);
    shell
}

fn research() -> Transcript {
    let mut shell = Transcript::new(Dir::new());
    shell.dir.write("s.scn", "mkbranch A\nwrite A/d/f 1\nbranch A B\nmv A/d A/e\nwrite B/d/g 2\nmerge A B\n");
    shell.dir.write("pairs.csv", "ours,theirs\n5,4\n5,99\n");
    shell.prepare(&["init --bare .", "run --repo . s.scn"]);
    shell.json(&[
        "run --against git s.scn",
        "explore --list",
        "explore --count 1 --steps 1 --law edits",
        "replay --pairs pairs.csv --against git --test true",
        "replay 6 --scenario",
        "export table merges",
        "export table events",
        "export table elements",
    ]);
    shell
}

fn outlines() -> Transcript {
    let mut shell = project();
    let (rate, pay) = ("def rate():\n    return 1\n\n", "def pay():\n    check()\n    send()\n");
    shell.dir.write("shop.py", format!("import os\n{rate}{pay}"));
    shell.dir.write("tax.py", format!("{rate}{pay}"));
    shell.prepare(&["commit -A -m Code", "merge trunk side"]);
    shell.dir.write("../shop.py", format!("import os\nimport sys\n{rate}{pay}"));
    shell.dir.write("../tax.py", format!("{rate}{pay}    rate()\n"));
    shell.dir.write("shop.py", format!("import os\nimport re\n{rate}{pay}"));
    shell.dir.write("tax.py", pay);
    shell.prepare(&[
        "put ../shop.py ^/branches/side/shop.py",
        "put ../tax.py ^/branches/side/tax.py",
        "commit -m Ours",
    ]);
    shell.json(&["merge side"]);
    shell
}

fn backports() -> Transcript {
    let mut shell = project();
    for (message, text) in [("Picked", "one\n2\n"), ("Needed", "one\nII\n"), ("Needing", "one\nii\n")] {
        shell.dir.write("README", text);
        shell.prepare(&[&format!("commit -m {message}")]);
    }
    shell.prepare(&["merge -c 3 trunk side"]);
    shell.json(&["eligible trunk side --all --check", "branches --containing 3"]);
    shell
}

fn rebasing() -> Transcript {
    let mut shell = conflicting();
    shell.dir.write("lib/util.c", text("util.c", &[1]));
    shell.prepare(&["commit -m Later"]);
    shell.json(&["rebase side", "status", "rebase --skip", "log -n 1", "undo"]);
    shell
}

fn pull_request() -> Transcript {
    let mut shell = Transcript::new(released("git"));
    shell.prepare(&["git clone later.git ann", "git clone later.git bob"]);
    shell.enter("ann");
    shell.dir.write("ann", "text\n");
    shell.prepare(&["commit -A -m Ann", "--repo ../bob put ann ^/trunk/bob", "--repo ../bob git push trunk"]);
    shell.json(&["git push --as review", "git fetch --no-merge", "status", "git fetch --rebase"]);
    shell.json(&["git push --as review --force-with-lease", "git push --delete review"]);
    shell
}
