//! Checking all that a repository stores.

use foldhash::HashMap;
use rayon::prelude::*;
use serde::Serialize;
use stemma_model::{
    BranchPath, BranchState, Charter, Error as ModelError, FamilyId, History, NodeId, NumberedRevision,
    ObjectId, ObjectKind, PublicKey, RepoPath, Revision, Signed, Store, SuperCommit, check_state,
};

use super::reach::{Reach, Reference, other_roots};
use crate::sync::signers::{Unlisted, unlisted_work};
use crate::{Error, Progress, Repository, Result};

/// How many objects are gathered before they are checked in parallel.
const BATCH: usize = 256;
/// Finding a damaged file's path means walking a whole tree, so it is done for this many revisions at most.
const MAX_SEARCHES: usize = 100;
/// How many of the revisions that an unlisted key signed are named.
const MAX_NAMED: usize = 5;

/// What [`Repository::verify`] found.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VerifyReport {
    /// How many revisions were checked.
    pub revisions: u64,
    /// How many objects were checked.
    pub objects: u64,
    /// How many of those nothing refers to, so that [`Repository::gc`] would free them.
    pub unreferenced: u64,
    /// What is damaged, a sentence each. A sound repository has none.
    pub problems: Vec<String>,
    /// Whether some of the damage is in the indexes, which [`Repository::rebuild_indexes`] mends.
    pub needs_rebuild: bool,
    /// The keys that signed work without being writers. Each has one of the `problems`.
    pub unlisted_signers: Vec<PublicKey>,
}

impl VerifyReport {
    /// The report on a repository that `error` kept from being read at all. An error that is not damage, such
    /// as a lack of permission, is handed back.
    #[doc(hidden)]
    pub fn unreadable(error: Error) -> Result<Self> {
        if error.is_damage() {
            Ok(Self { problems: vec![problem(error)], ..Self::default() })
        } else {
            Err(error)
        }
    }
}

impl Repository {
    /// Rehashes every object, and checks signatures and that writers made them, the rules of the model, and the
    /// indexes. The user's own work may be waiting for the owner to admit it, so that only gets a note.
    ///
    /// Damage is not an error: it is in the report. Nothing is written, but for the repair after a kill.
    pub fn verify(&self, progress: &dyn Progress) -> Result<VerifyReport> {
        let store = match self.database.uncached().read() {
            Ok(store) => store,
            Err(error) => return VerifyReport::unreadable(error.into()),
        };
        let mut report = Verifier::new(&store).run(progress);
        let unlisted =
            if report.problems.is_empty() { unlisted_work(&store) } else { Ok(Default::default()) };
        drop(store);
        // Any other damage is in some page too, and has been named more usefully.
        if report.problems.is_empty()
            && let Err(error) = self.database.check_pages()
        {
            report.problems.push(format!("the store's own bookkeeping: {}", problem(error)));
        }
        for (key, work) in
            unlisted.inspect_err(|error| report.problems.push(error.to_string())).unwrap_or_default()
        {
            let work = described(&work);
            if self.public_key().is_ok_and(|own| own == key) {
                progress.note(&format!(
                    "your key signed {work} but is not on the list of writers, so other replicas refuse that \
                     until the owner runs `stemma writer add {key}`"
                ));
            } else {
                report.problems.push(format!("{work}: signed by {key}, which is not on the list of writers"));
                report.unlisted_signers.push(key);
            }
        }
        Ok(report)
    }

    /// Derives all indexes anew from the revisions.
    pub fn rebuild_indexes(&self, progress: &dyn Progress) -> Result<()> {
        let txn = self.database.write()?;
        progress.stage("Rebuilding the indexes", Some(History(&txn).count()?));
        txn.rebuild_indexes(|| progress.advance(1))?;
        Ok(txn.commit()?)
    }
}

/// `r9, r7, r4 and 12 more`.
fn described(Unlisted { revisions, super_commits }: &Unlisted) -> String {
    let mut parts: Vec<_> = revisions.iter().take(MAX_NAMED).map(|number| format!("r{number}")).collect();
    let unnamed = revisions.len() - parts.len();
    match super_commits {
        0 => {}
        1 => parts.push("a super commit".into()),
        count => parts.push(format!("{count} super commits")),
    }
    if unnamed == 0 { parts.join(", ") } else { format!("{} and {unnamed} more", parts.join(", ")) }
}

fn problem(error: impl Into<Error>) -> String {
    match error.into() {
        Error::Model(ModelError::Damaged(what)) => what,
        other => other.to_string(),
    }
}

fn require(holds: bool, otherwise: &str) -> Result<(), ModelError> {
    if holds { Ok(()) } else { Err(ModelError::Damaged(otherwise.into())) }
}

