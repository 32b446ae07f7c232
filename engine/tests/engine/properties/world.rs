//! A real repository with three branches of one family, and the model's account of them.

use std::collections::BTreeSet;

use stemma_engine::{Conflict, Edit, Merge, Note, Repository, Result};

use super::edits::{Editor, new_file};
use super::naive::{History, Id, Tree};
use super::observe::observe;
use super::steps::{BRANCHES, Deed, Settle, Step, choose};

/// One state of one branch.
#[derive(Clone)]
pub struct Version {
    pub revision: u64,
    /// Its number in the model's history.
    pub state: usize,
    /// The values that this branch has had, or been offered, and so may have dropped on purpose.
    pub seen: BTreeSet<String>,
}

/// A merge that a step calls for.
#[derive(Clone)]
pub struct Request {
    pub step: Step,
    pub merge: Merge,
    pub target: String,
    pub story: String,
    /// The model's states: the start of a picked or reversed change, and its end or the merge's source.
    pub change: (Option<usize>, usize),
    /// What the source has seen.
    pub offered: BTreeSet<String>,
}

pub struct World {
    pub repo: Repository,
    pub history: History,
    /// The versions of each branch, oldest first.
    pub versions: [Vec<Version>; 3],
    /// What has happened, which a failing test prints.
    story: Vec<String>,
}

/// The values that were written once, by one edit.
pub fn tokens(tree: &Tree) -> BTreeSet<String> {
    let values = tree.0.values().flat_map(|element| element.values.values());
    values.filter(|value| value.starts_with('#')).cloned().collect()
}

impl World {
    pub fn new(seed: u64) -> Self {
        let repo = Repository::in_memory_seeded(seed).unwrap();
        repo.edit("", |edit| edit.mkbranch("A")).unwrap();
        let start = |edit: &mut Edit| {
            edit.mkbranch("A/c/a")?;
            for path in ["A/a/a/a", "A/a/b", "A/b/a", "A/c/a/a", "A/c/a/b/a"] {
                edit.put(path, new_file(path).as_bytes())?;
            }
            edit.branch("A/c/a", "A/c/b")?;
            edit.branch("A", "B")?;
            edit.branch("A", "C")
        };
        let revision = repo.edit("", start).unwrap().unwrap().number;
        let mut history = History::default();
        let state = history.add(observe(&repo.snapshot().unwrap(), "A"), &[]);
        let versions = [(); 3].map(|()| vec![Version { revision, state, seen: BTreeSet::new() }]);
        Self { repo, history, versions, story: Vec::new() }
    }

    pub fn tip(&self, branch: usize) -> &Version {
        self.versions[branch].last().unwrap()
    }

    pub fn tree(&self, branch: usize) -> &Tree {
        self.history.tree(self.tip(branch).state)
    }

    /// Whether one version of a branch changed an element that has at some time been under `root` on that branch.
    pub fn changes_subtree(&self, branch: usize, version: usize, root: Id) -> bool {
        let trees = Vec::from_iter(self.versions[branch].iter().map(|it| self.history.tree(it.state)));
        let (before, after) = (trees[version - 1], trees[version]);
        let mut changed =
            before.0.keys().chain(after.0.keys()).filter(|id| before.0.get(id) != after.0.get(id));
        changed.any(|&id| trees.iter().any(|tree| tree.0.contains_key(&id) && tree.is_within(id, root)))
    }

    /// Takes a step, and shows `watch` each merge just before it is made.
    pub fn take(&mut self, step: Step, mut watch: impl FnMut(&Self, &Request)) {
        let requests = match step.deed {
            Deed::Merge => vec![self.whole(step)],
            Deed::CrissCross => {
                let settle =
                    if step.dice[0].is_multiple_of(2) { step.settle } else { Settle::Mixed(step.dice[1]) };
                vec![self.whole(step), self.whole(Step { on: step.from, from: step.on, settle, ..step })]
            }
            Deed::Pick | Deed::Reverse => Vec::from_iter(self.one_change(step)),
            Deed::MergeSubtree | Deed::MergeNested => Vec::from_iter(self.part(step)),
            _ => return self.edit(step),
        };
        for request in requests {
            self.story.push(format!("   {}, {:?}", request.story, request.step.settle));
            watch(self, &request);
            self.merge(&request);
        }
    }

    fn request(&self, step: Step, source: &str, target: String) -> Request {
        let Version { revision, state, seen } = self.tip(step.from).clone();
        let source = format!("{source}@{revision}");
        let merge = Merge::of(self.repo.snapshot().unwrap().locate(&source).unwrap());
        let story = format!("merge {source} {target}");
        Request { step, merge, target, story, change: (None, state), offered: seen }
    }

    pub fn whole(&self, step: Step) -> Request {
        self.request(Step { deed: Deed::Merge, ..step }, BRANCHES[step.from], BRANCHES[step.on].to_owned())
    }

