//! Examples of the public interface. The laws are in `properties`.

use super::*;

/// One line per word, where `_` is a blank line.
fn text(words: &str) -> Vec<u8> {
    words.split_whitespace().flat_map(|word| [word.trim_matches('_'), "\n"]).collect::<String>().into_bytes()
}

/// Merges, and checks that swapping the sides changes nothing but the order within conflicts.
pub(super) fn merge(base: &[u8], ours: &[u8], theirs: &[u8]) -> MergedText {
    let merged = LineMerger.merge(Texts { base, ours, theirs });
    match (&merged, LineMerger.merge(Texts { base, ours: theirs, theirs: ours })) {
        (MergedText::Conflicted(bytes), MergedText::Conflicted(_)) => assert!(has_conflict_markers(bytes)),
        (merged, swapped) => assert_eq!(*merged, swapped),
    }
    merged
}

#[track_caller]
fn assert_merges(base: &str, ours: &str, theirs: &str, expected: &str) {
    assert_eq!(merge(&text(base), &text(ours), &text(theirs)), MergedText::Clean(text(expected)));
}

#[track_caller]
fn assert_conflicts(base: &str, ours: &str, theirs: &str) {
    let merged = merge(&text(base), &text(ours), &text(theirs));
    assert!(matches!(merged, MergedText::Conflicted(_)), "{merged:?}");
}

fn conflicted(text: &str) -> MergedText {
    MergedText::Conflicted(text.into())
}

#[test]
fn a_paragraph_appended_after_an_edited_one_combines_with_it() {
    assert_merges("a b", "a B", "a b _ c", "a B _ c");
    assert_conflicts("a b", "a B", "a b c");
    assert_conflicts("a b", "a b _ d", "a b _ c");
}

#[test]
fn changes_with_a_line_between_them_combine() {
    assert_merges("a b c", "A b c", "a b C", "A b C");
    assert_merges("a b c", "b c", "a b c d", "b c d");
    assert_merges("a", "x a", "a y", "x a y");
}

#[test]
fn the_same_change_on_both_sides_is_taken_once() {
    assert_merges("a b c d e", "A b x c d e", "a b x c d E", "A b x c d E");
    assert_merges("a b c d e", "A b d e", "a b d E", "A b d E");
}

#[test]
fn different_edits_of_the_same_or_adjacent_lines_conflict() {
    assert_conflicts("a b c", "a X c", "a Y c");
    assert_conflicts("a b c", "a X c", "a c");
    assert_conflicts("a b c d", "a B c d", "a b C d");
    assert_conflicts("a b c d", "a c d", "a b d");
    assert_conflicts("a b c", "a x b c", "a B c");
    assert_conflicts("a b", "", "a b c");
}

#[test]
fn different_insertions_at_one_point_conflict() {
    assert_conflicts("a b", "a x b", "a y b");
    assert_conflicts("a b", "a x b", "a x y b");
    assert_conflicts("a _ b", "a _ x _ b", "a _ y _ b");
    assert_conflicts("", "x", "y");
}

#[test]
fn a_new_paragraph_combines_with_an_edit_of_the_next() {
    assert_merges("a _ b", "a _ x _ b", "a _ B", "a _ x _ B");
    assert_merges("a _ b c", "a _ x _ b c", "a _ c", "a _ x _ c");
}

#[test]
fn a_deleted_paragraph_combines_with_an_edit_of_the_next() {
    assert_merges("a _ x _ b", "a _ b", "a _ x _ B", "a _ B");
}

#[test]
fn a_new_paragraph_conflicts_with_an_edit_that_may_also_insert_there() {
    assert_conflicts("a _ b", "a _ x _ b", "a _ y _ B");
}

#[test]
fn a_new_paragraph_conflicts_with_a_rewrite_of_the_next() {
    let ours = "a _ new _ Support-for-tables";
    assert_merges("a _ Support-for-tables", ours, "a _ Support-for-lists", "a _ new _ Support-for-lists");
    assert_conflicts("a _ Support-for-tables", ours, "a _ Another-thing-entirely");
    assert_conflicts("a _ b c", "a _ x _ b c", "a _ y");
}

#[test]
fn a_new_paragraph_conflicts_with_the_removal_of_a_long_passage_before_it() {
    let passage = |lines: usize| (0..lines).map(|n| format!("p{n} ")).collect::<String>();
    let sides = |lines| [format!("a _ {}_ b", passage(lines)), format!("a _ {}_ x _ b", passage(lines))];
    let [base, ours] = sides(10);
    assert_merges(&base, &ours, "a _ b", "a _ x _ b");
    let [base, ours] = sides(100);
    assert_conflicts(&base, &ours, "a _ b");
}

#[test]
fn a_new_blank_line_does_not_close_up_to_a_change_nearby() {
    assert_merges("a b _ c d", "a b _ _ c d", "a _ _ c d", "a _ _ _ c d");
}