/// The number of the first revision that refers to an object, unless none does.
type User = Option<u64>;

struct Verifier<'a> {
    store: &'a Store,
    reach: Reach<'a>,
    /// Objects that were reached, and wait for the checks of their kind.
    unchecked: Vec<(User, Reference)>,
    faults: Vec<(User, ObjectId, ModelError)>,
    numbers: HashMap<ObjectId, u64>,
    charter: Option<Charter>,
    report: VerifyReport,
}

impl<'a> Verifier<'a> {
    fn new(store: &'a Store) -> Self {
        let (unchecked, faults, numbers, charter, report) = Default::default();
        Self { store, reach: Reach::new(store), unchecked, faults, numbers, charter, report }
    }

    /// Each stage goes on past what it finds, so that one run names all the damage.
    fn run(mut self, progress: &dyn Progress) -> VerifyReport {
        let revisions = self.check_revisions(progress);
        let others =
            other_roots(self.store).map(|roots| roots.into_iter().for_each(|it| self.reach(None, it)));
        self.check_reached();
        self.describe_faults();
        // Indexes follow from the revisions, so they cannot be judged while those are damaged.
        let is_sound = revisions.is_ok() && self.report.problems.is_empty();
        let indexes = if is_sound { self.check_indexes(progress) } else { Ok(()) };
        let outcomes = [revisions, others, indexes, self.check_unreferenced(), self.check_tables()];
        for found in outcomes.into_iter().filter_map(Result::err).map(problem) {
            self.note(found);
        }
        self.report
    }

    fn note(&mut self, problem: String) {
        if self.report.problems.last() != Some(&problem) {
            self.report.problems.push(problem);
        }
    }

    fn check_revisions(&mut self, progress: &dyn Progress) -> Result<()> {
        let history = History(self.store);
        self.report.revisions = history.count()?;
        progress.stage("Checking revisions", Some(self.report.revisions));
        for number in 0..self.report.revisions {
            let id =
                history.id_of(number).and_then(|id| id.ok_or(ModelError::Damaged("it is missing".into())));
            match id {
                Ok(id) => {
                    self.reach(Some(number), (ObjectKind::Revision, id.into()));
                    let checked = history.by_number(number).and_then(|stored| self.check_revision(&stored));
                    self.faults.extend(checked.err().map(|error| (Some(number), id.into(), error)));
                    self.numbers.insert(id.into(), number);
                }
                Err(error) => self.note(format!("r{number}: {}", problem(error))),
            }
            progress.advance(1);
        }
        Ok(history.head().map(drop)?)
    }

    /// Checks a revision's place in the history, given the earlier ones.
    fn check_revision(&mut self, stored: &NumberedRevision) -> Result<(), ModelError> {
        let NumberedRevision { number, id, revision, .. } = stored;
        let is_earlier = |&id: &stemma_model::RevisionId| self.numbers.contains_key(&id.into());
        require(!is_earlier(id), "it has an earlier number too")?;
        require(revision.parents.is_empty() == (*number == 0), "r0, and no other revision, has no parent")?;
        require(revision.parents.iter().all(is_earlier), "a parent is not an earlier revision")?;
        let mut sources = revision.copies.iter().map(|copy| &copy.from_revision);
        require(sources.all(is_earlier), "the source of a copy is not an earlier revision")?;
        let top = BranchState::load(self.store, revision.root)?;
        let is_top = (top.family, top.root) == (FamilyId::TOP, NodeId::ROOT);
        require(is_top, "its root is not a state of the top-level branch")?;
        let charter = stored.registry(self.store).charter()?;
        require(*self.charter.get_or_insert(charter.clone()) == charter, "the repository's identity changed")
    }

    fn reach(&mut self, user: User, root: Reference) {
        for (reference, followed) in self.reach.from(root) {
            self.report.objects += 1;
            match followed {
                Ok(()) => self.unchecked.push((user, reference)),
                Err(error) => self.faults.push((user, reference.1, error)),
            }
        }
        if self.unchecked.len() >= BATCH {
            self.check_reached();
        }
    }

    fn check_reached(&mut self) {
        let store = self.store;
        self.faults.par_extend(self.unchecked.par_drain(..).filter_map(|(user, (kind, id))| {
            let checked = match kind {
                ObjectKind::Blob => store.get(kind, id).map(drop),
                // What only a working copy refers to may be a draft, or a merge in progress.
                ObjectKind::State if user.is_some() => check_state(store, id.into()),
                ObjectKind::Revision => Signed::<Revision>::load(store, id).and_then(|it| it.verify()),
                ObjectKind::SuperCommit => check_super_commit(store, id),
                _ => Ok(()),
            };
            Some((user, id, checked.err()?))
        }));
    }

