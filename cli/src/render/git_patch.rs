//! Changes as a patch for `git apply`, with renames, modes, symlinks and binary files.

use anyhow::{Context, Result};
use sha1::{Digest, Sha1};
use stemma_engine::{Comparison, FileChange, Payload, RepoPath};

use super::changes::{CONTEXT_LINES, coloured_hunks};
use crate::output::{Colour, Output};

const NO_FILE: &str = "/dev/null";
/// The digits of git's base 85, in order.
const DIGITS: &[u8; 85] =
    b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~";
/// How many bytes go into one line of a binary patch. The line starts with a letter that gives their number.
const LINE_BYTES: usize = 52;
const ZLIB_LEVEL: u8 = 6;

pub fn write(out: &mut Output, comparison: &Comparison) -> Result<()> {
    comparison.files()?.iter().try_for_each(|file| write_file(out, comparison, file))
}

fn write_file(out: &mut Output, comparison: &Comparison, file: &FileChange) -> Result<()> {
    let (old, new) = (file.old.as_ref(), file.new.as_ref());
    let Some(((from, _), (to, _))) = old.or(new).zip(new.or(old)) else { return Ok(()) };
    let mut header = Vec::new();
    let mut kept_mode = String::new();
    match (old.map(|(_, payload)| mode(payload)), new.map(|(_, payload)| mode(payload))) {
        (Some(old), Some(new)) if old == new => kept_mode = format!(" {old}"),
        (Some(old), Some(new)) => header.extend([format!("old mode {old}"), format!("new mode {new}")]),
        (Some(old), None) => header.push(format!("deleted file mode {old}")),
        (None, new) => header.extend(new.map(|new| format!("new file mode {new}"))),
    }
    let hunks = comparison.hunks(file, CONTEXT_LINES)?;
    let has_same_bytes = old.is_some() && new.is_some() && hunks.as_ref().is_some_and(Vec::is_empty);
    if from != to {
        if has_same_bytes {
            header.push("similarity index 100%".into());
        }
        header.extend([format!("rename from {}", quoted("", from)), format!("rename to {}", quoted("", to))]);
    }
    if has_same_bytes && header.is_empty() {
        // Only properties differ, and git has none.
        return Ok(());
    }
    header.insert(0, format!("diff --git {} {}", quoted("a/", from), quoted("b/", to)));
    if has_same_bytes {
        return write_header(out, &header);
    }

    let read = |side: Option<&(RepoPath, Payload)>| side.map(|side| bytes_of(comparison, side)).transpose();
    let (was, is) = (read(old)?, read(new)?);
    // git checks a binary patch against the whole ids, and uses them for text only to find a base.
    let digits = if hunks.is_some() { 12 } else { 40 };
    header.push(format!(
        "index {:.digits$}..{:.digits$}{kept_mode}",
        blob_id(was.as_deref()),
        blob_id(is.as_deref())
    ));
    let Some(hunks) = hunks else {
        header.push("GIT binary patch".into());
        write_header(out, &header)?;
        // The second half is for `git apply --reverse`.
        return [is, was].into_iter().try_for_each(|bytes| write_literal(out, &bytes.unwrap_or_default()));
    };
    if !hunks.is_empty() {
        // A tab marks the end of a name with spaces.
        let named = |side, path: &RepoPath| {
            quoted(side, path) + if path.as_bytes().contains(&b' ') { "\t" } else { "" }
        };
        header.push(format!("--- {}", old.map_or(NO_FILE.into(), |_| named("a/", from))));
        header.push(format!("+++ {}", new.map_or(NO_FILE.into(), |_| named("b/", to))));
    }
    write_header(out, &header)?;
    coloured_hunks(out, &hunks)
}

fn write_header(out: &mut Output, lines: &[String]) -> Result<()> {
    lines.iter().try_for_each(|line| out.line(out.paint(Colour::Bold, line)))
}

fn mode(payload: &Payload) -> &'static str {
    match payload {
        Payload::Symlink { .. } => "120000",
        _ if payload.is_executable() => "100755",
        _ => "100644",
    }
}

fn bytes_of(comparison: &Comparison, (path, payload): &(RepoPath, Payload)) -> Result<Vec<u8>> {
    match payload {
        Payload::File { content, .. } => comparison.snapshot().content(*content).with_context(|| {
            format!("cannot read '{path}' for the patch (a very large file must be committed first)")
        }),
        Payload::Symlink { target } => Ok(target.clone()),
        _ => Ok(Vec::new()),
    }
}

/// The id that git gives these bytes, or zeros for no file.
fn blob_id(bytes: Option<&[u8]>) -> String {
    let Some(bytes) = bytes else { return "0".repeat(40) };
    let digest = Sha1::new().chain_update(format!("blob {}\0", bytes.len())).chain_update(bytes).finalize();
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A path after `prefix`, in quotes and with C's escapes if it has anything but printable ASCII.
fn quoted(prefix: &str, path: &RepoPath) -> String {
    let mut text = String::from(prefix);
    for &byte in path.as_bytes() {
        match byte {
            b'"' | b'\\' => text.extend(['\\', byte.into()]),
            b' '..=b'~' => text.push(byte.into()),
            _ => text += &format!("\\{byte:03o}"),
        }
    }
    if text.contains('\\') { format!("\"{text}\"") } else { text }
}

/// A whole file, compressed, in lines of base 85.
fn write_literal(out: &mut Output, bytes: &[u8]) -> Result<()> {
    out.line(format_args!("literal {}", bytes.len()))?;
    for chunk in miniz_oxide::deflate::compress_to_vec_zlib(bytes, ZLIB_LEVEL).chunks(LINE_BYTES) {
        let mut line = String::from_iter(('A'..='Z').chain('a'..='z').nth(chunk.len() - 1));
        for group in chunk.chunks(4) {
            let value = u32::from_be_bytes(std::array::from_fn(|at| group.get(at).copied().unwrap_or(0)));
            let digit = |place| char::from(DIGITS[(value / 85u32.pow(place) % 85) as usize]);
            line.extend((0..5).rev().map(digit));
        }
        out.line(line)?;
    }
    out.line("")
}
