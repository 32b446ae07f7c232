//! A merge's outcome in git's terms: what each path holds, and which are unmerged, with which versions.
//!
//! | Conflict | Unmerged paths |
//! |---|---|
//! | of one file | its path in the result, with each version that there is |
//! | of a file that the sides moved to two places | all three paths, with a version each; both new ones get the file |
//! | of two files that want one name | that name, with the two; the file has both between markers |
//! | of a directory | each file in it, since the index has no directories |

use std::collections::BTreeMap;

use stemma_merge::text::{LineMerger, MergedText, TextMerger, Texts, is_binary};
use stemma_merge::{Conflict, ConflictKind, Involved, Outcome};
use stemma_model::{Branch, Content, NodeId, Payload, RepoPath, StateId, Store};

use crate::Result;
use crate::git::files::{self, in_git};
use crate::git::import::element_at;
use crate::snapshot::by_path::Sides;

/// Larger files are not read into memory to be put between markers.
const MAX_TEXT_BYTES: u64 = 16 << 20;

/// A path's versions in the base, on our side and on theirs: the stages 1, 2 and 3 of git's index.
pub(super) type Stages = [Option<Payload>; 3];

pub(super) struct Merged {
    pub store: Store,
    pub our_state: StateId,
    pub ours: Branch,
    pub result: Branch,
    /// The base and their side, unless there was nothing to compare.
    pub compared: Option<[Branch; 2]>,
    pub conflicts: Vec<Conflict>,
    /// The files that an edit followed its text out of, or into.
    pub exchanging: Vec<RepoPath>,
    /// What our side has, and what is to be there, at each path that changes.
    pub differences: BTreeMap<RepoPath, Sides>,
    pub unmerged: BTreeMap<RepoPath, Stages>,
}

impl Merged {
    pub fn new(store: &Store, ours: StateId, outcome: Outcome) -> Result<Self> {
        Ok(Self {
            store: store.clone(),
            our_state: ours,
            ours: Branch::open(store, ours)?,
            result: Branch::open(store, outcome.state)?,
            compared: outcome.compared,
            conflicts: outcome.conflicts,
            exchanging: outcome.followed.into_iter().flat_map(|edit| [edit.from, edit.to]).collect(),
            differences: files::differences(store, Some(ours), outcome.state)?,
            unmerged: BTreeMap::new(),
        })
    }

    /// Has `path` hold something else than the merge gave it.
    pub fn set(&mut self, path: RepoPath, payload: Option<Payload>) {
        self.differences.entry(path).or_default()[1] = payload;
    }

    /// Fills in the unmerged paths. A conflict about directories without any file is none to git, and is dropped.
    pub fn mark_conflicts(&mut self) -> Result<()> {
        let (mut conflicts, mut shown) = (std::mem::take(&mut self.conflicts), Vec::new());
        // What concerns the paths of a file overrides what concerns its text.
        conflicts.sort_by_key(|it| {
            matches!(it.kind, ConflictKind::MoveMove | ConflictKind::AddAdd | ConflictKind::Clash)
        });
        for conflict in conflicts {
            if self.mark(&conflict)? {
                shown.push(conflict);
            }
        }
        shown.sort_by(|a, b| a.path.cmp(&b.path));
        self.conflicts = shown;
        Ok(())
    }

    fn mark(&mut self, conflict: &Conflict) -> Result<bool> {
        let subject = &conflict.subject;
        let node = self.result.canonical(subject.node_id)?;
        let element = self.result.get(node)?;
        let path = if element.is_some() { self.result.path_of(node)? } else { conflict.path.clone() };
        let stages = self.versions(subject)?;
        if stages.iter().all(Option::is_none) {
            return self.mark_directory(conflict, node);
        }
        let file = element.map(|it| it.payload);
        match (conflict.kind, &conflict.others[..], file) {
            (ConflictKind::Clash, [holder], Some(file))
                if self.mark_clash(conflict, holder, (&path, &file))? => {}
            (ConflictKind::MoveMove | ConflictKind::AddAdd, _, Some(file))
                if let Some(theirs) = &subject.theirs
                    && self.is_free(&theirs.path)? =>
            {
                let [base, ours, their_version] = stages;
                self.unmerged.insert(path, [None, ours, None]);
                self.unmerged.insert(theirs.path.clone(), [None, None, their_version]);
                self.set(theirs.path.clone(), Some(file));
                if let Some(was) = &subject.base
                    && self.is_free(&was.path)?
                {
                    self.unmerged.insert(was.path.clone(), [base, None, None]);
                }
            }
            _ => _ = self.unmerged.insert(path, stages),
        }
        Ok(true)
    }

