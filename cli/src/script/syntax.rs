//! From the lines of a script to statements: words, quotes, comments, text blocks and `$marks`.

use std::ffi::OsString;
use std::iter::Peekable;
use std::os::unix::ffi::OsStringExt;
use std::str::Chars;

use anyhow::Result;

use crate::failure::refusal;

/// One thing in a script.
#[derive(Debug)]
pub enum Item {
    Blank,
    /// A line that is only a comment, without its `#`.
    Comment(String),
    Statement(Statement),
}

/// A command or an expectation.
#[derive(Debug)]
pub struct Statement {
    /// As it was typed, with its text block.
    pub text: String,
    words: Vec<Word>,
}

#[derive(Debug, Default)]
struct Word {
    bytes: Vec<u8>,
    /// The marks in it, each with the offset at which its revision number goes.
    marks: Vec<(usize, String)>,
}

impl Statement {
    pub fn starts_with(&self, start: &[&str]) -> bool {
        self.words.len() >= start.len()
            && self.words.iter().zip(start).all(|(word, start)| word.bytes == start.as_bytes())
    }

    /// The words, with the number that `revision` gives in place of each mark.
    pub fn arguments(&self, revision: impl Fn(&str) -> Result<u64>) -> Result<Vec<OsString>> {
        let expand = |word: &Word| {
            let mut bytes = word.bytes.clone();
            for (at, mark) in word.marks.iter().rev() {
                bytes.splice(at..at, revision(mark)?.to_string().into_bytes());
            }
            Ok(OsString::from_vec(bytes))
        };
        self.words.iter().map(expand).collect()
    }
}

/// Reads the item that starts with `line`. A text block takes its lines from `rest`.
pub fn item(line: &str, rest: impl Iterator<Item = String>) -> Result<Item> {
    let line = line.trim();
    if let Some(comment) = line.strip_prefix('#') {
        return Ok(Item::Comment(comment.strip_prefix(' ').unwrap_or(comment).to_owned()));
    }
    let (mut words, tag) = split(line)?;
    // What a conflict or a hint suggests can be pasted as it is.
    if words.len() > 1 && words[0].bytes == b"stemma" {
        words.remove(0);
    }
    let mut text = line.to_owned();
    if let Some(tag) = tag {
        let lines = block(&tag, rest)?;
        lines.iter().chain([&tag]).for_each(|line| text.extend(["\n", line]));
        words.push(Word { bytes: unindented(&lines).into_bytes(), marks: Vec::new() });
    }
    Ok(if words.is_empty() { Item::Blank } else { Item::Statement(Statement { text, words }) })
}

/// Whether `c` can be part of the name of a mark.
pub fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '-'
}

type Input<'a> = Peekable<Chars<'a>>;

/// The words of a line, and the tag of the text block that it opens.
fn split(line: &str) -> Result<(Vec<Word>, Option<String>)> {
    let (mut input, mut words, mut tag) = (line.chars().peekable(), Vec::new(), None);
    loop {
        while input.next_if(|c| c.is_whitespace()).is_some() {}
        if matches!(input.peek(), None | Some('#')) {
            return Ok((words, tag));
        }
        if tag.is_some() {
            return Err(refusal("a text block must be the last argument", "put options before the <<"));
        }
        if input.clone().take(2).eq(['<', '<']) {
            input.nth(1);
            while input.next_if(|c| c.is_whitespace()).is_some() {}
            let missing =
                || refusal("<< needs the word that ends the text", "write <<END, the text, and END");
            tag = Some(name(&mut input).ok_or_else(missing)?);
        } else {
            words.push(word(&mut input)?);
        }
    }
}

fn name(input: &mut Input) -> Option<String> {
    Some(std::iter::from_fn(|| input.next_if(|&c| is_name_char(c))).collect::<String>())
        .filter(|name| !name.is_empty())
}

fn word(input: &mut Input) -> Result<Word> {
    let mut word = Word::default();
    while let Some(c) = input.next_if(|c| !c.is_whitespace()) {
        match c {
            '"' | '\'' => quoted(c, input, &mut word.bytes)?,
            '\\' => match input.next().filter(|c| !c.is_alphanumeric()) {
                Some(c) => push(&mut word.bytes, c),
                None => {
                    return Err(refusal(
                        "a backslash outside quotes protects only a space or punctuation",
                        r#"escapes work in double quotes, as in "one\n", and paths are written with /"#,
                    ));
                }
            },
            '$' => match name(input) {
                Some(mark) => word.marks.push((word.bytes.len(), mark)),
                None => word.bytes.push(b'$'),
            },
            '“' | '‘' if word.bytes.is_empty() => {
                return Err(refusal(format!("{c} is a typographic quote"), "use a straight \" or '"));
            }
            _ => push(&mut word.bytes, c),
        }
    }
    Ok(word)
}

