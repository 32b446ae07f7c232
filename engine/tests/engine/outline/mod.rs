//! Merging files by their outlines (G14). Each rule is tested where it applies, and on its near misses.

mod changelogs;
mod languages;
mod properties;
mod samples;
mod traps;

use stemma_engine::{Merge, MergeReport, NameFault, Note, OutlineRule, Repository, TextOptions};

/// What came of merging one file.
#[derive(Debug)]
struct Merged {
    /// There is none if it conflicts.
    text: Option<String>,
    report: MergeReport,
}

fn merge_bytes(
    path: &str,
    texts: [&[u8]; 3],
    how: impl Fn(Merge) -> Merge,
) -> (Option<Vec<u8>>, MergeReport) {
    let (repo, [base, ours, theirs]) = (Repository::in_memory().unwrap(), texts);
    let (our_path, their_path) = (format!("A/{path}"), format!("B/{path}"));
    let mut edit = repo.begin().unwrap();
    edit.mkbranch("A").unwrap();
    edit.put(our_path.as_str(), base).unwrap();
    edit.branch("A", "B").unwrap();
    edit.commit("Base").unwrap();
    repo.edit("Ours", |edit| edit.put(our_path.as_str(), ours)).unwrap();
    repo.edit("Theirs", |edit| edit.put(their_path.as_str(), theirs)).unwrap();
    let mut edit = repo.begin().unwrap();
    let report = edit.merge(&how(Merge::of(edit.locate("B").unwrap())), "A").unwrap();
    (report.conflicts.is_empty().then(|| edit.read(our_path.as_str()).unwrap()), report)
}

fn merge_with(path: &str, texts: [&str; 3], how: impl Fn(Merge) -> Merge) -> Merged {
    println!("{path}:\n{}", texts.join("-----\n"));
    let (text, report) = merge_bytes(path, texts.map(str::as_bytes), how);
    Merged { text: text.map(|text| String::from_utf8(text).unwrap()), report }
}

/// The default merge, which must come to the same whichever side is ours.
#[track_caller]
fn merge(path: &str, [base, ours, theirs]: [&str; 3]) -> Merged {
    let swapped = merge_with(path, [base, theirs, ours], |merge| merge);
    let merged = merge_with(path, [base, ours, theirs], |merge| merge);
    assert_eq!(merged.text, swapped.text);
    merged
}

fn by_syntax(merge: Merge) -> Merge {
    merge.text_options(TextOptions::default().by_syntax())
}

fn merge_by_syntax(path: &str, texts: [&str; 3]) -> Merged {
    merge_with(path, texts, by_syntax)
}

impl Merged {
    #[track_caller]
    fn is(&self, text: &str, rule: OutlineRule) {
        assert_eq!(self.text.as_deref(), Some(text), "{:?}", self.report.notes);
        let names_rule =
            |note: &Note| matches!(note, Note::SettledByOutline { rules, .. } if rules.contains(&rule));
        assert!(self.report.notes.iter().any(names_rule), "{:?}", self.report.notes);
    }

    #[track_caller]
    fn conflicts(&self) -> &Self {
        assert_eq!(self.text, None, "{:?}", self.report.notes);
        self
    }

    #[track_caller]
    fn is_vetoed(&self, expected: &str, expected_fault: NameFault) {
        let notes = &self.conflicts().report.notes;
        assert!(
            matches!(&notes[..], [Note::OutlineVetoed { name, fault, .. }] if name == expected && *fault == expected_fault),
            "{notes:?}"
        );
    }

    /// The name and the fault of each warning about a clean result.
    #[track_caller]
    fn warnings(&self) -> Vec<(&str, NameFault)> {
        assert!(self.text.is_some(), "{:?}", self.report.conflicts);
        let mut found = Vec::new();
        for note in &self.report.notes {
            if let Note::BrokenName { name, fault, line, .. } = note {
                assert!(self.text.as_ref().unwrap().lines().nth(line - 1).unwrap().contains(name));
                found.push((name.as_str(), *fault));
            }
        }
        found
    }
}
