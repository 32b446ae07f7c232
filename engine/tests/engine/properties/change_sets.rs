//! A branch is the set of changes that it holds: an oracle that needs no base.
//!
//! An element's existence, parent, name and each of its lines is a *register*, which goes through one sequence of
//! values. Only a branch that has the latest may add the next, so a branch holds a prefix of each, and a merge or a
//! pick takes the longer one. Steps whose outcome is open to argument are skipped, and so are those that would carry
//! the undoing of a borrowed change to another branch (G12).

use std::collections::BTreeMap;

use fastrand::Rng;
use proptest::prelude::any;
use stemma_engine::{Edit, Merge, Repository};

use super::BRANCHES;
use super::borrowing::Borrowing;
use super::{Tally, runner};

/// Each element's first parent. The first `DIRS` are directories, and 0 is the root.
const PARENTS: [usize; 7] = [0, 0, 1, 0, 1, 2, 3];
const DIRS: usize = 4;

const EXISTS: usize = 0;
const PARENT: usize = 1;
const NAME: usize = 2;
const LINES: [usize; 2] = [3, 4];
const FIELDS: usize = 5;

/// For each register, how many of its changes a branch holds.
type Held = [[usize; FIELDS]; PARENTS.len()];

struct Oracle {
    repo: Repository,
    /// Each register's values, oldest first.
    values: [[Vec<usize>; FIELDS]; PARENTS.len()],
    /// Each branch's revisions, with what it held then.
    past: [Vec<(u64, Held)>; BRANCHES.len()],
    borrowing: Borrowing<(usize, usize)>,
    story: Vec<String>,
}

fn registers() -> impl Iterator<Item = (usize, usize)> {
    (1..PARENTS.len()).flat_map(|node| (0..FIELDS).map(move |field| (node, field)))
}

impl Oracle {
    fn new(seed: u64) -> Self {
        let oracle = Self {
            repo: Repository::in_memory_seeded(seed).unwrap(),
            values: PARENTS.map(|parent| [1, parent, 0, 0, 0].map(|first| vec![first])),
            past: BRANCHES.map(|_| vec![(1, Held::default())]),
            borrowing: Borrowing::default(),
            story: Vec::new(),
        };
        let start = |edit: &mut Edit| {
            edit.mkbranch("A")?;
            for file in DIRS..PARENTS.len() {
                let held = Held::default();
                edit.put(format!("A{}", oracle.path(&held, file)), oracle.text(&held, file).as_bytes())?;
            }
            edit.branch("A", "B").and_then(|()| edit.branch("A", "C"))
        };
        oracle.repo.edit("", start).unwrap();
        oracle
    }

    fn now(&self, branch: usize) -> Held {
        self.past[branch].last().unwrap().1
    }

    fn value(&self, held: &Held, node: usize, field: usize) -> usize {
        self.values[node][field][held[node][field]]
    }

    fn exists(&self, held: &Held, node: usize) -> bool {
        self.value(held, node, EXISTS) == 1
    }

    fn is_under(&self, held: &Held, node: usize, root: usize) -> bool {
        node == root || node != 0 && self.is_under(held, self.value(held, node, PARENT), root)
    }

    fn path(&self, held: &Held, node: usize) -> String {
        match node {
            0 => String::new(),
            _ => format!(
                "{}/{node}.{}",
                self.path(held, self.value(held, node, PARENT)),
                self.value(held, node, NAME)
            ),
        }
    }

    fn text(&self, held: &Held, file: usize) -> String {
        format!("a{}\n-\nb{}\n", self.value(held, file, LINES[0]), self.value(held, file, LINES[1]))
    }

