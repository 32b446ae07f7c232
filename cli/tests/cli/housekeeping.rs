//! `label`, `manifest`, `gc` and `verify`.

use std::fs;
use std::path::PathBuf;
use std::process::Stdio;

use crate::common::Dir;

pub fn store(dir: &Dir) -> PathBuf {
    dir.path.join(".stemma/store.redb")
}

/// Bytes that do not compress, and so lie in the store as they are.
pub fn noise(mut seed: u64, length: usize) -> Vec<u8> {
    let next = || {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 56) as u8
    };
    std::iter::repeat_with(next).take(length).collect()
}

/// Flips a bit wherever the store's file has `needle`.
fn damage(dir: &Dir, needle: &[u8]) {
    let mut bytes = fs::read(store(dir)).unwrap();
    let found: Vec<_> = bstr::ByteSlice::find_iter(&bytes[..], needle).collect();
    assert!(!found.is_empty());
    found.into_iter().for_each(|at| bytes[at + needle.len() - 1] ^= 1);
    fs::write(store(dir), bytes).unwrap();
}

/// r1 makes `^/trunk`, r2 and r3 write `a.txt` on it, and r4 branches it.
fn history() -> Dir {
    let dir = Dir::bare();
    dir.ok("mkbranch ^/trunk");
    dir.put("^/trunk/a.txt", "one\n");
    dir.put("^/trunk/a.txt", "two\n");
    dir.ok("branch ^/trunk ^/branches/b");
    dir
}

#[test]
fn a_label_stands_wherever_a_revision_does() {
    let dir = history();
    assert!(dir.ok("label v1.0 trunk@2").starts_with("Committed r5"));
    dir.ok("label whole 3");
    assert_eq!(dir.ok("cat ^/trunk/a.txt@v1.0"), "one\n");
    assert_eq!(dir.ok("cat ^/trunk/a.txt@whole"), "two\n");
    assert_eq!(dir.ok("label"), "v1.0   r2  ^/trunk\nwhole  r3\n");
    assert_eq!(dir.json("label")[0]["branch"], "trunk");
    dir.ok("merge -c whole --reverse ^/trunk ^/branches/b");
    assert_eq!(dir.ok("cat ^/branches/b/a.txt"), "one\n");
}

#[test]
fn a_label_moves_only_by_force_and_can_be_deleted() {
    let dir = history();
    dir.ok("label v1 2");
    assert_eq!(dir.ok("label v1 2"), "Nothing changed\n");
    dir.refuses("label v1 3", "already exists");
    dir.ok("label --force v1 3");
    assert_eq!(dir.ok("cat ^/trunk/a.txt@v1"), "two\n");
    dir.ok("label --delete v1");
    dir.refuses("cat ^/trunk/a.txt@v1", "unknown revision");
    dir.refuses("label --delete v1", "no label");
}

#[test]
fn names_that_would_read_as_something_else_are_not_labels() {
    let dir = history();
    for name in ["''", "12", "r12", "HEAD", "c0ffee", "git:1234", "a:b", "a@b", "^/x", "'a b'", "a//b", ".."]
    {
        dir.refuses(&format!("label {name}"), "cannot be a label");
    }
    dir.refuses("label v1 ^/trunk/a.txt", "not a branch");
    dir.refuses("label v1 99", "unknown revision");
    assert_eq!(dir.ok("label"), "");
}

#[test]
fn a_manifest_is_sorted_and_follows_the_state_alone() {
    let dir = history();
    dir.put("^/trunk/new\nline\\", "");
    dir.ok("mkdir ^/trunk/empty -m 'Two\nlines'");
    dir.ok("label v1 trunk");
    dir.ok("label other b");
    let manifest = dir.ok("manifest ^/trunk");
    assert!(manifest.lines().is_sorted());
    let empty = "af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262";
    let parent = dir.json("log ^/@5")[0]["id"].as_str().unwrap().to_owned();
    for line in [
        "comment Two\\nlines",
        "entry empty\tdir\t-",
        &format!("entry new\\nline\\\\\tfile\t{empty}"),
        "label v1",
        &format!("parent {parent}"),
    ] {
        assert!(manifest.lines().any(|it| it == line), "{line}\n{manifest}");
    }
    assert!(!manifest.contains("label other"));
    dir.put("^/branches/b/elsewhere", "x");
    for same in ["^/trunk", "^/trunk@6", "v1", "trunk"] {
        assert_eq!(dir.ok(&format!("manifest {same}")), manifest);
    }
    assert!(!dir.ok("manifest ^/trunk@5").contains("label"));
    assert!(dir.ok("manifest 6").contains("entry trunk/a.txt\t"));
}

