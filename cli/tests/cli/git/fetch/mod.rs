//! Names such as `origin/main`, the fetch that moves only those, and how far a branch is from them.

mod amending;
mod distance;
mod forced;
mod holding_back;
mod names;
mod no_merge;
mod rebasing;

use super::{Dir, commit_in, git_in, text};

/// A bare remote, a clone of it made with git, and one made with Stemma.
struct Clones {
    host: Dir,
    bob: Dir,
    ann: Dir,
}

impl Clones {
    fn new() -> Self {
        let ann = Dir::new();
        let (host, bob) = (ann.at("../host.git"), ann.at("../bob"));
        git_in(&host, "init -q --bare -b main");
        git_in(&bob, "init -q -b main; remote add origin ../host.git");
        commit_in(&bob, "First", &[("a", &text("a", [])), ("b", "first\n")]);
        git_in(&bob, "push -qu origin main");
        ann.ok("git clone ../host.git .");
        Self { host, bob, ann }
    }

    /// Bob writes `word` to `b` and pushes that, with `word` as the message.
    fn bob_pushes(&self, word: &str) {
        commit_in(&self.bob, word, &[("b", &format!("{word}\n"))]);
        git_in(&self.bob, "push -q origin HEAD");
    }

    fn ann_commits(&self, file: &str, text: &str) {
        self.ann.write(file, text);
        self.ann.ok(&format!("commit -A -m 'Write {file}'"));
    }

    fn ann_starts(&self, branch: &str) {
        self.ann.ok(&format!("branch {branch}"));
        self.ann.ok(&format!("switch {branch}"));
    }
}
