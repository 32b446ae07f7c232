//! Declined changes against an oracle (G15): a merge adds all that the source has and the target has not declined, and
//! never takes anything away.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use stemma_engine::{Conflict, Eligible, Merge, Repository, Resolution, Silent};

const STEPS: usize = 24;

/// A branch as the oracle has it. Each change goes by its revision, and writes a line of its own.
#[derive(Clone, Default)]
struct Line {
    has: BTreeSet<u64>,
    /// Each with the revision that declined it.
    declined: BTreeMap<u64, u64>,
    /// The revisions that declined anything, here or on the branch that this one forked from.
    refusals: BTreeSet<u64>,
}

/// The changes share three files. Without a `gap` between their lines, neighbours conflict.
fn file(line: &Line, number: u64, gap: &str) -> String {
    let slot = |change: u64| {
        format!("{} {change}\n{gap}", if line.has.contains(&change) { "made" } else { "room for" })
    };
    String::from_iter((0..STEPS as u64 + 4).filter(|change| change % 3 == number).map(slot))
}

fn play(seed: u64, gap: &str) {
    let file = |line: &Line, number| file(line, number, gap);
    let (mut rng, repo) = (Rng::with_seed(seed), Repository::in_memory().unwrap());
    let (mut lines, mut origins) = (vec![Line::default(); 3], Vec::<(u64, usize)>::new());
    let mut edit = repo.begin().unwrap();
    edit.mkbranch("0").unwrap();
    (0..3).for_each(|number| edit.put(format!("0/{number}"), file(&lines[0], number).as_bytes()).unwrap());
    edit.branch("0", "1").and_then(|()| edit.branch("0", "2")).unwrap();
    edit.commit("Start").unwrap();
    println!("seed {seed}");
    for _ in 0..STEPS {
        let (mut edit, at) = (repo.begin().unwrap(), rng.usize(..lines.len()));
        let (next, target, other) =
            (edit.head().unwrap().number + 1, at.to_string(), rng.usize(..lines.len()));
        let lacking = origins.iter().filter(|(change, _)| !lines[at].has.contains(change));
        let chosen = rng.choice(Vec::from_iter(lacking.copied()));
        let of = |source: usize| Merge::of(edit.locate(source.to_string()).unwrap());
        let (story, merge) = match (rng.usize(..12), chosen) {
            (0..=3, _) if other != at => {
                let (source, own) = (lines[other].clone(), &mut lines[at]);
                // A fork that has inherited a refusal, and has taken the change after all, overrules it.
                own.declined
                    .retain(|change, by| !(source.has.contains(change) && source.refusals.contains(by)));
                own.has.extend(source.has.iter().filter(|change| !own.declined.contains_key(change)));
                (format!("merge {other}"), Some(of(other)))
            }
            (4, Some((change, origin))) => {
                lines[at].has.insert(change);
                lines[at].declined.remove(&change);
                (format!("pick r{change}"), Some(of(origin).change(change)))
            }
            (5..=7, Some((change, origin))) if lines[at].declined.remove(&change).is_some() => {
                (format!("lift r{change}"), Some(of(origin).change(change).record_only().reversed()))
            }
            (5..=7, Some((change, origin))) => {
                lines[at].declined.insert(change, next);
                lines[at].refusals.insert(next);
                (format!("decline r{change}"), Some(of(origin).change(change).record_only()))
            }
            (8, _) if lines.len() < 4 => {
                edit.branch(&target, lines.len().to_string()).unwrap();
                lines.push(lines[at].clone());
                ("fork".into(), None)
            }
            _ => {
                lines[at].has.insert(next);
                origins.push((next, at));
                edit.put(format!("{at}/{}", next % 3), file(&lines[at], next % 3).as_bytes()).unwrap();
                ("edit".into(), None)
            }
        };
        println!("r{next} on {at}: {story}");
        if let Some(merge) = merge {
            let conflicts = edit.merge(&merge, &target).unwrap().conflicts;
            assert!(conflicts.is_empty() || gap.is_empty(), "{conflicts:?}");
            if !conflicts.is_empty() {
                edit.merge(&merge.on_conflict(|_: &Conflict| Some(Resolution::Ours)), &target).unwrap();
            }
            for conflict in conflicts {
                let text = file(&lines[at], conflict.path.to_string().parse().unwrap());
                edit.put(format!("{at}/{}", conflict.path), text.as_bytes()).unwrap();
            }
        }
        edit.commit(&story).unwrap();

        let view = repo.snapshot().unwrap();
        for number in 0..3 {
            assert_eq!(
                String::from_utf8(view.read(format!("{at}/{number}")).unwrap()).unwrap(),
                file(&lines[at], number)
            );
        }
        let listed =
            view.eligible(&Eligible::of(view.locate(other.to_string()).unwrap()), &target, &Silent).unwrap();
        // If the merge would conflict, some change is listed as the cause.
        let merge = Merge::of(view.locate(other.to_string()).unwrap());
        let conflicts = gap.is_empty() && !view.try_merge(&merge, &target).unwrap().conflicts.is_empty();
        for &(change, _) in origins.iter().filter(|&&(_, origin)| origin == other) {
            let is_wanted = !lines[at].has.contains(&change) && !lines[at].declined.contains_key(&change);
            let is_listed = listed.iter().any(|it| it.revision == change);
            assert!(is_listed == is_wanted || (is_listed && conflicts), "r{change} of {other}");
        }
    }
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("PROPTEST_CASES").map_or(40, |it| it.parse().unwrap())
}

#[test]
fn a_merge_brings_all_but_the_declined_changes_and_takes_none_away() {
    seeds().for_each(|seed| play(seed, "\n"));
}

#[test]
fn where_declined_changes_touch_others_a_merge_is_right_or_conflicts() {
    seeds().for_each(|seed| play(seed, ""));
}
