//! The headings that a line stands under, judged by indentation alone.
//!
//! ```text
//! class Reader:                 The last line stands under `def read` and, further out, under `class Reader`.
//!     def read(self):           A heading is the nearest line above that is indented less.
//!         return self.data
//! ```
//!
//! A list item counts as indented a little, so that it stands under the line that introduces its list. Comments and
//! the lines inside a triple-quoted string are never headings, since they may start in any column.

use std::ops::Range;

use bstr::ByteSlice;

use super::indent::indentation;
use super::lines::{Lines, is_blank, is_in_word, words};
use super::strings;

/// Which lines of a text stand under which.
pub(crate) struct Headings {
    /// For each line, the innermost heading that is open after it.
    open: Vec<Option<usize>>,
    /// For each line that can be a heading, how deep it is and which heading it stands under.
    entries: Vec<Option<(usize, Option<usize>)>>,
    /// For each line, whether it starts inside a triple-quoted string, and whether inside a `/* */` comment.
    is_quoted: Vec<bool>,
    is_commented: Vec<bool>,
}

impl Headings {
    pub fn of(text: &Lines) -> Self {
        let is_quoted = strings::in_triple_quotes(text);
        let (open, is_commented) = (Vec::with_capacity(text.len()), Vec::with_capacity(text.len()));
        let mut headings = Self { open, entries: vec![None; text.len()], is_quoted, is_commented };
        let (mut open, mut in_comment) = (None, false);
        for at in 0..text.len() {
            let line = text.line(at);
            headings.is_commented.push(in_comment);
            if !headings.is_quoted[at] && !in_comment && is_code(line) {
                if continues_heading(line) {
                    open = headings.above(open, depth(line) + 1);
                } else if ends_block(line) {
                    open = headings.above(open, depth(line));
                } else {
                    headings.entries[at] = Some((depth(line), headings.above(open, depth(line))));
                    open = Some(at);
                }
            }
            in_comment = !headings.is_quoted[at] && ends_in_comment(line, in_comment);
            headings.open.push(open);
        }
        headings
    }

    /// The first of `heading` and those around it that is less deep than `depth`.
    fn above(&self, mut heading: Option<usize>, depth: usize) -> Option<usize> {
        while let Some((own, parent)) = heading.and_then(|at| self.entries[at])
            && own >= depth
        {
            heading = parent;
        }
        heading
    }

    /// The headings that `lines` would stand under if they were put before the line `at`, innermost first.
    pub fn over(&self, at: usize, lines: &[u8]) -> Vec<usize> {
        let open = at.checked_sub(1).and_then(|previous| self.open[previous]);
        let innermost = if self.is_quoted.get(at) == Some(&true) {
            open
        } else {
            self.above(open, depth_of(lines, self.is_commented.get(at) == Some(&true)))
        };
        std::iter::successors(innermost, |&heading| self.entries[heading]?.1).collect()
    }

    /// How far a heading is indented.
    pub fn depth(&self, heading: usize) -> usize {
        self.entries[heading].map_or(0, |(depth, _)| depth)
    }

    /// What sets a declaration apart from others of its name: the decorators, annotations or attributes above it or on its
    /// own line, and `get` or `set`. One that runs over several lines is given line by line.
    pub fn decorators<'a>(&self, text: &'a Lines, heading: usize) -> Vec<&'a [u8]> {
        let own = text.line(heading);
        let mut found = Vec::from_iter(own.fields_with(|it| it.is_ascii_whitespace()));
        found.retain(|word| matches!(*word, [b'@', ..] | b"get" | b"set"));
        let mut pending = Vec::new();
        for at in (0..heading).rev().filter(|&at| !self.is_commented[at]) {
            let line = text.line(at);
            if self.is_quoted[at] || (is_code(line) && (depth(line) > depth(own) || continues_heading(line)))
            {
                pending.push(line.trim_ascii());
            } else if depth(line) == depth(own) && matches!(line.trim_ascii(), [b'@', ..] | [b'#', b'[', ..])
            {
                found.push(line.trim_ascii());
                found.append(&mut pending);
            } else if is_code(line) {
                break;
            }
        }
        found
    }

    /// A heading's own line, and those that stand under it.
    pub fn block(&self, heading: usize) -> Range<usize> {
        let own = self.depth(heading);
        let is_outside = |&at: &usize| self.entries[at].is_some_and(|(depth, _)| depth <= own);
        let next = (heading + 1..self.entries.len()).find(is_outside).unwrap_or(self.entries.len());
        // The comments above the next heading belong to that one.
        let is_content = |&at: &usize| self.entries[at].is_some() || self.is_quoted[at];
        heading..(heading..next).rfind(is_content).unwrap_or(heading) + 1
    }
}

