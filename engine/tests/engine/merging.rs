//! Merges whose base is hard to get right, and resolutions that have something in their way.

use stemma_engine::{
    BranchMode, Conflict, ConflictKind, Edit, Error, Merge, ModelError, Repository, Resolution, Result,
};

/// A repository with the branches `A` and `B`.
struct Branches(Repository);

impl Branches {
    /// Each file starts with the text "0".
    fn with(files: &[&str]) -> Self {
        let it = Self(Repository::in_memory().unwrap());
        it.edit(|edit| {
            edit.mkbranch("A")?;
            files.iter().try_for_each(|file| edit.put(format!("A/{file}"), &b"0"[..]))?;
            edit.branch("A", "B")
        });
        it
    }

    fn edit(&self, change: impl FnOnce(&mut Edit) -> Result<()>) -> u64 {
        self.0.edit("", change).unwrap().unwrap().number
    }

    fn put(&self, path: &str, text: &str) -> u64 {
        self.edit(|edit| edit.put(path, text.as_bytes()))
    }

    fn mv(&self, from: &str, to: &str) -> u64 {
        self.edit(|edit| edit.mv(from, to))
    }

    fn rm(&self, path: &str) -> u64 {
        self.edit(|edit| edit.rm(path))
    }

    fn of(&self, source: &str) -> Merge {
        Merge::of(self.0.snapshot().unwrap().locate(source).unwrap())
    }

    fn apply(&self, merge: Merge, target: &str) -> u64 {
        self.edit(|edit| edit.merge(&merge, target).map(|report| assert_eq!(report.conflicts, [])))
    }

    fn merge(&self, source: &str, target: &str) -> u64 {
        self.apply(self.of(source), target)
    }

    fn settle(&self, source: &str, target: &str, how: Resolution) -> u64 {
        self.apply(self.of(source).on_conflict(move |_: &Conflict| Some(how.clone())), target)
    }

    fn conflicts(&self, merge: Merge, target: &str) -> Vec<Conflict> {
        self.0.snapshot().unwrap().try_merge(&merge, target).unwrap().conflicts
    }

    fn kinds(&self, source: &str, target: &str) -> Vec<ConflictKind> {
        self.conflicts(self.of(source), target).iter().map(|conflict| conflict.kind).collect()
    }

    /// The files of a branch, as `path=text path=text`.
    fn files(&self, branch: &str) -> String {
        let view = self.0.snapshot().unwrap();
        let files = view.list(branch, true).unwrap().into_iter().filter(|entry| entry.size.is_some());
        let text = |path| String::from_utf8(view.read(format!("{branch}/{path}")).unwrap()).unwrap();
        Vec::from_iter(files.map(|file| format!("{}={}", file.path.clone(), text(file.path)))).join(" ")
    }
}

#[test]
fn a_file_that_enters_a_subtree_brings_the_edits_that_earlier_subtree_merges_passed_over() {
    let it = Branches::with(&["d/x", "f"]);
    it.put("A/f", "1");
    it.put("A/d/x", "1");
    it.merge("A/d", "B/d");
    it.mv("A/f", "A/d/f");
    it.merge("A/d", "B/d");
    assert_eq!(it.files("B"), "d/f=1 d/x=1");
}

#[test]
fn a_file_that_left_a_merged_subtree_is_still_deleted_by_a_whole_merge() {
    let it = Branches::with(&["d/x"]);
    it.put("A/d/f", "1");
    it.merge("A/d", "B/d");
    it.mv("A/d/f", "A/f");
    it.merge("A/d", "B/d");
    it.rm("A/f");
    it.merge("A", "B");
    assert_eq!(it.files("B"), "d/x=0");
}

#[test]
fn a_directory_branched_into_a_relative_merges_on_from_there() {
    let it = Branches::with(&[]);
    it.put("A/d/f", "1");
    it.put("A/d/g", "1");
    it.edit(|edit| edit.branch_as("A/d", "B/d", BranchMode::Into));
    it.put("A/d/f", "2");
    it.rm("A/d/g");
    it.merge("A", "B");
    assert_eq!(it.files("B"), "d/f=2");
}

#[test]
fn a_change_that_is_picked_again_after_its_reversal_was_merged_reaches_the_other_side() {
    let it = Branches::with(&["f"]);
    let change = it.put("A/f", "1");
    let pick = it.apply(it.of("A").change(change), "B");
    it.apply(it.of("B").change(pick).reversed(), "B");
    it.merge("B", "A");
    assert_eq!(it.files("A"), "f=1");
    it.apply(it.of("A").change(change).reversed(), "A");
    it.merge("A", "B");
    it.apply(it.of("A").change(change), "B");
    it.merge("B", "A");
    assert_eq!(it.files("A"), "f=1");
}

