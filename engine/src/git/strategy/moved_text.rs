//! The files that text from a contested one may have moved to. Only the two ends of a side are compared for that.

use std::collections::BTreeSet;

use stemma_merge::text::Texts;
use stemma_merge::{MovedTextSearch, Side};

use super::{Context, GitPath};
use crate::Result;

#[derive(Default)]
pub(super) struct MovedText {
    search: MovedTextSearch,
    /// Whether a partial clone lacks a file that the search should have read.
    pub has_gaps: bool,
}

impl MovedText {
    /// Looks for the text that a side removed from a contested file.
    pub fn look_for(&mut self, texts: Texts<'_>) {
        self.search.add(texts);
    }

    /// Adds to `paths` the files that have gained some of that text.
    pub fn add_destinations(&mut self, context: &mut Context, paths: &mut BTreeSet<GitPath>) -> Result<()> {
        self.add_files(context, 1, paths)
    }

    /// Adds those that have lost the same lines, and so rival the contested file as their origin.
    pub fn add_origins(&mut self, context: &mut Context, paths: &mut BTreeSet<GitPath>) -> Result<()> {
        self.add_files(context, 0, paths)
    }

    /// Most files are ruled out by one `end` of their change, the old (0) or the new (1), so the other is seldom read.
    fn add_files(&mut self, context: &mut Context, end: usize, paths: &mut BTreeSet<GitPath>) -> Result<()> {
        let request = context.request;
        for (side, tree) in [Side::Ours, Side::Theirs].into_iter().zip(request.side_trees()) {
            if !self.search.looks_on(side) {
                continue;
            }
            let changes = context.trees.differences(request.base_trees.first().copied(), tree, None)?;
            let mut likely = Vec::new();
            context.read_if_at_hand(
                &Vec::from_iter(changes.iter().map(|(_, ends)| ends[end])),
                |at, text| match text {
                    Some(text) if self.search.concerns(side, [b"", &text]) => likely.push(&changes[at]),
                    Some(_) => {}
                    None => self.has_gaps = true,
                },
            )?;
            for (path, ends) in likely {
                match context.texts_at_hand(*ends)? {
                    Some([old, new]) if self.search.concerns(side, [&old, &new]) => {
                        _ = paths.insert(path.clone())
                    }
                    Some(_) => {}
                    None => self.has_gaps = true,
                }
            }
        }
        Ok(())
    }
}
