//! Pushing to a bare git remote that others use too.

mod backports;
mod hooks;
mod kills;
mod messages;
mod refs;
mod review;
mod signing;

use std::os::unix::fs::PermissionsExt;

use super::{Dir, commit_in, git_in, text};

struct Site {
    host: Dir,
    /// Uses git.
    bob: Dir,
    /// Uses Stemma, in a clone.
    ann: Dir,
    /// The home of whoever runs `stemma`.
    home: Dir,
}

impl Site {
    /// The host has the branches `main` and `rel`, and the annotated tag `v1`.
    fn new() -> Self {
        let ann = Dir::new();
        let (host, bob, home) = (ann.at("../host.git"), ann.at("../bob"), ann.at("../home"));
        git_in(&host, "init -q --bare -b main");
        git_in(&bob, "init -q -b main; remote add origin ../host.git");
        commit_in(&bob, "First", &[("a", &text("a", [])), ("b", &text("b", []))]);
        git_in(&bob, "tag -a -m Notes v1; push -qu origin main main:rel v1");
        ann.ok("git clone ../host.git .");
        Self { host, bob, ann, home }
    }

    /// Sets one of the git settings that `stemma` runs under.
    fn configure(&self, name: &str, value: &str) {
        git_in(&self.home, &format!("config -f .gitconfig '{name}' '{value}'"));
    }

    /// Gives the user a git hook.
    fn hook(&self, name: &str, body: &str) {
        script(&self.home, &format!("hooks/{name}"), body);
        self.configure("core.hooksPath", &format!("{}/hooks", self.home.path.display()));
    }

    /// Ann commits a new file, and the revision's id is returned.
    fn commit(&self, name: &str) -> String {
        self.ann.write(name, text(name, []));
        self.ann.ok(&format!("commit -A -m {name}"));
        self.ann.json("log")[0]["id"].as_str().unwrap().into()
    }

    fn bob_pushes_to(&self, branch: &str) -> String {
        git_in(&self.bob, &format!("fetch -q; switch -q --detach origin/{branch}"));
        let commit = commit_in(&self.bob, "Review", &[("review", &format!("{}\n", self.at_host(branch)))]);
        git_in(&self.bob, &format!("push -q origin HEAD:{branch}"));
        commit
    }

    fn at_host(&self, name: &str) -> String {
        git_in(&self.host, &format!("rev-parse {name}"))
    }

    fn refs(&self) -> String {
        git_in(&self.host, "for-each-ref")
    }

    fn delete_mirror(&self) {
        std::fs::remove_dir_all(self.ann.path.join(".stemma/git")).unwrap();
    }
}

/// Writes a shell script, and returns its full path.
fn script(dir: &Dir, path: &str, body: &str) -> String {
    dir.write(path, format!("#!/bin/sh\n{body}\n"));
    let path = dir.path.join(path);
    std::fs::set_permissions(&path, PermissionsExt::from_mode(0o755)).unwrap();
    path.display().to_string()
}
