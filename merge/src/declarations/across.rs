//! The name check from one changed file to another: one side removes a declaration, and the other begins to use it.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashSet;
use stemma_model::{NodeId, RepoPath, Result};
use stemma_outline::{Format, NameProblem, Outline};

use super::outline_of;
use crate::Side;
use crate::reconcile::declarations::past;
use crate::refine::Refinement;
use crate::scope::Under;
use crate::text::lines::words;

/// A source file that either side has changed.
struct Changed {
    node: NodeId,
    path: RepoPath,
    format: Format,
    /// In the base, on our side, on theirs and in the result. A missing file is an empty one.
    texts: [Arc<[u8]>; 4],
}

const RESULT: usize = 3;

impl Changed {
    fn outline(&self, version: usize) -> Option<Arc<Outline>> {
        outline_of(self.format, &self.texts[version])
    }

    fn is_changed_by(&self, side: Side) -> bool {
        self.texts[0] != self.texts[1 + side.index()]
    }

    /// The words of the lines that one version has and another lacks.
    fn words_only_in(&self, having: usize, lacking: usize) -> HashSet<&[u8]> {
        let lines = |version: usize| self.texts[version].split(|&byte| byte == b'\n');
        let others = HashSet::from_iter(lines(lacking));
        lines(having).filter(|line| !others.contains(line)).flat_map(words).collect()
    }
}

/// The files under `root` that use what the other side has removed from another file, in the order of their paths.
pub(super) fn uses_of_removed(merge: &Refinement, root: NodeId) -> Result<Vec<(NodeId, RepoPath, Vec<NameProblem>)>> {
    let files = changed_files(merge, root)?;
    let results = std::cell::OnceCell::new();
    let mut found = Vec::new();
    for remover in Side::BOTH {
        let version = 1 + remover.index();
        let losers = files.iter().filter(|file| file.is_changed_by(remover));
        let losers = Vec::from_iter(losers.map(|file| (file, file.words_only_in(0, version))));
        for user in files.iter().filter(|file| file.is_changed_by(remover.other())) {
            let (gained, mut problems) = (user.words_only_in(RESULT, version), Vec::new());
            let suspects = losers.iter().filter(|(file, _)| file.node != user.node && file.format == user.format);
            for (loser, _) in suspects.filter(|(_, lost)| !lost.is_disjoint(&gained)) {
                let outlines = [user.outline(RESULT), user.outline(version), loser.outline(0), loser.outline(RESULT)];
                let [Some(merged), Some(as_remover_has_it), Some(old), Some(new)] = outlines else { continue };
                let results: &Vec<_> = results.get_or_init(|| files.iter().filter_map(|it| it.outline(RESULT)).collect());
                let results = Vec::from_iter(results.iter().map(|outline| &**outline));
                problems.extend(merged.uses_of_removed(&as_remover_has_it, [&old, &new], &results));
            }
            problems.sort_by(|a, b| (a.line, &a.name).cmp(&(b.line, &b.name)));
            problems.dedup();
            if !problems.is_empty() {
                found.push((user.node, user.path.clone(), problems));
            }
        }
    }
    found.sort_by(|a, b| a.1.cmp(&b.1));
    Ok(found)
}

fn changed_files(merge: &Refinement, root: NodeId) -> Result<Vec<Changed>> {
    let ([base, ours, theirs], mut files) = (merge.branches(), Vec::new());
    let mut under = Under::new(ours, root);
    let nodes = base.diff(ours)?.into_iter().chain(base.diff(theirs)?).map(|change| change.node);
    for node in BTreeSet::from_iter(nodes) {
        let is_deleted_by_us = base.contains(node)? && !ours.contains(node)?;
        if !(merge.is_incoming(node) || is_deleted_by_us || under.has(node)?) || merge.has_text_conflict(node) {
            continue;
        }
        let path = merge.merged_path(node)?;
        if let Some(format) = Format::of(path.as_bytes()).filter(|&format| format != Format::Changelog) {
            let [base, ours, theirs] = [base, ours, theirs].map(|branch| past::text(branch, node));
            let texts = [base?, ours?, theirs?, merge.merged_text(node)?.map(Arc::from)].map(Option::unwrap_or_default);
            files.push(Changed { node, path, format, texts });
        }
    }
    Ok(files)
}
