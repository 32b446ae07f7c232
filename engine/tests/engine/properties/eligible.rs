//! The list of eligible changes against what a merge then does, on random histories.

use fastrand::Rng;
use stemma_engine::{
    ChangeState, Conflict, Edit, Eligible, Kind, Merge, Repository, Resolution, Result, Silent, Snapshot,
    SourceChange,
};

const BRANCHES: [&str; 3] = ["A", "B", "C"];
const LINES: usize = 12;

struct History {
    repo: Repository,
    rng: Rng,
    steps: usize,
}

fn eligible(view: &Snapshot, source: &str, target: &str, how: fn(Eligible) -> Eligible) -> Vec<SourceChange> {
    view.eligible(&how(Eligible::of(view.locate(source).unwrap())), target, &Silent).unwrap()
}

impl History {
    fn new(seed: u64) -> Self {
        let repo = Repository::in_memory().unwrap();
        let mut edit = repo.begin().unwrap();
        edit.mkbranch("A").unwrap();
        for file in ["lib/a", "lib/b", "c"] {
            let text = String::from_iter((0..LINES).map(|line| format!("line {line} of {file}\n")));
            edit.put(format!("A/{file}"), text.as_bytes()).unwrap();
        }
        edit.branch("A", "B").and_then(|()| edit.branch("A", "C")).unwrap();
        edit.commit("Start").unwrap();
        println!("seed {seed}");
        Self { repo, rng: Rng::with_seed(seed), steps: 0 }
    }

    /// A source and another branch.
    fn pair(&mut self) -> [&'static str; 2] {
        let first = self.rng.usize(..5).saturating_sub(2);
        [BRANCHES[first], BRANCHES[(first + self.rng.usize(1..3)) % 3]]
    }

    fn step(&mut self) {
        let (repo, [source, target]) = (self.repo.clone(), self.pair());
        let mut edit = repo.begin().unwrap();
        self.steps += 1;
        let done = if self.rng.bool() {
            self.edit(&mut edit, source)
        } else {
            self.merge(&mut edit, source, target)
        };
        // Some steps are refused, such as a request for a change that the target has.
        if let Ok(Some(story)) = done
            && let Some(revision) = edit.commit(&story).unwrap()
        {
            println!("r{}: {story}", revision.number);
        }
    }

    fn edit(&mut self, edit: &mut Edit, branch: &str) -> Result<Option<String>> {
        let files = edit.list(branch, true)?.into_iter().filter(|it| it.kind == Kind::File);
        let Some(file) = self.rng.choice(Vec::from_iter(files)) else { return Ok(None) };
        let (path, new) = (format!("{branch}/{}", file.path), format!("{branch}/lib/new{}", self.steps));
        let text = String::from_utf8(edit.read(&path)?).unwrap();
        let mut lines = Vec::from_iter(text.lines().map(|line| format!("{line}\n")));
        let at = self.rng.usize(..lines.len());
        match self.rng.usize(..14) {
            0 => return edit.mv(&path, &new).map(|()| Some(format!("move {path} to {new}"))),
            1 => {
                return edit
                    .put(&new, format!("made as {new}\n").as_bytes())
                    .map(|()| Some(format!("add {new}")));
            }
            2 if at < 4 => return edit.rm(&path).map(|()| Some(format!("remove {path}"))),
            3 => lines.insert(at, format!("inserted in step {}\n", self.steps)),
            // Two branches may make this edit by hand.
            4 | 5 => lines[0] = "the usual first line\n".into(),
            _ => lines[at] = format!("written in step {}\n", self.steps),
        }
        edit.put(&path, lines.concat().as_bytes()).map(|()| Some(format!("edit {path} near line {at}")))
    }

    fn merge(&mut self, edit: &mut Edit, source: &str, target: &str) -> Result<Option<String>> {
        let Some(change) = self.rng.choice(eligible(edit, source, target, Eligible::all)) else {
            return Ok(None);
        };
        let whole = Merge::of(edit.locate(source)?);
        let one = whole.clone().change(change.revision);
        let (what, merge, into) = match self.rng.usize(..10) {
            0 | 1 => ("merge", whole, target),
            2 => ("reverse", one.reversed(), source),
            3 => ("reverse", one.reversed(), target),
            4 | 5 => ("decline", one.record_only(), target),
            6 => ("lift", one.record_only().reversed(), target),
            _ => ("pick", one, target),
        };
        let how = self.rng.choice([None, Some(Resolution::Ours), Some(Resolution::Theirs)]).flatten();
        let story = format!("{what} r{} of {source} into {into}, resolving by {how:?}", change.revision);
        let report = edit.merge(&merge.on_conflict(move |_: &Conflict| how.clone()), into)?;
        Ok(report.conflicts.is_empty().then_some(story))
    }
}

