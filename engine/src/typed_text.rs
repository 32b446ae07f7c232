//! Reading the files that people type: scripts, ignore files, configuration and messages.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{Error, Result};

/// Reads a file of UTF-8 or UTF-16, with or without a byte-order mark, as text whose lines end in `\n`.
///
/// Any other encoding would be a guess, so it is an error that names the line.
pub fn read(file: &Path) -> Result<String> {
    decode(&std::fs::read(file).map_err(Error::io("read", file))?, file)
}

/// Like [`read`], for the bytes of `file` once they are in memory.
///
/// ```
/// let text = stemma_engine::typed_text::decode(b"\xff\xfea\0\r\0\n\0", "notes.txt".as_ref())?;
/// assert_eq!(text, "a\n");
/// # Ok::<(), stemma_engine::Error>(())
/// ```
pub fn decode(bytes: &[u8], file: &Path) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    match text.find(|c| c == '\0' || (malformed && c == char::REPLACEMENT_CHARACTER)) {
        None => Ok(text),
        Some(at) => {
            let line = text[..at].matches('\n').count() + 1;
            let problem =
                format!("line {line} is in an encoding other than UTF-8 or UTF-16; save the file as UTF-8");
            Err(Error::InvalidFile { file: file.to_owned(), problem })
        }
    }
}
