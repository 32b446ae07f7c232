//! How work grows with size, counted in objects read. The crate `stemma-benches` times the same at full size.

use stemma_engine::{Edit, Merge, Repository, Result, Snapshot};

fn commit(repo: &Repository, change: impl FnOnce(&mut Edit) -> Result<()>) -> u64 {
    repo.edit("", change).unwrap().unwrap().number
}

fn put(edit: &mut Edit, path: &str, version: usize) -> Result<()> {
    edit.put(path, format!("version {version}\n").as_bytes())
}

fn merge(edit: &mut Edit, source: &str, target: &str) -> Result<()> {
    edit.merge(&Merge::of(edit.locate(source)?), target).map(|report| assert_eq!(report.conflicts, []))
}

/// A repository with the branches `A` and `B`, as `fill` leaves it.
fn repository(fill: impl FnOnce(&Repository)) -> Repository {
    let repo = Repository::in_memory().unwrap();
    commit(&repo, |edit| {
        edit.mkbranch("A").and_then(|()| put(edit, "A/old", 0)).and_then(|()| edit.branch("A", "B"))
    });
    fill(&repo);
    repo
}

fn reads<T>(repos: &[Repository; 2], read: impl Fn(&Snapshot) -> Result<T>) -> [u64; 2] {
    repos.each_ref().map(|repo| {
        let view = repo.snapshot().unwrap();
        read(&view).unwrap();
        view.object_reads()
    })
}

fn merge_reads(repos: &[Repository; 2], source: &str, target: &str) -> [u64; 2] {
    reads(repos, |view| view.try_merge(&Merge::of(view.locate(source)?), target))
}

#[track_caller]
fn assert_grows_at_most(times: u64, [small, large]: [u64; 2]) {
    assert!(large <= times * small, "from {small} reads to {large}");
}

#[test]
fn a_life_line_and_a_recent_merge_do_not_read_a_long_history() {
    let repos = [10, 100].map(|revisions| {
        repository(|repo| {
            (0..revisions).for_each(|at| _ = commit(repo, |edit| put(edit, "A/busy", at)));
            commit(repo, |edit| edit.branch("A", "C"));
            commit(repo, |edit| put(edit, "A/new", 0).and_then(|()| put(edit, "C/old", 1)));
        })
    });
    assert_grows_at_most(1, reads(&repos, |view| view.log("C/old", None)));
    assert_grows_at_most(1, reads(&repos, |view| view.log("A/old@1", None)));
    assert_grows_at_most(1, reads(&repos, |view| view.log("A", Some(3))));
    assert_grows_at_most(1, reads(&repos, |view| view.info("A/old")));
    assert_grows_at_most(1, merge_reads(&repos, "C", "A"));
}

#[test]
fn many_branches_cost_each_the_same() {
    let repos = [40, 200].map(|count| {
        repository(|repo| {
            commit(repo, |edit| (0..count).try_for_each(|at| edit.branch("A", format!("b/{at}"))));
            commit(repo, |edit| put(edit, "b/7/old", 1));
        })
    });
    // Five times the branches, in maps that may be a level deeper.
    assert_grows_at_most(9, reads(&repos, |view| view.list("b", false)));
    assert_grows_at_most(9, reads(&repos, |view| view.branches(None)));
    assert_grows_at_most(9, reads(&repos, Snapshot::families));
    assert_grows_at_most(2, reads(&repos, |view| view.info("b/7")));
    assert_grows_at_most(2, reads(&repos, |view| view.log("b/7", None)));
    assert_grows_at_most(2, merge_reads(&repos, "b/7", "A"));
}

#[test]
fn the_last_of_many_branches_that_forked_at_one_point_merges_like_the_first() {
    let repos = [20, 200].map(|count| {
        repository(|repo| {
            commit(repo, |edit| (0..count).try_for_each(|at| edit.branch("A", format!("b/{at}"))));
            (0..count).for_each(|at| _ = commit(repo, |edit| put(edit, &format!("b/{at}/f{at}"), at)));
            (1..count).for_each(|at| _ = commit(repo, |edit| merge(edit, &format!("b/{at}"), "A")));
        })
    });
    assert_grows_at_most(2, merge_reads(&repos, "b/0", "A"));
}

