//! What an import is to bring in, and on which branch each commit goes.

use foldhash::{HashMap, HashSet};
use stemma_model::{StateId, escape};

use super::layout::{self, Line};
use super::selection::Selection;
use super::source::Ref;
use crate::git::details::{HEAD, Imported, PREFIX};
use crate::git::objects::Oid;
use crate::git::process::Git;
use crate::git::sent::Sent;
use crate::{GitError, Progress, Result, Snapshot};

/// Commits, each with its parents and after them.
pub(in crate::git) type Graph = Vec<(Oid, Vec<Oid>)>;
type Parents<'a> = HashMap<Oid, &'a [Oid]>;

/// A commit that is not in the repository yet.
pub(in crate::git) struct Step {
    pub commit: Oid,
    pub parents: Vec<Oid>,
    /// An index into [`Plan::lines`].
    pub line: usize,
}

/// Where a commit is that needs no import.
#[derive(Clone, Copy)]
pub(in crate::git) enum Known {
    /// It is the origin of this revision.
    Revision(u64),
    State(StateId),
}

/// How a line's branch may move while its commits are imported. A commit that it may not show goes on a side line.
#[derive(Clone, Copy, Default)]
pub(in crate::git) enum BranchMoves {
    /// In any way that loses no work that was done here.
    #[default]
    Freely,
    /// Only forward, as the caller will settle where it ends up.
    Forward,
    /// Not at all, and no branch is made for it.
    Never,
}

#[derive(Default)]
pub(in crate::git) struct Plan {
    pub known: HashMap<Oid, Known>,
    /// Parents first.
    pub steps: Vec<Step>,
    /// The first-parent lines, each with its last commit. Together they hold every step.
    pub lines: Vec<(Line, Oid)>,
    /// The short name of the branch that trunk follows, if that is HEAD's.
    pub head: Option<Vec<u8>>,
    pub moves: BranchMoves,
    /// Whether any state that was made here is in git.
    pub has_sent: bool,
    /// The states that the host may have rebased or squashed, oldest first.
    pub proposed: Vec<StateId>,
    /// The only files to import, unless all are.
    pub only: Option<Selection>,
    /// Whether git is known to have all the objects, as it does unless it is a partial clone.
    pub is_downloaded: bool,
    /// The blobs that are imported with their ids in place of their bytes.
    pub unread: HashSet<Oid>,
}

impl Plan {
    /// A plan that has no steps yet, and knows all the commits that `view` has.
    pub fn knowing(view: &Snapshot) -> Result<Self> {
        let sent = Sent::all(&view.store)?;
        let mut plan = Self { has_sent: !sent.is_empty(), ..Self::default() };
        plan.known.extend(sent.into_iter().map(|(commit, state)| (commit, Known::State(state))));
        for (name, number) in view.history().with_origin_prefix(PREFIX)? {
            plan.known
                .extend(Oid::parse(&name[PREFIX.len()..]).map(|commit| (commit, Known::Revision(number))));
        }
        Ok(plan)
    }

    /// Makes a step of each new commit in `graph`, on the first of `lines` that it lies on or else on a side line.
    pub fn lay_out(&mut self, graph: &Graph, lines: Vec<(Line, Oid)>) {
        let new: Vec<_> = graph.iter().filter(|(commit, _)| !self.known.contains_key(commit)).collect();
        let parents: Parents = new.iter().map(|(commit, parents)| (*commit, &**parents)).collect();
        let mut placed: HashMap<Oid, usize> = HashMap::default();
        self.lines = lines;
        for (line, &(_, tip)) in self.lines.iter().enumerate() {
            claim(tip, line, &parents, &mut placed);
        }
        for &&(tip, _) in new.iter().rev() {
            if !placed.contains_key(&tip) {
                claim(tip, self.lines.len(), &parents, &mut placed);
                self.lines.push((Line::Side(tip), tip));
            }
        }
        let step = |(commit, parents): &(Oid, Vec<Oid>)| Step {
            commit: *commit,
            parents: parents.clone(),
            line: placed[commit],
        };
        self.steps = new.into_iter().map(step).collect();
    }

