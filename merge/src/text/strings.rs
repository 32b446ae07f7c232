//! Which lines start inside a string that spans several lines, as far as can be told without knowing the language.

use bstr::ByteSlice;

use super::lines::{Lines, is_in_word};

/// What opens and what closes the strings that are not between plain quotes.
const BRACKETS: [(&str, &str); 9] = [
    ("r#\"", "\"#"),
    ("r##\"", "\"##"),
    ("[[", "]]"),
    ("%q{", "}"),
    ("%Q{", "}"),
    ("qq{", "}"),
    ("$$", "$$"),
    ("<pre", "</pre>"),
    ("<![CDATA[", "]]>"),
];

/// By byte, whether a string or a comment can start with it.
const MAY_OPEN: [bool; 256] = {
    const OTHERS: &[u8] = b"\"'`#/<";
    let (mut table, mut at) = ([false; 256], 0);
    while at < BRACKETS.len() + OTHERS.len() {
        let byte = if at < OTHERS.len() { OTHERS[at] } else { BRACKETS[at - OTHERS.len()].0.as_bytes()[0] };
        table[byte as usize] = true;
        at += 1;
    }
    table
};

/// For each line, whether it starts between two triple quotes.
pub(super) fn in_triple_quotes(text: &Lines) -> Vec<bool> {
    let finders = [b"\"\"\"", b"'''"].map(memchr::memmem::Finder::new);
    let has_any = |text| finders.iter().any(|finder| finder.find(text).is_some());
    let (mut inside, mut closer) = (vec![false; text.len()], None);
    if has_any(text.text()) {
        for (at, is_inside) in inside.iter_mut().enumerate() {
            *is_inside = closer.is_some();
            if has_any(text.line(at)) {
                closer = left_open(text.line(at), closer, false);
            }
        }
    }
    inside
}

/// For each line, whether it may start inside any kind of string: after a quote or a backtick that is still open,
/// after a backslash, or in a here-document. This errs towards yes.
pub(crate) fn perhaps_in_string<'a>(lines: impl Iterator<Item = &'a [u8]>) -> Vec<bool> {
    let mut closer: Option<&[u8]> = None;
    let mut is_continued = false;
    let mut inside = Vec::new();
    for line in lines {
        inside.push(closer.is_some() || is_continued);
        closer = left_open(line, closer, true);
        is_continued = line.trim_ascii_end().ends_with(b"\\");
    }
    inside
}

/// What closes the string that is open at the end of `line`, given what closes the one that is open at its start.
/// Unless it `is_wary`, only triple quotes stay open.
fn left_open<'a>(mut line: &'a [u8], mut closer: Option<&'a [u8]>, is_wary: bool) -> Option<&'a [u8]> {
    let mut previous = b' ';
    loop {
        if let Some(open) = closer.take() {
            let Some(rest) = after(line, open) else { return Some(open) };
            line = rest;
        }
        let plain = line.iter().take_while(|&&byte| !MAY_OPEN[usize::from(byte)]).count();
        if plain > 0 {
            (previous, line) = (line[plain - 1], &line[plain..]);
        }
        let bracket = BRACKETS.iter().find(|(opener, _)| is_wary && line.starts_with(opener.as_bytes()));
        let length = match line {
            [] | [b'#', b' ', ..] => return None,
            [b'/', b'/', b' ', ..] if previous == b' ' => return None,
            [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..] => {
                closer = Some(&line[..3]);
                3
            }
            [b'<', b'<', rest @ ..] if is_wary && let Some(word) = here_document(rest) => return Some(word),
            _ if let Some((opener, its_closer)) = bracket => {
                closer = Some(its_closer.as_bytes());
                opener.len()
            }
            // An apostrophe in prose, or a lifetime in Rust.
            [b'\'', ..] if previous == b'&' || previous == b'<' => 1,
            [quote @ (b'"' | b'\'' | b'`'), rest @ ..] => {
                let may_stay_open = is_wary && !(*quote == b'\'' && is_in_word(previous));
                if may_stay_open || after(rest, &line[..1]).is_some() {
                    closer = Some(&line[..1]);
                }
                1
            }
            _ => 1,
        };
        previous = line[length - 1];
        line = &line[length..];
    }
}

/// What follows the first `closer` in `line` that is not escaped.
fn after<'a>(mut line: &'a [u8], closer: &[u8]) -> Option<&'a [u8]> {
    while !line.starts_with(closer) {
        line = line.get(if line.first()? == &b'\\' { 2 } else { 1 }..)?;
    }
    Some(&line[closer.len()..])
}

/// The word that ends a here-document, given what follows its `<<`.
fn here_document(rest: &[u8]) -> Option<&[u8]> {
    let rest = &rest[rest.find_not_byteset(b"<-~\\'\" ")?..];
    let word = &rest[..rest.iter().take_while(|&&byte| is_in_word(byte)).count()];
    word.first()?.is_ascii_uppercase().then_some(word)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn marks(text: &str) -> String {
        let inside = perhaps_in_string(text.as_bytes().lines_with_terminator());
        inside.into_iter().map(|is| if is { 's' } else { '.' }).collect()
    }

    #[test]
    fn every_common_kind_of_long_string_is_seen() {
        for (open, close) in [
            ("f('''", "''')"),
            ("x = `", "`;"),
            ("let x = r\"", "\";"),
            ("cat <<-'END'", "END"),
            ("x='", "'"),
            ("awk 'BEGIN {", "}'"),
            ("x = [[", "]]"),
            ("let x = r#\"a \"b", "c\" d\"#;"),
            ("AS $$", "$$;"),
            ("<pre class=\"x\">", "</pre>"),
        ] {
            assert_eq!(marks(&format!("{open}\ndata\n{close}\ncode\n")), ".ss.", "{open}");
        }
        assert_eq!(marks("puts(\"a\\\nb\");\ncode\n"), ".s.");
    }

    #[test]
    fn quotes_that_close_and_apostrophes_open_nothing() {
        assert_eq!(
            marks("a = '\"\"\"'\n# it's \"odd\nfn f(x: &'a str) {\n// don't\nx << 2\ncode\n"),
            "......"
        );
    }
}
