//! The outline of a changelog: its sections by their titles, and the entries of its lists.
//!
//! ```text
//! ## 1.2            A section runs to the next title of its level or a higher one.
//! ### Fixed         Its members are the sections inside it.
//! - An entry runs
//!   on while its lines are indented.
//! ```

use std::ops::Range;

use bstr::ByteSlice;

use crate::{Declaration, Names, Outline, Role, Statement, adopt};

const STEMS: [&str; 7] =
    ["changelog", "changes", "history", "news", "releases", "release-notes", "release_notes"];
const EXTENSIONS: [&str; 5] = ["", "md", "markdown", "rst", "txt"];

/// Whether a file's name is one that changelogs have.
pub(crate) fn is_named(stem: &[u8], extension: &[u8]) -> bool {
    let is_among =
        |words: &[&str], word: &[u8]| words.iter().any(|it| it.as_bytes().eq_ignore_ascii_case(word));
    is_among(&STEMS, stem) && is_among(&EXTENSIONS, extension)
}

struct Line<'a> {
    /// Without its line end and the spaces before that.
    text: &'a [u8],
    bytes: Range<usize>,
}

pub(crate) fn outline(text: &[u8]) -> Outline {
    let file = Declaration::file(text);
    let mut end = file.body.as_ref().map_or(0, |body| body.start);
    let lines = Vec::from_iter(text[end..].lines_with_terminator().map(|line| {
        end += line.len();
        Line { text: line.trim_ascii_end(), bytes: end - line.len()..end }
    }));
    Outline {
        text: text.to_vec(),
        declarations: sections(file, &lines),
        tokens: Vec::new(),
        comments: Vec::new(),
        statements: entries(&lines),
        nests_by_indentation: true,
        names: Names::default(),
    }
}

struct Title {
    /// Its first line, which is the rule above it if it has one, and the line of its words.
    first: usize,
    words: usize,
    level: usize,
}

fn sections(file: Declaration, lines: &[Line]) -> Vec<Declaration> {
    let titles = titles(lines);
    // Where the last line with any text on it ends, among those before a given one.
    let end_before =
        |next: usize| lines[..next].iter().rfind(|it| !it.text.is_empty()).map(|it| it.bytes.end);
    let start_of = |at: usize| titles.get(at).map_or(lines.len(), |title| title.first);
    let mut declarations = vec![file];
    if let Some(end) = end_before(start_of(0)) {
        adopt(
            &mut declarations,
            Declaration::plain("introduction", Role::Positional, lines[0].bytes.start..end, 0),
        );
    }
    let mut open: Vec<(usize, usize)> = Vec::new();
    for (at, title) in titles.iter().enumerate() {
        open.retain(|&(level, _)| level < title.level);
        let (words, end) = (&lines[title.words], end_before(start_of(at + 1)).unwrap_or_default());
        for &(_, section) in &open {
            declarations[section].bytes.end = end;
            declarations[section].body.iter_mut().for_each(|body| body.end = end);
        }
        let parent = open.last().map_or(0, |&(_, section)| section);
        // Releases have an order. Headings such as "Fixed" within a release have none.
        let is_release = parent == 0 || words.text.iter().any(u8::is_ascii_digit);
        let role = if is_release { Role::Positional } else { Role::Member };
        let section = Declaration {
            name: words.text.trim_ascii().to_str_lossy().trim_matches(['#', ' ']).to_owned(),
            name_at: words.bytes.start..words.bytes.start + words.text.len(),
            body: Some(end..end),
            ..Declaration::plain("section", role, lines[title.first].bytes.start..end, parent)
        };
        open.push((title.level, adopt(&mut declarations, section)));
    }
    declarations
}

/// A title is marked by `#` or is underlined. The styles of underlining rank in the order in which they first appear.
fn titles(lines: &[Line]) -> Vec<Title> {
    let rule = |at: usize| match lines.get(at)?.text {
        all @ [sign @ (b'=' | b'-' | b'~' | b'^' | b'*' | b'+' | b'"'), _, ..] => {
            let is_long_enough = all.len() > 2 || (at > 0 && lines[at - 1].text.len() == 2);
            (is_long_enough && all.iter().all(|it| it == sign)).then_some(*sign)
        }
        _ => None,
    };
    let follows_gap = |at: usize| at == 0 || lines[at - 1].text.is_empty();
    let (mut titles, mut styles, mut is_fenced) = (Vec::new(), Vec::new(), false);
    for (at, Line { text, .. }) in lines.iter().enumerate() {
        is_fenced ^= text.starts_with(b"```");
        if is_fenced || text.is_empty() || rule(at).is_some() {
            continue;
        }
        let hashes = text.iter().take_while(|&&byte| byte == b'#').count();
        if hashes > 0 && text.get(hashes) == Some(&b' ') {
            titles.push(Title { first: at, words: at, level: hashes });
        } else if let Some(sign) = rule(at + 1) {
            let is_overlined = at > 0 && rule(at - 1) == Some(sign) && follows_gap(at - 1);
            if is_overlined || (follows_gap(at) && !is_entry(text)) {
                if !styles.contains(&(sign, is_overlined)) {
                    styles.push((sign, is_overlined));
                }
                let level = styles.iter().take_while(|&&style| style != (sign, is_overlined)).count() + 1;
                titles.push(Title { first: at - usize::from(is_overlined), words: at, level });
            }
        }
    }
    titles
}

fn is_entry(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [b'-' | b'*' | b'+', b' ' | b'\t', ..])
}

fn entries(lines: &[Line]) -> Vec<Statement> {
    let depth = |line: &Line| line.text.len() - line.text.trim_ascii_start().len();
    let mut entries = Vec::new();
    for (at, first) in lines.iter().enumerate().filter(|(_, line)| is_entry(line.text)) {
        let rest = lines[at + 1..].iter().filter(|line| !line.text.is_empty());
        let last = rest.take_while(|line| depth(line) > depth(first)).last().unwrap_or(first);
        let bytes = first.bytes.start + depth(first)..last.bytes.start + last.text.len();
        entries.push(Statement { bytes, ends_flow: false });
    }
    entries
}

#[cfg(test)]
mod tests {
    use crate::Format;

    fn sections(text: &str) -> Vec<String> {
        let outline = Format::Changelog.outline(text.as_bytes()).unwrap();
        (1..outline.declarations.len()).map(|at| outline.full_name(at)).collect()
    }

    #[test]
    fn sections_nest_by_their_marks_or_by_the_order_of_their_underlinings() {
        assert_eq!(sections("# Log\n## 2\n### Fixed\n- a\n## 1\n"), ["Log", "Log.2", "Log.2.Fixed", "Log.1"]);
        let text = "=====\nNotes\n=====\n\n2\n===\n\nFixed\n-----\n\n* a\n\n1\n===\n";
        assert_eq!(sections(text), ["Notes", "Notes.2", "Notes.2.Fixed", "Notes.1"]);
    }

    #[test]
    fn a_comment_in_a_code_block_and_an_entry_above_a_rule_are_no_titles() {
        assert_eq!(sections("# 1\n```\n# run it\n```\n\n- a\n---\n"), ["1"]);
    }

    #[test]
    fn only_the_usual_names_are_changelogs() {
        for path in ["CHANGES", "doc/ChangeLog.md", "NEWS.rst"] {
            assert_eq!(Format::of(path.as_bytes()), Some(Format::Changelog));
        }
        for path in ["README.md", "changes.xml", "changes/list"] {
            assert_eq!(Format::of(path.as_bytes()), None);
        }
    }
}