    fn versions(&self, element: &Involved) -> Result<Stages> {
        let [base, ours, theirs] = [&element.base, &element.ours, &element.theirs]
            .map(|version| version.as_ref().map_or(Ok(None), |it| in_git(&self.store, &it.element.payload)));
        Ok([base?, ours?, theirs?])
    }

    /// Whether a further file can go at `path`.
    fn is_free(&self, path: &RepoPath) -> Result<bool> {
        let mut above = path.clone();
        while let Some((dir, _)) = above.split_last() {
            if element_at(&self.result, &dir)?.is_some_and(|(_, it)| it.payload != Payload::DIR) {
                return Ok(false);
            }
            above = dir;
        }
        Ok(element_at(&self.result, path)?.is_none() && !self.unmerged.contains_key(path))
    }

    /// Shows a file that got a spare name, and the one that holds the name, as git's "both added". Returns false
    /// unless both are text, which one file can hold together.
    fn mark_clash(
        &mut self,
        conflict: &Conflict,
        holder: &Involved,
        (spare, file): (&RepoPath, &Payload),
    ) -> Result<bool> {
        let held = self.result.get(self.result.canonical(holder.node_id)?)?.map(|it| it.payload);
        let Some(held) = held.filter(|_| !self.unmerged.contains_key(&conflict.path)) else {
            return Ok(false);
        };
        let [ours, theirs] = if holder.ours.is_some() { [held, file.clone()] } else { [file.clone(), held] };
        let (Some(our_text), Some(their_text)) = (self.text(&ours)?, self.text(&theirs)?) else {
            self.unmerged.insert(conflict.path.clone(), self.versions(holder)?);
            return Ok(false);
        };
        let (MergedText::Clean(text) | MergedText::Conflicted(text)) =
            LineMerger.merge(Texts { base: b"", ours: &our_text, theirs: &their_text });
        let both = Payload::file(Content::from_bytes(&self.store, &text, None)?, ours.is_executable());
        self.set(conflict.path.clone(), Some(both));
        self.set(spare.clone(), None);
        self.unmerged.remove(spare);
        self.unmerged.insert(conflict.path.clone(), [None, Some(ours), Some(theirs)]);
        Ok(true)
    }

    fn text(&self, payload: &Payload) -> Result<Option<Vec<u8>>> {
        let content = payload.content().filter(|content| content.size <= MAX_TEXT_BYTES);
        Ok(content.map(|content| content.read(&self.store)).transpose()?.filter(|bytes| !is_binary(bytes)))
    }

    fn mark_directory(&mut self, conflict: &Conflict, dir: NodeId) -> Result<bool> {
        let [ours, theirs] = conflict.states.map(|state| Branch::open(&self.store, state));
        let (ours, theirs) = (ours?, theirs?);
        let mut has_files = false;
        for (node, element) in self.result.subtree(dir)? {
            let Some(file) = in_git(&self.store, &element.payload)? else { continue };
            let version = |side: Option<&Branch>| match side.map(|side| side.get(node)).transpose()?.flatten()
            {
                Some(element) => in_git(&self.store, &element.payload),
                None => Ok(None),
            };
            let base = self.compared.as_ref().map(|[base, _]| base);
            let stages = match [version(base)?, version(Some(&ours))?, version(Some(&theirs))?] {
                [base, None, None] => [base, Some(file), None],
                stages => stages,
            };
            self.unmerged.entry(self.result.path_of(node)?).or_insert(stages);
            has_files = true;
        }
        Ok(has_files)
    }
}