    fn one_change(&self, step: Step) -> Option<Request> {
        let is_own = step.deed == Deed::Reverse && !step.dice[1].is_multiple_of(3);
        let step = Step { from: if is_own { step.on } else { step.from }, ..step };
        let pair = choose(step.dice[0], self.versions[step.from].windows(2).rev())?;
        let Request { merge, story, .. } = self.whole(step);
        let (merge, story) = (merge.change(pair[1].revision), format!("{story} -c {}", pair[1].revision));
        let (merge, story, from, to) = match step.deed {
            Deed::Pick => (merge, story, pair[0].state, pair[1].state),
            _ => (merge.reversed(), story + " --reverse", pair[1].state, pair[0].state),
        };
        let offered = &tokens(self.history.tree(from)) ^ &tokens(self.history.tree(to));
        Some(Request { step, merge, story, change: (Some(from), to), offered, ..self.whole(step) })
    }

    /// The merge of a subtree, or of one nested branch into another.
    fn part(&self, step: Step) -> Option<Request> {
        let is_nested = step.deed == Deed::MergeNested;
        let step = Step {
            from: if is_nested && step.dice[1].is_multiple_of(2) { step.on } else { step.from },
            ..step
        };
        let (ours, theirs) = (self.tree(step.on), self.tree(step.from));
        let mut pairs = Vec::new();
        for (into, target) in ours.by_path().into_iter().filter(|(path, _)| !path.is_empty()) {
            let suits = |source: &(_, _)| match is_nested {
                true => source.1 == target.1 && ours.0[&target].is_branch_root,
                false => *source == target && !ours.0[&target].is_branch_root,
            };
            let sources = theirs.by_path().into_iter().filter(|(_, source)| suits(source));
            pairs.extend(sources.map(|(from, source)| (from, source, into.clone())));
        }
        let (from, source, into) = choose(step.dice[0], pairs)?;
        let (from, into) = (BRANCHES[step.from].to_owned() + &from, BRANCHES[step.on].to_owned() + &into);
        let mut request = self.request(step, &from, into);
        let (mut outside, mut inside) = (theirs.clone(), theirs.clone());
        outside.remove(source);
        inside.0.retain(|id, _| !outside.0.contains_key(id));
        let is_taken = |id: &_| ours.0.contains_key(id) && ours.is_within(*id, source);
        outside.0.retain(|id, _| !is_taken(id));
        request.offered = &(&request.offered - &tokens(&outside)) | &tokens(&inside);
        Some(request)
    }

    /// The edit that has the merge in it, and the conflicts that were left.
    pub fn attempt(&self, request: &Request, settle: Settle) -> Result<(Edit, Vec<Conflict>)> {
        let mut edit = self.repo.begin()?;
        let report = edit.merge(&request.merge.clone().on_conflict(settle), &request.target)?;
        Ok((edit, report.conflicts))
    }

    /// What a merge gives, unless it has conflicts.
    pub fn outcome(&self, request: &Request) -> Option<Tree> {
        let (edit, conflicts) = self.attempt(request, Settle::GiveUp).unwrap();
        conflicts.is_empty().then(|| observe(&edit, BRANCHES[request.step.on]))
    }

    pub fn notes(&self, request: &Request) -> Vec<Note> {
        let merge = request.merge.clone().on_conflict(Settle::GiveUp);
        self.repo.begin().unwrap().merge(&merge, &request.target).unwrap().notes
    }

    fn merge(&mut self, request: &Request) {
        let Step { deed, on, settle, .. } = request.step;
        let edit = match self.attempt(request, settle) {
            Ok((edit, conflicts)) if conflicts.is_empty() => edit,
            Ok(_) => return,
            // Not everything can be unified, and a path may be taken or lie outside a nested branch.
            Err(error) if matches!(settle, Settle::Mixed(_)) && !error.is_damage() => return,
            Err(error) => panic!("{error}"),
        };
        let tree = observe(&edit, BRANCHES[on]);
        let merged = (deed == Deed::Merge).then_some(request.change.1);
        self.commit(edit, on, tree, merged, &request.offered);
    }

    fn edit(&mut self, step: Step) {
        let past = choose(step.dice[2], &self.versions[step.on]).unwrap();
        let other = if step.deed == Deed::Resurrect { past } else { self.tip(step.from) };
        let mut edit = self.repo.begin().unwrap();
        let mut editor = Editor {
            edit: &mut edit,
            step,
            tree: self.tree(step.on).clone(),
            token: format!("#{}", self.story.len()),
            other: (other.revision, self.history.tree(other.state)),
            story: String::new(),
        };
        let tree = editor.run();
        self.story.push(format!("   {}", editor.story));
        self.commit(edit, step.on, tree, None, &BTreeSet::new());
    }

    fn commit(
        &mut self,
        edit: Edit,
        on: usize,
        tree: Tree,
        merged: Option<usize>,
        offered: &BTreeSet<String>,
    ) {
        let Some(revision) = edit.commit("").unwrap().map(|it| it.number) else { return };
        self.story.last_mut().unwrap().replace_range(..2, &format!("r{revision}"));
        let seen = &(&self.tip(on).seen | offered) | &tokens(&tree);
        let parents = Vec::from_iter([self.tip(on).state].into_iter().chain(merged));
        self.versions[on].push(Version { revision, state: self.history.add(tree, &parents), seen });
    }
}

impl Drop for World {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("after this history:\n{}\n", self.story.join("\n"));
        }
    }
}
