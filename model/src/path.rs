//! Names and paths. Both are bytes, and valid once built.

use std::fmt::{self, Write};
use std::str::FromStr;

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, limits};

/// Makes bytes safe to show on one line: control characters, direction overrides and bytes that are not
/// UTF-8 become escapes such as `\n`, `\x1b` and `\u{202e}`.
pub fn escape(bytes: &[u8]) -> String {
    if bytes.iter().fold(true, |is_plain, byte| is_plain & matches!(byte, b' '..=b'~'))
        && let Ok(plain) = str::from_utf8(bytes)
    {
        return plain.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            let _ = match c {
                '\n' => text.write_str("\\n"),
                '\r' => text.write_str("\\r"),
                '\t' => text.write_str("\\t"),
                _ if c.is_ascii_control() => write!(text, "\\x{:02x}", c as u32),
                '\u{80}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                    write!(text, "{}", c.escape_unicode())
                }
                _ => text.write_char(c),
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    text
}

/// The name of an element within its directory.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(Box<[u8]>);

impl Name {
    /// Checks that `bytes` can name an element.
    pub fn new(bytes: impl AsRef<[u8]>) -> Result<Self> {
        Self::check(bytes.as_ref()).map(|()| Self(bytes.as_ref().into()))
    }

    fn check(bytes: &[u8]) -> Result<()> {
        limits::check("the length of a name", bytes.len(), limits::NAME_BYTES)?;
        let reason = match bytes {
            b"" => "it is empty",
            b"." | b".." => "it is reserved for navigation",
            _ if bytes.eq_ignore_ascii_case(b".stemma") => "it is reserved for Stemma's own data",
            _ if bytes.iter().any(|byte| matches!(byte, b'/' | 0)) => "it contains a slash or a NUL",
            _ => return Ok(()),
        };
        Err(Error::InvalidName { name: escape(bytes), reason })
    }

    /// The name's bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// This name followed by `~` and `tag`, shortened to fit if need be.
    #[doc(hidden)]
    pub fn tagged(&self, tag: &str) -> Result<Self> {
        let kept = self.0.len().min(limits::NAME_BYTES.saturating_sub(tag.len() + 1));
        Self::new([&self.0[..kept], b"~", tag.as_bytes()].concat())
    }
}

/// A path below some root: the repository's, a branch's or a working copy's. The empty path is that root.
///
/// ```
/// # use stemma_model::RepoPath;
/// let path: RepoPath = "^/trunk/src/".parse()?;
/// assert_eq!(path.to_string(), "trunk/src");
/// assert!("trunk/../x".parse::<RepoPath>().is_err());
/// # Ok::<(), stemma_model::Error>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct RepoPath(Vec<u8>);

impl RepoPath {
    /// The empty path.
    pub const ROOT: Self = Self(Vec::new());

    /// Splits `bytes` at slashes, and checks each name. Repeated and trailing slashes are ignored.
    pub fn new(bytes: impl AsRef<[u8]>) -> Result<Self> {
        let mut path = Self(Vec::with_capacity(bytes.as_ref().len()));
        for (depth, name) in bytes.as_ref().split_str("/").filter(|name| !name.is_empty()).enumerate() {
            limits::check("the depth of a path", depth + 1, limits::PATH_DEPTH)?;
            Name::check(name)?;
            path.push(name);
        }
        Ok(path)
    }

    fn push(&mut self, tail: &[u8]) {
        if !self.0.is_empty() && !tail.is_empty() {
            self.0.push(b'/');
        }
        self.0.extend_from_slice(tail);
    }

    fn with(&self, tail: &[u8]) -> Self {
        let mut path = Self(Vec::with_capacity(self.0.len() + 1 + tail.len()));
        path.push(&self.0);
        path.push(tail);
        path
    }

    /// The names, joined by slashes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Whether this is the empty path.
    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    /// The names, from the root down.
    pub fn names(&self) -> impl DoubleEndedIterator<Item = Name> + '_ {
        self.0.split(|&byte| byte == b'/').filter(|name| !name.is_empty()).map(|name| Name(name.into()))
    }

    /// The path of `name` in this directory.
    pub fn child(&self, name: &Name) -> Self {
        self.with(&name.0)
    }

    /// This path followed by `rest`.
    pub fn join(&self, rest: &Self) -> Self {
        self.with(&rest.0)
    }

    /// The directory and the last name, unless this is the root.
    pub fn split_last(&self) -> Option<(Self, Name)> {
        let (parent, name) = self.0.rsplit_once_str("/").unwrap_or((b"", &self.0));
        (!self.is_root()).then(|| (Self(parent.to_vec()), Name(name.into())))
    }

    /// Whether this is `ancestor` or lies below it.
    pub fn starts_with(&self, ancestor: &Self) -> bool {
        ancestor.is_root()
            || self.0.strip_prefix(&ancestor.0[..]).is_some_and(|rest| matches!(rest, [] | [b'/', ..]))
    }

    /// What follows `ancestor`, if this path starts with it.
    pub fn strip_prefix(&self, ancestor: &Self) -> Option<Self> {
        let rest = self.starts_with(ancestor).then(|| &self.0[ancestor.0.len()..])?;
        Some(Self(rest.strip_prefix(b"/").unwrap_or(rest).to_vec()))
    }
}

