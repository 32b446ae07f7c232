//! Following moved text in a merge of branches: from elements to texts, and back.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use stemma_model::{NodeId, RepoPath, Result};

use super::plan::{File, Origin, Plan, UsedMove};
use super::rework::{Arrival, Reworked};
use super::search::{Text, Wanted};
use super::trail::{Followed, FollowedEdit, Trail};
use crate::refine::Refinement;
use crate::scope::Under;
use crate::text::Texts;
use crate::text::reformat::reconciled;
use crate::text::regions::Alignment;
use crate::{Claim, ConflictKind, Evidence, Note, Side};

/// A file's text in the base, on our side and on theirs, where it exists.
type Versions = [Option<Vec<u8>>; 3];

/// Amends a merge of what is under `root` wherever text has moved. Returns the files that it merged again.
pub(crate) fn follow(merge: &mut Refinement, root: NodeId) -> Result<BTreeSet<NodeId>> {
    let mut reworked = BTreeSet::new();
    let mut under = Under::new(&merge.sides.ours, root);
    let texts = gather(merge, &mut under)?;
    let nodes: Vec<NodeId> = texts.keys().copied().collect();
    let mut files = Vec::new();
    for (&node, versions) in &texts {
        let [base, ours, theirs] = merge.branches();
        let holder = [(ours, 1), (theirs, 2)].into_iter().find(|&(_, at)| versions[at].is_some());
        files.push(File {
            texts: versions.each_ref().map(Option::as_deref),
            path: holder.map_or(base, |(branch, _)| branch).path_of(node)?,
            is_in_scope: merge.is_incoming(node) || under.has(node)?,
        });
    }

    let plan = Plan::make(&files, merge.options.policy);
    for same in plan.used.chunk_by(PartialEq::eq) {
        let UsedMove { mover, from, to, evidence } = same[0];
        let (from, to) = (merge.sides.base.path_of(nodes[from])?, files[to].path.clone());
        let claim = Claim::MovedText { side: mover, from, to };
        merge.found.notes.push(Note::Assumed { claim, evidence: Evidence::Lines { count: evidence } });
    }
    for (index, &node) in nodes.iter().enumerate() {
        match plan.rework(index) {
            None => {}
            Some(Reworked::Emptied) => merge.allow_deletion(node)?,
            Some(Reworked::Merged { text, versions, arrivals }) => {
                merge.set_text(node, &text, versions.is_some())?;
                if let Some(versions) = versions {
                    merge.set_versions(node, &versions)?;
                }
                for Arrival { editor, from: Origin { file, line: from_line }, line } in arrivals {
                    let (from, to) = (RepoPath::ROOT, RepoPath::ROOT);
                    let edit = FollowedEdit {
                        edited_by: editor,
                        from,
                        from_line: from_line + 1,
                        to,
                        to_line: line + 1,
                    };
                    merge.found.followed.push(Followed { from: nodes[file], to: node, edit });
                }
                reworked.insert(node);
            }
        }
        let by_node = |Trail { from, edited_by, to }: &Trail<usize>| Trail {
            from: nodes[*from],
            edited_by: *edited_by,
            to: to.iter().map(|&(side, file)| (side, nodes[file])).collect(),
        };
        for finding in merge.found.findings.iter_mut().filter(|it| it.node == node) {
            if matches!(finding.kind, ConflictKind::Text | ConflictKind::EditDelete) {
                finding.trails = plan.trails[index].iter().map(by_node).collect();
            }
        }
    }
    Ok(reworked)
}

/// The files that may have to do with a move. In most merges there are none.
fn gather(merge: &Refinement, under: &mut Under) -> Result<BTreeMap<NodeId, Versions>> {
    use ConflictKind::{EditDelete, MoveDelete, Text};
    let findings = merge.found.findings.iter().filter(|it| it.inner.is_none());
    // A conflict that names candidates is about which file a change is meant for, and no text can settle it.
    let contested =
        findings.filter(|it| matches!(it.kind, Text | EditDelete | MoveDelete) && it.others.is_empty());
    let contested = contested.map(|it| it.node);
    let mut files = BTreeMap::new();
    let mut wanted = [Wanted::default(), Wanted::default()];
    for node in contested.chain(merge.found.removed_alike.iter().copied()) {
        let Some(versions) = read(merge, node)? else { continue };
        let texts = versions.each_ref().map(|text| text.as_deref().unwrap_or_default());
        let alignment = Alignment::of(Texts::of(&texts));
        if Side::BOTH.map(|side| wanted[side.index()].add_departures(&alignment, side)).contains(&true) {
            files.insert(node, versions);
        }
    }
    let [base, ours, theirs] = merge.branches();
    for (wanted, side) in wanted.iter().zip([ours, theirs]) {
        for change in wanted.changes(base, side)? {
            // A base from another family knows only the subtree, and says nothing about the rest of our side.
            let is_comparable =
                base.family() == side.family() || merge.is_incoming(change.node) || under.has(change.node)?;
            if is_comparable && !files.contains_key(&change.node) {
                files.extend(read(merge, change.node)?.map(|versions| (change.node, versions)));
            }
        }
    }
    Ok(files)
}

/// A file's texts as they are merged, unless one of them is no text or the base's counts for nothing.
fn read(merge: &Refinement, node: NodeId) -> Result<Option<Versions>> {
    if merge.is_undecided(node) || merge.base_of(node)? != merge.sides.base.get(node)? {
        return Ok(None);
    }
    let mut versions = Versions::default();
    for (version, branch) in versions.iter_mut().zip(merge.branches()) {
        match Text::read(branch.store(), branch.get(node)?.as_ref())? {
            Text::Absent => {}
            Text::Unusable => return Ok(None),
            Text::Of(text) => *version = Some(text.to_vec()),
        }
    }
    if let [Some(base), Some(ours), Some(theirs)] = &versions {
        let texts = reconciled(Texts { base, ours, theirs }, merge.options.refinements.ignores_space);
        if let [Cow::Owned(base), Cow::Owned(ours), Cow::Owned(theirs)] = texts {
            versions = [base, ours, theirs].map(Some);
        }
    }
    Ok(Some(versions))
}