#[test]
fn verify_names_the_file_whose_content_is_damaged_and_gc_refuses_to_touch_it() {
    let (dir, bytes) = (history(), noise(1, 500));
    dir.write("../noise", &bytes);
    dir.ok("put ../noise ^/trunk/noise.bin");
    assert!(dir.ok("verify").starts_with("OK"));
    damage(&dir, &bytes[..40]);
    for command in ["verify", "verify --rebuild"] {
        let found = dir.exits(1, command).stdout;
        assert!(found.contains("^/trunk/noise.bin@5") && found.contains("hash"), "{found}");
    }
    dir.refuses("gc", "damaged");
    assert_eq!(dir.ok("cat ^/trunk/a.txt"), "two\n");
}

#[test]
fn a_rebuild_mends_a_damaged_index() {
    let dir = history();
    // In the index of numbers, and nowhere else, the ids lie side by side in order.
    let mut ids: Vec<_> =
        dir.json("log ^/").as_array().unwrap().iter().map(|it| it["id"].to_string()).collect();
    ids.sort();
    let row: Vec<_> = [&ids[0][1..65], &ids[1][1..65]].concat().as_bytes().chunks(2).map(hex_byte).collect();
    damage(&dir, &row);
    let found = dir.exits(1, "verify");
    assert!(found.stdout.contains("'numbers'") && found.stderr.contains("--rebuild"), "{found:?}");
    dir.ok("verify --rebuild");
    assert_eq!(dir.json("log ^/").as_array().unwrap().len(), 5);
}

fn hex_byte(digits: &[u8]) -> u8 {
    u8::from_str_radix(str::from_utf8(digits).unwrap(), 16).unwrap()
}

#[test]
fn a_store_that_cannot_be_opened_is_damage_too() {
    let dir = history();
    let whole = fs::read(store(&dir)).unwrap();
    for broken in [&whole[..whole.len() / 2], &whole[..100], &[], &noise(2, 8192)] {
        fs::write(store(&dir), broken).unwrap();
        assert!(dir.exits(1, "verify").stdout.contains("damaged: "));
    }
    fs::remove_file(store(&dir)).unwrap();
    assert!(dir.exits(1, "verify").stdout.contains("store.redb' is missing"));
    Dir::new().refuses("verify", "no repository");
}

#[test]
fn a_store_that_passes_verify_can_be_written_to() {
    let dir = history();
    dir.ok("gc");
    let whole = fs::read(store(&dir)).unwrap();
    for page in (0..whole.len()).step_by(4096) {
        let mut bytes = whole.clone();
        bytes[page + page / 4096 % 12] ^= 1;
        fs::write(store(&dir), bytes).unwrap();
        match dir.run("verify").code {
            0 => drop(dir.ok("mkdir ^/trunk/new")),
            code => assert_eq!(code, 1),
        }
    }
}

#[test]
fn gc_keeps_every_revision_and_every_table() {
    let dir = history();
    dir.ok("label v1 2");
    let before = (dir.ok("log ^/"), dir.ok("manifest v1"), dir.ok("log ^/trunk/a.txt"));
    let report = dir.json("gc");
    assert_eq!(report["bytes_after"], fs::metadata(store(&dir)).unwrap().len());
    assert_eq!((dir.ok("log ^/"), dir.ok("manifest v1"), dir.ok("log ^/trunk/a.txt")), before);
    assert_eq!(dir.json("verify")["unreferenced"], 0);
    dir.put("^/trunk/a.txt", "three\n");
    dir.ok("verify");
}

#[test]
fn gc_is_safe_beside_writers_and_under_a_kill() {
    let dir = history();
    dir.write("../noise", noise(3, 2 << 20));
    dir.ok("put ../noise ^/trunk/noise.bin");
    for round in 0..8 {
        let mut gc = dir.command("gc").stdout(Stdio::null()).spawn().unwrap();
        if round % 2 == 0 {
            std::thread::sleep(std::time::Duration::from_millis(10 * round));
            gc.kill().unwrap();
        }
        dir.ok(&format!("mkdir ^/trunk/{round}"));
        assert_eq!(dir.ok("cat ^/trunk/a.txt"), "two\n");
        assert!(gc.wait().unwrap().success() || round % 2 == 0);
    }
    assert_eq!(dir.ok("ls ^/trunk").lines().count(), 10);
    dir.ok("verify");
    assert!(!store(&dir).with_extension("repacking").exists());
}
