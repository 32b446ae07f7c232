//! Which commits a merge needs to see: those since the sides parted that changed some paths, as a history of their own.
//!
//! A commit that has the same files at those paths as one of its parents is left out, as `git log PATH` does. A side
//! line may have forked before the base. What lies between its fork and the base is squashed into one step:
//!
//! ```text
//! O - . - . - B - . - M - ours          O - B - M - ours
//!  \           \     /                   \   \ /
//!   S - - - - - \ - '           ->        S - X
//!                theirs                        theirs
//! ```

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use super::Context;
use super::request::{Request, Task};
use crate::git::details;
use crate::git::import::{Graph, Selection, Trees};
use crate::git::objects::commit::{Commit, usual_headers};
use crate::git::objects::{Oid, Pack, Type};
use crate::git::process::Git;
use crate::{GitError, Result};

const COMMITS_AT_ONCE: usize = 32;
/// Where another project was joined to this one, the sides can be a whole history apart. Following it would take minutes.
const MOST_CHANGES_FOLLOWED: usize = 1000;

/// All the commits since the sides parted.
pub(super) struct Window {
    /// The commit to merge into: HEAD's or, in the middle of `cherry-pick -n`, one of the index that is made for this.
    pub ours: Oid,
    parents: HashMap<Oid, Vec<Oid>>,
    /// The commits, each after its parents.
    order: Vec<Oid>,
    /// The oldest common ancestors that the merge looks at. A parent that is not in the window is older still.
    floors: Vec<Oid>,
    /// The commits that are never left out: the sides, the bases and the floors.
    pinned: Vec<Oid>,
    /// For each commit, the pinned ones that it is or descends from.
    reach: HashMap<Oid, BTreeSet<Oid>>,
    trees: HashMap<Oid, Oid>,
}

impl Window {
    pub fn find(context: &Context) -> Result<Self> {
        let (git, request) = (context.git, context.request);
        let (head, theirs) = (request.head.map(|(commit, _)| commit), request.theirs);
        let ours = match request.head {
            Some((commit, tree)) if tree == request.our_tree => commit,
            _ => commit_of_index(git, request.our_tree, head)?,
        };
        let (start, ancestors) = start_and_ancestors(git, request)?;
        let mut pinned = Vec::from_iter([ours, theirs].into_iter().chain(start).chain(ancestors.clone()));
        // Several bases merge into a virtual one, which takes the history back to where they parted.
        let mut floors = ancestors;
        while floors.len() > 1
            && let older @ [_, ..] = &best_ancestors(git, &floors)?[..]
        {
            floors = older.to_vec();
            pinned.extend(&floors);
        }
        let mut trees = HashMap::default();
        let mut graph: Graph = floors.iter().map(|&floor| (floor, Vec::new())).collect();
        if floors.is_empty() {
            // Unrelated histories have only their ends to go by.
            graph.extend(start.map(|start| (start, Vec::new())));
            graph.extend([(theirs, Vec::from_iter(start)), (ours, Vec::new())]);
        } else {
            graph.extend(git.graph_with_trees(&pinned, &floors, &mut trees)?);
        }
        let (parents, order, reach) = Default::default();
        let mut window = Self { ours, parents, order, floors, pinned, reach, trees };
        window.fill(graph);
        Ok(window)
    }

    fn fill(&mut self, graph: Graph) {
        // Of a history that shares no ancestor with the base, only the commit at which it was joined matters.
        let mut unrelated = HashSet::default();
        for (commit, mut parents) in graph {
            if self.parents.contains_key(&commit) {
                continue;
            }
            if !self.pinned.contains(&commit) && parents.iter().all(|parent| unrelated.contains(parent)) {
                unrelated.insert(commit);
                parents.clear();
            }
            let mut reach =
                BTreeSet::from_iter(parents.iter().filter_map(|it| self.reach.get(it)).flatten().copied());
            reach.extend(self.pinned.iter().find(|&&pinned| pinned == commit));
            self.reach.insert(commit, reach);
            self.parents.insert(commit, parents);
            self.order.push(commit);
        }
    }

