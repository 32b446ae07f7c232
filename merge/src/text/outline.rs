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

use bstr::ByteSlice;

use super::indent::indentation;
use super::lines::{Lines, is_blank, is_in_word};
use super::strings;

/// For each line of a text, the innermost heading that is open after it.
pub(crate) struct Outline {
    open: Vec<Option<usize>>,
    /// For each line that can be a heading, how deep it is and which heading it stands under.
    entries: Vec<Option<(usize, Option<usize>)>>,
    is_quoted: Vec<bool>,
}

impl Outline {
    pub fn of(text: &Lines) -> Self {
        let is_quoted = strings::in_triple_quotes((0..text.len()).map(|at| text.line(at)));
        let mut outline = Self { open: Vec::new(), entries: vec![None; text.len()], is_quoted };
        let mut open = None;
        for at in 0..text.len() {
            let line = text.line(at);
            if !outline.is_quoted[at] && is_code(line) {
                if continues_heading(line) {
                    open = outline.above(open, depth(line) + 1);
                } else {
                    outline.entries[at] = Some((depth(line), outline.above(open, depth(line))));
                    open = Some(at);
                }
            }
            outline.open.push(open);
        }
        outline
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
    pub fn headings(&self, at: usize, lines: &[u8]) -> Vec<usize> {
        let open = at.checked_sub(1).and_then(|previous| self.open[previous]);
        let innermost = match lines.lines().find(|line| is_code(line)) {
            _ if self.is_quoted.get(at) == Some(&true) => open,
            Some(line) => self.above(open, depth(line)),
            // A comment goes with the code that follows it, unless it is indented further.
            None => {
                let next = self.entries[at..].iter().flatten().next().map_or(0, |&(depth, _)| depth);
                let own = lines.lines().find(|line| !is_blank(line)).map_or(0, depth);
                self.above(open, own.max(next))
            }
        };
        std::iter::successors(innermost, |&heading| self.entries[heading]?.1).collect()
    }
}

fn depth(line: &[u8]) -> usize {
    let is_list_item = matches!(line.trim_ascii_start(), [b'-' | b'*' | b'+', b' ', ..]);
    2 * indentation(line).len() + usize::from(is_list_item)
}

/// Whether a line is more than a comment, a preprocessor directive or the rule under a title.
fn is_code(line: &[u8]) -> bool {
    match line.trim_ascii() {
        [] | [b'#', ..] | [b'/', b'/' | b'*', ..] | [b'*', b'/', ..] | [b'*'] => false,
        text @ [first @ (b'-' | b'=' | b'~' | b'^' | b'*'), ..] => text.iter().any(|byte| byte != first),
        _ => true,
    }
}

/// Whether a line carries on from the one before it at its depth, as `) {` ends a signature.
fn continues_heading(line: &[u8]) -> bool {
    matches!(line.trim_ascii(), [b')' | b']' | b'}', ..] | [b'{'])
}

/// Whether two lines are one heading, perhaps with other parameters. That takes a name of two words, as in
/// `def total(`, since the one word of `test("adds")` or `if (` does not say which heading it is.
pub(crate) fn is_same_heading(a: &[u8], b: &[u8]) -> bool {
    fn name(line: &[u8]) -> Option<&[u8]> {
        let before = line[..line.find_byteset(b"(:{")?].trim_ascii();
        let mut words = before.split(|&byte| !is_in_word(byte)).filter(|word| !word.is_empty());
        words.next_back().filter(|_| words.next().is_some())
    }
    a.trim_ascii() == b.trim_ascii() || name(a).is_some_and(|it| Some(it) == name(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The headings of the last line of `text`.
    fn headings(text: &str) -> Vec<&str> {
        let [lines] = Lines::split([text.as_bytes()]);
        let last = lines.len() - 1;
        let found = Outline::of(&lines).headings(last, lines.line(last));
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
    fn a_heading_keeps_its_name_when_its_parameters_change() {
        assert!(is_same_heading(b"def f(a):", b"    def f(self, a):"));
        assert!(!is_same_heading(b"def f(a):", b"def g(a):"));
        assert!(!is_same_heading(b"test('adds', () => {", b"test('sums', () => {"));
    }
}
