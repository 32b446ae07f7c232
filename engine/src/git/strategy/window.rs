//! Which commits a merge needs to see: those since the sides parted, as a history of their own.
//!
//! A side line may have forked before that. What lies between its fork and the base is squashed into one step:
//!
//! ```text
//! O - . - . - B - . - M - ours          O - B - . - M - ours
//!  \           \     /                   \   \     /
//!   S - - - - - \ - '           ->        S - \ - '
//!                theirs                        theirs
//! ```
//!
//! Where the history is long, a side line is squashed into its merge too, unless that adds or deletes a path which
//! one side changed and the other lacks. Only for those can it matter how a file got where it is.

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use super::{Request, Task};
use crate::Result;
use crate::git::import::Graph;
use crate::git::objects::Oid;
use crate::git::process::{Git, lines};

/// Up to so many commits are all imported.
const SHORT: usize = 100;

/// Commits, each after the ones that are taken for its parents.
pub(super) type Window = Graph;

pub(super) fn find(git: &Git, request: &Request) -> Result<Window> {
    let &Request { head, ours, theirs, .. } = request;
    let (start, bases) = match request.task {
        Task::Merge(ref bases) => (None, bases.clone()),
        Task::Pick(start) => (start, common_ancestors(git, head, start.unwrap_or(theirs))?),
        Task::Apply(start) => {
            let earlier = common_ancestors(git, Some(start), theirs)?.first().copied();
            (Some(start), common_ancestors(git, head, earlier.unwrap_or(theirs))?)
        }
    };
    let mut window = match (head, start) {
        (Some(head), _) if !bases.is_empty() => since(git, &bases, [head, theirs], start)?,
        (_, Some(start)) => {
            [(start, Vec::new()), (theirs, vec![start]), (head.unwrap_or(ours), Vec::new())].into()
        }
        (_, None) => [(theirs, Vec::new()), (head.unwrap_or(ours), Vec::new())].into(),
    };
    window.extend(head.filter(|&head| head != ours).map(|head| (ours, vec![head])));
    let mut seen = HashSet::default();
    window.retain(|(commit, _)| seen.insert(*commit));
    Ok(window)
}

fn common_ancestors(git: &Git, one: Option<Oid>, other: Oid) -> Result<Vec<Oid>> {
    one.map_or(Ok(Vec::new()), |one| best_ancestors(git, &[one, other]))
}

/// The best ancestors that all of `commits` have.
fn best_ancestors(git: &Git, commits: &[Oid]) -> Result<Vec<Oid>> {
    let options = ["--all", "--octopus"].map(String::from);
    let arguments: Vec<_> = options.into_iter().chain(commits.iter().map(Oid::to_string)).collect();
    Ok(git.inquire("merge-base", &arguments)?.unwrap_or_default().lines().filter_map(Oid::parse).collect())
}

/// The history from `bases` to the two `sides`, and to the `start` of a picked change.
fn since(git: &Git, bases: &[Oid], sides: [Oid; 2], start: Option<Oid>) -> Result<Window> {
    // Several bases merge into a virtual one, which takes the history back to where they parted.
    let mut floors = bases.to_vec();
    while floors.len() > 1
        && let older @ [_, ..] = &best_ancestors(git, &floors)?[..]
    {
        floors = older.to_vec();
    }
    let tips: Vec<_> = sides.into_iter().chain(start).collect();
    let mut graph = git.graph(&tips, &floors)?;
    if let [base] = *bases
        && graph.len() > SHORT
    {
        let contested = contested(git, start.unwrap_or(base), sides, start.is_none())?;
        graph = without_side_lines(git, graph, (base, &tips), &contested)?;
    }

    let inside: HashSet<_> = graph.iter().map(|(commit, _)| commit).chain(&floors).collect();
    let forks: HashSet<_> = graph
        .iter()
        .flat_map(|(_, parents)| parents)
        .chain(&tips)
        .filter(|it| !inside.contains(it))
        .collect();
    let mut chain = Vec::new();
    if !forks.is_empty() {
        let mut forks = Vec::from_iter(forks);
        forks.sort();
        let by_date = git.ask("rev-list", &["--no-walk=sorted", "--reverse", "--stdin"], &lines(forks))?;
        chain.extend(by_date.lines().filter_map(Oid::parse));
    }
    chain.extend(floors.first());
    let mut window: Window = floors.iter().skip(1).map(|&floor| (floor, Vec::new())).collect();
    window.extend((0..chain.len()).map(|at| (chain[at], chain[at.saturating_sub(1)..at].to_vec())));
    window.extend(graph);
    Ok(window)
}