    pub fn tree_of(&mut self, trees: &mut Trees, commit: Oid) -> Result<Oid> {
        Ok(match self.trees.entry(commit) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(unknown) => *unknown.insert(trees.objects.commit(commit)?.tree),
        })
    }

    /// The commits that changed the `selection`, and the pinned ones, each with its real parents and after them. With
    /// them, for each other commit that was passed, a parent that has the same files.
    pub fn changing(
        &mut self,
        trees: &mut Trees,
        selection: &Selection,
    ) -> Result<(Graph, HashMap<Oid, Oid>)> {
        let mut needed: HashSet<Oid> = self.pinned.iter().copied().collect();
        let (mut kept, mut same_as) = (Graph::new(), HashMap::default());
        for at in (0..self.order.len()).rev() {
            let commit = self.order[at];
            if !needed.contains(&commit) {
                continue;
            }
            self.read_ahead(trees, commit)?;
            let parents = self.parents[&commit].clone();
            match self.parent_with_same_files(trees, selection, commit)? {
                Some(parent) => {
                    same_as.insert(commit, parent);
                    needed.insert(parent);
                }
                None if kept.len() == MOST_CHANGES_FOLLOWED => {
                    let problem =
                        format!("over {MOST_CHANGES_FOLLOWED} commits have changed the contested files");
                    return Err(GitError::CannotMerge(problem).into());
                }
                None => {
                    needed.extend(&parents);
                    kept.push((commit, parents));
                }
            }
        }
        kept.reverse();
        Ok((kept, same_as))
    }

    /// Reads the trees along the first parents of `commit`, which a walk is likely to come to next.
    fn read_ahead(&self, trees: &mut Trees, commit: Oid) -> Result<()> {
        let line = std::iter::successors(Some(&commit), |commit| self.parents.get(commit)?.first());
        let roots = line.filter_map(|commit| self.trees.get(commit).copied());
        if !roots.clone().take(2).all(|root| trees.has_read(root)) {
            trees.read_trees_ahead(roots.take(COMMITS_AT_ONCE))?;
        }
        Ok(())
    }

    /// A parent that can stand for `commit`. It must lead to the same pinned commits, or the merge would get another base.
    fn parent_with_same_files(
        &mut self,
        trees: &mut Trees,
        selection: &Selection,
        commit: Oid,
    ) -> Result<Option<Oid>> {
        for parent in self.parents[&commit].clone() {
            let reach = &self.reach[&commit];
            if self.reach.get(&parent).map_or(reach.is_empty(), |own| own == reach) {
                let (old, new) = (self.tree_of(trees, parent)?, self.tree_of(trees, commit)?);
                if trees.differences(Some(old), new, Some(selection))?.is_empty() {
                    return Ok(Some(parent));
                }
            }
        }
        Ok(None)
    }

    /// The history to import for the `traced` paths. If the import takes other paths too, the parent of each commit is
    /// kept as well, so that no commit seems to have made its predecessors' changes to those.
    pub fn history(
        &mut self,
        context: &mut Context,
        traced: &Selection,
        keeps_parents: bool,
    ) -> Result<Graph> {
        let (kept, same_as) = self.changing(&mut context.trees, traced)?;
        let stand_in = |mut commit: Oid| {
            while let Some(&parent) = same_as.get(&commit) {
                commit = parent;
            }
            commit
        };
        let (mut graph, mut forks, mut listed) = (Graph::new(), BTreeSet::new(), HashSet::default());
        for (commit, real_parents) in kept {
            let mut parents = Vec::new();
            for &real in &real_parents {
                let parent = stand_in(real);
                if !parents.contains(&parent) {
                    parents.push(parent);
                }
            }
            // A side line that changed none of the paths has nothing to tell a line that already descends from its fork.
            if parents.iter().any(|parent| self.reach.get(parent).is_some_and(|pinned| !pinned.is_empty())) {
                parents.retain(|parent| self.parents.contains_key(parent));
            }
            forks.extend(parents.iter().filter(|parent| !self.parents.contains_key(parent)));
            if let [real] = real_parents[..]
                && keeps_parents
                && same_as.contains_key(&real)
            {
                if listed.insert(real) {
                    graph.push((real, parents));
                }
                parents = vec![real];
            }
            graph.push((commit, parents));
        }
        self.with_forks(&mut context.trees, forks, graph)
    }

    /// Puts the commits at which side lines forked before the first floor, in the order of their dates.
    fn with_forks(&self, trees: &mut Trees, forks: BTreeSet<Oid>, mut graph: Graph) -> Result<Graph> {
        let date = |commit: &Commit| details::signature(commit.committer()).1.seconds;
        let commits = trees.read_ahead(&Vec::from_iter(forks))?;
        let by_date = BTreeSet::from_iter(commits.iter().map(|(&id, commit)| (date(commit), id)));
        let (mut chain, mut previous) = (Graph::new(), None);
        for (_, fork) in by_date {
            chain.push((fork, Vec::from_iter(previous.replace(fork))));
        }
        if let Some((_, parents)) = graph.iter_mut().find(|(commit, _)| self.floors.first() == Some(commit)) {
            parents.extend(previous);
        }
        chain.extend(graph);
        Ok(chain)
    }
}

/// Where a picked change starts, and the best ancestors that it has in common with our side.
fn start_and_ancestors(git: &Git, request: &Request) -> Result<(Option<Oid>, Vec<Oid>)> {
    let with_head = |other: Oid| match request.head {
        Some((head, _)) => best_ancestors(git, &[head, other]),
        None => Ok(Vec::new()),
    };
    Ok(match request.task {
        Task::Merge(ref bases) => (None, bases.clone()),
        Task::Pick(start) => (start, with_head(start.unwrap_or(request.theirs))?),
        Task::Apply(start) => {
            let earlier = best_ancestors(git, &[start, request.theirs])?.first().copied();
            (Some(start), with_head(earlier.unwrap_or(request.theirs))?)
        }
    })
}

/// The best ancestors that all of `commits` have.
fn best_ancestors(git: &Git, commits: &[Oid]) -> Result<Vec<Oid>> {
    let options = ["--all", "--octopus"].map(String::from);
    let arguments: Vec<_> = options.into_iter().chain(commits.iter().map(Oid::to_string)).collect();
    Ok(git.inquire("merge-base", &arguments)?.unwrap_or_default().lines().filter_map(Oid::parse).collect())
}

/// Writes a commit that no ref leads to, so that a tree can be imported like any other.
fn commit_of_index(git: &Git, tree: Oid, parent: Option<Oid>) -> Result<Oid> {
    // The latest time there is, since of two unified elements the older keeps its id.
    let who = format!("index <> {} +0000", u32::MAX);
    let headers = usual_headers(who.as_bytes(), who.as_bytes(), None);
    let commit = Commit { tree, parents: Vec::from_iter(parent), headers, message: Vec::new() };
    let mut pack = Pack::new(git.format)?;
    let id = pack.add(Type::Commit, &commit.to_bytes(), None)?;
    pack.send(git)?;
    Ok(id)
}