    /// Adds a value to a register, unless another branch has a change that this one would contest.
    fn write(&mut self, on: usize, held: &mut Held, node: usize, field: usize, value: usize) -> Option<()> {
        let is_latest = |other: usize| held[node][other] + 1 == self.values[node][other].len();
        let concerned = |&other: &usize| other == field || other == EXISTS || field == EXISTS;
        if !(0..FIELDS).filter(concerned).all(is_latest) || self.value(held, node, field) == value {
            return None;
        }
        let values = &mut self.values[node][field];
        self.borrowing.write(on, (node, field), values.len(), values.iter().position(|&it| it == value));
        values.push(value);
        held[node][field] += 1;
        Some(())
    }

    fn edit(&mut self, on: usize, dice: &mut Rng) -> Option<()> {
        let (before, node) = (self.now(on), dice.usize(1..PARENTS.len()));
        let (field, value) = match (node, dice.u8(..8)) {
            _ if !self.exists(&before, node) => return None,
            (_, 0) => (NAME, dice.usize(..3)),
            (2, _) => (PARENT, dice.choice([0, 1, 3])?),
            (..DIRS, _) => return None,
            (_, 1 | 2) => (PARENT, dice.usize(..DIRS)),
            (_, 3) => (EXISTS, 0),
            _ => (dice.choice(LINES)?, dice.usize(..3)),
        };
        let mut held = before;
        self.write(on, &mut held, node, field, value)?;
        let [old, new] = [before, held].map(|held| format!("{}{}", BRANCHES[on], self.path(&held, node)));
        let text = self.text(&held, node);
        self.step(on, held, format!("{old} becomes {new}, field {field} = {value}"), |edit| match field {
            EXISTS => edit.rm(&old).unwrap(),
            PARENT | NAME => edit.mv(&old, &new).unwrap(),
            _ => edit.put(&old, text.as_bytes()).unwrap(),
        })
    }

    /// Merges what is under `root` on either side, from any revision of the source.
    fn merge(&mut self, from: usize, on: usize, root: usize, dice: &mut Rng) -> Option<()> {
        let (revision, theirs) = *self.past[from].iter().nth_back(dice.choice([0, 0, 1, 2])?)?;
        let ours = self.now(on);
        let mut shared = ours;
        registers()
            .for_each(|(node, field)| shared[node][field] = ours[node][field].min(theirs[node][field]));
        let mut held = ours;
        for (node, field) in registers().filter(|&(node, field)| theirs[node][field] > ours[node][field]) {
            let has = |held: &Held| self.exists(held, node) && self.is_under(held, node, root);
            if node == root && !LINES.contains(&field) {
                (field != EXISTS).then_some(())?;
            } else if root == 0 || has(&ours) || has(&theirs) {
                held[node][field] = theirs[node][field];
            } else if has(&shared) || !self.exists(&ours, node) && !self.exists(&theirs, node) {
                return None;
            }
        }
        (self.exists(&ours, root) && self.exists(&theirs, root)).then_some(())?;
        // Even outside the subtree, such an undoing changes what the base has under it.
        if self.carries_an_undoing(&ours, &theirs) {
            return None;
        } else if root == 0 && revision == self.past[from].last()?.0 {
            self.borrowing.merge(from, on);
        }
        let source = format!("{}{}@{revision}", BRANCHES[from], self.path(&theirs, root));
        let target = format!("{}{}", BRANCHES[on], self.path(&ours, root));
        self.step(on, held, format!("merge {source} {target}"), |edit| {
            assert_eq!(edit.merge(&Merge::of(edit.locate(&source).unwrap()), &target).unwrap().conflicts, []);
        })
    }

