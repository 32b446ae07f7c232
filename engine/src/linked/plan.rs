//! Working out what a super commit puts where, and which repository on disk has each part. Nothing is written.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use stemma_model::{
    ChildRef, ChildSnapshot, History, NumberedRevision, ObjectId, RepoPath, Signed, SuperCommit,
};

use super::topology::{self, Link, normalised};
use super::{LinkError, Project, log, search};
use crate::Result;

/// One repository of the hierarchy.
#[derive(Clone)]
pub(super) struct Step {
    /// Where its objects are now.
    pub source: Project,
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

impl Project {
    /// Plans the checkout of one of this repository's super commits.
    pub(super) fn plan(&self, id: ObjectId, is_in_place: bool) -> Result<Plan> {
        let mut plan = Plan { steps: Vec::new(), warnings: Vec::new() };
        let mut waiting = VecDeque::from([(self.clone(), self.root.clone(), ChildRef::Super(id))]);
        while let Some((source, place, at)) = waiting.pop_front() {
            let store = source.repo.database.read()?;
            let (head, branch, snapshot) = match at {
                ChildRef::Commit { head, branch } => (head, branch, None),
                ChildRef::Super(id) => {
                    let SuperCommit { head, branch, children, .. } = Signed::load(&store, id)?.body;
                    (head, branch, Some((id, children)))
                }
            };
            // Two parents may share a child that lies beside them.
            if let Some(first) = plan.steps.iter().find(|step| step.place == place) {
                if (first.head.id, &first.branch) != (head, &branch) {
                    let name = source.name()?;
                    plan.warnings
                        .push(format!("two parents differ on '{name}'; the one nearer the top decides"));
                }
                continue;
            }
            let mut links = Vec::new();
            for child in snapshot.iter().flat_map(|(_, children)| children) {
                let (found, path) = self.locate(&source, &place, child, is_in_place)?;
                waiting.push_back((found, normalised(&place.join(&path)), child.at.clone()));
                links.push(Link { path, name: child.name.to_string() });
            }
            let (head, snapshot) = (History(&store).by_id(head)?, snapshot.map(|(id, _)| (id, links)));
            plan.steps.push(Step { source, place, head, branch, snapshot });
        }
        plan.steps.sort_by(|a, b| a.place.cmp(&b.place));
        Ok(plan)
    }

    /// Finds a child of `parent`, which belongs at `place`. Returns it with the path that it is to have.
    fn locate(
        &self,
        parent: &Self,
        place: &Path,
        child: &ChildSnapshot,
        is_in_place: bool,
    ) -> Result<(Self, String)> {
        // A super commit may have come from anyone.
        if !topology::is_plain(&child.path) {
            return Err(LinkError::Misplaced(child.path.clone()).into());
        }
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
    fn has(&self, at: &ChildRef) -> Result<bool> {
        let store = self.repo.database.read()?;
        Ok(match at {
            ChildRef::Super(wanted) => log::all(&store)?.iter().any(|(id, _)| id == wanted),
            ChildRef::Commit { head, .. } => History(&store).number_of(*head)?.is_some(),
        })
    }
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
