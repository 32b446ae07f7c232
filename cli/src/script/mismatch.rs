//! Expected beside actual.

use std::collections::BTreeMap;
use std::fmt;

use stemma_engine::escape;

/// Texts up to this many bytes are shown on one line each.
const SHORT_TEXT: usize = 60;
/// How many rows are shown, and how many of them come before the first that differs.
const MAX_ROWS: usize = 40;
const CONTEXT_ROWS: usize = 10;
/// The left column is padded to at most this width.
const MAX_WIDTH: usize = 60;

/// How what was found differs from what was expected.
pub enum Mismatch {
    Values([String; 2]),
    Rows(Vec<[String; 2]>),
}

impl Mismatch {
    pub fn values(expected: impl fmt::Display, actual: impl fmt::Display) -> Self {
        Self::Values([expected.to_string(), actual.to_string()])
    }

    /// Compares bytes, and shows their line ends.
    pub fn of_texts(expected: &[u8], actual: &[u8]) -> Option<Self> {
        if expected == actual {
            return None;
        }
        if expected.len().max(actual.len()) <= SHORT_TEXT {
            return Some(Self::values(quoted(expected), quoted(actual)));
        }
        let mut sides =
            [expected, actual].map(|text| text.split_inclusive(|&byte| byte == b'\n').map(escape));
        let rows = std::iter::from_fn(|| Some(sides.each_mut().map(Iterator::next)))
            .take_while(|row| row.iter().any(Option::is_some));
        Some(Self::Rows(rows.map(|row| row.map(Option::unwrap_or_default)).collect()))
    }

    /// Compares lines in any order, and shows equal ones in the same row.
    pub fn of_lists(
        expected: impl IntoIterator<Item = String>,
        actual: impl IntoIterator<Item = String>,
    ) -> Option<Self> {
        let mut counts: BTreeMap<String, [usize; 2]> = BTreeMap::new();
        expected.into_iter().for_each(|line| counts.entry(line).or_default()[0] += 1);
        actual.into_iter().for_each(|line| counts.entry(line).or_default()[1] += 1);
        let rows = counts.iter().flat_map(|(line, counts)| {
            let cell = |is_there| if is_there { line.clone() } else { String::new() };
            (0..counts[0].max(counts[1])).map(move |nth| counts.map(|count| cell(nth < count)))
        });
        counts.values().any(|[expected, actual]| expected != actual).then(|| Self::Rows(rows.collect()))
    }
}

pub fn quoted(text: &[u8]) -> String {
    format!("\"{}\"", escape(text))
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = match self {
            Self::Rows(rows) => rows,
            Self::Values(values) => {
                let [expected, actual] = values.each_ref().map(|it| it.replace('\n', "\n            "));
                return write!(f, "  expected: {expected}\n  actual:   {actual}");
            }
        };
        let first = all.iter().position(|[expected, actual]| expected != actual).unwrap_or(0);
        let start = if all.len() <= MAX_ROWS { 0 } else { first.saturating_sub(CONTEXT_ROWS) };
        let rows = &all[start..all.len().min(start + MAX_ROWS)];
        let widest = rows.iter().map(|[expected, _]| expected.chars().count()).max().unwrap_or(0);
        let width = widest.clamp("expected".len(), MAX_WIDTH);
        write!(f, "  {:width$} | actual", "expected")?;
        for [expected, actual] in rows {
            let row = format!("{} {expected:width$} | {actual}", if expected == actual { ' ' } else { '!' });
            write!(f, "\n{}", row.trim_end())?;
        }
        if rows.len() < all.len() {
            write!(f, "\n  (rows {} to {} of {})", start + 1, start + rows.len(), all.len())?;
        }
        Ok(())
    }
}
