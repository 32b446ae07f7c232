//! Dumps that are cut short, damaged, or meant for another repository.

use bstr::ByteSlice;
use stemma_engine::{Error, Repository, Silent, SvnOptions};

use super::*;

fn head(repo: &Repository) -> u64 {
    repo.snapshot().unwrap().head().unwrap().number
}

#[track_caller]
fn refuses(repo: &Repository, dump: &[u8], cause: &str) {
    let error = import(repo, dump).unwrap_err();
    assert!(error.to_string().contains(cause) && error.hint().is_some(), "{error}");
}

#[test]
fn a_truncated_dump_names_where_it_ends_and_a_whole_one_resumes() {
    let sixth = start_of(COPIES_DELTAS, 6);
    let in_text = sixth + COPIES_DELTAS[sixth..].find("fast").unwrap();
    for cut in [sixth + 3, sixth + 90, in_text] {
        let repo = Repository::in_memory().unwrap();
        let Err(Error::Svn(error)) = import(&repo, &COPIES_DELTAS[..cut]) else { panic!("cut at {cut}") };
        assert_eq!((error.offset(), head(&repo)), (cut as u64, 5));
        assert_eq!(import(&repo, COPIES_DELTAS).unwrap().skipped, 5);
        assert_trees(&repo, COPIES_TREES);
    }
}

#[test]
fn a_cut_between_two_nodes_is_caught_when_the_import_resumes() {
    let repo = imported(&COPIES[..COPIES.find("Node-path: trunk/run\n").unwrap()]);
    refuses(&repo, COPIES, "(r1): an earlier dump ended in the middle");
}

#[test]
fn a_damaged_text_is_refused_with_its_whole_revision() {
    for dump in [COPIES, COPIES_DELTAS] {
        let repo = Repository::in_memory().unwrap();
        refuses(
            &repo,
            &dump.replace("fast", "last"),
            "(r6, '/branches/b/run'): the text does not have the checksum",
        );
        assert_eq!(head(&repo), 5);
    }
}

#[test]
fn what_is_not_a_dump_is_refused() {
    let repo = Repository::in_memory().unwrap();
    refuses(&repo, b"", "not a Subversion dump");
    refuses(&repo, b"\x1f\x8b\x08", "not a Subversion dump");
    refuses(&repo, b"SVN-fs-dump-format-version: 4\n\n", "format 4");
    refuses(&repo, &COPIES.replace("\n", "\r\n"), "CRLF");
    refuses(&repo, &COPIES.replace("trunk/d/x", "trunk/../x"), "'..' is not a valid name");
    assert_eq!(head(&repo), 0);
}

#[test]
fn an_increment_without_its_predecessors_changes_nothing() {
    let repo = Repository::in_memory().unwrap();
    refuses(&repo, &increment(COPIES, 5, 6), "'trunk' does not exist");
    assert_eq!(head(&repo), 0);
    import(&repo, &increment(COPIES, 0, 3)).unwrap();
    refuses(&repo, &increment(COPIES, 10, 10), "the import has reached r3");
    assert_eq!(head(&repo), 3);
}

#[test]
fn another_history_under_the_same_uuid_is_refused() {
    refuses(&imported(COPIES), &COPIES.replace("V 27\n2", "V 27\n1"), "not the history that was imported");
}

#[test]
fn an_increment_does_not_overwrite_a_change_made_here_unless_forced() {
    let repo = imported(&increment(COPIES, 0, 2));
    repo.edit("", |edit| edit.put("trunk/d/mine", &b"mine"[..])).unwrap();
    refuses(&repo, COPIES, "(r6, '/branches/b'): 'trunk/d' has been changed in this repository");
    let report = repo.import_svn(COPIES, &SvnOptions::default().force(), &Silent).unwrap();
    assert_eq!(report.last_svn_revision, Some(16));

    let repo = imported(&increment(COPIES, 0, 3));
    repo.edit("", |edit| edit.put("trunk/e/y", &b"mine"[..])).unwrap();
    refuses(&repo, COPIES, "(r4, '/trunk/e'): 'trunk/e/y' has been changed");
    assert_eq!(repo.snapshot().unwrap().read("trunk/e/y").unwrap(), b"mine");
}

#[test]
fn a_mutated_dump_is_imported_or_refused_with_a_position() {
    let mut noise = blake3::Hasher::new().update(b"svn").finalize_xof();
    let mut below = |bound: usize| {
        let mut bytes = [0; 4];
        noise.fill(&mut bytes);
        u32::from_le_bytes(bytes) as usize % bound
    };
    for round in 0..60 {
        let mut dump = increment([COPIES_DELTAS, MERGES][round % 2], 0, 8);
        let at = below(dump.len());
        match below(4) {
            0 => dump[at] = below(256) as u8,
            1 => drop(dump.drain(at..dump.len().min(at + below(200)))),
            2 => drop(dump.splice(at..at, dump[below(at + 1)..at].to_vec())),
            _ => {
                let digit = dump[at..].iter().position(u8::is_ascii_digit).map_or(at, |found| at + found);
                dump.splice(digit..digit, *b"99999999999");
            }
        }
        let repo = Repository::in_memory().unwrap();
        let outcome = import(&repo, &dump);
        assert!(matches!(outcome, Ok(_) | Err(Error::Svn(_))), "round {round}: {outcome:?}");
        repo.snapshot().unwrap().list("^/", true).unwrap();
    }
}
