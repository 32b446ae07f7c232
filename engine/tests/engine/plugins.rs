//! Mergers and move detectors of a user's own.

use std::process::Command;
use std::sync::{Arc, Mutex};

use stemma_engine::{
    ContestedFile, FileMerger, Merge, MergedText, MoveCandidates, MoveDetector, Repository, Result, Silent,
};

/// Notes what it is shown, and gives a conflict its own text.
#[derive(Clone, Default)]
struct Witness(Arc<Mutex<Vec<(String, MergedText)>>>);

impl FileMerger for Witness {
    fn merge(&self, file: ContestedFile<'_>) -> MergedText {
        self.0.lock().unwrap().push((file.path.to_string(), file.built_in.clone()));
        if let MergedText::Clean(_) = file.built_in {
            file.built_in
        } else {
            MergedText::Clean(b"settled".into())
        }
    }
}

#[test]
fn a_file_merger_sees_the_path_and_the_whole_built_in_result() -> Result<()> {
    let repo = Repository::in_memory()?;
    let write = |files: &[(&str, &str)]| {
        repo.edit("", |edit| files.iter().try_for_each(|(path, text)| edit.put(path, text.as_bytes())))
    };
    repo.edit("", |edit| edit.mkbranch("A"))?;
    write(&[("A/ends", "1\n2\n3\n"), ("A/old", "x"), ("A/binary", "\0"), ("A/one-sided", "x")])?;
    repo.edit("", |edit| edit.branch("A", "B"))?;
    write(&[("A/ends", "1\r\n2\r\n3\r\n"), ("A/old", "a"), ("A/binary", "\0a"), ("A/one-sided", "a")])?;
    write(&[("B/ends", "1\n2\nthree\n"), ("B/old", "b"), ("B/binary", "\0b")])?;
    repo.edit("", |edit| edit.mv("A/old", "A/new"))?;

    let (view, witness) = (repo.snapshot()?, Witness::default());
    let report = view.try_merge(&Merge::of(view.locate("A")?).file_merger(witness.clone()), "B")?;
    let mut seen = witness.0.lock().unwrap().clone();
    seen.sort_by(|a, b| a.0.cmp(&b.0));
    assert_eq!(seen[0], ("ends".into(), MergedText::Clean(b"1\r\n2\r\nthree\r\n".into())));
    assert!(matches!(&seen[1..], [(path, MergedText::Conflicted(_))] if path == "new"));
    assert_eq!(Vec::from_iter(report.conflicts.iter().map(|it| it.path.to_string())), ["binary"]);
    let settled = report.changes.iter().find(|it| it.path.to_string() == "new").unwrap();
    assert_eq!(view.content(settled.new.as_ref().unwrap().content().unwrap())?, b"settled");
    Ok(())
}

struct Answers(fn(&MoveCandidates<'_>) -> Vec<(usize, usize)>);

impl MoveDetector for Answers {
    fn detect(&self, candidates: &MoveCandidates<'_>) -> Vec<(usize, usize)> {
        self.0(candidates)
    }
}

/// Imports two commits, of which the second has `new` in the place of `old`. Returns whether the two are one element.
fn is_a_move(detector: Answers, new_text: &str) -> Result<bool> {
    let dir = tempfile::tempdir().unwrap();
    let script = format!(
        "git init -q -b main && echo some text > old && git add . && git commit -qm 1 && \
         rm old && echo {new_text} > new && git add . && git commit -qm 2"
    );
    let mut shell = Command::new("sh");
    shell.args(["-c", &script]).current_dir(&dir).env("GIT_CONFIG_GLOBAL", "/dev/null");
    shell.envs([("GIT_AUTHOR_NAME", "T"), ("GIT_COMMITTER_NAME", "T"), ("EMAIL", "t@example.org")]);
    assert!(shell.status().unwrap().success());
    let repo = Repository::in_memory()?.with_move_detector(detector);
    repo.import_git(&dir, &[], &Silent)?;
    let view = repo.snapshot()?;
    Ok(view.info("trunk/old@1")?.node_id == view.info("trunk/new")?.node_id)
}

#[test]
fn a_move_detector_decides_what_an_import_takes_for_a_move() -> Result<()> {
    assert!(is_a_move(Answers(|it| it.built_in()), "some text")?);
    assert!(!is_a_move(Answers(|it| it.built_in()), "other words")?);
    assert!(!is_a_move(Answers(|_| Vec::new()), "some text")?);
    let by_length = Answers(|it| {
        Vec::from_iter((it.missing[0].read().len() == it.found[0].read().len()).then_some((0, 0)))
    });
    assert!(is_a_move(by_length, "nine more")?);
    Ok(())
}

#[test]
fn an_impossible_answer_of_a_move_detector_is_an_error() {
    for detector in [Answers(|_| vec![(0, 1)]), Answers(|_| vec![(0, 0), (0, 0)])] {
        assert!(is_a_move(detector, "x").unwrap_err().to_string().contains("move detector"));
    }
}
