use stemma_engine::Repository;

/// Bytes that do not compress, the same for the same seed.
fn noise(seed: u8, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new().update(&[seed]).finalize_xof().fill(&mut bytes);
    bytes
}

#[test]
fn every_version_of_a_file_reads_back_through_long_delta_chains() {
    let repo = Repository::in_memory().unwrap();
    let version =
        |n: u64| (0..200).map(|line| format!("line {line} of {}\n", n.min(line))).collect::<String>();
    for n in 1..=100 {
        repo.edit("", |edit| edit.put("f", version(n).as_bytes())).unwrap();
    }
    let snapshot = repo.snapshot().unwrap();
    for n in 1..=100 {
        assert_eq!(snapshot.read(format!("f@{n}")).unwrap(), version(n).as_bytes());
    }
}

#[test]
fn a_large_file_reads_back_before_and_after_an_insertion() {
    let repo = Repository::in_memory().unwrap();
    let before = noise(1, 5 << 20);
    let after = [&before[..3 << 20], b"inserted", &before[3 << 20..]].concat();
    repo.edit("", |edit| edit.put("big", &before[..])).unwrap();
    repo.edit("", |edit| edit.put("big", &after[..])).unwrap();
    let snapshot = repo.snapshot().unwrap();
    assert!(snapshot.read("big@1").unwrap() == before);
    assert!(snapshot.read("big").unwrap() == after);
}

#[test]
fn a_dropped_edit_leaves_no_revision() {
    let repo = Repository::in_memory().unwrap();
    repo.begin().unwrap().put("f", &b"lost"[..]).unwrap();
    assert_eq!(repo.snapshot().unwrap().head().unwrap().number, 0);
    assert_eq!(repo.edit("", |_| Ok(())).unwrap(), None);
}