fn reformatted(texts: [&str; 3], ignores_space: bool) -> Option<String> {
    let texts = reformat::reconciled(Texts::of(&texts), ignores_space);
    let [base, ours, theirs] = &texts;
    merge(base, ours, theirs).clean().map(|text| String::from_utf8(text).unwrap())
}

#[test]
fn a_conversion_of_line_ends_is_kept_with_the_edits_of_the_other_side() {
    assert_eq!(reformatted(["a\r\nb\r\n", "a\nb\n", "a\r\nB\r\nc"], false).unwrap(), "a\nB\nc");
    assert_eq!(reformatted(["a\nb\n", "A\nb\n", "a\r\nb\r\n"], false).unwrap(), "A\r\nb\r\n");
    assert_eq!(reformatted(["a\r\nb\n", "a\nb\n", "A\r\nb\n"], false).unwrap(), "A\nb\n");
    assert_eq!(reformatted(["a\r\nb\n", "a\nb\n", "a\r\nb\r\n"], false), None);
    assert_eq!(reformatted(["a\r\nb\r\n", "a\nX\n", "a\r\nY\r\n"], false), None);
}

#[test]
fn new_lines_are_indented_like_their_reindented_neighbours_only_on_request() {
    let tabs = "if a\n\tb\n\tc\n";
    let texts = [tabs, "if a\n  b\n  c\n", "if a\n\tb\n\tif d\n\t\tC\n"];
    assert_eq!(reformatted(texts, false), None);
    assert_eq!(reformatted(texts, true).unwrap(), "if a\n  b\n  if d\n    C\n");
    let wrapped = ["a\nb\nc\nd\ne\n", "try\n  a\n  b\n  c\n  d\n  e\n", "a\nb\nC\nd\ne\n"];
    assert_eq!(reformatted(wrapped, true).unwrap(), "try\n  a\n  b\n  C\n  d\n  e\n");
    let both = [tabs, "if a\n  b\n  c\n", "if a\n  b\n  x\n  c\n"];
    assert_eq!(reformatted(both, true).unwrap(), both[2]);
    assert_eq!(reformatted([tabs, "if a\n  b\n  c\n", "if a\n    b\n    c\n"], true), None);
}

fn by_words(base: &str, ours: &str, theirs: &str) -> Option<String> {
    let merge = |ours, theirs| words::settle(Texts::of(&[base, ours, theirs]), false)?.clean();
    assert_eq!(merge(ours, theirs), merge(theirs, ours));
    merge(ours, theirs).map(|text| String::from_utf8(text).unwrap())
}

#[test]
fn words_combine_neighbouring_lines_and_different_words() {
    assert_eq!(by_words("a\nb\n", "A\nb\n", "a\nB\n").unwrap(), "A\nB\n");
    assert_eq!(by_words("a\nb\n", "a\nx\nb\n", "a\nB\n").unwrap(), "a\nx\nB\n");
    assert_eq!(by_words("f(größe, b)\n", "f(grüße, b)\n", "f(größe, c)\n").unwrap(), "f(grüße, c)\n");
    assert_eq!(by_words("a\n", "a\nx\n", "a\nw\nx\ny\n").unwrap(), "a\nw\nx\ny\n");
}

#[test]
fn words_leave_one_word_one_number_and_two_insertions_in_conflict() {
    assert_eq!(by_words("f(a)\n", "f(b)\n", "f(c)\n"), None);
    assert_eq!(by_words("v 1.2.3\n", "v 1.3.3\n", "v 1.2.4\n"), None);
    assert_eq!(by_words("a\nb\n", "a\nx\nb\n", "a\ny\nb\n"), None);
    assert_eq!(by_words("a\nb c\nd\n", "a\nd\n", "a\nb C\nd\n"), None);
}

#[test]
fn a_paragraph_that_both_sides_add_is_never_doubled() {
    assert_conflicts("a _ b c d", "a _ x _ b c d", "a _ x d");
    assert_conflicts("a x x b", "a x x x b", "A x x x b");
}

#[test]
fn a_repeated_line_that_both_sides_delete_is_never_deleted_twice() {
    assert_conflicts("a x x x b", "a x x b", "A x x b");
}

#[test]
fn a_conflict_shows_all_three_versions_among_the_changes_that_combine() {
    assert_eq!(
        merge(&text("a b c d e"), &text("A b X d e"), &text("a b Y d E")),
        conflicted("A\nb\n<<<<<<< ours\nX\n||||||| base\nc\n=======\nY\n>>>>>>> theirs\nd\nE\n")
    );
}

#[test]
fn markers_end_in_crlf_in_a_crlf_file() {
    assert_eq!(
        merge(b"a\r\nb", b"a\r\nX", b"a\r\nY\r\n"),
        conflicted("a\r\n<<<<<<< ours\r\nX\r\n||||||| base\r\nb\r\n=======\r\nY\r\n>>>>>>> theirs\r\n")
    );
}

