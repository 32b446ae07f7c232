//! A change counts once, by whatever route it travels.
//!
//! Each file goes through one sequence of versions, and only a branch that has the latest may add the next. Some
//! versions take back the one before. Whatever is merged, picked or subtree-merged, a branch must then hold the
//! latest version that has reached it, without a conflict. A version that takes back what its branch does not descend from
//! stays on that branch (G12), so no step carries it to another.

use fastrand::Rng;
use proptest::prelude::any;
use stemma_engine::{Edit, Merge, Repository};

use super::BRANCHES;
use super::borrowing::Borrowing;
use super::{Tally, runner};

const FILES: [&str; 4] = ["d/s/f", "d/s/g", "d/h", "e/i"];
const SUBTREES: [&str; 5] = ["d", "d", "d/s", "d/s/f", "e"];

/// For each file, the index of a version.
type Reached = [usize; FILES.len()];

struct Routes {
    repo: Repository,
    /// Each file's texts, oldest first.
    versions: [Vec<String>; FILES.len()],
    /// Each branch's revisions, with what it had then.
    past: [Vec<(u64, Reached)>; BRANCHES.len()],
    borrowing: Borrowing<usize>,
    story: Vec<String>,
}

impl Routes {
    fn new(seed: u64, is_nested: bool) -> Self {
        let repo = Repository::in_memory_seeded(seed).unwrap();
        let start = |edit: &mut Edit| {
            edit.mkbranch("A")?;
            if is_nested {
                edit.mkbranch("A/d")?;
            }
            FILES.iter().try_for_each(|file| edit.put(format!("A/{file}"), "0".as_bytes()))?;
            edit.branch("A", "B").and_then(|()| edit.branch("A", "C"))
        };
        repo.edit("", start).unwrap();
        let past = BRANCHES.map(|_| vec![(1, Reached::default())]);
        Self {
            repo,
            versions: FILES.map(|_| vec!["0".into()]),
            past,
            borrowing: Borrowing::default(),
            story: vec![format!("nested: {is_nested}")],
        }
    }

    fn now(&self, branch: usize) -> Reached {
        self.past[branch].last().unwrap().1
    }

    fn write(&mut self, on: usize, dice: &mut Rng) {
        let (file, mut reached) = (dice.usize(..FILES.len()), self.now(on));
        let (versions, path) = (&mut self.versions[file], format!("{}/{}", BRANCHES[on], FILES[file]));
        if reached[file] + 1 == versions.len() {
            let taken_back = versions.iter().nth_back(1).filter(|_| dice.bool()).cloned();
            let text = taken_back.unwrap_or(versions.len().to_string());
            self.borrowing.write(on, file, versions.len(), versions.iter().position(|it| *it == text));
            versions.push(text.clone());
            reached[file] += 1;
            self.change(on, reached, format!("write {path} {text}"), |edit| {
                edit.put(&path, text.as_bytes()).unwrap()
            });
        }
    }

    fn merge(&mut self, from: usize, on: usize, subtree: &str) {
        let (mut reached, offered) = (self.now(on), self.now(from));
        for file in (0..FILES.len()).filter(|&file| FILES[file].starts_with(subtree)) {
            reached[file] = reached[file].max(offered[file]);
        }
        if self.carries_an_undoing(on, reached) {
            return;
        } else if subtree.is_empty() {
            self.borrowing.merge(from, on);
        }
        let [source, target] = [from, on].map(|branch| format!("{}/{subtree}", BRANCHES[branch]));
        self.change(on, reached, format!("merge {source} {target}"), |edit| {
            assert_eq!(edit.merge(&Merge::of(edit.locate(&source).unwrap()), &target).unwrap().conflicts, []);
        });
    }

    /// Picks a range, if it follows on from what the target has and each of its versions shows in it.
    fn pick(&mut self, from: usize, on: usize, dice: &mut Rng) {
        let past = &self.past[from];
        let first = dice.usize(..past.len());
        let ((start, old), (end, new)) = (past[first], past[(first + dice.usize(1..=3)).min(past.len() - 1)]);
        let mut reached = self.now(on);
        for file in (0..FILES.len()).filter(|&file| old[file] != new[file]) {
            if reached[file] != old[file] || self.versions[file][old[file]] == self.versions[file][new[file]]
            {
                return;
            }
            reached[file] = new[file];
        }
        if old != new && !self.carries_an_undoing(on, reached) {
            let [source, target] = [BRANCHES[from], BRANCHES[on]];
            self.change(on, reached, format!("merge -r {start}:{end} {source} {target}"), |edit| {
                let pick = Merge::of(edit.locate(source).unwrap()).range(start, end);
                assert_eq!(edit.merge(&pick, target).unwrap().conflicts, []);
            });
        }
    }

    fn carries_an_undoing(&self, on: usize, reached: Reached) -> bool {
        self.borrowing.is_carried(|file| self.now(on)[file], |file| reached[file])
    }

    fn change(&mut self, on: usize, reached: Reached, story: String, change: impl FnOnce(&mut Edit)) {
        let mut edit = self.repo.begin().unwrap();
        self.story.push(format!("r{} {story}", edit.head().unwrap().number + 1));
        change(&mut edit);
        for (file, path) in FILES.iter().enumerate() {
            let text = edit.read(format!("{}/{path}", BRANCHES[on])).unwrap();
            assert_eq!(String::from_utf8_lossy(&text), self.versions[file][reached[file]], "{path}");
        }
        self.past[on].extend(edit.commit("").unwrap().map(|revision| (revision.number, reached)));
    }
}

impl Drop for Routes {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("after this history:\n{}\n", self.story.join("\n"));
        }
    }
}

#[test]
fn a_change_counts_once_by_whatever_route_it_travels() {
    let with_picks = Tally::at_least(50);
    let outcome = runner(200).run(&(any::<u64>(), 0..40), |(seed, length)| {
        let mut dice = Rng::with_seed(seed);
        let mut routes = Routes::new(seed, dice.u8(..4) == 0);
        for _ in 0..length {
            let on = dice.usize(..3);
            let from = (on + dice.usize(1..3)) % 3;
            match dice.u8(..10) {
                0..4 => routes.write(on, &mut dice),
                4..7 => routes.pick(from, on, &mut dice),
                7..9 => routes.merge(from, on, dice.choice(SUBTREES).unwrap()),
                _ => routes.merge(from, on, ""),
            }
        }
        with_picks.count_if(routes.story.iter().any(|step| step.contains("merge -r")));
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
