//! The five trees of a redone merge, and the operations that build some part of the first three.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;
use foldhash::HashMap;
use stemma_merge::text::is_binary;
use stemma_model::{Branch, Kind, Payload, RepoPath, Site, StateId, Tree};

use super::lines::{BASE, OURS, RECORDED, RESULT, THEIRS, Trim, VERSIONS, Versions};
use crate::merging::{Redone, list_tree};
use crate::research::operation::Operation;
use crate::research::rearrange::{Rearrangement, rearrange};
use crate::snapshot::MAX_DIFF_BYTES;
use crate::{Result, Snapshot, TreeEntry};

/// The part of a merge that a script shows.
#[derive(Clone, Default)]
pub(super) struct Selection {
    /// Each element, with the hunks of it that are kept, and how much of its text.
    pub elements: BTreeMap<usize, (Vec<usize>, Trim)>,
    /// git has no empty directories, so one that a side seems to have deleted may be meant to stay.
    pub keeps_directories: bool,
    /// Whether a directory that an import took to have moved is deleted, and its files moved to a new one.
    pub splits_directories: bool,
    /// Whether the script declares what both sides added to be one, or leaves that to the merge.
    pub unifies: bool,
}

pub(super) struct Material<'a> {
    view: &'a Snapshot,
    /// Each element that any tree has, with its entry in each.
    pub elements: Vec<[Option<TreeEntry>; VERSIONS]>,
    /// For each tree, which element is at each path.
    at_path: [BTreeMap<RepoPath, usize>; VERSIONS],
    /// The texts of the files that differ between the trees.
    pub texts: BTreeMap<usize, Versions>,
}

impl<'a> Material<'a> {
    /// A result with conflicts has markers in it, so only a clean one is looked at, along with what was `recorded`.
    pub fn new(view: &'a Snapshot, redone: &Redone, recorded: StateId) -> Result<Self> {
        let result = Branch::open(&view.store, redone.result)?;
        let sides = redone.sides.clone().unwrap_or_else(|| [(); 3].map(|()| result.clone()));
        let (root, merged) = (result.root(), Tree::new(result.clone()));
        let mut trees = Vec::from(sides);
        if redone.row.conflicts.is_empty() {
            trees.extend([result, Branch::open(&view.store, recorded)?]);
        }
        let mut this =
            Self { view, elements: Vec::new(), at_path: Default::default(), texts: BTreeMap::new() };
        let mut numbers = HashMap::<Site, usize>::default();
        for (version, tree) in trees.into_iter().enumerate() {
            for entry in list_tree(&Tree::new(tree), &merged, root)? {
                // What was committed is compared by path, as a replay does.
                let at_its_path = this.at_path[RESULT].get(&entry.path).copied();
                let known =
                    if version == RECORDED { at_its_path } else { numbers.get(&entry.site()).copied() };
                let number = known.unwrap_or(this.elements.len());
                this.elements.resize_with(this.elements.len().max(number + 1), Default::default);
                numbers.insert(entry.site(), number);
                this.at_path[version].insert(entry.path.clone(), number);
                this.elements[number][version] = Some(entry);
            }
        }
        for number in 0..this.elements.len() {
            let entries = this.elements[number].iter().flatten();
            if entries.clone().all(|it| it.kind == Kind::File)
                && (1..VERSIONS).any(|it| this.is_changed(number, it))
            {
                this.texts.insert(number, this.versions_of(number)?);
            }
        }
        Ok(this)
    }

    /// Whether a tree that was looked at has the element otherwise than the base, apart from moves above it.
    pub fn is_changed(&self, number: usize, version: usize) -> bool {
        let look = |version: usize| {
            let entry = self.elements[number][version].as_ref()?;
            Some((self.parent(number, version), entry.path.names().next_back(), &entry.payload))
        };
        !self.at_path[version].is_empty() && look(version) != look(BASE)
    }

    pub fn at(&self, version: usize, path: &RepoPath) -> Option<usize> {
        self.at_path[version].get(path).copied()
    }

    fn parent(&self, number: usize, version: usize) -> Option<usize> {
        self.at(version, &self.elements[number][version].as_ref()?.path.split_last()?.0)
    }

