//! Writers that want the head at the same time.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::server::Fate;
use super::*;

#[test]
fn eight_writers_race_on_a_store_that_fails_and_none_is_lost() {
    let (s3, ann) = hosted();
    let writers: Vec<_> = (0..8).map(|number| s3.replica(&ann, &format!("writer{number}"))).collect();
    let count = AtomicUsize::new(0);
    s3.meddle(move |_| match count.fetch_add(1, Ordering::Relaxed) % 37 {
        3 => Fate::Refused(500),
        10 => Fate::Refused(503),
        17 => Fate::Refused(429),
        24 => Fate::Dropped,
        31 => Fate::AnswerLost,
        _ => Fate::Served,
    });
    let name = |writer: usize, round: usize| format!("w{writer}-{round}");
    for round in 0..3 {
        for (number, writer) in writers.iter().enumerate() {
            add(writer, &name(number, round));
        }
        thread::scope(|scope| {
            for writer in &writers {
                scope.spawn(|| s3.ok(writer, "sync"));
            }
        });
    }
    let mut expected = vec!["a".to_owned()];
    expected.extend((0..8).flat_map(|writer| (0..3).map(move |round| name(writer, round))));
    s3.ok(&ann, "sync --pull");
    assert_eq!(files(&ann), expected);
    for writer in &writers {
        assert_eq!(s3.json(writer, "sync")["sent"], 0);
        assert_eq!(head(writer), head(&ann));
    }
    s3.assert_holds(&ann);
}

/// Has `rival` sync just before the next write of the head arrives.
fn cut_in(s3: &S3, rival: &Dir) {
    let rival = rival.clone();
    s3.at_next("PUT project/head", move |s3| {
        s3.ok(&rival, &format!("sync {REMOTE}"));
        Fate::Served
    });
}

#[test]
fn the_loser_pulls_combines_and_adds_to_what_it_has_uploaded() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann, "bob");
    let long: String = (0..2000_u32).map(|line| blake3::hash(&line.to_le_bytes()).to_string()).collect();
    ann.put("^/trunk/long", &long);
    add(&bob, "bob");
    cut_in(&s3, &bob);
    let report = s3.json(&ann, "sync");
    assert!(report["received"] == 1 && report["sent"] == 2, "{report}");
    assert!(report["traffic"]["bytes_sent"].as_u64().unwrap() < 100_000, "{report}");
    assert_eq!(files(&ann), ["a", "bob", "long"]);
    s3.assert_holds(&ann);
}

#[test]
fn of_two_that_create_the_remote_at_once_the_second_joins_or_is_refused() {
    let (s3, ann) = (S3::start(), origin());
    let bob = crate::replicas::clone(&ann, "--bare .", "bob");
    add(&ann, "ann");
    add(&bob, "bob");
    cut_in(&s3, &bob);
    s3.ok(&ann, &format!("sync {REMOTE}"));
    assert_eq!(files(&ann), ["a", "ann", "bob"]);
    s3.assert_holds(&ann);

    let s3 = S3::start();
    cut_in(&s3, &bob);
    s3.refuses(&origin(), &format!("sync {REMOTE}"), "unrelated");
    s3.assert_holds(&bob);
}

#[test]
fn a_remote_that_appears_just_after_it_was_found_missing_is_joined() {
    let (s3, ann) = (S3::start(), origin());
    let bob = crate::replicas::clone(&ann, "--bare .", "bob");
    s3.at_next("LIST", move |s3| {
        s3.ok(&bob, &format!("sync {REMOTE}"));
        s3.push_each(&bob, "bob", 1);
        Fate::Served
    });
    assert_eq!(s3.json(&ann, &format!("sync {REMOTE}"))["received"], 1);
}

#[test]
fn a_write_whose_answer_was_lost_is_not_made_twice_although_its_batch_is_compacted_meanwhile() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann, "bob");
    add(&ann, "ann");
    let busy_ann = ann.clone();
    s3.at_next("PUT project/head", move |s3| {
        s3.at_next("PUT project/head", move |s3| {
            s3.push_each(&bob, "bob", 6);
            add(&busy_ann, "later");
            Fate::Served
        });
        Fate::AnswerLost
    });
    s3.ok(&ann, "sync");
    assert_eq!(files(&ann).len(), 9);
    s3.assert_holds(&ann);
}

#[test]
fn a_conflict_between_writes_is_tried_again() {
    let (s3, ann) = (S3::start(), origin());
    for name in ["creating", "adding"] {
        add(&ann, name);
        s3.at_next("PUT project/head", |_| Fate::Refused(409));
        s3.ok(&ann, &format!("sync {REMOTE}"));
        s3.assert_holds(&ann);
    }
}

#[test]
fn a_writer_whose_prefix_is_made_anew_meanwhile_publishes_nothing() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann, "bob");
    s3.push_each(&ann, "first", 1);
    add(&ann, "second");
    let rival = bob.clone();
    s3.at_next("PUT project/head", move |s3| {
        std::fs::remove_dir_all(s3.file("project")).unwrap();
        s3.push_each(&rival, "bob", 3);
        Fate::Served
    });
    s3.refuses(&ann, "sync", "replaced meanwhile");
    s3.assert_holds(&bob);
    s3.ok(&ann, "sync");
    s3.assert_holds(&ann);
}
