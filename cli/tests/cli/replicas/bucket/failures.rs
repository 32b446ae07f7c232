//! Stores that fail, and commands that are killed.

use std::fs;
use std::io::Read;
use std::process::Stdio;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use super::server::Fate;
use super::*;
use crate::replicas::noise;

#[test]
fn each_request_is_repeated_after_each_kind_of_failure() {
    use Fate::{AnswerLost, Dropped, Refused};
    for fate in [Refused(500), Refused(503), Refused(429), Dropped, AnswerLost] {
        let (s3, ann) = (S3::start(), origin());
        let count = AtomicUsize::new(0);
        s3.meddle(
            move |_| {
                if count.fetch_add(1, Ordering::Relaxed).is_multiple_of(2) { fate } else { Fate::Served }
            },
        );
        assert_eq!(s3.json(&ann, &format!("sync {REMOTE}"))["sent"], 3);
        add(&ann, "more");
        assert_eq!(s3.json(&ann, "sync")["sent"], 1);
        assert_eq!(s3.batches().len(), 3);
        s3.assert_holds(&ann);
    }
}

#[test]
fn a_store_that_keeps_failing_or_stays_silent_is_given_up_on() {
    let (s3, ann) = hosted();
    for (status, cause) in [(503, "it answered 503"), (429, "too many requests")] {
        s3.meddle(move |_| Fate::Refused(status));
        s3.take_requests();
        s3.refuses(&ann, "sync --timeout 2", cause);
        assert!(s3.take_requests().len() > 1);
    }
    let (release, held) = std::sync::mpsc::channel();
    s3.at_next("GET", move |_| held.recv().unwrap());
    s3.refuses(&ann, "sync --timeout 1", "timed out");
    release.send(Fate::Dropped).unwrap();
}

/// Kills a sync once `served` of its requests have taken effect. Returns false if it needed no more.
fn kill_sync(s3: &S3, dir: &Dir, served: usize) -> bool {
    let running = Arc::new(Mutex::new(None::<std::process::Child>));
    let mut slot = running.lock().unwrap();
    let (victim, count) = (running.clone(), AtomicUsize::new(0));
    s3.meddle(move |_| {
        if count.fetch_add(1, Ordering::Relaxed) < served {
            return Fate::Served;
        }
        victim.lock().unwrap().as_mut().unwrap().kill().unwrap();
        Fate::Dropped
    });
    let mut command = s3.command(dir, &format!("sync {REMOTE}"));
    let mut output = slot.insert(command.stdout(Stdio::piped()).spawn().unwrap()).stdout.take().unwrap();
    drop(slot);
    output.read_to_end(&mut Vec::new()).unwrap();
    s3.behave();
    !running.lock().unwrap().as_mut().unwrap().wait().unwrap().success()
}

#[test]
fn a_kill_at_any_point_of_the_first_sync_leaves_no_repository() {
    let ann = origin();
    for served in 0.. {
        let s3 = S3::start();
        if !kill_sync(&s3, &ann, served) {
            assert_eq!(served, 8);
            break;
        }
        s3.refuses(&ann, &format!("clone {REMOTE} ../none"), "holds no repository\n");
        s3.ok(&ann, &format!("sync {REMOTE}"));
        s3.assert_holds(&ann);
    }
}

#[test]
fn a_kill_at_any_point_of_a_push_and_its_compaction_leaves_the_old_history_or_the_new() {
    let (original, ann) = hosted();
    original.push_each(&ann, "file", 6);
    let old = original.replica(&ann, "old");
    add(&ann, "one");
    add(&ann, "two");
    for served in 0.. {
        let s3 = original.copy();
        if !kill_sync(&s3, &ann, served) {
            assert_eq!((served, s3.batches().len()), (17, 1));
            break;
        }
        // The fourth request writes the head.
        s3.assert_holds(if served < 4 { &old } else { &ann });
        assert_eq!(s3.json(&ann, "sync")["sent"], if served < 4 { 2 } else { 0 });
    }
}

#[test]
fn a_large_history_takes_several_batches_and_its_clone_resumes_even_after_gc() {
    let (s3, ann) = (S3::start(), origin());
    ann.write("../large", noise(1, 26 << 20));
    ann.ok("put ../large ^/trunk/large");
    s3.ok(&ann, &format!("sync {REMOTE}"));
    let sizes: Vec<_> = s3.batches().iter().map(|file| fs::metadata(file).unwrap().len()).collect();
    assert!(sizes.len() == 3 && sizes.iter().all(|&size| size < 17 << 20), "{sizes:?}");

    for (name, is_collected) in [("kept", false), ("collected", true)] {
        let batches = AtomicUsize::new(0);
        s3.meddle(move |request| {
            let is_last = request.contains("batches") && batches.fetch_add(1, Ordering::Relaxed) >= 2;
            if is_last { Fate::Refused(403) } else { Fate::Served }
        });
        let clone = format!("clone --bare {REMOTE} ../{name}");
        s3.refuses(&ann, &clone, "403");
        s3.behave();
        let bob = ann.at(&format!("../{name}"));
        assert!(!bob.ok("ls ^/").contains("trunk"));
        if is_collected {
            bob.ok("gc");
        }
        let bytes = s3.json(&ann, &clone)["traffic"]["bytes_received"].as_u64().unwrap();
        assert_eq!(bytes < 20 << 20, !is_collected, "{bytes}");
        assert_eq!(head(&bob), head(&ann));
        bob.ok("verify");
    }
}