    /// Picks or reverses a range of any revisions: edits, picks, merges and subtree merges.
    fn range(&mut self, from: usize, on: usize, reverse: bool, dice: &mut Rng) -> Option<()> {
        let first = dice.usize(..self.past[from].len());
        let ((start, old), (end, new)) =
            (self.past[from][first], *self.past[from].get(first + dice.usize(1..4))?);
        let ours = self.now(on);
        let mut held = ours;
        let mut reversals = Vec::new();
        for (node, field) in registers().filter(|&(node, field)| old[node][field] != new[node][field]) {
            let concerned = |&other: &usize| other == field || other == EXISTS || field == EXISTS;
            let is_as =
                |then: &Held| (0..FIELDS).filter(concerned).all(|it| ours[node][it] == then[node][it]);
            (is_as(&new) || !reverse && is_as(&old)).then_some(())?;
            held[node][field] = new[node][field];
            // What a range did to an element that it found absent is not there to take back, but for its coming.
            let shows = field == EXISTS || self.exists(&old, node);
            if shows && self.value(&old, node, field) != self.value(&new, node, field) {
                reversals.push((node, field, self.value(&old, node, field)));
            }
        }
        if self.carries_an_undoing(&ours, &held) {
            return None;
        } else if reverse {
            let before = (self.values.clone(), self.borrowing.clone());
            if reversals
                .iter()
                .any(|&(node, field, value)| self.write(on, &mut held, node, field, value).is_none())
            {
                (self.values, self.borrowing) = before;
                return None;
            }
        }
        (held != ours).then_some(())?;
        let [start, end] = if reverse { [end, start] } else { [start, end] };
        let [source, target] = [BRANCHES[from], BRANCHES[on]];
        self.step(on, held, format!("merge -r {start}:{end} {source} {target}"), |edit| {
            let range = Merge::of(edit.locate(source).unwrap()).range(start, end);
            assert_eq!(edit.merge(&range, target).unwrap().conflicts, []);
        })
    }

    fn carries_an_undoing(&self, before: &Held, after: &Held) -> bool {
        self.borrowing.is_carried(|(node, field)| before[node][field], |(node, field)| after[node][field])
    }

    /// Makes a revision, after which the branch must be what `held` amounts to.
    fn step(&mut self, on: usize, held: Held, story: String, change: impl FnOnce(&mut Edit)) -> Option<()> {
        let mut edit = self.repo.begin().unwrap();
        self.story.push(format!("r{} {story}", edit.head().unwrap().number + 1));
        change(&mut edit);
        let read = |path: &str| String::from_utf8(edit.read(format!("{}{path}", BRANCHES[on])).ok()?).ok();
        let paths = edit.list(BRANCHES[on], true).unwrap().into_iter().map(|it| format!("/{}", it.path));
        let found: BTreeMap<_, _> = paths.map(|path| (path.clone(), read(&path))).collect();
        let alive = (1..PARENTS.len()).filter(|&node| self.exists(&held, node));
        let due = alive.map(|node| (self.path(&held, node), (node >= DIRS).then(|| self.text(&held, node))));
        assert_eq!(found, due.collect());
        self.past[on].extend(edit.commit("").unwrap().map(|revision| (revision.number, held)));
        Some(())
    }
}

impl Drop for Oracle {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("after this history:\n{}\n", self.story.join("\n"));
        }
    }
}

#[test]
fn a_branch_is_the_set_of_changes_that_it_holds() {
    let [merges, subtrees, picks, reversals] = [100, 100, 50, 30].map(Tally::at_least);
    let outcome = runner(60).run(&(any::<u64>(), 0..120), |(seed, length)| {
        let mut dice = Rng::with_seed(seed);
        let mut oracle = Oracle::new(seed);
        for _ in 0..length {
            let on = dice.usize(..3);
            let from = (on + dice.usize(1..3)) % 3;
            match dice.u8(..20) {
                0..7 => _ = oracle.edit(on, &mut dice),
                7..12 => picks.count_if(oracle.range(from, on, false, &mut dice).is_some()),
                12..16 => reversals.count_if(oracle.range(dice.usize(..3), on, true, &mut dice).is_some()),
                16..19 => {
                    subtrees.count_if(oracle.merge(from, on, dice.usize(1..=DIRS), &mut dice).is_some())
                }
                _ => merges.count_if(oracle.merge(from, on, 0, &mut dice).is_some()),
            }
        }
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