#[test]
fn markers_start_their_own_line_when_the_final_newline_is_missing() {
    assert_eq!(
        merge(b"b", b"X", b"Y"),
        conflicted("<<<<<<< ours\nX\n||||||| base\nb\n=======\nY\n>>>>>>> theirs\n")
    );
}

#[test]
fn line_ends_and_bytes_outside_utf8_are_kept() {
    assert_eq!(
        merge(b"a\r\n\xE9\nc\n", b"\xFF\r\n\xE9\nc\n", b"a\r\n\xE9\nc"),
        MergedText::Clean(b"\xFF\r\n\xE9\nc".to_vec())
    );
}

#[test]
fn only_a_complete_block_counts_as_conflict_markers() {
    assert!(has_conflict_markers(b"x\n<<<<<<< ours\n||||||| base\n=======\n>>>>>>> theirs"));
    assert!(!has_conflict_markers(b"Title\n=======\n"));
    assert!(!has_conflict_markers(b"<<<<<<< ours\n||||||| base\n=======\n"));
    assert!(!has_conflict_markers(b"<<<<<<< ours\n=======\n||||||| base\n>>>>>>> theirs\n"));
    assert!(!has_conflict_markers(b"# <<<<<<< ours\n||||||| base\n=======\n>>>>>>> theirs\n"));
}

#[test]
fn an_early_nul_or_a_wide_byte_order_mark_means_binary() {
    let nul_at = |index| [vec![b'a'; index], vec![0]].concat();
    for binary in [&nul_at(7999)[..], b"\xFF\xFE\x2D\x4E", b"\xFE\xFF\x4E\x2D", b"\0\0\xFE\xFF"] {
        assert!(is_binary(binary));
    }
    for text in [&nul_at(8000)[..], b"", b"\xEF\xBB\xBFa", b"caf\xE9"] {
        assert!(!is_binary(text));
    }
}

#[test]
fn a_unified_diff_joins_hunks_whose_context_meets() {
    let diff = |new| unified_diff(&text("a b c d e"), &text(new), 1);
    assert_eq!(diff("A b c D e"), b"@@ -1,5 +1,5 @@\n-a\n+A\n b\n c\n-d\n+D\n e\n");
    assert_eq!(diff("A b c d"), b"@@ -1,2 +1,2 @@\n-a\n+A\n b\n@@ -4,2 +4,1 @@\n d\n-e\n");
    assert_eq!(diff("a b c d e"), b"");
}

#[test]
fn a_unified_diff_names_an_empty_range_by_the_line_before_it() {
    assert_eq!(unified_diff(b"", b"a\n", usize::MAX), b"@@ -0,0 +1,1 @@\n+a\n");
    assert_eq!(unified_diff(b"a\nb\n", b"a\n", 0), b"@@ -2,1 +1,0 @@\n-b\n");
}

#[test]
fn a_unified_diff_notes_a_missing_final_newline() {
    assert_eq!(unified_diff(b"a", b"a\n", 3), b"@@ -1,1 +1,1 @@\n-a\n\\ No newline at end of file\n+a\n");
}

#[test]
fn unchanged_lines_have_their_old_position_as_origin() {
    assert_eq!(line_origins(&text("a b c d"), &text("x a C d")), [None, Some(0), None, Some(3)]);
    assert_eq!(line_origins(b"a\n", b""), []);
    assert_eq!(line_origins(b"", b"a"), [None]);

    // The first and the last of these lines lie outside all that differs, and get their origins without a diff.
    let numbered = |lines: std::ops::Range<usize>| String::from_iter(lines.map(|at| format!("line {at}\n")));
    let (old, new) = (numbered(0..100), numbered(0..50) + "new\n" + &numbered(53..100));
    let origins = super::LineOrigins::new(old.as_bytes(), new.as_bytes());
    assert_eq!([97, 0].map(|line| origins.of(line)), [Some(99), Some(0)]);
    assert_eq!([97, 51, 50, 49].map(|line| origins.of(line)), [Some(99), Some(53), None, Some(49)]);
}

#[test]
fn a_large_file_with_evenly_spread_edits_merges() {
    let edited = |phases: &[usize]| -> Vec<u8> {
        let line = |n: usize| format!("{n}{}\n", if phases.contains(&(n % 4)) { " edited" } else { "" });
        (0..12_000).map(line).collect::<String>().into_bytes()
    };
    // This is enough to exhaust the histogram search, so that Myers' algorithm aligns the rest.
    let merged = LineMerger.merge(Texts { base: &edited(&[]), ours: &edited(&[0]), theirs: &edited(&[2]) });
    assert!(merged == MergedText::Clean(edited(&[0, 2])));
}

#[test]
fn a_large_file_of_one_repeated_line_merges() {
    let half = "x\n".repeat(20_000);
    let file = |first, last| format!("{first}\n{half}middle\n{half}{last}\n").into_bytes();
    assert!(merge(&file("a", "z"), &file("A", "z"), &file("a", "Z")) == MergedText::Clean(file("A", "Z")));
}
