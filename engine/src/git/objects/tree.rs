//! A tree object: the entries of one directory.

use std::cmp::Ordering;

use bstr::ByteSlice;

use super::{Format, Oid};

/// What an entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
    pub fn parse(text: &[u8]) -> Option<Self> {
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

/// Two regular trees, each without the entries that both have. Most of a large tree is so passed over unparsed.
pub(in crate::git) fn without_shared<'a>(
    mut old: &'a [u8],
    mut new: &'a [u8],
    format: Format,
) -> [Vec<u8>; 2] {
    let first = |tree: &'a [u8]| tree.get(..tree.find_byte(0)? + 1 + format.length());
    let parsed = |entry| parse(entry, format)?.0.pop();
    let (mut only_old, mut only_new) = (Vec::new(), Vec::new());
    while let Some(entry) = first(old) {
        if new.starts_with(entry) {
            (old, new) = (&old[entry.len()..], &new[entry.len()..]);
            continue;
        }
        match first(new)
            .filter(|&other| parsed(other).zip(parsed(entry)).is_some_and(|(a, b)| a.order(&b).is_lt()))
        {
            Some(earlier) => only_new.extend(new.split_off(..earlier.len()).unwrap_or_default()),
            None => only_old.extend(old.split_off(..entry.len()).unwrap_or_default()),
        }
        if old == new {
            return [only_old, only_new];
        }
    }
    only_new.extend(new);
    [only_old, only_new]
}

/// If `new` has the names and modes of the regular tree `old`, the old and new id of each subtree that differs.
pub(in crate::git) fn replaced_subtrees(
    mut old: &[u8],
    mut new: &[u8],
    format: Format,
) -> Option<Vec<[Oid; 2]>> {
    let mut replaced = Vec::new();
    while !(old.is_empty() && new.is_empty()) {
        let head = old.split_off(..old.find_byte(0)? + 1)?;
        new = new.strip_prefix(head)?;
        let ids = [old.split_off(..format.length())?, new.split_off(..format.length())?];
        if ids[0] != ids[1] {
            if head.starts_with(Mode::Dir.text().as_bytes()) {
                replaced.push(ids.map(|id| Oid::padded(id, format)));
            }
            if old == new {
                break;
            }
        }
    }
    Some(replaced)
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
        fn two_trees_lose_just_the_entries_that_they_share(sides in any::<[[Option<(bool, bool)>; 5]; 2]>()) {
            let [old, new] = sides.map(|side| {
                let entry = |(name, kind): (&'static str, Option<(bool, bool)>)| {
                    let (mode, id) = kind.map(|(is_dir, id)| (if is_dir { Mode::Dir } else { Mode::File }, [id.into(); 20]))?;
                    Some(Entry { name: name.as_bytes(), mode, id: Oid::padded(&id, Format::Sha1) })
                };
                Vec::from_iter(["a", "a.", "a0", "b", "bb"].into_iter().zip(side).filter_map(entry))
            });
            let only = |one: &[Entry], other: &[Entry]| {
                to_bytes(&mut Vec::from_iter(one.iter().copied().filter(|entry| !other.contains(entry))))
            };
            let found = without_shared(&only(&old, &[]), &only(&new, &[]), Format::Sha1);
            prop_assert_eq!(found, [only(&old, &new), only(&new, &old)]);

            let with_other_ids = Vec::from_iter(old.iter().zip(new.iter().chain(&old)).map(|(a, b)| Entry { id: b.id, ..*a }));
            for new in [new.clone(), with_other_ids] {
                let [a, b] = [&old, &new].map(|tree| {
                    let mut tree = tree.clone();
                    tree.sort_by(Entry::order);
                    tree
                });
                let is_alike = a.iter().map(|it| (it.name, it.mode)).eq(b.iter().map(|it| (it.name, it.mode)));
                let dirs = a.iter().zip(&b).filter(|(a, b)| a.mode == Mode::Dir && a.id != b.id);
                let due = is_alike.then(|| Vec::from_iter(dirs.map(|(a, b)| [a.id, b.id])));
                prop_assert_eq!(replaced_subtrees(&only(&old, &[]), &only(&new, &[]), Format::Sha1), due);
            }
        }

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
