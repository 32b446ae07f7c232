//! The revisions of one replica: their local numbers, the head, and the indexes derived from them.

mod directories;
mod elements;
mod followers;
mod index;
mod joins;
mod lineage;
mod pickers;
mod shortcuts;
#[cfg(test)]
mod tests;
mod upkeep;
mod walk;

pub use directories::DirectoryChange;
pub use elements::Edits;
pub use followers::Offshoot;
pub use index::FamilyRecord;
pub use lineage::{Lineage, Tombstone};
pub use walk::{Ancestor, Ancestors};

use crate::{
    CopyRecord, Error, FamilyId, NodeId, PublicKey, Registry, Result, Revision, RevisionId, Signed, StateId,
    Store, Table, Transaction, Tree,
};

/// Number to revision. With the head, this is all that cannot be derived from the objects.
const REVISIONS: Table = Table::new("revisions");
const HEAD_KEY: &[u8] = b"head";
const COUNT_KEY: &[u8] = b"revision-count";

/// A revision that is part of this replica's history.
#[derive(Clone, Debug)]
pub struct NumberedRevision {
    /// Its number here. Parents have smaller numbers; other replicas may number it differently.
    pub number: u64,
    /// Its name everywhere.
    pub id: RevisionId,
    /// What it says.
    pub revision: Revision,
    /// Who signed it.
    pub writer: PublicKey,
}

impl NumberedRevision {
    /// Its tree.
    pub fn tree(&self, store: &Store) -> Result<Tree> {
        Tree::open(store, self.revision.root)
    }

    /// Its labels, writers and charter.
    pub fn registry(&self, store: &Store) -> Registry {
        Registry::open(store, self.revision.registry)
    }
}

/// Questions about the revisions in a store.
#[derive(Clone, Copy)]
pub struct History<'a>(pub &'a Store);

impl History<'_> {
    /// How many revisions there are. They are numbered from 0.
    pub fn count(self) -> Result<u64> {
        Ok(self.0.row(Table::META, COUNT_KEY)?.unwrap_or(0))
    }

    /// The revision that readers see and the next one follows.
    pub fn head(self) -> Result<NumberedRevision> {
        // A damaged pointer can lead to an intact older copy of `meta`, and so to an older head.
        if self.id_of(self.count()?)?.is_some() {
            return Err(Error::damaged("there are more revisions than their count says"));
        }
        self.by_number(self.0.row(Table::META, HEAD_KEY)?.ok_or_else(|| Error::damaged("it has no head"))?)
    }

    /// The id of the revision with this number.
    pub fn id_of(self, number: u64) -> Result<Option<RevisionId>> {
        self.0.row(REVISIONS, &number.to_be_bytes())
    }

    /// The number of a revision, if it is part of the history.
    pub fn number_of(self, id: RevisionId) -> Result<Option<u64>> {
        self.0.row(index::NUMBERS, id.as_bytes())
    }

    /// A revision that must be there.
    pub fn by_number(self, number: u64) -> Result<NumberedRevision> {
        let id =
            self.id_of(number)?.ok_or_else(|| Error::damaged(format!("revision {number} is missing")))?;
        self.load(number, id)
    }

    /// A revision that must be there.
    pub fn by_id(self, id: RevisionId) -> Result<NumberedRevision> {
        let number =
            self.number_of(id)?.ok_or_else(|| Error::damaged(format!("revision {id} has no number")))?;
        self.load(number, id)
    }

    fn load(self, number: u64, id: RevisionId) -> Result<NumberedRevision> {
        let signed = Signed::<Revision>::load(self.0, id)?;
        Ok(NumberedRevision { number, id, revision: signed.body, writer: signed.writer })
    }

    /// The numbers of the revisions whose ids start with these lower-case hexadecimal digits.
    pub fn with_id_prefix(self, digits: &str) -> Result<Vec<u64>> {
        let whole_bytes = digits.get(..digits.len() / 2 * 2).and_then(|even| hex::decode(even).ok());
        let Some(prefix) = whole_bytes else { return Ok(Vec::new()) };
        let rows = self.0.rows(index::NUMBERS, &prefix)?.into_iter();
        Ok(rows.filter(|(id, _)| hex::encode(id).starts_with(digits)).map(|(_, number)| number).collect())
    }

    /// False only if no revision was imported.
    pub fn may_have_imports(self) -> Result<bool> {
        self.0.may_have_rows(index::ORIGINS)
    }

    /// The names and numbers of the imported revisions whose [`Origin`](crate::Origin) starts with `prefix`.
    pub fn with_origin_prefix(self, prefix: &str) -> Result<Vec<(String, u64)>> {
        let rows = self.0.rows(index::ORIGINS, prefix.as_bytes())?.into_iter();
        let mut found: Vec<_> = rows
            .map(|(key, number)| {
                (String::from_utf8_lossy(&key[..key.len().saturating_sub(9)]).into_owned(), number)
            })
            .collect();
        // Two replicas may each have imported a commit. The first revision stands for it.
        found.dedup_by(|later, first| later.0 == first.0);
        Ok(found)
    }

    /// The number of the revision that first had this state.
    pub fn revision_of_state(self, state: StateId) -> Result<Option<u64>> {
        index::position_of(self.0, state)?.map(|at| Ok(index::state_at(self.0, at)?.1)).transpose()
    }

    /// The states that have exactly two parents, each after the number of the revision that first had it.
    pub fn merges(self) -> Result<Vec<(u64, StateId)>> {
        let joins = self.0.rows::<Vec<index::Position>>(index::JOINS, &[])?.into_iter();
        let merge = |(key, _): (Vec<u8>, _)| {
            index::state_at(self.0, index::Position::ending(&key)?).map(|(state, number)| (number, state))
        };
        joins.filter(|(_, parents)| parents.len() == 2).map(merge).collect()
    }

    /// Every family that has ever had a branch (M12).
    pub fn families(self) -> Result<Vec<(FamilyId, FamilyRecord)>> {
        let rows = self.0.rows::<FamilyRecord>(index::FAMILIES, &[])?.into_iter();
        Ok(rows.map(|(_, record)| (record.id, record)).collect())
    }

    /// The records of the copies or branches whose top element is `node`, each with its revision's number.
    pub fn copies_of(self, node: NodeId) -> Result<Vec<(u64, CopyRecord)>> {
        Ok(self.0.rows(index::COPIES, node.as_bytes())?.into_iter().map(|(_, found)| found).collect())
    }
}

impl Transaction {
    /// Gives a stored revision, whose parents have numbers, the next number, and indexes it. Returns the number
    /// it has, which is an old one if it was there already. The head stays where it is.
    pub fn append_revision(&self, id: RevisionId) -> Result<u64> {
        let history = History(self);
        if let Some(number) = history.number_of(id)? {
            return Ok(number);
        }
        let number = history.count()?;
        self.set_row(REVISIONS, &number.to_be_bytes(), &id)?;
        self.set_row(Table::META, COUNT_KEY, &(number + 1))?;
        let stored = history.load(number, id)?;
        index::add_revision(self, self, &stored)?;
        shortcuts::keep_up(self, &stored)?;
        Ok(number)
    }

    /// Makes the revision with this number the head.
    pub fn set_head(&self, number: u64) -> Result<()> {
        self.set_row(Table::META, HEAD_KEY, &number)
    }
}
