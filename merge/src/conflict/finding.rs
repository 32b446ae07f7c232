//! Conflicts while the merge is under way, and how they are completed once its result is known.

use stemma_model::{Branch, BranchPath, Content, NodeId, RepoPath, Result};

use super::{Conflict, ConflictKind, Involved};
use crate::DriverFailure;
use crate::reconcile::moved::Trail;
use crate::sides::Sides;

/// A conflict as it is first noticed, before the paths that tell its story are known.
pub(crate) struct Finding {
    pub kind: ConflictKind,
    pub node: NodeId,
    pub others: Vec<NodeId>,
    pub property: Option<String>,
    /// If `node` is a branch point, a conflict inside that branch.
    pub inner: Option<Box<Conflict>>,
    /// The moves of text that have a part in it.
    pub trails: Vec<Trail<NodeId>>,
    /// The base's, our and their text, where edits have followed moved text into the file or out of it.
    pub contents: Option<[Content; 3]>,
    pub remark: Option<DriverFailure>,
    pub reason: Option<String>,
}

impl Finding {
    pub fn new(kind: ConflictKind, node: NodeId) -> Self {
        Self {
            kind,
            node,
            others: Vec::new(),
            property: None,
            inner: None,
            trails: Vec::new(),
            contents: None,
            remark: None,
            reason: None,
        }
    }

    pub fn between(kind: ConflictKind, node: NodeId, others: Vec<NodeId>) -> Self {
        Self { others, ..Self::new(kind, node) }
    }

    pub fn nested(branch_point: NodeId, inner: Conflict) -> Self {
        let finding = Self::new(inner.kind, branch_point);
        Self { inner: Some(Box::new(inner)), ..finding }
    }
}

/// Completes the findings of a merge that gave `result`.
pub(crate) fn describe(
    findings: Vec<Finding>,
    sides: &mut Sides,
    result: &Branch,
    picked: bool,
) -> Result<Vec<Conflict>> {
    if findings.is_empty() {
        return Ok(Vec::new());
    }
    let states = [sides.ours.save()?, sides.theirs.save()?];
    let involved = |node| Involved::find(node, [&sides.base, &sides.ours, &sides.theirs]);
    let mut conflicts = Vec::new();
    for Finding { kind, node, others, property, inner, trails, contents, remark, reason } in findings {
        let mut subject = involved(node)?;
        contents.into_iter().for_each(|contents| subject.set_contents(contents));
        let shown = others.first().filter(|_| kind == ConflictKind::Clash).unwrap_or(&node);
        let path = match &subject.base {
            Some(was) if !result.contains(*shown)? => was.path.clone(),
            _ => result.path_of(*shown)?,
        };
        conflicts.push(match inner {
            Some(inner) => seen_from_outside(*inner, &subject, &path),
            None => {
                let mut others = others.into_iter().map(involved).collect::<Result<Vec<_>>>()?;
                for trail in trails {
                    others.extend(trail.involved(sides)?);
                }
                Conflict {
                    others,
                    property,
                    picked,
                    remark,
                    reason,
                    ..Conflict::new(kind, path, subject, states)
                }
            }
        });
    }
    conflicts.sort_by(|a, b| (&a.path, a.kind).cmp(&(&b.path, b.kind)));
    Ok(conflicts)
}

/// Puts a conflict inside the branch at `point`, which ends up at `path`, in terms of the outer branch.
fn seen_from_outside(mut conflict: Conflict, point: &Involved, path: &RepoPath) -> Conflict {
    conflict.path = path.join(&conflict.path);
    conflict.branch = BranchPath::from(vec![point.node_id]).join(&conflict.branch);
    for it in conflict.others.iter_mut().chain([&mut conflict.subject]) {
        for (inner, outer) in
            [(&mut it.base, &point.base), (&mut it.ours, &point.ours), (&mut it.theirs, &point.theirs)]
        {
            if let Some(inner) = inner {
                inner.path = outer.as_ref().map_or(path, |outer| &outer.path).join(&inner.path);
            }
        }
    }
    conflict
}