    /// Says of each fault which revision it is in and, for a file's content, at which path.
    fn describe_faults(&mut self) {
        let mut faults = std::mem::take(&mut self.faults);
        faults.sort_by_cached_key(|(user, _, error)| (user.unwrap_or(u64::MAX), error.to_string()));
        let (mut searched, mut searches, mut paths) = (None, 0, HashMap::default());
        for (user, id, error) in faults {
            if let Some(number) = user.filter(|_| user != searched && searches < MAX_SEARCHES) {
                paths = content_paths(self.store, number).unwrap_or_default();
                (searched, searches) = (user, searches + 1);
            }
            let place = match (user, paths.get(&id).filter(|_| user == searched)) {
                (Some(number), Some(path)) => format!("^/{path}@{number}"),
                (Some(number), None) => format!("r{number}"),
                (None, _) => "in a super commit or a working copy".into(),
            };
            self.note(format!("{place}: {}", problem(error)));
        }
    }

    fn check_indexes(&mut self, progress: &dyn Progress) -> Result<()> {
        progress.stage("Checking the indexes", Some(self.report.revisions));
        for name in History(self.store).wrong_indexes(|| progress.advance(1))? {
            self.report.needs_rebuild = true;
            self.note(format!("the index '{name}' does not follow from the revisions"));
        }
        Ok(())
    }

    fn check_unreferenced(&mut self) -> Result<()> {
        for read in self.store.objects_other_than(self.reach.seen())? {
            self.report.objects += 1;
            self.report.unreferenced += 1;
            self.report.problems.extend(read.err().map(|error| format!("not in use: {}", problem(error))));
        }
        Ok(())
    }

    fn check_tables(&mut self) -> Result<()> {
        self.store.table_faults()?.into_iter().for_each(|fault| self.note(problem(fault)));
        Ok(())
    }
}

fn check_super_commit(store: &Store, id: ObjectId) -> Result<(), ModelError> {
    let signed = Signed::<SuperCommit>::load(store, id)?;
    signed.verify()?;
    let is_numbered = History(store).number_of(signed.body.head)?.is_some();
    require(is_numbered, &format!("super commit {id} refers to a revision outside the history"))
}

/// For each blob and list of chunks in a revision, the path of a file that has it.
fn content_paths(store: &Store, revision: u64) -> Result<HashMap<ObjectId, RepoPath>> {
    let tree = History(store).by_number(revision)?.tree(store)?;
    let (mut paths, mut reach) = (HashMap::default(), Reach::new(store));
    for (path, entry) in tree.walk(&tree.root_of(&BranchPath::default())?).flatten() {
        if let Some(content) = entry.payload.content() {
            paths.extend(
                reach.from((content.object_kind(), content.id)).map(|((_, id), _)| (id, path.clone())),
            );
        }
    }
    Ok(paths)
}

#[cfg(test)]
mod tests {
    use stemma_model::{Branch, Element, IdSource, Name, Payload};

    use super::*;
    use crate::Silent;

    /// What `verify` says of a repository whose r1 is a copy of r0 as `forge` changes it after signing.
    fn problems(forge: impl FnOnce(&Store, &mut Revision) -> Result<()>) -> Result<String> {
        let repo = Repository::in_memory()?;
        let txn = repo.database.write()?;
        let first = History(&txn).head()?;
        let mut signed = Signed::new(Revision { parents: vec![first.id], ..first.revision }, repo.key()?);
        forge(&txn, &mut signed.body)?;
        txn.set_head(txn.append_revision(signed.save(&txn, None)?.into())?)?;
        txn.commit()?;
        Ok(repo.verify(&Silent)?.problems.join("\n"))
    }

    #[test]
    fn a_revision_that_was_changed_after_signing_is_damage() -> Result<()> {
        assert_eq!(problems(|_, _| Ok(()))?, "");
        let found = problems(|_, revision| {
            revision.message.push('!');
            Ok(())
        })?;
        assert!(found.starts_with("r1: the signature"), "{found}");
        Ok(())
    }

    #[test]
    fn a_state_that_is_not_a_tree_is_damage() -> Result<()> {
        let found = problems(|store, revision| {
            let (mut top, mut ids) = (Branch::open(store, revision.root)?, IdSource::random());
            top.set(
                ids.next_node(),
                Some(Element::new(ids.next_node(), Name::new("orphan")?, Payload::DIR)),
            )?;
            revision.root = top.publish(ids.txn())?;
            Ok(())
        })?;
        assert!(found.contains("does not hang from the root"), "{found}");
        Ok(())
    }
}
