//! Importing Subversion dumps.
//!
//! `svnadmin dump` wrote the files in `dumps`. Beside each history, a `.trees` file lists how the output of
//! `svn export` changes from one revision to the next.

mod faults;
mod history;
mod streams;

use std::collections::BTreeSet;

use bstr::ByteSlice;
use stemma_engine::{Kind, Repository, Result, Silent, Snapshot, SvnOptions, SvnReport};

const COPIES: &[u8] = include_bytes!("dumps/copies.dump");
const COPIES_DELTAS: &[u8] = include_bytes!("dumps/copies-deltas.dump");
const COPIES_TREES: &str = include_str!("dumps/copies.trees");
const MERGES: &[u8] = include_bytes!("dumps/merges-deltas.dump");
const MERGES_TREES: &str = include_str!("dumps/merges.trees");

fn import(repo: &Repository, dump: &[u8]) -> Result<SvnReport> {
    repo.import_svn(dump, &SvnOptions::default(), &Silent)
}

fn imported(dump: &[u8]) -> Repository {
    let repo = Repository::in_memory().unwrap();
    import(&repo, dump).unwrap();
    repo
}

/// Where the record of a revision starts, or else the end of the dump.
fn start_of(dump: &[u8], revision: u64) -> usize {
    dump.find(format!("Revision-number: {revision}\n")).unwrap_or(dump.len())
}

/// What `svnadmin dump --incremental -r FIRST:LAST` gives.
fn increment(dump: &[u8], first: u64, last: u64) -> Vec<u8> {
    [&dump[..start_of(dump, 0)], &dump[start_of(dump, first)..start_of(dump, last + 1)]].concat()
}

fn tree(snapshot: &Snapshot, revision: u64) -> BTreeSet<String> {
    let entries = snapshot.list(format!("^/@{revision}"), true).unwrap().into_iter();
    let lines = entries.map(|entry| {
        let path = entry.path;
        let text = || snapshot.read(format!("{path}@{revision}")).unwrap().escape_ascii().to_string();
        match entry.kind {
            Kind::Dir => format!("{path}/"),
            Kind::Symlink => format!("{path}->{}", text()),
            Kind::File => format!("{path}{}={}", if entry.executable { "*" } else { "" }, text()),
        }
    });
    lines.collect()
}

/// Asserts that the repository has the revisions in a `.trees` file, and no others.
#[track_caller]
fn assert_trees(repo: &Repository, expected: &str) {
    let snapshot = repo.snapshot().unwrap();
    let (mut found, mut old) = (String::new(), BTreeSet::new());
    for revision in 1..=snapshot.head().unwrap().number {
        let new = tree(&snapshot, revision);
        found += &format!("r{revision}\n");
        found.extend(old.difference(&new).map(|line| format!("-{line}\n")));
        found.extend(new.difference(&old).map(|line| format!("+{line}\n")));
        old = new;
    }
    assert_eq!(found, expected);
}
