//! Batches that are joined or swept away while others read and write.

use std::fs::{self, File};
use std::path::Path;
use std::time::{Duration, SystemTime};

use super::server::Fate;
use super::*;

fn age_by_two_days(file: &Path) {
    File::open(file).unwrap().set_modified(SystemTime::now() - Duration::from_secs(48 * 60 * 60)).unwrap();
}

#[test]
fn a_reader_whose_batch_is_compacted_goes_on_from_the_new_head() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann, "bob");
    s3.push_each(&ann, "early", 6);
    let before = s3.batches();
    let writer = ann.clone();
    s3.at_next("GET project/batches", move |s3| {
        s3.push_each(&writer, "late", 1);
        Fate::Served
    });
    assert_eq!(s3.json(&bob, "sync")["received"], 6);
    assert!(before.iter().all(|batch| !batch.exists()));
    assert_eq!(s3.batches().len(), 1);
    assert_eq!(s3.json(&bob, "sync")["received"], 1);
    assert_eq!(head(&bob), head(&ann));
}

#[test]
fn pushes_and_another_compaction_may_come_in_the_middle_of_one() {
    for pushes in [1, 8] {
        let (s3, ann) = hosted();
        let bob = s3.replica(&ann, "bob");
        s3.push_each(&ann, "ann", 6);
        let rival = bob.clone();
        s3.at_next("LIST", move |s3| {
            s3.push_each(&rival, "bob", pushes);
            Fate::Served
        });
        s3.push_each(&ann, "last", 1);
        // The joined batch, and either the one later push or the copy that came too late to be listed.
        assert_eq!(s3.batches().len(), 2);
        s3.assert_holds(&bob);
    }
}

#[test]
fn a_compaction_that_fails_does_not_fail_the_push() {
    let (s3, ann) = hosted();
    s3.push_each(&ann, "file", 6);
    s3.meddle(|request| if request == "DELETE" { Fate::Refused(403) } else { Fate::Served });
    add(&ann, "last");
    assert!(s3.ok(&ann, "sync").contains("note: the bucket is left for a later sync to compact"));
    s3.assert_holds(&ann);
}

#[test]
fn only_batches_that_were_abandoned_a_day_ago_are_swept() {
    let (s3, ann) = hosted();
    let [old, young, foreign] = ["1-00000000000000aa", "2-00000000000000bb", "notes.txt"]
        .map(|name| s3.file(&format!("project/batches/{name}")));
    fs::write(&old, "left by a writer that was killed").unwrap();
    fs::write(&foreign, "not ours").unwrap();
    s3.batches().iter().for_each(|file| age_by_two_days(file));
    fs::write(&young, "its writer is still at work").unwrap();
    s3.push_each(&ann, "file", 7);
    assert_eq!([old, young, foreign].map(|file| file.exists()), [false, true, true]);
    s3.assert_holds(&ann);
}

#[test]
fn a_writer_so_slow_that_its_batch_is_swept_uploads_it_again() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann, "bob");
    add(&ann, "slow");
    s3.at_next("PUT project/head", move |s3| {
        s3.batches().iter().for_each(|file| age_by_two_days(file));
        s3.push_each(&bob, "bob", 7);
        assert_eq!(s3.batches().len(), 1);
        Fate::Served
    });
    s3.ok(&ann, "sync");
    assert_eq!(files(&ann).len(), 9);
    s3.assert_holds(&ann);
}
