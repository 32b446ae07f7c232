//! The value of `svn:mergeinfo`: for each source path, the revisions that have been merged from it.

use std::collections::BTreeMap;

use bstr::ByteSlice;
use stemma_model::RepoPath;

use super::records::decimal;

/// Revisions, as first and last of each run, in order and apart from one another.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Ranges(Vec<(u64, u64)>);

impl Ranges {
    /// Reads `3-5,8`. A range marked `*` was merged into the directory but not into what it holds, so it is left
    /// out, like any that is malformed.
    fn parse(text: &[u8]) -> Self {
        let range = |text: &[u8]| {
            let (first, last) = text.split_once_str("-").unwrap_or((text, text));
            decimal(first).zip(decimal(last)).filter(|(first, last)| first <= last)
        };
        let mut given: Vec<_> = text.split_str(",").filter_map(|it| range(it.trim_ascii())).collect();
        given.sort_unstable();
        given.dedup_by(|next, run| {
            let touches = next.0 <= run.1.saturating_add(1);
            run.1 = if touches { run.1.max(next.1) } else { run.1 };
            touches
        });
        Self(given)
    }

    fn run_with(&self, revision: u64) -> Option<(u64, u64)> {
        self.0.get(self.0.partition_point(|run| run.1 < revision)).copied().filter(|run| run.0 <= revision)
    }

    pub fn contains(&self, revision: u64) -> bool {
        self.run_with(revision).is_some()
    }

    pub fn last(&self) -> Option<u64> {
        self.0.last().map(|run| run.1)
    }

    /// The first revision that `old` lacks.
    fn first_beyond(&self, old: &Self) -> Option<u64> {
        self.0.iter().find_map(|&(first, last)| {
            old.run_with(first).map_or(Some(first), |known| known.1.checked_add(1)).filter(|&it| it <= last)
        })
    }
}

pub(super) type Mergeinfo = BTreeMap<RepoPath, Ranges>;

/// Old repositories hold malformed values, which only cost the lines they are on.
fn parse(text: &[u8]) -> Mergeinfo {
    let lines = text.lines().filter_map(|line| line.rsplit_once_str(":"));
    lines.filter_map(|(path, ranges)| Some((RepoPath::new(path).ok()?, Ranges::parse(ranges)))).collect()
}

/// What a revision did to the mergeinfo of one directory.
pub(super) struct MergeinfoChange {
    pub target: RepoPath,
    pub old: Mergeinfo,
    pub new: Mergeinfo,
}

impl MergeinfoChange {
    pub fn new(target: &RepoPath, old: &[u8], new: &[u8]) -> Self {
        Self { target: target.clone(), old: parse(old), new: parse(new) }
    }

    /// The sources that gained revisions, each with the first of those and all its ranges.
    pub fn gains(&self) -> impl Iterator<Item = (&RepoPath, u64, &Ranges)> {
        self.new.iter().filter_map(|(path, ranges)| {
            Some((path, ranges.first_beyond(self.old.get(path).unwrap_or(&Ranges::default()))?, ranges))
        })
    }

    /// The sources that lost revisions, each with the first of those and the last that it had.
    pub fn losses(&self) -> impl Iterator<Item = (&RepoPath, u64, u64)> {
        self.old.iter().filter_map(|(path, ranges)| {
            Some((
                path,
                ranges.first_beyond(self.new.get(path).unwrap_or(&Ranges::default()))?,
                ranges.last()?,
            ))
        })
    }

    pub fn has_lost(&self, source: &RepoPath, revision: u64) -> bool {
        let lists = |all: &Mergeinfo| all.get(source).is_some_and(|ranges| ranges.contains(revision));
        lists(&self.old) && !lists(&self.new)
    }

    /// Whether each source that gained revisions lies in a source of `outer`, a change to a directory above.
    pub fn follows_from(&self, outer: &Self) -> bool {
        self.gains().all(|(path, ..)| outer.new.keys().any(|source| path.starts_with(source)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_well_formed_inheritable_ranges_are_gains() {
        let new = b"/a:9,2-4,5-6,7*\r\n/b:c:3\n/same:1-2\n/bad:5-1,x\nnonsense\n/..:4";
        let change = MergeinfoChange::new(&RepoPath::ROOT, b"/a:2-5\n/same:1,2", new);
        let gains: Vec<_> =
            change.gains().map(|(path, first, all)| (path.to_string(), first, &all.0[..])).collect();
        assert_eq!(gains, [("a".into(), 6, &[(2, 6), (9, 9)][..]), ("b:c".into(), 3, &[(3, 3)][..])]);
    }
}
