//! The stored bytes: as docs/object-store.md describes them, as they were first written, and as they must not be.

use std::fs;
use std::path::{Path, PathBuf};

use stemma_model::{ObjectId, ObjectKind, Revision, RevisionId, Signed, WriterKey, codec};

use super::*;
use crate::parcels::{Parcel, expand};
use crate::replicas::network::{frame, unframe};

const FIRST_LINE: &[u8] = b"stemma bucket 1\n";

type Batch = (u64, u64, u64);
type Mark = (u64, (Vec<RevisionId>, Vec<ObjectId>));
type Head = (RevisionId, Vec<u8>, u64, u64, u64, Vec<Batch>, Vec<Mark>);

fn read_head(s3: &S3) -> Head {
    let bytes = fs::read(s3.file("project/head")).unwrap();
    codec::decode(&unframe(bytes.strip_prefix(FIRST_LINE).unwrap())).unwrap()
}

fn write_head(s3: &S3, head: &Head) {
    fs::write(s3.file("project/head"), [FIRST_LINE, &frame(&codec::encode(head))].concat()).unwrap();
}

fn last_batch(s3: &S3) -> PathBuf {
    let (.., batches, _) = read_head(s3);
    let (born, nonce, _) = batches.last().unwrap();
    s3.file(&format!("project/batches/{born}-{nonce:016x}"))
}

/// Alters the one record of the last push, and makes the head agree.
fn forge(s3: &S3, change: impl FnOnce(&mut Vec<Parcel>)) {
    let mut parcels: Vec<Parcel> = codec::decode(&unframe(&fs::read(last_batch(s3)).unwrap())).unwrap();
    change(&mut parcels);
    let record = frame(&codec::encode(&parcels));
    fs::write(last_batch(s3), &record).unwrap();

    let mut head = read_head(s3);
    let (.., batches, marks) = &mut head;
    batches.last_mut().unwrap().2 = record.len() as u64;
    let (offset, (tips, _)) = marks.last_mut().unwrap();
    *offset = batches.iter().map(|(.., length)| length).sum();
    if let Some((revision, ..)) = parcels.iter().rfind(|(object, ..)| object.kind == ObjectKind::Revision) {
        *tips = vec![revision.id.into()];
    }
    write_head(s3, &head);
}

fn forge_revision(s3: &S3, reader: &Dir, change: impl FnOnce(&mut Signed<Revision>)) {
    forge(s3, |parcels| {
        expand(reader, parcels.last_mut().unwrap());
        let (object, _, bytes) = parcels.last_mut().unwrap();
        let mut signed = codec::decode(bytes).unwrap();
        change(&mut signed);
        *bytes = codec::encode(&signed);
        object.id = ObjectKind::Revision.hash(bytes);
    });
}

fn alter(file: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(file).unwrap();
    change(&mut bytes);
    fs::write(file, bytes).unwrap();
}

/// A bucket, and a reader that lacks its last push.
struct Trial {
    sound: S3,
    reader: Dir,
}

impl Trial {
    fn new() -> Self {
        let (sound, ann) = hosted();
        let reader = sound.replica(&ann, "reader");
        sound.push_each(&ann, "new", 1);
        Self { sound, reader }
    }

    /// Asserts that a copy of the bucket is refused once it is spoilt, and that nothing of it is taken.
    #[track_caller]
    fn refuses(&self, cause: &str, spoil: impl FnOnce(&S3)) {
        let s3 = self.sound.copy();
        spoil(&s3);
        s3.refuses(&self.reader, "sync", cause);
        assert_eq!(files(&self.reader), ["a"]);
        s3.refuses(&self.reader, &format!("clone {REMOTE} ../copy"), cause);
        assert!(!self.reader.path.join("../copy").exists());
    }
}

#[test]
fn damage_is_reported_and_nothing_is_taken() {
    let trial = Trial::new();
    trial.refuses("cannot be read", |s3| alter(&last_batch(s3), |bytes| bytes[100] ^= 1));
    trial.refuses("has the wrong length", |s3| alter(&last_batch(s3), |bytes| bytes.truncate(100)));
    trial.refuses("is missing", |s3| fs::remove_file(last_batch(s3)).unwrap());
    trial.refuses("its head cannot be read", |s3| alter(&s3.file("project/head"), |bytes| bytes[60] ^= 1));
    trial.refuses("its head is missing", |s3| fs::remove_file(s3.file("project/head")).unwrap());
    trial.refuses("version 2 of the layout", |s3| alter(&s3.file("project/head"), |bytes| bytes[14] = b'2'));
    let misshapen: [fn(&mut Head); 3] = [
        |(.., marks)| marks.clear(),
        |(.., marks)| marks.reverse(),
        |(.., batches, _)| batches.push((0, 0, u64::MAX)),
    ];
    for change in misshapen {
        trial.refuses("its head cannot be read", |s3| {
            let mut head = read_head(s3);
            change(&mut head);
            write_head(s3, &head);
        });
    }
    assert_eq!(trial.sound.json(&trial.reader, "sync")["received"], 1);
}

#[test]
fn a_forged_batch_meets_the_checks_that_any_peer_does() {
    let trial = Trial::new();
    let secret: ObjectId = trial.reader.read("../home/config/stemma/key").trim().parse().unwrap();
    let owner = WriterKey::from_secret(secret.as_bytes());
    let without = |kind| move |s3: &S3| forge(s3, |parcels| parcels.retain(|(it, ..)| it.kind != kind));

    trial.refuses("does not match its hash", |s3| forge(s3, |parcels| parcels[0].0.id = parcels[1].0.id));
    trial.refuses("(Blob) is missing", without(ObjectKind::Blob));
    trial.refuses("(Revision) is missing", without(ObjectKind::Revision));
    trial.refuses("signature", |s3| {
        forge_revision(s3, &trial.reader, |signed| signed.body.message = "Forged".into())
    });
    trial.refuses("not on the list of writers", |s3| {
        forge_revision(s3, &trial.reader, |signed| {
            *signed = Signed::new(signed.body.clone(), &WriterKey::generate())
        });
    });
    trial.refuses("repeats a parent", |s3| {
        forge_revision(s3, &trial.reader, |signed| {
            let parents = signed.body.parents.repeat(2);
            *signed = Signed::new(Revision { parents, ..signed.body.clone() }, &owner);
        });
    });

    let unaltered = trial.sound.copy();
    forge(&unaltered, |_| {});
    assert_eq!(unaltered.json(&trial.reader, "sync")["received"], 1);
}

/// `layout-1` is never written again. It has a compacted batch, a delta, a super commit and two uncombined heads.
#[test]
fn a_bucket_of_the_first_layout_is_read_whole() {
    let s3 =
        S3::with_project(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/replicas/bucket/layout-1"));
    let copy = Dir::new();
    let report = s3.json(&copy, &format!("clone {REMOTE} ."));
    assert!(report["received"] == 11 && report["super_commits_received"] == 1, "{report}");
    let heads = copy.json("heads")[0]["heads"].clone();
    assert_eq!(heads[0]["id"], "a44d9bad821067aedb422b9ae777fe6e2e515ea242b85e4af93ebfc17051f419");
    assert_eq!(heads[1]["id"], "a3006882d8c0b9697cf2392e889267a2e01d3ee7d1a0fd1595712ff65334430e");
    assert!(copy.read("numbers").ends_with("2000\nedit 1\nedit 2\nedit 3\nedit 4\nedit 5\nedit 6\n"));
    copy.ok("verify");
}