/// Name by name, so that a directory is followed directly by all that is in it.
impl Ord for RepoPath {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        let rank = |&byte: &u8| if byte == b'/' { 0 } else { byte };
        self.0.iter().map(rank).cmp(other.0.iter().map(rank))
    }
}

impl PartialOrd for RepoPath {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl FromIterator<Name> for RepoPath {
    fn from_iter<I: IntoIterator<Item = Name>>(names: I) -> Self {
        let mut path = Self::ROOT;
        names.into_iter().for_each(|name| path.push(&name.0));
        path
    }
}

/// Accepts a leading `^/`.
impl FromStr for RepoPath {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::new(text.strip_prefix("^/").unwrap_or(text))
    }
}

macro_rules! shown_escaped {
    ($($type:ident),*) => {$(
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&escape(&self.0))
            }
        }

        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.as_bstr().fmt(f)
            }
        }

        /// In text formats, a string; bytes that are not UTF-8 make it an [`escape`]d one.
        impl Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                if !to.is_human_readable() {
                    return to.serialize_bytes(&self.0);
                }
                match str::from_utf8(&self.0) {
                    Ok(text) => to.serialize_str(text),
                    Err(_) => to.collect_str(self),
                }
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                let checked = if from.is_human_readable() {
                    Self::new(String::deserialize(from)?)
                } else {
                    Self::new(<&[u8]>::deserialize(from)?)
                };
                checked.map_err(serde::de::Error::custom)
            }
        }
    )*};
}
shown_escaped!(Name, RepoPath);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reserved_and_malformed_names_are_refused() {
        for name in ["", ".", "..", ".stemma", ".STEMMA", "a/b", "a\0", &"x".repeat(256)] {
            assert!(Name::new(name).is_err(), "{name:?}");
        }
        assert_eq!(Name::new(b"caf\xe9 @-").unwrap().to_string(), "caf\\xe9 @-");
    }

    #[test]
    fn a_directory_sorts_directly_before_its_contents() {
        let mut paths = ["a.b", "a/z", "a", "a!"].map(|path| RepoPath::new(path).unwrap());
        paths.sort();
        assert_eq!(paths.map(|path| path.to_string()), ["a", "a/z", "a!", "a.b"]);
    }

    #[test]
    fn a_prefix_is_made_of_whole_names() {
        let path = RepoPath::new("ab/c").unwrap();
        assert_eq!(path.strip_prefix(&RepoPath::new("a").unwrap()), None);
        assert_eq!(path.strip_prefix(&RepoPath::new("ab").unwrap()).unwrap().to_string(), "c");
    }

    #[test]
    fn terminal_escapes_are_shown_as_text() {
        assert_eq!(escape("\x1b[2J\u{9b}\u{202e}é".as_bytes()), "\\x1b[2J\\u{9b}\\u{202e}é");
    }
}
