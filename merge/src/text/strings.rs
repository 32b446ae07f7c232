//! Which lines start inside a string that spans several lines, as far as can be told without knowing the language.

use bstr::ByteSlice;

use super::lines::is_in_word;

/// For each line, whether it starts between two triple quotes.
pub(super) fn in_triple_quotes<'a>(lines: impl Iterator<Item = &'a [u8]>) -> Vec<bool> {
    scan(lines, false)
}

/// For each line, whether it may start inside any kind of string: after a quote or a backtick that is still open,
/// after a backslash, or in a here-document. This errs towards yes.
pub(crate) fn perhaps_in_string<'a>(lines: impl Iterator<Item = &'a [u8]>) -> Vec<bool> {
    scan(lines, true)
}

fn scan<'a>(lines: impl Iterator<Item = &'a [u8]>, is_wary: bool) -> Vec<bool> {
    let mut closer: Option<&[u8]> = None;
    let mut is_continued = false;
    let mut inside = Vec::new();
    for line in lines {
        inside.push(closer.is_some() || is_continued);
        closer = left_open(line, closer, is_wary);
        is_continued = is_wary && line.trim_ascii_end().ends_with(b"\\");
    }
    inside
}

/// What closes the string that is open at the end of `line`, given what closes the one that is open at its start.
fn left_open<'a>(mut line: &'a [u8], mut closer: Option<&'a [u8]>, is_wary: bool) -> Option<&'a [u8]> {
    loop {
        if let Some(open) = closer.take() {
            let Some(rest) = after(line, open) else { return Some(open) };
            line = rest;
        }
        let at = line.find_byteset(b"\"'`#<")?;
        let is_after_word = at > 0 && is_in_word(line[at - 1]);
        line = &line[at..];
        let length = match line {
            [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..] => 3,
            [b'#', b' ', ..] => return None,
            [b'<', b'<', rest @ ..] if is_wary && let Some(word) = here_document(rest) => return Some(word),
            [b'#' | b'<', ..] => 0,
            _ if after(&line[1..], &line[..1]).is_some() => 1,
            // An apostrophe in prose, or a lifetime in Rust.
            [b'\'', next, ..] if is_after_word || is_in_word(*next) => 0,
            _ => usize::from(is_wary),
        };
        if length > 0 {
            closer = Some(&line[..length]);
        }
        line = &line[length.max(1)..];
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
