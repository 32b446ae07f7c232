//! The patterns that say which files a merge driver is for.
//!
//! They are lines of a `.gitignore`, which `gix-ignore` parses and matches. They go beyond git's syntax in three
//! ways: `{a,b}` stands for either alternative, a `[` that is never closed is an ordinary character, and so is a
//! backslash between brackets. This module therefore rewrites each pattern as a list of globs that git would accept.

use bstr::ByteSlice;
use gix_ignore::glob::pattern::Mode;
use gix_ignore::glob::wildmatch;

/// The most globs that one pattern may stand for. Every further pair of braces multiplies their number.
const MOST_GLOBS: usize = 10_000;

/// The `files` of one driver.
pub(super) struct Patterns(Vec<Pattern>);

struct Pattern {
    /// Whether the pattern is negated, anchored at the root, or only for directories.
    mode: Mode,
    /// The pattern matches a path if any of these does.
    globs: Vec<String>,
}

impl Patterns {
    pub fn parse(lines: &[String]) -> Result<Self, String> {
        let mut patterns = Vec::new();
        for line in lines {
            for (parsed, ..) in gix_ignore::parse(line.as_bytes(), false) {
                let globs = globs_of(&parsed.text.to_str_lossy())
                    .map_err(|problem| format!("the pattern '{line}' {problem}"))?;
                patterns.push(Pattern { mode: parsed.mode, globs });
            }
        }
        Ok(Self(patterns))
    }

    /// Whether the file at `path` is selected. The last pattern that matches the file decides. If none does, the
    /// same is asked of each directory above it, from the nearest to the farthest.
    pub fn select(&self, path: &[u8]) -> bool {
        let (mut path, mut is_dir) = (path, false);
        loop {
            if let Some(pattern) = self.0.iter().rfind(|pattern| pattern.matches(path, is_dir)) {
                return !pattern.mode.contains(Mode::NEGATIVE);
            }
            if path.is_empty() {
                return false;
            }
            (path, is_dir) = (&path[..path.rfind_byte(b'/').unwrap_or(0)], true);
        }
    }
}

impl Pattern {
    fn matches(&self, path: &[u8], is_dir: bool) -> bool {
        if self.mode.contains(Mode::MUST_BE_DIR) && !is_dir {
            return false;
        }
        let is_for_names = self.mode.contains(Mode::NO_SUB_DIR) && !self.mode.contains(Mode::ABSOLUTE);
        let subject = match path.rsplit_once_str("/") {
            Some((_, name)) if is_for_names => name,
            _ => path,
        };
        let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
        self.globs.iter().any(|glob| wildmatch(glob.as_str().into(), subject.as_bstr(), mode))
    }
}

/// A `{` whose `}` is yet to come.
struct OpenBrace {
    /// The globs for the text before the brace.
    before: Vec<String>,
    /// The globs for the alternatives that a comma has ended.
    alternatives: Vec<String>,
}

/// The globs in git's syntax that `pattern` stands for, so `*.{c,h}` gives `*.c` and `*.h`.
fn globs_of(pattern: &str) -> Result<Vec<String>, String> {
    let chars: Vec<char> = pattern.chars().collect();
    let mut open: Vec<OpenBrace> = Vec::new();
    // The globs for the text since the start of the innermost alternative, or else of the pattern.
    let mut globs = vec![String::new()];
    let mut rest = &chars[..];
    while let [first, after @ ..] = rest {
        rest = after;
        let text = match (first, open.last_mut()) {
            ('{', _) => {
                let before = std::mem::replace(&mut globs, vec![String::new()]);
                open.push(OpenBrace { before, alternatives: Vec::new() });
                continue;
            }
            (',', Some(brace)) => {
                brace.alternatives.extend(std::mem::replace(&mut globs, vec![String::new()]));
                continue;
            }
            ('}', _) => {
                globs = open.pop().ok_or("has a '}' without a '{'")?.close(globs)?;
                continue;
            }
            ('\\', _) => format!("\\{}", rest.split_off_first().ok_or("ends in a backslash")?),
            ('[', _) => match class_length(rest)? {
                Some(length) => {
                    let class = String::from_iter(&rest[..length]);
                    rest = &rest[length..];
                    format!("[{}", class.replace('\\', r"\\"))
                }
                None => r"\[".to_owned(),
            },
            (other, _) => other.to_string(),
        };
        for glob in &mut globs {
            glob.push_str(&text);
        }
    }
    if open.is_empty() { Ok(globs) } else { Err("has a '{' without a '}'".into()) }
}

impl OpenBrace {
    /// The globs for the text up to the closing brace, given those for the `last` alternative. An empty alternative
    /// does not count.
    fn close(mut self, last: Vec<String>) -> Result<Vec<String>, String> {
        self.alternatives.extend(last);
        self.alternatives.retain(|alternative| !alternative.is_empty());
        if self.alternatives.is_empty() {
            return Ok(self.before);
        }
        if self.before.len() * self.alternatives.len() > MOST_GLOBS {
            return Err(format!("has more than {MOST_GLOBS} combinations of alternatives"));
        }
        let mut globs = Vec::new();
        for start in &self.before {
            globs.extend(self.alternatives.iter().map(|alternative| format!("{start}{alternative}")));
        }
        Ok(globs)
    }
}