    /// The plan for the refs that `names` stand for or, with none, for `all`. Also returns the tags that go with them.
    pub(super) fn of_refs(
        view: &Snapshot,
        git: &Git,
        (all, names): (&[Ref], &[&[u8]]),
        progress: &dyn Progress,
    ) -> Result<(Self, Vec<Ref>)> {
        let head = git.resolve(b"HEAD")?.or_else(|| stand_in_for_head(all));
        let mut chosen = Vec::new();
        for name in names {
            chosen.push(git.resolve(name)?.ok_or_else(|| GitError::UnknownRef(escape(name)))?);
        }
        if names.is_empty() {
            chosen.extend(head.iter().chain(all.iter().filter(|it| !it.is_bookkeeping())).cloned());
            for other in chosen.iter().filter(|it| it.commit.is_none() && it.tag().is_none()) {
                progress.note(&format!("left out {}, which names no commit", escape(&other.name)));
            }
        }
        let graph = git.graph(&Vec::from_iter(chosen.iter().filter_map(|it| it.commit)), &[])?;
        let parents: Parents = graph.iter().map(|(commit, parents)| (*commit, &**parents)).collect();

        let head = head.filter(|head| chosen.contains(head));
        let trunk = match (&head, chosen.first().and_then(|first| first.commit)) {
            (Some(head), _) => head.commit,
            (None, Some(first)) => may_lead(view, first, &parents)?.then_some(first),
            (None, None) => None,
        };
        let mut lines = Vec::from_iter(trunk.map(|tip| (Line::Trunk, tip)));
        let mut seen: HashSet<_> = head.iter().map(|head| &head.name).collect();
        for branch in chosen.iter().filter(|branch| seen.insert(&branch.name)) {
            lines.extend(branch.branch().map(|name| Line::Branch(name.to_vec())).zip(branch.commit));
        }

        let mut plan =
            Self { head: head.as_ref().and_then(Ref::branch).map(Vec::from), ..Self::knowing(view)? };
        let is_known = |commit| plan.known.contains_key(commit);
        if graph.iter().any(|(commit, parents)| is_known(commit) && !parents.iter().all(is_known)) {
            progress.note("commits imported from a shallow clone stay cut off from the older ones added now");
        }
        plan.lay_out(&graph, lines);
        let is_wanted =
            |tag: &&Ref| tag.commit.map_or(names.is_empty(), |commit| parents.contains_key(&commit));
        Ok((plan, all.iter().filter(|it| it.tag().is_some()).filter(is_wanted).cloned().collect()))
    }
}

/// Puts `tip` and its first parents on `line`, down to a commit that has a place already.
fn claim(tip: Oid, line: usize, parents: &Parents, placed: &mut HashMap<Oid, usize>) {
    for commit in first_parents(tip, parents) {
        if placed.contains_key(&commit) {
            return;
        }
        placed.insert(commit, line);
    }
}

fn first_parents(tip: Oid, parents: &Parents) -> impl Iterator<Item = Oid> {
    let line = std::iter::successors(parents.get_key_value(&tip), |(_, above)| {
        parents.get_key_value(above.first()?)
    });
    line.map(|(&commit, _)| commit)
}

/// The branch that most likely is the main one, where HEAD names a branch that does not exist.
fn stand_in_for_head(refs: &[Ref]) -> Option<Ref> {
    let named = |name: &[u8]| refs.iter().find(|it| it.name == name);
    let any = || refs.iter().find(|it| it.name.starts_with(b"refs/heads/"));
    named(b"refs/heads/main").or_else(|| named(b"refs/heads/master")).or_else(any).cloned()
}

/// Whether trunk may follow `tip`, which is not HEAD: there is no trunk to speak of, or `tip` continues one
/// that an import like this one began.
fn may_lead(view: &Snapshot, tip: Oid, parents: &Parents) -> Result<bool> {
    let Some(state) = layout::trunk_in_use(&view.tree)? else { return Ok(true) };
    Ok(Imported::of_state(&view.store, state)?.is_some_and(|trunk| {
        let own = Oid::parse(trunk.commit());
        trunk.detail(HEAD).is_none() && first_parents(tip, parents).any(|commit| Some(commit) == own)
    }))
}
