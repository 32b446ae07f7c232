//! A tree object: the entries of one directory.

use std::cmp::Ordering;

use bstr::ByteSlice;

use super::{Format, Oid};

/// What an entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::git) enum Mode {
    File,
    Executable,
    Symlink,
    Dir,
    Submodule,
}

impl Mode {
    /// As git writes it today.
    pub fn text(self) -> &'static str {
        match self {
            Self::File => "100644",
            Self::Executable => "100755",
            Self::Symlink => "120000",
            Self::Dir => "40000",
            Self::Submodule => "160000",
        }
    }

    /// Reads any mode as git does, such as the old `100664`.
    fn parse(text: &[u8]) -> Option<Self> {
        let mut bits: u32 = 0;
        for digit in text {
            bits = bits.checked_mul(8)? | char::from(*digit).to_digit(8)?;
        }
        Some(match bits & 0o170000 {
            0o100000 if bits & 0o100 != 0 => Self::Executable,
            0o100000 => Self::File,
            0o120000 => Self::Symlink,
            0o040000 => Self::Dir,
            _ => Self::Submodule,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::git) struct Entry<'a> {
    pub name: &'a [u8],
    pub mode: Mode,
    pub id: Oid,
}

impl Entry<'_> {
    /// The order in a tree, where a directory sorts as if its name ended in a slash.
    pub fn order(&self, other: &Self) -> Ordering {
        let shared = self.name.len().min(other.name.len());
        self.name[..shared].cmp(&other.name[..shared]).then_with(|| self.key(shared).cmp(other.key(shared)))
    }

    fn key(&self, from: usize) -> impl Iterator<Item = &u8> {
        self.name[from..].iter().chain(if self.mode == Mode::Dir { &b"/"[..] } else { b"" })
    }
}

/// A tree's entries in order, and whether git would write them just so today.
pub(in crate::git) fn parse(mut bytes: &[u8], format: Format) -> Option<(Vec<Entry<'_>>, bool)> {
    let mut entries = Vec::with_capacity(bytes.len() / 32);
    let mut has_usual_modes = true;
    while !bytes.is_empty() {
        let (head, rest) = bytes.split_at(bytes.find_byte(0)?);
        let (text, name) = head.split_at(head.iter().position(|&byte| byte == b' ')?);
        let (id, rest) = rest[1..].split_at_checked(format.length())?;
        let mode = Mode::parse(text)?;
        has_usual_modes &= text == mode.text().as_bytes();
        entries.push(Entry { name: &name[1..], mode, id: Oid::padded(id, format) });
        bytes = rest;
    }
    let is_sorted = entries.is_sorted_by(|a, b| a.order(b).is_lt());
    if !is_sorted {
        entries.sort_by(Entry::order);
    }
    Some((entries, has_usual_modes && is_sorted))
}

/// The tree with these entries.
pub(in crate::git) fn to_bytes(entries: &mut [Entry<'_>]) -> Vec<u8> {
    entries.sort_by(Entry::order);
    let mut bytes = Vec::with_capacity(entries.len() * 48);
    for Entry { name, mode, id } in entries {
        for part in [mode.text().as_bytes(), b" ", name, b"\0", id.as_bytes()] {
            bytes.extend_from_slice(part);
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_damaged_tree_is_refused_or_read_and_only_a_regular_one_is_written_the_same(
            edits in prop::collection::vec((0..86usize, any::<u8>()), 0..3),
        ) {
            let entry = |head: &str| [head.as_bytes(), &[0], &[7; 20]].concat();
            let mut bytes = [entry("100644 a."), entry("40000 a"), entry("120000 b")].concat();
            for (at, byte) in edits {
                bytes[at] = byte;
            }
            if let Some((mut entries, is_regular)) = parse(&bytes, Format::Sha1) {
                prop_assert_eq!(is_regular, to_bytes(&mut entries) == bytes);
            }
        }
    }
}
