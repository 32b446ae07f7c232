//! A rebase on a base that has picked parts of the branch's commits. No change touches another, so the right tree is known.

use std::collections::BTreeSet;

use fastrand::Rng;
use stemma_engine::{Edit, Merge, RebaseAction, RebaseReport, Repository, Snapshot};

const FILES: [&str; 2] = ["a", "b"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Change {
    /// A new line after this one.
    Line(&'static str, usize),
    /// From the root to `dir`.
    Move(&'static str),
    Add(&'static str),
}

fn all_changes() -> Vec<Change> {
    let lines = FILES.into_iter().flat_map(|file| [5, 15, 25, 35].map(|at| Change::Line(file, at)));
    lines.chain(FILES.map(Change::Move)).chain(["m", "n", "o"].map(Change::Add)).collect()
}

fn path_of(view: &Snapshot, branch: &str, file: &str) -> Option<String> {
    let paths = [format!("{branch}/{file}"), format!("{branch}/dir/{file}")];
    paths.into_iter().find(|path| view.kind(path).unwrap().is_some())
}

fn text_of(view: &Snapshot, branch: &str, file: &str) -> String {
    String::from_utf8(view.read(path_of(view, branch, file).unwrap()).unwrap()).unwrap()
}

impl Change {
    fn file(self) -> &'static str {
        let (Self::Line(file, _) | Self::Move(file) | Self::Add(file)) = self;
        file
    }

    fn set(self, edit: &mut Edit, branch: &str, is_made: bool) {
        let file = self.file();
        let path = path_of(edit, branch, file).unwrap_or(format!("{branch}/{file}"));
        match self {
            Self::Line(_, at) => {
                let [without, with] = [format!("{file}{at}\n"), format!("{file}{at}\nafter {at}\n")];
                let (old, new) = if is_made { (without, with) } else { (with, without) };
                edit.put(path, text_of(edit, branch, file).replace(&old, &new).as_bytes())
            }
            Self::Move(_) => edit.mv(path, format!("{branch}/{}{file}", if is_made { "dir/" } else { "" })),
            Self::Add(_) if is_made => edit.put(path, format!("the new file {file}\n").as_bytes()),
            Self::Add(_) => edit.rm(path),
        }
        .unwrap();
    }

    /// How many times a branch has it.
    fn count(self, view: &Snapshot, branch: &str) -> usize {
        match self {
            Self::Line(file, at) => text_of(view, branch, file).matches(&format!("after {at}\n")).count(),
            Self::Move(file) => usize::from(path_of(view, branch, file).unwrap().contains("dir/")),
            Self::Add(file) => usize::from(path_of(view, branch, file).is_some()),
        }
    }
}

fn commit(repo: &Repository, change: impl FnOnce(&mut Edit)) -> u64 {
    let mut edit = repo.begin().unwrap();
    change(&mut edit);
    edit.commit("A step").unwrap().unwrap().number
}

fn start() -> Repository {
    let repo = Repository::in_memory().unwrap();
    commit(&repo, |edit| {
        edit.mkbranch("trunk").unwrap();
        edit.put("trunk/dir/other", "text\n".as_bytes()).unwrap();
        for file in FILES {
            let text = String::from_iter((0..40).map(|line| format!("{file}{line}\n")));
            edit.put(format!("trunk/{file}"), text.as_bytes()).unwrap();
        }
        ["fix", "rel", "start"].into_iter().for_each(|name| edit.branch("trunk", name).unwrap());
    });
    repo
}

/// Rebases a branch, and joins its last commit with an earlier one if that is `fixed`.
fn rebase(repo: &Repository, [branch, onto]: [&str; 2], fixed: Option<usize>) -> RebaseReport {
    let view = repo.snapshot().unwrap();
    let mut plan = view.plan_rebase(branch, Some(&view.locate(onto).unwrap())).unwrap();
    let mut steps = Vec::from_iter(plan.steps().iter().map(|step| (step.action, step.revision)));
    if let Some(at) = fixed {
        let (_, last) = steps.pop().unwrap();
        steps.insert(at + 1, (RebaseAction::Fixup, last));
    }
    plan.set_steps(steps).unwrap();
    let report = repo.rebase(&plan).unwrap();
    assert_eq!(report.conflicts, []);
    report
}

fn play(seed: u64) {
    let (mut rng, repo, mut unused) = (Rng::with_seed(seed), start(), all_changes());
    rng.shuffle(&mut unused);
    let mut commits = Vec::new();
    for _ in 0..rng.usize(1..=3) {
        let changes = unused.split_off(unused.len() - rng.usize(3..=4));
        commits
            .push((commit(&repo, |edit| changes.iter().for_each(|it| it.set(edit, "fix", true))), changes));
    }
    commit(&repo, |edit| edit.branch("fix", "stacked").unwrap());
    let own = unused[0];
    commit(&repo, |edit| own.set(edit, "stacked", true));

    let mut expected = Vec::from_iter(commits.iter().flat_map(|(_, changes)| changes.clone()));
    for (revision, changes) in &commits {
        let (mut source, mut revision, mut taken) = ("fix", *revision, changes.clone());
        for target in [&[][..], &["trunk"], &["rel", "trunk"]][rng.usize(..3)] {
            let omitted = rng.bool().then(|| taken.swap_remove(rng.usize(..taken.len())));
            revision = commit(&repo, |edit| {
                edit.merge(&Merge::of(edit.locate(source).unwrap()).change(revision), target).unwrap();
                omitted.into_iter().for_each(|it| it.set(edit, target, false));
            });
            source = target;
        }
        if source == "trunk" && rng.bool() {
            commit(&repo, |edit| taken[0].set(edit, "trunk", false));
            // To take back all of a pick's text is to revert it, which does not reach the author's branch.
            expected.retain(|&it| it != taken[0] || matches!(taken[..], [Change::Line(..)]));
        }
    }
    if rng.bool() {
        let fixed = rng.usize(..commits.len());
        let regretted = commits[fixed].1[1];
        commit(&repo, |edit| regretted.set(edit, "fix", false));
        expected.retain(|&it| it != regretted);
        rebase(&repo, ["fix", "start"], Some(fixed));
    }

    for [branch, onto] in [["fix", "trunk"], ["stacked", "fix"]] {
        let mut had = all_changes();
        had.retain(|change| change.count(&repo.snapshot().unwrap(), branch) > 0);
        let report = rebase(&repo, [branch, onto], None);
        let view = repo.snapshot().unwrap();
        // The stacked branch only follows the rebase of `fix`, which has named the loss.
        if branch == "fix" {
            let lost = BTreeSet::from_iter(
                had.into_iter().filter(|it| it.count(&view, branch) == 0).map(Change::file),
            );
            let named = report.lost.iter().flat_map(|part| &part.paths);
            let named = BTreeSet::from_iter(named.map(|path| path.to_string().replace("dir/", "")));
            assert_eq!(Vec::from_iter(named), Vec::from_iter(lost), "seed {seed}");
        }
        for change in all_changes() {
            let count = usize::from(expected.contains(&change));
            assert_eq!(change.count(&view, branch), count, "seed {seed}: {change:?} on {branch}");
        }
        expected.push(own);
    }
}

#[test]
fn a_rebase_keeps_each_change_once_unless_someone_who_had_it_took_it_back() {
    (0..std::env::var("PROPTEST_CASES").map_or(60, |it| it.parse().unwrap())).for_each(play);
}