/// The paths that one side changed since `base` and the other lacks. For a pick, only theirs is a change.
fn contested(git: &Git, base: Oid, sides: [Oid; 2], is_merge: bool) -> Result<HashSet<Vec<u8>>> {
    let changed_on = |side: Oid| {
        let options = ["-r", "-z", "--no-renames", "--name-status", &base.to_string(), &side.to_string()];
        let listing = git.ask("diff-tree", &options, b"")?;
        let fields: Vec<_> = listing.split_str("\0").collect();
        Ok::<HashMap<_, _>, crate::Error>(
            fields.chunks_exact(2).map(|it| (it[1].to_vec(), it[0] == b"D")).collect(),
        )
    };
    let (ours, theirs) = (changed_on(sides[0])?, changed_on(sides[1])?);
    let is_contested = |path: &Vec<u8>, they_deleted: bool| match ours.get(path) {
        Some(&we_deleted) => we_deleted || (they_deleted && is_merge),
        None => false,
    };
    Ok(theirs
        .into_iter()
        .filter(|(path, deleted)| is_contested(path, *deleted))
        .map(|(path, _)| path)
        .collect())
}

/// Leaves each merge only its first parent, unless it takes another to get to `base`, or it adds or deletes a
/// `contested` path.
fn without_side_lines(
    git: &Git,
    graph: Graph,
    (base, tips): (Oid, &[Oid]),
    contested: &HashSet<Vec<u8>>,
) -> Result<Graph> {
    let mut follows_base = HashSet::from_iter([base]);
    // The commits that share no ancestor with the base. Of such a history, only where it was joined matters.
    let mut unrelated = HashSet::default();
    let mut first_parents = HashMap::default();
    for (commit, parents) in &graph {
        if parents.iter().all(|parent| unrelated.contains(parent)) {
            unrelated.insert(*commit);
            continue;
        }
        let is_after_base = parents.iter().any(|parent| follows_base.contains(parent));
        if is_after_base {
            follows_base.insert(*commit);
        }
        if let [first, _, ..] = &parents[..]
            && is_after_base == follows_base.contains(first)
            && !unrelated.contains(first)
        {
            first_parents.insert(*commit, *first);
        }
    }
    if !contested.is_empty() {
        let pairs = lines(first_parents.iter().map(|(merge, parent)| format!("{merge} {parent}")));
        let options = ["--stdin", "-r", "-z", "--no-renames", "--name-only", "--diff-filter=AD"];
        let mut merge = None;
        for field in git.ask("diff-tree", &options, &pairs)?.split_str("\0") {
            if let Some(commit) = Oid::parse(field) {
                merge = Some(commit);
            } else if let Some(merge) = merge.filter(|_| contested.contains(field)) {
                first_parents.remove(&merge);
            }
        }
    }
    let mut needed: HashSet<_> = tips.iter().copied().collect();
    let mut kept = Vec::new();
    for (commit, parents) in graph.into_iter().rev() {
        if needed.contains(&commit) {
            let parents = match first_parents.get(&commit) {
                Some(&first) => vec![first],
                None if unrelated.contains(&commit) => Vec::new(),
                None => parents,
            };
            needed.extend(&parents);
            kept.push((commit, parents));
        }
    }
    kept.reverse();
    Ok(kept)
}
