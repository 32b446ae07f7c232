//! Working out what a super commit puts where, and which repository has each part. Nothing is written, but for
//! temporary replicas of those that have to be fetched.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use stemma_model::{
    ChildRef, ChildSnapshot, History, NumberedRevision, ObjectId, RepoPath, Signed, SuperCommit,
};

use super::remotes::{Fetched, fetch, split_trailer};
use super::topology::{self, Link, normalised};
use super::{LinkError, Project, log, search};
use crate::{Progress, Remote, Result};

/// One repository of the hierarchy.
#[derive(Clone)]
pub(super) struct Step {
    /// Where its objects are now.
    pub source: Project,
    /// The replica that `source` is, if it had to be fetched.
    pub fetched: Option<Rc<Fetched>>,
    /// Where it belongs, if the top repository stays where it is.
    pub place: PathBuf,
    pub head: NumberedRevision,
    /// The branch to show, unless it was bare.
    pub branch: Option<RepoPath>,
    /// Its super commit and the topology in that, unless just its head was recorded.
    pub snapshot: Option<(ObjectId, Vec<Link>)>,
}

pub(super) struct Plan {
    /// By place, so that a directory comes before those inside it.
    pub steps: Vec<Step>,
    pub warnings: Vec<String>,
}

/// What a checkout may write.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// A new directory, and nothing else.
    NewDirectory,
    /// The repositories of the hierarchy, also those beside the top one.
    InPlace,
    /// What is inside the top repository.
    Inside,
}

/// A repository that has been found, and waits to become a [`Step`].
struct Found {
    source: Project,
    fetched: Option<Rc<Fetched>>,
    /// Where it came from, and so where its children may be.
    origin: Option<Remote>,
    place: PathBuf,
    at: ChildRef,
}

impl Project {
    /// Plans the checkout of one of this repository's super commits. `origin` is this repository's remote.
    pub(super) fn plan(
        &self,
        id: ObjectId,
        extent: Extent,
        origin: Option<Remote>,
        progress: &dyn Progress,
    ) -> Result<Plan> {
        let mut plan = Plan { steps: Vec::new(), warnings: Vec::new() };
        let top = Found {
            source: self.clone(),
            fetched: None,
            origin,
            place: self.root.clone(),
            at: ChildRef::Super(id),
        };
        let mut waiting = VecDeque::from([top]);
        while let Some(parent) = waiting.pop_front() {
            let store = parent.source.repo.database.read()?;
            let (head, branch, recorded) = match parent.at.clone() {
                ChildRef::Commit { head, branch } => (head, branch, None),
                ChildRef::Super(id) => {
                    let commit: SuperCommit = Signed::load(&store, id)?.body;
                    (commit.head, commit.branch.clone(), Some((id, commit)))
                }
            };
            // Two parents may share a child that lies beside them.
            if let Some(first) = plan.steps.iter().find(|step| step.place == parent.place) {
                if (first.head.id, &first.branch) != (head, &branch) {
                    let name = parent.source.name()?;
                    plan.warnings
                        .push(format!("two parents differ on '{name}'; the one nearer the top decides"));
                }
                continue;
            }
            let mut snapshot = None;
            if let Some((id, commit)) = recorded {
                let mut links = parent.source.links_in(&commit)?;
                for (child, link) in commit.children.iter().zip(&mut links) {
                    match self.find_child(&parent, child, link, extent, progress)? {
                        Some(found) => waiting.push_back(found),
                        None => plan.warnings.push(left_out(link)),
                    }
                }
                snapshot = Some((id, links));
            }
            let Found { source, fetched, place, .. } = parent;
            plan.steps.push(Step {
                source,
                fetched,
                place,
                head: History(&store).by_id(head)?,
                branch,
                snapshot,
            });
        }
        plan.steps.sort_by(|a, b| a.place.cmp(&b.place));
        Ok(plan)
    }

    /// The links that one of this repository's super commits recorded. A remote that is linked now comes first.
    fn links_in(&self, commit: &SuperCommit) -> Result<Vec<Link>> {
        let mut remotes = split_trailer(&commit.message).1;
        for Link { name, remote, .. } in self.links().unwrap_or_default() {
            remotes.extend(remote.map(|remote| (name, remote)));
        }
        let link = |child: &ChildSnapshot| {
            // A super commit may have come from anyone.
            if !topology::is_plain(&child.path) {
                return Err(LinkError::Misplaced(child.path.clone()).into());
            }
            let name = child.name.to_string();
            Ok(Link { path: child.path.clone(), remote: remotes.get(&name).cloned(), name })
        };
        commit.children.iter().map(link).collect()
    }

