//! Reading a list of merges from CSV, as a script or a spreadsheet saves it.

use std::path::Path;

use csv::{ReaderBuilder, StringRecord, Trim};

use crate::{Error, Result, typed_text};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// A row that is put after the last. If it does not come out as a row, a quote was left open.
const LAST_ROW: &str = "\0";

/// A merge to make, by the names of its commits. Each is a git id, a revision, or a branch such as `^/trunk@12`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MergePair {
    /// The side that is merged into.
    pub ours: String,
    /// The side that is merged in.
    pub theirs: String,
    /// The merge that was committed. Without it, one is looked for that has these two parents.
    pub merge: Option<String>,
    /// The line of its file, or any other number by which to know its row.
    pub line: u64,
}

impl MergePair {
    /// A pair that names no committed merge.
    pub fn new(ours: impl Into<String>, theirs: impl Into<String>, line: u64) -> Self {
        Self { ours: ours.into(), theirs: theirs.into(), merge: None, line }
    }

    /// Reads the `bytes` of a CSV `file` with the columns `ours` and `theirs`, or `left` and `right`, and optionally
    /// `merge`. Other columns, and empty rows, are skipped.
    ///
    /// ```
    /// let pairs = stemma_engine::MergePair::from_csv(b"\xef\xbb\xbfNote;Left;Right\r\nfirst;r4;r5\r\n", "list.csv".as_ref())?;
    /// assert_eq!(pairs, [stemma_engine::MergePair::new("r4", "r5", 2)]);
    /// # Ok::<(), stemma_engine::Error>(())
    /// ```
    pub fn from_csv(bytes: &[u8], file: &Path) -> Result<Vec<Self>> {
        let invalid = |problem: &str| Error::InvalidFile { file: file.to_owned(), problem: problem.into() };
        // Ids are ASCII, so the encoding of the other columns does not matter.
        let text = typed_text::decode(bytes, file)
            .or_else(|_| typed_text::decode(String::from_utf8_lossy(bytes).as_bytes(), file));
        let text =
            text.map_err(|_| invalid("this is not a text file; save the list as CSV"))? + "\n" + LAST_ROW;
        for delimiter in DELIMITERS {
            let mut reader = ReaderBuilder::new();
            reader.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
            let rows = reader.from_reader(text.as_bytes()).into_records().collect::<Result<Vec<_>, _>>();
            let mut rows = rows.map_err(|error| invalid(&error.to_string()))?;
            // A spreadsheet can have a title, or a line that names the delimiter, above its header.
            let Some((header, columns)) =
                rows.iter().enumerate().find_map(|(at, row)| Some((at, Columns::of(row)?)))
            else {
                continue;
            };
            if let Some(last) = rows.pop().filter(|last| last.as_slice() != LAST_ROW) {
                return Err(invalid(&format!("a quote on line {} is never closed", line_of(&last, &text))));
            }
            let filled = rows.iter().skip(header + 1).filter(|row| !row.as_slice().is_empty());
            return Ok(filled.map(|row| columns.pair(row, line_of(row, &text))).collect());
        }
        Err(invalid("no line names the columns `ours` and `theirs`, or `left` and `right`"))
    }
}

struct Columns {
    ours: usize,
    theirs: usize,
    merge: Option<usize>,
}

impl Columns {
    fn of(header: &StringRecord) -> Option<Self> {
        let find = |name: &str| header.iter().position(|cell| plain(cell).eq_ignore_ascii_case(name));
        let (ours, theirs) = find("ours").zip(find("theirs")).or(find("left").zip(find("right")))?;
        Some(Self { ours, theirs, merge: find("merge") })
    }

    fn pair(&self, row: &StringRecord, line: u64) -> MergePair {
        let cell = |column| plain(row.get(column).unwrap_or_default()).to_owned();
        let merge = self.merge.map(cell).filter(|name| !name.is_empty());
        MergePair { ours: cell(self.ours), theirs: cell(self.theirs), merge, line }
    }
}

/// A cell without the `'` or the `="..."` that keeps a spreadsheet from taking an id for a number, and without the
/// `.0` that a revision's number gets in a column of numbers with gaps.
fn plain(cell: &str) -> &str {
    let cell = cell.trim_start_matches(['=', '\'']).trim_matches('"').trim();
    cell.strip_suffix(".0").filter(|number| number.parse::<u64>().is_ok()).unwrap_or(cell)
}

/// The reader places a row at the blank lines before it.
fn line_of(row: &StringRecord, text: &str) -> u64 {
    let Some(position) = row.position() else { return 0 };
    let rest = text.as_bytes().iter().skip(position.byte() as usize);
    position.line() + rest.take_while(|&&byte| byte == b'\n').count() as u64
}
