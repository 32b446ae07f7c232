//! Visiting a subtree, through nested branches, without recursion.

use super::{Entry, Site, Tree};
use crate::{Kind, RepoPath, Result};

/// The entries below a directory, each directory directly before its own. See [`Tree::walk`].
pub struct Walk<'a> {
    tree: &'a Tree,
    /// The directory that was returned last, and is listed next.
    entering: Option<(RepoPath, Site)>,
    waiting: Vec<(RepoPath, Entry)>,
}

impl<'a> Walk<'a> {
    pub(super) fn new(tree: &'a Tree, top: &Entry) -> Self {
        Self { tree, entering: Some((RepoPath::ROOT, top.site.clone())), waiting: Vec::new() }
    }

    /// Leaves out what is in the directory that was returned last.
    pub fn skip_contents(&mut self) {
        self.entering = None;
    }
}

impl Iterator for Walk<'_> {
    type Item = Result<(RepoPath, Entry)>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some((path, dir)) = self.entering.take() {
            match self.tree.list(&dir) {
                Ok(list) => {
                    self.waiting.extend(list.into_iter().rev().map(|(name, it)| (path.child(&name), it)))
                }
                Err(error) => return Some(Err(error)),
            }
        }
        let (path, entry) = self.waiting.pop()?;
        self.entering = (entry.kind == Kind::Dir).then(|| (path.clone(), entry.site.clone()));
        Some(Ok((path, entry)))
    }
}
