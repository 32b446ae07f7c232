//! What to tell the user of an import, above all where a history starts that Subversion traces further back.

use foldhash::{HashMap, HashSet};
use stemma_model::{NodeId, RepoPath};

use crate::Progress;

/// How many plain copies are named. A history may have thousands, and `log` shows the source of each.
const LISTED_COPIES: usize = 10;

#[derive(Default)]
pub(super) struct Notes {
    /// Those of the revision under way, which hold only if it is recorded.
    waiting: Vec<String>,
    told: HashSet<String>,
    /// The kinds of note that are given only once, and have been.
    kinds: HashSet<&'static str>,
    /// The copies that start a history, with their revisions. They wait until the end, since a deletion may yet
    /// make a rename of them.
    copies: HashMap<NodeId, (u64, String)>,
}

impl Notes {
    pub fn add(&mut self, note: String) {
        self.waiting.push(note);
    }

    /// Whether this is the first time that the import asks about `kind`.
    pub fn is_first_of_kind(&mut self, kind: &'static str) -> bool {
        self.kinds.insert(kind)
    }

    pub fn add_copy(&mut self, copy: NodeId, revision: u64, from: &RepoPath, to: &RepoPath) {
        let note = format!("r{revision} copies '{from}' to '{to}', whose history starts there");
        self.copies.insert(copy, (revision, note));
    }

    pub fn add_copy_of_revived(&mut self, copy: NodeId, revision: u64, path: &RepoPath) {
        let note = format!(
            "r{revision} brings back the source of '{path}', whose history so starts with its copying"
        );
        self.copies.insert(copy, (revision, note));
    }

    /// Says that a copy has turned out to continue its source.
    pub fn mend(&mut self, copy: NodeId) {
        self.copies.remove(&copy);
    }

    /// Tells the notes of a revision that has been recorded, but none twice.
    pub fn tell(&mut self, progress: &dyn Progress) {
        for note in self.waiting.drain(..) {
            if !self.told.contains(&note) {
                progress.note(&note);
                self.told.insert(note);
            }
        }
    }

    /// Tells of the copies in the revisions up to `last`.
    pub fn finish(self, last: u64, progress: &dyn Progress) {
        let mut copies: Vec<_> =
            self.copies.into_values().filter(|&(revision, _)| revision <= last).collect();
        copies.sort();
        copies.iter().take(LISTED_COPIES).for_each(|(_, note)| progress.note(note));
        if copies.len() > LISTED_COPIES {
            let all = copies.len();
            progress.note(&format!(
                "in all, {all} copies start a history; `stemma log` names the source of each"
            ));
        }
    }
}