    /// A binary file is replaced by a few bytes that are binary too, and differ where it does.
    fn versions_of(&self, number: usize) -> Result<Versions> {
        let mut texts: [Option<Vec<u8>>; VERSIONS] = Default::default();
        for (text, entry) in texts.iter_mut().zip(&self.elements[number]) {
            if let Some(content) = entry.as_ref().and_then(|entry| entry.payload.content()) {
                let bytes =
                    (content.size <= MAX_DIFF_BYTES).then(|| self.view.content(content)).transpose()?;
                let stand_in = || format!("\0binary {:.8}\n", content.id).into();
                *text = Some(bytes.filter(|bytes| !is_binary(bytes)).unwrap_or_else(stand_in));
            }
        }
        Ok(Versions::new(&texts))
    }

    /// The selected elements in one tree, with the directories that any of them is in, in any tree.
    pub fn tree(&self, selection: &Selection, version: usize) -> Vec<(usize, TreeEntry)> {
        let (mut needed, mut waiting) =
            (BTreeSet::new(), Vec::from_iter(selection.elements.keys().copied().chain([0])));
        while let Some(number) = waiting.pop() {
            if needed.insert(number) {
                waiting.extend((BASE..=RESULT).filter_map(|version| self.parent(number, version)));
            }
        }
        let mut entries = BTreeMap::new();
        // The elements are numbered in the order of the base, so a directory comes before what was in it.
        for number in needed {
            let versions = &self.elements[number];
            let entry = versions[version].clone().or_else(|| {
                let dir = versions[BASE]
                    .as_ref()
                    .filter(|it| it.kind == Kind::Dir && selection.keeps_directories)?;
                let above: &TreeEntry =
                    entries.get(&self.parent(number, BASE)?).filter(|_| version < RESULT)?;
                let path = above.path.child(&dir.path.split_last()?.1);
                self.at(version, &path).is_none().then(|| TreeEntry { path, ..dir.clone() })
            });
            if let Some(mut entry) = entry {
                let has_moved = versions[BASE].as_ref().is_some_and(|was| was.path != entry.path);
                if selection.splits_directories && entry.kind == Kind::Dir && has_moved {
                    // Any other site makes it another element.
                    entry.branch = entry.branch.nested(entry.node_id);
                }
                entries.insert(number, entry);
            }
        }
        let mut entries = Vec::from_iter(entries);
        entries.sort_by_cached_key(|(_, entry)| Vec::from_iter(entry.path.names()));
        entries
    }

    /// What the script has in a file or a symlink.
    pub fn bytes(&self, selection: &Selection, number: usize, version: usize) -> Result<Vec<u8>> {
        if let Some(texts) = self.texts.get(&number) {
            let (hunks, trim) = selection.elements.get(&number).cloned().unwrap_or_default();
            return Ok(texts.text(version, &hunks, &trim));
        }
        let payload = self.elements[number][version].as_ref().map_or(&Payload::DIR, |entry| &entry.payload);
        let bytes = crate::infer::stored_bytes(&self.view.store, payload)?;
        // A file that is the same everywhere has no hunks to keep lines around.
        let is_trimmed = payload.content().is_some()
            && selection.elements.get(&number).is_some_and(|it| it.1.context.is_some());
        let first_line =
            || bytes.lines_with_terminator().next().filter(|line| !is_binary(line)).unwrap_or(b"\0").to_vec();
        Ok(if is_trimmed && !bytes.is_empty() { first_line() } else { bytes })
    }

    /// For each directory that has files in the real merge and none in the script, one of those files.
    pub fn fillers(&self, selection: &Selection) -> BTreeSet<usize> {
        let mut fillers = BTreeSet::new();
        for version in [BASE, OURS, THEIRS] {
            let tree = self.tree(selection, version);
            for (_, dir) in tree.iter().filter(|(_, entry)| entry.kind == Kind::Dir && !entry.path.is_root())
            {
                if !tree.iter().any(|(_, other)| other.path != dir.path && other.path.starts_with(&dir.path))
                {
                    let is_file_in_it =
                        |entry: &TreeEntry| entry.kind != Kind::Dir && entry.path.starts_with(&dir.path);
                    let files = (0..self.elements.len())
                        .filter(|&it| self.elements[it][version].as_ref().is_some_and(is_file_in_it));
                    fillers.extend(files.min_by_key(|&it| (self.texts.contains_key(&it), it)));
                }
            }
        }
        fillers
    }