/// Calls `check` on some pair of branches after each step of some histories, and counts how often it says true.
fn on_random_histories(mut check: impl FnMut(&Repository, &str, &str) -> bool) -> usize {
    let (count, mut hits) = (std::env::var("PROPTEST_CASES").map_or(16, |it| it.parse().unwrap()), 0);
    for seed in 0..count {
        let mut history = History::new(seed);
        for _ in 0..30 {
            history.step();
            let [source, target] = history.pair();
            hits += usize::from(check(&history.repo, source, target));
        }
    }
    hits
}

#[test]
fn nothing_is_eligible_exactly_if_a_merge_brings_nothing() {
    let empty_despite_changes = on_random_histories(|repo, source, target| {
        let view = repo.snapshot().unwrap();
        let (lacking, all) =
            (eligible(&view, source, target, |it| it), eligible(&view, source, target, Eligible::all));
        let report = view.try_merge(&Merge::of(view.locate(source).unwrap()), target).unwrap();
        let is_idle = report.changes.is_empty() && report.conflicts.is_empty();
        assert_eq!(lacking.is_empty(), is_idle, "{source} into {target}: {all:#?}\n{report:#?}");
        assert_eq!(Vec::from_iter(all.iter().filter(|it| it.holding.lacking)), Vec::from_iter(&lacking));
        is_idle && !all.is_empty()
    });
    assert!(empty_despite_changes > 20, "{empty_despite_changes}");
}

#[test]
fn a_change_applies_after_what_it_needs_and_not_after_less() {
    let with_needs = on_random_histories(|repo, source, target| {
        let view = repo.snapshot().unwrap();
        let are_clean = |revisions: &[u64]| {
            let picks = revisions.iter().map(|&it| Merge::of(view.locate(source).unwrap()).change(it));
            view.try_merge(&picks.reduce(Merge::then).unwrap(), target).unwrap().conflicts.is_empty()
        };
        let mut has_needs = false;
        for SourceChange { revision, check, .. } in eligible(&view, source, target, Eligible::check) {
            let check = check.unwrap();
            assert_eq!(check.applies, are_clean(&[revision]), "r{revision} into {target}");
            let Some(mut series) = check.needs else { continue };
            has_needs |= !series.is_empty();
            series.push(revision);
            assert!(are_clean(&series), "{series:?} into {target}");
            for left_out in 0..series.len() - 1 {
                let shorter = [&series[..left_out], &series[left_out + 1..]].concat();
                assert!(!are_clean(&shorter), "{shorter:?} into {target} will do for {series:?}");
            }
        }
        has_needs
    });
    assert!(with_needs > 40, "{with_needs}");
}

#[test]
fn an_eligible_change_is_declined_by_a_record_and_eligible_again_once_that_is_lifted() {
    let tried = on_random_histories(|repo, source, target| {
        let mut edit = repo.begin().unwrap();
        let before = eligible(&edit, source, target, |it| it);
        let Some(change) = before.iter().rfind(|it| it.holding.state == ChangeState::Eligible) else {
            return false;
        };
        let decline = Merge::of(edit.locate(source).unwrap()).change(change.revision).record_only();
        let is_listed = |edit: &Edit| {
            eligible(edit, source, target, |it| it).iter().any(|it| it.revision == change.revision)
        };
        assert!(edit.merge(&decline, target).unwrap().changes.is_empty());
        // With no other change left to list, this one stands for whatever else the merge would do.
        assert!(!is_listed(&edit) || before.len() == 1, "r{} of {source} on {target}", change.revision);
        // That is refused if the target happens to have what the change wrote.
        let is_lifted = edit.merge(&decline.reversed(), target).is_ok();
        assert!(!is_lifted || is_listed(&edit), "r{} of {source} on {target}", change.revision);
        is_lifted
    });
    assert!(tried > 150, "{tried}");
}