    /// Finds or fetches a child, unless it is beyond the `extent`, and gives its `link` the path that it is to have.
    fn find_child(
        &self,
        parent: &Found,
        child: &ChildSnapshot,
        link: &mut Link,
        extent: Extent,
        progress: &dyn Progress,
    ) -> Result<Option<Found>> {
        let due = normalised(&parent.place.join(&child.path));
        let is_inside = due.starts_with(&self.root);
        if extent == Extent::Inside && !is_inside {
            return Ok(None);
        }
        let is_in_place = extent != Extent::NewDirectory;
        let (source, fetched) = match self.locate(&parent.source, &parent.place, child, is_in_place) {
            Ok((source, path)) => {
                link.path = path;
                (source, None)
            }
            // Nothing is created outside, and a replica that lags behind is in the way of a new one.
            Err(error) if is_in_place && (!is_inside || Self::open(&due).is_ok()) => return Err(error),
            Err(missing) => {
                let origin = parent.origin.as_ref();
                // A recursive clone of a directory also takes the children that lie in it.
                let within_parent =
                    origin.filter(|_| extent == Extent::Inside).and_then(|it| it.at_path(&child.path));
                let own = link.remote.as_deref().map(|address| (address, origin));
                let fetched = fetch(child, own, within_parent, progress)?.ok_or(missing)?;
                (fetched.project.clone(), Some(Rc::new(fetched)))
            }
        };
        let origin = source.repo.remote().ok().map(|remote| remote.through(parent.origin.as_ref()));
        let place = normalised(&parent.place.join(&link.path));
        Ok(Some(Found { source, fetched, origin, place, at: child.at.clone() }))
    }

    /// Finds a child of `parent`, which belongs at `place`. Returns it with the path that it is to have.
    fn locate(
        &self,
        parent: &Self,
        place: &Path,
        child: &ChildSnapshot,
        is_in_place: bool,
    ) -> Result<(Self, String)> {
        let (name, due) = (child.name.to_string(), normalised(&place.join(&child.path)));
        let links = parent.links().unwrap_or_default().into_iter();
        let known = [due.clone(), parent.root.join(&child.path)]
            .into_iter()
            .chain(links.filter(|link| link.name == name).map(|link| parent.root.join(link.path)));
        if is_in_place && !due.starts_with(&self.root) {
            // Out there, nothing is created or moved, and only what is linked or recorded is touched.
            let found = first_with(child, known)?;
            let path = topology::relative_path(place, &found.root);
            let path = path.ok_or_else(|| LinkError::Misplaced(found.root.display().to_string()))?;
            return Ok((found, path));
        }
        let elsewhere = search::below(&parent.root).chain(search::below(&self.root));
        let elsewhere = elsewhere.chain(search::beside(&parent.root)).chain(search::beside(&self.root));
        Ok((first_with(child, known.chain(elsewhere))?, child.path.clone()))
    }

    /// Whether this repository has that super commit or revision in its history.
    pub(super) fn has(&self, at: &ChildRef) -> Result<bool> {
        let store = self.repo.database.read()?;
        Ok(match at {
            ChildRef::Super(wanted) => log::all(&store)?.iter().any(|(id, _)| id == wanted),
            ChildRef::Commit { head, .. } => History(&store).number_of(*head)?.is_some(),
        })
    }
}

fn left_out(Link { path, name, remote }: &Link) -> String {
    let from = remote.as_ref().map(|remote| format!(" from {remote}")).unwrap_or_default();
    format!("'{name}' belongs outside this directory, at '{path}', so it is left for you to clone{from}")
}

/// The first repository in `dirs` that has the child's name and its ref.
fn first_with(child: &ChildSnapshot, dirs: impl Iterator<Item = PathBuf>) -> Result<Project> {
    let (name, mut near_miss) = (child.name.to_string(), None);
    for (nth, dir) in dirs.enumerate() {
        let opened = Project::open(&dir).and_then(|it| Ok((it.name()? == name, it.has(&child.at)?, it)));
        match opened {
            Ok((true, true, project)) => return Ok(project),
            Ok((true, false, _)) => {
                _ = near_miss.get_or_insert(LinkError::RefAbsent { name: name.clone(), dir })
            }
            Err(error) if nth == 0 && error.is_damage() => {
                near_miss =
                    Some(LinkError::Unreadable { path: child.path.clone(), cause: error.to_string() });
            }
            _ => {}
        }
    }
    Err(near_miss.unwrap_or(LinkError::NotFound { name, path: child.path.clone() }).into())
}
