//! The facts that a commit's message can state: its moves, and the commit that it was picked from.

use bstr::ByteSlice;
use stemma_model::RepoPath;

pub(super) const KEY: &[u8] = b"Stemma-Move: ";
pub(super) const ARROW: &[u8] = b" -> ";

/// The commits that `git cherry-pick -x` named in a message. A pick of a pick has a line for each, and the last names the
/// commit that it was made from.
pub(crate) fn picked_commits(message: &str) -> impl DoubleEndedIterator<Item = &str> {
    message
        .lines()
        .filter_map(|line| line.trim().strip_prefix("(cherry picked from commit ")?.strip_suffix(')'))
}

/// The moves in a message. A squash leaves them anywhere in it, and may indent them.
pub(crate) fn moves(message: &[u8]) -> Vec<(RepoPath, RepoPath)> {
    let parse = |line: &[u8]| {
        let (from, rest) = unquoted(line.trim_ascii().strip_prefix(KEY)?)?;
        let (to, rest) = unquoted(rest.strip_prefix(ARROW)?)?;
        (rest.is_empty() && !from.is_root() && !to.is_root()).then_some((from, to))
    };
    message.lines().filter_map(parse).collect()
}

/// Reads a path, which may be quoted as a string is in C, at the start of `text`, and returns the rest too.
fn unquoted(text: &[u8]) -> Option<(RepoPath, &[u8])> {
    let Some(mut rest) = text.strip_prefix(b"\"") else {
        let (path, rest) = text.split_at(text.iter().position(|&byte| byte == b' ').unwrap_or(text.len()));
        return Some((RepoPath::new(path).ok()?, rest));
    };
    let mut path = Vec::new();
    loop {
        rest = match rest {
            [b'"', rest @ ..] => return Some((RepoPath::new(path).ok()?, rest)),
            [b'\\', rest @ ..] => {
                let (digits, rest) = rest.split_at_checked(3)?;
                path.push(u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok()?);
                rest
            }
            [byte, rest @ ..] => {
                path.push(*byte);
                rest
            }
            [] => return None,
        };
    }
}