/// The depth of the first line of code among `lines`. If there is none, that of the first comment to begin there.
fn depth_of(lines: &[u8], mut in_comment: bool) -> usize {
    let mut first_comment = None;
    for line in lines.lines() {
        if !in_comment && is_code(line) {
            return depth(line);
        } else if !in_comment && !is_blank(line) {
            first_comment.get_or_insert(depth(line));
        }
        in_comment = ends_in_comment(line, in_comment);
    }
    first_comment.unwrap_or(0)
}

/// Whether a `/* */` comment is open at the end of `line`. A glob such as `src/*` opens none.
fn ends_in_comment(line: &[u8], starts_in_comment: bool) -> bool {
    let mut in_comment = starts_in_comment;
    for star in memchr::memchr_iter(b'*', line) {
        match (&line[..star], &line[star + 1..]) {
            (_, [b'/', ..]) if in_comment => in_comment = false,
            ([b'/'] | [.., b' ' | b'\t', b'/'], [] | [b' ' | b'*' | b'!' | b'\r' | b'\n', ..]) => {
                in_comment = true
            }
            _ => {}
        }
    }
    in_comment
}

/// The lines that begin a section whose text is not indented: `[server]`, `## Usage`, or a line that is underlined.
pub(crate) fn section_titles(text: &Lines) -> Vec<usize> {
    let is_gap = |at: Option<usize>| at.is_none_or(|at| at >= text.len() || is_blank(text.line(at)));
    let is_title = |&at: &usize| match text.line(at).trim_ascii_end() {
        [b'[', .., b']'] => true,
        [b'#', b'#', ..] => is_gap(at.checked_sub(1)),
        [b'#', b' ', ..] => is_gap(at.checked_sub(1)) && is_gap(Some(at + 1)),
        [] => false,
        _ => at + 1 < text.len() && is_rule(text.line(at + 1).trim_ascii_end()),
    };
    (0..text.len()).filter(is_title).collect()
}

/// Whether a line only repeats one sign, as under a title.
fn is_rule(line: &[u8]) -> bool {
    matches!(line, [first @ (b'-' | b'=' | b'~' | b'^' | b'*'), _, _, _, ..] if line.iter().all(|it| it == first))
}

fn depth(line: &[u8]) -> usize {
    let is_list_item = matches!(line.trim_ascii_start(), [b'-' | b'*' | b'+', b' ', ..]);
    let advance = |column: usize, &byte: &u8| if byte == b'\t' { column / 8 * 8 + 8 } else { column + 1 };
    2 * indentation(line).iter().fold(0, advance) + usize::from(is_list_item)
}

/// Whether a line is more than a comment, a preprocessor directive or the rule under a title.
fn is_code(line: &[u8]) -> bool {
    match line.trim_ascii() {
        [] | [b'#', ..] | [b'/', b'/' | b'*', ..] => false,
        text => !is_rule(text),
    }
}

/// Whether a line carries on from the one before it at its depth, as `) {` ends a signature. `} else {` is a heading
/// of its own.
fn continues_heading(line: &[u8]) -> bool {
    match line.trim_ascii() {
        [b'}', b' ', next, ..] => !is_in_word(*next),
        text => matches!(text, [b')' | b']' | b'}', ..] | [b'{']),
    }
}

