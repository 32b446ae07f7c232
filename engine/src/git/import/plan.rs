//! What an import is to bring in, and on which branch each commit goes.

use foldhash::{HashMap, HashSet};
use stemma_model::{Store, escape};

use super::layout::{self, Line};
use super::source::{Ref, Source};
use crate::GitError;
use crate::git::details::{HEAD, Imported, PREFIX};
use crate::{Progress, Result, Snapshot};

/// A commit that is not in the repository yet.
pub(super) struct Step {
    pub commit: String,
    pub parents: Vec<String>,
    /// An index into [`Plan::lines`].
    pub line: usize,
}

pub(super) struct Plan {
    /// The revision of each commit that has one.
    pub known: HashMap<String, u64>,
    /// Parents first.
    pub steps: Vec<Step>,
    /// The first-parent lines, each with its last commit. Together they hold every step.
    pub lines: Vec<(Line, String)>,
    pub tags: Vec<Ref>,
    /// The short name of the branch that trunk follows, if that is HEAD's.
    pub head: Option<Vec<u8>>,
}

impl Plan {
    pub fn new(view: &Snapshot, source: &Source, names: &[&[u8]], progress: &dyn Progress) -> Result<Self> {
        let (all, others) = source.refs()?;
        let head = source.resolve(b"HEAD")?.or_else(|| stand_in_for_head(&all));
        let mut chosen = Vec::new();
        for name in names {
            chosen.push(source.resolve(name)?.ok_or_else(|| GitError::UnknownRef(escape(name)))?);
        }
        if names.is_empty() {
            chosen.extend(head.iter().chain(all.iter().filter(|it| !it.is_bookkeeping())).cloned());
            others.iter().for_each(|name| progress.note(&format!("left out {name}, which names no commit")));
        }
        let graph =
            if chosen.is_empty() { Vec::new() } else { source.graph(chosen.iter().map(|it| &*it.commit))? };
        let parents: HashMap<&str, &[String]> =
            graph.iter().map(|(id, parents)| (&**id, &**parents)).collect();
        let origins = view.history().with_origin_prefix(PREFIX)?.into_iter();
        let known: HashMap<_, _> =
            origins.map(|(name, number)| (name[PREFIX.len()..].to_owned(), number)).collect();

        let head = head.filter(|head| chosen.contains(head));
        let trunk = match (&head, chosen.first()) {
            (None, Some(first)) => may_lead(view, &first.commit, &parents)?.then_some(first),
            _ => head.as_ref(),
        };
        let mut lines: Vec<_> = trunk.iter().map(|trunk| (Line::Trunk, trunk.commit.clone())).collect();
        let mut seen: HashSet<_> = head.iter().map(|head| &head.name).collect();
        for branch in chosen.iter().filter(|branch| seen.insert(&branch.name)) {
            lines.extend(branch.branch().map(|name| (Line::Branch(name.to_vec()), branch.commit.clone())));
        }

        let new: Vec<_> = graph.iter().filter(|(commit, _)| !known.contains_key(commit)).collect();
        let mut placed: HashMap<&str, usize> = HashMap::default();
        for (line, (_, tip)) in lines.iter().enumerate() {
            claim(tip, line, &parents, &known, &mut placed);
        }
        for (tip, _) in new.iter().rev() {
            if !placed.contains_key(&**tip) {
                claim(tip, lines.len(), &parents, &known, &mut placed);
                lines.push((Line::Side(tip.clone()), tip.clone()));
            }
        }
        let is_deepened = |(commit, parents): &(String, Vec<String>)| {
            known.contains_key(commit) && parents.iter().any(|parent| !known.contains_key(parent))
        };
        if graph.iter().any(is_deepened) {
            progress.note("commits imported from a shallow clone stay cut off from the older ones added now");
        }

        let step = |(commit, parents): &&(String, Vec<String>)| Step {
            commit: commit.clone(),
            parents: parents.clone(),
            line: placed[&**commit],
        };
        let tags =
            all.into_iter().filter(|it| it.tag().is_some() && parents.contains_key(&*it.commit)).collect();
        let head = head.and_then(|head| head.branch().map(Vec::from));
        Ok(Self { steps: new.iter().map(step).collect(), known, lines, tags, head })
    }
}

/// Puts `tip` and its first parents on `line`, down to a commit that has a place already.
fn claim<'a>(
    tip: &str,
    line: usize,
    parents: &HashMap<&'a str, &'a [String]>,
    known: &HashMap<String, u64>,
    placed: &mut HashMap<&'a str, usize>,
) {
    for commit in first_parents(tip, parents) {
        if known.contains_key(commit) || placed.contains_key(commit) {
            return;
        }
        placed.insert(commit, line);
    }
}

fn first_parents<'a>(tip: &str, parents: &HashMap<&'a str, &'a [String]>) -> impl Iterator<Item = &'a str> {
    let line = std::iter::successors(parents.get_key_value(tip), |(_, above)| {
        parents.get_key_value(&**above.first()?)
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
fn may_lead(view: &Snapshot, tip: &str, parents: &HashMap<&str, &[String]>) -> Result<bool> {
    let store: &Store = &view.store;
    let Some(state) = layout::trunk_in_use(&view.tree)? else { return Ok(true) };
    Ok(Imported::of_state(store, state)?.is_some_and(|trunk| {
        trunk.detail(HEAD).is_none() && first_parents(tip, parents).any(|commit| commit == trunk.commit())
    }))
}