#[test]
fn blame_and_the_log_of_a_directory_read_only_the_revisions_that_concern_them() {
    let repos = [10, 100].map(|revisions| {
        repository(|repo| {
            commit(repo, |edit| put(edit, "A/d/e/f", 0));
            (0..revisions).for_each(|at| _ = commit(repo, |edit| put(edit, "A/busy", at)));
            commit(repo, |edit| edit.put("A/d/e/f", &b"version 0\nmore\n"[..]));
            assert_eq!(repo.snapshot().unwrap().log_below("A/d", None).unwrap().len(), 2);
        })
    });
    assert_grows_at_most(1, reads(&repos, |view| view.log_below("A/d", None)));
    assert_grows_at_most(1, reads(&repos, |view| view.blame("A/d/e/f")));
}

#[test]
fn a_wide_directory_moves_and_merges_as_one_element() {
    let repos = [100, 1_000].map(|count| {
        repository(|repo| {
            commit(repo, |edit| (0..count).try_for_each(|at| put(edit, &format!("A/d/{at}"), 0)));
            commit(repo, |edit| edit.branch("A", "C"));
            commit(repo, |edit| edit.mv("A/d", "A/e").and_then(|()| put(edit, "C/d/new", 0)));
        })
    });
    assert_grows_at_most(2, merge_reads(&repos, "A", "C"));
    assert_grows_at_most(2, merge_reads(&repos, "C", "A"));
    assert_grows_at_most(2, reads(&repos, |view| view.info("A/e/7")));
    assert_grows_at_most(2, reads(&repos, |view| view.log("A/e/7", None)));
    assert_grows_at_most(18, reads(&repos, |view| view.list("A/e", false)));
    assert_grows_at_most(18, merge_reads(&repos, "A", "B"));
}

#[test]
fn a_deep_tree_merges_in_linear_work() {
    let repos = [50, 250].map(|depth| {
        let file = format!("{}f", "d/".repeat(depth));
        repository(|repo| {
            commit(repo, |edit| edit.mkdir("A/top").and_then(|()| merge(edit, "A", "B")));
            commit(repo, |edit| put(edit, &format!("A/top/{file}"), 0).and_then(|()| edit.branch("A", "C")));
            commit(repo, |edit| put(edit, &format!("A/top/{file}"), 1).and_then(|()| edit.rm("C/top")));
        })
    });
    assert_grows_at_most(9, merge_reads(&repos, "A", "B"));
    assert_grows_at_most(9, merge_reads(&repos, "A/top", "B/top"));
    assert_grows_at_most(9, merge_reads(&repos, "C", "A"));
    assert_grows_at_most(9, merge_reads(&repos, "A", "C"));
}

/// `A` and `B` edit their own ends of one file and merge each other, again and again.
fn ladder(rungs: usize, edits_while_merging: bool) -> Repository {
    let text = |a, b| format!("{a}\n-\n{b}\n");
    repository(|repo| {
        commit(repo, |edit| edit.put("A/f", text(0, 0).as_bytes()).and_then(|()| merge(edit, "A", "B")));
        let mut last = repo.snapshot().unwrap().head().unwrap().number;
        for rung in 1..=rungs {
            let sides = [("A", "B", text(rung, rung - 1)), ("B", "A", text(rung - 1, rung))];
            let mut edit = repo.begin().unwrap();
            for (branch, other, _) in &sides {
                merge(&mut edit, &format!("{other}@{last}"), branch).unwrap();
            }
            if !edits_while_merging {
                edit.commit("").unwrap();
                edit = repo.begin().unwrap();
            }
            sides
                .iter()
                .for_each(|(branch, _, text)| edit.put(format!("{branch}/f"), text.as_bytes()).unwrap());
            last = edit.commit("").unwrap().unwrap().number;
        }
        commit(repo, |edit| edit.branch("A", "C").and_then(|()| merge(edit, "B", "C")));
        assert_eq!(repo.snapshot().unwrap().read("C/f").unwrap(), text(rungs, rungs).as_bytes());
    })
}

#[test]
fn a_criss_cross_ladder_of_plain_merges_is_not_climbed_down() {
    assert_grows_at_most(1, merge_reads(&[4, 16].map(|rungs| ladder(rungs, false)), "A", "B"));
}

#[test]
fn any_criss_cross_ladder_merges_cleanly_in_linear_work() {
    assert_grows_at_most(6, merge_reads(&[6, 20].map(|rungs| ladder(rungs, true)), "A", "B"));
}
