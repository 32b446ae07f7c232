//! Laws of the public interface, on seeded random texts with many repeated lines.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::tests::merge;
use super::*;

/// A line is a byte here, and a letter followed by a newline in the text.
fn text(lines: &[u8]) -> Vec<u8> {
    lines.iter().flat_map(|line| [b'a' + line, b'\n']).collect()
}

fn lines() -> impl Strategy<Value = Vec<u8>> {
    vec(0..4u8, 0..14)
}

/// Texts with mixed line ends, which may lack the last one.
fn raw_text() -> impl Strategy<Value = Vec<u8>> {
    vec(proptest::sample::select(&b"ab\r\n\n\n"[..]), 0..24)
}

/// Splices of a position, a number of lines to remove and the lines to add.
type Edits = Vec<(usize, usize, Vec<u8>)>;

fn edits() -> impl Strategy<Value = Edits> {
    vec((0..14usize, 0..3usize, vec(0..6u8, 0..3)), 1..3)
}

fn edited(base: &[u8], edits: Edits) -> Vec<u8> {
    let mut lines = base.to_vec();
    for (at, removed, added) in edits {
        lines.splice(at.min(lines.len())..(at + removed).min(lines.len()), added);
    }
    lines
}

fn split(text: &[u8]) -> Vec<&[u8]> {
    text.split_inclusive(|&byte| byte == b'\n').collect()
}

/// Applies a unified diff, checking its positions, counts and context.
fn apply(old: &[u8], diff: &[u8]) -> Vec<u8> {
    let (old, diff) = (split(old), split(diff));
    let (mut new, mut at, mut ends) = (Vec::new(), 0, (0, 0));
    for (index, line) in diff.iter().enumerate() {
        let unterminated = diff.get(index + 1).is_some_and(|next| next[0] == b'\\');
        let content = &line[1..line.len() - usize::from(unterminated)];
        if line[0] == b'@' {
            assert_eq!((at, new.len()), ends);
            let header = str::from_utf8(line).unwrap().split(|c: char| !c.is_ascii_digit());
            let numbers: Vec<usize> = header.filter_map(|number| number.parse().ok()).collect();
            let start = |field: usize| numbers[field] - usize::from(numbers[field + 1] > 0);
            new.extend(&old[at..start(0)]);
            assert_eq!(new.len(), start(2));
            (at, ends) = (start(0), (start(0) + numbers[1], start(2) + numbers[3]));
        }
        if matches!(line[0], b' ' | b'-') {
            assert_eq!(old[at], content);
            at += 1;
        }
        if matches!(line[0], b' ' | b'+') {
            new.push(content);
        }
    }
    assert_eq!((at, new.len()), ends);
    new.extend(&old[at..]);
    new.concat()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_clean_merge_holds_only_whole_lines_of_the_sides(
        base in raw_text(), ours in raw_text(), theirs in raw_text()
    ) {
        if let MergedText::Clean(merged) = merge(&base, &ours, &theirs) {
            let known = [split(&ours), split(&theirs)].concat();
            prop_assert!(split(&merged).iter().all(|line| known.contains(line)));
        }
    }

    #[test]
    fn a_clean_merge_keeps_every_line_that_is_new_on_one_side(base in lines(), a in edits(), b in edits()) {
        let [base, ours, theirs] = [text(&base), text(&edited(&base, a)), text(&edited(&base, b))];
        if let MergedText::Clean(merged) = merge(&base, &ours, &theirs) {
            for letter in b'a'..=b'f' {
                let count = |text: &[u8]| text.iter().filter(|&&byte| byte == letter).count();
                if count(&base) == 0 {
                    let (ours, theirs) = (count(&ours), count(&theirs));
                    prop_assert!((ours.max(theirs)..=ours + theirs).contains(&count(&merged)));
                }
            }
        }
    }

    #[test]
    fn edits_of_separate_sections_combine_and_a_shared_edit_counts_once(
        sections in [lines(), lines(), lines()], edits in [edits(), edits(), edits()]
    ) {
        // Sections have no line in common, and a line of its own lies between them.
        let file = |changed: [bool; 3]| -> Vec<u8> {
            let section = |index: usize| {
                let edits = if changed[index] { edits[index].clone() } else { Vec::new() };
                let lines = edited(&sections[index], edits).into_iter().chain([6]);
                lines.map(move |line| line + 7 * index as u8)
            };
            text(&(0..3).flat_map(section).collect::<Vec<_>>())
        };
        let merged = merge(&file([false; 3]), &file([true, true, false]), &file([false, true, true]));
        prop_assert_eq!(merged, MergedText::Clean(file([true; 3])));
    }

    #[test]
    fn a_unified_diff_turns_the_old_text_into_the_new(
        old in raw_text(), new in raw_text(), context in 0..4usize
    ) {
        prop_assert_eq!(apply(&old, &unified_diff(&old, &new, context)), new);
    }

    #[test]
    fn lines_around_a_change_keep_their_origins(old in raw_text(), new in raw_text(), around in 0..60usize, ends in any::<bool>()) {
        let lines = |name| String::from_iter((0..around).map(|at| format!("{name} {at}\n")));
        let (before, after) = (lines("before"), lines("after") + if ends { "" } else { "unended" });
        let [old, new] = [old, new].map(|middle| [before.as_bytes(), &middle, b"\n", after.as_bytes()].concat());
        let origins = line_origins(&old, &new);
        let (old, new, last) = (split(&old), split(&new), split(after.as_bytes()).len());
        prop_assert_eq!(&origins[..around], Vec::from_iter((0..around).map(Some)));
        prop_assert_eq!(&origins[new.len() - last..], Vec::from_iter((old.len() - last..old.len()).map(Some)));
        prop_assert!(origins.iter().zip(new).all(|(origin, line)| origin.is_none_or(|at| old[at] == line)));
    }

    #[test]
    fn origins_increase_and_point_at_equal_lines(old in raw_text(), new in raw_text()) {
        let origins = line_origins(&old, &new);
        let (old, new) = (split(&old), split(&new));
        prop_assert_eq!(origins.len(), new.len());
        prop_assert!(origins.iter().flatten().is_sorted_by(|a, b| a < b));
        prop_assert!(origins.iter().zip(new).all(|(origin, line)| origin.is_none_or(|at| old[at] == line)));
    }
}
