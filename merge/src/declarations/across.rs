//! The name check from one changed file to another: one side removes a declaration, and the other begins to use it.
//! In Go, two files of one package can also come to declare one name.

use std::cell::OnceCell;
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

    fn directory(&self) -> Option<RepoPath> {
        self.path.split_last().map(|(directory, _)| directory)
    }

    /// This file's new uses of what the side with this `version` has removed from the `cause`.
    fn uses_of_removed(
        &self,
        cause: &Self,
        version: usize,
        results: &[Arc<Outline>],
    ) -> Option<Vec<NameProblem>> {
        // An import names a file by its stem, or a package by its directory.
        let path = cause.path.to_string();
        let modules = Vec::from_iter(path.rsplit('/').take(2).filter_map(|name| name.split('.').next()));
        let (old, new, results) =
            (cause.outline(0)?, cause.outline(RESULT)?, Vec::from_iter(results.iter().map(Arc::as_ref)));
        Some(self.outline(RESULT)?.uses_of_removed(
            &*self.outline(version)?,
            &modules,
            [&old, &new],
            &results,
        ))
    }

    fn repeats_of(&self, other: &Self) -> Option<Vec<NameProblem>> {
        Some(
            self.outline(RESULT)?
                .repeats_of(&*self.outline(0)?, [&*other.outline(RESULT)?, &*other.outline(0)?]),
        )
    }

    /// The words of the lines that one version has and another lacks.
    fn words_only_in(&self, having: usize, lacking: usize) -> HashSet<&[u8]> {
        let lines = |version: usize| self.texts[version].split(|&byte| byte == b'\n');
        let others = HashSet::from_iter(lines(lacking));
        lines(having).filter(|line| !others.contains(line)).flat_map(words).collect()
    }
}

/// What is wrong in one file because of the other side's change to another.
pub(super) struct Finding {
    pub node: NodeId,
    pub path: RepoPath,
    pub cause: RepoPath,
    pub problems: Vec<NameProblem>,
}

/// Checks the files under `root`. The findings come in the order of their paths.
pub(super) fn check(merge: &Refinement, root: NodeId) -> Result<Vec<Finding>> {
    let (files, results) = (changed_files(merge, root)?, OnceCell::new());
    let mut findings = Vec::new();
    for side in Side::BOTH {
        let version = 1 + side.index();
        let causes = files.iter().filter(|file| file.is_changed_by(side));
        let causes =
            Vec::from_iter(causes.map(|it| (it, it.words_only_in(0, version), it.words_only_in(version, 0))));
        for file in files.iter().filter(|file| file.is_changed_by(side.other())) {
            let gained = file.words_only_in(RESULT, version);
            for (cause, lost, added) in
                causes.iter().filter(|it| it.0.node != file.node && it.0.format == file.format)
            {
                let mut problems = Vec::new();
                if !lost.is_disjoint(&gained) {
                    let results = results
                        .get_or_init(|| Vec::from_iter(files.iter().filter_map(|it| it.outline(RESULT))));
                    problems.extend(file.uses_of_removed(cause, version, results).unwrap_or_default());
                }
                // Two declarations of one name are told once, in their file.
                if side == Side::Ours && file.directory() == cause.directory() && !added.is_disjoint(&gained)
                {
                    problems.extend(file.repeats_of(cause).unwrap_or_default());
                }
                if !problems.is_empty() {
                    findings.push(Finding {
                        node: file.node,
                        path: file.path.clone(),
                        cause: cause.path.clone(),
                        problems,
                    });
                }
            }
        }
    }
    findings.sort_by(|a, b| (&a.path, &a.cause).cmp(&(&b.path, &b.cause)));
    Ok(findings)
}

fn changed_files(merge: &Refinement, root: NodeId) -> Result<Vec<Changed>> {
    let ([base, ours, theirs], mut files) = (merge.branches(), Vec::new());
    let mut under = Under::new(ours, root);
    let nodes = base.diff(ours)?.into_iter().chain(base.diff(theirs)?).map(|change| change.node);
    for node in BTreeSet::from_iter(nodes) {
        let is_deleted_by_us = base.contains(node)? && !ours.contains(node)?;
        if !(merge.is_incoming(node) || is_deleted_by_us || under.has(node)?) || merge.has_text_conflict(node)
        {
            continue;
        }
        let path = merge.merged_path(node)?;
        if let Some(format) = Format::of(path.as_bytes()).filter(|&format| format != Format::Changelog) {
            let [base, ours, theirs] = [base, ours, theirs].map(|branch| past::text(branch, node));
            let texts = [base?, ours?, theirs?, merge.merged_text(node)?.map(Arc::from)]
                .map(Option::unwrap_or_default);
            files.push(Changed { node, path, format, texts });
        }
    }
    Ok(files)
}
