//! What git asks for, read from the arguments that it gives a strategy.

use std::ffi::OsStr;

use super::GitMerge;
use crate::git::objects::commit::Commit;
use crate::git::objects::{Objects, Oid, Type};
use crate::{GitError, Result};

pub(super) struct Request<'a> {
    /// The commit of HEAD and its tree, unless that is yet to be born.
    pub head: Option<(Oid, Oid)>,
    /// HEAD's tree or, in the middle of `cherry-pick -n`, that of the index.
    pub our_tree: Oid,
    pub theirs: Oid,
    pub their_commit: Commit,
    /// The tree of each base. Unrelated histories have none, and neither has the pick of a root commit.
    pub base_trees: Vec<Oid>,
    pub task: Task,
    /// The options for git, and whether Stemma's own `syntax` was among those given.
    pub options: Vec<&'a OsStr>,
    pub by_syntax: bool,
    /// What the user called their side, if `git merge` has said so.
    pub their_name: Option<String>,
    /// The usual abbreviation of the one base of a merge, unless that is ambiguous.
    pub short_base: Option<String>,
}

pub(super) enum Task {
    /// A merge with these best common ancestors.
    Merge(Vec<Oid>),
    /// A cherry-pick of a commit against this parent, if it has one.
    Pick(Option<Oid>),
    /// The change from a commit that is no parent, such as a reversal.
    Apply(Oid),
}

impl<'a> Request<'a> {
    pub fn read(objects: &mut Objects, merge: &GitMerge<'a>, other: &str) -> Result<Self> {
        let unknown = |name: &str| GitError::UnknownRef(name.into());
        let (theirs, their_commit) = find_commit(objects, other)?.ok_or_else(|| unknown(other))?;
        let (mut bases, mut base_trees) = (Vec::new(), Vec::new());
        for &base in merge.bases {
            // The empty tree stands for the parent that a root commit lacks.
            if Oid::parse(base) != Some(theirs.format().id_of(Type::Tree, b"")) {
                let (id, commit) = find_commit(objects, base)?.ok_or_else(|| unknown(base))?;
                bases.push(id);
                base_trees.push(commit.tree);
            }
        }
        // `git merge` says HEAD. A cherry-pick gives an id, which is that of a tree if it is not to commit.
        let is_merge = merge.head == "HEAD" || merge.bases.len() != 1;
        let (head, our_tree) = match find_commit(objects, merge.head)? {
            Some((id, commit)) => (Some((id, commit.tree)), commit.tree),
            None => {
                let tree = find(objects, merge.head, "tree")?.ok_or_else(|| unknown(merge.head))?.0;
                (find_commit(objects, "HEAD")?.map(|(id, commit)| (id, commit.tree)), tree)
            }
        };
        let task = match bases[..] {
            _ if is_merge => Task::Merge(bases),
            [base] if !their_commit.parents.contains(&base) => Task::Apply(base),
            _ => Task::Pick(bases.pop()),
        };
        let mut if_it_means = |name: Option<String>, id: Oid| -> Result<_> {
            let found = name.as_ref().map(|name| find_commit(objects, name)).transpose()?.flatten();
            Ok(name.filter(|_| found.is_some_and(|(found, _)| found == id)))
        };
        let their_name =
            if_it_means(std::env::var(format!("GITHEAD_{theirs}")).ok().filter(|_| is_merge), theirs)?;
        let short_base = match task {
            Task::Merge(ref bases) if let [base] = bases[..] => {
                if_it_means(Some(format!("{base:.7}")), base)?
            }
            _ => None,
        };

        let mut options = merge.options.clone();
        options.retain(|&option| option != "syntax");
        let by_syntax = options.len() < merge.options.len();
        Ok(Self {
            head,
            our_tree,
            theirs,
            their_commit,
            base_trees,
            task,
            options,
            by_syntax,
            their_name,
            short_base,
        })
    }

    /// Our tree and theirs.
    pub fn side_trees(&self) -> [Oid; 2] {
        [self.our_tree, self.their_commit.tree]
    }

    /// The commits of the bases.
    pub fn bases(&self) -> &[Oid] {
        match &self.task {
            Task::Merge(bases) => bases,
            Task::Pick(parent) => parent.as_slice(),
            Task::Apply(start) => std::slice::from_ref(start),
        }
    }
}

/// The commit that git takes `name` to mean.
fn find_commit(objects: &mut Objects, name: &str) -> Result<Option<(Oid, Commit)>> {
    Ok(find(objects, name, "commit")?.and_then(|(id, bytes)| Some((id, Commit::parse(&bytes)?))))
}

fn find(objects: &mut Objects, name: &str, kind: &str) -> Result<Option<(Oid, Vec<u8>)>> {
    if name.contains('\n') {
        return Ok(None);
    }
    Ok(objects.find(format!("{name}^{{{kind}}}"))?.map(|object| (object.id, object.bytes)))
}