/// Whether a line only ends a block, so that nothing stands under it or under that block's heading.
fn ends_block(line: &[u8]) -> bool {
    match line.trim_ascii() {
        [b'<', b'/', ..] => true,
        [b'{', b'%', rest @ ..] => words(rest).next().is_some_and(|word| word.starts_with(b"end")),
        text => matches!(text, b"end" | b"endif" | b"fi" | b"done" | b"esac"),
    }
}

/// The name that a heading declares, as `total` in `def total(`. That takes two words before the bracket, since the
/// one word of `test("adds")` or `if (` does not say which heading it is.
pub(crate) fn name(heading: &[u8]) -> Option<&[u8]> {
    let Some(end) = heading.find_byteset(b"(:{") else {
        let mut words = heading.fields_with(|it| it.is_ascii_whitespace());
        return words
            .next()
            .filter(|first| matches!(*first, b"class" | b"module" | b"def"))
            .and(words.next());
    };
    let mut words = words(&heading[..end]);
    let last = words.next_back().filter(|&last| last != b"if")?;
    // More than two words before a colon are a sentence.
    match words.count() {
        0 => None,
        2.. if heading[end] == b':' => None,
        _ => Some(last),
    }
}

/// Whether two lines are one heading, perhaps with other parameters.
pub(crate) fn is_same_heading(a: &[u8], b: &[u8]) -> bool {
    a.trim_ascii() == b.trim_ascii() || name(a).is_some_and(|it| Some(it) == name(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The headings of the last line of `text`.
    fn headings(text: &str) -> Vec<&str> {
        let [lines] = Lines::split([text.as_bytes()]);
        let last = lines.len() - 1;
        let found = Headings::of(&lines).over(last, lines.line(last));
        found.into_iter().map(|at| lines.line(at).to_str().unwrap().trim()).collect()
    }

    #[test]
    fn a_line_stands_under_each_line_above_that_is_indented_less() {
        let class = "class A:\n    def f():\n        pass\n\n    def g():\n        x = 1\n        y = 2\n";
        assert_eq!(headings(class), ["def g():", "class A:"]);
        assert_eq!(headings("def f():\n    pass\nx = 1\n"), [""; 0]);
        assert_eq!(headings("steps:\n- run: a\n- run: b\n"), ["steps:"]);
    }

    #[test]
    fn braces_comments_and_strings_are_no_headings() {
        assert_eq!(headings("int f(\n\tint a\n)\n{\n#ifdef X\n// why\n\treturn a;\n"), ["int f("]);
        assert_eq!(headings("def f():\n    s = '''\ndata\n'''\n    return s\n"), ["def f():"]);
    }

    #[test]
    fn the_inside_of_a_block_comment_is_no_heading_and_an_ended_block_has_none() {
        assert_eq!(headings("int f() {\n/* why\nand how */\n\treturn a;\n"), ["int f() {"]);
        assert_eq!(headings("{% if a %}\n  b\n{% endif %}\n  c\n"), [""; 0]);
    }

    #[test]
    fn decorators_may_run_over_several_lines_and_have_comments_between_them() {
        let text = "@other\ndef f():\n    pass\n@route(\n    '/a',\n)\n# Why.\n\n@cached\ndef g():\n";
        let [lines] = Lines::split([text.as_bytes()]);
        assert_eq!(
            Headings::of(&lines).decorators(&lines, 9),
            ["@cached", "@route(", ")", "'/a',"].map(str::as_bytes)
        );
    }

    #[test]
    fn a_heading_keeps_its_name_when_its_parameters_change() {
        assert!(is_same_heading(b"def f(a):", b"    def f(self, a):"));
        assert!(!is_same_heading(b"def f(a):", b"def g(a):"));
        assert!(!is_same_heading(b"test('adds', () => {", b"test('sums', () => {"));
    }
}