fn quoted(quote: char, input: &mut Input, bytes: &mut Vec<u8>) -> Result<()> {
    while let Some(c) = input.next() {
        match c {
            _ if c == quote => return Ok(()),
            '\\' if quote == '"' => escaped(input, bytes)?,
            _ => push(bytes, c),
        }
    }
    Err(refusal(
        format!("the quote {quote} is not closed"),
        r"close it on the same line; for several lines of text, use \n or <<END",
    ))
}

fn escaped(input: &mut Input, bytes: &mut Vec<u8>) -> Result<()> {
    let letter = input.next();
    let mut digit = || input.next()?.to_digit(16).map(|digit| digit as u8);
    let byte = match letter {
        Some('n') => Some(b'\n'),
        Some('r') => Some(b'\r'),
        Some('t') => Some(b'\t'),
        Some('0') => Some(0),
        Some(c @ ('\\' | '"' | '\'' | '$')) => Some(c as u8),
        Some('x') => digit().zip(digit()).map(|(high, low)| high << 4 | low),
        _ => None,
    };
    bytes.push(byte.ok_or_else(|| {
        refusal(
            format!("\\{} does not start a valid escape", letter.map(String::from).unwrap_or_default()),
            r#"the escapes are \n \r \t \0 \\ \" and \xNN; single quotes take text as it is"#,
        )
    })?);
    Ok(())
}

fn push(bytes: &mut Vec<u8>, c: char) {
    bytes.extend(c.encode_utf8(&mut [0; 4]).as_bytes());
}

/// The lines up to `tag`. White space at their ends, which editors add and remove unseen, is dropped.
fn block(tag: &str, rest: impl Iterator<Item = String>) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for line in rest {
        if line.trim() == tag {
            return Ok(lines);
        }
        lines.push(line.trim_end().to_owned());
    }
    Err(refusal(format!("the text after <<{tag} never ends"), format!("put {tag} on a line of its own")))
}

/// The lines as one text, without the indentation that they all have.
fn unindented(lines: &[String]) -> String {
    let indent = |line: &String| line.len() - line.trim_start_matches([' ', '\t']).len();
    let common = lines.iter().filter(|line| !line.is_empty()).map(indent).min().unwrap_or(0);
    lines.iter().flat_map(|line| [line.get(common..).unwrap_or_default(), "\n"]).collect()
}

#[cfg(test)]
mod tests {
    use std::os::unix::ffi::OsStringExt;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn words(text: &str) -> Result<Vec<Vec<u8>>> {
        let mut lines = text.lines().map(String::from);
        let Item::Statement(statement) = item(&lines.next().unwrap_or_default(), lines)? else {
            return Ok(Vec::new());
        };
        Ok(statement.arguments(|mark| Ok(mark.len() as u64))?.into_iter().map(OsString::into_vec).collect())
    }

    #[test]
    fn quotes_and_escapes_give_the_exact_bytes() {
        let found = words(r#"write a\ b 'it'\''s \n' "\t\xff\0\"" "" a#b # note"#).unwrap();
        assert_eq!(found, [&b"write"[..], b"a b", br"it's \n", b"\t\xff\0\"", b"", b"a#b"]);
    }

    #[test]
    fn marks_expand_only_outside_quotes() {
        let found = words(r#"$a:$bc f@$fix "$a" '$a' \$a $"#).unwrap();
        assert_eq!(found, [&b"1:2"[..], b"f@3", b"$a", b"$a", b"$a", b"$"]);
    }

    #[test]
    fn a_text_block_loses_its_common_indentation_and_nothing_else() {
        let found = words("write f <<END # note\n  # \"one\"  \n\n    $two\\n\n END \nnext").unwrap();
        assert_eq!(found, [&b"write"[..], b"f", b"# \"one\"\n\n  $two\\n\n"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::with_cases(2000)
        })]

        #[test]
        fn a_damaged_statement_is_read_or_refused(
            edits in prop::collection::vec((0..60usize, 0..3usize, "[\"'\\\\$<#x0é\u{a0}\n\t ]{0,3}"), 1..6),
        ) {
            let mut text: Vec<char> = "write 'a b'@$fix \"é\\x41\\n\" <<END\n  one\n\ttwo\nEND".chars().collect();
            for (at, removed, inserted) in edits {
                text.splice(at.min(text.len())..(at + removed).min(text.len()), inserted.chars());
            }
            let text = String::from_iter(text);
            match words(&text) {
                Ok(words) => prop_assert!(words.concat().len() <= text.len() + 1),
                Err(error) => prop_assert!(crate::failure::hint(&error).is_some()),
            }
        }
    }
}
