//! Daily work in a working copy: nothing is lost, and the right files are committed.

mod amending;
mod diverged;
mod ignores;
mod lost_work;
mod moves;
mod nothing_lost;
mod shelves;
mod terminal;

use crate::common::Dir;

impl Dir {
    /// Renames behind Stemma's back.
    fn rename(&self, from: &str, to: &str) {
        std::fs::rename(self.path.join(from), self.path.join(to)).unwrap();
    }

    /// Commits everything, and returns the changes, which `diff` must have foretold.
    #[track_caller]
    fn commit_all(&self) -> Vec<String> {
        let foretold = self.ok("diff");
        let number = &self.json("commit -A -m all")["revision"]["revision"];
        assert_eq!(foretold, self.ok(&format!("diff -c {number} .")));
        assert_eq!(self.changes(), [""; 0]);
        self.ok("verify");
        self.ok(&format!("diff --summary -c {number} .")).lines().map(String::from).collect()
    }
}
