//! Stores with flipped bits, and stores that are cut short.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bstr::ByteSlice;
use stemma_model::Table;

use super::disk::Disk;
use super::{StoreFile, contents, merge, open};
use crate::{Error, Repository, Result, Silent};

/// Questions that between them read every table.
const QUESTIONS: [fn(&Repository) -> Result<String>; 6] = [
    |repo| json(contents(repo)?),
    |repo| json(repo.snapshot()?.log("A/core/util.c", None)?),
    |repo| json(repo.snapshot()?.log("A/old.c@2", None)?),
    |repo| json(repo.snapshot()?.info("A/copy.c")?),
    |repo| json(repo.snapshot()?.families()?),
    |repo| json(repo.snapshot()?.ancestry()?.len()),
];

fn json(answer: impl serde::Serialize) -> Result<String> {
    Ok(serde_json::to_string(&answer).unwrap())
}

struct Subject {
    store: StoreFile,
    sound: Vec<u8>,
    answers: Vec<String>,
    merged: Vec<String>,
}

impl Subject {
    fn new() -> Self {
        let store = StoreFile::sample();
        let (sound, repo) = (store.bytes(), open(&store.path, &Disk::default()).unwrap());
        let answers = QUESTIONS.iter().map(|ask| ask(&repo).unwrap()).collect();
        let merged = merge(&repo).and_then(|()| contents(&repo)).unwrap();
        Self { store, sound, answers, merged }
    }

    /// Reads and writes a store of these bytes. Each result is right or names damage, which `verify` then finds.
    fn check(&self, bytes: &[u8], case: &str) {
        self.store.restore(bytes);
        let repo = match open(&self.store.path, &Disk::default()) {
            Ok(repo) => repo,
            Err(error) => return assert!(error.is_damage(), "{case}: {error}"),
        };
        let mut met_damage = false;
        for (ask, answer) in QUESTIONS.iter().zip(&self.answers) {
            met_damage |= is_refused(ask(&repo), answer, case);
        }
        let problems = repo.verify(&Silent).unwrap().problems;
        let fresh = || open(&self.store.path, &Disk::default());
        // redb may abort a process that writes through damaged bookkeeping, so the binary's tests cover that.
        if problems.iter().any(|problem| problem.contains("bookkeeping")) && !met_damage {
            return;
        }
        met_damage |= is_refused(merge(&repo).and_then(|()| contents(&fresh()?)), &self.merged, case);
        assert!(!met_damage || !problems.is_empty(), "{case}: verify found nothing");
    }

    fn check_flip(&self, offset: usize, bit: u8) {
        let mut bytes = self.sound.clone();
        bytes[offset] ^= 1 << bit;
        self.check(&bytes, &format!("bit {bit} of byte {offset}"));
    }
}

fn is_refused<T: PartialEq + Debug>(result: Result<T>, right: &T, case: &str) -> bool {
    let result = result.inspect(|found| assert_eq!(found, right, "{case}"));
    result.inspect_err(|error: &Error| assert!(error.is_damage(), "{case}: {error}")).is_err()
}

/// `STEMMA_FLIPS` asks for a longer run.
#[test]
fn a_flipped_bit_gives_an_error_or_the_right_content() {
    let (subject, mut random) = (Subject::new(), fastrand::Rng::with_seed(1));
    // Most of the file is unused, and zero.
    let is_used = |&at: &usize| subject.sound[at.saturating_sub(4)..=at].iter().any(|&byte| byte != 0);
    let used: Vec<_> = (0..subject.sound.len()).filter(is_used).collect();
    let count = std::env::var("STEMMA_FLIPS").map_or(150, |count| count.parse().unwrap());
    let flips = (0..count).map(|_| (used[random.usize(..used.len())], random.u8(..8)));
    let fails =
        |&(at, bit): &(usize, u8)| catch_unwind(AssertUnwindSafe(|| subject.check_flip(at, bit))).is_err();
    assert_eq!(flips.filter(fails).count(), 0);
}

#[test]
fn damage_to_the_header_never_brings_back_an_older_head() {
    let subject = Subject::new();
    (0..8).for_each(|bit| subject.check_flip(9, bit));
    (0..320).step_by(5).for_each(|offset| subject.check_flip(offset, (offset % 8) as u8));
}

#[test]
fn a_table_or_a_row_with_a_damaged_name_is_not_taken_to_be_absent() {
    let subject = Subject::new();
    for name in ["copies", "families", "numbers", "revisions", "revision-count", "head"] {
        assert!(subject.sound.contains_str(name));
        subject.check(&subject.sound.replace(name, format!("{}~", &name[..name.len() - 1])), name);
    }
}

#[test]
fn a_truncated_store_gives_an_error_or_the_right_content() {
    let subject = Subject::new();
    let length = subject.sound.len();
    for kept in
        [0, 1, 100, 320, 4096, length - 4096, length - 1].into_iter().chain((1..8).map(|it| length / 8 * it))
    {
        subject.check(&subject.sound[..kept], &format!("the first {kept} bytes"));
    }
}

#[test]
fn an_out_of_date_record_of_the_head_is_damage() {
    let subject = Subject::new();
    let txn = Disk::default().database(&subject.store.path).write().unwrap();
    txn.set_row(Table::META, b"revision-count", &3u64).unwrap();
    txn.set_head(2).and_then(|()| txn.commit()).unwrap();
    subject.check(&subject.store.bytes(), "an older head");
}

#[test]
fn an_index_that_lacks_a_parent_does_not_cut_the_log_short() {
    let subject = Subject::new();
    subject.store.restore(&subject.sound);
    let txn = Disk::default().database(&subject.store.path).write().unwrap();
    let parent = stemma_model::History(&txn).id_of(2).unwrap().unwrap();
    txn.remove_row(Table::new("numbers"), parent.as_bytes()).and_then(|()| txn.commit()).unwrap();
    subject.check(&subject.store.bytes(), "no number for r2");
}