    /// The revisions that make the base on `ours`, branch `theirs` from it, and change each.
    pub fn revisions(
        &self,
        selection: &Selection,
        [ours, theirs]: &[RepoPath; 2],
    ) -> Result<Vec<Vec<Operation>>> {
        let trees = [BASE, OURS, THEIRS].map(|version| self.tree(selection, version));
        let mut start = vec![Operation::Mkbranch(ours.clone())];
        start.extend(self.operations(selection, ours, &[], (BASE, &trees[BASE]))?);
        let mut revisions = vec![start, vec![Operation::Branch { from: ours.clone(), to: theirs.clone() }]];
        for (branch, version) in [(ours, OURS), (theirs, THEIRS)] {
            revisions.push(self.operations(selection, branch, &trees[BASE], (version, &trees[version]))?);
        }
        for (number, entry) in trees[THEIRS].iter().filter(|_| selection.unifies) {
            if let [None, Some(other), ..] = &self.elements[*number] {
                revisions.push(vec![Operation::Unify {
                    path: theirs.join(&entry.path),
                    other: ours.join(&other.path),
                }]);
            }
        }
        revisions.retain(|operations| !operations.is_empty());
        Ok(revisions)
    }

    /// What turns the `base` on a branch, or an empty branch, into one `version`.
    fn operations(
        &self,
        selection: &Selection,
        branch: &RepoPath,
        base: &[(usize, TreeEntry)],
        (version, tree): (usize, &[(usize, TreeEntry)]),
    ) -> Result<Vec<Operation>> {
        let [old, new] =
            [base, tree].map(|entries| Vec::from_iter(entries.iter().map(|(_, entry)| entry.clone())));
        let numbers: HashMap<_, _> = tree.iter().map(|(number, entry)| (&entry.path, *number)).collect();
        let write = |entry: &TreeEntry| -> Result<Operation> {
            let (path, bytes) =
                (branch.join(&entry.path), self.bytes(selection, numbers[&entry.path], version)?);
            Ok(if entry.kind == Kind::Symlink {
                Operation::Symlink { path, target: bytes }
            } else {
                Operation::Write { path, text: bytes }
            })
        };
        let mut operations = Vec::new();
        for step in rearrange(&old, &new)? {
            operations.push(match step {
                Rearrangement::Move { from, to } => {
                    Operation::Move { from: branch.join(&from), to: branch.join(&to) }
                }
                Rearrangement::Remove(path) => Operation::Remove(branch.join(&path)),
                Rearrangement::Create(entry) if entry.kind != Kind::Dir => write(entry)?,
                Rearrangement::Create(entry) if entry.is_branch => {
                    Operation::Mkbranch(branch.join(&entry.path))
                }
                // Whatever is put into a directory makes it too.
                Rearrangement::Create(dir)
                    if new.iter().any(|it| it.path != dir.path && it.path.starts_with(&dir.path)) =>
                {
                    continue;
                }
                Rearrangement::Create(dir) => Operation::Mkdir(branch.join(&dir.path)),
            });
        }
        let earlier: HashMap<_, _> = base.iter().map(|(number, entry)| (number, &entry.payload)).collect();
        for (number, entry) in tree {
            let (path, was) = (branch.join(&entry.path), earlier.get(number).copied());
            if was.is_some()
                && entry.kind != Kind::Dir
                && self.bytes(selection, *number, BASE)? != self.bytes(selection, *number, version)?
            {
                operations.push(write(entry)?);
            }
            let was = was.unwrap_or(&Payload::DIR);
            if was.is_executable() != entry.payload.is_executable() {
                operations
                    .push(Operation::SetExecutable { path: path.clone(), executable: !was.is_executable() });
            }
            let (was, is) = (self.view.properties_of(was)?, self.view.properties_of(&entry.payload)?);
            for key in BTreeSet::from_iter(was.keys().chain(is.keys()))
                .into_iter()
                .filter(|&key| was.get(key) != is.get(key))
            {
                operations.push(Operation::SetProperty {
                    path: path.clone(),
                    key: key.clone(),
                    value: is.get(key).cloned(),
                });
            }
        }
        Ok(operations)
    }
}
