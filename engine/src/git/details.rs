//! How what git has and Stemma lacks is kept, so that an export can give it back.

use bstr::ByteSlice;
use encoding_rs::{Encoding, WINDOWS_1252};
use stemma_model::{BranchState, History, NumberedRevision, Origin, StateId, Store, Time, codec};

use crate::Result;

/// What the name of a commit's [`Origin`] starts with.
pub(crate) const PREFIX: &str = "git:";
/// The property of an empty directory that stands for a submodule. Its value is the submodule's commit.
pub(crate) const SUBMODULE: &str = "git:submodule";

// The keys of an origin's details.

/// The author's line, as git has it.
pub(crate) const AUTHOR: &str = "author";
/// The committer's line, likewise.
pub(crate) const COMMITTER: &str = "committer";
/// The encoding that the commit declares, if it does.
pub(crate) const ENCODING: &str = "encoding";
/// All the commit's headers after its parents, if it has a signature or any other beyond those three.
pub(super) const HEADERS: &str = "headers";
/// The message, if its bytes are not those of the revision's.
pub(crate) const MESSAGE: &str = "message";
/// If the commit repeats a parent, the position of each of its parents among the state's, in decimal.
pub(super) const PARENTS: &str = "parents";
/// The branch that HEAD named, on the commits of its first-parent line.
pub(crate) const HEAD: &str = "head";
/// If git would write the commit's tree in another way today: a list of the tree objects that it would, the
/// root first.
pub(super) const TREES: &str = "trees";

/// A revision that was made from a git commit.
pub(crate) struct Imported {
    pub stored: NumberedRevision,
    origin: Origin,
}

impl Imported {
    /// The commit that a state was made from, if any. The only state that such a revision adds to a nested
    /// branch is that of its commit.
    pub fn of_state(store: &Store, state: StateId) -> Result<Option<Self>> {
        let number = History(store).revision_of_state(state)?;
        Ok(number.map(|number| History(store).by_number(number)).transpose()?.and_then(Self::of))
    }

    pub fn of(stored: NumberedRevision) -> Option<Self> {
        let origin = stored.revision.origin.clone().filter(|origin| origin.name.starts_with(PREFIX))?;
        Some(Self { stored, origin })
    }

    /// The commit's id.
    pub fn commit(&self) -> &str {
        &self.origin.name[PREFIX.len()..]
    }

    pub fn detail(&self, key: &str) -> Option<&[u8]> {
        self.origin.details.get(key).map(|value| &value[..])
    }

    /// When it was committed, in seconds since 1970.
    pub fn committed_at(&self) -> i64 {
        signature(self.detail(COMMITTER).unwrap_or_default()).1.seconds
    }

    /// The commit's message, as git has it.
    pub fn message(&self) -> &[u8] {
        self.detail(MESSAGE).unwrap_or(self.stored.revision.message.as_bytes())
    }

    /// The branch that holds the commit's tree in its revision.
    pub fn branch(&self) -> &stemma_model::RepoPath {
        &self.origin.branch
    }

    /// The state that holds the commit's tree.
    pub fn state(&self, store: &Store) -> stemma_model::Result<StateId> {
        let mut tree = self.stored.tree(store)?;
        tree.state_of(&tree.find(self.branch())?.site.branch)
    }

    /// The bytes of the commit's irregular trees, the root first. Most commits have none.
    pub fn irregular_trees(&self) -> Result<Vec<&[u8]>> {
        Ok(self.detail(TREES).map(codec::decode).transpose()?.unwrap_or_default())
    }

    pub fn repeats_a_parent(&self) -> bool {
        self.detail(PARENTS).is_some()
    }

    /// The parents of the commit whose state this is, repeats included.
    pub fn parents(&self, state: &BranchState) -> Vec<StateId> {
        let Some(positions) = self.detail(PARENTS) else { return state.parents.clone() };
        let parent = |text: &[u8]| state.parents.get(text.to_str().ok()?.parse::<usize>().ok()?).copied();
        positions.split_str(" ").filter_map(parent).collect()
    }
}

/// Text in the encoding declared for it, or else in UTF-8, or else in the commonest legacy one.
pub(super) fn decode(bytes: &[u8], declared: Option<&'static Encoding>) -> String {
    let candidates =
        declared.into_iter().filter(|it| it.output_encoding() == *it).chain([encoding_rs::UTF_8]);
    let mut readings =
        candidates.filter_map(|it| it.decode_without_bom_handling_and_without_replacement(bytes));
    readings.next().unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(bytes).0).into_owned()
}

/// Splits `Name <email> SECONDS +HHMM`. Old histories have broken dates, which count as 1970 in UTC.
pub(crate) fn signature(line: &[u8]) -> (&[u8], Time) {
    let (who, when) = line.split_at(line.rfind_byte(b'>').map_or(line.len(), |at| at + 1));
    let mut numbers =
        when.split_str(" ").filter(|it| !it.is_empty()).map(|it| it.to_str().ok()?.parse::<i64>().ok());
    let seconds = numbers.next().flatten().unwrap_or(0);
    let zone = numbers.next().flatten().filter(|zone| (-2400..=2400).contains(zone)).unwrap_or(0);
    (who.trim_ascii(), Time { seconds, offset_minutes: (zone / 100 * 60 + zone % 100) as i16 })
}