/// How many of the characters after a `[` belong to its class, including the `]`, if there is one.
fn class_length(chars: &[char]) -> Result<Option<usize>, String> {
    let start = usize::from(matches!(chars, ['!' | '^', ..]));
    let mut at = start;
    loop {
        at += match chars[at..] {
            [] => return Ok(None),
            [']', ..] if at > start => return Ok(Some(at + 1)),
            // A named class, such as `[:digit:]`, has a bracket of its own.
            ['[', ':', ref after @ ..] => {
                let name = after.iter().take_while(|it| it.is_ascii_lowercase()).count();
                if after[name..].starts_with(&[':', ']']) { name + "[::]".len() } else { 1 }
            }
            [from, '-', to, ..] if to != ']' => {
                if from > to {
                    return Err(format!("has the range {from}-{to}, which runs backwards"));
                }
                3
            }
            _ => 1,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::Patterns;

    fn parse(lines: &[&str]) -> Result<Patterns, String> {
        Patterns::parse(&Vec::from_iter(lines.iter().map(|line| line.to_string())))
    }

    #[track_caller]
    fn check(lines: &[&str], selected: &[&str], others: &[&str]) {
        let patterns = parse(lines).unwrap();
        for path in selected {
            assert!(patterns.select(path.as_bytes()), "{lines:?} should select {path}");
        }
        for path in others {
            assert!(!patterns.select(path.as_bytes()), "{lines:?} should not select {path}");
        }
    }

    #[test]
    fn a_pattern_without_a_slash_matches_a_name_at_any_depth() {
        check(&["*.rs"], &["a.rs", "src/a.rs", ".rs", "dir.rs/a"], &["a.rsx", "a.RS"]);
        check(&["Cargo.lock"], &["Cargo.lock", "a/b/Cargo.lock"], &["xCargo.lock"]);
        check(&["?.c"], &["a.c"], &["ab.c", ".c"]);
        assert!(parse(&["*.c"]).unwrap().select(b"caf\xe9/\xff.c"));
    }

    #[test]
    fn a_slash_anchors_a_pattern_at_the_root_unless_it_is_at_the_end() {
        check(&["/a.c"], &["a.c"], &["src/a.c"]);
        check(&["src/*.c"], &["src/a.c"], &["src/lib/a.c", "lib/src/a.c"]);
        check(&["docs/"], &["docs/a", "lib/docs/deep/a"], &["docs", "lib/docs"]);
        check(&["/docs/"], &["docs/a"], &["lib/docs/a"]);
    }

    #[test]
    fn two_stars_match_any_number_of_directories() {
        check(&["**/gen/*.c"], &["gen/a.c", "a/b/gen/a.c"], &["gen/b/a.c"]);
        check(&["src/**/*.c"], &["src/a.c", "src/a/b/c.c"], &["a.c"]);
        check(&["src/**"], &["src/a", "src/a/b"], &["src", "lib/src/a"]);
    }

    #[test]
    fn the_last_pattern_that_matches_the_nearest_path_decides() {
        check(&["*.c", "!main.c"], &["a.c"], &["main.c", "src/main.c"]);
        check(&["!main.c", "*.c"], &["main.c"], &[]);
        // git would not let the second pattern take a file out of a directory that the first has matched.
        check(&["src/", "!*.h"], &["src/a.c"], &["src/a.h"]);
        check(&["*.c", "!vendor/"], &["vendor/a.c"], &["vendor/a.h"]);
        check(&["src/", "!src/gen/"], &["src/a.c"], &["src/gen/a.c"]);
    }

    #[test]
    fn brackets_match_one_character_of_a_class() {
        check(&["*.[ch]"], &["a.c", "a.h"], &["a.o"]);
        check(&["[!a-c]"], &["d"], &["b"]);
        check(&["[[:digit:]{]x"], &["1x", "{x"], &["ax"]);
        check(&["[]-]"], &["]", "-"], &["a"]);
        check(&[r"[\]"], &["\\"], &["]"]);
        check(&["a[b"], &["a[b"], &["ab"]);
    }

    #[test]
    fn braces_match_any_of_their_alternatives() {
        check(&["*.{rs,java}"], &["a.rs", "src/a.java"], &["a.c", "a.{rs,java}"]);
        check(&["{a,b{1,2}}.{c,h}"], &["a.c", "b2.h"], &["b.c"]);
        check(&["{src/a,b}"], &["src/a", "b"], &["lib/b"]);
        check(&["*", "!*.{md,txt}"], &["a.c"], &["a.md", "a.txt"]);
        check(&["a{,b}", "c{}"], &["ab", "c"], &["a"]);
        check(&["a,b", r"\{c,d\}"], &["a,b", "{c,d}"], &["a", "c"]);
    }

    #[test]
    fn comments_escapes_and_trailing_spaces_are_as_in_git() {
        check(&["#a", "", "!"], &[], &["#a", "!", "a"]);
        check(&[r"\#a", r"\!b", r"\*", "$c"], &["#a", "!b", "*", "$c"], &["b", "c"]);
        check(&["a  ", r"b\ "], &["a", "b "], &["a  ", "b"]);
    }

    #[test]
    fn a_malformed_pattern_is_refused_with_the_reason() {
        for (line, reason) in [
            ("*.{c,h", "has a '{' without a '}'"),
            ("*.c}", "has a '}' without a '{'"),
            ("a\\", "ends in a backslash"),
            ("[z-a]", "has the range z-a, which runs backwards"),
            (&"{a,b}".repeat(40), "has more than 10000 combinations of alternatives"),
        ] {
            assert_eq!(parse(&[line]).err(), Some(format!("the pattern '{line}' {reason}")));
        }
    }
}