#[test]
fn picks_count_in_the_order_they_were_picked_in() {
    let it = Branches::with(&["f"]);
    let [_, undone, redone] = ["1", "0", "1"].map(|text| it.put("A/f", text));
    it.apply(it.of("A").change(redone), "B");
    it.apply(it.of("A").change(undone), "B");
    it.merge("A", "B");
    assert_eq!(it.files("B"), "f=1");
}

#[test]
fn a_pick_of_a_pick_counts_as_the_first_change_only_if_it_brings_all_of_it() {
    for is_partial in [false, true] {
        let it = Branches::with(&["f", "g"]);
        it.edit(|edit| edit.branch("A", "C"));
        let change = it.edit(|edit| edit.put("A/f", &b"1"[..]).and_then(|()| edit.put("A/g", &b"1"[..])));
        if is_partial {
            it.put("B/g", "1");
        }
        let pick = it.apply(it.of("A").change(change), "B");
        it.apply(it.of("B").change(pick), "C");
        if !is_partial {
            it.put("A/f", "2");
        }
        it.merge("A", "C");
        assert_eq!(it.files("C"), if is_partial { "f=1 g=1" } else { "f=2 g=1" });
    }
}

#[test]
fn a_pick_does_not_accuse_the_target_of_deleting_what_it_never_had() {
    let it = Branches::with(&[]);
    it.put("A/f", "1");
    let conflicts = it.conflicts(it.of("A").change(it.put("A/f", "2")), "B");
    assert_eq!(conflicts[0].to_string(), "ours does not have 'f', and theirs changed 'f'");
}

#[test]
fn a_clash_that_each_side_settled_its_own_way_comes_up_again() {
    let it = Branches::with(&[]);
    it.put("A/f", "a");
    let before = it.put("B/f", "b");
    it.settle("B", "A", Resolution::Ours);
    it.settle(&format!("A@{before}"), "B", Resolution::Ours);
    assert_eq!(it.kinds("A", "B"), [ConflictKind::Clash]);
}

#[test]
fn an_orphan_that_each_side_settled_its_own_way_comes_up_again() {
    let it = Branches::with(&["d/x"]);
    it.put("A/d/f", "a");
    let before = it.rm("B/d");
    it.settle("B", "A", Resolution::Ours);
    it.settle(&format!("A@{before}"), "B", Resolution::Ours);
    assert_eq!(it.kinds("A", "B"), [ConflictKind::Orphan]);
}

#[test]
fn a_subtree_merge_does_not_carry_a_branch_into_another_family() {
    let it = Branches::with(&["d/x"]);
    it.edit(|edit| edit.branch_as("A/d", "S", BranchMode::Subtree));
    it.edit(|edit| edit.mkbranch("A/d/inner"));
    let refusal = it.0.snapshot().unwrap().try_merge(&it.of("A/d"), "S").unwrap_err();
    assert!(matches!(refusal, Error::Model(ModelError::NonUniformNesting { .. })), "{refusal}");
}

#[test]
fn taking_their_move_to_a_name_that_we_use_raises_a_clash() {
    let it = Branches::with(&["f"]);
    it.mv("A/f", "A/g");
    it.mv("B/f", "B/h");
    it.put("B/g", "mine");
    let moves = |conflict: &Conflict| (conflict.kind == ConflictKind::MoveMove).then_some(Resolution::Theirs);
    let left = it.conflicts(it.of("A").on_conflict(moves), "B");
    assert_eq!(
        left[0].to_string(),
        "two elements want the name 'g': ours added 'g', and theirs moved 'f' to 'g'"
    );
    it.settle("A", "B", Resolution::Theirs);
    assert_eq!(it.files("B"), "g=0");
}

#[test]
fn taking_their_move_into_what_we_moved_inside_it_takes_that_out_again() {
    let it = Branches::with(&["a/x", "b/y"]);
    it.mv("A/a", "A/b/one");
    it.mv("B/a", "B/two");
    it.mv("B/b", "B/two/b");
    it.settle("A", "B", Resolution::Theirs);
    assert_eq!(it.files("B"), "b/one/x=0 b/y=0");
}

#[test]
fn an_element_that_we_unified_away_can_be_kept_for_their_edit() {
    let it = Branches::with(&["f", "g"]);
    it.edit(|edit| edit.unify("B/f", "B/g"));
    it.put("A/g", "1");
    it.settle("A", "B", Resolution::Theirs);
    assert_eq!(it.files("B"), "f=0 g=1");
    it.put("A/g", "2");
    it.merge("A", "B");
    assert_eq!(it.files("B"), "f=0 g=2");
}
